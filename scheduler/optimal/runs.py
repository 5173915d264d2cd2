"""From sets that MTs enter at will, to an order in which each MT wakes only once."""

import numpy as np

from scheduler.errors import InfeasibleError
from scheduler.kernels.compiler import Flags, Floats, Ints
from scheduler.kernels.ordering import order_slots
from scheduler.optimal.allocation import Allocation
from scheduler.optimal.columns import main_slots
from scheduler.optimal.load import Load
from scheduler.optimal.prices import prices_of
from scheduler.optimal.slots import Budget, groups_of, members_of, slots_of
from scheduler.optimal.solver import allocate

WORTHWHILE = 2e-4
"""A set with a smaller excess than this is not worth another solve."""
MOVING_LOSS = 0.07
"""The share of its price that data loses by moving to other slots. Found by trial; 0.03 to 0.1
do about as well."""
ROUNDS = 4


def arrange(wish: Floats) -> tuple[Ints, Flags]:
    """The order of slots that best meets `wish` (slots by MTs), and who is then on in each."""
    slots, mts = wish.shape
    order, runs = np.arange(slots), np.empty((2, mts), np.int64)
    order_slots(wish, order, np.empty((2, mts)), runs)
    place = np.arange(slots)[:, None]
    return order, (runs[0] <= place) & (place <= runs[1])


def stagger(free: Allocation, budget: Budget, bound_j: float) -> Allocation | None:
    """A schedule of single runs near the free optimum; None if none is found in the time."""
    best = _allocate(free.load, _unbroken(free), budget)
    for _ in range(ROUNDS):
        if best is None or best.objective_j <= bound_j * (1 + WORTHWHILE):
            break
        if (woven := _with_swapped_events(best)) is None:
            break
        tried = _allocate(free.load, woven, budget)
        if tried is None or tried.objective_j >= best.objective_j:
            break
        best, previous_j = tried, best.objective_j
        if best.objective_j > previous_j * (1 - 0.5 * WORTHWHILE):
            break
    return best


def _unbroken(free: Allocation) -> Flags:
    """The sets in use, ordered and mended: an MT stays on through a gap, or drops the far side."""
    load = free.load
    sets = members_of(free.slots, load.mts.size)
    used = main_slots(free, sets)
    sets, slot_s = sets[used], free.slot_s[used, None]
    worth_j = 1.0 if free.prices is None else free.prices[: load.mts.size] * load.nats
    dropping_j = MOVING_LOSS * worth_j * slot_s / (sets * slot_s).sum(axis=0)
    return arrange(np.where(sets, dropping_j, -slot_s * load.mt_cost))[1]


def _with_swapped_events(allocation: Allocation) -> Flags | None:
    """The slots in use, with any set between two neighbours that pays at the present prices.

    There an MT may switch off later or on earlier, which reorders the events at that boundary.
    """
    if allocation.prices is None:
        return None
    mts = allocation.load.mts.size
    sets = members_of(allocation.slots, mts)[allocation.slot_s > 0]
    chain = np.zeros((2 * len(sets) + 3, mts), bool)
    chain[2:-1:2] = sets
    before, after = chain[:-1:2], chain[2::2]
    starts, loose = np.vstack([before | after, before & after]), np.tile(before ^ after, (2, 1))
    found, excess = prices_of(allocation).climb(starts, mts, loose)
    better = excess.reshape(2, -1).argmax(axis=0) * len(before) + np.arange(len(before))
    chain[1::2] = found[better] & (excess[better] > 0)[:, None]
    return chain if excess.max() > WORTHWHILE else None


def _allocate(load: Load, sets: Flags, budget: Budget) -> Allocation | None:
    try:
        return allocate(load, slots_of(tuple(dict.fromkeys(groups_of(sets))), budget))
    except InfeasibleError:
        return None
