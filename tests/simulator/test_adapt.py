"""The rules that choose units and power, against enumeration by hand, and a user's own choice."""

from math import log2
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

from examples.take_turns import TakeTurns
from ofdmsim import SchedulingError, Setting, create
from scenarios.build import build_worlds
from scenarios.loading import apply_overrides
from scheduler.schedule import GRANT
from simulator.network.air import Air
from simulator.policy import one_for_each
from simulator.simulation import simulate
from tests.simulator.cells import every, run_of
from tests.simulator.link.arrays import (
    AMPLIFIER_W,
    ANTENNA_W,
    DATA_HZ,
    FULL,
    MICRO_W,
    POWER_W,
    massive,
    rank_one,
    scattered,
)
from tests.simulator.link.carriers import by_frame, carrier
from tests.simulator.sleep.test_bandwidth_parts import NARROW_SLOT_BITS
from tests.simulator.sleep.test_bandwidth_parts import cell as with_parts
from tests.simulator.test_network import network, outcome

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.ScenarioWarning")

AT_ONCE, CAP = {"switch_s": 0}, 7.4
SETTINGS = [(units, 10 ** (-0.15 * step)) for units in (64, 32, 16, 8) for step in range(9)]


def bits_per_hz(snr_db, units, power):
    return min(log2(1 + 10 ** (snr_db / 10) * units * 4 * units / 64 * power), CAP)


def bs_above_deep_sleep_w(units, power):
    return MICRO_W - 1 + units / 64 * (ANTENNA_W + AMPLIFIER_W * power * 12 / 14)


def setting_of(run):
    """Of the last frame."""
    grant = run.grants.iloc[-1]
    return grant.active_units, grant.power_w / POWER_W * 64 / grant.active_units


@pytest.mark.parametrize("keep", [1, 0.9, 0.6])
@pytest.mark.parametrize("snr_db", [-20, -5, 8, 20])
def test_the_threshold_rule_takes_the_cheapest_setting_that_keeps_the_rate(snr_db, keep):
    least = keep * bits_per_hz(snr_db, 64, 1)
    allowed = [each for each in SETTINGS if bits_per_hz(snr_db, *each) >= least]
    best = min(allowed, key=lambda each: bs_above_deep_sleep_w(*each) / bits_per_hz(snr_db, *each))
    scenario = massive(FULL, channel=rank_one(snr_db), antennas=AT_ONCE, max_bits_per_hz=CAP)
    run = run_of(scenario, f"round-robin:power=full,adapt=threshold,keep={keep}")
    assert setting_of(run) == pytest.approx(best)
    assert run.summary["bs_mean_power_w"] == pytest.approx(bs_above_deep_sleep_w(*best) + 1)


@pytest.mark.slow
@pytest.mark.parametrize("weight", [0.1, 1, 30])
@pytest.mark.parametrize("snrs_db", [[-20], [-5], [12], [-8, 3], [-15, 0, 15]])
def test_the_priced_rule_takes_the_least_weighted_energy_for_each_bit(snrs_db, weight):
    def cost(setting):
        # The bits are those that equal times would carry on all units.
        time = sum(bits_per_hz(db, 64, 1) / bits_per_hz(db, *setting) for db in snrs_db)
        return (weight * bs_above_deep_sleep_w(*setting) + len(snrs_db) * (147 - 45)) * time

    tables = {"antennas": AT_ONCE, "bs": {"weight": weight}, "max_bits_per_hz": CAP}
    mts = FULL | {"count": len(snrs_db), "antennas": 1}  # so that there are no chains to choose
    scenario = massive(mts, channel=rank_one(*np.add(snrs_db, 10 * np.log10(4))), **tables)
    run = run_of(scenario, "round-robin:power=full,adapt=priced")
    assert setting_of(run) == pytest.approx(min(SETTINGS, key=cost))


@pytest.mark.parametrize("rule", ["threshold", "priced"])
def test_a_rule_sees_neither_the_future_nor_the_channel_since_the_last_report(rule, tmp_path):
    def powers_w(later_snr):
        channel = by_frame(tmp_path, [1e4] * 10 + [later_snr] * 10)
        scenario = carrier(FULL, frames=20, channel=channel, csi_delay_frames=4, harq=None)
        grants = run_of(scenario, f"round-robin:adapt={rule}").grants
        return grants.groupby("frame").power_w.sum().to_numpy()

    assert np.flatnonzero(powers_w(1e4) != powers_w(30))[0] == 14


class Follows(TakeTurns):
    """Takes its settings from a list, a frame each."""

    def __init__(self, *settings):
        super().__init__(share=1)
        self._settings = iter(settings)

    def choose_setting(self, cell, choices):
        return next(self._settings)


