"""Arrays as short JSON."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def listed(values: ArrayLike, digits: int = 5) -> list[Any]:
    """Nested lists, rounded to significant digits, with None for what is not finite."""
    array = np.asarray(values, np.float64)
    flat = [
        float(f"{value:.{digits}g}") if math.isfinite(value) else None
        for value in array.ravel().tolist()
    ]
    nested: list[Any] = np.array(flat, object).reshape(array.shape).tolist()
    return nested
