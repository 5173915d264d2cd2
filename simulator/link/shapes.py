"""Turns any grants into shapes that NR has: for each MT, some units over one run of symbols.

MTs whose grants overlap in time form a shelf, and share its units by the area that each was
granted. A shelf whose grants have NR's shape already stays as it is.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.kernels.compiler import Fields, Flags, Floats, Ints, Records, kernel, part
from scheduler.schedule import GRANT, ON_PERIOD
from simulator.link.coding import Coding, adapt

SHAPE = np.dtype(
    [
        ("mt", "i8"),
        ("start", "i8"),  # in symbols from the frame's start
        ("symbols", "i8"),
        ("units", "i8"),  # how many
        ("power_w", "f8"),  # on each of its units
        ("layers", "i8"),
        ("mcs", "i8"),
        ("size_bits", "i8"),  # with any padding
        # The rest are for new blocks only.
        ("out_of_range", "?"),  # whether it leaves a backlog on a link too weak for the lowest MCS
        ("longest", "i8"),  # the symbols for which its units are free
        ("granted_w_symbols", "f8"),  # the energy of its grants
        ("empties", "?"),  # whether they were meant to empty the queue
    ],
    align=True,
)

DEMAND = np.dtype(
    [
        ("bits", "i8"),  # the most that the MT's block may carry; 0 for no block
        ("layers", "i8"),
        ("emptied", "?"),  # whether the schedule carries all of it
        ("first_unit", "i8"),  # of the MT's bandwidth part
        ("past_unit", "i8"),
    ],
    align=True,
)

_HEADROOM = 1.3  # on the units of a block that should empty a queue, for the step to an MCS


class Layout(NamedTuple):
    """Transport blocks in time and frequency."""

    shapes: Records
    units: Flags  # by block and unit


class Slot(NamedTuple):
    """The part of a slot that is free for new blocks, in symbols from the frame's start."""

    start: int
    end: int
    origin: int  # where the grants' time 0 lies
    symbol_s: float


def deal(mts: Ints, band: int, power_w: float, slot: Slot) -> Records:
    """Grants that share a spare slot evenly among MTs whose blocks fell short of their grants."""
    start_s, end_s = ((edge - slot.origin) * slot.symbol_s for edge in (slot.start, slot.end))
    rows = [(mts[unit % mts.size], unit, start_s, end_s, power_w / band) for unit in range(band)]
    return np.array(rows, GRANT)


@kernel
def new_blocks(
    grants: Records, gain: Floats, demands: Records, slot_fields: Fields, coding_fields: Fields
) -> tuple[Records, Flags]:
    """One slot's `Layout`, in the order of the MTs. `gain` is by MT, layer and unit."""
    slot, coding = Slot(*slot_fields), Coding(*coding_fields)
    shapes, units = _pack(grants, gain[:, 0], demands, slot, coding.fewest_symbols)
    adapt(shapes, units, gain, demands, coding)
    return shapes, units


@part
def _pack(
    grants: Records, gain: Floats, demands: Records, slot: Slot, fewest_symbols: int
) -> tuple[Records, Flags]:
    """The blocks' places, with no MCS yet."""
    shapes, cells = np.zeros(len(gain), SHAPE), np.zeros(gain.shape, np.int64)
    ends, overruns = np.zeros(len(gain), np.int64), np.zeros(len(gain), np.bool_)
    for grant in grants:
        mt = grant["mt"]
        in_part = demands[mt]["first_unit"] <= grant["subcarrier"] < demands[mt]["past_unit"]
        if grant["power_w"] > 0 and demands[mt]["bits"] > 0 and in_part:
            start = max(slot.origin + round(grant["start_s"] / slot.symbol_s), slot.start)
            end = slot.origin + round(grant["end_s"] / slot.symbol_s)
            if end > slot.end:
                end, overruns[mt] = slot.end, True
            if end > start:
                shape = shapes[mt]
                shape["start"] = min(shape["start"], start) if ends[mt] else start
                shape["granted_w_symbols"] += grant["power_w"] * (end - start)
                ends[mt] = max(ends[mt], end)
                cells[mt, grant["subcarrier"]] += end - start

    waiting = [0][:0]  # by their start
    for mt in range(len(gain)):
        if ends[mt]:
            shape = shapes[mt]
            shape["mt"], shape["empties"] = mt, demands[mt]["emptied"] and not overruns[mt]
            shape["power_w"] = shape["granted_w_symbols"] / cells[mt].sum()
            shape["start"] = min(shape["start"], slot.end - fewest_symbols)
            shape["symbols"] = max(ends[mt] - shape["start"], fewest_symbols)
            place = len(waiting)
            while place and shapes[waiting[place - 1]]["start"] > shape["start"]:
                place -= 1
            waiting.insert(place, mt)

    units, order = np.zeros(gain.shape, np.bool_), np.array(waiting)
    first = end = 0
    for at in range(order.size):
        end = max(end, shapes[order[at]]["start"] + shapes[order[at]]["symbols"])
        if at + 1 == order.size or shapes[order[at + 1]]["start"] >= end:
            _fill_shelf(order[first : at + 1], end, shapes, cells, gain, demands, units)
            first = at + 1
    return _with_units(shapes, units, order, slot.end)


