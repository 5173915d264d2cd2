"""The cost of sending: each MT's true channel, and what its frames earn when bits have a price."""

import math
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scenarios.world import Band, World
from scheduler.kernels.compiler import Floats, Ints, kernel, loop, part
from simulator.measure.genie.sleeping import Windows

_HALVINGS, _POWER_STEPS = 12, 3
_OCTAVES_BELOW, _OCTAVES = 10, 16  # the range of bit prices, around a first guess

Gains = Callable[[int, Ints], Floats]
"""Gains by MT and subcarrier, in a frame counted from the end of the warm-up."""

_MOST_GAINS = 2**24  # beyond this, frames in a row share their best gains
_LEAST_SNR, _MOST_SNR, _NO_CAP = 1e-30, 1e100, 200.0


class Link(NamedTuple):
    """One MT's channel. Power is a share of the BS's limit, and rates are in nats per use."""

    rows: Ints  # for each of its windows' frames
    log_snr: Floats  # rows by subcarriers, with all the power, over the gap
    inverse_snr: Floats
    full_level: Floats  # by row: the water level that takes all the power
    cap: float
    cap_snr: float  # the SNR that reaches it
    bps_per_nat: float
    limit_is_peak: bool  # else it holds only for a frame's mean


class Prices(NamedTuple):
    """In weighted watts."""

    band_w: float  # for all subcarriers together
    power_w: float  # for all the power


@loop
def _fill_at(
    link: Link, row: int, per_nat: float, power_w: float, band_w: float
) -> tuple[float, float, float]:
    """Water-filling in one frame. Returns the earnings in W, the nats and the power.

    The earnings are `Σ_n max_p (per_nat × rate_n(p) − power_w × p − band_w / N)⁺`.
    """
    level, rent_w = per_nat / power_w, band_w / link.log_snr.shape[1]
    log_level = math.log(level)
    earned_w = nats = used = 0.0
    for subcarrier in range(link.log_snr.shape[1]):
        inverse = link.inverse_snr[row, subcarrier]
        rate = min(max(log_level + link.log_snr[row, subcarrier], 0.0), link.cap)
        power = min(max(level - inverse, 0.0), link.cap_snr * inverse)
        gain_w = per_nat * rate - power_w * power - rent_w
        earned_w += gain_w if gain_w > 0 else 0.0
        nats += rate if gain_w > 0 else 0.0
        used += power if gain_w > 0 else 0.0
    return earned_w, nats, used


@part
def _fill(link: Link, row: int, per_bit: float, prices: Prices) -> tuple[float, float, float]:
    """`_fill_at` with a price on the power limit. Returns the earnings, that price, and bit/s."""
    per_nat = per_bit * link.bps_per_nat
    high_w = max(prices.power_w, per_nat / link.full_level[row])
    earned_w, nats, used = _fill_at(link, row, per_nat, high_w, prices.band_w)
    # That price suits the whole band. Where rents leave subcarriers unused, a lower one is better.
    low_w = max(prices.power_w, high_w / link.log_snr.shape[1])
    for _ in range(_POWER_STEPS):
        if high_w <= low_w or used > 0.98:
            break
        power_w = max(low_w, high_w * max(used, 0.5))
        trial = _fill_at(link, row, per_nat, power_w, prices.band_w)
        if trial[0] + power_w >= earned_w + high_w:
            break
        high_w, (earned_w, nats, used) = power_w, trial
    return earned_w, high_w - prices.power_w, nats * link.bps_per_nat


@part
def _fill_all(link: Link, per_bit: Floats, prices: Prices, out: Floats) -> None:
    """`_fill` for each frame, into the columns of `out`."""
    filled = (0.0, 0.0, 0.0)
    for place in range(per_bit.size):
        row = link.rows[place]
        if not place or row != link.rows[place - 1] or per_bit[place] != per_bit[place - 1]:
            filled = _fill(link, row, per_bit[place], prices)
        out[0, place], out[1, place], out[2, place] = filled


