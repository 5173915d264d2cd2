"""Trying each scheduler against each point's world, as far as can be without running."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from scenarios import Scenario
from scenarios.build import build_world
from simulator import policy
from simulator.descriptions import ask_sleep_settings
from simulator.errors import describe
from simulator.results.inputs import local_spec
from simulator.sleep.choice import choose_sleep
from simulator.studies.axes import Axis, takers, where
from simulator.studies.contenders import Contender
from simulator.studies.data_files import DataFiles
from simulator.studies.groupings import check_grouping, grouping_of
from simulator.studies.named_files import named_files
from simulator.studies.objects import Maker


class Trial(NamedTuple):
    """One scheduler at one point, with the files that it names and those that making it read."""

    point: int
    scheduler: str | Maker
    identity: list[Any]
    named: tuple[str, ...]
    read: set[str]


def tried(
    scenarios: Sequence[Scenario],
    contenders: Sequence[Contender],
    axes: Sequence[Axis],
    points: Sequence[Sequence[Any]],
    record: range,
    data: DataFiles,
) -> list[Trial]:
    """By point, then scheduler."""
    local = partial(local_spec, places=data.places)
    labels = {axis.column: takers(axis, contenders, local) for axis in axes if axis.owner}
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
        for contender in contenders:
            options = {
                axis.key: value
                for axis, value in zip(axes, values, strict=True)
                if contender.label in labels.get(axis.column, ())
            }
            scheduler = made.setdefault(
                (contender.label, repr(options)), contender.with_options(options)
            )
            try:
                resolved = resolve(scheduler, scenario.bs.budget)
                choose_sleep(world, resolved, ask_sleep_settings(world, resolved.scheduler))
                check_grouping(grouping_of(resolved.scheduler), len(world.mts))
            except (ValueError, TypeError) as error:
                label = "" if contender.name in str(error) else f"{contender.label}: "
                raise ValueError(f"{label}{describe(error)}{where(axes, values)}") from error
            identity = contender.identity(options)
            trials.append(Trial(point, scheduler, identity, named(scheduler), read[scheduler]))
        # It imports pandas, and so comes after the refusals above.
        from simulator.measure.recorder import Recorder

        Recorder(world, record)
    return trials
