"""No file gives anything but sound data or a ScenarioError that names it."""

from itertools import count, islice

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from scenarios.errors import ScenarioError
from tests.scenarios.traces import made_up
from tests.scenarios.traces.test_array_formats import H, hdf5, mat5, mat7, npz
from tests.scenarios.traces.test_captures import pcap, pcapng

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::scenarios.errors.ScenarioWarning"),
]
seeded = settings(
    max_examples=150,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
# The cache tells files apart by name, size and time, and these are written in quick succession.
NAMES = (f"trace{number}" for number in count())

CHANNEL_KEYS = [
    *({"values": v} for v in ("gain", "gain_db", "complex", "cqi")),
    {"values": "snr_db", "missing": "previous", "use_subcarriers": "1"},
    {"values": "amplitude", "missing": "zero", "mean_gain_db": 300, "mts": 2},
    {"values": "complex", "interleaved": True, "missing": "zero", "decimal": ","},
    {"values": "complex", "columns": {"frame": 0, "value": 1, "imag": 2}},
    {"values": "gain", "columns": {"mt": 0, "subcarrier": 1, "value": 2}, "missing": "zero"},
    {"values": "complex", "axes": ["antenna", "re_im"], "antennas": "first", "missing": "previous"},
    {"values": "gain", "axes": ["mt"], "header": True, "mts": 2},
    {"values": "gain", "subcarriers": 2, "mts": 2},
    {"values": "cqi", "columns": {"time": 0, "value": 1}, "missing": "previous", "subcarriers": 3},
    {"values": "snr", "columns": {"time": 1}, "use_frames": "1", "mts": 2, "time_unit": "ns"},
    {"values": "snr_db", "columns": {"mt": 0, "value": 1}, "where": {"2": 1}, "mts": 2},
    {"values": "gain", "columns": {"value": 0}, "delays": 1, "phases": 2, "phase_unit": "rad"},
    {"values": "complex", "delays": 0},
]
TRAFFIC_KEYS = [
    {},
    {"time_column": 0, "size_column": 1, "at_end": "repeat"},
    {"time_column": 0, "size_column": 1, "times": "until-next", "time_unit": "ns", "start_s": 0},
    {"time_column": 1, "size_column": 0, "mt_column": 2, "copies": 2, "header": False},
    {"where": {"1": 1}, "skip_rows": 1},
    {"time_column": 0, "packet_bytes": 9},
]
WORDS = "frame time mt sc gain re im size gap sc0 sc1 ms index Destination é".split()  # noqa: SIM905
ODD = [
    *("", " ", "nan", "-inf", "inf", "1e308", "-1e308", "1e-320", "1e999", "1,5", "1.234,5", "-"),
    *("1+2i", "j", "1e308j", "nani", "(1", '"', "#", "#N/A", "\0", "٣", "²", "9" * 400, "10:15"),
    *("10:00:00", "23:59:60.5", "2024-01-01 0:00:00", "9999-99-99 1:00:00", "1/2/0000 1:00:00"),
    *("[1 2 3 4]", "[1,2,nan,4]", "[]", "2031.13.06_10.00.00", "+1e99ns", "1e-6"),
]
CELLS = st.one_of(
    st.sampled_from(["0", "1", "2", "0.5"]),
    st.sampled_from(["1", "3", "0.25", *ODD]),
    st.sampled_from(["0", "1", "2", "7"]),
    st.sampled_from(["1", "2"]) | st.text(max_size=3),
)


@st.composite
def tables(draw):
    width = draw(st.integers(1, 4))
    header = st.lists(st.sampled_from([*WORDS, ""]), min_size=width, max_size=width)
    row = st.lists(CELLS, min_size=width, max_size=width)
    rows = draw(st.lists(header, max_size=2)) + draw(st.lists(row, min_size=1, max_size=5))
    rows += draw(st.lists(st.lists(CELLS, max_size=5), max_size=1))
    delimiter = draw(st.sampled_from(",;\t "))
    return "\n".join(delimiter.join(cells) for cells in rows).encode(errors="replace")


def check_channel(path, keys):
    try:
        gains = made_up.played(made_up.channel(path, **keys))
    except ScenarioError as error:
        assert path.name in str(error)
    else:
        assert gains.size and np.isfinite(gains).all() and (gains >= 0).all()


def check_traffic(path, keys):
    try:
        trace = made_up.traffic(path, **keys)
    except ScenarioError as error:
        assert path.name in str(error)
    else:
        packets = list(islice(trace.packets(), 50))
        times_s = [time_s for time_s, _ in packets]
        assert times_s == sorted(times_s) and np.isfinite([trace.mean_bps, *times_s]).all()
        assert all(time_s >= 0 and bits >= 1 for time_s, bits in packets)


def check_every_reading(path):
    for keys in CHANNEL_KEYS:
        check_channel(path, keys)
    for keys in TRAFFIC_KEYS:
        check_traffic(path, keys)


@pytest.mark.slow
@seeded
@example(content=b"1,1e-320")
@given(content=tables() | tables() | st.binary(max_size=60))
def test_any_text_or_bytes(tmp_path, content):
    check_every_reading(made_up.write(tmp_path, content, next(NAMES)))


@pytest.mark.slow
@seeded
@given(
    shape=st.lists(st.integers(0, 4), max_size=4),
    dtype=st.sampled_from(["i1", ">u8", "f2", "f8", "g", "c8", "c16", "?", "U1", "m8[s]", "f4,f4"]),
    numbers=st.lists(st.floats() | st.sampled_from([0.0, 1.0, 2.0]), min_size=1, max_size=5),
)
def test_any_array(tmp_path, shape, dtype, numbers):
    with np.errstate(all="ignore"):
        array = np.resize(numbers, shape).astype(dtype)
    check_every_reading(made_up.write_npy(tmp_path, array, next(NAMES) + ".npy"))


SOUND_FILES = {
    "npy": lambda folder: made_up.write_npy(folder, H),
    "npz": lambda folder: npz(folder, h=H),
    "mat 5": lambda folder: mat5(folder, h=[{"h": row, "note": "a"} for row in H]),
    "mat 7": lambda folder: mat7(folder, h=[{"h": row} for row in H]),
    "mat 7.3": lambda folder: made_up.write_mat73(folder, h=[{"h": row} for row in H]),
    "hdf5": lambda folder: hdf5(folder, h=H),
    "xlsx": lambda folder: made_up.write_workbook(folder, h=[["3+4i", 2], [1, "2i"]]),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SOUND_FILES)
def test_any_damage(tmp_path, kind):
    sound = SOUND_FILES[kind](tmp_path)
    keys = {"values": "complex", "variable": "h.h" if kind.startswith("mat") else None}
    assert made_up.link(sound, **keys)[0, 0] == 25
    copies = 6 if kind.startswith(("mat", "hdf5")) else 150  # these start a process
    for content in damaged(sound.read_bytes(), copies):
        check_channel(made_up.write(tmp_path, content, next(NAMES)), keys)


@pytest.mark.slow
@pytest.mark.parametrize("make", [pcap, pcapng])
def test_any_damage_to_a_capture(tmp_path, make):
    for content in damaged(make(), 150):
        check_traffic(made_up.write(tmp_path, content, next(NAMES)), {})


def damaged(sound, copies):
    content = np.frombuffer(sound, np.uint8)
    random = np.random.default_rng(3)
    for _ in range(copies):
        changed = content.copy()
        places = random.choice(np.flatnonzero(content), 2) + random.integers(0, 2, 2)
        changed[places % len(content)] = random.integers(0, 256, 2)
        length = random.integers(len(content)) if random.random() < 0.1 else len(content)
        yield changed[:length].tobytes()
