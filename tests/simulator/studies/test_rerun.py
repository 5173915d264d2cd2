import shutil
from pathlib import Path

import pytest

from ofdmsim import Policy, compare, create, load, rerun
from simulator.studies import task
from tests.simulator.studies.made_up import (
    ofdmsim,
    strict_json,
    tree,
    write_reader,
    write_scheduler,
    write_trace_scenario,
    write_weights,
)

UNSEEDED = """
import os
from ofdmsim import create

class Mine:
    def schedule(self, problem):
        return create(os.environ["PLAYS"]).schedule(problem)
"""
DECLARING = """
import pyarrow
from ofdmsim import create

class Mine:
    def __init__(self, name):
        self.data_files = [name + ".txt"]

    def schedule(self, problem):
        return create(pyarrow.OSFile(self.data_files[0]).read().decode()).schedule(problem)
"""


@pytest.mark.slow
def test_a_moved_folder_runs_again_with_its_files_objects_and_options(tmp_path, monkeypatch):
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    reader, _ = write_reader(work, "working folder")
    schemes = {
        "file": f"{write_scheduler(work)}:bs.weight=3",
        "weights": reader,
        "object": Policy(create("ts-ofdma:slots=2"), overrides={"bs.weight": 2}),
    }
    saved = compare(write_trace_scenario(work), schemes, bound=True, jobs=1, out="out")
    moved = shutil.move(work / "out", tmp_path / "moved")
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(work)
    before = tree(moved)

    assert strict_json(ofdmsim("rerun", moved, "-j", 1, "--json").stdout)["same"] is True
    assert rerun(moved, jobs=2)[:2] == (True, 3)
    assert tree(moved) == before
    schedulers = load(moved).scenario_toml
    assert all(f"{label}=" in schedulers for label in saved.schedulers)

    next(moved.glob("inputs/*/inner.py")).write_text("SPEC = 'd-tdma'")
    assert "inner.py is missing or has changed" in rerun(moved).cause


def test_the_folders_scenario_runs_the_schemes_that_ran(tmp_path):
    schemes = {"file": write_scheduler(tmp_path), "object": create("ts-ofdma:slots=2")}
    saved = compare("paper", schemes, frames=2, jobs=1, out=tmp_path / "out")
    (tmp_path / "mine.py").unlink()
    assert compare(tmp_path / "out/scenario.toml", jobs=1).runs.equals(saved.runs)


def test_a_run_that_comes_out_otherwise_is_named(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(UNSEEDED)
    monkeypatch.setenv("PLAYS", "ofdma")
    specs = ["ofdma", f"Mine={tmp_path / 'mine.py'}:Mine"]
    compare("paper", specs, frames=2, jobs=1, out=tmp_path / "out")
    monkeypatch.setenv("PLAYS", "d-tdma")
    done = ofdmsim("rerun", tmp_path / "out", "-j", 1)
    assert done.exit_code == 1
    assert "1 of 2 runs differ" in done.stdout
    assert "run 1 (Mine)" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["code", "declared file"])
def test_editing_ones_scheduler_keeps_the_baselines_runs(tmp_path, monkeypatch, edited):
    monkeypatch.chdir(tmp_path)
    Path("declaring.py").write_text(DECLARING)
    write_weights(Path("w.txt"), "ofdma")
    mine = write_scheduler(tmp_path) if edited == "code" else "declaring.py:Mine:name=w"
    study = {"schedulers": ["d-tdma", f"Mine={mine}"], "frames": 2, "jobs": 1, "out": "out"}
    first = compare("paper", **study).runs
    write_scheduler(tmp_path, "d-tdma")
    write_weights(Path("w.txt"), "d-tdma")
    made, perform = [], task.perform
    monkeypatch.setattr(task, "perform", lambda t, *a: made.append(t.key) or perform(t, *a))

    assert compare("paper", **study).runs["objective_j"].nunique() == 1
    assert [key.scheduler for key in made] == ["Mine"]
    assert load("out/earlier/1").runs.equals(first)
    assert rerun("out/earlier/1", jobs=1).same
