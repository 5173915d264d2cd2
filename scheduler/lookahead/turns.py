"""Whose turn it is: the bits that each MT gets in this frame, and how long the others may sleep."""

import math
from collections.abc import Sequence

from scheduler.lookahead.backlog import Job, in_turn
from scheduler.lookahead.bursts import Burst, BurstOptimiser
from scheduler.lookahead.frames import ROUNDING, Frames
from scheduler.lookahead.overload import Overload
from scheduler.problem import Problem

MARGIN = 1.3
"""Plans allow for sending to take this many times as long as the present rates say."""
SHORT = 0.5
"""A queue that takes at most this share of a frame goes at once, beside any burst.
It is left half as much room again."""
WORTH_FILLING = 0.1
"""The share of a frame for which another MT is switched on, when time is short."""
EVENLY_FRAMES = 16
"""The last frames of a burst share its bits evenly, since each is paid for whole."""


class Turn:
    """One frame's share-out."""

    def __init__(self, frame: int, air_s: float) -> None:
        self.frame, self.air_s, self.room_s = frame, air_s, air_s
        self.given: dict[int, tuple[float, float]] = {}  # bits and air time, by MT
        self.waits_s: dict[int, float] = {}  # by MT that gets nothing now

    @property
    def has_room(self) -> bool:
        return self.room_s > WORTH_FILLING * self.air_s

    def give(self, job: Job, air_s: float) -> None:
        self.given[job.mt] = min(math.ceil(job.bits * air_s / job.air_s), job.bits), air_s
        self.room_s -= air_s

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
        self, frames: Frames, overload: Overload, optimiser: BurstOptimiser | None
    ) -> None:
        self._frames, self._overload, self._optimiser = frames, overload, optimiser

    def share(self, problem: Problem, now_s: float, jobs: Sequence[Job], coming: float) -> Turn:
        """`coming` is the share of the air that packets yet to arrive are known to need."""
        frame = self._frames.at(now_s)
        turn = Turn(frame, self._frames.air_s(frame))
        kept, needed, behind = self._overload.split(jobs, now_s)
        long = []
        for job in in_turn(kept, MARGIN):
            if job.ready_s:
                continue
            if job.air_s <= min(SHORT * turn.air_s, turn.room_s):
                turn.give(job, job.air_s)
                turn.room_s -= job.air_s / 2 + ROUNDING * turn.air_s
            else:
                long.append(job)

        behind = [job for job in behind if not job.ready_s]
        served = self._overload.next_served(behind, frame) if behind else []
        if long and served and any(self._overload.has_had_less(job, long[0]) for job in served):
            self._set_waits(turn, kept, long[1:], 1.0)
            served.append(long[0])
        elif long:
            most_stretch = 1.0 if behind else max(1 / (MARGIN * (needed + coming)), 1.0)
            burst = Burst([long[0].mt], 0.0)
            if self._optimiser and (most_stretch > 1 or len(long) > 1):
                burst = self._optimiser.burst(problem, frame, long, most_stretch)
            if most_stretch == 1 and len(burst.mts) == 1:
                turn.fill(long[:1])
            else:
                self._send(turn, [job for job in long if job.mt in burst.mts], burst.stretch)
            for job in long if most_stretch == 1 else ():
                if job.mt not in turn.given and turn.has_room:
                    turn.fill([job])
            self._set_waits(turn, kept, long, burst.stretch or 1.0)
        if served and turn.has_room:
            turn.fill(served)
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
        for job in waiting:
            due_before_s = sum(
                other.air_due_by(job.first_due_s) for other in kept if other is not job
            )
            safe_s = max(0.9 * due_before_s, job.spare_s(2 * MARGIN) / 2)
            turn.waits_s[job.mt] = min(start_s, safe_s)
            start_s += job.air_s
