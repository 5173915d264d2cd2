"""Meters a radio: its routine of listening and sleeping, its pauses within a frame, its work."""

import math
from dataclasses import dataclass

from energy_models import PowerModel
from energy_models.meter import (
    ACK,
    ACTIVE,
    CONTROL,
    FIRST_SLEEP,
    REPORT,
    SWITCH,
    TICKS_PER_S,
    Meter,
    Tally,
)
from simulator.sleep.drx import WakeUpDrx
from simulator.sleep.listening import Reachable
from simulator.ticks import NEVER, Tdd, to_seconds, to_ticks

Step = tuple[int, int]
"""A state of the meter, and the tick at which it ends."""
SAME_SLEEP = -1
"""Stands for the present sleep, continued with no new transition."""


@dataclass(frozen=True)
class Routine:
    """Listen at the start of each reachable frame, and take the cheapest sleep that ends by the
    next. All lengths are in ticks.

    Attributes:
        period: Of the frames; 1 where they run back to back.
        control: How long it listens in a frame of its active time.
        signal: How long it listens for a wake-up signal.
    """

    listening: Reachable
    period: int
    control: int
    signal: int

    @property
    def repeat_ticks(self) -> int:
        return self.listening.repeat_frames * self.period

    def step(self, meter: Meter, until: int) -> Step:
        """What follows the meter's present tick. Like steps may be joined up to `until`."""
        listening, period = self.listening, self.period
        frame, phase = divmod(meter.now, period)
        if (phase < self.control or phase < self.signal) and listening.next_frame(frame) == frame:
            active_until = listening.active_until(frame)
            listens = self.control if active_until > frame else self.signal
            if listens == period:
                return CONTROL, max(active_until, frame + 1) * period
            if phase < listens:
                return CONTROL, frame * period + listens
        wake = listening.next_frame(frame + 1)
        if wake == frame + 1 and not self.control and self._frames_are_short(meter):
            last = listening.active_until(wake) - (period > 1)
            return FIRST_SLEEP, max(wake, min(last, -(-until // period))) * period
        return meter.sleep_for(wake * period - meter.now), wake * period

    def _frames_are_short(self, meter: Meter) -> bool:
        """Whether only the shallowest sleep fits from one frame to the next."""
        return self.period == 1 or meter.sleep_for(self.period) == FIRST_SLEEP


@dataclass(frozen=True)
class LowPowerRoutine(Routine):
    """The main radio sleeps through the occasions, in a state that it can leave within the lead."""

    drx: WakeUpDrx

    def step(self, meter: Meter, until: int) -> Step:
        listening, frame = self.listening, meter.now // self.period
        if listening.listens(frame):
            return CONTROL, listening.active_until(frame) * self.period
        wake = listening.next_frame(frame + 1)
        is_sure = listening.listens(wake)
        if not is_sure:
            start = self.drx.start_after(wake)
            while wake < start and not listening.listens(wake):
                wake = min(listening.next_frame(wake + 1), start)
        notice = NEVER if is_sure else self.drx.lead * self.period
        return _cheapest_sleep(meter, wake * self.period - meter.now, notice), wake * self.period


def _cheapest_sleep(meter: Meter, gap: int, notice: int) -> int:
    """Staying in the present sleep costs no transition. Waking takes half of `transition_s`."""
    gap_s, notice_s = gap / TICKS_PER_S, notice / TICKS_PER_S * (1 + 1e-9)
    costs_j = [(meter.power_w[meter.state] * gap_s, SAME_SLEEP)] * (meter.state >= FIRST_SLEEP)
    costs_j += [
        (sleep.power_w * gap_s + sleep.transition_j, state)
        for state, sleep in enumerate(meter.power.sleeps, FIRST_SLEEP)
        if gap_s > sleep.transition_s and sleep.transition_s / 2 <= notice_s
    ]
    return min(costs_j)[1]


class Radio:
    """Time without data is metered only when something needs it, and whole cycles at once.

    So a radio must be brought up to a frame's start before any event changes its routine.

    Args:
        routine: None for a radio that waits in its only sleep state.
        keeps_listening: Whether it listens, rather than sleeps, between a frame's on-periods.
    """

    def __init__(
        self, meter: Meter, routine: Routine | None, keeps_listening: bool = False
    ) -> None:
        self.meter, self.keeps_listening = meter, keeps_listening
        self._routine = routine
        self._repeat_ticks = routine.repeat_ticks if routine else 0
        self._step_ends = 0
        self._switches: list[tuple[int, PowerModel]] = []  # those to come, in time order

    def switch(self, level: PowerModel, tick: int) -> None:
        """Pay for a switch at this tick, which starts a frame, and draw this level from then."""
        self._switches.append((tick, level))

    def cancel_switches(self) -> None:
        self._switches.clear()

    def rest(self, until: int) -> None:
        """Follow the routine."""
        meter, routine = self.meter, self._routine
        if self._switches:
            self._switch_before(until)
        if routine is None:
            meter.stay(FIRST_SLEEP, until)
            return
        within_step = until <= self._step_ends
        while not within_step and meter.now < until and meter.empty_at is None:
            self._take_step(routine, until)
            if (
                until - meter.now >= 3 * self._repeat_ticks
                and meter.now >= routine.listening.periodic_from * routine.period
            ):
                self._repeat_cycles(routine, until)
        meter.carry_on(until)

    def be_ready(self, now: int) -> None:
        """Rest until a frame in which the radio takes part."""
        meter = self.meter
        if meter.now < now:
            self.rest(now)
        if self._switches:
            self._switch_before(now + 1)
        if meter.state > FIRST_SLEEP and now < self._step_ends:
            raise RuntimeError("a radio was addressed before it could wake")
        self._step_ends = now

    def pause(self, until: int) -> None:
        """Wait within a frame, for a time that its schedule has told."""
        meter = self.meter
        if until > meter.now:
            meter.stay(
                CONTROL if self.keeps_listening else meter.sleep_for(until - meter.now), until
            )

    def work(self, until: int) -> None:
        self.meter.stay(ACTIVE, until)

    def _switch_before(self, until: int) -> None:
        while self._switches and self._switches[0][0] < until:
            tick, level = self._switches.pop(0)
            self.rest(tick)
            self.meter.pay(SWITCH)
            self.meter.set_level(level)

    def _next_step(self, routine: Routine, until: int) -> Step:
        return routine.step(self.meter, until)

    def _phase(self) -> object:
        """All beside the routine that decides the next step."""
        return self.meter.state

    def _take_step(self, routine: Routine, until: int) -> None:
        meter, state = self.meter, SAME_SLEEP
        if meter.now >= self._step_ends:
            state, self._step_ends = self._next_step(routine, until)
        end = self._step_ends if self._step_ends < until else until
        if state == SAME_SLEEP:
            meter.carry_on(end)
        else:
            meter.stay(state, end)

    def _repeat_cycles(self, routine: Routine, until: int) -> None:
        """Meter one cycle step by step. If it ends as it began, count it again as often as fits."""
        meter = self.meter
        before, phase, end = meter.tally, self._phase(), meter.now + self._repeat_ticks
        while meter.now < end and meter.empty_at is None:
            self._take_step(routine, until)
        if meter.now == end == self._step_ends and self._phase() == phase:
            self._repeat(meter.tally.since(before), (until - end) // self._repeat_ticks)

    def _repeat(self, cycle: Tally, times: int) -> None:
        self.meter.repeat(cycle, times)


class FeedbackRadio(Radio):
    """An MT's radio that pays for its ACKs and channel reports.

    Args:
        period: Of the frames, in ticks; 1 where they run back to back.
        ack_frames: From data to its ACK, which then waits for an uplink frame.
    """

    def __init__(
        self,
        meter: Meter,
        routine: Routine | None,
        keeps_listening: bool,
        period: int,
        ack_frames: int,
        tdd: Tdd,
    ) -> None:
        super().__init__(meter, routine, keeps_listening)
        self._period, self._tdd = period, tdd
        self._to_ack = [  # by place in the TDD pattern
            (tdd.next_uplink(at + ack_frames) if tdd.has_uplink else at + ack_frames) - at
            for at in range(tdd.frames)
        ]
        self._report_ticks = -(-to_ticks(meter.power.report_period_s) // period) * period
        self._repeat_ticks = math.lcm(self._repeat_ticks, self._report_ticks)
        self._report_due = self._ack_ends = 0

    @property
    def acks_w(self) -> float:
        """What ACKs add to the power of receiving in frame after frame."""
        if self._period == 1:
            return 0.0
        tdd, frames = self._tdd, range(self._tdd.frames)
        downlink = [frame for frame in frames if tdd.next_downlink(frame) == frame]
        acks = {(frame + self._to_ack[frame]) % tdd.frames for frame in downlink}
        return self.meter.power.ack_j * len(acks) / len(downlink) / to_seconds(self._period)

    def acknowledge(self) -> None:
        """A frame with data starts now. Frames with the same uplink frame share one ACK."""
        frame = self.meter.now // self._period
        ack_ends = (frame + self._to_ack[frame % self._tdd.frames] + 1) * self._period
        if ack_ends > self._ack_ends:
            self._ack_ends = ack_ends
            self.meter.pay(ACK)
        if self.meter.now >= self._report_due:
            self._report()

    def _report(self) -> None:
        now = self.meter.now
        self._report_due = now - now % self._period + self._report_ticks
        self.meter.pay(REPORT)

    def _next_step(self, routine: Routine, until: int) -> Step:
        state, end = routine.step(self.meter, until)
        now = self.meter.now
        if state != CONTROL:
            if now < self._ack_ends and state != FIRST_SLEEP:
                return FIRST_SLEEP, min(end, self._ack_ends)
            return state, end
        if now >= self._report_due:
            frame = now // self._period
            if routine.listening.active_until(frame) == frame:  # only a wake-up signal
                return state, end
            self._report()
        return state, min(end, self._report_due)

    def _phase(self) -> object:
        now = self.meter.now
        return self.meter.state, max(self._report_due - now, 0), max(self._ack_ends - now, 0)

    def _repeat(self, cycle: Tally, times: int) -> None:
        start = self.meter.now
        self.meter.repeat(cycle, times)
        self._report_due += self.meter.now - start
