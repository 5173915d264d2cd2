"""Past the paper: MTs that switch at will, which bounds all schedules, and MTs that wake once."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scheduler.errors import InfeasibleError
from scheduler.kernels.solver import PROMISED_GAP
from scheduler.optimal.allocation import Allocation
from scheduler.optimal.best import lay_out_best
from scheduler.optimal.charge import least_cost_j
from scheduler.optimal.choice import allocate_each
from scheduler.optimal.columns import EXACT, QUICK, Effort, explore, rough_bound
from scheduler.optimal.frame import Optimiser
from scheduler.optimal.layout import Layout
from scheduler.optimal.load import Load, load_of
from scheduler.optimal.runs import arrange, stagger
from scheduler.optimal.slots import Budget, Groups, members_of, slots_of
from scheduler.optimal.slotted import TsOfdma
from scheduler.optimal.solver import allocate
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
            ranked = allocate_each(load, [self.quickest(load)], "fast")
            if ranked[0].prices is None and ranked[0].load is load:
                return lay_out_best(
                    load, ranked, min(explore(load, self.effort).bound_j, ranked[0].objective_j)
                )
            return lay_out_best(load, ranked, ranked[0].objective_j / (1 + ranked[0].gap))
        if load.mts.size > MOST_MTS:
            raise ValueError(
                f"{self.name} takes at most {MOST_MTS} MTs with data in a frame, "
                f"not {load.mts.size}"
            )
        ranked = allocate_each(load, TsOfdma(budget=self.budget).candidates(load), "fast")
        slotted = ranked[0]
        free, bound_j = explore(slotted.load, self.effort, slotted.slots.groups)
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
    load = load_of(
        replace_unchecked(problem, symbol_s=None, rates_bits_per_hz=None, may_defer=False)
    )
    if load is None:
        return 0.0
    by_slots_j = least_cost_j(load) if np.count_nonzero(problem.mt_slot_s) else 0.0
    # An MT pays for at least its on-time.
    if load.mts.size > MOST_MTS:
        return max(by_slots_j, rough_bound(load))
    effort = EXACT if load.mts.size <= EXACT_BOUND_MTS else QUICK
    return max(by_slots_j, explore(load, effort).bound_j)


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
