"""Curves through a sweep: metrics against a varied key, and BS against MT efficiency."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from scheduler.problem import Floats
from simulator.labels import Metric
from simulator.plots.estimates import Estimate, Estimates
from simulator.plots.palette import FAINT, Mark
from simulator.plots.points import Axis, axis_of, curves, point_label, spread, value_label
from simulator.plots.style import legend_below, literal, new_figure, panels, styled, write_heading
from simulator.plots.units import with_unit

_MOST_ROWS = 6
_MOST_MARKERS = 25
_INTERVAL: dict[str, Any] = {"linewidths": 0.8, "alpha": 0.4}


@styled
def draw_sweep(study: Estimates, key: str, metrics: Sequence[Metric]) -> Figure:
    """A panel for each metric; with other keys, a row of them for each of their values."""
    groups, note = _groups(study, key)
    columns = min(3, len(metrics)) if len(groups) == 1 else len(metrics)
    count = len(groups) * len(metrics)
    figure = new_figure(max(5.5, 3.1 * columns), 0.9 + 2.15 * -(-count // columns))
    axis, grid = axis_of(study.points, key), panels(figure, count, columns)
    drawn = [point for group in groups for point in group]
    for column, metric in enumerate(metrics):
        estimate, unit = study.means[metric.name].scaled(metric.unit, drawn)
        for row, group in enumerate(groups):
            axes = grid[row * len(metrics) + column]
            y = Estimate(*(part[row * len(group) : (row + 1) * len(group)] for part in estimate))
            _draw_curves(axes, study, np.array([axis.places[point] for point in group]), y)
            axes.set_ylabel(with_unit(metric.label, unit))
            _label_key(axes, key, axis)
            if 0 < 100 * np.fmin.reduce(estimate.mean, None) < np.fmax.reduce(estimate.mean, None):
                axes.set_yscale("log")
            if row:
                axes.sharey(grid[column])
                axes.autoscale(axis="y")
            if column == 0:
                axes.set_title(
                    literal(point_label(study.points[group[0]], key), 36, lines=2), size=9
                )
    write_heading(figure, study.heading(), note)
    legend_below(figure, _legend(study))
    return figure


def _draw_curves(axes: Axes, study: Estimates, x: Floats, y: Estimate) -> None:
    for index, mark in enumerate(study.marks.values()):
        mean, low, high = (part[:, index] for part in y)
        axes.plot(x, mean, **_look(mark, len(x)))
        if len(x) > _MOST_MARKERS:
            axes.fill_between(x, low, high, color=mark.colour, alpha=0.16, linewidth=0)
        else:
            axes.vlines(x, low, high, mark.colour, **_INTERVAL)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.grid()


def _label_key(axes: Axes, key: str, axis: Axis) -> None:
    axes.set_xlabel(literal(key))
    if axis.labels:
        shown = spread(list(enumerate(axis.labels)), 8)
        axes.set_xticks([place for place, _ in shown], [literal(label, 20) for _, label in shown])
        if sum(len(label) + 1 for _, label in shown) > 34:
            for label in axes.get_xticklabels():
                label.set(rotation=30, ha="right", rotation_mode="anchor")
    elif axis.log:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        whole = all(place.is_integer() for place in axis.places)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))


@styled
def draw_tradeoff(study: Estimates, key: str | None, x_metric: Metric, y_metric: Metric) -> Figure:
    """A curve along `key` for each scheduler; with no key, a dot."""
    groups, note = _groups(study, key) if key else ([[0]], study.basis())
    columns = 1 if len(groups) == 1 else 2 if len(groups) in (2, 4) else 3
    rows = -(-len(groups) // columns)
    figure = new_figure(*((6, 4.4) if columns == 1 else (3.5 * columns, 0.8 + 2.9 * rows)))
    grid = panels(figure, len(groups), columns)
    for axes, group in zip(grid, groups, strict=True):
        x, x_unit = study.means[x_metric.name].scaled(x_metric.unit, group)
        y, y_unit = study.means[y_metric.name].scaled(y_metric.unit, group)
        _draw_pairs(axes, study, x, y)
        axes.set(xlabel=with_unit(x_metric.label, x_unit), ylabel=with_unit(y_metric.label, y_unit))
        if key:
            _label_values(axes, [value_label(study.points[point][key]) for point in group], x, y)
            axes.set_title(literal(point_label(study.points[group[0]], key), 40, lines=2), size=9)
    write_heading(figure, study.heading(), f"{note}; in grey, {key}" if key else note)
    legend_below(figure, _legend(study))
    return figure


def _draw_pairs(axes: Axes, study: Estimates, x: Estimate, y: Estimate) -> None:
    for index, mark in enumerate(study.marks.values()):
        across, up = (Estimate(*(part[:, index] for part in side)) for side in (x, y))
        axes.plot(across.mean, up.mean, **_look(mark, len(up.mean)))
        axes.hlines(up.mean, across.low, across.high, mark.colour, **_INTERVAL)
        axes.vlines(across.mean, up.low, up.high, mark.colour, **_INTERVAL)
    axes.margins(0.09)
    axes.grid()


def _label_values(axes: Axes, labels: Sequence[str], x: Estimate, y: Estimate) -> None:
    """Along the longest curve, wherever there is room."""
    spans = [np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())]
    places = np.stack([x.mean, y.mean], axis=-1) / spans
    lengths = np.nansum(np.linalg.norm(np.diff(places, axis=0), axis=-1), axis=0)
    curve, taken = int(lengths.argmax()), np.empty((0, 2))
    for index in (0, len(labels) - 1, *range(1, len(labels) - 1)):
        place = places[index, curve]
        if np.isfinite(place).all() and (np.linalg.norm(taken - place, axis=1) > 0.07).all():
            taken = np.vstack([taken, place])
            where = x.mean[index, curve], y.mean[index, curve]
            text = literal(labels[index], 20)
            axes.annotate(text, where, (4, 4), textcoords="offset points", color=FAINT, size=7.5)


def _groups(study: Estimates, key: str) -> tuple[list[list[int]], str]:
    groups, note = curves(study.points, key), study.basis()
    if len(groups) > _MOST_ROWS:
        note += f"; {_MOST_ROWS} of the other keys' {len(groups)} settings"
    return spread(groups, _MOST_ROWS), note


def _look(mark: Mark, points: int) -> dict[str, Any]:
    """Hollow markers, because schedulers often coincide."""
    every = 1 if points <= _MOST_MARKERS else points // 8
    hollow = {"marker": mark.marker, "markevery": every, "markerfacecolor": "none", "ms": 5}
    return {"color": mark.colour, "linewidth": 1.3, **hollow}


def _legend(study: Estimates) -> list[tuple[Artist, str]]:
    return [
        (Line2D([], [], **_look(mark, 1)), literal(name, 60)) for name, mark in study.marks.items()
    ]
