"""Schedulers side by side at one point: their metrics, energy by state and delays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter

from simulator.labels import Metric
from simulator.plots.breakdowns import SIDES, delay_steps, energy_by_state
from simulator.plots.estimates import Estimate, Estimates
from simulator.plots.palette import FAINT, INK, state_colours, state_label
from simulator.plots.style import legend_below, literal, new_figure, panels, styled, write_heading
from simulator.plots.units import digits, scale_for, signed_percent, with_unit

_NAME_WIDTH = 30


@styled
def draw_comparison(
    study: Estimates, point: int, metrics: Sequence[Metric], baseline: str
) -> Figure:
    columns = min(3, len(metrics))
    rows = -(-len(metrics) // columns)
    figure = _bar_figure(study, rows, columns)
    absolute, relative = study.differences(baseline)
    for index, (axes, metric) in enumerate(
        zip(panels(figure, len(metrics), columns), metrics, strict=True)
    ):
        estimate, unit = study.means[metric.name].scaled(metric.unit, [point])
        changes = [""] * len(study.schedulers)
        # A change in a share, as a share of that share, would be misread as points.
        if metric.name in relative and metric.unit != "%":
            changes = _change_texts(absolute[metric.name], relative[metric.name], point)
        _draw_bars(axes, study, estimate, changes)
        axes.set_title(with_unit(metric.label, unit))
        _name_rows(axes, study, shown=index % columns == 0)
    note = study.basis()
    if len(study.schedulers) > 1:
        note += f"; in grey, the change from {baseline}"
        note += ", bracketed if its interval holds 0" * (study.result.replications > 1)
    write_heading(figure, study.heading(point), note)
    return figure


def _draw_bars(axes: Axes, study: Estimates, estimate: Estimate, changes: Sequence[str]) -> None:
    """The figures stand in columns: at the end of a long interval they would be misread."""
    mean, low, high = (part[0] for part in estimate)
    rows, least = np.arange(len(mean)), np.fmin.reduce(mean, initial=0)
    longest = np.fmax.reduce(mean, initial=0) or 1
    room = min(np.fmax.reduce(high, initial=longest), 1.5 * longest)
    axes.barh(rows, np.nan_to_num(mean), 0.66, color=[mark.colour for mark in study.marks.values()])
    for colour, width in (("white", 2.0), (INK, 0.9)):
        axes.hlines(rows, low, np.minimum(high, room), colour, linewidths=width)
    for end in (low, high):
        axes.plot(np.where(end <= room, end, np.nan), rows, "|", color=INK, ms=4, mew=0.9)
    axes.plot(np.where(high > room, room, np.nan), rows, ">", color=INK, ms=3)  # it goes on
    look: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "size": 8, "in_layout": False}
    look |= {"ha": "right", "va": "center_baseline"}
    for row, change in enumerate(changes):
        axes.text(0.72, row, digits(mean[row]), **look)
        axes.text(0.99, row, change, color=FAINT, **look)
    axes.set_xlim(least, least + (room - least) / 0.54)
    axes.set_xticks([])
    axes.spines["bottom"].set_visible(False)


def _change_texts(absolute: Estimate, relative: Estimate, point: int) -> list[str]:
    """Judged by the plain difference, since a ratio's interval may have no ends."""
    texts = []
    changes = relative.mean[point], absolute.low[point], absolute.high[point]
    for mean, low, high in zip(*changes, strict=True):
        text = signed_percent(mean) if np.isfinite(mean) else ""
        texts.append(f"({text})" if text and low <= 0 <= high else text)
    return texts


@styled
def draw_energy(study: Estimates, point: int) -> Figure:
    figure = _bar_figure(study, rows=1, columns=3)
    figure.set_figheight(figure.get_figheight() + 0.5)
    spent = [energy_by_state(study.result, study.runs(point, name)) for name in study.schedulers]
    colours = state_colours(state for sides in spent for side in SIDES for state in sides[side])
    for axes, side in zip(panels(figure, 2, 2), SIDES, strict=True):
        factor, unit = scale_for(max(sum(sides[side].values()) for sides in spent), "J")
        left = np.zeros(len(spent))
        for state, colour in colours.items():
            widths = factor * np.array([sides[side].get(state, 0.0) for sides in spent])
            axes.barh(range(len(spent)), widths, 0.66, left, color=colour)
            left += widths
        axes.set(title=side, xlabel=with_unit("Energy", unit), xlim=(0, 1.02 * left.max() or 1))
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.grid(axis="x")
        _name_rows(axes, study, shown=side == SIDES[0])
    write_heading(figure, study.heading(point), "energy by state; means over the replications")
    legend_below(figure, [(Patch(color=c), literal(state_label(s))) for s, c in colours.items()])
    return figure


@styled
def draw_delays(study: Estimates, point: int) -> Figure:
    figure = new_figure(8, 3.3)
    body, tail = panels(figure, 2, 2)
    entries: list[tuple[Artist, str]] = []
    for name, mark in study.marks.items():
        delay_s, longer = delay_steps(study.result, study.runs(point, name))
        if len(delay_s):
            look: dict[str, Any] = {
                "color": mark.colour,
                "marker": mark.marker,
                "markevery": 0.2,
                "markersize": 4,
            }
            (line,) = body.step(delay_s, 100 * (1 - longer), where="post", **look)
            tail.step(delay_s, longer, where="post", **look)
            entries.append((line, literal(name, 60)))
    body.set(ylabel="Delivered within the delay (%)", ylim=(0, 101))
    tail.set(ylabel="Share that took longer")
    for axes in (body, tail):
        axes.set_xlabel("Delay")
        axes.grid()
        if not entries:
            axes.text(0.5, 0.5, "no packet delivered", ha="center", transform=axes.transAxes)
        elif axes.dataLim.x1 > 100 * axes.dataLim.x0:
            axes.set_xscale("log")
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(EngFormatter("s"))
    if entries:
        tail.set_yscale("log")
    write_heading(figure, study.heading(point), "delivered packets of all MTs and replications")
    legend_below(figure, entries)
    return figure


def _bar_figure(study: Estimates, rows: int, columns: int) -> Figure:
    longest = max(map(len, study.schedulers))
    row_in = 0.22 if longest <= _NAME_WIDTH else 0.32
    width_in = 0.3 + 0.065 * min(longest, _NAME_WIDTH) + 2.55 * max(columns, 2)
    return new_figure(width_in, 0.6 + rows * (0.4 + row_in * len(study.schedulers)))


def _name_rows(axes: Axes, study: Estimates, *, shown: bool) -> None:
    names = [literal(name, _NAME_WIDTH, lines=2) for name in study.schedulers] if shown else []
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(study.schedulers) - 0.4, -0.6)
    axes.tick_params("y", length=0)
