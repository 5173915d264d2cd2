"""The primal-dual interior-point method: its first iterate, Newton direction and step length."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.kernels.compiler import Floats, inlined, loop, part
from scheduler.kernels.program import NO_CAP, Link, Program, nats_and_energy, rate_and_power

# Planes of `Workspace.pair`, rows by subcarriers.
X, SLACK, DX, DSLACK, RATE, POWER, RATIO, INV_SLACK, DRIFT, PUSH = range(10)
# Planes of `Workspace.cell`, slots by subcarriers.
Y, DY, INV_SUM, UNUSED, TOP, REST, TOP_POWER, REST_POWER = range(8)
# Planes of `Workspace.side`: complementary couples (τ, σ) by slot, (ν, β) by pool, and (η, μ).
PRIMAL, DUAL, DPRIMAL, DDUAL, WEIGHT, TARGET = range(6)
# Planes of `Workspace.row`.
ROW_WEIGHT, COUPLING = range(2)
# Planes of `Workspace.slot`.
POOL_COUPLING, STIFFNESS, SLOT_DRIFT, SLOT_RHS = range(4)
# Planes of `Workspace.mt`.
PRICE, LOWEST_FLOOR, CARRIED = range(3)


class Workspace(NamedTuple):
    pair: Floats
    cell: Floats
    side: Floats
    row: Floats
    slot: Floats
    mt: Floats
    matrix: Floats  # the Newton system in (λ, β, μ)
    step: Floats


@part
def allocate(mts: int, subcarriers: int, rows: int, slots: int, pools: int) -> Workspace:
    """Carve all arrays from one block.

    Vectorised loops choose their path by the distance between arrays, and paths round differently.
    Fixed distances give the same bits in every run.
    """
    size = mts + pools + 1
    a = 10 * rows * subcarriers
    b = a + 8 * slots * subcarriers
    c = b + 6 * (slots + pools + 1)
    d = c + 2 * rows
    e = d + 4 * slots
    f = e + 3 * mts
    g = f + size * size
    block = np.zeros(g + size)
    return Workspace(
        block[:a].reshape((10, rows, subcarriers)),
        block[a:b].reshape((8, slots, subcarriers)),
        block[b:c].reshape((6, slots + pools + 1)),
        block[c:d].reshape((2, rows)),
        block[d:e].reshape((4, slots)),
        block[e:f].reshape((3, mts)),
        block[f:g].reshape((size, size)),
        block[g:],
    )


# The interior-point method's first iterate, from each MT's stand-alone water-filling.
#
# The products x·s here become the weights of the central path. The start is then well centred,
# and a small demand is solved to the same relative accuracy as a large one.


# What is guessed for each MT.
LOG_LEVEL, TIME, SURPLUS, COST, WATT, SLOTS = range(6)


@loop
def guess_pool_prices(program: Program, work: Workspace, guess: Floats, time_price: float) -> None:
    """β for each pool: the mean at which its MTs would choose full power, kept under every c."""
    slots, alpha = program.pool.size, program.power_cost
    for g in range(program.pools):
        total = weight = 0.0
        ceiling = least = 1e300
        for s in range(slots):
            if program.pool[s] != g:
                continue
            cost = program.cost[s] + time_price
            for e in range(program.first_row[s], program.first_row[s + 1]):
                k = program.row_mt[e]
                surplus = guess[SURPLUS, k]
                total += guess[TIME, k] * (cost - alpha * surplus)
                weight += guess[TIME, k] * (1.0 + surplus)
                ceiling = min(ceiling, cost / (1.0 + 0.1 * min(surplus, 10.0)))
                least = min(least, 0.1 * cost / (1.0 + surplus))
        work.side[DUAL, slots + g] = min(max(total / weight, least), ceiling)


@loop
def guess_levels(
    link: Link, program: Program, work: Workspace, guess: Floats, whole: Floats, time_price: float
) -> float:
    """λ for each MT, as if it were alone in its cheapest slot. Returns the time that takes."""
    slots = program.pool.size
    for k in range(program.nats.size):
        guess[COST, k] = guess[WATT, k] = 1e300
    for s in range(slots):
        beta = work.side[DUAL, slots + program.pool[s]]
        for e in range(program.first_row[s], program.first_row[s + 1]):
            k = program.row_mt[e]
            if program.cost[s] + time_price - beta < guess[COST, k]:
                guess[COST, k] = program.cost[s] + time_price - beta
                guess[WATT, k] = program.power_cost + beta
    total_time = 0.0
    for k in range(program.nats.size):
        level, rate, lowest = math.exp(guess[LOG_LEVEL, k]), 1.0, work.mt[LOWEST_FLOOR, k]
        # Far more than the average power is seldom right, unless the cap holds the power down.
        highest = lowest + 2.0 * max(level - lowest, 1.0 / whole.size)
        for _ in range(30):  # Newton on Σφ = c − β + μ, which is convex in the level
            rate, power = nats_and_energy(link, k, whole, math.log(level))
            excess = level * rate - power - guess[COST, k] / guess[WATT, k]
            if abs(excess) < 0.2 * guess[COST, k] / guess[WATT, k] or (
                excess < 0.0 and power > 1.5
            ):
                break
            level = max(level - excess / rate, lowest + 0.01 * (level - lowest))
            level = min(level, highest) if power > 0.999 else level
        work.mt[PRICE, k] = level * guess[WATT, k]
        guess[TIME, k] = program.nats[k] / rate
        total_time += guess[TIME, k]
    return total_time


@loop
def centre(link: Link, program: Program, work: Workspace, guess: Floats, time_price: float) -> None:
    """Times and slacks to go with the guessed prices. No step of a failed run is left."""
    pair, side, slots = work.pair, work.side, program.pool.size
    subcarriers, top_snr = pair.shape[2], math.expm1(link.cap)
    for i in range(slots + program.pools):
        side[PRIMAL, i] = 0.0
    for s in range(slots):
        first, stop = program.first_row[s], program.first_row[s + 1]
        for n in range(subcarriers):
            work.cell[Y, s, n] = 0.0
        beta = side[DUAL, slots + program.pool[s]]
        watt = program.power_cost + beta
        for e in range(first, stop):
            k = program.row_mt[e]
            price = work.mt[PRICE, k]
            level, log_level = price / watt, math.log(price / watt)
            for n in range(subcarriers):
                rate, power = rate_and_power(
                    level, log_level, link.floor[k, n], link.log_floor[k, n], link.cap, top_snr
                )
                pair[SLACK, e, n] = price * rate - watt * power
                work.cell[Y, s, n] = max(work.cell[Y, s, n], pair[SLACK, e, n])
        used, room = 0.0, program.cost[s] + time_price - beta
        for n in range(subcarriers):
            used += work.cell[Y, s, n]
        # In a slot that a stalled run has emptied, β may have passed c.
        margin = 0.3 * max(used, abs(room), 1e-16 * beta) / subcarriers
        for n in range(subcarriers):
            work.cell[Y, s, n] += margin
        for e in range(first, stop):
            k = program.row_mt[e]
            time = guess[TIME, k] / guess[SLOTS, k]
            side[PRIMAL, s] += time
            total = 0.0
            for n in range(subcarriers):
                pair[X, e, n], pair[DX, e, n], pair[DSLACK, e, n] = time, 0.0, 0.0
                pair[SLACK, e, n] = work.cell[Y, s, n] - pair[SLACK, e, n]
                total += pair[SLACK, e, n]
            work.row[ROW_WEIGHT, e] = time * total / subcarriers
        side[DUAL, s] = max(room - used, margin * subcarriers)
        side[PRIMAL, slots + program.pool[s]] += 0.5 * side[PRIMAL, s]
    for i in range(side.shape[1]):
        side[WEIGHT, i] = side[PRIMAL, i] * side[DUAL, i]
        side[DPRIMAL, i] = side[DDUAL, i] = 0.0


@loop
def even_out_weights(work: Workspace, evenness: float) -> float:
    """Pull the rows' weights towards the largest, fully at 1. Returns the sum of all weights."""
    weight = work.row[ROW_WEIGHT]
    top = total = 0.0
    for e in range(weight.size):
        top = max(top, weight[e])
    for e in range(weight.size):
        weight[e] *= math.exp(evenness * math.log(top / weight[e]))
        total += weight[e] * work.pair.shape[2]
    for i in range(work.side.shape[1]):
        total += work.side[WEIGHT, i]
    return total


