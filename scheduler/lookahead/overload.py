"""When not all deadlines can be met: who falls behind, and how those share the air."""

import math
from collections.abc import Sequence

from scheduler.lookahead.backlog import BEST_CASE_AIR, Job, intensity

SHARERS, TURN_FRAMES = 3, 4
"""How many of those behind share a frame, and for how long. A few keep most of the gain from
choosing among MTs, and leave fewer packets half sent than all would."""


class Overload:
    """MTs that can meet their deadlines go first, the most modest of them surest.

    One that stays behind for longer than its delay budget has an equal claim on air time, as has
    one with no budget. So no MT starves, and no hopeless one takes the cell.
    """

    def __init__(self, budgets_s: Sequence[float | None]) -> None:
        self._patience_s = [budget_s or 0.0 for budget_s in budgets_s]
        self._memory_s = 2 * max(self._patience_s)
        self._used_s = [(0.0, 0.0)] * len(budgets_s)  # recent air time, and as of when
        self._behind_since_s: dict[int, float] = {}
        self._now_s = 0.0
        self._turn_ends: dict[int, int] = {}

    def split(self, jobs: Sequence[Job], now_s: float) -> tuple[list[Job], float, list[Job]]:
        """The jobs whose deadlines are kept, their `intensity`, and the jobs that are behind."""
        self._now_s, kept = now_s, [job for job in jobs if job.dues]
        needed = intensity(kept)
        if needed * BEST_CASE_AIR > 1 or (self._behind_since_s and any(map(self._has_claim, jobs))):
            candidates, kept = [job for job in kept if not self._has_claim(job)], []
            for job in sorted(candidates, key=lambda job: self._used(job.mt) + job.air_s):
                if intensity([*kept, job]) * BEST_CASE_AIR <= 1:
                    kept.append(job)
            needed = intensity(kept)
        if len(kept) == len(jobs):
            return kept, needed, []
        mts = {job.mt for job in kept}
        behind = [job for job in jobs if job.mt not in mts]
        for job in behind:
            self._behind_since_s.setdefault(job.mt, now_s)
        return kept, needed, behind

    def next_served(self, behind: Sequence[Job], frame: int) -> list[Job]:
        """Those whose turn it is. A new turn goes to the least served, for their channels."""
        self._turn_ends = {mt: end for mt, end in self._turn_ends.items() if end > frame}

        def place(job: Job) -> tuple[bool, float]:
            return job.mt not in self._turn_ends, self._used(job.mt) / job.rate_over_mean**2

        served = sorted(behind, key=place)[:SHARERS]
        for job in served:
            self._turn_ends.setdefault(job.mt, frame + TURN_FRAMES)
        return served

    def has_had_less(self, job: Job, rival: Job) -> bool:
        """Whether one that is behind has a claim on the air beside one that is not."""
        return self._has_claim(job) and self._used(job.mt) < self._used(rival.mt)

    def note_sent(self, mt: int, air_s: float) -> None:
        self._used_s[mt] = self._used(mt) + air_s, self._now_s

    def note_empty(self, mt: int) -> None:
        self._behind_since_s.pop(mt, None)

    def _has_claim(self, job: Job) -> bool:
        return self._now_s - self._behind_since_s.get(job.mt, math.inf) >= self._patience_s[job.mt]

    def _used(self, mt: int) -> float:
        used_s, then_s = self._used_s[mt]
        return used_s * math.exp((then_s - self._now_s) / self._memory_s)
