"""Simulated time: integer ticks, the order of events within one, and TDD's pattern of frames."""

from dataclasses import dataclass

import numpy as np
import simpy
from numpy.typing import NDArray
from simpy.events import EventPriority

from energy_models.meter import TICKS_PER_S

NEVER = 10**40
"""A frame or tick that no run reaches."""

# At one tick MTs finish receiving, then every BS decides, and only then do MTs decode.
# A plain SimPy timeout has the priority of DECIDE.
FINISH, DECIDE, RECEIVE = map(EventPriority, range(3))


def to_ticks(time_s: float) -> int:
    return round(time_s * TICKS_PER_S)


def to_seconds(ticks: int) -> float:
    return ticks / TICKS_PER_S


class Alarm(simpy.Event):
    """A timeout with a priority, which can be waited for before it is set."""

    def set(self, delay: int, priority: EventPriority) -> "Alarm":
        self._ok, self._value = True, None
        self.env.schedule(self, priority, delay)
        return self


@dataclass(slots=True, eq=False)
class Window:
    """The frames from `first` up to `until`."""

    first: int
    until: int
    known_from: int = 0  # the frame from which the BS knows of it
    reason: str = "retransmission"  # for which an MT listens in it


class Tdd:
    """Which frames have a downlink, under a pattern such as "DDDSU".

    Cell DTX's "-" counts as uplink.
    """

    def __init__(self, pattern: str) -> None:
        self.frames = len(pattern)
        is_downlink = np.array([kind in "DS" for kind in pattern])
        self.has_uplink = not is_downlink.all()
        self._to_downlink = _frames_to_next(is_downlink)
        self._to_uplink = _frames_to_next(~is_downlink) if self.has_uplink else []
        self._since_downlink = _frames_to_next(is_downlink[::-1])[::-1]
        self.longest_uplink = max(self._to_downlink)

    def next_downlink(self, frame: int) -> int:
        """The first downlink frame from this one on."""
        return frame + self._to_downlink[frame % self.frames]

    def last_downlink(self, frame: int) -> int:
        """The last downlink frame up to this one."""
        return frame - self._since_downlink[frame % self.frames]

    def next_uplink(self, frame: int) -> int:
        """The first uplink frame from this one on, if `has_uplink`."""
        return frame + self._to_uplink[frame % self.frames]


def _frames_to_next(marked: NDArray[np.bool_]) -> list[int]:
    """For each frame of a repeating pattern, how far it is to a marked one."""
    frames, places = np.arange(marked.size), np.flatnonzero(np.tile(marked, 2))
    distances: list[int] = (places[places.searchsorted(frames)] - frames).tolist()
    return distances
