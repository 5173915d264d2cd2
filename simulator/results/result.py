"""What `run`, `compare`, `sweep` and `load` return."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios import Scenario
from scenarios.keys import suggestion
from simulator.errors import ResultError, StudyWarning
from simulator.results import export, tidy
from simulator.results.claim import claim, scenario_toml
from simulator.results.document import write_summary
from simulator.results.inputs import local_scenario
from simulator.results.packing import from_parquet
from simulator.results.store import FolderStore, Store
from simulator.tables import TABLES


class Result:
    """A study's runs as tidy DataFrames, which docs/results.md describes.

    Attributes:
        title: The scenario's name.
        version: The ofdmsim that made the runs.
        schedulers: Their labels, in the order given.
        varied: The columns of the varied keys.
        replications: How many were asked for.
        recorded: The frames that `grants` and `states` cover.
        folder: Where it is saved, if it is.
    """

    def __init__(self, store: Store, makers: Mapping[int, Callable[[], Any]] | None = None) -> None:
        self._store, self._manifest = store, store.manifest
        self._makers = makers or {}  # by run, for replaying schedulers that came from Python
        self._summaries = {run: store.record(run)["summary"] for run in store.finished()}
        self._failures = store.failures()
        self.title = self._manifest.title
        self.version = self._manifest.version
        self.schedulers = self._manifest.schedulers
        self.varied = tuple(self._manifest.varied)
        self.replications = self._manifest.replications
        self.recorded = range(*self._manifest.record)
        self.folder = store.folder

    def __repr__(self) -> str:
        return (
            f"<Result of {self.title}: {len(self._summaries)} of {self._manifest.runs} runs; "
            f"schedulers {', '.join(self.schedulers)}"
            + (f"; varied {', '.join(self.varied)}>" if self.varied else ">")
        )

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each finished run, with its metrics."""
        return self._runs.copy()

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each point, scheduler and metric: the mean and its 95 % interval."""
        return tidy.summary(self._manifest, self._runs)

    def differences(self, baseline: str | None = None) -> pd.DataFrame:
        """Each other scheduler minus `baseline` (by default the first), paired by replication."""
        return tidy.differences(self._manifest, self._runs, baseline)

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each run that failed, with its `cause`."""
        causes = [failure.cause for failure in self._failures.values()]
        keys = tidy.run_keys(self._manifest, self._failures)
        return keys.assign(cause=pd.Series(causes, dtype="str"))

    @property
    def frames(self) -> pd.DataFrame:
        return self.table("frames")

    @property
    def mts(self) -> pd.DataFrame:
        return self.table("mts")

    @property
    def energy(self) -> pd.DataFrame:
        return self.table("energy")

    @property
    def delays(self) -> pd.DataFrame:
        return self.table("delays")

    @property
    def grants(self) -> pd.DataFrame:
        return self.table("grants")

    @property
    def states(self) -> pd.DataFrame:
        return self.table("states")

    def table(self, name: str, run: int | None = None) -> pd.DataFrame:
        """A table of all runs with their keys, or of one run alone. Each call reads it anew."""
        if name not in TABLES:
            raise ValueError(f"no table {name!r}; {suggestion(name, TABLES, 'the tables are')}")
        if run is not None:
            return from_parquet(self._store.read(self._finished(run), f"{name}.parquet"))
        parts = [self.table(name, run) for run in self._summaries]
        keys = tidy.run_keys(self._manifest, self._summaries)
        rows = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        body = pd.concat(parts, ignore_index=True) if parts else tidy.empty(TABLES[name])
        return pd.concat([keys.take(rows).reset_index(drop=True), body], axis="columns")

    @property
    def scenario(self) -> Scenario:
        """The scenario, before any key was varied."""
        return local_scenario(self._manifest.scenario, self._store.places)

    @property
    def scenario_toml(self) -> str:
        return scenario_toml(self._manifest)

    def scenario_of(self, run: int) -> Scenario:
        record = self._store.record(self._finished(run))
        return local_scenario(record["scenario"], self._store.places)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write it as `out=folder` would have."""
        with claim(Path(folder), self._manifest, self._store.places) as target:
            for run in self._summaries:
                if not target.is_sound(run):
                    target.keep(run, self._store.files(run))
            for run in self._failures.keys() - target.finished():
                target.keep(run, self._failures[run])
            write_summary(Result(target), target.folder)

    def to_csv(self, folder: str | os.PathLike[str], tables: Iterable[str] | None = None) -> None:
        """Write a CSV file for each table, or for those named."""
        export.to_csv(self, Path(folder), tables)

    def to_mat(self, file: str | os.PathLike[str], tables: Iterable[str] | None = None) -> None:
        """Write a MATLAB file with a struct of columns for each table, or for those named."""
        export.to_mat(self, Path(file), tables)

    @cached_property
    def _runs(self) -> pd.DataFrame:
        return tidy.runs(self._manifest, self._summaries)

    def _finished(self, run: int) -> int:
        if run in self._summaries:
            return int(run)
        if run in self._failures:
            raise ResultError(f"run {run} failed: {self._failures[run].cause}")
        if run in range(self._manifest.runs):
            raise ResultError(f"run {run} has not been made yet; resume the study")
        raise ResultError(f"no run {run}; they are numbered from 0 to {self._manifest.runs - 1}")


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a saved result. It runs none of the code that the folder may hold.

    Raises:
        ResultError: If the folder holds no result, a damaged one, or one of a newer format.
    """
    result = Result(FolderStore(Path(folder)))
    finished, planned = len(result._summaries), result._manifest.runs
    if finished < planned:
        warnings.warn(
            f"{folder}: holds {finished} of {planned} runs ({len(result._failures)} failed); "
            "the command that made it will resume it",
            StudyWarning,
            stacklevel=2,
        )
    return result
