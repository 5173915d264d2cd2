"""Curves with intervals, and the panels that hold them."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from scheduler.problem import Floats
from simulator.display.estimates import Estimate, Estimates
from simulator.display.points import Point, curves, main_key, point_label, value_label
from simulator.display.savings import schemes_in
from simulator.display.units import scale_for, with_unit
from simulator.labels import Metric
from simulator.plots import style
from simulator.plots.palette import DASHES, FAINT, scheduler_marks
from simulator.plots.style import Width, WrappingFigure, literal
from simulator.results.contents import Contents

Look = dict[str, Any]

_MOST_MARKERS = 25
_PANEL_IN = 3.2
_LEAST_PANEL_IN = 2.2
_INTERVAL: Look = {"linewidths": 0.8, "alpha": 0.4}
_BOUND: Look = {"linestyle": (0, (1, 1.5)), "linewidth": 1.1, "marker": "_", "markersize": 7}


class Curve(NamedTuple):
    """Cases to be joined by a line.

    Attributes:
        points: Each case's point.
        schedulers: Each case's scheduler, by its place in the study.
        tags: What tells each case from the others, such as the varied key's value.
    """

    label: str
    look: Look
    points: Sequence[int]
    schedulers: Sequence[int]
    tags: Sequence[str] = ()

    def pick(self, estimate: Estimate, factor: float = 1) -> Estimate:
        return Estimate(*(factor * part[self.points, self.schedulers] for part in estimate))


def looks_of(schedulers: Sequence[str]) -> dict[str, Look]:
    """Hollow markers, because schedulers often coincide."""
    usual = {"markerfacecolor": "none", "markersize": 5, "linewidth": 1.3}
    marks = zip(scheduler_marks(schedulers).items(), cycle(DASHES))
    return {
        name: {"color": colour, "marker": marker, "linestyle": (0, dashes), **usual}
        for (name, (colour, marker)), dashes in marks
    }


def each_scheduler(study: Estimates, points: Sequence[int], tags: Sequence[str]) -> list[Curve]:
    return [
        Curve(name, look, points, [index] * len(points), tags)
        for index, (name, look) in enumerate(looks_of(study.schedulers).items())
    ]


def has_knobs(result: Contents) -> bool:
    """Whether some scheme has several settings."""
    return len({scheme for scheme, _ in schemes_in(result)}) < len(result.schedulers)


def each_scheme(study: Estimates, point: int) -> list[Curve]:
    """At one point, a curve along each scheme's own knob."""
    members: dict[str, list[tuple[int, Point]]] = defaultdict(list)
    for index, (scheme, setting) in enumerate(schemes_in(study.result)):
        members[scheme].append((index, setting))
    found = []
    for scheme, look in looks_of([*members]).items():
        indices, settings = zip(*members[scheme], strict=True)
        found += joined(scheme, look, settings, [(point, index) for index in indices])
    return found


def joined(
    name: str, look: Look, settings: Sequence[Point], cases: Sequence[tuple[int, int]]
) -> list[Curve]:
    """A curve along the key with the most values, for each setting of the other keys.

    Each case is a point and a scheduler. Settings with unlike keys are joined as they come.
    """

    def curve(label: str, look: Look, group: Sequence[int], tags: list[str]) -> Curve:
        return Curve(
            label, look, [cases[at][0] for at in group], [cases[at][1] for at in group], tags
        )

    if len(settings) == 1 or not settings[0] or len({frozenset(own) for own in settings}) > 1:
        return [curve(name, look, range(len(cases)), [*map(point_label, settings)])]
    key, found = main_key(settings), []
    groups = curves(settings, key)
    for group, dashes in zip(groups, cycle(DASHES)):
        label = ", ".join(filter(None, (name, point_label(settings[group[0]], key), f"by {key}")))
        own = look | {"linestyle": (0, dashes)} if len(groups) > 1 else look
        found.append(curve(label, own, group, [value_label(settings[at][key]) for at in group]))
    return found


