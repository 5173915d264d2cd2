"""Round an allocation to whole symbols, so that it costs a little energy but no bits or power."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.kernels.compiler import Fields, Floats, Ints, kernel, loop
from scheduler.kernels.program import (
    DEAD_SNR,
    Link,
    level_for_nats,
    nats_and_energy,
    number_streams,
    rate_and_power,
    water_level,
    write_powers,
)

# Share out a slot's cells (one symbol of one subcarrier) so that the least energy is spent.


# Planes of `Grid.total`.
TARGET, ENERGY, SHORT, CELLS = range(4)


class Grid(NamedTuple):
    """Time counts in symbols. A stream is one MT's rows within one pool."""

    first_row: Ints
    row_stream: Ints
    stream_mt: Ints
    cells: Floats  # rows by subcarriers
    held: Floats  # streams by subcarriers
    worth: Floats  # streams by subcarriers: the energy that one more cell would save
    total: Floats  # by stream; SHORT is the share of its target that it cannot carry


@loop
def round_shares(time: Floats, cells: Floats, first: int, stop: int, symbols: float) -> None:
    """Each subcarrier's symbols by largest remainder. One that nobody uses goes to the first."""
    for n in range(time.shape[1]):
        total, left = 1e-300, symbols
        for e in range(first, stop):
            total += time[e, n]
        for e in range(first, stop):
            cells[e, n] = math.floor(time[e, n] / total * symbols)
            left -= cells[e, n]
        while left > 0.0:
            best, most = first, 0.0
            for e in range(first, stop):
                if time[e, n] / total * symbols - cells[e, n] > most:
                    best, most = e, time[e, n] / total * symbols - cells[e, n]
            given = 1.0 if most > 0.0 else left
            cells[best, n] += given
            left -= given


@loop
def water_fill_stream(link: Link, grid: Grid, i: int, held: Floats) -> tuple[float, float, float]:
    """A stream's log level, energy and shortfall if it held these cells."""
    target = grid.total[TARGET, i]
    if target == 0.0:
        return math.log(DEAD_SNR), 0.0, 0.0
    log_level = level_for_nats(link, grid.stream_mt[i], held, target)
    sent, energy = nats_and_energy(link, grid.stream_mt[i], held, log_level)
    short = 1.0 - sent / target
    return log_level, energy, short if short > 1e-8 else 0.0


@loop
def update_stream(link: Link, grid: Grid, i: int) -> None:
    """Bring a stream's totals, and what each subcarrier is worth to it, up to date."""
    log_level, grid.total[ENERGY, i], grid.total[SHORT, i] = water_fill_stream(
        link, grid, i, grid.held[i]
    )
    k, level, top_snr = grid.stream_mt[i], math.exp(log_level), math.expm1(link.cap)
    grid.total[CELLS, i] = 0.0
    for n in range(grid.held.shape[1]):
        rate, power = rate_and_power(
            level, log_level, link.floor[k, n], link.log_floor[k, n], link.cap, top_snr
        )
        grid.worth[i, n] = level * rate - power
        grid.total[CELLS, i] += grid.held[i, n]


