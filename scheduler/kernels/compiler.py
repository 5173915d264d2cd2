"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from scheduler.kernels.first_run import FirstRun

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's configuration and decorators are built at import time, out of the type checker's sight.
_numba: Any = numba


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


def loop(function: Function) -> Function:
    """Compile a part that allocates nothing and meets no NaN or infinity, so it can vectorise."""
    return cast(Function, _numba.njit(fastmath=True, _nrt=False, **_INTERNAL)(function))
