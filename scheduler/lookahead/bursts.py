"""The paper's problem, posed for whole queues: who shares the band first, and for how long."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from scheduler.catalogue import create
from scheduler.cell import BsDescription, MtDescription
from scheduler.errors import SchedulingError
from scheduler.lookahead.backlog import Job
from scheduler.lookahead.frames import Frames
from scheduler.problem import Problem, replace_unchecked

MOST_MTS = 4
"""The MTs next in turn, among which the optimiser chooses who shares."""
REPLAN_FRAMES = 8
"""A burst is optimised again after this many frames, or when its MTs change."""


class Burst(NamedTuple):
    mts: list[int]  # on together
    stretch: float  # its length, over the sum of their air times at equal power


class BurstOptimiser:
    """TS-OFDMA, with each radio's power above the sleep that it would otherwise reach."""

    def __init__(self, frames: Frames, bs: BsDescription, mts: Sequence[MtDescription]) -> None:
        self._frames, self._solver = frames, create("ts-ofdma:budget=slot")
        self._burst, self._planned_for, self._planned_in = Burst([], 1.0), set[int](), 0
        self._downlink_share = np.count_nonzero(bs.data_s) / len(bs.data_s)
        budgets_s = [mt.traffic.delay_budget_s or np.inf for mt in mts]
        self._bs_lost_sleep_w = _lost_sleep_w(
            bs.power, min(bs.signal_period_s or np.inf, *budgets_s)
        )
        self._bs_active_w = bs.power.above_sleep_w
        self._mt_w = np.array(
            [
                _lost_sleep_w(mt.power, min(mt.traffic.period_s or np.inf, budget_s, 1e3))
                + mt.power.above_sleep_w * self._downlink_share
                for mt, budget_s in zip(mts, budgets_s, strict=True)
            ]
        )

    def burst(
        self, problem: Problem, frame: int, jobs: Sequence[Job], most_stretch: float
    ) -> Burst:
        """The burst of the first job. All together may take `most_stretch` times their air time."""
        mts = {job.mt for job in jobs}
        is_stale = frame >= self._planned_in + REPLAN_FRAMES or mts != self._planned_for
        if is_stale or jobs[0].mt not in self._burst.mts:
            self._burst = self._plan(problem, jobs, most_stretch)
            self._planned_for, self._planned_in = mts, frame
        return Burst(self._burst.mts, min(self._burst.stretch, most_stretch))

    def _plan(self, problem: Problem, jobs: Sequence[Job], most_stretch: float) -> Burst:
        jobs, first = jobs[:MOST_MTS], jobs[0]
        try:
            on_periods = self._solver.schedule(self._whole(problem, jobs, most_stretch)).on_periods
        except SchedulingError:  # rates have dropped since they were estimated
            return Burst([first.mt], 1.0)
        spans = {mt: (start_s, end_s) for mt, start_s, end_s in on_periods.tolist()}
        if 0 not in spans:
            return Burst([first.mt], 1.0)
        group = [job for row, job in enumerate(jobs) if spans.get(row) == spans[0]]
        length_s = (spans[0][1] - spans[0][0]) / self._frames.data_share
        if len(group) > 1 and any(job.spare_s(1.2 * length_s / job.air_s) < 0 for job in group):
            return self._plan(problem, [first], most_stretch)
        stretch = length_s / sum(job.air_s for job in group)
        return Burst([job.mt for job in group], stretch)

    def _whole(self, problem: Problem, jobs: Sequence[Job], most_stretch: float) -> Problem:
        """Powers are for each second of data, so they include the frames' control and uplink."""
        share, mts = self._frames.data_share, [job.mt for job in jobs]
        control_share = self._downlink_share * problem.control_s / self._frames.period_s
        bs_w = self._bs_lost_sleep_w + self._bs_active_w * (share + control_share)
        return replace_unchecked(
            problem,
            gain=problem.gain[mts],
            demand_bits=np.array([job.bits for job in jobs], float),
            bs_static_w=bs_w / share,
            mt_on_w=self._mt_w[mts] / share,
            mt_weights=problem.mt_weights[mts],
            mt_slot_s=np.zeros(len(mts)),
            max_time_s=1.02 * most_stretch * share * sum(job.air_s for job in jobs),
            may_defer=False,
            symbol_s=None,
            rates_bits_per_hz=None,
            max_power_w=None,
            cell=None,
        )


def _lost_sleep_w(power: Any, idle_s: float) -> float:
    """The power of a radio's shallowest sleep, less that of the cheapest sleep for `idle_s`."""
    return float(power.sleeps[0].power_w - power.cheapest_sleep(idle_s).power_w)
