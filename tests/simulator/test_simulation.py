"""Whole runs: by hand, against the plan, and against themselves."""

import gc
import json
import pickle
import sys
from itertools import pairwise

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios import load_scenario
from scenarios.builtin import builtin_names
from scheduler import InfeasibleError, Schedule, UnboundedError
from simulator.measure import tables
from simulator.measure.tables import BS
from simulator.simulation import simulate
from tests.simulator.cells import (
    HANDSET,
    STATION,
    assert_books_balance,
    cell,
    energy_mj,
    every,
    log_ms,
    run_of,
)

TWO_MTS = (
    {"traffic": {"bits": 6}, "energy": {"on_w": 0.5}},
    {"traffic": {"bits": 8}, "energy": {"on_w": 2}, "weight": 3},
)


@pytest.mark.parametrize("grid", ["symbol", "continuous"])
def test_two_mts_by_hand(grid):
    # MT 1 needs 2 ms at 4,000 bit/s, then MT 0 needs 3 ms at 2,000 bit/s.
    run = run_of(cell(*TWO_MTS, gain=[[3], [15]], frames=2, frame={"grid": grid}))
    assert log_ms(run, BS) == [("active", 0, 10)]
    assert log_ms(run, 0) == [("off", 0, 2), ("active", 2, 5), ("off", 5, 7), ("active", 7, 10)]
    assert log_ms(run, 1) == [("active", 0, 2), ("off", 2, 5), ("active", 5, 7), ("off", 7, 10)]
    assert energy_mj(run, BS) == pytest.approx({"active": 100, "radiating": 10})
    objective_j = 0.1 * 0.11 + 0.003 + 3 * 0.008
    expected = {
        "frames": 2,
        "duration_s": 0.01,
        "bs_energy_j": 0.11,
        "mt_energy_j": [0.003, 0.008],
        "objective_j": objective_j,
        "planned_objective_j": objective_j,
        "delivered_bits": [12, 16],
        "bs_bits_per_j": 28 / 0.11,
        "mt_bits_per_j": 28 / 0.011,
        "spectral_efficiency": 2.8,
        "throughput_bps": 2800,
        "mt_on_s": 0.005,
        "mt_on_share": 0.5,
        "delay_mean_s": 0.0035,
        "delay_max_s": 0.005,
        "fairness": 28**2 / (2 * (12**2 + 16**2)),
        "peak_bs_w": 11,
    }
    for key, value in expected.items():
        assert run.summary[key] == pytest.approx(value, rel=1e-12), key
    assert run.mts.wakes.tolist() == [2, 2]
    assert run.grants.rate_bps.tolist() == pytest.approx([4000, 2000, 4000, 2000])
    assert run.grants.start_s.tolist() == pytest.approx([0, 0.002, 0.005, 0.007])


def test_a_period_leaves_time_to_sleep():
    bs = {"energy": {"static_w": 10, "sleep_w": 4}}
    run = run_of(cell(*TWO_MTS, gain=[[3], [15]], bs=bs, frames=2, frame={"period_s": 0.008}))
    assert log_ms(run, BS) == [("active", 0, 5), ("off", 5, 8), ("active", 8, 13), ("off", 13, 16)]
    assert run.summary["bs_energy_j"] == pytest.approx(0.11 + 4 * 0.006)
    assert run.summary["planned_objective_j"] == pytest.approx(run.summary["objective_j"])


class Switching:
    """MT 0 is on twice, overlapping MT 1 once, and the BS pauses for 7 ms."""

    def schedule(self, problem):
        grants = [(0, 0, 0, 0.002, 1), (1, 1, 0.001, 0.003, 1), (0, 0, 0.01, 0.011, 1)]
        return Schedule(grants, [(mt, start_s, end_s) for mt, _, start_s, end_s, _ in grants])


