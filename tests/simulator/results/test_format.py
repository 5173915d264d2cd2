from pathlib import Path

import pytest

from simulator import ResultError, load, sweep
from simulator.measure.tables import SCALARS, TABLES, Column
from simulator.plots.recordings import recording_of
from simulator.results.reference import with_columns
from simulator.results.replay import replayed
from tests.simulator.studies.made_up import ofdmsim, tree

ROOT = Path(__file__).parents[3]


def test_the_docs_list_todays_columns():
    page = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    assert page == with_columns(page), "run: python -m simulator.results.reference docs/results.md"


@pytest.mark.slow
def test_a_result_of_format_1_still_opens(tmp_path):
    """Never make this folder again: it stands for the results that users have saved."""
    result = load(ROOT / "tests/data/result_format_1")

    assert result.runs[["bs.weight", "scheduler", "replication"]].to_numpy().tolist() == [
        [0.5, scheduler, replication] for scheduler in ("d-tdma", "ofdma") for replication in (0, 1)
    ]
    assert result.mts["delivered_bits"].tolist() == [4 * 5000] * 8
    weighted_j = 0.5 * result.runs["bs_energy_j"] + result.runs["mt_total_energy_j"]
    assert result.runs["objective_j"].tolist() == pytest.approx(weighted_j.tolist())
    assert result.summary.query("metric == 'frames'")["mean"].tolist() == [4, 4]
    assert result.differences().query("metric == 'bs_energy_j'")["mean"].item() < 0
    assert result.scenario_of(3).bs.weight == 0.5
    assert result.scenario.channel.files[0].is_file()
    assert recording_of(result, 3, range(1, 2))[0]["frame"].unique().tolist() == [1]
    assert ofdmsim("show", result.folder).exit_code == 0
    result.to_csv(tmp_path)
    result.to_mat(tmp_path / "result.mat")


@pytest.mark.slow
def test_a_result_of_format_2_still_opens(tmp_path):
    """Made by 0.2.0, with HARQ, commands and the genie bound. Never make this folder again."""
    result = load(ROOT / "tests/data/result_format_2")
    runs = result.runs

    assert runs["scheduler"].tolist() == ["proportional-fair", "lookahead"]
    assert result.mts["offered_bits"].tolist() == [6 * 320] * 4  # every 20 ms for 120 ms
    weighted_j = 0.001 * runs["bs_energy_j"] + runs["mt_total_energy_j"]
    assert runs["objective_j"].tolist() == pytest.approx(weighted_j.tolist())
    assert (runs["genie_bound_j"] < runs["objective_j"]).all()
    assert result.commands.groupby("run")["kind"].agg(set).tolist() == [{"drx-command"}, {"sleep"}]
    assert len(result.packets) == 24
    assert result.scenario_of(1).link.harq.processes == 16
    assert recording_of(result, 1, range(0, 120))[0]["frame"].is_monotonic_increasing
    assert ofdmsim("show", result.folder).exit_code == 0
    result.to_csv(tmp_path)
    result.to_mat(tmp_path / "result.mat")


def test_what_was_added_since_reads_as_missing(tmp_path, monkeypatch):
    added = {kind: Column(kind, "") for kind in ("str", "int64", "float64", "bool")}
    monkeypatch.setitem(TABLES, "mts", TABLES["mts"] | added)
    monkeypatch.setitem(TABLES, "later", added)
    monkeypatch.setitem(SCALARS, "later_j", Column("float64", ""))
    monkeypatch.setattr("simulator.results.export.NAMES", tuple(TABLES))
    result = load(ROOT / "tests/data/result_format_1")

    assert result.mts[[*added]].isna().to_numpy().tolist() == [[True] * 4] * 8
    assert result.mts["delivered_bits"].dtype == "int64"
    assert result.later.empty
    assert list(result.later)[-4:] == list(result.table("later", 0)) == [*added]
    assert result.runs["later_j"].isna().all()
    assert result.summary.query("metric == 'later_j'")["replications"].tolist() == [0, 0]
    result.to_csv(tmp_path, ["mts", "later"])
    result.to_mat(tmp_path / "result.mat", ["mts", "later"])


def test_a_result_of_format_1_replays_under_its_own_rules_or_says_why_not():
    """Made by 0.1.0, which charged by the symbol, had no peak limit and rounded DRX cycles."""
    result = load(ROOT / "tests/data/result_format_1_nr")
    [mt] = result.scenario_of(0).mt
    assert (mt.energy.charge, mt.drx.cycle_s) == ("symbol", 0.005)  # 0.0052 is 10.4 slots
    assert result.runs["peak_radiated_w"][0] > 317  # the amplifier's rating

    again = replayed(result, 0, range(70, 80))
    assert again.summary["mt_total_energy_j"] == pytest.approx(result.runs["mt_total_energy_j"][0])
    with pytest.raises(ResultError, match=r"0\.1\.0.*corrected.*an empty battery kept the BS"):
        replayed(result, 1, range(70, 80))


def test_a_result_of_format_1_is_copied_as_it_is_and_never_resumed(tmp_path):
    original = ROOT / "tests/data/result_format_1"
    load(original).save(tmp_path)
    before = tree(tmp_path)
    assert {**before, "summary.json": ""} == {**tree(original), "summary.json": ""}

    same = {"vary": {"bs.weight": [0.5]}, "schedulers": ["d-tdma", "ofdma"], "replications": 2}
    with pytest.raises(ResultError, match=r"made by ofdmsim 0\.1\.0, whose runs cannot be mixed"):
        sweep(tmp_path / "scenario.toml", **same, out=tmp_path)
    assert tree(tmp_path) == before
