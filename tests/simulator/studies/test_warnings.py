import warnings

import pytest

from ofdmsim import ScenarioWarning, SchedulingError, compare, create, load, run
from tests.simulator.studies.made_up import ofdmsim, strict_json

# Under max-rate, the far MT is never served.
STARVED = {
    "frames": 60,
    "frame.period_s": 0.01,
    "mt": [{"distance_m": d, "traffic": {"model": "full-buffer"}} for d in (50, 1500)],
}


class Grumbling:
    def __init__(self, fails=False):
        self.frame, self.fails = 0, fails

    def schedule(self, problem):
        self.frame += 1
        warnings.warn("the same each time", RuntimeWarning, stacklevel=1)
        warnings.warn(f"at frame {self.frame}", stacklevel=1)
        assert not self.fails
        return create("round-robin").schedule(problem)


def heard_from(study, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        return study(*arguments, **keywords), heard


@pytest.mark.slow
def test_a_runs_warning_reaches_python_once_from_workers_and_on_resume(tmp_path):
    study = {"overrides": STARVED, "replications": 2, "jobs": 2, "out": tmp_path}
    for _ in ("made", "resumed"):
        result, heard = heard_from(compare, "paper", ["round-robin", "max-rate"], **study)
        [warning] = [each for each in heard if "never got a grant" in str(each.message)]
        assert str(warning.message).endswith("(under max-rate, in 2 of 4 runs)")
        assert (warning.category, warning.filename) == (ScenarioWarning, __file__)
    saved = load(tmp_path).warnings
    assert saved.equals(result.warnings)
    assert saved[saved["message"].str.contains("never got")]["run"].tolist() == [2, 3]
    shown = ofdmsim("show", tmp_path, "--json")
    assert shown.stderr.count("never got a grant") == 1
    assert len(strict_json(shown.stdout)["warnings"]) == len(saved)


def test_a_warning_of_the_scenario_comes_once_and_is_saved_with_every_run():
    result, heard = heard_from(
        compare, "paper", ["ofdma", "max-rate"], frames=1, overrides={"mt.0.distance_m": 0.02}
    )
    assert [str(warning.message).count("implausibly") for warning in heard] == [1]
    assert result.warnings["run"].tolist() == [0, 1]
    done = ofdmsim("run", "paper", "--frames=1", "--set", "mt.0.distance_m=0.02", "--json")
    assert done.stderr.count("implausibly") == len(strict_json(done.stdout)["warnings"]) == 1


def test_a_schedulers_own_warnings_keep_their_kind_and_do_not_flood():
    result, heard = heard_from(run, "paper", Grumbling(), frames=50)
    assert [str(w.message) for w in heard if w.category is RuntimeWarning] == ["the same each time"]
    assert result.warnings["message"].iloc[-1] == "at frame 21; later ones like it are left out"
    assert len(heard) <= 22


def test_a_run_that_fails_keeps_its_warnings():
    with pytest.warns(Warning, match="same each|at frame"), pytest.raises(SchedulingError):
        run("paper", Grumbling(fails=True))
    result, _ = heard_from(compare, "paper", [Grumbling(fails=True)], jobs=1)
    assert result.warnings["message"].tolist() == ["the same each time", "at frame 1"]
