"""Asks the scheduler for a frame's schedule, and checks the answer."""

import math
import warnings

import numpy as np

from scenarios import ScenarioWarning
from scheduler import Cell, Problem, Scheduler, check, lower_bound
from scheduler.checker import granted_mts
from scheduler.kernels.compiler import Floats
from scheduler.optimal.load import WEAKEST_SNR, rotating_order
from scheduler.problem import replace_unchecked
from simulator.link.protocol import Plan
from simulator.own_scheduler import Guarded

BOUND_TIME_SLACK = 1e-4
"""A full frame leaves the bound's solver no interior. More time can only lower the bound."""


class Planner:
    """Calls the scheduler, then the checker.

    Once a user's scheduler has exceeded `link.max_grants`, it is shown only that many MTs.
    """

    def __init__(self, scheduler: Scheduler, bound: bool) -> None:
        self._scheduler, self._bound = scheduler, bound
        self._may_overstep, self._oversteps = isinstance(scheduler, Guarded), False

    def plan(self, problem: Problem, cell: Cell) -> Plan:
        """The checker gets its own `Problem`, which the scheduler has never held."""
        if self._oversteps:
            problem = _within_grants(problem)
        schedule = self._scheduler.schedule(replace_unchecked(problem, cell=cell))
        most = problem.max_grants
        if (
            self._may_overstep
            and not self._oversteps
            and most
            and len(granted_mts(schedule)) > most
        ):
            self._oversteps = True
            warnings.warn(
                "the scheduler gave grants to more MTs than link.max_grants allows, so it is shown "
                "the demand of only so many, in turn; to choose them, read problem.max_grants",
                ScenarioWarning,
                stacklevel=1,
            )
            return self.plan(problem, cell)
        totals = check(problem, schedule)
        bound_j = _bound_j(problem, totals.bits) if self._bound else math.nan
        return Plan(problem, schedule, totals.bits, totals.objective_j, bound_j)


def _within_grants(problem: Problem) -> Problem:
    order = rotating_order(problem, len(problem.gain))
    waiting = order[problem.demand_bits[order] > 0][problem.max_grants :]
    gain, demand_bits = problem.gain.copy(), problem.demand_bits.copy()
    gain[waiting] = demand_bits[waiting] = 0
    return problem.replace(gain=gain, demand_bits=demand_bits) if waiting.size else problem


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
