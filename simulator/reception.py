"""What the receivers get from a frame's grants, worked out without the scheduler or its checker."""

import math
from typing import NamedTuple

import numpy as np

from scheduler import Problem, Schedule
from scheduler.kernels.compiler import Floats, Ints, kernel
from scheduler.problem import TOLERANCE, rate_table
from scheduler.schedule import Records

_ROUNDING = 1 + 1e-9


class Reception(NamedTuple):
    bits: Floats  # by on-period: decoded, and sent
    grants: Floats  # by grant: bit/s, and 1 if it failed
    radiated_j: float
    peak_w: float


def receive(problem: Problem, schedule: Schedule, true_gain: Floats) -> Reception:
    """The BS picks each grant's rate by the problem's gain. A grant is decoded if the true gain
    carries that rate and its MT is on throughout."""
    grants = schedule.grants
    bits, outcome = np.zeros((schedule.on_periods.size, 2)), np.empty((grants.size, 2))
    radiated_j, peak_w = _receive(
        grants,
        grants["start_s"].argsort(kind="stable"),
        grants["end_s"].argsort(kind="stable"),
        schedule.on_periods,
        problem.gain,
        true_gain,
        problem.snr_gap * problem.noise_w_per_hz * problem.subcarrier_hz,
        problem.data_share * problem.subcarrier_hz,
        problem.max_bits_per_hz or math.inf,
        rate_table(problem),
        bits,
        outcome,
    )
    return Reception(bits, outcome, radiated_j, peak_w)


@kernel
def _receive(
    grants: Records,
    by_start: Ints,
    by_end: Ints,
    on: Records,
    known_gain: Floats,
    true_gain: Floats,
    noise_w: float,
    data_hz: float,
    cap: float,
    rates: Floats,
    bits: Floats,
    outcome: Floats,
) -> tuple[float, float]:
    if not grants.size:
        return 0.0, 0.0
    slack_s = 2 * TOLERANCE * grants[by_end[-1]]["end_s"]
    radiated_j = 0.0
    for row in range(grants.size):
        grant = grants[row]
        mt, subcarrier, snr_per_gain = grant["mt"], grant["subcarrier"], grant["power_w"] / noise_w
        length_s = grant["end_s"] - grant["start_s"]
        radiated_j += grant["power_w"] * length_s

        rate = math.log1p(known_gain[mt, subcarrier] * snr_per_gain) / math.log(2)
        rate = rate if rate < cap else cap
        if rates.size:
            reached = 0.0
            for step in rates:
                reached = step if step <= rate * _ROUNDING else reached
            rate = reached
        capacity = math.log1p(true_gain[mt, subcarrier] * snr_per_gain) / math.log(2)

        # The MT's first on-period that lasts to the grant's end, and those that lead into it.
        last, past = 0, on.size
        while last < past:
            middle = (last + past) // 2
            other = on[middle]["mt"]
            if other < mt or (other == mt and on[middle]["end_s"] + slack_s < grant["end_s"]):
                last = middle + 1
            else:
                past = middle
        decoded = False
        if last < on.size and on[last]["mt"] == mt:
            first = last
            while (
                on[first]["start_s"] > grant["start_s"] + slack_s
                and first > 0
                and on[first - 1]["mt"] == mt
                and on[first - 1]["end_s"] + slack_s >= on[first]["start_s"]
            ):
                first -= 1
            awake = on[first]["start_s"] <= grant["start_s"] + slack_s
            decoded = awake and rate <= capacity * _ROUNDING
            bits[last, 0] += rate * data_hz * length_s if decoded else 0.0
            bits[last, 1] += rate * data_hz * length_s
        outcome[row, 0], outcome[row, 1] = rate * data_hz, 0.0 if decoded else 1.0

    # Just after each start, leaving out what only a rounding error keeps on the air.
    power_w = peak_w = 0.0
    ended = 0
    for row in by_start:
        grant = grants[row]
        if grant["end_s"] > grant["start_s"] + slack_s:
            while grants[by_end[ended]]["end_s"] <= grant["start_s"] + slack_s:
                over = grants[by_end[ended]]
                power_w -= over["power_w"] if over["end_s"] > over["start_s"] + slack_s else 0.0
                ended += 1
            power_w += grant["power_w"]
            peak_w = power_w if power_w > peak_w else peak_w
    return radiated_j, peak_w
