import datetime
from itertools import islice

import pytest

from scenarios.errors import ScenarioError, ScenarioWarning
from scenarios.schema.files import TrafficTrace
from tests.scenarios.traces.made_up import packets, traffic, write, write_workbook

pytestmark = pytest.mark.filterwarnings("error")

PACKETS = [(0, 800), (0.25, 1600), (1, 400)]
WIRESHARK = """\
"No.","Time","Source","Destination","Protocol","Length","Info"
"1","0.000000","10.0.0.9","10.0.0.1","DNS","70","Query 0x1 A ""a, b; c"" # 1"
"2","0.125000","10.0.0.1","10.0.0.9","TCP","1514","443 → 5000 [ACK] Seq=1"
"3","0.250000","10.0.0.1","10.0.0.10","TCP","60",""
"4","0.500000","10.0.0.1","10.0.0.9","TLSv1.3","200","Application Data, Application Data"
"""


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("0E-9 100\n0.25 200\n1 50\n", {}),
        ("100,0\n200,0.25\n50,1\n", {}),
        ("0 100\n250 200\n1000 50\n", {"time_unit": "ms"}),
        ("0 800\n0.25 1600\n1 400\n", {"size_unit": "bits"}),
        ("time_us,size_bits\n0,800\n250000,1600\n1000000,400\n", {}),
        ("Time,Size\n[ms],[bit]\n0,800\n250,1600\n1000,400\n", {}),
        ("time (ms)  size (bytes)\n0 100\n250 200\n1000 50\n", {}),
        ("time [µs],size (B)\n0,100\n250000,200\n1000000,50\n".encode("cp1252"), {}),
        ("Time (h:mm:ss),size\n9:00:00,100\n9:00:00.25,200\n9:00:01,50\n", {}),
        ("gap,bytes\n0,100\n0.25,200\n0.75,50\n", {}),
        ("# Rate: 3\n# Format: sizeBytes, timeToNextSeconds\n100,0.25\n200,0.75\n50,0.0\n", {}),
        ("SIZEBYTES,TIMETONEXTFRAME\n100,0.25\n200,0.75\n50,0.0\n", {}),
        ("0.25 100\n0.75 200\n0 50\n", {"times": "until-next"}),
        ("a,b,c\n7,100,0\n8,200,0.25\n9,50,1\n", {"time_column": " C", "size_column": 1}),
        ("time,size\n1,50\n0,100\n0.25,200\n", {"times": "absolute"}),
        ("time,size\n0,100\n0.1,0\n0.25,200\n1,50\n", {}),
        ("time,size\n49,7\n50,100\n50.25,200\n51,50\n", {"start_s": 50}),
        ("frame.time_epoch\tframe.len\n1700000000\t100\n1700000000.25\t200\n1700000001\t50\n", {}),
        ("1700000000000 100\n1700000000250 200\n1700000001000 50\n", {"time_unit": "ms"}),
    ],
)
def test_columns_units_and_kinds_of_time(tmp_path, text, keys):
    assert packets(write(tmp_path, text), **keys) == PACKETS


@pytest.mark.parametrize(
    "times",
    [
        ("10:15:00", "10:15:00.25", "10:15:01"),
        ("23:59:59,5", "23:59:59,75", "00:00:00,5"),
        ("11:59:59.5 AM", "11:59:59.75 AM", "12:00:00.5 PM"),
        ("14:59.5", "14:59.75", "15:00.5"),
        ("2023-12-31 23:59:59.5", "2023-12-31 23:59:59.75", "2024-01-01 00:00:00.5"),
        ("2024-03-31T01:59:59.5+01:00", "2024-03-31T00:59:59.75Z", "2024-03-31T03:00:00.5+02:00"),
        ("Feb 29, 2024 23:59:59 CET", "Feb 29, 2024 23:59:59.25 CET", "Mar  1, 2024 00:00:00 CET"),
        ("01.02.2024 23:59:59", "01.02.2024 23:59:59,25", "02.02.2024 00:00:00"),
        ("01/02/2024 10:00:00", "01/02/2024 10:00:00.25", "01/02/2024 10:00:01"),
        ("1/13/2024 23:59:59", "1/13/2024 23:59:59.25", "1/14/2024 00:00:00"),
    ],
)
def test_clock_times(tmp_path, times):
    rows = [f"{time};{size}" for time, size in zip(times, (100, 200, 50), strict=True)]
    assert packets(write(tmp_path, "\n".join(["Time;Length", *rows]))) == PACKETS


