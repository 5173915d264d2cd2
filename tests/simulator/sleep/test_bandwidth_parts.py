"""Bandwidth parts by hand, and what every way of lowering a radio's power costs."""

import pytest

from scenarios import ScenarioError, load_scenario
from simulator.measure.tables import BS
from tests.simulator.cells import SILENT, energy_mj, every, log_ms, recorded, run_of

NARROW_SLOT_BITS = 3 * 16 * 12 * 12 * 4  # 3 of the 17 units, for 12 symbols at 4 bit/s/Hz


def cell(traffic, count=1, frames=80, link=None, bs=None, **mt):
    """100 MHz in slots of 0.5 ms. A unit of power is 1 W, and a switch takes 5 slots."""
    keys = {"energy": {"model": "tr38840", "unit_w": 1}, "bandwidth_parts_hz": [20e6, 100e6]}
    return load_scenario(
        {
            "frames": frames,
            "frame": {"period_s": 0.5e-3},
            "radio": {"nr": {"numerology": 1, "bandwidth_hz": 100e6}},
            "bs": bs or {},
            "link": link or {"max_bits_per_hz": 4},
            "channel": {"model": "fixed", "gain": [[1e-10] * 17]},
            "mt": [keys | {"traffic": traffic, "awake": "always", "count": count} | mt],
        }
    )


def test_small_packets_stay_on_the_default_part():
    run = run_of(cell(every(0.01, NARROW_SLOT_BITS)), "proportional-fair")
    assert set(run.grants.subcarrier) == {0, 1, 2}
    assert energy_mj(run, 0) == pytest.approx({"active": 4 * 0.5 * 120, "control": 38 * 50})


def test_a_file_switches_up_and_the_timer_switches_back():
    run = run_of(cell(every(1, 17 * NARROW_SLOT_BITS)), "proportional-fair")
    assert log_ms(run, 0) == [
        ("control", 0, 0.5),
        ("micro", 0.5, 2.5),
        ("active", 2.5, 4),
        ("control", 4, 14),
        ("micro", 14, 16.5),
        ("control", 16.5, 40),
    ]
    assert run.states.query("radio == 0").bandwidth_hz.tolist() == [2e7, 1e8, 1e8, 1e8, 2e7, 2e7]
    assert energy_mj(run, 0) == pytest.approx(
        {"active": 450, "control": 24 * 50 + 10 * 100, "micro": 4.5 * 45, "switching": 2 * 12.5}
    )
    assert log_ms(run, BS)[0][0] == "active"  # the switching grant
    assert run_of(
        cell(every(1, 17 * NARROW_SLOT_BITS)), "proportional-fair", record=range(0)
    ).energy.equals(run.energy)


@pytest.mark.parametrize(("slots", "switches"), [(5, False), (6, True)])
def test_the_bs_switches_where_that_finishes_sooner(slots, switches):
    """For n slots of data on the default part, n (1 - 3 / 17) must exceed the 5 of a switch."""
    bits = slots * NARROW_SLOT_BITS + 4000
    run = run_of(cell(every(1, bits)), "proportional-fair")
    assert (run.grants.subcarrier.max() > 2) == switches


def test_a_packet_waits_while_the_mt_returns_to_its_default_part():
    run = run_of(cell(every(0.0145, 17 * NARROW_SLOT_BITS)), "proportional-fair")
    assert sorted(set(run.grants.frame))[:4] == [5, 6, 7, 33 + 5]


def test_the_data_follows_the_switch_although_active_time_has_ended():
    drx = {"cycle_s": 0.04, "on_s": 0.0005, "inactivity_s": 0}
    run = run_of(cell(every(1, 10**6), awake="drx", drx=drx), "proportional-fair")
    assert set(run.grants.frame) == {5}
    assert run.reasons.reason.tolist() == ["on-duration", "switching grant"]


def test_a_switch_that_outlasts_an_active_period_lets_the_bs_sleep_until_the_next():
    dtx = {"cycle_s": 0.02, "on_s": 0.001}
    bs = {"energy": {"model": "tr38864"}, "sleep": "on-demand", "dtx": dtx}
    run = run_of(cell(every(1, 10**6), bs=bs, bandwidth_timer_s=0.1), "proportional-fair")
    assert set(run.grants.frame) == {40, 41}
    assert [(state, end) for state, _, end in log_ms(run, BS)][2] == ("light", 20)


@pytest.mark.slow
@pytest.mark.parametrize("link", [None, {"harq": {"target_error_share": 0.5}}])
@pytest.mark.parametrize(
    "scheduler", ["round-robin", "proportional-fair", "d-tdma", "ofdma", "staggered", "lookahead"]
)
def test_no_scheduler_gets_past_an_mts_part(scheduler, link):
    traffic = every(0.002, 200_000, delay_budget_s=0.01)
    scenario = cell(traffic, 6, 30, link, bandwidth_parts_hz=[20e6])
    run = run_of(scenario, scheduler, genie=True)
    grants = run.grants.query("bits > 0")
    assert (grants.subcarrier // 3 == grants.mt % 5).all()
    assert not grants.duplicated(["frame", "subcarrier", "start_s"]).any()
    assert run.summary["delivered_bits"][1] > 4 * NARROW_SLOT_BITS  # TDMA gives it 5 slots
    assert run.summary["genie_distance"] > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bandwidth_parts_hz": [20, 100]}, "holds no whole unit"),
        ({"bandwidth_parts_hz": [200e6]}, "wider than the carrier"),
        ({"bandwidth_parts_hz": [20e6, 20e6]}, "twice"),
        ({"energy": {"model": "on-off"}}, "follows the bandwidth"),
        ({"energy": {"model": "tr38840", "bandwidth_hz": 20e6}}, "must be left out"),
    ],
)
def test_impossible_parts_are_refused(keys, message):
    with pytest.raises(ScenarioError, match=message):
        cell(SILENT, **keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "radio"),
    [
        ({"bs.antennas.active_units": 16}, "bs_energy_j"),
        ({"bs.power_offset_db": -9}, "bs_energy_j"),
        ({"bs.dtx": {"cycle_s": 0.02, "on_s": 0.01}}, "bs_energy_j"),
        ({"mt.antennas": 2}, "mt_total_energy_j"),
        ({"mt.bandwidth_parts_hz": [20e6]}, "mt_total_energy_j"),
    ],
)
def test_no_setting_lowers_a_radios_power_and_leaves_the_link_untouched(change, radio):
    full = {"bs.antennas": {}, "mt.traffic": "full-buffer", "mt.awake": "always", "frames": 40}
    full |= {"mt.count": 1, "radio.noise_figure_db": 40}
    before, after = (
        recorded(load_scenario("nr-xr", full | keys), "proportional-fair:power=full").runs.iloc[0]
        for keys in ({}, change)
    )
    assert after[radio] < 0.9 * before[radio]
    assert after.throughput_bps < 0.95 * before.throughput_bps
