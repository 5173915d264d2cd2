import io
import math
from contextlib import redirect_stdout

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from simulator.cli.numbers import change, number, scaled_unit
from simulator.cli.table import print_table
from simulator.cli.views import _changes
from tests.simulator.studies.made_up import ofdmsim


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (1234.56, None, "1235"),
        (0.0123456, math.nan, "0.01235"),
        (200, 0, "200"),
        (494.21, 5e-13, "494.2"),
        (99.9996, None, "99.9996"),
        (99.9996, 0.0003, "99.9996 ± 0.0003"),
        (164.03, 5.34, "164.0 ± 5.3"),
        (164.03, 0.0004, "164.0 ± 0.0004"),
        (1.23456e-7, 2e-9, "1.235e-07 ± 2.0e-09"),
        (math.nan, math.nan, "-"),
    ],
)
def test_numbers(value, half_width, text):
    assert number(value, half_width) == text


def test_changes_and_units():
    assert [change(3.5, math.nan), change(-1e-9, 0), change(193.7, 11.2)] == [
        "+3.50",
        "0.00",
        "+194 ± 11",
    ]
    assert scaled_unit("bit/J", [900, 2.5e6, None]) == (1e-6, "Mbit/J")
    assert scaled_unit("s", [0.002, math.nan]) == (1e3, "ms")


names = st.text("ab:,= 漢", min_size=1, max_size=120)


@settings(max_examples=40)
@given(st.lists(names, min_size=1, max_size=9), names, st.integers(1, 25))
def test_a_table_fits_80_columns_with_every_number_whole(heads, label, digits):
    numbers = [f"{index}{'7' * digits} ± 1" for index in range(len(heads))]
    with redirect_stdout(io.StringIO()) as printed:
        print_table(["", *heads], [[label, *numbers]])
    assert max(map(cell_len, printed.getvalue().splitlines())) <= 80
    assert all(text in printed.getvalue() for text in numbers)


@pytest.mark.parametrize("command", [("check",), ("run", "--frames", 1)])
def test_names_stay_text(command):
    names = "--set", "mt.0.name='[/bold]:smile:'", "--set", 'description="a\\u001b[2Jb"'
    printed = ofdmsim(*command, "paper", *names).stdout
    assert "[/bold]:smile:" in printed
    assert "\x1b" not in printed


def test_a_change_from_nothing_is_shown_as_a_plain_difference():
    table = pd.DataFrame({"metric": ["late_share"] * 2, "mean": [0.25, 0.0], "relative": math.nan})
    table = table.assign(ci_low=[0.2, 0], ci_high=[0.3, 0], relative_low=math.nan)
    table = table.assign(relative_high=math.nan)
    assert _changes(table, "late_share") == ["Late packets (% points)", "+25.0 ± 5.0", "0"]


def test_a_lopsided_interval_never_hides_a_clear_change():
    row = {"metric": "bs_energy_j", "mean": -13.0, "ci_low": -20.0, "ci_high": -6.0}
    row |= {"relative": -0.3, "relative_low": -0.5, "relative_high": -0.2}
    assert _changes(pd.DataFrame([row]), "bs_energy_j") == ["BS energy (%)", "-30 ± 20"]
    row |= {"relative_low": -0.9}
    assert _changes(pd.DataFrame([row]), "bs_energy_j") == ["BS energy (J)", "-13.0 ± 7.0"]


@pytest.mark.parametrize("command", [("compare",), ("sweep", "--vary", "seed=1,2")])
def test_a_saving_is_shown_with_the_data_that_it_cost(command):
    words = *command, "paper", "-s", "ofdma", "-s", "d-tdma", "--frames", 2, "-j", 1
    _, changes = ofdmsim(*words).stdout.split("Change from")
    assert "Delivered" not in changes
    assert "Planned and measured differ" not in changes
    means, changes = ofdmsim(*words, "--set", "frame.period_s=0.05").stdout.split("Change from")
    assert "Delivered" in means
    assert "Delivered" in changes
    assert "points)" in changes


def test_deep_sleep_explains_why_the_plan_is_not_the_measure():
    printed = ofdmsim("run", "iot", "-s", "max-rate", "--frames", 20).stdout
    assert "Planned and measured differ" in printed


def test_a_metric_on_request_has_its_label_and_unit():
    printed = ofdmsim("run", "paper", "--frames", 1, "--metric", "bs_on_share").stdout
    assert printed.splitlines()[-1].split() == ["BS", "on-time", "(%)", "100"]
