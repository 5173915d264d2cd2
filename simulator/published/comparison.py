"""What an experiment gives, and how experiments are run."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.errors import StudyError
from simulator.results.statistics import Floats, estimate
from simulator.studies.api import compare


class Row(NamedTuple):
    """One of our figures with its 95 % interval, and what was published, by source."""

    label: str
    published: dict[str, float]
    ours: float
    ci_low: float = math.nan
    ci_high: float = math.nan


class Comparison(NamedTuple):
    """One table. `sources` says what each key of a row's `published` stands for."""

    title: str
    unit: str
    sources: dict[str, str]
    setup: str
    rows: list[Row]
    remarks: tuple[str, ...] = ()
    decimals: int = 1


def mean_row(label: str, published: dict[str, float], values: ArrayLike) -> Row:
    """From one value for each replication."""
    found = estimate(np.asarray(values, np.float64))
    return Row(label, published, *(float(found[key]) for key in ("mean", "ci_low", "ci_high")))


def measure(
    scenario: Mapping[str, Any], schedulers: Sequence[str], replications: int, effort: float
) -> dict[str, Floats]:
    """Each figure of `runs`, by scheduler and replication.

    `effort` scales the replications. Since an interval needs two, less shortens the runs instead.
    """
    used = max(2, round(replications * effort))
    warmup = scenario.get("warmup_frames", 0)
    measured = (scenario["frames"] - warmup) * min(1, replications * effort / 2)
    frames = warmup + math.ceil(measured)
    result = compare(scenario, schedulers, replications=used, frames=frames, progress=False)
    if len(result.failures):
        raise StudyError(f"a calibration run failed: {result.failures['cause'].iloc[0]}")
    figures = result.runs.sort_values("run").select_dtypes("number")
    return {str(name): figures[name].to_numpy(np.float64).reshape(-1, used) for name in figures}
