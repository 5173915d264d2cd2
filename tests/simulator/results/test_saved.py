import json
import shutil

import pandas as pd
import pytest

from scenarios import load_scenario
from scenarios.builtin import builtin_names
from simulator import ResultError, compare, load, run, sweep
from simulator.measure.tables import TABLES
from tests.simulator.studies.made_up import strict_json, tree, write_scheduler, write_trace_scenario

STUDY = {"vary": {"frame.period_s": "none,0.25"}, "schedulers": ["ofdma", "d-tdma"], "frames": 3}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return sweep("paper", **STUDY, out=tmp_path_factory.mktemp("result")).folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


@pytest.mark.slow
def test_a_loaded_result_equals_the_one_in_memory(original, tmp_path):
    held, loaded = sweep("paper", **STUDY), load(original)
    for name in ("runs", "summary", "failures", *TABLES):
        pd.testing.assert_frame_equal(getattr(held, name), getattr(loaded, name))
    held.save(tmp_path)
    assert tree(tmp_path) == tree(original)


def test_tables_are_tidy_and_open_with_pandas_alone(original):
    result, keys = load(original), ["run", "point", "frame.period_s", "scheduler", "replication"]
    for name, columns in TABLES.items():
        whole = result.table(name)
        assert list(whole.columns) == [*keys, *columns]
        own = whole[whole["run"] == 3].reset_index(drop=True)
        expected = [[3, 1, "0.25", "d-tdma", 0]] * (name not in ("commands", "variables"))
        assert own[keys].drop_duplicates().to_numpy().tolist() == expected
        assert own.drop(columns=keys).equals(
            pd.read_parquet(original / f"runs/000003/{name}.parquet")
        )
    assert len(strict_json((original / "summary.json").read_text())["runs"]) == 4


@pytest.mark.slow
@pytest.mark.parametrize("name", builtin_names())
def test_the_saved_scenario_is_the_one_that_ran(name, tmp_path):
    overrides = {"frames": 2, "warmup_frames": 0}
    result = run(name, "max-rate", overrides=overrides, out=tmp_path)
    expected = load_scenario(name, overrides)
    assert result.scenario == expected
    as_run = load_scenario(name, overrides | {"schedulers": ["max-rate"]})
    assert load_scenario(tmp_path / "scenario.toml") == as_run


def test_a_result_holds_its_inputs_and_no_path_of_this_machine(tmp_path, monkeypatch):
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    write_scheduler(work)
    first = run(write_trace_scenario(work), "mine.py:Mine", out="out")
    monkeypatch.chdir(tmp_path)
    moved = shutil.move(work / "out", tmp_path / "moved")
    shutil.rmtree(work)

    assert not any(str(tmp_path).encode() in content for content in tree(moved).values())
    assert load(moved).runs.equals(first.runs)
    assert (
        run(moved / "scenario.toml", "ofdma").runs["objective_j"].equals(first.runs["objective_j"])
    )


def edit_json(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("name", "harm", "message"),
    [
        ("study.json", lambda path: edit_json(path, format=3), "format 3 is newer.*upgrade"),
        ("study.json", lambda path: path.write_text("{"), "study.json: damaged"),
        ("study.json", lambda path: path.write_text("[]"), "no format number"),
        ("study.json", lambda path: edit_json(path, replications=0), "replications"),
        ("study.json", lambda path: edit_json(path, replications=10**12), "too many runs"),
        ("study.json", lambda path: edit_json(path, inputs={"../x.py": "0"}), "inputs"),
        ("study.json", lambda path: edit_json(path, seed=9), "does not belong"),
        ("study.json", lambda path: path.unlink(), "not a saved result"),
        ("runs/000001/run.json", lambda path: edit_json(path, summary={}), "not as it was written"),
        ("runs/000001/run.json", lambda path: path.write_bytes(b""), "run.json: damaged"),
        ("runs/000001/mts.parquet", lambda path: path.write_bytes(b"PAR1"), "mts.parquet: damaged"),
        ("runs/000001/grants.parquet", lambda path: path.unlink(), "grants.parquet: damaged"),
        ("", shutil.rmtree, "no such folder"),
    ],
)
def test_a_newer_or_damaged_result_is_refused_by_name(folder, name, harm, message):
    harm(folder / name)
    with pytest.raises(ResultError, match=message):
        load(folder)


def test_one_changed_bit_is_noticed_when_its_table_is_read(folder):
    content = bytearray((path := folder / "runs/000000/frames.parquet").read_bytes())
    content[40] ^= 1
    path.write_bytes(content)
    result = load(folder)
    assert len(result.table("frames", 1)) == 3
    with pytest.raises(ResultError, match=r"000000.frames\.parquet: damaged"):
        _ = result.frames


def test_a_wrong_table_run_or_baseline_is_named():
    result = compare("paper", ["ofdma", "d-tdma"], frames=1)
    with pytest.raises(ValueError, match="did you mean 'frames'"):
        result.table("frame")
    with pytest.raises(ValueError, match="numbered from 0 to 1"):
        result.table("frames", 2)
    with pytest.raises(ValueError, match="did you mean 'd-tdma'"):
        result.differences("tdma")
