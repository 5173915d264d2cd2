"""Where retransmissions go: side by side in a slot's first symbols, ahead of all new data.

Each has its first try's resource elements and energy, as far as the slot can hold them, on the
units that are now reported best.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from scenarios.standards import FEWEST_SYMBOLS
from scheduler.kernels.compiler import Floats
from simulator.link.processes import Block
from simulator.link.shapes import SHAPE, Layout

_ROUNDING = 1e-9


def choose(due: Sequence[Block], symbols: int, band: int, power_w: float) -> list[Block]:
    """Those that fit in a slot of this many symbols, in their order, and one for an MT at most."""
    chosen: list[Block] = []
    for block in due:
        is_new_mt = all(other.mt != block.mt for other in chosen)
        if not chosen or (is_new_mt and _fit([*chosen, block], symbols, band, power_w)):
            chosen.append(block)
    return chosen


def lay_out(
    blocks: Sequence[Block], slot: range, gains: Mapping[int, Floats], power_w: float
) -> Layout:
    """In as few of the slot's symbols as will do."""
    band = gains[blocks[0].mt].size
    lengths = range(FEWEST_SYMBOLS, len(slot))
    symbols = next((n for n in lengths if _fit(blocks, n, band, power_w)), len(slot))
    shapes, units = np.zeros(len(blocks), SHAPE), np.zeros((len(blocks), band), np.bool_)
    for at, block in enumerate(blocks):
        count = min(math.ceil(block.cells / symbols), band)
        units[at, np.where(units.any(axis=0), 1, -gains[block.mt]).argsort()[:count]] = True
        unit_w = min(block.w_symbols / symbols, power_w) / count
        shapes[at] = (
            block.mt,
            slot.start,
            symbols,
            count,
            unit_w,
            block.mcs,
            block.size_bits,
            0,
            0,
            0,
        )
    return Layout(shapes, units)


def _fit(blocks: Sequence[Block], symbols: int, band: int, power_w: float) -> bool:
    units = sum(math.ceil(block.cells / symbols) for block in blocks)
    w_symbols = sum(block.w_symbols for block in blocks)
    return units <= band and w_symbols <= power_w * symbols * (1 + _ROUNDING)