@inlined
def first_iterate(
    link: Link, program: Program, work: Workspace, alone_log_level: Floats, again: bool
) -> None:
    """`again` keeps the prices of a stalled run and centres the rest on them."""
    mts, subcarriers = link.floor.shape
    guess, whole = np.zeros((6, mts)), np.zeros(subcarriers)
    for n in range(subcarriers):
        whole[n] = 1.0
    for k in program.row_mt:
        guess[SLOTS, k] += 1.0
    fastest = surplus = 0.0
    for k in range(mts):
        lowest = link.floor[k, 0]
        for n in range(subcarriers):
            lowest = min(lowest, link.floor[k, n])
        work.mt[LOWEST_FLOOR, k] = lowest
        rate, power = nats_and_energy(link, k, whole, alone_log_level[k])
        guess[LOG_LEVEL, k] = alone_log_level[k]
        guess[TIME, k] = program.nats[k] / rate
        guess[SURPLUS, k] = max(math.exp(alone_log_level[k]) * rate - power, 1e-12)
        fastest += guess[TIME, k]
        surplus += guess[TIME, k] * guess[SURPLUS, k]
    cheapest, dearest = program.cost[0], program.cost[0]
    for cost in program.cost:
        cheapest, dearest = min(cheapest, cost), max(dearest, cost)

    # With a time limit, try a small μ first, and one that calls for full power if that is late.
    limit = program.max_time
    urgent = dearest + program.power_cost * surplus / fastest
    time_price = 0.0 if limit == 0.0 else 0.05 * (cheapest if cheapest > 0.0 else urgent)
    if again and limit > 0.0:
        work.side[PRIMAL, -1] = 0.3 * limit
    for _ in range(0 if again else 2):
        guess_pool_prices(program, work, guess, time_price)
        time = guess_levels(link, program, work, guess, whole, time_price)
        if limit == 0.0:
            break
        work.side[DUAL, -1] = time_price
        work.side[PRIMAL, -1] = max(limit - time, 0.3 * limit)
        if time < limit and 1.3 * fastest < limit:
            break
        time_price = max(time_price, urgent * min(1.0, fastest / limit) ** 2)
    centre(link, program, work, guess, work.side[DUAL, -1])