def test_times_in_a_workbook(tmp_path):
    start = datetime.datetime(2024, 1, 1, 23, 59, 59)
    rows = [[start + datetime.timedelta(seconds=s), bits // 8] for s, bits in PACKETS]
    assert packets(write_workbook(tmp_path, Capture=[["Time", "Length"], *rows])) == PACKETS


def test_repeated_times_keep_their_order(tmp_path):
    path = write(tmp_path, "time,bits\n0.5,3\n0.5,1\n0.25,9\n0.5,2\n")
    assert packets(path) == [(0.25, 9), (0.5, 3), (0.5, 1), (0.5, 2)]


def test_wireshark_export(tmp_path):
    path = write(tmp_path, WIRESHARK)
    assert packets(path, where={"destination": "10.0.0.9"}) == [(0.125, 12112), (0.5, 1600)]
    assert packets(path, where={"3": "10.0.0.9", "Protocol": ["tcp", "dns"]}) == [(0.125, 12112)]
    with pytest.warns(ScenarioWarning, match="'Destination' holds .*every row counts as downlink"):
        assert len(packets(path)) == 4


def test_mt_column_deals_rows_out_in_rising_order(tmp_path):
    path = write(tmp_path, WIRESHARK)
    keys = {"mt_column": "Destination", "where": {"Source": "10.0.0.1"}}
    assert packets(path, copy=0, copies=2, **keys) == [(0.125, 12112), (0.5, 1600)]
    assert packets(path, copy=1, copies=2, **keys) == [(0.25, 480)]
    with pytest.raises(ScenarioError, match=r"mt_column names 2 MTs .* but count is 3"):
        packets(path, copies=3, **keys)


def test_filter_keeps_the_files_gaps_and_clock(tmp_path):
    gaps = write(tmp_path, "gap,ue,bits\n0.5,1.0,1\n0.25,2,2\n0.25,01,3\n")
    assert packets(gaps, where={"ue": 1}) == [(0.5, 1), (1, 3)]
    clock = write(tmp_path, "time,ue,bits\n10:00:00,1,1\n10:00:00.5,2,2\n", "clock.csv")
    assert packets(clock, where={"ue": 2}) == [(0.5, 2)]


@pytest.mark.parametrize(
    ("text", "times_s"),
    [
        ("time,bits\n0,8\n0.5,8\n", [0, 0.5, 1, 1.5, 2]),
        ("time,bits\n0.25,8\n0.75,8\n", [0.25, 0.75, 1.25, 1.75, 2.25]),
        ("gap,bits\n0.75,8\n0.25,8\n", [0.75, 1, 1.75, 2, 2.75]),
        ("time to next,bits\n0.125,8\n0.875,8\n", [0, 0.125, 1, 1.125, 2]),
    ],
)
def test_repeating(tmp_path, text, times_s):
    trace = traffic(write(tmp_path, text), at_end="repeat")
    for _ in range(2):
        assert [time_s for time_s, _ in islice(trace.packets(), 5)] == times_s
    assert trace.mean_bps == 16


def test_description(tmp_path):
    path = write(tmp_path, "0.5 1000\n2 1500\n")
    assert traffic(path, copy=1, copies=2).describe() == [
        f"{path}: utf-8 text, separated by spaces; 2 columns without names, data from line 1; "
        "times from column 0 (absolute, s); sizes from column 1 (bytes); all 2 MTs get the same "
        "packets at the same times",
        "2 packets, 2,500 bytes in 2 s (0.01 Mbit/s), then nothing",
    ]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("0.1 7 100\n0.2 7 90\n", {}, "3 unnamed columns; .*time_column"),
        ("time,id\n0.1,7\n", {}, "size_column"),
        ("5 100\n7 200\n", {}, "time_column"),
        ("tx time,rx time,size\n0.1,0.2,9\n", {}, "'tx time', 'rx time' may be meant"),
        ("0.3 9\n0.1 9\n0.2 9\n0.1 9\n", {}, "may be gaps between packets; set times"),
        ("0.02 9\n0.02 9\n0.02 9\n", {}, "may be gaps"),
        ("time,size_kB\n0.1,2\n", {}, "unit of column 'size_kB'.*size_unit"),
        ("time,size\n1700000000000,2\n", {}, "too large for seconds; set time_unit"),
        ("time,size\n0,2\n2e9,2\n", {"time_unit": "s"}, "over the limit of 1e.08 s"),
        ("time,size\n-0.5,2\n", {}, "start_s"),
        ("time,size\n0.5,2\n", {"start_s": 1}, "before start_s"),
        ("gap,size\n0.5,2\n-0.1,2\n", {}, "line 3, column 'gap': '-0.1' is a negative gap"),
        ("time,size\n0.5,2\n,3\n", {}, "line 3, column 'time': an empty cell"),
        ("time,size\n0.5,-2\n", {}, "line 2, column 'size': '-2' is no whole number"),
        ("time,size\n0.5,2.5\n", {}, "'2.5' is no whole number"),
        ("time,size\n0.5,1e30\n", {}, "'1e30' is no whole number of bytes from 0 to"),
        ("time,size\n10:15,2\n", {}, "hours and minutes or minutes and seconds"),
        ("time,size\n1/2/2024 1:00:00,2\n1/3/2024 1:00:00,2\n", {}, "line 3.*two ways"),
        ("time,size\n01:00:00,2\n23:00:00,2\n02:00:00,2\n", {}, "days are unknown"),
        ("time,size\n0.5,2\n", {"size_column": "len"}, "no column 'len'; the file has 'time'"),
        ("time,size\n0.5,2\n", {"size_column": 2}, "size_column: there is no column '2'"),
        ("time,size,ue\n0.5,2,\n", {"mt_column": "ue"}, "line 2, column 'ue': an empty cell"),
        ("time,size\n0,2\n", {"at_end": "repeat"}, "all packets come at time 0"),
        ("时间(毫秒),大小\n0.5,2\n", {}, "unit of column .*set time_unit"),
        ("t[μs],size\n0.5,2\n".encode("gbk"), {}, "unit of column .*set time_unit"),
        ("time,size (b)\n0.5,2\n", {}, "unit of column .*set size_unit"),
        ("time,bytes_per_s\n0.5,2\n", {}, "may be a rate or a running total.*size_column"),
        ("time,Cumulative Bytes\n0.5,2\n", {}, "may be a rate or a running total"),
        (WIRESHARK, {"where": {"Source": "10.0.0.7"}}, "never holds '10.0.0.7', only '10.0.0.9'"),
        (WIRESHARK, {"where": {"Source": "10.0.0.9", "Protocol": "TCP"}}, "no row meets all"),
    ],
)
def test_refusals(tmp_path, text, keys, message):
    with pytest.raises(ScenarioError, match=rf"trace\.csv.*{message}"):
        traffic(write(tmp_path, text), **keys)


@pytest.mark.parametrize(
    ("text", "message", "keys"),
    [
        ("0 100\n20 90\n", "taken as seconds", {"time_unit": "s"}),
        ("500.5 100\n501 90\n", "nothing arrives for the first 500.5 s", {"start_s": 0}),
        ("time,size\n0.3,9\n0.1,9\n", "sorted as instants", {"times": "absolute"}),
    ],
)
def test_doubt_is_voiced_on_every_load_until_it_is_settled(tmp_path, text, message, keys):
    path = write(tmp_path, text)
    for _ in range(2):
        with pytest.warns(ScenarioWarning, match=message):
            assumed = packets(path)
    assert packets(path, **keys) == assumed


def test_settings_survive_json():
    settings = TrafficTrace(model="trace", file="a", mt_column=2, where={"a": [1, "2"], "b": "x"})
    assert TrafficTrace(**settings.model_dump(mode="json")) == settings
