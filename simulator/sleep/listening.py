"""When an MT monitors the PDCCH: as its sleep mode, TDD, sleep commands and HARQ's timers say."""

from dataclasses import dataclass
from math import lcm
from typing import Protocol

from simulator.sleep.modes import SleepMode
from simulator.ticks import Tdd, Window


class Reachable(Protocol):
    """The frames for which a radio must be ready. `SleepMode` explains each member."""

    @property
    def repeat_frames(self) -> int: ...

    @property
    def periodic_from(self) -> int: ...

    def next_frame(self, frame: int) -> int: ...

    def active_until(self, frame: int) -> int: ...

    def listens(self, frame: int) -> bool:
        """Whether grants and commands can be received in this frame."""


@dataclass(slots=True)
class Skip:
    """The frames that the last sleep command took out. The mode's timers run on through them."""

    first: int = 0
    until: int = 0


class Listening:
    """One MT's `Reachable` frames."""

    def __init__(self, mode: SleepMode, tdd: Tdd, skip: Skip) -> None:
        self.mode, self.skip = mode, skip
        self.repeat_frames = lcm(mode.repeat_frames, tdd.frames)
        self._tdd = tdd if tdd.has_uplink else None

    @property
    def periodic_from(self) -> int:
        return max(self.mode.periodic_from, self.skip.until)

    def next_frame(self, frame: int) -> int:
        skip, tdd = self.skip, self._tdd
        while True:
            found = self.mode.next_frame(frame)
            frame = skip.until if skip.first <= found < skip.until else found
            if tdd:
                frame = tdd.next_downlink(frame)
            if frame == found:
                return frame

    def active_until(self, frame: int) -> int:
        until = self.mode.active_until(frame)
        if frame < self.skip.first < until:
            until = self.skip.first
        return min(until, self._tdd.next_uplink(frame)) if self._tdd else until

    def listens(self, frame: int) -> bool:
        return self.next_frame(frame) == frame < self.mode.active_until(frame)


class HarqListening(Listening):
    """The `usual` frames, and the downlink frames of some windows.

    An MT has a window while a retransmission timer runs, and the BS while it awaits feedback.
    """

    def __init__(self, usual: Listening, tdd: Tdd, windows: list[Window]) -> None:
        super().__init__(usual.mode, tdd, usual.skip)
        self.usual, self.windows = usual, windows
        self.repeat_frames = usual.repeat_frames

    def add(self, window: Window, frame: int) -> None:
        """In this frame, up to whose start the radio has been metered."""
        self.windows[:] = [*(each for each in self.windows if each.until > frame), window]

    @property
    def periodic_from(self) -> int:
        return max([self.usual.periodic_from, *(window.until for window in self.windows)])

    def next_frame(self, frame: int) -> int:
        return self._earliest(self.usual.next_frame(frame), frame, self.windows)

    def next_known_frame(self, frame: int) -> int:
        """`next_frame`, as the BS can tell at this frame's start."""
        known = [window for window in self.windows if window.known_from <= frame]
        return self._earliest(self.usual.next_frame(frame), frame, known)

    def active_until(self, frame: int) -> int:
        if until := self._open_until(frame):
            return min(until, self._tdd.next_uplink(frame)) if self._tdd else until
        return self.usual.active_until(frame)

    def listens(self, frame: int) -> bool:
        in_window = self._open_until(frame) > 0 and self.next_frame(frame) == frame
        return in_window or self.usual.listens(frame)

    def _open_until(self, frame: int) -> int:
        """The end of a window that holds this frame; 0 if none does."""
        for window in self.windows:
            if window.first <= frame < window.until:
                return window.until
        return 0

    def _earliest(self, found: int, frame: int, windows: list[Window]) -> int:
        for window in windows:
            if window.first < found and frame < window.until:
                first = max(window.first, frame)
                first = self._tdd.next_downlink(first) if self._tdd else first
                found = min(found, first) if first < window.until else found
        return found
