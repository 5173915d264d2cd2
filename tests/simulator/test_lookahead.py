"""`lookahead`, by hand in small cells, and against proportional fair with DRX in whole ones."""

import cProfile
import pstats
from pathlib import Path

import numpy as np
import pytest

from scheduler.lookahead.nr import CYCLES_MS, NON_INTEGER_CYCLES_MS
from simulator import compare, run
from simulator.simulation import simulate
from tests.simulator.cells import SILENT, awake_ms, cell, every, nr_cell, recorded

DRX = {"cycle_s": 0.04, "on_s": 0.004, "inactivity_s": 0.01}
VOICE = {"traffic": every(0.02, 320, 0.0045, delay_budget_s=0.05), "drx": DRX}
RARE = {"model": "poisson", "bits": 100, "mean_gap_s": 1e6, "delay_budget_s": 0.1}
BOTH = pytest.mark.parametrize("spec", ["lookahead", "lookahead:commands=nr"])


def starts_ms(result, mt=0):
    return [start for start, _ in awake_ms(result, mt)]


@BOTH
def test_three_beats_of_voice_share_a_wake_up(spec):
    result = recorded(nr_cell(VOICE, frames=200), spec)
    assert result.grants.frame.unique().tolist() == [45, 105, 165]
    assert [end - start for start, end in awake_ms(result)[-3:]] == [1, 1, 1]
    assert result.runs.late_packets[0] == 0


@BOTH
def test_wake_ups_join_the_common_signals(spec):
    voice = VOICE | {"traffic": VOICE["traffic"] | {"offset_s": 0.0145}}
    bs = {"weight": 1, "energy": {"model": "tr38864", "unit_w": 1}, "common_signals": {}}
    assert starts_ms(recorded(nr_cell(voice, frames=200, bs=bs), spec))[-3:] == [60, 120, 180]


@pytest.mark.parametrize(("patience", "sleep_ms"), [(1, 99), (0.5, 49), (0, 1)])
def test_sporadic_traffic_is_checked_once_in_each_budget(patience, sleep_ms):
    result = recorded(
        nr_cell({"traffic": RARE, "drx": DRX}, frames=300), f"lookahead:patience={patience}"
    )
    assert result.mts.on_s[0] == pytest.approx(len(range(0, 300, sleep_ms)) * 1e-3)


def test_two_beats_are_served_back_to_back_where_that_reaches_deep_sleep():
    voice = {"traffic": every(0.02, 320, delay_budget_s=0.02), "drx": DRX}
    result = recorded(nr_cell(voice, frames=100), "lookahead")
    assert awake_ms(result) == [(0, 1), (39, 41), (79, 81)]


def test_long_queues_take_turns_and_sleep_meanwhile():
    # Each file fills 40 slots at the rate cap, so sharing the band would keep both on for 80.
    mt = {"traffic": every(9, 40 * 14_400, delay_budget_s=0.5), "drx": DRX, "count": 2}
    result = recorded(nr_cell(mt, frames=100), "lookahead")
    assert result.runs.delivered_packets[0] == 2
    assert 0.081 <= result.mts.on_s.sum() <= 0.085


def test_a_burst_is_paced_as_the_paper_says():
    """With SNR = P, (1 + P) / ln(1 + P) is least at P = e - 1."""
    mt = {"traffic": every(99, 10_000, delay_budget_s=50), "weight": 0}
    bs = {"avg_power_w": 100, "energy": {"static_w": 1}}
    scenario = cell(mt, gain=[[1]], bs=bs, frame={"period_s": 0.1}, frames=100)
    assert recorded(scenario, "lookahead").grants.power_w.median() == pytest.approx(
        np.e - 1, rel=0.03
    )
    assert recorded(
        scenario, "lookahead:inner=proportional-fair"
    ).grants.power_w.median() == pytest.approx(100)


def test_the_beat_of_a_trace_is_found(tmp_path):
    times_s = 0.003 + 0.02 * np.arange(200) + np.random.default_rng(0).uniform(0, 0.001, 200)
    (file := tmp_path / "voice.csv").write_text(
        "time,bits\n" + "".join(f"{t},320\n" for t in times_s)
    )
    traffic = {"model": "trace", "file": file, "delay_budget_s": 0.05}
    result = recorded(nr_cell({"traffic": traffic, "drx": DRX}, frames=4000), "lookahead")
    assert np.mean(np.diff(starts_ms(result)[-20:])) == pytest.approx(60, abs=0.2)
    assert result.runs.late_packets[0] == 0


