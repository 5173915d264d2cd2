"""What `lookahead` has learnt of each MT's traffic and link, and how late it may wake the MT."""

import math
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile

import numpy as np

from scheduler.cell import BsDescription, MtDescription, Packet, TrafficDescription
from scheduler.lookahead.frames import Frames

PERIODIC_MARGIN, SPORADIC_MARGIN = 1.3, 2.0
"""The lead holds this many times a packet's air time. Sporadic packets may come in pairs."""
HIGH_LOAD, MEAN_WAITS, LEAST_SPARE = 0.6, 4.0, 0.05
"""Above this load it holds so many mean waits behind the backlog, with at least this share free."""
SHORT_GAP_FRAMES = 4
"""A short packet's lead holds no longer a gap in the downlink, such as that of cell DTX."""
FEWEST_REPEATS, MOST_REPEATS, REPEATS_SHARE = 2, 4, 0.4
"""Under HARQ it holds as many round trips as fit in this share of the budget, within these."""
RETRIES = 8
"""Without HARQ, but with old reports, it holds this many frames in which grants fail."""
SHORTEST_SLEEP = 0.15
"""The share of its delay budget for which an MT sleeps even if its lead leaves no time."""
RATE_MEMORY, EXTRA_MEMORY = 0.8, 0.98
"""What is left, after each wake-up, of the mean rate's past and of a near miss's extra lead."""
FRAME_MEMORY = 0.99
"""What is left of the mean rate's past after each further frame with data."""
FEWEST_BURSTS, MOST_BURSTS = 16, 64
"""How many bursts of a trace its period is estimated from."""
WIDEST_JITTER, JITTER_MARGIN = 0.05, 2.0
"""Of the period. Measured traffic with more has outliers that so few bursts do not show."""


class Competition:
    """What the MTs ask of the air, and how long that can hold up a long packet of one of them.

    Attributes:
        loads: By MT: its share of the air.
        sporadic_air_s: By MT: a packet's air time, if its packets may come at any time; else 0.
    """

    def __init__(self, mts: Sequence[MtDescription]) -> None:
        self.loads, self.sporadic_air_s = np.zeros(len(mts)), np.zeros(len(mts))
        self._budgets_s = np.array([mt.traffic.delay_budget_s or math.inf for mt in mts])

    def wait_s(self, mt: int) -> float:
        """For the longest packet of another MT, or for the backlog that the load builds up.

        Only packets count that can be in time, within at most twice this MT's delay budget.
        """
        air_s, budgets_s = self.sporadic_air_s, self._budgets_s
        is_feasible = air_s < budgets_s
        air_s = air_s * (is_feasible & (budgets_s <= 2 * budgets_s[mt]))
        backlog_s, load = 0.0, self.loads.dot(is_feasible)
        if load > HIGH_LOAD:  # from Pollaczek and Khinchine's mean wait
            backlog_s = MEAN_WAITS * self.loads.dot(air_s) / (2 * max(1 - load, LEAST_SPARE))
        air_s[mt] = 0.0
        return float(max(air_s.max(), backlog_s))


