"""Optimal times and powers for given slots, with a certificate."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.errors import InfeasibleError, SolverError, UnboundedError
from scheduler.kernels.compiler import Floats
from scheduler.kernels.program import Program
from scheduler.kernels.solver import FINE_GAP, PROMISED_GAP, solve_program
from scheduler.optimal.load import Load
from scheduler.optimal.slots import Slots, slots_of
from scheduler.problem import TOLERANCE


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
    if slots.row_mt.size == load.mts.size == 1:
        return load.bs_cost + load.mt_cost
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
        load.link[:], load.alone_log_level, program[:], wanted_gap, (time_s, power, slot_s), prices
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


WANTED_GAP = 1e-7
EDGE = 1e-6
"""A time limit within this share of the shortest time leaves no interior to work in."""


def allocate(
    load: Load, slots: Slots, wanted_gap: float = WANTED_GAP, enough_s: float | None = None
) -> Allocation:
    """The optimum within the problem's time limit, if it has one. `enough_s` is known to do."""
    cost, limit_s = slot_costs(load, slots), load.limit_s
    if limit_s is None:
        refuse_unbounded(load, slots, cost)
        return _solve(load, slots, cost, load.power_cost, 0.0, wanted_gap)
    costs_nothing = load.power_cost == 0 and not cost.any()
    enough_s = enough_s or load.in_turns_s
    if costs_nothing or enough_s > limit_s * (1 - EDGE):
        shortest = fastest(load, slots)
        enough_s = shortest.duration_s
        if shortest.duration_s > limit_s * (1 + 0.9 * TOLERANCE):
            raise too_little_time(limit_s, shortest.duration_s)
        if costs_nothing or shortest.duration_s > limit_s * (1 - EDGE):
            return fastest_as_optimum(shortest, cost, limit_s)
    # A rough answer holds back more of the limit, and that must leave enough.
    wanted_gap = min(wanted_gap, max(0.1 * (1 - enough_s / limit_s), WANTED_GAP))
    try:
        return _solve(load, slots, cost, load.power_cost, limit_s, wanted_gap)
    except SolverError:
        return _by_pricing_time(load, slots, cost, limit_s)


def fastest(load: Load, slots: Slots, wanted_gap: float = 0.3 * WANTED_GAP) -> Allocation:
    """The least total time, which is the feasibility test of Section VI for any slots."""
    return _solve(load, slots, np.ones(slots.pool.size), 0.0, 0.0, wanted_gap)


def too_little_time(limit_s: float, shortest_s: float) -> InfeasibleError:
    """The time named is rounded up, so that it does do."""
    unit_s = 10.0 ** (math.floor(math.log10(shortest_s)) - 5)
    enough_s = float(f"{math.ceil(shortest_s * (1 + 2 * EDGE) / unit_s) * unit_s:.6g}")
    return InfeasibleError(
        f"infeasible: the demand does not fit in {limit_s:.6g} s; "
        f"the shortest time that would do is {enough_s:.6g} s",
        enough_s,
    )


def refuse_unbounded(load: Load, slots: Slots, cost: Floats) -> None:
    if np.count_nonzero(cost) < cost.size:
        mt = load.mts[slots.groups[int(cost.argmin())][0]]
        raise UnboundedError(
            f"unbounded: time costs nothing while MT {mt} is served, so slower is never worse. "
            "Give that MT a weight and an on-power, or the BS a weight and a static power, "
            "or set a time limit"
        )


def fastest_as_optimum(shortest: Allocation, cost: Floats, limit_s: float) -> Allocation:
    """The fastest schedule stands for the optimum. Its certificate is that of its time."""
    return _shortened(shortest, cost, limit_s)._replace(prices=None)


def _shortened(allocation: Allocation, cost: Floats, limit_s: float) -> Allocation:
    squeeze = min(1.0, limit_s / allocation.duration_s)
    slot_s, time_s = allocation.slot_s * squeeze, allocation.time_s * squeeze
    radiated = float((time_s * allocation.power).sum())
    objective_j = float((cost * slot_s).sum()) + allocation.load.power_cost * radiated
    return allocation._replace(slot_s=slot_s, time_s=time_s, objective_j=objective_j)


