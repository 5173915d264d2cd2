"""What each cell's radiated watt costs the other cells, as `adapt=priced` counts it."""

import math

import numpy as np

from scenarios.world import World
from scheduler.kernels.compiler import Floats, Ints, kernel

EXCHANGE_S = 0.01
"""Cells tell each other their sums this often, so a toll never rests on the present frame."""
MEMORY_S = 0.1


class Tolls:
    """An exponential mean over time of what the cells have charged each other.

    Powers are those on one subcarrier, but a toll is for a watt in all, as a mean over time.
    """

    def __init__(self, world: World, cells: int) -> None:
        assert world.period_s is not None
        self._frames = max(1, round(EXCHANGE_S / world.period_s))
        self._decay = math.exp(-self._frames * world.period_s / MEMORY_S)
        self._downlink_frames = self._frames * world.downlink_share
        self._subcarriers, self._data_share = world.band.subcarriers, world.data_time_share
        # Since the last exchange, by cell: its charges on each cell, its power and its busy frames.
        self._sums = np.zeros((cells, cells + 2))
        self._exchanges, self._decayed = 0, np.zeros((3, cells))
        self._tolls_per_w = [0.0] * cells
        self._above_mean_w = np.full(cells, world.avg_power_w / self._subcarriers)  # while it sends

    def charge(
        self,
        cell: int,
        frame: int,
        power_w: float,
        mts: Ints,
        prices_w: Floats,
        loss: Floats,
        inr_per_w: Floats,
    ) -> None:
        """A cell sends with this power in all to MTs with these prices and reported losses."""
        self._exchange(frame)
        sums, unit_w = self._sums[cell], power_w / self._subcarriers
        _charge(sums, unit_w, mts, prices_w, loss, inr_per_w, self._above_mean_w)

    def toll_per_w(self, cell: int, frame: int) -> float:
        self._exchange(frame)
        return self._tolls_per_w[cell]

    def _exchange(self, frame: int) -> None:
        if (due := frame // self._frames) > self._exchanges:
            decay, sums = self._decay, self._sums
            latest = np.vstack((sums[:, :-2].sum(axis=0), sums[:, -2:].T))
            self._decayed = (self._decayed * decay + latest) * decay ** (due - self._exchanges - 1)
            frames = self._downlink_frames * (1 - decay**due) / (1 - decay)
            charges, mean_w, busy_share = self._decayed / frames
            self._tolls_per_w = (charges / (self._subcarriers * self._data_share)).tolist()
            sent = busy_share > 0  # the others count with their full power
            self._above_mean_w[sent] = np.maximum(mean_w[sent] / busy_share[sent] - mean_w[sent], 0)
            self._exchanges = due
            sums.fill(0.0)


@kernel
def _charge(
    sums: Floats,
    power_w: float,
    mts: Ints,
    prices_w: Floats,
    loss: Floats,
    inr_per_w: Floats,
    above_mean_w: Floats,
) -> None:
    """A further watt lowers an MT's log SINR by its gain, over the noise and interference that the
    MT meets while that cell sends."""
    for row in range(mts.size):
        reported, inr = 1 / loss[row].mean(), inr_per_w[mts[row]]
        for cell in range(inr.size):
            sums[cell] += prices_w[row] * inr[cell] / (reported + inr[cell] * above_mean_w[cell])
    sums[-2] += power_w
    sums[-1] += 1
