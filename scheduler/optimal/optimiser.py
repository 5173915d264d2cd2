"""What all optimising schedulers do with a frame: whom to serve, and what their time costs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from typing import ClassVar

import numpy as np

from scheduler.checker import check
from scheduler.errors import InfeasibleError
from scheduler.kernels.compiler import Floats, Ints
from scheduler.kernels.rules import SLOT_EDGE
from scheduler.optimal.columns import LIMIT_RELAXATION
from scheduler.optimal.layout import Layout
from scheduler.optimal.load import Load, load_of
from scheduler.optimal.overload import in_rotating_order, is_overloaded, with_fewest_mts
from scheduler.optimal.slots import Budget, Slots, all_together, slots_of
from scheduler.optimal.solver import allocate
from scheduler.problem import Problem, replace_unchecked
from scheduler.schedule import Schedule, assemble, nothing_to_send


class Optimiser(ABC):
    budget: Budget
    mts_per_symbol: ClassVar[int | None] = None  # None: one on each subcarrier
    proves_a_bound: ClassVar[bool] = False

    @property
    def may_regroup(self) -> bool:
        """Whether it is free to serve some MTs only after the others."""
        return True

    @abstractmethod
    def plan(self, load: Load) -> Layout:
        """Its schedule at the load's prices."""

    def fastest_slots(self, load: Load) -> Slots:
        """Of the slots that it may choose, those that carry the most."""
        return slots_of(all_together(load.mts.size), "frame")

    def schedule(self, problem: Problem) -> Schedule:
        if (load := load_of(problem, self.mts_per_symbol)) is None:
            return nothing_to_send(0.0 if self.proves_a_bound else None)
        if load.mts.size == 1 or not problem.may_defer:
            return self._priced(load).schedule
        if not is_overloaded(load) and (layout := self._priced(load)).complete:
            return layout.schedule
        # Bits must wait. Every tie goes to the earlier MT, so the MTs take turns at being early.
        return self._priced(with_fewest_mts(in_rotating_order(load), self.fastest_slots)).schedule

    def _priced(self, load: Load) -> Layout:
        slot_s = load.problem.mt_slot_s.take(load.mts)
        if fixed_j := float(load.mt_cost.dot(slot_s)):
            return _plan_by_the_slot(load, self, slot_s, fixed_j)
        return self.plan(load)


# Planning for MTs that pay for every slot that they touch (docs/method.md, "The slot charge").
#
# A slot here is the MT's unit of charge, `Problem.mt_slot_s`, and not a set of MTs.


GOOD_ENOUGH = 0.05
"""No further candidate is tried once one lies within this share of the bound."""


def _plan_by_the_slot(load: Load, optimiser: Optimiser, slot_s: Floats, fixed_j: float) -> Layout:
    """The optimum, if the data lie in one slot. Else the cheapest of a few candidates.

    `slot_s` is by MT of the load, and `fixed_j` is what they pay for one slot each.
    """
    problem = load.problem
    lengths_s = set(slot_s.tolist())
    mt_cost = np.where(slot_s, 0.0, load.mt_cost) if 0 in lengths_s else np.zeros(slot_s.size)
    prepaid = load._replace(mt_cost=mt_cost, fixed_j=fixed_j)
    if _within_one_slot(problem, lengths_s, load.most_s):
        return optimiser.plan(prepaid)

    layouts = []
    is_bounded = load.limit_s is not None or load.bs_cost > 0
    if is_bounded and _within_one_slot(problem, lengths_s, 0.5 * load.in_turns_s):
        layouts.append(optimiser.plan(prepaid))
        if layouts[0].complete and _within_one_slot(
            problem, lengths_s, layouts[0].schedule.duration_s
        ):
            return layouts[0]
    if problem.may_defer and is_overloaded(load):
        return _with_checked_cost(load, optimiser.plan(load), None)

    tried: list[Layout] = []
    floor_j, enough_j = None, 0.0
    try:
        for candidate in _candidates(prepaid, load, optimiser, layouts):
            if floor_j is None and candidate.complete:
                enough_j = floor_j = least_cost_j(load)
                if optimiser.budget == "slot" and load.peak > 1:  # a power that it will not use
                    enough_j += _least_mts_j(load, 1.0) - _least_mts_j(load, load.peak)
            tried.append(_with_checked_cost(load, candidate, floor_j, optimiser.proves_a_bound))
            if _rank(tried[-1]) <= (False, enough_j * (1 + GOOD_ENOUGH)):
                break
    except InfeasibleError:
        if not tried:
            raise
    return min(tried, key=_rank)


