import json

import pytest
from typer.testing import CliRunner

from simulator import compare, run
from simulator.cli.app import app


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    settings = {"frames": 6, "record": range(2), "jobs": 1, "progress": False}
    compare("paper", ["d-tdma", "ofdma"], out=folder, **settings)
    return folder


def timeline(*arguments):
    return CliRunner().invoke(app, ["timeline", *map(str, arguments)])


@pytest.mark.slow
def test_the_picture_goes_into_the_results_folder(folder):
    done = timeline(folder, "--frame", 1, "--json")
    assert json.loads(done.stdout) == {"file": str(folder / "timeline-1.png"), "runs": [0, 1]}
    assert (folder / "timeline-1.png").read_bytes().startswith(b"\x89PNG")
    assert not done.stderr


def test_an_unrecorded_range_is_replayed_into_a_trace(folder, tmp_path):
    out = tmp_path / "new" / "trace.json"
    for _ in range(2):  # its own file may be replaced
        done = timeline(folder, "--frame", "3-4", "-s", "ofdma", "--out", out)
        assert (done.exit_code, done.stderr.count("replaying run 1 (ofdma)")) == (0, 1)
    details = [event.get("args", {}) for event in json.loads(out.read_text())["traceEvents"]]
    grants = [detail for detail in details if "bits" in detail]
    assert {grant["frame"] for grant in grants} == {3, 4}
    assert sum(grant["bits"] for grant in grants) == pytest.approx(2 * 52_000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--frame", "6"], "no frame 6"),
        (["--frame", "0-999999999999"], "from 0 to 5"),
        (["--frame", "3-1"], "a rising range"),
        (["--run", "2"], "no run 2"),
        (["--run", "0", "-s", "ofdma"], "--run names runs by itself"),
        (["--at", "bs.weight=1"], "not a sweep"),
        (["--mt", "voice"], "no MT or class 'voice'"),
        (["--width", "wide"], "give column, page, or"),
        (["--out", "picture.gif"], "ends in .png, .svg, .pdf or .json"),
    ],
)
def test_bad_input_is_one_line(folder, arguments, message):
    done = timeline(folder, *arguments)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_an_idle_frame_points_to_the_next_busy_one(tmp_path):
    result = run(
        "nr-urban", "round-robin", frames=100, record=range(100), out=tmp_path, progress=False
    )
    done = timeline(tmp_path, "--frame", 0, "--out", tmp_path / "idle.json")
    assert done.stderr.endswith(f"try --frame {result.grants['frame'].min()}\n")


def test_a_trace_never_replaces_another_json_file(folder):
    before = (folder / "study.json").read_bytes()
    assert timeline(folder, "--out", folder / "study.json").exit_code == 2
    assert (folder / "study.json").read_bytes() == before