@loop
def take_a_cell(link: Link, grid: Grid, s: int, taker: int, offers: Floats) -> bool:
    """Move one cell to this row, if that lessens the shortfall, or else the energy."""
    i, total, held = grid.row_stream[taker], grid.total, grid.held
    first, stop = grid.first_row[s], grid.first_row[s + 1]
    floor, needy = link.floor[grid.stream_mt[i]], total[SHORT, i] > 0.0
    snr_needed = math.expm1(min(total[SHORT, i] * total[TARGET, i], min(link.cap, 20.0)))
    no_offer = -1e300 if needy else 1e-4 * total[ENERGY, i]
    for e in range(first, stop):
        j = grid.row_stream[e]
        offers[0, e] = no_offer
        if e == taker or (total[CELLS, j] == 1.0 and total[TARGET, j] > 0.0):
            continue
        for n in range(floor.size):
            gain = (-snr_needed * floor[n] if needy else grid.worth[i, n]) - grid.worth[j, n]
            if grid.cells[e, n] > 0.0 and gain > offers[0, e]:
                offers[0, e], offers[1, e] = gain, n
    # Worth holds at the margin only, so the best offers are tried in full.
    for _ in range(stop - first if needy else 3):
        giver = first
        for e in range(first, stop):
            giver = e if offers[0, e] > offers[0, giver] else giver
        if offers[0, giver] <= no_offer:
            break
        offers[0, giver] = no_offer
        j, n = grid.row_stream[giver], int(offers[1, giver])
        held[i, n] += 1.0
        held[j, n] -= 1.0
        relief = saving = 0.0
        for stream in (i, j):
            _, energy, short = water_fill_stream(link, grid, stream, held[stream])
            relief += total[SHORT, stream] - short
            saving += total[ENERGY, stream] * (1.0 - 1e-6) - energy
        if relief > 1e-9 or (relief >= 0.0 and saving > 0.0):
            grid.cells[taker, n] += 1.0
            grid.cells[giver, n] -= 1.0
            for stream in (i, j):
                update_stream(link, grid, stream)
            return True
        held[i, n] -= 1.0
        held[j, n] += 1.0
    return False


@loop
def trade_cells(link: Link, grid: Grid, s: int, offers: Floats) -> None:
    for _ in range(8):
        moves = 0
        for e in range(grid.first_row[s], grid.first_row[s + 1]):
            for _ in range(8 if grid.total[TARGET, grid.row_stream[e]] > 0.0 else 0):
                if not take_a_cell(link, grid, s, e, offers):
                    break
                moves += 1
        if moves == 0:
            break


# How many whole symbols each slot gets.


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


# Powers for one MT on the whole symbols that it holds, at any rate or at those of a table.


class Loading(NamedTuple):
    """One MT's subcarriers."""

    held: Floats  # the symbols that it may use
    used: Floats  # those that it does
    power: Floats  # in units of the budget


@loop
def load_bits(
    link: Link, mt: int, nats: float, most_energy: float, rates: Floats, loading: Loading
) -> tuple[float, float]:
    """Send Σ used · ln(1 + f p) = `nats` for the least Σ used · p, or what `most_energy` allows.

    `rates` are in nats per second per hertz; if empty, any will do. Writes `used` and `power`, and
    returns the nats and the energy.
    """
    held, used, power = loading
    floor = link.floor[mt]
    log_level = level_for_nats(link, mt, held, nats)
    if nats_and_energy(link, mt, held, log_level)[1] > most_energy:
        level = water_level(most_energy, held, floor, 0.5 / DEAD_SNR, 0.0, math.expm1(link.cap))
        log_level = math.log(level)
    for n in range(held.size):
        used[n] = held[n]
    if rates.size == 0:
        write_powers(link, mt, log_level, power)
        return nats_and_energy(link, mt, held, log_level)

    # Round every rate down, then climb the steps that cost least for each nat still owed.
    rate = power  # until the end
    sent = energy = 0.0
    for n in range(held.size):
        rate[n] = 0.0
        for step in rates:
            rate[n] = step if step <= log_level - link.log_floor[mt, n] + 1e-12 else rate[n]
        sent += used[n] * rate[n]
        energy += used[n] * floor[n] * math.expm1(rate[n])
    while sent < nats * (1.0 - 1e-12):
        best, best_price, best_rate, best_count, best_extra = -1, 1e300, 0.0, 0.0, 0.0
        for n in range(held.size):
            if held[n] == 0.0 or rate[n] >= rates[-1] or floor[n] > 0.5 / DEAD_SNR:
                continue
            higher = rates[-1]
            for step in rates:
                higher = step if rate[n] < step < higher else higher
            had, paid = used[n] * rate[n], used[n] * floor[n] * math.expm1(rate[n])
            each = floor[n] * math.expm1(higher)
            count = min(held[n], (nats - sent + had) / higher * (1.0 - 1e-13) + 1.0)
            count = float(math.floor(min(count, max((most_energy - energy + paid) / each, 0.0))))
            if count * higher > had:
                price = (count * each - paid) / min(count * higher - had, nats - sent)
                if price < best_price:
                    best, best_price, best_rate, best_count = n, price, higher, count
                    best_extra = count * each - paid
        if best < 0:
            break
        sent += best_count * best_rate - used[best] * rate[best]
        energy += best_extra
        used[best], rate[best] = best_count, best_rate
    for n in range(held.size):
        power[n] = floor[n] * math.expm1(rate[n]) * (1.0 + 1e-12)
    return sent, energy


