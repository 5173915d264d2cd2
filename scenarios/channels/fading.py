"""Fading between one antenna and another: the paper's Rayleigh taps, and tapped delay lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import NDArray

from scenarios import standards
from scenarios.schema.channel import Tdl
from scenarios.streams import Purpose, Streams
from scenarios.world import Floats, Ints

_VALUES_PER_CHUNK = 4096  # for each MT; part of every seeded result
_CHUNKS_KEPT = 2  # this frame's, and that of a delayed report
NOMINAL_SPREAD_S = 100e-9
_RAYS = 16  # for each tap
_LOS_DOPPLER_SHARE = 0.7
_TURN = np.float32(2 * np.pi)


class RayleighFading:
    """Power gains of mean 1, as a function of the frame's index.

    Frames are drawn in chunks, each from a stream of its own, and only for MTs that are asked for.
    """

    def __init__(self, taps: int, subcarriers: int, streams: Sequence[Streams]) -> None:
        self._taps = taps
        self._subcarriers = subcarriers
        self._streams = streams
        self._frames_per_chunk = max(1, _VALUES_PER_CHUNK // max(subcarriers, taps))
        self._chunks: dict[int, tuple[Floats, set[int]]] = {}

    def power(self, frame: int, time_s: float, mts: Ints) -> Floats:
        chunk, row = divmod(frame, self._frames_per_chunk)
        values, drawn = self._chunks.pop(chunk) if chunk in self._chunks else self._blank_chunk()
        self._chunks[chunk] = values, drawn  # now the most recently used
        for mt in mts.tolist():
            if mt not in drawn:
                values[:, mt] = self._draw(mt, chunk)
                drawn.add(mt)
        return np.asarray(values[row].take(mts, axis=0))

    def _blank_chunk(self) -> tuple[Floats, set[int]]:
        if len(self._chunks) == _CHUNKS_KEPT:
            return self._chunks.pop(next(iter(self._chunks)))[0], set()
        return np.empty((self._frames_per_chunk, len(self._streams), self._subcarriers)), set()

    def _draw(self, mt: int, chunk: int) -> Floats:
        frames, subcarriers = self._frames_per_chunk, self._subcarriers
        rng = self._streams[mt].open(Purpose.FADING, chunk)
        # Taps a whole symbol apart turn each subcarrier alike, so they are added first.
        taps = np.zeros((frames, ceil(self._taps / subcarriers) * subcarriers), np.complex128)
        taps[:, : self._taps] = rng.standard_normal((frames, 2 * self._taps)).view(np.complex128)
        response = np.fft.fft(taps.reshape(frames, -1, subcarriers).sum(axis=1))
        power: Floats = (response.real**2 + response.imag**2) / (2 * self._taps)
        return power


@dataclass(frozen=True)
class Taps:
    """A power delay profile. The powers sum to 1."""

    delay_s: Floats
    power: Floats
    is_los: NDArray[np.bool_]

    @property
    def delay_spread_s(self) -> float:
        mean_s = (self.power * self.delay_s).sum()
        return float(np.sqrt((self.power * (self.delay_s - mean_s) ** 2).sum()))


def profile_taps(channel: Tdl) -> Taps:
    normalised = channel.profile.startswith("tdl")
    table = channel.profile.replace("-", "_") if normalised else f"lte_{channel.profile}"
    rows = standards.read_table(table)
    power = np.array([10 ** (float(row["power_db"]) / 10) for row in rows])
    power /= power.sum()
    is_los = np.array([row.get("fading") == "LOS" for row in rows])
    delay = np.array([float(row["normalised_delay" if normalised else "delay_ns"]) for row in rows])
    spread_s = channel.delay_spread_s
    if normalised:
        unit_s = NOMINAL_SPREAD_S if spread_s is None else spread_s
    else:
        unit_s = 1e-9 if spread_s is None else spread_s / Taps(delay, power, is_los).delay_spread_s
    return Taps(delay * unit_s, power, is_los)


class TdlFading:
    """Power gains of mean 1 at the subcarriers' centres, as a function of time.

    A tap is a sum of equal rays with random phases, one from each sector of the half circle, so
    its autocorrelation over all draws is J0(2π × Doppler × lag) exactly.
    """

    def __init__(
        self,
        taps: Taps,
        subcarriers: int,
        subcarrier_hz: float,
        doppler_hz: Sequence[float],
        streams: Sequence[Streams],
    ) -> None:
        rays = np.array([_draw_rays(taps, stream.open(Purpose.FADING)) for stream in streams])
        self._shift_hz = rays[:, 0] * np.array(doppler_hz)[:, None, None]
        self._start_turns = np.ascontiguousarray(rays[:, 1])
        amplitude = np.sqrt(taps.power) / np.where(taps.is_los, _RAYS, np.sqrt(_RAYS))
        offset_hz = (np.arange(subcarriers) - (subcarriers - 1) / 2) * subcarrier_hz
        response = amplitude[:, None] * np.exp(-2j * np.pi * np.outer(taps.delay_s, offset_hz))
        self._response = np.block([[response.real, response.imag], [-response.imag, response.real]])
        self._subcarriers = subcarriers

    def power(self, frame: int, time_s: float, mts: Ints) -> Floats:
        return self.series([time_s], mts)[0]  # type: ignore[no-any-return]

    def series(self, times_s: Sequence[float], mts: Ints) -> Floats:
        """Times by MTs by subcarriers. No value depends on what else is asked for."""
        rows = slice(first := mts.item(), first + 1) if mts.size == 1 else mts  # a view is quicker
        turns = np.multiply.outer(times_s, self._shift_hz[rows])
        turns += self._start_turns[rows]
        turns -= np.rint(turns)
        # Within one turn single precision is ample, and its sine is ten times quicker.
        angle = turns.astype(np.float32)
        angle *= _TURN
        rays = np.concatenate((np.cos(angle), np.sin(angle)), axis=2)
        taps = np.einsum("fmtr->fmt", rays).astype(np.float64)
        # One product for each row, because BLAS adds in an order that depends on shapes.
        parts: Floats = (taps[:, :, None] @ self._response)[:, :, 0]
        parts *= parts
        return parts[..., : self._subcarriers] + parts[..., self._subcarriers :]


def _draw_rays(taps: Taps, rng: np.random.Generator) -> Floats:
    """Each ray's share of the Doppler shift, and its phase in turns: 2 by taps by rays."""
    within_sector, turns = rng.random((2, len(taps.power), _RAYS))
    shift = np.cos(np.pi * (np.arange(_RAYS) + within_sector) / _RAYS)
    # The rays of a line-of-sight tap coincide.
    shift[taps.is_los] = _LOS_DOPPLER_SHARE
    turns[taps.is_los] = turns[taps.is_los, :1]
    return np.array([shift, turns])
