"""The report's file, with no browser."""

import base64
import gzip
import json
import re
import warnings

import pytest
from typer.testing import CliRunner

from scheduler import create
from simulator import StudyWarning, compare, load, run, sweep
from simulator.cli.app import app
from simulator.report import page, timelines, write_report

QUIET = {"jobs": 1, "progress": False}


def data_of(result, tmp_path, **options):
    write_report(result, tmp_path / "report.html", **options)
    text = (tmp_path / "report.html").read_text("utf-8")
    return json.loads(re.search(r'id="data" type="application/json">(.*?)</script>', text)[1])


def unpacked(entry):
    return json.loads(gzip.decompress(base64.b64decode(entry["packed"])))


@pytest.mark.slow
def test_the_command_writes_the_same_bytes_into_the_folder(tmp_path):
    run("paper", "ofdma", frames=3, out=tmp_path, progress=False)
    contents = set()
    for _ in range(2):
        assert CliRunner().invoke(app, ["report", str(tmp_path)]).exit_code == 0
        contents.add((tmp_path / "report.html").read_bytes())
    (content,) = contents
    assert str(tmp_path).encode() not in content
    for arguments in (["--out", "x.json"], ["--baseline", "x"], ["--frame", "2-3"]):
        done = CliRunner().invoke(app, ["report", str(tmp_path), *arguments])
        assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
    assert (tmp_path / "report.html").read_bytes() == content


@pytest.mark.slow
def test_a_long_run_adds_nothing_but_keeps_its_costliest_frame(tmp_path):
    result = run("paper", "round-robin", frames=1000, progress=False)
    entry = data_of(result, tmp_path)["timelines"]["0 0 0"]
    assert (entry["first"], entry["last"], entry["total"]) == (0, 19, 1000)
    assert len(entry["peaks"]["frame"]) <= 400
    assert result.frames["objective_j"].idxmax() in entry["peaks"]["frame"]


@pytest.mark.slow
def test_a_large_study_is_thinned_but_its_curves_are_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MOST_CASES", 3)
    monkeypatch.setattr(timelines, "MOST_WINDOWS", 2)
    monkeypatch.setattr(timelines, "MOST_ROWS", 200)
    result = sweep("paper", {"bs.weight": [1, 2, 3, 4, 5]}, ["ofdma"], frames=10, **QUIET)
    with pytest.warns(StudyWarning, match="only the first of these frames"):
        data = data_of(result, tmp_path, frames=range(2, 10))
    assert [point["label"][-1] for point in data["points"]] == ["1", "3", "5"]
    assert data["keys"][0]["curves"] == [[0, 1, 2, 3, 4]]
    assert list(data["timelines"]) == ["0 0 0", "4 0 0"]
    contents = [unpacked(entry) for entry in data["timelines"].values()]
    tables = [content["tables"] for content in contents]
    assert (
        100 < sum(len(own["grants"]["mt"]) + len(own["states"]["radio"]) for own in tables) <= 200
    )
    for content, entry in zip(contents, data["timelines"].values(), strict=True):
        assert sum(content["tables"]["grants"]["bits"]) == pytest.approx(
            52_000 * (entry["last"] - 1), 1e-4
        )
        assert max(content["tables"]["states"]["end_s"]) == pytest.approx(content["edges_s"][-1])


@pytest.mark.slow
def test_a_report_runs_no_saved_code_unless_frames_are_asked_for(tmp_path):
    mark, mine = tmp_path / "ran", tmp_path / "mine.py"
    mine.write_text(
        f"from scheduler import create\nopen({str(mark)!r}, 'w').close()\n"
        "class Mine:\n    def schedule(self, p): return create('ofdma').schedule(p)\n"
    )
    settings = {"frames": 6, "overrides": {"warmup_frames": 4}, "record": range(1, 3)}
    run("paper", f"{mine}:Mine", out=tmp_path / "out", progress=False, **settings)
    mark.unlink()
    assert data_of(load(tmp_path / "out"), tmp_path)["timelines"]["0 0 0"]["last"] == 2
    assert not mark.exists()
    assert (
        data_of(load(tmp_path / "out"), tmp_path, frames=range(5))["timelines"]["0 0 0"]["last"]
        == 4
    )
    assert mark.exists()


@pytest.mark.slow
def test_idle_frames_point_to_busy_ones(tmp_path):
    (packets := tmp_path / "packets.csv").write_text("time_s,bytes\n0.045,10\n")
    late = {"frame.period_s": 0.01, "mt.traffic": {"model": "trace", "file": str(packets)}}
    result = run("paper", "ofdma", frames=9, overrides=late, progress=False)
    assert data_of(result, tmp_path, frames=range(2))["timelines"]["0 0 0"]["later"] == [5, 6]


class Worried:
    def schedule(self, problem):
        warnings.warn("<b>mind</b> the gap", stacklevel=1)
        return create("ofdma").schedule(problem)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*mind")
def test_a_runs_warning_stands_in_the_report(tmp_path):
    write_report(run("paper", Worried, frames=2, progress=False), tmp_path / "report.html")
    assert "&lt;b&gt;mind&lt;/b&gt; the gap" in (tmp_path / "report.html").read_text("utf-8")


class Broken:
    def schedule(self, problem):
        raise RuntimeError("<out of order>")


def test_a_study_in_which_every_run_failed_says_why(tmp_path):
    with pytest.warns(StudyWarning):
        result = compare("paper", [Broken()], replications=2, frames=1, **QUIET)
    write_report(result, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "2 of 2 runs missing" in text
    assert text.count("&lt;out of order&gt;") == 1
