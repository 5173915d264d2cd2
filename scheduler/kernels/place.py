"""Put each slot's times in order on the subcarriers, as grants and on-periods."""

import numpy as np

from scheduler.kernels import GRANT, ON_PERIOD
from scheduler.kernels.compiler import Fields, Floats, Ints, Records, kernel, loop, part

# By row: the same MT's row in the slot before and after, if it is on there; the order of placing.
BEFORE, AFTER, ORDER = range(3)
# By row.
LONGEST, ON, OFF = range(3)


@part
def after(start: float, length: float) -> float:
    """Rounded up, so that a brief grant late in a long frame loses no bits."""
    end = start + length
    return end if end - start >= length else end * (1.0 + 2.3e-16)


@loop
def link_runs(row_mt: Ints, first_row: Ints, slot_time: Floats, links: Ints) -> None:
    """Join the rows over which an MT stays on. Members ascend, so two slots merge in one pass."""
    earlier = stop = 0
    for s in range(slot_time.size):
        for e in range(first_row[s], first_row[s + 1]):
            links[BEFORE, e] = links[AFTER, e] = -1
            if slot_time[s] > 0.0:
                while earlier < stop and row_mt[earlier] < row_mt[e]:
                    earlier += 1
                if earlier < stop and row_mt[earlier] == row_mt[e]:
                    links[BEFORE, e], links[AFTER, earlier] = earlier, e
        if slot_time[s] > 0.0:
            earlier, stop = first_row[s], first_row[s + 1]


@loop
def order_members(first: int, stop: int, links: Ints, longest: Floats) -> None:
    """MTs about to sleep go first and those just woken last; among equals, the briefest first."""
    for e in range(first, stop):
        rank, at = int(links[AFTER, e] >= 0) - int(links[BEFORE, e] >= 0), e
        while at > first:
            other = links[ORDER, at - 1]
            other_rank = int(links[AFTER, other] >= 0) - int(links[BEFORE, other] >= 0)
            if other_rank < rank or (other_rank == rank and longest[other] <= longest[e]):
                break
            links[ORDER, at] = other
            at -= 1
        links[ORDER, at] = e


@kernel
def place(
    shares: Fields, row_mt: Ints, first_row: Ints, mts: Ints, unit_s: float, unit_w: float
) -> tuple[Records, Records]:
    """`Shares` as grants by subcarrier and time, and on-periods by MT and time.

    Slots follow one another from time 0. An MT is on from its first grant to its last in each run
    of slots that it is a member of. `mts` are the MTs' numbers in the problem.
    """
    time, power, slot_time = shares
    (rows, subcarriers), in_use = time.shape, 0
    links, row = np.zeros((3, rows), np.int64), np.zeros((3, rows))
    link_runs(row_mt, first_row, slot_time, links)
    for e in range(rows):
        row[ON, e] = 1e300
        for n in range(subcarriers):
            row[LONGEST, e] = time[e, n] if time[e, n] > row[LONGEST, e] else row[LONGEST, e]
            in_use += time[e, n] != 0.0
    grants, on = np.empty(in_use, GRANT), np.empty(rows, ON_PERIOD)
    for s in range(slot_time.size):
        order_members(first_row[s], first_row[s + 1], links, row[LONGEST])

    count = 0
    for n in range(subcarriers):
        slot_start, last_mt, last_end, last_power = 0.0, -1, 0.0, 0.0
        for s in range(slot_time.size):
            start, slot_end = slot_start, after(slot_start, slot_time[s])
            for i in range(first_row[s], first_row[s + 1]):
                e = links[ORDER, i]
                if time[e, n] == 0.0 or power[e, n] == 0.0:
                    continue
                end = after(start, time[e, n])
                end = slot_end if end > slot_end - 1e-15 * slot_end else end
                if last_mt != row_mt[e] or last_end != start or last_power != power[e, n]:
                    grant = grants[count]
                    grant["mt"], grant["subcarrier"] = mts[row_mt[e]], n
                    grant["start_s"], grant["power_w"] = start * unit_s, power[e, n] * unit_w
                    count += 1
                grants[count - 1]["end_s"] = end * unit_s
                last_mt, last_end, last_power = row_mt[e], end, power[e, n]
                row[ON, e] = start if start < row[ON, e] else row[ON, e]
                row[OFF, e] = end if end > row[OFF, e] else row[OFF, e]
                start = end
            slot_start = slot_end

    # The power budget counts all of a slot, so its last MT stays on to the end.
    slot_end = 0.0
    for s in range(slot_time.size):
        last, slot_start, slot_end = first_row[s], slot_end, after(slot_end, slot_time[s])
        for e in range(first_row[s], first_row[s + 1]):
            last = e if row[OFF, e] > row[OFF, last] else last
        if slot_time[s] > 0.0:
            row[ON, last] = row[ON, last] if row[OFF, last] > 0.0 else slot_start
            row[OFF, last] = slot_end
    periods = 0
    for k in range(mts.size):
        for first in range(rows):
            if row_mt[first] != k or links[BEFORE, first] >= 0:
                continue
            start, end, e = 1e300, 0.0, first
            while e >= 0:
                start = row[ON, e] if row[ON, e] < start else start
                end = row[OFF, e] if row[OFF, e] > end else end
                e = links[AFTER, e]
            if start < end:
                period = on[periods]
                period["mt"], period["start_s"] = mts[k], start * unit_s
                period["end_s"] = end * unit_s
                periods += 1
    return grants[:count], on[:periods]
