"""The two frame clocks: a fixed period, or frames back to back."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Protocol

from energy_models.meter import Interval
from scenarios.world import World
from simulator.cell.mobile import Mobile
from simulator.cell.queues import Intake
from simulator.ticks import to_seconds, to_ticks


class Clock(Protocol):
    """When frames start and end, in ticks."""

    step: int
    """The ticks that sleep modes count as one frame."""
    longest: float
    """The most that a frame can last."""

    def open(self, frame: int, now: int) -> None:
        """A frame starts."""

    def start_of(self, frame: int) -> int:
        """When a frame started, back to that of the oldest channel report."""

    def end_of_busy(self, start: int, last: int, served: Sequence[Mobile]) -> int:
        """The end of a frame in which the BS stopped sending at `last`."""

    def close(self, start: int, end: int) -> None:
        """A frame in which something was sent has ended."""

    def idle_stretch(
        self, now: int, most: int, due: int | None, reached: Sequence[Mobile]
    ) -> tuple[int, int]:
        """How many frames pass with nothing sent, and the tick at which they end.

        `reached` are the MTs that the BS turned to in the first, and the others are next `due`.
        """


def make_clock(world: World, mts: Sequence[Mobile], record: range, logged: Interval) -> Clock:
    """The clock also tells `logged` when the frames of `record` start and end."""
    if world.period_s is None:
        return BackToBack(world, mts, record, logged)
    clock = FixedPeriod(to_ticks(world.period_s))
    if record:
        logged.start, logged.end = clock.start_of(record.start), clock.start_of(record.stop)
    return clock


class FixedPeriod:
    def __init__(self, period: int) -> None:
        self.step = period
        self.longest: float = period

    def open(self, frame: int, now: int) -> None:
        pass

    def start_of(self, frame: int) -> int:
        return frame * self.step

    def end_of_busy(self, start: int, last: int, served: Sequence[Mobile]) -> int:
        return start + self.step

    def close(self, start: int, end: int) -> None:
        pass

    def idle_stretch(
        self, now: int, most: int, due: int | None, reached: Sequence[Mobile]
    ) -> tuple[int, int]:
        count = 1 if reached else most if due is None else min(most, (due - now) // self.step)
        return count, now + count * self.step


class BackToBack:
    """A frame ends with its last on-period, and a wait for data is one frame."""

    step = 1
    longest = math.inf

    def __init__(
        self, world: World, mts: Sequence[Mobile], record: range, logged: Interval
    ) -> None:
        self._world, self._record, self._logged = world, record, logged
        self._symbol = to_ticks(world.band.symbol_s)
        self._starts: deque[int] = deque(maxlen=world.band.csi_delay_frames + 1)
        self._frame = 0
        self._per_frame = [mt for mt in mts if mt.queue.frame_bits]
        self._deep_sleepers = [mt for mt in mts if len(mt.meter.power.sleeps) > 1]
        self._intake = Intake()
        for mt in mts:
            mt.queue.intake = self._intake

    def open(self, frame: int, now: int) -> None:
        self._frame = frame
        self._starts.append(now)
        self._intake.start(frame)
        if self._record and frame == self._record.start:
            self._logged.start = now
        elif frame == self._record.stop:
            self._logged.end = now
        for mt in self._per_frame:
            mt.offer_frame_packet(frame, now)

    def start_of(self, frame: int) -> int:
        return self._starts[frame - self._frame - 1]

    def end_of_busy(self, start: int, last: int, served: Sequence[Mobile]) -> int:
        last = max([last, *(mt.on_periods[-1].charged_to for mt in served)])
        return last if last > start else start + self._symbol

    def close(self, start: int, end: int) -> None:
        for mt in self._deep_sleepers:
            mt.sleep_out_frame(start, end)

    def idle_stretch(
        self, now: int, most: int, due: int | None, reached: Sequence[Mobile]
    ) -> tuple[int, int]:
        ticks = (self._next_try(now) if mt.has_data else mt.next_service(now) for mt in reached)
        ends = [tick for tick in (due, *ticks) if tick is not None]
        if not ends:
            return most, now
        step = self._symbol if self._world.on_grid else 1
        return 1, now + -((now - min(ends)) // step) * step

    def _next_try(self, now: int) -> int:
        """When a channel that carried nothing is tried again."""
        world = self._world
        if sample_s := world.channel.sample_period_s:
            return to_ticks((math.floor(to_seconds(now) / sample_s + 1e-6) + 1) * sample_s)
        return now + to_ticks(world.max_time_s or world.band.symbol_s)
