"""From what was asked for to a list of runs. All that can be refused is refused here."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from scenarios import Scenario, ScenarioError, load_scenario
from scenarios.loading import apply_overrides
from scenarios.schema.scenario import trace_files
from simulator.results.claim import different_study
from simulator.results.folder import read_manifest
from simulator.results.growth import deciding, short_name
from simulator.results.inputs import passing_imports, portable_scenario
from simulator.results.manifest import (
    FORMAT,
    MANIFEST,
    MAX_RUNS,
    Manifest,
    checksum,
    choose_baseline,
)
from simulator.results.notices import abridged
from simulator.results.packing import Notice
from simulator.stretch import default_record
from simulator.studies.attachments import Attachments
from simulator.studies.axes import Axis, axes_of, is_scenario_key, where
from simulator.studies.contenders import Given, Named, contenders_of
from simulator.studies.data_files import DataFiles
from simulator.studies.hearing import give, hearing, placeless_notices
from simulator.studies.precision import LEAST_REPLICATIONS, MOST_REPLICATIONS, Goal, goals_of
from simulator.studies.request import AnyScenario, Request
from simulator.studies.task import Case, Task
from simulator.studies.trials import Trial, tried
from simulator.studies.values import values_of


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
    heard: list[Notice] = []
    try:
        with hearing(heard):
            return _planned(request, heard)
    finally:
        give(abridged(heard))


def _planned(request: Request, heard: list[Notice]) -> Plan:
    source, out = request.scenario, request.out
    values = {str(key): values_of(key, given) for key, given in request.vary.items()}
    path = Path("scenario" if isinstance(source, Scenario | Mapping) else source)
    scenario = _base(source, request.overrides, values)
    on_loading = tuple(heard)
    attachments = Attachments()
    contenders = contenders_of(
        scenario.schedulers if request.schedulers is None else request.schedulers,
        attachments,
        path.parent if request.schedulers is None else Path(),
    )
    labels = tuple(contender.label for contender in contenders)
    choose_baseline(labels, request.baseline)
    axes, goals = axes_of(values, contenders), goals_of(request.until, len(labels))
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
        trials = tried(scenarios, contenders, axes, points, record, data)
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
        specs={c.label: c.with_options({}) for c in contenders if isinstance(c, Named)},
        objects={c.label: c.digest for c in contenders if isinstance(c, Given)},
        cases=tuple(digests),
        reads=dict(sorted(data.reads.items())),
    )
    if out and saved:
        _refuse_new_reads(out, saved, dict(zip(digests, trials, strict=True)))
    return Plan(request, manifest, cases, data, goals, placeless_notices(heard, data.places))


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
