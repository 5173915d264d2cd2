"""One frame's mathematics: the problem, its schedulers, and the check of their answers."""

from scheduler.adapt import Setting
from scheduler.api import lower_bound, solve
from scheduler.catalogue import create
from scheduler.cell import Cell
from scheduler.checker import check
from scheduler.errors import (
    InfeasibleError,
    InvalidScheduleError,
    SchedulingError,
    SolverError,
    UnboundedError,
)
from scheduler.problem import Problem
from scheduler.schedule import Schedule, Scheduler

__all__ = [
    "Cell",
    "InfeasibleError",
    "InvalidScheduleError",
    "Problem",
    "Schedule",
    "Scheduler",
    "SchedulingError",
    "Setting",
    "SolverError",
    "UnboundedError",
    "check",
    "create",
    "lower_bound",
    "solve",
]
