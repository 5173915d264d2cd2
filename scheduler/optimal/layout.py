"""From times and powers to grants, in continuous time or on whole symbols."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.errors import InfeasibleError, SolverError
from scheduler.kernels.place import Units, place
from scheduler.kernels.program import Program, Shares
from scheduler.optimal.allocation import Allocation
from scheduler.optimal.load import Load
from scheduler.optimal.peak import peak_w, within_peak
from scheduler.optimal.rounding import Draft, draft_of
from scheduler.optimal.slots import Slots
from scheduler.optimal.solver import fastest, too_little_time
from scheduler.problem import TOLERANCE
from scheduler.schedule import GRANT, ON_PERIOD, Records, Schedule, assemble

_UNLIMITED = 2.0**52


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
        placed = _placed(allocation, most_time, hurried=False)
        if placed.draft.complete or (load.problem.may_defer and load.limit_s is not None):
            return placed
    placed = _placed(fastest(load, allocation.slots), _UNLIMITED, hurried=True)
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


def _placed(allocation: Allocation, most_time: float, hurried: bool) -> _Placed:
    load, draft = allocation.load, draft_of(allocation, most_time, hurried)
    grants, on = _grants(load, draft.shares, draft.program)
    # An MT alone in its pool keeps one power, and its budget is within the limit.
    steady = allocation.slots.pools == draft.program.row_mt.size
    steady &= load.problem.rates_bits_per_hz is None
    if load.peak == math.inf or steady or peak_w(grants) <= load.peak * load.unit_w * (1 + 2e-9):
        return _Placed(draft, grants, on, None)
    held = within_peak(allocation, draft, hurried)
    return _Placed(held, *_grants(load, held.shares, held.program), draft)


def _grants(load: Load, shares: Shares, rows: Slots | Program) -> tuple[Records, Records]:
    row_mt, first_row = rows.row_mt, rows.first_row
    grants, on = (
        np.empty(np.count_nonzero(shares.time), GRANT),
        np.empty(row_mt.size, ON_PERIOD),
    )
    units = Units(load.mts, load.problem.symbol_s or 1.0, load.unit_w)
    count, periods = place(shares, row_mt, first_row, units, grants, on)
    on = on[:periods]
    return grants[:count], on[on["mt"].argsort(kind="stable")] if load.shuffled else on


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
