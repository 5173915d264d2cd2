"""What a transport block can carry, and the BS's choice of its MCS.

A block of k bits on n resource elements is decoded if the information that they bring reaches k.
That information is normal, with mean and variance (Polyanskiy, Poor and Verdú, 2010)

    Σ log2(1 + x)   and   Σ (1 - (1 + x)^-2) / ln(2)²,   x = SINR / the modulation's gap,

where no element brings more than its modulation's bits. The sums run over all of a block's layers,
and leave out its DMRS symbols.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.kernels.compiler import Fields, Flags, Floats, Records, kernel, part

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
    dmrs_symbols: int  # of each block
    fewest_symbols: int


@kernel
def information(shapes: Records, units: Flags, gain: Floats, coding_fields: Fields) -> Floats:
    """By block, in bits: the information's mean, its standard deviation, and Shannon's limit.

    `gain` is by block, layer and unit.
    """
    coding, found = Coding(*coding_fields), np.zeros((shapes.size, 3))
    for at in range(shapes.size):
        shape = shapes[at]
        snr_per_w = _snr_per_w(gain[at], shape["layers"], units[at], coding)
        _, most, gap = coding.table[shape["mcs"]]
        elements = coding.elements * (shape["symbols"] - coding.dmrs_symbols)
        mean, variance = _per_element(snr_per_w, shape["power_w"] / gap, most)
        found[at, 0], found[at, 1] = elements * mean, math.sqrt(elements * variance)
        found[at, 2] = elements * _per_element(snr_per_w, shape["power_w"], most)[0]
    return found


@part
def adapt(shapes: Records, units: Flags, gain: Floats, demands: Records, coding: Coding) -> None:
    """Give each of a slot's blocks an MCS and a size, and fit it to its queue and to the power.

    `gain` is by MT, layer and unit, and includes the outer loop's offset.
    """
    last = 0
    for shape in shapes:
        last = max(last, shape["start"] + shape["longest"])
    granted_w, load_w = np.zeros(last), np.zeros(last)  # by symbol
    for shape in shapes:
        _add_load(granted_w, shape, 1)
    for shape in shapes:
        peak_w = _peak_w(granted_w, shape["start"], shape["symbols"])
        shape["power_w"] *= min(coding.power_w / peak_w, 1.0)
        _add_load(load_w, shape, 1)

    for at in range(shapes.size):
        shape = shapes[at]
        demand = demands[shape["mt"]]
        bits, shape["layers"] = demand["bits"], demand["layers"]
        _add_load(load_w, shape, -1)
        snr_per_w = _narrow(shape, units[at], gain[shape["mt"]], bits, coding)
        shape["mcs"] = _highest_mcs(snr_per_w, shape["power_w"], shape["symbols"], coding)
        if _size_bits(shape["mcs"], snr_per_w.size, shape["symbols"], coding) >= bits:
            _shrink(shape, snr_per_w, bits, coding)
        elif shape["empties"]:
            _grow(shape, snr_per_w, bits, load_w, coding)
        shape["size_bits"] = _size_bits(shape["mcs"], snr_per_w.size, shape["symbols"], coding)
        if shape["size_bits"] < bits:
            in_part = gain[shape["mt"], 0, demand["first_unit"] : demand["past_unit"]]
            shape["out_of_range"] = _is_out_of_range(in_part, shape["longest"], coding)
        _add_load(load_w, shape, 1)


@part
def _is_out_of_range(gain: Floats, symbols: int, coding: Coding) -> bool:
    """Whether one layer over these units, with all the power, is too weak for the lowest MCS."""
    return not _supports(gain / coding.noise_w, coding.power_w / gain.size, symbols, 0, coding)


@part
def _narrow(shape: np.void, units: Flags, gain: Floats, bits: int, coding: Coding) -> Floats:
    """Gather the power on fewer units while the lowest MCS is out of reach, or is mostly padding.

    Returns the SNR of a watt on each unit and layer that is left.
    """
    layers = shape["layers"]
    while True:
        snr_per_w, count = _snr_per_w(gain, layers, units, coding), shape["units"]
        if count == 1 or (
            _size_bits(0, (count - 1) * layers, coding.fewest_symbols, coding) < bits
            and _supports(snr_per_w, shape["power_w"], shape["symbols"], 0, coding)
        ):
            return snr_per_w
        weakest = -1
        for unit in range(units.size):
            if units[unit] and (weakest < 0 or gain[0, unit] < gain[0, weakest]):
                weakest = unit
        units[weakest], shape["units"] = False, count - 1
        shape["power_w"] *= count / (count - 1)


@part
def _shrink(shape: np.void, snr_per_w: Floats, bits: int, coding: Coding) -> None:
    """The fewest symbols and the lowest MCS that hold the bits, with no more energy than was
    granted unless they need it."""
    width, mcs = snr_per_w.size, shape["mcs"]
    symbols = math.ceil(bits / (coding.table[mcs, 0] * coding.elements * width))
    symbols = max(symbols + coding.dmrs_symbols, coding.fewest_symbols)
    shape["symbols"] = symbols = min(symbols, shape["symbols"])
    shape["mcs"] = mcs = min(_lowest_mcs(bits, width, symbols, coding), mcs)
    granted_w = shape["granted_w_symbols"] / (shape["units"] * symbols)
    if granted_w < shape["power_w"]:
        shape["power_w"] = _least_w(snr_per_w, granted_w, shape["power_w"], symbols, mcs, coding)


@part
def _grow(shape: np.void, snr_per_w: Floats, bits: int, load_w: Floats, coding: Coding) -> None:
    """Add the power or the symbols that the bits lack, if they are free."""
    count, power_w = shape["units"], shape["power_w"]
    for symbols in range(shape["symbols"], shape["longest"] + 1):
        most_w = (coding.power_w - _peak_w(load_w, shape["start"], symbols)) / count
        if symbols < shape["longest"]:
            most_w = min(most_w, _MOST_BOOST * power_w)
        mcs = _lowest_mcs(bits, snr_per_w.size, symbols, coding)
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
    modulation_bits = supported = 0.0
    for mcs in range(len(coding.table) - 1, 0, -1):
        if coding.table[mcs, 1] != modulation_bits:
            modulation_bits = coding.table[mcs, 1]
            supported = _supported_bits(snr_per_w, power_w, symbols, mcs, coding)
        if supported >= coding.table[mcs, 0] * snr_per_w.size:
            return mcs
    return 0


@part
def _lowest_mcs(bits: int, width: int, symbols: int, coding: Coding) -> int:
    """The lowest that holds the bits; one past the table if none does."""
    mcs = 0
    while mcs < len(coding.table) and _size_bits(mcs, width, symbols, coding) < bits:
        mcs += 1
    return mcs


@part
def _supports(snr_per_w: Floats, power_w: float, symbols: int, mcs: int, coding: Coding) -> bool:
    """Whether a block would fail no more often than the target."""
    needed = coding.table[mcs, 0] * snr_per_w.size
    return bool(_supported_bits(snr_per_w, power_w, symbols, mcs, coding) >= needed)


@part
def _supported_bits(
    snr_per_w: Floats, power_w: float, symbols: int, mcs: int, coding: Coding
) -> float:
    """What one resource element of each unit and layer carries with this MCS's modulation."""
    mean, variance = _per_element(snr_per_w, power_w / coding.table[mcs, 2], coding.table[mcs, 1])
    elements = coding.elements * (symbols - coding.dmrs_symbols)
    return mean - coding.deviations * math.sqrt(variance / elements)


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
def _size_bits(mcs: int, width: int, symbols: int, coding: Coding) -> int:
    """Of a block whose `width` is its units times its layers."""
    cells = width * (symbols - coding.dmrs_symbols)
    return max(int(coding.table[mcs, 0] * coding.elements * cells + 1e-6), 1)


@part
def _snr_per_w(gain: Floats, layers: int, units: Flags, coding: Coding) -> Floats:
    """On each of a block's units and layers, which share a unit's power equally."""
    found, count = np.empty(layers * units.size), 0
    for layer in range(layers):
        for unit in range(units.size):
            if units[unit]:
                found[count], count = gain[layer, unit] / (layers * coding.noise_w), count + 1
    return found[:count]


@part
def _add_load(load_w: Floats, shape: np.void, sign: int) -> None:
    for symbol in range(shape["start"], shape["start"] + shape["symbols"]):
        load_w[symbol] += sign * shape["units"] * shape["power_w"]


@part
def _peak_w(load_w: Floats, start: int, symbols: int) -> float:
    peak_w = 0.0
    for symbol in range(start, start + symbols):
        peak_w = max(peak_w, load_w[symbol])
    return peak_w
