"""The predictor-corrector iteration: how far to go along each Newton direction."""

import math
from typing import NamedTuple

from scheduler.kernels.compiler import inlined, loop
from scheduler.kernels.newton import expand, linearise, right_side, substitute
from scheduler.kernels.program import (
    CARRIED,
    DDUAL,
    DPRIMAL,
    DSLACK,
    DUAL,
    DX,
    DY,
    LOWEST_FLOOR,
    PRICE,
    PRIMAL,
    SLACK,
    Program,
    Work,
    X,
    Y,
)
from scheduler.kernels.water import NO_CAP, Link

SET_BACK = 0.2


class Pace(NamedTuple):
    """How one run of iterations steps, and when it stops."""

    total_weight: float  # of the central path
    tolerance: float  # on the gap and the residuals, as a share of the cost
    reserve: float  # the share of the cost that is held back from the time limit
    proximity: float  # the weight of the proximal term
    leeway: float  # how many times further than its pairs allow a step may go
    damping: float  # the share of each step that is taken


@loop
def complementarity(work: Work, length: float) -> float:
    """Σ x·s over all couples, after a step of this length."""
    pair, side = work.pair, work.side
    total = 0.0
    for e in range(pair.shape[1]):
        for n in range(pair.shape[2]):
            time = pair[X, e, n] + length * pair[DX, e, n]
            total += abs(time * (pair[SLACK, e, n] + length * pair[DSLACK, e, n]))
    for i in range(side.shape[1]):
        primal = side[PRIMAL, i] + length * side[DPRIMAL, i]
        total += primal * (side[DUAL, i] + length * side[DDUAL, i])
    return total


@loop
def trusted_length(link: Link, program: Program, work: Work) -> float:
    """The longest step over which the linear model of φ holds.

    Prices at most halve, and no MT may lose its last active subcarrier: its rate would vanish,
    and with it the gradient that leads back.
    """
    mts, slots, step = program.nats.size, program.pool.size, work.step
    fall = 1.0
    for k in range(mts):
        price, lowest = work.mt[PRICE, k], work.mt[LOWEST_FLOOR, k]
        fall = max(fall, -2.0 * step[k] / price)
        work.mt[CARRIED, k] = 1e300  # reused for the fall in its best pool
    for s in range(slots):
        g = program.pool[s]
        watt = program.power_cost + work.side[DUAL, slots + g]
        fall = max(fall, -(2.0 if link.cap == NO_CAP else 1.25) * step[mts + g] / watt)
        for e in range(program.first_row[s], program.first_row[s + 1]):
            k = program.row_mt[e]
            price, lowest = work.mt[PRICE, k], work.mt[LOWEST_FLOOR, k]
            if price > watt * lowest:
                sinking = -1.5 * (step[k] - step[mts + g] * lowest) / (price - watt * lowest)
                work.mt[CARRIED, k] = min(work.mt[CARRIED, k], sinking)
    for k in range(mts):
        if work.mt[CARRIED, k] < 1e300:
            fall = max(fall, work.mt[CARRIED, k])
    return 1.0 / fall


@loop
def moved(value: float, change: float, least: float) -> float:
    return value + change if value + change > least * value else SET_BACK * value


@loop
def advance(work: Work, length: float, least: float) -> None:
    """Take the step. A pair that it would cut to under `least` of its value is set back."""
    pair, cell, side = work.pair, work.cell, work.side
    for e in range(pair.shape[1]):
        for n in range(pair.shape[2]):
            pair[X, e, n] = moved(pair[X, e, n], length * pair[DX, e, n], least)
            pair[SLACK, e, n] = moved(pair[SLACK, e, n], length * pair[DSLACK, e, n], least)
    for s in range(cell.shape[1]):
        for n in range(cell.shape[2]):
            cell[Y, s, n] += length * cell[DY, s, n]
    for i in range(side.shape[1]):
        side[PRIMAL, i] += length * side[DPRIMAL, i]
        side[DUAL, i] += length * side[DDUAL, i]
    for k in range(work.mt.shape[1]):
        work.mt[PRICE, k] += length * work.step[k]


@inlined
def iterate(link: Link, program: Program, work: Work, pace: Pace, most: int) -> int:
    """Step until the gap and the residuals are within tolerance. Returns the count.

    In a wide band some pair is always about to change hands, and would cut every step short. So a
    step may go `leeway` times as far, and the few pairs that overshoot are mended by the next.
    """
    total_weight, tolerance, reserve, proximity, leeway, damping = pace
    for count in range(most + 1):
        linearise(link, program, work, proximity)
        gap = complementarity(work, 0.0)
        worth = unmet = worst = 0.0
        for k in range(program.nats.size):
            worth += work.mt[PRICE, k] * program.nats[k]
            miss = abs(work.mt[CARRIED, k] - program.nats[k])
            unmet += work.mt[PRICE, k] * miss
            worst = max(worst, miss / program.nats[k])
        overrun = -program.max_time
        for s in range(program.pool.size):
            overrun += work.side[PRIMAL, s]
        unmet += work.side[DUAL, -1] * max(overrun, 0.0)
        value = max(worth - work.side[DUAL, -1] * program.max_time, 1e-6 * worth)
        close = gap + 0.1 * unmet < tolerance * value and worst < math.sqrt(tolerance)
        if count == most or (count > 0 and close):
            break
        # Time worth `reserve` of the cost is held back for the repairs that end a solve.
        max_time = program.max_time * (1.0 - reserve * min(value / worth, 0.5))
        path = second = length = 0.0
        for corrector in range(2):
            right_side(program, work, max_time, path, second, proximity)
            substitute(work.matrix, work.step)
            fall = expand(program, work, proximity, leeway)
            trusted = trusted_length(link, program, work)
            if corrector:
                reach = max(0.99, 1.0 - math.sqrt(gap / value))
                length = damping * min(trusted, min(reach, 0.9999) / max(fall, 1e-9))
            else:
                length = min(trusted, 1.0 / max(fall, 1.0))
                shrink = min(complementarity(work, length) / gap, 1.0) ** 3
                # The gap must not close far ahead of the residuals, or the iterate jams.
                least = min(gap, 0.01 * max(unmet, tolerance * value))
                path = max(shrink * gap, 0.5 * least) / total_weight
                second = min(1.0, 4.0 * length * length)
        advance(work, length, min(max(gap / value, 1e-5), SET_BACK) if leeway > 1.0 else 0.0)
    return count
