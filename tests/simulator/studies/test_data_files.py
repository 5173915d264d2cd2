"""What a user's scheduler reads is part of the study."""

import shutil
from pathlib import Path

import h5py
import pytest

from ofdmsim import ResultError, compare, create, load, run
from simulator.results.replay import replayed
from tests.simulator.studies.made_up import READINGS, tree, write_reader, write_weights


@pytest.fixture
def work(tmp_path, monkeypatch):
    (work := tmp_path / "home/user/work").mkdir(parents=True)
    monkeypatch.chdir(work)
    return work


def objective_j(result):
    return result.runs["objective_j"].item()


@pytest.mark.slow
@pytest.mark.parametrize("reading", READINGS)
def test_a_file_is_part_of_the_study_however_it_is_read(reading, work, tmp_path, monkeypatch):
    spec, weights = write_reader(work, reading)
    first = run("paper", spec, frames=2, record="none", out="out")
    assert objective_j(first) == objective_j(run("paper", "d-tdma", frames=2))
    assert objective_j(first) == objective_j(run("paper", spec, frames=2, out="out"))
    assert weights.read_bytes() in tree("out/inputs").values()

    write_weights(weights, "ofdma")
    with pytest.raises(ResultError, match=f"other contents of .*{weights.name}"):
        run("paper", spec, frames=2, out="out")

    monkeypatch.chdir(tmp_path)
    shutil.move(work / "out", "moved")
    shutil.rmtree(work)
    assert replayed(load("moved"), 0, range(1)).summary["objective_j"] == objective_j(first)
    assert Path.cwd() == tmp_path


class Lazy:
    def __init__(self, folder):
        self.folder, self.stem = folder, "w"

    def schedule(self, problem):
        with h5py.File(f"{self.folder}/{self.stem}.h5") as file:
            return create(file.attrs["spec"]).schedule(problem)


@pytest.mark.slow
def test_an_objects_file_counts_also_when_only_workers_open_it(work):
    write_weights(work / "w.h5", "d-tdma")
    study = {"scenario": "paper", "schedulers": [Lazy(work)], "frames": 1, "replications": 2}
    compare(**study, jobs=2, out="there")
    compare(**study, jobs=1).save("here")
    assert tree("there") == tree("here")
    write_weights(work / "w.h5", "ofdma")
    with pytest.raises(ResultError, match=r"other contents of .*w\.h5"):
        compare(**study, out="there")


def test_a_result_holds_no_path_of_a_file_beside_the_scheduler_and_a_copy_is_checked_anew(work):
    write_reader(work, "beside, late")
    run("paper", "code/mine.py:Mine", frames=1, out="out")
    assert not any(str(work).encode() in content for content in tree("out").values())
    copy = shutil.copytree(work, work.with_name("copy"))
    run("paper", f"{copy}/code/mine.py:Mine", frames=1, out=copy / "out")
    write_weights(copy / "code/w.txt", "ofdma")
    with pytest.raises(ResultError, match="other contents"):
        run("paper", f"{copy}/code/mine.py:Mine", frames=1, out=copy / "out")


def test_equal_schedulers_in_two_folders_read_their_own_files(work):
    specs = [write_reader(work / name, "beside, late")[0] for name in "ab"]
    write_weights(work / "b/code/w.txt", "ofdma")
    runs = compare("paper", [*specs, "d-tdma", "ofdma"], frames=1, jobs=1).runs["objective_j"]
    assert runs[:2].tolist() == runs[2:].tolist()


def write_mine(body):
    Path("mine.py").write_text(
        "import glob, tempfile\nfrom pathlib import Path\nfrom ofdmsim import create\n"
        f"class Mine:\n def __init__(self, log='log.txt'):\n  self.spec = 'ofdma'\n  {body}\n"
        " def schedule(self, problem): return create(self.spec).schedule(problem)"
    )
    return {"scenario": "paper", "schedulers": "mine.py:Mine", "frames": 1, "jobs": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    "body",
    [
        "with open(log, 'a') as file: file.write('a line')",
        "with tempfile.NamedTemporaryFile() as file: Path(file.name).read_text()",
        "Path(log).read_text() if Path(log).exists() else Path(log).write_text('a cache')",
    ],
)
def test_what_a_scheduler_writes_does_not_stop_a_study_from_growing(work, body):
    for replications in (2, 3):
        result = compare(**write_mine(body), replications=replications, out="out")
    assert len(result.runs) == 3


def test_a_file_that_runs_rewrite_stops_no_study_but_is_never_reused(work):
    Path("log.txt").write_text("learnt")
    study = write_mine("Path(log).write_text(Path(log).read_text() + ' more')")
    assert len(compare(**study, replications=2).runs) == 2
    assert len(compare(**study, replications=2, out="out").runs) == 2
    with pytest.raises(ResultError, match=r"other contents of log\.txt"):
        compare(**study, replications=2, out="out")


def test_a_newer_checkpoint_makes_another_study(work):
    study = write_mine("self.spec = Path(max(glob.glob('epoch-*'))).read_text()")
    Path("epoch-1").write_text("ofdma")
    compare(**study, out="out")
    Path("epoch-2").write_text("d-tdma")
    with pytest.raises(ResultError, match="it was made without epoch-2"):
        compare(**study, out="out")


def test_weights_that_are_saved_again_during_a_study_do_not_change_it(work, monkeypatch):
    spec, weights = write_reader(work, "working folder")
    monkeypatch.setattr(
        "simulator.studies.progress.Progress.finish",
        lambda *_, **__: write_weights(weights, "ofdma"),
    )
    result = compare("paper", [spec, "d-tdma"], replications=2, frames=1, jobs=1, out="out")
    assert result.runs.groupby("replication")["objective_j"].nunique().tolist() == [1, 1]


def test_a_hidden_file_counts_but_is_not_copied(work):
    study = write_mine("Path('.env').read_text()")
    Path(".env").write_text("a made-up password")
    compare(**study, out="out")
    assert not any(b"made-up password" in content for content in tree("out").values())
    Path(".env").write_text("another")
    with pytest.raises(ResultError, match=r"other contents of \.env"):
        compare(**study, out="out")


class Holding:
    def __init__(self, file):
        self.file = file

    def schedule(self, problem):
        return create(self.file.attrs["spec"]).schedule(problem)


def test_a_file_that_an_object_holds_open_counts(work):
    write_weights(work / "w.h5", "max-rate")
    with h5py.File("w.h5") as file:
        run("paper", Holding(file), frames=1, out="out")
    write_weights(work / "w.h5", "round-robin")
    with h5py.File("w.h5") as file, pytest.raises(ResultError, match=r"other contents of w\.h5"):
        run("paper", Holding(file), frames=1, out="out")
