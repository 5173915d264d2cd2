"""Table II: OFDMA, by bisection on the time T."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from scheduler.paper.plan import Plan, bisect
from scheduler.paper.table4 import Dual, solve_dual, time_shares
from scheduler.paper.water import Water
from scheduler.problem import Floats

ACCURACY = 2e-8
"""Of T."""


@dataclass(frozen=True, eq=False)
class OfdmaSlot:
    """Two or more MTs that share a slot, which has its own power budget."""

    water: Water
    nats: Floats
    ample_s: float  # a time in which the power limit can be held
    _duals: dict[float, Dual] = field(default_factory=dict, init=False)

    def solve(self, time_cost: Floats, power_cost: float) -> Plan:
        """Problem [44], where `time_cost` is α0 P_tc + Σ α_k P_rc and `power_cost` is α0."""
        cost = time_cost.item()

        # y rises with T and v falls, so one search does steps 2 and 3.
        def long_enough(slot_s: float) -> bool:
            return cost + power_cost * self.gradient(slot_s) >= 0 and self.dual(slot_s).power <= 1

        low = high = self.ample_s
        while not long_enough(high):
            low, high = high, 2 * high
        while long_enough(low):
            # Small steps at high SNR, where v(T) grows exponentially as T shrinks.
            top_rate = math.log1p((self.dual(low).depth / self.water.lowest).max())
            low, high = low / (1 + 1 / (1 + top_rate)), low
        return self.plan(bisect(long_enough, low, high, ACCURACY), cost, power_cost)

    def dual(self, slot_s: float) -> Dual:
        """v(T) and λ*(T), by Table IV."""
        if slot_s not in self._duals:
            self._duals[slot_s] = solve_dual(self.water, self.nats / slot_s)
        return self._duals[slot_s]

    def gradient(self, slot_s: float) -> float:
        """Of the radiated energy T v(T): [40] without P_tc."""
        dual = self.dual(slot_s)
        return dual.power - float(dual.lam @ self.nats) / slot_s

    def plan(self, slot_s: float, time_cost: float, power_cost: float) -> Plan:
        """Steps 4 and 5."""
        dual_j = self._dual_j(slot_s, time_cost, power_cost)
        share = time_shares(self.water, self.dual(slot_s))
        power, stretch = self.water.power_for(self.nats, share * slot_s), 1e-10
        while (share * power).sum() > 1:  # the dual's v(T) lies just under the true one
            slot_s, stretch = slot_s * (1 + stretch), 2 * stretch
            power = self.water.power_for(self.nats, share * slot_s)
        return Plan(np.array([slot_s]), share * slot_s * (power > 0), power, dual_j)

    def _dual_j(self, slot_s: float, time_cost: float, power_cost: float) -> float:
        """A lower bound on [44], from levels at which a second costs just what it saves."""
        depth = self.dual(slot_s).depth

        def saving(scale: float) -> float:
            return float(self.water.fill(scale * depth)[2].max(axis=0).sum())

        def bound_j(scale: float) -> float:
            power_price = max((time_cost + power_cost) / (1 + saving(scale)), power_cost)
            return power_price * float((self.water.lowest + scale * depth) @ self.nats)

        if power_cost * saving(2) <= time_cost:
            return bound_j(1)
        # The power limit has no price at this scale, and would need a negative one past it.
        free = brentq(lambda scale: power_cost * saving(scale) - time_cost, 0, 2, xtol=1e-15)
        return max(bound_j(free), bound_j(min(free, 1)))
