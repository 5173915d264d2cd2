"""The ways in which a frame can go without a schedule."""

import math


class SchedulingError(Exception):
    """The base of the errors below."""


class InfeasibleError(SchedulingError):
    """The demand cannot be carried. `shortest_time_s` would do; it is infinite if no time would."""

    def __init__(self, message: str, shortest_time_s: float = math.inf) -> None:
        super().__init__(message)
        self.shortest_time_s = shortest_time_s


class UnboundedError(SchedulingError):
    """Time costs nothing, so a slower schedule is never worse and there is no optimum to find."""


class SolverError(SchedulingError):
    """The problem has an optimum, but the solver could not certify one."""


class InvalidScheduleError(SchedulingError):
    """A scheduler's answer breaks a rule. The message names the MT and the rule."""
