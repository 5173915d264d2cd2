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
    assert _changes(table, "late_share") == ["Late packets (% points)", "+25.0 ± 5.0", "0"]
