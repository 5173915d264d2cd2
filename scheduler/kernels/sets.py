"""Searches over the sets of MTs that share a slot: which to add, to rule out, and in what order."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.kernels.compiler import Flags, Floats, Ints, kernel, loop
from scheduler.kernels.program import Link, Program, rate_and_power

# Find sets of MTs that are worth a slot: those with a high Σ_n max_k φ_kn − Σ_k a_k.
#
# This is facility location, so good sets come from local moves and a proof from branch and bound.


@loop
def set_value(phi: Floats, cost: Floats, members: Flags, best: Floats, second: Floats) -> float:
    """The set's value. Writes the largest φ on each subcarrier, and the next largest."""
    value = 0.0
    for n in range(best.size):
        best[n] = second[n] = 0.0
    for k in range(cost.size):
        if members[k]:
            value -= cost[k]
            for n in range(best.size):
                lower = phi[k, n] if phi[k, n] < best[n] else best[n]
                second[n] = lower if lower > second[n] else second[n]
                best[n] = phi[k, n] if phi[k, n] > best[n] else best[n]
    for n in range(best.size):
        value += best[n]
    return value


@loop
def added_value(phi: Floats, k: int, best: Floats) -> float:
    total = 0.0
    for n in range(best.size):
        total += phi[k, n] - best[n] if phi[k, n] > best[n] else 0.0
    return total


@loop
def best_move(
    phi: Floats, cost: Floats, members: Flags, free: Flags, size: int, top: Floats, swap: bool
) -> tuple[int, int]:
    """The MT to drop and the MT to add; −1 for none. `top` holds the rows of `set_value`."""
    best, second, rest = top[0], top[1], top[2]
    most, dropped, added = 0.0, -1, -1
    for out in range(cost.size):
        if not free[out]:
            continue
        if not members[out]:
            if not swap and added_value(phi, out, best) - cost[out] > most:
                most, dropped, added = added_value(phi, out, best) - cost[out], -1, out
            continue
        saving = cost[out]
        for n in range(best.size):
            rest[n] = second[n] if phi[out, n] == best[n] else best[n]
        for n in range(best.size):
            saving -= best[n] - rest[n]
        if size > 1 and saving > most:
            most, dropped, added = saving, out, -1
        for k in range(cost.size if swap else 0):
            if free[k] and not members[k]:
                gain = saving + added_value(phi, k, rest) - cost[k]
                if gain > most + 1e-12 * cost[k]:
                    most, dropped, added = gain, out, k
    return dropped, added


@kernel
def local_search(
    phi: Floats, cost: Floats, sets: Flags, free: Flags, steps: int, value: Floats
) -> None:
    """Improve each set in place among its free MTs: by adds and drops, and failing them swaps."""
    top = np.zeros((3, phi.shape[1]))
    for s in range(sets.shape[0]):
        members, size, swap = sets[s], 0, False
        for k in range(cost.size):
            size += members[k]
        for step in range(steps + 1):
            value[s] = set_value(phi, cost, members, top[0], top[1])
            if step == steps:
                break
            dropped, added = best_move(phi, cost, members, free[s], size, top, swap)
            if dropped >= 0:
                members[dropped], size = False, size - 1
            if added >= 0:
                members[added], size = True, size + 1
            if swap and dropped < 0:
                break
            swap = dropped < 0 and added < 0
        value[s] = value[s] if size else -np.inf


class SetValues(NamedTuple):
    """What decides whether a set S of MTs is worth a slot, in weighted watts."""

    phi: Floats  # φ, MTs by subcarriers
    cost: Floats  # a, by MT
    base: float  # c_0 − β + μ
    spread: float  # the part of a slot's cost that no MT adds


