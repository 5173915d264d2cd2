"""How far schedulers lie above the lower bound, on the `paper` scenario's losses."""

from statistics import fmean

from benchmarks.problems import like_the_paper
from benchmarks.solvers import WEIGHTS
from benchmarks.timing import Rows
from scheduler import solve

DRAWS = {(4, 16): 200, (8, 16): 100, (16, 64): 25, (64, 64): 2}


def measure() -> Rows:
    rows = []
    for size, draws in DRAWS.items():
        above: dict[str, list[str]] = {"staggered": [], "ts-ofdma": []}
        for weight in WEIGHTS:
            problems = [like_the_paper(*size, seed, weight) for seed in range(draws)]
            answers = {name: [solve(problem, name) for problem in problems] for name in above}
            for name, found in answers.items():
                pairs = zip(found, answers["staggered"], strict=True)
                mean = fmean(one.objective_j / bound.lower_bound_j - 1 for one, bound in pairs)
                above[name].append(f"{100 * mean:.2f}")
        rows += [
            (
                f"`{name}` above the bound, {size[0]} × {size[1]}, {draws} draws, α0 = "
                + ", ".join(f"{weight:g}" for weight in WEIGHTS),
                ", ".join(shares) + " %",
            )
            for name, shares in above.items()
        ]
    return rows
