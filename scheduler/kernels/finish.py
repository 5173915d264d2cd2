"""From an iterate to a feasible answer and a true lower bound. Their gap is the certificate."""

import numpy as np

from scheduler.kernels.compiler import Floats, Ints, loop, part
from scheduler.kernels.program import (
    DUAL,
    DY,
    POWER,
    PRICE,
    PRIMAL,
    RATE,
    SLACK,
    Program,
    Work,
    X,
)
from scheduler.kernels.water import Link, carried, level_for_nats, write_powers

UNUSABLE = 1e300


@loop
def dual_bound(program: Program, work: Work) -> float:
    """A lower bound from any prices, feasible or not.

    A slot whose Σ max φ exceeds its cost by v takes at most v·τ off the dual value, and
    Σ c τ is at most the optimum itself, as Σ τ is at most the time limit.
    """
    pair, side, slots = work.pair, work.side, program.pool.size
    value = -side[DUAL, -1] * program.max_time
    for k in range(program.nats.size):
        value += work.mt[PRICE, k] * program.nats[k]
    excess = relative = 0.0
    for s in range(slots):
        beta = side[DUAL, slots + program.pool[s]]
        best = work.cell[DY, s]
        for n in range(best.size):
            best[n] = 0.0
        for e in range(program.first_row[s], program.first_row[s + 1]):
            price, watt = work.mt[PRICE, program.row_mt[e]], program.power_cost + beta
            for n in range(best.size):
                surplus = price * pair[RATE, e, n] - watt * pair[POWER, e, n]
                best[n] = surplus if surplus > best[n] else best[n]
        over = beta - program.cost[s] - side[DUAL, -1]
        for n in range(best.size):
            over += best[n]
        excess = max(excess, over)
        relative = max(relative, over / max(program.cost[s], 1e-100))
    by_time = value - excess * program.max_time if program.max_time > 0.0 else 0.0
    return max(value / (1.0 + relative), by_time, 0.0)


@loop
def keep_pairs(
    program: Program, work: Work, s: int, boldness: float, time: Floats, slot_time: Floats
) -> None:
    """Drop what only the barrier kept positive: a share of demand smaller than its slack."""
    pair, side = work.pair, work.side
    first, stop = program.first_row[s], program.first_row[s + 1]
    subcarriers, total = pair.shape[2], work.cell[DY, s]
    for n in range(subcarriers):
        total[n] = 1e-300
    largest = 0.0
    for e in range(first, stop):
        k = program.row_mt[e]
        price, nats = work.mt[PRICE, k], 0.0
        threshold = boldness * program.nats[k] / (price * subcarriers)
        for n in range(subcarriers):
            rate = pair[RATE, e, n]
            alone = (stop - first == 1) & (rate > 0.0)
            kept = alone | (pair[X, e, n] * rate * rate > threshold * pair[SLACK, e, n])
            time[e, n] = pair[X, e, n] if kept else 0.0
            total[n] += time[e, n]
            nats += time[e, n] * rate
        largest = max(largest, nats / program.nats[k])
    cost = program.cost[s] + side[DUAL, -1]
    # A slot that carries nothing may still pay, by lending its power budget to its pool.
    lends = boldness == 0.0 and side[DUAL, s] < 1e-9 * cost
    used = lends or largest * cost > boldness * side[DUAL, s]
    slot_time[s] = side[PRIMAL, s] if used else 0.0
    for e in range(first, stop):
        for n in range(subcarriers):
            time[e, n] = time[e, n] / total[n] * slot_time[s]


@part
def number_streams(row_mt: Ints, first_row: Ints, pool: Ints, mts: int) -> tuple[Ints, int]:
    """A stream is one MT's rows within one pool: they share a water level."""
    stream_of_row = np.zeros(row_mt.size, np.int64)
    seen = np.zeros((pool.size, mts), np.int64)
    streams = 0
    for s in range(pool.size):
        for e in range(first_row[s], first_row[s + 1]):
            if seen[pool[s], row_mt[e]] == 0:
                streams += 1
                seen[pool[s], row_mt[e]] = streams
            stream_of_row[e] = seen[pool[s], row_mt[e]] - 1
    return stream_of_row, streams


@part
def make_feasible(
    link: Link, program: Program, rate: Floats, time: Floats, power: Floats, slot_time: Floats
) -> float:
    """Water-fill each MT on its times, stretching a pool that falls short. Returns the cost."""
    mts, subcarriers = link.floor.shape
    stream_of_row, streams = number_streams(program.row_mt, program.first_row, program.pool, mts)
    held, nats, total = np.zeros((streams, subcarriers)), np.zeros(streams), np.zeros(mts)
    owner, level = np.zeros((streams, 2), np.int64), np.zeros(streams)
    budget, spent = np.zeros(program.pools), np.zeros(program.pools)
    stretch = np.zeros(program.pools)
    for s in range(slot_time.size):
        budget[program.pool[s]] += slot_time[s]
        for e in range(program.first_row[s], program.first_row[s + 1]):
            i, sent = stream_of_row[e], 0.0
            owner[i, 0], owner[i, 1] = program.row_mt[e], program.pool[s]
            for n in range(subcarriers):
                held[i, n] += time[e, n]
                sent += time[e, n] * rate[e, n]
            nats[i] += sent
            total[program.row_mt[e]] += sent
    for k in range(mts):
        if not total[k] > 0.0:
            return UNUSABLE
    for i in range(streams):
        k, g = owner[i, 0], owner[i, 1]
        if nats[i] > 0.0:
            nats[i] *= program.nats[k] / total[k]
            sent, energy = carried(link, k, held[i], level_for_nats(link, k, held[i], nats[i]))
            stretch[g] = max(stretch[g], nats[i] / sent)
            spent[g] += energy
    for g in range(program.pools):
        stretch[g] = max(1.0, stretch[g], spent[g] / max(budget[g], 1e-300))
    cost = duration = 0.0
    for i in range(streams):
        k, g = owner[i, 0], owner[i, 1]
        level[i] = level_for_nats(link, k, held[i], nats[i] / stretch[g])
        sent, energy = carried(link, k, held[i], level[i])
        if sent * stretch[g] < nats[i] - 1e-8 * program.nats[k]:
            return UNUSABLE
        cost += program.power_cost * stretch[g] * energy
    for s in range(slot_time.size):
        factor = stretch[program.pool[s]]
        slot_time[s] *= factor
        duration += slot_time[s]
        cost += program.cost[s] * slot_time[s]
        for e in range(program.first_row[s], program.first_row[s + 1]):
            write_powers(link, program.row_mt[e], level[stream_of_row[e]], power[e])
            for n in range(subcarriers):
                time[e, n] *= factor
    late = program.max_time > 0.0 and duration > program.max_time * (1.0 + 1e-10)
    return cost if cost < UNUSABLE and not late else UNUSABLE
