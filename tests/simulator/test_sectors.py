"""Several sectors in one SimPy environment, and the figures of load."""

import pandas as pd
import pytest
import simpy

from scenarios import load_scenario
from scenarios.build import build_world
from simulator.cell.sector import Sector
from simulator.measure.metrics import measure
from simulator.measure.recorder import Recorder
from simulator.policy import resolve
from simulator.simulation import simulate
from tests.simulator.cells import SILENT, cell, every, nr_cell, recorded, run_of


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scenarios.ScenarioWarning")
def test_sectors_that_share_an_environment_have_the_figures_that_they_have_alone():
    cases = [
        (load_scenario(name, {"frames": frames, "warmup_frames": 0}), spec)
        for name, frames, spec in (
            ("nr-urban", 300, "proportional-fair"),
            ("nr-macro", 400, "lookahead"),
            ("nr-xr", 100, "m-lwdf"),
            ("paper", 3, "ofdma"),
        )
    ]
    env, parts = simpy.Environment(), []
    for scenario, spec in cases:
        world = build_world(scenario)
        recorder = Recorder(world, range(20))
        sector = Sector(env, world, resolve(spec, scenario.bs.budget), recorder.record)
        sector.on_frame = recorder.add
        sector.start()
        parts.append((sector, recorder))
    env.run()

    for (scenario, spec), (sector, recorder) in zip(cases, parts, strict=True):
        together, alone = measure({sector: recorder}), simulate(scenario, spec)
        assert sum(alone.summary["delivered_bits"]) > 0
        assert together.summary == alone.summary
        pd.testing.assert_frame_equal(together.states, alone.states)


def test_resource_utilisation_counts_downlink_symbols_for_data():
    """Each packet takes 3 symbols. DDDSU has 3 * 12 + 8 of them in 5 slots."""
    scenario = nr_cell({"traffic": every(0.005, 3600)}, frames=50, frame={"tdd": "DDDSU"})
    assert recorded(scenario).runs["resource_utilisation"].item() == pytest.approx(3 / 44)


def test_the_offered_load_leaves_out_the_warm_ups_backlog():
    """6 bits arrive in each frame of 2 ms, and 4 can go."""
    scenario = cell({"traffic": {"bits": 6}}, frames=20, warmup_frames=10, frame={"period_s": 2e-3})
    summary = run_of(scenario).summary
    assert summary["offered_bits"] == [10 * 2 + 10 * 6]
    assert summary["offered_bps"] == pytest.approx(3000)


def test_a_starved_mt_counts_in_the_fifth_percentile_and_a_silent_one_does_not():
    served, frame = {"traffic": every(0.01, 2)}, {"period_s": 2e-3}
    with_silent = cell(served, {"traffic": SILENT}, gain=[[3], [3]], frames=20, frame=frame)
    assert run_of(with_silent).summary["user_throughput_p5_bps"] == pytest.approx(2000)
    with_starved = cell(served, served, gain=[[3], [0]], frames=20, frame=frame)
    summary = run_of(with_starved, "round-robin").summary
    assert summary["user_throughput_p5_bps"] == pytest.approx(0.05 * 2000)
