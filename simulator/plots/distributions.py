"""Distributions over a scheduler's replications: of the packets' delays and the MTs' power."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.ticker import EngFormatter, NullFormatter

from scheduler.problem import Floats
from simulator.display.estimates import Estimates
from simulator.display.units import scale_for, with_unit
from simulator.plots import style
from simulator.plots.curves import looks_of, panel_figure
from simulator.plots.style import Width, WrappingFigure, literal
from simulator.results.contents import Contents

_SPARSE: dict[str, Any] = {"markevery": 0.2, "markersize": 4, "where": "post"}
_STEPS = 100  # of the distribution's body
_STEPS_PER_DECADE = 12  # of its tail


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
