"""The one solver under every optimising scheduler.

It turns an interior point into a feasible answer and a lower bound. Their gap is the certificate.
"""

import numpy as np

from scheduler.kernels.compiler import Fields, Floats, Ints, kernel, loop, part
from scheduler.kernels.interior_point import (
    DUAL,
    DY,
    POWER,
    PRICE,
    PRIMAL,
    RATE,
    SLACK,
    StepControl,
    Workspace,
    X,
    allocate,
    complementarity,
    even_out_weights,
    first_iterate,
    iterate,
)
from scheduler.kernels.program import (
    Link,
    Program,
    level_for_nats,
    nats_and_energy,
    number_streams,
    write_powers,
)

# Reduce one slot's times to a vertex, where few subcarriers are shared.
#
# An interior point spreads ties over every pair. Pairs in use form a graph of members and
# subcarriers; moving time round a cycle of ties changes no demand, so each cycle can be cut.


@loop
def make_root(parent: Ints, node: int) -> None:
    previous = -1
    while node >= 0:
        above = parent[node]
        parent[node] = previous
        previous, node = node, above


@loop
def cut_cycle(
    time: Floats, rate: Floats, power: Floats, parent: Ints, member: int, subcarrier: int
) -> bool:
    """Move time round the cycle that this pair closes, until some pair is empty.

    `member` is the root of the tree. Every other member keeps its nats exactly.
    Returns whether the pair can now join the forest.
    """
    members = time.shape[0]
    # Limits and side effects of giving one more unit of time to the pair, or one less.
    forward, backward = 1e300, time[member, subcarrier]
    forward_node = backward_node = -1
    nats, energy = rate[member, subcarrier], power[member, subcarrier]
    n, flow = subcarrier, 1.0
    while True:
        e = parent[members + n]
        if time[e, n] < forward * flow:
            forward, forward_node = time[e, n] / flow, members + n
        energy -= flow * power[e, n]
        if e == member:
            nats -= flow * rate[e, n]
            break
        onward = parent[e] - members
        flow *= rate[e, n] / rate[e, onward]
        energy += flow * power[e, onward]
        if time[e, onward] < backward * flow:
            backward, backward_node = time[e, onward] / flow, e
        n = onward
    tied = abs(nats) < 1e-12 * rate[member, subcarrier]
    ahead = energy < 0.0 if tied else nats > 0.0
    amount, emptied = (forward, forward_node) if ahead else (-backward, backward_node)
    if abs(nats) > 1e-5 * rate[member, subcarrier]:
        held = 0.0
        for n in range(time.shape[1]):
            held += time[member, n] * rate[member, n]
        if abs(nats * amount) > 1e-5 * held:
            return False  # no tie: the optimum needs this cycle

    time[member, subcarrier] += amount
    n = subcarrier
    while True:
        e = parent[members + n]
        time[e, n] = 0.0 if emptied == members + n else max(time[e, n] - amount, 0.0)
        if e == member:
            break
        onward = parent[e] - members
        amount *= rate[e, n] / rate[e, onward]
        time[e, onward] = 0.0 if emptied == e else max(time[e, onward] + amount, 0.0)
        n = onward
    if emptied >= 0:
        parent[emptied] = -1
    return emptied >= 0


@loop
def reduce_to_vertex(time: Floats, rate: Floats, power: Floats, parent: Ints) -> None:
    """Arrays are members by subcarriers; `parent` is scratch for a forest over both."""
    members, subcarriers = time.shape
    for node in range(members + subcarriers):
        parent[node] = -1
    for n in range(subcarriers):
        sharing = 0
        for e in range(members):
            sharing += time[e, n] > 0.0
        if sharing < 2:
            continue
        for e in range(members):
            if time[e, n] > 0.0:
                make_root(parent, e)
                root = members + n
                while parent[root] >= 0:
                    root = parent[root]
                if root != e or cut_cycle(time, rate, power, parent, e, n):
                    parent[e] = members + n


# From an iterate to a feasible answer and a true lower bound. Their gap is the certificate.


UNUSABLE = 1e300


@loop
def dual_bound(program: Program, work: Workspace) -> float:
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
    program: Program, work: Workspace, s: int, pruning: float, time: Floats, slot_time: Floats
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
        threshold = pruning * program.nats[k] / (price * subcarriers)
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
    lends = pruning == 0.0 and side[DUAL, s] < 1e-9 * cost
    used = lends or largest * cost > pruning * side[DUAL, s]
    slot_time[s] = side[PRIMAL, s] if used else 0.0
    for e in range(first, stop):
        for n in range(subcarriers):
            time[e, n] = time[e, n] / total[n] * slot_time[s]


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
            sent, energy = nats_and_energy(
                link, k, held[i], level_for_nats(link, k, held[i], nats[i])
            )
            stretch[g] = max(stretch[g], nats[i] / sent)
            spent[g] += energy
    for g in range(program.pools):
        stretch[g] = max(1.0, stretch[g], spent[g] / max(budget[g], 1e-300))
    cost = duration = 0.0
    for i in range(streams):
        k, g = owner[i, 0], owner[i, 1]
        level[i] = level_for_nats(link, k, held[i], nats[i] / stretch[g])
        sent, energy = nats_and_energy(link, k, held[i], level[i])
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


