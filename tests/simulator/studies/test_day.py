"""A day's figures, against sums worked out by hand from single runs."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from scenarios import load_scenario
from simulator import StudyWarning, compare, day
from tests.simulator.studies.made_up import ofdmsim, strict_json

CELL = {
    "frames": 40,
    "frame": {"period_s": 0.01},
    "mt": {
        "count": 2,
        "distance_m": 100,
        "traffic": {"model": "poisson", "bits": 2000, "mean_gap_s": 0.02},
    },
}
QUICK = {"replications": 3, "jobs": 1, "progress": False}
SCHEMES = ["round-robin", "Lean=round-robin:bs.energy.static_w=10"]


def runs_at(scale, scheduler="round-robin"):
    return compare(CELL, [scheduler], overrides={"traffic_scale": scale}, **QUICK).runs


@pytest.mark.slow
def test_hours_are_weighted_and_interpolated():
    profile, prices = [20] * 6 + [60] * 10 + [100] * 8, [0.1] * 6 + [0.4] * 18
    found = day(CELL, SCHEMES, profile=profile, levels=2, price=prices, co2=0.5, **QUICK)
    night, busy = runs_at(0.2), runs_at(1)
    kwh = (11 * night["bs_mean_power_w"] + 13 * busy["bs_mean_power_w"]) / 1e3
    first, lean = found.schemes.itertuples()
    assert found.loads == (0.2, 1)
    assert first.bs_kwh_per_cell == approx(kwh.mean()) == found.cells["bs_kwh"][0]
    assert first.bs_kwh_per_cell_high - kwh.mean() == approx(4.303 * kwh.sem(), rel=1e-3)
    night_kwh = 6 * night["bs_mean_power_w"].mean() / 1e3
    assert first.cost_per_cell == approx(0.1 * night_kwh + 0.4 * (kwh.mean() - night_kwh))
    assert first.co2_kg_per_cell == approx(kwh.mean() / 2)
    assert first.mt_wh == approx(np.mean(11 * night.mt_mean_power_w + 13 * busy.mt_mean_power_w))
    packets = 11 * night["delivered_packets"], 13 * busy["delivered_packets"]
    delays_s = (packets[0] * night.delay_mean_s + packets[1] * busy.delay_mean_s) / sum(packets)
    assert first.delay_mean_s == approx(delays_s.mean())
    assert lean.bs_saving == approx(1 - lean.bs_kwh_per_cell / first.bs_kwh_per_cell)
    assert 0 < lean.bs_saving_low < lean.bs_saving < lean.bs_saving_high


@pytest.mark.slow
def test_earths_day_and_an_empty_hour():
    hours = day(CELL, ["round-robin"], levels=2, **QUICK).hours
    assert (hours["load"].idxmin(), hours["load"].idxmax()) == (5, 21)
    assert hours["load"].mean() == approx(0.6, abs=0.005)
    found = day(CELL, ["round-robin"], profile=[0] * 23 + [7], **QUICK)
    assert found.schemes["delay_mean_s"].item() == approx(runs_at(1)["delay_mean_s"].mean())
    assert found.hours["resource_utilisation"].tolist()[:23] == [0] * 23


@pytest.mark.slow
def test_an_hour_between_an_empty_and_a_busy_load_has_a_throughput():
    hours = day(CELL, ["round-robin"], profile=[0, 1, 2] * 8, levels=2, **QUICK).hours
    empty, between, busy = hours["user_throughput_bps"][:3]
    assert np.isnan(empty)
    assert between == approx(busy)


@pytest.mark.slow
def test_steady_traffic_is_named_and_fills_every_hour():
    with pytest.warns(StudyWarning, match='"per-frame" traffic is the same in every hour'):
        found = day("paper", ["d-tdma"], frames=2, **QUICK)
    power_w = compare("paper", ["d-tdma"], frames=2, **QUICK).runs["bs_mean_power_w"].mean()
    assert found.schemes["bs_kwh_per_cell"].item() == approx(24 * power_w / 1e3)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"profile": [1] * 23}, "each of the 24 hours"),
        ({"profile": [0] * 24}, "no load in any hour"),
        ({"profile": "absent.csv"}, "absent.csv"),
        ({"co2": -1}, "co2 cannot be negative"),
        ({"levels": 1}, "at least 2"),
        ({"switch_off": True}, r"needs a scenario with \[network\]"),
    ],
)
def test_refusals(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        day(CELL, ["round-robin"], **keywords, **QUICK)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::simulator.errors.StudyWarning")
def test_the_command_reads_an_hourly_file_and_never_replaces_it(tmp_path):
    profile = tmp_path / "hours.csv"
    profile.write_text("hour,load,price\n" + "".join(f"{h},{1 + h // 12},2\n" for h in range(24)))
    words = "day", "nr-urban", "-s", "round-robin", "--frames", 20, "-r", 2, "-j", 1
    words += "--profile", profile, "--price", profile
    answer = strict_json(ofdmsim(*words, "--out", tmp_path / "out", "--json").stdout)
    [row] = answer["schemes"]
    assert (row["scheduler"], answer["loads"]) == ("round-robin", [0.5, 1])
    assert row["cost_per_cell"] == approx(2 * row["bs_kwh_per_cell"])
    saved = pd.read_csv(tmp_path / "out/hours.csv")
    assert saved["bs_mean_power_w"].sum() / 1e3 == approx(row["bs_kwh_per_cell"])
    assert "BS, each" in ofdmsim(*words, "--out", tmp_path / "out").stdout
    assert "is kept" in ofdmsim(*words, "--out", tmp_path).stderr


@pytest.mark.slow
def test_a_load_sets_the_busiest_hour():
    hours = day(CELL, ["round-robin"], load=0.5, levels=2, **QUICK).hours
    assert hours["resource_utilisation"][21] == approx(0.5, rel=0.03)


@pytest.mark.slow
def test_cells_go_off_only_in_hours_whose_service_allows_it():
    small = {"network.sites": 1, "bs.antennas": None, "mt.count": 4, "traffic_scale": 3}
    small |= {"mt.indoor_share": 0, "mt.traffic.bits": 2_000_000}
    keywords = {"overrides": small, "frames": 160, "warmup": 0, **QUICK}
    found = day("nr-network", profile=[0] * 8 + [1] * 16, switch_off=[[1]], **keywords)
    _, with_off = (hours for _, hours in found.hours.groupby("scheduler", sort=False))
    assert with_off["cells_off"].tolist() == [[1]] * 8 + [[]] * 16
    assert found.schemes["bs_saving"][1] > 0
    on_kwh, off_kwh = found.cells["bs_kwh"].to_numpy().reshape(2, 3)
    assert off_kwh.mean() == approx(found.schemes["bs_kwh_per_cell"][1])
    busy_w = compare("nr-network", **keywords).cells.query("cell == 1")["bs_mean_power_w"].mean()
    deep_sleep_w = load_scenario("nr-network").bs.energy.power().sleeps[-1].power_w
    assert off_kwh[1] == approx((8 * deep_sleep_w + 16 * busy_w) / 1e3) and off_kwh[1] < on_kwh[1]
    with pytest.raises(ValueError, match=r"network\.off"):
        day("nr-network", switch_off=[[3]], **keywords)
