"""Timing that the benchmarks share."""

import time
from collections.abc import Callable

Rows = list[tuple[str, str]]
"""What was measured, with its target, and the result."""


def seconds(work: Callable[[], object], at_least_s: float = 0.02) -> float:
    """The mean time of one call, after a first that loads and compiles."""
    work()
    calls, start = 0, time.perf_counter()
    while (elapsed_s := time.perf_counter() - start) < at_least_s or not calls:
        work()
        calls += 1
    return elapsed_s / calls


def versus(ours_s: float, theirs_s: float) -> str:
    return f"{theirs_s / ours_s:,.1f}× ({1e3 * ours_s:,.3g} ms against {1e3 * theirs_s:,.4g} ms)"
