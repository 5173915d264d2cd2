"""Each of NR's mechanisms, worked out by hand in TR 38.840's units.

Listening costs 100, a slot with data 300, and the sleeps 45, 20 (+100) and 1 (+450).
"""

import pytest

from scenarios import ScenarioWarning
from scheduler import create
from scheduler.catalogue import ENTRIES
from simulator import Policy, compare
from tests.simulator.cells import SILENT, awake_ms, every, log_ms, nr_cell, recorded

DRX = {"cycle_s": 0.04, "on_s": 0.004, "inactivity_s": 0.01}
ONE_PACKET = every(9, 1000, 0.0005)


def mt(traffic=ONE_PACKET, **drx):
    return {"traffic": traffic, "drx": DRX | drx}


def units_ms(result):
    return result.mts.energy_j[0] * 1e3


def test_plain_drx():
    result = recorded(nr_cell(mt(), frames=80))
    assert awake_ms(result) == [(0, 12), (40, 44)]
    assert units_ms(result) == pytest.approx(15 * 100 + 300 + 28 + 36 + 2 * 450)


def test_the_short_cycle_follows_the_inactivity_timer():
    result = recorded(nr_cell(mt(short_cycle_s=0.01, short_cycles=2), frames=80))
    assert awake_ms(result) == [(0, 12), (20, 24), (30, 34), (40, 44)]


def test_the_drx_command_ends_the_active_time_and_starts_the_short_cycle():
    assert awake_ms(recorded(nr_cell(mt(command=True), frames=80))) == [(0, 2), (40, 44)]
    result = recorded(nr_cell(mt(command=True, short_cycle_s=0.01, short_cycles=1), frames=80))
    assert awake_ms(result) == [(0, 2), (10, 14), (40, 44)]
    assert result.commands.kind.tolist() == ["drx-command"]


@pytest.mark.parametrize("cycle_s", [0.05 / 3, 0.016667])
@pytest.mark.parametrize("numerology", [0, 1])
def test_a_non_integer_cycle_never_drifts(cycle_s, numerology):
    radio = {"numerology": numerology, "resource_blocks": 25}
    scenario = nr_cell(mt(SILENT, cycle_s=cycle_s), frames=3010 << numerology, radio=radio)
    starts = [start for start, _ in awake_ms(recorded(scenario))]
    assert starts[:4] == [0, 17, 34, 50]
    assert starts[180] == 3000


def test_random_offsets_spread_over_the_cycle_and_pair_across_schedulers():
    scenario = nr_cell(mt(SILENT, offset_s="random", on_s=0.001) | {"count": 200}, frames=40)
    first, second = (
        recorded(scenario, name).states.query("state == 'control'")
        for name in ("ofdma", "max-rate")
    )
    assert first.start_s.tolist() == second.start_s.tolist()
    assert first.start_s.nunique() > 35
    assert first.start_s.mean() == pytest.approx(0.0195, abs=3 * 0.0115 / 200**0.5)


def test_an_offset_matched_to_the_traffic_meets_each_packet():
    result = recorded(nr_cell(mt(every(0.04, 1000, 0.0132), offset_s="traffic"), frames=200))
    assert result.grants.frame.tolist() == [14, 54, 94, 134, 174]
    xr = {"model": "xr", "rate_bps": 1e5}
    matched = mt(xr, cycle_s=1 / 60, on_s=0.01, inactivity_s=0, offset_s="traffic")
    assert recorded(nr_cell(matched, frames=2000)).runs.delay_max_s[0] < 0.003


@pytest.mark.parametrize("wake_up", [True, "low-power"])
def test_a_matched_wake_up_signal_follows_the_packet(wake_up):
    matched = mt(every(0.08, 1000, 0.025), offset_s="traffic", wake_up=wake_up)
    lead_ms = 1 if wake_up is True else 10
    assert recorded(nr_cell(matched, frames=160)).grants.frame.tolist() == [
        25 + lead_ms,
        105 + lead_ms,
    ]


def test_tuned_settings_leave_an_mt_without_drx_as_it_is():
    scenario = nr_cell(
        mt(SILENT) | {"tuned_drx": DRX | {"on_s": 0.001}}, {"traffic": SILENT}, frames=40
    )
    result = recorded(scenario, "round-robin:drx=tuned")
    assert (awake_ms(result, 0), awake_ms(result, 1)) == ([(0, 1)], [(0, 40)])


def test_skipping_leaves_the_timers_running():
    result = recorded(nr_cell(mt(skip_s=[0.007]), frames=80))
    assert awake_ms(result) == [(0, 2), (9, 12), (40, 44)]
    assert result.runs[["sleep_commands", "non_nr_commands"]].values.tolist() == [[1, 0]]


@pytest.mark.parametrize(("budget_s", "back_ms"), [(0.002, 4), (0.012, 6), (1, 10)])
def test_the_skip_is_the_longest_within_half_the_budget(budget_s, back_ms):
    traffic = {"model": "poisson", "bits": 8, "mean_gap_s": 0.1, "delay_budget_s": budget_s}
    result = recorded(nr_cell(mt(traffic, on_s=0.04, skip_s=[0.003, 0.005, 0.009]), frames=2000))
    assert set((result.commands.until_s - result.commands.time_s).round(6) * 1e3) == {back_ms}


