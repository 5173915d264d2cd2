"""Order slots so that each MT loses least by staying on for one unbroken run."""

from scheduler.kernels.compiler import Floats, Ints, kernel, loop

MOST_WORK = 1e9
"""No further pass starts after so many operations."""


@loop
def best_runs(wish: Floats, order: Ints, running: Floats) -> float:
    """Σ over MTs of the largest sum of `wish` (slots by MTs) over consecutive slots."""
    for k in range(wish.shape[1]):
        running[0, k] = running[1, k] = 0.0
    for s in order:
        for k in range(wish.shape[1]):
            run = running[0, k] + wish[s, k]
            running[0, k] = run if run > 0.0 else 0.0
            running[1, k] = run if run > running[1, k] else running[1, k]
    total = 0.0
    for k in range(wish.shape[1]):
        total += running[1, k]
    return total


@loop
def reverse(order: Ints, first: int, last: int) -> None:
    while first < last:
        order[first], order[last] = order[last], order[first]
        first, last = first + 1, last - 1


@loop
def rearrange(order: Ints, first: int, last: int, move: int, undo: bool) -> None:
    """Reverse a stretch (move 0), or carry its first slot to its end (1) or its last back (2)."""
    if not undo:
        reverse(order, first, last)
    if move > 0:
        reverse(order, first + move - 1, last + move - 2)
    if undo:
        reverse(order, first, last)


@kernel
def order_slots(wish: Floats, order: Ints, running: Floats, runs: Ints) -> None:
    """Improve `order` by local moves, and write each MT's first and last place in it."""
    value, improved, work = best_runs(wish, order, running), True, MOST_WORK
    while improved and work > 0.0:
        improved, work = False, work - 1.5 * order.size * order.size * wish.size
        for first in range(order.size):
            for last in range(first + 1, order.size):
                for move in range(3 if last > first + 1 else 1):
                    rearrange(order, first, last, move, False)
                    tried = best_runs(wish, order, running)
                    if tried > value * (1.0 + 1e-9):
                        value, improved = tried, True
                    else:
                        rearrange(order, first, last, move, True)
    for k in range(wish.shape[1]):
        run, most, start = 0.0, -1.0, 0
        for at in range(order.size):
            if run <= 0.0:
                run, start = 0.0, at
            run += wish[order[at], k]
            if run > most:
                most, runs[0, k], runs[1, k] = run, start, at
