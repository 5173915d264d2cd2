"""`tune`: search within the time that is given, and confirm the winner on fresh replications."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from scenarios import Scenario
from simulator.errors import StudyWarning
from simulator.results.atomic import write_file
from simulator.results.contents import records
from simulator.results.manifest import checksum, to_json
from simulator.results.notices import Notice, capturing_warnings, issue_warnings
from simulator.results.result import Result
from simulator.results.store import LONG_TABLES
from simulator.studies.execute import Work, carry_out, executor, require_all
from simulator.studies.plan import base_scenario, make_plan
from simulator.studies.progress import Bar, clock_text
from simulator.studies.request import AnyScenario, Out, Request, request_of, whole_number
from simulator.studies.schemes import TUNED, spec_schemes
from simulator.tuning.goal import Figures, Goal, Keep, figures_of, goal_of
from simulator.tuning.search import Search, Tried
from simulator.tuning.space import SCHEDULER, Setting, Space
from simulator.tuning.space import Search as Knobs
from simulator.tuning.trials import FIRST, FURTHER, Trials, claim_search

BASELINE, WINNER = "Baseline", "Tuned"
_BATCH = 4
_BATCHES_TO_A_CHECK = 2
_LAST_SHARE = 0.2  # of the search's time, in which checks come first
_FRESH_REPLICATIONS = range(3, 9)
_ATTEMPTS = 3
_MOST_REFUSED = 24
_DRAWN = ("bs_energy_j", "mt_total_energy_j", "radiated_j")


class Tuning(NamedTuple):
    """What `tune` found.

    Attributes:
        scheduler: The best spec. None if no setting meets the conditions.
        confirmed: Whether it met them all on the fresh replications too.
        baseline: Its spec.
        metric: The one that was minimised or maximised.
        differences: As `Result.differences`, from replications that the search did not use.
        conditions: For each, the `baseline`'s mean, the `limit`, the winner's `mean`, its `change`
            and the `verdict`: `met`, `broken`, or `unclear` while the interval reaches the limit.
            With no winner, they are those of `closest`.
        closest: With no winner, the spec that came nearest.
        tried: How many settings were run.
        complete: Whether those were all that there are.
        traffic_scale: The one that gave the load, if one was asked for.
        result: The fresh replications, of the schemes `Baseline` and `Tuned`.
    """

    scheduler: str | None
    confirmed: bool
    baseline: str
    metric: str
    differences: pd.DataFrame
    conditions: pd.DataFrame
    closest: str | None
    tried: int
    complete: bool
    traffic_scale: float | None
    result: Result | None

    def document(self) -> dict[str, Any]:
        tables = {name: records(getattr(self, name)) for name in ("differences", "conditions")}
        return {name: value for name, value in self._asdict().items() if name != "result"} | tables


def tune(
    scenario: AnyScenario,
    scheduler: str | Sequence[str] | None = None,
    *,
    search: Knobs = None,
    minimise: str | None = None,
    maximise: str | None = None,
    keep: Keep = None,
    baseline: str | None = None,
    minutes: float = 5,
    trials: int | None = None,
    replications: int = 3,
    load: float | str | None = None,
    frames: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, object] | None = None,
    out: Out = None,
    jobs: int | None = None,
    cluster: Any = None,
    progress: bool = True,
) -> Tuning:
    """The best setting that is no worse than the baseline by more than `keep` allows.

    The arguments that are not listed are those of `compare`.

    Args:
        scheduler: The spec to tune, or several to choose among. Left out: the scenario's first.
        search: Values by option or scenario key, as `vary` takes them; or a list of `"KEY=VALUES"`
            and of mechanisms, such as `"drx"` or `"nr"`. Left out: each class's DRX.
        minimise: A metric, or `CLASS.METRIC`. Left out: `mt_mean_power_w` if only keys of the
            MTs are searched, or else `objective_j`.
        maximise: In place of `minimise`.
        keep: How much worse each metric may be, as `{"delay_p95_s": "5%"}` or, in its unit and
            for every class, `{"each.late_share": 0.001}`. Left out: no class is later.
        baseline: A spec. Left out: the first `scheduler`, as it is given.
        minutes: The time for all of it, with the confirmation.
        trials: The most settings to try. A search that ends there is the same on every machine.
        replications: Of each setting. One that takes the lead gets twice as many more.
        out: A folder for the search, which resumes from it, and for the answer, `tune.json`.

    Raises:
        ValueError: For bad input.
    """
    request = request_of(locals())._replace(baseline=None)  # it is no label here
    _check(request, minutes, trials, minimise, maximise)
    with capturing_warnings([]):  # the plan gives them
        cell = base_scenario(scenario, request.overrides, {})
    specs = _specs(scheduler, cell, scenario)
    [baseline] = _specs(baseline or specs[0], cell, scenario)
    space = Space(cell, specs, search)
    usual = "objective_j" if None in space.by_class() else "mt_mean_power_w"
    goal = goal_of(cell, maximise or minimise or usual, -1 if maximise else 1, keep)
    if goal.name == "objective_j" and space.sets_weights():
        raise ValueError(
            "a weight changes what objective_j is; minimise another metric, such as bs_energy_j"
        )
    plain = {spec: spec for spec in (baseline, *space.knobs[SCHEDULER].values)}
    plan = make_plan(request._replace(schedulers=plain, record=range(0), out=None))
    with executor(jobs, cluster, plan) as work, claim_search(request.out, plan):
        runner = Trials(request, cell.seed, work, checksum([goal, baseline, space.knobs]))
        runner.set_load(plan)
        with closing(Bar(shown=progress)) as bar:
            tuner = _Tuner(runner, space, goal, baseline, bar, 60 * minutes)
            try:
                tuner.search_until(trials or math.inf)
                tuning = tuner.confirmed(work)
            except KeyboardInterrupt:
                if request.out:
                    bar.say(f"the finished trials are in {request.out}; the same command resumes")
                raise
    if request.out:
        write_file(request.out / TUNED, to_json(tuning.document()))
    issue_warnings([*tuner.notices, *_warnings(tuning, tuner.search)])
    return tuning


def _specs(given: str | Sequence[str] | None, cell: Scenario, source: AnyScenario) -> list[str]:
    """Without labels. Left out: the scenario's first, whose file may lie beside the scenario's."""
    folder = Path() if given or isinstance(source, Scenario | Mapping) else Path(source).parent
    listed = given if isinstance(given, list | tuple) else [given]
    return [
        each.as_typed() for each in spec_schemes(listed if given else cell.schedulers[:1], folder)
    ]


def _check(request: Request, minutes: object, trials: int | None, *metrics: str | None) -> None:
    if not (isinstance(minutes, int | float) and 0 < minutes < math.inf):
        raise ValueError(f"minutes must be a number above 0, not {minutes!r}")
    if trials is not None:
        whole_number("trials", trials)
    if all(metrics):
        raise ValueError("give minimise or maximise, not both")
    if len(request.loads) > 1:
        raise ValueError("tune takes one load; tune again for each other")


class _Tuner:
    def __init__(
        self, trials: Trials, space: Space, goal: Goal, baseline: str, bar: Bar, budget_s: float
    ) -> None:
        self._trials, self._space, self._goal, self._baseline = trials, space, goal, baseline
        self._bar, self._budget_s, self._replications = bar, budget_s, trials.request.replications
        self._doing = "the baseline"
        self.notices: list[Notice] = []
        trials.tick = lambda: bar.update(self._state)
        self.search = Search(space, goal, self._baseline_at(FIRST), trials.seed)
        goal.check(self.search.baseline)
        saved = trials.settings().items()
        self._note(
            {spec: own for spec, own in saved if space.holds(own) and space.spec(own) == spec}
        )
        if self.search.tried:
            bar.say(f"{trials.request.out} holds {len(self.search.tried)} settings already")

    def search_until(self, most_trials: float) -> None:
        """Or until the time is up, or no setting is left."""
        is_complete = False
        for step in count(1):
            fitting = self._runs_left() // self._replications
            size = int(min(_BATCH, fitting, most_trials - len(self.search.tried)))
            if not self.search.ranked():
                size = max(size, 1)
                self._refuse_if_none_runs(is_complete)
            is_late = (
                fitting * self._replications * self._trials.run_s < _LAST_SHARE * self._budget_s
            )
            is_due = size < 1 or is_complete or is_late or step % (_BATCHES_TO_A_CHECK + 1) == 0
            may_be_new = len(self.search.tried) < most_trials
            challenger = is_due and fitting >= 0 and self.search.challenger(may_be_new=may_be_new)
            if challenger:
                self._try([challenger], FIRST, FURTHER)
            elif size < 1 or is_complete:
                break
            elif batch := self.search.batch(size):
                self._try(batch, FIRST)
            else:
                is_complete = True

    def confirmed(self, work: Work) -> Tuning:
        """The first finalist that holds on the scenario's own seed, or else one that may."""
        attempts: list[tuple[Tuning, list[Notice]]] = []
        finalists = self.search.finalists()
        if finalists:  # the time may have run out before the best one's check
            best = min(finalists, key=self.search.rank)
            finalists.sort(key=lambda each: each is not best)
        for finalist in finalists[:_ATTEMPTS]:
            needed_s = 2 * self._fresh() * self._trials.run_s
            may_stop = len(attempts) > 1 or any(tuning.scheduler for tuning, _ in attempts)
            if may_stop and self._trials.spent_s + needed_s > self._budget_s:
                break
            notices: list[Notice] = []
            with capturing_warnings(notices):
                attempts.append((self._confirm(finalist, work), notices))
            if attempts[-1][0].confirmed:
                break
        if not attempts:
            closest = self.search.ranked()[0]
            return self._judged(closest.spec, closest.figures or {}, self.search.baseline, None)
        tuning, self.notices = max(attempts, key=lambda a: (a[0].confirmed, bool(a[0].scheduler)))
        if tuning is not (first := attempts[0][0]):
            message = (
                f"the search's best setting missed {_unmet(first)} on fresh replications, so a "
                f"runner-up won; it was {first.scheduler or first.closest}"
            )
            self.notices.append(Notice(StudyWarning.__name__, message))
        return tuning

    def _confirm(self, finalist: Tried, work: Work) -> Tuning:
        self._doing, request = "confirming the best", self._trials.request
        folder = checksum([self._baseline, finalist.spec, self._fresh()])[:8]
        fresh = request._replace(
            schedulers={BASELINE: self._baseline, WINNER: finalist.spec},
            replications=self._fresh(),
            record=range(0),
            tables=tuple(name for name in request.tables if name not in LONG_TABLES),
            out=request.out and request.out / f"confirmation-{folder}",
            progress=False,
        )
        result = require_all(carry_out(make_plan(fresh), work, self._trials.tick))
        figures = figures_of(result)
        return self._judged(finalist.spec, figures[WINNER], figures[BASELINE], result)

    def _judged(self, spec: str, ours: Figures, theirs: Figures, result: Result | None) -> Tuning:
        conditions = pd.DataFrame([each.judged(ours, theirs) for each in self._goal.conditions])
        verdicts = {*conditions["verdict"]}
        stands, differences = result is not None and "broken" not in verdicts, pd.DataFrame()
        if result is not None:
            differences = result.differences().assign(scheduler=spec, baseline=self._baseline)
        return Tuning(
            scheduler=spec if stands else None,
            confirmed=stands and verdicts == {"met"},
            baseline=self._baseline,
            metric=self._goal.name,
            differences=differences,
            conditions=conditions,
            closest=None if stands else spec,
            tried=len(self.search.ranked()),
            complete=not self.search.batch(1),
            traffic_scale=self._trials.traffic_scale,
            result=result,
        )

    def _try(self, settings: Iterable[Setting], *stages: int) -> None:
        by_spec = {self._space.spec(setting): setting for setting in settings}
        for stage in stages:
            self._trials.run(by_spec, stage)
        self._note(by_spec)
        self._doing = f"{len(self.search.tried)} settings tried, "
        if finalists := self.search.finalists():
            change = self._goal.sign * self.search.rank(finalists[0])[1]
            self._doing += f"the best changes {self._goal.name} by {100 * change:+.1f} %"
        else:
            self._doing += "none within the conditions yet"

    def _note(self, settings: Mapping[str, Setting]) -> None:
        """Hand their figures to the search, and the baseline's on as many replications."""
        tried = {spec: self._trials.tried(spec, setting) for spec, setting in settings.items()}
        if any(each.checked for each in tried.values()):
            self.search.baseline = self._baseline_at(FURTHER)
        self.search.tried |= tried

    def _baseline_at(self, stage: int) -> Figures:
        self._trials.run({self._baseline: {}}, stage)
        tried = self._trials.tried(self._baseline, {})
        if tried.figures is None:
            raise ValueError(f"the baseline failed: {tried.cause}")
        return tried.figures

    def _refuse_if_none_runs(self, is_complete: bool) -> None:
        if is_complete or len(self.search.tried) >= _MOST_REFUSED:
            first = next(iter(self.search.tried.values()))
            raise ValueError(f"no setting can run; the first, {first.spec}: {first.cause}")

    def _fresh(self) -> int:
        """Replications for the confirmation, which should take at most a quarter of the time."""
        fitting = int(self._budget_s / 8 / max(self._trials.run_s, 1e-6))
        most = max(_FRESH_REPLICATIONS[-1], 2 * self._replications)
        return max(_FRESH_REPLICATIONS[0], min(fitting, most))

    def _runs_left(self) -> float:
        """With time kept back for one check, and for a confirmation and a half."""
        runs = (self._budget_s - self._trials.spent_s) / max(self._trials.run_s, 1e-6)
        return runs - FURTHER * self._replications - 3 * self._fresh()

    def _state(self) -> tuple[float, str]:
        left_s = self._budget_s - self._trials.spent_s
        text = f"{self._doing}; at most {clock_text(left_s)} left" if left_s > 0 else self._doing
        return min(self._trials.spent_s / self._budget_s, 1), text


def _unmet(tuning: Tuning) -> str:
    return ", ".join(tuning.conditions.query("verdict != 'met'")["condition"])


def _warnings(tuning: Tuning, search: Search) -> list[Notice]:
    messages = []
    if failed := [each for each in search.tried.values() if not each.figures]:
        first = f"{failed[0].spec}: {failed[0].cause}"
        messages.append(f"{len(failed)} of the settings could not run; the first, {first}")
    if tuning.result is not None:
        again = figures_of(tuning.result)[BASELINE]
        if all(again[name][0] == search.baseline[name][0] for name in _DRAWN):
            messages.append("nothing in this scenario is random, so no replication is a fresh one")
    unmet = _unmet(tuning)
    if tuning.scheduler is None:
        fresh = " on fresh replications" * (tuning.result is not None)
        messages.append(f"no setting meets the conditions{fresh}; the closest breaks {unmet}")
    elif unmet:
        messages.append(
            f"on fresh replications the best setting misses {unmet}, though by no more than chance "
            "could; tune with more replications, or longer runs"
        )
    return [Notice(StudyWarning.__name__, message) for message in messages]