def test_radios_sleep_in_the_gaps_of_a_schedule():
    mts = [{"traffic": {"bits": bits}, "energy": HANDSET} for bits in (6, 4)]
    bs = {"energy": STATION | {"slope": 3}, "avg_power_w": 2}
    run = run_of(cell(*mts, gain=[[3, 3]], bs=bs, frames=1), Switching())
    assert log_ms(run, BS) == [("active", 0, 3), ("deep", 3, 10), ("active", 10, 11)]
    assert log_ms(run, 0) == [("active", 0, 2), ("deep", 2, 10), ("active", 10, 11)]
    assert log_ms(run, 1) == [("idle", 0, 1), ("active", 1, 3), ("deep", 3, 11)]
    expected_mj = {"active": 8, "deep": 0.7, "transitions": 1, "radiating": 15}
    assert energy_mj(run, BS) == pytest.approx(expected_mj)
    assert run.summary["peak_radiated_w"] == 2
    assert run.summary["peak_bs_w"] == 2 + 3 * 2


@pytest.mark.slow
def test_the_clock_does_not_drift():
    run = run_of(cell({"traffic": every(0.01, 2)}, frames=1000, frame={"period_s": 0.01}))
    assert run.summary["duration_s"] == 10
    assert run.summary["delivered_packets"] == 1000
    assert run.summary["delay_max_s"] == 0.001


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["d-tdma", "ofdma", "ts-ofdma", "staggered"])
def test_measured_energy_follows_the_plan(scheduler):
    exact = run_of(load_scenario("paper", {"frames": 40, "frame.grid": "continuous"}), scheduler)
    measured_j, planned_j = exact.summary["objective_j"], exact.summary["planned_objective_j"]
    assert measured_j <= planned_j * (1 + 1e-9)
    assert measured_j == pytest.approx(exact.frames.objective_j.sum(), rel=1e-9)
    if scheduler == "d-tdma":
        assert measured_j == pytest.approx(planned_j, rel=1e-6)
    gridded = run_of(load_scenario("paper", {"frames": 40}), scheduler).summary
    assert gridded["delivered_bits"] == [40 * bits for bits in (8500, 11500, 14500, 17500)]
    assert exact.summary["delivered_bits"] == gridded["delivered_bits"]
    assert gridded["objective_j"] < 1.005 * measured_j
    assert gridded["worst_gap"] <= 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("name", builtin_names())
def test_built_in_scenarios_run_their_schedulers(name):
    scenario = load_scenario(name, {"frames": 60, "warmup_frames": 0})
    for scheduler in scenario.schedulers:
        run = run_of(scenario, scheduler, record=range(3))
        assert list(json.loads(json.dumps(run.summary, allow_nan=False))) == list(tables.SUMMARY)
        for table, layout in tables.TABLES.items():
            assert list(getattr(run, table)) == list(layout)


@pytest.mark.slow
def test_the_same_seed_gives_the_same_bytes():
    def saved(replication=0, **changes):
        scenario = load_scenario("overload", {"frames": 30, "warmup_frames": 0} | changes)
        run = pickle.loads(pickle.dumps(simulate(scenario, "ofdma", replication=replication)))
        return json.dumps(run.summary), [getattr(run, name).to_parquet() for name in tables.TABLES]

    first = saved()
    assert saved() == first
    assert saved(seed=2) != first != saved(replication=1)


