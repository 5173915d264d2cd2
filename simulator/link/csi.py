"""Channel state information: the true gains, and the reports that the BS plans with."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from energy_models.meter import TICKS_PER_S
from scenarios.world import MAX_LAYERS, World
from scheduler.kernels.compiler import Floats
from simulator.link.protocol import Interference, Receiver
from simulator.ticks import Tdd

MEAN_REPORTS = 200
"""The mean is exponential once it has this many reports, so that it follows a moving MT."""


class MeanReport(NamedTuple):
    gain: Floats
    reports: int
    last_frame: int


_NO_REPORTS = MeanReport(np.zeros(()), 0, -1)


class Csi:
    """A report arrives `csi_delay_frames` after it was measured. Every MT has one from frame 0.

    Gains are by MT, layer and subcarrier, for a number of running units. One report covers all the
    sets of units, as Release 18's does. Without antennas there is one layer.
    """

    def __init__(
        self, world: World, start_of: Callable[[int], int], interference: Interference | None
    ) -> None:
        """`start_of` gives the tick at which a frame started."""
        band, self._start_of = world.band, start_of
        self._channel, self._interference, self._tdd = world.channel, interference, Tdd(world.tdd)
        self._delay, self._margin = band.csi_delay_frames, band.csi_margin
        self._always_measures = band.csi_after_sleep == "fresh"
        self._keeps_mean = band.csi_after_sleep == "mean"
        self._has_outer_loop, self._has_layers = world.harq is not None, world.antennas is not None
        self._has_parts = any(mt.switching and mt.switching.has_parts for mt in world.mts)
        self._shape = MAX_LAYERS if world.antennas else 1, band.subcarriers
        self._means: dict[tuple[int, int, int | None], MeanReport] = {}  # by MT, units and chains
        self._chains: dict[int, int] = {}  # by MT, where they have been switched
        self._last_asked: tuple[int, list[int], int] | None = None
        self._last_gain = np.zeros(0)
        self.is_exact = self._always_measures and not self._delay and self._margin == 1
        """Whether the reports are the true gains."""

    def true(self, frame: int, now: int, mts: list[int], units: int) -> Floats:
        """Without a network's interference."""
        if (frame, mts, units) != self._last_asked:  # the view of the cell often asks again
            self._last_asked, numbers = (frame, mts, units), np.array(mts, np.int64)
            if self._has_layers:
                gain = self._channel.layer_gains(frame, now / TICKS_PER_S, numbers, units)
                for row, mt in enumerate(mts) if self._chains else ():
                    if chains := self._chains.get(mt):
                        asked = frame, now / TICKS_PER_S, numbers[row : row + 1], units, chains
                        gain[row] = self._channel.layer_gains(*asked)[0]
            else:
                gain = self._channel.gain(frame, now / TICKS_PER_S, numbers)[:, None]
            self._last_gain = gain
        return self._last_gain

    def set_chains(self, mt: int, chains: int | None) -> None:
        """From now on this MT receives with so many of its antennas; with all for None."""
        self._last_asked = None
        if chains is None:
            self._chains.pop(mt, None)
        else:
            self._chains[mt] = chains

    def known(
        self,
        frame: int,
        now: int,
        mts: Sequence[Receiver],
        units: int,
        learn: bool = False,
        widest: bool = False,
    ) -> Floats:
        """The gains that the BS plans with. Only where it may `learn` do they enter the means.

        They are 0 outside an MT's active bandwidth part, or with `widest` outside its widest.
        """
        numbers = [mt.number for mt in mts]
        if self._always_measures:
            known = self._report(frame, now, max(frame - self._delay, 0), numbers, units)
        else:
            known = self._last_reports(frame, now, mts, numbers, units, learn)
        if self._has_parts:
            known = known.copy()
            for gain, mt in zip(known, mts, strict=True):
                if part := mt.units(widest):
                    gain[:, : part.start] = gain[:, part.stop :] = 0
        if self._has_outer_loop:
            if len(mts) == 1:
                known = known * mts[0].gain_offset
            else:
                known = known * np.array([mt.gain_offset for mt in mts])[:, None, None]
        return known if self._margin == 1 else known / self._margin

    def _report(self, frame: int, now: int, measured_in: int, mts: list[int], units: int) -> Floats:
        then = self._start_of(measured_in) if measured_in < frame else now
        gain = self.true(measured_in, then, mts, units)
        if self._interference:
            loss = self._interference.reported_loss(frame, measured_in, np.array(mts))
            return gain * loss[:, None]
        return gain

    def _last_reports(
        self,
        frame: int,
        now: int,
        mts: Sequence[Receiver],
        numbers: list[int],
        units: int,
        learn: bool,
    ) -> Floats:
        """Of MTs that measure only while they listen."""
        newest = self._tdd.last_downlink(frame - (self._delay or 1))
        measured = [mt.last_report(frame) for mt in mts]
        if not self._delay:
            measured = [frame if last >= newest else last for last in measured]
        if len(frames := set(measured)) == 1 and not self._keeps_mean:
            return self._report(frame, now, measured[0], numbers, units)
        known = np.empty((len(mts), *self._shape))
        for at in frames:
            rows = [row for row, each in enumerate(measured) if each == at]
            known[rows] = self._report(frame, now, at, [numbers[row] for row in rows], units)
        for row, mt in enumerate(numbers if self._keeps_mean else ()):
            key = mt, units, self._chains.get(mt)
            mean, count, last = self._means.get(key, _NO_REPORTS)
            if measured[row] > last:
                count = min(count + 1, MEAN_REPORTS)
                mean = mean + (known[row] - mean) / count
                if learn:
                    self._means[key] = MeanReport(mean, count, measured[row])
            if measured[row] < newest:
                known[row] = mean
        return known
