"""Worker processes on this machine, from loky. One that dies costs only the run that it had."""

import os
import re
import signal
import sys
import threading
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from importlib import import_module
from typing import Any

from _ofdmsim_shadows import start_worker
from simulator.errors import StudyError
from simulator.results.packing import Failure
from simulator.studies.ledger import Ledger
from simulator.studies.task import Made, Site, Task, attempt

_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",  # a run may be larger than the first; that is no leak
}
_TRIES = 2
_FAILED_STARTS = 3
_POLL_S = 0.1
_parent: Any = None  # in a worker, its end of the pipe for progress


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
    """Workers start at once, and import while the caller prepares."""

    def __init__(self, size: int) -> None:
        self._workers = [_Worker() for _ in range(size)]
        self._deaths: Counter[int] = Counter()
        self._failed_starts = -size

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    def run_all(self, ledger: Ledger) -> None:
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
