"""`import ofdmsim`, and users' files that have the names of our packages."""

import inspect
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
import typer.main

import ofdmsim
from simulator.cli.app import app

ROOT = Path(__file__).parents[1]


def python(folder, script, name="script.py"):
    (folder / name).write_text(script)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, name]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_every_public_name_comes_from_one_place():
    packages = "scheduler energy_models scenarios simulator simulator.plots simulator.report"
    homes = [(name, home) for home in map(import_module, packages.split()) for name in home.__all__]
    assert sorted(name for name, _ in homes) == ofdmsim.__all__
    assert all(getattr(ofdmsim, name) is getattr(home, name) for name, home in homes)
    assert {*ofdmsim.__all__} < {*dir(ofdmsim)}
    assert not hasattr(ofdmsim, "simulate")


@pytest.mark.slow
def test_it_imports_nothing_heavy(tmp_path):
    heavy = "{'pandas', 'numba', 'matplotlib'} & sys.modules.keys()"
    done = python(tmp_path, f"import ofdmsim, sys; ofdmsim.compare; print({heavy})")
    assert done.stdout == "set()\n", done.stderr


@pytest.mark.parametrize(
    ("file", "script"),
    [
        *((f"{name}.py", "import ofdmsim") for name in ("simulator", "scenarios", "energy_models")),
        ("scheduler.py", "from ofdmsim import compare"),
        ("scheduler.py", "from simulator import compare"),
        ("scheduler/__init__.py", "import scheduler, ofdmsim"),
        ("energy_models.py", "from scenarios import load_scenario"),
    ],
)
def test_a_users_file_that_hides_a_package_is_named_with_the_cure(tmp_path, file, script):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).touch()
    own = Path(file).parts[0]
    error = python(tmp_path, script).stderr.splitlines()[-1]
    assert error.startswith(f"ImportError: {tmp_path / own} hides ofdmsim's own package")
    assert f"Rename it, for example to my_{own}" in error


def test_a_folder_of_scenario_files_hides_nothing(tmp_path):
    (tmp_path / "scenarios").mkdir()
    assert python(tmp_path, "import ofdmsim").stderr == ""


@pytest.mark.slow
def test_workers_run_a_scheduler_py_that_a_notebook_wrote(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "scheduler.py").write_text(
        "from ofdmsim import create\nMine = lambda: create('max-rate')"
    )
    result = ofdmsim.compare("paper", f"{tmp_path / 'scheduler.py'}:Mine", frames=1, jobs=2)
    assert len(result.runs) == 1


@pytest.mark.parametrize("command", ["run", "compare", "sweep"])
def test_every_flag_is_a_keyword(command):
    parameters = typer.main.get_command(app).commands[command].params
    flags = {max(each.opts, key=len).lstrip("-").replace("-", "_") for each in parameters}
    spelt = {"set": "overrides"} | ({} if command == "run" else {"scheduler": "schedulers"})
    keywords = inspect.signature(getattr(ofdmsim, command)).parameters
    assert {spelt.get(flag, flag) for flag in flags - {"json"}} == {*keywords} - {"progress"}


def test_keywords_act_as_their_flags():
    result = ofdmsim.compare(
        "paper",
        {"<one>": "round-robin", "other": "max-rate"},
        frames=5,
        warmup=2,
        baseline="other",
        record="3-4",
        metric="radiated_j",
        genie=True,
        packets=True,
        jobs=1,
    )
    assert result.runs["frames"].tolist() == [3, 3]
    assert result.differences()["baseline"].unique().tolist() == ["other"]
    assert result.grants["frame"].unique().tolist() == [3, 4]
    assert (result.runs["genie_distance"] >= 0).all()
    assert len(result.packets) >= result.runs["offered_packets"].sum() == 2 * 3 * 4
    html = result._repr_html_()
    assert [text in html for text in ("Radiated", "&lt;one&gt;", "Throughput")] == [1, 1, 0]
