"""One run as a piece of work that any process can do."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scenarios import ScenarioWarning
from scheduler import Scheduler, SolverError
from simulator.errors import describe, is_bad_input
from simulator.results.inputs import Places, local_scenario, local_spec, passing_imports
from simulator.results.manifest import RunKey
from simulator.results.packing import Failure, Files, Outcome, pack

OnFrames = Callable[[int], None]


@dataclass(frozen=True)
class Task:
    """The scenario and the spec name their files as `inputs/...`, wherever the task goes."""

    study: str
    key: RunKey
    scenario: dict[str, Any]
    scheduler: str | Callable[[], Scheduler]
    bound: bool
    record: range
    tables: tuple[str, ...]

    @property
    def frames(self) -> int:
        return int(self.scenario["frames"])

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.scheduler, str) and not self.scheduler.startswith("inputs/")


def perform(task: Task, places: Places, progress: OnFrames | None = None) -> Files:
    from simulator.simulation import simulate

    given = task.scheduler
    with warnings.catch_warnings(), passing_imports(places):
        warnings.simplefilter("ignore", ScenarioWarning)  # given once, when the study was planned
        run = simulate(
            local_scenario(task.scenario, places),
            local_spec(given, places) if isinstance(given, str) else given(),
            replication=task.key.replication,
            bound=task.bound,
            record=task.record,
            progress=progress,
        )
    spec = given if isinstance(given, str) else None
    about = {"study": task.study, "run": task.key.run, "scheduler": spec, "scenario": task.scenario}
    return pack(run, about, task.tables)


def attempt(task: Task, places: Places, progress: OnFrames | None = None) -> Outcome:
    try:
        return perform(task, places, progress)
    except (Exception, SystemExit) as error:
        cause = describe(error)
        for name, path in places.items():  # so that it reads alike wherever the run was made
            cause = cause.replace(str(path), name.split("/", 2)[2])
        users_fault = not (task.is_built_in or isinstance(error, MemoryError | SolverError))
        return Failure(cause, users_fault or is_bad_input(error))
