"""Random whole cells over all settings: `python -m benchmarks.cells [COUNT [FIRST_SEED]]`.

In each, the books must balance and the genie bound must lie below the measured objective. The
recorded states must add up to the energy that was metered in bulk without them.
"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Literal

import numpy as np
import pandas as pd

from benchmarks.random_cells import random_cell
from scenarios import ScenarioWarning, load_scenario
from simulator.measure.outcome import Run
from simulator.measure.tables import BS
from simulator.simulation import simulate


def imbalance(run: Run) -> str | None:
    """The first of a run's books that does not balance."""
    summary, mts, frames = run.summary, run.mts, run.frames
    by_radio = run.energy.groupby("radio")[["time_s", "energy_j"]].sum()
    by_radio = by_radio.reindex([BS, *mts.mt], fill_value=0.0)
    books = {
        "time by state": (by_radio.time_s, summary["duration_s"]),
        "time by frame": (frames.duration_s.sum(), summary["duration_s"]),
        "energy": (by_radio.energy_j, [summary["bs_energy_j"], *summary["mt_energy_j"]]),
        "bits by MT": (
            mts.offered_bits - mts.delivered_bits - mts.dropped_bits - mts.queued_bits,
            0,
        ),
        "bits by frame": (frames.delivered_bits.sum() - sum(summary["delivered_bits"]), 0),
        "frames": (np.diff(frames.frame), frames["count"][:-1]),
        "packets": (run.delays.packets.sum(), summary["delivered_packets"]),
    }
    return next((name for name, pair in books.items() if not np.allclose(*pair, 1e-12, 0)), None)


def drawn_j(run: Run, table: Literal["states", "energy"] = "states") -> "pd.Series[float]":
    """By radio, without what the BS radiated."""
    rows = getattr(run, table).query("state != 'radiating'")
    if table == "states":
        rows = rows.assign(energy_j=rows.power_w * (rows.end_s - rows.start_s) + rows.transition_j)
    by_radio: pd.Series[float] = rows.groupby("radio").energy_j.sum()
    return by_radio.reindex([BS, *run.mts.mt], fill_value=0.0)


def outcome(seed: int) -> tuple[str, str]:
    """What became of one cell: `passed` or the kind of failure, and the details."""
    tables, scheduler = random_cell(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ScenarioWarning)
        try:
            run = simulate(load_scenario(tables), scheduler, genie=True)
            record = range(tables.get("warmup_frames", 0), tables["frames"])
            recorded = simulate(load_scenario(tables), random_cell(seed)[1], record=record)
        except Exception as error:
            return type(error).__name__, f"{error}"
    if book := imbalance(run):
        return "unbalanced", book
    if not np.allclose(drawn_j(recorded), drawn_j(run, "energy"), 1e-9, 1e-15):
        return "unbalanced", "recorded states"
    bound_j, objective_j = run.summary["genie_bound_j"], run.summary["objective_j"]
    if bound_j is None or not 0 <= bound_j <= objective_j:
        return "no bound", f"{bound_j} J against {objective_j} J measured"
    return "passed", ""


def main(count: int = 3000, first: int = 0) -> int:
    outcome(0)  # compile once, not in each process
    seeds, kinds = range(first, first + count), Counter[str]()
    with ProcessPoolExecutor() as pool:
        for seed, (kind, details) in zip(seeds, pool.map(outcome, seeds), strict=True):
            kinds[kind] += 1
            if kind != "passed":
                print(f"seed {seed}, {random_cell(seed)[1]}: {kind}: {details}", flush=True)
    print(f"{count:,} cells: {dict(kinds)}")
    return kinds["passed"] < count


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
