import numpy as np
import pytest

from ofdmsim import ResultError, ScenarioWarning, StudyWarning, compare, load_scenario, tune
from scheduler.lookahead.nr import CYCLES_MS, TIMERS_MS
from simulator.policy import prepare
from simulator.studies import task
from simulator.tuning.goal import Condition, Goal
from simulator.tuning.search import Search, Tried
from simulator.tuning.space import Space
from tests.simulator.studies.made_up import ofdmsim, strict_json

# More slots cost the BS more and the MTs less; 4 is D-TDMA, and 2 costs the MTs about 70 % more.
SLOTS = {"scenario": "paper", "scheduler": "ts-ofdma", "baseline": "d-tdma", "frames": 2, "jobs": 1}
LEAST_BS = {"search": {"slots": [1, 2, 4]}, "minimise": "bs_energy_j", "replications": 2}
LUCKY = """
from pathlib import Path
from ofdmsim import create

class Lucky:
    data_files = []

    def schedule(self, problem):
        is_chosen = any(Path({out!r}).glob("confirmation-*"))
        return create("ofdma" if is_chosen else "d-tdma").schedule(problem)
"""


@pytest.fixture
def made(monkeypatch):
    """The spec and the seed of each run."""
    runs, perform = [], task.perform

    def noted(own, *rest):
        runs.append((own.spec, own.case.scenario["seed"]))
        return perform(own, *rest)

    monkeypatch.setattr(task, "perform", noted)
    return runs


@pytest.mark.slow
def test_the_winner_is_the_best_within_the_limit_and_is_confirmed_on_fresh_runs(made, tmp_path):
    found = tune(**SLOTS, **LEAST_BS, keep={"mt_total_energy_j": "120%"}, out=tmp_path)
    assert (found.scheduler, found.confirmed, found.complete) == ("ts-ofdma:slots=2", True, True)
    assert {spec for spec, seed in made if seed == 1} == {"d-tdma", found.scheduler}
    assert [seed for _, seed in made].index(1) == len(made) - 16  # the search used other seeds

    searched = len(made)
    assert tune(**SLOTS, **LEAST_BS, keep="mt_total_energy_j=120%", out=tmp_path)[:4] == found[:4]
    assert len(made) == searched
    with (tmp_path / "trials.jsonl").open("a") as journal:
        journal.write('\n{"spec": "cut sh')
    strict = tune(**SLOTS, **LEAST_BS, keep="mt_total_energy_j=5%", out=tmp_path)
    assert strict.scheduler == "ts-ofdma:slots=4"
    assert {spec for spec, _ in made[searched:]} == {"d-tdma", strict.scheduler}
    with pytest.raises(ResultError, match="holds a search with another scenario"):
        tune(**SLOTS, **LEAST_BS, seed=2, out=tmp_path)

    specs = ["d-tdma", f"Best={tmp_path / 'tune.json'}"]
    again = compare("paper", specs, replications=8, frames=2, jobs=1).differences()
    assert again["mean"].equals(strict.differences["mean"])


@pytest.mark.slow
def test_it_says_so_when_nothing_meets_the_conditions(tmp_path):
    words = "paper", "-s", "ts-ofdma", "--baseline", "d-tdma", "--frames", 2, "-j", 1, "-r", 1
    words += "--search", "slots=1,2", "--keep", "mt_total_energy_j=5%", "--out", tmp_path
    done = ofdmsim("tune", *words, "--json")
    answer = strict_json(done.stdout)
    assert (done.exit_code, answer["scheduler"], answer["closest"]) == (3, None, "ts-ofdma:slots=2")
    assert "Nothing meets the conditions" in ofdmsim("tune", *words).stdout
    with pytest.raises(ValueError, match="found no setting"):
        compare("paper", str(tmp_path / "tune.json"))