@pytest.mark.slow
@BOTH
def test_a_hopeless_mt_makes_no_other_late(spec):
    hopeless = {"name": "far", "traffic": every(0.01, 1e6, delay_budget_s=0.02), "drx": DRX}
    files = {
        "name": "files",
        "traffic": {"model": "ftp3", "bits": 3e5, "delay_budget_s": 0.2},
        "drx": DRX,
    }
    result = recorded(nr_cell(hopeless, files, VOICE | {"name": "voice"}, frames=700), spec)
    assert result.classes.late_packets.tolist()[1:] == [0, 0]
    assert result.classes.delivered_packets.min() > 0
    assert result.runs.throughput_bps[0] > 0.95 * 14.4e6


def test_an_mt_without_a_budget_keeps_its_drx_and_its_share():
    mts = {"traffic": SILENT, "drx": DRX}, {"traffic": "full-buffer", "count": 2}, VOICE
    result = recorded(nr_cell(*mts, frames=100), "lookahead")
    assert awake_ms(result) == [(0, 4), (40, 44), (80, 84)]
    assert result.mts.throughput_bps[1:3].tolist() == pytest.approx([7.2e6] * 2, rel=0.05)


def test_cross_slot_scheduling_is_allowed_for():
    traffic = {"model": "poisson", "bits": 100, "mean_gap_s": 0.005, "delay_budget_s": 0.02}
    scenario = nr_cell({"traffic": traffic, "drx": DRX}, frames=2000, warmup_frames=100)
    assert recorded(scenario, "lookahead:drx.cross_slot=true").runs.late_packets[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "frames", "most"), [("nr-urban", 2000, 0.7), ("nr-xr", 600, 0.75), ("iot", 400, 0.4)]
)
def test_it_saves_in_the_released_cells(name, frames, most):
    name = Path(__file__).parents[1] / f"data/golden/{name}.toml"
    specs = ["proportional-fair", "lookahead", "lookahead:commands=nr"]
    runs = compare(name, specs, frames=frames, genie=True, jobs=1, progress=False).runs
    assert (runs.mt_total_energy_j[1:] < most * runs.mt_total_energy_j[0]).all()
    assert (runs.late_packets[1:] <= runs.late_packets[0] + 1).all()
    assert (runs.genie_distance > 0).all()
    assert runs.non_nr_commands[1] > runs.non_nr_commands[2] == 0 < runs.sleep_commands[2]


def test_nr_cycles_come_from_the_standards_lists():
    starts = starts_ms(
        recorded(nr_cell({"traffic": RARE, "drx": DRX}, frames=300), "lookahead:commands=nr")
    )
    assert set(np.diff(starts)) == {80} < {*CYCLES_MS, *NON_INTEGER_CYCLES_MS}


def test_a_wake_up_receiver_goes_only_where_it_pays():
    scenario = nr_cell({"traffic": RARE, "drx": DRX}, VOICE, frames=1000)
    without, with_it = (
        recorded(scenario, f"lookahead:commands=nr,wake_up={kind}").mts.mean_power_w
        for kind in ("none", "low-power")
    )
    assert with_it.tolist() == pytest.approx([2 + 450 / 1000, without[1]])


@pytest.mark.parametrize(
    ("scenario", "spec", "message"),
    [
        ("paper", "lookahead", "needs frame.period_s"),
        (nr_cell({}, frames=1), "lookahead", "no MT has traffic.delay_budget_s"),
        (cell(VOICE, frame={"period_s": 0.002}), "lookahead:commands=nr", "needs an NR carrier"),
        ("iot", "lookahead:inner=fastest", "unknown scheduler 'fastest'"),
        ("iot", "lookahead:inner=lookahead", "a scheduler of one frame"),
        ("iot", "lookahead:patience=2", "between 0 and 1"),
        ("iot", "lookahead:wake_up=low-power", "needs commands=nr"),
    ],
)
def test_it_says_what_it_needs(scenario, spec, message):
    with pytest.raises(ValueError, match=message):
        run(scenario, spec, progress=False)


