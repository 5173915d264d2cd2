"""Carrying out a plan: find what is left to do, do it somewhere, and give the result."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.results.claim import claim
from simulator.results.store import FolderStore, MemoryStore, Store
from simulator.studies.ledger import Ledger
from simulator.studies.local import check_travel, run_locally
from simulator.studies.objects import Maker
from simulator.studies.plan import Plan, whole_number
from simulator.studies.progress import Meter

if TYPE_CHECKING:
    from simulator.results.result import Result

MAX_JOBS = 1024

Out = str | os.PathLike[str] | None


def share_out(plan: Plan, out: Out, jobs: int | None, cluster: Any, progress: bool) -> "Result":
    """Make the runs in local processes or on a cluster. A run that fails stops no other."""
    if jobs is not None and cluster is not None:
        raise ValueError("give jobs or a cluster, not both")
    if jobs is not None and whole_number("jobs", jobs) > MAX_JOBS:
        raise ValueError(f"jobs must be at most {MAX_JOBS:,}, not {jobs:,}")
    if cluster is not None or jobs not in (None, 1):
        check_travel(plan.tasks(""))
    if cluster is None:
        return conduct(plan, out, partial(run_locally, jobs=jobs), progress)
    from simulator.studies.cluster import connect, run_on_cluster

    with connect(cluster) as client:
        return conduct(plan, out, partial(run_on_cluster, client=client), progress)


def conduct(plan: Plan, out: Out, work: Callable[[Ledger], None], progress: bool) -> "Result":
    with ExitStack() as stack:
        store = stack.enter_context(_store(plan, out))
        tasks = list(plan.tasks(store.manifest.fingerprint))
        done = {*filter(store.is_sound, store.finished())} if isinstance(store, FolderStore) else ()
        waiting = [task for task in tasks if task.key.run not in done]
        frames = sum(task.frames for task in waiting)
        with closing(Meter(len(tasks), len(done), frames, shown=progress)) as meter:
            if done:
                meter.say(f"{out} holds {len(done)} of {len(tasks)} runs already")
            try:
                if waiting:
                    work(Ledger(waiting, store, plan.places, meter))
            except BaseException:
                if out is not None and store.finished():
                    meter.say(f"the finished runs are in {out}; the same command resumes")
                raise
        from simulator.results.document import write_summary
        from simulator.results.result import Result

        makers = {t.key.run: t.scheduler for t in tasks if isinstance(t.scheduler, Maker)}
        result = Result(store, makers)
        if store.folder:
            write_summary(result, store.folder)
        return result


def _store(plan: Plan, out: Out) -> AbstractContextManager[Store]:
    if out is None:
        return nullcontext(MemoryStore(plan.manifest, plan.places))
    return claim(Path(out), plan.manifest, plan.places)
