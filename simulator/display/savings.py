"""What each scheme saves against the baseline, what that costs, and the saving at equal service."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scenarios.loading import parse_value
from scheduler.catalogue import ENTRIES, parse
from scheduler.problem import Floats
from simulator.display.estimates import Column, Estimates, estimates_of, name_of
from simulator.display.points import Point, curves, point_label
from simulator.labels import is_better_high, labelled, share_or_number
from simulator.policy import is_scenario_key
from simulator.results.contents import Contents
from simulator.results.manifest import choose_baseline, distinguishing
from simulator.results.result import load
from simulator.results.statistics import changes, estimate

_ENDS = ("", "_low", "_high")
_POINTS = (
    *("group", "scheme", "setting", "point", "scheduler"),
    *(name + end for name in ("saving", "cost") for end in _ENDS),
)
_EQUAL = (
    *("group", "cost", "scheme", *(f"saving{end}" for end in _ENDS), "costs_less"),
    *("rival", *(f"lead{end}" for end in _ENDS)),
)


class Savings(NamedTuple):
    """Savings and costs are shares of the baseline's mean, and `_low` and `_high` 95 % intervals.

    Attributes:
        metric: What is saved.
        cost: The metric of service. A cost above 0 is worse service, whichever way that is.
        cost_is_share: False for a metric that is a share itself, whose cost is a plain difference.
        baseline: Its label.
        points: A row for each `setting` of each `scheme`, in the knob's order. A `group` has the
            values of the varied keys that are no knob, such as the load.
        equal: A row for each `cost` and each scheme that can keep to it. The `saving` lies between
            two of its settings, or is that of its best one if that `costs_less`. `lead` is the
            saving less that of the best other scheme, its `rival`.
        replications: Those of the result.
    """

    metric: str
    cost: str
    cost_is_share: bool
    baseline: str
    points: pd.DataFrame
    equal: pd.DataFrame
    replications: int = 1


class _Change(NamedTuple):
    """A figure with its interval, and how far each replication pulls it."""

    ends: tuple[float, float, float]
    pulls: Floats

    @property
    def mean(self) -> float:
        return self.ends[0]


class _Setting(NamedTuple):
    text: str
    point: int
    scheduler: str
    saving: _Change
    cost: _Change


def savings(
    result: Contents | str | os.PathLike[str],
    metric: "Column | None" = None,
    cost: "Column | None" = None,
    *,
    at: float | str | Iterable[float | str] | None = None,
    baseline: str | None = None,
    mt_class: str | None = None,
) -> Savings:
    """Each scheme's saving against its cost in service, and its saving at equal service.

    Args:
        result: A result, or its folder.
        metric: What is saved. Left out: the BS's or the MTs' power, whichever a scheme cuts most.
        cost: The metric of service. Left out: user throughput for the BS, and delay for the MTs.
        at: The costs to compare at, as `0.05` or `"5%"`. Left out: 0, which is the baseline's
            service, and the middle of the range above 0 that all curves cover.
        baseline: A scheduler's label. Left out: the result's.
        mt_class: Take the service, and the saving if it is the MTs', from this class.

    Raises:
        ValueError: For an unknown metric, or a result with nothing to compare.
    """
    result = result if isinstance(result, Contents) else load(result)
    baseline = choose_baseline(result.schedulers, baseline or result.baseline)
    whole = estimates_of(result)
    whole.require_runs()
    metric = _most_saved(whole, baseline) if metric is None else metric
    cost = _usual_cost(whole, name_of(metric)) if cost is None else cost
    spent, service = (_figures(result, column, mt_class) for column in (metric, cost))
    is_share = labelled(name_of(cost)).unit != "%"
    levels = (
        None if at is None else [*map(_level, [at] if isinstance(at, str | float | int) else at)]
    )
    points: list[tuple[Any, ...]] = []
    equal: list[tuple[Any, ...]] = []
    base = result.schedulers.index(baseline)
    for group, members in _groups(whole, spent[:, base], service[:, base]).items():
        schemes: dict[str, list[_Setting]] = defaultdict(list)
        for scheme, text, point, index in _settings(whole, members, spent, service):
            saved = _change(name_of(metric), spent[point, index], spent[members[0], base])
            lost = _change(
                name_of(cost), service[point, index], service[members[0], base], is_share=is_share
            )
            label = result.schedulers[index]
            schemes[scheme].append(_Setting(text, point, label, _negated(saved), lost))
        for scheme, settings in schemes.items():
            points += [(group, scheme, *s[:3], *s.saving.ends, *s.cost.ends) for s in settings]
        fronts = {scheme: _front(settings) for scheme, settings in schemes.items()}
        for level in _usual_levels(fronts.values()) if levels is None else levels:
            equal += [(group, level, *row) for row in _at_equal_cost(fronts, level)]
    if len({row[0] for row in points}) == len(points):
        raise ValueError(
            "there is no scheme beside the baseline; add one with -s, or give one a knob of its "
            "own, as in -s Low=NAME --vary Low.bs.power_offset_db=-3,-6"
        )
    tables = pd.DataFrame(points, columns=[*_POINTS]), pd.DataFrame(equal, columns=[*_EQUAL])
    return Savings(name_of(metric), name_of(cost), is_share, baseline, *tables, result.replications)


def _most_saved(study: Estimates, baseline: str) -> str:
    has_period = study.result._manifest.scenario["frame"].get("period_s")
    powers, energies = ("bs_mean_power_w", "mt_mean_power_w"), ("bs_energy_j", "mt_total_energy_j")

    def least_share(name: str) -> float:
        mean = study.means[name].mean
        with np.errstate(all="ignore"):
            shares = mean / mean[:, [study.schedulers.index(baseline)]]
        return float(np.fmin.reduce(shares, None, initial=1))

    return min(powers if has_period else energies, key=least_share)


def _usual_cost(study: Estimates, metric: str) -> str:
    names = ["user_throughput_bps", "delay_p95_s"][:: -1 if metric.startswith("mt_") else 1]
    return next((name for name in names if name in study.telling), "throughput_bps")


def _figures(result: Contents, column: Column, mt_class: str | None) -> Floats:
    """By point, scheduler and replication. A class has no figures of the BS."""
    name, manifest = name_of(column), result._manifest
    is_cells = mt_class and name in result.runs and name not in result.table("classes")
    table = estimates_of(result, [column], None if is_cells else mt_class).table
    values = np.full(manifest.runs, np.nan)
    values[table["run"].to_numpy()] = table[name].to_numpy(float)
    if np.isnan(values).all():
        raise ValueError(f"no run of this result gives {name}")
    return values.reshape(manifest.points, len(manifest.schedulers), manifest.replications)


def _level(given: float | str) -> float:
    if math.isfinite(level := share_or_number(given)[0]):
        return level
    raise ValueError(f"at: give a cost such as 5% or 0.05, not {given!r}")


def _groups(study: Estimates, *of_baseline: Floats) -> dict[str, list[int]]:
    """The points that share a baseline. A key that changes it, as load does, is no knob."""
    held = [
        key
        for key in study.result.varied
        if (key == "load" or key.startswith("scenario.") or is_scenario_key(key))
        and _changes_with(study.points, key, *of_baseline)
    ]
    groups = defaultdict(list)
    for index, point in enumerate(study.points):
        groups[point_label({key: point[key] for key in held})].append(index)
    return groups


def _changes_with(points: Sequence[Point], key: str, *figures: Floats) -> bool:
    return any(
        bool((np.abs(values[line] - values[line[0]]) > 0).any())
        for line in curves(points, key)
        for values in figures
    )


def _settings(
    study: Estimates, members: Sequence[int], *figures: Floats
) -> Iterator[tuple[str, str, int, int]]:
    """Each scheme's settings: its label, their text, and their point and scheduler."""
    points = [study.points[point] for point in members]
    for index, (scheme, own) in enumerate(schemes_in(study.result)):
        values = [each[members, index] for each in figures]
        knobs = [key for key in points[0] if _changes_with(points, key, *values)]
        first: dict[str, int] = {}
        for number, point in zip(members, points, strict=True):
            first.setdefault(point_label({**own, **{key: point[key] for key in knobs}}), number)
        yield from ((scheme, text, number, index) for text, number in first.items())


