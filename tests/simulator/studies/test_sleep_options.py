"""Sleep commands and DRX options, wherever a study can take a scheduler."""

import inspect

import pytest

from ofdmsim import Policy, compare, create, load, run, sweep
from simulator.results.replay import replayed

VOICE = {"distance_m": 200, "awake": "drx", "drx": {"cycle_s": 0.04, "on_s": 0.01}}
CELL = {
    "frames": 40,
    "frame.period_s": 0.01,
    "mt": [VOICE | {"traffic": {"model": "periodic", "period_s": 0.15, "bits": 500}}],
}


class Napper:
    def schedule(self, problem):
        return create("round-robin").schedule(problem)

    def sleep_until(self, cell):
        return {0: cell.now_s + 0.05} if not cell.queued_bits[0] else {}


@pytest.mark.slow
def test_sleep_commands_work_from_files_and_objects_on_workers_and_in_replay(tmp_path):
    (tmp_path / "nap.py").write_text(f"from ofdmsim import create\n{inspect.getsource(Napper)}")
    schedulers = [f"{tmp_path / 'nap.py'}:Napper", Napper(), "round-robin"]
    result = compare("paper", schedulers, overrides=CELL, jobs=2, out=tmp_path / "out")

    from_file, from_object, plain = result.runs["mt_total_energy_j"]
    assert from_file == from_object < plain
    saved = result.table("commands", 0)
    assert len(saved) > 1
    for source, number in ((load(tmp_path / "out"), 0), (result, 1)):
        assert replayed(source, number, result.recorded).commands.equals(saved)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["drx.cycle_s", "scheduler.drx.cycle_s"])
def test_a_drx_option_can_be_varied_where_it_is_left_open(key):
    schedulers = {
        "spec": "round-robin",
        "object": create("round-robin"),
        "fixed": Policy(create("round-robin"), drx={"cycle_s": 0.02}),
    }
    runs = sweep("paper", {key: [0.02, 0.08]}, schedulers, overrides=CELL, jobs=1).runs
    short, long = (
        run("paper", "round-robin", overrides=CELL | {"mt.drx.cycle_s": cycle_s}).runs["mt_on_s"][0]
        for cycle_s in (0.02, 0.08)
    )
    assert runs["mt_on_s"].tolist() == [short, short, short, long, long, short]
    assert long < short


def test_a_varied_option_may_be_a_list_or_a_table():
    vary = {"drx.skip_s": "none,[0.02,0.04]", "drx.wake_up": '{model="pdcch",lead_s=0.01},false'}
    runs = sweep("paper", vary, "round-robin", overrides=CELL, jobs=1).runs
    spec = "round-robin:drx.skip_s=[0.02,0.04],drx.wake_up.lead_s=0.01,drx.wake_up.model=pdcch"
    assert runs["mt_on_s"][2] == run("paper", spec, overrides=CELL).runs["mt_on_s"][0]
    assert runs["mt_on_s"].nunique() > 2
