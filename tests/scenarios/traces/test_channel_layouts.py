"""What a channel file's numbers mean, and where each belongs."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError

from scenarios.errors import ScenarioError, ScenarioWarning
from scenarios.limits import MAX_SUBCARRIERS
from scenarios.schema.files import ChannelTrace
from tests.scenarios.traces.made_up import channel, link, played, write, write_npy

pytestmark = pytest.mark.filterwarnings("error")

AXES = ("frame", "mt", "subcarrier")
GAINS = np.random.default_rng(1).integers(1, 99, (5, 2, 3))


@pytest.mark.parametrize(
    ("values", "text", "expected"),
    [
        ("gain", "4 0 1e-12", [4, 0, 1e-12]),
        ("gain_db", "20 -inf −30", [100, 0, 1e-3]),
        ("amplitude", "3 0 0.5", [9, 0, 0.25]),
        ("complex", "3+4i,0,-2i", [25, 0, 4]),
        ("complex", "3 + 4i   1e1 - 1e+1i  0 + 0i", [25, 200, 0]),
        ("complex", " (3+4j) (1+-1j) (0+2j)", [25, 2, 4]),
        ("complex", "0,5+0,5i;1;2I", [0.5, 1, 4]),
        # 0 dB on each of 3 subcarriers takes a gain of 3 units.
        ("snr", "1 0 10", [3e-9, 0, 3e-8]),
        ("snr_db", "0 -Inf 20", [3e-9, 0, 3e-7]),
        ("cqi", "1 0 15", [3e-9 * 10**-0.463, 0, 3e-9 * 10**3.46]),
    ],
)
def test_kinds_of_value(tmp_path, values, text, expected):
    assert_allclose(link(write(tmp_path, text), values, unit=1e-9), [expected], rtol=1e-12)


def test_own_cqi_table_and_snr_over_the_subcarriers_in_use(tmp_path):
    gains = link(write(tmp_path, "2 1 9"), "cqi", cqi_snr_db=[0, 10], use_subcarriers="0-1")
    assert_allclose(gains, [[20, 2]])


@pytest.mark.parametrize(
    ("values", "text", "message"),
    [
        ("gain", "4 -80", 'column 1: -80 is negative.*values = "gain_db"'),
        ("gain", "4 -inf", 'values = "gain_db"'),
        ("snr", "4 -3", 'values = "snr_db"'),
        ("gain", "4 inf", "column 1: inf is too large"),
        ("gain_db", "4 14373", "14373 is too large"),
        ("gain", "4 1+2i", 'column 1: 1.2j is complex; set values = "complex"'),
        ("complex", "4 2", "all numbers are real; set interleaved"),
        ("cqi", "4 16", "16 is no CQI from 0 to 15"),
        ("cqi", "4 -0.5", "-0.5 is no CQI"),
    ],
)
def test_values_of_another_kind(tmp_path, values, text, message):
    with pytest.raises(ScenarioError, match=message):
        link(write(tmp_path, text), values)


def test_linear_values_given_as_db(tmp_path):
    with pytest.warns(ScenarioWarning, match='set values = "gain"'):
        link(write(tmp_path, "1e-12 3e-11"), "gain_db")


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_axes_by_name_or_by_the_only_fitting_sizes(tmp_path, order):
    path = write_npy(tmp_path, GAINS.transpose(order))
    assert_array_equal(played(channel(path, mts=2, axes=[AXES[a] for a in order])), GAINS)
    assert_array_equal(played(channel(path, mts=2, subcarriers=3)), GAINS)


@pytest.mark.parametrize(
    ("shape", "subcarriers"), [((2, 2, 3), 3), ((5, 2, 3), None), ((5, 2, 4, 3), 3), ((3,), None)]
)
def test_axes_in_doubt(tmp_path, shape, subcarriers):
    with pytest.raises(ScenarioError, match=r"which axis is which is unclear.*axes = \["):
        channel(write_npy(tmp_path, np.ones(shape)), mts=2, subcarriers=subcarriers)


def test_axes_of_length_one_need_no_name(tmp_path):
    path = write_npy(tmp_path, [[[[4.0, 2]], [[3, -1]]]])
    with pytest.raises(ScenarioError, match=r"index \[0, 1, 0, 1\]: -1 is negative"):
        link(path, axes=["subcarrier", "frame"])
    assert link(path, axes=["subcarrier", "frame"], use_frames="0").tolist() == [[4, 3]]
    with pytest.raises(ScenarioError, match="axes has 3 names, but the data are 1 x 2 x 1 x 2"):
        link(path, axes=AXES)


@pytest.mark.parametrize(("how", "gain"), [("sum", 16), ("mean", 4), ("best", 9), ("first", 2)])
def test_antennas(tmp_path, how, gain):
    path = write_npy(tmp_path, [[[2, 1]], [[9, 4]]])
    assert link(path, axes=["antenna", "subcarrier", "antenna"], antennas=how).tolist() == [[gain]]


def test_parts_are_paired_before_antennas_and_selection(tmp_path):
    parts = np.array([[[3, 4], [0, 1]], [[0, 4], [2, 2]]])
    axes = ["antenna", "subcarrier", "re_im"]
    best = link(write_npy(tmp_path, parts), "complex", axes=axes, antennas="best")
    assert best.tolist() == [[25, 8]]
    path = write(tmp_path, "re0,im0,re1,im1,re2,im2\n3,4,0,1,2,2\n")
    assert link(path, "complex", interleaved=True, use_subcarriers="2,0").tolist() == [[8, 25]]


def test_selection(tmp_path):
    path = write_npy(tmp_path, GAINS)
    trace = channel(path, axes=AXES, use_mts="1", use_frames="1-2, 4", use_subcarriers="0,2")
    assert_array_equal(played(trace)[:, 0], GAINS[[1, 2, 4], 1][:, [0, 2]])
    with pytest.raises(ScenarioError, match=r"use_frames asks for index 5, .* only 0 to 4"):
        channel(path, axes=AXES, use_frames="0-5")


def long_table(header, row):
    rows = [row.format(f=f, m=m, n=n, v=v) for (f, m, n), v in np.ndenumerate(GAINS)]
    return "\n".join([header, *np.random.default_rng(2).permutation(rows)])


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("frame,mt,subcarrier,value", "{f},{m},{n},{v}", None),
        ("Gain;RB index;UE_ID;Time (s);rssi", "{v};{n};ue{m}9;0,{f};7", None),
        ("time,user,freq_hz,h", "12:00:0{f}.5,{m},2.4{n}e9,{v}", None),
        ("a,b,c,d", "{f},{m},{n},{v}", {"frame": "A", "mt": "b", "subcarrier": 2, "value": "d"}),
        ("", "{m} {n} {f} {v}", {"frame": 2, "mt": 0, "subcarrier": 1, "value": 3}),
    ],
)
def test_long_table_in_any_row_order(tmp_path, header, row, columns):
    path = write(tmp_path, long_table(header, row))
    assert_array_equal(played(channel(path, mts=2, columns=columns)), GAINS)


def test_long_table_with_real_and_imaginary_columns(tmp_path):
    path = write(tmp_path, long_table("frame,mt,subcarrier,re,im", "{f},{m},{n},{v},2"))
    assert_array_equal(played(channel(path, "complex", mts=2)), GAINS**2 + 4)


def test_wide_table_with_an_mt_column_in_natural_order(tmp_path):
    path = write(tmp_path, "frame,ue,sc0,sc1\n0,ue10,1,2\n0,UE9,3,4\n1,ue9,5,6\n1,ue10,7,8\n")
    assert played(channel(path, mts=2)).tolist() == [[[3, 4], [1, 2]], [[5, 6], [7, 8]]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (long_table("", "{f},{m},{n},{v}"), "count like the keys of a long table.*columns ="),
        ("0 7 5\n0.1 3 9\n0.2 8 1\n0.3 2 2\n", 'first column rises.*use_subcarriers = "1-2"'),
        (long_table("", "0.0{f},1{m},{n},{v}").rpartition("\n")[0], "first 3 columns count like"),
        ("0 0 7 5 3\n0 1 3 9 2\n1 0 8 1 6\n1 1 4 4 5\n", "first 2 columns count like"),
        ("mag,phase\n5,1\n", "'mag', 'phase' do not look like subcarriers"),
        ("frame,sc,gain_db\n0,0,5\n", 'contradicts values = "gain"; set values = "gain_db"'),
        ("sc0 (dB),sc1 (dB)\n5,7\n", 'contradicts values = "gain"'),
        ("frame,rb,CQI\n0,0,5\n", 'set values = "cqi"'),
        ("rssi,sc0,sc1\n9,5,7\n", "'rssi', 'sc0' do not look like subcarriers"),
        ("re0,im0,re1,im1\n9,5,7,1\n", "interleaved = true"),
        ("ue0,ue1\n9,5\n", r'axes = \["frame", "mt"\]'),
        ("frame,sc,snr,cqi\n0,0,5,7\n", "roles of .* are unclear; set columns"),
        ("frame,sc,gain\n0,0,5\n0,1,6\n0,0,7\n", "lines 2 and 4 are for the same frame"),
        ("frame,sc,gain\n0,0,5\n0,1,6\n1,0,7\n", "no row for frame 1, .*subcarrier 1.*missing ="),
        ("frame,sc,gain\n" + "".join(f"{n},{n},1\n" for n in range(30)), "fill little of 30 x"),
    ],
)
def test_layout_in_doubt(tmp_path, text, message):
    with pytest.raises(ScenarioError, match=message):
        link(write(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sc1,sc0\n5,7\n", "not in rising order"),
        ("frame,sc,gain\n0,0,5\n1,0,6\n5,0,7\n", "unevenly spaced"),
        ("frame,sc,magnitude,phase\n0,0,5,1\n", 'set values = "amplitude"'),
        ("frame,sc0\n1,5\n0,7\n", "column 'frame' does not rise"),
    ],
)
def test_odd_order_is_queried(tmp_path, text, message):
    with pytest.warns(ScenarioWarning, match=message):
        link(write(tmp_path, text))


def test_names_that_agree_with_values_or_are_not_in_use(tmp_path):
    assert link(write(tmp_path, "frame,sc,gainDb\n0,0,20\n"), "gain_db").tolist() == [[100]]
    path = write(tmp_path, "rssi_dbm,gain_linear\n-50,20\n", "two.csv")
    assert link(path, use_subcarriers="1").tolist() == [[20]]
    with pytest.raises(ScenarioError, match="'gain_linear' contradicts"):
        link(path, "gain_db", use_subcarriers="1")


def test_axes_do_not_turn_mts_into_frames(tmp_path):
    path = write(tmp_path, "mt,sc0,sc1\n0,5,6\n1,7,8\n")
    with pytest.raises(ScenarioError, match="the rows differ in column 'mt'"):
        link(path, axes=["frame", "subcarrier"])
    assert played(channel(path, mts=2, axes=["mt", "subcarrier"])).tolist() == [[[5, 6], [7, 8]]]


def test_guard_bands_and_empty_frames_are_no_keys(tmp_path):
    gains = [[0, 0, 7.5, 3], [0, 0, 2.5, 1], [0, 0, 0, 0], [0, 0, 3.25, 9], [0, 0, 1, 4]]
    assert link(write_npy(tmp_path, gains)).tolist() == gains


@pytest.mark.slow
def test_too_many_subcarriers_are_refused_before_the_values_are_read(tmp_path):
    row = "5 " * (MAX_SUBCARRIERS + 1) + "\n"
    files = write(tmp_path, row * 30 + "damaged"), write_npy(tmp_path, -np.ones((2, len(row) // 2)))
    for path in files:
        with pytest.raises(ScenarioError, match="16,385 subcarriers are more than the limit"):
            link(path)
    assert link(write(tmp_path, row, "one.txt"), use_subcarriers="1-16384").shape == (1, 16_384)


def test_missing_values(tmp_path):
    path = write(tmp_path, "sc0,sc1,sc2\n5,6,NaN\n,7,NaN\nn/a,8,NaN\n")
    with pytest.raises(ScenarioError, match="line 3, column 'sc0': a value is missing"):
        link(path, use_subcarriers="0-1")
    assert link(path, use_subcarriers="1").tolist() == [[6], [7], [8]]
    assert link(path, missing="zero").tolist() == [[5, 6, 0], [0, 7, 0], [0, 8, 0]]
    held = link(path, missing="previous", use_subcarriers="0-1")
    assert held.tolist() == [[5, 6], [5, 7], [5, 8]]
    with pytest.raises(ScenarioError, match=r"line 2, column 'sc2'.*missing in every frame"):
        link(path, missing="previous")


def test_half_a_complex_number_is_missing(tmp_path):
    path = write(tmp_path, "3,4\nnan,1\n")
    assert link(path, "complex", interleaved=True, missing="zero").tolist() == [[25], [0]]
    assert link(path, "complex", interleaved=True, missing="previous").tolist() == [[25], [25]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"axes": ["frame", "frame"]}, "twice"),
        ({"antennas": "sum"}, "entry in axes"),
        ({"interleaved": True}, 'need values = "complex"'),
        ({"use_frames": "5-2"}, "rising range"),
        ({"use_frames": "0-5,5"}, "overlap"),
        ({"cqi_snr_db": [3, 1]}, "must not fall"),
        ({"sample_period_s": 0}, "sample_period_s"),
        ({"mean_gain_db": float("nan")}, "mean_gain_db"),
    ],
)
def test_settings_that_cannot_hold(keys, message):
    with pytest.raises(ValidationError, match=message):
        ChannelTrace(model="trace", files=["a"], values="gain", **keys)


def test_settings_survive_json():
    columns = {"frame": 0, "mt": "1", "value": "h"}
    settings = ChannelTrace(model="trace", files=["a"], values="cqi", columns=columns)
    assert ChannelTrace(**settings.model_dump(mode="json")) == settings
