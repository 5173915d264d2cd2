"""One Newton direction of the primal-dual method.

Each y touches one subcarrier of one slot, and each τ one slot, so both are eliminated.
What remains is a positive definite system in (λ, β, μ). With d = x/s and D = Σ d over a slot's
members, a pair's time responds as Δx = push + d (u − ū) + (d/D) Δτ, where u = r Δλ − p Δβ.

A proximal term adds `proximity`·y to s in d. It keeps the system solvable as slacks vanish, and
moves no fixed point.
"""

import math

from scheduler.kernels.compiler import Floats, inlined, loop
from scheduler.kernels.program import (
    CARRIED,
    COUPLING,
    DDUAL,
    DPRIMAL,
    DRIFT,
    DSLACK,
    DUAL,
    DX,
    DY,
    INV_SLACK,
    INV_SUM,
    POOL_COUPLING,
    POWER,
    PRICE,
    PRIMAL,
    PUSH,
    RATE,
    RATIO,
    REST,
    REST_POWER,
    ROW_WEIGHT,
    SLACK,
    SLOT_DRIFT,
    SLOT_RHS,
    STIFFNESS,
    TARGET,
    TOP,
    TOP_POWER,
    UNUSED,
    WEIGHT,
    Program,
    Work,
    X,
    Y,
)
from scheduler.kernels.water import Link, rate_and_power


@loop
def evaluate(link: Link, program: Program, work: Work, s: int, proximity: float) -> None:
    """Rates, powers and residuals of one slot at the current prices."""
    pair, cell, side = work.pair, work.cell, work.side
    subcarriers, top_snr = pair.shape[2], math.expm1(link.cap)
    beta = side[DUAL, program.pool.size + program.pool[s]]
    watt, tau = program.power_cost + beta, side[PRIMAL, s]
    used = 0.0
    for n in range(subcarriers):
        cell[TOP, s, n] = cell[REST, s, n] = cell[REST_POWER, s, n] = 0.0
        cell[UNUSED, s, n] = tau
        used += cell[Y, s, n]
    work.slot[SLOT_DRIFT, s] = side[DUAL, s] - (program.cost[s] - beta + side[DUAL, -1] - used)
    for e in range(program.first_row[s], program.first_row[s + 1]):
        k = program.row_mt[e]
        price = work.mt[PRICE, k]
        level, log_level = price / watt, math.log(price / watt)
        for n in range(subcarriers):
            rate, power = rate_and_power(
                level, log_level, link.floor[k, n], link.log_floor[k, n], link.cap, top_snr
            )
            pair[RATE, e, n], pair[POWER, e, n] = rate, power
            pair[DRIFT, e, n] = pair[SLACK, e, n] - cell[Y, s, n] + price * rate - watt * power
        # The largest d is kept apart from the rest, because D − d would cancel for it.
        for n in range(subcarriers):
            inv_slack = 1.0 / (pair[SLACK, e, n] + proximity * abs(cell[Y, s, n]))
            ratio, power = pair[X, e, n] * inv_slack, pair[POWER, e, n]
            top, top_power = cell[TOP, s, n], cell[TOP_POWER, s, n]
            wins = ratio > top
            pair[INV_SLACK, e, n], pair[RATIO, e, n] = inv_slack, ratio
            cell[REST, s, n] += top if wins else ratio
            cell[REST_POWER, s, n] += top * top_power if wins else ratio * power
            cell[TOP, s, n] = ratio if wins else top
            cell[TOP_POWER, s, n] = power if wins else top_power
            cell[UNUSED, s, n] -= pair[X, e, n]
    stiffness = side[DUAL, s] / tau
    for n in range(subcarriers):
        cell[INV_SUM, s, n] = 1.0 / (cell[TOP, s, n] + cell[REST, s, n])
        stiffness += cell[INV_SUM, s, n]
    work.slot[STIFFNESS, s] = stiffness


