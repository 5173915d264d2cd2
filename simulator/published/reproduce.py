"""The files of `ofdmsim reproduce`: the paper's Figs. 1, 3 and 4, each with its data."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from scheduler import Problem, solve
from simulator.plots.palette import INK, scheduler_marks
from simulator.plots.style import legend_below, new_figure, styled
from simulator.plots.timeline import draw_timeline
from simulator.plots.window import Window
from simulator.published import folder
from simulator.published.claims import Claim, claims_of
from simulator.published.paper import (
    BS_WEIGHTS,
    BY_SLOTS,
    COG,
    CURVES,
    EXHAUSTIVE,
    POINT_A,
    POINT_B,
    STAGGERED,
    TDMA,
    Curve,
    averaged,
    draw_problems,
    measure,
)

FILES = tuple(f"fig{number}.{ending}" for number in (1, 3, 4) for ending in ("png", "csv"))

_SCHEMES = {
    "(a) D-TDMA": "d-tdma",
    "(b) OFDMA": "ofdma",
    "(c) TS-OFDMA, J = 3": "ts-ofdma:slots=3",
}
_TRADE_OFF = [
    "bs_bits_per_j",
    "mt_bits_per_j",
    "bs_energy_j",
    "mt_energy_j",
    "mt_laid_out_energy_j",
]
_MARKS = scheduler_marks(curve.scheduler for curve in (*BY_SLOTS, STAGGERED))


def reproduce(
    out: Path, draws: int, overrides: Mapping[str, object], progress: Callable[[], None]
) -> list[Claim]:
    """Write `FILES` into a folder. `progress` is called after each draw."""
    problems = draw_problems(draws, overrides)
    folder.prepare(out, FILES)
    measured = measure(problems, progress)
    means = averaged(measured)
    by_slots = means.loc[[curve.name for curve in BY_SLOTS]]
    names = {curve: curve.name for curve in CURVES}
    names[TDMA] = f"J = {len(problems[0].gain)} (D-TDMA)"
    contents = (
        *_three_schemes(problems[0]),
        draw_trade_off(means, names, draws),
        _curves_table(means[_TRADE_OFF], names),
        draw_spectral_efficiency(means, names, draws),
        _curves_table(by_slots[["bits_per_s_per_hz", "duration_s"]], names),
    )
    folder.save(out, dict(zip(FILES, contents, strict=True)))
    return claims_of(measured)


def _three_schemes(problem: Problem) -> tuple[Figure, pd.DataFrame]:
    """Fig. 1, and its grants."""
    schedules = {spec: solve(problem, spec) for spec in _SCHEMES.values()}
    windows = [Window.of_schedule(title, problem, schedules[s]) for title, s in _SCHEMES.items()]
    grants = pd.concat(
        {spec: pd.DataFrame(schedule.grants) for spec, schedule in schedules.items()},
        names=["scheduler", "grant"],
    )
    return draw_timeline(windows), grants.droplevel("grant").reset_index()


def _curves_table(means: pd.DataFrame, names: Mapping[Curve, str]) -> pd.DataFrame:
    table = means.reset_index()
    table.insert(1, "scheduler", table["curve"].map(dict(CURVES)))
    return table.replace({"curve": {curve.name: name for curve, name in names.items()}})


@styled
def draw_trade_off(means: pd.DataFrame, names: Mapping[Curve, str], draws: int) -> Figure:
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
    legend_below(figure, [(line, names[curve]) for line, curve in lines])
    return figure


@styled
def draw_spectral_efficiency(means: pd.DataFrame, names: Mapping[Curve, str], draws: int) -> Figure:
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
    legend_below(figure, [(line, names[curve]) for line, curve in lines])
    return figure


def _draw(axes: Axes, curve: Curve, across: Any, up: Any) -> tuple[Artist, Curve]:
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
    return line, curve


def _over(draws: int) -> str:
    return "one channel draw" if draws == 1 else f"{draws:,} channel draws"
