"""Energy by state and the distribution of delay, over one scheduler's replications."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scheduler.problem import Floats
from simulator.results.result import Result
from simulator.tables import BS

SIDES = ("BS", "All MTs")
_STEPS = 100  # of the distribution's body
_STEPS_PER_DECADE = 12  # of its tail


def energy_by_state(result: Result, runs: Sequence[int]) -> dict[str, dict[str, float]]:
    """Mean joules in each state, for each of `SIDES`. A state that a run lacks counts 0."""
    sides: dict[str, dict[str, float]] = {side: {} for side in SIDES}
    for run in runs:
        table = result.table("energy", run)
        columns = (table[name].tolist() for name in ("radio", "state", "energy_j"))
        for radio, state, energy_j in zip(*columns, strict=True):
            if energy_j:
                states = sides[SIDES[radio != BS]]
                states[state] = states.get(state, 0.0) + energy_j / len(runs)
    return sides


def delay_steps(result: Result, runs: Sequence[int]) -> tuple[Floats, Floats]:
    """Delays, and the share of all delivered packets that took longer than each.

    These are exact points of the histogram, thinned to as many as the eye can tell apart.
    """
    tables = [table for run in runs if len(table := result.table("delays", run))]
    if not tables:
        return np.empty(0), np.empty(0)
    bins = pd.concat(tables)
    delay_s, index = np.unique(bins["high_s"], return_inverse=True)
    within = np.cumsum(np.bincount(index, bins["packets"]))
    longer = (within[-1] - within) / within[-1]
    # Keep the first point at or past each step, so that whole percentiles can be read off.
    body = np.ceil(longer * _STEPS - 1e-9)
    tail = np.ceil(np.log10(np.maximum(longer, 1e-300)) * _STEPS_PER_DECADE - 1e-9)
    kept = (np.diff(body, prepend=np.inf) != 0) | (np.diff(tail, prepend=np.inf) != 0)
    return np.append(bins["low_s"].min(), delay_s[kept]), np.append(1.0, longer[kept])
