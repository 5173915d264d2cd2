"""A study in progress: the runs that wait, and where finished ones go."""

from collections import deque
from collections.abc import Iterable

from simulator.results.inputs import Places, first_changed
from simulator.results.packing import Failure, Outcome
from simulator.results.store import Store
from simulator.studies.progress import Meter
from simulator.studies.task import Task


class Ledger:
    def __init__(
        self, tasks: Iterable[Task], store: Store, originals: Places, meter: Meter
    ) -> None:
        self.waiting = deque(tasks)
        self.manifest = store.manifest
        self.meter = meter
        self._store, self._originals = store, originals

    def places(self) -> Places:
        """The user's own files; once one is edited, the copies that were made at the start."""
        changed = first_changed(self.manifest.inputs, self._originals)
        if changed is None:
            return self._originals
        if first_changed(self.manifest.inputs, self._store.places):
            raise ValueError(f"{changed}: changed while the study ran")
        return self._store.places

    def advance(self, task: Task, frames: int) -> None:
        self.meter.advance(task.key.run, frames)

    def keep(self, task: Task, outcome: Outcome) -> None:
        self._store.keep(task.key.run, outcome)
        self.meter.finish(task.key.run, task.frames, failed=isinstance(outcome, Failure))
