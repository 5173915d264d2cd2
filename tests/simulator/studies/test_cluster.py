"""A real Dask scheduler and two worker processes, on loopback."""

import shutil
import socket
from pathlib import Path

import pytest

from scheduler import create
from simulator import compare, sweep
from tests.simulator.studies.made_up import (
    READINGS,
    ofdmsim,
    tree,
    write_reader,
    write_scheduler,
    write_trace_scenario,
)

distributed = pytest.importorskip("distributed")

WHERE = """
from pathlib import Path
class Where:
    def schedule(self, problem):
        raise RuntimeError(Path(__file__).parents[3].name)
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("workers")),
    ) as started:
        yield started


class Wrapping:
    def schedule(self, problem):
        return create("d-tdma").schedule(problem)


@pytest.mark.slow
def test_a_cluster_gives_the_same_bytes_also_after_an_edit(cluster, tmp_path):
    for seed, spec in enumerate(("ofdma", "d-tdma")):
        scenario = write_trace_scenario(tmp_path, seed)
        arguments = scenario, {"bs.weight": [0.1, 1]}, [write_scheduler(tmp_path, spec), Wrapping]
        there, here = tmp_path / f"there-{spec}", tmp_path / f"here-{spec}"
        result = sweep(*arguments, replications=2, cluster=cluster.scheduler_address, out=there)
        sweep(*arguments, replications=2, jobs=1, out=here)
        assert len(result.runs) == 8
        assert tree(there) == tree(here)


@pytest.mark.slow
def test_workers_get_the_files_that_schedulers_read(cluster, tmp_path, monkeypatch):
    """They have another working folder; test_data_files.py shows that a copy needs no original."""
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    for number, reading in enumerate(READINGS):
        shutil.rmtree("code", ignore_errors=True)
        spec, _ = write_reader(work, reading)
        there, here = tmp_path / f"there-{number}", tmp_path / f"here-{number}"
        result = compare("paper", spec, frames=1, cluster=cluster, out=there)
        compare("paper", spec, frames=1, jobs=1, out=here)
        assert result.failures["cause"].tolist() == [], reading
        assert tree(there) == tree(here), reading


def test_workers_read_their_own_copies_which_are_removed_afterwards(cluster, tmp_path):
    (tmp_path / "where.py").write_text(WHERE)
    mine = f"{tmp_path / 'where.py'}:Where"
    done = ofdmsim("compare", "paper", "-s", mine, "--cluster", cluster.scheduler_address)
    assert done.exit_code == 2
    assert "RuntimeError: worker-" in done.stderr
    with distributed.Client(cluster, set_as_default=False) as client:
        folders = client.run(lambda dask_worker: dask_worker.local_directory).values()
    assert [list(Path(folder).glob("ofdmsim-*")) for folder in folders] == [[], []]


def test_a_dead_worker_loses_nothing(cluster, tmp_path):
    (trap := tmp_path / "trap").touch()
    mine = f"{write_scheduler(tmp_path)}:trap={trap},act=die_once"
    runs = compare("paper", [mine, "ofdma"], frames=2, cluster=cluster).runs
    assert not trap.exists()
    assert runs["objective_j"].value_counts().tolist() == [2]


@pytest.mark.slow
def test_an_address_where_nothing_answers_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr("simulator.studies.cluster.CONNECT_S", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        done = ofdmsim("compare", "paper", "-s", "ofdma", "--cluster", address, "--out", tmp_path)
    assert done.exit_code == 2
    assert f"cluster {address}: no Dask scheduler answers" in done.stderr
    assert not any(tmp_path.iterdir())
