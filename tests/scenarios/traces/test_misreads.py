"""Files that parse well and mean something else, and forms that are refused by name."""

import numpy as np
import pytest
from pytest import approx

from scenarios.errors import ScenarioError, ScenarioWarning
from simulator import run
from tests.scenarios.traces.made_up import channel, link, packets, write, write_npy

pytestmark = pytest.mark.filterwarnings("error::scenarios.errors.ScenarioWarning")

TIMED = {"columns": {"time": 0, "value": 1}}


def log(folder, name, values):
    rows = "".join(f"{time},{value}\n" for time, value in enumerate(values))
    return write(folder, f"time_s,{name}\n{rows}")


def db(gains):
    return 10 * np.log10(np.mean(gains))


@pytest.mark.parametrize("marker", [-200, 255, -999, 99, -128, -32768])
def test_a_marker_is_named_with_its_line_and_can_be_held(tmp_path, marker):
    path = log(tmp_path, "SNR", [12, 10, marker, 14, 11])
    with pytest.warns(ScenarioWarning, match=rf"line 4, .*missing_values = \[{marker:g}\]"):
        channel(path, "snr_db", missing="previous", **TIMED)
    held = channel(path, "snr_db", missing="previous", missing_values=[marker], **TIMED)
    assert db(held.mean_gain) == approx(11.68, abs=0.005)
    with pytest.raises(ScenarioError, match="line 4"):
        channel(path, "snr_db", missing_values=[marker], **TIMED)
    channel(path, "snr_db", missing_values=[], **TIMED)  # confirmed as real


@pytest.mark.parametrize(
    ("values", "marker"), [("snr_db", 2147483647), ("cqi", 255), ("cqi", -1), ("snr", -999)]
)
def test_an_impossible_marker_is_refused_with_the_way_out(tmp_path, values, marker):
    path = log(tmp_path, "reading", [12, 10, marker, 14, 11])
    with pytest.raises(ScenarioError, match=f"line 4, .*: {marker} .*missing_values"):
        channel(path, values, **TIMED)
    gains = link(path, values, columns={"value": 1}, missing="previous", missing_values=[marker])
    assert gains[2] == gains[1] != gains[3]


@pytest.mark.parametrize(("missing", "mean_db"), [("zero", -97.48), ("previous", -96.61)])
def test_zero_for_no_signal(tmp_path, missing, mean_db):
    path = log(tmp_path, "level", [-95, -97, 0, -99, -96])
    with pytest.warns(ScenarioWarning, match=r"line 4, .*missing_values = \[0\]"):
        channel(path, "gain_db", mean_gain_db=-120, **TIMED)
    trace = channel(path, "gain_db", missing=missing, missing_values=[0], **TIMED)
    assert db(trace.mean_gain) == approx(mean_db, abs=0.005)


def test_a_marker_in_an_array_of_bytes(tmp_path):
    path = write_npy(tmp_path, np.array([[12, 10], [255, 14]], np.uint8))
    with pytest.warns(ScenarioWarning, match=r"index \[1, 0\]: 255"):
        link(path, "snr_db")
    assert link(path, "snr_db", missing="zero", missing_values=[255])[1, 0] == 0


@pytest.mark.parametrize("values", [[3, 0, -2, 7], [20, 20, -100, 20], [25, -14.5, 22, 18]])
def test_real_zeros_steps_and_fades_raise_no_doubt(tmp_path, values):
    gains = link(log(tmp_path, "SNR", values), "snr_db", columns={"value": 1})
    assert 10 * np.log10(gains[:, 0]) == approx(values)


@pytest.mark.parametrize("scaled", [{}, {"mean_gain_db": -120}])
def test_a_loss_is_no_gain(tmp_path, scaled):
    losses_db = [110, 112, 115, 111]
    with pytest.raises(ScenarioError, match=r'line 2, .*wrong sign.*values = "loss_db"'):
        channel(log(tmp_path, "pathloss_db", losses_db), "gain_db", **TIMED, **scaled)
    unnamed = write(tmp_path, "110\n112\n115\n111\n", "bare.txt")
    with pytest.warns(ScenarioWarning, match=r'line 1, .*values = "loss_db"'):
        link(unnamed, "gain_db", **scaled)
    gains = link(unnamed, "loss_db")
    assert -10 * np.log10(gains[:, 0]) == approx(losses_db)
    assert db(gains) == approx(-111.64, abs=0.005)


def test_a_gain_is_no_loss_and_a_received_power_no_gain(tmp_path):
    path = log(tmp_path, "RSRP", [-95, -97])
    with pytest.raises(ScenarioError, match=r'line 2, .*values = "gain_db"'):
        channel(path, "loss_db", **TIMED)
    with pytest.warns(ScenarioWarning, match="names a received power"):
        channel(path, "gain_db", **TIMED)


@pytest.mark.parametrize(("name", "shape"), [("a.fad", (3, 8)), ("a.txt", (25, 400))])
def test_rows_that_are_resource_blocks(tmp_path, name, shape):
    fading_db = np.random.default_rng(1).normal(0, 3, shape).round(2)
    np.savetxt(tmp_path / name, fading_db)
    with pytest.warns(ScenarioWarning, match="may be transposed"):
        link(tmp_path / name, "gain_db")
    gains = link(tmp_path / name, "gain_db", axes=["subcarrier", "frame"])
    assert gains == approx(10 ** (fading_db.T / 10))


