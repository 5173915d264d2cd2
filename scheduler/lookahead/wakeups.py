"""`commands=any`: each wake-up is booked with a sleep command."""

from collections.abc import Mapping
from typing import Any

from scheduler.cell import BsDescription, Cell
from scheduler.lookahead.calendar import Calendar
from scheduler.lookahead.flows import Flow
from scheduler.lookahead.frames import Frames


class BookedWakeUps:
    """MTs listen whenever they have not been told to sleep."""

    def __init__(self, bs: BsDescription, frames: Frames, flows: Mapping[int, Flow]) -> None:
        self._frames, self._flows = frames, flows
        self._calendar = Calendar(bs, frames, list(flows.values()))

    def settings(self, mt: int) -> dict[str, Any]:
        """An MT that listens for free, or only to the control symbols, keeps that."""
        return {"awake": "always"} if self._flows[mt].mt.awake == "drx" else {}

    def note_backlog(self, until_s: float) -> None:
        self._calendar.busy_until = until_s / self._frames.period_s

    def needs_grant(self, mt: int, now_s: float, wait_s: float) -> bool:
        """Whether an MT that waits for its turn must get a token grant in this frame."""
        return False

    def when_empty(self, mt: int, cell: Cell) -> float | None:
        """Until when an MT with nothing queued is to sleep."""
        now, last_arrival_s = self._frames.at(cell.now_s), float(cell.last_arrival_s[mt])
        return self._calendar.book(self._flows[mt], now, last_arrival_s) * self._frames.period_s

    def when_waiting(self, mt: int, now_s: float, wait_s: float, granted: bool) -> float | None:
        """Until when an MT with data is to sleep, if its turn comes after `wait_s`."""
        return self._frames.last_by(now_s + wait_s) * self._frames.period_s if wait_s else None
