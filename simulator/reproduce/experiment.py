"""Section VII: every scheme at every BS weight, on many draws of the `paper` scenario's channel."""

import math
from collections.abc import Callable, Iterator, Sequence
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


def frames(count: int) -> Iterator[Problem]:
    """The first frames of the scenario, in continuous time. Each has a fresh channel."""
    world = build_world(load_scenario("paper", {"frame.grid": "continuous"}))
    blank, mts = blank_problem(world), np.arange(len(world.mts))
    demand_bits = np.array([mt.traffic.frame_bits for mt in world.mts])
    for frame in range(count):
        yield blank.replace(gain=world.channel.gain(frame, 0.0, mts), demand_bits=demand_bits)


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
