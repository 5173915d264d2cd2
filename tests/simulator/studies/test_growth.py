from pathlib import Path

import pytest

from ofdmsim import ResultError, StudyWarning, compare, load, sweep
from simulator.studies import task
from tests.simulator.studies.made_up import ofdmsim, strict_json, tree

SMALL = {"frames": 2, "jobs": 1}


@pytest.fixture
def made(monkeypatch):
    """The keys of the runs that are made in this process."""
    keys, perform = [], task.perform
    monkeypatch.setattr(task, "perform", lambda t, *a: keys.append(t.key) or perform(t, *a))
    return keys


@pytest.mark.slow
def test_a_study_grows_in_every_direction_into_the_bytes_of_one_made_at_once(tmp_path, made):
    small = compare("paper", ["ofdma", "d-tdma"], replications=2, out=tmp_path / "grown", **SMALL)
    before = small.mts
    whole = {"vary": {"bs.weight": [1, 0.1]}, "schedulers": ["d-tdma", "max-rate", "ofdma"]}
    made.clear()
    sweep("paper", **whole, replications=3, out=tmp_path / "grown", **SMALL)

    assert len(made) == 18 - 4
    assert not [k for k in made if k.point and k.replication < 2 and k.scheduler != "max-rate"]
    sweep("paper", **whole, replications=3, out=tmp_path / "whole", **SMALL)
    assert tree(tmp_path / "grown") == tree(tmp_path / "whole")
    assert small.mts.equals(before)  # it finds its runs under their new numbers


@pytest.mark.slow
def test_an_options_values_can_grow_and_a_scenarios_list_of_schedulers(tmp_path, made):
    for slots, schedulers in (([2], ["ts-ofdma"]), ([1, 2], ["ofdma", "ts-ofdma"])):
        overrides = {"schedulers": schedulers}
        result = sweep("paper", {"slots": slots}, overrides=overrides, out=tmp_path, **SMALL)
    assert (len(made), len(result.runs)) == (3, 4)  # ofdma has no slots, so it runs once
    with pytest.raises(ResultError, match="it also has slots=1, and a study can only grow"):
        sweep("paper", {"slots": [2, 3]}, overrides=overrides, out=tmp_path, **SMALL)


@pytest.mark.slow
@pytest.mark.parametrize("renames", [0, 1, 3])
def test_growth_that_is_cut_short_loses_no_run(tmp_path, made, monkeypatch, renames):
    study = {"scenario": "paper", "schedulers": ["ofdma", "d-tdma"], "out": tmp_path, **SMALL}
    first = compare(**study, replications=2).runs
    left, rename = iter(range(renames)), Path.rename

    def until_cut(path, target):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return rename(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "rename", until_cut)
        compare(**study, replications=3)
    made.clear()
    runs = compare(**study, replications=3).runs
    assert [key.replication for key in made] == [2, 2]
    assert runs.query("replication < 2")["objective_j"].tolist() == first["objective_j"].tolist()


def reach(table, metric="objective_j"):
    rows = table[table["metric"] == metric]
    return ((rows["ci_high"] - rows["mean"]) / rows["mean"]).max()


@pytest.mark.slow
def test_replications_are_added_until_the_interval_is_narrow_and_a_rerun_adds_none(tmp_path, made):
    study = {"scenario": "paper", "schedulers": ["ofdma", "max-rate"], **SMALL}
    wanted = 0.7 * reach(compare(**study, replications=5).summary)
    until = {"objective_j": f"{100 * wanted}%"}
    made.clear()
    result = compare(**study, until=until)

    assert reach(result.summary) <= wanted
    assert len(made) == len(result.runs) == 2 * result.replications > 10
    assert result.runs.equals(compare(**study, until=until, out=tmp_path).runs)
    made.clear()
    assert result.runs.equals(compare(**study, until=until, out=tmp_path).runs)
    assert made == []


@pytest.mark.slow
def test_until_gives_up_with_a_warning(tmp_path):
    with pytest.warns(StudyWarning, match="after 6 replications, the interval of bs_energy_j"):
        compare("paper", "ofdma", until={"bs_energy_j": 1e-9}, max_replications=6, **SMALL)
    flags = "--frames=1", "-j1", "--until=change.objective_j=50%", "--json", "--out", tmp_path
    done = ofdmsim("compare", "paper", "-s", "d-tdma", "-s", "ofdma", *flags)
    assert strict_json(done.stdout)["replications"] == load(tmp_path).replications == 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"until": {"objective": "1%"}}, "did you mean 'objective_j'"),
        ({"until": {"objective_j": "0%"}}, "give a per cent such as 2%"),
        ({"until": {"objective_j": "soon"}}, "not 'soon'"),
        ({"until": {"change.objective_j": 1}}, "needs two schedulers"),
        ({"until": 0.02}, "by metric"),
        ({"until": {"lifetime_s": 1}}, "no run of this study gives that figure"),
        ({"until": {"objective_j": 1}, "max_replications": 3}, "starts with 5"),
        ({"max_replications": 9}, "limits `until`"),
    ],
)
def test_a_bad_goal_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        compare("paper", "ofdma", **SMALL, **changes)
