"""Throughput falls smoothly with the SNR on every link, and comes back after a blockage."""

import numpy as np
import pytest

from tests.simulator.cells import run_of
from tests.simulator.link.carriers import FULL, SLOT_ELEMENTS, by_frame, carrier, flat

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.ScenarioWarning")


def throughput_bps(channel, scheduler="round-robin", frames=400, warmup=150, **link):
    scenario = carrier(FULL, frames=frames, channel=channel, **link)
    scenario = scenario.model_copy(update={"warmup_frames": warmup})
    return run_of(scenario, scheduler, record=range(0)).summary["throughput_bps"]


def fading(folder, snr_db):
    """Rayleigh, and drawn anew in each slot, so that old reports say nothing."""
    return by_frame(folder, 10 ** (snr_db / 10) * np.random.default_rng(1).exponential(size=400))


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["round-robin", "ofdma"])
@pytest.mark.parametrize("link", [{}, {"harq": None}, {"harq": {"dmrs_symbols": 1}}])
def test_throughput_falls_smoothly_with_the_snr(scheduler, link):
    rates = np.array(
        [throughput_bps(flat(db), scheduler, 200, 100, **link) for db in range(-17, 5, 3)]
    )
    # Shannon's rate at most doubles with the SNR. An MCS or a unit more can add as much again.
    assert (rates[1:] > rates[:-1]).all()
    assert (rates[1:] < 4 * rates[:-1]).all()


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["round-robin", "ofdma"])
def test_below_the_lowest_mcs_the_outer_loop_costs_nothing(scheduler, tmp_path):
    for channel in (flat(-15), fading(tmp_path, -8)):
        with_loop, without = (
            throughput_bps(channel, scheduler, harq={"step_db": step_db}, csi_delay_frames=4)
            for step_db in (0.5, 0)
        )
        assert with_loop > 0.95 * without > 0


def test_a_weak_link_carries_the_lowest_mcs_on_one_unit_in_two_tries():
    # All the power on one of four units is -9 dB. A try brings 0.145 of MCS 0's 0.2344 bit.
    assert throughput_bps(flat(-15)) == pytest.approx(0.2344 * SLOT_ELEMENTS / 4 / 2e-3, rel=0.03)


@pytest.mark.slow
def test_throughput_is_back_ten_slots_after_a_blockage(tmp_path):
    def after(blocked_db):
        snrs = 10 ** (np.repeat([15, blocked_db, 15], [200, 200, 300]) / 10)
        return throughput_bps(by_frame(tmp_path, snrs), frames=700, warmup=410, csi_delay_frames=4)

    assert after(-25) > 0.97 * after(15)
