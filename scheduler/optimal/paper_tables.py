"""Tables I, II and IV of Luo, Zhang and Lim, IEEE Trans. Commun. 62(10), 2014.

Read it beside the paper: numbers in brackets are its equations. The units are those of `Load`, in
which a = 1 and P_avg = 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.optimize import brentq, linprog

from scheduler.errors import SolverError
from scheduler.problem import Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """Times and powers for slots that share one power budget."""

    slot_s: Floats
    time_s: Floats  # T ρ, MTs by subcarriers
    power: Floats
    dual_j: float  # no plan for these slots costs less


def bisect(enough: Callable[[float], bool], low: float, high: float, accuracy: float) -> float:
    """The least value that is enough, from above and to a relative accuracy."""
    while high - low > accuracy * high:
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


class WaterFilling:
    """Floors 1/f, MTs by subcarriers.

    An MT's water level is given as its depth above that MT's lowest floor. At low SNR the level
    itself would lose the depth to rounding.
    """

    def __init__(self, floor: Floats) -> None:
        self.floor = floor
        self.lowest: Floats = floor.min(axis=1)
        self._rise = floor - self.lowest[:, None]

    def fill(self, depth: Floats) -> tuple[Floats, Floats, Floats]:
        """Each pair's power, rate and surplus: level × rate − power, which is −u_n / β of [27]."""
        power = np.maximum(depth[:, None] - self._rise, 0)
        rate = np.log1p(power / self.floor)
        return power, rate, (self.floor + power) * rate - power

    def depth_for(self, surplus: Floats | float) -> Floats:
        """The depth at which each MT's subcarriers yield this total surplus, by Newton's method."""
        # At this depth the best subcarrier alone yields enough, so the steps only go down.
        depth: Floats = np.sqrt(2 * surplus * self.lowest) + 2 * surplus / 3
        for _ in range(100):
            _, rate, yields = self.fill(depth)
            step = np.clip((yields.sum(axis=1) - surplus) / rate.sum(axis=1), 0, 0.9 * depth)
            depth = depth - step
            if (step <= 1e-10 * depth).all():
                break
        return depth

    def power_for(self, nats: Floats, time_s: Floats) -> Floats:
        """The powers that carry each MT's data, exactly, in these times on the subcarriers."""
        power = np.zeros(time_s.shape)
        for mt, times in enumerate(time_s):
            used = times.nonzero()[0]
            used = used[self.floor[mt, used].argsort()]
            floor, time = self.floor[mt, used], times[used]
            height = np.log(floor / floor[0])
            level = ((nats[mt] + (time * height).cumsum()) / time.cumsum()).min()
            power[mt, used] = floor * np.expm1(np.maximum(level - height, 0))
        return power


# Table I: D-TDMA, by bisection on β, the price of the power limit.


BETA_ACCURACY = 1e-15
"""δ. At low SNR, β lies so close to its upper end that every digit counts."""


@dataclass(frozen=True, eq=False)
class TdmaSlots:
    """MTs that have a slot each, and share one power budget."""

    water: WaterFilling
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
        return plan_at(bisect(holds_power, 0.0, beta_max, BETA_ACCURACY))


def maximise(
    subgradient: Callable[[Floats], Floats], low: Floats, high: Floats, accuracy: float
) -> tuple[Floats, Floats]:
    """Close in on a maximum that lies between two positive corners.

    Gives the last ellipsoid's centre, and how far it reaches along each coordinate.
    """
    size = low.size
    growth = size / math.sqrt(size**2 - 1)
    flattening = 1 - math.sqrt((size - 1) / (size + 1))
    # The ellipsoid is centre + axes @ (unit ball). Unlike its square, `axes` stays definite.
    centre, axes = (low + high) / 2, np.diag((high - low) / 2 * math.sqrt(size))
    # Its mean radius shrinks by a factor of e in about 2 size² steps.
    for step in range(int(4 * size**2 * math.log((high / low).max() / accuracy))):
        if step % size == 0 and (np.linalg.norm(axes, axis=1) <= accuracy * centre).all():
            break
        outside = centre < low
        uphill = (outside / low if outside.any() else subgradient(centre)) @ axes
        if not (length := math.sqrt(uphill @ uphill)):
            return centre, accuracy * centre
        uphill /= length
        move = axes @ uphill
        centre = centre + move / (size + 1)
        axes = growth * (axes - move[:, None] * (flattening * uphill))
    return np.maximum(centre, low), np.linalg.norm(axes, axis=1)


