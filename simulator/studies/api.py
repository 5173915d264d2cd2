"""`run`, `compare` and `sweep`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from simulator.errors import StudyWarning
from simulator.own_scheduler import copied
from simulator.results.notices import Notice, capturing_warnings, issue_warnings
from simulator.studies.execute import carry_out, executor
from simulator.studies.load import at_load
from simulator.studies.objects import is_instance
from simulator.studies.plan import make_plan
from simulator.studies.progress import Ledger
from simulator.studies.request import AnyLoad, AnyScenario, Out, Request, request_of
from simulator.studies.schemes import DEFAULT_SCHEDULER, AnyScheduler, AnySchedulers, name_of
from simulator.studies.task import perform

if TYPE_CHECKING:
    from simulator.results.result import Result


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
    load: AnyLoad = None,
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
    all: bool = False,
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
            `"Low=max-rate:bs.power_offset_db=-6"`, `"mine.py:Mine"`), of classes or functions that
            make a scheduler, or of objects, which are copied for each run. Left out: the
            scenario's.
        replications: Independent draws of the channels and the traffic.
        until: Add replications until these metrics' intervals reach no further from their means,
            as in `{"objective_j": "2%", "delay_p95_s": 0.001}`. `change.objective_j` is the
            change from the baseline.
        max_replications: Where `until` gives up, with a warning. Left out: 100.
        load: Sets `traffic_scale` so that the baseline's `resource_utilisation` is this, as `0.3`.
            Several make a varied key, `load`.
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
        all: Whether a notebook shows every usual metric, and not only the answer.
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
    load: AnyLoad = None,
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
    all: bool = False,
    out: Out = None,
    jobs: int | None = None,
    cluster: Any = None,
    progress: bool = True,
) -> "Result":
    """A comparison at every point of a grid. The other arguments are those of `compare`.

    Args:
        vary: Values by scenario key or scheduler option, each a list or text as `--vary` takes
            it: `{"bs.weight": "log:0.01:10:7", "scheduler.slots": [1, 2]}`. `LABEL.KEY` is
            the knob of that scheme alone, and makes no product with the other schemes' knobs.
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
    if not request.loads:
        plan = make_plan(request)
        with executor(jobs, cluster, plan) as work:
            return carry_out(plan, work)
    with capturing_warnings([]):  # refuses a bad study before the search for its load
        unscaled = make_plan(request._replace(out=None))
    with executor(jobs, cluster, unscaled) as work:
        return carry_out(make_plan(at_load(unscaled, request.out, work)), work)
