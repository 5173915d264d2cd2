"""From a request to a list of runs. All that can be refused is refused here, before any runs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir, suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from scenarios import Scenario, ScenarioError, load_scenario
from scenarios.build import build_worlds
from scenarios.keys import spelling
from scenarios.loading import apply_overrides
from scenarios.schema.scenario import trace_files
from simulator import policy
from simulator.errors import describe
from simulator.own_scheduler import Guarded
from simulator.policy import is_scenario_key
from simulator.results.claim import changed_read, different_study, users_cases
from simulator.results.inputs import Attachments, passing_imports, portable_scenario, short_name
from simulator.results.manifest import (
    FORMAT,
    MANIFEST,
    MAX_RUNS,
    Manifest,
    checksum,
    choose_baseline,
    deciding,
)
from simulator.results.notices import (
    Notice,
    abridged,
    capturing_warnings,
    issue_warnings,
    notices_with_short_paths,
)
from simulator.results.store import read_manifest
from simulator.stretch import default_record
from simulator.studies.axes import Axis, axes_of, schemes_varied_by, values_of, where
from simulator.studies.data_files import DataFiles, named_files
from simulator.studies.objects import Maker
from simulator.studies.request import (
    LEAST_REPLICATIONS,
    MOST_REPLICATIONS,
    AnyScenario,
    Goal,
    Request,
    goals_of,
)
from simulator.studies.schemes import (
    Choice,
    ObjectScheme,
    Scheme,
    SpecScheme,
    Values,
    object_file,
    schemes_of,
)
from simulator.studies.task import Case, Task


class Trial(NamedTuple):
    """One scheme at one point.

    Attributes:
        named: The files that it declares, or else those that it names.
        read: The files that making it read.
    """

    label: str
    scenario: Scenario
    scheduler: str | Maker
    identity: list[Any]
    named: tuple[str, ...]
    declares_files: bool
    read: frozenset[str]


@dataclass(frozen=True)
class Plan:
    """`cases` are by point, then scheduler. `said` are the warnings that planning gave.

    `outdated` are the folder's cases that a user's scheduler made before it was edited.
    """

    request: Request
    manifest: Manifest
    cases: list[Case]
    makers: dict[str, Maker]  # by their file in a folder
    data: DataFiles
    goals: list[Goal]
    said: tuple[Notice, ...]
    outdated: frozenset[str]

    @property
    def most_replications(self) -> int:
        return min(self.request.max_replications or MOST_REPLICATIONS, MAX_RUNS // len(self.cases))

    def tasks(self, manifest: Manifest) -> Iterator[Task]:
        """`manifest` is the plan's, or that with more replications."""
        shared = manifest.switches, range(*manifest.record), self.request.tables
        for key in manifest.keys_by_replication():
            case = self.cases[key.run // manifest.replications]
            yield Task(key, manifest.identity(key.run), case, *shared)


def make_plan(request: Request) -> Plan:
    """Gives each warning once, and now, so that a long study can be stopped for it."""
    captured: list[Notice] = []
    try:
        with capturing_warnings(captured):
            return _planned(request, captured)
    finally:
        issue_warnings(abridged(captured))


def _planned(request: Request, captured: list[Notice]) -> Plan:
    source, out = request.scenario, request.out
    values: Values = {str(key): values_of(key, given) for key, given in request.vary.items()}
    path = Path("scenario" if isinstance(source, Scenario | Mapping) else source)
    scenario = base_scenario(source, request.overrides, values)
    on_loading, attachments = tuple(captured), Attachments()
    with passing_imports(attachments.places):
        schemes, values = schemes_of(
            scenario.schedulers if request.schedulers is None else request.schedulers,
            values,
            attachments,
            path.parent if request.schedulers is None else Path(),
        )
        baseline = choose_baseline([scheme.label for scheme in schemes], request.baseline)
        if request.only_baseline:
            schemes, values = [scheme for scheme in schemes if scheme.label == baseline], {}
        if request.loads and any(spelling(key) == "trafficscale" for key in [*values]):
            raise ValueError("load sets traffic_scale; give one or the other")
        axes, goals = axes_of(values, schemes), goals_of(request.until, len(schemes))
        if len(request.scales) > 1:
            axes.insert(0, Axis("load", None, "traffic_scale", tuple(request.scales)))
        saved = read_manifest(out) if out and (out / MANIFEST).is_file() else None
        replications = _first_replications(request, saved)
        _check_size(axes, len(schemes), replications)
        points = list(product(*(axis.values for axis in axes)))
        at_points = [_at_point(scenario, axes, point, request.scales, path) for point in points]
        record = _record(request.record, at_points, saved)
        names = {file: attachments.add_trace(file) for file in trace_files(scenario)}
        data = DataFiles(attachments.places)
        trials = try_cases(at_points, schemes, axes, points, record, data, request.switches.genie)
    files = dict.fromkeys(file for trial in trials for file in trace_files(trial.scenario))
    names |= {file: attachments.add_trace(file) for file in files if file not in names}
    data.places |= attachments.places
    scenarios = {id(trial.scenario): trial.scenario for trial in trials}
    portable = {key: portable_scenario(each, names) for key, each in scenarios.items()}
    cases = [_case(trial, portable[id(trial.scenario)], on_loading) for trial in trials]
    recorded = (record.start, record.stop) if record else (0, 0)

    def digest(case: Case, identity: list[Any]) -> str:
        settings = [version("ofdmsim"), request.switches, recorded]
        return checksum([*settings, deciding(case.scenario), identity])[:20]

    if saved:
        data.recall(saved.reads)
    manifest = Manifest(
        format=FORMAT,
        version=version("ofdmsim"),
        title=path.name.removesuffix(".toml"),
        seed=scenario.seed,
        schedulers=tuple(scheme.label for scheme in schemes),
        varied={axis.column: axis.values for axis in axes},
        replications=replications,
        **request.switches._asdict(),
        record=recorded,
        scenario=portable_scenario(scenario, names),
        inputs=attachments.digests,
        specs={each.label: each.spec(names) for each in schemes if isinstance(each, SpecScheme)},
        objects={each.label: each.head for each in schemes if isinstance(each, ObjectScheme)},
        cases=tuple(map(digest, cases, (trial.identity for trial in trials))),
        reads=dict(sorted(data.reads.items())),
        schemes=tuple(scheme.in_folder(names) for scheme in schemes),
        variants={scheme.label: scheme.variant for scheme in schemes if scheme.variant},
        loads={load_key(load, baseline): scale for load, scale in request.scales.items()},
    )
    outdated: frozenset[str] = frozenset()
    if out and saved:
        as_saved = [
            digest(case, [_head_in(saved, trial.label), *trial.identity[1:]])
            for case, trial in zip(cases, trials, strict=True)
        ]
        outdated = _outdated(out, saved, manifest, dict(zip(as_saved, trials, strict=True)))
    made: list[Choice | Trial] = [*(scheme.at({}) for scheme in schemes), *trials]
    makers = {object_file(e.identity): e.scheduler for e in made if isinstance(e.scheduler, Maker)}
    said = notices_with_short_paths(captured, data.places)
    return Plan(request, manifest, cases, makers, data, goals, said, outdated)


def load_key(load: float, baseline: str) -> str:
    return f"{load:g} of {baseline}"


def _case(trial: Trial, scenario: dict[str, Any], notices: tuple[Notice, ...]) -> Case:
    name = object_file(trial.identity) if isinstance(trial.scheduler, Maker) else None
    return Case(scenario, trial.scheduler, name, trial.named, trial.declares_files, notices)


def _first_replications(request: Request, saved: Manifest | None) -> int:
    if not request.until:
        return request.replications
    most = request.max_replications or max(MOST_REPLICATIONS, request.replications)
    least = max(LEAST_REPLICATIONS, request.replications)
    if most < least:
        raise ValueError(f"max_replications is {most}, but this study starts with {least}")
    return max(least, saved.replications if saved else 0)


def _record(asked: range | None, scenarios: Sequence[Scenario], saved: Manifest | None) -> range:
    if asked is None:
        return range(*saved.record) if saved else default_record(scenarios)
    if asked and asked.start >= (frames := max(each.frames for each in scenarios)):
        raise ValueError(f"cannot record frame {asked.start}; the frames are 0 to {frames - 1}")
    return asked


def _head_in(saved: Manifest, label: str) -> str | None:
    """What a scheduler's identity began with when the folder's runs were made."""
    if label in saved.specs:
        return policy.split(saved.specs[label]).name
    return saved.objects.get(label)


def _outdated(
    out: Path, saved: Manifest, wanted: Manifest, trials: Mapping[str, Trial]
) -> frozenset[str]:
    """The saved cases of users' schedulers that have been edited, if other cases can be kept.

    `trials` are by the digest that they had before any edit.
    """
    own = {case: trials[case] for case in users_cases(saved) if case in trials}
    outdated = own.keys() - set(wanted.cases)
    # A scheduler may now find a file that its saved runs did not, such as a newer checkpoint.
    new = {name for case in own.keys() - outdated for name in own[case].read - saved.reads.keys()}
    if new or changed_read(saved, wanted):
        outdated = set(own)
    if outdated < set(saved.cases):
        return frozenset(outdated)
    if new:
        raise different_study(out, f"it was made without {short_name(min(new))}")
    return frozenset()


def base_scenario(
    source: AnyScenario, overrides: Mapping[str, object], vary: Mapping[str, tuple[Any, ...]]
) -> Scenario:
    def load(changes: Mapping[str, object]) -> Scenario:
        if isinstance(source, Scenario):
            return apply_overrides(source, changes)
        return load_scenario(source if isinstance(source, str | Mapping) else Path(source), changes)

    with suppress(ScenarioError):
        return load(overrides)
    # It may be whole only with a varied key, as DRX is only with a period.
    first = {key: values[0] for key, values in vary.items() if is_scenario_key(key)}
    return load({**overrides, **first})


def _check_size(axes: Sequence[Axis], schedulers: int, replications: int) -> None:
    points = prod(len(axis.values) for axis in axes)
    if points * schedulers * replications > MAX_RUNS:
        raise ValueError(
            f"{points:,} points × {schedulers} schedulers × {replications:,} replications "
            f"is past the limit of {MAX_RUNS:,} runs in a study; split it"
        )


def _at_point(
    base: Scenario,
    axes: Sequence[Axis],
    values: Sequence[Any],
    scales: Mapping[float, float],
    path: Path,
) -> Scenario:
    changes = {
        axis.key: scales[value] if axis.column == "load" else value
        for axis, value in zip(axes, values, strict=True)
        if not axis.owner
    }
    try:
        return apply_overrides(base, changes) if changes else base
    except ScenarioError as error:
        raise ScenarioError(f"{path}{where(axes, values)}:{str(error).partition(':')[2]}") from None


def try_cases(
    scenarios: Sequence[Scenario],
    schemes: Sequence[Scheme],
    axes: Sequence[Axis],
    points: Sequence[Sequence[Any]],
    record: range,
    data: DataFiles,
    genie: bool,
) -> list[Trial]:
    """Set each scheme up at each point, as for its first frame. By point, then scheme."""
    labels = {axis.column: schemes_varied_by(axis, schemes) for axis in axes if axis.owner}
    schedulers: dict[str, str | Maker] = {}  # one for all cases that share it
    make = cache(data.make)
    named = cache(partial(named_files, places=data.places))
    trials = []
    for at_point, values in zip(scenarios, points, strict=True):
        shared_worlds = cache(partial(build_worlds, at_point))
        for scheme in schemes:
            options = {
                axis.key: value
                for axis, value in zip(axes, values, strict=True)
                if scheme.label in labels.get(axis.column, ())
            }
            scheduler, overrides, identity = scheme.at(options)
            scheduler = schedulers.setdefault(repr(identity), scheduler)
            if not overrides:
                shared_worlds()  # its faults are the scenario's, not the scheme's
            try:
                made, declared, read = make(scheduler, at_point.bs.budget)
                scenario = _with_overrides(at_point, {**made.overrides, **overrides}, scheme.folder)
                _refuse_unused_drx(made, at_point, scenario)
                worlds = shared_worlds() if scenario is at_point else build_worlds(scenario)
                check_grouping(grouping_of(made.scheduler), max(len(world.mts) for world in worlds))
                from simulator.simulation import Simulation  # imports pandas, and so comes late

                Simulation(worlds, [made] * len(worlds), record, genie=genie)
            except (ValueError, TypeError) as error:
                label = "" if scheme.name in str(error) else f"{scheme.label}: "
                kind = ScenarioError if isinstance(error, ScenarioError) else ValueError
                raise kind(f"{label}{describe(error)}{where(axes, values)}") from error
            files = named(scheduler) if declared is None else declared
            about = scheme.label, scenario, scheduler, identity
            trials.append(Trial(*about, files, declared is not None, read))
    return trials


def _with_overrides(scenario: Scenario, overrides: Mapping[str, object], folder: Path) -> Scenario:
    """Paths in a scenario file's specs start from its `folder`."""
    if not overrides:
        return scenario
    if any(spelling(key) == "schedulers" for key in overrides):
        raise ValueError("schedulers cannot be a scheduler's option")
    try:
        with chdir(folder):
            return apply_overrides(scenario, overrides)
    except ScenarioError as error:
        raise ScenarioError(str(error).partition(": ")[2]) from None


def _refuse_unused_drx(made: policy.Policy, shared: Scenario, own: Scenario) -> None:
    for before, after in zip(shared.mt, own.mt, strict=False):
        if made.tuned_drx and after.tuned_drx and before.drx != after.drx:
            raise ValueError("drx=tuned takes the place of mt.drx; set the key in mt.tuned_drx")


def grouping_of(scheduler: object) -> str | None:
    """None for any other scheduler."""
    scheduler = scheduler.scheduler if isinstance(scheduler, Guarded) else scheduler
    if not hasattr(scheduler, "grouping"):
        return None
    from scheduler.optimal.slotted import TsOfdma  # imports Numba

    return scheduler.grouping if type(scheduler) is TsOfdma else None


def check_grouping(grouping: str | None, mts: int) -> None:
    """All MTs count, since any frame may find them all with data."""
    if grouping is None or grouping == "cog":
        return
    from scheduler.optimal.slots import MOST_FOR_EXHAUSTIVE, given_groups, parse_groups

    if grouping != "exhaustive":
        given_groups(parse_groups(grouping), mts, [])
    elif mts > MOST_FOR_EXHAUSTIVE:
        raise ValueError(
            f"grouping=exhaustive takes at most {MOST_FOR_EXHAUSTIVE} MTs, and the scenario has "
            f"{mts}; use grouping=cog, or the staggered scheduler"
        )
