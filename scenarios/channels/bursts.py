"""When the other sectors send."""

from functools import lru_cache

import numpy as np

from scenarios.channels.grid import SECTORS, Floats
from scenarios.schema.channel import Neighbours
from scenarios.streams import Purpose, Streams

# Both are part of every seeded result.
_STEPS_PER_BURST = 16
_STEPS_PER_CHUNK = 1024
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
        chunk, step = divmod(int(time_s / self._step_s + _STEP_ROUNDING), _STEPS_PER_CHUNK)
        return self._chunk(chunk)[step]  # type: ignore[no-any-return]

    def _draw(self, chunk: int) -> Floats:
        rng = self._streams.open(Purpose.BURSTS, chunk)
        ends, draws = rng.random((2, _STEPS_PER_CHUNK, SECTORS - 1))
        steps = np.arange(_STEPS_PER_CHUNK)[:, None]
        first_step = np.maximum.accumulate(steps * (ends < 1 / _STEPS_PER_BURST))
        return (np.take_along_axis(draws, first_step, axis=0) < self.load).astype(np.float64)