# The rounding as a whole.


ROUNDS = 60


@loop
def split_demand(grid: Grid, slot: Floats, rate: Floats, nats: Floats, tally: Floats) -> None:
    """Each MT's nats among its streams, as its cells would carry them at the optimal rates."""
    for k in range(nats.size):
        tally[k] = 0.0
    for i in range(grid.stream_mt.size):
        grid.total[TARGET, i] = 0.0
        for n in range(rate.shape[1]):
            grid.held[i, n] = 0.0
    for s in range(slot.shape[1]):
        for e in range(grid.first_row[s], grid.first_row[s + 1]):
            i = grid.row_stream[e]
            for n in range(rate.shape[1]):
                grid.held[i, n] += grid.cells[e, n]
                grid.total[TARGET, i] += grid.cells[e, n] * rate[e, n]
                tally[grid.stream_mt[i]] += grid.cells[e, n] * rate[e, n]
    for s in range(slot.shape[1]):
        for e in range(grid.first_row[s], grid.first_row[s + 1]):
            i = grid.row_stream[e]
            if slot[LENGTH, s] > 0.0 and tally[grid.stream_mt[i]] == 0.0:
                grid.total[TARGET, i] = tally[grid.stream_mt[i]] = 1.0  # it has no cell yet
    for i in range(grid.stream_mt.size):
        k = grid.stream_mt[i]
        grid.total[TARGET, i] *= nats[k] / max(tally[k], 1e-300)


@loop
def value_extra_symbol(link: Link, grid: Grid, slot: Floats, s: int, longer: Floats) -> None:
    """What one more symbol in this slot would save, and whether an MT there needs it."""
    slot[SAVING, s] = slot[NEEDY, s] = 0.0
    for e in range(grid.first_row[s], grid.first_row[s + 1] if slot[LENGTH, s] > 0.0 else 0):
        i = grid.row_stream[e]
        for n in range(longer.size):
            longer[n] = grid.held[i, n] + grid.cells[e, n] / slot[LENGTH, s]
        slot[SAVING, s] += max(
            grid.total[ENERGY, i] - water_fill_stream(link, grid, i, longer)[1], 0.0
        )
        slot[NEEDY, s] += grid.total[SHORT, i]


@loop
def energy_ceiling(energy: Floats, stream_pool: Ints, pool: int, budget: float) -> float:
    """The most that one stream may spend, if only the heaviest are cut to fit the budget."""
    ceiling = 0.0
    for _ in range(energy.size + 1):
        rest, heavy = budget, 0.0
        for i in range(energy.size):
            if stream_pool[i] == pool:
                heavy += energy[i] > ceiling
                rest -= 0.0 if energy[i] > ceiling else energy[i]
        if heavy == 0.0 or rest / heavy <= ceiling:
            break
        ceiling = rest / heavy
    return ceiling


