"""The genie bound of whole runs: by hand, between schedulers, and in random cells."""

import pandas as pd
import pytest

from benchmarks.cells import outcome
from scenarios import ScenarioWarning, load_scenario
from simulator.simulation import simulate
from tests.simulator.cells import HANDSET, cell, every, run_of

DRX = {"cycle_s": 0.02, "on_s": 0.001, "inactivity_s": 0}


def handset(traffic, **keys):
    return {"traffic": traffic, "energy": HANDSET, "awake": "drx", "drx": DRX} | keys


def summary(*mts, frames=200, bs=None, scheduler=None, **tables):
    scenario = cell(*mts, frames=frames, frame={"period_s": 0.001}, bs=bs, **tables)
    return run_of(scenario, scheduler, genie=True).summary


@pytest.mark.parametrize("warmup_frames", [0, 40])
def test_the_only_possible_schedule_attains_it(warmup_frames):
    # Each packet fills its one frame: 2 mJ, then 1 + 1.9 mJ asleep, and a tenth of the BS's 11 mJ.
    found = summary(handset(every(0.02, 2, delay_budget_s=0.001)), warmup_frames=warmup_frames)
    assert found["objective_j"] == pytest.approx(6e-3 * (200 - warmup_frames) / 20)
    assert found["genie_bound_j"] == pytest.approx(found["objective_j"], rel=2e-3)
    assert found["genie_distance"] == found["objective_j"] / found["genie_bound_j"] - 1


@pytest.mark.parametrize(
    ("budget_s", "wakes", "sleeps"),
    [
        (0.02, 10, 5),  # in frames 0, 39 and 40, 79 and 80, ..., 199
        (0.021, 5, 6),  # in frames 20, 60, ..., 180
        (0.041, 4, 4),  # in frames 40, 100, 160 and 199
        (None, 1, 1),  # in frame 199
    ],
)
def test_packets_share_a_wake_up_where_their_windows_meet(budget_s, wakes, sleeps):
    traffic = every(0.02, 1) | ({"delay_budget_s": budget_s} if budget_s else {})
    mt = handset(traffic, energy=HANDSET | {"charge": "slot"})
    found = summary(mt, gain=[[1e6]], bs={"weight": 0})
    # A frame awake costs 2 mJ and one asleep 0.1 mJ. Each sleep costs 1 mJ more.
    expected_mj = 2 * wakes + 0.1 * (200 - wakes) + sleeps
    assert found["genie_bound_j"] == pytest.approx(expected_mj / 1000, rel=1e-4)


def test_a_packet_pays_for_whole_slots():
    # 5 bits at 4 a frame take 2 frames of 2 mJ. The other 18 cost 0.5 mJ each.
    energy = {"model": "states", "active_w": 2, "sleeps": HANDSET["sleeps"][:1], "charge": "slot"}
    mt = handset(every(0.02, 5, delay_budget_s=0.01), energy=energy, awake="always")
    found = summary(mt, gain=[[15]], bs={"weight": 0})
    assert found["genie_bound_j"] == pytest.approx(10 * 13e-3, rel=1e-4)


def test_rare_packets_with_long_budgets_count_only_for_their_wake_ups():
    mt = handset(every(100, 1, delay_budget_s=50), energy=HANDSET | {"charge": "slot"})
    scenario = cell(mt, frames=10**6, frame={"period_s": 0.001}, bs={"weight": 0})
    with pytest.warns(ScenarioWarning, match="counts only the wake-ups of MT 0"):
        found = simulate(scenario, "round-robin", genie=True).summary
    # 0.1 W throughout, and for each packet 1.9 mJ more awake and a sleep of 1 mJ.
    assert found["genie_bound_j"] == pytest.approx(100 + 10 * 2.9e-3, abs=1e-6)