def schemes_in(result: Contents) -> list[tuple[str, Point]]:
    """By scheduler, its scheme and what sets it apart there.

    Specs without a label are one scheme if they differ only in the numbers that they set.
    """
    variants = result._manifest.variants
    found: dict[str, tuple[str, Point]] = {label: (label, {}) for label in result.schedulers}
    found |= {label: (each.scheme, each.setting) for label, each in variants.items()}
    families: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
    for label in found.keys() & result._manifest.specs.values():
        name, texts = parse(label) if label.partition(":")[0] in ENTRIES else (label, {})
        options = {key: parse_value(text) for key, text in texts.items()}
        words = [k if type(v) in (int, float) else f"{k}={texts[k]}" for k, v in options.items()]
        families[f"{name}:{','.join(words)}"][label] = options
    for family, members in families.items():
        if len(members) > 1:
            settings = distinguishing([*members.values()])
            found |= {label: (family, own) for label, own in zip(members, settings, strict=True)}
    return [*found.values()]


def _change(name: str, values: Floats, baseline: Floats, *, is_share: bool = True) -> _Change:
    """How much worse than the baseline, paired by replication."""
    figures = changes([name], values[None, None], baseline[None, None])
    keys = (
        ("relative", "relative_low", "relative_high") if is_share else ("mean", "ci_low", "ci_high")
    )
    mean, low, high = (figures[key].item() for key in keys)
    pulls = values - baseline - mean
    if is_share and math.isfinite(mean):
        scale = baseline[np.isfinite(pulls)].mean()
        pulls = (values - baseline) / abs(scale) - mean * baseline / scale
    change = _Change((mean, low, high), pulls)
    return _negated(change) if is_better_high(name) else change


