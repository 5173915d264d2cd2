"""The optimum over all sets of awake MTs: by listing them, or by column generation."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from scheduler.kernels.compiler import Flags, Floats
from scheduler.kernels.sets import SetValues, branch_and_bound, local_search
from scheduler.kernels.solver import PROMISED_GAP
from scheduler.optimal.load import Load
from scheduler.optimal.slots import (
    Groups,
    Slots,
    all_together,
    each_alone,
    groups_of,
    members_of,
    slots_of,
)
from scheduler.optimal.solver import WANTED_GAP, Allocation, allocate

LISTED_MTS = 5
"""Up to here, all sets are solved at once."""
ROUGHEST_GAP = 1e-3
"""Early rounds need only rough prices."""
LIMIT_RELAXATION = 1 + 1e-5


class Effort(NamedTuple):
    excess: float  # stop once no set has more
    rounds: int
    work: float  # for each try at a proof, in operations


EXACT = Effort(3e-7, 400, 2e9)
QUICK = Effort(1e-3, 40, 5e7)


class Optimum(NamedTuple):
    allocation: Allocation
    bound_j: float


def best_mix_of_sets(load: Load, effort: Effort, start: Groups = ()) -> Optimum:
    """The best mix of sets that this effort finds, and a proven bound on the best of all.

    Both are without the peak limit, which the prices of sets know nothing of.
    """
    mts, load = load.mts.size, load._replace(peak=math.inf)
    if mts <= LISTED_MTS:
        allocation = allocate(load, _all_sets(mts))
    else:
        groups = start + each_alone(mts) + all_together(mts)
        allocation = _allocate_among(load, groups, ROUGHEST_GAP)
    if allocation.prices is None:
        return Optimum(allocation, _bound_with_more_time(allocation, effort))
    if mts <= LISTED_MTS:
        return Optimum(allocation, allocation.objective_j / (1 + allocation.gap))
    return _generate_columns(allocation, effort)


def rough_bound(load: Load) -> float:
    """For more MTs than column generation can take: the better of two cheap bounds.

    One is what a single solve's prices prove. The other adds the least that the BS could spend,
    which is under OFDMA, to the least that the MTs could, which is under D-TDMA.
    """
    mts, load = load.mts.size, load._replace(peak=math.inf)
    if load.limit_s is not None:
        load = load._replace(limit_s=load.limit_s * LIMIT_RELAXATION)
    allocation = _allocate_among(load, each_alone(mts) + all_together(mts), ROUGHEST_GAP)
    parts = []
    if load.bs_cost > 0:
        bs_only = load._replace(mt_cost=np.zeros(mts))
        parts.append(allocate(bs_only, slots_of(all_together(mts), "frame")))
    if load.mt_cost.all():
        mts_only = load._replace(limit_s=None, bs_cost=0.0, power_cost=0.0)
        parts.append(allocate(mts_only, slots_of(each_alone(mts), "frame")))
    apart_j = sum(part.objective_j / (1 + part.gap) for part in parts)
    if allocation.prices is None:
        return apart_j
    prices = prices_of(allocation)
    return max(apart_j, prices.bound_j(prove(prices, 0.0, 0.0)[0]))


def _generate_columns(allocation: Allocation, effort: Effort) -> Optimum:
    load, mts = allocation.load, allocation.load.mts.size
    finest_gap = max(0.2 * effort.excess, WANTED_GAP)
    gap, bound_j, lowest_j = ROUGHEST_GAP, 0.0, np.inf
    for rounds_left in reversed(range(effort.rounds)):
        if allocation.prices is None:
            return Optimum(allocation, max(bound_j, _bound_with_more_time(allocation, effort)))
        prices, sets = prices_of(allocation), members_of(allocation.slots, mts)
        own = prices.local_search(sets, 0)[1]
        found, excess = prices.local_search(np.vstack([sets, np.eye(mts, dtype=bool)]), 2 * mts)
        seen, enough = float(excess.max()), max(effort.excess, 1.5 * float(own.max()))
        if (seen <= enough and min(gap, allocation.gap) <= finest_gap) or not rounds_left:
            proven, worst = prove(prices, seen, effort.work)
            bound_j = max(bound_j, prices.bound_j(proven))
            if worst is None or proven <= 2 * enough or not rounds_left:
                break
            found, excess = worst[None], np.ones(1)
        # Dropping unused sets can go round in circles, so it waits for progress.
        progress = allocation.objective_j < lowest_j * (1 - 1e-9)
        lowest_j = min(lowest_j, allocation.objective_j)
        groups = groups_of(sets[main_slots(allocation, sets)] if progress else sets)
        groups += _best(found[excess > 0], excess[excess > 0], mts)
        gap = min(max(0.1 * seen, finest_gap), ROUGHEST_GAP)
        allocation = _allocate_among(load, groups, gap)
    return Optimum(allocation, bound_j)


def main_slots(allocation: Allocation, sets: Flags) -> Flags:
    """The slots in use. A rough answer spreads over many, so then the longest and each MT's own."""
    slot_s = allocation.slot_s
    used: Flags = slot_s > 0
    if allocation.gap > PROMISED_GAP:
        used[(-slot_s).argsort(kind="stable")[2 * sets.shape[1] :]] = False
        used[(sets * slot_s[:, None]).argmax(axis=0)] = True
    return used