@part
def _fill_shelf(
    mts: Ints, end: int, shapes: Records, cells: Ints, gain: Floats, demands: Records, units: Flags
) -> None:
    band, has_nr_shape = gain.shape[1], True
    for mt in mts:
        for unit in range(band):
            has_nr_shape &= cells[mt, unit] == 0 or cells[mt, unit] == shapes[mt]["symbols"]
    if has_nr_shape:
        for mt in mts:
            for unit in range(band):
                units[mt, unit] = cells[mt, unit] > 0
        return

    start = shapes[mts[0]]["start"]
    counts, taken = _unit_counts(mts, end - start, shapes, cells), np.zeros(band, np.bool_)
    for count in range(1, band + 1):  # narrow blocks choose first
        for at in range(mts.size):
            mt = mts[at]
            if counts[at] == count:
                shapes[mt]["start"], shapes[mt]["symbols"] = start, end - start
                for _ in range(count):
                    unit = _best_unit(cells[mt], gain[mt], taken, demands[mt])
                    if unit >= 0:
                        units[mt, unit] = taken[unit] = True


@part
def _unit_counts(mts: Ints, symbols: int, shapes: Records, cells: Ints) -> Ints:
    """Each MT's area in whole units, rounded up for as many as the band allows."""
    shares, counts = np.zeros(mts.size), np.zeros(mts.size, np.int64)
    for at in range(mts.size):
        shares[at] = cells[mts[at]].sum() / symbols
        counts[at] = math.ceil(shares[at])
        counts[at] += shapes[mts[at]]["empties"] and _HEADROOM * shares[at] > counts[at]
    band = cells.shape[1]
    for _ in range(counts.sum() - band):
        # Those that go on anyway give way first. Where each is down to one unit, the last waits.
        giver, most = 0, -math.inf
        for at in range(mts.size):
            spare = counts[at] - shares[at] + (0 if shapes[mts[at]]["empties"] else band)
            spare = spare if counts[at] > 1 else -2.0 * band
            if counts[at] and spare >= most:
                giver, most = at, spare
        counts[giver] -= 1
    return counts


@part
def _best_unit(cells: Ints, gain: Floats, taken: Flags, demand: np.void) -> int:
    """The free unit of an MT's part on which it was granted most, and among those its strongest.

    -1 if none is free.
    """
    best = -1
    for unit in range(demand["first_unit"], demand["past_unit"]):
        if not taken[unit] and (best < 0 or (cells[unit], gain[unit]) > (cells[best], gain[best])):
            best = unit
    return best


@part
def _with_units(shapes: Records, units: Flags, mts: Ints, end: int) -> tuple[Records, Flags]:
    """The blocks that got some units, each with how long it could last."""
    free_until, kept = np.full(units.shape[1], end), np.zeros(shapes.size, np.bool_)
    for mt in mts[::-1]:
        shape, until = shapes[mt], end
        for unit in range(free_until.size):
            if units[mt, unit]:
                until, free_until[unit] = min(until, free_until[unit]), shape["start"]
                kept[mt], shape["units"] = True, shape["units"] + 1
        shape["longest"] = until - shape["start"]
    return shapes[kept], units[kept]


@kernel
def as_grants(
    shapes: Records, units: Flags, origin: int, symbol_s: float, dmrs: int, mcs_bps: Floats
) -> tuple[Records, Records, Ints, Floats, float, float, float, float]:
    """The blocks as grants and on-periods; each grant's block and rate; and the radiated energy,
    the peak power, and the granted time over the units, and over their layers too.

    `mcs_bps` is the rate of one unit and layer under each MCS. A grant's leaves out the DMRS.
    """
    count, last = units.sum(), 1
    for shape in shapes:
        last = max(last, shape["start"] + shape["symbols"])
    grants, block_of = np.zeros(count, GRANT), np.zeros(count, np.int64)
    on_periods, load_w, row = np.zeros(shapes.size, ON_PERIOD), np.zeros(last), 0
    rate_bps, cells, layer_cells = np.zeros(count), 0, 0
    for at in range(shapes.size):
        shape, on = shapes[at], on_periods[at]
        start, end = shape["start"], shape["start"] + shape["symbols"]
        on["mt"] = shape["mt"]
        on["start_s"], on["end_s"] = (start - origin) * symbol_s, (end - origin) * symbol_s
        for unit in range(units.shape[1]):
            if units[at, unit]:
                grant, block_of[row] = grants[row], at
                grant["mt"], grant["subcarrier"], grant["power_w"] = (
                    on["mt"],
                    unit,
                    shape["power_w"],
                )
                grant["start_s"], grant["end_s"] = on["start_s"], on["end_s"]
                for symbol in range(start, end):
                    load_w[symbol] += shape["power_w"]
                rate_bps[row] = mcs_bps[shape["mcs"]] * shape["layers"] * (1 - dmrs / (end - start))
                row, cells = row + 1, cells + shape["symbols"]
        layer_cells += shape["units"] * shape["symbols"] * shape["layers"]
    radiated_j, peak_w = load_w.sum() * symbol_s, load_w.max()
    granted_s, layers_s = cells * symbol_s, layer_cells * symbol_s
    return grants, on_periods, block_of, rate_bps, radiated_j, peak_w, granted_s, layers_s