class Flow:
    """The traffic and the link of one MT that has a delay budget."""

    def __init__(
        self,
        number: int,
        mt: MtDescription,
        bs: BsDescription,
        frames: Frames,
        patience: float,
        competition: Competition,
    ) -> None:
        assert mt.traffic.delay_budget_s is not None
        self.mt, self.traffic, self._frames = mt, mt.traffic, frames
        self.budget_s, self._patience = mt.traffic.delay_budget_s, patience
        self._number, self._competition = number, competition
        round_trip_s = bs.harq_round_trip_s
        repeats_s = max(FEWEST_REPEATS * round_trip_s, REPEATS_SHARE * self.budget_s)
        self._retries_s = min(repeats_s, MOST_REPEATS * round_trip_s)
        self._retries_s += RETRIES * frames.period_s * must_confirm(bs)
        self._tries = 2 if must_confirm(bs) else 1  # with no margin, half of all grants fail
        self._extra_s = self._grant_delay_s = 0.0
        self.estimator = None
        if mt.traffic.packet_bits is None:
            self.estimator = PeriodEstimator(mt.traffic, self.budget_s / 5)
            self._extra_s = self.budget_s / 2  # until it has seen how large the bursts are
        self._longest_sleep_s: float | None = None
        self.set_time_per_bit(0.0)

    def set_time_per_bit(self, s_per_bit: float) -> None:
        """The rate is averaged in this form, so that fades weigh heavily. 0 if none is known."""
        bits = self.estimator.burst_bits if self.estimator else self.traffic.packet_bits or 0
        self._s_per_bit, self._longest_sleep_s = s_per_bit, None
        self.rate_bps = 1 / s_per_bit if s_per_bit else 0.0
        self.air_s = bits * s_per_bit  # of a packet, or a trace's burst, with the band to itself
        if not self.mt.traffic.period_s:
            self._competition.sporadic_air_s[self._number] = self.air_s
        self._competition.loads[self._number] = self.load

    @property
    def load(self) -> float:
        """The share of the air that it takes; 0 for a trace with no period."""
        traffic = self.traffic
        if traffic.mean_bps:
            return traffic.mean_bps * self._s_per_bit
        return self.air_s / traffic.period_s if traffic.period_s else 0.0

    @property
    def wants_rate(self) -> bool:
        """Whether its lead depends on a fresh look at the channel."""
        return not self._s_per_bit or self.air_s > self._frames.period_s / 4 or bool(self.estimator)

    @property
    def longest_sleep_s(self) -> float:
        """How long after a packet's arrival the MT may wake."""
        if self._longest_sleep_s is None:
            is_punctual = self.traffic.period_s and not self.traffic.jitter_s
            shortest_s = 0.0 if is_punctual else SHORTEST_SLEEP * self.budget_s
            self._longest_sleep_s = self._patience * max(self.budget_s - self._lead_s(), shortest_s)
        return self._longest_sleep_s

    def _lead_s(self) -> float:
        """How long before a packet's deadline its MT must be awake."""
        frames, gap_s = self._frames, self._frames.uplink_s
        sending_s = self.air_s * (PERIODIC_MARGIN if self.traffic.period_s else SPORADIC_MARGIN)
        sending_s *= self._tries
        if self.air_s > frames.period_s / 2:  # a long packet may have to wait for others
            sending_s += self._competition.wait_s(self._number)
        elif not (self._grant_delay_s or self.mt.part_switch_s):  # it goes as the MT wakes
            gap_s = min(gap_s, SHORT_GAP_FRAMES * frames.period_s)
        waiting_s = gap_s + self._retries_s + self._grant_delay_s + self.mt.part_switch_s
        return max(sending_s + self._extra_s, frames.period_s) + waiting_s

    def usual_sleep_s(self) -> float:
        """From one wake-up to the next, if each comes as late as it may."""
        sleep_s, period_s = self.longest_sleep_s, self.traffic.period_s
        if period_s:
            periods = math.floor((sleep_s - 2 * self.traffic.jitter_s) / period_s) + 1
            sleep_s = period_s * max(periods, 1)
        return max(sleep_s, self._frames.period_s)

    def chance_of_data(self, sleep_s: float) -> float:
        traffic = self.traffic
        if traffic.period_s or not (traffic.mean_bps and traffic.packet_bits):
            return 1.0
        return -math.expm1(-sleep_s * traffic.mean_bps / traffic.packet_bits)

    def wake_up_j(self, sleep_s: float, chance_of_data: float) -> float:
        """One frame of listening after such a sleep, with its channel report and any ACK."""
        power = self.mt.power
        feedback_j = power.feedback_j(sleep_s) - (1 - chance_of_data) * power.ack_j
        return power.listening_w * self._frames.period_s + feedback_j

    def on_rate(self, rate_bps: float, has_woken: bool) -> None:
        memory, self._longest_sleep_s = RATE_MEMORY if has_woken else FRAME_MEMORY, None
        if has_woken:
            self._extra_s *= EXTRA_MEMORY
        if rate_bps:
            sample = 1 / rate_bps
            self.set_time_per_bit(memory * (self._s_per_bit or sample) + (1 - memory) * sample)

    def on_near_miss(self, short_by_s: float) -> None:
        """It woke this much later than would have been comfortable."""
        self._extra_s, self._longest_sleep_s = min(self._extra_s + short_by_s, self.budget_s), None

    def on_grant_delay(self) -> None:
        """It woke with data but could get none in that frame, as under cross-slot scheduling."""
        self._grant_delay_s, self._longest_sleep_s = self._frames.period_s, None

    def on_packets(self, packets: Sequence[Packet]) -> None:
        """For a trace: the packets that wait, of which the last may be new."""
        estimator = self.estimator
        assert estimator is not None
        new = list(takewhile(lambda each: each.arrival_s > estimator.last_s, reversed(packets)))
        for packet in reversed(new):
            estimator.add(packet.arrival_s, packet.bits)
        self.traffic = estimator.traffic
        self.set_time_per_bit(self._s_per_bit)


