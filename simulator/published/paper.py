"""Section VII: every scheme at every BS weight, on many draws of the `paper` scenario's channel."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios import load_scenario
from scenarios.build import build_world
from scheduler import Problem, Schedule, check, create
from simulator.link.problems import blank_problem

BS_WEIGHTS = (0, 0.003, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 3, 10, 100)
"""α0. Point B lies past the last, where the MTs' weights are 0."""


class Curve(NamedTuple):
    name: str
    scheduler: str


OFDMA = Curve("J = 1 (OFDMA)", "ofdma")
COG = tuple(Curve(f"J = {j}, COG", f"ts-ofdma:slots={j}") for j in (2, 3))
EXHAUSTIVE = tuple(
    Curve(f"J = {j}, exhaustive", f"ts-ofdma:slots={j},grouping=exhaustive") for j in (2, 3)
)
TDMA = Curve("J = 4 (D-TDMA)", "d-tdma")
STAGGERED = Curve("staggered", "staggered:budget=frame")
BY_SLOTS = (OFDMA, *COG, TDMA)
CURVES = (OFDMA, COG[0], EXHAUSTIVE[0], COG[1], EXHAUSTIVE[1], TDMA, STAGGERED)

POINT_A = (TDMA.name, 0.0)
POINT_B = (OFDMA.name, math.inf)

_KEYS_OF_THE_PROBLEM = re.compile(
    r"seed|(radio|channel)(\..+)?|frame\.max_time_s|link\.max_bits_per_hz"
    r"|bs\.(avg_power_w|max_power_w|energy\.static_w)"
    r"|mt(\.\d+)?\.(count|distance_m|drop.*|traffic\.bits|energy\.on_w)"
)
_MT_COUNTS = range(4, 9)  # J = 3 must lie below D-TDMA's, and exhaustive search takes 8


def draw_problems(count: int, overrides: Mapping[str, object]) -> list[Problem]:
    """The first frames of the scenario, in continuous time. Each has a fresh channel."""
    world = build_world(load_scenario("paper", {**overrides, "frame.grid": "continuous"}))
    for key in overrides:
        if not _KEYS_OF_THE_PROBLEM.fullmatch(key.lower().replace("-", "_")):
            raise ValueError(
                f"--set {key}: the paper's figures vary the weights themselves, one frame at a "
                "time. Set the seed, the radio, the channel, a limit on power, time or rate, the "
                "BS's energy.static_w, or the MTs' count, distance_m, traffic.bits or energy.on_w"
            )
    demand_bits = np.array([mt.traffic.frame_bits for mt in world.mts])
    if len(demand_bits) not in _MT_COUNTS or not demand_bits.all():
        raise ValueError(
            f"the paper's figures need {_MT_COUNTS[0]} to {_MT_COUNTS[-1]} MTs, each with data; "
            f"{np.count_nonzero(demand_bits)} of these {len(demand_bits)} have data"
        )
    blank = blank_problem(world).replace(demand_bits=demand_bits, may_defer=False)
    gains = [world.channel.gain(frame, 0.0, np.arange(len(world.mts))) for frame in range(count)]
    if count > 1 and all(np.array_equal(gain, gains[0]) for gain in gains):
        raise ValueError("this channel is the same in every draw, so give --draws 1")
    return [blank.replace(gain=gain) for gain in gains]


def measure(problems: Sequence[Problem], progress: Callable[[], None]) -> pd.DataFrame:
    """A row for each curve, BS weight and draw, indexed in that order."""
    schedulers = {curve: create(curve.scheduler) for curve in CURVES}
    rows = {}
    for draw, drawn in enumerate(problems):
        for bs_weight in BS_WEIGHTS:
            problem = drawn.replace(bs_weight=bs_weight)
            for curve, scheduler in schedulers.items():
                rows[curve.name, bs_weight, draw] = _account(problem, scheduler.schedule(problem))
        bs_only = drawn.replace(bs_weight=1, mt_weights=0)
        rows[*POINT_B, draw] = _account(bs_only, schedulers[OFDMA].schedule(bs_only))
        progress()
    index = pd.MultiIndex.from_tuples(rows, names=["curve", "bs_weight", "draw"])
    return _with_efficiencies(pd.DataFrame(list(rows.values()), index).sort_index())


def averaged(draws: pd.DataFrame) -> pd.DataFrame:
    """Means over the draws. An efficiency is all their bits over all their joules, or seconds."""
    return _with_efficiencies(draws.groupby(["curve", "bs_weight"]).mean())


def _account(problem: Problem, schedule: Schedule) -> dict[str, float]:
    """As the paper counts: an MT is on for its whole slot, which is what schedulers plan for."""
    totals = check(problem, schedule)
    assert schedule.objective_j is not None
    bs_j = problem.bs_static_w * totals.awake_s + totals.radiated_j
    if problem.mt_weights.any():
        mt_j = (schedule.objective_j - problem.bs_weight * bs_j) / problem.mt_weights[0]
    else:
        mt_j = problem.mt_on_w.sum() * totals.awake_s
    return {
        "bits": problem.demand_bits.sum(),
        "band_hz": problem.gain.shape[1] * problem.subcarrier_hz,
        "duration_s": totals.awake_s,
        "objective_j": schedule.objective_j,
        "bs_energy_j": bs_j,
        "mt_energy_j": mt_j,
        "mt_laid_out_energy_j": float(problem.mt_on_w @ totals.on_s),
    }


def _with_efficiencies(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        bs_bits_per_j=table["bits"] / table["bs_energy_j"],
        mt_bits_per_j=table["bits"] / table["mt_energy_j"],
        bits_per_s_per_hz=table["bits"] / (table["duration_s"] * table["band_hz"]),
    )
