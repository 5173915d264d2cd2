"""Stalls of buffered video, on a link that is fast except in outages."""

import numpy as np
import pytest
from pytest import approx

from simulator import run

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.errors.ScenarioWarning")

FRAME_S = 0.01
VIDEO = {"model": "video", "rate_bps": 1e4, "segment_s": 0.5, "delay_budget_s": 1.0}


def watch(folder, outages_s, warmup_s=0, **video):
    """12 s of it; and for each outage, the arrival of the first segment that it holds up."""
    snr = np.full((1200, 1), 1e3)
    for start_s, end_s in outages_s:
        snr[round(start_s / FRAME_S) : round(end_s / FRAME_S)] = 0
    np.save(folder / "snr.npy", snr)
    scenario = {
        "frames": len(snr),
        "frame": {"period_s": FRAME_S},
        "radio": {"subcarrier_hz": 1e6},
        "channel": {"model": "trace", "files": [folder / "snr.npy"], "values": "snr"},
        "mt": {"traffic": VIDEO | video},
    }
    warmup = round(warmup_s / FRAME_S)
    result = run(scenario, "round-robin", warmup=warmup, packets=True, progress=False)
    arrivals_s = result.packets["arrival_s"]
    return result, [arrivals_s[arrivals_s > start_s].min() for start_s, _ in outages_s]


def stalled_s(result):
    [run] = result.runs.itertuples()
    return run.stall_share * run.duration_s


def test_the_buffer_bridges_a_short_outage(tmp_path):
    result, _ = watch(tmp_path, [(2, 2.9)])
    assert (result.runs["stalls"].item(), stalled_s(result)) == (0, 0)
    assert result.runs["offered_bps"].item() == approx(1e4)


def test_each_long_outage_stalls_it_once_from_the_buffers_end(tmp_path):
    result, (first_s, second_s) = watch(tmp_path, [(2, 5), (8, 10)])
    assert result.runs["stalls"].item() == result.mts["stalls"].item() == 2
    assert stalled_s(result) == approx((5 - first_s - 1) + (10 - second_s - 1), abs=2 * FRAME_S)
    assert result.runs["late_packets"].item() > 2


def test_only_the_measured_time_counts_and_an_open_stall_does(tmp_path):
    result, (_, last_s) = watch(tmp_path, [(0, 5), (9, 12)], warmup_s=4)
    assert result.runs["stalls"].item() == 2
    assert stalled_s(result) == approx((5 - 4) + (12 - last_s - 1), abs=2 * FRAME_S)


def test_dropped_segments_freeze_the_picture(tmp_path):
    result, _ = watch(tmp_path, [(2, 5)], drop_late=True)
    assert result.runs[["stalls", "dropped_packets"]].to_numpy().tolist() == [[1, 4]]
    assert stalled_s(result) == approx(4 * 0.5)


def test_other_traffic_has_no_share_of_stalls():
    assert run("paper", "d-tdma", frames=2, progress=False).runs["stall_share"].isna().all()
