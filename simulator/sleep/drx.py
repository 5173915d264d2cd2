"""Connected-mode DRX (TS 38.321 clause 5.7): its timers, short cycles and wake-up signals."""

import math
from fractions import Fraction
from typing import NamedTuple

from scenarios.schema import drx as schema
from scenarios.world import Terminal
from simulator.sleep.modes import Cycle, Service, SleepMode
from simulator.ticks import NEVER, Tdd

_ROUNDING = 1e-9


class Timers(NamedTuple):
    """DRX settings in frames."""

    cycle: Cycle
    on_duration: int
    inactivity: int
    wake_up_lead: int = 0
    short_cycle: Cycle | None = None
    short_cycle_timer: int = 0  # how long the short cycle runs


class Drx(SleepMode):
    """The MT listens in its active time: each on-duration, and while the inactivity timer runs."""

    def __init__(self, timers: Timers) -> None:
        self.timers = timers
        short = timers.short_cycle
        self.repeat_frames = math.lcm(
            timers.cycle.repeat_frames, short.repeat_frames if short else 1
        )
        # The commonest DRX needs no search for its on-durations.
        is_plain = type(self) is Drx and short is None and timers.cycle.starts == 1
        self._plain_cycle = self.repeat_frames if is_plain else 0
        self._active_until = -NEVER  # by the inactivity timer, and on-durations before `_since`
        self._on_duration_ends = -NEVER  # the last of those
        self._since = -NEVER
        self._inactivity_ends = -NEVER  # the short cycle starts then
        self._short_cycle_ends = -NEVER  # one that had started before the last grant

    @property
    def periodic_from(self) -> int:
        timers = self.timers
        return max(self._active_until, 0) + timers.short_cycle_timer + timers.on_duration

    def next_frame(self, frame: int) -> int:
        if frame < self._active_until:
            return frame
        start = self._on_duration_for(frame)
        return start if start > frame else frame

    def active_until(self, frame: int) -> int:
        if frame < self._active_until:
            return self._active_until
        start = self._on_duration_for(frame)
        return start + self.timers.on_duration if start <= frame else frame

    def reasons(self, frame: int) -> list[str]:
        is_on = frame < self._on_duration_ends or self._on_duration_for(frame) <= frame
        return ["on-duration"] * is_on + ["inactivity timer"] * (frame < self._inactivity_ends)

    def on_service(self, frame: int, service: Service) -> None:
        if service.granted:
            self._catch_up(frame)
            self._inactivity_ends = frame + 1 + self.timers.inactivity
            if self._inactivity_ends > self._active_until:
                self._active_until = self._inactivity_ends

    def on_drx_command(self, frame: int) -> None:
        self._catch_up(frame)
        self._active_until = self._inactivity_ends = self._on_duration_ends = frame + 1

    def is_drx_command(self, frame: int, until: int) -> bool:
        start = self.timers.cycle.next_start(frame + 1)
        last_end = start + self.timers.on_duration if until == start else until
        return not self.timers.short_cycle and until <= start and self._active_until <= last_end

    def _catch_up(self, frame: int) -> None:
        """Fold what has begun by this frame into the timers, before an event restarts them."""
        start = self._on_duration_for(frame)
        while start <= frame:
            self._on_duration_ends = start + self.timers.on_duration
            self._active_until = max(self._active_until, self._on_duration_ends)
            start = self._next_on_duration(start + 1)
        if self._inactivity_ends <= frame:
            self._short_cycle_ends = self._inactivity_ends + self.timers.short_cycle_timer
        self._since = frame + 1

    def _on_duration_for(self, frame: int) -> int:
        """The start of the on-duration that covers this frame, or else of the next one."""
        earliest = frame - self.timers.on_duration + 1
        if earliest < self._since:
            earliest = self._since
        if self._plain_cycle:
            return earliest + (self.timers.cycle.offset - earliest) % self._plain_cycle
        return self._next_on_duration(earliest)

    def _next_on_duration(self, earliest: int) -> int:
        start = self._next_long_on_duration(earliest)
        if (short_cycle := self.timers.short_cycle) is None:
            return start
        short = short_cycle.next_start(earliest)
        if short >= self._short_cycle_ends:
            short = short_cycle.next_start(max(earliest, self._inactivity_ends))
            if short >= self._inactivity_ends + self.timers.short_cycle_timer:
                return start
        return min(start, short)

    def _next_long_on_duration(self, earliest: int) -> int:
        return self.timers.cycle.next_start(earliest)


