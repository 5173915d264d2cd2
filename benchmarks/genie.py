"""What the genie bound costs beside its run, and how that grows with the run's length."""

import time
import warnings

from benchmarks.timing import Rows
from scenarios import ScenarioWarning, load_scenario
from scenarios.build import build_world
from simulator.measure.genie.bound import genie_bound_j
from simulator.policy import resolve
from simulator.simulation import Simulation

CELLS = ("nr-urban", "nr-xr", "iot", "nr-macro", "overload", "paper")


def cpu_seconds(name: str, **overrides: object) -> tuple[float, float]:
    """Of the run, and of its bound."""
    world, start = build_world(load_scenario(name, overrides), 0), time.process_time()
    simulation = Simulation(world, resolve("proportional-fair"), range(0), genie=True)
    simulation.env.run()
    middle, recorder = time.process_time(), simulation.recorder
    genie_bound_j(world, simulation.mts, recorder.frames(), recorder.peak_w)
    return middle - start, time.process_time() - middle


def measure() -> Rows:
    warnings.simplefilter("ignore", ScenarioWarning)
    cpu_seconds("paper", frames=2)  # loads the kernels
    rare = {"model": "periodic", "bits": 8500, "period_s": 250}
    cases = {f"`{name}`": (name, {}) for name in CELLS} | {
        "`paper` with a packet in every 1,000th of 100,000 frames": (
            "paper",
            {"frames": 100_000, "frame.period_s": 0.25, "mt.traffic": rare},
        )
    }
    rows = []
    for label, (name, overrides) in cases.items():
        run_s, bound_s = cpu_seconds(name, **overrides)
        rows.append((f"{label}: the bound's time over the run's", f"{bound_s / run_s:.2f}×"))
    short_s, long_s = (cpu_seconds("nr-xr", frames=frames)[1] for frames in (4000, 40_000))
    return [*rows, ("`nr-xr`: ten times the frames", f"{long_s / short_s:.1f}× the time")]
