"""The one long wait, while the kernels compile: explain it, and shorten it."""

import gc
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import event

QUIET_S = 4.0
"""The time after which another line shows that compiling goes on."""

# The paper's method lays out and checks a frame without the solver's kernel.
_ALL_BUT_THE_SOLVER = """
import sys
sys.path.insert(0, sys.argv[1])
from scheduler import Problem, solve
ones = "subcarrier_hz noise_w_per_hz avg_power_w bs_static_w mt_on_w bs_weight mt_weights symbol_s"
solve(Problem([[1]], [1], **dict.fromkeys(ones.split(), 1)), "d-tdma:method=paper")
import numpy, scheduler.optimal.runs
scheduler.optimal.runs.arrange(numpy.ones((1, 1)))
"""


class FirstRun(event.Listener):
    """Numba compiles on one core, so while it does the solver, a second process does the rest."""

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
