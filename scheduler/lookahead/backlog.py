"""The queues of the cell in air time: which deadlines can be met, and who falls behind if not."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from scheduler.cell import Packet

BEST_CASE_AIR = 0.9
"""A deadline is given up once even this share of the air time needed would miss it."""
MOST_DEADLINES = 12
"""The most deadlines that are kept for one MT."""
SHARERS, TURN_FRAMES = 3, 4
"""How many of those behind share a frame, and for how long. A few keep most of the gain from
choosing among MTs, and leave fewer packets half sent than all would."""

Deadlines = list[tuple[float, float]]
"""In order: the time left until each deadline, and the air time that is due by then."""


class Job(NamedTuple):
    """One MT's queue. Times count from now."""

    mt: int
    bits: float
    air_s: float  # with the band to itself, at equal power
    ready_s: float  # when it next listens
    deadlines: Deadlines  # those that it can still meet
    rate_over_mean: float = 1.0

    @property
    def first_due_s(self) -> float:
        return self.deadlines[0][0] if self.deadlines else math.inf

    def slack_s(self, margin: float) -> float:
        """How long it can wait, if its sending takes `margin` times the air time."""
        return min([due_s - margin * air_s for due_s, air_s in self.deadlines], default=math.inf)


def reachable_deadlines(
    packets: Iterable[Packet], now_s: float, budget_s: float, rate_bps: float, ready_s: float
) -> Deadlines:
    """Those that an MT can meet with the band to itself, if it starts after `ready_s`."""
    bits, found = 0, []
    for _, packet_bits, deadline_s in packets:
        bits += packet_bits
        air_s = bits / rate_bps
        done_s = ready_s + BEST_CASE_AIR * air_s
        if done_s < deadline_s - now_s:
            found.append((deadline_s - now_s, air_s))
        elif done_s > budget_s:  # too late for all the rest, however long the queue is
            break
    if len(found) <= MOST_DEADLINES:
        return found
    step = -(-len(found) // MOST_DEADLINES)  # runs of packets count as one, due with their first
    return [(found[at][0], found[at : at + step][-1][1]) for at in range(0, len(found), step)]


def work_by_deadline(jobs: Iterable[Job]) -> list[tuple[float, float, int]]:
    """Each deadline in order, with the air time of all jobs that is due by then, and its MT."""
    pieces = []
    for job in jobs:
        before_s = 0.0
        for due_s, air_s in job.deadlines:
            pieces.append((due_s, air_s - before_s, job.mt))
            before_s = air_s
    pieces.sort()
    total_s = 0.0
    return [(due_s, total_s := total_s + air_s, mt) for due_s, air_s, mt in pieces]


def required_load(jobs: Iterable[Job]) -> float:
    """The least share of the full rate that meets all deadlines, earliest first."""
    return max([work_s / due_s for due_s, work_s, _ in work_by_deadline(jobs)], default=0.0)


def service_order(jobs: Sequence[Job], margin: float) -> Sequence[Job]:
    """Shortest first, so that MTs wait least; or by deadline, if that order would be too tight."""
    if len(jobs) < 2:
        return jobs
    order, start_s = sorted(jobs, key=attrgetter("air_s")), 0.0
    for job in order:
        if start_s > 0 and start_s > job.slack_s(margin):
            return sorted(jobs, key=attrgetter("first_due_s"))
        start_s += margin * job.air_s
    return order


def _admitted(jobs: Sequence[Job]) -> list[Job]:
    """Each job in this order, if it and those admitted before it can all meet their deadlines."""
    times_s = sorted({due_s for job in jobs for due_s, _ in job.deadlines})
    free_s, admitted = np.array(times_s) / BEST_CASE_AIR, []
    for job in jobs:
        left_s, before_s = free_s.copy(), 0.0
        for due_s, air_s in job.deadlines:
            left_s[bisect_left(times_s, due_s) :] -= air_s - before_s
            before_s = air_s
        if left_s.min() >= 0:
            free_s = left_s
            admitted.append(job)
    return admitted


class OverloadControl:
    """MTs that can meet their deadlines go first, and of those the least served are surest to.

    One that stays behind for longer than its delay budget has an equal claim on air time, as has
    one with no budget. So no MT starves, and no hopeless one takes the cell.
    """

    def __init__(self, budgets_s: Sequence[float | None]) -> None:
        self._claim_after_s = [budget_s or 0.0 for budget_s in budgets_s]
        self._memory_s = 2 * max(self._claim_after_s)
        self._used_s = [(0.0, 0.0)] * len(budgets_s)  # recent air time, and as of when
        self._behind_since_s: dict[int, float] = {}
        self._now_s = 0.0
        self._turn_ends: dict[int, int] = {}

    def split(self, jobs: Sequence[Job], now_s: float) -> tuple[list[Job], float, list[Job]]:
        """The jobs whose deadlines are kept, their `required_load`, and the jobs left behind."""
        self._now_s, kept = now_s, [job for job in jobs if job.deadlines]
        load = required_load(kept)
        if load * BEST_CASE_AIR > 1 or (self._behind_since_s and any(map(self._has_claim, jobs))):
            candidates = [job for job in kept if not self._has_claim(job)]
            kept = _admitted(sorted(candidates, key=lambda job: self._used(job.mt) + job.air_s))
            load = required_load(kept)
        if len(kept) == len(jobs):
            return kept, load, []
        mts = {job.mt for job in kept}
        behind = [job for job in jobs if job.mt not in mts]
        for job in behind:
            self._behind_since_s.setdefault(job.mt, now_s)
        return kept, load, behind

    def next_served(self, behind: Sequence[Job], frame: int) -> list[Job]:
        """Those whose turn it is. A new turn goes to the least served, for their channels."""
        self._turn_ends = {mt: end for mt, end in self._turn_ends.items() if end > frame}

        def place(job: Job) -> tuple[bool, float]:
            return job.mt not in self._turn_ends, self._used(job.mt) / job.rate_over_mean**2

        served = sorted(behind, key=place)[:SHARERS]
        for job in served:
            self._turn_ends.setdefault(job.mt, frame + TURN_FRAMES)
        return served

    def has_had_less(self, job: Job, other: Job) -> bool:
        """Whether one that is behind has a claim on the air beside one that is not."""
        return self._has_claim(job) and self._used(job.mt) < self._used(other.mt)

    def note_sent(self, mt: int, air_s: float) -> None:
        self._used_s[mt] = self._used(mt) + air_s, self._now_s

    def note_empty(self, mt: int) -> None:
        self._behind_since_s.pop(mt, None)

    def _has_claim(self, job: Job) -> bool:
        behind_s = self._now_s - self._behind_since_s.get(job.mt, math.inf)
        return behind_s >= self._claim_after_s[job.mt]

    def _used(self, mt: int) -> float:
        used_s, then_s = self._used_s[mt]
        return used_s * math.exp((then_s - self._now_s) / self._memory_s)
