"""What antennas and a network cost, and the network beside Sionna SYS.

Sionna runs under the Python that SIONNA_PYTHON names, or else under this one, if it is installed.
"""

import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

from benchmarks.runs import command
from benchmarks.timing import Rows, least_seconds, times, versus
from scenarios import ScenarioWarning, load_scenario
from scenarios.build import build_worlds
from simulator.policy import one_for_each
from simulator.simulation import Simulation, simulate

FAIR = "proportional-fair"
FULL_BUFFERS = {"mt.traffic": {"model": "full-buffer"}}
ONE_ANTENNA = {"bs.antennas": None}


def _loop(name: str, frames: int, overrides: dict) -> tuple[float, dict]:
    """The least processor time of the frames alone, in two runs, and the run's figures."""
    scenario = load_scenario(name, {"frames": frames, "warmup_frames": 0} | overrides)
    taken_s = []
    for _ in range(2):
        worlds = build_worlds(scenario)
        simulation = Simulation(worlds, one_for_each(scenario, FAIR, len(worlds)), range(0))
        start_s = time.process_time()
        simulation.env.run()
        taken_s.append(time.process_time() - start_s)
    return min(taken_s), simulation.outcome().summary


def _antennas() -> Rows:
    rows = []
    for traffic, overrides in (("its own traffic", {}), ("full buffers", FULL_BUFFERS)):
        loops = (_loop("nr-massive", 3000, overrides | array) for array in ({}, ONE_ANTENNA))
        busy_frames_s = (taken_s / figures["busy_frames"] for taken_s, figures in loops)
        label = f"A busy slot of `nr-massive`, over one with one antenna; {traffic}"
        rows.append((label, times(*busy_frames_s)))
    return rows


def _growth() -> Rows:
    loops = [_loop("nr-network", 800, {"network.sites": sites}) for sites in (19, 7)]
    gigabits_s = (1e9 * taken_s / sum(figures["delivered_bits"]) for taken_s, figures in loops)
    idle_s, _ = _loop("nr-network", 800, {"traffic_scale": 0})
    small = ("run", "nr-network", "-s", FAIR, "--set=network.sites=1")
    short_kb, long_kb = (command(*small, f"--frames={frames}")[1] for frames in (2000, 20_000))
    ten_seconds = load_scenario("nr-network", {"frames": 20_000})
    [ten_seconds_s] = least_seconds([lambda: simulate(ten_seconds, FAIR)], rounds=1)
    return [
        ("A delivered Gbit in 57 cells, over one in 21", times(*gigabits_s)),
        ("`nr-network` with no traffic, over with its own", times(idle_s, loops[1][0])),
        ("Peak memory of ten times the frames", f"{long_kb / short_kb:.2f}×"),
        ("10 s of `nr-network`", f"{ten_seconds_s:.0f} s"),
    ]


def _against_sionna() -> Rows:
    python = os.environ.get("SIONNA_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import sionna.sys"], capture_output=True).returncode:
        return [("Speed against Sionna SYS", "skipped: it needs sionna")]
    script, rows = Path(__file__).with_name("sionna_sys.py"), []
    for array, overrides, arguments in (
        ("64 units and 4 MT antennas", {}, ["10", "--massive"]),
        ("one antenna", ONE_ANTENNA, ["100"]),
    ):
        output = subprocess.check_output([python, "-I", script, *arguments])
        theirs_s, bits_per_element = map(float, output.split())
        if bits_per_element < 0.1:
            raise RuntimeError(f"Sionna's cells carry only {bits_per_element:g} bits an element")
        # Its slots all have a downlink, and cost the same at any load.
        for load, frames, traffic in (("full buffers", 200, FULL_BUFFERS), ("files", 800, {})):
            ours_s, _ = _loop("nr-network", frames, overrides | traffic | {"frame.tdd": None})
            label = f"Speed of a slot against Sionna SYS, {array}; ours with {load}"
            rows.append((label, versus(ours_s / frames, theirs_s)))
    return rows


def measure() -> Rows:
    warnings.simplefilter("ignore", ScenarioWarning)
    return [*_antennas(), *_growth(), *_against_sionna()]
