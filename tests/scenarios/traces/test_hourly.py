"""Tables with a value for each hour of the day."""

import pytest
from pytest import approx

from scenarios.errors import ScenarioError
from scenarios.traces.hourly import read_hourly
from tests.scenarios.traces.made_up import write

LOADS = [10.5 + (7 * hour) % 24 for hour in range(24)]


def table(header, form, hours=range(24)):
    rows = (
        form.format(hour=hour, end=hour + 1, twelve=hour % 12 or 12, half="AP"[hour // 12], v=v)
        for hour in hours
        for v in [LOADS[hour]]
    )
    return header + "\n" + "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    "content",
    [
        table("", "{v}"),
        table("", "{hour} {v}"),
        table("load,hour", "{v},{hour}", reversed(range(24))),
        table("Hour;GB", "{end};{v}").replace(".", ","),
        table("from,share", "{hour:02}:00-{end:02}:00,{v}"),
        table("time,users", "{twelve}:00 {half}M,{v}"),
        table("date,time,cell,bytes", "2030-03-04,{hour}:00:00,7,{v}"),
        table("hour,price,load,CO2", "{hour},0.3,{v},0.4"),
    ],
)
def test_forms_of_one_day(tmp_path, content):
    assert read_hourly(write(tmp_path, content), "load").tolist() == LOADS


def test_several_days_and_quarter_hours_are_averaged(tmp_path):
    rows = [
        f"2030-03-0{day}T{hour:02}:{minute:02}:00+01:00,{LOADS[hour] + day + minute}"
        for day in (1, 3)
        for hour in range(24)
        for minute in (0, 30)
    ]
    means = read_hourly(write(tmp_path, "time,bytes\n" + "\n".join(rows)), "load")
    assert means == approx([load + 2 + 15 for load in LOADS])


def test_one_file_holds_loads_prices_and_emissions(tmp_path):
    path = write(tmp_path, table("hour,load,price_eur,co2_kg", "{hour},{v},-0.0{end},0.4"))
    assert read_hourly(path, "price")[:2].tolist() == [-0.01, -0.02]
    assert read_hourly(path, "co2").tolist() == [0.4] * 24


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("hour,load", "{hour},{v}", range(4)), "no row for 20 hours .* first being 4:00"),
        (table("load", "{v}", range(23)), "23 rows without times"),
        (table("hour,a,b", "{hour},{v},{v}"), "no one column"),
        (table("hour,price", "{hour},{v}"), "no one column"),
        (table("hour,load", "{hour},{v}").replace("17.5", "-1"), "line 3, .* -1 is no load"),
        (table("hour,load", "{hour},{v}").replace("17.5", "65535"), "line 3, .* 65535 is no load"),
        (table("time,load", "19000000{hour:02},{v}"), "line 2, .* is no hour"),
    ],
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(ScenarioError, match=cause):
        read_hourly(write(tmp_path, content), "load")