def _by_pricing_time(load: Load, slots: Slots, cost: Floats, limit_s: float) -> Allocation:
    """Bisect on μ, solving without the limit, and mix an answer that is early with a late one.

    Slow, but sound where a very weak link and a tight limit lose μ to rounding in a Newton step.
    """
    low, high, price, bound_j = 0.0, math.inf, float(cost.max()) + load.power_cost, 0.0
    early, late_tries = None, list[Allocation]()
    for _ in range(100):
        tried = _solve(load, slots, cost + price, load.power_cost, 0.0, 1e-3 * WANTED_GAP)
        bound_j = max(bound_j, tried.objective_j / (1 + tried.gap) - price * limit_s)
        assert tried.prices is not None
        tried.prices[-1] = price
        tried = tried._replace(objective_j=tried.objective_j - price * tried.duration_s)
        if tried.duration_s > limit_s:
            late_tries, low = [*late_tries, tried], price
        else:
            early, high = tried, price
        if early is not None:
            mixed = early
            if late_tries:
                late = late_tries[-1]
                mixed = mix(early, late, early.duration_s - limit_s, late.duration_s - limit_s)
            if mixed.objective_j <= bound_j * (1 + PROMISED_GAP):
                return mixed._replace(gap=max(mixed.objective_j / bound_j - 1, 0.0))
        price = 4 * low if early is None else math.sqrt(low * high) if late_tries else high / 4

    # Time is so dear that its last digits outweigh the promised gap. So meet the bound in cost, and
    # squeeze that into the limit, which loses less than the tolerance on demand.
    cheap = [each for each in late_tries if each.objective_j < bound_j]
    if early is not None and cheap:
        mixed = mix(early, cheap[-1], bound_j - early.objective_j, bound_j - cheap[-1].objective_j)
        if mixed.duration_s <= limit_s * (1 + 0.2 * TOLERANCE):
            return _shortened(mixed, cost, limit_s)._replace(gap=0.0)
    raise SolverError("solver failure: no certified optimum within the time limit")


def _solve(
    load: Load, slots: Slots, cost: Floats, power_cost: float, limit_s: float, wanted_gap: float
) -> Allocation:
    program = program_of(load, slots, cost, power_cost, limit_s)
    found = solve_means(load, slots, program, wanted_gap)
    if slots.pools == 1 < cost.size and found.passes_peak:
        return _by_pricing_power(
            found, program, wanted_gap if wanted_gap < FINE_GAP else WANTED_GAP
        )
    return found


def _by_pricing_power(relaxed: Allocation, program: Program, wanted_gap: float) -> Allocation:
    """The optimum of one pool whose slots must each stay within the peak limit too.

    The peak limit becomes each slot's own budget, and the pool's is priced instead: bisect on β,
    and mix an answer whose mean power is too high with one whose is not.
    """
    load, slots, peak = relaxed.load, relaxed.slots, relaxed.load.peak
    at_peak, apart = load.at_power(peak), slots_of(slots.groups, "slot")
    assert relaxed.prices is not None
    cheapest, limit_s, beta = float(program.cost.min()), program.max_time, float(relaxed.prices[-2])
    beta = beta if beta > EDGE * (cheapest + program.power_cost) else 0.0  # only the barrier's
    low, high = 0.0, math.inf if limit_s else cheapest
    bound_j, under, over, mixed = relaxed.objective_j / (1 + relaxed.gap), None, None, None
    for _ in range(60):
        # Where time would cost less than nothing it fills the limit, so its price may be raised.
        raised = max(beta - cheapest, 0.0)
        cost, power_cost = (program.cost - beta + raised).clip(min=0.0), program.power_cost + beta
        priced = program_of(load, apart, cost, peak * power_cost, limit_s)
        # β can swell the cost far past the true one, so this gap must be finer.
        tried = solve_means(
            at_peak, apart, priced, min((1e-3 if beta else 0.3) * WANTED_GAP, wanted_gap)
        )
        bound_j = max(bound_j, tried.objective_j / (1 + tried.gap) - raised * limit_s)
        if raised:  # the free slot may gain too little from filling the limit to have done so
            tried = _stretched(tried, int(cost.argmin()), limit_s)
        assert tried.prices is not None
        prices = np.concatenate((tried.prices[: load.mts.size], (beta, tried.prices[-1] + raised)))
        power = peak * tried.power
        radiated = float((tried.time_s * power).sum())
        objective_j = float(program.cost @ tried.slot_s) + program.power_cost * radiated
        tried = Allocation(load, slots, tried.slot_s, tried.time_s, power, objective_j, 0.0, prices)
        if (excess := radiated - tried.duration_s) > 0:
            over, low = (tried, excess), beta
        else:
            under, high = (tried, excess), beta
        if under is not None:
            mixed = under[0] if over is None else mix(under[0], over[0], under[1], over[1])
            if mixed.objective_j <= bound_j * (1 + 3 * wanted_gap):
                break
        # With no price at all, a pool whose limit does not bind is settled at once.
        beta = (
            0.0
            if over is None
            else min(2 * low + 0.1 * cheapest + 0.1 * power_cost, (low + high) / 2)
        )
    if mixed is None:
        raise SolverError("solver failure: no optimum within both limits on power")
    return mixed._replace(gap=max(mixed.objective_j / bound_j - 1, 0.0))


def _stretched(allocation: Allocation, slot: int, duration_s: float) -> Allocation:
    """With one slot lengthened to reach this duration. Its energy stays, so its demand is met."""
    spare_s, slot_s = duration_s - allocation.duration_s, allocation.slot_s
    if spare_s <= 0 or not slot_s[slot]:
        return allocation
    factor = np.ones(slot_s.size)
    factor[slot] += spare_s / slot_s[slot]
    by_row = factor.repeat(np.diff(allocation.slots.first_row))[:, None]
    return allocation._replace(
        slot_s=slot_s * factor, time_s=allocation.time_s * by_row, power=allocation.power / by_row
    )
