"""The one solver under every optimising scheduler."""

import numpy as np

from scheduler.kernels.compiler import Floats, Ints, kernel
from scheduler.kernels.finish import UNUSABLE, dual_bound, keep_pairs, make_feasible
from scheduler.kernels.program import DUAL, POWER, PRICE, RATE, Program, allocate
from scheduler.kernels.start import start
from scheduler.kernels.steps import complementarity, iterate
from scheduler.kernels.vertex import reduce_to_vertex
from scheduler.kernels.water import Link

MOST_ITERATIONS = 400
BETWEEN_TRIES = 20
BETWEEN_STARTS = 60


@kernel
def solve_program(
    floor: Floats,
    log_floor: Floats,
    cap: float,
    alone_log_level: Floats,
    nats: Floats,
    row_mt: Ints,
    first_row: Ints,
    pool: Ints,
    cost: Floats,
    power_cost: float,
    max_time: float,
    wanted_gap: float,
    time: Floats,
    power: Floats,
    slot_time: Floats,
    prices: Floats,
) -> tuple[float, float, int]:
    """Write the answer into the last four arrays; `prices` is λ, β, μ.

    Returns its cost (UNUSABLE if none was found), a lower bound, and the iterations taken.
    """
    link = Link(floor, log_floor, cap)
    mts, subcarriers = floor.shape
    pools = prices.size - mts - 1
    program = Program(nats, row_mt, first_row, pool, pools, cost, power_cost, max_time)
    work = allocate(mts, subcarriers, row_mt.size, pool.size, pools)
    forest = np.zeros(mts + subcarriers, np.int64)
    rate = work.pair[RATE]
    tolerance, proximity, total_weight = 0.01 * wanted_gap, 1e-8, 0.0
    iterations = since_start = 0
    value, bound = UNUSABLE, 0.0
    while iterations < MOST_ITERATIONS and not value - bound <= wanted_gap * bound:
        if since_start == 0:
            start(link, program, work, alone_log_level, iterations > 0)
            total_weight = complementarity(work, 0.0)
        taken = iterate(link, program, work, total_weight, tolerance, proximity, BETWEEN_TRIES)
        iterations += taken
        since_start += taken
        if not np.isfinite(complementarity(work, 0.0)):
            break
        bound = max(bound, dual_bound(program, work))
        # The tidiest answer first; a degenerate problem may need its small shares kept.
        for boldness in (1.0, 1e-4, 0.0):
            for s in range(pool.size):
                keep_pairs(program, work, s, boldness, time, slot_time)
                first, stop = first_row[s], first_row[s + 1]
                if boldness > 0.0 and stop - first > 1 and slot_time[s] > 0.0:
                    powers = work.pair[POWER][first:stop]
                    reduce_to_vertex(time[first:stop], rate[first:stop], powers, forest)
            value = make_feasible(link, program, rate, time, power, slot_time)
            if value - bound <= wanted_gap * bound:
                break
        if taken < BETWEEN_TRIES:
            tolerance = max(0.1 * tolerance, 1e-11)
        if since_start >= BETWEEN_STARTS:
            # Prices far from the first guess leave the path's weights badly scaled.
            wanted_gap = max(wanted_gap, 9e-7)
            tolerance, proximity, since_start = 0.01 * wanted_gap, 10.0 * proximity, 0
    for k in range(mts):
        prices[k] = work.mt[PRICE, k]
    for i in range(pools + 1):
        prices[mts + i] = work.side[DUAL, pool.size + i]
    return value, bound, iterations
