"""One MT's queue at the BS. Offered = delivered + dropped + queued, always."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import count

from scenarios import ScenarioError, limits
from scenarios.world import Packet, Traffic
from simulator.clock import to_ticks
from simulator.delays import Delays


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


class Queue:
    """First in, first out. Packets are taken in only when the queue is looked at."""

    def __init__(self, traffic: Traffic, period: int | None) -> None:
        self.full_buffer = traffic.full_buffer
        self._room = traffic.buffer_bits or math.inf
        self._budget = to_ticks(traffic.delay_budget_s) if traffic.delay_budget_s else math.inf
        self._drop_late = traffic.drop_late
        self.intake: Intake | None = None
        self._times: deque[int] = deque()
        self._sizes: deque[int] = deque()  # the bits still to come

        self.frame_bits = 0  # where frames have no fixed times, and `offer` brings their packets
        self._source: Iterator[tuple[int, int]] = iter(())
        if traffic.packets:
            self._source = _on_the_clock(traffic.packets(), period)
        elif traffic.frame_bits and period:
            self._source = ((tick, traffic.frame_bits) for tick in count(0, period))
        elif traffic.frame_bits:
            self.frame_bits = traffic.frame_bits
        self.next_arrival: int | None
        self.next_arrival, self._next_bits = next(self._source, (None, 0))
        self.bits = 0
        self.reset()

    def reset(self) -> None:
        """Count from now. What is waiting counts as offered."""
        self.offered_bits, self.offered_packets = self.bits, len(self._times)
        self.delivered_bits = self.dropped_bits = self.dropped_packets = self._late_packets = 0
        self.delays = Delays()

    def admit(self, now: int, *, expire: bool = True) -> None:
        """Take in what has arrived up to this tick. Packets on the air must not `expire`."""
        expire = expire and self._drop_late
        while self.next_arrival is not None and self.next_arrival <= now:
            if self.intake:
                self.intake.count()
            if expire:
                self._expire(self.next_arrival)
            self._add(self.next_arrival, self._next_bits)
            self.next_arrival, self._next_bits = next(self._source, (None, 0))
        if expire:
            self._expire(now)

    def offer(self, now: int) -> None:
        """Take in the packet of a frame that starts now."""
        self._add(now, self.frame_bits)

    def top_up(self, bits: int) -> None:
        if bits > self.bits:
            self.offered_bits += bits - self.bits
            self.bits = bits

    def deliver(self, bits: int, now: int) -> None:
        self.bits -= bits
        self.delivered_bits += bits
        sizes = self._sizes
        while sizes and bits >= sizes[0]:
            bits -= sizes.popleft()
            delay = now - self._times.popleft()
            self.delays.add(delay)
            self._late_packets += delay > self._budget
        if sizes:
            sizes[0] -= bits

    def close(self) -> None:
        """Drop all that is waiting, and all that comes from now on."""
        self.dropped_bits += self.bits
        self.dropped_packets += len(self._times)
        self._times.clear()
        self._sizes.clear()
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
        return self._late_packets + sum(now - tick >= self._budget for tick in self._times)

    def _add(self, tick: int, bits: int) -> None:
        self.offered_bits += bits
        self.offered_packets += 1
        if self.bits + bits > self._room:
            self.dropped_bits += bits
            self.dropped_packets += 1
        else:
            self.bits += bits
            self._times.append(tick)
            self._sizes.append(bits)

    def _expire(self, now: int) -> None:
        while self._times and now - self._times[0] >= self._budget:
            self._times.popleft()
            bits = self._sizes.popleft()
            self.bits -= bits
            self.dropped_bits += bits
            self.dropped_packets += 1


def _on_the_clock(packets: Iterator[Packet], period: int | None) -> Iterator[tuple[int, int]]:
    for time_s, bits in packets:
        tick = to_ticks(time_s)
        if period:
            # A packet meant for a frame's start must not miss it by a rounding error.
            frame = (tick + period // 2) // period
            if abs(tick - frame * period) <= (tick >> 49) + frame:
                tick = frame * period
        yield tick, bits
