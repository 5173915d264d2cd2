"""Making a study's runs on a Dask cluster, whose workers share no file system with us."""

import logging
import secrets
import shutil
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from simulator.errors import StudyError, describe
from simulator.results.inputs import Places, places_in
from simulator.results.store import Failure
from simulator.studies.data_files import Wanted
from simulator.studies.progress import Ledger
from simulator.studies.task import Made, Site, Task, attempt

try:
    from distributed import Client, KilledWorker, WorkerPlugin, as_completed, get_worker
except ImportError:
    raise ValueError(
        "a cluster needs Dask: install ofdmsim with its `cluster` extra, or pip install distributed"
    ) from None

CONNECT_S = 10
_IN_FLIGHT = 2000
_MOST_ASKED_IN_VAIN = 10
# A run borrows its process's import path and modules, and threads could not speed it up anyway.
_ONE_RUN_AT_A_TIME = threading.Lock()


@contextmanager
def connect(cluster: Any) -> Iterator[Client]:
    """A client for an address or a cluster object. A client that is given stays open."""
    if isinstance(cluster, Client):
        yield cluster
        return
    try:
        if cluster == "":  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = Client(cluster, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"cluster {cluster}: no Dask scheduler answers ({error})") from None
    log = logging.getLogger("distributed.client")
    try:
        yield client
    finally:
        was_disabled, log.disabled = log.disabled, True  # closing a lost client logs a traceback
        try:
            client.close()
        finally:
            log.disabled = was_disabled


def run_on_cluster(ledger: Ledger, client: Client) -> None:
    try:
        with closing(_ClusterFiles(ledger, client)) as files:
            if not client.nthreads():
                ledger.progress.say("the cluster has no workers yet; waiting")
            _run_all(ledger, client, files)
    except (CancelledError, ConnectionError, TimeoutError) as error:
        raise StudyError("the connection to the cluster was lost") from error


def _run_all(ledger: Ledger, client: Client, files: "_ClusterFiles") -> None:
    tasks: dict[Any, Task] = {}
    finishing, keys = as_completed(loop=client.loop), count()

    def submit() -> None:
        while ledger.waiting and len(tasks) < _IN_FLIGHT:
            task = ledger.waiting.popleft()
            future = client.submit(files.order(task), key=f"{files.home}-{next(keys)}")
            tasks[future] = task
            finishing.add(future)

    try:
        submit()
        for future in finishing:
            outcome, task = _outcome(future), tasks.pop(future)
            if isinstance(outcome, str):
                files.answer(task, outcome)
                ledger.waiting.appendleft(task)
            else:
                ledger.keep(task, outcome)
            future.release()
            submit()
    finally:
        for future in tasks:
            future.release()


def _outcome(future: Any) -> Made | Failure | str:
    if future.status != "error":
        outcome: Made | Failure | str = future.result()
        return outcome
    error = future.exception()
    died = isinstance(error, KilledWorker)
    return Failure("each worker that tried it died" if died else describe(error), bad_input=False)


class _ClusterFiles:
    """The study's files on the workers. A run that opens another stops, asks, and begins again."""

    def __init__(self, ledger: Ledger, client: Client) -> None:
        self.home = f"ofdmsim-{secrets.token_hex(6)}"
        self._client, self._data = client, ledger.data
        self._version = ledger.store.manifest.version
        self._reads = dict(ledger.data.reads)
        self._answered = set(self._reads)
        self._asked_in_vain: Counter[int] = Counter()
        self._sent: set[str] = set()
        self._plugins: list[str] = []
        self._send({**ledger.data.places, **ledger.site().places}, ledger.store.manifest.files)

    def order(self, task: Task) -> "_Order":
        for name in task.case.named:
            self._offer(name, task)
        # A scheduler may look for a new name each time, as for a temporary file.
        asks = self._asked_in_vain[task.key.run] < _MOST_ASKED_IN_VAIN
        reads = {name: read for name, read in self._reads.items() if name not in self._data.written}
        site = Site({}, reads, frozenset(self._answered) if asks else None)
        return _Order(task, self.home, sorted(self._sent), site, self._version)

    def answer(self, task: Task, name: str) -> None:
        self._asked_in_vain[task.key.run] += not self._offer(name, task)

    def close(self) -> None:
        for name in self._plugins if self._client.status == "running" else ():
            with suppress(OSError, ValueError, KeyError):
                self._client.unregister_worker_plugin(name)

    def _offer(self, asked: str, task: Task) -> bool:
        """Send the file, if this machine has it. It joins the study once a run has read it."""
        self._answered |= {asked, name := self._data.rename(asked, task.spec)}
        if name not in self._reads:
            self._reads[name] = self._data.look_up(name)
        if copy := self._reads[name].saved_as:
            self._send(self._data.places, [copy])
        return bool(copy)

    def _send(self, places: Places, names: Iterable[str]) -> None:
        if files := {name: places[name].read_bytes() for name in names if name not in self._sent}:
            self._plugins.append(f"{self.home}-{len(self._plugins)}")
            self._client.register_plugin(_Inputs(self.home, files), name=self._plugins[-1])
            self._sent.update(files)


@dataclass(frozen=True)
class _Order:
    """A task as a callable, so that Dask does not search its data for keys."""

    task: Task
    home: str
    files: list[str]
    site: Site
    made_by: str

    def __call__(self) -> Made | Failure | str:
        """Or the name of a file that the run needs."""
        if (theirs := version("ofdmsim")) != self.made_by:
            return Failure(f"a worker has ofdmsim {theirs}, not {self.made_by}", bad_input=False)
        places = places_in(Path(get_worker().local_directory, self.home), self.files)
        try:
            with _ONE_RUN_AT_A_TIME:
                return attempt(self.task, self.site._replace(places=places))
        except Wanted as wanted:
            return str(wanted)


class _Inputs(WorkerPlugin):
    """Puts the study's files on every worker, also on those that join later."""

    def __init__(self, home: str, files: dict[str, bytes]) -> None:
        self._home, self._files = home, files

    def setup(self, worker: Any) -> None:
        for name, content in self._files.items():
            path = Path(worker.local_directory, self._home, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def teardown(self, worker: Any) -> None:
        shutil.rmtree(Path(worker.local_directory, self._home), ignore_errors=True)
