"""When an MT monitors the PDCCH: as its sleep mode, TDD, sleep commands and HARQ's timers say."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from math import lcm
from typing import Protocol

from simulator.sleep.modes import ALWAYS, SleepMode
from simulator.ticks import NEVER, Tdd, Window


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
    is_booking: bool = False  # whether a scheduler chose its end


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
        if tdd is None and frame >= skip.until:
            return self.mode.next_frame(frame)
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

    def reasons(self, frame: int) -> list[str]:
        """Why the MT can be reached in a frame that `next_frame` has given."""
        if self.skip.first <= frame < self.skip.until:
            return []
        reasons = self.mode.reasons(frame)
        if self.skip.is_booking and frame >= self.skip.until:
            return ["booking" if reason == ALWAYS else reason for reason in reasons]
        return reasons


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
        windows = self.windows
        while windows and windows[0].until <= frame:
            del windows[0]
        windows.append(window)

    @property
    def periodic_from(self) -> int:
        return max([self.usual.periodic_from, *(window.until for window in self.windows)])

    def next_frame(self, frame: int) -> int:
        found = self.usual.next_frame(frame)
        return found if found == frame else self._earliest(found, frame, self.windows)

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

    def reasons(self, frame: int) -> list[str]:
        windows = {window.reason for window in self.windows if window.first <= frame < window.until}
        return [*super().reasons(frame), *sorted(windows)]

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


class SwitchingListening(HarqListening):
    """`HarqListening`, less the `interruptions` in which the MT switches its bandwidth part or
    its receive chains."""

    def __init__(
        self, usual: Listening, tdd: Tdd, windows: list[Window], interruptions: list[Window]
    ) -> None:
        super().__init__(usual, tdd, windows)
        self.interruptions = interruptions  # in time order

    @property
    def periodic_from(self) -> int:
        return max([super().periodic_from, *(window.until for window in self.interruptions)])

    def next_frame(self, frame: int) -> int:
        return self._after_interruptions(super().next_frame, frame)

    def next_known_frame(self, frame: int) -> int:
        return self._after_interruptions(super().next_known_frame, frame)

    def active_until(self, frame: int) -> int:
        interrupted_from = (
            each.first for each in self.interruptions if frame < each.first < each.until
        )
        return min(super().active_until(frame), next(interrupted_from, NEVER))

    def listens(self, frame: int) -> bool:
        return super().listens(frame) and self.next_frame(frame) == frame

    def _after_interruptions(self, next_frame: Callable[[int], int], frame: int) -> int:
        frame = next_frame(frame)
        for window in self.interruptions:
            if window.first <= frame < window.until:
                frame = next_frame(window.until)
        return frame


class ListeningReasons:
    """Logs why an MT listens in the recorded frames.

    Attributes:
        spans: By reason, the stretches of frames for which it held.
        next_frame: The first that is still to be noted; `NEVER` after the last recorded one.
    """

    def __init__(self, listening: Listening, recorded: range) -> None:
        self._listening, self._until = listening, recorded.stop
        self.next_frame = recorded.start if recorded else NEVER
        self.spans: defaultdict[str, list[Window]] = defaultdict(list)

    def note(self, until: int) -> None:
        """Note the frames before this one, ahead of any event that changes the answers for them."""
        listening, until = self._listening, min(until, self._until)
        while self.next_frame < until and (frame := listening.next_frame(self.next_frame)) < until:
            for reason in listening.reasons(frame):
                if (spans := self.spans[reason]) and spans[-1].until == frame:
                    spans[-1].until += 1
                else:
                    spans.append(Window(frame, frame + 1))
            self.next_frame = frame + 1
        self.next_frame = max(self.next_frame, until) if until < self._until else NEVER
