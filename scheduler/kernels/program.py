"""The convex program's data (docs/method.md), and water-filling with a cap on the rate.

A row is one member of one slot; a pair is a row on one subcarrier.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.kernels.compiler import Floats, Ints, kernel, loop, part


class Program(NamedTuple):
    """Minimise Σ c τ + α Σ x p, so that each MT gets its q and each pool's mean power is at most 1.

    Power counts in units of the budget. Time may have any unit, which q, c and α then share.
    """

    nats: Floats  # q, by MT: nats per hertz
    row_mt: Ints
    first_row: Ints  # of each slot, and one past the last
    pool: Ints  # by slot
    pools: int
    cost: Floats  # c, by slot: weighted watts
    power_cost: float  # α: weighted watts for a unit of power
    max_time: float  # 0: no limit


class Shares(NamedTuple):
    """Who has each subcarrier for how long, and at what power, in the units of `Program`."""

    time: Floats  # x, rows by subcarriers
    power: Floats  # p, rows by subcarriers
    slot_time: Floats  # τ, by slot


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


DEAD_SNR = 1e-100
"""Stands for a gain of zero, so that logarithms and inverses stay finite."""
NO_CAP = 200.0
"""A rate, in nats per second per hertz, that no link reaches."""


class Link(NamedTuple):
    """MTs by subcarriers, with f the SNR when one subcarrier has all the power."""

    floor: Floats  # 1/f
    log_floor: Floats
    cap: float  # on the rate r = ln(1 + f p)


@loop
def water_level(
    total: float, width: Floats, floor: Floats, dead: float, depth: float, depth_per_floor: float
) -> float:
    """The level at which Σ width · clip(level − floor, 0, depth + depth_per_floor · floor) = total.

    Vessels that overflow at one level also do at the true, higher one, so each round closes
    them for good. If all overflow, the result is the lowest level that fills them.
    """
    full_below = brim = -dead
    for _ in range(floor.size + 1):
        level = dead
        while True:
            rest, wet, brim = total, 0.0, -dead
            for n in range(floor.size):
                room = depth + depth_per_floor * floor[n]
                full = floor[n] + room <= full_below
                filling = width[n] if (floor[n] < level) & (not full) else 0.0
                rest += filling * floor[n] - (width[n] * room if full else 0.0)
                wet += filling
                top = floor[n] + room if full & (width[n] > 0.0) else -dead
                brim = top if top > brim else brim
            if wet == 0.0:
                return brim if level == dead else max(level, brim)
            if rest / wet >= level:
                break
            level = rest / wet
        overflowing = 0
        for n in range(floor.size):
            top = floor[n] + (depth + depth_per_floor * floor[n])
            overflowing += (top > full_below) & (top < level) & (width[n] > 0.0)
        if overflowing == 0:
            break
        full_below = level
    return max(level, brim)  # rounding may leave a sliver less than nothing to fill


@loop
def level_for_nats(link: Link, mt: int, time: Floats, nats: float) -> float:
    """ln of the water level that carries `nats` in the given time on each subcarrier."""
    level = water_level(nats, time, link.log_floor[mt], -math.log(DEAD_SNR) - 1.0, link.cap, 0.0)
    return level + 3e-16 * abs(level)  # rounded up, since a tiny rate is a difference of logs


@loop
def rate_and_power(
    level: float, log_level: float, floor: float, log_floor: float, cap: float, top_snr: float
) -> tuple[float, float]:
    """r = ln(L f) and p = L − 1/f, both held between zero and the cap."""
    rate, power = log_level - log_floor, level - floor
    rate = rate if rate > 0.0 else 0.0
    power = power if power > 0.0 else 0.0
    return (rate if rate < cap else cap), (power if rate < cap else top_snr * floor)


@loop
def nats_and_energy(link: Link, mt: int, time: Floats, log_level: float) -> tuple[float, float]:
    """Nats and energy at a water level."""
    level, top_snr = math.exp(log_level), math.expm1(link.cap)
    nats = energy = 0.0
    for n in range(time.size):
        rate, power = rate_and_power(
            level, log_level, link.floor[mt, n], link.log_floor[mt, n], link.cap, top_snr
        )
        nats += time[n] * rate
        energy += time[n] * power
    return nats, energy


@loop
def write_powers(link: Link, mt: int, log_level: float, power: Floats) -> None:
    level, top_snr = math.exp(log_level), math.expm1(link.cap)
    for n in range(power.size):
        floor = link.floor[mt, n]
        rate, filled = rate_and_power(
            level, log_level, floor, link.log_floor[mt, n], link.cap, top_snr
        )
        power[n] = filled if rate > 1e-5 else floor * rate * (1.0 + 0.5 * rate)  # L − 1/f cancels


@kernel
def water_fill_alone(
    gain: Floats, mts: Ints, scale: float, cap: float
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """For the rows `mts` of `gain`, which `scale` turns into f: 1/f and its logarithm; each MT's
    log level and rate with the band and all the power to itself; and the lowest such rate.

    The level L solves Σ_n clip(L − 1/f, 0, (e^cap − 1)/f) = 1. Rates are in nats/s/Hz.
    """
    floor, log_floor = np.empty((mts.size, gain.shape[1])), np.empty((mts.size, gain.shape[1]))
    log_level, rate, link = np.empty(mts.size), np.empty(mts.size), Link(floor, log_floor, cap)
    whole, lowest = np.ones(gain.shape[1]), 1e300
    for k in range(mts.size):
        for n in range(whole.size):
            snr = gain[mts[k], n] * scale
            floor[k, n] = 1.0 / (snr if snr > DEAD_SNR else DEAD_SNR)
            log_floor[k, n] = math.log(floor[k, n])
        level = water_level(1.0, whole, floor[k], 0.5 / DEAD_SNR, 0.0, math.expm1(cap))
        log_level[k] = math.log(level)
        rate[k] = nats_and_energy(link, k, whole, log_level[k])[0]
        lowest = rate[k] if rate[k] < lowest else lowest
    return floor, log_floor, log_level, rate, lowest
