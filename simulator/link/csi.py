"""Channel state information: the true gains, and the reports that the BS plans with."""

from collections.abc import Callable, Sequence

import numpy as np

from energy_models.meter import TICKS_PER_S
from scenarios.world import World
from scheduler.kernels.compiler import Floats
from simulator.link.protocol import Interference, Receiver
from simulator.ticks import Tdd

MEAN_REPORTS = 200
"""The mean is exponential once it has this many reports, so that it follows a moving MT."""


class Csi:
    """A report arrives `csi_delay_frames` after it was measured. Every MT has one from frame 0."""

    def __init__(
        self, world: World, start_of: Callable[[int], int], interference: Interference | None
    ) -> None:
        """`start_of` gives the tick at which a frame started."""
        band, self._start_of = world.band, start_of
        self._channel, self._interference, self._tdd = world.channel, interference, Tdd(world.tdd)
        self._delay, self._margin = band.csi_delay_frames, band.csi_margin
        self._always_measures = band.csi_after_sleep == "fresh"
        self._keeps_mean = band.csi_after_sleep == "mean"
        self._has_outer_loop = world.harq is not None
        self._means = np.zeros((len(world.mts), band.subcarriers))
        self._counts, self._last_in_mean = [0] * len(world.mts), [-1] * len(world.mts)
        self._last_asked: tuple[int, list[int]] | None = None
        self._last_gain = self._means
        self.is_exact = self._always_measures and not self._delay and self._margin == 1
        """Whether the reports are the true gains."""

    def true(self, frame: int, now: int, mts: list[int]) -> Floats:
        """MTs by subcarriers, without a network's interference."""
        if (frame, mts) != self._last_asked:  # the view of the cell often asks for the same again
            self._last_asked = frame, mts
            self._last_gain = self._channel.gain(frame, now / TICKS_PER_S, np.array(mts, np.int64))
        return self._last_gain

    def known(self, frame: int, now: int, mts: Sequence[Receiver], learn: bool = False) -> Floats:
        """The gains that the BS plans with. Only where it may `learn` do they enter the means."""
        numbers = [mt.number for mt in mts]
        if self._always_measures:
            known = self._report(frame, now, max(frame - self._delay, 0), numbers)
        else:
            known = self._last_reports(frame, now, mts, numbers, learn)
        if self._has_outer_loop:
            if len(mts) == 1:
                known = known * mts[0].gain_offset
            else:
                known = known * np.array([mt.gain_offset for mt in mts])[:, None]
        return known if self._margin == 1 else known / self._margin

    def _report(self, frame: int, now: int, measured_in: int, mts: list[int]) -> Floats:
        gain = self.true(
            measured_in, self._start_of(measured_in) if measured_in < frame else now, mts
        )
        if self._interference:
            return gain * self._interference.reported_loss(frame, measured_in, np.array(mts))
        return gain

    def _last_reports(
        self, frame: int, now: int, mts: Sequence[Receiver], numbers: list[int], learn: bool
    ) -> Floats:
        """Of MTs that measure only while they listen."""
        newest = self._tdd.last_downlink(frame - (self._delay or 1))
        measured = [mt.last_report(frame) for mt in mts]
        if not self._delay:
            measured = [frame if last >= newest else last for last in measured]
        if len(frames := set(measured)) == 1 and not self._keeps_mean:
            return self._report(frame, now, measured[0], numbers)
        known = np.empty((len(mts), self._means.shape[1]))
        for at in frames:
            rows = [row for row, each in enumerate(measured) if each == at]
            known[rows] = self._report(frame, now, at, [numbers[row] for row in rows])
        for row, mt in enumerate(numbers if self._keeps_mean else ()):
            mean = self._means[mt]
            if measured[row] > self._last_in_mean[mt]:
                count = min(self._counts[mt] + 1, MEAN_REPORTS)
                mean = mean + (known[row] - mean) / count
                if learn:
                    self._means[mt], self._counts[mt] = mean, count
                    self._last_in_mean[mt] = measured[row]
            if measured[row] < newest:
                known[row] = mean
        return known
