"""Making a study's runs on a Dask cluster, whose workers share no file system with us."""

import logging
import secrets
import shutil
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from simulator.errors import StudyError, describe
from simulator.results.inputs import places_in
from simulator.results.packing import Failure, Outcome
from simulator.studies.ledger import Ledger
from simulator.studies.task import Task, attempt

try:
    from distributed import Client, KilledWorker, WorkerPlugin, as_completed, get_worker
except ImportError:
    raise ValueError(
        "a cluster needs Dask: install ofdmsim with its `cluster` extra, or pip install distributed"
    ) from None

CONNECT_S = 10
_IN_FLIGHT = 2000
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
    home = f"ofdmsim-{secrets.token_hex(6)}"
    try:
        with ExitStack() as stack:
            if files := {name: path.read_bytes() for name, path in ledger.places().items()}:
                client.register_plugin(_Inputs(home, files), name=home)
                stack.callback(_withdraw, client, home)
            if not client.nthreads():
                ledger.meter.say("the cluster has no workers yet; waiting")
            _work_off(ledger, client, home)
    except (CancelledError, ConnectionError, TimeoutError) as error:
        raise StudyError("the connection to the cluster was lost") from error


def _work_off(ledger: Ledger, client: Client, home: str) -> None:
    tasks: dict[Any, Task] = {}
    finishing = as_completed(loop=client.loop)

    def submit() -> None:
        while ledger.waiting and len(tasks) < _IN_FLIGHT:
            task = ledger.waiting.popleft()
            order = _Order(task, home, ledger.manifest.inputs, ledger.manifest.version)
            future = client.submit(order, key=f"{home}-{task.key.run}")
            tasks[future] = task
            finishing.add(future)

    try:
        submit()
        for future in finishing:
            outcome = _outcome(future)
            ledger.keep(tasks.pop(future), outcome)
            future.release()
            submit()
    finally:
        for future in tasks:
            future.release()


def _outcome(future: Any) -> Outcome:
    if future.status != "error":
        outcome: Outcome = future.result()
        return outcome
    error = future.exception()
    died = isinstance(error, KilledWorker)
    return Failure("each worker that tried it died" if died else describe(error), bad_input=False)


class _Order:
    """A task as a callable, so that Dask does not search its data for keys."""

    def __init__(self, task: Task, home: str, inputs: dict[str, str], made_by: str) -> None:
        self._task, self._home, self._inputs, self._version = task, home, inputs, made_by

    def __call__(self) -> Outcome:
        if (theirs := version("ofdmsim")) != self._version:
            return Failure(f"a worker has ofdmsim {theirs}, not {self._version}", bad_input=False)
        folder = Path(get_worker().local_directory, self._home)
        with _ONE_RUN_AT_A_TIME:
            return attempt(self._task, places_in(folder, self._inputs))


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


def _withdraw(client: Client, home: str) -> None:
    if client.status == "running":
        with suppress(OSError, ValueError, KeyError):
            client.unregister_worker_plugin(home)
