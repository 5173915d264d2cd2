"""Sleep modes: in which frames an MT listens, and the events that change that.

A new way of sleeping is a subclass of `SleepMode`, which `choice.py` hands to the MTs. DRX has a
module of its own. Frames are given by number; where they run back to back, each tick counts as one.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from simulator.ticks import NEVER, Tdd

ALWAYS = "always on"
_ROUNDING = 1e-9


class Service(NamedTuple):
    """What a frame did for an MT that listened while data waited."""

    granted: bool  # it was on for data
    unfinished: bool  # some of its demand is still to come
    waiting: bool  # some of what was queued at the frame's start is still to come
    any_sent: bool  # some MT was on for data


class SleepMode:
    """An MT that listens in every frame.

    Answers hold for as long as no event comes. They are asked for the last event's frame and
    later ones, in any order, so only events may change a mode's state.
    """

    repeat_frames = 1
    """Without events, its answers repeat after this many frames."""

    @property
    def periodic_from(self) -> int:
        """The frame by which all timers have run out, so that the answers only repeat."""
        return 0

    def next_frame(self, frame: int) -> int:
        """The first frame from this one on in which the BS can reach the MT."""
        return frame

    def active_until(self, frame: int) -> int:
        """The first frame after the active time that covers this reachable frame.

        An earlier one will do, if it is after this. The frame itself means that the MT only awaits
        a wake-up signal.
        """
        return NEVER

    def active_time_ends(self, frame: int, latest: int) -> int:
        """The first frame from this one on that lies outside Active Time, or else `latest`."""
        while frame < latest and self.next_frame(frame) == frame < self.active_until(frame):
            frame = self.active_until(frame)
        return min(frame, latest)

    def granted_in(self, frame: int) -> int | None:
        """The frame that carries the grants for this frame's data; None if no data may come."""
        return frame

    def reasons(self, frame: int) -> list[str]:
        """Why the MT can be reached in this frame; empty if this mode does not say that it can."""
        return [ALWAYS]

    def on_service(self, frame: int, service: Service) -> None:
        """The MT listened in this frame while data waited for it."""

    def on_wake_up_signal(self, frame: int) -> None:
        """The BS sent it a wake-up signal in this frame."""

    def on_drx_command(self, frame: int) -> None:
        """The BS ended its active time with this frame."""

    def is_drx_command(self, frame: int, until: int) -> bool:
        """Whether a DRX Command in this frame would do the same as skipping up to `until`."""
        return False


