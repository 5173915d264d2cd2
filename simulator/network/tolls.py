"""What each cell's radiated watt costs the other cells, as `adapt=priced` counts it."""

import math
from statistics import fmean

import numpy as np

from scenarios.world import World
from scheduler.kernels.compiler import Floats

EXCHANGE_S = 0.01
"""Cells tell each other their sums this often, so a toll never rests on the present frame."""
MEMORY_S = 0.1


class Tolls:
    """An exponential mean over time of what the cells have charged each other."""

    def __init__(self, world: World, cells: int) -> None:
        assert world.period_s is not None
        self._frames = max(1, round(EXCHANGE_S / world.period_s))
        self._decay = math.exp(-self._frames * world.period_s / MEMORY_S)
        # Charges come in downlink frames only, and are for a watt on each subcarrier while it is
        # sent. A toll is for a watt in all, as a mean over time.
        downlink_share = fmean(kind in "DS" for kind in world.grant_pattern)
        data_share = fmean(map(world.data_time_s, world.grant_pattern)) / world.period_s
        self._scale = 1 / (self._frames * downlink_share * data_share * world.band.subcarriers)
        self._charges = np.zeros((cells, cells))  # since the last exchange: by victim and cause
        self._exchanges, self._sums = 0, np.zeros(cells)
        self._tolls_per_w = [0.0] * cells

    def charge(self, victim: int, frame: int, by_cell: Floats) -> None:
        self._exchange(frame)
        self._charges[victim] += by_cell

    def toll_per_w(self, cell: int, frame: int) -> float:
        self._exchange(frame)
        return self._tolls_per_w[cell]

    def _exchange(self, frame: int) -> None:
        if (due := frame // self._frames) > self._exchanges:
            decay = self._decay
            self._sums = self._sums * decay + self._charges.sum(axis=0) * self._scale
            self._sums *= decay ** (due - self._exchanges - 1)
            self._tolls_per_w = (self._sums * (1 - decay) / (1 - decay**due)).tolist()
            self._exchanges = due
            self._charges.fill(0.0)
