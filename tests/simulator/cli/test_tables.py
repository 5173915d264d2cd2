import io
import math
import re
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
    assert str(mean_cell(82, 0.5, 168)) == "82 [0.5, 168]"  # ± 86 would reach below 0


def test_changes_and_units():
    assert [str(percent_cell(*each)) for each in ((3.5,), (-1e-9, 0, 0), (193.7, 183, 204.9))] == [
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
        ("bs_energy_j", (-13, -20, -6), (-0.3, -0.9, -0.2), "-30 [-90, -20] %", True),
        ("bs_energy_j", (-11, -50, 28), (-0.08, math.nan, math.nan), "-8.0 ± ? %", False),
        ("bs_energy_j", (-13, -20, -6), (-0.8, -1, -0.2), "-80 [-100, -20] %", True),
        ("bs_energy_j", (13, 6, 20), [math.nan] * 3, "+13.0 ± 7.0 J", True),
        ("bs_energy_j", (-11, math.nan, math.nan), (-0.08, math.nan, math.nan), "-8.00 %", False),
    ],
)
def test_a_change_is_in_per_cent_and_its_interval_stays_on_its_side(
    name, absolute, relative, text, is_clear
):
    estimates = (Estimate(*np.reshape(parts, (3, 1, 1))) for parts in (absolute, relative))
    _, unit, (cell,) = change_row(METRICS[name], *estimates, [0])
    assert (f"{cell} {unit}", cell.is_clear) == (text, is_clear)


@pytest.mark.slow
@pytest.mark.parametrize("command", [("compare",), ("sweep", "--vary", "seed=1,2")])
def test_a_saving_is_shown_with_the_data_that_it_cost(command):
    words = *command, "paper", "-s", "ofdma", "-s", "d-tdma", "--frames", 2, "-j", 1
    assert "Delivered" not in ofdmsim(*words, "--all").stdout.split("Change from")[1]
    words += "--set", "frame.period_s=0.05"
    assert "Delivered" in ofdmsim(*words).stdout
    in_per_cent, plain = ofdmsim(*words, "--all").stdout.split("Change from")[1].split("Difference")
    assert set(re.findall(r"\((.*?)\)", in_per_cent)) == {"%"}
    assert "Delivered" in plain
    assert "points)" in plain


@pytest.mark.slow
@pytest.mark.parametrize("schemes", [5, 7, 16])
def test_compare_prints_the_answer_first_in_30_lines(schemes):
    specs = [f"proportional-fair:hold={hold / 20}" for hold in range(schemes)]
    flags = [word for spec in specs for word in ("-s", spec)]
    lines = ofdmsim("compare", "nr-urban", *flags, "--frames", 60, "-r", 2, "-j", 1).stdout.split(
        "\n"
    )
    assert len(lines) <= 31
    assert lines[2] == f"Change from {specs[0]}, in per cent:"
    assert all(any(line.startswith(f"{spec} ") for line in lines) for spec in specs[1:])


def test_data_still_held_at_the_end_is_not_passed_off_as_a_saving():
    # Packets come every 10 ms for 100 ms; the second release window lies past the run's end.
    traffic = '{model="periodic",bits=100,period_s=0.01,offset_s=0,delay_budget_s=1}'
    cell = "paper", "--frames", 10, "--set", "frame.period_s=0.01", "--set", f"mt.traffic={traffic}"
    words = "compare", *cell, "-j", 1, "-s", "max-rate", "-s"
    printed = " ".join(ofdmsim(*words, "max-rate:hold=0.5").stdout.split())
    assert "less than another scheduler: max-rate:hold=0.5." in printed
    assert "another scheduler" not in " ".join(ofdmsim(*words, "round-robin").stdout.split())


@pytest.mark.slow
def test_deep_sleep_explains_why_the_plan_is_not_the_measure():
    printed = ofdmsim("run", "iot", "-s", "max-rate", "--frames", 20).stdout
    assert "Planned and measured differ" in printed


def test_a_metric_on_request_has_its_label_and_unit():
    printed = ofdmsim("run", "paper", "--frames", 1, "--metric", "bs_on_share").stdout
    assert printed.splitlines()[-1].split() == ["BS", "on-time", "(%)", "100"]
