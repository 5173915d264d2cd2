"""Table IV: the least mean power that gives each MT of an OFDMA slot its rate, problem (P2)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from scheduler.errors import SolverError
from scheduler.paper.ellipsoid import maximise
from scheduler.paper.water import Water
from scheduler.problem import Floats

ACCURACY = 1e-7
"""Of each MT's water depth."""


@dataclass(frozen=True, eq=False)
class Dual:
    """The optimum of (P2-D)."""

    rates: Floats  # c
    lam: Floats
    depth: Floats  # λ again, as `Water` counts it
    doubt: Floats  # the true depth lies within this
    power: float  # g(λ, β), which is v(T)


def solve_dual(water: Water, rates: Floats) -> Dual:
    """Steps 1 to 3.

    The paper's ellipsoid spans λ and β. But for given λ the best β_n is plain from [86]: the
    largest surplus on subcarrier n. So this one spans λ alone, and reaches the same point sooner.
    """
    subcarriers = np.arange(water.floor.shape[1])

    def subgradient(depth: Floats) -> Floats:
        _, rate, surplus = water.fill(depth)
        winner = surplus.argmax(axis=0)  # [81]
        return rates - np.bincount(winner, rate[winner, subcarriers], rates.size)  # [80]

    depth, doubt = maximise(subgradient, *_corners(water, rates), ACCURACY)
    lam, beta = water.lowest + depth, water.fill(depth)[2].max(axis=0)
    return Dual(rates, lam, depth, doubt, float(lam @ rates - beta.sum()))


def time_shares(water: Water, dual: Dual) -> Floats:
    """Step 4: ρ, from the linear program [90], [91] over the pairs that may be in A2 of [88]."""
    doubt = np.maximum(dual.doubt, ACCURACY * dual.depth)
    _, rate, surplus_at_most = water.fill(dual.depth + doubt)
    beta_at_least = water.fill(dual.depth - doubt)[2].max(axis=0)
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


def _corners(water: Water, rates: Floats) -> tuple[Floats, Floats]:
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