@kernel
def earnings(
    link: Link, windows: Windows, data_s: Floats, per_bit: Floats, prices: Prices
) -> tuple[float, Floats, Floats]:
    """What the packets are worth, and the most that each frame earns in each second and once.

    A packet's bits are worth the lowest price in its window, so any prices give a valid bound.
    """
    filled = np.empty((3, per_bit.size))
    _fill_all(link, per_bit, prices, filled)
    pay_w, pay_j = filled[0], filled[1]
    for place in range(per_bit.size):
        pay_w[place] += pay_j[place] if link.limit_is_peak else 0.0
        pay_j[place] *= 0.0 if link.limit_is_peak else data_s[place]

    worth_j, cheapest = 0.0, np.empty(per_bit.size, np.int64)
    head = tail = seen = 0
    for window in range(windows.bits.size):
        while seen <= windows.last[window]:
            while tail > head and per_bit[cheapest[tail - 1]] >= per_bit[seen]:
                tail -= 1
            cheapest[tail] = seen
            tail, seen = tail + 1, seen + 1
        while cheapest[head] < windows.first[window]:
            head += 1
        worth_j += windows.bits[window] * per_bit[cheapest[head]]
    return worth_j, pay_w, pay_j


@kernel
def bit_prices(
    link: Link, windows: Windows, data_s: Floats, prices: Prices, on_w: float, guess: float
) -> Floats:
    """For each frame, the price at which the frames that earn over `on_w` just carry the bits.

    All prices are found together by bisection. Each round raises them in the stretches of
    frames whose packets hold more bits than they would carry at the higher price.
    """
    first, last, count = windows.first.copy(), windows.last.copy(), windows.bits.size
    per_bit, trial = np.full(data_s.size, guess / 2**_OCTAVES_BELOW), np.empty(data_s.size)
    filled, carried = np.empty((3, data_s.size)), np.zeros(data_s.size + 1)
    opened_at, raised = np.empty(count, np.int64), np.empty(count, np.bool_)
    factor = 2.0**_OCTAVES
    for _ in range(_HALVINGS):
        factor = math.sqrt(factor)
        for place in range(data_s.size):
            trial[place] = per_bit[place] * factor
        _fill_all(link, trial, prices, filled)
        for place in range(data_s.size):
            used = filled[0, place] + filled[1, place] > on_w
            carried[place + 1] = carried[place] + (filled[2, place] * data_s[place] if used else 0)

        # The stretches with the greatest shortfall in all.
        best = 0.0
        open_best, opening = -np.inf, 0
        for window in range(count):
            if best + carried[first[window]] > open_best:
                open_best, opening = best + carried[first[window]], window
            open_best += windows.bits[window]
            shortfall = open_best - carried[last[window] + 1]
            opened_at[window] = opening if shortfall > best else count
            best = max(best, shortfall)

        # The other packets lose the frames that are now dearer.
        opening, dearer = count, data_s.size
        for window in range(count - 1, -1, -1):
            if window < opening:
                opening = opened_at[window]
            raised[window] = window >= opening
            if raised[window]:
                for place in range(first[window], min(last[window] + 1, dearer)):
                    per_bit[place] = trial[place]
                dearer = first[window]
            else:
                last[window] = min(last[window], dearer - 1)
        dearer = -1
        for window in range(count):
            if raised[window]:
                dearer = last[window]
            else:
                first[window] = max(first[window], dearer + 1)
    return per_bit


def read_links(
    world: World, frames: Sequence[Ints], read: Collection[int], gains: Gains, limit_is_peak: bool
) -> list[Link]:
    """Each MT's link in its frames. Those not in `read` reach the rate cap with no power."""
    band, cap = world.band, _cap(world.band)
    wanted = {number: frames[number] for number in read if frames[number].size}
    sharing = 1 + sum(map(len, wanted.values())) * band.subcarriers // _MOST_GAINS
    best = _best_gains(gains, wanted, sharing, band.subcarriers) if wanted else {}
    links = []
    for number, own in enumerate(frames):
        rows, snr = np.zeros(own.size, np.int64), np.full((1, band.subcarriers), _MOST_SNR)
        if number in best:
            rows = np.arange(own.size) // sharing
            snr = np.maximum(best.pop(number) * _snr_per_gain(world), _LEAST_SNR)
        inverse, cap_snr = 1 / snr, math.expm1(cap)
        levels = _full_levels(inverse, cap_snr)
        links.append(
            Link(
                rows, np.log(snr), inverse, levels, cap, cap_snr, _bps_per_nat(band), limit_is_peak
            )
        )
    return links


