"""The link without `link.harq`: grants go as they are, and the BS learns their fate at once.

It works out rates and powers by itself, without the scheduler or its checker.
"""

import math
from collections.abc import Sequence

import numpy as np

from scheduler import Problem
from scheduler.kernels.compiler import Floats, Ints, Records, kernel, part
from scheduler.problem import TOLERANCE, rate_table
from simulator.link.csi import Csi
from simulator.link.problems import Problems
from simulator.link.protocol import Plan, Receiver, Reception, Transmission
from simulator.link.transmitter import Transmitter

_ROUNDING = 1 + 1e-9


class IdealLink:
    def __init__(self, problems: Problems, csi: Csi, transmitter: Transmitter) -> None:
        self._problems, self._csi, self._transmitter = problems, csi, transmitter
        self._frame = self._now = 0
        self._all_heard = True

    def pose(self, frame: int, now: int, with_data: Sequence[Receiver]) -> Problem | None:
        self._frame, self._now = frame, now
        return self._problems.pose(frame, now, with_data)

    def send(self, plan: Plan | None) -> Transmission | None:
        """Each grant goes at the highest rate that the reported gain supports."""
        if plan is None:
            return None
        problem, schedule = plan.problem, plan.schedule
        *fields, self._all_heard = _send(
            schedule.grants,
            schedule.on_periods,
            problem.gain,
            problem.layers,
            problem.snr_gap * problem.noise_w_per_hz * problem.subcarrier_hz,
            problem.data_share * problem.subcarrier_hz,
            problem.max_bits_per_hz or math.inf,
            rate_table(problem),
        )
        asked, units = self._problems.asked, self._transmitter.units
        return Transmission._make((plan, asked, schedule, *fields, units, ()))

    def receive(self, sent: Transmission) -> Reception:
        """A grant is decoded if the true gain carries its rate, and its MT is on throughout."""
        if self._csi.is_exact and self._all_heard:
            return Reception(sent.bits.tolist(), None)
        problem, grants = sent.plan.problem, sent.schedule.grants
        rows = np.searchsorted(sent.mts, grants["mt"])
        true = self._csi.true(self._frame, self._now, sent.mts, sent.active_units)
        ranks = problem.layers[sent.mts]
        gain = self._problems.per_layer(true, ranks)[rows, grants["subcarrier"]]
        noise_w = problem.snr_gap * problem.noise_w_per_hz * problem.subcarrier_hz
        nats = np.log1p(gain * grants["power_w"] / noise_w)
        capacity_bps = problem.data_share * problem.subcarrier_hz * nats / math.log(2) * ranks[rows]
        decoded = (sent.on_period >= 0) & (sent.rate_bps <= capacity_bps * _ROUNDING)
        bits = sent.rate_bps * (grants["end_s"] - grants["start_s"])
        by_on_period = np.bincount(sent.on_period[decoded], bits[decoded], sent.bits.size)
        return Reception(by_on_period.tolist(), decoded)


@kernel
def _send(
    grants: Records,
    on: Records,
    gain: Floats,
    ranks: Ints,
    noise_w: float,
    data_hz: float,
    cap: float,
    rates: Floats,
) -> tuple[Floats, Floats, Ints, float, float, float, float, Ints, bool]:
    """The fields of a `Transmission` from its bits to its layers, and whether every grant is heard.

    `noise_w` includes the SNR gap. `cap` and `rates` are in bit/s/Hz; no `rates` allows any.
    """
    bits, rate_bps = np.zeros(on.size), np.zeros(grants.size)
    on_period, all_heard = np.zeros(grants.size, np.int64), True
    radiated_j = granted_s = layers_s = slack_s = 0.0
    layers = np.empty(on.size, np.int64)
    for row in range(on.size):
        layers[row] = ranks[on[row]["mt"]]
    for grant in grants:
        slack_s = max(slack_s, 2 * TOLERANCE * grant["end_s"])
    for row in range(grants.size):
        grant = grants[row]
        mt, length_s = grant["mt"], grant["end_s"] - grant["start_s"]
        radiated_j += grant["power_w"] * length_s
        granted_s, layers_s = granted_s + length_s, layers_s + length_s * ranks[mt]

        snr = gain[mt, grant["subcarrier"]] * (grant["power_w"] / noise_w)
        rate = math.log1p(snr) / math.log(2)
        rate = rate if rate < cap else cap
        if rates.size:
            reached = 0.0
            for step in rates:
                reached = step if step <= rate * _ROUNDING else reached
            rate = reached
        rate_bps[row] = rate * data_hz * ranks[mt]

        # The MT's first on-period that lasts to the grant's end, and those that lead into it.
        last, past = 0, on.size
        while last < past:
            middle = (last + past) // 2
            other = on[middle]["mt"]
            if other < mt or (other == mt and on[middle]["end_s"] + slack_s < grant["end_s"]):
                last = middle + 1
            else:
                past = middle
        on_period[row] = -1
        if last < on.size and on[last]["mt"] == mt:
            first = last
            while (
                on[first]["start_s"] > grant["start_s"] + slack_s
                and first > 0
                and on[first - 1]["mt"] == mt
                and on[first - 1]["end_s"] + slack_s >= on[first]["start_s"]
            ):
                first -= 1
            if on[first]["start_s"] <= grant["start_s"] + slack_s:
                on_period[row] = last
            bits[last] += rate_bps[row] * length_s
        all_heard &= on_period[row] >= 0
    peak_w = _peak_w(grants, slack_s)
    return bits, rate_bps, on_period, radiated_j, peak_w, granted_s, layers_s, layers, all_heard


@part
def _peak_w(grants: Records, slack_s: float) -> float:
    """Just after each start, leaving out what only a rounding error keeps on the air."""
    starts_s, ends_s = np.empty(grants.size), np.empty(grants.size)
    for row in range(grants.size):
        starts_s[row], ends_s[row] = grants[row]["start_s"], grants[row]["end_s"]
    by_start, by_end = starts_s.argsort(kind="mergesort"), ends_s.argsort(kind="mergesort")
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
    return peak_w
