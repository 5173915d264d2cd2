"""Where retransmissions go: side by side in a slot's first symbols, ahead of all new data.

Each has its first try's resource elements and energy, as far as the slot can hold them, on the
units that are now reported best.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from scheduler.kernels.compiler import Floats
from simulator.link.coding import Coding
from simulator.link.processes import Block
from simulator.link.shapes import SHAPE, Layout

Parts = Mapping[int, range]
"""By MT, the units of its bandwidth part."""

_ROUNDING = 1e-9


def choose(
    due: Sequence[Block], symbols: int, parts: Parts, coding: Coding, most: int
) -> list[Block]:
    """Those that fit in so many symbols, in their order: one for an MT, and `most` in all."""
    chosen: list[Block] = []
    for block in due:
        is_new_mt = all(other.mt != block.mt for other in chosen)
        if not chosen or (is_new_mt and _fit([*chosen, block], symbols, parts, coding)):
            chosen.append(block)
    return chosen[:most]


def lay_out(
    blocks: Sequence[Block], slot: range, gains: Mapping[int, Floats], parts: Parts, coding: Coding
) -> Layout:
    """In as few of the slot's symbols as will do."""
    band = gains[blocks[0].mt].size
    lengths = range(coding.fewest_symbols, len(slot))
    symbols = next((n for n in lengths if _fit(blocks, n, parts, coding)), len(slot))
    shapes, units = np.zeros(len(blocks), SHAPE), np.zeros((len(blocks), band), np.bool_)
    data_symbols = symbols - coding.dmrs_symbols
    for at, block in sorted(enumerate(blocks), key=lambda each: len(parts[each[1].mt])):
        part = parts[block.mt]
        count = min(math.ceil(block.cells / data_symbols), len(part))
        ranked = np.where(units.any(axis=0), 1, -gains[block.mt])[part.start : part.stop].argsort()
        units[at, part.start + ranked[:count]] = True
        unit_w = min(block.w_symbols / data_symbols, coding.power_w) / count
        place = block.mt, slot.start, symbols, count, unit_w
        shapes[at] = *place, block.layers, block.mcs, block.size_bits, False, 0, 0, False
    return Layout(shapes, units)


def _fit(blocks: Sequence[Block], symbols: int, parts: Parts, coding: Coding) -> bool:
    """Narrow parts choose first, so each block needs room beside all in parts no wider."""
    data_symbols = symbols - coding.dmrs_symbols
    needs = [(parts[block.mt], math.ceil(block.cells / data_symbols)) for block in blocks]
    for own, _ in needs:
        rivals = (n for part, n in needs if len(part) <= len(own) and _overlap(part, own))
        if sum(rivals) > len(own):
            return False
    w_symbols = sum(block.w_symbols for block in blocks)
    return w_symbols <= coding.power_w * data_symbols * (1 + _ROUNDING)


def _overlap(one: range, other: range) -> bool:
    return one.start < other.stop and other.start < one.stop
