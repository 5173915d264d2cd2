"""Asks the scheduler for a frame's schedule, and checks the answer."""

import math

import numpy as np

from scheduler import Cell, Problem, Scheduler, SchedulingError, check, lower_bound
from scheduler.kernels.compiler import Floats
from scheduler.optimal.load import WEAKEST_SNR
from scheduler.problem import replace_unchecked
from simulator.link.protocol import Plan

BOUND_TIME_SLACK = 1e-4
"""A full frame leaves the bound's solver no interior. More time can only lower the bound."""


def make_plan(scheduler: Scheduler, problem: Problem, cell: Cell, frame: int, bound: bool) -> Plan:
    """The checker gets its own `Problem`, which the scheduler has never held."""
    try:
        schedule = scheduler.schedule(replace_unchecked(problem, cell=cell))
        totals = check(problem, schedule)
        bound_j = _bound_j(problem, totals.bits) if bound else math.nan
    except (SchedulingError, ValueError) as error:
        raise naming_frame(error, frame) from error.__cause__
    return Plan(problem, schedule, totals.bits, totals.objective_j, bound_j)


def naming_frame(error: Exception, frame: int) -> Exception:
    """The same error, with the frame in its message."""
    error.args = (f"frame {frame}: {error}",)
    return error


def _bound_j(problem: Problem, bits: Floats) -> float:
    # The solver takes so weak a link for none. Fewer bits can only lower the bound.
    has_link = problem.snr_per_w.max(axis=1) * problem.avg_power_w >= 2 * WEAKEST_SNR
    limit_s = problem.max_time_s
    return lower_bound(
        problem.replace(
            demand_bits=np.minimum(bits * has_link, problem.demand_bits),
            max_time_s=limit_s and limit_s * (1 + BOUND_TIME_SLACK),
            may_defer=False,
        )
    )
