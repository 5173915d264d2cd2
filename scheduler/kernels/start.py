"""The interior-point method's first iterate, from each MT's stand-alone water-filling.

The products x·s here become the weights of the central path. The start is then well centred,
and a small demand is solved to the same relative accuracy as a large one.
"""

import math

import numpy as np

from scheduler.kernels.compiler import Floats, inlined, loop
from scheduler.kernels.program import (
    DDUAL,
    DPRIMAL,
    DSLACK,
    DUAL,
    DX,
    LOWEST_FLOOR,
    PRICE,
    PRIMAL,
    ROW_WEIGHT,
    SLACK,
    WEIGHT,
    Program,
    Work,
    X,
    Y,
)
from scheduler.kernels.water import Link, carried, rate_and_power

# What is guessed for each MT.
LOG_LEVEL, TIME, SURPLUS, COST, WATT, SLOTS = range(6)


@loop
def guess_pool_prices(program: Program, work: Work, guess: Floats, time_price: float) -> None:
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
    link: Link, program: Program, work: Work, guess: Floats, whole: Floats, time_price: float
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
            rate, power = carried(link, k, whole, math.log(level))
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
def centre(link: Link, program: Program, work: Work, guess: Floats, time_price: float) -> None:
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
def even_out(work: Work, evenness: float) -> float:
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
def start(link: Link, program: Program, work: Work, alone_log_level: Floats, again: bool) -> None:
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
        rate, power = carried(link, k, whole, alone_log_level[k])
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
