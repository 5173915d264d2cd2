"""Curves through a study: metrics against a key or each other, savings, and the capacity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from scheduler.problem import Floats
from simulator.display.estimates import Estimate, Estimates
from simulator.display.points import (
    Axis,
    axis_of,
    curves,
    point_label,
    spread,
    value_label,
)
from simulator.display.savings import Savings
from simulator.labels import Metric, is_better_high, labelled, metric_named
from simulator.measure.tables import SATISFIED_AT_CAPACITY
from simulator.plots import style
from simulator.plots.curves import (
    Curve,
    Look,
    curve_legend,
    draw_curve,
    draw_curves,
    each_scheduler,
    each_scheme,
    has_bound,
    joined,
    limits,
    looks_of,
    panel_figure,
    scaled,
    tag_points,
)
from simulator.plots.palette import FAINT
from simulator.plots.style import Width, WrappingFigure, literal

_MOST_ROWS = 6
_OFF_THE_PANEL = 1e5  # per cent


@style.styled
def draw_sweep(
    study: Estimates, key: str, metrics: Sequence[Metric], width: Width
) -> WrappingFigure:
    """A panel for each metric; with other keys, a row of them for each of their values."""
    groups, note = _groups(study, key)
    most_columns = 3 if len(groups) == 1 or len(metrics) == 1 else len(metrics)
    figure, grid = panel_figure(len(groups) * len(metrics), most_columns, width)
    axis = axis_of(study.points, key)
    for column, metric in enumerate(metrics):
        own, drawn = grid[column :: len(metrics)], []
        for axes, group in zip(own, groups, strict=True):
            lines = each_scheduler(study, group, ())
            places = np.array([axis.places[point] for point in group])
            across = [Estimate(places, places, places)] * len(lines)
            drawn.append(draw_curves(axes, study, lines, across, metric))
            _label_key(axes, key, axis)
            _title_setting(figure, axes, study, group, key)
        for axes, ups in zip(own, drawn, strict=True):
            alike = len({other.get_ylabel() for other in own}) == 1
            _scale_upwards(axes, [up for each in drawn for up in each] if alike else ups)
    style.write_heading(figure, study.heading(), note)
    with_bound = any(has_bound(study, metric) for metric in metrics)
    style.legend_below(figure, curve_legend(lines, with_bound=with_bound))
    return figure


def _scale_upwards(axes: Axes, ups: Sequence[Estimate]) -> None:
    means = np.concatenate([up.mean for up in ups])
    least, most = np.fmin.reduce(means), np.fmax.reduce(means)
    if 0 < 100 * least < most:
        axes.set(yscale="log", ylim=(least / 1.5, most * 1.5))
    else:
        axes.set_ylim(limits(ups))


def _label_key(axes: Axes, key: str, axis: Axis) -> None:
    axes.set_xlabel(literal(key))
    if axis.labels:
        shown = spread(list(enumerate(axis.labels)), 8)
        axes.set_xticks([place for place, _ in shown], [literal(label, 20) for _, label in shown])
        if sum(len(label) + 1 for _, label in shown) > 26:
            for label in axes.get_xticklabels():
                label.set(rotation=30, ha="right", rotation_mode="anchor")
    elif axis.log:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        whole = all(place.is_integer() for place in axis.places)
        axes.xaxis.set_major_locator(style.round_ticks(integer=whole))


@style.styled
def draw_tradeoff(
    study: Estimates, key: str | None, x: Metric, ys: Sequence[Metric], width: Width
) -> WrappingFigure:
    """Each of `ys` against `x`: each scheduler along `key`, or else each scheme along its knob."""
    groups, note = _groups(study, key)
    figure, grid = panel_figure(len(groups) * len(ys), 3 if len(ys) == 1 else len(ys), width)
    for index, axes in enumerate(grid):
        group = groups[index // len(ys)]
        if key:
            tags = [value_label(study.points[point][key]) for point in group]
            lines = each_scheduler(study, group, tags)
        else:
            lines = each_scheme(study, group[0])
        draw_pairs(axes, study, lines, x, ys[index % len(ys)])
        _title_setting(figure, axes, study, group, key)
    style.write_heading(figure, study.heading(), f"{note}; in grey, {key}" if key else note)
    with_bound = any(has_bound(study, y) for y in ys)
    style.legend_below(figure, curve_legend(lines, with_bound=with_bound))
    return figure


def draw_pairs(axes: Axes, study: Estimates, lines: Sequence[Curve], x: Metric, y: Metric) -> None:
    across, _, label = scaled(study, x, lines)
    ups = draw_curves(axes, study, lines, across, y)
    axes.set(xlabel=label, xlim=limits(across), ylim=limits(ups))
    axes.xaxis.set_major_locator(style.round_ticks())
    tag_points(axes, lines, across, ups)


@style.styled
def draw_capacity(study: Estimates, key: str, counts: Floats, width: Width) -> WrappingFigure:
    """Satisfied MTs against `counts`, the MTs in the cell at each point."""
    groups, note = _groups(study, key)
    figure, grid = panel_figure(len(groups), 3, width)
    satisfied = metric_named("satisfied_share")
    for axes, group in zip(grid, groups, strict=True):
        group = sorted(group, key=counts.__getitem__)
        lines, mts = each_scheduler(study, group, ()), counts[group]
        ups = draw_curves(axes, study, lines, [Estimate(mts, mts, mts)] * len(lines), satisfied)
        axes.axhline(
            100 * SATISFIED_AT_CAPACITY, color=FAINT, linewidth=0.8, linestyle="--", zorder=1
        )
        capacities = [capacity(mts, up.mean / 100) for up in ups]
        for line, up, (most, _) in zip(lines, ups, capacities, strict=True):
            if most is not None:
                colour = line.look["color"]
                axes.plot(mts[most], up.mean[most], **line.look | {"markerfacecolor": colour})
                axes.vlines(mts[most], -3, up.mean[most], colour, ":", linewidths=0.9)
        texts = [text for _, text in capacities]
        axes.legend(axes.lines[: len(lines)], texts, loc="lower left", fontsize=8, edgecolor="none")
        axes.set(xlabel="MTs in the cell", ylim=(-3, 103))
        axes.xaxis.set_major_locator(style.round_ticks(integer=True))
        _title_setting(figure, axes, study, group, key)
    note += f"; the capacity is the most MTs with {100 * SATISFIED_AT_CAPACITY:.0f} % satisfied"
    style.write_heading(figure, study.heading(), note)
    style.legend_below(figure, curve_legend(lines, with_bound=False))
    return figure


def capacity(mts: Floats, satisfied: Floats) -> tuple[int | None, str]:
    """The last of these rising counts before the first with too few satisfied, and its text."""
    known = np.flatnonzero(np.isfinite(satisfied))
    if not len(known):
        return None, "capacity unknown"
    passed = int(np.cumprod(satisfied[known] >= SATISFIED_AT_CAPACITY - 1e-9).sum())
    if not passed:
        return None, f"capacity below {mts[known[0]]:.0f}"
    most = int(known[passed - 1])
    if passed == len(known):
        return most, f"capacity {mts[most]:.0f} or more"
    untried = mts[known[passed]] - 1
    return most, f"capacity {mts[most]:.0f}" + (f" to {untried:.0f}" if untried > mts[most] else "")


def _title_setting(
    figure: WrappingFigure, axes: Axes, study: Estimates, group: Sequence[int], key: str | None
) -> None:
    if setting := point_label(study.points[group[0]], key):
        figure.keep_wrapped(axes.set_title(literal(setting, 120)))


def _groups(study: Estimates, key: str | None) -> tuple[list[list[int]], str]:
    groups = curves(study.points, key) if key else [[point] for point in range(len(study.points))]
    note = study.basis()
    if len(groups) > _MOST_ROWS:
        note += f"; {_MOST_ROWS} of the other keys' {len(groups)} settings"
    return spread(groups, _MOST_ROWS), note


@style.styled
def draw_power_delay(
    study: Estimates, classes: Sequence[Estimates], delay: Metric, width: Width
) -> WrappingFigure:
    """A panel for each class, and with a genie bound one for the cell's objective."""
    power, objective = metric_named("mt_mean_power_w"), metric_named("objective_j")
    panels = [(own, power) for own in classes or [study]]
    if with_bound := has_bound(study, objective):
        panels.append((study, objective))
    lines = _through_points(study) if study.result.varied else each_scheme(study, 0)
    figure, grid = panel_figure(len(panels), 3, width)
    for axes, (own, metric) in zip(grid, panels, strict=True):
        draw_pairs(axes, own, lines, delay, metric)
        if len(panels) > 1:
            figure.keep_wrapped(
                axes.set_title(literal(own.mt_class or "Whole cell, all packets", 120))
            )
    style.write_heading(figure, study.heading(), study.basis())
    style.legend_below(figure, curve_legend(lines, with_bound=with_bound))
    return figure


