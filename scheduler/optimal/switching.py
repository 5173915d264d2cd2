"""Past the paper: MTs that switch at will, which bounds all schedules, and MTs that wake once."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scheduler.errors import InfeasibleError
from scheduler.kernels.compiler import Flags, Floats, Ints
from scheduler.kernels.sets import order_slots
from scheduler.kernels.solver import PROMISED_GAP
from scheduler.optimal.choice import allocate_each, lay_out_best
from scheduler.optimal.columns import (
    EXACT,
    QUICK,
    Effort,
    best_mix_of_sets,
    main_slots,
    prices_of,
    rough_bound,
)
from scheduler.optimal.layout import Layout
from scheduler.optimal.load import Load, load_of
from scheduler.optimal.optimiser import Optimiser, least_cost_j
from scheduler.optimal.slots import Budget, Groups, groups_of, members_of, slots_of
from scheduler.optimal.slotted import TsOfdma
from scheduler.optimal.solver import Allocation, allocate
from scheduler.problem import Problem, replace_unchecked

MOST_MTS = 128
"""With data in one frame. The work grows about as the fourth power of their number."""
EXACT_BOUND_MTS = 24


@dataclass(frozen=True)
class _Switching(Optimiser):
    """Starts from TS-OFDMA's best answer, which also sets what an overloaded frame carries."""

    budget: Budget = "frame"
    name: ClassVar[str]
    effort: ClassVar[Effort]
    proves_a_bound = True

    @property
    def most_mts(self) -> int:
        return MOST_MTS

    def plan(self, load: Load) -> Layout:
        if load.is_on_time_free or load.mts.size == 1:
            ranked = allocate_each(load, [self.fastest_slots(load)], "fast")
            if ranked[0].prices is None and ranked[0].load is load:
                return lay_out_best(
                    load,
                    ranked,
                    min(best_mix_of_sets(load, self.effort).bound_j, ranked[0].objective_j),
                )
            return lay_out_best(load, ranked, ranked[0].objective_j / (1 + ranked[0].gap))
        if load.mts.size > MOST_MTS:
            raise ValueError(
                f"{self.name} takes at most {MOST_MTS} MTs with data in a frame, "
                f"not {load.mts.size}"
            )
        ranked = allocate_each(load, TsOfdma(budget=self.budget).candidates(load), "fast")
        slotted = ranked[0]
        free, bound_j = best_mix_of_sets(slotted.load, self.effort, slotted.slots.groups)
        found = self.refine(free._replace(load=slotted.load), slotted, bound_j)
        if found is not None and found.objective_j < slotted.objective_j * (1 - 1e-7):
            # Its slots depend on the limit, so a time that it names might not do when given.
            with suppress(InfeasibleError):
                return lay_out_best(load, [found, *ranked], min(bound_j, found.objective_j))
        return lay_out_best(load, ranked, min(bound_j, slotted.objective_j))

    @abstractmethod
    def refine(self, free: Allocation, slotted: Allocation, bound_j: float) -> Allocation | None:
        """From the optimum of MTs that switch at will, to one within this scheduler's rules."""


@dataclass(frozen=True)
class FreeSwitching(_Switching):
    """Any set of MTs may have a slot, so no schedule of any kind costs less.

    With another `budget` than `frame`, or a peak limit, the same sets are solved again under it.
    """

    name, effort = "free-switching", EXACT

    def refine(self, free: Allocation, slotted: Allocation, bound_j: float) -> Allocation:
        free, budget = _with_few_switches(free), free.load.budget_for(self.budget)
        shares_power = budget != "frame" and free.slot_s.size > 1
        if free.gap > PROMISED_GAP or shares_power or free.passes_peak:
            groups = tuple(dict.fromkeys(free.slots.groups + slotted.slots.groups))
            return allocate(free.load, slots_of(groups, budget))
        return free


@dataclass(frozen=True)
class Staggered(_Switching):
    """Each MT wakes once, and on-periods overlap freely. Never worse than `ts-ofdma`."""

    name, effort = "staggered", QUICK

    def refine(self, free: Allocation, slotted: Allocation, bound_j: float) -> Allocation | None:
        return stagger(free, free.load.budget_for(self.budget), bound_j)


def bound_of(problem: Problem) -> float:
    relaxed = dict.fromkeys(("symbol_s", "rates_bits_per_hz", "max_grants"))
    if (load := load_of(replace_unchecked(problem, may_defer=False, **relaxed))) is None:
        return 0.0
    by_slots_j = least_cost_j(load) if np.count_nonzero(problem.mt_slot_s) else 0.0
    # An MT pays for at least its on-time.
    if load.mts.size > MOST_MTS:
        return max(by_slots_j, rough_bound(load))
    effort = EXACT if load.mts.size <= EXACT_BOUND_MTS else QUICK
    return max(by_slots_j, best_mix_of_sets(load, effort).bound_j)


def _with_few_switches(free: Allocation) -> Allocation:
    """The slots in use, in an order that spares the MTs some waking."""
    used = np.flatnonzero(free.slot_s)
    sets = members_of(free.slots, free.load.mts.size)[used]
    used = used[arrange(np.where(sets, 1.0, -float(used.size)))[0]]
    first_row = free.slots.first_row
    rows = np.concatenate([np.arange(first_row[s], first_row[s + 1]) for s in used])
    groups: Groups = tuple(free.slots.groups[s] for s in used)
    return free._replace(
        slots=slots_of(groups, "frame"),
        slot_s=free.slot_s[used],
        time_s=free.time_s[rows],
        power=free.power[rows],
    )


# From sets that MTs enter at will, to an order in which each MT wakes only once.


WORTHWHILE = 2e-4
"""A set with a smaller excess than this is not worth another solve."""
MOVING_LOSS = 0.07
"""The share of its price that data loses by moving to other slots. Found by trial; 0.03 to 0.1
do about as well."""
ROUNDS = 4


def arrange(benefit: Floats) -> tuple[Ints, Flags]:
    """The order of slots that best meets `benefit` (slots by MTs), and who is then on in each."""
    slots, mts = benefit.shape
    order, runs = np.arange(slots), np.empty((2, mts), np.int64)
    order_slots(benefit, order, np.empty((2, mts)), runs)
    place = np.arange(slots)[:, None]
    return order, (runs[0] <= place) & (place <= runs[1])


def stagger(free: Allocation, budget: Budget, bound_j: float) -> Allocation | None:
    """A schedule of single runs near the free optimum; None if none is found in the time."""
    best = _allocate(free.load, _as_single_runs(free), budget)
    for _ in range(ROUNDS):
        if best is None or best.objective_j <= bound_j * (1 + WORTHWHILE):
            break
        if (swapped := _with_swapped_events(best)) is None:
            break
        tried = _allocate(free.load, swapped, budget)
        if tried is None or tried.objective_j >= best.objective_j:
            break
        best, previous_j = tried, best.objective_j
        if best.objective_j > previous_j * (1 - 0.5 * WORTHWHILE):
            break
    return best


def _as_single_runs(free: Allocation) -> Flags:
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
    found, excess = prices_of(allocation).local_search(starts, mts, loose)
    better = excess.reshape(2, -1).argmax(axis=0) * len(before) + np.arange(len(before))
    chain[1::2] = found[better] & (excess[better] > 0)[:, None]
    return chain if excess.max() > WORTHWHILE else None


def _allocate(load: Load, sets: Flags, budget: Budget) -> Allocation | None:
    try:
        return allocate(load, slots_of(tuple(dict.fromkeys(groups_of(sets))), budget))
    except InfeasibleError:
        return None
