"""`method=paper`: the paper's own algorithms, in place of our solver.

By Table III, steps 2b and 2c, a grouping falls apart into problems for Tables I and II. The
groupings, and the search over J, are those of `ts-ofdma`, which both methods share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from scheduler.errors import SolverError
from scheduler.optimal.load import Load
from scheduler.optimal.paper_tables import TIME_ACCURACY, OfdmaSlot, Plan, TdmaSlots, WaterFilling
from scheduler.optimal.slots import Slots
from scheduler.optimal.solver import (
    EDGE,
    Allocation,
    fastest_as_optimum,
    refuse_unbounded,
    slot_costs,
    too_little_time,
)
from scheduler.problem import TOLERANCE, Floats

MOST_MTS_IN_A_SLOT = 32
"""The ellipsoid method takes over a minute a frame at this size."""


@dataclass(frozen=True, eq=False)
class Pool:
    """The slots of B1 in [45], or one slot of B2 in [46]."""

    slots: list[int]
    rows: list[int]
    table: TdmaSlots | OfdmaSlot


def pools_of(load: Load, slots: Slots) -> list[Pool]:
    _refuse_what_the_paper_lacks(load, slots)
    pools = []
    for number in range(slots.pools):
        members = np.flatnonzero(slots.pool == number).tolist()
        rows = [row for slot in members for row in range(*slots.first_row[slot : slot + 2])]
        mts = slots.row_mt[rows]
        water, nats = WaterFilling(load.link.floor[mts]), load.nats[mts]
        if len(rows) == len(members):
            pools.append(Pool(members, rows, TdmaSlots(water, nats)))
        else:
            ample_s = float(load.alone_s[mts].sum())
            pools.append(Pool(members, rows, OfdmaSlot(water, nats, ample_s)))
    return pools


def solve_each(pools: Sequence[Pool], time_cost: Floats, power_cost: float) -> list[Plan]:
    return [pool.table.solve(time_cost[pool.slots], power_cost) for pool in pools]


def join(
    load: Load,
    slots: Slots,
    parts: Sequence[tuple[Pool, Plan]],
    time_cost: Floats,
    power_cost: float,
    rebate_j: float = 0.0,
) -> Allocation:
    """The pools' plans as one. `rebate_j` is μ T_max, if time was sold to them at a price μ."""
    slot_s, time_s, power = np.empty(slots.pool.size), *np.empty((2, *load.link.floor.shape))
    for pool, plan in parts:
        slot_s[pool.slots] = plan.slot_s
        time_s[pool.rows], power[pool.rows] = plan.time_s, plan.power
    objective_j = float(time_cost @ slot_s + power_cost * (time_s * power).sum())
    dual_j = sum(plan.dual_j for _, plan in parts) - rebate_j
    gap = max(objective_j / dual_j - 1, 0.0) if dual_j > 0 else np.inf
    return Allocation(load, slots, slot_s, time_s, power, objective_j, gap)


def _refuse_what_the_paper_lacks(load: Load, slots: Slots) -> None:
    sizes = np.diff(slots.first_row)
    if load.problem.max_bits_per_hz is not None:
        lack = "a cap on spectral efficiency or a rate table"
    elif sorted(slots.row_mt) != list(range(load.mts.size)):
        lack = "an MT that is in several slots, or in none"
    elif (np.bincount(slots.pool)[slots.pool[sizes > 1]] > 1).any():
        lack = "budget=frame, where a slot of several MTs would share its power budget"
    elif sizes.max() > MOST_MTS_IN_A_SLOT:
        lack = f"a slot of {sizes.max()} MTs (its limit is {MOST_MTS_IN_A_SLOT})"
    else:
        return
    raise ValueError(f"method=paper does not cover {lack}; leave out the option `method`")


# Section VI: T_max, its feasibility tests, and the sharing of time among slots.


PROMISED_GAP = 1e-4


def allocate(load: Load, slots: Slots) -> Allocation:
    """The optimum within the problem's time limit, if it has one."""
    pools, cost, limit_s = pools_of(load, slots), slot_costs(load, slots), load.limit_s
    if limit_s is None:
        refuse_unbounded(load, slots, cost)
    plans = solve_each(pools, cost, load.power_cost) if cost.all() else []
    rebate_j = 0.0
    if limit_s is not None and (not plans or _duration_s(plans) > limit_s):
        shortest = _fastest(load, slots, pools)
        if shortest.duration_s > limit_s * (1 + 0.9 * TOLERANCE):
            raise too_little_time(limit_s, shortest.duration_s)
        if not (load.power_cost or cost.any()) or shortest.duration_s > limit_s * (1 - EDGE):
            return fastest_as_optimum(shortest, cost, limit_s)
        typical_price = float(cost.max()) + load.power_cost
        plans, price = _share_time(pools, cost, load.power_cost, limit_s, typical_price)
        rebate_j = price * limit_s
    parts = list(zip(pools, plans, strict=True))
    return _certified(join(load, slots, parts, cost, load.power_cost, rebate_j))


def fastest(load: Load, slots: Slots) -> Allocation:
    """The least total time: the demand fits in T_max if this does.

    With α0 = 0 and a cost of 1 for each slot's second, Table I is the test for D-TDMA, Table II
    finds where the test for OFDMA, v(T) ≤ P_avg, begins to hold, and their sum is the test for
    TS-OFDMA. (The paper's weights there would count a slot once for each of its MTs.)
    """
    return _fastest(load, slots, pools_of(load, slots))


def _fastest(load: Load, slots: Slots, pools: Sequence[Pool]) -> Allocation:
    cost = np.ones(slots.pool.size)
    parts = list(zip(pools, solve_each(pools, cost, 0.0), strict=True))
    return _certified(join(load, slots, parts, cost, 0.0))


def _share_time(
    pools: Sequence[Pool], cost: Floats, power_cost: float, limit_s: float, typical_price: float
) -> tuple[list[Plan], float]:
    """Plans that fill T_max, and μ: at the optimum, every pool's gradient in its time is −μ."""
    if len(pools) == 1 and isinstance(slot := pools[0].table, OfdmaSlot):  # (TEMin-2-T)
        price = max(-power_cost * slot.gradient(limit_s) - cost.item(), 0.0)
        return [slot.plan(limit_s, cost.item() + price, power_cost)], price

    fitting: dict[float, list[Plan]] = {}

    @cache
    def overrun(log_price: float) -> float:
        price = typical_price * 10**log_price
        plans = solve_each(pools, cost + price, power_cost)
        share = _duration_s(plans) / limit_s - 1
        if share <= 0:
            fitting[price] = plans
        return 0.0 if -2 * TIME_ACCURACY <= share <= 0 else share

    low = high = 0.0
    while overrun(high) > 0:
        low, high = high, high + 1
    while overrun(low) < 0 and low > -30:
        low, high = low - 1, low
    if overrun(low) > 0:
        brentq(overrun, low, high, xtol=1e-10, disp=False)
    return fitting[min(fitting)], min(fitting)


def _duration_s(plans: Sequence[Plan]) -> float:
    return sum(float(plan.slot_s.sum()) for plan in plans)


def _certified(allocation: Allocation) -> Allocation:
    if not allocation.gap <= PROMISED_GAP:
        raise SolverError(
            f"solver failure: method=paper reached no certified optimum (gap {allocation.gap:.1e})"
        )
    return allocation