@kernel
def round_to_grid(
    link_fields: Fields,
    program_fields: Fields,
    rates: Floats,
    backlog: Floats,
    optimum: Fields,
    symbol_s: float,
    rounded: Fields,
    carried: Floats,
) -> float:
    """Round the optimum to whole symbols (docs/method.md, "From times to grants").

    `optimum` has each pair's time in seconds, its rate, and each slot's length in symbols. The
    `Program` counts time in symbols, and its `max_time` is the most that there may be. `rates` are
    those of a table in nats/s/Hz, or empty. Power that rounding leaves over goes to the MTs with a
    `backlog` beyond their nats. Writes the `Shares` of `rounded`, and the nats `carried` by MT.
    Returns the least share of its nats that an MT gets.
    """
    link = Link(*link_fields)
    nats, row_mt, first_row, pool, _, cost, power_cost, most_symbols = program_fields
    time_s, rate, slot_time = optimum
    cells, power, symbols = rounded
    time = np.empty(time_s.shape)
    for e in range(time.shape[0]):
        for n in range(time.shape[1]):
            time[e, n] = time_s[e, n] / symbol_s
    (mts, subcarriers), slots = link.floor.shape, pool.size
    row_stream, streams = number_streams(row_mt, first_row, pool, mts)
    stream_mt, stream_pool = np.zeros(streams, np.int64), np.zeros(streams, np.int64)
    for s in range(slots):
        for e in range(first_row[s], first_row[s + 1]):
            stream_mt[row_stream[e]], stream_pool[row_stream[e]] = row_mt[e], pool[s]
    held, worth = np.zeros((streams, subcarriers)), np.zeros((streams, subcarriers))
    used, loaded = np.zeros((streams, subcarriers)), np.zeros((streams, subcarriers))
    grid = Grid(first_row, row_stream, stream_mt, cells, held, worth, np.zeros((4, streams)))
    slot, offers = np.zeros((5, slots)), np.zeros((2, row_mt.size))
    sent, energy, target = np.zeros(streams), np.zeros(streams), grid.total[TARGET]
    by_mt, spare, longer = np.zeros(mts), np.zeros(slots), np.zeros(subcarriers)

    first_lengths(row_mt, first_row, slot_time, most_symbols, slot, by_mt)
    for turn in range(ROUNDS):
        for s in range(slots):
            round_shares(time, cells, first_row[s], first_row[s + 1], slot[LENGTH, s])
            spare[s] = 0.0
        split_demand(grid, slot, rate, nats, by_mt)
        for i in range(streams):
            update_stream(link, grid, i)
        for s in range(slots):
            if slot[LENGTH, s] > 0.0 and first_row[s + 1] - first_row[s] > 1:
                trade_cells(link, grid, s, offers)
        for s in range(slots):
            spare[pool[s]] += slot[LENGTH, s]
            value_extra_symbol(link, grid, slot, s, longer)
            slot[MARGIN, s] = power_cost * slot[SAVING, s] - cost[s]
        for i in range(streams):
            loading = Loading(held[i], used[i], loaded[i])
            sent[i], energy[i] = load_bits(link, stream_mt[i], target[i], 1e300, rates, loading)
            spare[stream_pool[i]] -= energy[i]
        stride = float(1 << max(turn // 2 - 4, 0))
        if turn == ROUNDS - 1 or not lengthen(slot, pool, spare, most_symbols, stride):
            break

    for g in range(slots):
        budget = waiting = spent = 0.0
        for s in range(slots):
            budget += slot[LENGTH, s] if pool[s] == g else 0.0
        for i in range(streams):
            spent += energy[i] if stream_pool[i] == g else 0.0
            waiting += stream_pool[i] == g and target[i] > 0.0 and backlog[stream_mt[i]] > 0.0
        over = spent > budget * (1.0 + 1e-9)
        ceiling = energy_ceiling(energy, stream_pool, g, budget) if over else 0.0
        for i in range(streams):
            k = stream_mt[i]
            if stream_pool[i] != g or not (energy[i] > ceiling if over else backlog[k] > 0.0):
                continue
            most = ceiling if over else energy[i] + max(budget - spent, 0.0) / max(waiting, 1.0)
            wanted = target[i] * (1.0 + backlog[k] / symbol_s / nats[k])
            loading = Loading(held[i], used[i], loaded[i])
            sent[i], energy[i] = load_bits(link, k, wanted, most, rates, loading)

    for s in range(slots):
        symbols[s] = slot[LENGTH, s]
        for e in range(first_row[s], first_row[s + 1]):
            i = row_stream[e]
            for n in range(subcarriers):
                cells[e, n] = min(cells[e, n], used[i, n]) if target[i] > 0.0 else 0.0
                used[i, n] -= cells[e, n]
                power[e, n] = loaded[i, n]
    for k in range(mts):
        carried[k] = 0.0
    for i in range(streams):
        carried[stream_mt[i]] += sent[i]
    least = math.inf
    for k in range(mts):
        least = min(least, carried[k] / nats[k])
    return least
