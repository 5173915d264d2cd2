"""Whose turn it is: the bits that each MT gets in this frame, and how long the others may sleep."""

import math
import sys
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from energy_models import PowerModel
from scheduler.catalogue import create
from scheduler.cell import BsDescription, MtDescription
from scheduler.errors import SchedulingError
from scheduler.lookahead.backlog import Job, OverloadControl, service_order, work_by_deadline
from scheduler.lookahead.frames import ROUNDING, Frames
from scheduler.problem import Problem, replace_unchecked

MARGIN = 1.3
"""Plans allow for sending to take this many times as long as the present rates say."""
SHORT = 0.5
"""A queue that takes at most this share of a frame goes at once, beside any burst.
It is left half as much room again."""
WORTH_FILLING = 0.1
"""The share of a frame for which another MT is switched on, when time is short."""
EVENLY_FRAMES = 16
"""The last frames of a burst share its bits evenly, since each is paid for whole."""
MOST_MTS = 4
"""The MTs next in turn, among which the optimiser chooses who shares."""
REPLAN_FRAMES = 8
"""A burst is optimised again after this many frames, or when its MTs change."""


class Burst(NamedTuple):
    mts: list[int]  # on together
    stretch: float  # its length, over the sum of their air times at equal power


class BurstOptimiser:
    """The paper's problem, posed for whole queues: who shares the band first, and for how long.

    It is solved by TS-OFDMA, with each radio's power above the sleep that it would otherwise reach.
    """

    def __init__(self, frames: Frames, bs: BsDescription, mts: Sequence[MtDescription]) -> None:
        self._frames, self._solver = frames, create("ts-ofdma:budget=slot")
        self._burst, self._planned_for, self._planned_in = Burst([], 1.0), set[int](), 0
        self._downlink_share = np.count_nonzero(bs.data_s) / len(bs.data_s)
        budgets_s = [mt.traffic.delay_budget_s or np.inf for mt in mts]
        self._bs_lost_sleep_w = _lost_sleep_w(
            bs.power, min(bs.signal_period_s or np.inf, *budgets_s)
        )
        acks_per_s = (1 - self._downlink_share or 1) / frames.period_s
        self._mt_w = np.array(
            [
                _lost_sleep_w(mt.power, min(mt.traffic.period_s or np.inf, budget_s, 1e3))
                + mt.power.above_sleep_w * self._downlink_share
                + mt.power.ack_j * acks_per_s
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
        if len(group) > 1 and any(job.slack_s(1.2 * length_s / job.air_s) < 0 for job in group):
            return self._plan(problem, [first], most_stretch)
        stretch = length_s / sum(job.air_s for job in group)
        return Burst([job.mt for job in group], stretch)

    def _whole(self, problem: Problem, jobs: Sequence[Job], most_stretch: float) -> Problem:
        """Powers are for each second of data, so they include the frames' control and uplink."""
        share, mts = self._frames.data_share, [job.mt for job in jobs]
        control_share = self._downlink_share * problem.control_s / self._frames.period_s
        bs_w = self._bs_lost_sleep_w + problem.bs_static_w * (share + control_share)
        return replace_unchecked(
            problem,
            gain=problem.gain[mts],
            demand_bits=np.array([job.bits for job in jobs]) / problem.layers[mts],
            layers=problem.layers[mts],
            max_grants=None,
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


def _lost_sleep_w(power: PowerModel, idle_s: float) -> float:
    """The power of a radio's shallowest sleep, less that of the cheapest sleep for `idle_s`."""
    return power.sleeps[0].power_w - power.cheapest_sleep(idle_s).power_w


class Turn:
    """One frame's share-out."""

    def __init__(self, frame: int, air_s: float, max_grants: int) -> None:
        self.grants_left = max_grants
        self.frame, self.air_s, self.room_s = frame, air_s, air_s
        self.given: dict[int, tuple[float, float]] = {}  # bits and air time, by MT
        self.waits_s: dict[int, float] = {}  # by MT that gets nothing now

    @property
    def has_room(self) -> bool:
        return self.grants_left > 0 and self.room_s > WORTH_FILLING * self.air_s

    def give(self, job: Job, air_s: float) -> None:
        self.given[job.mt] = min(math.ceil(job.bits * air_s / job.air_s), job.bits), air_s
        self.room_s -= air_s
        self.grants_left -= 1

    def fill(self, jobs: list[Job]) -> None:
        """Equal parts of the room. With a frame to themselves, they get all that it can carry."""
        are_alone = self.room_s > (1 - WORTH_FILLING) * self.air_s
        for left, job in zip(
            range(len(jobs), 0, -1), sorted(jobs, key=lambda job: job.air_s), strict=True
        ):
            self.give(job, min(job.air_s, max(self.room_s, 0) / left))
            if are_alone:
                self.given[job.mt] = job.bits, self.given[job.mt][1]


class Turns:
    """Shares out frames. Without an optimiser, MTs take turns at full rate."""

    def __init__(
        self, frames: Frames, overload: OverloadControl, optimiser: BurstOptimiser | None
    ) -> None:
        self._frames, self._overload, self._optimiser = frames, overload, optimiser

    def share(self, problem: Problem, now_s: float, jobs: Sequence[Job], coming: float) -> Turn:
        """`coming` is the share of the air that packets yet to arrive are known to need."""
        frame = self._frames.at(now_s)
        turn = Turn(frame, self._frames.air_s(frame), problem.max_grants or sys.maxsize)
        kept, needed, behind = self._overload.split(jobs, now_s)
        long = []
        for job in service_order(kept, MARGIN):
            if job.ready_s or not turn.grants_left:
                continue
            if job.air_s <= min(SHORT * turn.air_s, turn.room_s):
                turn.give(job, job.air_s)
                turn.room_s -= job.air_s / 2 + ROUNDING * turn.air_s
            else:
                long.append(job)

        if not turn.grants_left:
            long.clear()
        behind = [job for job in behind if not job.ready_s]
        served = self._overload.next_served(behind, frame) if behind else []
        if long and served and any(self._overload.has_had_less(job, long[0]) for job in served):
            self._set_waits(turn, kept, long[1:], 1.0)
            served.append(long[0])
        elif long:
            most_stretch = 1.0 if behind else max(1 / (MARGIN * (needed + coming)), 1.0)
            burst = Burst([long[0].mt], 0.0)
            if self._optimiser and (most_stretch > 1 or len(long) > 1):
                burst = self._optimiser.burst(
                    problem, frame, long[: turn.grants_left], most_stretch
                )
            if most_stretch == 1 and len(burst.mts) == 1:
                turn.fill(long[:1])
            else:
                self._send(turn, [job for job in long if job.mt in burst.mts], burst.stretch)
            for job in long if most_stretch == 1 else ():
                if job.mt not in turn.given and turn.has_room:
                    turn.fill([job])
            self._set_waits(turn, kept, long, burst.stretch or 1.0)
        if served and turn.has_room:
            turn.fill(served[-turn.grants_left :])
        for mt, (_, air_s) in turn.given.items():
            self._overload.note_sent(mt, air_s)
        return turn

    def _send(self, turn: Turn, group: list[Job], stretch: float) -> None:
        """Give a burst its part of this frame."""
        frames, air_s, room_s = self._frames, sum(job.air_s for job in group), max(turn.room_s, 0)
        length_s = air_s * stretch
        if length_s < EVENLY_FRAMES * frames.period_s:
            least_s = max(air_s * min(stretch, 1), length_s - frames.period_s / 2)
            length_s, frame = room_s, turn.frame
            while length_s < least_s * (1 - 1e-6):
                length_s += frames.air_s(frame := frame + 1)
        share = room_s / length_s if length_s > room_s else 1.0
        for job in group:
            turn.give(job, share * job.air_s)
        if share < 1:
            turn.room_s = 0.0

    def _set_waits(self, turn: Turn, kept: list[Job], long: list[Job], stretch: float) -> None:
        """Each sleeps until those before it should be done, but no longer than is safe."""
        if not (waiting := [job for job in long if job.mt not in turn.given]):
            return
        start_s = stretch * sum(job.air_s for job in long if job.mt in turn.given)
        work = work_by_deadline(kept)
        for job in waiting:
            due_s = job.first_due_s
            own_s = max([air_s for each_s, air_s in job.deadlines if each_s == due_s])
            due_before_s = work[bisect_right(work, (due_s, math.inf)) - 1][1] - own_s
            safe_s = max(0.9 * due_before_s, job.slack_s(2 * MARGIN) / 2)
            turn.waits_s[job.mt] = min(start_s, safe_s)
            start_s += job.air_s