def has_cap(band: Band) -> bool:
    return _cap(band) < _NO_CAP


def equal_power_bps(world: World, gain: Floats) -> float:
    nats = np.minimum(np.log1p(gain * _snr_per_gain(world) / gain.size), _cap(world.band))
    return _bps_per_nat(world.band) * float(nats.sum())


def capacity_bps(link: Link) -> Floats:
    """For each of the MT's frames, its rate with all the band and all the power."""
    nats = np.clip(np.log(link.full_level)[:, None] + link.log_snr, 0, link.cap).sum(axis=1)
    return np.asarray(link.bps_per_nat * nats[link.rows])


def without_power_limit(link: Link) -> Link | None:
    """None if the rate cap leaves no use for more power."""
    unlimited = np.full(link.full_level.size, _MOST_SNR)
    return link._replace(full_level=unlimited) if (link.full_level < _MOST_SNR).any() else None


def _cap(band: Band) -> float:
    """In nats per use."""
    top = min(band.max_bits_per_hz or math.inf, (band.rates_bits_per_hz or (math.inf,))[-1])
    return min(top * math.log(2), _NO_CAP)


def _bps_per_nat(band: Band) -> float:
    return band.data_share * band.subcarrier_hz / math.log(2)


def _snr_per_gain(world: World) -> float:
    band = world.band
    return world.avg_power_w / (band.snr_gap * band.noise_w_per_hz * band.subcarrier_hz)


def _best_gains(
    gains: Gains, wanted: dict[int, Ints], sharing: int, subcarriers: int
) -> dict[int, Floats]:
    """For each MT, the best gains of each `sharing` of its frames. Asks once for each frame."""
    counts = [frames.size for frames in wanted.values()]
    starts = np.cumsum([0, *(-(-count // sharing) for count in counts)])
    rows = np.concatenate([starts[at] + np.arange(n) // sharing for at, n in enumerate(counts)])
    frames = np.concatenate(list(wanted.values()))
    order = frames.argsort(kind="stable")
    frames, rows, numbers = frames[order], rows[order], np.repeat(list(wanted), counts)[order]
    edges = np.flatnonzero(np.diff(frames, prepend=-1, append=-1)).tolist()
    best = np.zeros((starts[-1], subcarriers))
    for start, end in pairwise(edges):
        found, here = gains(int(frames[start]), numbers[start:end]), rows[start:end]
        best[here] = found if sharing == 1 else np.maximum(best[here], found)
    return dict(zip(wanted, np.split(best, starts[1:-1]), strict=True))


@kernel
def _full_levels(inverse_snr: Floats, cap_snr: float) -> Floats:
    """For each row, a water level that takes all the power or a little more."""
    rows, subcarriers = inverse_snr.shape
    levels = np.full(rows, _MOST_SNR)
    for row in range(rows):
        least, most, at_cap = np.inf, 0.0, 0.0
        for inverse in inverse_snr[row]:
            least, most = min(least, inverse), max(most, inverse)
            at_cap += cap_snr * inverse
        if at_cap > 1:
            low, high = 1 / subcarriers, 1.0 if cap_snr * least >= 1 else 1 + most
            while high > low * 1.001:
                depth, power = math.sqrt(low * high), 0.0
                for inverse in inverse_snr[row]:
                    power += min(max(least - inverse + depth, 0.0), cap_snr * inverse)
                low, high = (low, depth) if power > 1 else (depth, high)
            levels[row] = least + high
    return levels
