"""Powers that hold a limit at every instant (docs/method.md, "The peak limit").

A segment is a stretch of a slot in which no subcarrier changes hands, and a cell is one subcarrier
of one segment. With a water level L for each MT and a factor z ≤ 1 for each segment, a cell's rate
is r = clip(ln(L z f), 0, r_max) and its power (e^r − 1) / f.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.kernels.compiler import Flags, Floats, Ints, inlined, kernel, loop
from scheduler.kernels.program import DEAD_SNR, Link, Program, Shares, water_level

SLIVER = 1e-12
"""A share of a slot that is only rounding."""


class Segments(NamedTuple):
    """Stretches of time, slot by slot, in the units of `Program`."""

    first: Ints  # of each slot, and one past the last
    start: Floats  # within its slot
    length: Floats
    total: Floats  # the power on all subcarriers
    row: Ints  # segments by subcarriers: who holds it
    power: Floats  # segments by subcarriers


@loop
def sort_by(key: Floats, order: Ints, first: int, stop: int) -> None:
    """Write the numbers from `first` to `stop` into that part of `order`, by rising key."""
    for i in range(first, stop):
        at = i
        while at > first and key[order[at - 1]] > key[i]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = i


@loop
def count_segments(shares: Shares, first: int, stop: int, s: int, spread: Floats) -> int:
    """The most segments that a slot can need. Writes minus each subcarrier's range of powers."""
    count = 1
    for n in range(spread.size):
        idle, lowest, highest = shares.slot_time[s], 1e300, 0.0
        for e in range(first, stop):
            if shares.time[e, n] > 0.0:
                count, idle = count + 1, idle - shares.time[e, n]
                lowest, highest = min(lowest, shares.power[e, n]), max(highest, shares.power[e, n])
        unused = idle > SLIVER * shares.slot_time[s]
        count -= not unused
        spread[n] = (0.0 if unused else lowest) - highest
    return count


@inlined
def cut_into_segments(link: Link, program: Program, shares: Shares, even: bool) -> Segments:
    """Each subcarrier in turn puts its highest powers where the total is lowest so far.

    That is the rearrangement algorithm for evening out a sum (Puccetti and Rüschendorf, 2012), in
    one pass. Unless `even`, the briefest member goes first instead, so that it may sleep soonest.
    Every row keeps its time on every subcarrier, and whole symbols stay whole.
    """
    (rows, subcarriers), slots = shares.time.shape, program.pool.size
    spread, by_spread, most = np.zeros(subcarriers), np.zeros(subcarriers, np.int64), 0
    for s in range(slots):
        if shares.slot_time[s] > 0.0:
            most += count_segments(
                shares, program.first_row[s], program.first_row[s + 1], s, spread
            )
    first, length, total = np.zeros(slots + 1, np.int64), np.zeros(most), np.zeros(most)
    row, power = np.zeros((most, subcarriers), np.int64), np.zeros((most, subcarriers))
    segment_order, key, row_order = (
        np.zeros(most, np.int64),
        np.zeros(rows),
        np.zeros(rows, np.int64),
    )
    start, longest, count = np.zeros(most), np.zeros(rows), 0
    for e in range(rows):
        for n in range(subcarriers):
            longest[e] = max(longest[e], shares.time[e, n])
    for s in range(slots):
        low, high, sliver = program.first_row[s], program.first_row[s + 1], 0.0
        if shares.slot_time[s] > 0.0:
            length[count], count = shares.slot_time[s], count + 1
            count_segments(shares, low, high, s, spread)
            sort_by(spread, by_spread, 0, subcarriers)
            sliver = SLIVER * shares.slot_time[s]
        for n in by_spread[: subcarriers * (count > first[s])]:
            strongest = low
            for e in range(low, high):
                key[e] = -shares.power[e, n] if even else longest[e]
                if link.floor[program.row_mt[e], n] < link.floor[program.row_mt[strongest], n]:
                    strongest = e
            sort_by(key, row_order, low, high)
            sort_by(total if even else start, segment_order, first[s], count)
            piece, left, stop = low - 1, 0.0, count
            for place in range(first[s], stop):
                t = segment_order[place]
                while t >= 0:
                    while left <= sliver and piece < high:
                        piece += 1
                        left = shares.time[row_order[piece], n] if piece < high else 1e300
                    rest = -1
                    if length[t] > left + sliver and count < most:
                        rest, count = count, count + 1
                        length[rest], total[rest], length[t] = length[t] - left, total[t], left
                        start[rest] = start[t] + left
                        for other in range(subcarriers):
                            row[rest, other], power[rest, other] = row[t, other], power[t, other]
                    # Time that nobody uses is offered to the strongest member.
                    row[t, n] = row_order[piece] if piece < high else strongest
                    power[t, n] = shares.power[row[t, n], n] if piece < high else 0.0
                    total[t] += power[t, n]
                    left, t = left - length[t], rest
        first[s + 1] = count
    return Segments(first, start[:count], length[:count], total[:count], row[:count], power[:count])