def test_during_a_switch_the_fewer_units_radiate_and_the_more_draw():
    wanted = [64, 16, 64, 16, 64, 32, 64]  # the two that come during a switch are ignored
    scenario = massive(FULL, channel=rank_one(0), frames=7, antennas={"switch_s": 2e-3})
    run = run_of(scenario, Follows(*map(Setting, wanted)))
    radiating, drawing = (
        np.array([64, 16, 16, 16, 16, 16, 64]),
        np.array([64, 64, 64, 16, 64, 64, 64]),
    )
    assert run.grants.active_units.tolist() == radiating.tolist()
    drawn_w = MICRO_W + (drawing * ANTENNA_W + radiating * AMPLIFIER_W * 12 / 14) / 64
    assert run.summary["bs_mean_power_w"] == pytest.approx(drawn_w.mean())
    rates_bps = DATA_HZ * np.log2(1 + 4 * radiating**2 / 64)
    assert run.summary["throughput_bps"] == pytest.approx(rates_bps.mean(), rel=1e-4)


def test_common_signals_keep_all_the_scenarios_units_drawing():
    scenario = massive(FULL, channel=rank_one(0), antennas=AT_ONCE, bs={"common_signals": {}})
    states = run_of(scenario, Follows(*[Setting(16)] * 4)).states.query("radio == -1")
    assert states.power_w.tolist() == pytest.approx([MICRO_W + ANTENNA_W, MICRO_W + ANTENNA_W / 4])
    assert states.end_s.tolist() == pytest.approx([1e-3, 4e-3])


def test_a_rule_does_not_switch_for_less_than_the_switch_costs():
    def units(switch_s):
        tables = {"antennas": {"switch_s": switch_s}, "bs": {"weight": 30}, "max_bits_per_hz": CAP}
        scenario = massive(FULL, channel=rank_one(-5), **tables)
        return set(run_of(scenario, "round-robin:adapt=priced").grants.active_units)

    # The rule looks 10 ms ahead, so it sees no end of the longer switch.
    assert max(units(0.001)) < 64 == min(units(0.1))


def test_fewer_chains_cost_gain_and_a_switch_and_save_what_tr_38840_says():
    scenario = massive(FULL, channel=rank_one(-10), frames=6)
    run = run_of(scenario, Follows(None, Setting(chains={0: 2}), None, None))
    # The grant of frame 1 switches, and its data comes three slots later.
    assert run.grants.frame.tolist() == [0, 4, 5]
    assert run.grants.rate_bps.tolist() == pytest.approx(
        DATA_HZ * 14 / 12 * np.log2([26.6, 13.8, 13.8])
    )
    assert run.states.query("radio == 0 and state == 'active'").power_w.tolist() == [300, 210]


@pytest.mark.slow
@pytest.mark.parametrize("weight", [0.01, 1, 30])
@pytest.mark.parametrize("snr_db", [-25, -10, -2, 10])
def test_the_priced_rule_takes_the_chains_with_the_least_weighted_energy(snr_db, weight):
    def cost(chains):
        rate = min(log2(1 + 10 ** (snr_db / 10) * 64 * chains), CAP)
        return (weight * bs_above_deep_sleep_w(64, 1) + {4: 300, 2: 210}[chains] - 45) / rate

    tables = {"bs": {"weight": weight}, "max_bits_per_hz": CAP, "frames": 6}
    run = run_of(massive(FULL, channel=rank_one(snr_db), **tables), "round-robin:adapt=priced")
    drawn_w = run.states.query("radio == 0").power_w.iloc[-1]
    assert drawn_w == pytest.approx({4: 300, 2: 210}[min((4, 2), key=cost)])


def test_small_packets_together_pay_for_a_switch_of_chains():
    # Each would save 90 W for a slot. The switch costs 100 W for a slot, and 50 W for three.
    scenario = massive({"traffic": every(0.02, 100)}, channel=rank_one(10), frames=100)
    states = run_of(scenario, "round-robin:adapt=priced").states
    received = states.query("radio == 0 and state == 'active'")
    assert received.power_w.tolist() == pytest.approx([300, 300, 210, 210, 210])


@pytest.mark.parametrize(("weight", "widest_hz"), [(3, 20e6), (15, 100e6)])
def test_the_priced_rule_widens_the_bandwidth_part_only_where_that_pays(weight, widest_hz):
    # Widening costs the MT 0.8 J, mostly to listen until the timer runs out. It spares the BS
    # 164 W for 1 ms, less 260 W for 3/17 of that: 0.12 J.
    scenario = with_parts(every(1, 2 * NARROW_SLOT_BITS))
    changes = {"bs.weight": weight, "bs.energy": {"model": "tr38864", "unit_w": 1}}
    run = run_of(apply_overrides(scenario, changes), "round-robin:adapt=priced")
    assert run.states.query("radio == 0").bandwidth_hz.max() == widest_hz