def test_the_shortest_grant_pays_for_its_slot():
    # One bit takes 0.2 ns of a slot of 1 ms.
    mt = {"traffic": {"bits": 1}, "energy": HANDSET | {"charge": "slot"}}
    frame, radio = {"period_s": 0.001, "grid": "continuous"}, {"subcarrier_hz": 1e9}
    scenario = cell(mt, frames=1, frame=frame, radio=radio, bs={"weight": 0}, gain=[[1e-10]])
    found = run_of(scenario, "d-tdma", genie=True).summary
    assert found["genie_bound_j"] <= found["objective_j"] == pytest.approx(2e-3)


def test_full_buffers_share_the_band():
    found = summary(*[{"traffic": {"model": "full-buffer"}}] * 3, scheduler="round-robin")
    assert 0 <= found["genie_distance"] < 0.01


def test_an_idle_bs_pays_for_its_signals_and_the_sleeps_between_them():
    silent = {"mt.traffic": {"bits": 0}, "mt.weight": 0, "mt.drx": {"cycle_s": 10, "on_s": 1e-3}}
    scenario = load_scenario("nr-urban", silent | {"bs.common_signals": {}, "frames": 400})
    assert 0 <= simulate(scenario, "round-robin", genie=True).summary["genie_distance"] < 0.02


def test_it_is_the_same_for_schedulers_that_deliver_the_same_packets_in_time():
    mts = [handset(every(0.04, 3, delay_budget_s=0.03), awake="always")] * 2
    scenario = cell(*mts, gain=[[7, 20], [30, 9]], frames=240, frame={"period_s": 0.001})
    specs = "round-robin", "ofdma", "d-tdma:hold=0.5,awake=drx"
    runs = pd.DataFrame([simulate(scenario, spec, genie=True).summary for spec in specs])
    assert runs.objective_j.nunique() == 3
    assert runs.genie_bound_j.nunique() == 1


def test_with_a_demand_in_each_frame_it_stays_below_the_frames_optima():
    scenario = load_scenario("paper", {"frames": 10})
    found = simulate(scenario, "ofdma", bound=True, genie=True).summary
    assert 0.8 * found["lower_bound_j"] < found["genie_bound_j"] <= found["lower_bound_j"]


def test_a_bound_of_nothing_has_no_distance_and_says_why():
    with pytest.warns(ScenarioWarning, match="genie bound is 0.*sleep is free"):
        found = summary({"traffic": {"bits": 0}, "awake": "always"})
    assert (found["genie_bound_j"], found["genie_distance"]) == (0, None)


def test_it_changes_nothing_else():
    scenario = load_scenario("nr-xr", {"frames": 200, "warmup_frames": 50})
    plain, bounded = (simulate(scenario, "round-robin", genie=genie) for genie in (False, True))
    assert bounded.summary | {"genie_bound_j": None, "genie_distance": None} == plain.summary
    pd.testing.assert_frame_equal(plain.packets, bounded.packets)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_in_random_cells_it_stays_below_the_run_and_the_books_balance(seed):
    assert outcome(seed) == ("passed", "")


@pytest.mark.slow
@pytest.mark.parametrize("detail", ["cap", "wake-ups"])
def test_so_it_does_with_less_detail(detail, monkeypatch):
    def some_mts(world, packets, gains):
        return [
            "channel" if number % 3 == 1 or not world.period_s else detail
            for number in range(len(packets))
        ]

    monkeypatch.setattr("simulator.measure.genie.bound.choose_details", some_mts)
    assert {outcome(seed) for seed in range(40, 48)} == {("passed", "")}


@pytest.mark.slow
@pytest.mark.parametrize("harq", [None, {}])
def test_one_bound_holds_with_all_layers_and_with_muting(harq):
    full = {"model": "full-buffer"}
    changes = {"bs.antennas": {}, "link.harq": harq, "frames": 40, "mt.count": 1, "bs.weight": 1}
    for traffic in (full, every(0.002, 400_000, delay_budget_s=0.01)):
        scenario = load_scenario("nr-urban", changes | {"mt.traffic": traffic})
        for spec in ("max-rate", "proportional-fair:adapt=priced", "ofdma"):
            assert simulate(scenario, spec, genie=True).summary["genie_distance"] > 0