class Cycle(NamedTuple):
    """Starts at frames `offset + unit * ceil(k * units / starts)`, for every whole k.

    `starts` of them fall in every `units * unit` frames, so a cycle that is not whole frames
    never drifts (TS 38.321 clause 5.7).
    """

    units: int
    offset: int = 0
    starts: int = 1
    unit: int = 1

    @property
    def repeat_frames(self) -> int:
        return self.units * self.unit

    @property
    def shortest_frames(self) -> int:
        """The least time from one start to the next."""
        return self.units // self.starts * self.unit

    def next_start(self, frame: int) -> int:
        """The first start from this frame on."""
        units, offset, starts, unit = self
        if starts == 1:
            return frame + (offset - frame) % (units * unit)
        k = (-((offset - frame) // unit) - 1) * starts // units + 1
        return offset - (-k * units // starts) * unit


class Hold(SleepMode):
    """A window is one downlink frame. It stays open until the data that it released has come."""

    def __init__(self, cycle: Cycle, tdd: Tdd) -> None:
        self.repeat_frames = math.lcm(cycle.repeat_frames, tdd.frames)
        self._cycle, self._tdd = cycle, tdd
        self._open_until = 0

    @property
    def periodic_from(self) -> int:
        return self._open_until

    def next_frame(self, frame: int) -> int:
        if frame < self._open_until:
            return frame
        tdd = self._tdd
        return tdd.next_downlink(self._cycle.next_start(tdd.last_downlink(frame - 1) + 1))

    def active_until(self, frame: int) -> int:
        return max(frame + 1, self._open_until)

    def reasons(self, frame: int) -> list[str]:
        return ["release window"] * (self.next_frame(frame) == frame)

    def on_service(self, frame: int, service: Service) -> None:
        if service.any_sent and service.unfinished:
            self._open_until = self._tdd.next_downlink(frame + 1) + 1


def release_cycles(
    budgets_s: Sequence[float | None], hold: float, period_s: float
) -> list[Cycle | None]:
    """Each MT's release windows; None if it has no delay budget.

    All fall on those of the most urgent MT, for which the BS must wake anyway. MTs that need only
    some of them take turns, so that fewer wait awake for one another.
    """
    if not any(budgets_s):
        raise ValueError(
            "hold is a share of the delay budget, but no MT has traffic.delay_budget_s"
        )
    longest = [
        max(1, math.floor(hold * budget_s / period_s + _ROUNDING)) if budget_s else 0
        for budget_s in budgets_s
    ]
    shortest = min(filter(None, longest))
    turns: defaultdict[int, Iterator[int]] = defaultdict(lambda: count(0, shortest))
    lengths = (frames - frames % shortest for frames in longest)
    return [Cycle(n, next(turns[n]) % n) if n else None for n in lengths]


class _Around(SleepMode):
    """A mode that changes when another listens, and leaves its timers to it."""

    def __init__(self, mode: SleepMode) -> None:
        self._mode, self.repeat_frames = mode, mode.repeat_frames

    @property
    def periodic_from(self) -> int:
        return self._mode.periodic_from

    def active_time_ends(self, frame: int, latest: int) -> int:
        return self._mode.active_time_ends(frame, latest)

    def on_service(self, frame: int, service: Service) -> None:
        self._mode.on_service(frame, service)

    def on_wake_up_signal(self, frame: int) -> None:
        self._mode.on_wake_up_signal(frame)

    def on_drx_command(self, frame: int) -> None:
        self._mode.on_drx_command(frame)

    def is_drx_command(self, frame: int, until: int) -> bool:
        return self._mode.is_drx_command(frame, until)


class CellDtx(_Around):
    """Another mode, only in the cell's active periods (TS 38.321 clause 5.34). Timers run on."""

    def __init__(self, mode: SleepMode, active: Tdd) -> None:
        super().__init__(mode)
        self._active, self.repeat_frames = active, math.lcm(mode.repeat_frames, active.frames)

    def next_frame(self, frame: int) -> int:
        while True:
            frame = self._active.next_downlink(frame)
            if (found := self._mode.next_frame(frame)) == frame:
                return frame
            frame = found

    def active_until(self, frame: int) -> int:
        return min(self._mode.active_until(frame), self._active.next_uplink(frame))

    def granted_in(self, frame: int) -> int | None:
        return self._mode.granted_in(frame) if self._active.next_downlink(frame) == frame else None

    def reasons(self, frame: int) -> list[str]:
        return self._mode.reasons(frame) if self._active.next_downlink(frame) == frame else []


class CrossSlot(_Around):
    """Another mode, plus the frame of any data that its last frame has announced."""

    def __init__(self, mode: SleepMode, tdd: Tdd) -> None:
        super().__init__(mode)
        self._tdd = tdd
        self._grant_frame = self._data_frame = -1

    @property
    def periodic_from(self) -> int:
        return max(self._mode.periodic_from, self._data_frame + 1)

    def next_frame(self, frame: int) -> int:
        if frame == self._grant_frame:
            return frame
        found = self._mode.next_frame(frame)
        return self._data_frame if frame <= self._data_frame < found else found

    def active_until(self, frame: int) -> int:
        if frame in (self._grant_frame, self._data_frame):
            return frame + 1
        return self._mode.active_until(frame)

    def granted_in(self, frame: int) -> int | None:
        return self._grant_frame if frame == self._data_frame else None

    def reasons(self, frame: int) -> list[str]:
        return self._mode.reasons(frame) + ["cross-slot grant"] * (frame == self._data_frame)

    def on_service(self, frame: int, service: Service) -> None:
        mode, following = self._mode, self._tdd.next_downlink(frame + 1)
        mode.on_service(self._grant_frame if frame == self._data_frame else frame, service)
        is_active = any(
            mode.next_frame(at) == at < mode.active_until(at) for at in (frame, following)
        )
        if service.waiting and is_active:
            self._grant_frame, self._data_frame = frame, following
