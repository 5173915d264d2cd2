"""From times and powers to grants: rounded to whole symbols, and within the peak limit."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.errors import InfeasibleError, SolverError
from scheduler.kernels.compiler import Flags, Floats
from scheduler.kernels.grid import round_to_grid
from scheduler.kernels.peak import PeakLimit, hold_peak
from scheduler.kernels.place import place
from scheduler.kernels.program import Program, Shares
from scheduler.optimal.load import Load
from scheduler.optimal.slots import Slots
from scheduler.optimal.solver import Allocation, fastest, slot_costs, too_little_time
from scheduler.problem import TOLERANCE, rate_table
from scheduler.schedule import Records, Schedule, assemble

_UNLIMITED = 2.0**52
_ALL = 1 - 0.5 * TOLERANCE  # an MT with more than this share of its nats has them all


class Draft(NamedTuple):
    """An allocation on its way to grants. Time counts in symbols, or without a grid in seconds."""

    program: Program
    shares: Shares
    carried: Floats  # nats, by MT
    complete: bool


class Layout(NamedTuple):
    schedule: Schedule
    plan: Allocation
    complete: bool  # whether it carries all that was planned
    loss: float  # to the peak limit: the share by which the cost rose, or the bits fell


class _Placed(NamedTuple):
    draft: Draft
    grants: Records
    on_periods: Records
    before: Draft | None  # if it had to change to hold the peak limit


def lay_out(allocation: Allocation, lower_bound_j: float | None = None) -> Layout:
    """Raises InfeasibleError if symbols or the peak limit need more time than there is."""
    load, slots = allocation.load, allocation.slots
    if load.problem.symbol_s is None and load.peak == math.inf and not load.fixed_j:
        shares = Shares(allocation.time_s, allocation.power, allocation.slot_s)
        grants, on = _grants(load, shares, slots)
        schedule = assemble(grants, on, allocation.objective_j, allocation.gap, lower_bound_j)
        return Layout(schedule, allocation, True, 0.0)
    draft, grants, on, before = _within_time(allocation)
    objective_j, loss, complete = allocation.objective_j, 0.0, draft.complete
    gap: float | None = allocation.gap
    if before is not None:
        cost_j, before_j = _cost_j(load, draft), _cost_j(load, before)
        loss = max(_rise(cost_j, before_j, load), _shortfall(load, draft, before), 1e-12)
        if load.problem.symbol_s is None:
            floor_j = objective_j / (1 + allocation.gap)
            objective_j, gap = cost_j, _rise(cost_j, floor_j, load) if complete else None
    if lower_bound_j is not None:  # it is for all the bits
        lower_bound_j += load.fixed_j - _saved_by_tolerance_j(allocation, draft)
        lower_bound_j = lower_bound_j if complete else None
    schedule = assemble(grants, on, objective_j + load.fixed_j, gap, lower_bound_j)
    return Layout(schedule, allocation, complete, loss)


def _within_time(allocation: Allocation) -> _Placed:
    load, symbol_s = allocation.load, allocation.load.problem.symbol_s
    most_time = _UNLIMITED if load.limit_s is None else load.limit_s
    if symbol_s is not None and load.limit_s is not None:
        most_time = float(round(load.limit_s / symbol_s))
    if allocation.duration_s < ((most_time + 1) * symbol_s if symbol_s else most_time * (1 + 1e-9)):
        placed = _placed(allocation, most_time, shortest=False)
        if placed.draft.complete or (load.problem.may_defer and load.limit_s is not None):
            return placed
    placed = _placed(fastest(load, allocation.slots), _UNLIMITED, shortest=True)
    if not placed.draft.complete:
        if placed.before is not None:
            raise InfeasibleError("infeasible: no schedule was found within max_power_w")
        raise SolverError("solver failure: the optimum could not be rounded to whole symbols")
    if (needed := float(placed.draft.shares.slot_time.sum())) <= most_time:
        return (
            placed if symbol_s else placed._replace(before=draft_of(allocation, most_time, False))
        )
    if symbol_s is None:
        raise too_little_time(most_time, needed)
    raise InfeasibleError(
        f"infeasible: in whole symbols the demand does not fit in {load.limit_s:.6g} s; "
        f"{needed * symbol_s:.9g} s would do",
        needed * symbol_s,
    )


def _placed(allocation: Allocation, most_time: float, shortest: bool) -> _Placed:
    load, draft = allocation.load, draft_of(allocation, most_time, shortest)
    grants, on = _grants(load, draft.shares, draft.program)
    # An MT alone in its pool keeps one power, and its budget is within the limit.
    steady = allocation.slots.pools == draft.program.row_mt.size
    steady &= load.problem.rates_bits_per_hz is None
    if load.peak == math.inf or steady or peak_w(grants) <= load.peak * load.unit_w * (1 + 2e-9):
        return _Placed(draft, grants, on, None)
    held = within_peak(allocation, draft, shortest)
    return _Placed(held, *_grants(load, held.shares, held.program), draft)


def _grants(load: Load, shares: Shares, rows: Slots | Program) -> tuple[Records, Records]:
    unit_s = load.problem.symbol_s or 1.0
    grants, on = place(shares[:], rows.row_mt, rows.first_row, load.mts, unit_s, load.unit_w)
    return grants, on[on["mt"].argsort(kind="stable")] if load.shuffled else on


def _cost_j(load: Load, draft: Draft) -> float:
    """As the program counts it, with every member on for all of its slot."""
    time, power, slot_time = draft.shares
    members = np.add.reduceat(load.mt_cost[draft.program.row_mt], draft.program.first_row[:-1])
    cost = (load.bs_cost + members) @ slot_time + load.power_cost * np.vdot(time, power)
    return float(cost) * (load.problem.symbol_s or 1.0)


def _saved_by_tolerance_j(allocation: Allocation, draft: Draft) -> float:
    """The price of nats lost and power gained by rounding. In a full frame the last are dear."""
    if allocation.prices is None:
        return 0.0
    lost = np.maximum(draft.program.nats - draft.carried, 0.0)
    time, power, slot_time = draft.shares
    overspent = max(np.vdot(time, power) - slot_time.sum(), 0.0)
    nat_prices, power_prices = allocation.prices[: lost.size], allocation.prices[lost.size : -1]
    saved = nat_prices @ lost + (overspent and power_prices.max() * overspent)
    saved_j = float(saved) * (allocation.load.problem.symbol_s or 1)
    return saved_j if saved_j > TOLERANCE * allocation.objective_j else 0.0


def _rise(cost_j: float, before_j: float, load: Load) -> float:
    return (cost_j - before_j) / (before_j + load.fixed_j) if cost_j > before_j else 0.0


def _shortfall(load: Load, draft: Draft, before: Draft) -> float:
    """The share of stand-alone time that is no longer carried; 1 if a small demand lost any."""
    air, lost = before.carried / load.alone_rate, (before.carried - draft.carried) / load.alone_rate
    if not draft.complete and ((lost > 1e-7 * air) & (air < 0.5 * air.mean())).any():
        return 1.0
    return float(lost.sum() / (air.sum() or 1.0))


# From times and powers in continuous time to whole symbols.


def draft_of(
    allocation: Allocation, most_time: float, shortest: bool, slot_time: Floats | None = None
) -> Draft:
    """In at most `most_time`, with slots at least as long as any `slot_time`.

    A `shortest` draft takes no more symbols than it must.
    """
    load, slots, unit_s = allocation.load, allocation.slots, allocation.load.problem.symbol_s or 1.0
    program = Program(
        load.nats / unit_s,
        slots.row_mt,
        slots.first_row,
        slots.pool,
        slots.pools,
        slot_costs(load, slots),
        0.0 if shortest else load.power_cost,
        most_time,
    )
    if load.problem.symbol_s is None:
        shares = Shares(allocation.time_s, allocation.power, allocation.slot_s)
        if slot_time is not None:
            stretch = (slot_time / allocation.slot_s.clip(min=1e-300)).repeat(
                np.diff(slots.first_row)
            )
            shares = Shares(allocation.time_s * stretch[:, None], allocation.power, slot_time)
        return Draft(program, shares, program.nats, True)
    rate = np.log1p(allocation.power / load.link.floor.take(slots.row_mt, axis=0))
    slot_time = allocation.slot_s / unit_s if slot_time is None else slot_time
    backlog = load.problem.demand_bits.take(load.mts) * load.nats_per_bit - load.nats
    shares = Shares(np.empty(rate.shape), np.empty(rate.shape), np.empty(slots.pool.size))
    optimum, carried = (allocation.time_s, rate, slot_time), np.empty(load.mts.size)
    least = round_to_grid(
        load.link[:], program[:], _rates_in_nats(load), backlog, optimum, unit_s, shares[:], carried
    )
    return Draft(program, shares, carried, least > _ALL)


def _rates_in_nats(load: Load) -> Floats:
    rates = rate_table(load.problem)
    return rates * math.log(2) if rates.size else rates


# Hold the peak limit: even out the power, and lengthen the slots in which that is not enough.


ROUNDS = 30
LEAST_GROWTH = 1e-3


def peak_w(grants: Records) -> float:
    """The highest power at any instant."""
    power_w = grants["power_w"]
    order = np.concatenate((grants["end_s"], grants["start_s"])).argsort(kind="stable")
    return float(np.concatenate((-power_w, power_w))[order].cumsum().max()) if grants.size else 0.0


def within_peak(allocation: Allocation, draft: Draft, shortest: bool) -> Draft:
    """A draft with a slot for each stretch of constant power. It may carry less than before."""
    load, most_time = allocation.load, draft.program.max_time
    rates, on_grid = _rates_in_nats(load), load.problem.symbol_s is not None
    nobody = np.zeros(load.mts.size, bool)
    if (
        np.count_nonzero(load.mt_cost) and draft.complete
    ):  # in their first order, brief MTs sleep sooner
        held = _with_peak_powers(
            load, draft, draft.program.nats, PeakLimit(load.peak, rates, nobody, even=False)
        )
        if held.complete:
            return held
    for rounds_left in reversed(range(ROUNDS)):
        program, slot_time = draft.program, draft.shares.slot_time
        room = most_time - float(slot_time.sum())
        is_last = room <= 1e-9 * most_time or not rounds_left
        nats, goes_short = program.nats, nobody
        if is_last and load.problem.may_defer:
            nats, goes_short = draft.carried, _first_to_go_short(load, draft)
        held = _with_peak_powers(
            load, draft, nats, PeakLimit(load.peak, rates, goes_short, even=True)
        )
        if is_last or held.complete:
            break
        short = (1 - held.carried / program.nats)[program.row_mt]
        short = np.maximum.reduceat(short, program.first_row[:-1]) * (slot_time > 0)
        growth = _growth(short, slot_time, room, on_grid, ROUNDS - rounds_left)
        draft = draft_of(allocation, most_time, shortest, slot_time + growth)
    return held


def _with_peak_powers(load: Load, draft: Draft, nats: Floats, limit: PeakLimit) -> Draft:
    program, carried = draft.program, np.empty(nats.size)
    shares, row_mt, first_row = hold_peak(
        load.link, program._replace(nats=nats), draft.shares, limit, carried
    )
    complete = min((carried / program.nats).tolist()) > _ALL
    return Draft(program._replace(row_mt=row_mt, first_row=first_row), shares, carried, complete)


def _first_to_go_short(load: Load, draft: Draft) -> Flags:
    """The MTs that have bits left over anyway; if none has, those with the most air time."""
    demand = load.problem.demand_bits.take(load.mts) * load.nats_per_bit
    left_over: Flags = draft.carried * (load.problem.symbol_s or 1.0) < demand * (1 - TOLERANCE)
    return left_over if left_over.any() else load.alone_s >= 0.5 * load.alone_s.max()


def _growth(short: Floats, slot_time: Floats, room: float, on_grid: bool, attempt: int) -> Floats:
    """Time to add to each slot, given the largest share of its nats that a member lacks.

    It starts with less than would surely do, since the other members give way too.
    """
    share = np.minimum(short * 0.25 * attempt, 1.0).clip(min=LEAST_GROWTH * attempt)
    growth = np.where(short > 0.5 * TOLERANCE, share * slot_time, 0.0)
    if not on_grid:
        return growth * min(1.0, room / (growth.sum() or 1.0))
    order = (-short).argsort(kind="stable")
    growth[order] = np.diff(np.ceil(growth[order]).cumsum().clip(max=room), prepend=0.0)
    return growth
