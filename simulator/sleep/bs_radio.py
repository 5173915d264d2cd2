"""The BS's radio under each rule of `bs.sleep`, with the common signals that end its sleeps."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush, heapreplace
from itertools import accumulate, pairwise
from math import lcm

from energy_models.battery import Battery
from energy_models.meter import ACTIVE, FIRST_SLEEP, Meter
from scenarios.standards import SYMBOLS_PER_SLOT
from scenarios.world import SignalPattern, World
from simulator.sleep.listening import HarqListening, Listening
from simulator.sleep.radio import Radio, Routine, Step
from simulator.ticks import NEVER, Window, to_seconds, to_ticks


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
    """Its common signals also cut short its pauses within a frame."""

    def __init__(
        self, meter: Meter, routine: Routine | None, signals: CommonSignals | None
    ) -> None:
        super().__init__(meter, routine)
        self._signals = signals

    def pause(self, until: int) -> None:
        while self._signals and self.meter.now < until:
            start, end = self._signals.next_symbol(self.meter.now)
            super().pause(min(start, until))
            self.meter.stay(ACTIVE, min(end, until))
        super().pause(until)


def bs_radio(
    world: World,
    meter: Meter,
    period: int,
    mts: Sequence[tuple[Listening, Radio]],
    signals: CommonSignals | None,
) -> BsRadio:
    """`mts` gives the frames for which the BS must be ready for each, and its radio."""
    if world.bs_sleep == "reachable" or len(meter.power.sleeps) == 1:
        return ReachableRadio(meter, period, mts, signals)
    if world.bs_sleep == "hindsight":
        return HindsightRadio(meter, signals)
    feedback = [mt.windows if world.harq and isinstance(mt, HarqListening) else [] for mt, _ in mts]
    return OnDemandRadio(meter, period, feedback, signals, world.bs_sleep_after_s)


class ReachableRadio(BsRadio):
    """It sleeps until some MT can be reached whose battery is not empty."""

    def __init__(
        self,
        meter: Meter,
        period: int,
        mts: Sequence[tuple[Listening, Radio]],
        signals: CommonSignals | None,
    ) -> None:
        self._any_mt = AnyMtListening([listening for listening, _ in mts])
        routine: Routine | None = None
        if signals:
            routine = SignallingRoutine(self._any_mt, period, 0, 0, signals)
        elif len(meter.power.sleeps) > 1:
            routine = Routine(self._any_mt, period, 0, 0)
        super().__init__(meter, routine, signals)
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

    def _emptied_by(self, until: int) -> list[tuple[int, int]]:
        """The tick and the MT of each battery that runs out before `until`, in time order."""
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


class _TrafficRadio(BsRadio):
    """A BS whose sleep follows from what it sends, whoever listens."""

    def rest(self, until: int) -> None:
        meter, signals = self.meter, self._signals
        if signals and until - meter.now >= 4 * signals.period:
            self._repeat_bursts(signals, until)
        self._pass(until)

    def be_ready(self, now: int) -> None:
        if self.meter.now < now:
            self.rest(now)

    def _sleep(self, until: int, next_signal: int) -> None:
        """Pass some or all of the time up to a tick that is no later than the next signal."""
        raise NotImplementedError

    def _periodic_ticks(self) -> tuple[int, int]:
        """Between which ticks all gaps between common signals are slept alike."""
        return 0, NEVER

    def _pass(self, until: int) -> None:
        meter, signals = self.meter, self._signals
        while meter.now < until:
            start, end = signals.next_symbol(meter.now) if signals else (NEVER, NEVER)
            if start <= meter.now:
                meter.stay(ACTIVE, end if end < until else until)
            else:
                self._sleep(start if start < until else until, start)

    def _repeat_bursts(self, signals: CommonSignals, until: int) -> None:
        """Meter one period of the signals, and count it again as often as fits."""
        meter, (first, last) = self.meter, self._periodic_ticks()
        _, start = signals.next_symbol(max(meter.now, first))
        if (times := (min(until, last) - start) // signals.period - 1) > 0:
            self._pass(start)
            before = meter.tally
            self._pass(start + signals.period)
            meter.repeat(meter.tally.since(before), times)


class HindsightRadio(_TrafficRadio):
    """Each gap between transmissions costs its cheapest state. One that is still open counts
    with its length so far."""

    def __init__(self, meter: Meter, signals: CommonSignals | None) -> None:
        super().__init__(meter, None, signals)
        self._asleep_since = 0

    def pause(self, until: int) -> None:
        self.rest(until)

    def _sleep(self, until: int, next_signal: int) -> None:
        meter = self.meter
        if meter.state == ACTIVE or not meter.now:
            self._asleep_since = meter.now
            meter.stay(meter.sleep_for(until - meter.now), until)
            return
        meter.carry_on(until)
        if (state := meter.sleep_for(until - self._asleep_since)) != meter.state:
            meter.revise_sleep(state, self._asleep_since)


class OnDemandRadio(_TrafficRadio):
    """It goes one state deeper each time that a timer runs out, and foresees no packet.

    It enters a state only if that pays before the next transmission that it knows of, and wakes in
    time for those. Waking takes half of a state's transition time, and cannot begin before the
    other half, going down, is over.

    Args:
        feedback: By MT, the frames in which it awaits HARQ feedback, as they are added.
        after_s: The first timer. By default each is its state's break-even time.
    """

    def __init__(
        self,
        meter: Meter,
        period: int,
        feedback: Sequence[list[Window]],
        signals: CommonSignals | None,
        after_s: float | None,
    ) -> None:
        super().__init__(meter, None, signals)
        self._period, sleeps = period, meter.power.sleeps
        self._feedback = feedback
        timers_s = [
            deeper.transition_j / saved_w if (saved_w := sleep.power_w - deeper.power_w) > 0 else 0
            for sleep, deeper in pairwise(sleeps)
        ]
        timers_s[0] = timers_s[0] if after_s is None else after_s
        self._timers = list(accumulate(map(to_ticks, timers_s)))  # for each state but the first
        self._data = [(NEVER, NEVER)] * len(feedback)  # by MT: known from, and due at
        self._bookings = [NEVER] * len(feedback)
        self._idle_since = 0
        self._transition = self._can_wake = self._wakes = 0  # of the present sleep

    def note_data(self, mt: int, known: int, due: int) -> None:
        """From the tick `known`, the BS knows of data that an MT can be sent at `due`."""
        self._data[mt] = known, due
        self._wakes = min(self._wakes, max(due, known + self._transition // 2, self._can_wake))

    def note_booking(self, mt: int, wakes: int) -> None:
        """It has told an MT to wake at this tick, and will be ready to serve or command it."""
        self._bookings[mt] = wakes

    def is_asleep(self, now: int) -> bool:
        """Whether a frame that starts now must pass unused."""
        self.rest(now)
        return self.meter.state > FIRST_SLEEP and now < self._wakes

    def work(self, until: int) -> None:
        self.meter.stay(ACTIVE, until)
        self._idle_since, self._wakes = until, 0

    def _sleep(self, until: int, next_signal: int) -> None:
        meter = self.meter
        now = meter.now
        is_deep = meter.state > FIRST_SLEEP and now < self._wakes
        state = meter.state if is_deep else FIRST_SLEEP
        if meter.state == ACTIVE or now >= self._step_ends or state != meter.state:
            chosen, self._step_ends = self._choose(state, next_signal)
            if chosen != state:
                self._fall_asleep(chosen, next_signal)
                state, is_deep = chosen, False
        end = min(until, self._step_ends, self._wakes if state > FIRST_SLEEP else NEVER)
        if is_deep:
            meter.carry_on(end)
        else:
            meter.stay(state, end)

    def _choose(self, state: int, next_signal: int) -> Step:
        """This state or a deeper one, and the tick at which to choose again."""
        now, sleeps = self.meter.now, self.meter.power.sleeps
        if now < (first_timer := self._idle_since + self._timers[0]):
            return state, first_timer
        idle_since = self._quiet_since()
        expired = bisect_right(self._timers, now - idle_since)
        next_timer = idle_since + self._timers[expired] if expired < len(self._timers) else NEVER
        needed = min(
            next_signal, self._next_booking(), *(at for known, at in self._data if known <= now)
        )
        gap_s, present = to_seconds(needed - now), state - FIRST_SLEEP
        costs_j = [(sleeps[present].power_w * gap_s, present)] + [
            (sleep.power_w * gap_s + sleep.transition_j, at)
            for at, sleep in enumerate(sleeps[: expired + 1])
            if at > present and gap_s > sleep.transition_s
        ]
        again = min(next_timer, needed if needed > now else now + self._period)
        return FIRST_SLEEP + min(costs_j)[1], again

    def _fall_asleep(self, state: int, next_signal: int) -> None:
        self._transition = to_ticks(self.meter.power.sleeps[state - FIRST_SLEEP].transition_s)
        self._can_wake = self.meter.now + self._transition + 1
        self._step_ends = max(self._step_ends, self._can_wake)
        self._wakes = min(next_signal, self._next_booking())
        for mt, data in enumerate(self._data):
            self.note_data(mt, *data)

    def _quiet_since(self) -> int:
        """The end of its last transmission, or of the feedback on that."""
        frames = (windows[-1].until for windows in self._feedback if windows)
        return max(self._idle_since, max(frames, default=0) * self._period)

    def _next_booking(self) -> int:
        return min((tick for tick in self._bookings if tick >= self.meter.now), default=NEVER)

    def _periodic_ticks(self) -> tuple[int, int]:
        first_known = min((known for known, _ in self._data), default=NEVER)
        return self._quiet_since() + self._timers[-1], min(first_known, self._next_booking())
