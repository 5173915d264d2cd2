"""The frames of a cell, and how much of the air each one has. Cell DTX counts as uplink."""

import math
from statistics import fmean

from scheduler.cell import BsDescription

ROUNDING = 0.01
"""The share of a frame that an MT may lose because grants are whole symbols."""
_SLACK = 1e-6  # of a frame


class Frames:
    """Air time counts in seconds of the whole cell's time, with its control and uplink shares."""

    def __init__(self, bs: BsDescription) -> None:
        assert bs.frame_s is not None
        self.period_s = bs.frame_s
        self.data_share = fmean(bs.data_s) / bs.frame_s
        self._air_s = [data_s / self.data_share for data_s in bs.data_s]
        pattern = "".join("D" if data_s else "U" for data_s in bs.data_s)
        twice, ends = 2 * pattern, range(len(pattern), 2 * len(pattern))
        self._since_downlink = [at - twice.rindex("D", 0, at + 1) for at in ends]
        self.uplink_s = bs.frame_s * max(self._since_downlink)

    def at(self, time_s: float) -> int:
        """The frame in which a time lies."""
        return math.floor(time_s / self.period_s + _SLACK)

    def air_s(self, frame: int) -> float:
        return self._air_s[frame % len(self._air_s)]

    def first_from(self, time_s: float) -> int:
        """The first downlink frame that starts at or after a time."""
        frame = math.ceil(time_s / self.period_s - _SLACK)
        while not self.air_s(frame):
            frame += 1
        return frame

    def last_by(self, time_s: float) -> int:
        """The last downlink frame that starts at or before a time."""
        frame = self.at(time_s)
        return frame - self._since_downlink[frame % len(self._air_s)]

    def span(self, first: int, air_s: float) -> tuple[int, int]:
        """How many frames pass while this much is sent, and how many of them have a downlink."""
        frames = downlink = 0
        while air_s > 0 or not frames:
            air_s -= (here_s := self.air_s(first + frames))
            frames, downlink = frames + 1, downlink + (here_s > 0)
        return frames, downlink
