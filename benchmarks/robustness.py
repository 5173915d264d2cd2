"""Random problems over the solver's whole range: `python -m benchmarks.robustness [COUNT]`."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.problems import awkward, with_limits
from scheduler import InfeasibleError, Problem, Schedule, SchedulingError, solve

SCHEDULERS = (
    *("d-tdma", "ofdma", "d-tdma:budget=slot", "ts-ofdma", "ts-ofdma:budget=frame"),
    *("ofdma", "staggered", "staggered:budget=slot", "staggered:budget=paper", "free-switching"),
)
PROMISED_GAP = 1e-6


def solve_or_wait(problem: Problem, scheduler: str) -> Schedule:
    """A checked schedule; if the problem is infeasible, one in the time that the error names."""
    try:
        return solve(problem, scheduler)
    except InfeasibleError as error:
        return solve(problem.replace(max_time_s=error.shortest_time_s), scheduler)


def failure(seed: int) -> str | None:
    """Solve one problem without limits, and then with some."""
    problem, scheduler = awkward(seed), SCHEDULERS[seed % len(SCHEDULERS)]
    try:
        free = solve(problem, scheduler)
        limited = solve_or_wait(with_limits(problem, free.duration_s, seed), scheduler)
    except SchedulingError as error:
        return f"{type(error).__name__}: seed {seed}, {scheduler}: {error}"
    if max(free.gap or 0, limited.gap or 0) > PROMISED_GAP:
        return f"wide certificate: seed {seed}, {scheduler}"
    return None


def main(count: int = 100_000, first: int = 0) -> int:
    solve(awkward(0), "ofdma")  # compile once, not in each process
    with ProcessPoolExecutor() as pool:
        failures = list(filter(None, pool.map(failure, range(first, first + count), chunksize=200)))
    print(*failures[:40], sep="\n")
    kinds = dict(Counter(line.partition(":")[0] for line in failures))
    print(f"{count:,} problems, each without and with limits: {len(failures)} failed {kinds or ''}")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
