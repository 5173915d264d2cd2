"""`run`, `compare` and `sweep`: plan the runs, make those that are missing, and give the result."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from simulator.errors import StudyWarning
from simulator.results.claim import claim
from simulator.results.notices import Notice, abridged, issue_warnings
from simulator.results.store import MemoryStore, Store, keep_objects
from simulator.studies.ledger import Ledger
from simulator.studies.local import check_travel, run_locally
from simulator.studies.objects import Maker, copied, is_instance
from simulator.studies.plan import Plan, make_plan
from simulator.studies.progress import Progress
from simulator.studies.request import (
    AnyScenario,
    Request,
    replications_for,
    request_of,
    whole_number,
)
from simulator.studies.schemes import DEFAULT_SCHEDULER, AnyScheduler, AnySchedulers, name_of
from simulator.studies.task import perform

if TYPE_CHECKING:
    from simulator.results.result import Result

Out = str | os.PathLike[str] | None
MAX_JOBS = 1024

Work = Callable[[Ledger], None]


def run(
    scenario: AnyScenario,
    scheduler: AnyScheduler = DEFAULT_SCHEDULER,
    *,
    frames: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, object] | None = None,
    bound: bool = False,
    genie: bool = False,
    packets: bool = False,
    record: range | str | None = None,
    metric: str | Iterable[str] | None = None,
    out: Out = None,
    progress: bool = True,
) -> "Result":
    """One simulation, in this process: replication 0 of `compare`, whose arguments it shares.

    An object is used itself, so that what it gathered can be read afterwards. A scheduler's
    fault is raised, with its traceback.
    """
    keywords = dict(locals())
    itself = partial(_same, scheduler)  # a lambda would hide the object from its fingerprint
    schedulers: AnySchedulers = [scheduler]
    if is_instance(scheduler):
        try:
            schedulers = [copied(scheduler)]  # as it is now, for replays
        except ValueError:
            schedulers = {name_of(scheduler): itself}
    plan = make_plan(request_of(keywords | {"schedulers": schedulers}))

    def work(ledger: Ledger) -> None:
        [task] = ledger.waiting
        if is_instance(scheduler):
            task = replace(task, case=task.case._replace(scheduler=itself))
        captured: list[Notice] = []
        try:
            made = perform(task, ledger.site(), partial(ledger.advance, task), captured)
        except Exception:
            issue_warnings(notice for notice in captured if notice not in plan.said)
            raise
        ledger.keep(task, made)

    result = carry_out(plan, work)
    result._finished(0)  # raises, if a file changed under the run
    return result


def _same(scheduler: Any) -> Any:
    return scheduler


def compare(
    scenario: AnyScenario,
    schedulers: AnySchedulers | None = None,
    *,
    replications: int = 1,
    until: Mapping[str, float | str] | None = None,
    max_replications: int | None = None,
    frames: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, object] | None = None,
    bound: bool = False,
    genie: bool = False,
    packets: bool = False,
    baseline: str | None = None,
    record: range | str | None = None,
    metric: str | Iterable[str] | None = None,
    out: Out = None,
    jobs: int | None = None,
    cluster: Any = None,
    progress: bool = True,
) -> "Result":
    """Several schedulers on the same channels and traffic.

    A run that fails stops no other: it is listed in `Result.failures`, with a `StudyWarning`.

    Args:
        scenario: A built-in name, a TOML file, a mapping with a file's contents, or a `Scenario`.
        schedulers: A list, or a mapping by label, of specs (`"ts-ofdma:slots=2"`,
            `"mine.py:Mine"`), of classes or functions that make a scheduler, or of objects, which
            are copied for each run. Left out: the scenario's.
        replications: Independent draws of the channels and the traffic.
        until: Add replications until these metrics' intervals reach no further from their means,
            as in `{"objective_j": "2%", "delay_p95_s": 0.001}`. `change.objective_j` is the
            change from the baseline.
        max_replications: Where `until` gives up, with a warning. Left out: 100.
        frames: In place of the scenario's.
        warmup: In place of the scenario's `warmup_frames`.
        seed: In place of the scenario's.
        overrides: Other scenario values by dotted key, as `{"bs.weight": 0.3}`.
        bound: Whether to find each frame's lower bound.
        genie: Whether to find the whole run's lower bound.
        packets: Whether to keep the table of packets.
        baseline: The label of the scheduler that differences are taken from. Left out: the first.
        record: The frames whose grants and states are kept, as a range or as `"0-19"`. Left out:
            some after the warm-up.
        metric: The columns of `runs` that a notebook shows, in place of the usual ones.
        out: A folder to save each run in as it ends. The runs that it holds already are reused.
        jobs: Local processes. Left out: all cores, once the study proves long enough.
        cluster: In place of `jobs`, a Dask scheduler's address, a cluster or a client.
        progress: Whether to show how far the study is.

    Raises:
        ValueError: For bad input, before anything runs.
        StudyError: If workers cannot start or the cluster is lost.
    """
    return sweep(vary={}, **locals())


def sweep(
    scenario: AnyScenario,
    vary: Mapping[str, object],
    schedulers: AnySchedulers | None = None,
    *,
    replications: int = 1,
    until: Mapping[str, float | str] | None = None,
    max_replications: int | None = None,
    frames: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, object] | None = None,
    bound: bool = False,
    genie: bool = False,
    packets: bool = False,
    baseline: str | None = None,
    record: range | str | None = None,
    metric: str | Iterable[str] | None = None,
    out: Out = None,
    jobs: int | None = None,
    cluster: Any = None,
    progress: bool = True,
) -> "Result":
    """A comparison at every point of a grid. The other arguments are those of `compare`.

    Args:
        vary: Values by scenario key or scheduler option, each a list or text as `--vary` takes
            it: `{"bs.weight": "log:0.01:10:7", "scheduler.slots": [1, 2]}`.
    """
    result = study(request_of(locals()), jobs, cluster)
    if len(failures := result.failures):
        first = failures.iloc[0]
        message = (
            f"{len(failures)} of {len(failures) + len(result.runs)} runs failed (see .failures), "
            f"the first with {first['scheduler']}: {first['cause']}"
        )
        issue_warnings([Notice(StudyWarning.__name__, message)])
    return result


def study(request: Request, jobs: int | None, cluster: Any) -> "Result":
    plan = make_plan(request)
    with executor(plan, jobs, cluster) as work:
        return carry_out(plan, work)


@contextmanager
def executor(plan: Plan, jobs: int | None, cluster: Any) -> Iterator[Work]:
    """Local processes or a cluster. With either, a run that fails stops no other."""
    if jobs is not None and cluster is not None:
        raise ValueError("give jobs or a cluster, not both")
    if jobs is not None and whole_number("jobs", jobs) > MAX_JOBS:
        raise ValueError(f"jobs must be at most {MAX_JOBS:,}, not {jobs:,}")
    if cluster is not None or jobs not in (None, 1):
        check_travel(plan.cases)
    if cluster is None:
        yield partial(run_locally, jobs=jobs)
        return
    from simulator.studies.cluster import connect, run_on_cluster

    with connect(cluster) as client:
        yield partial(run_on_cluster, client=client)


def carry_out(plan: Plan, work: Work) -> "Result":
    """Make the runs, and then more replications while an interval is too wide. Warns at the end."""
    with _store(plan) as store:
        news = None
        while True:
            result = _complete(plan, store, work, news)
            is_whole = not result._failures
            excess = {goal.name: goal.excess(result) for goal in plan.goals if is_whole}
            wide = [name for name in excess if excess[name] > 1]
            if not wide or result.replications >= plan.most_replications:
                break
            count = replications_for(max(excess.values()), result.replications)
            count = min(count, plan.most_replications)
            store.adopt(store.manifest.changed(replications=count), plan.data.places)
            news = f"the interval of {wide[0]} is still too wide; going on to {count} replications"
    from simulator.results.contents import distinct_warnings  # imports pandas

    issue_warnings(abridged(distinct_warnings(result, plan.said)))
    if wide:
        message = (
            f"after {result.replications:,} replications, the interval of {', '.join(wide)} is "
            "still wider than asked, or missing; allow more replications, or make the runs longer"
        )
        issue_warnings([Notice(StudyWarning.__name__, message)])
    return result


def _complete(plan: Plan, store: Store, work: Work, news: str | None) -> "Result":
    tasks, done = list(plan.tasks(store.manifest)), set(store.sound())
    alike = defaultdict(list)  # as where a varied option is another scheduler's
    for task in tasks:
        if task.key.run not in done:
            alike[repr(task.identity)].append(task)
    waiting = [first for first, *_ in alike.values()]
    twins = {first.key.run: [task.key.run for task in rest] for first, *rest in alike.values()}
    with closing(Progress(len(tasks), waiting, shown=plan.request.progress)) as progress:
        if store.set_aside and news is None:
            progress.say(f"a scheduler has changed; the earlier result is in {store.set_aside}")
        for fault in keep_objects(store.folder, plan.makers) if store.folder else ():
            progress.say(f"`rerun` will lack a scheduler that cannot be saved ({fault})")
        if done:
            progress.say(
                news or f"{plan.request.out} holds {len(done)} of {len(tasks)} runs already"
            )
        try:
            if waiting:
                work(Ledger(waiting, store, plan.data, progress, twins))
        except BaseException:
            if store.folder and store.finished():
                progress.say(
                    f"the finished runs are in {plan.request.out}; the same command resumes"
                )
            raise
    from simulator.results.contents import write_summary
    from simulator.results.result import Result

    makers = {t.key.run: t.case.scheduler for t in tasks if isinstance(t.case.scheduler, Maker)}
    result = Result(store, makers, plan.request.baseline, plan.request.metrics)
    if store.folder:
        write_summary(result, store.folder)
    return result


def _store(plan: Plan) -> AbstractContextManager[Store]:
    if plan.request.out is None:
        return nullcontext(MemoryStore(plan.manifest, plan.data.places))
    return claim(plan.request.out, plan.manifest, plan.data.places, plan.outdated)
