"""How often the 95 % interval of the share of late packets holds the truth.

The truth is the mean of many replications of a small, bursty cell. Studies are drawn from those.
"""

import numpy as np

from benchmarks.timing import Rows
from simulator import sweep
from simulator.results.statistics import changes, estimate, means

GAPS_S = (0.18, 0.12, 0.07)
SCHEDULERS = ("round-robin", "max-rate")
REPLICATIONS = 400
STUDIES = 10_000


def late_shares():
    """By load, scheduler and replication."""
    traffic = {"model": "poisson", "mean_gap_s": 1, "bits": 12_000, "delay_budget_s": 0.06}
    cell = {"frame.period_s": 0.01, "mt": [{"count": 2, "distance_m": 500, "traffic": traffic}]}
    vary = {"mt.traffic.mean_gap_s": GAPS_S}
    study = {"replications": REPLICATIONS, "frames": 150, "record": "none", "progress": False}
    runs = sweep("paper", vary, SCHEDULERS, overrides=cell, jobs=1, **study).runs
    return runs["late_share"].fillna(0).to_numpy().reshape(len(GAPS_S), len(SCHEDULERS), -1)


def _coverage(figures, truth: float) -> str:
    low, high = figures["ci_low"].ravel(), figures["ci_high"].ravel()
    given = np.isfinite(low)
    held = ((low <= truth) & (truth <= high)).sum() / max(given.sum(), 1)
    return f"{held:.0%}" + f" of the {given.mean():.0%} given" * bool(given.mean() < 0.995)


def measure() -> Rows:
    rows, draw = [], np.random.default_rng(1)
    for both in late_shares():
        truths = both.mean(axis=1)
        for count in (3, 5, 10, 30):
            studies = both[:, draw.integers(REPLICATIONS, size=(STUDIES, 1, 1, count))]
            change = changes(["late_share"], studies[1], studies[0])
            rows.append(
                (
                    f"{truths[0]:.2%} late, in {(both[0] > 0).mean():.0%} of runs; "
                    f"{count} replications",
                    f"Student's {_coverage(estimate(studies[0]), truths[0])}; "
                    f"ours {_coverage(means(['late_share'], studies[0]), truths[0])}; "
                    f"of the change, {_coverage(change, truths[1] - truths[0])}",
                )
            )
    return rows
