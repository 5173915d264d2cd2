"""What an agent sees of the cell: a row for each MT, and a column for each feature."""

import numpy as np
from numpy.typing import NDArray

from scheduler import Cell

Observation = NDArray[np.float32]

FEATURES = (
    "listening",
    "waiting",
    "air_time",
    "urgency",
    "delay_budget",
    "next_listening",
    "next_arrival",
    "last_arrival",
)
"""The columns of an observation, each from 0 to 1."""

_FLAGS = 2  # the first two features
# The others are x / (x + scale). Urgency is the head delay over the budget, and the rest seconds.
_SCALES = np.array([0.01, 1.0, 0.1, 0.1, 0.01, 0.1])[:, None]
_LEAST_RATE_BPS = 1e-9


def observe(cell: Cell, rows: int | None = None) -> Observation:
    """With `rows`, rows of zeros follow those of the MTs."""
    if rows is not None and rows < len(cell.mts):
        raise ValueError(f"the cell has {len(cell.mts)} MTs, but most_mts is {rows}; raise it")
    now_s, queued_bits, listening = cell.now_s, cell.queued_bits, cell.listening
    last_arrival_s, budget_s = cell.last_arrival_s, cell.delay_budget_s
    air_time_s = queued_bits * listening
    if np.count_nonzero(air_time_s):  # or the rates, which need the channel, are spared
        air_time_s /= np.maximum(cell.rate_bps, _LEAST_RATE_BPS)
    next_arrival_s = [
        mt.traffic.next_arrival_s(now_s, last_s) - now_s if mt.traffic.period_s else 0.0
        for mt, last_s in zip(cell.mts, last_arrival_s.tolist(), strict=True)
    ]
    table = np.array(
        [
            listening,
            np.sign(queued_bits),
            air_time_s,
            cell.head_delay_s / budget_s,
            budget_s,
            cell.next_listening_s - now_s,
            next_arrival_s,
            now_s - last_arrival_s,
        ]
    )
    table[_FLAGS:] = 1 - _SCALES / (table[_FLAGS:] + _SCALES)  # in this form infinity gives 1
    observation = np.zeros((rows or len(cell.mts), len(FEATURES)), np.float32)
    observation[: len(cell.mts)] = table.T
    return observation
