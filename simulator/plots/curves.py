"""Curves with intervals, and the panels that hold them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from scheduler.problem import Floats
from simulator.display.estimates import Estimate, Estimates
from simulator.display.units import scale_for, with_unit
from simulator.labels import Metric
from simulator.plots import style
from simulator.plots.palette import FAINT, scheduler_dashes, scheduler_marks
from simulator.plots.style import Width, WrappingFigure, literal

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
    dashes = scheduler_dashes(schedulers)
    usual = {"markerfacecolor": "none", "markersize": 5, "linewidth": 1.3}
    return {
        name: {"color": colour, "marker": marker, "linestyle": dashes[name], **usual}
        for name, (colour, marker) in scheduler_marks(schedulers).items()
    }


def each_scheduler(study: Estimates, points: Sequence[int], tags: Sequence[str]) -> list[Curve]:
    return [
        Curve(name, look, points, [index] * len(points), tags)
        for index, (name, look) in enumerate(looks_of(study.schedulers).items())
    ]


def panel_figure(count: int, most_columns: int, width: Width) -> tuple[WrappingFigure, list[Axes]]:
    """Panels in as many columns as the width has room for."""
    most_columns = min(count, most_columns)
    width_in = style.width_in(width, max(5.5, _PANEL_IN * most_columns))
    columns = int(np.clip(width_in // _LEAST_PANEL_IN, 1, most_columns))
    columns = 2 if (count, columns) == (4, 3) else columns
    height_in = float(np.clip(0.68 * width_in / columns, 2.1, 3.6))
    figure = style.new_figure(width_in, 0.35 + height_in * -(-count // columns))
    return figure, style.panels(figure, count, columns)


def scaled(
    study: Estimates, metric: Metric, curves: Sequence[Curve]
) -> tuple[list[Estimate], float, str]:
    """The metric along each curve, in the unit that suits all; the factor; and the axis's label."""
    means = np.concatenate([curve.pick(study.means[metric.name]).mean for curve in curves])
    factor, unit = scale_for(np.fmax.reduce(np.abs(means), initial=0), metric.unit)
    values = [curve.pick(study.means[metric.name], factor) for curve in curves]
    return values, factor, literal(with_unit(metric.label, unit), 30, lines=3)


def draw_curves(
    axes: Axes, study: Estimates, curves: Sequence[Curve], across: Sequence[Estimate], y: Metric
) -> list[Estimate]:
    """Draw `y` against each curve's `across`, and under the objective its genie bound."""
    ups, factor, label = scaled(study, y, curves)
    for curve, x, up in zip(curves, across, ups, strict=True):
        colour, is_dense = curve.look["color"], len(up.mean) > _MOST_MARKERS
        axes.plot(x.mean, up.mean, **curve.look, markevery=len(up.mean) // 8 if is_dense else 1)
        if is_dense:
            axes.fill_between(x.mean, up.low, up.high, color=colour, alpha=0.16, linewidth=0)
        else:
            axes.vlines(x.mean, up.low, up.high, colour, **_INTERVAL)
            axes.hlines(up.mean, x.low, x.high, colour, **_INTERVAL)
    bounds = []
    if has_bound(study, y):
        bounds = [curve.pick(study.means["genie_bound_j"], factor) for curve in curves]
        for curve, x, bound in zip(curves, across, bounds, strict=True):
            axes.plot(x.mean, bound.mean, color=curve.look["color"], **_BOUND)
    axes.set_ylabel(label)
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axes.grid()
    return [*ups, *bounds]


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
    axes: Axes, curves: Sequence[Curve], across: Sequence[Estimate], ups: Sequence[Estimate]
) -> None:
    """Write the curves' tags wherever there is room, ends first."""
    spans = np.array([np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())])
    taken = np.empty((0, 2))
    for curve, x, up in zip(curves, across, ups, strict=False):
        places: Floats = np.column_stack([x.mean, up.mean])
        for index in sorted(range(len(curve.tags)), key=lambda at: 0 < at < len(curve.tags) - 1):
            place = places[index] / spans
            if np.isfinite(place).all() and (abs(taken - place) > [0.11, 0.07]).any(axis=1).all():
                taken = np.vstack([taken, place])
                side = -1 if place[0] - axes.get_xlim()[0] / spans[0] > 0.85 else 1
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


def curve_legend(curves: Sequence[Curve], *, with_bound: bool) -> list[tuple[Artist, str]]:
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], **curve.look), literal(curve.label, 200)) for curve in curves
    ]
    if with_bound:
        entries.append((Line2D([], [], color=FAINT, **_BOUND), "genie bound of each"))
    return entries
