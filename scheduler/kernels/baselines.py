"""The baselines' frame, from one emptied queue to the next.

An MT keeps each subcarrier that it gets until its queue is empty. Time counts in ticks: symbols on
the grid, and seconds otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.kernels.compiler import Flags, Floats, Ints, Records, inlined, kernel, part

ROUNDING = 1e-12
"""A queue is empty once no more than this share of it is left."""

PIECE = np.dtype([("mt", "i8"), ("start", "f8"), ("end", "f8"), ("carries", "f8")])
"""A subcarrier's time with one MT, and the bits that it carries in a tick."""


class Rule(NamedTuple):
    """Who gets a free subcarrier: the waiting MT that ranks highest, or with no ranks the next."""

    rank: Floats  # subcarriers by MTs
    numbers: Ints  # of the MTs, in the problem
    turns: Ints  # who is next: the first at the frame's start, the last after it. They move on
    shift: int  # moves the turns along the band, so that no MT is stuck with one subcarrier


class _Frame(NamedTuple):
    rule: Rule
    bits_per_tick: Floats  # subcarriers by MTs
    demand_bits: Floats  # these four are by MT
    left_bits: Floats
    waiting: Flags
    speed: Floats  # its bits in a tick
    held: Records  # the rest are by subcarrier: its present piece, which carries 0 if it is free,
    pieces: Records  # those that have ended,
    ended: Ints  # and their count


@kernel
def share_out(
    bits_per_tick: Floats, demand_bits: Floats, rule: Rule, stop: float, on_grid: bool
) -> tuple[Records, Ints, Floats, float]:
    """Gives each subcarrier's pieces and their count, the bits sent to each MT, and the end."""
    subcarriers, mts = bits_per_tick.shape
    frame = _Frame(
        rule,
        bits_per_tick,
        demand_bits,
        demand_bits.copy(),
        np.ones(mts, np.bool_),
        np.zeros(mts),
        np.zeros(subcarriers, PIECE),
        np.empty((subcarriers, 2 * mts), PIECE),  # an MT's last symbol may be a piece of its own
        np.zeros(subcarriers, np.int64),
    )
    end = _run(frame, stop, on_grid)
    for n in range(subcarriers):
        _end(frame, n, end)
    sent_bits = demand_bits.copy()
    for mt in range(mts):
        sent_bits[mt] -= frame.left_bits[mt] if frame.waiting[mt] else 0.0
    return frame.pieces, frame.ended, sent_bits, end


@inlined
def _run(frame: _Frame, stop: float, on_grid: bool) -> float:
    now, mts_waiting = 0.0, frame.waiting.size
    free, turn = np.arange(frame.held.size), frame.rule.turns[:1]
    closing, closed = free.copy(), 0  # subcarriers that are free again from the next symbol
    while mts_waiting:
        turn[0] = _hand_out(frame, free, now, turn[0])
        turn = frame.rule.turns[-1:]
        if now >= stop:
            break
        mt, ticks = _next_to_empty(frame)
        until, free = now, free[:0]
        if not on_grid:
            # Rounded up, so that a short grant late in a long frame loses no bits.
            empty_at = np.nextafter(now + ticks, math.inf) if ticks else now
            until = min(empty_at, stop)
            if empty_at <= stop:
                free, mts_waiting = _dismiss(frame, mt), mts_waiting - 1
                for n in free:
                    _end(frame, int(n), until)
        elif ticks <= 1 + ROUNDING:
            held, mts_waiting = _dismiss(frame, mt), mts_waiting - 1
            used, free = _send_last_symbol(frame, held, frame.left_bits[mt], now)
            for n in used:
                closing[closed], closed = n, closed + 1
        elif closed:
            until, free, closed = now + 1, closing[:closed], 0
        else:
            until = min(now + max(np.ceil(ticks * (1 - ROUNDING)) - 1, 1.0), stop)
        for other in range(frame.speed.size):
            frame.left_bits[other] -= (until - now) * frame.speed[other]
        now = until
    return now + 1 if closed else now


