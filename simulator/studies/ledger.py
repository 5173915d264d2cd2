"""A study in progress: the runs that wait, and where finished ones go."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence

from simulator.results.inputs import first_changed, short_name
from simulator.results.packing import Failure
from simulator.results.store import Store
from simulator.studies.data_files import DataFiles
from simulator.studies.progress import Progress
from simulator.studies.task import Made, Site, Task


class Ledger:
    """`twins` gives, by run, the others that are the same simulation and share its outcome."""

    def __init__(
        self,
        tasks: Iterable[Task],
        store: Store,
        data: DataFiles,
        progress: Progress,
        twins: Mapping[int, Sequence[int]],
    ) -> None:
        self.waiting = deque(tasks)
        self._twins = twins
        self.store, self.data, self.progress = store, data, progress

    def site(self) -> Site:
        """The user's own files; once one is edited, the study's copies."""
        digests = self.store.manifest.inputs | self.data.pinned()
        changed = first_changed(digests, self.data.places)
        if changed is None:
            return Site(self.data.given)
        if first_changed(digests, self.store.places):
            raise ValueError(f"{changed}: changed while the study ran")
        return Site(self.store.places, self.data.reads)

    def advance(self, task: Task, frames: int) -> None:
        self.progress.advance(task, frames)

    def keep(self, task: Task, outcome: Made | Failure) -> None:
        """What a run read is saved before the run is, so that no run is ever without it."""
        if isinstance(outcome, Made):
            changed = self.data.note(outcome.seen, task.spec)
            if self.data.reads != self.store.manifest.reads:
                grown = self.store.manifest.changed(reads=self.data.reads)
                self.store.adopt(grown, self.data.places)
            if changed:
                cause = f"{short_name(changed)}: changed while the study ran"
                outcome = Failure(cause, bad_input=True)
        for run in (task.key.run, *self._twins.get(task.key.run, ())):
            self.store.keep(run, outcome.files if isinstance(outcome, Made) else outcome)
        self.progress.finish(task, failed=isinstance(outcome, Failure))
