"""`ofdmsim reproduce`: its numbers, its files, and what it leaves alone."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from scheduler import Schedule, check
from simulator.cli.app import app
from simulator.published import folder
from simulator.published.paper import COG, OFDMA, POINT_A, POINT_B, TDMA, draw_problems, measure
from simulator.published.reproduce import claims_of

BITS = 8500 + 11500 + 14500 + 17500


def reproduce(*arguments):
    return CliRunner().invoke(app, ["reproduce", *map(str, arguments)])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    out = tmp_path_factory.mktemp("figures")
    result = reproduce("--out", out, "--draws", 20, "--json")
    assert result.exit_code == 0, result.output
    return out, json.loads(result.stdout)


@pytest.mark.slow
def test_the_papers_claims_come_out(saved):
    values = {claim["name"]: claim["value"] for claim in saved[1]["claims"]}
    assert values["bs_efficiency_lost"] == pytest.approx(0.25, abs=0.05)
    assert values["mt_efficiency_factor"] == pytest.approx(3, abs=0.3)
    # These three are theorems.
    assert values["end_points_are_extremes"] == 1
    assert values["weight_trades_efficiencies"] == 1
    assert values["spectral_efficiency_falls_with_weight"] == 1
    assert values["cog_excess"] > 0
    assert values["staggered_saving"] > 0


def test_fig_1_shows_valid_schedules(saved):
    (problem,) = draw_problems(1, {})
    slots = {}
    for spec, grants in pd.read_csv(saved[0] / "fig1.csv").groupby("scheduler"):
        schedule = Schedule(grants.drop(columns="scheduler").to_numpy())
        assert check(problem, schedule).bits.sum() == pytest.approx(BITS)
        on = np.sort(schedule.on_periods, order="start_s")
        slots[spec] = 1 + (on["start_s"][1:] >= np.maximum.accumulate(on["end_s"])[:-1]).sum()
    assert slots == {"d-tdma": 4, "ofdma": 1, "ts-ofdma:slots=3": 3}


def test_the_data_of_figs_3_and_4_follow_the_papers_definitions(saved):
    fig3, fig4 = (
        pd.read_csv(saved[0] / name, index_col=["curve", "bs_weight"])
        for name in ("fig3.csv", "fig4.csv")
    )
    assert fig3["scheduler"].nunique() == 7
    np.testing.assert_allclose(fig3["mt_bits_per_j"] * fig3["mt_energy_j"], BITS)
    np.testing.assert_allclose(fig4["bits_per_s_per_hz"] * fig4["duration_s"] * 16 * 20e3, BITS)
    assert (fig3["mt_laid_out_energy_j"] <= fig3["mt_energy_j"] * (1 + 1e-6)).all()
    # One MT of 0.5 W is on at a time in D-TDMA, and all four in OFDMA.
    for curve, on_w in ((TDMA, 0.5), (OFDMA, 2.0)):
        mt_j, duration_s = fig3["mt_energy_j"][curve.name], fig4["duration_s"][curve.name]
        np.testing.assert_allclose(mt_j, on_w * duration_s, rtol=1e-5)
    # At A the power limit binds.
    assert fig3["bs_energy_j"][POINT_A] == pytest.approx((20 + 30) * fig4["duration_s"][POINT_A])
    assert fig3["bs_bits_per_j"].idxmax() == (OFDMA.name, math.inf)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "column", "point", "factor"),
    [
        ("end_points_are_extremes", "bs_bits_per_j", POINT_B, 0.9),
        ("end_points_are_extremes", "mt_bits_per_j", POINT_A, 0.5),
        ("weight_trades_efficiencies", "bs_bits_per_j", (COG[0].name, 100), 0.9),
        ("weight_trades_efficiencies", "mt_bits_per_j", (COG[1].name, 100), 1.2),
        ("spectral_efficiency_falls_with_weight", "bits_per_s_per_hz", (TDMA.name, 100), 1.2),
    ],
)
def test_a_draw_that_breaks_a_claim_is_counted(name, column, point, factor):
    draws = measure(draw_problems(2, {}), lambda: None)
    draws.loc[(*point, 1), column] *= factor
    claim = next(claim for claim in claims_of(draws) if claim.name == name)
    assert claim.value == 0.5
    assert claim.measured.startswith("true in 1 of 2 draws")


@pytest.mark.slow
def test_it_replaces_its_own_files_and_leaves_others_alone(saved, tmp_path):
    for path in saved[0].iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    (tmp_path / "notes.txt").write_text("mine")
    result = reproduce("--out", tmp_path, "--draws", 1)
    assert result.exit_code == 0
    assert result.stdout.count("\nMeasured ") == len(saved[1]["claims"])
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert (tmp_path / "fig3.csv").read_bytes() != (saved[0] / "fig3.csv").read_bytes()
    assert all((tmp_path / f"fig{n}.png").read_bytes().startswith(b"\x89PNG") for n in (1, 3, 4))


def test_a_foreign_file_is_never_overwritten(tmp_path):
    (tmp_path / "fig3.png").write_text("mine")
    result = reproduce("--out", tmp_path)
    assert result.exit_code == 2
    assert "fig3.png: was not written by" in result.output
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert reproduce("--out", tmp_path / "fig3.png").exit_code == 2


def test_a_file_that_was_edited_is_never_overwritten(tmp_path):
    folder.save(tmp_path, {"fig3.csv": pd.DataFrame({"ours": [1]})})
    (tmp_path / "fig3.csv").write_text("edited")
    with pytest.raises(ValueError, match="edited since"):
        folder.save(tmp_path, {"fig3.csv": pd.DataFrame({"newer": [2]})})
    assert (tmp_path / "fig3.csv").read_text() == "edited"


@pytest.mark.parametrize("draws", [0, -1, 10**9])
def test_a_bad_number_of_draws_is_refused(tmp_path, draws):
    result = reproduce("--out", tmp_path, "--draws", draws)
    assert result.exit_code == 2
    assert "--draws must lie" in result.output


@pytest.mark.slow
def test_set_changes_the_scenario(tmp_path):
    changes = ["--set", "mt.0.count=2", "--set", "mt.energy.on_w=2", "--set", "bs.avg_power_w=5"]
    result = reproduce("--out", tmp_path, "--draws", 1, *changes)
    assert "Measured with mt.0.count=2, mt.energy.on_w=2, bs.avg_power_w=5" in result.stdout
    fig3 = pd.read_csv(tmp_path / "fig3.csv", index_col=["curve", "bs_weight"])
    a = fig3.loc["J = 5 (D-TDMA)", 0]
    assert a["mt_bits_per_j"] * a["mt_energy_j"] == pytest.approx(BITS + 8500)
    # At A one MT of 2 W is on at a time, while the BS draws 20 W and radiates its limit.
    assert a["bs_energy_j"] / a["mt_energy_j"] == pytest.approx((20 + 5) / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("bs.weight=1", "vary the weights themselves"),
        ("mt.0.weight=2", "vary the weights themselves"),
        ("link.csi_delay_frames=2", "one frame at a time"),
        ("channel.tap=2", "did you mean 'taps'"),
        ("mt.count=3", "need 4 to 8 MTs"),
        ("mt.1.traffic.bits=0", "3 of these 4 have data"),
        ("channel.model=tdl", "the same in every draw"),
    ],
)
def test_a_setting_that_the_figures_cannot_follow_is_refused(tmp_path, setting, message):
    result = reproduce("--out", tmp_path / "out", "--set", setting)
    assert result.exit_code == 2
    assert message in result.output
    assert not (tmp_path / "out").exists()