# One Newton direction of the primal-dual method.
#
# Each y touches one subcarrier of one slot, and each τ one slot, so both are eliminated.
# What remains is a positive definite system in (λ, β, μ). With d = x/s and D = Σ d over a slot's
# members, a pair's time responds as Δx = push + d (u − ū) + (d/D) Δτ, where u = r Δλ − p Δβ.
#
# A proximal term adds `proximity`·y to s in d. It keeps the system solvable as slacks vanish, and
# moves no fixed point.


@loop
def evaluate(link: Link, program: Program, work: Workspace, s: int, proximity: float) -> None:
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
def add_slot(link: Link, program: Program, work: Workspace, s: int) -> None:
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
def linearise(link: Link, program: Program, work: Workspace, proximity: float) -> None:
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
    program: Program, work: Workspace, max_time: float, path: float, second: float, proximity: float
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
def expand(program: Program, work: Workspace, proximity: float, leeway: float) -> float:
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


# The predictor-corrector iteration: how far to go along each Newton direction.


SET_BACK = 0.2


class StepControl(NamedTuple):
    """How one run of iterations steps, and when it stops."""

    total_weight: float  # of the central path
    tolerance: float  # on the gap and the residuals, as a share of the cost
    reserve: float  # the share of the cost that is held back from the time limit
    proximity: float  # the weight of the proximal term
    leeway: float  # how many times further than its pairs allow a step may go
    damping: float  # the share of each step that is taken


@loop
def complementarity(work: Workspace, length: float) -> float:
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
def trusted_length(link: Link, program: Program, work: Workspace) -> float:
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
def advance(work: Workspace, length: float, least: float) -> None:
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
def iterate(link: Link, program: Program, work: Workspace, control: StepControl, most: int) -> int:
    """Step until the gap and the residuals are within tolerance. Returns the count.

    In a wide band some pair is always about to change hands, and would cut every step short. So a
    step may go `leeway` times as far, and the few pairs that overshoot are mended by the next.
    """
    total_weight, tolerance, reserve, proximity, leeway, damping = control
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
