"""The three rules of `bs.sleep`, and cell DTX, by hand."""

import numpy as np
import pytest

from scenarios import ScenarioError, ScenarioWarning, load_scenario
from scheduler import Schedule
from simulator.measure.tables import BS
from tests.simulator.cells import (
    HANDSET,
    SILENT,
    STATION,
    awake_ms,
    cell,
    energy_mj,
    every,
    log_ms,
    nr_cell,
    recorded,
    run_of,
)

SET_2 = {"model": "tr38864", "reference_set": 2, "unit_w": 1}


def one_listener(traffic, frames=100, mt=None, **bs):
    """Each packet of 2 bits fills one frame of 1 ms."""
    mt = {"traffic": traffic, "awake": "always", "energy": HANDSET} | (mt or {})
    return cell(mt, bs={"energy": STATION, **bs}, frame={"period_s": 1e-3}, frames=frames)


def test_a_listening_mt_keeps_the_bs_awake_only_under_reachable():
    beat = every(0.02, 2)
    reachable, hindsight = (run_of(one_listener(beat, sleep=s)) for s in ("reachable", "hindsight"))
    sending = {"active": 5 * 2, "radiating": 5}
    assert energy_mj(reachable, BS) == pytest.approx(sending | {"idle": 95 * 0.5})
    assert energy_mj(hindsight, BS) == pytest.approx(sending | {"deep": 9.5, "transitions": 5})
    assert hindsight.packets.equals(reachable.packets)


def test_hindsight_keeps_to_a_sleep_that_fits():
    assert "deep" not in energy_mj(run_of(one_listener(every(0.006, 2), 60, sleep="hindsight")), BS)


def test_on_demand_sleeps_after_the_break_even_time_and_data_waits_while_it_wakes():
    """1 mJ over 0.4 W is 2.5 ms. Waking takes half of 5 ms, and the next frame then starts."""
    run = run_of(one_listener(every(0.02, 2), 30, sleep="on-demand"))
    assert log_ms(run, BS) == [
        ("active", 0, 1),
        ("idle", 1, 3.5),
        ("deep", 3.5, 22.5),
        ("idle", 22.5, 23),
        ("active", 23, 24),
        ("idle", 24, 26.5),
        ("deep", 26.5, 30),
    ]
    assert run.summary["delay_max_s"] == pytest.approx(0.004)


def test_on_demand_finishes_going_down_before_it_wakes():
    run = run_of(one_listener(every(0.003, 2), 8, sleep="on-demand", sleep_after_s=0.001))
    assert log_ms(run, BS)[:3] == [("active", 0, 1), ("idle", 1, 2), ("deep", 2, 7)]


def test_on_demand_wakes_in_time_for_data_that_waits_for_an_on_duration():
    drx = {"awake": "drx", "drx": {"cycle_s": 0.04, "on_s": 0.001, "inactivity_s": 0}}
    run = run_of(one_listener(every(0.04, 2, 0.01), 45, drx, sleep="on-demand"))
    assert log_ms(run, BS)[1:3] == [("deep", 2.5, 40), ("active", 40, 41)]


def test_on_demand_wakes_although_every_packet_is_dropped_meanwhile():
    hasty = every(0.001, 1, 0.02, delay_budget_s=0.002, drop_late=True)
    assert run_of(one_listener(hasty, 40, sleep="on-demand")).summary["delivered_packets"] > 10


@pytest.mark.parametrize("rule", ["hindsight", "on-demand"])
def test_an_empty_cell_sleeps_lightly_between_its_ssbs(rule):
    """An SSB of 4 symbols on 20 of 25 blocks; 90 unit·ms for each light sleep of 25 units."""
    bs = {"energy": SET_2, "avg_power_w": 10**1.9, "common_signals": {}, "sleep": rule}
    scenario = nr_cell({"traffic": SILENT}, frames=10_100, warmup_frames=100, bs=bs)
    ssb_ms = 4 / 14
    cycle = ssb_ms * (50 + 150 * (0.4 + 0.6 * 20 / 25)) + (20 - ssb_ms) * 25 + 90
    run = run_of(scenario, record=range(0))
    assert run.summary["bs_mean_power_w"] == pytest.approx(cycle / 20)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["hindsight", "on-demand"])
@pytest.mark.parametrize("scheduler", ["proportional-fair", "lookahead"])
def test_reading_the_meters_changes_nothing_and_the_genie_bound_holds(rule, scheduler):
    settings = {"bs.sleep": rule, "frames": 300}
    whole = run_of(load_scenario("nr-macro", settings), scheduler, genie=True)
    assert whole.summary["genie_bound_j"] < whole.summary["objective_j"]
    log = whole.states.query("radio == @BS and end_s > 0.137")
    later_j = (log.power_w * (log.end_s - log.start_s.clip(0.137))).sum()
    later_j += log.transition_j[log.start_s >= 0.137].sum()
    warmed_up = load_scenario("nr-macro", settings | {"warmup_frames": 137})
    by_state_mj = energy_mj(run_of(warmed_up, scheduler, record=range(0)), BS)
    assert sum(by_state_mj.values()) - by_state_mj["radiating"] == pytest.approx(later_j * 1e3)


def test_the_genie_bound_holds_for_a_grant_at_the_end_of_a_frame():
    """With no control to send, hindsight sleeps into the frame, here for 9 of its 10 ms."""

    class Last:
        def schedule(self, problem):
            return Schedule([(0, 0, 0.009, 0.01, 1.0)])

    mt = {"traffic": every(0.01, 2, delay_budget_s=0.01)}
    bs = {"energy": STATION, "sleep": "hindsight", "weight": 10}
    run = run_of(cell(mt, bs=bs, frame={"period_s": 0.01}, frames=20), Last(), genie=True)
    assert energy_mj(run, BS)["deep"] == pytest.approx(20 * 0.9)
    assert run.summary["genie_bound_j"] <= run.summary["objective_j"]