def calls_of(scenario):
    """The Python calls that a run makes: its work, whatever the machine."""
    profile = cProfile.Profile()
    profile.runcall(simulate, scenario, "lookahead:inner=round-robin")
    return pstats.Stats(profile).total_calls


def poisson(bits, mean_gap_s, **keys):
    return {"model": "poisson", "bits": bits, "mean_gap_s": mean_gap_s} | keys


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scenarios.ScenarioWarning")
@pytest.mark.parametrize("link", [{}, {"harq": {}}])
def test_the_work_of_a_frame_does_not_grow_with_the_queues(link):
    mt = {"traffic": poisson(20_000, 5e-4, delay_budget_s=0.02)}
    calls = [calls_of(nr_cell(mt, mt, frames=n, link=link)) for n in (50, 300, 400, 500)]
    _, earlier, later = np.diff(calls)
    assert later < 1.1 * earlier  # 9 / 7 if it read every packet


@pytest.mark.slow
def test_the_work_grows_in_step_with_the_mts():
    mt = {"traffic": poisson(500, 0.05, delay_budget_s=0.05)}
    _, few, many = (calls_of(nr_cell(mt | {"count": n}, frames=300)) for n in (3, 30, 300))
    assert many < 12 * few


@pytest.mark.slow
def test_near_full_load_it_is_no_later_than_drx():
    """Three MTs fill 80 % of the air with packets that take 20 ms each."""
    drx = {"cycle_s": 0.08, "on_s": 0.004, "inactivity_s": 0.05}
    mt = {"traffic": poisson(288_000, 0.075, delay_budget_s=0.3), "drx": drx, "count": 3}
    specs = ["proportional-fair", "lookahead:inner=proportional-fair"]
    runs = compare(nr_cell(mt, frames=6000), specs, jobs=1, progress=False).runs
    assert runs.late_packets[1] <= runs.late_packets[0]
    assert runs.mt_total_energy_j[1] < runs.mt_total_energy_j[0]


def test_bookings_keep_within_the_grants_of_a_frame():
    scenario = nr_cell(
        VOICE | {"count": 6}, frames=600, link={"max_bits_per_hz": 4, "max_grants": 1}
    )
    result = recorded(scenario, "lookahead")
    assert result.runs.late_packets[0] == 0
    waits_ms = [end - start for mt in range(6) for start, end in awake_ms(result, mt)[3:]]
    assert np.mean(waits_ms) < 2  # 3.5 if all woke together


def test_nr_cycles_fit_the_cycle_of_cell_dtx():
    traffic = RARE | {"delay_budget_s": 0.3}  # which would take 256 ms
    dtx = {"dtx": {"cycle_s": 0.02, "on_s": 0.008}}
    scenario = nr_cell({"traffic": traffic, "drx": DRX}, frames=700, bs=dtx)
    starts = starts_ms(recorded(scenario, "lookahead:commands=nr"))
    assert set(np.diff(starts)) == {160}


@pytest.mark.slow
def test_with_antennas_it_takes_the_priced_rule_and_plans_for_all_layers():
    specs = ["lookahead", "lookahead:adapt=priced", "lookahead:adapt=none"]
    overrides = {"mt.count": 4, "mt.traffic.delay_budget_s": 0.1}
    runs = compare("nr-massive", specs, frames=1000, overrides=overrides, jobs=1).runs
    assert runs.objective_j[0] == runs.objective_j[1]
    assert runs.mean_active_units[0] < runs.mean_active_units[2] == 64
    assert runs.mean_layers[0] > 2
    assert runs.late_packets[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["d-tdma", "ofdma"])
@pytest.mark.parametrize("link", [{}, {"harq": {}}])
def test_the_papers_schedulers_need_no_options_on_an_nr_carrier(spec, link):
    mt = {"traffic": every(0.02, 500), "count": 20}  # more MTs than a slot has symbols
    result = recorded(nr_cell(mt, frames=100, link={"max_bits_per_hz": 4} | link), spec)
    assert result.runs.delivered_share[0] == 1
