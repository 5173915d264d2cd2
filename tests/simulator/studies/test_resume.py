import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from scheduler import SchedulingError, create
from simulator import ResultError, StudyWarning, compare, load, run
from simulator.results.claim import claim
from simulator.studies import task
from simulator.studies.objects import fingerprint
from tests.simulator.studies.made_up import tree, wait_until, write_scheduler, write_trace_scenario


def study(out, schedulers=("ofdma", "d-tdma"), **changes):
    return compare(
        "paper", schedulers, **{"frames": 2, "replications": 2, "jobs": 1} | changes, out=out
    )


@pytest.fixture
def made(monkeypatch):
    """The numbers of the runs that are made in this process."""
    numbers, perform = [], task.perform
    monkeypatch.setattr(task, "perform", lambda t, *a: numbers.append(t.key.run) or perform(t, *a))
    return numbers


@pytest.mark.slow
def test_an_interrupted_study_resumes_to_the_bytes_of_an_unbroken_one(tmp_path, made):
    (trap := tmp_path / "trap").touch()
    schedulers = ["ofdma", f"{write_scheduler(tmp_path)}:trap={trap},act=interrupt"]
    with pytest.raises(KeyboardInterrupt):
        study(tmp_path / "broken", schedulers)
    with pytest.warns(StudyWarning, match="holds 1 of 4 runs"):
        assert load(tmp_path / "broken").runs["run"].tolist() == [0]

    trap.unlink()
    made.clear()
    study(tmp_path / "broken", schedulers)
    assert sorted(made) == [1, 2, 3]
    study(tmp_path / "whole", schedulers)
    assert tree(tmp_path / "broken") == tree(tmp_path / "whole")


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(("sent", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_signal_leaves_no_worker_and_loses_no_run(tmp_path, sent, status):
    (trap := tmp_path / "trap").touch()
    mine, out = f"{write_scheduler(tmp_path)}:trap={trap},act=wait", tmp_path / "broken"
    start = "import signal as s, simulator.cli as c; s.signal(2, s.default_int_handler); c.main()"
    words = [
        "compare",
        "paper",
        "-s",
        "ofdma",
        "-s",
        mine,
        "--frames=2",
        "-r2",
        "-j2",
        "--out",
        out,
    ]
    with subprocess.Popen([sys.executable, "-c", start, *words], stderr=subprocess.PIPE) as command:
        try:
            wait_until(lambda: (out / "runs/000000").exists() and any(tmp_path.glob("trap-*")))
            children = psutil.Process(command.pid).children()
            workers = [child for child in children if "LokyProcess" in str(child.cmdline())]
            with pytest.raises(ResultError, match="another ofdmsim is working"):
                study(out, ["ofdma", mine])
            command.send_signal(getattr(signal, sent))
            said = command.communicate(timeout=60)[1].decode()  # until the workers close it too
        finally:
            command.kill()
            trap.unlink()

    assert (command.returncode, len(workers)) == (status, 2)
    assert "Traceback" not in said
    assert ("the same command resumes" in said) == (sent == "SIGINT")
    study(out, ["ofdma", mine])
    study(tmp_path / "whole", ["ofdma", mine])
    assert tree(out) == tree(tmp_path / "whole")


@pytest.mark.slow
def test_a_full_disk_stops_the_study_and_spoils_nothing(tmp_path, monkeypatch):
    written, write_bytes = [], Path.write_bytes

    def fill_up(path, content):
        written.append(path)
        if len({path.parent for path in written}) == 3 and path.name == "energy.parquet":
            write_bytes(path, content[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        write_bytes(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_up)
        with pytest.raises(OSError, match=r"No space.*000001"):
            study(tmp_path / "broken")

    assert sorted(path.name for path in (tmp_path / "broken/runs").iterdir()) == [
        "000000",
        "000002",
    ]
    study(tmp_path / "broken")
    study(tmp_path / "whole")
    assert tree(tmp_path / "broken") == tree(tmp_path / "whole")


@pytest.mark.slow
def test_damaged_and_half_written_runs_are_made_again(tmp_path, made):
    study(tmp_path)
    whole = tree(tmp_path)
    table = tmp_path / "runs/000001/frames.parquet"
    table.write_bytes(table.read_bytes()[::-1])
    (tmp_path / "runs/000002").rename(tmp_path / "runs/.ofdmsim-unfinished-0")
    made.clear()
    study(tmp_path)
    assert sorted(made) == [1, 2]
    assert tree(tmp_path) == whole


def test_failed_runs_are_kept_with_their_cause_and_tried_again(tmp_path):
    (trap := tmp_path / "trap").touch()
    schedulers = ["ofdma", f"{write_scheduler(tmp_path)}:trap={trap}"]
    with pytest.warns(StudyWarning):
        study(tmp_path / "out", schedulers)
    with pytest.warns(StudyWarning, match="2 failed"):
        assert "RuntimeError: trapped" in load(tmp_path / "out").failures["cause"][0]
    trap.unlink()
    assert study(tmp_path / "out", schedulers).failures.empty
    assert not any((tmp_path / "out").rglob("*.failed"))


def test_a_file_edited_during_a_study_does_not_change_it(tmp_path):
    (trap := tmp_path / "trap").touch()
    schedulers = [f"{write_scheduler(tmp_path)}:trap={trap},act=edit", "ofdma"]
    differences = study(tmp_path / "out", schedulers).differences()
    assert not trap.exists()
    assert differences.query("metric == 'objective_j'")["mean"].tolist() == [0]

    trap.touch()
    write_scheduler(tmp_path)
    with pytest.raises(ValueError, match=r"inner\.py: changed while the study ran"):
        study(None, schedulers)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "its seed is 1, not 2"),
        ({"overrides": {"mt.1.weight": 3}}, "its mt.1.weight is 1.0, not 3.0"),
        ({"replications": 1}, "it has 2 replications, and a study can only grow"),
        ({"schedulers": ["d-tdma", "max-rate"]}, "it also has the scheduler ofdma"),
        ({"schedulers": {"ofdma": "ofdma", "d-tdma": "max-rate"}}, "its specs.d-tdma is"),
        ({"bound": True}, "its bound is false"),
    ],
)
def test_a_different_study_is_never_overwritten(tmp_path, changes, message):
    study(tmp_path)
    before = tree(tmp_path)
    with pytest.raises(ResultError, match=f"holds a different study .{message}"):
        study(tmp_path, **changes)
    assert tree(tmp_path) == before


def test_a_changed_trace_or_scheduler_makes_a_different_study(tmp_path):
    arguments = write_trace_scenario(tmp_path), write_scheduler(tmp_path)
    run(*arguments, out=tmp_path / "out")
    write_scheduler(tmp_path, "d-tdma")
    with pytest.raises(ResultError, match=r"other contents of inner\.py"):
        run(*arguments, out=tmp_path / "out")
    write_scheduler(tmp_path)
    write_trace_scenario(tmp_path, seed=1)
    with pytest.raises(ResultError, match=r"other contents of snr\.npy"):
        run(*arguments, out=tmp_path / "out")


@pytest.mark.parametrize("name", ["thesis.tex", "study.json", "summary.json", "runs"])
def test_a_foreign_folder_is_left_as_it_is(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for out in (tmp_path, tmp_path / name):
        with pytest.raises(ResultError):
            study(out)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "{}")]


