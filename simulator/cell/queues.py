"""One MT's queue at the BS, and its delays. Offered = delivered + dropped + queued, always."""

import math
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Literal, NamedTuple

from energy_models.meter import TICKS_PER_S, Interval
from scenarios import ScenarioError, limits
from scenarios.world import Packet, Traffic
from simulator.ticks import NEVER, to_seconds, to_ticks

BINS_PER_DECADE = 128  # of delay; a bin's centre lies within 1 % of its edges
Outcome = Literal["delivered", "dropped", "queued"]


class Delays:
    """Packet delays in a logarithmic histogram, whose size does not grow with the run.

    They are in ticks, and the mean and the extremes are exact.
    """

    def __init__(self) -> None:
        self.bins: defaultdict[int, int] = defaultdict(int)
        self.count = self.total = self.longest = 0
        self.shortest = math.inf

    def add(self, ticks: int) -> None:
        self.bins[int(math.log10(ticks or 1) * BINS_PER_DECADE)] += 1
        self.count += 1
        self.total += ticks
        if ticks > self.longest:
            self.longest = ticks
        if ticks < self.shortest:
            self.shortest = ticks

    def percentile_s(self, percent: int) -> float:
        """The least delay that this share of the packets did not exceed."""
        rank = -(-self.count * percent // 100)
        for number in sorted(self.bins):
            rank -= self.bins[number]
            if rank <= 0:
                break
        centre_s = edge_s(number + 0.5)
        return min(max(centre_s, self.shortest / TICKS_PER_S), self.longest / TICKS_PER_S)


def edge_s(number: float) -> float:
    """The lower edge of a bin."""
    return math.pow(10, number / BINS_PER_DECADE) / TICKS_PER_S


def pooled(parts: Iterable[Delays]) -> Delays:
    whole = Delays()
    for part in parts:
        for number, packets in part.bins.items():
            whole.bins[number] += packets
        whole.count += part.count
        whole.total += part.total
        whole.shortest = min(whole.shortest, part.shortest)
        whole.longest = max(whole.longest, part.longest)
    return whole


class LoggedPacket(NamedTuple):
    """A packet's fate. Times are ticks."""

    arrival: int
    bits: int
    end: int  # when it was delivered or dropped, or the run ended
    outcome: Outcome
    measured_bits: int | None  # those delivered after the warm-up; None if it ended within that
    number: int = -1  # among those that found room


class Segment(NamedTuple):
    """The part of a packet that one block carried."""

    packet: int
    start: int
    end: int
    bits: int


class Intake:
    """Counts all MTs' packets in one back-to-back frame. In overload such frames grow for ever."""

    def __init__(self) -> None:
        self.start(0)

    def start(self, frame: int) -> None:
        self._frame, self._packets = frame, 0

    def count(self) -> None:
        self._packets += 1
        if self._packets > limits.MAX_PACKETS_PER_FRAME:
            raise ScenarioError(
                f"frame {self._frame}: over {limits.MAX_PACKETS_PER_FRAME:,} packets arrive in one "
                "frame. In overload, back-to-back frames keep growing: set frame.period_s or "
                "frame.max_time_s, or lower the traffic"
            )


class Player:
    """Plays a video's segments in order, and stalls while the next is missing. Times are ticks."""

    def __init__(self, segment: int, buffered: int) -> None:
        self._segment, self._buffered = segment, buffered
        self._behind = 0  # how far stalls have put the playing back
        self._stalls: list[tuple[int, int]] = []

    def take(self, arrival: int, now: int, is_delivered: bool) -> None:
        """A segment that is dropped leaves the picture frozen for its playing time."""
        due = self._due(arrival)
        if not is_delivered:
            self._stalls.append((due, due + self._segment))
            return
        if now > due:
            self._stalls.append((due, now))
            self._behind += now - due
        self._behind = min(self._behind, now - arrival)  # a stall does not enlarge the buffer

    def stalls(self, start: int, end: int, waiting_since: int | None) -> list[int]:
        """The length of each stall between these ticks. `waiting_since` is the next segment's."""
        ongoing = [] if waiting_since is None else [(self._due(waiting_since), end)]
        lengths: list[int] = []
        until = start
        for first, last in sorted(self._stalls + ongoing):
            if (added := min(last, end) - max(first, until)) > 0:
                if first > until + 1 or not lengths:  # times are rounded to ticks
                    lengths.append(0)
                lengths[-1] += added
                until = min(last, end)
        return lengths

    def _due(self, arrival: int) -> int:
        return arrival + self._buffered + self._behind


class Queue:
    """First in, first out. Packets are taken in only when the queue is looked at.

    Packets that wait at some time within `logged` go into `log` as they leave. If
    `deliveries` is given a list, all that are delivered after the warm-up go into that.
    """

    def __init__(self, traffic: Traffic, period: int | None, logged: Interval) -> None:
        self.full_buffer, self.logged = traffic.full_buffer, logged
        self.log: list[LoggedPacket] = []
        self.segments: list[Segment] = []
        self.deliveries: list[tuple[int, int, int]] | None = None  # arrival, measured bits, end
        self._room = traffic.buffer_bits or math.inf
        self._budget = to_ticks(traffic.delay_budget_s) if traffic.delay_budget_s else math.inf
        self.drops_late = traffic.drop_late
        self.intake: Intake | None = None
        self.player: Player | None = None
        if traffic.forecast.model == "video" and traffic.forecast.period_s:
            self.player = Player(to_ticks(traffic.forecast.period_s), int(self._budget))
        self._packets: deque[tuple[int, int]] = deque()  # arrival and size
        self._head_bits = 0  # of the oldest packet, delivered so far
        self._head_number = 0

        self.frame_bits = 0  # where frames have no fixed times, and `offer` brings their packets
        self._source: Iterator[tuple[int, int]] = iter(())
        if traffic.packets:
            self._source = _on_the_clock(traffic.packets(), period)
        elif traffic.frame_bits and period:
            self._source = ((tick, traffic.frame_bits) for tick in count(0, period))
        elif traffic.frame_bits:
            self.frame_bits = traffic.frame_bits
        self.next_arrival, self._next_bits = next(self._source, (NEVER, 0))
        self.last_arrival_s = -math.inf
        self.bits = self.accepted_bits = 0  # the latter since the run began
        self.reset()

    def reset(self) -> None:
        """Count from now. What is waiting counts as offered."""
        self.offered_bits = self.opening_bits = self.bits
        self.offered_packets = len(self._packets)
        self.delivered_bits = self.dropped_bits = self.dropped_packets = self._late_packets = 0
        self._whole_bits, self._unmeasured_bits = 0, self._head_bits
        self.packet_rates_bps = 0.0  # each delivered packet's bits over its delay, summed
        self.delays = Delays()
        if self.deliveries:
            self.deliveries.clear()
        self.log = [packet._replace(measured_bits=None) for packet in self.log]

    @property
    def goodput_bits(self) -> int:
        """The delivered bits of packets that came whole. A full buffer's all count."""
        return self.delivered_bits if self.full_buffer else self._whole_bits

    def waiting(self, less_bits: int = 0) -> Iterator[tuple[int, int]]:
        """The arrival and the bits still to come of each packet, once these bits are sent."""
        gone_bits = self._head_bits + less_bits
        for arrival, bits in self._packets:
            if bits > gone_bits:
                yield arrival, bits - gone_bits
            gone_bits = max(gone_bits - bits, 0)

    def bits_by(self, tick: int) -> int:
        """The waiting bits that had arrived by this tick."""
        bits = self.bits
        for arrival, newer_bits in reversed(self._packets):
            if arrival <= tick:
                break
            bits -= newer_bits
        return bits if bits > 0 else 0

    def admit(self, now: int, *, expire: bool = True) -> None:
        """Take in what has arrived up to this tick. Packets on the air must not `expire`."""
        expire = expire and self.drops_late
        while self.next_arrival <= now:
            if self.intake:
                self.intake.count()
            if expire:
                self._expire(self.next_arrival)
            self._add(self.next_arrival, self._next_bits)
            self.next_arrival, self._next_bits = next(self._source, (NEVER, 0))
        if expire:
            self._expire(now)

    def offer(self, now: int) -> None:
        """Take in the packet of a frame that starts now."""
        self._add(now, self.frame_bits)

    def top_up(self, bits: int) -> None:
        if bits > self.bits:
            self.offered_bits += bits - self.bits
            self.accepted_bits += bits - self.bits
            self.bits = bits

    def log_block(self, start: int, end: int, first: int, past: int) -> None:
        """A block carries the bits between these places, among all that were ever accepted."""
        place = self.accepted_bits - self.bits
        for number, (_, bits) in enumerate(self.waiting(), self._head_number):
            if place >= past:
                break
            if (carried := min(place + bits, past) - max(place, first)) > 0:
                self.segments.append(Segment(number, start, end, carried))
            place += bits

    def deliver(self, bits: int, now: int) -> None:
        self.bits -= bits
        self.delivered_bits += bits
        if not (packets := self._packets):
            return
        left_bits = self._head_bits + bits
        while packets and left_bits >= packets[0][1]:
            arrival, self._head_bits = packets[0]
            left_bits -= self._head_bits
            self.delays.add(delay := now - arrival)
            self._late_packets += delay > self._budget
            self._whole_bits += self._head_bits - self._unmeasured_bits
            self.packet_rates_bps += self._head_bits / to_seconds(delay)
            if self.deliveries is not None:
                self.deliveries.append((arrival, self._head_bits - self._unmeasured_bits, now))
            self._remove_head(now, "delivered")
        self._head_bits = left_bits if packets else 0

    def close(self, now: int) -> None:
        """Drop all that is waiting, and all that comes from now on."""
        while self._packets:
            self._drop_head(now)
        self.dropped_bits += self.bits
        self.bits = self._room = 0
        self.intake = None

    def refuse(self, frames: int) -> None:
        """Count the packets of frames that have passed since it closed."""
        if self.frame_bits:
            self.offered_bits += frames * self.frame_bits
            self.dropped_bits += frames * self.frame_bits
            self.offered_packets += frames
            self.dropped_packets += frames

    def late_packets(self, now: int) -> int:
        """Delivered late, or waiting with no time left."""
        return self._late_packets + bisect_right(self._packets, (now - self._budget, math.inf))

    def packets_in_time(self) -> int:
        return self.delays.count - self._late_packets

    def whole_log(self, now: int) -> list[LoggedPacket]:
        """The log, with the packets that still wait at the run's end."""
        sent_bits, log = self._head_bits - self._unmeasured_bits, list(self.log)
        for number, (arrival, bits) in enumerate(self._packets, self._head_number):
            if arrival < self.logged.end and now >= self.logged.start:
                log.append(LoggedPacket(arrival, bits, now, "queued", sent_bits, number))
            sent_bits = 0
        return log

    def _add(self, tick: int, bits: int) -> None:
        self.offered_bits += bits
        self.offered_packets += 1
        self.last_arrival_s = to_seconds(tick)
        if self.bits + bits > self._room:
            self.dropped_bits += bits
            self.dropped_packets += 1
            if self.player:
                self.player.take(tick, tick, is_delivered=False)
            if self.logged.start <= tick < self.logged.end:
                self.log.append(LoggedPacket(tick, bits, tick, "dropped", 0))
        else:
            self.bits += bits
            self.accepted_bits += bits
            self._packets.append((tick, bits))

    def _expire(self, now: int) -> None:
        while self._packets and now - self._packets[0][0] >= self._budget:
            self._drop_head(self._packets[0][0] + int(self._budget))

    def _drop_head(self, now: int) -> None:
        bits = self._packets[0][1] - self._head_bits
        self.bits -= bits
        self.dropped_bits += bits
        self.dropped_packets += 1
        self._remove_head(now, "dropped")

    def _remove_head(self, now: int, outcome: Outcome) -> None:
        arrival, bits = self._packets.popleft()
        if self.player:
            self.player.take(arrival, now, outcome == "delivered")
        if arrival < self.logged.end and now >= self.logged.start:
            measured_bits = self._head_bits - self._unmeasured_bits
            self.log.append(
                LoggedPacket(arrival, bits, now, outcome, measured_bits, self._head_number)
            )
        self._head_number += 1
        self._head_bits = self._unmeasured_bits = 0


def _on_the_clock(packets: Iterator[Packet], period: int | None) -> Iterator[tuple[int, int]]:
    for time_s, bits in packets:
        tick = to_ticks(time_s)
        if period:
            # A packet meant for a frame's start must not miss it by a rounding error.
            frame = (tick + period // 2) // period
            if abs(tick - frame * period) <= (tick >> 49) + frame:
                tick = frame * period
        yield tick, bits
