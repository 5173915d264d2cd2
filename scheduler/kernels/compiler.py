"""How kernels are compiled, where the machine code is kept, and what the user sees meanwhile."""

import gc
import hashlib
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from textwrap import dedent
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[np.void]
Fields = tuple[Any, ...]
"""A named tuple as `value[:]`, for a kernel to name again. Numba takes a microsecond to work out
the type of each named tuple that Python passes."""
Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's configuration and decorators are built at import time, out of the type checker's sight.
_numba: Any = numba

QUIET_S = 4.0
"""The time after which another line shows that compiling goes on."""

# The paper's method lays out and checks a frame without the solver's kernel. The lines are indented
# so that `_IMPORT` does not take them for this module's own imports.
_ALL_BUT_THE_SOLVER = dedent("""
    import sys
    sys.path.insert(0, sys.argv[1])
    from scheduler import Problem, solve
    ones = "subcarrier_hz noise_w_per_hz avg_power_w bs_static_w mt_on_w bs_weight mt_weights"
    problem = Problem([[1]], [1], symbol_s=1, **dict.fromkeys(ones.split(), 1))
    solve(problem, "d-tdma:method=paper")
    import numpy, scheduler.optimal.switching
    scheduler.optimal.switching.arrange(numpy.ones((1, 1)))
""")


class FirstRun(event.Listener):
    """Reports that kernels are compiling, and shortens the wait.

    Numba compiles on one core, so while it does the solver, a second process does the rest.
    """

    def __init__(self, cached: bool) -> None:
        self._cached, self._depth, self._collecting = cached, 0, False
        self._kernel = ""
        self._spoke_s: float | None = None
        self._second: subprocess.Popen[bytes] | None = None

    def on_start(self, event: Any) -> None:
        function = event.data["dispatcher"].py_func
        if self._depth == 0:
            if not (function.__module__ or "").startswith(("scheduler.", "simulator.")):
                return
            self._collecting = gc.isenabled()
            gc.disable()  # it would take a tenth of the time
            if function.__name__ == "solve_program" and self._cached:
                self._second = _start_second_process()
            self._kernel = function.__name__
        self._depth += 1
        self._speak()

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            if self._collecting:
                gc.enable()
            self._wait(interrupted=event.is_failed)
        self._depth = max(self._depth, 0)

    def _wait(self, interrupted: bool) -> None:
        second, self._second = self._second, None
        if second is not None:
            self._kernel = "round_to_grid"
            with second:
                while not interrupted and second.poll() is None:
                    time.sleep(0.1)
                    self._speak()
                second.kill()

    def _speak(self) -> None:
        now_s = time.monotonic()
        if self._spoke_s is None:
            kept = "once each" if self._cached else "each time, until NUMBA_CACHE_DIR is writable"
            line = f"compiling solver kernels ({kept}) ..."
        elif now_s - self._spoke_s >= QUIET_S:
            line = f"still compiling: {self._kernel} ..."
        else:
            return
        self._spoke_s = now_s
        print(f"ofdmsim: {line}", file=sys.stderr, flush=True)


def _start_second_process() -> subprocess.Popen[bytes] | None:
    """If it cannot start, or fails, this process compiles those kernels when it needs them."""
    if Path(sys.executable or "").name.startswith("python") and (os.cpu_count() or 1) > 1:
        with suppress(OSError):
            return subprocess.Popen(
                # With -P, nothing in the working folder is imported.
                [sys.executable, "-P", "-c", _ALL_BUT_THE_SOLVER, str(Path(__file__).parents[2])],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    return None


_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


def _cache_root() -> Path | None:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for root in filter(None, (_numba.config.CACHE_DIR, user_cache)):
        folder = Path(root, "ofdmsim")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


_CACHE_ROOT = _cache_root()

event.register("numba:compile", FirstRun(cached=bool(_CACHE_ROOT)))


@cache
def _source(module: str) -> bytes:
    """Empty for a name that is none of this project's modules."""
    path = _ROOT.joinpath(*module.split("."))
    if module.partition(".")[0] in ("scheduler", "simulator", "scenarios", "energy_models"):
        for file in (path.with_suffix(".py"), path / "__init__.py"):
            if file.is_file():
                return file.read_bytes()
    return b""


@cache
def _imports(module: str) -> list[str]:
    found = []
    for package, names, whole in _IMPORT.findall(_source(module)):
        members = (b"%s.%s" % (package, name) for name in re.findall(rb"\w+", names))
        found += [name.decode() for name in (package, whole, *members) if name]
    return [name for name in found if _source(name)]


def _sources_hash(module: str) -> str:
    """Of a module and all that it imports from this project, directly or not.

    Numba alone would notice an edit to a kernel's own file, but not to a helper or a constant in
    another, and would run the old code.
    """
    modules = [module]
    for each in modules:
        modules += [name for name in dict.fromkeys(_imports(each)) if name not in modules]
    return hashlib.sha256(b"".join(map(_source, modules))).hexdigest()[:16]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and cache it on disk."""
    users_folder = _numba.config.CACHE_DIR
    if _CACHE_ROOT:
        _numba.config.CACHE_DIR = str(_CACHE_ROOT / _sources_hash(function.__module__))
    try:
        compiled = _numba.njit(cache=bool(_CACHE_ROOT), error_model="numpy", no_cfunc_wrapper=True)(
            function
        )
    finally:
        _numba.config.CACHE_DIR = users_folder
    return cast(Function, compiled)


# Unless inlined, a call reaches one copy of the function just after compiling and another when the
# kernel comes from the cache. The two round differently, and a seed must give the same bytes.
_INTERNAL = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "forceinline": True,
}


def part(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, _numba.njit(fastmath=False, **_INTERNAL)(function))


def inlined(function: Function) -> Function:
    """Paste a function into its one caller. Each level of calls compiles all below it again."""
    return cast(Function, _numba.njit(inline="always", **_INTERNAL)(function))


def bare(function: Function) -> Function:
    """Compile a part that allocates nothing, and so need not count references to its arrays."""
    return cast(Function, _numba.njit(fastmath=False, _nrt=False, **_INTERNAL)(function))


def loop(function: Function) -> Function:
    """Compile a `bare` part that meets no NaN or infinity, so it can vectorise."""
    return cast(Function, _numba.njit(fastmath=True, _nrt=False, **_INTERNAL)(function))
