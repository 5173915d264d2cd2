"""What Tables I and II have in common: their search, and the form of their answer."""

from collections.abc import Callable
from dataclasses import dataclass

from scheduler.problem import Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """Times and powers for slots that share one power budget."""

    slot_s: Floats
    time_s: Floats  # T ρ, MTs by subcarriers
    power: Floats
    dual_j: float  # no plan for these slots costs less


def bisect(enough: Callable[[float], bool], low: float, high: float, accuracy: float) -> float:
    """The least value that is enough, from above and to a relative accuracy."""
    while high - low > accuracy * high:
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
