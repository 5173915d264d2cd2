"""What a transport block can carry, and the BS's choice of its MCS.

A block of k bits on n resource elements is decoded if the information that they bring reaches k.
That information is normal, with mean and variance (Polyanskiy, Poor and Verdú, 2010)

    Σ log2(1 + x)   and   Σ (1 - (1 + x)^-2) / ln(2)²,   x = SINR / the modulation's gap,

where no element brings more than its modulation's bits.
"""

import math
from typing import NamedTuple

import numpy as np

from scenarios.standards import FEWEST_SYMBOLS
from scheduler.kernels.compiler import Flags, Floats, Ints, Records, kernel, part

_LN2 = math.log(2)
_MOST_BOOST = 2.0  # of a block's power, while it could be lengthened instead
_HALVINGS = 14


class Coding(NamedTuple):
    """The link in one frame."""

    table: Floats  # by MCS: bits per resource element, the modulation's bits, and its gap
    noise_w: float  # on one unit
    elements: float  # resource elements for data in one symbol of one unit
    deviations: float  # the margin that gives the target error share
    power_w: float  # the most in any symbol


@kernel
def information(shapes: Records, units: Flags, gain: Floats, coding: Coding) -> Floats:
    """By block, in bits: the information's mean, its standard deviation, and Shannon's limit.

    `gain` has a row for each block.
    """
    found = np.zeros((shapes.size, 3))
    for at in range(shapes.size):
        shape = shapes[at]
        snr_per_w = _snr_per_w(gain[at], units[at], coding)
        _, most, gap = coding.table[shape["mcs"]]
        elements = coding.elements * shape["symbols"]
        mean, variance = _per_element(snr_per_w, shape["power_w"] / gap, most)
        found[at, 0], found[at, 1] = elements * mean, math.sqrt(elements * variance)
        found[at, 2] = elements * _per_element(snr_per_w, shape["power_w"], most)[0]
    return found


@kernel
def adapt(shapes: Records, units: Flags, gain: Floats, wanted_bits: Ints, coding: Coding) -> None:
    """Give each of a slot's blocks an MCS and a size, and fit it to its queue and to the power."""
    last = 0
    for shape in shapes:
        last = max(last, shape["start"] + shape["longest"])
    granted_w, load_w = np.zeros(last), np.zeros(last)  # by symbol
    for at in range(shapes.size):
        _add_load(granted_w, shapes[at], units[at].sum())
    for at in range(shapes.size):
        shape = shapes[at]
        peak_w = _peak_w(granted_w, shape["start"], shape["symbols"])
        shape["power_w"] *= min(coding.power_w / peak_w, 1.0)
        _add_load(load_w, shape, units[at].sum())

    for at in range(shapes.size):
        shape, bits = shapes[at], wanted_bits[shapes[at]["mt"]]
        _add_load(load_w, shape, -units[at].sum())
        snr_per_w = _narrow(shape, units[at], gain[shape["mt"]], bits, coding)
        shape["mcs"] = _highest_mcs(snr_per_w, shape["power_w"], shape["symbols"], coding)
        if _size_bits(shape["mcs"], snr_per_w.size * shape["symbols"], coding) >= bits:
            _shrink(shape, snr_per_w, bits, coding)
        elif shape["empties"]:
            _grow(shape, snr_per_w, bits, load_w, coding)
        shape["units"] = snr_per_w.size
        shape["size_bits"] = _size_bits(shape["mcs"], snr_per_w.size * shape["symbols"], coding)
        _add_load(load_w, shape, snr_per_w.size)


@part
def _narrow(shape: np.void, units: Flags, gain: Floats, bits: int, coding: Coding) -> Floats:
    """Gather the power on fewer units while the lowest MCS is out of reach, or is mostly padding.

    Returns the SNR of a watt on each unit that is left.
    """
    while True:
        snr_per_w = _snr_per_w(gain, units, coding)
        count, symbols = snr_per_w.size, shape["symbols"]
        if count == 1 or (
            _size_bits(0, (count - 1) * FEWEST_SYMBOLS, coding) < bits
            and _supports(snr_per_w, shape["power_w"], symbols, 0, coding)
        ):
            return snr_per_w
        weakest = -1
        for unit in range(units.size):
            if units[unit] and (weakest < 0 or gain[unit] < gain[weakest]):
                weakest = unit
        units[weakest] = False
        shape["power_w"] *= count / (count - 1)