@pytest.mark.slow
def test_a_setting_that_is_refused_stops_no_other():
    with pytest.warns(StudyWarning, match="1 of the settings could not run.*slots=0"):
        found = tune(**SLOTS, search="slots=0,4", keep="throughput_bps=1%", replications=1)
    assert found.scheduler == "ts-ofdma:slots=4"


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"search": None}, "DRX needs frame.period_s"),
        ({"search": "slot=1,2"}, "search slot: .*slots"),
        ({"search": "slots=2"}, "only one setting"),
        ({"search": "bs.wieght=1,2"}, "no setting can run.*weight"),
        ({"keep": "delay_p95=5%"}, "delay_p95_s"),
        ({"keep": "delay_p95_s"}, "write how much worse"),
        ({"keep": "voice.late_share=0"}, "no class 'voice'"),
        ({"keep": "each.bs_energy_j=0"}, "a class has no such metric"),
        ({"keep": "lifetime_s=0"}, "give no lifetime_s"),
        ({"search": "seed=1,2"}, "no scheme can set the seed"),
        ({"search": "bs.weight=0.1,1"}, "a weight changes what objective_j is"),
        ({"minutes": 0}, "minutes must be"),
    ],
)
def test_bad_input_is_refused_by_its_cause(asked, cause):
    with pytest.raises(ValueError, match=cause):
        tune(**SLOTS, **{"search": "slots=1,2", "replications": 1} | asked)


def test_values_outside_the_standards_lists_get_a_warning():
    with pytest.warns(ScenarioWarning, match="lacks 0.05"):
        Space(load_scenario("nr-urban"), ["max-rate"], "mt.voice.drx.cycle_s=0.04,0.05")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nr-urban", "nr-xr", "iot"])
def test_every_setting_of_nrs_mechanisms_is_one_that_nr_allows(name):
    scenario = load_scenario(name)
    space = Space(scenario, ["proportional-fair"], ["nr", "schedulers"])
    specs = [*map(space.spec, Search(space, Goal("", 1, ()), {}, seed=1).batch(30))]
    for word in ("command", "skip_s", "cross_slot", "wake_up", "bs.dtx", "keep", "m-lwdf"):
        assert any(word in spec for spec in specs)
    cycles_s = (knob.values for key, knob in space.knobs.items() if key.endswith("drx.cycle_s"))
    assert min(map(min, cycles_s)) > scenario.frame.period_s
    for spec in (spec for spec in specs if "cycle_s" in spec):
        cell, _ = prepare(scenario, spec)
        for drx in (mt.drx for mt in cell.mt):
            if drx not in (mt.drx for mt in scenario.mt):
                assert round(1e3 * drx.cycle_s, 3) in (*CYCLES_MS, 8.333, 11.111, 16.667, 33.333)
                assert round(1e3 * drx.on_s, 3) in (0.5, *TIMERS_MS)
            if cell.bs.dtx:
                short_s, long_s = sorted((cell.bs.dtx.cycle_s, drx.cycle_s))
                assert long_s / short_s == pytest.approx(round(long_s / short_s), abs=1e-3)


@pytest.mark.slow
def test_each_class_is_searched_by_its_own_figures():
    """A made-up cell, in which each class has its own limit on the cycle."""
    limits_s = {"voice": 0.032, "messaging": 0.256, "download": 0.08}

    def figures(setting):
        found = {}
        for name, limit_s in limits_s.items():
            cycle_s, on_s = (setting[f"mt.{name}.drx.{key}"] for key in ("cycle_s", "on_s"))
            tail_s = setting[f"mt.{name}.drx.inactivity_s"] * (
                not setting[f"mt.{name}.drx.command"]
            )
            found[f"{name}.mt_on_share"] = np.array([(on_s + tail_s) / cycle_s])
            found[f"{name}.late_share"] = np.array([max(cycle_s - limit_s, 0)])
        return found | {"mt_on_share": sum(found[f"{name}.mt_on_share"] for name in limits_s)}

    space = Space(load_scenario("nr-urban"), ["max-rate"], None)
    goal = Goal("mt_on_share", 1, tuple(Condition(n, "late_share", 0, False) for n in limits_s))
    baseline = {
        name: np.array([float("on" in name.split("_"))]) for name in figures(space.filled({}))
    }
    search = Search(space, goal, baseline, seed=1)
    while len(search.tried) < 100:
        for setting in filter(None, [*search.batch(4), search.challenger()]):
            spec = space.spec(setting)
            search.tried[spec] = Tried(spec, setting, figures(space.filled(setting)), checked=True)
    least = sum(0.001 / limit_s for limit_s in limits_s.values())
    assert search.finalists()[0].figures["mt_on_share"][0] == pytest.approx(least, rel=0.1)


