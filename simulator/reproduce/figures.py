"""Figs. 3 and 4, from the means over the draws."""

from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from simulator.plots.palette import INK, scheduler_marks
from simulator.plots.style import legend_below, new_figure, styled
from simulator.reproduce.experiment import (
    BS_WEIGHTS,
    BY_SLOTS,
    COG,
    CURVES,
    EXHAUSTIVE,
    POINT_A,
    POINT_B,
    STAGGERED,
    Curve,
)

_MARKS = scheduler_marks(curve.scheduler for curve in (*BY_SLOTS, STAGGERED))


@styled
def draw_trade_off(means: pd.DataFrame, draws: int) -> Figure:
    """Fig. 3."""
    figure = new_figure(7, 4.6)
    axes = figure.subplots()
    bs, mt = means["bs_bits_per_j"] / 1e3, means["mt_bits_per_j"] / 1e3
    lines = [_draw(axes, curve, bs.xs(curve.name), mt.xs(curve.name)) for curve in CURVES]
    for point, label, offset in (
        (POINT_A, "A: least MT energy", (-4, 10)),
        (POINT_B, "B: least BS energy", (-95, -16)),
    ):
        place = bs[point], mt[point]
        axes.plot(*place, "o", markersize=10, markerfacecolor="none", markeredgecolor=INK)
        axes.annotate(label, place, offset, textcoords="offset points")
    axes.margins(0.05, 0.1)
    axes.set_title(f"Energy efficiency as the BS weight α₀ grows from 0 ({_over(draws)})")
    axes.set(xlabel="BS energy efficiency (kbit/J)", ylabel="MT energy efficiency (kbit/J)")
    axes.grid()
    legend_below(figure, lines)
    return figure


@styled
def draw_spectral_efficiency(means: pd.DataFrame, draws: int) -> Figure:
    """Fig. 4."""
    figure = new_figure(7, 4)
    axes = figure.subplots()
    weights, efficiency = list(BS_WEIGHTS[1:]), means["bits_per_s_per_hz"]
    lines = [
        _draw(axes, curve, weights, efficiency.xs(curve.name).loc[weights]) for curve in BY_SLOTS
    ]
    axes.set_title(f"Spectral efficiency ({_over(draws)})")
    axes.set(xscale="log", xlabel="BS weight α₀", ylabel="Spectral efficiency (bit/s/Hz)")
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.grid()
    legend_below(figure, lines)
    return figure


def _draw(axes: Axes, curve: Curve, across: Any, up: Any) -> tuple[Artist, str]:
    """An exhaustive search looks like COG at the same J, but dashed and hollow."""
    searched = curve in EXHAUSTIVE
    colour, marker = _MARKS[(COG[EXHAUSTIVE.index(curve)] if searched else curve).scheduler]
    (line,) = axes.plot(
        across,
        up,
        color=colour,
        marker=marker,
        markersize=4,
        markerfacecolor="white" if searched else colour,
        linestyle="--" if searched else "-",
        linewidth=1.2,
        zorder=1.9 if curve is STAGGERED else 2,  # its ends would hide J = 1 and J = 4
    )
    return line, curve.name


def _over(draws: int) -> str:
    return "one channel draw" if draws == 1 else f"{draws:,} channel draws"
