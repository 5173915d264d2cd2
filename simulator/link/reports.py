"""What the BS knows of an MT's channel, if MTs measure it only while they listen."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from scenarios.world import World
from scheduler.kernels.compiler import Floats, Ints
from simulator.cell.mobile import Mobile
from simulator.sleep.listening import Reachable
from simulator.ticks import Tdd, to_seconds, to_ticks

MEAN_REPORTS = 200
"""The mean is exponential once it has this many reports, so that it follows a moving MT."""


class Reports:
    """A frame's report arrives `csi_delay_frames` later. Every MT has one from frame 0."""

    def __init__(self, world: World, mts: Sequence[Mobile]) -> None:
        self._channel, self._tdd = world.channel, Tdd(world.tdd)
        self._delay = world.band.csi_delay_frames
        self._keeps_mean = world.band.csi_after_sleep == "mean"
        self._step = step = to_ticks(world.period_s or 0)
        self._histories = [_History(mt, step, max(self._delay, 1)) for mt in mts]
        self._means = np.zeros((len(mts), world.band.subcarriers))
        self._counts, self._last_in_mean = [0] * len(mts), [-1] * len(mts)

    def catch_up(self, frame: int, mts: Sequence[Mobile]) -> None:
        """Note when these have listened, before this frame's events change their sleep."""
        for mt in mts:
            self._histories[mt.number].last_report(frame)

    def known(self, frame: int, mts: Ints, true: Floats, learn: bool) -> Floats:
        """The gains that the BS plans with. Only where it may `learn` do they enter the means."""
        newest = self._tdd.last_downlink(frame - max(self._delay, 1))
        numbers = mts.tolist()
        lasts = [self._histories[mt].last_report(frame) for mt in numbers]
        made = [frame if last >= newest and not self._delay else last for last in lasts]
        known = true.copy()
        for at in set(made) - {frame}:
            rows = [row for row, each in enumerate(made) if each == at]
            known[rows] = self._channel.gain(at, to_seconds(at * self._step), mts[rows])
        for row, mt in enumerate(numbers if self._keeps_mean else ()):
            mean = self._means[mt]
            if made[row] > self._last_in_mean[mt]:
                count = min(self._counts[mt] + 1, MEAN_REPORTS)
                mean = mean + (known[row] - mean) / count
                if learn:
                    self._means[mt], self._counts[mt] = mean, count
                    self._last_in_mean[mt] = made[row]
            if made[row] < newest:
                known[row] = mean
        return known


class _History:
    """The frames in which one MT has listened, as far as they can still matter."""

    def __init__(self, mt: Mobile, step: int, delay: int) -> None:
        self._mt, self._step, self._delay = mt, step, delay
        self._noted_until = self._last = 0
        self._on_their_way: deque[int] = deque()

    def last_report(self, frame: int) -> int:
        """The frame of the newest report that has arrived by this one."""
        mt, first, coming = self._mt, self._noted_until, self._on_their_way
        arrived_before = frame + 1 - self._delay
        if first < frame:
            self._noted_until = frame
            if mt.awake == "grants":  # its receiver is on for nothing else
                served = mt.on_periods[0].start // self._step if mt.on_periods else -1
                coming.extend([served] * (first <= served < frame))
            else:
                coming.extend(_last_listened(mt.measuring, first, arrived_before))
                coming.extend(
                    filter(mt.measuring.listens, range(max(first, arrived_before), frame))
                )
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
