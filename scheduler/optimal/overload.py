"""What a frame carries when the queues do not fit. Every MT has an equal claim on air time."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from scheduler.kernels.compiler import Floats
from scheduler.optimal.load import Load, rotating_order
from scheduler.optimal.slots import Slots, all_together, slots_of
from scheduler.optimal.solver import Allocation, fastest

BACK_OFF = 1e-4
"""The share of the frame left free, so that the solver has room to work in."""
TRIMMED = 1 - 0.9 * BACK_OFF
"""A trimmed load fits in this share of the frame."""
NEARLY_ALL = 0.99
"""A cheaper way to fill a frame must clear this share of the most air time that any clears."""
ROUGH_GAP = 2e-3


def is_overloaded(load: Load) -> bool:
    """Whether the demand surely does not fit, even with all MTs together."""
    if load.in_turns_s <= load.most_s:
        return False
    if max(load.alone_s.tolist()) > load.most_s:
        return True
    shortest = fastest(load, slots_of(all_together(load.mts.size), "frame"), ROUGH_GAP)
    return shortest.duration_s > load.most_s * (1 + shortest.gap)


def in_rotating_order(load: Load) -> Load:
    """In this frame's order: the MTs whose demand fits their share, and then the others."""
    cut = _capped(load, load.most_s) < load.nats
    kinds = ((~cut).nonzero()[0], cut.nonzero()[0])
    order = [mts.take(rotating_order(load.problem, mts.size)) for mts in kinds if mts.size]
    return load.only(np.concatenate(order))


def with_fewest_mts(load: Load, fastest_slots: Callable[[Load], Slots]) -> Load:
    """Without the MTs that would pay for a slot, and add under 1 % to what the frame clears.

    An MT whose demand the frame can finish stays, for it would pay as much later. Of the others,
    those first in the load's order stay.
    """
    paying, limit_s = load.mt_cost * load.problem.mt_slot_s.take(load.mts) > 0, load.most_s
    if load.in_turns_s <= limit_s or np.count_nonzero(paying) < 2:
        return load
    if sorted(load.alone_s.tolist())[-2] * load.mts.size <= limit_s:
        return load  # all but one finish within an equal share

    def cleared_s(part: Load) -> float:
        """The stand-alone time that the frame carries, at its pace with equal shares."""
        all_s = part.in_turns_s
        if part.mts.size == 1 or all_s <= limit_s:
            return min(all_s, limit_s)
        even = part._replace(nats=_capped(part, limit_s))
        return min(all_s, limit_s**2 / fastest(even, fastest_slots(even), ROUGH_GAP).duration_s)

    most_s = cleared_s(load)
    unfinished = paying & (_capped(load, most_s) < load.nats * (1 - 1e-9))
    too_few, enough, fewest = 0, int(np.count_nonzero(unfinished)), load
    while enough - too_few > 1:
        count = (too_few + enough) // 2
        part = load.only((~unfinished | (unfinished.cumsum() <= count)).nonzero()[0])
        if cleared_s(part) >= NEARLY_ALL * most_s:
            enough, fewest = count, part
        else:
            too_few = count
    return fewest


def fill_the_frame(load: Load, slots: Slots) -> Allocation:
    """For one MT with more than fits: water-filling with all the power, for all the time."""
    rate = np.minimum(np.maximum(load.alone_log_level - load.link.log_floor, 0.0), load.link.cap)
    power = load.link.floor * np.expm1(rate)
    radiated = float(power.sum())
    if radiated > 1:  # by rounding, where the rates are tiny
        power, radiated = power / radiated, 1.0
    cost_w = load.bs_cost + float(load.mt_cost[0]) + load.power_cost * radiated
    full, time_s = (
        load._replace(nats=load.most_s * load.alone_rate),
        np.where(rate > 0, load.most_s, 0.0),
    )
    return Allocation(
        full, slots, np.array([load.most_s]), time_s, power, cost_w * load.most_s, 0.0
    )


def trim(load: Load, slots: Slots) -> Load:
    """The load itself if it fits; else cut so that no MT's stand-alone time exceeds a common cap.

    The shortest time is convex in the demands, so its tangent overshoots the right cap, and a
    mix of a demand that fits with one that does not is sure to fit.
    """
    limit_s, aim_s, mts = load.most_s, load.most_s * (1 - BACK_OFF), load.mts.size
    if load.in_turns_s <= (aim_s if mts > 1 else limit_s):
        return load
    if mts == 1:
        return load._replace(nats=aim_s * load.alone_rate)
    if max(load.alone_s.tolist()) <= limit_s and fastest(load, slots).duration_s <= limit_s:
        return load

    fitting = _capped(load, aim_s)
    tangent = fastest(load._replace(nats=fitting), slots)
    fitting_s = tangent.duration_s
    for _ in range(3):
        assert tangent.prices is not None
        too_much = _capped(load, aim_s, tangent.prices[:mts] * load.alone_rate)
        tangent = fastest(load._replace(nats=too_much), slots)
        too_much_s = tangent.duration_s
        if too_much_s < 1.005 * aim_s:
            break
    if too_much_s <= limit_s * TRIMMED:
        return load._replace(nats=too_much)
    share = max(aim_s - fitting_s, 0.0) / (too_much_s - fitting_s)
    return load._replace(nats=fitting + share * (too_much - fitting))


def _capped(load: Load, total_s: float, weight: Floats | None = None) -> Floats:
    """The nats at the cap c for which Σ weight · min(stand-alone time, c) is `total_s`."""
    alone_s = load.alone_s.tolist()
    weights = [1.0] * len(alone_s) if weight is None else weight.tolist()
    ascending, cap_s = sorted(zip(alone_s, weights, strict=True)), 0.0
    from_here_on = list(accumulate(each for _, each in reversed(ascending)))
    for time_s, each in ascending:
        # Capping too few MTs or too many both give a lower c than the true one.
        cap_s = max(cap_s, total_s / (from_here_on.pop() or 1e-300))
        total_s -= each * time_s
    return np.minimum(load.nats, cap_s * load.alone_rate)
