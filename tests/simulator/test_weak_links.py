"""An MT that can get little or nothing must not distort what the others cost."""

import pytest

from scenarios import ScenarioWarning
from tests.simulator.cells import HANDSET, SILENT, STATION, cell, every, log_ms, run_of

TABLE = {"rates": "cqi-table-1"}


@pytest.mark.parametrize("scheduler", ["d-tdma", "ofdma", "staggered", "proportional-fair"])
def test_an_mt_below_every_rate_costs_the_bs_nothing(scheduler):
    def run(far_traffic):
        mts = {"traffic": {"bits": 4}}, {"traffic": far_traffic}
        tables = {"frames": 50, "frame": {"period_s": 0.01}, "link": TABLE}
        return run_of(cell(*mts, gain=[[3], [0.01]], **tables), scheduler).summary

    with pytest.warns(ScenarioWarning, match="MT 1 waited with data but never got a grant"):
        waiting = run({"bits": 4})
    assert waiting["delivered_bits"] == [200, 0]
    assert waiting["bs_energy_j"] == run(SILENT)["bs_energy_j"]


@pytest.mark.filterwarnings("ignore:MT 0 has a mean SNR")
def test_an_mt_without_a_link_does_not_hold_its_window_open():
    mt = {"traffic": every(1, 2, delay_budget_s=0.02)}
    scenario = cell(mt, gain=[[0]], bs={"energy": STATION}, frames=20, frame={"period_s": 0.002})
    assert log_ms(run_of(scenario, "ofdma:hold=1"), -1) == [("deep", 0, 20), ("deep", 20, 40)]


def test_parts_of_a_bit_add_up():
    # 0.4 bit in each frame.
    scenario = cell(
        {"traffic": {"bits": 9}}, gain=[[2**0.4 - 1]], frames=11, frame={"period_s": 1e-3}
    )
    assert run_of(scenario).summary["delivered_bits"] == [4]


def test_a_link_too_weak_for_equal_power_serves_those_who_can_use_it():
    # The lowest rate needs an SNR of 0.111.
    scenario = cell({"traffic": {"bits": 4}}, gain=[[0.2] * 4], frames=2, link=TABLE)
    assert run_of(scenario, "ofdma").summary["delivered_bits"] == [8]
    assert run_of(scenario, "max-rate").summary["delivered_bits"] == [0]


def test_an_idle_mt_sleeps_through_a_back_to_back_frame():
    mts = {"traffic": {"bits": 20}}, {"traffic": SILENT, "energy": HANDSET}
    run = run_of(cell(*mts, gain=[[3], [3]], frames=2))
    assert log_ms(run, 1) == [("deep", 0, 10), ("deep", 10, 20)]