class WakeUpDrx(Drx):
    """A long cycle's on-duration runs only if, at its occasion `lead` frames before, the MT got
    the signal or was in its active time."""

    def __init__(self, timers: Timers, tdd: Tdd) -> None:
        super().__init__(timers)
        self.repeat_frames = math.lcm(self.repeat_frames, tdd.frames)
        self.lead, self._tdd = timers.wake_up_lead, tdd
        self._woken_before = -NEVER  # the on-durations of earlier occasions run

    @property
    def periodic_from(self) -> int:
        woken_until = self._woken_before + self.lead + self._tdd.longest_uplink
        return max(super().periodic_from, woken_until + self.timers.on_duration)

    def next_frame(self, frame: int) -> int:
        return min(super().next_frame(frame), self._occasion(self.start_after(frame)))

    def granted_in(self, frame: int) -> int | None:
        return frame if self.active_until(frame) > frame else None

    def reasons(self, frame: int) -> list[str]:
        return super().reasons(frame) or ["wake-up signal"] * (self.next_frame(frame) == frame)

    def on_service(self, frame: int, service: Service) -> None:
        super().on_service(frame, service)
        self._woken_before = max(self._woken_before, self._active_until)

    def on_wake_up_signal(self, frame: int) -> None:
        self._catch_up(frame - 1)
        self._woken_before = frame + 1

    def on_drx_command(self, frame: int) -> None:
        super().on_drx_command(frame)
        self._woken_before = min(self._woken_before, frame + 1)

    def is_drx_command(self, frame: int, until: int) -> bool:
        occasion = self._occasion(self.start_after(frame + 1))
        return self._active_until <= until <= occasion and super().is_drx_command(frame, until)

    def start_after(self, frame: int) -> int:
        """The start of the first on-duration whose occasion is not before this frame."""
        return self.timers.cycle.next_start(self._tdd.next_downlink(frame) + self.lead)

    def _occasion(self, start: int) -> int:
        return self._tdd.last_downlink(start - self.lead)

    def _next_long_on_duration(self, earliest: int) -> int:
        start = self.timers.cycle.next_start(earliest)
        return start if self._occasion(start) < self._woken_before else NEVER


