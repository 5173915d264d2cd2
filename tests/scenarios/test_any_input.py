"""Whatever a scenario holds, it is refused cleanly or gives a usable world."""

import json
import re
import tomllib
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios import Scenario, ScenarioError, keys, load_scenario
from scenarios.build import assemble
from scenarios.builtin import builtin_names, builtin_text
from scenarios.loading import parse_value
from scenarios.summary import describe
from tests.scenarios.worlds import gains

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EXTREMES = [0, 1, 2, -1, 1e-320, 1e-12, 1e-9, 0.01, 1.1, 13, 200, 300, -300, 1e6, 1e12, 1e308]
SCALARS = st.one_of(
    st.sampled_from(EXTREMES),
    st.floats(),
    st.integers(),
    st.booleans(),
    st.text(max_size=5),
    st.dates(),
    st.none(),
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.just("model") | st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


def schema_keys(table=Scenario, key="", models=()):
    """Each dotted key, its choices, and the overrides that pick the models which it belongs to."""
    if keys.model_name(table):
        models = (*models, (keys.join(key, "model"), keys.model_name(table)))
    for name, field in table.model_fields.items():
        dotted = keys.join(key, name)
        yield dotted, keys.choices_of(field.annotation), dict(models)
        for inner in keys.tables_of(keys.item_of(field.annotation) or field.annotation):
            yield from schema_keys(inner, dotted, models)


KEYS = list(schema_keys())


def is_accepted(source, overrides=None):
    """Asserts that the scenario is usable, or else that its refusal has a place and a cause."""
    try:
        scenario = load_scenario(source, overrides)
        assert Scenario.model_validate(scenario.model_dump(mode="json")) == scenario
        if sum(table.count for table in scenario.mt) <= 100:  # more is only slower
            json.dumps(describe(scenario), allow_nan=False)
            world = assemble(scenario, 0).world
            gain = gains(world, world.frames - 1, 1e6)
            assert gain.shape == (len(world.mts), world.band.subcarriers)
            assert np.isfinite(gain).all() and (gain >= 0).all()
            if packets := world.mts[0].traffic.packets:
                assert all(time_s >= 0 and bits >= 1 for time_s, bits in islice(packets(), 5))
    except ScenarioError as error:
        assert re.fullmatch(r".+: .*\w.*", str(error), re.DOTALL)
        return False
    return True


def assert_both_verdicts(verdict, *strategies):
    """A reader that refused everything, or a search that found no good input, would fail here."""
    verdicts = []

    @settings(max_examples=200)
    @given(st.tuples(*strategies))
    def collect(arguments):
        verdicts.append(verdict(*arguments))

    collect()
    assert set(verdicts) == {True, False}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "step"), [("paper", 1), ("nr-xr", 3)])
def test_every_key_at_its_extremes(name, step):
    data = tomllib.loads(builtin_text(name))
    accepted = [
        is_accepted(data, models | {key: value})
        for key, choices, models in KEYS
        for value in choices or EXTREMES[::step]
    ]
    assert 200 / step < sum(accepted) < len(accepted) - 200 / step


@pytest.mark.slow
def test_any_values_at_any_keys():
    def verdict(name, changes):
        overrides = {}
        for (key, _, models), value in changes:
            overrides |= models | {key: value}
        return is_accepted(name, overrides)

    changes = st.lists(st.tuples(st.sampled_from(KEYS), VALUES), min_size=1, max_size=2)
    assert_both_verdicts(verdict, st.sampled_from(builtin_names()), changes)


@pytest.mark.slow
def test_any_mapping():
    def verdict(tables):
        accepted = is_accepted({"mt": {"distance_m": 1}} | tables)
        assert not accepted or all(keys.respell(str(key), Scenario.model_fields) for key in tables)
        return accepted

    names = st.sampled_from(list(Scenario.model_fields)) | SCALARS
    values = VALUES | st.integers(1, 2)
    assert_both_verdicts(verdict, st.dictionaries(names, values, min_size=1, max_size=2))


@pytest.mark.slow
def test_any_override_as_typed():
    assert_both_verdicts(
        lambda key, text: is_accepted("paper", {key: parse_value(text)}),
        st.text("mt.0[]-bs²", max_size=8) | st.sampled_from([key for key, *_ in KEYS]),
        st.text() | st.sampled_from(EXTREMES).map(str),
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scenarios.errors.ScenarioWarning")
def test_any_damage_to_a_file(tmp_path):
    content, path = builtin_text("paper").encode(), tmp_path / "damaged.toml"

    def verdict(start, length, inserted):
        damaged = content[:start] + inserted + content[start + length :]
        path.write_bytes(damaged)
        accepted = is_accepted(path)
        if damaged.isascii() and b"\r" not in damaged and b"\0" not in damaged:
            try:
                is_harmless = tomllib.loads(damaged.decode()) == tomllib.loads(content.decode())
            except tomllib.TOMLDecodeError:
                assert not accepted
            else:
                assert accepted or not is_harmless
        return accepted

    inserted = st.binary(max_size=4) | st.text(max_size=4).map(str.encode)
    assert_both_verdicts(verdict, st.integers(0, 1200), st.integers(0, 30), inserted)