@inlined
def as_slots(program: Program, segments: Segments, even: bool) -> tuple[Shares, Ints, Ints]:
    """Each segment as a slot with the members of its own. Returns `row_mt` and `first_row` too.

    If they were cut to be `even`, those of a slot's briefest member now come first.
    """
    first, start, length, _, row, power = segments
    (count, subcarriers), rows = row.shape, 0
    for s in range(program.pool.size):
        rows += (first[s + 1] - first[s]) * (program.first_row[s + 1] - program.first_row[s])
    shares = Shares(np.zeros((rows, subcarriers)), np.zeros((rows, subcarriers)), np.zeros(count))
    row_mt, first_row = np.zeros(rows, np.int64), np.zeros(count + 1, np.int64)
    present, last_seen = np.zeros(program.row_mt.size), np.zeros(program.row_mt.size, np.int64)
    briefest, order = np.zeros(count), np.zeros(count, np.int64)
    for t in range(count):
        for n in range(subcarriers):
            if power[t, n] > 0.0 and last_seen[row[t, n]] <= t:
                present[row[t, n]] += length[t]
                last_seen[row[t, n]] = t + 1
    for t in range(count):
        briefest[t] = 1e300
        for n in range(subcarriers):
            briefest[t] = min(briefest[t], present[row[t, n]] if power[t, n] > 0.0 else 1e300)
    for s in range(program.pool.size):
        low, high = program.first_row[s], program.first_row[s + 1]
        sort_by(briefest if even else start, order, first[s], first[s + 1])
        for place in range(first[s], first[s + 1]):
            t, shift = order[place], first_row[place] - low
            first_row[place + 1], shares.slot_time[place] = shift + high, length[t]
            for e in range(low, high):
                row_mt[shift + e] = program.row_mt[e]
            for n in range(subcarriers):
                shares.time[shift + row[t, n], n] = length[t]
                shares.power[shift + row[t, n], n] = power[t, n]
    return shares, row_mt, first_row


SWEEPS, SWEEPS_FOR_ALL = 40, 10
"""After the second number, the MTs that must yield no longer raise their levels."""
MARGIN = 1e-3
"""A segment that is over its ceiling is cut to this share below it, so that the sweeps end."""


class Cells(NamedTuple):
    """All cells, MT by MT."""

    first: Ints  # of each MT, and one past the last
    segment: Ints
    subcarrier: Ints
    length: Floats
    rate: Floats


@inlined
def cells_by_mt(program: Program, segments: Segments) -> Cells:
    size, mts = segments.row.size, program.nats.size
    first, filled = np.zeros(mts + 1, np.int64), np.zeros(mts, np.int64)
    segment, subcarrier = np.zeros(size, np.int64), np.zeros(size, np.int64)
    cells = Cells(first, segment, subcarrier, np.zeros(size), np.zeros(size))
    for t in range(segments.length.size):
        for e in segments.row[t]:
            first[program.row_mt[e] + 1] += 1
    for k in range(mts):
        first[k + 1] += first[k]
    for t in range(segments.length.size):
        for n in range(segments.row.shape[1]):
            k = program.row_mt[segments.row[t, n]]
            c, filled[k] = first[k] + filled[k], filled[k] + 1
            segment[c], subcarrier[c], cells.length[c] = t, n, segments.length[t]
    return cells


@inlined
def ceilings(program: Program, segments: Segments, peak: float) -> Floats:
    """Each segment's planned power plus an even share of what its pool can spare, up to `peak`."""
    count = segments.length.size
    ceiling, width, floor = np.zeros(count), np.zeros(count), np.zeros(count)
    for g in range(program.pools):
        budget = 0.0
        for s in range(program.pool.size):
            for t in range(segments.first[s], segments.first[s + 1]):
                width[t] = segments.length[t] if program.pool[s] == g else 0.0
                floor[t], budget = -segments.total[t], budget + width[t]
        rise = water_level(budget, width, floor, 2.0 * peak, peak, 0.0) if peak > 1.0 else peak
        for t in range(count):
            if width[t] > 0.0:
                ceiling[t] = min(max(segments.total[t] + rise, 0.0), peak)
    return ceiling


@loop
def set_powers(link: Link, cells: Cells, segments: Segments) -> None:
    """The power of each cell's rate, and each segment's total."""
    for t in range(segments.total.size):
        segments.total[t] = 0.0
    for k in range(cells.first.size - 1):
        for c in range(cells.first[k], cells.first[k + 1]):
            t, n = cells.segment[c], cells.subcarrier[c]
            segments.power[t, n] = link.floor[k, n] * math.expm1(cells.rate[c])
            segments.total[t] += segments.power[t, n]


