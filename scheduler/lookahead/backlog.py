"""The work that waits in the cell, in air time, and whether it can meet its deadlines."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from scheduler.cell import Cell

BEST_CASE_AIR = 0.9
"""A deadline is given up once even this share of the air time needed would miss it."""
MOST_DUES = 12
"""The most deadlines that are kept for one MT."""


class Job(NamedTuple):
    """One MT's queue. Times count from now."""

    mt: int
    bits: float
    air_s: float  # with the band to itself, at equal power
    ready_s: float  # when it next listens
    dues: list[tuple[float, float]]  # deadlines that it can still meet, and the air up to each
    rate_over_mean: float = 1.0

    @property
    def first_due_s(self) -> float:
        return self.dues[0][0] if self.dues else math.inf

    def air_due_by(self, time_s: float) -> float:
        return max((air_s for due_s, air_s in self.dues if due_s <= time_s), default=0.0)

    def spare_s(self, margin: float) -> float:
        """How long it can wait, if its sending takes `margin` times the air time."""
        return min((due_s - margin * air_s for due_s, air_s in self.dues), default=math.inf)


def job_of(mt: int, cell: Cell, rate_bps: float, ready_s: float, mean_bps: float) -> Job:
    """`rate_bps` is the MT's present rate as far as it is known, and `mean_bps` its usual one."""
    bits, dues, now_s = 0, [], cell.now_s
    for packet in cell.packets[mt]:
        bits += packet.bits
        due_s, air_s = packet.deadline_s - now_s, bits / rate_bps
        if ready_s + BEST_CASE_AIR * air_s < due_s < math.inf:
            dues.append((due_s, air_s))
    if len(dues) > MOST_DUES:  # runs of packets count as one, which is due with their first
        step = -(-len(dues) // MOST_DUES)
        dues = [(dues[at][0], dues[at : at + step][-1][1]) for at in range(0, len(dues), step)]
    return Job(mt, bits, bits / rate_bps, ready_s, dues, rate_bps / mean_bps)


def work_by_deadline(jobs: Iterable[Job]) -> list[tuple[float, float, int]]:
    """Each deadline in order, with the air time that is due by then, and its MT."""
    pieces = []
    for job in jobs:
        before_s = 0.0
        for due_s, air_s in job.dues:
            pieces.append((due_s, air_s - before_s, job.mt))
            before_s = air_s
    total_s, work = 0.0, []
    for due_s, air_s, mt in sorted(pieces):
        work.append((due_s, total_s := total_s + air_s, mt))
    return work


def intensity(jobs: Iterable[Job]) -> float:
    """The least share of the full rate that meets all deadlines, earliest first."""
    return max([work_s / due_s for due_s, work_s, _ in work_by_deadline(jobs)], default=0.0)


def in_turn(jobs: Sequence[Job], margin: float) -> list[Job]:
    """Shortest first, so that MTs wait least; or by deadline, if that order would be too tight."""
    order, start_s = sorted(jobs, key=lambda job: job.air_s), 0.0
    for job in order:
        if start_s > 0 and start_s > job.spare_s(margin):
            return sorted(jobs, key=lambda job: job.first_due_s)
        start_s += margin * job.air_s
    return order
