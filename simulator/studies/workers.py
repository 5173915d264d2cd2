"""Making a study's runs on this machine: in this process, or in loky's workers where they pay."""

import os
import re
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

from _ofdmsim_shadows import start_worker
from scenarios import load_scenario
from scheduler import SchedulingError
from simulator.errors import StudyError
from simulator.results.notices import capturing_warnings
from simulator.results.store import Failure
from simulator.studies.objects import Maker
from simulator.studies.progress import Ledger
from simulator.studies.task import Case, Made, Site, Task, attempt

START_UP_S = 2.5
"""About what a worker takes to import its libraries and load the kernels."""
_SETTLING_S = 0.3
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",  # a run may be larger than the first; that is no leak
}
_TRIES = 2
_FAILED_STARTS = 3
_POLL_S = 0.1
_parent: Any = None  # in a worker, its end of the pipe for progress


class Workers:
    """Without `jobs`, work begins in this process, and goes to workers once they would save time.

    The workers stay for later calls, since a search makes many small studies.
    """

    def __init__(self, jobs: int | None) -> None:
        self._jobs = jobs
        self._pool: Pool | None = None
        self._alone_s = 0.0

    def __call__(self, ledger: Ledger) -> None:
        jobs = self._jobs
        size = min(jobs or usable_cores(), len(ledger.waiting))
        if jobs == 1 or (jobs is None and (size < 2 or not _can_travel(ledger.waiting))):
            _work_here(ledger, None)
            return
        # A user's file may crash its process, which must not be this one.
        from_files = any(task.spec and not task.is_built_in for task in ledger.waiting)
        begins_here = not (jobs or from_files or self._pool or self._alone_s > 2 * START_UP_S)
        if begins_here:
            _load_kernels(ledger)
            start_s = time.monotonic()
            _work_here(ledger, _Forecast(ledger.waiting, size))
            self._alone_s += time.monotonic() - start_s
        if ledger.waiting:
            is_new, self._pool = self._pool is None, self._pool or Pool()
            self._pool.grow(min(size, len(ledger.waiting)))
            if is_new and not begins_here:
                _load_kernels(ledger)
            self._pool.run_all(ledger)

    def close(self) -> None:
        if self._pool:
            self._pool.close()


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


class _Worker:
    """An executor of one process, since loky gives up a whole executor when a process dies."""

    future: Future[Any]

    def __init__(self) -> None:
        from loky import ProcessPoolExecutor
        from loky.backend import get_context

        self.task: Task | None = None
        self.has_started = False
        self.pipe, self._far_end = get_context().Pipe()
        self._executor = ProcessPoolExecutor(
            1,
            initializer=start_worker,
            initargs=(self._far_end,),
            env={name: os.environ.get(name, value) for name, value in _ENVIRONMENT.items()},
        )
        self.future = self._executor.submit(int)  # starts the process

    def give(self, task: Task, site: Site) -> None:
        self.task = task
        try:
            self.future = self._executor.submit(_attempt, task, site)
        except BrokenExecutor as error:
            self.future = Future()
            self.future.set_exception(error)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)
        self.pipe.close()
        self._far_end.close()


class Pool:
    """Worker processes. One that dies costs only the run that it had."""

    def __init__(self) -> None:
        self._workers: list[_Worker] = []
        self._deaths: Counter[int] = Counter()
        self._failed_starts = 0

    def grow(self, size: int) -> None:
        """They start at once, and import while the caller prepares."""
        while len(self._workers) < size:
            self._workers.append(_Worker())
            self._failed_starts -= 1

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    def run_all(self, ledger: Ledger) -> None:
        self._deaths.clear()
        while ledger.waiting or any(worker.task for worker in self._workers):
            for worker in self._workers:
                if worker.task is None and ledger.waiting:
                    worker.give(ledger.waiting.popleft(), ledger.site())
            busy = [(worker, worker.task) for worker in self._workers if worker.task]
            done, _ = wait([worker.future for worker, _ in busy], _POLL_S, FIRST_COMPLETED)
            for worker, task in busy:
                while worker.pipe.poll():
                    worker.has_started = True
                    ledger.advance(task, worker.pipe.recv())
                if worker.future in done:
                    worker.task = None
                    try:
                        ledger.keep(task, worker.future.result())
                    except BrokenExecutor as error:
                        self._replace(worker, task, _cause_of_death(error), ledger)

    def _replace(self, worker: _Worker, task: Task, cause: str, ledger: Ledger) -> None:
        worker.close()
        self._workers.remove(worker)
        self._failed_starts += not worker.has_started
        if self._failed_starts >= _FAILED_STARTS:
            raise StudyError(f"worker processes cannot start ({cause}); --jobs 1 needs none")
        self._deaths[task.key.run] += worker.has_started
        if self._deaths[task.key.run] < _TRIES:
            ledger.waiting.appendleft(task)
        else:
            ledger.keep(task, Failure(f"its process died, twice ({cause})", bad_input=False))
        if ledger.waiting:
            self._workers.append(_Worker())


def _cause_of_death(error: BrokenExecutor) -> str:
    found = re.search(r"exit codes of the workers are \{\w+\((-?\d+)\)", str(error))
    if not found:
        return "cause unknown"
    status = int(found[1])
    return f"exit status {status}" if status >= 0 else str(signal.strsignal(-status)).lower()


def set_up_worker(parent: Any) -> None:
    global _parent
    _parent = parent
    os.dup2(2, 1)  # what a scheduler prints is no result
    sys.stdout = sys.stderr
    threading.Thread(target=_end_with_parent, daemon=True).start()
    import_module("simulator.simulation")  # while the parent loads or compiles the kernels


def _end_with_parent() -> None:
    """The pipe closes when the parent ends, also by a kill."""
    with suppress(EOFError, OSError):
        _parent.recv()
    os._exit(0)


def _attempt(task: Task, site: Site) -> Made | Failure:
    _parent.send(0)
    return attempt(task, site, _parent.send)