PROMISED_GAP = 1e-6
FINE_GAP = 1e-9
"""A wanted gap below this is not relaxed while the first two attempts are still converging."""
BETWEEN_TRIES = 20
"""Iterations after which an answer is tried for, even if the residuals have not settled."""
ATTEMPTS = (
    (0.0, 1e-8, 1.0, 5),
    (0.5, 1e-8, 1.0, 6),
    (1.0, 1e-7, 1.0, 10),
    (1.0, 1e-5, 1.0, 10),
    (0.5, 1e-3, 1.0, 10),
    (1.0, 1e-8, 0.5, 10),
    (0.5, 1e-7, 0.2, 20),
)
"""Evenness of the path's weights, proximity, damping, and tries. The first is the fastest and
nearly always enough; the next start again from its prices, slower and steadier. The damped ones
start afresh: whole steps can cycle between the kinks of a rate cap, or throw prices far off."""


@kernel
def solve_program(
    link_fields: Fields,
    alone_log_level: Floats,
    program_fields: Fields,
    wanted_gap: float,
    answer: Fields,
    prices: Floats,
) -> tuple[float, float, int]:
    """Solve the program by a primal-dual interior-point method (docs/method.md, "The solver").

    Writes the `Shares` of `answer`, and `prices`: λ by MT, β by pool, then μ. Returns the cost, a
    lower bound on the optimum, and the iterations taken. A wide gap between the two means failure.
    """
    link, program = Link(*link_fields), Program(*program_fields)
    time, power, slot_time = answer
    row_mt, first_row, pool, pools = program.row_mt, program.first_row, program.pool, program.pools
    mts, subcarriers = link.floor.shape
    work = allocate(mts, subcarriers, row_mt.size, pool.size, pools)
    forest = np.zeros(mts + subcarriers, np.int64)
    rate = work.pair[RATE]
    value, bound, iterations = UNUSABLE, 0.0, 0
    for attempt in range(len(ATTEMPTS)):
        evenness, proximity, damping, tries = ATTEMPTS[attempt]
        again = attempt > 0 and damping == 1.0 and 0.0 < bound < UNUSABLE
        first_iterate(link, program, work, alone_log_level, again)
        contested = attempt == 0 and row_mt.size > pool.size
        leeway = min(max(0.2 * subcarriers**0.5, 1.0), 5.0) if contested else 1.0
        weight = even_out_weights(work, evenness)
        tolerance = (0.01 if wanted_gap <= PROMISED_GAP else 0.2) * wanted_gap
        reserve = 20.0 * tolerance if wanted_gap <= PROMISED_GAP else 0.5 * wanted_gap
        for tried in range(tries):
            control = StepControl(weight, tolerance, reserve, proximity, leeway, damping)
            taken = iterate(link, program, work, control, BETWEEN_TRIES)
            iterations += taken
            if not np.isfinite(complementarity(work, 0.0)):
                value, bound = UNUSABLE, 0.0
                break
            bound = max(bound, dual_bound(program, work))
            # The tidiest answer first; a degenerate problem may need its small shares kept.
            for pruning in (1.0, 1e-4, 0.0):
                for s in range(pool.size):
                    keep_pairs(program, work, s, pruning, time, slot_time)
                    first, stop = first_row[s], first_row[s + 1]
                    if pruning > 0.0 and stop - first > 1 and slot_time[s] > 0.0:
                        powers = work.pair[POWER][first:stop]
                        reduce_to_vertex(time[first:stop], rate[first:stop], powers, forest)
                value = make_feasible(link, program, rate, time, power, slot_time)
                if value - bound <= wanted_gap * bound:
                    for k in range(mts):
                        prices[k] = work.mt[PRICE, k]
                    for i in range(pools + 1):
                        prices[mts + i] = work.side[DUAL, pool.size + i]
                    return value, bound, iterations
            if taken < BETWEEN_TRIES:
                tolerance = max(0.1 * tolerance, 1e-11)
                if value == UNUSABLE:
                    reserve = max(reserve, min(4.0 * reserve, 0.7 * PROMISED_GAP))
            patient = wanted_gap < FINE_GAP and taken == BETWEEN_TRIES and attempt < 2
            if tried > 0 and not patient:
                wanted_gap = max(wanted_gap, min(40.0 * wanted_gap, 0.99 * PROMISED_GAP))
    return value, bound, iterations