def _through_points(study: Estimates) -> list[Curve]:
    """Each scheduler follows the keys that change its runs: an option may be another's alone."""
    found = []
    for index, (name, look) in enumerate(looks_of(study.schedulers).items()):
        spent = study.means["mt_mean_power_w" if study.mt_class else "objective_j"].mean[:, index]
        keys = [
            key
            for key in study.result.varied
            if any(_differ(spent[group]) for group in curves(study.points, key))
        ]
        first: dict[tuple[object, ...], int] = {}
        for point, values in enumerate(study.points):
            first.setdefault(tuple(values[key] for key in keys), point)
        points = list(first.values())
        settings = [{key: study.points[point][key] for key in keys} for point in points]
        cases = [(point, index) for point in points]
        found += joined(name, look, settings, cases)
    return found


def _differ(values: Floats) -> bool:
    return len(np.unique(values[np.isfinite(values)])) > 1


class SavingsCurve(NamedTuple):
    """One scheme, in per cent. `equal` has its cost and saving at each level of equal service."""

    curve: Curve
    cost: Estimate
    saving: Estimate
    equal: list[tuple[float, float]]


def savings_curves(found: Savings) -> dict[str, list[SavingsCurve]]:
    """By group, for at most as many as a figure has panels."""
    looks, equal = looks_of([*found.points["scheme"].unique()]), found.equal
    equal = equal[~equal["costs_less"].astype(bool) & (equal["saving"] != 0)]
    groups: dict[str, list[SavingsCurve]] = {}
    for group, points in spread([*found.points.groupby("group", sort=False)], _MOST_ROWS):
        for scheme, look in looks.items():
            rows = points[points["scheme"] == scheme]
            marks = equal[(equal["group"] == group) & (equal["scheme"] == scheme)]
            groups.setdefault(str(group), []).append(
                SavingsCurve(
                    _savings_curve(scheme, look, rows, found.baseline),
                    _in_per_cent(rows, "cost", found.replications),
                    _in_per_cent(rows, "saving", found.replications),
                    [*zip(100 * marks["cost"], 100 * marks["saving"], strict=True)],
                )
            )
    return groups


