"""From a scenario to its world, and the summary of it."""

import json
import warnings

import pytest
from pytest import approx

from energy_models import SleepState
from scenarios import Scenario, ScenarioWarning, load_scenario
from scenarios.build import build_world
from scenarios.builtin import builtin_names
from scenarios.schema.drx import Drx
from scenarios.summary import describe
from tests.scenarios.worlds import gains, scenario_of, world_of

NR = {"nr": {"numerology": 1, "bandwidth_hz": 100e6}}


def test_paper_is_section_vii():
    scenario = load_scenario("paper")
    world = build_world(scenario)
    assert (world.frames, world.period_s, world.on_grid, world.control_s) == (200, None, True, 0)
    band = world.band
    assert (band.subcarriers, band.subcarrier_hz, band.symbol_s) == (16, 20e3, 50e-6)
    assert band.noise_w_per_hz == approx(3.98107e-21, rel=1e-5, abs=0)
    assert (band.snr_gap, band.data_share, band.csi_margin) == (1, 1, 1)
    assert (world.avg_power_w, world.bs_power.active_w, world.bs_weight) == (30, 20, 0.1)
    assert [mt.traffic.frame_bits for mt in world.mts] == [8500, 11500, 14500, 17500]
    assert {(mt.power.active_w, mt.weight, mt.awake) for mt in world.mts} == {(0.5, 1, "grants")}
    mean_gain = sum(gains(world, frame).mean(axis=1) for frame in range(3000)) / 3000
    assert mean_gain == approx([1e-5 / d**4 for d in (400, 600, 800, 700)], rel=0.03, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", builtin_names())
def test_built_ins_round_trip_and_are_plausible(name):
    scenario = load_scenario(name)
    dumped = json.loads(json.dumps(scenario.model_dump(mode="json")))
    assert Scenario.model_validate(dumped) == load_scenario(dumped) == scenario
    summary = json.loads(json.dumps(describe(scenario), allow_nan=False))
    assert summary["description"]
    assert summary["warnings"] == []
    assert ((summary["load"] or 0) > 1) == (name == "overload")


def test_an_nr_carrier_is_cut_into_equal_groups():
    world = world_of({"energy": "tr38840"}, radio=NR, frame={"period_s": 0.5e-3})
    band = world.band
    assert (band.subcarriers, band.subcarrier_hz) == (17, 16 * 12 * 30e3)
    assert (band.symbol_s, world.control_s) == approx((0.5e-3 / 14, 1e-3 / 14))
    # One unit in one symbol is 16 × 12 resource elements.
    assert band.data_share * band.subcarrier_hz * band.symbol_s == approx(192)
    assert world.mts[0].power.active_w == approx(0.3)  # the whole 100 MHz


@pytest.mark.parametrize(
    ("blocks", "units"), [(1, 1), (36, 18), (37, 9), (72, 18), (73, 9), (144, 18), (145, 9)]
)
def test_the_default_unit_is_the_standards_group(blocks, units):
    assert world_of(radio={"nr": {"resource_blocks": blocks}}).band.subcarriers == units


def test_decibels_become_linear_and_the_cap_cuts_the_rate_table():
    band = world_of(
        radio={"noise_dbm_per_hz": -170, "noise_figure_db": 10, "snr_gap_db": 20},
        link={"rates": "cqi-table-2", "max_bits_per_hz": 1.5, "margin_db": 10},
    ).band
    assert (band.noise_w_per_hz * 1e19, band.snr_gap, band.csi_margin) == approx((1, 100, 10))
    assert band.rates_bits_per_hz == (0.1523, 0.3770, 0.8770, 1.4766)
    rates = world_of(link={"rates": "cqi-table-1"}).band.rates_bits_per_hz
    assert (len(rates), rates[-1]) == (15, 5.5547)


def test_a_table_stands_for_count_terminals():
    tables = [{"name": "a", "count": 2, "drx": {"on_s": 0.01}}, {"name": "b"}, {}]
    mts = build_world(load_scenario({"mt": tables}, {"mt.distance_m": 400})).mts
    assert [mt.name for mt in mts] == ["a 0", "a 1", "b", "MT 3"]
    assert [mt.drx for mt in mts] == [Drx(cycle_s=0.16, on_s=0.01, inactivity_s=0.1)] * 2 + [
        None
    ] * 2


def test_own_power_figures():
    nap = {"name": "nap", "power_w": 0.1, "transition_s": 0.2, "transition_j": 0.3}
    states = {"model": "states", "active_w": 9, "sleeps": [{"name": "idle", "power_w": 1}, nap]}
    world = world_of({"energy": states | {"control_w": 2}}, bs={"energy": states | {"slope": 4}})
    bs, mt = world.bs_power, world.mts[0].power
    assert bs.sleeps == mt.sleeps == (SleepState("idle", 1), SleepState("nap", 0.1, 0.2, 0.3))
    assert (bs.active_w, bs.slope, mt.active_w, mt.control_w) == (9, 4, 9, 2)


@pytest.mark.parametrize(("gain", "word"), [(90, "high"), (1e-30, "low"), (0, "low")])
def test_an_absurd_link_budget_is_queried(gain, word):
    scenario = scenario_of(channel={"model": "fixed", "gain": [[gain]]})
    with pytest.warns(ScenarioWarning, match=f"MT 0 .* implausibly {word}.*channel.gain"):
        build_world(scenario)
    assert len(json.loads(json.dumps(describe(scenario), allow_nan=False))["warnings"]) == 1


def test_the_paper_with_no_loss_at_one_metre_is_not_queried():
    scenario = load_scenario("paper", {"channel.path_loss.reference_db": 0})
    with warnings.catch_warnings(action="error"):
        build_world(scenario)
    assert describe(scenario)["mts"][0]["mean_snr_db"] == approx(59.64, abs=0.01)


def test_load_against_capacity_by_hand():
    # 1 W over 2 kHz with noise of 1e-20 W/Hz: an SNR of 15, so 4 bit/s/Hz for 9 symbols in 10.
    summary = describe(
        scenario_of(
            {"count": 2, "traffic": {"bits": 18}, "distance_m": None},
            frame={"period_s": 0.01, "control_symbols": 1},
            radio={"subcarrier_hz": 1e3, "noise_dbm_per_hz": -170},
            channel={"model": "fixed", "gain": [[3e-16, 3e-16]]},
            bs={"avg_power_w": 1},
        )
    )
    assert summary["mts"][1]["capacity_bps"] == approx(7200)
    assert (summary["offered_bps"], summary["load"]) == approx((3600, 0.5))
    assert summary["notes"] == []


@pytest.mark.parametrize(
    ("mt", "tables", "note"),
    [
        ({}, {"radio": NR}, "1 of 273 resource blocks go unused"),
        ({}, {"radio": NR, "channel": "tdl"}, "wider than the coherence bandwidth (2 MHz)"),
        ({}, {"channel": "tdl"}, "mt.0: speed_mps is 0, so its channel never changes"),
        ({}, {"link": {"csi_delay_frames": 1}}, "a delayed report says nothing"),
        ({}, {"bs": {"max_power_w": 50, "energy": "earth"}}, "above the 40 W"),
        ({}, {"radio": NR}, "left out: bs.common_signals"),
        ({}, {"radio": NR}, "left out: bs.max_power_w"),
        ({}, {"radio": NR, "bs": {"energy": "tr38864"}}, "left out: frame.tdd"),
        ({"count": 2, "drx": {}}, {"radio": NR}, "left out: mt.drx.offset_s"),
        ({"energy": {"model": "tr38840", "charge": "symbol"}}, {"radio": NR}, "whole slots"),
        ({}, {"bs": {"energy": {"model": "tr38864", "unit_w": 1}}}, "draws only 0.427 W"),
        ({}, {"frame": {"max_time_s": 1e-3}}, "times the cell's capacity"),
        ({"speed_mps": 3}, {}, "speed_mps has no effect"),
        ({"drop": {"max_m": 99}}, {}, "drop has no effect"),
        ({"distance_m": 5}, {"channel": {"path_loss": "tr38901"}}, "covers 10 to 5000 m"),
        ({"traffic": {"buffer_bits": 8}}, {}, "no packet fits"),
        ({"traffic": "xr", "drx": {}}, {}, "sleep for longer than its delay budget"),
        ({"traffic": "xr"}, {"frame": {"period_s": 0.02}}, "a frame is longer than its delay"),
    ],
)
def test_notes(mt, tables, note):
    assert note in " ".join(describe(scenario_of(mt, **tables))["notes"])


def test_overload_is_queried_where_frames_would_grow_without_end():
    with pytest.warns(ScenarioWarning, match="back-to-back frames may grow without end"):
        build_world(load_scenario("paper", {"mt.traffic": "xr"}))
    for cure in ({"frame.max_time_s": 0.1}, {"mt.traffic.rate_bps": 1e4}):
        assert not describe(load_scenario("paper", {"mt.traffic": "xr"} | cure))["warnings"]
