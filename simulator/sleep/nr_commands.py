"""NR's own sleep commands: when a BS sends them unasked, and which others NR could not send."""

import math
from typing import NamedTuple

from scenarios.standards import skip_lengths
from scheduler.cell import TrafficDescription
from simulator.sleep.modes import SleepMode

MOST_SKIP_LENGTHS = 3
_ROUNDING = 1e-9


class WhenEmptied(NamedTuple):
    """What goes with each grant that empties an MT's queue."""

    drx_command: bool = False
    skips: tuple[int, ...] = ()  # in frames, ascending

    def skip_frames(
        self, frame: int, period_s: float, traffic: TrafficDescription, last_arrival_s: float
    ) -> int:
        """The longest that ends before a packet has waited half its budget; else the shortest."""
        arrival_s = traffic.next_arrival_s(frame * period_s, last_arrival_s)
        latest_s = arrival_s + (traffic.delay_budget_s or math.inf) / 2
        room = latest_s / period_s * (1 + _ROUNDING) - (frame + 1)
        return max((skip for skip in self.skips if skip <= room), default=self.skips[0])


class NrAudit:
    """Tells whether NR could have sent each of one MT's sleep commands.

    It could if the command rides on a grant, and is either a DRX Command or a skip of one of at
    most three lengths from TS 38.331's list. A skip cannot reach into a later Active Time.
    """

    def __init__(self, period_s: float | None, slot_s: float | None) -> None:
        self._allowed: set[int] = set()  # in frames
        if period_s and slot_s:
            lengths = (slots * slot_s / period_s for slots in skip_lengths(slot_s))
            self._allowed = {round(n) for n in lengths if math.isclose(n, round(n))}
        self._is_nr = bool(period_s and slot_s)
        self._used: set[int] = set()

    def allows(self, mode: SleepMode, frame: int, until: int, granted: bool, is_skip: bool) -> bool:
        """`is_skip` tells that it will end with Active Time, as a scheduler's command does not."""
        if not (granted and self._is_nr):
            return False
        if mode.is_drx_command(frame, until):
            return True
        if not is_skip and mode.next_frame(mode.active_time_ends(frame + 1, until)) < until:
            return False
        length = until - frame - 1
        if length in self._allowed and len(self._used) < MOST_SKIP_LENGTHS:
            self._used.add(length)
        return length in self._used
