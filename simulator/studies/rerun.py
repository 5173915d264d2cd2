"""`rerun`: a saved study, simulated again from its folder alone."""

import os
from contextlib import closing
from typing import Any, NamedTuple

from simulator.errors import ResultError
from simulator.results.inputs import first_changed
from simulator.results.replay import agree, maker_of, why_unlike
from simulator.results.result import Result, load
from simulator.results.store import MemoryStore
from simulator.studies.data_files import DataFiles
from simulator.studies.execute import executor
from simulator.studies.progress import Ledger, Progress
from simulator.studies.task import Case, Site, Task


class Rerun(NamedTuple):
    """What `rerun` found.

    Attributes:
        same: Whether every figure of every saved run came out again, to within a millionth.
        runs: How many were saved.
        differences: For each that differs: its `run`, `scheduler`, first differing `metric`, and
            the `saved` value and that found `again`. One that failed has a `cause` instead.
        cause: The likely reason for a difference.
    """

    same: bool
    runs: int
    differences: list[dict[str, Any]]
    cause: str | None = None


class _FromFolder(Ledger):
    def site(self) -> Site:
        return Site(self.store.places, self.store.manifest.reads)


def rerun(
    folder: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    cluster: Any = None,
    progress: bool = True,
) -> Rerun:
    """Make a saved study's runs again, and compare. It runs the schedulers that the folder holds.

    The folder stays as it is. The other arguments are those of `compare`.

    Raises:
        ResultError: If the folder holds no runs, or lacks one of their schedulers.
    """
    saved = load(folder)
    manifest, places = saved._manifest, saved._store.places
    tasks = [_task(saved, run) for run in saved._summaries]
    if not tasks:
        raise ResultError(f"{folder}: no run of this result has finished")
    if changed := first_changed(manifest.files, places):
        return Rerun(False, len(tasks), [], f"{changed} is missing or has changed")
    store, data = MemoryStore(manifest, places), DataFiles(places)
    data.reads = dict(manifest.reads)
    with (
        executor(jobs, cluster) as work,
        closing(Progress(len(tasks), tasks, None, shown=progress)) as shown,
    ):
        work(_FromFolder(tasks, store, data, shown, {}))
    again, differences, cause = Result(store), [], None
    for task in tasks:
        run, before = task.key.run, saved._summaries[task.key.run]
        if found := _difference(before, again, run):
            differences.append({"run": run, "scheduler": task.key.scheduler} | found)
            cause = cause or found.get("cause") or why_unlike(saved, run, task.spec, before)
    return Rerun(not differences, len(tasks), differences, cause)


def _task(saved: Result, run: int) -> Task:
    manifest, record = saved._manifest, saved._store.record(run)
    key, scheduler = manifest.key(run), record["scheduler"] or maker_of(saved, run)
    if scheduler is None:
        raise ResultError(
            f"{saved.folder}: lacks the scheduler {key.scheduler}, a Python object that could not "
            "be saved; put it in a file, and name it as FILE.py:Name"
        )
    case = Case(saved._with_its_rules(record["scenario"]), scheduler, None, (), True, ())
    return Task(key, manifest.identity(run), case, manifest.switches, range(0), ())


def _difference(before: dict[str, Any], again: Result, run: int) -> dict[str, Any]:
    if run in again._failures:
        return {"cause": again._failures[run].cause}
    now = again._summaries[run]
    name = next((name for name in before if not agree(before[name], now.get(name))), None)
    return {"metric": name, "saved": before[name], "again": now.get(name)} if name else {}
