"""Reading a study's store as tables or as one JSON document. `Result` adds saving and exporting."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios import Scenario
from scenarios.keys import suggestion
from simulator.errors import ResultError
from simulator.measure.tables import SCALARS, TABLES, Column
from simulator.results.atomic import write_file
from simulator.results.inputs import local_scenario
from simulator.results.manifest import Manifest, RunKey, as_text, choose_baseline, to_json
from simulator.results.notices import Notice
from simulator.results.old_releases import with_its_rules
from simulator.results.statistics import Floats, changes, means
from simulator.results.store import SUMMARY, Store, from_parquet


class Contents:
    """A study's tables. Each of `TABLES` is an attribute, such as `mts`."""

    def __init__(
        self,
        store: Store,
        makers: Mapping[int, Callable[[], Any]] | None = None,
        baseline: str | None = None,
        metrics: Sequence[str] = (),
    ) -> None:
        self._makers = makers or {}  # by run, for replaying schedulers that came from Python
        self._store, self._manifest = store, store.manifest
        self._failures = store.failures()
        self._summaries: dict[int, dict[str, Any]] = {}
        self._notices = {run: failure.warnings for run, failure in self._failures.items()}
        for run in store.finished():
            record = store.record(run)
            self._summaries[run] = record["summary"]
            self._notices[run] = tuple(Notice(**notice) for notice in record.get("warnings", ()))
        self.title = self._manifest.title
        self.version = self._manifest.version
        self.schedulers = self._manifest.schedulers
        self.baseline = choose_baseline(self.schedulers, baseline)
        self.metrics = tuple(metrics)
        self.shows_all = False
        self.varied = tuple(self._manifest.varied)
        self.replications = self._manifest.replications
        self.recorded = range(*self._manifest.record)
        self.folder = store.folder

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name in TABLES:
            return self.table(name)
        table: pd.DataFrame = object.__getattribute__(self, name)  # raises the usual error
        return table

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *TABLES]

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each finished run, with its metrics."""
        return self._runs.copy()

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each point, scheduler and metric: the mean and its 95 % interval."""
        return summary_of(self._manifest, self._runs)

    def differences(self, baseline: str | None = None) -> pd.DataFrame:
        """Each other scheduler minus `baseline` (if None, the result's), paired by replication."""
        return differences_of(self._manifest, self._runs, baseline or self.baseline)

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each run that failed, with its `cause`."""
        causes = [failure.cause for failure in self._failures.values()]
        keys = run_keys(self._manifest, self._failures)
        return keys.assign(cause=pd.Series(causes, dtype="str"))

    @property
    def warnings(self) -> pd.DataFrame:
        """A row for each warning of each run, with its `category` and `message`."""
        rows = [(run, notice) for run in sorted(self._notices) for notice in self._notices[run]]
        keys = run_keys(self._manifest, [run for run, _ in rows])
        texts = pd.DataFrame([notice for _, notice in rows], columns=Notice._fields, dtype="str")
        return pd.concat([keys, texts], axis="columns")

    def table(self, name: str, run: int | None = None) -> pd.DataFrame:
        """A table of all runs with their keys, or of one run alone. Each call reads it anew.

        A table that a run did not save has no rows, and a column that it did not save is NaN.
        """
        if name not in TABLES:
            raise ValueError(f"no table {name!r}; {suggestion(name, TABLES, 'the tables are')}")
        if run is not None:
            content = self._store.read(self._finished(run), f"{name}.parquet")
            if content is None:
                return _empty(TABLES[name], self.varied)
            return _completed(from_parquet(content), TABLES[name], self.varied)
        parts = [self.table(name, run) for run in self._summaries]
        keys = run_keys(self._manifest, self._summaries)
        rows = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        body = pd.concat(parts or [_empty(TABLES[name], self.varied)], ignore_index=True)
        return pd.concat([keys.take(rows).reset_index(drop=True), body], axis="columns")

    @property
    def scenario(self) -> Scenario:
        """The scenario, before any key was varied."""
        return self._as_run(self._manifest.scenario)

    @property
    def scenario_toml(self) -> str:
        return self._manifest.scenario_toml()

    def scenario_of(self, run: int) -> Scenario:
        return self._as_run(self._store.record(self._finished(run))["scenario"])

    def _as_run(self, saved: dict[str, Any]) -> Scenario:
        return local_scenario(self._with_its_rules(saved), self._store.places)

    def _with_its_rules(self, saved: dict[str, Any]) -> dict[str, Any]:
        return with_its_rules(saved) if self._manifest.format == 1 else saved

    @cached_property
    def _runs(self) -> pd.DataFrame:
        return _runs_table(self._manifest, self._summaries)

    def _finished(self, run: int) -> int:
        if run in self._summaries:
            return int(run)
        if run in self._failures:
            raise ResultError(f"run {run} failed: {self._failures[run].cause}")
        if run in range(self._manifest.runs):
            raise ResultError(f"run {run} has not been made yet; resume the study")
        raise ResultError(f"no run {run}; they are numbered from 0 to {self._manifest.runs - 1}")


def document(result: Contents, baseline: str | None = None) -> dict[str, Any]:
    manifest, summaries = result._manifest, result._summaries
    keys = records(run_keys(manifest, summaries))
    return {
        "format": manifest.format,
        "version": manifest.version,
        "scenario": manifest.title,
        "seed": manifest.seed,
        "schedulers": list(manifest.schedulers),
        "baseline": choose_baseline(manifest.schedulers, baseline or result.baseline),
        "varied": {name: list(values) for name, values in manifest.varied.items()},
        "replications": manifest.replications,
        "runs": [key | summary for key, summary in zip(keys, summaries.values(), strict=True)],
        "summary": records(result.summary),
        "differences": records(result.differences(baseline)),
        "failures": records(result.failures),
        "warnings": records(result.warnings),
    }


def write_summary(result: Contents, folder: Path) -> None:
    write_file(folder / SUMMARY, to_json(document(result, result.schedulers[0])))


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def distinct_warnings(result: Contents, said: Collection[Notice] = ()) -> list[Notice]:
    """Each message once, with the runs that gave it unless all did. `said` are left out."""
    runs_by_notice = defaultdict(list)
    for run in sorted(result._notices):
        for notice in result._notices[run]:
            if notice not in said:
                runs_by_notice[notice].append(run)
    return [
        Notice(category, message + _which_runs(result, runs))
        for (category, message), runs in runs_by_notice.items()
    ]


def _which_runs(result: Contents, runs: list[int]) -> str:
    if len(runs) == len(result._notices):
        return ""
    labels = dict.fromkeys(result._manifest.key(run).scheduler for run in runs)
    under = f"under {', '.join(labels)}, " * (len(labels) < len(result.schedulers))
    return f" ({under}in {len(runs):,} of {len(result._notices):,} runs)"


def _empty(columns: Mapping[str, Column], varied: Sequence[str]) -> pd.DataFrame:
    kept = (name for name in columns if name not in varied)
    return pd.DataFrame({name: pd.Series(dtype=columns[name].dtype) for name in kept})


def _completed(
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


def _runs_table(manifest: Manifest, summaries: Mapping[int, Mapping[str, Any]]) -> pd.DataFrame:
    """An older result keeps its own metrics, and has NaN for those that were added since."""
    first = next(iter(summaries.values()), {})
    saved = [name for name, value in first.items() if not isinstance(value, list)]
    metrics = {}
    for name in dict.fromkeys([*saved, *(name for name in SCALARS if name not in manifest.varied)]):
        values = [summary.get(name) for summary in summaries.values()]
        is_count = all(type(value) is int for value in values)
        metrics[name] = np.array(values, np.int64 if is_count else np.float64)
    return pd.concat([run_keys(manifest, summaries), pd.DataFrame(metrics)], axis="columns")


def summary_of(manifest: Manifest, runs: pd.DataFrame) -> pd.DataFrame:
    metrics, values = _cube(manifest, runs)
    return _long(manifest, manifest.schedulers, metrics, means(metrics, values))


def differences_of(manifest: Manifest, runs: pd.DataFrame, baseline: str | None) -> pd.DataFrame:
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