class TimerConverter:
    """Turns DRX settings in seconds into frames. `rounded` has what the inexact ones became.

    Args:
        tdd: The frames in which the BS may send grants, under TDD and cell DTX together.
    """

    def __init__(self, period_s: float, tdd: Tdd, has_dtx: bool) -> None:
        self._period_s, self._tdd, self._has_dtx = period_s, tdd, has_dtx
        self.rounded: dict[str, float] = {}

    def timers(self, drx: schema.Drx, mt: Terminal) -> Timers:
        cycle, on_duration = self._cycle("cycle_s", drx.cycle_s), self.at_least("on_s", drx.on_s)
        lead = self._lead(drx, cycle.shortest_frames - on_duration, mt)
        cycle = self._placed(cycle, on_duration, lead, drx, mt)
        inactivity = self.at_least("inactivity_s", drx.inactivity_s)
        if drx.short_cycle_s is None:
            return Timers(cycle, on_duration, inactivity, lead)
        short = self._cycle("short_cycle_s", drx.short_cycle_s)._replace(offset=cycle.offset)
        timer = -(-drx.short_cycles * short.repeat_frames // short.starts)
        return Timers(cycle, on_duration, inactivity, lead, short, timer)

    def _lead(self, drx: schema.Drx, room: int, mt: Terminal) -> int:
        """From a wake-up signal to its on-duration. `room` lies between two on-durations."""
        if drx.wake_up is None:
            return 0
        if drx.wake_up.lead_s is not None:
            lead = self.at_least("wake_up.lead_s", drx.wake_up.lead_s)
        elif isinstance(drx.wake_up, schema.LowPowerWakeUp):
            sleep = mt.power.cheapest_sleep(room * self._period_s)
            lead = self._ceil(sleep.transition_s / 2)
        else:
            lead = 1
        if lead > room:
            raise ValueError(
                f"{mt.name}: drx.on_s and the wake-up signal's lead of {lead * self._period_s:g} s "
                f"do not fit in drx.cycle_s ({drx.cycle_s:g})"
            )
        return lead

    def at_least(self, name: str, time_s: float) -> int:
        return self._noted(name, time_s, self._ceil(time_s))

    def _ceil(self, time_s: float) -> int:
        return math.ceil(time_s / self._period_s - _ROUNDING * abs(time_s / self._period_s))

    def _noted(self, name: str, time_s: float, frames: int) -> int:
        if not math.isclose(frames * self._period_s, time_s, rel_tol=1e-3):
            self.rounded[f"{name} = {time_s:g}"] = frames * self._period_s
        return frames

    def _cycle(self, name: str, time_s: float) -> Cycle:
        frames = time_s / self._period_s
        if frames < 1 or abs(frames - round(frames)) < 2e-3:
            return Cycle(self._noted(name, time_s, max(1, round(frames))))
        # The standard starts the on-durations of such a cycle on whole milliseconds.
        frames_per_ms = 1e-3 / self._period_s
        is_whole = math.isclose(frames_per_ms, round(frames_per_ms)) and time_s >= 1e-3
        unit = round(frames_per_ms) if is_whole else 1
        units = Fraction(round(9 * frames / unit), 9)  # typed decimals stand for thirds and ninths
        if units.denominator == 1 or not math.isclose(units, frames / unit, rel_tol=3e-4):
            units = Fraction(frames / unit).limit_denominator(1000)
        return Cycle(units.numerator, 0, units.denominator, unit)

    def _placed(
        self, cycle: Cycle, on_duration: int, lead: int, drx: schema.Drx, mt: Terminal
    ) -> Cycle:
        """The cycle at its offset. One that we choose moves on until it meets the downlink."""
        traffic = mt.traffic.forecast
        if not isinstance(drx.offset_s, str):
            offset = self._noted("offset_s", drx.offset_s, round(drx.offset_s / self._period_s))
        elif drx.offset_s == "traffic" and traffic.phase_s is not None:
            # As early as a packet can come, but so that the latest one is still caught.
            latest = self._ceil(traffic.phase_s + traffic.jitter_s)
            offset = max(self._ceil(traffic.phase_s - traffic.jitter_s), latest + 1 - on_duration)
            if drx.wake_up:  # the packet must be there by the signal
                offset = self._tdd.next_downlink(latest) + lead
        else:
            offset = int(mt.drx_draw * cycle.repeat_frames / cycle.starts)
        if self._has_dtx and isinstance(drx.offset_s, str):  # start inside an active period
            offset = self._tdd.next_downlink(self._tdd.next_downlink(offset - lead) + lead)
        for shift in range(self._tdd.frames if isinstance(drx.offset_s, str) else 1):
            placed = cycle._replace(offset=offset + shift)
            if self._meets_downlink(placed, on_duration):
                return placed
        if self._has_dtx:
            raise ValueError(
                f"{mt.name} could never be reached: no on-duration of its DRX meets a downlink "
                'slot in an active period of bs.dtx; change drx.offset_s (or make it "random"), '
                "drx.on_s, bs.dtx.offset_s or bs.dtx.on_s"
            )
        raise ValueError(
            f"{mt.name}: every on-duration lies in the uplink slots of frame.tdd; "
            "change drx.offset_s or drx.on_s"
        )

    def _meets_downlink(self, cycle: Cycle, on_duration: int) -> bool:
        start = -1
        for _ in range(cycle.starts * self._tdd.frames):
            start = cycle.next_start(start + 1)
            if self._tdd.next_downlink(start) < start + on_duration:
                return True
        return False
