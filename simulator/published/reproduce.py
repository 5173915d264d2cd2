"""`ofdmsim reproduce`: the paper's Figs. 1, 3 and 4 with their data, and Section VII's claims."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from scheduler import Problem, solve
from scheduler.problem import Floats
from simulator.plots.palette import INK, scheduler_marks
from simulator.plots.style import legend_below, new_figure, styled
from simulator.plots.timeline import draw_timeline
from simulator.plots.window import Window
from simulator.published import folder
from simulator.published.paper import (
    BS_WEIGHTS,
    BY_SLOTS,
    COG,
    CURVES,
    EXHAUSTIVE,
    OFDMA,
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
SAME = 1e-3
"""Efficiencies within this share count as equal. An objective is flat at its optimum, so a
certificate of 1e-7 fixes each of its parts to about the square root of that."""


class Claim(NamedTuple):
    name: str
    claim: str
    measured: str
    value: float  # the first figure of `measured`; percentages as shares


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


def claims_of(draws: pd.DataFrame) -> list[Claim]:
    return [*_end_points(draws), *_trade_off(draws), *_spectrum(draws), _beyond(draws)]


def _end_points(draws: pd.DataFrame) -> list[Claim]:
    bs_a, bs_b, mt_a, mt_b = (
        draws[column].xs(point).to_numpy()
        for column in ("bs_bits_per_j", "mt_bits_per_j")
        for point in (POINT_A, POINT_B)
    )
    loss, gain = 1 - bs_a / bs_b, mt_a / mt_b
    best_bs, best_mt = (
        _cube(draws, column, CURVES).max(axis=(0, 1))
        for column in ("bs_bits_per_j", "mt_bits_per_j")
    )
    return [
        Claim(
            "bs_efficiency_lost",
            "From point B to A, the BS loses 25 % of its energy efficiency",
            "{:.1f} % on average; 90 % of draws lie from {:.1f} to {:.1f} %".format(
                *_mean_and_range(100 * loss)
            ),
            float(loss.mean()),
        ),
        Claim(
            "mt_efficiency_factor",
            "For that, the MTs' efficiency rises about threefold",
            "{:.2f} times on average; 90 % of draws lie from {:.2f} to {:.2f}".format(
                *_mean_and_range(gain)
            ),
            float(gain.mean()),
        ),
        _counted(
            "end_points_are_extremes",
            "No scheme beats A (D-TDMA) for the MTs, or B (OFDMA) for the BS",
            (best_mt <= mt_a * (1 + SAME)) & (best_bs <= bs_b * (1 + SAME)),
            "draws",
        ),
    ]


def _trade_off(draws: pd.DataFrame) -> list[Claim]:
    bs, mt = (_cube(draws, column, BY_SLOTS) for column in ("bs_bits_per_j", "mt_bits_per_j"))
    cog, exhaustive, ends = (
        _cube(draws, "objective_j", curves) for curves in (COG, EXHAUSTIVE, (OFDMA, TDMA))
    )
    excess = cog / exhaustive - 1
    saving = 1 - cog.min(axis=0) / ends.min(axis=0)
    best = int(saving.mean(axis=1).argmax())
    return [
        _counted(
            "weight_trades_efficiencies",
            "For each J, a larger BS weight raises the BS's efficiency and lowers the MTs'",
            (_never_rises(-bs, axis=1) & _never_rises(mt, axis=1)).all(axis=0),
            "draws",
        ),
        _counted(
            "middle_slots_help",
            "J = 2 or 3 offers trade-offs that J = 1 and 4 do not",
            (saving > SAME).any(axis=0),
            f"draws; at BS weight {BS_WEIGHTS[best]:g}, COG saves "
            f"{100 * saving[best].mean():.1f} % of the weighted energy on average",
        ),
        Claim(
            "cog_excess",
            "COG pays for its simplicity with a gap to exhaustive search",
            f"{100 * excess.mean():.1f} % more weighted energy on average, at worst "
            f"{100 * excess.max():.1f} %; none in {100 * (excess < 1e-6).mean():.0f} % of cases",
            float(excess.mean()),
        ),
    ]


def _spectrum(draws: pd.DataFrame) -> list[Claim]:
    efficiency = _cube(draws, "bits_per_s_per_hz", BY_SLOTS)
    last_fall = np.abs(1 - efficiency[:, -1] / efficiency[:, -2]).max()
    means_fall = _never_rises(1 / (1 / efficiency).mean(axis=2), axis=0)
    return [
        _counted(
            "spectral_efficiency_falls_with_weight",
            "For each J, spectral efficiency falls and then settles as the BS weight grows",
            _never_rises(efficiency, axis=1).all(axis=0),
            f"draws; from weight {BS_WEIGHTS[-2]} to {BS_WEIGHTS[-1]} it moves by at most "
            f"{100 * last_fall:.1f} %",
        ),
        _counted(
            "spectral_efficiency_falls_with_slots",
            "At a given BS weight, spectral efficiency falls as J grows",
            _never_rises(efficiency, axis=0).ravel(),
            f"pairs of draw and weight; for the means, at {means_fall.sum()} of "
            f"{means_fall.size} weights",
        ),
    ]


def _beyond(draws: pd.DataFrame) -> Claim:
    table_3 = _cube(draws, "objective_j", BY_SLOTS).min(axis=0)
    saving = (1 - _cube(draws, "objective_j", [STAGGERED])[0] / table_3).mean(axis=1)
    return Claim(
        "staggered_saving",
        "Left open: how much weighted energy could be saved over Table III",
        f"{100 * saving.max():.1f} % on average by `staggered`, at BS weight "
        f"{BS_WEIGHTS[saving.argmax()]:g}, where it saves most",
        float(saving.max()),
    )


def _cube(draws: pd.DataFrame, column: str, curves: Sequence[Curve]) -> Floats:
    """Curves by finite BS weights by draws."""
    table = draws[column].unstack("draw")
    return np.array([table.xs(curve.name).loc[list(BS_WEIGHTS)] for curve in curves])


def _never_rises(values: Floats, axis: int) -> np.typing.NDArray[np.bool_]:
    values = np.moveaxis(values, axis, 0)
    return np.asarray((np.diff(values, axis=0) <= SAME * np.abs(values[:-1])).all(axis=0))


def _mean_and_range(values: Floats) -> tuple[float, ...]:
    return (float(values.mean()), *np.quantile(values, [0.05, 0.95]))


def _counted(name: str, claim: str, holds: np.typing.ArrayLike, cases: str) -> Claim:
    share = float(np.mean(np.asarray(holds)))
    count, total = np.count_nonzero(holds), np.size(holds)
    return Claim(name, claim, f"true in {count:,} of {total:,} {cases}", share)
