"""Tapped delay lines whose taps have Jakes' Doppler spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scenarios import standards
from scenarios.schema.channel import Tdl
from scenarios.streams import Purpose, Streams

NOMINAL_SPREAD_S = 100e-9
_RAYS = 16  # for each tap
_LOS_DOPPLER_SHARE = 0.7
_TURN = np.float32(2 * np.pi)


@dataclass(frozen=True)
class Taps:
    """A power delay profile. The powers sum to 1."""

    delay_s: NDArray[np.float64]
    power: NDArray[np.float64]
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

    def power(self, frame: int, time_s: float, mts: NDArray[np.int64]) -> NDArray[np.float64]:
        return self.at(time_s, mts)

    def at(
        self, time_s: float | NDArray[np.float64], mts: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        """MTs by subcarriers. Times in an array of shape (n, 1, 1, 1) give n such tables."""
        turns = self._shift_hz.take(mts, axis=0) * time_s
        turns += self._start_turns.take(mts, axis=0)
        turns -= np.rint(turns)
        # Within one turn single precision is ample, and its sine is ten times quicker.
        angle = turns.astype(np.float32)
        angle *= _TURN
        rays = np.concatenate((np.cos(angle), np.sin(angle)), axis=-2)
        # einsum, because BLAS adds in an order that depends on shapes and threads.
        taps = np.einsum("...r->...", rays).astype(np.float64)
        parts: NDArray[np.float64] = np.einsum("...l,ln->...n", taps, self._response)
        parts *= parts
        return parts[..., : self._subcarriers] + parts[..., self._subcarriers :]


def _draw_rays(taps: Taps, rng: np.random.Generator) -> NDArray[np.float64]:
    """Each ray's share of the Doppler shift, and its phase in turns: 2 by taps by rays."""
    within_sector, turns = rng.random((2, len(taps.power), _RAYS))
    shift = np.cos(np.pi * (np.arange(_RAYS) + within_sector) / _RAYS)
    # The rays of a line-of-sight tap coincide.
    shift[taps.is_los] = _LOS_DOPPLER_SHARE
    turns[taps.is_los] = turns[taps.is_los, :1]
    return np.array([shift, turns])
