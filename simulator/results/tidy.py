"""A study's own tables: its runs, their means and their paired differences."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simulator.measure.tables import SCALARS, Column
from simulator.results.manifest import Manifest, RunKey, as_text, choose_baseline
from simulator.results.statistics import Floats, changes, means


def empty(columns: Mapping[str, Column], varied: Sequence[str]) -> pd.DataFrame:
    kept = (name for name in columns if name not in varied)
    return pd.DataFrame({name: pd.Series(dtype=columns[name].dtype) for name in kept})


def completed(
    saved: pd.DataFrame, columns: Mapping[str, Column], varied: Sequence[str]
) -> pd.DataFrame:
    """With NaN in the columns that were added since it was saved, unless a key has their name."""
    missing = [name for name in columns if name not in saved and name not in varied]
    if not missing:
        return saved
    texts = {name: object for name in missing if columns[name].dtype == "str"}
    return saved.reindex(columns=[*saved, *missing]).astype(texts)


def run_keys(manifest: Manifest, numbers: Iterable[int]) -> pd.DataFrame:
    keys = pd.DataFrame([manifest.key(run) for run in numbers], columns=list(RunKey._fields))
    kinds = dict.fromkeys(RunKey._fields, "int64") | {"scheduler": "str"}
    return _with_varied(manifest, keys.astype(kinds))


def runs(manifest: Manifest, summaries: Mapping[int, Mapping[str, Any]]) -> pd.DataFrame:
    """An older result keeps its own metrics, and has NaN for those that were added since."""
    first = next(iter(summaries.values()), {})
    saved = [name for name, value in first.items() if not isinstance(value, list)]
    metrics = {}
    for name in dict.fromkeys([*saved, *(name for name in SCALARS if name not in manifest.varied)]):
        values = [summary.get(name) for summary in summaries.values()]
        is_count = all(type(value) is int for value in values)
        metrics[name] = np.array(values, np.int64 if is_count else np.float64)
    return pd.concat([run_keys(manifest, summaries), pd.DataFrame(metrics)], axis="columns")


def summary(manifest: Manifest, runs: pd.DataFrame) -> pd.DataFrame:
    metrics, values = _cube(manifest, runs)
    return _long(manifest, manifest.schedulers, metrics, means(metrics, values))


def differences(manifest: Manifest, runs: pd.DataFrame, baseline: str | None) -> pd.DataFrame:
    baseline = choose_baseline(manifest.schedulers, baseline)
    metrics, values = _cube(manifest, runs)
    index = manifest.schedulers.index(baseline)
    others = [label for label in manifest.schedulers if label != baseline]
    figures = changes(metrics, np.delete(values, index, axis=1), values[:, [index]])
    table = _long(manifest, others, metrics, figures)
    table.insert(list(table.columns).index("metric"), "baseline", baseline)
    return table


def _cube(manifest: Manifest, runs: pd.DataFrame) -> tuple[list[str], Floats]:
    """Values by point, scheduler, metric and replication; NaN where there is none."""
    metrics = list(runs.columns[len(RunKey._fields) + len(manifest.varied) :])
    values = np.full((manifest.runs, len(metrics)), np.nan)
    values[runs["run"].to_numpy()] = runs[metrics].to_numpy(float)
    shape = (manifest.points, len(manifest.schedulers), manifest.replications, len(metrics))
    return metrics, values.reshape(shape).swapaxes(2, 3)


def _long(
    manifest: Manifest, schedulers: Sequence[str], metrics: list[str], figures: dict[str, Floats]
) -> pd.DataFrame:
    levels = [range(manifest.points), list(schedulers), metrics]
    index = pd.MultiIndex.from_product(levels, names=["point", "scheduler", "metric"])
    table = pd.DataFrame({name: values.ravel() for name, values in figures.items()}, index)
    return _with_varied(manifest, table.reset_index())


def _with_varied(manifest: Manifest, table: pd.DataFrame) -> pd.DataFrame:
    """Insert the varied keys' columns after `point`."""
    place, rest = list(table.columns).index("point") + 1, table["point"].to_numpy()
    for name, values in reversed(manifest.varied.items()):
        rest, index = np.divmod(rest, len(values))
        table.insert(place, name, _column(values).take(index).array)
    return table


def _column(values: Sequence[Any]) -> "pd.Series[Any]":
    """Numbers if all are, else text: a column of mixed kinds could not be grouped or saved."""
    kinds = {type(value) for value in values}
    if kinds <= {int, float} or kinds == {bool}:
        return pd.Series(list(values))
    return pd.Series([as_text(value) for value in values], dtype="str")
