"""Dotted keys."""

import pytest

from scenarios import ScenarioError, load_scenario
from scenarios.loading import apply_overrides, parse_value
from tests.scenarios.worlds import scenario_of

PAPER = load_scenario("paper")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        (" 1e-3 ", 1e-3),
        (".5", 0.5),
        ("True", True),
        ("tdl-a", "tdl-a"),
        ("a.csv", "a.csv"),
        ('"3"', "3"),
        ('"none"', "none"),
        ("[1, 2]", [1, 2]),
        ('{ model = "voip" }', {"model": "voip"}),
        ("0,5", "0,5"),
        ("1 # 2", "1 # 2"),
        ("1]\nother = [2", "1]\nother = [2"),
        ("", None),
        ("None", None),
    ],
)
def test_parse_value(text, value):
    assert parse_value(text) == value
    assert type(parse_value(text)) is type(value)


def test_one_table_wins_over_all_in_any_order():
    for overrides in ({"mt.1.weight": 3, "mt.weight": 2}, {"MT.Weight": 2, "mt[1].weight": 3}):
        assert [mt.weight for mt in apply_overrides(PAPER, overrides).mt] == [2, 3, 2, 2]


def test_setting_and_unsetting():
    overrides = {"frame.period_s": 0.25, "mt.drx.on_s": 0.01}
    changed = apply_overrides(PAPER, overrides)
    assert changed == load_scenario("paper", overrides)
    assert (changed.frame.period_s, changed.mt[3].drx.on_s) == (0.25, 0.01)
    assert apply_overrides(changed, {"frame.period_s": None, "mt.drx": None}) == PAPER
    assert apply_overrides(PAPER, {"mt.drx.on_s": None, "radio.nr.numerology": None}) == PAPER


def test_a_new_model_keeps_shared_keys_but_not_the_old_defaults():
    scenario = scenario_of(
        {"traffic": {"model": "voip", "buffer_bits": 99}},
        channel={"taps": 3, "path_loss": {"exponent": 3}},
    )
    changed = apply_overrides(
        scenario, {"channel.profile": "eva", "channel.model": "tdl", "mt.traffic.model": "xr"}
    )
    assert (changed.channel.profile, changed.channel.path_loss.exponent) == ("eva", 3)
    assert (changed.mt[0].traffic.buffer_bits, changed.mt[0].traffic.delay_budget_s) == (99, 0.01)


def test_a_new_model_treats_all_mts_alike():
    assert {mt.traffic.bits for mt in apply_overrides(PAPER, {"mt.traffic.model": "ftp3"}).mt} == {
        4e6
    }
    poisson = {"mt.traffic.model": "poisson", "mt.traffic.mean_gap_s": 0.1}
    bits = [mt.traffic.bits for mt in apply_overrides(PAPER, poisson).mt]
    assert bits == [8500, 11500, 14500, 17500]  # the first is also per-frame's default


def test_an_override_can_complete_a_mapping_and_leaves_it_alone():
    given = {"mt": [{"count": 2}]}
    assert load_scenario(given, {"mt.distance_m": 5}).mt[0].distance_m == 5
    assert given == {"mt": [{"count": 2}]}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("bs.wieght", 1, "bs.wieght: unknown key; did you mean 'weight'?"),
        ("bs.wieght", None, "bs.wieght: unknown key"),
        ("bs.weight", -1, "bs.weight: must be at least 0, not -1"),
        ("bs.weight.x", 1, "bs.weight.x: unknown key; bs.weight is a value, not a table"),
        ("mt.4.weight", 1, "mt.4: no such entry; mt has 4, numbered from 0"),
        ("mt.-1.weight", 1, "mt.-1: no such entry; mt has 4, numbered from 0"),
        ("channel", {"model": "trace", "files": ["a.csv"]}, "channel.values: is missing; say"),
        ("mt.0", None, "mt.0: an entry of a list cannot be unset"),
        ("mt.traffic.rate_bps", 1, "mt.0.traffic.rate_bps: belongs to model 'xr'"),
        ("channel.model", "tld", "channel.model: unknown model 'tld'"),
    ],
)
def test_refusals(key, value, message):
    with pytest.raises(ScenarioError) as caught:
        load_scenario("paper", {key: value})
    assert str(caught.value).startswith(f"paper (with overrides): {message}")


def test_a_class_is_addressed_by_its_name():
    changed = load_scenario("nr-urban", {"mt.Download.traffic.mean_gap_s": 7, "mt.voice.count": 0})
    assert changed == load_scenario("nr-urban", {"mt.2.traffic.mean_gap_s": 7, "mt.0.count": 0})


def test_a_class_wins_over_all_and_an_index_over_a_class():
    names = ["a", "v1.2", "a", "weight"]
    given = {"mt": [{"name": name, "distance_m": 9} for name in names]}
    overrides = [("mt.2.weight", 5), ("mt.a.weight", 4), ("mt.v1.2.weight", 3), ("mt.weight", 2)]
    for ordered in (overrides, overrides[::-1]):
        assert [mt.weight for mt in load_scenario(given, dict(ordered)).mt] == [4, 3, 5, 2]
    tables = load_scenario(given, {"mt.traffic.buffer_bits": 99, "mt.a.traffic": "voip"}).mt
    assert (tables[0].traffic.model, tables[0].traffic.buffer_bits) == ("voip", 99)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("mt.downlod.count", 1, "neither a table's name nor a key; did you mean 'download'?"),
        ("mt.trafic.bits", 1, "did you mean 'traffic'?"),
        ("mt.voice", None, "mt.voice: an entry of a list cannot be unset; set its count to 0"),
        ("mt.count", 0, "mt.count: is 0 in every [[mt]] table; at least one MT must remain"),
    ],
)
def test_refusals_by_class(key, value, message):
    with pytest.raises(ScenarioError) as caught:
        load_scenario("nr-urban", {key: value})
    assert message in str(caught.value)
