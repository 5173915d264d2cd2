"""Folders that releases saved open whole, and their runs replay. Never make one again.

`result_format_2` has HARQ. `result_format_2_nr` has every kind of traffic, neighbours, TDD, a rate
table, stale reports, batteries and a user's scheduler. `result_format_2_paper` is a sweep of
back-to-back frames on a channel trace.
"""

from pathlib import Path

import pandas as pd
import pytest

from ofdmsim import load, load_scenario, plot_timeline, write_report
from simulator.results.replay import replayed

DATA = Path(__file__).parent / "data"
FORMAT_2 = sorted(DATA.glob("result_format_2*"))


def each(folders):
    return pytest.mark.parametrize("folder", folders, ids=lambda folder: folder.name)


@pytest.mark.slow
@each(sorted(DATA.glob("result_format_*")))
def test_every_saved_value_is_read(folder):
    result = load(folder)
    files = sorted(folder.glob("runs/*/*.parquet"))
    assert {int(file.parent.name) for file in files} == set(result.runs["run"])
    for file in files:
        saved = pd.read_parquet(file)
        read = result.table(file.stem, int(file.parent.name))
        pd.testing.assert_frame_equal(read[saved.columns], saved, check_dtype=False)
    assert load_scenario(folder / "scenario.toml").frames == result.scenario.frames


@pytest.mark.slow
@each(FORMAT_2)
def test_a_replay_gives_the_saved_grants_and_energy(folder):
    result = load(folder)
    for run in result.runs.itertuples():
        again = replayed(result, run.run, result.recorded)
        assert again.summary["mt_total_energy_j"] == pytest.approx(run.mt_total_energy_j)
        saved = pd.read_parquet(folder / f"runs/{run.run:06}/grants.parquet")
        grants = pd.DataFrame(again.grants)[saved.columns]
        pd.testing.assert_frame_equal(grants, saved, check_dtype=False, rtol=1e-4)


@pytest.mark.slow
def test_frames_that_were_not_recorded_are_drawn_and_reported(tmp_path):
    result = load(DATA / "result_format_2_nr")
    assert 40 not in result.recorded
    assert plot_timeline(result, range(40, 50), ["lookahead:commands=nr"]).axes
    write_report(result, tmp_path / "report.html")
    assert "m-lwdf" in (tmp_path / "report.html").read_text(encoding="utf-8")
