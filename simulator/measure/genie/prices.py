"""Each radio's term of the bound, and searches for the prices of time, band and power.

Any prices give a valid bound, so the searches stop early.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial

import numpy as np

from scenarios.world import World
from scheduler.kernels.compiler import Floats
from simulator.measure.genie.sending import (
    Link,
    Prices,
    bit_prices,
    capacity_bps,
    earnings,
    without_power_limit,
)
from simulator.measure.genie.sleeping import Radio, least_energy_j

_STEPS = 14
_RISING = 2.0 ** np.arange(-4, 5)

_GOLDEN = (math.sqrt(5) - 1) / 2


def paid_j(radio: Radio, time_w: float) -> float:
    """The least of a radio's energy minus its pay, if each second of data pays alike."""
    size = radio.windows.frames.size
    return least_energy_j(radio, np.full(size, time_w), np.zeros(size))


def _price_of_time_w(radio: Radio, work_s: float) -> float:
    """What a further second of data costs a radio that has this much to do."""
    visits = radio.visits
    data_s = visits.data_s[visits.data_s > 0]
    if not data_s.size:
        return 0.0
    most_w = visits.active_w * max(1.0, radio.sleeps.frame_s / data_s.mean())
    return _peak(lambda time_w: paid_j(radio, time_w) + time_w * work_s, most_w, _STEPS)[0]


class MtTerm:
    """The least that an MT spends, with what it pays for the band and for power."""

    def __init__(self, radio: Radio, link: Link) -> None:
        self.radio = radio
        rates_bps = capacity_bps(link)
        self._mean_bps = max(float(rates_bps.mean()), 1e-30)
        self.air_s = float(radio.windows.bits.sum()) / self._mean_bps
        self._on_w = _price_of_time_w(radio, self.air_s)
        self._counted, self._least_visits = _least_visits(radio, rates_bps)
        # The power limit's price suits full frames. Where they are mostly idle, none is better.
        self._links = [link, free] if (free := without_power_limit(link)) else [link]

    def value_j(self, prices: Prices) -> float:
        return max(self._value_j(link, prices, self._on_w) for link in self._links)

    def best_value_j(self, prices: Prices) -> float:
        """`value_j`, after a search over how much of the MT's own cost its bits should bear."""
        best_j = -np.inf
        for link in self._links:
            value_j = cache(partial(self._value_j, link, prices))
            on_w = _climb(value_j, self._on_w, self._on_w * np.array([0.97, 0.9, 0.8, 0.65, 0.45]))
            best_j = max(best_j, value_j(on_w), self._counting_visits_j(link, prices))
        return best_j

    def _earnings(self, link: Link, prices: Prices, on_w: float) -> tuple[float, Floats, Floats]:
        windows, data_s = self.radio.windows, self.radio.visits.data_s
        guess = (on_w + abs(prices.band_w) + prices.power_w) / self._mean_bps
        if not guess:
            return 0.0, np.zeros(data_s.size), np.zeros(data_s.size)
        per_bit = bit_prices(link, windows, data_s, prices, on_w, guess)
        return earnings(link, windows, data_s, per_bit, prices)

    def _value_j(self, link: Link, prices: Prices, on_w: float) -> float:
        worth_j, pay_w, pay_j = self._earnings(link, prices, on_w)
        return worth_j + least_energy_j(self.radio, pay_w, pay_j)

    def _counting_visits_j(self, link: Link, prices: Prices) -> float:
        """With the MT's own cost on whole visits in place of bits: 1.2 slots of data take 2."""
        worth_j, pay_w, pay_j = self._earnings(link, prices, 0.0)

        def value_j(visit_j: float) -> float:
            paid = least_energy_j(self.radio, pay_w, pay_j + visit_j * self._counted)
            return worth_j + visit_j * self._least_visits + paid

        most_j = self.radio.visits.active_w * self.radio.sleeps.frame_s
        return _peak(value_j, most_j, _STEPS)[1]


def priced_j(world: World, bs: Radio, mts: Sequence[MtTerm], on_w: Sequence[float]) -> float:
    """The terms of the BS and of the MTs whose sending is counted.

    The BS is paid `time_w` for each second of data. The MTs pay `limit_w` of that for their share
    of its power, and the rest for their share of the band. A negative rest pays them for being
    on, and must stay within `on_w`, what that is sure to cost each MT of the cell.
    """
    radiating_w = world.bs_weight * world.bs_power.slope * world.avg_power_w

    def prices(time_w: float, limit_w: float) -> Prices:
        return Prices(time_w - limit_w, radiating_w + limit_w)

    @cache
    def value_j(time_w: float, limit_w: float) -> float:
        return paid_j(bs, time_w) + math.fsum(mt.value_j(prices(time_w, limit_w)) for mt in mts)

    own_w = _price_of_time_w(bs, math.fsum(mt.air_s for mt in mts))

    def at_time_price(time_w: float) -> float:
        return value_j(time_w, 0.0)

    time_w = _climb(at_time_price, own_w, own_w + (own_w + radiating_w + max(on_w)) * _RISING)
    if time_w == own_w:
        time_w = _climb(at_time_price, own_w, own_w * np.array([0.97, 0.9, 0.8, 0.6]))
    limits_w = (time_w + min(on_w)) * np.array([0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 0.95, 1])
    limit_w = _climb(partial(value_j, time_w), 0.0, limits_w)
    return paid_j(bs, time_w) + math.fsum(mt.best_value_j(prices(time_w, limit_w)) for mt in mts)


def _least_visits(radio: Radio, rates_bps: Floats) -> tuple[Floats, int]:
    """1 for the frames of some windows that do not overlap, and how many visits those need."""
    windows, most_bits = radio.windows, rates_bps * radio.visits.data_s
    counted, visits, free_from = np.zeros(most_bits.size), 0, 0
    rows = zip(windows.first.tolist(), windows.last.tolist(), windows.bits.tolist(), strict=True)
    for first, last, bits in rows:
        if first >= free_from:
            free_from = last + 1
            counted[first:free_from] = 1
            best_first = np.sort(most_bits[first:free_from])[::-1].cumsum()
            visits += min(int(best_first.searchsorted(bits)) + 1, best_first.size)
    return counted, visits


def _peak(value: Callable[[float], float], most: float, steps: int) -> tuple[float, float]:
    """Where from 0 to `most` a concave function is greatest, and its value, by golden sections."""
    value = cache(value)
    low, left, right, high = 0.0, (1 - _GOLDEN) * most, _GOLDEN * most, most
    if value(most * _GOLDEN**steps) <= value(0.0):
        return 0.0, value(0.0)
    for _ in range(steps):
        if value(left) >= value(right):
            high, right, left = right, left, right - _GOLDEN * (right - low)
        else:
            low, left, right = left, right, left + _GOLDEN * (high - left)
    best = max(left, right, key=value)
    return best, value(best)


def _climb(value: Callable[[float], float], start: float, path: Iterable[float]) -> float:
    """Go from `start` along the path for as long as the value rises."""
    for step in path:
        if value(step) <= value(start):
            break
        start = step
    return start
