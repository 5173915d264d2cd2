"""The one solver under every optimising scheduler."""

import numpy as np

from scheduler.kernels.compiler import Floats, kernel
from scheduler.kernels.finish import UNUSABLE, dual_bound, keep_pairs, make_feasible
from scheduler.kernels.program import DUAL, POWER, PRICE, RATE, Program, Shares, allocate
from scheduler.kernels.start import even_out, start
from scheduler.kernels.steps import Pace, complementarity, iterate
from scheduler.kernels.vertex import reduce_to_vertex
from scheduler.kernels.water import Link

PROMISED_GAP = 1e-6
FINE_GAP = 1e-9
"""A wanted gap below this is not relaxed while the first two attempts are still converging."""
BETWEEN_TRIES = 20
"""Iterations after which an answer is tried for, even if the residuals have not settled."""
ATTEMPTS = (
    (0.0, 1e-8, 1.0, 5),
    (0.5, 1e-8, 1.0, 6),
    (1.0, 1e-7, 1.0, 10),
    (1.0, 1e-5, 1.0, 10),
    (0.5, 1e-3, 1.0, 10),
    (1.0, 1e-8, 0.5, 10),
    (0.5, 1e-7, 0.2, 20),
)
"""Evenness of the path's weights, proximity, damping, and tries. The first is the fastest and
nearly always enough; the next start again from its prices, slower and steadier. The damped ones
start afresh: whole steps can cycle between the kinks of a rate cap, or throw prices far off."""


@kernel
def solve_program(
    link: Link,
    alone_log_level: Floats,
    program: Program,
    wanted_gap: float,
    answer: Shares,
    prices: Floats,
) -> tuple[float, float, int]:
    """Solve the program by a primal-dual interior-point method (docs/method.md, "The solver").

    Writes `answer`, and `prices`: λ by MT, β by pool, then μ. Returns the answer's cost, a lower
    bound on the optimum, and the iterations taken. A wide gap between the two means failure.
    """
    time, power, slot_time = answer
    row_mt, first_row, pool, pools = program.row_mt, program.first_row, program.pool, program.pools
    mts, subcarriers = link.floor.shape
    work = allocate(mts, subcarriers, row_mt.size, pool.size, pools)
    forest = np.zeros(mts + subcarriers, np.int64)
    rate = work.pair[RATE]
    value, bound, iterations = UNUSABLE, 0.0, 0
    for attempt in range(len(ATTEMPTS)):
        evenness, proximity, damping, tries = ATTEMPTS[attempt]
        again = attempt > 0 and damping == 1.0 and 0.0 < bound < UNUSABLE
        start(link, program, work, alone_log_level, again)
        contested = attempt == 0 and row_mt.size > pool.size
        leeway = min(max(0.2 * subcarriers**0.5, 1.0), 5.0) if contested else 1.0
        weight = even_out(work, evenness)
        tolerance = (0.01 if wanted_gap <= PROMISED_GAP else 0.2) * wanted_gap
        reserve = 20.0 * tolerance if wanted_gap <= PROMISED_GAP else 0.5 * wanted_gap
        for tried in range(tries):
            pace = Pace(weight, tolerance, reserve, proximity, leeway, damping)
            taken = iterate(link, program, work, pace, BETWEEN_TRIES)
            iterations += taken
            if not np.isfinite(complementarity(work, 0.0)):
                value, bound = UNUSABLE, 0.0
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
                    for k in range(mts):
                        prices[k] = work.mt[PRICE, k]
                    for i in range(pools + 1):
                        prices[mts + i] = work.side[DUAL, pool.size + i]
                    return value, bound, iterations
            if taken < BETWEEN_TRIES:
                tolerance = max(0.1 * tolerance, 1e-11)
                if value == UNUSABLE:
                    reserve = max(reserve, min(4.0 * reserve, 0.7 * PROMISED_GAP))
            patient = wanted_gap < FINE_GAP and taken == BETWEEN_TRIES and attempt < 2
            if tried > 0 and not patient:
                wanted_gap = max(wanted_gap, min(40.0 * wanted_gap, 0.99 * PROMISED_GAP))
    return value, bound, iterations