def _allocate_among(load: Load, groups: Groups, gap: float) -> Allocation:
    if load.limit_s is not None:
        groups += all_together(load.mts.size)  # the fastest set keeps the time limit within reach
    return allocate(load, slots_of(tuple(dict.fromkeys(groups)), "frame"), gap)


def _best(sets: Flags, excess: Floats, count: int) -> Groups:
    return tuple(dict.fromkeys(groups_of(sets[(-excess).argsort(kind="stable")])))[:count]


@cache
def _all_sets(mts: int) -> Slots:
    sets = (combinations(range(mts), size) for size in range(1, mts + 1))
    return slots_of(tuple(group for groups in sets for group in groups), "frame")


def _bound_with_more_time(allocation: Allocation, effort: Effort) -> float:
    """With no time to spare there are no prices. A little more time can only lower the optimum."""
    load = allocation.load
    if allocation.objective_j == 0 or load.limit_s is None:
        return 0.0
    return best_mix_of_sets(load._replace(limit_s=load.limit_s * LIMIT_RELAXATION), effort).bound_j


# What an allocation's prices say of every other set of MTs, and the bound that they prove.


UNRELAXED_MTS = 14
"""Up to here, branch and bound is quicker without a levy."""


@dataclass(frozen=True, eq=False)
class Prices:
    """A set S pays if its value, Σ_n max φ − a(S), exceeds `base`.

    Its excess is by how much, as a share of a(S) + `spread`, which is its cost c_S plus a pad.
    """

    phi: Floats  # MTs by subcarriers
    cost: Floats  # a, by MT
    base: float  # c_0 − β + μ
    spread: float
    dual_j: float
    pad_j: float  # the pad over the time limit; it keeps the excess finite where time is free

    def excess(self, sets: Flags, value: Floats) -> Floats:
        cost = np.einsum("sk,k", sets, self.cost)
        share: Floats = (value - self.base) / (cost + self.spread).clip(min=1e-300)
        return share

    def local_search(
        self, sets: Flags, steps: int, free: Flags | None = None
    ) -> tuple[Flags, Floats]:
        """Better sets within so many moves of these, and their excesses."""
        found, value = sets.copy(), np.empty(len(sets))
        free = np.ones(sets.shape, bool) if free is None else free
        local_search(self.phi, self.cost, found, free, steps, value)
        return found, self.excess(found, value)

    def bound_j(self, excess: float) -> float:
        """If no set's excess is above δ, then optimum ≥ dual − δ (optimum + pad)."""
        return max((self.dual_j - excess * self.pad_j) / (1 + excess), 0.0)


