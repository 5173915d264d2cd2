"""From a request to a list of runs. All that can be refused is refused here, before any runs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from scenarios import Scenario, ScenarioError, load_scenario
from scenarios.build import build_world
from scenarios.loading import apply_overrides
from scenarios.schema.scenario import trace_files
from simulator import policy
from simulator.descriptions import ask_sleep_settings
from simulator.errors import describe
from simulator.own_scheduler import Guarded
from simulator.results.claim import different_study
from simulator.results.inputs import local_spec, passing_imports, portable_scenario, short_name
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
from simulator.sleep.choice import choose_sleep
from simulator.stretch import default_record
from simulator.studies.attachments import Attachments
from simulator.studies.axes import (
    Axis,
    axes_of,
    is_scenario_key,
    schemes_varied_by,
    values_of,
    where,
)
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
from simulator.studies.schemes import ObjectScheme, Scheme, SpecScheme, schemes_of
from simulator.studies.task import Case, Task


class Trial(NamedTuple):
    """One scheduler at one point, with the files that it names and those that making it read."""

    point: int
    scheduler: str | Maker
    identity: list[Any]
    named: tuple[str, ...]
    read: set[str]


@dataclass(frozen=True)
class Plan:
    """`cases` are by point, then scheduler. `said` are the warnings that planning gave."""

    request: Request
    manifest: Manifest
    cases: list[Case]
    data: DataFiles
    goals: list[Goal]
    said: tuple[Notice, ...]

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
    values = {str(key): values_of(key, given) for key, given in request.vary.items()}
    path = Path("scenario" if isinstance(source, Scenario | Mapping) else source)
    scenario = _base(source, request.overrides, values)
    on_loading = tuple(captured)
    attachments = Attachments()
    schemes = schemes_of(
        scenario.schedulers if request.schedulers is None else request.schedulers,
        attachments,
        path.parent if request.schedulers is None else Path(),
    )
    labels = tuple(scheme.label for scheme in schemes)
    choose_baseline(labels, request.baseline)
    axes, goals = axes_of(values, schemes), goals_of(request.until, len(labels))
    saved = read_manifest(out) if out and (out / MANIFEST).is_file() else None
    replications = _first_replications(request, saved)
    _check_size(axes, len(labels), replications)
    points = list(product(*(axis.values for axis in axes)))
    scenarios = [_at_point(scenario, axes, point, path) for point in points]
    record = _record(request.record, scenarios, saved)
    files = dict.fromkeys(file for each in (scenario, *scenarios) for file in trace_files(each))
    names = {file: attachments.add_trace(file) for file in files}
    data = DataFiles(attachments.places)
    with passing_imports(attachments.places):
        trials = try_cases(scenarios, schemes, axes, points, record, data)
    portable = [portable_scenario(each, names) for each in scenarios]
    recorded = (record.start, record.stop) if record else (0, 0)
    cases, digests = [], []
    for trial in trials:
        cases.append(Case(portable[trial.point], trial.scheduler, trial.named, on_loading))
        settings = [version("ofdmsim"), request.switches, recorded]
        digests.append(checksum([*settings, deciding(cases[-1].scenario), trial.identity])[:20])
    if saved:
        data.recall(saved.reads)
    manifest = Manifest(
        format=FORMAT,
        version=version("ofdmsim"),
        title=path.name.removesuffix(".toml"),
        seed=scenario.seed,
        schedulers=labels,
        varied={axis.column: axis.values for axis in axes},
        replications=replications,
        **request.switches._asdict(),
        record=recorded,
        scenario=portable_scenario(scenario, names),
        inputs=attachments.digests,
        specs={c.label: c.with_options({}) for c in schemes if isinstance(c, SpecScheme)},
        objects={c.label: c.digest for c in schemes if isinstance(c, ObjectScheme)},
        cases=tuple(digests),
        reads=dict(sorted(data.reads.items())),
    )
    if out and saved:
        _refuse_new_reads(out, saved, dict(zip(digests, trials, strict=True)))
    return Plan(
        request, manifest, cases, data, goals, notices_with_short_paths(captured, data.places)
    )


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


def _refuse_new_reads(out: Path, saved: Manifest, trials: Mapping[str, Trial]) -> None:
    """A scheduler may now find a file that its saved runs did not, such as a newer checkpoint."""
    for digest in saved.cases:
        if digest in trials and (new := trials[digest].read - saved.reads.keys()):
            raise different_study(out, f"it was made without {short_name(min(new))}")


def _base(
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


def _at_point(base: Scenario, axes: Sequence[Axis], values: Sequence[Any], path: Path) -> Scenario:
    changes = {axis.key: value for axis, value in zip(axes, values, strict=True) if not axis.owner}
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
) -> list[Trial]:
    """By point, then scheduler."""
    local = partial(local_spec, places=data.places)
    labels = {axis.column: schemes_varied_by(axis, schemes, local) for axis in axes if axis.owner}
    made: dict[tuple[str, str], str | Maker] = {}
    read: dict[str | Maker, set[str]] = {}
    named = cache(partial(named_files, places=data.places))

    @cache
    def resolve(scheduler: str | Maker, budget: str | None) -> policy.Policy:
        with data.watching(scheduler, read.setdefault(scheduler, set())):
            given = local(scheduler) if isinstance(scheduler, str) else scheduler()
            return policy.resolve(given, budget)

    trials = []
    for point, (scenario, values) in enumerate(zip(scenarios, points, strict=True)):
        world = build_world(scenario)
        for scheme in schemes:
            options = {
                axis.key: value
                for axis, value in zip(axes, values, strict=True)
                if scheme.label in labels.get(axis.column, ())
            }
            scheduler = made.setdefault((scheme.label, repr(options)), scheme.with_options(options))
            try:
                resolved = resolve(scheduler, scenario.bs.budget)
                choose_sleep(world, resolved, ask_sleep_settings(world, resolved.scheduler))
                check_grouping(grouping_of(resolved.scheduler), len(world.mts))
            except (ValueError, TypeError) as error:
                label = "" if scheme.name in str(error) else f"{scheme.label}: "
                raise ValueError(f"{label}{describe(error)}{where(axes, values)}") from error
            identity = scheme.identity(options)
            trials.append(Trial(point, scheduler, identity, named(scheduler), read[scheduler]))
        # It imports pandas, and so comes after the refusals above.
        from simulator.measure.recorder import Recorder

        Recorder(world, record)
    return trials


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