TRAFFIC = st.sampled_from(
    [
        {"model": "per-frame", "bits": 3, "buffer_bits": 20},
        every(0.37, 50, 0.1, delay_budget_s=0.2),
        every(0.011, 9, delay_budget_s=0.05, drop_late=True),
        {"model": "poisson", "bits": 15, "mean_gap_s": 0.3, "delay_budget_s": 0.1},
        {"model": "poisson", "bits": 7, "mean_gap_s": 0.01, "buffer_bits": 30},
    ]
)
MTS = st.fixed_dictionaries(
    {
        "traffic": TRAFFIC,
        "energy": st.just(HANDSET),
        "awake": st.sampled_from(["grants", "control", "drx", "always"]),
        "drx": st.fixed_dictionaries(
            {
                "cycle_s": st.sampled_from([0.024, 0.04]),
                "on_s": st.sampled_from([0.004, 0.008, 0.024]),
                "inactivity_s": st.sampled_from([0, 0.012]),
                "offset_s": st.sampled_from([0, 0.02]),
            }
        ),
    },
    optional={"battery_j": st.floats(0.001, 0.5)},
)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scenarios.ScenarioWarning")
@settings(max_examples=40)
@given(
    mts=st.lists(MTS, min_size=1, max_size=3),
    hold=st.sampled_from([0, 0.5]),
    period_s=st.sampled_from([None, 0.004, 0.008]),
    grid=st.sampled_from(["symbol", "continuous"]),
    warmup=st.sampled_from([0, 37]),
)
def test_any_cell_keeps_the_rules_whatever_is_recorded(mts, hold, period_s, grid, warmup):
    frame = {"grid": grid, "control_symbols": 1, "period_s": period_s}
    if not period_s:
        frame, mts = {"grid": grid}, [mt | {"awake": "grants"} for mt in mts]
    hold *= bool(period_s) and any("delay_budget_s" in mt["traffic"] for mt in mts)
    scenario = cell(*mts, bs={"energy": STATION}, frame=frame, frames=150, warmup_frames=warmup)
    whole = run_of(scenario, hold=hold)
    part = run_of(scenario, hold=hold, record=range(70, 75))
    assert part.summary == whole.summary
    for name in ("frames", "mts", "energy"):
        pd.testing.assert_frame_equal(getattr(part, name), getattr(whole, name), check_exact=True)
    assert part.grants.equals(whole.grants.query("70 <= frame < 75").reset_index(drop=True))

    for radio in (BS, *range(len(mts))):
        log = log_ms(whole, radio)
        assert [start for _, start, _ in log[1:]] == [end for _, _, end in log[:-1]]
        for (state, start, end), (after, _, _) in pairwise(log):
            assert state != "deep" or after == "empty" or end - start > 5
        active = [(start - 1e-6, end + 1e-6) for state, start, end in log if state == "active"]
        empty = min((start for state, start, _ in log if state == "empty"), default=1e9)
        grants = whole.grants if radio == BS else whole.grants[whole.grants.mt == radio]
        for start, end in zip(grants.start_s * 1e3, grants.end_s * 1e3, strict=True):
            assert end > empty or any(on <= start and end <= off for on, off in active)


def test_the_warm_up_is_left_out():
    # 6 bits arrive in each frame and 4 leave, so 6 are waiting after three frames.
    scenario = cell({"traffic": {"bits": 6}}, frames=5, warmup_frames=3, frame={"period_s": 0.002})
    run = run_of(scenario)
    assert run.frames.frame.tolist() == [3, 4]
    assert (run.summary["frames"], run.summary["duration_s"]) == (2, 0.004)
    assert run.summary["bs_energy_j"] == pytest.approx(11 * 0.004)
    assert run.mts.loc[0, ["offered_bits", "delivered_bits", "queued_bits"]].tolist() == [18, 8, 10]


def test_idle_frames_cost_nothing_however_many():
    mt = {"traffic": every(1e5, 2), "energy": HANDSET, "awake": "control", "count": 100}
    frame = {"period_s": 0.001, "control_symbols": 0, "grid": "continuous"}
    run = simulate(cell(mt, gain=[[1e6]], frames=10**9, frame=frame), "round-robin")
    assert_books_balance(run)
    assert run.summary["duration_s"] == 1e6
    assert run.summary["delivered_packets"] == 1000
    assert len(run.frames) < 300


@pytest.mark.slow
def test_frames_and_packets_leave_no_objects_behind():
    def objects_at_the_end(frames):
        counts = []
        scenario = cell({"traffic": {"bits": 2}}, frames=frames)
        gc.collect()
        before = sys.getallocatedblocks()
        run = simulate(
            scenario, "ofdma", progress=lambda _: counts.append(sys.getallocatedblocks())
        )
        assert run.frames.memory_usage(index=False).sum() <= 100 * frames
        return counts[-1] - before

    objects_at_the_end(1)
    assert objects_at_the_end(3000) - objects_at_the_end(1000) < 1000