@kernel
def branch_and_bound(
    values: SetValues, multipliers: Floats, excess: float, work: float, worst: Flags
) -> float:
    """The least δ ≥ `excess` with Σ max φ − (1 + δ) a(S) ≤ `base` + δ `spread` for every set S.

    Returns −1 if `work` runs out first. `worst` receives the set that last raised δ. Single MTs
    must already hold at `excess`. Any `multipliers` by subcarrier is valid; a good one prunes more.
    """
    phi, cost, base, spread = values
    mts, subcarriers = phi.shape
    best, floor = np.zeros((mts + 1, subcarriers)), np.zeros(subcarriers)
    # By depth: the MTs that may still join, by rising gain, and two bounds on what each adds.
    joiner, left = np.zeros((mts + 1, mts), np.int64), np.zeros(mts + 1, np.int64)
    gain, spent = np.zeros((mts + 1, mts, 2)), np.zeros(mts + 1)
    held = np.zeros((mts + 1, 2))
    depth, fresh = 0, True
    while depth >= 0:
        if fresh:
            held[depth, 0] = held[depth, 1] = 0.0
            for n in range(subcarriers):
                floor[n] = multipliers[n] if multipliers[n] > best[depth, n] else best[depth, n]
                held[depth, 0] += best[depth, n]
                held[depth, 1] += floor[n]
            over = held[depth, 0] - spent[depth] - base
            if depth > 1 and over > excess * (spent[depth] + spread):
                excess = over / (spent[depth] + spread)
                for k in range(mts):
                    worst[k] = False
                for above in range(depth):
                    worst[joiner[above, left[above]]] = True
            count, offered = 0, left[depth - 1] if depth else mts
            for i in range(offered):
                k = joiner[depth - 1, i] if depth else i
                plain = added_value(phi, k, best[depth]) - (1.0 + excess) * cost[k]
                if plain > 0.0:
                    relaxed = added_value(phi, k, floor) - (1.0 + excess) * cost[k]
                    at = count
                    while at > 0 and gain[depth, at - 1, 1] > relaxed:
                        joiner[depth, at] = joiner[depth, at - 1]
                        gain[depth, at, 0] = gain[depth, at - 1, 0]
                        gain[depth, at, 1] = gain[depth, at - 1, 1]
                        at -= 1
                    joiner[depth, at], gain[depth, at, 0], gain[depth, at, 1] = k, plain, relaxed
                    count += 1
            left[depth], fresh = count, False
            work -= (offered + 2) * (subcarriers + 40)
            if work < 0.0:
                return -1.0
        plain, relaxed = held[depth, 0], held[depth, 1]
        for i in range(left[depth]):
            plain += gain[depth, i, 0]
            relaxed += gain[depth, i, 1] if gain[depth, i, 1] > 0.0 else 0.0
        if left[depth] > 0 and gain[depth, left[depth] - 1, 1] < 0.0:
            relaxed += gain[depth, left[depth] - 1, 1]  # someone must join
        allowed = base + excess * spread + (1.0 + excess) * spent[depth]
        if left[depth] == 0 or plain <= allowed or relaxed <= allowed:
            depth -= 1
            continue
        left[depth] -= 1
        k = joiner[depth, left[depth]]
        for n in range(subcarriers):
            best[depth + 1, n] = phi[k, n] if phi[k, n] > best[depth, n] else best[depth, n]
        spent[depth + 1] = spent[depth] + cost[k]
        depth, fresh = depth + 1, True
    return excess


# A quick lower bound on the cost of slots that share no MT, to rule groupings out unsolved.


STEPS = 14