def test_hourly_volumes_are_no_packets(tmp_path):
    rows = [f"2030-03-04 0{hour}:00:00,{mb}000000\n" for hour, mb in enumerate([90, 45, 18, 27])]
    path = write(tmp_path, "time,bytes\n" + "".join(rows))
    with pytest.warns(ScenarioWarning, match=r"line 2, .*volumes of intervals \(0.1 Mbit/s"):
        packets(path)
    assert packets(path, rows_are_packets=True)[1] == (3600, 360_000_000)


def test_a_log_of_rates_is_no_list_of_packets(tmp_path):
    path = log(tmp_path, "throughput_mbps", [3, 5, 2, 2])
    for keys in ({}, {"size_column": "throughput_mbps"}):
        with pytest.raises(ScenarioError, match="log of throughput"):
            packets(path, **keys)
    with pytest.warns(ScenarioWarning, match="line 1, .*a log of rates"):
        packets(write(tmp_path, "0 3.0\n1 5.0\n2 2.0\n3 2.0\n", "bare.txt"), time_unit="s")


def test_a_sensors_regular_packets_raise_no_doubt(tmp_path):
    assert packets(log(tmp_path, "bytes", [40] * 5)) == [(time, 320) for time in range(5)]


@pytest.mark.parametrize(
    "form",
    ["Mon Jan 06 12:00:0{} 2020", "Mon Jan  6 12:00:0{} 2020", '"Mon, 06 Jan 2020 12:00:0{} GMT"'],
)
def test_dates_with_weekdays(tmp_path, form):
    rows = "".join(f"{form.format(second)},{second}00\n" for second in (1, 2, 4))
    assert packets(write(tmp_path, f"time,bytes\n{rows}")) == [(0, 800), (1, 1600), (3, 3200)]
    path = write(tmp_path, f"time,SNR\n{rows}", "snr.csv")
    assert channel(path, "snr", **TIMED).mean_gain == approx([(100 + 2 * 200 + 1.5 * 400) / 4.5])


def test_a_spreadsheets_days_are_no_seconds(tmp_path):
    path = write(tmp_path, "time,bytes\n47921.5,100\n47921.75,200\n")
    with pytest.raises(ScenarioError, match="spreadsheet's days"):
        packets(path)
    assert packets(path, time_unit="s", start_s=47921) == [(0.5, 800), (0.75, 1600)]


def test_an_unknown_date_lists_the_forms(tmp_path):
    with pytest.raises(ScenarioError, match=r"line 2, .*such as 2031-05-06"):
        packets(write(tmp_path, "time,bytes\nnoon,100\n1,200\n2,300\n"))


@pytest.mark.parametrize(("order", "days"), [("month-first", 0), ("day-first", 30)])
def test_the_order_of_day_and_month(tmp_path, order, days):
    path = write(tmp_path, "Time,bytes\n3/3/2031 23:59:58,100\n3/4/2031 0:00:01,300\n")
    with pytest.raises(ScenarioError, match=r"line 3, .*date_order"):
        packets(path)
    assert packets(path, date_order=order) == [(0, 800), (3 + 86_400 * days, 2400)]


@pytest.mark.parametrize("label", ["Total", "All three"])
def test_totals_below_the_rows(tmp_path, label):
    rows = "0,a,UDP,200\n0.12,a,UDP,300\n0.45,a,UDP,500\n,,,\n"
    path = write(tmp_path, f"Time,Destination,Protocol,Length\n{rows},,{label},1000\n")
    right = [(0, 1600), (0.12, 2400), (0.45, 4000)]
    assert packets(path, where={"Destination": "a"}) == right
    if label == "Total":
        assert packets(path) == right
    else:
        with pytest.raises(ScenarioError, match=r"line 6, .*delete a row that is no data"):
            packets(path)


@pytest.mark.parametrize(
    ("content", "keys", "form"),
    [
        (
            "      |---DL---|\n rnti | cqi ri mcs\n 4a01 | 12 1 20\n 4a01 | 11 1 19\n",
            {"columns": {"value": "cqi"}},
            "printed on a console",
        ),
        ("2\n0,1e-6\n-120,-120\n0,0\n2\n0,1e-6\n-120,-120\n0,3\n", {}, "as ray tracers list paths"),
        ("delay_ns,gain\n0,1e-6\n1388,1e-6\n", {"delays": 0}, "If the file has no phases"),
    ],
)
def test_forms_that_are_not_read_are_named(tmp_path, content, keys, form):
    with pytest.raises(ScenarioError, match=form):
        channel(write(tmp_path, content), subcarriers=4, **keys)


@pytest.mark.slow
def test_every_byte_arrives_through_guard_bands_empty_frames_and_the_traces_end(tmp_path):
    csi = np.random.default_rng(2).normal(size=(12, 16, 2)).round(2) @ [30, 30j]
    csi[:, 7:9] = csi[9:] = 0
    files = {"files": [write_npy(tmp_path, csi)], "single_link": "shifted"}
    trace = write(tmp_path, "time_s,bytes,user\n0.1,900,a\n0.3,88,b\n0.9,2760,a\n1.7,43,b\n")
    scenario = {
        "frames": 30,
        "frame": {"period_s": 0.1},
        "channel": {"model": "trace", "values": "complex", "mean_gain_db": -130, **files},
        "mt": {"count": 2, "traffic": {"model": "trace", "file": trace, "mt_column": "user"}},
    }
    assert (run(scenario, "ofdma", progress=False).mts["delivered_bits"] / 8).tolist() == [
        3660,
        131,
    ]
