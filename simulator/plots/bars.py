"""Schedulers side by side at one point, as bars: their metrics, and their energy by state."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from simulator.display.estimates import Estimate, Estimates
from simulator.display.units import digits, scale_for, signed_percent, with_unit
from simulator.labels import Metric
from simulator.measure.tables import BS
from simulator.plots import style
from simulator.plots.palette import FAINT, HATCHES, INK, scheduler_marks, state_colours, state_label
from simulator.plots.style import Width, WrappingFigure, literal

SIDES = ("BS", "MTs, sum")
_PANEL_IN = 2.5
_LEAST_PANEL_IN = 1.7
_FIGURES_IN = 1.05  # the two columns of numbers beside the bars


class Panel(NamedTuple):
    """One metric of the whole cell, or of one class."""

    study: Estimates
    metric: Metric


@style.styled
def draw_comparison(
    study: Estimates, point: int, panels: Sequence[Panel], baseline: str, width: Width
) -> WrappingFigure:
    by_class = any(panel.study is not study for panel in panels)
    in_a_row = sum(panel.study is panels[0].study for panel in panels) if by_class else 3
    figure, grid = _bar_figure(study, len(panels), in_a_row, width)
    differences = {own: own.differences(baseline) for own in {panel.study for panel in panels}}
    for axes, (own, metric) in zip(grid, panels, strict=True):
        estimate, unit = own.means[metric.name].scaled(metric.unit, [point])
        absolute, relative = differences[own]
        changes = [""] * len(study.schedulers)
        # A change in a share, as a share of that share, would be misread as points.
        if metric.name in relative and metric.unit != "%":
            changes = _change_texts(absolute[metric.name], relative[metric.name], point)
        _draw_bars(axes, study, estimate, changes)
        title = f"{own.mt_class}: " * by_class + with_unit(metric.label, unit)
        figure.keep_wrapped(axes.set_title(literal(title, 120)), _FIGURES_IN)
    note = study.basis()
    if len(study.schedulers) > 1:
        note += f"; in grey, the change from {baseline}"
        note += ", bracketed if its interval holds 0" * (study.result.replications > 1)
    style.write_heading(figure, study.heading(point), note)
    return figure


def _draw_bars(axes: Axes, study: Estimates, estimate: Estimate, changes: Sequence[str]) -> None:
    """The figures stand in columns: at the end of a long interval they would be misread."""
    mean, low, high = (part[0] for part in estimate)
    rows, least = np.arange(len(mean)), np.fmin.reduce(mean, initial=0)
    longest = np.fmax.reduce(mean, initial=0) or abs(least) / 10 or 1
    room = min(np.fmax.reduce(high, initial=longest), 1.3 * longest)
    colours = [mark.colour for mark in scheduler_marks(study.schedulers).values()]
    axes.barh(rows, np.nan_to_num(mean), 0.66, color=colours)
    for colour, width in (("white", 2.0), (INK, 0.9)):
        axes.hlines(rows, low, np.minimum(high, room), colour, linewidths=width)
    for end in (low, high):
        axes.plot(np.where(end <= room, end, np.nan), rows, "|", color=INK, ms=4, mew=0.9)
    axes.plot(np.where(high > room, room, np.nan), rows, ">", color=INK, ms=3)  # it goes on
    look: dict[str, Any] = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points"}
    look |= {"size": 8, "ha": "right", "va": "center_baseline"}
    for row, change in enumerate(changes):
        axes.annotate(digits(mean[row]), (1, row), (27, 0), **look)
        axes.annotate(change or " ", (1, row), (72 * _FIGURES_IN, 0), color=FAINT, **look)
    axes.set_xlim(least, least + 1.04 * (room - least))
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


def energy_by_state(study: Estimates, point: int) -> dict[str, pd.DataFrame]:
    """For each of `SIDES`: joules by scheduler and replication, with a column for each state."""
    runs = study.table[study.table["point"] == point].set_index(["scheduler", "replication"])["run"]
    tables = [study.result.table("energy", run) for run in runs]
    sides = {}
    for side, is_bs in zip(SIDES, (True, False), strict=True):
        own = (table[(table["radio"] == BS) == is_bs] for table in tables)
        rows = [each.groupby("state", sort=False)["energy_j"].sum().to_dict() for each in own]
        joules = pd.DataFrame(rows, runs.index, dtype=float).fillna(0.0)
        sides[side] = joules.loc[:, joules.any()]
    return sides


@style.styled
def draw_energy(study: Estimates, point: int, width: Width) -> WrappingFigure:
    figure, grid = _bar_figure(study, len(SIDES), len(SIDES), width, below_in=0.4)
    spent = energy_by_state(study, point)
    colours = state_colours(str(state) for table in spent.values() for state in table)
    for axes, (side, table) in zip(grid, spent.items(), strict=True):
        means = table.groupby("scheduler").mean()
        means = means.reindex(index=[*study.schedulers], columns=[*colours], fill_value=0.0)
        factor, unit = scale_for(means.sum(axis="columns").max(), "J")
        left = np.zeros(len(means))
        for state, colour in colours.items():
            widths = factor * means[state].to_numpy()
            axes.barh(range(len(means)), widths, 0.66, left, **_fill(state, colour))
            left += widths
        axes.set(title=side, xlabel=with_unit("Energy", unit), xlim=(0, 1.02 * left.max() or 1))
        axes.xaxis.set_major_locator(style.round_ticks())
        axes.grid(axis="x")
    note = "energy by state; means over the replications"
    style.write_heading(figure, study.heading(point), note)
    entries = [
        (Patch(**_fill(name, colour)), literal(state_label(name)))
        for name, colour in colours.items()
    ]
    style.legend_below(figure, entries)
    return figure


def _fill(state: str, colour: str) -> dict[str, Any]:
    return {
        "facecolor": colour,
        "edgecolor": "white",
        "linewidth": 0.5,
        "hatch": HATCHES.get(state),
    }


def _bar_figure(
    study: Estimates, count: int, most_columns: int, width: Width, below_in: float = 0
) -> tuple[WrappingFigure, list[Axes]]:
    """Panels with a row for each scheduler. Names are wrapped whole, so variants stay apart."""
    letters = 30 if width is None else 20
    names = [literal(name, letters, lines=5) for name in study.schedulers]
    names_in = 0.2 + 0.062 * max(len(line) for name in names for line in name.split("\n"))
    most_columns = min(count, most_columns)
    width_in = style.width_in(width, names_in + _PANEL_IN * max(most_columns, 2))
    columns = int(np.clip((width_in - names_in) // _LEAST_PANEL_IN, 1, most_columns))
    if most_columns > 3 and most_columns % columns:
        columns = 2  # so that a class fills whole rows
    row_in = 0.09 + 0.125 * max(name.count("\n") + 1 for name in names)
    panel_in = 0.45 + below_in + row_in * len(names)
    figure = style.new_figure(width_in, 0.2 + -(-count // columns) * panel_in)
    grid = style.panels(figure, count, columns)
    for index, axes in enumerate(grid):
        shown = [] if index % columns else names
        axes.set_yticks(range(len(shown)), shown)
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.tick_params("y", length=0)
    return figure, grid
