"""Making a study's runs on this machine: in this process, or in workers where they pay."""

import os
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import closing, suppress
from functools import partial

from scenarios import load_scenario
from scheduler import SchedulingError
from simulator.results.notices import capturing_warnings
from simulator.studies.ledger import Ledger
from simulator.studies.objects import Maker
from simulator.studies.pool import Pool
from simulator.studies.task import Case, Task, attempt

START_UP_S = 2.5
"""About what a worker takes to import its libraries and load the kernels."""
_SETTLING_S = 0.3


def run_locally(ledger: Ledger, jobs: int | None) -> None:
    """Without `jobs`, begin in this process, and call workers once they would save time."""
    size = min(jobs or usable_cores(), len(ledger.waiting))
    if jobs == 1 or (jobs is None and (size < 2 or not _can_travel(ledger.waiting))):
        _work_here(ledger, None)
        return
    # A user's file may crash its process, which must not be this one.
    from_files = any(task.spec and not task.is_built_in for task in ledger.waiting)
    if jobs is None and not from_files:
        _load_kernels(ledger)
        _work_here(ledger, _Forecast(ledger.waiting, size))
    if ledger.waiting:
        with closing(Pool(min(size, len(ledger.waiting)))) as pool:
            if jobs is not None or from_files:
                _load_kernels(ledger)
            pool.run_all(ledger)


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def check_travel(cases: Iterable[Case]) -> None:
    """Raise ValueError if a scheduler cannot be sent to another process."""
    for case in cases:
        if isinstance(case.scheduler, Maker):
            _ = case.scheduler.packed


def _can_travel(tasks: Iterable[Task]) -> bool:
    try:
        check_travel(task.case for task in tasks)
    except ValueError:
        return False
    return True


def _load_kernels(ledger: Ledger) -> None:
    """Compile here what every worker would compile, by one small frame for each scheduler."""
    from simulator.simulation import simulate

    first = ledger.waiting[0]
    scenario, switches = first.case.scenario, first.switches.on()
    like = {"frame.grid": scenario["frame"]["grid"], "link": scenario["link"]}
    like |= {"frames": 1, "mt.count": 4}  # enough MTs to need the search for sets
    names = {str(task.spec).partition(":")[0] for task in ledger.waiting if task.is_built_in}
    for name in names or {"round-robin"}:  # users' schedulers need the checker at least
        with (
            suppress(ValueError, SchedulingError),
            capturing_warnings([]),
        ):  # the study's own runs report
            simulate(load_scenario("paper", like), name, record=range(0), **switches)


class _HandOver(BaseException):
    """Abandons a long run to the workers. No `except Exception` on its way may stop it."""


class _Forecast:
    """The time that the waiting runs need, from each scheduler's pace so far."""

    def __init__(self, tasks: Iterable[Task], workers: int) -> None:
        self._workers = workers
        self._frames: Counter[str] = Counter()
        for task in tasks:
            self._frames[task.key.scheduler] += task.frames
        self._frame_s: dict[str, float] = {}
        self._start_s = self._run_start_s = time.monotonic()

    def begin(self, task: Task) -> None:
        self._frames[task.key.scheduler] -= task.frames
        self._run_start_s = time.monotonic()

    def workers_pay(self, task: Task, frames_done: int) -> bool:
        """Whether workers would finish sooner, though they must begin an unfinished run anew."""
        now_s = time.monotonic()
        pace_s = (now_s - self._run_start_s) / max(frames_done, 1)
        self._frame_s[task.key.scheduler] = pace_s
        rest_s = sum(self._frame_s.get(name, pace_s) * n for name, n in self._frames.items())
        here_s = rest_s + pace_s * (task.frames - frames_done)
        again_s = pace_s * task.frames if frames_done < task.frames else 0.0
        shared_s = START_UP_S + max(again_s, (rest_s + again_s) / self._workers)
        since_s = self._run_start_s if again_s else self._start_s
        return shared_s < here_s and now_s - since_s > _SETTLING_S


def _work_here(ledger: Ledger, forecast: _Forecast | None) -> None:
    def advance(task: Task, frames: int) -> None:
        ledger.advance(task, frames)
        if forecast and 0 < frames < task.frames and forecast.workers_pay(task, frames):
            raise _HandOver

    while ledger.waiting:
        task = ledger.waiting.popleft()
        if forecast:
            forecast.begin(task)
        try:
            ledger.keep(task, attempt(task, ledger.site(), partial(advance, task)))
        except _HandOver:
            ledger.waiting.appendleft(task)
            return
        if forecast and len(ledger.waiting) > 1 and forecast.workers_pay(task, task.frames):
            return
