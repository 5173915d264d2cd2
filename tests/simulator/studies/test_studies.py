import threading

import numpy as np
import pytest

from scenarios import load_scenario
from scheduler import InvalidScheduleError, create
from simulator import Policy, StudyWarning, compare, run, sweep
from simulator.results.inputs import Attachments
from simulator.simulation import simulate
from simulator.studies import task
from simulator.studies.axes import values_of
from tests.simulator.studies.made_up import write_scheduler, write_trace_scenario

PACKETS = {
    "frame.period_s": 0.25,
    "mt.traffic": {"model": "poisson", "mean_gap_s": 0.125, "bits": 1000, "delay_budget_s": 1},
}


class Counting:
    def __init__(self, spec="ofdma"):
        self.inner, self.calls = create(spec), 0

    def schedule(self, problem):
        self.calls += 1
        assert self.calls <= 3, "an earlier run's object was used again"
        return self.inner.schedule(problem)


@pytest.mark.slow
def test_each_row_is_the_simulation_that_its_keys_name():
    vary = {"bs.weight": [0.01, 1], "slots": [1, 3]}
    result = sweep("paper", vary, ["d-tdma", "ts-ofdma"], replications=2, frames=2, jobs=1)

    assert len(result.runs) == 16
    for row in result.runs.to_dict("records"):
        scenario = load_scenario("paper", {"frames": 2, "bs.weight": row["bs.weight"]})
        spec = {"d-tdma": "d-tdma", "ts-ofdma": f"ts-ofdma:slots={row['slots']}"}[row["scheduler"]]
        alone = simulate(scenario, spec, replication=row["replication"])
        assert row["objective_j"] == alone.summary["objective_j"]
        assert result.table("mts", row["run"]).equals(alone.mts)
        assert result.scenario_of(row["run"]) == scenario


@pytest.mark.slow
def test_schedulers_share_a_world_and_replications_do_not():
    mts = compare("paper", ["d-tdma", "ofdma"], replications=3, frames=6, overrides=PACKETS).mts
    offered = mts.pivot_table("offered_bits", ["replication", "mt"], "scheduler")
    assert offered["d-tdma"].equals(offered["ofdma"])
    assert len(offered["ofdma"].unstack().drop_duplicates()) == 3


@pytest.mark.slow
def test_objects_classes_and_functions_are_new_in_each_run():
    given = Counting()
    schedulers = ["ofdma", given, Counting, lambda: Counting(), Policy(Counting())]
    result = compare("paper", schedulers, replications=2, frames=3)

    assert result.schedulers == ("ofdma", "Counting", "Counting (2)", "<lambda>", "Counting (3)")
    assert result.runs.groupby("replication")["bs_energy_j"].nunique().tolist() == [1, 1]
    assert given.calls == 0


def test_a_single_run_uses_the_object_itself_even_if_it_cannot_be_copied():
    given = Counting()
    given.lock = threading.Lock()
    assert run("paper", given, frames=3).schedulers == ("Counting",)
    assert given.calls == 3
    with pytest.raises(ValueError, match=r"cannot be copied.*give its class"):
        compare("paper", [given], frames=3)


@pytest.mark.slow
def test_the_arguments_of_a_class_can_be_varied():
    vary = {"Counting.spec": ["d-tdma", "ofdma"]}
    runs = sweep("paper", vary, {"mine": Counting}, frames=2).runs
    plain = compare("paper", ["d-tdma", "ofdma"], frames=2).runs
    assert runs["objective_j"].equals(plain["objective_j"])


def test_an_option_is_varied_only_where_it_is_left_open():
    runs = sweep("paper", {"slots": [1, 4]}, ["ts-ofdma:slots=2", "ts-ofdma"], frames=1).runs
    assert runs.groupby("scheduler")["objective_j"].nunique().to_dict() == {
        "ts-ofdma:slots=2": 1,
        "ts-ofdma": 2,
    }


def test_a_varied_key_never_takes_the_column_of_a_metric():
    runs = sweep("paper", {"frames": [3, 4]}, "ofdma", overrides={"warmup_frames": 2}).runs
    assert runs[["scenario.frames", "frames"]].to_numpy().tolist() == [[3, 1], [4, 2]]


def test_a_scenario_may_be_whole_only_with_its_varied_key():
    vary, overrides = {"frame.period_s": [0.25, 0.5]}, {"mt.awake": "control"}
    runs = sweep("paper", vary, "ofdma", frames=2, overrides=overrides).runs
    assert runs["duration_s"].tolist() == pytest.approx([0.5, 1])


