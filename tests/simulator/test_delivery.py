"""Queues, delays, lost links and stale channel reports."""

from types import SimpleNamespace

import numpy as np
import pytest

from scenarios import ScenarioError, load_scenario
from scheduler import Problem, Schedule
from simulator.cell.queues import Delays
from simulator.link.ideal import IdealLink
from simulator.link.protocol import Plan
from tests.simulator.cells import SILENT, cell, every, log_ms, run_of

TWO_MS = {"period_s": 0.002}
BITS = ["offered_bits", "delivered_bits", "dropped_bits", "queued_bits"]
PACKETS = ["offered_packets", "delivered_packets", "late_packets", "dropped_packets"]


def trace(tmp_path, *gains, **keys):
    """Each frame's gain, for one MT on one subcarrier."""
    np.save(tmp_path / "gains.npy", np.array(gains, float).reshape(-1, 1))
    return {"model": "trace", "files": [str(tmp_path / "gains.npy")], "values": "gain", **keys}


@pytest.mark.parametrize(
    ("queue", "bits", "packets"),
    [
        # Packets finish at 3, 6, 9 and 12 ms, after 3, 4, 5 and 6 ms.
        ({}, [36, 24, 0, 12], [6, 4, 0, 0]),
        ({"delay_budget_s": 0.004}, [36, 24, 0, 12], [6, 4, 3, 0]),
        # The third and fourth are dropped with 2 bits to go. The fifth's time ends with the run.
        ({"delay_budget_s": 0.004, "drop_late": True}, [36, 24, 4, 8], [6, 2, 1, 2]),
        # Every third packet finds 4 bits waiting.
        ({"buffer_bits": 9}, [36, 24, 12, 0], [6, 4, 0, 2]),
    ],
)
def test_an_overloaded_queue(queue, bits, packets):
    run = run_of(cell({"traffic": {"bits": 6, **queue}}, frames=6, frame=TWO_MS))
    assert run.mts.loc[0, BITS].tolist() == bits
    assert run.mts.loc[0, PACKETS].tolist() == packets


def test_a_packet_does_not_miss_its_frame_by_rounding():
    frame = {"period_s": 0.1}
    run = run_of(cell({"traffic": every(70.7, 2)}, frames=10**5, frame=frame), record=range(0))
    assert run.summary["delay_max_s"] == 0.001


def test_percentiles_lie_within_one_percent():
    ticks = np.random.default_rng(1).lognormal(28, 2, 5000).astype(np.int64)
    delays = Delays()
    for delay in ticks.tolist():
        delays.add(delay)
    for percent in (50, 95, 99):
        exact_s = np.percentile(ticks, percent, method="inverted_cdf") / 1e15
        assert delays.percentile_s(percent) == pytest.approx(exact_s, rel=0.01)


def test_a_random_packet_waits_half_a_frame():
    traffic = {"model": "poisson", "bits": 1, "mean_gap_s": 0.1}
    frame = {"period_s": 1, "grid": "continuous"}
    summary = run_of(cell({"traffic": traffic}, gain=[[1023]], frames=300, frame=frame)).summary
    assert summary["delay_mean_s"] == pytest.approx(0.5, rel=0.03)
    assert summary["delay_p95_s"] == pytest.approx(0.95, rel=0.03)


@pytest.mark.parametrize("scheduler", ["ofdma", "proportional-fair"])
def test_a_full_buffer_fills_every_frame(scheduler):
    run = run_of(cell({"traffic": {"model": "full-buffer"}}, frames=9, frame=TWO_MS), scheduler)
    assert run.summary["delivered_bits"] == [9 * 4]
    assert run.summary["delivered_share"] is run.summary["delay_mean_s"] is None


def test_in_overload_a_weak_mt_does_not_starve_a_strong_one():
    mts = [{"traffic": {"bits": 10_000}}] * 2
    run = run_of(cell(*mts, gain=[[0.01], [255]], frames=5, frame={"period_s": 0.1}), "d-tdma")
    assert run.summary["delivered_bits"][1] >= 0.95 * 0.25 * 8000


def test_back_to_back_frames_wait_for_packets():
    run = run_of(cell({"traffic": every(0.01, 4, 0.0025)}, frames=4))
    assert log_ms(run, 0) == [("off", 0, 3), ("active", 3, 5), ("off", 5, 13), ("active", 13, 15)]
    assert run.frames.mts.tolist() == [0, 1, 0, 1]


@pytest.mark.filterwarnings("ignore::scenarios.ScenarioWarning")
def test_back_to_back_frames_that_keep_growing_are_refused(monkeypatch):
    # Twice what the link carries, so frame n lasts 2^(n+1) ms and brings as many packets.
    scenario = cell({"traffic": every(0.001, 4)}, frames=100)
    monkeypatch.setattr("scenarios.limits.MAX_PACKETS_PER_FRAME", 1000)
    with pytest.raises(ScenarioError, match=r"^frame 9: over 1,000 packets.*frame.period_s"):
        run_of(scenario)


