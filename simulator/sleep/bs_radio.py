"""The BS's radio: it sleeps until some MT can be reached, or its common signals are due."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush, heapreplace
from itertools import accumulate
from math import lcm

from energy_models.battery import Battery
from energy_models.meter import ACTIVE, FIRST_SLEEP, Meter
from scenarios.standards import SYMBOLS_PER_SLOT
from scenarios.world import SignalPattern
from simulator.sleep.listening import Listening
from simulator.sleep.radio import Radio, Routine, Step
from simulator.ticks import NEVER


class CommonSignals:
    """A `SignalPattern` on the clock."""

    def __init__(self, pattern: SignalPattern, slot: int) -> None:
        self.period = pattern.slots * slot
        self.widest_share = max(pattern.band_shares.values())
        self._shares = list(pattern.band_shares.values())
        self._starts, self._ends = (
            [(symbol + edge) * slot // SYMBOLS_PER_SLOT for symbol in pattern.band_shares]
            for edge in (0, 1)
        )
        symbols = zip(self._shares, self._starts, self._ends, strict=True)
        self._before = [0.0, *accumulate(share * (end - start) for share, start, end in symbols)]

    def next_symbol(self, tick: int) -> tuple[int, int]:
        """Start and end of the first symbol of signals that ends after this tick."""
        phase = tick % self.period
        origin, at = tick - phase, bisect_right(self._ends, phase)
        if at == len(self._ends):
            origin, at = origin + self.period, 0
        return origin + self._starts[at], origin + self._ends[at]

    def band_ticks(self, start: int, end: int) -> float:
        """The share of the band that signals take, summed over these ticks."""
        periods = end // self.period - start // self.period
        return periods * self._before[-1] + self._so_far(end) - self._so_far(start)

    def _so_far(self, tick: int) -> float:
        phase = tick % self.period
        at = bisect_right(self._ends, phase)
        begun = max(phase - self._starts[at], 0) * self._shares[at] if at < len(self._ends) else 0
        return self._before[at] + begun


class AnyMtListening:
    """The frames in which some MT can be reached. They must be asked for in time order."""

    def __init__(self, mts: Sequence[Listening]) -> None:
        self._mts = dict(enumerate(mts))
        self.repeat_frames = lcm(*(mt.repeat_frames for mt in mts))
        # An event changes only an MT that can be reached in its frame, whose entry is then past.
        self._next = [(-1, number) for number in self._mts]
        self._last: Listening | None = None  # the one that gave the last answer

    @property
    def periodic_from(self) -> int:
        return max((mt.periodic_from for mt in self._mts.values()), default=0)

    def next_frame(self, frame: int) -> int:
        if self._last and self._last.next_frame(frame) == frame:
            return frame
        heap, mts = self._next, self._mts
        while heap and heap[0][0] < frame:
            number = heap[0][1]
            heapreplace(heap, (mts[number].next_frame(frame), number))
        if not heap:
            return NEVER
        self._last = mts[heap[0][1]]
        return heap[0][0]

    def active_until(self, frame: int) -> int:
        """For the frame that `next_frame` has just given."""
        assert self._last is not None
        return self._last.active_until(frame)

    def listens(self, frame: int) -> bool:
        return any(mt.listens(frame) for mt in self._mts.values())

    def remove(self, number: int) -> None:
        del self._mts[number]
        self._next = [entry for entry in self._next if entry[1] != number]
        heapify(self._next)
        self._last = None


@dataclass(frozen=True)
class SignallingRoutine(Routine):
    """The routine of a BS whose common signals cut its sleeps short."""

    signals: CommonSignals

    @property
    def repeat_ticks(self) -> int:
        return lcm(super().repeat_ticks, self.signals.period)

    def step(self, meter: Meter, until: int) -> Step:
        start, end = self.signals.next_symbol(meter.now)
        if start <= meter.now:
            return ACTIVE, end
        state, wake = super().step(meter, until)
        if wake <= start:
            return state, wake
        return state if state == FIRST_SLEEP else meter.sleep_for(start - meter.now), start


class BsRadio(Radio):
    """It stops waking for an MT as soon as that MT's battery is empty."""

    def __init__(
        self,
        meter: Meter,
        period: int,
        mts: Sequence[tuple[Listening, Radio]],
        signals: CommonSignals | None,
    ) -> None:
        self._any_mt, self._signals = AnyMtListening([listening for listening, _ in mts]), signals
        routine: Routine | None = None
        if signals:
            routine = SignallingRoutine(self._any_mt, period, 0, 0, signals)
        elif len(meter.power.sleeps) > 1:
            routine = Routine(self._any_mt, period, 0, 0)
        super().__init__(meter, routine)
        # A heap, by the tick up to which each surely lasts.
        self._batteries: list[tuple[float, int, Radio]] = [
            (0, number, radio)
            for number, (_, radio) in enumerate(mts)
            if routine and isinstance(radio.meter, Battery)
        ]

    def rest(self, until: int) -> None:
        if self._batteries and self._batteries[0][0] < until:
            for empty_at, number in self._emptied_by(until):
                super().rest(empty_at)
                self._any_mt.remove(number)
        super().rest(until)

    def pause(self, until: int) -> None:
        while self._signals and self.meter.now < until:
            start, end = self._signals.next_symbol(self.meter.now)
            super().pause(min(start, until))
            self.work(min(end, until))
        super().pause(until)

    def _emptied_by(self, until: int) -> list[tuple[int, int]]:
        heap, emptied = self._batteries, []
        while heap and heap[0][0] < until:
            _, number, radio = heappop(heap)
            radio.rest(until)
            assert isinstance(radio.meter, Battery)
            if radio.meter.empty_at is None:
                heappush(heap, (max(radio.meter.surely_lasts_until, until), number, radio))
            else:
                emptied.append((radio.meter.empty_at, number))
        return sorted(emptied)