def test_the_bound_covers_the_bits_that_were_sent():
    # Alone on one subcarrier with its power free, an MT is best served at full power.
    scenario = cell({"traffic": {"bits": 9}}, bs={"weight": 0}, frames=3, frame={"period_s": 0.002})
    run = run_of(scenario, bound=True)
    assert run.summary["delivered_bits"] == [12]
    assert run.summary["lower_bound_j"] == pytest.approx(0.5 * 0.006, rel=1e-5)
    assert run_of(scenario).summary["lower_bound_j"] is None


@pytest.mark.filterwarnings("ignore:MT 0 has a mean SNR")
def test_bits_on_a_link_too_weak_for_the_solver_leave_the_bound_out():
    scenario = cell({"traffic": {"bits": 9}}, gain=[[1e-9]], frames=1, frame={"period_s": 0.002})
    assert run_of(scenario, bound=True).summary["lower_bound_j"] == 0


def test_no_scheduler_beats_the_bound():
    scenario = load_scenario("paper", {"frames": 8, "frame.grid": "continuous"})
    distance = {}
    for scheduler in ("proportional-fair", "ofdma", "free-switching"):
        run = run_of(scenario, scheduler, bound=True)
        assert (run.frames.objective_j >= run.frames.lower_bound_j * (1 - 1e-7)).all()
        distance[scheduler] = run.summary["bound_distance"]
    assert distance["free-switching"] < 1e-5 < 0.01 < distance["ofdma"]


def test_errors_name_the_frame_and_keep_their_kind():
    with pytest.raises(UnboundedError, match=r"^frame 0: unbounded"):
        simulate(cell({"weight": 0}, bs={"weight": 0}), "ofdma")

    class GivesUp:
        def schedule(self, problem):
            raise InfeasibleError("too little time", 3.0)

    with pytest.raises(InfeasibleError, match=r"^frame 0: too little") as caught:
        simulate(cell({}), GivesUp())
    assert caught.value.shortest_time_s == 3


def test_progress_is_told_and_can_stop_the_run():
    told = []
    simulate(cell({}, frames=7), "max-rate", progress=told.append)
    assert (told[0], told[-1]) == (0, 7)

    def interrupt(frames):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(cell({}), "max-rate", progress=interrupt)


@pytest.mark.parametrize("record", [range(0, 9, 2), range(-1, 3), range(10**8)])
def test_a_bad_range_to_record_is_refused(record):
    with pytest.raises(ValueError, match="record"):
        simulate(cell({}, frames=10**8), "max-rate", record=record)


@pytest.mark.parametrize(
    ("energy", "radiated_w", "drawn_w"),
    [
        ({"model": "earth", "station": "macro", "chains": 6}, 120, 1344),
        ({"model": "tr38864", "unit_w": 1}, 10**2.5 / 2, 212.5),
        ({"model": "tr38864", "unit_w": 1, "category": 2}, 10**2.5, 32),
    ],
)
def test_a_loaded_nr_cell_meets_the_published_figures(energy, radiated_w, drawn_w):
    # 12 units of 360 kHz at 2 bit/s/Hz carry 12 × 24 × 2 bits in each of a slot's 14 symbols.
    gain = 3 * 12 * 360e3 * 1e-3 / radiated_w
    scenario = cell(
        {"traffic": {"model": "full-buffer"}},
        gain=[[gain] * 12],
        bs={"energy": energy, "avg_power_w": radiated_w},
        radio={"nr": {"numerology": 0, "bandwidth_hz": 5e6}, "noise_dbm_per_hz": 0},
        frame={"period_s": 0.001, "control_symbols": 0},
        frames=10,
    )
    summary = run_of(scenario).summary
    assert summary["delivered_bits"] == [10 * 14 * 12 * 24 * 2]
    assert summary["bs_energy_j"] / 0.01 == pytest.approx(drawn_w) == summary["peak_bs_w"]
