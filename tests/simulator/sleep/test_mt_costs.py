"""Synchronising and feedback, in TR 38.840's units of 1 W, and the end of a PDCCH skip."""

import pytest

from scenarios import ScenarioWarning, load_scenario
from scheduler import create
from tests.simulator.cells import (
    SILENT,
    awake_ms,
    energy_mj,
    every,
    log_ms,
    nr_cell,
    recorded,
    run_of,
)

UNITS = {"model": "tr38840", "bandwidth_hz": 100e6, "unit_w": 1}
DRX = {"cycle_s": 0.08, "on_s": 0.001, "inactivity_s": 0}


def phone(traffic=SILENT, drx=DRX, frames=800, frame=None, **energy):
    mt = {"traffic": traffic, "energy": UNITS | energy} | ({"drx": drx} if drx else {})
    return nr_cell(mt, frames=frames, frame=frame)


def test_each_deep_sleep_ends_with_the_slot_of_an_ssb():
    assert energy_mj(run_of(phone(sync=True)), 0)["transitions"] == pytest.approx(10 * (450 + 74))


def test_synchronising_moves_the_break_even_time():
    """Deep sleep pays from (450 - 100) / 19 = 18.4 ms, and from 22.3 ms with an SSB."""
    drx = DRX | {"cycle_s": 0.023}
    assert "deep" in energy_mj(run_of(phone(drx=drx)), 0)
    assert "deep" not in energy_mj(run_of(phone(drx=drx, sync=True)), 0)


@pytest.mark.parametrize(("uplink_dbm", "pucch"), [(0, 75 - 45), (23, 210 - 45)])
def test_a_wake_up_with_data_pays_for_a_report_and_an_ack(uplink_dbm, pucch):
    run = run_of(phone(every(0.08, 100), feedback=True, uplink_dbm=uplink_dbm), "round-robin")
    assert energy_mj(run, 0)["feedback"] == pytest.approx(10 * (70 + 2 * pucch))
    assert log_ms(run, 0)[:3] == [("active", 0, 1), ("micro", 1, 3), ("deep", 3, 80)]
    spans = run.states.query("radio == 0")
    drawn_j = (spans.power_w * (spans.end_s - spans.start_s) + spans.transition_j).sum()
    assert drawn_j == pytest.approx(run.mts.energy_j[0])


@pytest.mark.parametrize("record", [range(0), range(1000)])
def test_an_mt_reports_every_20_ms_while_it_listens(record):
    always = run_of(phone(drx=None, frames=1000, feedback=True), record=record)
    assert energy_mj(always, 0)["feedback"] == pytest.approx(50 * 100)
    long_on = DRX | {"cycle_s": 0.1, "on_s": 0.03}
    cycling = run_of(phone(drx=long_on, frames=1000, feedback=True), record=record)
    assert energy_mj(cycling, 0)["feedback"] == pytest.approx(10 * 2 * 100)


def test_listening_for_a_wake_up_signal_brings_no_report():
    assert "feedback" not in energy_mj(run_of(phone(drx=DRX | {"wake_up": True}, feedback=True)), 0)


def test_the_slots_of_a_tdd_pattern_share_an_ack():
    """The data of slots 0 to 2 is acknowledged in slot 4, and that of slot 3 in slot 9."""
    busy = phone({"model": "full-buffer"}, None, 20, {"tdd": "DDDSU"}, feedback=True)
    assert energy_mj(run_of(busy, "round-robin"), 0)["feedback"] == pytest.approx(5 * 30 + 100)


def test_a_scheduler_sees_these_costs():
    class Reader:
        def sleep_settings(self, bs, mts):
            self.power = mts[0].power
            return {}

        def schedule(self, problem):
            self.on_w = problem.mt_on_w[0]
            return create("round-robin").schedule(problem)

    recorded(phone(every(0.08, 100), frames=5, sync=True, feedback=True), reader := Reader())
    assert reader.on_w == pytest.approx(300 - 100 + 30)
    assert reader.power.cheapest_sleep(0.022).name == "light"
    assert reader.power.feedback_j(0.01) == pytest.approx((30 + 100 / 2) / 1e3)


def test_the_genie_pays_for_its_acks():
    beat = every(0.08, 100, delay_budget_s=0.001)
    free, paid = (
        run_of(phone(beat, feedback=feedback), "round-robin", genie=True).summary["genie_bound_j"]
        for feedback in (False, True)
    )
    assert paid - free == pytest.approx(10 * 0.030, rel=1e-3)


@pytest.mark.parametrize(
    ("inactivity_s", "awake"),
    [(0.005, [(0, 1), (10, 12), (20, 22), (30, 32)]), (0.025, [(0, 1), (21, 26), (30, 32)])],
)
def test_a_skip_ends_with_active_time(inactivity_s, awake):
    drx = {"cycle_s": 0.01, "on_s": 0.002, "inactivity_s": inactivity_s, "skip_s": [0.02]}
    assert awake_ms(recorded(phone(every(1, 100), drx, frames=40))) == awake


@pytest.mark.parametrize(
    "change",
    [
        {"mt.energy.bandwidth_hz": 10e6},
        {"mt.energy.receive_chains": 2},
        {"bs.energy.active_share": 0.5},
    ],
)
def test_a_saving_that_leaves_the_link_alone_is_called_free(change):
    scenario = load_scenario("nr-urban", {"frames": 5, "bs.avg_power_w": 20} | change)
    with pytest.warns(ScenarioWarning, match=f"the saving of {next(iter(change))} is free"):
        recorded(scenario)


def test_the_recorded_frames_say_why_an_mt_listens():
    drx = {"cycle_s": 0.02, "on_s": 0.003, "inactivity_s": 0.004}
    why = recorded(phone(every(1, 100, 0.001), drx, frames=30)).reasons
    assert [(row.reason, row.start_s, row.end_s) for row in why.itertuples()] == [
        ("on-duration", 0, 0.003),
        ("inactivity timer", 0.002, 0.006),
        ("on-duration", 0.02, 0.023),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheduler", "expected"),
    [
        ("round-robin:drx.wake_up=true", {"wake-up signal", "retransmission", "on-duration"}),
        ("round-robin:hold=0.5,drx.cross_slot=true", {"release window", "cross-slot grant"}),
        ("lookahead", {"booking"}),
    ],
)
def test_an_mt_is_never_awake_without_a_reason(scheduler, expected):
    result = recorded(load_scenario("nr-macro", {"frames": 300}), scheduler)
    assert expected <= set(result.reasons.reason)

    def frames(spans, mts):
        edges = zip(mts, spans.start_s * 1e3, spans.end_s * 1e3, strict=True)
        return {(mt, at) for mt, start, end in edges for at in range(round(start), round(end))}

    awake = result.states.query("radio >= 0 and state in ('active', 'control')")
    assert frames(awake, awake.radio) == frames(result.reasons, result.reasons.mt)
