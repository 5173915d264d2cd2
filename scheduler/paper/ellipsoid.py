"""The ellipsoid method, for a concave function of two or more variables."""

import math
from collections.abc import Callable

import numpy as np

from scheduler.problem import Floats


def maximise(
    subgradient: Callable[[Floats], Floats], low: Floats, high: Floats, accuracy: float
) -> tuple[Floats, Floats]:
    """Close in on a maximum that lies between two positive corners.

    Gives the last ellipsoid's centre, and how far it reaches along each coordinate.
    """
    size = low.size
    growth = size / math.sqrt(size**2 - 1)
    flattening = 1 - math.sqrt((size - 1) / (size + 1))
    # The ellipsoid is centre + axes @ (unit ball). Unlike its square, `axes` stays definite.
    centre, axes = (low + high) / 2, np.diag((high - low) / 2 * math.sqrt(size))
    # Its mean radius shrinks by a factor of e in about 2 size² steps.
    for step in range(int(4 * size**2 * math.log((high / low).max() / accuracy))):
        if step % size == 0 and (np.linalg.norm(axes, axis=1) <= accuracy * centre).all():
            break
        outside = centre < low
        uphill = (outside / low if outside.any() else subgradient(centre)) @ axes
        if not (length := math.sqrt(uphill @ uphill)):
            return centre, accuracy * centre
        uphill /= length
        move = axes @ uphill
        centre = centre + move / (size + 1)
        axes = growth * (axes - move[:, None] * (flattening * uphill))
    return np.maximum(centre, low), np.linalg.norm(axes, axis=1)
