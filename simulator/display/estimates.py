"""A result's means and intervals as arrays, which tables, figures and the report all show."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from scenarios.keys import suggestion
from scheduler.problem import Floats
from simulator.display.points import Point, point_label
from simulator.display.units import scale_for
from simulator.errors import ResultError
from simulator.labels import METRICS, labelled
from simulator.results.contents import Contents, differences_of, summary_of
from simulator.results.manifest import RunKey

Column: TypeAlias = "str | pd.Series[Any]"
"""A column of `Result.runs`, `"NAME = FORMULA"` over those, or a named Series with their index."""
_MEAN = ("mean", "ci_low", "ci_high")
_RELATIVE = ("relative", "relative_low", "relative_high")


def run_figures(result: Contents) -> pd.DataFrame:
    """`Result.runs`, and what follows from the lists by MT where a result does not hold it."""
    runs = result.runs
    offered_bits = [result._summaries[run]["offered_bits"] for run in runs["run"]]
    count = pd.Series([len(by_mt) for by_mt in offered_bits], runs.index, float)
    duration_s = runs["duration_s"].where(runs["duration_s"] > 0)
    derived = {
        "mt_count": count,
        "offered_bps": np.array([float(sum(by_mt)) for by_mt in offered_bits]) / duration_s,
        "bs_mean_power_w": runs["bs_energy_j"] / duration_s,
        "mt_mean_power_w": runs["mt_total_energy_j"] / duration_s / count,
    }
    return runs.assign(
        **{name: runs[name].fillna(own) if name in runs else own for name, own in derived.items()}
    )


def class_figures(result: Contents) -> dict[str, pd.DataFrame]:
    """Each class's rows of `classes`. Results from before that table have none."""
    groups = result.table("classes").groupby("class", sort=False)
    return {str(name): rows.drop(columns=["class"]).reset_index(drop=True) for name, rows in groups}


def name_of(column: Column) -> str:
    if isinstance(column, str):
        return column.partition("=")[0].strip()
    if not isinstance(column, pd.Series) or not isinstance(column.name, str):
        raise ValueError(
            "a metric is a column's name, 'NAME = FORMULA', or a pandas Series with a name, as in "
            "(runs.bs_energy_j / runs.frames).rename('bs_energy_per_frame_j')"
        )
    return column.name