@loop
def add_slot(link: Link, program: Program, work: Work, s: int) -> None:
    """Add one slot's terms to the upper triangle of the matrix."""
    pair, cell, matrix = work.pair, work.cell, work.matrix
    first, stop = program.first_row[s], program.first_row[s + 1]
    b, m = program.nats.size + program.pool[s], matrix.shape[0] - 1
    watt = program.power_cost + work.side[DUAL, program.pool.size + program.pool[s]]
    mean_power = 0.0
    for e in range(first, stop):
        k = program.row_mt[e]
        own = cross = spread = coupling = filling = nats = 0.0
        for n in range(pair.shape[2]):
            rate, power, ratio = pair[RATE, e, n], pair[POWER, e, n], pair[RATIO, e, n]
            share = ratio * cell[INV_SUM, s, n]
            top, rest = cell[TOP, s, n], cell[REST, s, n]
            above_mean = (
                top * (power - cell[TOP_POWER, s, n]) + power * rest - cell[REST_POWER, s, n]
            )
            own += share * rate * rate * (rest if ratio == top else top + rest - ratio)
            cross += share * rate * above_mean
            spread += share * power * above_mean
            coupling += share * rate
            mean_power += share * power
            filling += pair[X, e, n] if (rate > 0.0) & (rate < link.cap) else 0.0
            nats += pair[X, e, n] * rate
        for n in range(pair.shape[2]):
            pair[PUSH, e, n] = pair[RATIO, e, n] * pair[RATE, e, n]
        price = work.mt[PRICE, k]
        matrix[k, k] += own + filling / price
        matrix[k, b] -= cross + filling / watt
        matrix[b, b] += spread + filling * price / (watt * watt)
        work.row[COUPLING, e] = coupling
        work.mt[CARRIED, k] += nats
    to_pool, give = 1.0 - mean_power, 1.0 / work.slot[STIFFNESS, s]
    work.slot[POOL_COUPLING, s] = to_pool
    for e in range(first, stop):
        k, coupling = program.row_mt[e], work.row[COUPLING, e] * give
        matrix[k, k] += coupling * work.row[COUPLING, e]
        for other in range(e + 1, stop):
            shared = 0.0
            for n in range(pair.shape[2]):
                shared += pair[PUSH, e, n] * cell[INV_SUM, s, n] * pair[PUSH, other, n]
            matrix[k, program.row_mt[other]] += coupling * work.row[COUPLING, other] - shared
        matrix[k, b] += coupling * to_pool
        matrix[k, m] -= coupling
    matrix[b, b] += give * to_pool * to_pool
    matrix[b, m] -= give * to_pool
    matrix[m, m] += give


@loop
def factorise(matrix: Floats, diagonal: Floats) -> None:
    """LDLᵀ in the upper triangle. Zeros are skipped, so separate slots cost little."""
    size = matrix.shape[0]
    for i in range(size):
        diagonal[i] = matrix[i, i]
    for i in range(size):
        # A pivot lost to rounding is held at the noise level, which shortens that direction.
        matrix[i, i] = max(matrix[i, i], 1e-15 * diagonal[i])
        for j in range(i + 1, size):
            if matrix[i, j] != 0.0:
                factor = matrix[i, j] / matrix[i, i]
                for column in range(j, size):
                    matrix[j, column] -= factor * matrix[i, column]


@loop
def substitute(matrix: Floats, vector: Floats) -> None:
    size = vector.size
    for i in range(size):
        factor = vector[i] / matrix[i, i]
        for j in range(i + 1, size):
            vector[j] -= factor * matrix[i, j]
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        for j in range(i + 1, size):
            rest -= matrix[i, j] * vector[j]
        vector[i] = rest / matrix[i, i]


@inlined
def linearise(link: Link, program: Program, work: Work, proximity: float) -> None:
    """Build and factorise the Newton system at the current iterate."""
    matrix, side = work.matrix, work.side
    mts, slots, size = program.nats.size, program.pool.size, work.step.size
    for i in range(size):
        for j in range(size):
            matrix[i, j] = 0.0
    for k in range(mts):
        work.mt[CARRIED, k] = 0.0
    for s in range(slots):
        evaluate(link, program, work, s, proximity)
        add_slot(link, program, work, s)
    for i in range(program.pools + (program.max_time > 0.0)):
        matrix[mts + i, mts + i] += side[PRIMAL, slots + i] / side[DUAL, slots + i]
    if program.max_time == 0.0:
        matrix[-1, -1] = 1e200  # pins μ at zero
    factorise(matrix, work.step)