@inlined
def _next_to_empty(frame: _Frame) -> tuple[int, float]:
    """Which queue empties first, and after how many ticks. Brings the speeds up to date."""
    speed, left_bits = frame.speed, frame.left_bits
    for mt in range(speed.size):
        speed[mt] = 0.0
    for piece in frame.held:
        speed[piece["mt"]] += piece["carries"]
    first, ticks = 0, math.inf
    for mt in range(speed.size):
        if speed[mt] and left_bits[mt] / speed[mt] < ticks:
            first, ticks = mt, left_bits[mt] / speed[mt]
    is_empty = speed[first] and left_bits[first] <= ROUNDING * frame.demand_bits[first]
    return first, 0.0 if is_empty else ticks


@inlined
def _send_last_symbol(frame: _Frame, held: Ints, bits: float, now: float) -> tuple[Ints, Ints]:
    """An MT takes as few of its subcarriers as will do. Gives those, and the rest."""
    _sort_best_first(held, frame.held)
    full, full_bits = 0, 0.0
    while full < held.size - 1:
        carries = frame.held[held[full]]["carries"]
        if full_bits + carries >= bits * (1 - ROUNDING):
            break
        full, full_bits = full + 1, full_bits + carries
    last = frame.held[held[full]]
    rest = min(bits - full_bits, last["carries"])
    for at in range(held.size):
        _end(frame, held[at], now + 1 if at < full else now)
    last["start"], last["carries"] = now, rest
    _end(frame, held[full], now + 1)
    return held[: full + 1], held[full + 1 :]


@inlined
def _sort_best_first(subcarriers: Ints, held: Records) -> None:
    """Shell's sort, by falling rate and then by number. Numba's own take seconds to compile."""
    gap = subcarriers.size
    while gap > 1:
        gap = gap // 3 + 1
        for moved in range(gap, subcarriers.size):
            n, at = subcarriers[moved], moved
            while at >= gap:
                other = subcarriers[at - gap]
                lead = held[n]["carries"] - held[other]["carries"]
                if lead < 0 or (lead == 0 and n > other):
                    break
                subcarriers[at], at = other, at - gap
            subcarriers[at] = n


@part
def _dismiss(frame: _Frame, mt: int) -> Ints:
    """Take an MT off the waiting list, and give the subcarriers that it holds."""
    frame.waiting[mt] = False
    held, count = np.empty(frame.held.size, np.int64), 0
    for n in range(held.size):
        if frame.held[n]["mt"] == mt and frame.held[n]["carries"]:
            held[count], count = n, count + 1
    return held[:count]


@inlined
def _hand_out(frame: _Frame, free: Ints, now: float, turn: int) -> int:
    """Gives the number of the MT whose turn it is afterwards."""
    rule, queue, count = frame.rule, np.empty(frame.waiting.size, np.int64), 0
    first = 0  # in the queue of waiting MTs: whose turn it is
    for mt in range(queue.size):
        if frame.waiting[mt]:
            queue[count], count, first = mt, count + 1, first + (rule.numbers[mt] < turn)
    for at in range(free.size):
        n = free[at]
        if rule.rank.size:
            mt = _highest(rule.rank[n], queue[:count])
        else:
            place = first + (at - rule.shift) % free.size
            mt = _next_with_link(frame.bits_per_tick[n], queue[:count], place)
        piece = frame.held[n]
        piece["mt"], piece["start"], piece["carries"] = mt, now, frame.bits_per_tick[n, mt]
    if free.size:
        turn = rule.numbers[queue[(first + free.size - 1) % count]] + 1
    return turn


@inlined
def _highest(rank: Floats, queue: Ints) -> int:
    best: int = queue[0]
    for mt in queue:
        best = mt if rank[mt] > rank[best] else best
    return best


@inlined
def _next_with_link(bits_per_tick: Floats, queue: Ints, place: int) -> int:
    """An MT that could receive nothing on its subcarrier passes it to the next that can."""
    last = place + queue.size
    while place < last and not bits_per_tick[queue[place % queue.size]]:
        place += 1
    mt: int = queue[place % queue.size]
    return mt


@part
def _end(frame: _Frame, n: int, tick: float) -> None:
    piece = frame.held[n]
    if piece["carries"] > 0 and tick > piece["start"]:
        piece["end"] = tick
        frame.pieces[n, frame.ended[n]] = piece
        frame.ended[n] += 1
    piece["carries"] = 0.0
