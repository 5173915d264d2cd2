"""Schedulers side by side at one point: their metrics, energy by state, and distributions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, NullFormatter

from scheduler.problem import Floats
from simulator.display.estimates import Estimate, Estimates
from simulator.display.units import digits, scale_for, signed_percent, with_unit
from simulator.labels import Metric
from simulator.measure.tables import BS
from simulator.plots import style
from simulator.plots.curves import looks_of, panel_figure
from simulator.plots.palette import FAINT, HATCHES, INK, scheduler_marks, state_colours, state_label
from simulator.plots.style import Width, WrappingFigure, literal
from simulator.results.contents import Contents

SIDES = ("BS", "MTs, sum")
_PANEL_IN = 2.5
_LEAST_PANEL_IN = 1.7
_FIGURES_IN = 1.05  # the two columns of numbers beside the bars
_SPARSE: dict[str, Any] = {"markevery": 0.2, "markersize": 4, "where": "post"}
_STEPS = 100  # of the distribution's body
_STEPS_PER_DECADE = 12  # of its tail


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


@style.styled
def draw_delays(study: Estimates, point: int, width: Width) -> WrappingFigure:
    figure, (body, tail) = panel_figure(2, 2, width)
    entries: list[tuple[Artist, str]] = []
    for name, look in looks_of(study.schedulers).items():
        delay_s, longer = delay_steps(study.result, study.runs(point, name), study.mt_class)
        if len(delay_s):
            (line,) = body.step(delay_s, 100 * (1 - longer), **look | _SPARSE)
            tail.step(delay_s, longer, **look | _SPARSE)
            entries.append((line, literal(name, 200)))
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
            axes.xaxis.set_major_locator(style.round_ticks(4))
        axes.xaxis.set_major_formatter(EngFormatter("s"))
    if entries:
        tail.set_yscale("log")
    style.write_heading(figure, study.heading(point), "delivered packets of all replications")
    style.legend_below(figure, entries)
    return figure


@style.styled
def draw_mt_power(study: Estimates, point: int, width: Width) -> WrappingFigure:
    figure, (axes,) = panel_figure(1, 1, width)
    powers_w = {
        name: np.sort(mt_powers_w(study.result, study.runs(point, name), study.mt_class))
        for name in study.schedulers
    }
    factor, unit = scale_for(max(own.max(initial=0) for own in powers_w.values()), "W")
    entries: list[tuple[Artist, str]] = []
    for name, look in looks_of(study.schedulers).items():
        if count := len(own := factor * powers_w[name]):
            shares = np.linspace(0, 100, count + 1)
            (line,) = axes.step(np.append(own[0], own), shares, **look | _SPARSE)
            entries.append((line, literal(name, 200)))
    axes.set(xlabel=with_unit("Mean power of an MT", unit), ylabel="MTs at or below it (%)")
    axes.set(xlim=(0, None), ylim=(0, 101))
    axes.grid()
    style.write_heading(figure, study.heading(point), "each MT of each replication")
    style.legend_below(figure, entries)
    return figure


def delay_steps(
    result: Contents, runs: Sequence[int], mt_class: str | None = None
) -> tuple[Floats, Floats]:
    """Delays, and the share of all delivered packets that took longer than each.

    These are exact points of the histogram, thinned to as many as the eye can tell apart.
    """
    tables = [table for run in runs if len(table := _rows(result, "delays", run, mt_class))]
    if not tables:
        return np.empty(0), np.empty(0)
    bins = pd.concat(tables)
    delay_s, index = np.unique(bins["high_s"], return_inverse=True)
    within = np.cumsum(np.bincount(index, bins["packets"]))
    longer = (within[-1] - within) / within[-1]
    # Keep the first point at or past each step, so that whole percentiles can be read off.
    body = np.ceil(longer * _STEPS - 1e-9)
    tail = np.ceil(np.log10(np.maximum(longer, 1e-300)) * _STEPS_PER_DECADE - 1e-9)
    kept = (np.diff(body, prepend=np.inf) != 0) | (np.diff(tail, prepend=np.inf) != 0)
    return np.append(bins["low_s"].min(), delay_s[kept]), np.append(1.0, longer[kept])


def mt_powers_w(result: Contents, runs: Sequence[int], mt_class: str | None = None) -> Floats:
    """The mean power of each MT in each of these runs."""
    duration_s = result.runs.set_index("run")["duration_s"]
    powers_w = [
        _rows(result, "mts", run, mt_class)["energy_j"].to_numpy() / duration_s[run]
        for run in runs
        if duration_s[run]
    ]
    return np.concatenate([np.empty(0), *powers_w])


def _rows(result: Contents, name: str, run: int, mt_class: str | None) -> pd.DataFrame:
    table = result.table(name, run)
    if mt_class is None:
        return table
    mts = result.table("mts", run)
    return table[table["mt"].isin(mts["mt"][mts["class"] == mt_class])]
