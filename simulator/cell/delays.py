"""Packet delays in a logarithmic histogram, whose size does not grow with the run."""

import math
from collections import defaultdict
from collections.abc import Iterable

from energy_models.meter import TICKS_PER_S

BINS_PER_DECADE = 128  # a bin's centre lies within 1 % of its edges


class Delays:
    """Counts, in ticks, with the exact mean and extremes."""

    def __init__(self) -> None:
        self.bins: defaultdict[int, int] = defaultdict(int)
        self.count = self.total = self.longest = 0
        self.shortest = math.inf

    def add(self, ticks: int) -> None:
        self.bins[int(math.log10(ticks or 1) * BINS_PER_DECADE)] += 1
        self.count += 1
        self.total += ticks
        if ticks > self.longest:
            self.longest = ticks
        if ticks < self.shortest:
            self.shortest = ticks

    def percentile_s(self, percent: int) -> float:
        """The least delay that this share of the packets did not exceed."""
        rank = -(-self.count * percent // 100)
        for number in sorted(self.bins):
            rank -= self.bins[number]
            if rank <= 0:
                break
        centre_s = edge_s(number + 0.5)
        return min(max(centre_s, self.shortest / TICKS_PER_S), self.longest / TICKS_PER_S)


def edge_s(number: float) -> float:
    """The lower edge of a bin."""
    return math.pow(10, number / BINS_PER_DECADE) / TICKS_PER_S


def pooled(parts: Iterable[Delays]) -> Delays:
    whole = Delays()
    for part in parts:
        for number, count in part.bins.items():
            whole.bins[number] += count
        whole.count += part.count
        whole.total += part.total
        whole.shortest = min(whole.shortest, part.shortest)
        whole.longest = max(whole.longest, part.longest)
    return whole
