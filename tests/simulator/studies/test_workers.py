import os
import subprocess
import sys
import threading
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from scheduler import create
from simulator import StudyError, StudyWarning, compare, load, sweep
from simulator.studies import workers
from tests.simulator.studies.made_up import tree, write_scheduler, write_trace_scenario

SCRIPT = """
from dataclasses import dataclass, field
from scheduler import Scheduler, create
from simulator import compare

SPEC = "d-tdma"
print("script ran")

@dataclass
class Mine(Scheduler):
    words: set = field(default_factory=lambda: {"in", "any", "order"})

    def schedule(self, problem):
        print("from a worker")
        return create(SPEC).schedule(problem)

compare("paper", ["d-tdma", Mine, Mine()], frames=2, jobs=2, out="out")
"""


class Wrapping:
    def __init__(self, spec):
        self.inner = create(spec)

    def schedule(self, problem):
        return self.inner.schedule(problem)


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_bytes(tmp_path):
    scenario, mine = write_trace_scenario(tmp_path), write_scheduler(tmp_path)
    schedulers = ["ts-ofdma", mine, Wrapping("d-tdma")]
    for jobs in (1, 3):
        out = tmp_path / str(jobs)
        sweep(scenario, {"bs.weight": [0.1, 1]}, schedulers, replications=2, jobs=jobs, out=out)
    assert len(load(tmp_path / "3").runs) == 12
    assert tree(tmp_path / "1") == tree(tmp_path / "3")


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_can_be_resumed(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    first, second = (
        subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
        for _ in range(2)
    )
    assert (first.returncode, first.stdout) == (0, "script ran\n"), first.stderr
    assert "holds 3 of 3 runs already" in second.stderr
    assert load(tmp_path / "out").runs["objective_j"].value_counts().tolist() == [3]


@pytest.mark.slow
def test_a_dead_worker_costs_only_a_run_that_kills_it_twice(tmp_path):
    mine = write_scheduler(tmp_path)
    for name in ("once", "always"):
        (tmp_path / name).touch()
    schedulers = {
        "once": f"{mine}:trap={tmp_path / 'once'},act=die_once",
        "always": f"{mine}:trap={tmp_path / 'always'},act=die",
        "ofdma": "ofdma",
    }
    with pytest.warns(StudyWarning):
        result = compare("paper", schedulers, frames=2, jobs=2)
    assert result.runs["scheduler"].tolist() == ["once", "ofdma"]
    assert result.runs["objective_j"].nunique() == 1
    assert result.failures["cause"].tolist() == ["its process died, twice (exit status 7)"]


@pytest.mark.slow
def test_workers_that_cannot_start_stop_the_study(monkeypatch):
    monkeypatch.setattr(workers, "start_worker", lambda _: os._exit(5))
    with pytest.raises(StudyError, match=r"cannot start \(exit status 5\)"):
        compare("paper", ["ofdma"], frames=1, replications=50, jobs=2)


def test_an_object_that_cannot_travel_is_refused_only_where_it_must():
    lock = threading.Lock()
    schedulers = {"mine": lambda: lock and create("ofdma")}
    assert len(compare("paper", schedulers, frames=1, replications=2).runs) == 2
    with pytest.raises(ValueError, match=r"mine cannot be sent.*jobs=1"):
        compare("paper", schedulers, frames=1, replications=2, jobs=2)


@pytest.mark.parametrize(
    ("frame_s", "replications", "left_to_workers"),
    [(0.001, 20, None), (0.02, 200, 196), (10.0, 4, 4), (10.0, 1, None)],
)
def test_workers_are_called_only_where_they_pay(
    monkeypatch, frame_s, replications, left_to_workers
):
    """On a made-up clock. Four runs of 0.08 s pass before the forecast is trusted."""
    clock, handed = SimpleNamespace(now_s=0.0), []

    def attempt(task, places, progress):
        for frame in range(1, task.frames + 1):
            clock.now_s += frame_s
            progress(frame)
        return workers.Failure("made up", bad_input=False)

    def run_all(ledger):
        handed.append(len(ledger.waiting))

    monkeypatch.setattr(workers, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    monkeypatch.setattr(workers, "usable_cores", lambda: 2)
    monkeypatch.setattr(workers, "attempt", attempt)
    monkeypatch.setattr(
        workers, "Pool", lambda: SimpleNamespace(run_all=run_all, grow=int, close=list)
    )
    with pytest.warns(StudyWarning) if left_to_workers != 4 else nullcontext():
        compare("paper", ["ofdma"], frames=4, replications=replications)
    assert handed == ([left_to_workers] if left_to_workers else [])
