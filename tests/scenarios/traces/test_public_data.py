"""Measured files, against the facts stated beside them. Skipped where they are absent."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from scenarios.errors import ScenarioError, ScenarioWarning
from scenarios.traces.formats.arrays import read_array
from scenarios.traces.wording import Remarks
from simulator import run
from tests.scenarios.traces.made_up import channel, link, played, traffic

DATA = Path(__file__).resolve().parents[4] / "shared" / "data"
NEXMON = DATA / "channels" / "nexmon_example_43455c0.mat"
INTEL = DATA / "channels" / "intel5300_example.mat"
ESP32 = DATA / "channels" / "esp32_amplitude_db.csv"
CQI = [DATA / "channels" / "radiosaber_cqi" / f"ue{mt}.log" for mt in range(4)]
VR = DATA / "traffic" / "vp_10mbps_30fps.csv"
TRACTOR = DATA / "traffic" / "tractor_embb_04_10.csv"
NOKIA = DATA / "traffic" / "nokia_480_offloading_real.txt"

pytestmark = [
    pytest.mark.skipif(not DATA.is_dir(), reason="the public traces are not here"),
    pytest.mark.filterwarnings("error::scenarios.errors.ScenarioWarning"),
]


def db(gains, axis=None):
    return 10 * np.log10(np.mean(gains, axis=axis))


def stated(value_db):
    return approx(value_db, abs=5e-5)


def test_nexmon():
    raw = read_array(NEXMON, "mat", None, Remarks())
    assert (raw[0, 0], raw[0, 10]) == (14373, 25 + 1j)
    gains = link(NEXMON, "complex")
    assert gains.shape == (566, 256)
    assert (gains == 0).sum() == 4666 and not gains[548:].any()
    assert db(gains) == stated(68.4401)
    for used, mean_db in {None: 68.5805, "134-186, 198-250": 60.8527, "6-119": 27.2368}.items():
        trace = channel(NEXMON, "complex", use_frames="0-547", use_subcarriers=used)
        assert db(trace.mean_gain) == stated(mean_db)


def test_intel():
    with pytest.raises(ScenarioError, match="holds 'csi', 'csi_scaled'; say which with variable"):
        link(INTEL, "complex")
    keys = {"axes": ["frame", "antenna", "antenna", "subcarrier"], "antennas": "mean"}
    facts = {"csi_scaled": (27.6719, 6.265216 - 0.569565j), "csi.csi": (32.5752, 11 - 1j)}
    for variable, (mean_db, first) in facts.items():
        raw = read_array(INTEL, "mat", variable, Remarks())
        assert raw.shape == (26, 2, 3, 30) and raw[0, 0, 0, 0] == approx(first, abs=1e-6)
        assert db(link(INTEL, "complex", variable=variable, **keys)) == stated(mean_db)
    pairs = db(np.abs(read_array(INTEL, "mat", "csi_scaled", Remarks())) ** 2, axis=(0, 3))
    assert pairs.ravel() == stated([22.1755, 22.9213, 29.4279, 29.1234, 29.3024, 27.8098])
    stamps_us = read_array(INTEL, "mat", "csi.timestamp_low", Remarks())
    assert (stamps_us[0], stamps_us[-1]) == (2238735549, 2240749775)
    assert (np.diff(stamps_us).min(), np.diff(stamps_us).max()) == (370, 101134)


def test_esp32():
    gains = link(ESP32, "gain_db")
    assert gains.shape == (500, 64)
    assert (gains == 0).sum() == 5500 and not gains[:, 27:38].any()
    assert db(gains[0, 0]) == approx(40.277572, abs=1e-6)
    assert db(gains) == stated(27.4905)
    assert np.mean(10 * np.log10(gains[gains > 0])) == stated(26.5636)
    used = link(ESP32, "gain_db", use_subcarriers="2-26, 38-63")
    assert used.shape == (500, 51) and db(used) == stated(26.9345)


def test_radiosaber():
    # With this table, the SNR is the CQI itself.
    table = [db(cqi) for cqi in range(1, 16)]
    cqi = np.rint(played(channel(CQI, "cqi", mts=4, unit=1 / 512, cqi_snr_db=table)))
    assert cqi.shape == (475, 4, 512)
    assert cqi.min(axis=(0, 2)).tolist() == [2, 1, 1, 1]
    assert cqi.max(axis=(0, 2)).tolist() == [13, 13, 13, 15]
    assert cqi.sum(axis=(0, 2)).tolist() == [1930000, 1952608, 2005544, 2263160]
    assert cqi.mean(axis=(0, 2)) == approx([7.935855, 8.028816, 8.246480, 9.305757], abs=1e-6)
    assert (cqi == cqi[:, :, ::8].repeat(8, axis=2)).all()
    snr = link(CQI[3], "cqi", unit=1 / 512)
    assert (db(snr.min()), db(snr.max())) == approx((-4.63, 34.6))


def times_and_bytes(trace):
    times_s, bits = np.array(list(trace.packets())).T
    return times_s, bits / 8


def test_vr_game():
    times_s, sizes = times_and_bytes(traffic(VR))
    assert (len(sizes), sizes.sum(), sizes.min(), sizes.max()) == (10746, 482554908, 11502, 129078)
    assert (times_s[0], times_s[-1]) == approx((0, 358.173916), abs=1e-7)
    assert traffic(VR).mean_bps == approx(10.778114e6, abs=0.5)


def test_tractor():
    with pytest.warns(ScenarioWarning, match="every row counts as downlink"):
        times_s, sizes = times_and_bytes(traffic(TRACTOR))
    assert (len(sizes), sizes.sum(), sizes.min(), sizes.max()) == (11025, 11993696, 88, 2760)
    assert (times_s[0], times_s[-1], (sizes > 1500).sum()) == (0, 294.943264, 7)
    times_s, sizes = times_and_bytes(traffic(TRACTOR, where={"Destination": "172.30.1.1"}))
    assert (len(sizes), sizes.sum(), times_s[0]) == (9160, 11498052, 0.14701)
    assert np.diff(times_s).max() == approx(25.246273, abs=1e-7)
    _, sizes = times_and_bytes(traffic(TRACTOR, mt_column="Destination", copy=1, copies=2))
    assert (len(sizes), sizes.sum()) == (1865, 495644)


def test_xr_offloading():
    times_s, sizes = times_and_bytes(traffic(NOKIA))
    assert (len(sizes), sizes.sum(), sizes.min(), sizes.max()) == (30000, 20974213, 43, 1428)
    assert (times_s[0], times_s[-1]) == (0, 78.131978719) and (np.diff(times_s) > 0).all()
    assert traffic(NOKIA).mean_bps == approx(2.147568e6, abs=0.5)


# Settings, MTs and frames. Nexmon's run passes its 18 empty frames, and then the trace's end.
CHANNEL_RUNS = {
    "nexmon": (
        {"files": [NEXMON], "values": "complex", "use_subcarriers": "134-186, 198-250"}
        | {"mean_gain_db": -140},
        *(1, 570),
    ),
    "intel": (
        {"files": [INTEL], "values": "complex", "variable": "csi_scaled", "mean_gain_db": -140}
        | {"axes": ["frame", "antenna", "mt", "subcarrier"], "antennas": "sum"},
        *(3, 30),
    ),
    "esp32": (
        {"files": [ESP32], "values": "gain_db", "mean_gain_db": [-135, -145]}
        | {"single_link": "shifted"},
        *(2, 30),
    ),
    "radiosaber": ({"files": CQI, "values": "cqi"}, 4, 10),
}
# Settings, and the bytes that each MT is stated to get.
TRAFFIC_RUNS = {
    "vr": ({"file": VR}, [482554908]),
    "tractor": ({"file": TRACTOR, "mt_column": "Destination"}, [11498052, 495644]),
    "nokia": ({"file": NOKIA}, [20974213]),
}


@pytest.mark.parametrize("name", CHANNEL_RUNS)
def test_channel_drives_a_simulation(name):
    keys, mts, frames = CHANNEL_RUNS[name]
    scenario = {
        "frames": frames,
        "frame": {"period_s": 0.1},
        "channel": {"model": "trace", **keys},
        "mt": {"count": mts, "traffic": {"bits": 8000}},
    }
    by_mt = run(scenario, "ofdma", progress=False).mts
    assert by_mt["delivered_bits"].tolist() == [8000 * frames] * mts
    assert (by_mt["energy_j"] > 0).all()


@pytest.mark.parametrize("name", TRAFFIC_RUNS)
def test_traffic_drives_a_simulation(name):
    keys, sizes = TRAFFIC_RUNS[name]
    scenario = {
        "frames": 75,
        "frame": {"period_s": 5},
        "radio": {"subcarrier_hz": 1e6},
        "mt": {"count": len(sizes), "distance_m": 100, "traffic": {"model": "trace", **keys}},
    }
    by_mt = run(scenario, "ofdma", progress=False).mts
    assert (by_mt["delivered_bits"] / 8).tolist() == sizes


def test_no_public_file_is_left_out():
    used = {file for keys, *_ in CHANNEL_RUNS.values() for file in keys["files"]}
    used |= {keys["file"] for keys, _ in TRAFFIC_RUNS.values()}
    folders = (DATA / "channels", DATA / "traffic")
    assert used == {path for folder in folders for path in folder.rglob("*") if path.is_file()}
