import pytest

from ofdmsim import Policy, Stepper, compare, create, load, load_scenario, sweep
from simulator.simulation import simulate
from tests.simulator.studies.made_up import ofdmsim, strict_json

SMALL = {"frames": 2, "jobs": 1}
WEIGHTED = "ts-ofdma:bs.weight=5,mt.0.traffic.bits=100"


def alone(spec, **overrides):
    return simulate(load_scenario("paper", {"frames": 2, **overrides}), spec).summary["objective_j"]


@pytest.mark.slow
def test_a_scenario_key_is_an_option_of_one_scheme_however_it_is_given(tmp_path):
    keys = {"bs.weight": 5, "mt.0.traffic.bits": 100}
    expected = [alone("ts-ofdma"), alone("ts-ofdma", **keys)]
    assert expected[0] != expected[1] == alone(WEIGHTED)
    specs = ["ts-ofdma", f"Heavy = {WEIGHTED}"]
    objects = {"ts-ofdma": create("ts-ofdma"), "Heavy": Policy(create("ts-ofdma"), overrides=keys)}
    for result in (
        compare("paper", specs, **SMALL),
        compare("paper", overrides={"schedulers": specs}, **SMALL),
        compare("paper", {"ts-ofdma": "ts-ofdma", "Heavy": WEIGHTED}, **SMALL),
        compare("paper", objects, **SMALL),
    ):
        assert result.schedulers == ("ts-ofdma", "Heavy")
        assert result.runs["objective_j"].tolist() == expected
        assert result.scenario_of(1).bs.weight == 5
    printed = ofdmsim("compare", "paper", "-s", specs[0], "-s", specs[1], "--frames", 2, "--json")
    assert [run["objective_j"] for run in strict_json(printed.stdout)["runs"]] == expected
    assert Stepper("nr-urban", "max-rate:bs.weight=5").scenario.bs.weight == 5


@pytest.mark.slow
def test_each_label_sweeps_its_own_knob_and_there_is_no_product(tmp_path):
    specs = ["Base=ofdma", "Slots=ts-ofdma", "Weight=staggered"]
    vary = {"Slots.slots": [1, 2], "Weight.bs.weight": "0.1,1,10"}
    result = sweep("paper", vary, specs, out=tmp_path, **SMALL)

    assert result.schedulers == (
        *("Base", "Slots (slots=1)", "Slots (slots=2)"),
        *(f"Weight (bs.weight={weight})" for weight in (0.1, 1, 10)),
    )
    assert result.runs["objective_j"].tolist()[2::3] == [
        alone("ts-ofdma:slots=2"),
        alone("staggered", **{"bs.weight": 10}),
    ]
    again = compare(tmp_path / "scenario.toml", jobs=1)
    assert again.runs.equals(load(tmp_path).runs)


def test_a_label_that_is_given_twice_names_two_settings_of_one_scheme():
    result = compare("paper", ["A=ts-ofdma:slots=1", "A=ts-ofdma:slots=2"], **SMALL)
    assert result.schedulers == ("A (slots=1)", "A (slots=2)")


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("Mine=ofdma:bs.wieght=1", "Mine: bs.wieght: unknown key"),
        ("ofdma:bs.weight=-1", "bs.weight"),
        ("ofdma:active_units=32", "did you mean the scenario key 'bs.antennas.active_units'"),
        ("=ofdma", "the label is empty"),
        ("A=ofdam", "ofdma"),
        ("ofdma:schedulers=[]", "cannot be a scheduler's option"),
    ],
)
def test_a_bad_scheme_is_refused_by_its_cause(spec, cause):
    with pytest.raises(ValueError, match=cause):
        compare("paper", [spec], **SMALL)


def test_a_drx_key_that_the_tuned_table_would_hide_is_refused():
    with pytest.raises(ValueError, match=r"set the key in mt\.tuned_drx"):
        compare("nr-urban", "max-rate:drx=tuned,mt.voice.drx.cycle_s=0.02", frames=1)


def test_a_schemes_key_leaves_drops_and_traffic_paired():
    specs = ["max-rate", "max-rate:bs.power_offset_db=-6,mt.voice.drx.cycle_s=0.02"]
    result = compare("nr-urban", specs, frames=100, warmup=0, jobs=1)
    first, second = (result.table("mts", run) for run in (0, 1))
    assert first[["distance_m", "offered_bits"]].equals(second[["distance_m", "offered_bits"]])
    assert result.runs["radiated_j"].nunique() == 2


@pytest.mark.slow
def test_a_lower_weight_does_not_pass_for_a_lower_objective():
    words = "compare", "paper", "--frames", 1, "-j", 1, "-s", "ofdma", "-s"
    assert "Objective" in ofdmsim(*words, "d-tdma").stdout
    assert "bjective" not in ofdmsim(*words, "ofdma:bs.weight=0.001").stdout
    printed = ofdmsim(*words, "ofdma:bs.weight=0.001", "--all").stdout
    assert "objectives cannot be compared" in " ".join(printed.split())
