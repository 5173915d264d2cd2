"""The paper's fading: equal Rayleigh taps, drawn afresh for each frame."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from numpy.typing import NDArray

from scenarios.streams import Purpose, Streams

_VALUES_PER_CHUNK = 4096  # for each MT; part of every seeded result
_CHUNKS_KEPT = 2  # this frame's, and that of a delayed report


class RayleighFading:
    """Power gains of mean 1, as a function of the frame's index.

    Frames are drawn in chunks, each from a stream of its own, and only for MTs that are asked for.
    """

    def __init__(self, taps: int, subcarriers: int, streams: Sequence[Streams]) -> None:
        self._taps = taps
        self._subcarriers = subcarriers
        self._streams = streams
        self._frames_per_chunk = max(1, _VALUES_PER_CHUNK // max(subcarriers, taps))
        self._chunks: dict[int, tuple[NDArray[np.float64], set[int]]] = {}

    def power(self, frame: int, time_s: float, mts: NDArray[np.int64]) -> NDArray[np.float64]:
        chunk, row = divmod(frame, self._frames_per_chunk)
        values, drawn = self._chunks.pop(chunk) if chunk in self._chunks else self._blank_chunk()
        self._chunks[chunk] = values, drawn  # now the most recently used
        for mt in mts.tolist():
            if mt not in drawn:
                values[:, mt] = self._draw(mt, chunk)
                drawn.add(mt)
        return np.asarray(values[row].take(mts, axis=0))

    def _blank_chunk(self) -> tuple[NDArray[np.float64], set[int]]:
        if len(self._chunks) == _CHUNKS_KEPT:
            return self._chunks.pop(next(iter(self._chunks)))[0], set()
        return np.empty((self._frames_per_chunk, len(self._streams), self._subcarriers)), set()

    def _draw(self, mt: int, chunk: int) -> NDArray[np.float64]:
        frames, subcarriers = self._frames_per_chunk, self._subcarriers
        rng = self._streams[mt].open(Purpose.FADING, chunk)
        # Taps a whole symbol apart turn each subcarrier alike, so they are added first.
        taps = np.zeros((frames, ceil(self._taps / subcarriers) * subcarriers), np.complex128)
        taps[:, : self._taps] = rng.standard_normal((frames, 2 * self._taps)).view(np.complex128)
        response = np.fft.fft(taps.reshape(frames, -1, subcarriers).sum(axis=1))
        power: NDArray[np.float64] = (response.real**2 + response.imag**2) / (2 * self._taps)
        return power
