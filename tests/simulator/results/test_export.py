import csv
import re

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat, whosmat

from simulator import sweep
from simulator.results.export import NAMES, _matlab_names

LABELS = ["=1+1", "@größe/../x"]


@pytest.fixture(scope="module")
def result():
    vary = {"radio.noise_dbm_per_hz": [-174, -170], "mt.0.name": ["+phone", "-3"]}
    schedulers = dict(zip(LABELS, ["ofdma", "d-tdma"], strict=True))
    return sweep("paper", vary, schedulers, replications=2, frames=2)


@pytest.mark.slow
def test_csv_keeps_every_digit_and_no_formula(result, tmp_path):
    result.to_csv(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {f"{name}.csv" for name in NAMES}
    for name in ("runs", "summary", "frames", "grants"):
        numbers = getattr(result, name).select_dtypes("number")
        read = pd.read_csv(tmp_path / f"{name}.csv")
        pd.testing.assert_frame_equal(
            read[numbers.columns], numbers, check_dtype=False, rtol=1e-12, atol=0
        )
    with (tmp_path / "mts.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["scheduler"] for row in rows} == {f"'{label}" for label in LABELS}
    assert {row["name"] for row in rows if row["mt"] == "0"} == {"'+phone", "-3"}


@pytest.mark.slow
def test_mat_holds_structs_of_columns_with_names_that_matlab_accepts(result, tmp_path):
    result.to_mat(path := tmp_path / "result.mat")
    assert {name for name, _, kind in whosmat(path) if kind == "struct"} == {*NAMES}
    raw = loadmat(path, mat_dtype=True)
    for name in NAMES:
        fields = raw[name].dtype.names
        assert all(re.fullmatch(r"[A-Za-z]\w{0,62}", field, re.ASCII) for field in fields)
        assert len({raw[name][field][0, 0].shape for field in fields}) == 1
    assert raw["runs"]["run"][0, 0].shape == (16, 1)
    assert raw["runs"]["run"][0, 0].dtype == np.float64
    assert raw["grants"]["failed"][0, 0].dtype == bool
    runs = loadmat(path, simplify_cells=True)["runs"]
    assert list(runs["scheduler"]) == result.runs["scheduler"].tolist()
    assert runs["bs_energy_j"].tolist() == result.runs["bs_energy_j"].tolist()
    assert runs["radio_noise_dbm_per_hz"].tolist() == [-174] * 8 + [-170] * 8


def test_field_names_stay_distinct_and_a_plain_name_keeps_itself():
    names = _matlab_names(["a.b", "a_b", "mt[0].x", "2x", "é" * 3, "y" * 80])
    assert names == {
        "a_b": "a_b",
        "a.b": "a_b_2",
        "mt[0].x": "mt_0_x",
        "2x": "x2x",
        "ééé": "x",
        "y" * 80: "y" * 59,
    }


def test_tables_can_be_chosen(result, tmp_path):
    result.to_csv(tmp_path, ["runs"])
    assert [path.name for path in tmp_path.iterdir()] == ["runs.csv"]
    with pytest.raises(ValueError, match="did you mean 'summary'"):
        result.to_mat(tmp_path / "x.mat", ["sumary"])


@pytest.mark.slow
def test_only_an_earlier_export_is_replaced(result, tmp_path):
    for _ in range(2):
        result.to_csv(tmp_path / "ours")
        result.to_mat(tmp_path / "ours.mat", ["runs"])
    (tmp_path / "frames.csv").write_text("frame,gain\n0,1\n")
    (tmp_path / "notes.mat").write_text("not MATLAB's")
    savemat(tmp_path / "channel.mat", {"H": np.ones(3)})

    def files():
        return {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}

    before = files()
    with pytest.raises(ValueError, match=r"frames\.csv: is not an earlier export"):
        result.to_csv(tmp_path)
    for name in ("notes.mat", "channel.mat", "ours"):
        with pytest.raises(ValueError, match="is not an earlier export"):
            result.to_mat(tmp_path / name)
    assert files() == before
