"""The solver's answer, and the call to its kernel."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.errors import SolverError
from scheduler.kernels.compiler import Floats
from scheduler.kernels.program import Program, Shares
from scheduler.kernels.solver import PROMISED_GAP, solve_program
from scheduler.optimal.load import Load
from scheduler.optimal.slots import Slots


class Allocation(NamedTuple):
    """Time-sharing factors and powers, before they are laid out."""

    load: Load
    slots: Slots
    slot_s: Floats
    time_s: Floats  # rows by subcarriers
    power: Floats  # in units of `load.unit_w`
    objective_j: float
    gap: float  # the objective lies at most this share above the optimum for these slots
    prices: Floats | None = None  # λ by MT, β by pool, μ

    @property
    def duration_s(self) -> float:
        return float(self.slot_s.sum() if self.slot_s.size > 1 else self.slot_s[0])

    @property
    def passes_peak(self) -> bool:
        """Whether some slot's mean power is above the peak limit."""
        if self.load.peak == math.inf:
            return False
        by_row = (self.time_s * self.power).sum(axis=1)
        radiated = np.add.reduceat(by_row, self.slots.first_row[:-1])
        return bool((radiated > self.load.peak * (1 + 1e-9) * self.slot_s).any())


def slot_costs(load: Load, slots: Slots) -> Floats:
    """c: the weighted watts of the BS and of each slot's members."""
    return load.bs_cost + np.add.reduceat(load.mt_cost.take(slots.row_mt), slots.first_row[:-1])


def program_of(load: Load, slots: Slots, cost: Floats, power_cost: float, limit: float) -> Program:
    return Program(
        load.nats, slots.row_mt, slots.first_row, slots.pool, slots.pools, cost, power_cost, limit
    )


def solve_means(load: Load, slots: Slots, program: Program, wanted_gap: float) -> Allocation:
    """Solve under the limits on mean power alone. The answer may exceed the peak limit."""
    shape = (slots.row_mt.size, load.link.floor.shape[1])
    time_s, power, slot_s = np.empty(shape), np.empty(shape), np.empty(slots.pool.size)
    prices = np.empty(load.nats.size + slots.pools + 1)
    objective, bound, iterations = solve_program(
        load.link, load.alone_log_level, program, wanted_gap, Shares(time_s, power, slot_s), prices
    )
    gap = max(objective / bound - 1, 0.0) if bound > 0 else math.inf
    if not gap <= max(wanted_gap, PROMISED_GAP):
        raise SolverError(
            f"solver failure: no certified optimum after {iterations} iterations (gap {gap:.1e})"
        )
    return Allocation(load, slots, slot_s, time_s, power, objective, gap, prices)


def mix(early: Allocation, late: Allocation, under: float, over: float) -> Allocation:
    """The mix that just meets a linear constraint, which the first keeps and the second breaks.

    Times and energies mix linearly, and rates are concave in them, so demand stays met.
    """
    share = under / (under - over)
    early_s, late_s = (1 - share) * early.time_s, share * late.time_s
    return early._replace(
        slot_s=(1 - share) * early.slot_s + share * late.slot_s,
        time_s=early_s + late_s,
        power=(early_s * early.power + late_s * late.power) / (early_s + late_s).clip(min=1e-300),
        objective_j=(1 - share) * early.objective_j + share * late.objective_j,
    )