def least_cost_j(load: Load) -> float:
    """A bound on all schedules: the least that the BS could spend, plus the least of each MT."""
    mts_j = _least_mts_j(load, load.peak)
    if load.bs_cost == 0 and (load.limit_s is None or load.power_cost == 0):
        return mts_j
    limit_s = load.limit_s and load.limit_s * LIMIT_RELAXATION
    bs_only = load._replace(mt_cost=np.zeros(load.mts.size), limit_s=limit_s)
    least = allocate(bs_only, slots_of(all_together(load.mts.size), "frame"))
    return mts_j + (0.0 if least.prices is None else least.objective_j / (1 + least.gap))


def _least_mts_j(load: Load, power: float) -> float:
    """What the MTs pay for their times alone at this power, in whole slots."""
    link, slot_s = load.link, load.problem.mt_slot_s.take(load.mts)
    rate: float | Floats = link.cap * link.floor.shape[1]
    if power == 1 or load.mts.size == 1:  # no other MT can lend it power
        rate = load.alone_rate
    elif power < math.inf:
        rate = load.at_power(power).alone_rate
    on_s = load.nats / rate * (1 - SLOT_EDGE)
    slots = np.maximum(np.ceil(on_s / np.where(slot_s, slot_s, math.inf) - 2 * SLOT_EDGE), 1)
    return float(load.mt_cost @ np.where(slot_s, slots * slot_s, on_s))


def _within_one_slot(problem: Problem, lengths_s: set[float], duration_s: float) -> bool:
    """Whether data of this duration lie in one slot of each of these lengths. 0 is no slot."""
    start_s, end_s = problem.control_s, problem.control_s + duration_s
    for slot_s in lengths_s:
        if slot_s and end_s / slot_s - SLOT_EDGE > math.floor(start_s / slot_s + SLOT_EDGE) + 1:
            return False
    return True


def _candidates(
    prepaid: Load, load: Load, optimiser: Optimiser, planned: list[Layout]
) -> Iterator[Layout]:
    """Each MT in as few slots as it can, and then the plan that prices on-time."""
    fits_in_turns = load.in_turns_s <= load.most_s
    if fits_in_turns and (packed := _slot_by_slot(prepaid, optimiser)) is not None:
        yield packed
    yield from planned
    yield optimiser.plan(load)


def _slot_by_slot(prepaid: Load, optimiser: Optimiser) -> Layout | None:
    """Pack the MTs into slots, longest first, and plan each part as a frame of its own.

    An MT that fits in no slot has a span of several to itself. None if the time runs out.
    """
    problem, alone_s, symbol_s = prepaid.problem, prepaid.alone_s, prepaid.problem.symbol_s
    slot_s = min(filter(None, problem.mt_slot_s[prepaid.mts].tolist()))
    if symbol_s and optimiser.mts_per_symbol == 1:
        alone_s = np.ceil(alone_s / symbol_s) * symbol_s
    waiting, start_s = (-alone_s).argsort(kind="stable").tolist(), 0.0
    parts: list[tuple[float, Layout]] = []
    skipped = False

    def room_s(length_s: float) -> float:
        """From `start_s` to the first slot edge that is at least this much later."""
        length_s = max(length_s, symbol_s or 0.0, 2 * SLOT_EDGE * slot_s)
        edges = math.ceil((problem.control_s + start_s + length_s) / slot_s - SLOT_EDGE)
        end_s = min(edges * slot_s - problem.control_s, prepaid.most_s)
        return (math.floor(end_s / symbol_s + 1e-6) * symbol_s if symbol_s else end_s) - start_s

    while waiting:
        members = _first_fit(waiting, alone_s, room_s(0.0)) if optimiser.may_regroup else []
        part = None
        while members and (part := _in_a_span(prepaid, members, room_s(0.0), optimiser)) is None:
            members.pop()
        if part is None:
            members = waiting[:1] if optimiser.may_regroup else waiting
            needed_s, rest_s = float(alone_s[members].sum()), room_s(0.0)
            spare_s = prepaid.most_s - start_s - float(alone_s[waiting].sum())
            if 0 < rest_s < min(needed_s % slot_s, spare_s) and not skipped:
                start_s, skipped = start_s + rest_s, True  # from the edge it touches a slot fewer
                continue
            for span_s in dict.fromkeys((room_s(needed_s), room_s(needed_s + slot_s))):
                part = part or _in_a_span(prepaid, members, span_s, optimiser)
            if part is None:
                return None
        parts.append((start_s, part))
        waiting = [k for k in waiting if k not in members]
        start_s, skipped = start_s + part.schedule.duration_s, False
    return parts[0][1]._replace(schedule=_joined([(s, part.schedule) for s, part in parts]))


