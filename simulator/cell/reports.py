"""When an MT that measures its channel only while it listens made its channel reports."""

from collections import deque

from simulator.sleep.choice import Sleep
from simulator.sleep.listening import Reachable


class ReportTimes:
    """The frames in which one MT has measured, as far as they can still matter."""

    def __init__(self, sleep: Sleep, delay_frames: int) -> None:
        self._listening = sleep.monitoring
        self._only_grants = sleep.awake == "grants"  # its receiver is on for nothing else
        self._delay = max(delay_frames, 1)
        self._noted_until = self._last = 0
        self._on_their_way: deque[int] = deque()

    def note_listening(self, frame: int) -> None:
        """It listens in this frame."""
        if self._noted_until < frame or len(self._on_their_way) > 2 * self._delay:
            self.last_arrived(frame)
        if not self._only_grants and self._noted_until == frame:
            self._noted_until = frame + 1
            self._on_their_way.append(frame)

    def note_grant(self, frame: int) -> None:
        if self._only_grants:
            self._on_their_way.append(frame)

    def last_arrived(self, frame: int) -> int:
        """The frame of the newest report that has arrived by this one.

        It must be asked before this frame's events change the MT's sleep.
        """
        first, coming, listening = self._noted_until, self._on_their_way, self._listening
        arrived_before = frame + 1 - self._delay
        if first < frame and not self._only_grants:
            self._noted_until = frame
            coming.extend(_last_listened(listening, first, arrived_before))
            coming.extend(filter(listening.listens, range(max(first, arrived_before), frame)))
        while coming and coming[0] < arrived_before:
            self._last = coming.popleft()
        return self._last


def _last_listened(listening: Reachable, first: int, until: int) -> list[int]:
    """The last frame between these in which an MT listened, if any. It looks ever further back."""
    start, span = until, 1
    while start > first:
        start, span, found = max(first, until - span), 8 * span, []
        frame = listening.next_frame(start)
        while frame < until:
            if (end := listening.active_until(frame)) > frame:
                found = [min(end, until) - 1]
            frame = listening.next_frame(max(end, frame + 1))
        if found:
            return found
    return []
