"""Share out a slot's cells (one symbol of one subcarrier) so that the least energy is spent."""

import math
from typing import NamedTuple

from scheduler.kernels.compiler import Floats, Ints, loop
from scheduler.kernels.water import DEAD_SNR, Link, carried, level_for_nats, rate_and_power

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
def fill(link: Link, grid: Grid, i: int, held: Floats) -> tuple[float, float, float]:
    """A stream's log level, energy and shortfall if it held these cells."""
    target = grid.total[TARGET, i]
    if target == 0.0:
        return math.log(DEAD_SNR), 0.0, 0.0
    log_level = level_for_nats(link, grid.stream_mt[i], held, target)
    sent, energy = carried(link, grid.stream_mt[i], held, log_level)
    short = 1.0 - sent / target
    return log_level, energy, short if short > 1e-8 else 0.0


@loop
def appraise(link: Link, grid: Grid, i: int) -> None:
    """Bring a stream's totals, and what each subcarrier is worth to it, up to date."""
    log_level, grid.total[ENERGY, i], grid.total[SHORT, i] = fill(link, grid, i, grid.held[i])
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
            _, energy, short = fill(link, grid, stream, held[stream])
            relief += total[SHORT, stream] - short
            saving += total[ENERGY, stream] * (1.0 - 1e-6) - energy
        if relief > 1e-9 or (relief >= 0.0 and saving > 0.0):
            grid.cells[taker, n] += 1.0
            grid.cells[giver, n] -= 1.0
            for stream in (i, j):
                appraise(link, grid, stream)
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
