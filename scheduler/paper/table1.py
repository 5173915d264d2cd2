"""Table I: D-TDMA, by bisection on β, the price of the power limit."""

from dataclasses import dataclass

import numpy as np

from scheduler.paper.plan import Plan, bisect
from scheduler.paper.water import Water
from scheduler.problem import Floats

ACCURACY = 1e-15
"""δ. At low SNR, β lies so close to its upper end that every digit counts."""


@dataclass(frozen=True, eq=False)
class TdmaSlots:
    """MTs that have a slot each, and share one power budget."""

    water: Water
    nats: Floats

    def solve(self, time_cost: Floats, power_cost: float) -> Plan:
        """Problem [43], where `time_cost` is α_k P_rc + α0 P_tc and `power_cost` is α0.

        With α0 = 0 this is (WSREMin-TDMA). Otherwise α0 + β takes the place of β in [24], [25]
        and u_n, and the power limit may be slack.
        """

        def plan_at(beta: float) -> Plan:
            power_price = power_cost + beta
            depth = self.water.depth_for((time_cost - beta) / power_price)  # step b: [27]
            power, rate, _ = self.water.fill(depth)  # step c: [24]
            slot_s = self.nats / rate.sum(axis=1)  # and [25]
            lam = power_price * (self.water.lowest + depth)
            return Plan(slot_s, slot_s[:, None] * (power > 0), power, float(lam @ self.nats))

        def holds_power(beta: float) -> bool:  # step d: [20]
            plan = plan_at(beta)
            return bool(plan.slot_s @ plan.power.sum(axis=1) <= plan.slot_s.sum())

        if power_cost > 0 and holds_power(0.0):
            return plan_at(0.0)
        beta_max = float(np.nextafter(time_cost.min(), 0))  # step 1: [26]
        return plan_at(bisect(holds_power, 0.0, beta_max, ACCURACY))