@part
def _shrink(shape: np.void, snr_per_w: Floats, bits: int, coding: Coding) -> None:
    """The fewest symbols and the lowest MCS that hold the bits, with no more energy than was
    granted unless they need it."""
    count, mcs = snr_per_w.size, shape["mcs"]
    symbols = math.ceil(bits / (coding.table[mcs, 0] * coding.elements * count))
    shape["symbols"] = symbols = min(max(symbols, FEWEST_SYMBOLS), shape["symbols"])
    shape["mcs"] = mcs = min(_lowest_mcs(bits, count * symbols, coding), mcs)
    granted_w = shape["granted_w_symbols"] / (count * symbols)
    if granted_w < shape["power_w"]:
        shape["power_w"] = _least_w(snr_per_w, granted_w, shape["power_w"], symbols, mcs, coding)


@part
def _grow(shape: np.void, snr_per_w: Floats, bits: int, load_w: Floats, coding: Coding) -> None:
    """Add the power or the symbols that the bits lack, if they are free."""
    count, power_w = snr_per_w.size, shape["power_w"]
    for symbols in range(shape["symbols"], shape["longest"] + 1):
        most_w = (coding.power_w - _peak_w(load_w, shape["start"], symbols)) / count
        if symbols < shape["longest"]:
            most_w = min(most_w, _MOST_BOOST * power_w)
        mcs = _lowest_mcs(bits, count * symbols, coding)
        if mcs < len(coding.table) and _supports(snr_per_w, most_w, symbols, mcs, coding):
            shape["symbols"], shape["mcs"] = symbols, mcs
            least_w = min(shape["granted_w_symbols"] / (count * symbols), most_w)
            shape["power_w"] = _least_w(snr_per_w, least_w, most_w, symbols, mcs, coding)
            return


@part
def _least_w(
    snr_per_w: Floats, low_w: float, high_w: float, symbols: int, mcs: int, coding: Coding
) -> float:
    """The least power between these two that supports an MCS; the higher if none does."""
    for _ in range(_HALVINGS):
        middle_w = math.sqrt(low_w * high_w)
        if _supports(snr_per_w, middle_w, symbols, mcs, coding):
            high_w = middle_w
        else:
            low_w = middle_w
    return high_w


@part
def _highest_mcs(snr_per_w: Floats, power_w: float, symbols: int, coding: Coding) -> int:
    """The highest that is supported; the lowest if none is."""
    mcs = len(coding.table) - 1
    while mcs and not _supports(snr_per_w, power_w, symbols, mcs, coding):
        mcs -= 1
    return mcs


@part
def _lowest_mcs(bits: int, cells: int, coding: Coding) -> int:
    """The lowest that holds the bits; one past the table if none does."""
    mcs = 0
    while mcs < len(coding.table) and _size_bits(mcs, cells, coding) < bits:
        mcs += 1
    return mcs


@part
def _supports(snr_per_w: Floats, power_w: float, symbols: int, mcs: int, coding: Coding) -> bool:
    """Whether a block would fail no more often than the target."""
    rate, most, gap = coding.table[mcs, 0], coding.table[mcs, 1], coding.table[mcs, 2]
    mean, variance = _per_element(snr_per_w, power_w / gap, most)
    margin = coding.deviations * math.sqrt(variance / (coding.elements * symbols))
    return bool(mean - margin >= rate * snr_per_w.size)


@part
def _per_element(snr_per_w: Floats, power_w: float, most: float) -> tuple[float, float]:
    """The information's mean and variance, for one resource element of each unit."""
    mean = variance = 0.0
    for each in snr_per_w:
        x = each * power_w
        bits = math.log1p(x) / _LN2
        mean += min(bits, most)
        variance += (1 - 1 / ((1 + x) * (1 + x))) / (_LN2 * _LN2) if bits < most else 0.0
    return mean, variance


@part
def _size_bits(mcs: int, cells: int, coding: Coding) -> int:
    """Of a block on this many symbols times units."""
    return max(int(coding.table[mcs, 0] * coding.elements * cells + 1e-6), 1)


@part
def _snr_per_w(gain: Floats, units: Flags, coding: Coding) -> Floats:
    found, count = np.empty(units.size), 0
    for unit in range(units.size):
        if units[unit]:
            found[count], count = gain[unit] / coding.noise_w, count + 1
    return found[:count]


@part
def _add_load(load_w: Floats, shape: np.void, units: int) -> None:
    for symbol in range(shape["start"], shape["start"] + shape["symbols"]):
        load_w[symbol] += units * shape["power_w"]


@part
def _peak_w(load_w: Floats, start: int, symbols: int) -> float:
    peak_w = 0.0
    for symbol in range(start, start + symbols):
        peak_w = max(peak_w, load_w[symbol])
    return peak_w
