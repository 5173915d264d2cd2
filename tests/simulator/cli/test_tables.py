import io
import math
from contextlib import redirect_stdout

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from simulator.cli.table import print_table, scaled_unit
from simulator.display.estimates import Estimate
from simulator.display.tables import change_row, mean_cell, percent_cell
from simulator.labels import METRICS
from tests.simulator.studies.made_up import ofdmsim


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (1234.56, math.nan, "1235"),
        (0.0123456, math.nan, "0.01235"),
        (200, 0, "200"),
        (494.21, 5e-13, "494.2"),
        (99.9996, math.nan, "99.9996"),
        (99.9996, 0.0003, "99.9996 ± 0.0003"),
        (164.03, 5.34, "164.0 ± 5.3"),
        (164.03, 0.0004, "164.0 ± 0.0004"),
        (1.23456e-7, 2e-9, "1.235e-07 ± 2.0e-09"),
        (math.nan, math.nan, "-"),
    ],
)
def test_numbers(value, half_width, text):
    assert str(mean_cell(value, value - half_width, value + half_width)) == text


def test_a_lopsided_interval_shows_both_its_ends():
    assert str(mean_cell(97.6, 89.4, 100)) == "97.6 [89.4, 100]"
    assert str(mean_cell(0, 0, 0.31)) == "0 [0, 0.31]"


def test_changes_and_units():
    assert [str(percent_cell(*each)) for each in ((3.5, math.nan), (-1e-9, 0), (193.7, 11.2))] == [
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


@pytest.mark.parametrize(
    ("name", "absolute", "relative", "text", "is_clear"),
    [
        ("late_share", (0.25, 0.2, 0.3), [math.nan] * 3, "+25.0 ± 5.0 % points", True),
        ("bs_energy_j", (-13, -20, -6), (-0.08, -0.39, 0.23), "-8 ± 31 %", False),
        ("bs_energy_j", (-13, -20, -6), (-0.3, -0.5, -0.2), "-30 ± 20 %", True),
        ("bs_energy_j", (-13, -20, -6), (-0.3, -0.9, -0.2), "-13.0 ± 7.0 J", True),
        ("bs_energy_j", (-11, -50, 28), (-0.08, math.nan, math.nan), "-11 ± 39 J", False),
        ("bs_energy_j", (-11, math.nan, math.nan), (-0.08, math.nan, math.nan), "-8.00 %", False),
    ],
)
def test_a_change_is_in_per_cent_unless_that_would_mislead(
    name, absolute, relative, text, is_clear
):
    estimates = (Estimate(*np.reshape(parts, (3, 1, 1))) for parts in (absolute, relative))
    _, unit, (cell,) = change_row(METRICS[name], *estimates, [0])
    assert (f"{cell} {unit}", cell.is_clear) == (text, is_clear)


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


def test_data_still_held_at_the_end_is_not_passed_off_as_a_saving():
    # Packets come every 10 ms for 100 ms; the second release window lies past the run's end.
    traffic = '{model="periodic",bits=100,period_s=0.01,offset_s=0,delay_budget_s=1}'
    cell = "paper", "--frames", 10, "--set", "frame.period_s=0.01", "--set", f"mt.traffic={traffic}"
    words = "compare", *cell, "-j", 1, "-s", "max-rate", "-s"
    printed = " ".join(ofdmsim(*words, "max-rate:hold=0.5").stdout.split())
    assert "less than another scheduler: max-rate:hold=0.5." in printed
    assert "another scheduler" not in " ".join(ofdmsim(*words, "round-robin").stdout.split())


def test_deep_sleep_explains_why_the_plan_is_not_the_measure():
    printed = ofdmsim("run", "iot", "-s", "max-rate", "--frames", 20).stdout
    assert "Planned and measured differ" in printed


def test_a_metric_on_request_has_its_label_and_unit():
    printed = ofdmsim("run", "paper", "--frames", 1, "--metric", "bs_on_share").stdout
    assert printed.splitlines()[-1].split() == ["BS", "on-time", "(%)", "100"]
