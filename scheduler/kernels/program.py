"""The convex program, and the memory in which the interior-point method works on its dual.

docs/method.md derives it. A row is one member of one slot; a pair is a row on one subcarrier.
"""

from typing import NamedTuple

import numpy as np

from scheduler.kernels.compiler import Floats, Ints, part


class Program(NamedTuple):
    nats: Floats  # q, by MT
    row_mt: Ints
    first_row: Ints  # of each slot, and one past the last
    pool: Ints  # by slot
    pools: int
    cost: Floats  # c, by slot
    power_cost: float  # α0
    max_time: float  # 0: no limit


# Planes of `Work.pair`, rows by subcarriers.
X, SLACK, DX, DSLACK, RATE, POWER, RATIO, INV_SLACK, DRIFT, PUSH = range(10)
# Planes of `Work.cell`, slots by subcarriers.
Y, DY, INV_SUM, UNUSED, TOP, REST, TOP_POWER, REST_POWER = range(8)
# Planes of `Work.side`: complementary couples (τ, σ) by slot, (ν, β) by pool, and (η, μ).
PRIMAL, DUAL, DPRIMAL, DDUAL, WEIGHT, TARGET = range(6)
# Planes of `Work.row`.
ROW_WEIGHT, COUPLING = range(2)
# Planes of `Work.slot`.
POOL_COUPLING, STIFFNESS, SLOT_DRIFT, SLOT_RHS = range(4)
# Planes of `Work.mt`.
PRICE, LOWEST_FLOOR, CARRIED = range(3)


class Work(NamedTuple):
    pair: Floats
    cell: Floats
    side: Floats
    row: Floats
    slot: Floats
    mt: Floats
    matrix: Floats  # the Newton system in (λ, β, μ)
    step: Floats


@part
def allocate(mts: int, subcarriers: int, rows: int, slots: int, pools: int) -> Work:
    """Carve all arrays from one block.

    Vectorised loops choose their path by the distance between arrays, and paths round differently.
    Fixed distances give the same bits in every run.
    """
    size = mts + pools + 1
    a = 10 * rows * subcarriers
    b = a + 8 * slots * subcarriers
    c = b + 6 * (slots + pools + 1)
    d = c + 2 * rows
    e = d + 4 * slots
    f = e + 3 * mts
    g = f + size * size
    block = np.zeros(g + size)
    return Work(
        block[:a].reshape((10, rows, subcarriers)),
        block[a:b].reshape((8, slots, subcarriers)),
        block[b:c].reshape((6, slots + pools + 1)),
        block[c:d].reshape((2, rows)),
        block[d:e].reshape((4, slots)),
        block[e:f].reshape((3, mts)),
        block[f:g].reshape((size, size)),
        block[g:],
    )