def test_a_setting_that_delivers_nothing_does_not_pass_for_quick():
    delay = Condition(None, "delay_p95_s", 0.05, True)
    baseline = {"delay_p95_s": np.array([0.1, 0.1])}
    assert delay.excess({"delay_p95_s": np.array([0.1, 0.109])}, baseline) == 0
    assert delay.excess({"delay_p95_s": np.array([0.1, 0.112])}, baseline) > 0
    assert delay.judged({"delay_p95_s": np.full(2, np.nan)}, baseline)["verdict"] == "broken"


@pytest.mark.slow
def test_a_winner_that_fails_on_fresh_runs_gives_way_and_is_named(tmp_path):
    """Its scheduler cheats: it plays D-TDMA in the search, and OFDMA once it has been chosen."""
    (tmp_path / "lucky.py").write_text(LUCKY.format(out=str(tmp_path / "out")))
    asked = {"minimise": "mt_total_energy_j", "keep": "mt_on_s=80%", "replications": 1}
    specs = [f"{tmp_path / 'lucky.py'}:Lucky", "ts-ofdma:slots=3"]
    with pytest.warns(StudyWarning, match="missed mt_on_s on fresh replications.*Lucky"):
        found = tune(
            **SLOTS | {"scheduler": specs}, **asked, search="bs.weight=0.1", out=tmp_path / "out"
        )
    assert (found.scheduler, found.confirmed) == ("ts-ofdma:slots=3,bs.weight=0.1", True)


def test_other_schedulers_are_tried_once_each_and_on_the_best_drx_so_far():
    space = Space(load_scenario("nr-urban"), ["max-rate", "m-lwdf"], ["drx", "offsets"])
    goal = Goal("mt_on_share", 1, ())
    names = ["mt_on_share", *(f"{name}.mt_on_share" for name in ("voice", "messaging", "download"))]
    search = Search(space, goal, dict.fromkeys(names, np.ones(1)), seed=1)
    settings = []
    while not any(setting["scheduler"] == "m-lwdf" for setting in settings):
        for setting in (settings := search.batch(2)):
            share = np.array([1 / space.filled(setting)["mt.download.drx.cycle_s"]])
            spec = space.spec(setting)
            search.tried[spec] = Tried(spec, setting, dict.fromkeys(names, share))
    other, aligned = settings
    assert other["mt.download.drx.cycle_s"] == 0.32  # NR's nearest to 0.8 of the budget
    assert (other["scheduler"], aligned["mt.download.drx.offset_s"]) == ("m-lwdf", 0)


@pytest.mark.parametrize(("late_share", "is_checked"), [(0.006, True), (0.3, False)])
def test_a_near_miss_in_one_replication_is_checked_before_it_is_given_up(late_share, is_checked):
    space = Space(load_scenario("nr-xr"), ["max-rate"], "hold=0,0.5")
    goal = Goal("objective_j", 1, (Condition(None, "late_share", 0.001, False),))
    baseline = {"objective_j": np.ones(3), "late_share": np.zeros(3)}
    cheap = {"objective_j": np.full(3, 0.5), "late_share": np.array([late_share, 0, 0])}
    search = Search(space, goal, baseline, seed=1)
    for hold, figures in ((0, baseline), (0.5, cheap)):
        setting = {"scheduler": "max-rate", "hold": hold}
        search.tried[space.spec(setting)] = Tried(space.spec(setting), setting, figures, not hold)
    assert (search.challenger() == setting) == is_checked
