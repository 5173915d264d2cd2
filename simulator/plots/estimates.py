"""A result's means and intervals as arrays, which the figures and the report both draw."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from scheduler.problem import Floats
from simulator.errors import ResultError
from simulator.labels import METRICS, Metric
from simulator.plots.palette import scheduler_marks
from simulator.plots.points import Point, point_label
from simulator.plots.units import scale_for
from simulator.results.result import Result

_MEAN = ("mean", "ci_low", "ci_high")
_RELATIVE = ("relative", "relative_low", "relative_high")


class Estimate(NamedTuple):
    """By point and scheduler; NaN where there is none."""

    mean: Floats
    low: Floats
    high: Floats

    def scaled(self, unit: str, points: Sequence[int] | slice) -> tuple["Estimate", str]:
        """These points, in the unit that suits them."""
        factor, unit = scale_for(np.fmax.reduce(np.abs(self.mean[points]), None, initial=0), unit)
        return Estimate(*(part[points] * factor for part in self)), unit


class Estimates:
    """The statistics are the result's own; here they are only laid out."""

    def __init__(self, result: Result) -> None:
        self.result, self.schedulers = result, result.schedulers
        self.marks = scheduler_marks(result.schedulers)
        summary = result.summary
        self.points = _points(summary, result.varied)
        self.means = self._arrays(summary, _MEAN)
        self.telling = [name for name in METRICS if self._tells(METRICS[name])]
        self._runs = result.runs.groupby(["point", "scheduler"])["run"].agg(list).to_dict()

    def require_runs(self) -> None:
        if not self._runs:
            raise ResultError("no run of this result has finished, so there is nothing to draw")

    def runs(self, point: int, scheduler: str) -> list[int]:
        """Those that finished, by replication."""
        runs: list[int] = self._runs.get((point, scheduler), [])
        return runs

    def differences(self, baseline: str) -> tuple[dict[str, Estimate], dict[str, Estimate]]:
        """Paired differences from the baseline: as they are, and as shares of its mean."""
        table = self.result.differences(baseline)
        return self._arrays(table, _MEAN), self._arrays(table, _RELATIVE)

    def heading(self, point: int | None = None) -> str:
        label = "" if point is None else point_label(self.points[point])
        return f"{self.result.title}, {label}" if label else self.result.title

    def basis(self) -> str:
        """What the means rest on."""
        counts = sorted({len(runs) for runs in self._runs.values()})
        if counts[-1:] <= [1]:
            return "one replication, so no intervals"
        count = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
        return f"means of {count} replications, with 95 % confidence intervals"

    def _tells(self, metric: Metric) -> bool:
        if metric.name not in self.means:
            return False
        mean = self.means[metric.name].mean
        return bool((mean[np.isfinite(mean)] != metric.usual).any())

    def _arrays(self, table: pd.DataFrame, columns: Sequence[str]) -> dict[str, Estimate]:
        codes, names = pd.factorize(table["metric"])
        values = np.full((len(names), 3, len(self.points), len(self.schedulers)), np.nan)
        schedulers = pd.Index(self.schedulers).get_indexer(pd.Index(table["scheduler"]))
        values[codes, :, table["point"].to_numpy(), schedulers] = table[list(columns)].to_numpy()
        return {name: Estimate(*parts) for name, parts in zip(names, values, strict=True)}


def points_of(result: Result) -> list[Point]:
    return _points(result.summary, result.varied)


def _points(summary: pd.DataFrame, varied: Sequence[str]) -> list[Point]:
    rows: list[Mapping[object, object]] = list(summary.drop_duplicates("point").to_dict("records"))
    return [{key: row[key] for key in varied} for row in rows]
