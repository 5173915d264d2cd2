"""How many whole symbols each slot gets."""

import math

from scheduler.kernels.compiler import Floats, Ints, loop

# By slot: its symbols; the energy and the cost that one more would save; how far its MTs fall
# short; whether it has been lengthened in this round.
LENGTH, SAVING, MARGIN, NEEDY, DONE = range(5)


@loop
def first_lengths(
    row_mt: Ints, first_row: Ints, time: Floats, most_symbols: float, slot: Floats, served: Floats
) -> None:
    """Round, keep a slot for every MT, and come back within the limit.

    Short slots are rounded down, for `lengthen` weighs their next symbol exactly.
    """
    length, total = slot[LENGTH], 0.0
    for s in range(time.size):
        length[s] = math.floor(time[s] + (1e-6 if 1.0 < time[s] < 50.0 else 0.5))
        total += length[s]
        for e in range(first_row[s], first_row[s + 1]):
            served[row_mt[e]] += length[s]
    while True:
        best, most = -1, 0.0
        for s in range(time.size):
            unserved = 0.0
            for e in range(first_row[s], first_row[s + 1]):
                unserved += served[row_mt[e]] == 0.0
            if unserved > 0.0 and time[s] > 0.0 and unserved + time[s] > most:
                best, most = s, unserved + time[s]
        if best < 0:
            break
        length[best] = 1.0
        total += 1.0
        for e in range(first_row[best], first_row[best + 1]):
            served[row_mt[e]] += 1.0
    while total > most_symbols:
        best, most = 0, -1e300
        for s in range(time.size):
            excess = length[s] - time[s]
            for e in range(first_row[s], first_row[s + 1]):
                excess -= 1e15 if served[row_mt[e]] == 1.0 else 0.0  # the MT's last symbol
            if length[s] > 0.0 and excess > most:
                best, most = s, excess
        length[best] -= 1.0
        total -= 1.0
        for e in range(first_row[best], first_row[best + 1]):
            served[row_mt[e]] -= 1.0


@loop
def lengthen(slot: Floats, pool: Ints, spare: Floats, most_symbols: float, stride: float) -> bool:
    """Add symbols where bits or power demand them, and then where they pay. Returns if any were.

    `spare` is each pool's unspent energy, negative if it is over its budget.
    """
    room, added = most_symbols, False
    for s in range(pool.size):
        room -= slot[LENGTH, s]
        slot[DONE, s] = slot[LENGTH, s] == 0.0
    while room > 0.0:
        best, best_urgency, best_score = -1, 0, 0.0
        for s in range(pool.size):
            urgency, score = int(slot[MARGIN, s] > 0.0), slot[MARGIN, s]
            if slot[NEEDY, s] > 0.0:
                urgency, score = 3, slot[NEEDY, s]
            elif spare[pool[s]] < -1e-9:
                urgency, score = 2, slot[SAVING, s]
            better = urgency > best_urgency or (0 < urgency == best_urgency and score > best_score)
            if better and slot[DONE, s] == 0.0:
                best, best_urgency, best_score = s, urgency, score
        if best < 0:
            break
        relief, count = slot[SAVING, best] + 1.0, stride
        if best_urgency == 2:
            count = max(count, math.floor(min(-spare[pool[best]] / relief, 1e15)))
        count = min(count, room)
        slot[LENGTH, best] += count
        slot[DONE, best] = 1.0
        spare[pool[best]] += count * relief
        room, added = room - count, True
    return added