def prices_of(allocation: Allocation) -> Prices:
    """With several pools, β is their mean. Any prices prove a bound; these prove a good one."""
    load, given = allocation.load, allocation.prices
    assert given is not None
    price, time_price = given[: load.mts.size, None], float(given[-1])
    betas = given[load.mts.size : -1]
    beta = float(
        betas[0]
        if betas.size == 1
        else np.average(betas[allocation.slots.pool], 0, allocation.slot_s)
    )
    watt = load.power_cost + beta
    log_level = np.log(price / watt) if watt else math.inf  # free power reaches the cap
    rate = (log_level - load.link.log_floor).clip(0.0, load.link.cap)
    pad_j = allocation.objective_j if load.limit_s else 0.0
    return Prices(
        phi=price * rate - watt * load.link.floor * np.expm1(rate),
        cost=load.mt_cost,
        base=load.bs_cost - beta + time_price,
        spread=load.bs_cost + pad_j / (load.limit_s or 1.0),
        dual_j=float((price[:, 0] * load.nats).sum()) - time_price * (load.limit_s or 0.0),
        pad_j=pad_j,
    )


def prove(prices: Prices, seen: float, work: float) -> tuple[float, Flags | None]:
    """An excess that no set passes, and a set above the `seen` excess if the search met one.

    It is exact if branch and bound ends within `work` operations; else it has a margin.
    """
    mts, subcarriers = prices.phi.shape
    alone = (prices.phi.sum(axis=1) - prices.cost - prices.base) / (prices.cost + prices.spread)
    seen = max(seen, float(alone.max()), 0.0)
    if prices.base + seen * prices.spread <= 0:
        return seen, None  # a set's value is at most the sum of its members' own
    multipliers, ceiling = np.zeros(subcarriers), math.inf
    if mts > UNRELAXED_MTS:
        multipliers, ceiling = _lagrangian_bound(prices, seen)
    worst = np.zeros(mts, bool)
    values = SetValues(prices.phi, prices.cost, prices.base, prices.spread)
    for margin in (0.0, 1e-3, 4e-3):
        if seen + margin >= ceiling:
            break
        allowed = math.inf if mts <= UNRELAXED_MTS else work
        excess = branch_and_bound(values, multipliers, seen + margin, allowed, worst)
        if excess >= 0:
            ceiling = excess
            break
    return ceiling, worst if worst.any() else None


def _lagrangian_bound(prices: Prices, seen: float) -> tuple[Floats, float]:
    """A levy v by subcarrier, and the excess that it proves.

    Every set's value is at most Σ v + Σ_k (Σ_n (φ − v)⁺ − a_k)⁺. Subgradient steps lower that.
    """
    phi, cost = prices.phi, (1 + seen) * prices.cost
    aim = prices.base + seen * prices.spread
    multipliers = 0.8 * phi.max(axis=0)
    best, best_multipliers, pace, heading = math.inf, multipliers, 1.0, np.zeros(multipliers.size)
    for _ in range(min(4 * len(phi), 400)):
        above = (phi - multipliers).clip(min=0.0)
        gains = above.sum(axis=1) - cost
        value = float(multipliers.sum() + gains.clip(min=0.0).sum())
        if value < best:
            best, best_multipliers = value, multipliers
        else:
            pace *= 0.97
        heading = 0.7 * heading + 1.0 - (above[gains > 0] > 0).sum(axis=0)
        if value <= aim or not heading.any():
            break
        multipliers = (
            multipliers - pace * (value - aim) / (heading * heading).sum() * heading
        ).clip(min=0.0)
    # The least δ at which the MTs that still gain, taken together, stay within the allowance.
    gains = (phi - best_multipliers).clip(min=0.0).sum(axis=1) - prices.cost
    excess = seen
    while True:
        gaining = gains > excess * prices.cost
        over = best_multipliers.sum() + gains[gaining].sum() - prices.base
        needed = float(over / (prices.cost[gaining].sum() + prices.spread or 1e-300))
        if needed <= excess:
            return best_multipliers, excess
        excess = needed