def test_one_process_cannot_claim_a_folder_twice(tmp_path):
    with (
        claim(tmp_path, study(tmp_path)._manifest, {}),
        pytest.raises(ResultError, match="another"),
    ):
        study(tmp_path)


def test_a_run_that_fails_leaves_its_folder_free_for_the_corrected_one(tmp_path):
    mine = write_scheduler(tmp_path)
    with pytest.raises(SchedulingError):
        run("paper", mine.replace(":Mine", ":Empty"), frames=1, out=tmp_path / "out")
    assert len(run("paper", mine, frames=1, out=tmp_path / "out").runs) == 1


def notebook_object(limit=1, body="self.size", size=2, blank_lines=0):
    source = f"""
LIMIT = {limit}
class Mine:
    kinds = {{"a", "b", "c"}}
    def __init__(self):
        self.size, self.me = {size}, self
    @staticmethod
    def helper():
        return [LIMIT for _ in range(3)]
    def schedule(self, problem):
        return {body}
"""
    exec("\n" * blank_lines + source, namespace := {"__name__": "__main__"})
    return namespace["Mine"]()


def test_an_objects_fingerprint_follows_its_code_and_state_and_nothing_else():
    plain = fingerprint(notebook_object())
    assert fingerprint(notebook_object(blank_lines=3)) == plain
    grown = notebook_object()
    grown.inner = create("ts-ofdma:slots=2")
    edits = notebook_object(limit=2), notebook_object(body="-self.size"), notebook_object(size=3)
    assert len({plain, *map(fingerprint, (*edits, grown))}) == 5


@pytest.mark.slow
@pytest.mark.parametrize("answer", ["ENOLCK", "EOPNOTSUPP", "ENOSYS"])
def test_a_file_system_that_cannot_lock_or_sync_stops_no_study(tmp_path, monkeypatch, answer):
    def refuse(*_):
        raise OSError(getattr(errno, answer), answer)

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.setattr(os, "fsync", refuse)
    for replications in (1, 2):
        assert len(study(tmp_path, replications=replications).runs) == 2 * replications