def _first_fit(waiting: list[int], alone_s: Floats, room_s: float) -> list[int]:
    members = []
    for k in waiting:
        if alone_s[k] <= room_s:
            members.append(k)
            room_s -= alone_s[k]
    return members


def _in_a_span(
    prepaid: Load, members: list[int], span_s: float, optimiser: Optimiser
) -> Layout | None:
    """These MTs' schedule, from time 0. None if they do not fit."""
    if span_s < (prepaid.problem.symbol_s or 1e-300) * (1 - 1e-6):
        return None
    chosen: Ints = np.sort(members)
    part, demand_bits = prepaid.only(chosen), np.zeros(len(prepaid.problem.gain))
    demand_bits[part.mts] = prepaid.problem.demand_bits[part.mts]
    demand_bits.setflags(write=False)  # as in any problem, or the checker would compile again
    problem = replace_unchecked(
        part.problem, demand_bits=demand_bits, max_time_s=span_s, may_defer=False, control_s=0.0
    )
    with suppress(InfeasibleError):
        return optimiser.plan(part._replace(problem=problem, limit_s=span_s))
    return None


def _joined(parts: list[tuple[float, Schedule]]) -> Schedule:
    """Schedules of different MTs, each from its own start."""
    end_s = 0.0
    for start_s, schedule in parts:
        columns = [
            r[c] for r in (schedule.grants, schedule.on_periods) for c in ("start_s", "end_s")
        ]
        instants_s, start_s = np.unique(np.concatenate(columns)), max(start_s, end_s)
        # Each instant moves a last digit further, so that no brief grant is rounded shorter.
        step_s = 2 * np.spacing(start_s + instants_s[-1]) if start_s else 0.0
        for column in columns:
            column += start_s + step_s * instants_s.searchsorted(column)
        end_s = schedule.duration_s
    grants = np.concatenate([schedule.grants for _, schedule in parts])
    on = np.concatenate([schedule.on_periods for _, schedule in parts])
    by_subcarrier, by_mt = (key.argsort(kind="stable") for key in (grants["subcarrier"], on["mt"]))
    return assemble(grants[by_subcarrier], on[by_mt])


def _with_checked_cost(
    load: Load, layout: Layout, floor_j: float | None, bounded: bool = False
) -> Layout:
    """With the checker's objective, and a certificate against the bound on all schedules."""
    schedule = layout.schedule
    objective_j, gap, bound_j = check(load.problem, schedule).objective_j, None, None
    if layout.complete and floor_j is not None:
        floor_j = max(floor_j, schedule.lower_bound_j or 0.0)
        gap = max(objective_j / floor_j - 1, 0.0) if floor_j else None
        bound_j = min(floor_j, objective_j) if bounded else None
    else:
        bound_j = schedule.lower_bound_j
    restated = assemble(schedule.grants, schedule.on_periods, objective_j, gap, bound_j)
    return layout._replace(schedule=restated)


def _rank(layout: Layout) -> tuple[bool, float]:
    return not layout.complete, layout.schedule.objective_j or 0.0