def test_a_run_with_nothing_to_send_ends_at_once():
    summary = run_of(cell({"traffic": SILENT}, frames=10**9), record=range(5)).summary
    assert (summary["frames"], summary["duration_s"], summary["mt_bits_per_j"]) == (10**9, 0, None)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:MT 0 has a mean SNR")
@pytest.mark.parametrize("scheduler", ["ofdma", "round-robin"])
@pytest.mark.parametrize("frame", [{}, {"max_time_s": 0.1}, {"period_s": 0.1}])
def test_an_mt_with_no_link_waits_while_others_are_served(scheduler, frame):
    mts = [{"traffic": {"bits": 4}}] * 2
    summary = run_of(cell(*mts, gain=[[0], [3]], frames=3, frame=frame), scheduler).summary
    assert (summary["delivered_bits"], summary["queued_bits"]) == ([0, 12], [12, 0])


@pytest.mark.parametrize(
    ("keys", "frame", "starts_ms"),
    [
        ({}, {}, [0, 2, 3]),
        ({}, {"max_time_s": 0.02}, [0, 2, 22]),
        ({"sample_period_s": 0.002}, {}, [0, 2, 4]),
    ],
)
def test_a_frame_with_no_link_passes(tmp_path, keys, frame, starts_ms):
    channel = trace(tmp_path, 3, 0, 3, **keys)
    run = run_of(cell({"traffic": {"bits": 4}}, channel=channel, frames=3, frame=frame))
    assert (run.frames.start_s * 1e3).tolist() == pytest.approx(starts_ms)
    assert run.frames.delivered_bits.tolist() == [4, 0, 8]


@pytest.mark.parametrize("frame", [{"period_s": 0.01}, {}])
def test_a_stale_report_fails_a_grant_and_its_bits_are_sent_again(tmp_path, frame):
    channel, link = trace(tmp_path, 3, 1, 1, 3), {"csi_delay_frames": 1}
    run = run_of(cell({"traffic": {"bits": 4}}, channel=channel, link=link, frames=4, frame=frame))
    assert run.grants.rate_bps.tolist() == pytest.approx([2000, 2000, 1000, 1000])
    assert run.grants.failed.tolist() == [False, True, False, False]
    assert run.frames.delivered_bits.tolist() == [4, 0, 8, 4]
    assert run.summary["failed_share"] == 4 / 20


def test_a_report_on_a_timed_trace_is_as_old_as_its_frame(tmp_path):
    channel = trace(tmp_path, 3, 15, 15, 15, sample_period_s=0.002)
    link = {"csi_delay_frames": 2}
    run = run_of(cell({"traffic": {"bits": 4}}, channel=channel, link=link, frames=4))
    assert run.grants.rate_bps.tolist() == pytest.approx([2000, 2000, 2000, 4000])


def test_a_margin_gives_up_rate_to_fail_less(tmp_path):
    channel = trace(tmp_path, 3, 1.01)
    link = {"csi_delay_frames": 1, "margin_db": 10 * np.log10(3)}
    run = run_of(cell({"traffic": {"bits": 4}}, channel=channel, link=link, frames=2))
    assert run.grants.rate_bps.tolist() == pytest.approx([1000, 1000])
    assert run.summary["failed_share"] == 0


@pytest.mark.parametrize("scheduler", ["ts-ofdma", "proportional-fair"])
def test_table_rates_never_fail_on_a_known_channel(scheduler):
    changes = {"frames": 40, "warmup_frames": 0, "link.rates": "cqi-table-2"}
    changes["bs.common_signals"] = None  # their frames have rates of their own
    run = run_of(load_scenario("overload", changes), scheduler)
    assert len(run.grants) > 100
    assert not run.grants.failed.any()
    assert run.grants.rate_bps.round().nunique() <= 15


def test_a_receiver_that_is_off_decodes_nothing():
    problem = Problem(
        np.array([[3.0, 3.0]]),
        np.array([9.0]),
        subcarrier_hz=1,
        noise_w_per_hz=1,
        avg_power_w=2,
        bs_static_w=1,
        mt_on_w=1,
        bs_weight=1,
        mt_weights=1,
    )
    grants = [(0, 0, 0, 2, 1), (0, 1, 1, 4, 1), (0, 0, 3, 4, 1), (0, 0, 5, 6, 1)]
    schedule = Schedule(grants, [(0, 0, 1), (0, 1, 2), (0, 3, 4)])
    csi = SimpleNamespace(is_exact=True, true=lambda *_: problem.gain[:, None])
    problems = SimpleNamespace(asked=[0], per_layer=lambda gain, ranks: gain[:, 0])
    link = IdealLink(problems, csi, SimpleNamespace(units=1))
    reception = link.receive(link.send(Plan(problem, schedule, np.zeros(1), 0, 0)))
    assert reception.decoded.tolist() == [True, False, True, False]
    assert reception.bits == pytest.approx([0, 4, 2])


def test_more_bits_than_can_be_counted_are_refused():
    mt = {"traffic": {"bits": 10**12, "buffer_bits": 1}, "battery_j": 1e-12, "awake": "always"}
    with pytest.raises(ScenarioError, match="bits"):
        run_of(cell(mt, frames=10**8), record=range(0))
