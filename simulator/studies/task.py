"""One run as a piece of work that any process can do."""

from collections.abc import Callable, Collection, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

from scheduler import Scheduler, SolverError
from simulator.errors import describe, is_bad_input
from simulator.policy import Policy, Recipe, without_overrides
from simulator.results.inputs import Places, local_scenario
from simulator.results.manifest import Read, RunKey, Switches
from simulator.results.notices import (
    Notice,
    capturing_warnings,
    notices_with_short_paths,
    with_short_paths,
)
from simulator.results.stage import is_built_in, staged
from simulator.results.store import Failure, Files, pack
from simulator.studies.data_files import Seen, Watch

OnFrames = Callable[[int], None]


class Case(NamedTuple):
    """One scheduler at one point. It names its files as `inputs/...`, wherever it goes.

    Attributes:
        object_file: Where a folder keeps a scheduler that was given from Python.
        named: The files that the scheduler declares, or else names.
        notices: The warnings that reading the scenario gave.
    """

    scenario: dict[str, Any]
    scheduler: str | Callable[[], Scheduler | Policy]
    object_file: str | None
    named: tuple[str, ...]
    declares_files: bool
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class Task:
    key: RunKey
    identity: dict[str, Any]
    case: Case
    switches: Switches
    record: range
    tables: tuple[str, ...]

    @property
    def frames(self) -> int:
        return int(self.case.scenario["frames"])

    @property
    def spec(self) -> str | None:
        """None for a scheduler that was given from Python."""
        return self.case.scheduler if isinstance(self.case.scheduler, str) else None

    @property
    def is_built_in(self) -> bool:
        return is_built_in(self.spec)


class Site(NamedTuple):
    """Where a run finds its files.

    Attributes:
        reads: The files of which the scheduler is to be given the copies in `places`.
        answered: On a cluster, the files that a worker need not ask for.
    """

    places: Places
    reads: Mapping[str, Read] = {}
    answered: Collection[str] | None = None


class Made(NamedTuple):
    files: Files
    seen: Seen


def perform(task: Task, site: Site, progress: OnFrames | None, captured: list[Notice]) -> Made:
    """Make the run. Its warnings are added to `captured`, also if it raises."""
    from simulator.simulation import simulate

    given, notices = task.case.scheduler, list(task.case.notices)
    with staged(task.spec, site.places, site.reads) as stage:
        watch = Watch(task.spec, stage, site.answered)
        is_known = task.is_built_in or task.case.declares_files
        watching = nullcontext() if is_known else watch.watching(task.case.named)
        try:
            with watching, capturing_warnings(notices):
                run = simulate(
                    local_scenario(task.case.scenario, site.places),
                    stage.spec(given) if isinstance(given, str) else _recipe(given),
                    replication=task.key.replication,
                    record=task.record,
                    progress=progress,
                    **task.switches.on(),
                )
        finally:
            captured += notices_with_short_paths(notices, stage.places)
        seen = watch.seen()
    about: dict[str, Any] = {"scheduler": task.spec, "scenario": task.case.scenario}
    if task.case.object_file:
        about["object"] = task.case.object_file
    about["warnings"] = [notice._asdict() for notice in captured]
    return Made(pack(run, task.identity | about, task.tables), seen)


def _recipe(make: Callable[[], Scheduler | Policy]) -> Recipe:
    return Recipe(lambda: without_overrides(make()))


def attempt(task: Task, site: Site, progress: OnFrames | None = None) -> Made | Failure:
    captured: list[Notice] = []
    try:
        return perform(task, site, progress, captured)
    except (Exception, SystemExit) as error:
        users_fault = not (task.is_built_in or isinstance(error, MemoryError | SolverError))
        cause = with_short_paths(describe(error), site.places)
        return Failure(cause, users_fault or is_bad_input(error), tuple(captured))
