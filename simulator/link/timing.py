"""When the BS learns a block's fate, and when the repeat can follow."""

from functools import lru_cache
from typing import NamedTuple

from scenarios.standards import SYMBOLS_PER_SLOT
from scenarios.world import World
from simulator.ticks import Tdd


class RoundTrip(NamedTuple):
    """The frames that follow from one try of a block."""

    known: int  # the first that starts after its feedback
    timer_starts: int  # the retransmission timer, and with it the time for a repeat
    timer_ends: int


class Timing:
    """HARQ's timers, which count slots, in frames. Off NR a frame is one slot."""

    def __init__(self, world: World) -> None:
        assert world.harq is not None
        assert world.period_s is not None
        self._settings, self._period_s = world.harq.settings, world.period_s
        self.tdd = Tdd(world.tdd)
        self.slots = round(world.period_s / world.slot_s) if world.slot_s else 1
        symbols = round(world.period_s / world.band.symbol_s)
        self.slot_symbols = SYMBOLS_PER_SLOT if world.slot_s else symbols
        self.round_trip = lru_cache(maxsize=64)(self._round_trip)  # a slot's blocks share one

    def _round_trip(self, frame: int, slot: int) -> RoundTrip:
        """For a block in this slot of a frame."""
        settings, slots, tdd = self._settings, self.slots, self.tdd
        feedback = frame * slots + slot + settings.feedback_slots
        if tdd.has_uplink:
            feedback = tdd.next_uplink(feedback)
        starts = tdd.next_downlink((feedback + settings.round_trip_slots) // slots + 1)
        ends = starts - (-settings.retransmission_slots // slots)
        return RoundTrip(feedback // slots + 1, starts, ends)

    @property
    def longest_round_trip_s(self) -> float:
        """From the start of a block's frame to that of its earliest repeat."""
        frames = {self.tdd.next_downlink(frame) for frame in range(self.tdd.frames)}
        waits = (self.round_trip(frame, self.slots - 1).timer_starts - frame for frame in frames)
        return max(waits) * self._period_s
