"""A study in progress: the runs that wait, where finished ones go, and how far it is."""

import sys
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any

from simulator.results.inputs import first_changed, short_name
from simulator.results.store import Failure, Store
from simulator.studies.data_files import DataFiles
from simulator.studies.task import Made, Site, Task

_LEAST_S = 2.0
_LEAST_STEPS = 3
_SHARE_FOR_UNSEEN_POINTS = 0.25


@dataclass
class _Steps:
    """The waits for news of one scheduler, and the frames that the news brought."""

    count: int = 0
    frames: int = 0
    time_s: float = 0.0
    longest: tuple[float, int] = (0.0, 0)

    def add(self, time_s: float, frames: int) -> None:
        self.count += 1
        if self.count == 1:  # it holds the start-up
            return
        # The longest wait is kept out too: it may hold the compiling of a kernel.
        (time_s, frames), self.longest = sorted([self.longest, (time_s, frames)])
        self.time_s += time_s
        self.frames += frames


class Pace:
    """Schedulers differ a hundredfold in speed, so each has its own."""

    def __init__(self, tasks: Iterable[Task]) -> None:
        self._left: Counter[str] = Counter()
        self._unseen_points = set()
        for task in tasks:
            self._left[task.key.scheduler] += task.frames
            self._unseen_points.add(task.key.point)
        self.frames, self.frames_done = self._left.total(), 0
        self._done: dict[int, int] = {}
        self._steps: defaultdict[str, _Steps] = defaultdict(_Steps)
        self._last_s = time.monotonic()

    def advance(self, task: Task, frames_done: int) -> None:
        frames = frames_done - self._done.get(task.key.run, 0)
        if frames <= 0:  # also for a run that has begun again
            return
        self._done[task.key.run] = frames_done
        self._left[task.key.scheduler] -= frames
        self.frames_done += frames
        self._unseen_points.discard(task.key.point)
        now_s = time.monotonic()
        self._steps[task.key.scheduler].add(now_s - self._last_s, frames)
        self._last_s = now_s

    def left_s(self) -> float | None:
        """None until every scheduler, and every point or a good part of them, has been timed."""
        waiting = [(self._steps[label], frames) for label, frames in self._left.items() if frames]
        if (
            any(steps.count < _LEAST_STEPS for steps, _ in waiting)
            or sum(steps.time_s for steps in self._steps.values()) < _LEAST_S
            or (self._unseen_points and self.frames_done < _SHARE_FOR_UNSEEN_POINTS * self.frames)
        ):
            return None
        return sum(frames * steps.time_s / steps.frames for steps, frames in waiting)


class _Lines:
    """On standard error. A display is updated after `first_s`, and then every `every_s`."""

    first_s = every_s = 15.0

    def show(self, share: float, text: str) -> None:
        print(f"ofdmsim: {text}", file=sys.stderr, flush=True)

    def close(self) -> None:
        pass


class _TerminalBar(_Lines):
    first_s, every_s = 0.0, 0.1

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, TextColumn
        from rich.progress import Progress as Bar

        columns = BarColumn(30), TextColumn("{task.description}", markup=False)
        console = Console(stderr=True)
        self._bar = Bar(*columns, console=console, transient=True, redirect_stdout=False)
        self._task = self._bar.add_task("", total=1)
        self._bar.start()

    def show(self, share: float, text: str) -> None:
        self._bar.update(self._task, completed=share, description=text)

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar(_Lines):
    """Plain HTML, which needs no widgets."""

    first_s, every_s = 1.0, 0.5
    _handle: Any = None

    def show(self, share: float, text: str) -> None:
        bar = {"text/html": f'<progress value="{share:.3f}"></progress> {text}', "text/plain": text}
        if self._handle:
            self._handle.update(bar, raw=True)
        else:
            self._handle = sys.modules["IPython.display"].display(bar, raw=True, display_id=True)

    def close(self) -> None:
        if self._handle:
            self._handle.update({"text/html": "", "text/plain": ""}, raw=True)


def _display() -> _Lines:
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    if hasattr(shell, "kernel"):
        return _NotebookBar()
    return _TerminalBar() if sys.stderr.isatty() else _Lines()


class Bar:
    """A bar in a terminal or a notebook, and elsewhere a line now and then."""

    def __init__(self, *, shown: bool) -> None:
        self._shown = shown
        self._display: _Lines | None = None
        self._due_s = 0.0

    def close(self) -> None:
        if self._display:
            self._display.close()

    def say(self, text: str) -> None:
        if self._shown:
            print(f"ofdmsim: {text}", file=sys.stderr, flush=True)

    def update(self, state: Callable[[], tuple[float, str]]) -> None:
        """`state` gives the share that is done and a text. It is called only when they are due."""
        if self._shown and self._display is None:
            self._display = _display()
            self._due_s = time.monotonic() + self._display.first_s
        if self._display and time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + self._display.every_s
            self._display.show(*state())


def clock_text(time_s: float) -> str:
    return str(timedelta(seconds=min(round(max(time_s, 0)), 10**9)))


class Progress(Bar):
    """Counts frames, so that it moves within a long run too. `tick` tells a search's own bar."""

    def __init__(
        self, runs: int, waiting: Sequence[Task], tick: Callable[[], None] | None, *, shown: bool
    ) -> None:
        super().__init__(shown=shown)
        self._runs, self._runs_done, self._failed = runs, runs - len(waiting), 0
        self._pace = Pace(waiting)
        self._show = tick or partial(self.update, self._state)
        if waiting:
            self._show()

    def advance(self, task: Task, frames: int) -> None:
        self._pace.advance(task, min(frames, task.frames - 1))  # the last waits for the saving
        self._show()

    def finish(self, task: Task, *, failed: bool) -> None:
        self._runs_done += 1
        self._failed += failed
        self._pace.advance(task, task.frames)
        self._show()

    def _state(self) -> tuple[float, str]:
        share = self._pace.frames_done / self._pace.frames
        text = f"{self._runs_done} of {self._runs} runs"
        if self._failed:
            text += f" ({self._failed} failed)"
        if (left_s := self._pace.left_s()) is None:
            text += f", {int(100 * share)} % of the frames"
        else:
            text += f", {clock_text(left_s)} left"
        return share, text


class Ledger:
    """The runs that wait. `twins` gives, by run, the others that are the same simulation."""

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
