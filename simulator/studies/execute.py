"""Carrying out a plan: make the runs that are missing, and give the result."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

from simulator.errors import StudyError, StudyWarning
from simulator.results.claim import claim
from simulator.results.manifest import Switches
from simulator.results.notices import Notice, abridged, capturing_warnings, issue_warnings
from simulator.results.store import MemoryStore, Store, keep_objects
from simulator.studies.objects import Maker
from simulator.studies.plan import Plan, make_plan
from simulator.studies.progress import Ledger, Progress
from simulator.studies.request import Request, replications_for, whole_number
from simulator.studies.workers import Workers, check_travel

if TYPE_CHECKING:
    from simulator.results.result import Result

MAX_JOBS = 1024

Work = Callable[[Ledger], None]
Tick = Callable[[], None] | None


@contextmanager
def executor(jobs: int | None, cluster: Any, plan: Plan | None = None) -> Iterator[Work]:
    """Local processes or a cluster. With either, a run that fails stops no other.

    With a `plan`, it refuses at once a scheduler that cannot be sent where it must go.
    """
    if jobs is not None and cluster is not None:
        raise ValueError("give jobs or a cluster, not both")
    if jobs is not None and whole_number("jobs", jobs) > MAX_JOBS:
        raise ValueError(f"jobs must be at most {MAX_JOBS:,}, not {jobs:,}")
    if plan and (cluster is not None or jobs not in (None, 1)):
        check_travel(plan.cases)
    if cluster is None:
        with closing(Workers(jobs)) as workers:
            yield workers
        return
    from simulator.studies.cluster import connect, run_on_cluster

    with connect(cluster) as client:
        yield partial(run_on_cluster, client=client)


def carry_out(plan: Plan, work: Work, tick: Tick = None) -> "Result":
    """Make the runs, and then more replications while an interval is too wide. Warns at the end."""
    with _store(plan) as store:
        news = None
        while True:
            result = _complete(plan, store, work, news, tick)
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


def _complete(plan: Plan, store: Store, work: Work, news: str | None, tick: Tick) -> "Result":
    tasks, done = list(plan.tasks(store.manifest)), set(store.sound())
    alike = defaultdict(list)  # as where a varied option is another scheduler's
    for task in tasks:
        if task.key.run not in done:
            alike[repr(task.identity)].append(task)
    waiting = [first for first, *_ in alike.values()]
    twins = {first.key.run: [task.key.run for task in rest] for first, *rest in alike.values()}
    with closing(Progress(len(tasks), waiting, tick, shown=plan.request.progress)) as progress:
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
    result.shows_all = plan.request.shows_all
    if store.folder:
        write_summary(result, store.folder)
    return result


def _store(plan: Plan) -> AbstractContextManager[Store]:
    if plan.request.out is None:
        return nullcontext(MemoryStore(plan.manifest, plan.data.places))
    return claim(plan.request.out, plan.manifest, plan.data.places, plan.outdated)


def probe(request: Request, work: Work, tick: Tick) -> "Result":
    """One step of a search: a study that saves nothing, shows nothing and gives no warnings."""
    unseen = request._replace(out=None, until=None, max_replications=None, progress=False)
    lean = unseen._replace(record=range(0), tables=("classes",), switches=Switches(), metrics=())
    with capturing_warnings([]):
        return carry_out(make_plan(lean), work, tick)


def require_all(result: "Result") -> "Result":
    """Raises the first failure, for a search that cannot go on without that run."""
    for run, failure in result._failures.items():
        kind = ValueError if failure.bad_input else StudyError
        raise kind(f"{result._manifest.key(run).scheduler} failed: {failure.cause}")
    return result