def flows_of(
    mts: Sequence[MtDescription], bs: BsDescription, frames: Frames, patience: float
) -> dict[int, Flow]:
    """By number, for the MTs that have a delay budget."""
    competition = Competition(mts)
    return {
        number: Flow(number, mt, bs, frames, patience, competition)
        for number, mt in enumerate(mts)
        if mt.traffic.delay_budget_s
    }


@contextmanager
def assuming_rate(flows: Collection[Flow], rate_bps: float) -> Iterator[None]:
    """Before the run: as if all had this rate."""
    for flow in flows:
        flow.set_time_per_bit(1 / rate_bps)
    yield
    for flow in flows:
        flow.set_time_per_bit(0.0)


def must_confirm(bs: BsDescription) -> bool:
    """Whether a grant may fail with no HARQ to bring its MT back, which must then stay to see."""
    return bs.reports_lag and not bs.harq_round_trip_s


class PeriodEstimator:
    """Finds a trace's period, phase and jitter, by a line through the times of recent bursts.

    Packets less than `burst_s` after a burst's first belong to it. A period may bring no burst.
    """

    def __init__(self, told: TrafficDescription, burst_s: float) -> None:
        self.traffic = self._told = told
        self._burst_s = burst_s
        self._bursts: deque[tuple[float, float]] = deque(maxlen=MOST_BURSTS)  # first, last arrival
        self._bits: deque[int] = deque(maxlen=MOST_BURSTS)
        self.last_s = -math.inf

    @property
    def burst_bits(self) -> float:
        """The size of the largest recent burst."""
        return max(self._bits, default=0)

    def add(self, arrival_s: float, bits: int) -> None:
        self.last_s = arrival_s
        if self._bursts and arrival_s - self._bursts[-1][0] < self._burst_s:
            self._bursts[-1] = self._bursts[-1][0], arrival_s
            self._bits[-1] += bits
        else:
            self._bursts.append((arrival_s, arrival_s))
            self._bits.append(bits)
            if len(self._bursts) >= FEWEST_BURSTS:
                self.traffic = self._fitted()

    def _fitted(self) -> TrafficDescription:
        starts_s, ends_s = np.array(self._bursts).T
        gaps_s = np.diff(starts_s)
        periods = np.cumsum([0, *np.maximum(np.round(gaps_s / np.median(gaps_s)), 1)])
        period_s, phase_s = np.polyfit(periods, (starts_s + ends_s) / 2, 1)
        nominal_s = phase_s + period_s * periods
        jitter_s = max((nominal_s - starts_s).max(), (ends_s - nominal_s).max())
        if jitter_s > WIDEST_JITTER * period_s:
            return self._told
        jitter_s = JITTER_MARGIN * jitter_s + 1e-6 * period_s
        return replace(self._told, period_s=period_s, phase_s=phase_s, jitter_s=jitter_s)
