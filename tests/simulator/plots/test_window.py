import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from scheduler import Schedule
from simulator.measure.tables import BS
from simulator.plots.perfetto import write_trace
from simulator.plots.window import Window, events, queue_steps
from tests.simulator.plots.made_up import crowded, problem, sleeper, two_mts


def test_a_bare_schedule_gives_each_radio_its_states():
    assert two_mts().states.iloc[:, :5].to_numpy().tolist() == [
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
    edges_s, by_state = two_mts().power([BS])
    assert edges_s.tolist() == [0, 1, 2, 3, 4, 5]
    assert by_state["active"].tolist() == [20, 20, 20, 0, 20]
    assert sum(by_state.values()).tolist() == [20 + 2 * 4, 20 + 2 * 11, 20 + 2 * 7, 0, 20 + 2 * 1]


def test_grants_that_meet_within_rounding_make_no_spike():
    grants = [(0, 0, 0, 0.1 + 0.2, 5), (1, 0, 0.3, 1, 5)]
    _, by_state = Window.of_schedule("", problem(2, 1), Schedule(grants)).power([BS])
    assert sum(by_state.values()).tolist() == [25, 25]


def test_totals_leave_out_the_bits_of_failed_grants_but_not_their_energy():
    window = two_mts()
    assert window.delivered_bits() == pytest.approx(2000 + 4000 + 6000 + 1000)
    window.grants.loc[1, "failed"] = True
    assert window.delivered_bits() == pytest.approx(9000)
    assert window.energy_j().tolist() == [20 * 4 + 2 * (2 + 6 + 14 + 1), 0.5 * 2, 0.5 * 3]


def test_a_transition_is_drawn_with_the_area_that_was_charged():
    window = sleeper()
    edges_s, by_state = window.power([0])
    assert edges_s.tolist() == [0, 2, 3, 5]
    assert sum(by_state.values()).tolist() == [0.5, 0.25 + 4, 0.25]
    assert window.energy_j()[0] == 0.5 * 2 + 0.25 * 3 + 4


def test_events_tell_arrivals_deadlines_commands_and_failures():
    window = sleeper()
    window.grants.loc[[0, 1], "failed"] = True
    found = events(window)[["kind", "mt", "time_s"]].to_numpy().tolist()
    assert sorted(found) == [
        ["arrival", 0, 0.5],
        ["arrival", 1, 1],
        ["arrival", 1, 4],
        ["deadline", 0, 3],  # but not 4.5: that packet found the queue waiting
        ["dropped", 1, 2.5],
        ["failed", 0, 2],
        ["missed", 1, 4.5],
        ["sleep", 0, 0],
    ]
    edges_s, bits = queue_steps(window, 0)
    assert (edges_s.tolist(), bits.tolist()) == ([0, 0.5, 1, 2, 5], [100, 130, 30, 0])


def test_a_trace_holds_the_transitions_queues_and_events(tmp_path):
    found = trace_events([sleeper()], tmp_path)
    (sleep,) = (e["args"] for e in found if e["name"] == "deep")
    assert sleep == {"power_w": 0.25, "transition_j": 4, "energy_j": 4.75}
    assert [e["args"]["W"] for e in found if e["name"] == "MT 0 power"] == [0.5, 4.25, 0.25, 0]
    assert [e["args"]["bit"] for e in found if e["name"] == "MT 0 queue"] == [100, 130, 30, 0, 0]
    assert [e["ts"] for e in found if e["name"] == "deadline missed"] == [4.5e6]
    assert "all MTs 7.25 J" in found[0]["args"]["name"]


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
