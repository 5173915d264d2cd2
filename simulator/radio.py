"""A radio's states around its data: listening, and sleeping as deeply as it knows that it may."""

from dataclasses import dataclass

from energy_models.meter import ACTIVE, CONTROL, FIRST_SLEEP, Meter, Tally
from simulator.windows import Windows


@dataclass(frozen=True)
class Routine:
    """What a radio does without data: listen at the start of each frame of a window, else sleep."""

    windows: Windows
    period: int  # ticks
    listens: int  # ticks of such a frame

    def step(self, meter: Meter) -> tuple[int, int]:
        """The state that follows the meter's present tick, and its end."""
        frame, phase = divmod(meter.now, self.period)
        if phase < self.listens and self.windows.next_open(frame) == frame:
            if self.listens == self.period:
                return CONTROL, self.windows.closes(frame) * self.period
            return CONTROL, frame * self.period + self.listens
        end = self.windows.next_open(frame + 1) * self.period
        return meter.sleep_for(end - meter.now), end


class Radio:
    """Drives a meter. Time without data is metered only when something needs it, and in bulk.

    A radio with no routine waits in `waiting_state`, from which it can receive at once.
    """

    def __init__(
        self, meter: Meter, routine: Routine | None, waiting_state: int = FIRST_SLEEP
    ) -> None:
        self.meter = meter
        self._routine = routine
        self._waiting_state = waiting_state
        self._state_ends = 0  # of the routine's present step
        self._cycle: tuple[Tally, int] | None = None

    def rest(self, until: int) -> None:
        """Follow the routine."""
        meter, routine = self.meter, self._routine
        if routine is None:
            meter.stay(self._waiting_state, until)
            return
        while meter.now < until and meter.empty_at is None:
            if meter.now < self._state_ends:
                meter.carry_on(min(self._state_ends, until))
            elif not self._skip_cycles(routine, until):
                state, self._state_ends = routine.step(meter)
                meter.stay(state, min(self._state_ends, until))
        meter.carry_on(until)

    def be_ready(self, now: int) -> None:
        """Rest until a frame in which the radio takes part."""
        self.rest(now)
        if self.meter.state > FIRST_SLEEP and now < self._state_ends:
            raise RuntimeError("a radio was addressed before it could wake")
        self._state_ends = now

    def pause(self, until: int) -> None:
        """Wait within a frame, for a time that its schedule has told."""
        meter = self.meter
        if until > meter.now:
            listens = self._waiting_state == CONTROL
            meter.stay(CONTROL if listens else meter.sleep_for(until - meter.now), until)

    def work(self, until: int) -> None:
        self.meter.stay(ACTIVE, until)

    def _skip_cycles(self, routine: Routine, until: int) -> bool:
        meter, windows = self.meter, routine.windows
        length, start = windows.repeat_frames * routine.period, meter.now
        if (
            until - start < 4 * length
            or (start - windows.cycles[0].offset * routine.period) % length
            or start < windows.open_until * routine.period
        ):
            return False
        if self._cycle is None:
            self._cycle = _one_cycle(meter, routine, length)
        tally, last_state = self._cycle
        if meter.state == last_state:
            meter.repeat(tally, (until - start) // length)
        return meter.now > start


def _one_cycle(like: Meter, routine: Routine, length: int) -> tuple[Tally, int]:
    """What the routine's cycle from this tick comes to once it has settled, and its last state."""
    meter = Meter(like.power)
    meter.now = like.now
    for _ in range(2):
        before, end = meter.tally, meter.now + length
        while meter.now < end:
            meter.stay(*routine.step(meter))
    return meter.tally.since(before), meter.state