# Table IV: the least mean power that gives each MT of an OFDMA slot its rate, problem (P2).


DEPTH_ACCURACY = 1e-7
"""Of each MT's water depth."""


@dataclass(frozen=True, eq=False)
class Dual:
    """The optimum of (P2-D)."""

    rates: Floats  # c
    lam: Floats
    depth: Floats  # λ again, as `WaterFilling` counts it
    error_bound: Floats  # the true depth lies within this
    power: float  # g(λ, β), which is v(T)


def solve_dual(water: WaterFilling, rates: Floats) -> Dual:
    """Steps 1 to 3.

    The paper's ellipsoid spans λ and β. But for given λ the best β_n is plain from [86]: the
    largest surplus on subcarrier n. So this one spans λ alone, and reaches the same point sooner.
    """
    subcarriers = np.arange(water.floor.shape[1])

    def subgradient(depth: Floats) -> Floats:
        _, rate, surplus = water.fill(depth)
        winner = surplus.argmax(axis=0)  # [81]
        return rates - np.bincount(winner, rate[winner, subcarriers], rates.size)  # [80]

    depth, error_bound = maximise(subgradient, *_corners(water, rates), DEPTH_ACCURACY)
    lam, beta = water.lowest + depth, water.fill(depth)[2].max(axis=0)
    return Dual(rates, lam, depth, error_bound, float(lam @ rates - beta.sum()))


def time_shares(water: WaterFilling, dual: Dual) -> Floats:
    """Step 4: ρ, from the linear program [90], [91] over the pairs that may be in A2 of [88]."""
    error_bound = np.maximum(dual.error_bound, DEPTH_ACCURACY * dual.depth)
    _, rate, surplus_at_most = water.fill(dual.depth + error_bound)
    beta_at_least = water.fill(dual.depth - error_bound)[2].max(axis=0)
    mt, subcarrier = np.nonzero((surplus_at_most >= beta_at_least) & (rate > 0))
    # An unknown is the part of an MT's data that one pair carries, which keeps small MTs in sight.
    whole_share = dual.rates[mt] / rate[mt, subcarrier]
    (mts, subcarriers), pair = rate.shape, np.arange(mt.size)
    carried = sparse.coo_array((np.ones(mt.size), (mt, pair)), (mts, mt.size))
    occupied = sparse.coo_array((whole_share, (subcarrier, pair)), (subcarriers, mt.size))
    # λ is not exact, so [91] cannot be either: all MTs get the same multiple of c, the largest.
    answer = linprog(  # type: ignore[call-overload]  # its stubs lack sparse arrays
        np.append(np.zeros(mt.size), -1),
        A_ub=sparse.hstack([occupied, sparse.coo_array((subcarriers, 1))]),
        b_ub=np.ones(subcarriers),
        A_eq=sparse.hstack([carried, sparse.coo_array(-np.ones((mts, 1)))]),
        b_eq=np.zeros(mts),
    )
    if answer.x is None or not answer.x[-1] > 0:
        raise SolverError("solver failure: the linear program of Table IV found no time shares")
    share = np.zeros(rate.shape)
    share[mt, subcarrier] = np.maximum(answer.x[:-1], 0) * whole_share
    in_use = share.sum(axis=0)
    return share / np.where(in_use > 0, in_use, 1)


def _corners(water: WaterFilling, rates: Floats) -> tuple[Floats, Floats]:
    """Depths between which the optimum lies, for the first ellipsoid."""
    band = np.ones(water.floor.shape)
    alone = water.power_for(rates, band)  # sharing the band can only raise an MT's level
    # Σ β_n is the energy that one more second saves. As that energy is convex in time, it is at
    # most what any schedule spends in a little less time, over the time cut off. Take TDMA.
    turn = rates / water.fill(water.depth_for(1.0))[1].sum(axis=1)
    cut = 1 / (2 + rates.sum() / water.floor.shape[1])
    turns = band * (turn / turn.sum() * (1 - cut))[:, None]
    most_beta = float((turns * water.power_for(rates, turns)).sum()) / cut
    return alone.max(axis=1) / 2, water.depth_for(most_beta)


# Table II: OFDMA, by bisection on the time T.


TIME_ACCURACY = 2e-8
"""Of T."""


@dataclass(frozen=True, eq=False)
class OfdmaSlot:
    """Two or more MTs that share a slot, which has its own power budget."""

    water: WaterFilling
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
        return self.plan(bisect(long_enough, low, high, TIME_ACCURACY), cost, power_cost)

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
