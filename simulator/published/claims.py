"""What Section VII says, beside what the draws show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from scheduler.problem import Floats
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
)

SAME = 1e-3
"""Efficiencies within this share count as equal. An objective is flat at its optimum, so a
certificate of 1e-7 fixes each of its parts to about the square root of that."""


class Claim(NamedTuple):
    name: str
    claim: str
    measured: str
    value: float  # the first figure of `measured`; percentages as shares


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
