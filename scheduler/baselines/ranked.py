"""Baselines that give each subcarrier to the waiting MT that ranks highest on it."""

import math
from dataclasses import dataclass, field

import numpy as np

from scheduler.baselines.frame import Rule, serve
from scheduler.baselines.links import Flags, Ints, links_of
from scheduler.problem import Floats, Problem
from scheduler.schedule import Schedule

FEWEST_FRAMES = 10
"""An average over fewer frames would just alternate between MTs, whatever their channels."""

TRACE = 1e-6
"""Every MT counts as having had this share of the band, so those never served rank by how far a
subcarrier stands above their own mean."""


@dataclass(frozen=True)
class MaxRate:
    """Each subcarrier goes to the waiting MT with the highest SNR on it."""

    def schedule(self, problem: Problem) -> Schedule:
        links = links_of(problem)
        return serve(links, _highest(links.snr_per_w))[0]


@dataclass
class ProportionalFair:
    """Each subcarrier goes to the waiting MT with the highest rate over its average throughput.

    Attributes:
        time_constant_s: Of the exponential average, which moves once a frame. Where frames are
            long, it stretches to ten of them.
    """

    time_constant_s: float = 0.1
    _recent_bits: Floats = field(init=False, repr=False, default_factory=lambda: np.empty(0))
    _last_start_s: float = field(init=False, repr=False, default=0.0)
    _last_duration_s: float = field(init=False, repr=False, default=0.0)

    def __post_init__(self) -> None:
        if not 1e-9 <= self.time_constant_s <= 1e9:
            raise ValueError(
                f"time_constant_s must lie between 1e-9 and 1e9, not {self.time_constant_s}"
            )

    def schedule(self, problem: Problem) -> Schedule:
        links = links_of(problem)
        window_s = max(self.time_constant_s, FEWEST_FRAMES * self._last_duration_s)
        recent_bits = np.zeros(problem.demand_bits.size)
        if recent_bits.size == self._recent_bits.size:
            elapsed_s = max(problem.start_s - self._last_start_s, 0.0)
            recent_bits += self._recent_bits * math.exp(-elapsed_s / window_s)
        average_bps = recent_bits[links.mts] / window_s + TRACE * links.rate_bps.sum(axis=0)
        schedule, sent_bits = serve(links, _highest(links.rate_bps / average_bps))
        recent_bits[links.mts] += sent_bits
        self._recent_bits = recent_bits
        self._last_start_s, self._last_duration_s = problem.start_s, schedule.duration_s
        return schedule


def _highest(rank: Floats) -> Rule:
    def rule(free: Ints, waiting: Flags) -> Ints:
        contest = rank.take(free, axis=0)
        contest *= waiting
        winners: Ints = contest.argmax(axis=1)
        return winners

    return rule
