"""Whatever a scenario holds, it is refused cleanly or gives a usable world."""

import json
import tomllib
from contextlib import suppress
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


def check(source, overrides=None):
    """Assert that the scenario is refused or usable, and say whether it was accepted."""
    with suppress(ScenarioError):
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
        return True
    return False


@pytest.mark.parametrize(("name", "step"), [("paper", 1), ("nr-xr", 3)])
def test_every_key_at_its_extremes(name, step):
    data = tomllib.loads(builtin_text(name))
    accepted = [
        check(data, models | {key: value})
        for key, choices, models in KEYS
        for value in choices or EXTREMES[::step]
    ]
    assert 200 / step < sum(accepted) < len(accepted) - 200 / step


@settings(max_examples=200)
@given(
    st.sampled_from(builtin_names()), st.lists(st.tuples(st.sampled_from(KEYS), VALUES), max_size=3)
)
def test_any_values_at_any_keys(name, changes):
    overrides = {}
    for (key, _, models), value in changes:
        overrides |= models | {key: value}
    check(name, overrides)


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(list(Scenario.model_fields)) | SCALARS, VALUES, max_size=3))
def test_any_mapping(tables):
    check({"mt": {"distance_m": 1}} | tables)


@settings(max_examples=200)
@given(st.text("mt.0[]-bs²", max_size=8) | st.sampled_from([key for key, *_ in KEYS]), st.text())
def test_any_override_as_typed(key, text):
    check("paper", {key: parse_value(text)})


@pytest.mark.filterwarnings("ignore::scenarios.errors.ScenarioWarning")
@settings(max_examples=200)
@given(
    st.integers(0, 1200),
    st.integers(0, 30),
    st.binary(max_size=4) | st.text(max_size=4).map(str.encode),
)
def test_any_damage_to_a_file(tmp_path_factory, start, length, inserted):
    content = builtin_text("paper").encode()
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(content[:start] + inserted + content[start + length :])
    check(path)