DTX = {"cycle_s": 0.02, "on_s": 0.004, "offset_s": 0.005}


def test_energy_and_delay_of_cell_dtx_under_periodic_packets():
    """The packets of 0 and 10 ms wait for 5 and 25 ms; that of 20 ms goes at 26 ms."""
    run = run_of(one_listener(every(0.01, 2), 45, dtx=DTX))
    assert awake_ms(run) == [(5, 9), (25, 29)]
    delivered = run.packets.query("outcome == 'delivered'")
    assert (delivered.end_s - delivered.arrival_s).tolist() == pytest.approx([0.006, 0.016, 0.007])
    # 3 frames with data, and 5 without. The first 5 ms are too short for deep sleep.
    asleep = {"deep": 32 * 0.1, "transitions": 2}
    assert energy_mj(run, 0) == pytest.approx({"active": 6, "control": 5, "idle": 2.5} | asleep)
    # The BS is free from the start of the last frame of each active period.
    asleep = {"deep": 34 * 0.1, "transitions": 2}
    assert energy_mj(run, BS) == pytest.approx({"active": 6, "radiating": 3, "idle": 4} | asleep)


def test_drx_timers_neither_extend_an_active_period_nor_pause_outside_it():
    drx = {"cycle_s": 0.08, "on_s": 0.006, "inactivity_s": 0.021}
    run = run_of(one_listener(every(0.08, 2), 80, {"awake": "drx", "drx": drx}, dtx=DTX))
    assert awake_ms(run) == [(5, 9), (25, 27)]


def test_data_that_was_granted_in_an_active_period_may_follow_it():
    mt = {"drx": {"cross_slot": True}}
    run = run_of(one_listener(every(0.02, 2, 0.008), 20, mt, dtx=DTX))
    assert run.grants.frame.tolist() == [9]


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["proportional-fair", "lookahead", "m-lwdf:hold=0.5"])
def test_only_repeats_and_common_signals_leave_the_active_periods(scheduler):
    changes = {"bs.dtx": DTX, "frame.tdd": "DDDSU", "frames": 400}
    result = recorded(load_scenario("nr-macro", changes), scheduler)
    grants = result.grants
    is_inside = grants.frame.mod(20).between(5, 8)
    assert is_inside[grants.tries == 1].all()
    assert not is_inside.all()
    assert not (grants.frame % 5 == 4).any()
    sending = result.states.query("radio == @BS and state == 'active'")
    frames = set(np.floor(sending.start_s * 1e3 + 1e-6).astype(int))
    assert set(range(0, 400, 20)) <= frames  # the SSBs
    assert {at % 20 for at in frames - set(grants.frame)} <= {0, 5, 6, 7, 8}


def test_a_pattern_that_never_reaches_an_mt_is_refused():
    drx = {"awake": "drx", "drx": {"cycle_s": 0.04, "on_s": 0.004}}
    with pytest.raises(ValueError, match=r"MT 0 could never be reached.*bs\.dtx"):
        recorded(one_listener(SILENT, mt=drx, dtx=DTX))
    uplink = {"cycle_s": 0.02, "on_s": 0.001, "offset_s": 0.004}
    with pytest.raises(ScenarioError, match="every active period lies in the uplink"):
        nr_cell({}, frames=9, bs={"dtx": uplink}, frame={"tdd": "DDDSU"})


def test_cycles_that_are_no_multiples_get_a_warning():
    drx = {"awake": "drx", "drx": {"cycle_s": 0.03, "on_s": 0.004, "offset_s": "random"}}
    with pytest.warns(ScenarioWarning, match="multiple of the other"):
        recorded(one_listener(SILENT, mt=drx, dtx=DTX))


class Shares:
    """Fills a share of the band in each slot of a cycle, at the full power density."""

    def __init__(self, percents):
        self.percents = percents

    def schedule(self, problem):
        units = self.percents[round(problem.start_s / 0.5e-3) % len(self.percents)]
        return Schedule([(0, at, 0, 0.5e-3, problem.avg_power_w / 100) for at in range(units)])


@pytest.mark.parametrize(("category", "saving"), [(2, 0.311), (1, 0.363)])
def test_gathering_the_load_saves_what_tr_38_864_works_out(category, saving):
    """Table 6.1.4.2-1, Spreadtrum. It prints 37.8 % for category 1, which takes the transition's
    90 unit·ms as 90 unit·slots."""
    energy = {"model": "tr38864", "category": category, "unit_w": 1}
    scenario = nr_cell(
        {"traffic": {"model": "full-buffer"}, "awake": "grants"},
        frames=80,
        frame={"control_symbols": 0},
        radio={"numerology": 1, "resource_blocks": 100, "blocks_per_unit": 1},
        channel={"model": "fixed", "gain": [[1e-10] * 100]},
        bs={"energy": energy, "avg_power_w": 10**2.5, "sleep": "hindsight"},
    )
    before_j, after_j = (
        recorded(scenario, Shares(percents)).runs.bs_energy_j[0]
        for percents in ([21] * 2 + [5] * 38, [26] * 2 + [10] * 18 + [0] * 20)
    )
    assert 1 - after_j / before_j == pytest.approx(saving, abs=5e-4)