@inlined
def balance_levels(
    link: Link,
    program: Program,
    segments: Segments,
    cells: Cells,
    ceiling: Floats,
    goes_short: Flags,
) -> Floats:
    """Raise each MT's level until it has its nats, lower each segment that is over, and repeat.

    Levels only rise and factors only fall, so if any powers will do, the sweeps approach those of
    least energy. The ceilings hold at the end in any case. Returns ln z.
    """
    (count, subcarriers), mts = segments.row.shape, program.nats.size
    log_factor, log_level, raised = np.zeros(count), np.zeros(mts), np.zeros(cells.rate.size)
    width, floor, dead = np.zeros(subcarriers), np.zeros(subcarriers), -math.log(DEAD_SNR) - 1.0
    for sweep in range(SWEEPS + 1):
        for k in range(mts):
            low, high = cells.first[k], cells.first[k + 1]
            for c in range(low, high):
                raised[c] = link.log_floor[k, cells.subcarrier[c]] - log_factor[cells.segment[c]]
            if sweep < (SWEEPS_FOR_ALL if goes_short[k] else SWEEPS):
                level = water_level(
                    program.nats[k], cells.length[low:high], raised[low:high], dead, link.cap, 0.0
                )
                log_level[k] = min(level + 3e-16 * abs(level), 100.0)
            for c in range(low, high):
                cells.rate[c] = min(max(log_level[k] - raised[c], 0.0), link.cap)
        set_powers(link, cells, segments)
        over = False
        for t in range(count if sweep < SWEEPS else 0):
            if segments.total[t] > ceiling[t] * (1.0 + 1e-9):
                for n in range(subcarriers):
                    k = program.row_mt[segments.row[t, n]]
                    width[n] = math.exp(max(log_level[k] + log_factor[t], -100.0))
                    floor[n] = link.floor[k, n] / width[n]
                aim = ceiling[t] * (1.0 - MARGIN)
                cut = water_level(aim, width, floor, 2.0, 0.0, math.expm1(link.cap))
                log_factor[t], over = log_factor[t] + math.log(max(cut, 1e-30)), True
        if not over:
            break
    for k in range(mts):  # should rounding have left a segment over
        for c in range(cells.first[k], cells.first[k + 1]):
            t = cells.segment[c]
            if segments.total[t] > ceiling[t] * (1.0 + 1e-9):
                snr = math.expm1(cells.rate[c]) * ceiling[t] / segments.total[t]
                cells.rate[c] = math.log1p(snr)
    return log_factor


@loop
def raise_to_table_steps(
    link: Link, k: int, owed: float, rates: Floats, cells: Cells, room: Floats, log_factor: Floats
) -> None:
    """Take an MT's steps that cost least for each nat still owed, and fit their segment's room."""
    while owed > 0.0:
        best, best_price, best_rate, best_extra = -1, 1e300, 0.0, 0.0
        for c in range(cells.first[k], cells.first[k + 1]):
            rate, t, higher = cells.rate[c], cells.segment[c], rates[-1]
            for step in rates:
                higher = step if rate < step < higher else higher
            extra = link.floor[k, cells.subcarrier[c]] * (math.exp(higher) - math.exp(rate))
            if higher > rate and extra <= room[t]:
                price = math.log(extra / min(higher - rate, owed / cells.length[c])) - log_factor[t]
                if price < best_price:
                    best, best_price, best_rate, best_extra = c, price, higher, extra
        if best < 0:
            break
        owed -= cells.length[best] * (best_rate - cells.rate[best])
        room[cells.segment[best]] -= best_extra
        cells.rate[best] = best_rate


@loop
def nats_of(cells: Cells, k: int) -> float:
    nats = 0.0
    for c in range(cells.first[k], cells.first[k + 1]):
        nats += cells.length[c] * cells.rate[c]
    return nats


class PeakLimit(NamedTuple):
    peak: float  # the limit, at least 1
    rates: Floats  # those of a table, in nats per second per hertz; empty if any will do
    goes_short: Flags  # the MTs that go short first, where the nats do not fit
    even: bool  # whether to rearrange the times so that the power is even


@kernel
def hold_peak(
    link: Link, program: Program, shares: Shares, limit: PeakLimit, carried: Floats
) -> tuple[Shares, Ints, Ints]:
    """The same times, with powers whose sum never passes the peak limit or a pool's budget.

    Writes the nats `carried` by MT. Returns shares with a slot for each segment, and their
    `row_mt` and `first_row`.
    """
    peak, rates, goes_short, even = limit
    segments = cut_into_segments(link, program, shares, even)
    cells, room = cells_by_mt(program, segments), ceilings(program, segments, peak)
    log_factor, mts = (
        balance_levels(link, program, segments, cells, room, goes_short),
        program.nats.size,
    )
    if rates.size:
        for c in range(cells.rate.size):
            reached = 0.0
            for step in rates:
                reached = step if step <= cells.rate[c] + 1e-12 else reached
            cells.rate[c] = reached
        set_powers(link, cells, segments)
        for t in range(room.size):
            room[t] -= segments.total[t]
        choice, order = np.zeros(mts), np.zeros(mts, np.int64)
        for k in range(mts):  # those with the fewest cells to choose from go first
            choice[k] = cells.first[k + 1] - cells.first[k] + goes_short[k] * cells.rate.size
        sort_by(choice, order, 0, mts)
        for place in range(mts):
            k = order[place]
            owed = program.nats[k] * (1.0 - 1e-12) - nats_of(cells, k)
            raise_to_table_steps(link, k, owed, rates, cells, room, log_factor)
    set_powers(link, cells, segments)
    for k in range(mts):
        carried[k] = nats_of(cells, k)
    return as_slots(program, segments, even)
