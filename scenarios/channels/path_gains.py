"""Every MT's gain before fading as a function of time, with the neighbours' interference."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from scenarios.channels.grid import SECTORS
from scenarios.channels.network import Attachment
from scenarios.channels.placement import Placement, SectorPlacement
from scenarios.schema.channel import Neighbours
from scenarios.streams import Purpose, Streams
from scenarios.world import Floats, Ints

# Both are part of every seeded result.
_STEPS_PER_BURST = 16
_STEPS_PER_CHUNK = 1024
_STEPS_AT_ONCE = 256  # a divisor of a chunk's
_STEP_ROUNDING = 1e-6  # a frame that starts with a step must not fall just short of it


class Bursts:
    """Which of the other sectors are busy, as a function of time.

    Each sector's time falls into bursts of geometric length, and each burst is busy with
    probability `load`. So whoever is busy at one load is busy at every higher one too.
    Steps are drawn in chunks, each from a stream of its own; all bursts end with their chunk.
    """

    def __init__(self, settings: Neighbours, streams: Streams) -> None:
        self.load, self._streams = settings.load, streams
        self._step_s = settings.burst_s / _STEPS_PER_BURST
        self._chunk = lru_cache(maxsize=2)(self._draw)  # this frame's, and a delayed report's

    def busy(self, time_s: float) -> Floats:
        """1 for each sector after ours that sends at this time, else 0."""
        return self.busy_from(self.step_at(time_s))[0]  # type: ignore[no-any-return]

    def step_at(self, time_s: float) -> int:
        return int(time_s / self._step_s + _STEP_ROUNDING)

    def busy_from(self, step: int) -> Floats:
        """`busy` for this step and the rest of its chunk."""
        chunk, first = divmod(step, _STEPS_PER_CHUNK)
        return self._chunk(chunk)[first:]

    def _draw(self, chunk: int) -> Floats:
        rng = self._streams.open(Purpose.BURSTS, chunk)
        ends, draws = rng.random((2, _STEPS_PER_CHUNK, SECTORS - 1))
        steps = np.arange(_STEPS_PER_CHUNK)[:, None]
        first_step = np.maximum.accumulate(steps * (ends < 1 / _STEPS_PER_BURST))
        return (np.take_along_axis(draws, first_step, axis=0) < self.load).astype(np.float64)


STRIDE_M = 0.1  # a moving MT's loss is worked out again after each


class PathGains:
    """The gains from the serving sector alone."""

    def __init__(self, placements: Sequence[Placement | SectorPlacement | Attachment]) -> None:
        self.placements = placements
        self._moving = any(placement.speed_mps for placement in placements)
        self._strides = [0] * len(placements)
        self._gains = np.array([placement.gains(0.0) for placement in placements])
        # Delayed reports ask for a moving MT's earlier places again.
        self._gains_after = lru_cache(maxsize=8 * len(placements))(
            lambda mt, strides: placements[mt].gains(strides * STRIDE_M)
        )
        self.mean_gain: Floats = self._gains[:, 0].copy()
        """By MT, at its starting place."""

    def at(self, time_s: float, mts: Ints) -> Floats:
        """A column with a row for each of `mts`."""
        if self._moving:
            for mt in mts.tolist():
                strides = int(self.placements[mt].speed_mps * time_s / STRIDE_M)
                if strides != self._strides[mt]:
                    self._strides[mt] = strides
                    self._gains[mt] = self._gains_after(mt, strides)
        return self._gains.take(mts, axis=0)

    def series(self, times_s: Sequence[float], mts: Ints) -> Floats:
        """`at` for each time, or once for all if no MT moves."""
        if not self._moving:
            return self._gains.take(mts, axis=0)[None]
        return np.array([PathGains.at(self, time_s, mts) for time_s in times_s])


class InterferedGains(PathGains):
    """The gains from our sector, times noise / (noise + interference).

    A power that meets such a gain and the noise alone has its true SINR, so neither the simulator
    nor a scheduler needs to know of interference. `mean_gain` has the mean interference.
    """

    def __init__(
        self, placements: Sequence[SectorPlacement], bursts: Bursts, snr_per_gain: float
    ) -> None:
        """`snr_per_gain` is a busy sector's power over the noise in the band."""
        super().__init__(placements)
        self._bursts, self._snr_per_gain = bursts, snr_per_gain
        self.mean_gain = self._interfered(self._gains, bursts.load)[:, 0]
        self._stretch = lru_cache(maxsize=2 * len(placements))(self._standing_gains)

    def at(self, time_s: float, mts: Ints) -> Floats:
        return self._interfered(super().at(time_s, mts), self._bursts.busy(time_s))

    def series(self, times_s: Sequence[float], mts: Ints) -> Floats:
        if self._moving:
            busy = np.array([self._bursts.busy(time_s) for time_s in times_s])
            return self._interfered(super().series(times_s, mts), busy[:, None])
        steps = [divmod(self._bursts.step_at(time_s), _STEPS_AT_ONCE) for time_s in times_s]
        gains = [self._stretch(mt, first)[at] for first, at in steps for mt in mts.tolist()]
        return np.array(gains).reshape(len(steps), -1, 1)

    def _standing_gains(self, mt: int, stretch: int) -> list[float]:
        """Of an MT that does not move, in each step of a stretch."""
        busy = self._bursts.busy_from(stretch * _STEPS_AT_ONCE)[:_STEPS_AT_ONCE]
        gains: list[float] = self._interfered(self._gains[mt], busy)[:, 0].tolist()
        return gains

    def _interfered(self, gains: Floats, busy: Floats | float) -> Floats:
        """The last axis has each sector in `gains`, and each after ours in `busy`."""
        # Not a matrix product, because BLAS adds in an order that depends on shapes.
        interference: Floats = np.add.reduce(gains[..., 1:] * busy, axis=-1, keepdims=True)
        return gains[..., :1] / (1 + self._snr_per_gain * interference)