@kernel
def bound_groups(link: Link, alone_log_level: Floats, program: Program, betas: Floats) -> float:
    """The dual value Σ λ q at feasible prices, found slot by slot, with no time limit.

    For water levels L, let Ψ = Σ_n max_k (L r − p). Then λ = w L is feasible, once scaled by
    min(1, (c − β) / (w Ψ)), where w = α + β. `betas` gives β by slot; where it is negative the
    slot has a pool to itself, and takes the best β. Any L gives a bound, so a few steps will do:
    each L moves towards its MT's share of the nats, by a step that halves when it overshoots.
    """
    mts, subcarriers = link.floor.shape
    alpha, top_snr, bound = program.power_cost, math.expm1(link.cap), 0.0
    log_level, stride, rate_of = np.zeros(mts), np.zeros(mts), np.zeros(mts)
    level_of = np.zeros(mts)
    most, winner = np.zeros(subcarriers), np.zeros(subcarriers, np.int64)
    for s in range(program.pool.size):
        members = program.row_mt[program.first_row[s] : program.first_row[s + 1]]
        cost, best, all_nats = program.cost[s], 0.0, 0.0
        for k in members:
            log_level[k], stride[k] = alone_log_level[k], 0.1
            all_nats += program.nats[k]
        for _ in range(STEPS if members.size > 1 else 6):
            for n in range(subcarriers):
                most[n], winner[n] = 0.0, members[0]
            for k in members:
                level = level_of[k] = math.exp(log_level[k])
                rate_of[k] = 0.0
                for n in range(subcarriers):
                    rate, power = rate_and_power(
                        level, log_level[k], link.floor[k, n], link.log_floor[k, n], link.cap,
                        top_snr,
                    )  # fmt: skip
                    wins = level * rate - power > most[n]
                    winner[n] = k if wins else winner[n]
                    most[n] = level * rate - power if wins else most[n]
            surplus = earned = worth = all_rate = filling = 1e-300
            for n in range(subcarriers):
                k = winner[n]
                rate = log_level[k] - link.log_floor[k, n]
                rate_of[k] += min(max(rate, 0.0), link.cap)
                filling += level_of[k] if 0.0 < rate < link.cap else 0.0
                surplus += most[n]
            for k in members:
                earned += level_of[k] * rate_of[k]
                worth += level_of[k] * program.nats[k]
                all_rate += rate_of[k]
            beta = betas[s] if betas[s] >= 0.0 else max((cost + alpha) / (1 + surplus) - alpha, 0.0)
            best = max(best, worth * min(alpha + beta, (cost - beta) / surplus))
            # All levels move together until the slot just pays, or has all of its own power.
            shift = ((cost - beta) / (alpha + beta + 1e-300) - surplus) / earned
            if betas[s] < 0.0:
                paying = (cost / (alpha + 1e-300) - surplus) / earned
                shift = min(paying, (1.0 - earned + surplus) / filling)
            for k in members:
                short = program.nats[k] * all_rate > rate_of[k] * all_nats
                stride[k] *= 1.2 if short == (stride[k] > 0.0) else -0.5
                log_level[k] += min(max(shift, -0.5), 0.5) + stride[k] * (members.size > 1)
        bound += best
    return bound


# Order slots so that each MT loses least by staying on for one unbroken run.


MOST_WORK = 1e9
"""No further pass starts after so many operations."""


@loop
def best_runs(benefit: Floats, order: Ints, running: Floats) -> float:
    """Σ over MTs of the largest sum of `benefit` (slots by MTs) over consecutive slots."""
    for k in range(benefit.shape[1]):
        running[0, k] = running[1, k] = 0.0
    for s in order:
        for k in range(benefit.shape[1]):
            run = running[0, k] + benefit[s, k]
            running[0, k] = run if run > 0.0 else 0.0
            running[1, k] = run if run > running[1, k] else running[1, k]
    total = 0.0
    for k in range(benefit.shape[1]):
        total += running[1, k]
    return total


@loop
def reverse(order: Ints, first: int, last: int) -> None:
    while first < last:
        order[first], order[last] = order[last], order[first]
        first, last = first + 1, last - 1


@loop
def rearrange(order: Ints, first: int, last: int, move: int, undo: bool) -> None:
    """Reverse a stretch (move 0), or carry its first slot to its end (1) or its last back (2)."""
    if not undo:
        reverse(order, first, last)
    if move > 0:
        reverse(order, first + move - 1, last + move - 2)
    if undo:
        reverse(order, first, last)


@kernel
def order_slots(benefit: Floats, order: Ints, running: Floats, runs: Ints) -> None:
    """Improve `order` by local moves, and write each MT's first and last place in it."""
    value, improved, work = best_runs(benefit, order, running), True, MOST_WORK
    while improved and work > 0.0:
        improved, work = False, work - 1.5 * order.size * order.size * benefit.size
        for first in range(order.size):
            for last in range(first + 1, order.size):
                for move in range(3 if last > first + 1 else 1):
                    rearrange(order, first, last, move, False)
                    tried = best_runs(benefit, order, running)
                    if tried > value * (1.0 + 1e-9):
                        value, improved = tried, True
                    else:
                        rearrange(order, first, last, move, True)
    for k in range(benefit.shape[1]):
        run, most, start = 0.0, -1.0, 0
        for at in range(order.size):
            if run <= 0.0:
                run, start = 0.0, at
            run += benefit[order[at], k]
            if run > most:
                most, runs[0, k], runs[1, k] = run, start, at