@style.styled
def draw_savings(study: Estimates, found: Savings, width: Width) -> WrappingFigure:
    """A panel for each group. Filled markers on a dotted line are the savings at equal service."""
    groups = savings_curves(found)
    figure, grid = panel_figure(len(groups), 3, width or ("page" if len(groups) > 1 else "column"))
    for axes, (group, schemes) in zip(grid, groups.items(), strict=True):
        lines, costs, saved, _ = zip(*schemes, strict=True)
        for curve, cost, saving, _ in schemes:
            draw_curve(axes, curve.look, cost, saving)
        axes.set(xlim=limits(costs), ylim=limits(saved))
        for curve, _, _, equal in schemes:
            for place in equal:
                axes.plot(*place, **curve.look | {"markerfacecolor": curve.look["color"]})
        for level in {level for own in schemes for level, _ in own.equal if level}:
            axes.axvline(level, color=FAINT, linewidth=0.7, linestyle=":", zorder=1)
        for rule in (axes.axhline, axes.axvline):
            rule(0, color=FAINT, linewidth=0.6, zorder=1)
        across, upwards = (literal(label, 38, lines=3) for label in savings_labels(found))
        axes.set(xlabel=across, ylabel=upwards)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(style.round_ticks())
        axes.grid()
        tag_points(axes, lines, costs, saved)
        if group:
            figure.keep_wrapped(axes.set_title(literal(group, 120)))
    note = f"{study.basis()}; filled, at equal service"
    style.write_heading(figure, study.heading(), note)
    style.legend_below(figure, curve_legend(lines, with_bound=False))
    return figure


def savings_labels(found: Savings) -> tuple[str, str]:
    """For the axis of costs, and that of savings."""
    saved, cost = labelled(found.metric), labelled(found.cost)
    worse = "loss" if is_better_high(found.cost) else "increase"
    unit = "%" if found.cost_is_share else "% points"
    return f"{cost.label}: {worse} ({unit})", f"{saved.label}: saving (%)"


def _savings_curve(scheme: str, look: Look, rows: pd.DataFrame, baseline: str) -> Curve:
    """Where one knob sets the points apart, the legend names it and the tags give its values."""
    tags = rows["setting"].tolist()
    knobs = {tag.partition(" = ")[0] for tag in tags}
    if rows["scheduler"].tolist() == [baseline]:
        scheme, tags = f"{scheme} (baseline)", []
    elif len(tags) > 1 and len(knobs) == 1 and all(tag.count(" = ") == 1 for tag in tags):
        scheme, tags = f"{scheme}, by {knobs.pop()}", [tag.partition(" = ")[2] for tag in tags]
    return Curve(scheme, look, (), (), tags)


def _in_per_cent(rows: pd.DataFrame, name: str, replications: int) -> Estimate:
    """An interval with no ends runs off the panel. Without a bar, its mean would pass for exact."""
    mean, low, high = (100 * rows[name + end].to_numpy(float) for end in ("", "_low", "_high"))
    far = _OFF_THE_PANEL if replications > 1 else np.nan
    return Estimate(
        mean, np.where(np.isnan(low), mean - far, low), np.where(np.isnan(high), mean + far, high)
    )
