"""Layers, muted units and lower power: what each costs the link, and saves the radios."""

from math import log2

import numpy as np
import pytest

from examples.take_turns import TakeTurns
from scenarios.build import build_world
from scenarios.loading import apply_overrides
from scheduler import catalogue
from tests.simulator.cells import energy_mj, every, run_of
from tests.simulator.link.arrays import (
    AMPLIFIER_W,
    ANTENNA_W,
    BAND_HZ,
    DATA_HZ,
    FULL,
    MICRO_W,
    POWER_W,
    massive,
    rank_one,
    scattered,
)

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.ScenarioWarning")


@pytest.mark.parametrize(("units", "offset_db"), [(64, 0), (32, 0), (16, 0), (64, -6), (32, -3)])
def test_muting_costs_array_gain_and_power_and_saves_what_tr_38864_says(units, offset_db):
    bs = {"power_offset_db": offset_db}
    scenario = massive(FULL, channel=rank_one(-10), antennas={"active_units": units}, bs=bs)
    summary = run_of(scenario, "round-robin").summary
    running, power = units / 64, 10 ** (offset_db / 10)
    snr = 0.1 * units * 4 * running * power
    assert summary["throughput_bps"] == pytest.approx(DATA_HZ * log2(1 + snr), rel=1e-4)
    drawn_w = MICRO_W + running * (ANTENNA_W + AMPLIFIER_W * power * 12 / 14)
    assert summary["bs_mean_power_w"] == pytest.approx(drawn_w)
    assert (summary["mean_active_units"], summary["mean_layers"]) == pytest.approx((units, 1))


@pytest.mark.parametrize(("antennas", "power_w"), [(4, 300), (2, 210), (1, 147)])
def test_fewer_mt_antennas_cost_gain_and_save_what_tr_38840_says(antennas, power_w):
    summary = run_of(massive(FULL | {"antennas": antennas}, channel=rank_one(-10))).summary
    assert summary["throughput_bps"] == pytest.approx(DATA_HZ * log2(1 + 6.4 * antennas), rel=1e-4)
    assert summary["mt_mean_power_w"] == pytest.approx(power_w)


def test_a_power_offset_leaves_the_common_signals_alone():
    def radiating_mj(offset_db):
        bs = {"power_offset_db": offset_db, "common_signals": {}}
        scenario = massive({"traffic": {"bits": 0}}, channel=rank_one(0), frames=20, bs=bs)
        return energy_mj(run_of(scenario), -1)["radiating"]

    # One SSB: 20 of 24 blocks for 4 symbols.
    assert [radiating_mj(0), radiating_mj(-6)] == pytest.approx(
        [AMPLIFIER_W * 20 / 24 * 4 / 14] * 2
    )


@pytest.mark.parametrize("offset_db", [0, -20, -35, -50])
def test_the_rank_is_the_best_and_carries_nearly_its_shannon_rate(offset_db):
    scenario = scattered(FULL, bs={"avg_power_w": POWER_W * 10 ** (offset_db / 10)})
    gains = build_world(scenario).channel.layer_gains(0, 0.0, np.array([0]), 64)[0, :, 0]
    snr = gains * scenario.bs.avg_power_w / (BAND_HZ * 10**-17.4)
    by_rank = [np.log2(1 + snr[:rank] / rank).sum() for rank in range(1, 5)]
    run = run_of(scenario, "round-robin")
    assert set(run.grants.layers) == {1 + np.argmax(by_rank)}
    assert 0.9 * max(by_rank) < run.summary["throughput_bps"] / DATA_HZ <= max(by_rank) * (1 + 1e-9)


@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_a_strong_link_carries_the_top_mcs_on_each_of_the_mts_antennas(antennas):
    mt = FULL | {"antennas": antennas, "distance_m": 40}
    scenario = apply_overrides(
        scattered(mt, harq={"dmrs_symbols": 1}), {"radio.noise_figure_db": 0}
    )
    summary = run_of(scenario, "proportional-fair").summary
    assert summary["throughput_bps"] == pytest.approx(
        antennas * 7.40625 * DATA_HZ * 11 / 12, rel=1e-4
    )
    assert summary["mean_layers"] == pytest.approx(antennas)


@pytest.mark.slow
@pytest.mark.parametrize(
    "link", [{}, {"harq": {}}, {"csi_delay_frames": 2, "rates": "cqi-table-2"}]
)
@pytest.mark.parametrize("scheduler", [*catalogue.ENTRIES, TakeTurns(share=1)])
def test_every_scheduler_delivers_on_several_layers(scheduler, link):
    mts = [{"traffic": every(0.01, 30_001, delay_budget_s=0.008), "antennas": n} for n in (4, 2, 1)]
    run = run_of(scattered(*mts, frames=10, **{"max_bits_per_hz": 7.4063} | link), scheduler)
    assert run.summary["delivered_bits"] == [30_001] * 3
    most = run.grants.groupby("mt").layers.max()
    assert most[0] > 2 >= most[1] > most[2] == 1
    assert (run.summary["worst_gap"] or 0) < 1e-6
