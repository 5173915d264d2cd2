import shutil

import pandas as pd
import pytest

from scenarios import load_scenario
from scheduler import create
from simulator import ResultError, load, run, sweep
from simulator.plots import recordings
from simulator.plots.recordings import recording_of
from simulator.simulation import simulate
from tests.simulator.studies.made_up import write_scheduler, write_trace_scenario

SPARSE = {
    "frame.period_s": 0.25,
    "mt.traffic": {"model": "poisson", "mean_gap_s": 3, "bits": 900},
}


class Alternating:
    turn = 0

    def schedule(self, problem):
        self.turn += 1
        return create(("ofdma", "d-tdma")[self.turn % 2]).schedule(problem)


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found[0], expected.grants)
    pd.testing.assert_frame_equal(found[1], expected.states, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("overrides", [{}, SPARSE, {"warmup_frames": 3}])
def test_any_frames_are_as_if_they_alone_had_been_recorded(overrides):
    vary = {"slots": [1, 2]}
    study = {"frames": 9, "overrides": overrides, "replications": 2, "record": range(1, 7)}
    result = sweep("paper", vary, "ts-ofdma", **study)
    scenario = load_scenario("paper", overrides | {"frames": 9})
    singles = [range(frame, frame + 1) for frame in range(9)]
    for frames in (*singles, range(1, 7), range(3, 5), range(5, 9)):
        expected = simulate(scenario, "ts-ofdma:slots=2", replication=1, record=frames)
        assert_same(recording_of(result, 3, frames), expected)


def test_recorded_frames_need_no_replay(monkeypatch):
    monkeypatch.setattr(recordings, "replayed", lambda *_: pytest.fail("replayed"))
    grants, *_ = recording_of(run("paper", frames=3), 0, range(1, 3))
    assert grants["frame"].unique().tolist() == [1, 2]


@pytest.mark.parametrize("frames", [range(3, 4), range(-1, 1), range(2, 10**12)])
def test_frames_outside_the_run_are_refused(frames):
    with pytest.raises(ResultError, match="numbered from 0 to 2"):
        recording_of(run("paper", frames=3), 0, frames)


def test_a_moved_result_replays_from_its_own_copies_unless_they_changed(tmp_path):
    (work := tmp_path / "work").mkdir()
    scenario = write_trace_scenario(work)
    expected = simulate(load_scenario(scenario), "ofdma", record=range(2, 3))
    run(scenario, write_scheduler(work), record=range(0), out=work / "out")
    moved = shutil.move(work / "out", tmp_path / "moved")
    shutil.rmtree(work)

    assert_same(recording_of(load(moved), 0, range(2, 3)), expected)
    next(moved.rglob("inner.py")).write_text("raise SystemExit")
    with pytest.raises(ResultError, match=r"inner\.py is missing or has changed"):
        recording_of(load(moved), 0, range(2, 3))


def test_a_replay_that_does_not_match_is_refused():
    specs = iter(["ofdma", "ofdma", "d-tdma"])  # the check, the run, the replay
    result = run("paper", lambda: create(next(specs)), frames=2, record=range(0))
    with pytest.raises(ResultError, match="replay does not match the saved"):
        recording_of(result, 0, range(1))


def test_an_object_replays_from_its_first_state_also_from_a_folder(tmp_path):
    result = run("paper", Alternating(), frames=3, record=range(0), out=tmp_path)
    expected = simulate(load_scenario("paper", {"frames": 3}), Alternating(), record=range(1))
    assert_same(recording_of(result, 0, range(1)), expected)
    assert_same(recording_of(load(tmp_path), 0, range(1)), expected)
    shutil.rmtree(tmp_path / "objects")
    with pytest.raises(ResultError, match="was a Python object"):
        recording_of(load(tmp_path), 0, range(1))