def test_a_wake_up_signal_spares_empty_on_durations():
    result = recorded(nr_cell(mt(every(9, 1000, 0.05), wake_up={"lead_s": 0.003}), frames=130))
    assert awake_ms(result) == [(37, 38), (77, 78), (80, 91), (117, 118)]
    assert result.commands[["frame", "kind"]].values.tolist() == [[77, "wake-up"]]


def test_a_low_power_receiver_keeps_the_main_radio_in_one_sleep():
    result = recorded(nr_cell(mt(every(9, 1000, 0.1), wake_up="low-power"), frames=400))
    assert log_ms(result, 0) == [
        ("deep", 0, 120),
        ("active", 120, 121),
        ("control", 121, 131),
        ("deep", 131, 400),
    ]
    assert units_ms(result) == pytest.approx(300 + 10 * 100 + 389 * (1 + 1) + 2 * 450)


@pytest.mark.parametrize(("lead_s", "units"), [(0, 45), (0.003, 20)])
def test_the_lead_limits_how_deeply_the_main_radio_sleeps(lead_s, units):
    receiver = {"model": "low-power", "lead_s": lead_s, "power_w": 0}
    scenario = nr_cell(mt(SILENT, wake_up=receiver), frames=10_000, warmup_frames=100)
    assert recorded(scenario).mts.mean_power_w[0] == pytest.approx(units)


def test_cross_slot_scheduling_listens_for_less_and_sends_a_slot_later():
    result = recorded(nr_cell(mt(every(9, 1000, 0.0025), cross_slot=True), frames=40))
    # The grant is in the on-duration's last slot, and the data after it.
    assert result.grants.frame.tolist() == [4]
    assert units_ms(result) == pytest.approx(13 * 70 + 300 + 26 + 450)


def test_cross_slot_data_waits_for_its_own_grant():
    result = recorded(nr_cell(mt(every(0.001, 1000), cross_slot=True), frames=30))
    assert result.frames.query("mts > 0").demand_bits.tolist() == [1000] * 29
    assert result.runs.delay_max_s[0] == pytest.approx(0.001 + 3 / 14e3)


MECHANISMS = [
    "drx.command=true",
    "drx.skip_s=[0.004,0.008]",
    "drx.wake_up=true",
    "drx.wake_up=low-power",
    "drx.cross_slot=true",
    "drx.inactivity_s=0.002,drx.short_cycle_s=0.02,drx.short_cycles=1",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ENTRIES if name != "lookahead"])
def test_each_saves_under_every_scheduler_as_an_option(name):
    traffic = {"model": "poisson", "bits": 9000, "mean_gap_s": 0.15}
    specs = [name, *(f"{name}:{options}" for options in MECHANISMS)]
    runs = compare(
        nr_cell(mt(traffic), mt(traffic), frames=600), specs, jobs=1, progress=False
    ).runs
    assert (runs.mt_total_energy_j[1:] < runs.mt_total_energy_j[0]).all()
    assert runs.offered_packets.nunique() == 1
    assert (runs.delivered_packets >= runs.offered_packets - 2).all()


def test_options_equal_the_same_settings_in_the_scenario():
    wanted = recorded(nr_cell(mt(cycle_s=0.08, on_s=0.002), frames=200))
    always_on = nr_cell(
        mt() | {"awake": "always", "tuned_drx": DRX | {"cycle_s": 0.08}}, frames=200
    )
    for scheduler in (
        "round-robin:drx.cycle_s=0.08,drx.on_s=0.002",
        "round-robin:drx=tuned,drx.on_s=0.002",
    ):
        assert log_ms(recorded(always_on, scheduler), 0) == log_ms(wanted, 0)
    policy = Policy(create("round-robin"), drx={"cycle_s": 0.08, "on_s": 0.002})
    assert log_ms(recorded(always_on, policy), 0) == log_ms(wanted, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("drx.cycle=0.1", "drx.cycle: unknown key; did you mean 'cycle_s'"),
        ("drx.cycle_s=0.002", "MT 0: drx.on_s: must not exceed cycle_s"),
        ("drx.offset_s=soon", 'drx.offset_s: must be a number, "random" or "traffic"'),
        ("drx.short_cycle_s=0.03", "must divide cycle_s"),
        ("drx.skip_s=[1,2,3,4]", "longer than the limit of 3"),
        ("drx.wake_up.lead_s=0.039", "do not fit in drx.cycle_s"),
        ("drx=tuned", "needs a table tuned_drx"),
        ("drx=best", "give drx=tuned"),
        ("drx.on_s=0.001,drx.offset_s=0.004", "every on-duration lies in the uplink"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        recorded(nr_cell(mt(), frames=9, frame={"tdd": "DDDSU"}), f"round-robin:{options}")


def test_options_without_effect_are_pointed_out():
    with pytest.warns(ScenarioWarning, match="have no effect"):
        recorded(nr_cell(mt(), frames=9), "round-robin:awake=always,drx.on_s=0.002")