def _negated(change: _Change) -> _Change:
    mean, low, high = change.ends
    return _Change((0 - mean, 0 - high, 0 - low), -change.pulls)


def _front(settings: Iterable[_Setting]) -> list[_Setting]:
    """By rising cost, without those that another beats on both counts."""
    front: list[_Setting] = []
    known = (each for each in settings if math.isfinite(each.cost.mean + each.saving.mean))
    for setting in sorted(known, key=lambda each: (each.cost.mean, -each.saving.mean)):
        if not front or setting.saving.mean > front[-1].saving.mean:
            front.append(setting)
    return front


def _usual_levels(fronts: Iterable[Sequence[_Setting]]) -> list[float]:
    spans = [(front[0].cost.mean, front[-1].cost.mean) for front in fronts if len(front) > 1]
    if not spans:
        return [0.0]
    low, high = max(low for low, _ in spans), min(high for _, high in spans)
    low = max(low, 0) if high > 0 else low
    middle = (low + max(low, high)) / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in (1, 2, 3))
    return sorted({0.0, next((level for level in rounded if low <= level <= high), middle)})


def _at_equal_cost(fronts: dict[str, list[_Setting]], level: float) -> Iterator[tuple[Any, ...]]:
    able = {name: front for name, front in fronts.items() if front and front[0].cost.mean <= level}
    saved = {name: _saving_at(front, level) for name, front in able.items()}
    for name, own in saved.items():
        others = [other for other in saved if other != name]
        rival = max(others, key=lambda other: saved[other].mean, default=None)
        lead = (math.nan,) * 3
        if rival is not None:
            other = saved[rival]
            lead = _with_interval(own.mean - other.mean, own.pulls - other.pulls, own, other).ends
        yield name, *own.ends, able[name][-1].cost.mean < level, rival, *lead


def _saving_at(front: Sequence[_Setting], level: float) -> _Change:
    """On the line between two settings. The interval allows for the error in both their costs."""
    below = [each for each in front if each.cost.mean <= level][-1]
    above = next((each for each in front if each.cost.mean > level), None)
    if above is None:
        return below.saving
    run = above.cost.mean - below.cost.mean
    way, slope = (level - below.cost.mean) / run, (above.saving.mean - below.saving.mean) / run
    first, second = (each.saving.pulls - slope * each.cost.pulls for each in (below, above))
    mean = below.saving.mean + slope * (level - below.cost.mean)
    pulls = (1 - way) * first + way * second
    _, low, high = _with_interval(mean, pulls, below.saving, above.saving).ends
    return _Change((mean, low, min(high, 1.0)), pulls)


def _with_interval(mean: float, pulls: Floats, *sources: _Change) -> _Change:
    """It has no ends if a figure that it rests on has none, as the baseline's mean may be 0."""
    if not np.isfinite([source.ends for source in sources]).all():
        return _Change((mean, math.nan, math.nan), pulls)
    figures = estimate(pulls)
    half = float(figures["ci_high"] - figures["mean"])
    return _Change((mean, mean - half, mean + half), pulls)