def test_a_scheduler_can_limit_the_rank():
    run = run_of(scattered(FULL, frames=3), Follows(None, Setting(layers={0: 2}), Setting()))
    assert run.grants.layers.tolist() == [4, 2, 4]


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        (32, "must return a Setting or None, not int"),
        (Setting(48), "cannot be 48; choose from 64, 32, 16, 8"),
        (Setting(64, 3), "power_offset_db must lie between -60 and 0"),
        (Setting(64, float("nan")), "power_offset_db must lie"),
        (Setting(layers={1: 2}), "names MT 1, but the MTs are 0 to 0"),
        (Setting(layers={0: 5}), "layers of MT 0 cannot be 5"),
        (Setting(chains={0: 3}), "chains of MT 0 cannot be 3; choose from 1, 2, 4"),
        (Setting(bandwidth_hz={0: 1e6}), "bandwidth_hz of MT 0 cannot be 1000000.0"),
        (Setting(layers=[1]), "layers must be a dict"),
    ],
)
def test_an_impossible_setting_is_refused_with_its_cause(setting, cause):
    with pytest.raises(SchedulingError, match=f"frame 0: choose_setting.*{cause}"):
        run_of(massive(FULL, channel=rank_one(0)), Follows(setting))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("adapt=cheap", "choose from none, threshold, priced"),
        ("keep=0.8", "keep belongs to adapt=threshold"),
        ("adapt=threshold,keep=80", "from 0 to 1"),
        ("adapt=threshold,toll=false", "toll belongs to adapt=priced"),
        ("adapt=priced,toll=2", "true or false"),
    ],
)
def test_a_wrong_option_is_refused_with_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        run_of(massive(FULL, channel=rank_one(0)), f"round-robin:{options}")


@pytest.mark.parametrize(
    "change",
    [{"bs.antennas.active_units": 32}, {"bs.power_offset_db": -3}, {"mt.antennas": 2}],
)
@pytest.mark.parametrize("link", [{}, {"harq": {}}])
def test_no_setting_that_lowers_a_power_leaves_the_link_untouched(change, link):
    scenario = massive(FULL, channel=rank_one(-12), **link)
    before, after = (
        run_of(each, "proportional-fair").summary
        for each in (scenario, apply_overrides(scenario, change))
    )
    assert after["objective_j"] < before["objective_j"]
    assert after["throughput_bps"] < 0.9 * before["throughput_bps"]


class Watches:
    """Full power, with each cell's last choices kept under its first MT's name."""

    seen: ClassVar[dict] = {}

    def __init__(self):
        self.schedule = create("round-robin:power=full").schedule

    def choose_setting(self, cell, choices):
        self.seen[cell.mts[0].name] = choices


@pytest.mark.slow
def test_the_toll_is_what_a_watt_costs_the_other_cell():
    changes = {"frames": 400, "network.off": [2], "mt.speed_mps": 0}
    changes |= {"radio.nr.blocks_per_unit": 272}  # one unit, so that the power is spread evenly
    scenario = network(changes | {"link.harq.step_db": 0, "bs.common_signals": None})
    scenario = apply_overrides(scenario, {"mt.traffic": "full-buffer"})
    simulate(scenario, Watches, record=range(0))
    first, second, _ = build_worlds(scenario)
    for ours, theirs in ((first, second), (second, first)):
        own, other = (Watches.seen[world.mts[0].name] for world in (ours, theirs))
        band = theirs.band
        inr = theirs.cell.other_gains[other.mts, ours.cell.column] * ours.avg_power_w
        inr /= band.noise_w_per_hz * band.subcarrier_hz * band.subcarriers
        slope = np.log(other.rate_bps[0] / other.rate_bps[1]) / np.log(10**0.15)
        their_w = 0.001 * other.bs_w[0] + other.waiting_w.sum()
        their_w += other.toll_per_w * other.radiated_w[0]
        # 1 % more of our power lowers each SINR by that share of 1 % which is ours.
        expected = their_w * np.mean(slope * inr / (1 + inr)) / own.radiated_w[0]
        assert own.toll_per_w == pytest.approx(expected, rel=0.03)
        assert expected > 0


@pytest.mark.slow
def test_the_toll_lowers_the_power_and_does_not_depend_on_the_cells_order():
    scenario, spec = network({"frames": 120}), "proportional-fair:adapt=priced"
    with_toll, without = (simulate(scenario, each) for each in (spec, f"{spec},toll=false"))
    assert with_toll.summary["radiated_j"] < without.summary["radiated_j"]
    backwards = outcome(build_worlds(scenario)[::-1], one_for_each(scenario, spec, 3))
    pd.testing.assert_frame_equal(backwards.mts, with_toll.mts, check_exact=True)


def test_a_report_is_the_mean_interference_over_its_memory():
    [world, *others] = worlds = build_worlds(network({"frame.tdd": None, "frames": 400}))
    air, source = Air(worlds), others[0].cell.column
    grant = np.array([(0, 0, 0.0, world.data_time_s(), 2.0)], GRANT)
    for frame in range(100, 200):
        air.put(source, frame, grant)
    inr_per_w = np.eye(3)[[source]]
    inr = 1 / air.loss_then(300, 299, np.array([0]), inr_per_w)[0] - 1
    # 50 ms are 100 frames. It sent from 200 frames ago to 100, of the 300 that have passed.
    assert inr[:2] == pytest.approx([2 * (np.exp(-1) - np.exp(-2)) / (1 - np.exp(-3)), 0])
