"""The best of several ways to slot the same load: as solved, and then as laid out in grants."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from scheduler.checker import check
from scheduler.errors import InfeasibleError
from scheduler.kernels.sets import bound_groups
from scheduler.optimal import solver
from scheduler.optimal.layout import Layout, lay_out
from scheduler.optimal.load import Load
from scheduler.optimal.overload import BACK_OFF, NEARLY_ALL, TRIMMED, fill_the_frame, trim
from scheduler.optimal.slots import Slots, slots_of
from scheduler.optimal.solver import Allocation, program_of, slot_costs

Method = Literal["fast", "paper"]

COARSE_SYMBOLS = 50
"""With fewer symbols than this for each MT, rounding can change which candidate is best."""
SCREENED_MTS = 32
"""From here on, a quick bound rules out most candidates."""


def _allocator(method: Method) -> Callable[[Load, Slots], Allocation]:
    if method == "paper":
        from scheduler.optimal import paper

        return paper.allocate
    return solver.allocate


def allocate_each(load: Load, candidates: Sequence[Slots], method: Method) -> list[Allocation]:
    """The optimum of each candidate that fits, best first.

    If none does and bits may wait, each carries what it can, and those that carry nearly the most
    are ranked by their cost for what they carry.
    """
    allocate = _allocator(method)
    if load.limit_s is None and len(candidates) == 1:
        return [allocate(load, candidates[0])]
    if load.problem.may_defer and len(candidates) == 1:
        return [_allocate_what_fits(load, candidates[0], method)]
    if load.mts.size >= SCREENED_MTS and len(candidates) > 1 and method == "fast":
        screened = _screened(load, candidates)
        if screened is not None:
            return screened
    if load.problem.may_defer:
        found = _each_with_what_fits(load, candidates, method)
        if not (whole := [each for each in found if each.load is load]):
            order = rank_by_yield([(each.load.in_turns_s, each.objective_j) for each in found])
            return [found[index] for index in order]
    else:
        whole, errors = [], []
        exact = load.problem.symbol_s is None and load.peak == math.inf
        for slots in candidates:
            try:
                whole.append(allocate(load, slots))
            except InfeasibleError as error:
                errors.append(error if exact else _laid_out_error(load, slots))
        if not whole:
            raise min(errors, key=lambda error: error.shortest_time_s)
    return sorted(whole, key=lambda each: each.objective_j)


def _each_with_what_fits(
    load: Load, candidates: Sequence[Slots], method: Method
) -> list[Allocation]:
    """In overload more slots mean less diversity, so the search ends once they clear too little.

    The last candidate is always tried, since single MTs may share their power.
    """
    found = [_allocate_what_fits(load, candidates[0], method)]
    one_for_each_count = len(candidates) <= load.mts.size and candidates[0].pool.size == 1
    may_end, misses = one_for_each_count and found[0].load is not load, 0
    for slots in candidates[1:]:
        if not (may_end and misses >= 2) or slots is candidates[-1]:
            found.append(_allocate_what_fits(load, slots, method))
            misses += found[-1].load.in_turns_s < NEARLY_ALL * found[0].load.in_turns_s
    return found


def _allocate_what_fits(load: Load, slots: Slots, method: Method) -> Allocation:
    if method == "paper":
        return _allocator(method)(trim(load, slots), slots)
    if load.is_on_time_free and load.mts.size == 1 and load.in_turns_s > load.most_s:
        return fill_the_frame(load, slots)
    trimmed = trim(load, slots)
    enough_s = None if trimmed is load else TRIMMED * load.most_s
    return solver.allocate(trimmed, slots, enough_s=enough_s)


def _screened(load: Load, candidates: Sequence[Slots]) -> list[Allocation] | None:
    """The candidates that a bound cannot rule out, best first. None if all must be laid out.

    Candidates are partitions of the MTs, and the last is the finest.
    """
    if load.in_turns_s > load.most_s * (1 - BACK_OFF) or is_coarse(load):
        return None
    best = solver.allocate(load, candidates[-1])
    solved = {len(candidates) - 1: best}
    bounds_j = [_bound_j(slots, best) for slots in candidates[:-1]]
    for place in np.argsort(bounds_j).tolist():
        if bounds_j[place] > best.objective_j * (1 + 1e-9):
            break
        if _bound_j(candidates[place], best) <= best.objective_j * (1 + 1e-9):
            solved[place] = solver.allocate(load, candidates[place])
            best = min(best, solved[place], key=lambda each: each.objective_j)
    return sorted((solved[place] for place in sorted(solved)), key=lambda each: each.objective_j)


def _bound_j(slots: Slots, like: Allocation) -> float:
    """A lower bound on these slots' cost. A shared pool takes the price of `like`'s largest."""
    load, largest = like.load, np.bincount(like.slots.pool).argmax()
    beta = 0.0 if like.prices is None else like.prices[load.mts.size + largest]
    shared, cost = np.bincount(slots.pool)[slots.pool] > 1, slot_costs(load, slots)
    betas = np.where(shared, cost.min(where=shared, initial=beta), -1.0)  # β must not pass any c
    program = program_of(load, slots, cost, load.power_cost, 0.0)
    return bound_groups(load.link, load.alone_log_level, program, betas)


def is_coarse(load: Load, duration_s: float | None = None) -> bool:
    """Whether a frame has so few symbols that rounding may change the best candidate.

    Without `duration_s`, it takes the least that the frame can last.
    """
    duration_s = duration_s or float(load.alone_s.max())
    return duration_s <= COARSE_SYMBOLS * (load.problem.symbol_s or 0.0) * load.mts.size


def _laid_out_error(load: Load, slots: Slots) -> InfeasibleError:
    """The error that names a time long enough for whole symbols, and for the peak limit."""
    errors = []
    for each in (slots,) if load.peak == math.inf else (slots, turns_of(load, slots)):
        try:
            lay_out(solver.fastest(load, each))
        except InfeasibleError as error:
            errors.append(error)
    if errors:
        return min(errors, key=lambda error: error.shortest_time_s)
    return solver.too_little_time(load.limit_s or 0.0, (load.limit_s or 0.0) * (1 + solver.EDGE))


def turns_of(load: Load, slots: Slots) -> Slots:
    """The same MTs one at a time, within the same budgets. Then no power changes within a slot."""
    groups = tuple((mt,) for mt in dict.fromkeys(slots.row_mt.tolist()))
    return slots_of(groups, load.budget_for("frame" if slots.pools == 1 else "slot"))


def rank_by_yield(candidates: Sequence[tuple[float, float]]) -> list[int]:
    """Given (air time cleared, cost): those that clear nearly the most, by cost for that time."""
    enough_s = NEARLY_ALL * max(cleared_s for cleared_s, _ in candidates)
    unit_cost = {
        index: objective_j / (cleared_s or 1.0)
        for index, (cleared_s, objective_j) in enumerate(candidates)
        if cleared_s >= enough_s
    }
    return sorted(unit_cost, key=unit_cost.__getitem__)


TOLERABLE_LOSS = 0.02
"""If holding the peak limit costs more than this share, the MTs try taking turns instead."""


class _Score(NamedTuple):
    shortfall: tuple[bool, int]  # whether any bits wait, and how many MTs are let down
    cleared_s: float  # the stand-alone time of the bits carried
    objective_j: float
    layout: Layout


def lay_out_best(load: Load, ranked: Sequence[Allocation], bound_j: float | None = None) -> Layout:
    """The first allocation; or the best as laid out, where symbols or the peak limit cost much.

    `bound_j` is for the bits of the first.
    """
    first = ranked[0]
    is_steady = load.mts.size == 1 and load.problem.rates_bits_per_hz is None
    if len(ranked) == 1 and (load.peak == math.inf or is_steady):
        only = lay_out(first, bound_j)
        return only if first.load is load else only._replace(complete=False)
    coarse = len(ranked) > 1 and is_coarse(load, first.duration_s)
    layouts: list[Layout] = []
    errors: list[InfeasibleError] = []

    def attempt(allocation: Allocation) -> None:
        try:
            layouts.append(lay_out(allocation, bound_j if allocation.load is first.load else None))
        except InfeasibleError as error:
            errors.append(error)

    for allocation in ranked:
        beaten_j = min((each.plan.objective_j * (1 + each.loss) for each in layouts), default=None)
        if coarse or beaten_j is None or (layouts[0].loss and allocation.objective_j < beaten_j):
            attempt(allocation)
    if load.peak < math.inf and all(_lost_much(load, each) for each in layouts):
        # With no layout at all, any candidate's turns may be what an earlier error promised.
        for turns in dict.fromkeys(turns_of(load, each.slots) for each in ranked):
            if all(each.slots is not turns for each in ranked):
                try:
                    attempt(allocate_each(load, [turns], "fast")[0])
                except InfeasibleError as error:
                    errors.append(error)
            if layouts:
                break
    if not layouts:
        raise min(errors, key=lambda error: error.shortest_time_s)
    best = layouts[0] if len(layouts) == 1 else _best_as_laid_out(load, layouts)
    return best if best.plan.load is load else best._replace(complete=False)


def _lost_much(load: Load, layout: Layout) -> bool:
    """Whether the peak limit cost much, or left bits waiting that turns might carry."""
    needlessly = not layout.complete and load.in_turns_s <= load.most_s
    return layout.loss > (0.0 if needlessly else TOLERABLE_LOSS)


def _best_as_laid_out(load: Load, layouts: Sequence[Layout]) -> Layout:
    demand_bits, alone_s = load.problem.demand_bits[load.mts], load.alone_s
    small = alone_s < 0.5 * (load.limit_s or 0.0) / alone_s.size
    scored = []
    for layout in layouts:
        totals = check(load.problem, layout.schedule)
        bits = totals.bits[load.mts].clip(max=demand_bits)
        cleared_s = float((bits / load.alone_rate).sum()) * load.nats_per_bit
        waiting = bits < demand_bits * (1 - 1e-6)
        shortfall = bool(waiting.any()), int(((bits == 0) | (small & waiting)).sum())
        scored.append(_Score(shortfall, cleared_s, totals.objective_j, layout))
    least = min(score.shortfall for score in scored)
    scored = [score for score in scored if score.shortfall == least]
    return scored[
        rank_by_yield([(score.cleared_s, score.objective_j) for score in scored])[0]
    ].layout