@loop
def right_side(
    program: Program, work: Work, max_time: float, path: float, second: float, proximity: float
) -> None:
    """Aim each product at `path` times its weight, less `second` times the last step's product."""
    pair, cell, side, rhs = work.pair, work.cell, work.side, work.step
    mts, slots, subcarriers = program.nats.size, program.pool.size, pair.shape[2]
    for i in range(side.shape[1]):
        side[TARGET, i] = path * side[WEIGHT, i] - second * side[DPRIMAL, i] * side[DDUAL, i]
    for k in range(mts):
        rhs[k] = program.nats[k]
    for g in range(program.pools):
        rhs[mts + g] = side[TARGET, slots + g] / side[DUAL, slots + g]
    rhs[-1] = side[TARGET, -1] / side[DUAL, -1] - max_time if max_time > 0.0 else 0.0
    for s in range(slots):
        first, stop = program.first_row[s], program.first_row[s + 1]
        b, tau = mts + program.pool[s], side[PRIMAL, s]
        for n in range(subcarriers):
            cell[DY, s, n] = -cell[UNUSED, s, n]
        for e in range(first, stop):
            target = path * work.row[ROW_WEIGHT, e]
            for n in range(subcarriers):
                aim = target - second * pair[DX, e, n] * pair[DSLACK, e, n]
                aim += proximity * abs(cell[Y, s, n]) * pair[X, e, n]
                push = aim * pair[INV_SLACK, e, n] + pair[RATIO, e, n] * pair[DRIFT, e, n]
                pair[PUSH, e, n] = push
                cell[DY, s, n] += push - pair[X, e, n]
        slot_rhs = work.slot[SLOT_DRIFT, s] + side[TARGET, s] / tau - side[DUAL, s]
        for n in range(subcarriers):
            cell[DY, s, n] *= cell[INV_SUM, s, n]
            slot_rhs += cell[DY, s, n]
        growth = work.slot[SLOT_RHS, s] = slot_rhs / work.slot[STIFFNESS, s]
        for e in range(first, stop):
            nats = energy = 0.0
            for n in range(subcarriers):
                time = pair[PUSH, e, n] - pair[RATIO, e, n] * cell[DY, s, n]
                nats += time * pair[RATE, e, n]
                energy += time * pair[POWER, e, n]
            rhs[program.row_mt[e]] -= nats + work.row[COUPLING, e] * growth
            rhs[b] += energy
        rhs[b] -= tau + work.slot[POOL_COUPLING, s] * growth
        rhs[-1] += tau + growth


@loop
def expand(program: Program, work: Work, proximity: float, leeway: float) -> float:
    """Recover the eliminated steps. Returns the largest relative fall of a positive variable.

    That of a pair counts less by `leeway`.
    """
    pair, cell, side, step = work.pair, work.cell, work.side, work.step
    mts, slots, subcarriers = program.nats.size, program.pool.size, pair.shape[2]
    if program.max_time == 0.0:
        step[-1] = 0.0
    fall = 0.0
    for s in range(slots):
        first, stop = program.first_row[s], program.first_row[s + 1]
        d_beta = step[mts + program.pool[s]]
        pull = work.slot[POOL_COUPLING, s] * d_beta - step[-1]
        for e in range(first, stop):
            d_price = step[program.row_mt[e]]
            pull += work.row[COUPLING, e] * d_price
            for n in range(subcarriers):
                gain = pair[RATE, e, n] * d_price - pair[POWER, e, n] * d_beta
                pair[DSLACK, e, n] = gain
                cell[DY, s, n] += pair[RATIO, e, n] * cell[INV_SUM, s, n] * gain
        d_tau = side[DPRIMAL, s] = work.slot[SLOT_RHS, s] + pull / work.slot[STIFFNESS, s]
        for n in range(subcarriers):
            cell[DY, s, n] -= d_tau * cell[INV_SUM, s, n]
        for e in range(first, stop):
            for n in range(subcarriers):
                rise = cell[DY, s, n] - pair[DSLACK, e, n]
                d_x = pair[PUSH, e, n] - pair[X, e, n] - pair[RATIO, e, n] * rise
                of_x = -d_x / pair[X, e, n]
                d_slack = rise - pair[DRIFT, e, n] - proximity * abs(cell[Y, s, n]) * of_x
                pair[DX, e, n], pair[DSLACK, e, n] = d_x, d_slack
                of_slack = -d_slack / pair[SLACK, e, n]
                worse = of_x if of_x > of_slack else of_slack
                fall = worse if worse > fall else fall
        side[DDUAL, s] = (side[TARGET, s] - side[DUAL, s] * d_tau) / side[PRIMAL, s] - side[DUAL, s]
    fall /= leeway
    for i in range(slots + program.pools + (program.max_time > 0.0)):
        if i >= slots:
            side[DDUAL, i] = step[mts + i - slots]
            aim = side[TARGET, i] - side[PRIMAL, i] * side[DDUAL, i]
            side[DPRIMAL, i] = aim / side[DUAL, i] - side[PRIMAL, i]
        fall = max(fall, -side[DPRIMAL, i] / side[PRIMAL, i], -side[DDUAL, i] / side[DUAL, i])
    return fall
