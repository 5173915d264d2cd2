"""Scenarios that name trace files."""

import json
from pathlib import Path

import pytest
from pytest import approx

from scenarios import Scenario, ScenarioError, load_scenario
from scenarios.build import build_world
from scenarios.schema.scenario import trace_files
from scenarios.summary import describe
from simulator import run
from tests.scenarios.worlds import gains

SCENARIO = """
frames = 3
[channel]
model = "trace"
files = ["a.csv", "b.csv"]
values = "SNR_dB"
[[mt]]
count = 2
traffic = { model = "trace", file = "packets.csv", mt_column = "user", delay_budget_s = 0.1 }
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "a.csv").write_text("10,10,10\n10,10,10\n")
    (folder / "b.csv").write_text("20,20,20\n20,20,20\n")
    (folder / "packets.csv").write_text("time_s,bytes,user\n0.5,100,1\n1.5,200,2\n2.5,300,1\n")
    (folder / "mine.toml").write_text(SCENARIO)
    monkeypatch.chdir(tmp_path)
    return Path("study/mine.toml")


def test_traces_drive_the_world(path):
    scenario = load_scenario(path)
    world = build_world(scenario)
    assert world.band.subcarriers == 3
    snr = gains(world) * (30 / 3) / (10**-20.4 * 20e3)
    assert snr.ravel() == approx([10] * 3 + [100] * 3)
    packets = [list(mt.traffic.packets()) for mt in world.mts]
    assert packets == [[(0.5, 800), (2.5, 2400)], [(1.5, 1600)]]
    assert world.mts[1].traffic.delay_budget_s == 0.1
    summary = json.loads(json.dumps(describe(scenario)))
    assert [mt["mean_snr_db"] for mt in summary["mts"]] == approx([10, 20])
    assert "b.csv" in " ".join(summary["channel"])
    assert "packets.csv" in summary["mts"][0]["traffic_file"][0]


def test_paths_start_from_the_file_and_in_overrides_from_the_working_folder(path, tmp_path):
    scenario = load_scenario(path, {"channel.files.1": "c.csv"})
    expected = ["study/a.csv", "c.csv", "study/packets.csv"]
    assert trace_files(scenario) == [tmp_path / name for name in expected]
    assert Scenario.model_validate(scenario.model_dump(mode="json")) == scenario


def test_a_file_that_has_gone_is_named(path):
    scenario = load_scenario(path)
    trace_files(scenario)[0].unlink()
    with pytest.raises(ScenarioError, match=r"a\.csv: no such file"):
        build_world(scenario)


def test_an_override_reaches_into_a_filter(path):
    scenario = load_scenario(
        path, {"mt.traffic.where.User": 2, "mt.count": 1, "channel": None, "mt.distance_m": 400}
    )
    assert list(build_world(scenario).mts[0].traffic.packets()) == [(1.5, 1600)]


def test_a_trace_that_must_not_repeat_is_refused_before_the_run(path):
    with pytest.raises(ScenarioError, match="needs 3 frames"):
        build_world(load_scenario(path, {"channel.at_end": "refuse"}))


def test_decibels_read_as_linear_gain_are_queried(path):
    summary = describe(load_scenario(path, {"channel.values": "gain"}))
    assert "dB or linear?" in " ".join(summary["warnings"])


def test_a_traces_own_doubts_reach_the_summary_once(path):
    summary = describe(load_scenario(path, {"channel.files": "study/a.csv"}))
    assert sum("one link" in warning for warning in summary["warnings"]) == 1


@pytest.mark.parametrize(
    ("key", "value"),
    [("sample_period_s", True), ("mean_gain_db", "loud"), ("decimal", ""), ("files", [])],
)
def test_a_bad_trace_setting_is_refused_by_its_key(path, key, value):
    with pytest.raises(ScenarioError, match=rf"mine\.toml \(with overrides\): channel\.{key}: "):
        load_scenario(path, {f"channel.{key}": value})


@pytest.mark.slow
def test_a_traces_packets_count_against_the_limit_for_a_frame(path):
    path.with_name("packets.csv").write_text("time_s,bytes\n" + "0.0005,9\n" * 300)
    many = {"channel.files": "study/a.csv", "channel.single_link": "same", "mt.count": 4000}
    plain = {"mt.traffic.mt_column": None, "mt.traffic.times": "absolute"}
    build_world(load_scenario(path, plain))
    with pytest.raises(ScenarioError, match="1,200,000 packets a second is past the limit"):
        build_world(load_scenario(path, plain | many))
    with pytest.raises(ScenarioError, match="1,200,000 packets a second is past the limit"):
        build_world(load_scenario(path, plain | {"mt.traffic.at_end": "repeat"}))


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["d-tdma", "ofdma", "ts-ofdma", "proportional-fair"])
@pytest.mark.parametrize("period_s", [None, 0.5])
def test_guard_bands_and_empty_frames_only_delay_packets(path, scheduler, period_s):
    for name in ("a.csv", "b.csv"):
        path.with_name(name).write_text("-inf,-inf,-inf\n10,-inf,15\n-inf,-inf,-inf\n")
    result = run(path, scheduler, frames=12, overrides={"frame.period_s": period_s}, progress=False)
    assert result.mts["delivered_bits"].tolist() == [3200, 1600]
    assert set(result.grants["subcarrier"]) <= {0, 2}
    assert set(result.grants["frame"] % 3) == {1}
