"""Compiled inner loops, and the records that they write. This file alone needs no Numba.

In the solver's kernels, power is in units of the average power limit, and data in nats per hertz.
"""

import numpy as np

GRANT = np.dtype(
    [("mt", "i8"), ("subcarrier", "i8"), ("start_s", "f8"), ("end_s", "f8"), ("power_w", "f8")]
)
ON_PERIOD = np.dtype([("mt", "i8"), ("start_s", "f8"), ("end_s", "f8")])