def test_only_the_users_own_modules_go_with_a_scheduler(tmp_path):
    for name in ("scheduler/__init__.py", "tools/__init__.py", "tools/b.py", "unused.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "tools/a.py").write_text("from . import b")
    (tmp_path / "mine.py").write_text("import numpy, scheduler\ndef f(): from tools.a import x")
    attachments = Attachments()
    attachments.add_code(tmp_path / "mine.py")
    names = {name.split("/", 2)[2] for name in attachments.digests}
    assert names == {"mine.py", "tools/__init__.py", "tools/a.py", "tools/b.py"}


def test_a_huge_trace_is_refused_before_it_is_read(tmp_path, monkeypatch):
    scenario = write_trace_scenario(tmp_path)
    monkeypatch.setattr("scenarios.traces.limits.MAX_FILE_BYTES", 100)
    monkeypatch.setattr("hashlib.file_digest", lambda *_: pytest.fail("it was read"))
    with pytest.raises(ValueError, match=r"snr\.npy: the file has .* the limit is"):
        run(scenario)


def test_trace_files_can_be_varied(tmp_path):
    (other := tmp_path / "other").mkdir()
    scenarios = write_trace_scenario(tmp_path), write_trace_scenario(other, seed=1)
    files = [scenario.with_name("snr.npy") for scenario in scenarios]
    swept = sweep(scenarios[0], {"channel.files": files}, "ofdma", out=tmp_path / "out").runs
    alone = [run(scenario, "ofdma").runs["objective_j"][0] for scenario in scenarios]
    assert swept["objective_j"].tolist() == alone != alone[::-1]


def test_a_scenarios_own_scheduler_file_is_found_beside_it(tmp_path):
    write_scheduler(tmp_path)
    path = write_trace_scenario(tmp_path)
    path.write_text('schedulers = ["mine.py:Mine", "ofdma"]' + path.read_text())
    assert compare(path, jobs=1).runs["objective_j"].nunique() == 1


def test_an_edited_module_beside_a_scheduler_is_read_again(tmp_path):
    for spec in ("ofdma", "d-tdma"):
        runs = compare("paper", [write_scheduler(tmp_path, spec), spec], frames=1, jobs=1).runs
        assert runs["objective_j"].nunique() == 1


def test_a_failing_run_is_reported_while_the_others_finish(tmp_path):
    empty = write_scheduler(tmp_path).replace(":Mine", ":Empty")
    with pytest.warns(StudyWarning, match="2 of 4 runs failed"):
        result = compare("paper", [empty, "ofdma"], replications=2, frames=2, jobs=1)

    assert result.runs["run"].tolist() == [2, 3]
    assert result.failures["cause"].str.contains("frame 0.*MT 0").tolist() == [True, True]
    means = result.summary.query("metric == 'objective_j'")
    assert means["replications"].tolist() == [0, 2]
    with pytest.raises(InvalidScheduleError, match="frame 0"):
        run("paper", empty)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"schedulers": ["ofdma", "ofdam"]}, "unknown scheduler 'ofdam'; did you mean 'ofdma'"),
        ({"schedulers": ["ofdma", "ts-ofdma:slots=0"]}, "slots must be at least 1"),
        ({"schedulers": ["ofdma", "ofdma"]}, "given twice"),
        ({"schedulers": ["ofdma", "nowhere.py:Mine"]}, "nowhere.py: no such file"),
        ({"schedulers": ["ofdma", "d-tdma:awake=drx"]}, "d-tdma:awake=drx: .*needs frame.period_s"),
        ({"schedulers": ["ofdma", 3]}, "3 is no scheduler"),
        ({"schedulers": []}, "at least one"),
        (
            {"vary": {"bs.weight": [1, -1]}},
            r"paper \(at bs.weight=-1\): bs.weight: must be at least",
        ),
        ({"vary": {"bs.wieght": [1]}}, "did you mean 'weight'"),
        ({"vary": {"slots": [1, 0]}}, r"at least 1, not 0 \(at slots=0\)"),
        ({"vary": {"slot": [1]}}, "did you mean 'slots'"),
        ({"vary": {"ofdma.slots": [1]}}, "left open by ofdma"),
        ({"vary": {"max-rate.hold": [1]}}, "none of the study's schedulers"),
        ({"vary": {"slots": [1], "scheduler.slots": [2]}}, "varied twice"),
        ({"vary": {"scheduler": ["ofdma"]}}, "name the schedulers with -s"),
        ({"vary": {"seed": range(10**15)}}, "limit of 100,000 runs"),
        ({"vary": {"seed": range(999), "frames": range(1, 999)}}, "limit of 100,000 runs"),
        ({"replications": 10**12}, "limit of 100,000 runs"),
        ({"replications": 0}, "replications must be a whole number from 1"),
        ({"jobs": 0}, "jobs must be a whole number from 1"),
        ({"jobs": 2, "cluster": object()}, "not both"),
        ({"record": range(0, 9, 2)}, "record must be a range"),
        ({"record": range(10**7), "frames": 10**7}, "can be recorded"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(changes, message, tmp_path, monkeypatch):
    monkeypatch.setattr(task, "perform", lambda *_: pytest.fail("a run was made"))
    arguments = {"vary": {}, "schedulers": ["ofdma", "ts-ofdma"], "out": tmp_path / "out"}
    with pytest.raises(ValueError, match=message):
        sweep("paper", **arguments | changes)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("0.1, 1,none", (0.1, 1, None)),
        ("log:0.01:10:4", (0.01, 0.1, 1, 10)),
        ("0,log:1:10:3", (0, 1, 3.162, 10)),
        ("log:1000:1001:3", (1000, 1000.499875, 1001)),
        ("lin:-0.3:0.6:4", (-0.3, 0, 0.3, 0.6)),
        ("cog,0+1/2+3", ("cog", "0+1/2+3")),
        ('[1,2],{model="voip", x=[3]},"a,b"', ([1, 2], {"model": "voip", "x": [3]}, "a,b")),
        (np.arange(2), (0, 1)),
    ],
)
def test_values_of_a_varied_key(given, values):
    found = values_of("key", given)
    assert found == values
    assert [*map(type, found)] == [*map(type, values)]


@pytest.mark.parametrize(
    "given",
    ["", "1,,2", "1,1.0", "nan", "log:0:1:3", "log:1:2", "lin:0:1:1e9", "lin:0:inf:3", 3, []],
)
def test_bad_values_name_their_key(given):
    with pytest.raises(ValueError, match=r"^vary key: "):
        values_of("key", given)
