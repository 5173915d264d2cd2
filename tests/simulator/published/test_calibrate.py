"""`ofdmsim calibrate`, at little effort."""

import json

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from simulator.cli.app import app
from simulator.published import network


def calibrate(out, *words):
    return CliRunner().invoke(app, ["calibrate", "--out", str(out), *words])


def rows_of(out, name, effort):
    """Of each comparison."""
    done = calibrate(out, "--only", name, "--effort", str(effort), "--json")
    assert done.exit_code == 0, done.output
    return [each["rows"] for each in json.loads(done.stdout)["comparisons"]]


@pytest.mark.slow
def test_the_empty_cell_is_the_hand_calculation_and_is_printed_and_saved(tmp_path):
    done = calibrate(tmp_path, "--only", "empty-cell", "--only", "watts", "--effort", "0.1")
    assert "CATT: in 3GPP TR 38.864" in done.stdout
    assert "no independent check" in done.stdout
    assert (tmp_path / "calibration.png").read_bytes().startswith(b"\x89PNG")
    table = pd.read_csv(tmp_path / "calibration.csv")
    # In units and ms: 4 symbols of SSB, then light sleep, or deep sleep where it fits.
    ssb_ms, ssb = 1 / 7, 55 + 225 * (0.4 + 0.6 * 20 / 273)
    sleeps = {20: (25, 90), 40: (25, 90), 80: (1, 1000), 160: (1, 1000)}
    usual, *rarer = (
        (ssb * ssb_ms + asleep * (ms - ssb_ms) + waking) / ms
        for ms, (asleep, waking) in sleeps.items()
    )
    ours = table[table["source"].str.startswith("CATT")]["ours"]
    assert ours.tolist() == approx([100 * (1 - units / usual) for units in rarer], abs=0.02)
    modem = table[table["unit"] == "mW"]
    assert modem["ours"].tolist() == approx(modem["published"].tolist(), rel=1e-6)


@pytest.mark.slow
def test_time_awake_is_near_the_published(tmp_path):
    [rows] = rows_of(tmp_path, "awake", 0.05)
    assert [row["ours"] for row in rows] == approx([18.49, 26.35, 37.96], abs=3)


@pytest.mark.slow
def test_the_macro_cell_is_near_the_published(tmp_path):
    gains, sinrs = rows_of(tmp_path, "macro-cell", 0.1)
    assert len(gains + sinrs) == 20
    for row in gains + sinrs:
        within_db = 1 if row["label"].startswith("outdoors") else 1.5
        assert row["ci_low"] - within_db < row["published"]["Sionna"] < row["ci_high"] + within_db


@pytest.mark.slow
def test_the_link_is_near_the_published(tmp_path):
    [rows] = rows_of(tmp_path, "link", 0.1)
    assert [row["ours"] for row in rows] == approx([0.61, 1.5, 2.44, 3.74, 5.02, 7.13], rel=0.1)


@pytest.mark.slow
def test_xr_savings_grow_with_each_refinement(tmp_path):
    savings, causes, _ = rows_of(tmp_path, "xr", 0.03)
    ours = {row["label"]: row["ours"] for row in savings + causes}
    # Listening costs 55 units more than micro sleep, of about 105 in all, and 4 slots in 5 are
    # downlink. So sleeping for an eighth of the time saves at most about 5 %.
    assert 0 < ours["(16, 14, 4)"] < ours["(50/3, 8, 4), matched"] < ours["matched, with skipping"]
    assert ours["(16, 14, 4)"] < 6
    assert ours["matched, with skipping; no light sleep"] < ours["matched, with skipping"]


@pytest.mark.slow
def test_fewer_units_save_energy_and_cost_throughput_in_a_network(tmp_path, monkeypatch):
    one_site = network.short_network() | {"network": {"sites": 1}, "frames": 140}
    one_site["mt"][0]["count"], one_site["warmup_frames"] = 6, 20
    monkeypatch.setattr(network, "short_network", lambda: one_site)
    monkeypatch.setattr(network, "_CHANGES", network._CHANGES[:2])
    done = calibrate(tmp_path, "--only", "network")
    assert "Beyond" in done.stdout
    table = pd.read_csv(tmp_path / "calibration.csv")
    intel = table[table["source"].str.startswith("Intel")].set_index(["comparison", "label"])
    saved, lost = (
        intel.loc[f"Network: {what}"] for what in ("BS energy saved", "user throughput lost")
    )
    assert saved["published"].tolist() == [19.1, 25.7, 29.6, 27.3, 35.7, 41.8]
    # Half the units save half of the 225 units in 280 that are not static, if nothing slows.
    assert saved["ours"][:3].between(0, 40).all()
    assert 0 < lost["ours"][:3].mean() < lost["ours"][3:].mean() < 100


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--only", "macro"], "did you mean 'macro-cell'?"),
        (["--effort", "nan"], "--effort must lie between"),
        ([], "calibration.csv: was not written by ofdmsim"),
    ],
)
def test_refusals_come_before_any_run(tmp_path, words, message):
    (tmp_path / "calibration.csv").write_text("mine")
    done = calibrate(tmp_path, *words)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert (tmp_path / "calibration.csv").read_text() == "mine"
