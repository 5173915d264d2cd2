import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from scheduler import Schedule
from simulator.plots.perfetto import write_trace
from simulator.plots.window import Window
from tests.simulator.plots.made_up import crowded, problem, two_mts


def test_a_bare_schedule_gives_each_radio_its_states():
    assert two_mts().states.to_numpy().tolist() == [
        [-1, "active", 0, 3, 20],
        [-1, "off", 3, 4, 0],
        [-1, "active", 4, 5, 20],
        [0, "active", 0, 2, 0.5],
        [0, "off", 2, 5, 0],
        [1, "off", 0, 1, 0],
        [1, "active", 1, 3, 0.5],
        [1, "off", 3, 4, 0],
        [1, "active", 4, 5, 0.5],
    ]


def test_bs_power_is_the_state_plus_slope_times_all_grants():
    edges_s, state_w, whole_w = two_mts().bs_power()
    assert edges_s.tolist() == [0, 1, 2, 3, 4, 5]
    assert state_w.tolist() == [20, 20, 20, 0, 20]
    assert whole_w.tolist() == [20 + 2 * 4, 20 + 2 * 11, 20 + 2 * 7, 0, 20 + 2 * 1]


def test_grants_that_meet_within_rounding_make_no_spike():
    grants = [(0, 0, 0, 0.1 + 0.2, 5), (1, 0, 0.3, 1, 5)]
    *_, whole_w = Window.of_schedule("", problem(2, 1), Schedule(grants)).bs_power()
    assert whole_w.tolist() == [25, 25]


def test_totals_leave_out_the_bits_of_failed_grants_but_not_their_energy():
    window = two_mts()
    assert window.delivered_bits() == pytest.approx(2000 + 4000 + 6000 + 1000)
    window.grants.loc[1, "failed"] = True
    assert window.delivered_bits() == pytest.approx(9000)
    assert window.energy_j() == (20 * 4 + 2 * (2 + 6 + 14 + 1), 0.5 * 5)


def test_repeated_states_join_within_a_radio_only():
    rows = [(1, "light", 0, 3), (0, "deep", 0, 1), (0, "light", 1, 2), (0, "light", 2, 3)]
    window = two_mts(states=pd.DataFrame(rows, columns=["radio", "state", "start_s", "end_s"]))
    assert window.joined_states().to_numpy().tolist() == [
        [0, "deep", 0, 1],
        [0, "light", 1, 3],
        [1, "light", 0, 3],
    ]


def trace_events(windows, tmp_path):
    write_trace(windows, tmp_path / "trace.json")
    return json.loads((tmp_path / "trace.json").read_text())["traceEvents"]


def test_a_trace_has_named_tracks_in_microseconds(tmp_path):
    name = 'say "hi" \\ é'
    events = trace_events([two_mts(mt_names=("a", name))], tmp_path)
    tracks = {e["tid"]: e["args"]["name"] for e in events if e["name"] == "thread_name"}
    slices = [(tracks[e["tid"]], e["name"], e["ts"], e["dur"]) for e in events if e["ph"] == "X"]
    assert ("frames", "frame 0", 0, 5e6) in slices
    assert ("BS", "off", 3e6, 1e6) in slices
    assert (name, "active", 1e6, 2e6) in slices
    assert ("subcarrier 2", name, 1e6, 2e6) in slices
    assert len(slices) == 1 + 9 + 4
    (grant,) = (e["args"] for e in events if e.get("args", {}).get("subcarrier") == 2)
    assert (grant["power_w"], grant["rate_bps"], grant["bits"]) == pytest.approx((7, 3000, 6000))
    assert [e["args"]["W"] for e in events if e["ph"] == "C"] == [28, 42, 34, 0, 22, 0]


def test_slices_never_overlap_and_windows_share_no_track(tmp_path):
    slices = pd.DataFrame(trace_events([crowded(3, 2, 300)] * 2, tmp_path)).query("ph == 'X'")
    assert slices["pid"].nunique() == 4
    assert slices.groupby("tid")["pid"].nunique().max() == 1
    for _, track in slices.groupby("tid"):
        spans_ns = np.rint(track[["ts", "dur"]].sort_values("ts").to_numpy() * 1000)
        assert all(start + length <= after for (start, length), (after, _) in pairwise(spans_ns))
