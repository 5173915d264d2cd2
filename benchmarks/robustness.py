"""Random problems over the solver's whole range: `python -m benchmarks.robustness [COUNT]`."""

import math
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.problems import awkward, highest_power_w, with_limits, with_peak_and_slots
from scheduler import InfeasibleError, Problem, check, solve

SCHEDULERS = (
    *("d-tdma", "ofdma", "d-tdma:budget=slot", "ts-ofdma", "ts-ofdma:budget=frame"),
    *("ofdma", "staggered", "staggered:budget=slot", "staggered:budget=paper", "free-switching"),
)
PROMISED_GAP = 1e-6


def fault(problem: Problem, scheduler: str) -> str | None:
    """What is wrong with a scheduler's answer, beyond what the checker refuses."""
    try:
        schedule = solve(problem, scheduler)
    except InfeasibleError as error:
        if error.shortest_time_s == math.inf and _reaches_no_rate(problem):
            return None
        if error.shortest_time_s == math.inf:
            raise
        problem = problem.replace(max_time_s=error.shortest_time_s)
        schedule = solve(problem, scheduler)
    cost_j = check(problem, schedule).objective_j
    if highest_power_w(schedule) > (problem.max_power_w or math.inf) * (1 + 1e-7):
        return "above the peak limit"
    if cost_j < (schedule.lower_bound_j or 0) * (1 - PROMISED_GAP):
        return "below its own bound"
    if problem.symbol_s is None and cost_j > schedule.objective_j * (1 + PROMISED_GAP):
        return "dearer than planned"
    # These two are laid out by a heuristic, and `gap` then says how much that cost.
    certified = not problem.mt_slot_s.any() and (problem.symbol_s or not problem.max_power_w)
    if certified and not schedule.gap <= PROMISED_GAP:
        return "wide certificate"
    return None


def _reaches_no_rate(problem: Problem) -> bool:
    if not (problem.rates_bits_per_hz and problem.max_power_w):
        return False
    snr = problem.snr_per_w[problem.demand_bits > 0].max(axis=1) * problem.max_power_w
    return bool(np.log2(1 + snr.min()) < problem.rates_bits_per_hz[0])


def failure(seed: int) -> str | None:
    """Solve one problem without limits, then with some, and then with a peak limit or slots too."""
    problem, scheduler = awkward(seed), SCHEDULERS[seed % len(SCHEDULERS)]
    try:
        free = solve(problem, scheduler)
        limited = with_limits(problem, free.duration_s, seed)
        found = fault(limited, scheduler) if free.gap <= PROMISED_GAP else "wide certificate"
        found = found or fault(with_peak_and_slots(limited, free.duration_s, seed), scheduler)
    except Exception as error:  # a crash is a failure to count, like any other
        return f"{type(error).__name__}: seed {seed}, {scheduler}: {error}"
    return found and f"{found}: seed {seed}, {scheduler}"


def main(count: int = 100_000, first: int = 0) -> int:
    solve(awkward(0), "ofdma")  # compile once, not in each process
    with ProcessPoolExecutor() as pool:
        failures = list(filter(None, pool.map(failure, range(first, first + count), chunksize=200)))
    print(*failures[:40], sep="\n")
    kinds = dict(Counter(line.partition(":")[0] for line in failures))
    print(f"{count:,} problems, each in three forms: {len(failures)} failed {kinds or ''}")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