def panel_figure(count: int, most_columns: int, width: Width) -> tuple[WrappingFigure, list[Axes]]:
    """Panels in as many columns as the width has room for."""
    most_columns = min(count, most_columns)
    width_in = style.width_in(width, max(5.5, _PANEL_IN * most_columns))
    columns = int(np.clip(width_in // _LEAST_PANEL_IN, 1, most_columns))
    columns = 2 if (count, columns) == (4, 3) else columns
    height_in = float(np.clip(0.68 * width_in / columns, 2.1, 3.6))
    figure = style.new_figure(width_in, 0.2 + height_in * -(-count // columns))
    return figure, style.panels(figure, count, columns)


def scaled(
    study: Estimates, metric: Metric, lines: Sequence[Curve]
) -> tuple[list[Estimate], float, str]:
    """The metric along each curve, in the unit that suits all; the factor; and the axis's label."""
    means = np.concatenate([curve.pick(study.means[metric.name]).mean for curve in lines])
    factor, unit = scale_for(np.fmax.reduce(np.abs(means), initial=0), metric.unit)
    values = [curve.pick(study.means[metric.name], factor) for curve in lines]
    return values, factor, literal(with_unit(metric.label, unit), 30, lines=3)


def draw_curves(
    axes: Axes, study: Estimates, lines: Sequence[Curve], across: Sequence[Estimate], y: Metric
) -> list[Estimate]:
    """Draw `y` against each curve's `across`, and under the objective its genie bound."""
    ups, factor, label = scaled(study, y, lines)
    for curve, x, up in zip(lines, across, ups, strict=True):
        draw_curve(axes, curve.look, x, up)
    bounds = []
    if has_bound(study, y):
        bounds = [curve.pick(study.means["genie_bound_j"], factor) for curve in lines]
        for curve, x, bound in zip(lines, across, bounds, strict=True):
            axes.plot(x.mean, bound.mean, color=curve.look["color"], **_BOUND)
    axes.set_ylabel(label)
    axes.yaxis.set_major_locator(style.round_ticks())
    axes.grid()
    return [*ups, *bounds]


def draw_curve(axes: Axes, look: Look, x: Estimate, y: Estimate) -> None:
    is_dense = len(y.mean) > _MOST_MARKERS
    axes.plot(x.mean, y.mean, **look, markevery=len(y.mean) // 8 if is_dense else 1)
    if is_dense:
        axes.fill_between(x.mean, y.low, y.high, color=look["color"], alpha=0.16, linewidth=0)
    else:
        axes.vlines(x.mean, y.low, y.high, look["color"], **_INTERVAL)
        axes.hlines(y.mean, x.low, x.high, look["color"], **_INTERVAL)


def has_bound(study: Estimates, metric: Metric) -> bool:
    return metric.name == "objective_j" and "genie_bound_j" in study.telling


def limits(estimates: Sequence[Estimate]) -> tuple[float, float] | None:
    """The means set an axis. Intervals widen it only a little, and wider ones run off its ends."""
    mean, low, high = (np.concatenate(parts) for parts in zip(*estimates, strict=True))
    if not np.isfinite(mean).any():
        return None
    least, most = np.nanmin(mean), np.nanmax(mean)
    reach = max(0.25 * (most - least), 0.1 * max(abs(least), abs(most))) or np.inf
    bottom = max(np.fmin.reduce(low, initial=least), least - reach, 0 if least >= 0 else -np.inf)
    top = min(np.fmax.reduce(high, initial=most), most + reach)
    pad = max(0.07 * (top - bottom), 1e-3 * abs(top)) or 1
    return bottom - pad, top + pad


def tag_points(
    axes: Axes, lines: Sequence[Curve], across: Sequence[Estimate], ups: Sequence[Estimate]
) -> None:
    """Write the curves' tags wherever there is room, ends first, and off the line."""
    spans = np.array([np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())])
    taken = np.empty((0, 2))
    for curve, x, up in zip(lines, across, ups, strict=False):
        places: Floats = np.column_stack([x.mean, up.mean])
        for index in sorted(range(len(curve.tags)), key=lambda at: 0 < at < len(curve.tags) - 1):
            place = places[index] / spans
            if np.isfinite(place).all() and (abs(taken - place) > [0.11, 0.07]).any(axis=1).all():
                taken = np.vstack([taken, place])
                share = place[0] - axes.get_xlim()[0] / spans[0]
                step = np.diff(places[max(index - 1, 0) : index + 2], axis=0).sum(axis=0)
                side = -1 if share > 0.85 or (share > 0.15 and step.prod() > 0) else 1
                axes.annotate(
                    literal(curve.tags[index], 20),
                    tuple(places[index]),
                    (3 * side, 4),
                    textcoords="offset points",
                    ha="left" if side > 0 else "right",
                    color=FAINT,
                    size=7,
                    in_layout=False,
                )


def curve_legend(lines: Sequence[Curve], *, with_bound: bool) -> list[tuple[Artist, str]]:
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], **curve.look), literal(curve.label, 200)) for curve in lines
    ]
    if with_bound:
        entries.append((Line2D([], [], color=FAINT, **_BOUND), "genie bound of each"))
    return entries
