"""What the recorded frames keep for a timeline: whole states, and each packet's blocks."""

import numpy as np
import pytest

from simulator import run
from tests.simulator.cells import cell, every, run_of

SHORT = {"overrides": {"warmup_frames": 0}, "progress": False}


def test_a_packet_that_takes_three_frames_has_three_segments():
    scenario = cell(
        {"traffic": every(0.001, 5)}, frames=5, frame={"period_s": 0.001, "control_symbols": 0}
    )
    segments = run_of(scenario).segments
    assert segments["packet"].tolist() == [0, 0, 0, 1, 1, 1]
    assert segments["bits"].tolist() == [2, 2, 1, 1, 2, 2]
    assert (1000 * segments["start_s"]).tolist() == pytest.approx([0, 1, 2, 2, 3, 4])


@pytest.fixture(scope="module")
def whole():
    return run("nr-macro", "round-robin", frames=900, record=range(900), **SHORT)


@pytest.mark.slow
def test_under_harq_the_decoded_segments_make_up_each_delivered_packet(whole):
    blocks = whole.grants.groupby(["mt", "start_s"], as_index=False)["failed"].any()
    segments = whole.segments.round(9).merge(blocks.round(9), validate="many_to_one")
    assert len(segments) == len(whole.segments)
    assert segments["failed"].any()
    decoded = segments[~segments["failed"]].groupby(["mt", "packet"])["bits"].sum()
    packets = whole.packets.query("outcome == 'delivered'").set_index(["mt", "packet"])
    assert decoded[packets.index].tolist() == packets["bits"].tolist()


@pytest.mark.slow
def test_a_state_that_the_recorded_frames_cut_keeps_its_whole_span(whole):
    part = run("nr-macro", "round-robin", frames=900, record=range(333, 350), **SHORT).states
    assert (part["whole_start_s"] < part["start_s"]).any()
    assert (part["whole_end_s"] > part["end_s"]).any()
    for row in part.itertuples():
        own = whole.states[whole.states["radio"] == row.radio]
        # Feedback starts a row of its own within a stay; only a sleep's transition starts a stay.
        is_new_sleep = own["state"].isin(["light", "deep"]) & (own["transition_j"] > 0)
        stays = ((own["state"] != own["state"].shift()) | is_new_sleep).cumsum()
        own = own.groupby(stays).agg({"start_s": "min", "end_s": "max"})
        (same,) = own[(own["start_s"] <= row.start_s) & (own["end_s"] >= row.end_s)].itertuples()
        end_s = same.end_s if same.end_s < own["end_s"].max() else np.nan
        np.testing.assert_array_equal([row.whole_start_s, row.whole_end_s], [same.start_s, end_s])
