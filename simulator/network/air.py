"""Who hears whom: what every cell of a network sends, and what that does to the others' MTs."""

import math
from collections.abc import Sequence

import numpy as np

from scenarios.world import World
from scheduler.kernels.compiler import Flags, Floats, Ints, Records, kernel
from simulator.link.protocol import Transmission
from simulator.network.tolls import Tolls
from simulator.ticks import Tdd

_SLEEP_FRAMES_KEPT = 1024
"""A report that is older still, after a very long sleep, shows the oldest frame kept."""
_SUBCARRIER, _START_S, _END_S, _POWER_W = range(4)


class Air:
    """The grants of the present frame, and each cell's mean power as it stood in the last frames.

    Cells are numbered by `NetworkCell.column`. They all have the same band and frames.
    """

    def __init__(self, worlds: Sequence[World]) -> None:
        world, cells = worlds[0], len(worlds)
        assert world.cell is not None
        assert world.period_s is not None
        self.tdd, subcarriers = Tdd(world.tdd), world.band.subcarriers
        self._data_time_s = [world.data_time_s(kind) for kind in world.tdd]
        self._is_downlink = np.array([kind != "U" for kind in world.tdd])
        memory_frames = world.cell.report_memory_s / world.period_s * self._is_downlink.mean()
        self._decay = math.exp(-1 / memory_frames) if memory_frames else 0.0  # in a downlink frame
        self._kept = min(world.band.csi_delay_frames + _SLEEP_FRAMES_KEPT, world.frames) + 1
        # By frame: decayed sums of the powers, and of the frames that they cover.
        self._sums_w, self._frames = (
            np.zeros((self._kept, cells, subcarriers)),
            np.zeros(self._kept),
        )
        self._summed_until = 0
        self._grants = np.zeros((cells, subcarriers, 4))
        self._grant_counts = np.zeros(cells, np.int64)
        self._sent_in = np.full(cells, -1)  # the frame that each cell's grants are of
        self.tolls = Tolls(world, cells)

    def put(self, cell: int, frame: int, grants: Records) -> None:
        if (missing := grants.size - self._grants.shape[1]) > 0:
            self._grants = np.pad(self._grants, ((0, 0), (0, missing), (0, 0)))
        self._reach(frame)
        self._sent_in[cell], self._grant_counts[cell] = frame, grants.size
        data_time_s = self._data_time_s[frame % self.tdd.frames]
        _put(grants, data_time_s, self._grants[cell], self._sums_w[frame % self._kept, cell])

    def loss_now(self, frame: int, on_periods: Records, inr_per_w: Floats) -> Floats:
        grants, counts, subcarriers = self._grants, self._grant_counts, self._sums_w.shape[2]
        return _loss_now(on_periods, inr_per_w, grants, counts, self._sent_in, frame, subcarriers)

    def loss_then(self, frame: int, measured_in: int, mts: Ints, inr_per_w: Floats) -> Floats:
        """No report is of the present frame, in which the other cells may not have decided yet."""
        self._reach(frame)
        then = max(min(measured_in, frame - 1), frame - self._kept + 1)
        if then < 0 or not (frames := self._frames[then % self._kept]):
            return np.ones((mts.size, self._sums_w.shape[2]))
        return _loss_then(mts, inr_per_w, self._sums_w[then % self._kept], frames)

    def _reach(self, frame: int) -> None:
        if frame >= self._summed_until:
            span = self._summed_until, frame + 1
            _carry_on(self._sums_w, self._frames, *span, self._is_downlink, self._decay)
            self._summed_until = frame + 1