def with_columns(result: Contents, table: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
    """`table`, which is shaped like `Result.runs`, with those of `columns` that are a user's own.

    Raises:
        ValueError: If a column is unknown, or does not give a number for each run.
    """
    keys = {*RunKey._fields, *result.varied}
    for column in columns:
        name, known = name_of(column), [name for name in table if name not in keys]
        if isinstance(column, str) and "=" not in column:
            if name not in known:
                hint = suggestion(name, map(str, known), "the metrics are")
                raise ValueError(f"no metric {name!r}; {hint}")
            continue
        if not name or name in keys:
            raise ValueError(f"{name!r} cannot name a metric; choose another name")
        values = _evaluated(table, column) if isinstance(column, str) else _aligned(result, column)
        if not isinstance(values, pd.Series) or values.dtype.kind not in "biuf":
            raise ValueError(f"the metric {name} does not give a number for each run")
        by_row = values if isinstance(column, str) else table["run"].map(values)
        table = table.assign(**{name: by_row.astype(float).replace([np.inf, -np.inf], np.nan)})
    return table


def _evaluated(table: pd.DataFrame, definition: str) -> Any:
    try:
        return table.eval(definition.partition("=")[2].strip(), local_dict={}, global_dict={})
    except Exception as error:  # pandas fails in many ways on a bad formula
        raise ValueError(f"cannot work out the metric {definition!r}: {error}") from None


def _aligned(result: Contents, values: "pd.Series[Any]") -> "pd.Series[Any]":
    """By run number."""
    numbers = result.runs["run"]
    if not (values.index.is_unique and values.index.isin(numbers.index).all()):
        raise ValueError(f"the metric {values.name} must have the index of result.runs")
    return values.reindex(numbers.index).set_axis(pd.Index(numbers))


class Estimate(NamedTuple):
    """By point and scheduler; NaN where there is none."""

    mean: Floats
    low: Floats
    high: Floats

    def largest(self, points: Sequence[int] | slice) -> float:
        return float(np.fmax.reduce(np.abs(self.mean[points]), None, initial=0))

    def scaled(self, unit: str, points: Sequence[int] | slice) -> tuple["Estimate", str]:
        """These points, in the unit that suits them."""
        factor, unit = scale_for(self.largest(points), unit)
        return Estimate(*(part[points] * factor for part in self)), unit


class Estimates:
    """The figures of the whole cell, or of one class. The statistics are the result's own.

    Attributes:
        means: By metric.
        telling: The usual metrics that have something to tell in this result.
    """

    def __init__(self, result: Contents, table: pd.DataFrame, mt_class: str | None = None) -> None:
        self.result, self.schedulers, self.mt_class = result, result.schedulers, mt_class
        self.table = table
        summary = summary_of(result._manifest, table)
        self.points = _points(summary, result.varied)
        self.means = self._arrays(summary, _MEAN)
        self.telling = [name for name in METRICS if self.tells(name)]
        self._runs = table.groupby(["point", "scheduler"])["run"].agg(list).to_dict()

    @cached_property
    def classes(self) -> dict[str, "Estimates"]:
        tables = class_figures(self.result)
        return {name: Estimates(self.result, table, name) for name, table in tables.items()}

    def require_runs(self) -> None:
        if not self._runs:
            raise ResultError("no run of this result has finished, so there is nothing to show")

    def runs(self, point: int, scheduler: str) -> list[int]:
        """Those that finished, by replication."""
        runs: list[int] = self._runs.get((point, scheduler), [])
        return runs

    def differences(self, baseline: str) -> tuple[dict[str, Estimate], dict[str, Estimate]]:
        """Paired differences from the baseline: as they are, and as shares of its mean."""
        table = differences_of(self.result._manifest, self.table, baseline)
        return self._arrays(table, _MEAN), self._arrays(table, _RELATIVE)

    def heading(self, point: int | None = None) -> str:
        label = "" if point is None else point_label(self.points[point])
        of_class = self.mt_class and f"class {self.mt_class}"
        return ", ".join(filter(None, (self.result.title, of_class, label)))

    def basis(self) -> str:
        """What the means rest on."""
        counts = sorted({len(runs) for runs in self._runs.values()})
        if counts[-1:] <= [1]:
            return "one replication, so no intervals"
        count = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
        return f"means of {count} replications, with 95 % confidence intervals"

    def beyond_nr(self) -> list[str]:
        """The schedulers that sent sleep commands which NR does not have."""
        runs = self.result.runs
        return list(dict.fromkeys(runs["scheduler"][runs["non_nr_commands"] > 0]))

    @cached_property
    def shares_weights(self) -> bool:
        """Whether all schemes at a point weigh the radios alike, so that objectives compare."""
        by_point: dict[int, set[tuple[float, ...]]] = {}
        for run, *_ in self._runs.values():
            point = self.result._manifest.key(run).point
            scenario = self.result._store.record(run)["scenario"]
            tables = scenario["bs"], *scenario["mt"]
            by_point.setdefault(point, set()).add(tuple(table.get("weight") for table in tables))
        return all(len(weights) == 1 for weights in by_point.values())

    def tells(self, name: str) -> bool:
        """Whether a metric is ever other than its usual value."""
        if name not in self.means:
            return False
        mean = self.means[name].mean
        return bool((mean[np.isfinite(mean)] != labelled(name).usual).any())

    def _arrays(self, table: pd.DataFrame, columns: Sequence[str]) -> dict[str, Estimate]:
        codes, names = pd.factorize(table["metric"])
        values = np.full((len(names), 3, len(self.points), len(self.schedulers)), np.nan)
        schedulers = pd.Index(self.schedulers).get_indexer(pd.Index(table["scheduler"]))
        values[codes, :, table["point"].to_numpy(), schedulers] = table[list(columns)].to_numpy()
        return {name: Estimate(*parts) for name, parts in zip(names, values, strict=True)}


def estimates_of(
    result: Contents, columns: Sequence[Column] = (), mt_class: str | None = None
) -> Estimates:
    """With a user's own `columns`, for the whole cell or for one class.

    Raises:
        ValueError: If the result has no such column or class.
    """
    if mt_class is None:
        return Estimates(result, with_columns(result, run_figures(result), columns))
    tables = class_figures(result)
    if not tables:
        raise ValueError("this result holds no figures by class; run the study again")
    if mt_class not in tables:
        raise ValueError(f"no class {mt_class!r}; {suggestion(mt_class, tables, 'there are')}")
    return Estimates(result, with_columns(result, tables[mt_class], columns), mt_class)


def points_of(result: Contents) -> list[Point]:
    return _points(result.summary, result.varied)


def _points(summary: pd.DataFrame, varied: Sequence[str]) -> list[Point]:
    rows: list[Mapping[object, object]] = list(summary.drop_duplicates("point").to_dict("records"))
    return [{key: row[key] for key in varied} for row in rows]