class CellInterference:
    """One cell's side of the air. It is the link's `Interference`.

    Attributes:
        column: This cell's, in every cell's `inr_per_w`.
        inr_per_w: Its MTs by all cells: the interference over the noise, for each watt that the
            other cell radiates on one subcarrier. It is 0 from its own cell.
    """

    def __init__(self, air: Air, world: World) -> None:
        assert world.cell is not None
        self.air, self.column = air, world.cell.column
        noise_w = world.band.noise_w_per_hz * world.band.subcarrier_hz
        self.inr_per_w = world.cell.other_gains / noise_w
        self._delay = world.band.csi_delay_frames

    def announce(self, frame: int, sent: Transmission) -> None:
        self.air.put(self.column, frame, sent.schedule.grants)

    def reported_loss(self, frame: int, measured_in: int, mts: Ints) -> Floats:
        return self.air.loss_then(frame, measured_in, mts, self.inr_per_w)

    def true_loss(self, frame: int, sent: Transmission) -> Floats:
        return self.air.loss_now(frame, sent.schedule.on_periods, self.inr_per_w)

    def announce_prices(
        self, frame: int, power_w: float, mts: Sequence[int], prices_w: Sequence[float]
    ) -> None:
        numbers, prices = np.array(mts), np.array(prices_w)
        loss = self.reported_loss(frame, frame - self._delay, numbers)
        self.air.tolls.charge(self.column, frame, power_w, numbers, prices, loss, self.inr_per_w)

    def toll_per_w(self, frame: int) -> float:
        return self.air.tolls.toll_per_w(self.column, frame)


@kernel
def _carry_on(
    sums_w: Floats, frames: Floats, first: int, until: int, is_downlink: Flags, decay: float
) -> None:
    """Start each of these frames' sums from those of the frame before."""
    for frame in range(first, until):
        at, counts = frame % frames.size, is_downlink[frame % is_downlink.size]
        left = decay if counts else 1.0
        frames[at] = frames[at - 1] * left + counts
        for cell in range(sums_w.shape[1]):
            for subcarrier in range(sums_w.shape[2]):
                sums_w[at, cell, subcarrier] = sums_w[at - 1, cell, subcarrier] * left


@kernel
def _put(grants: Records, data_time_s: float, rows: Floats, sums_w: Floats) -> None:
    for at in range(grants.size):
        grant, row = grants[at], rows[at]
        row[_SUBCARRIER], row[_POWER_W] = grant["subcarrier"], grant["power_w"]
        row[_START_S], row[_END_S] = grant["start_s"], grant["end_s"]
        time_share = (grant["end_s"] - grant["start_s"]) / data_time_s
        sums_w[grant["subcarrier"]] += grant["power_w"] * time_share


@kernel
def _loss_now(
    on_periods: Records,
    inr_per_w: Floats,
    grants: Floats,
    counts: Ints,
    sent_in: Ints,
    frame: int,
    subcarriers: int,
) -> Floats:
    """Each block meets the mean interference over its own symbols."""
    total = np.ones((on_periods.size, subcarriers))  # noise and interference, over the noise
    for block in range(on_periods.size):
        on = on_periods[block]
        start_s, end_s = on["start_s"], on["end_s"]
        for cell in range(counts.size):
            if sent_in[cell] != frame:
                continue
            per_j = inr_per_w[on["mt"], cell] / (end_s - start_s)
            for at in range(counts[cell]):
                grant = grants[cell, at]
                overlap_s = min(end_s, grant[_END_S]) - max(start_s, grant[_START_S])
                if overlap_s > 0:
                    total[block, int(grant[_SUBCARRIER])] += per_j * grant[_POWER_W] * overlap_s
    return 1 / total


@kernel
def _loss_then(mts: Ints, inr_per_w: Floats, sums_w: Floats, frames: float) -> Floats:
    total = np.ones((mts.size, sums_w.shape[1]))
    for row in range(mts.size):
        for cell in range(len(sums_w)):
            inr_per_sum = inr_per_w[mts[row], cell] / frames
            for subcarrier in range(sums_w.shape[1]):
                total[row, subcarrier] += inr_per_sum * sums_w[cell, subcarrier]
    return 1 / total
