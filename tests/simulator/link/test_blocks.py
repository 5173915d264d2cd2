"""Transport blocks: their shapes, their sizes and how often they fail."""

import numpy as np
import pytest
from scipy.stats import norm

from scenarios import ScenarioError, load_scenario, standards
from scenarios.summary import describe
from scheduler import Schedule
from tests.simulator.cells import every, run_of
from tests.simulator.link.carriers import FULL, SLOT_ELEMENTS, SYMBOL_S, UNITS, carrier, flat

SIONNA_BITS_PER_ELEMENT = {0: 0.61, 5: 1.50, 10: 2.44, 15: 3.74, 20: 5.02, 25: 7.13}


class Scatter:
    """Any MT on each symbol of each unit, with all of the frame's energy in its first symbol."""

    def __init__(self):
        self.rng = np.random.default_rng(0)

    def schedule(self, problem):
        units, step_s = problem.gain.shape[1], problem.symbol_s
        symbols = round(problem.max_time_s / step_s)
        shares = self.rng.random((symbols, units)) * np.r_[symbols, np.ones(symbols - 1)][:, None]
        power_w = shares * problem.avg_power_w * symbols / shares.sum()
        mts = self.rng.choice(problem.demand_bits.nonzero()[0], shares.shape)
        cells = np.ndindex(shares.shape)
        return Schedule(
            [(mts[t, n], n, t * step_s, (t + 1) * step_s, power_w[t, n]) for t, n in cells]
        )


class Fixed:
    """Grants of (MT, unit, first symbol, end, power)."""

    def __init__(self, *grants):
        self.grants = [(mt, n, a * SYMBOL_S, b * SYMBOL_S, w) for mt, n, a, b, w in grants]

    def schedule(self, problem):
        return Schedule(self.grants)


def in_symbols(run):
    """As `Fixed` takes them."""
    rows = run.grants
    start, end = ((rows[edge] / SYMBOL_S).round().astype(int) - 2 for edge in ("start_s", "end_s"))
    return sorted(zip(rows.mt, rows.subcarrier, start, end, rows.power_w.round(9), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(("snr_db", "published"), SIONNA_BITS_PER_ELEMENT.items())
def test_throughput_on_a_flat_channel_is_the_published_one(snr_db, published):
    scenario = carrier(FULL, frames=400, channel=flat(snr_db), harq={"max_repeats": 0})
    run = run_of(scenario, "max-rate", record=range(0))
    assert run.mts.delivered_bits[0] / (400 * SLOT_ELEMENTS) == pytest.approx(published, rel=0.1)


@pytest.mark.slow
def test_a_block_fails_as_often_as_the_normal_approximation_says():
    # MCS 0 on 2 symbols of 72 subcarriers holds 33 bits, and QPSK's gap is 0.75 dB.
    x = 10 ** ((-5.5 - 0.75) / 10)
    deviation = np.sqrt(144 * (1 - (1 + x) ** -2)) / np.log(2)
    expected = norm.cdf((33 - 144 * np.log2(1 + x)) / deviation)
    harq = {"max_repeats": 0, "step_db": 0}
    scenario = carrier(FULL, frames=1500, channel=flat(-5.5), harq=harq)
    run = run_of(scenario, Fixed((0, 0, 0, 2, 1 / UNITS)), record=range(0))
    assert 0.1 < expected < 0.2
    assert run.summary["first_try_error_share"] == pytest.approx(expected, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("target", [0.03, 0.1, 0.3])
def test_the_outer_loop_meets_its_target_on_a_changing_channel(target):
    changes = {"frames": 700, "warmup_frames": 200, "link.harq.target_error_share": target}
    changes |= {"mt.count": 0, "mt.voice.count": 1, "mt.voice.speed_mps": 10}
    scenario = load_scenario("nr-macro", changes | {"mt.voice.traffic": FULL["traffic"]})
    run = run_of(scenario, "max-rate", record=range(0))
    assert run.summary["first_try_error_share"] == pytest.approx(target, abs=0.02)
    assert run.classes.first_try_error_share[0] == run.summary["first_try_error_share"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "scheduler"),
    [
        *(("overload", each) for each in ("proportional-fair", "d-tdma", "staggered", Scatter())),
        ("iot", "ofdma:awake=always"),
        ("iot", Scatter()),
        ("nr-xr", "round-robin"),
    ],
)
def test_whatever_is_granted_goes_in_blocks_that_nr_has(name, scheduler):
    changes = {"frames": 40, "warmup_frames": 0, "link.harq": {}, "link.csi_delay_frames": 4}
    scenario = load_scenario(name, changes)
    run, slot_s = run_of(scenario, scheduler), scenario.radio.nr.slot_s
    rows = run.grants
    start, end = ((rows[at] / slot_s * 14).round().astype(int) for at in ("start_s", "end_s"))
    assert rows.failed.any()
    assert (end - start >= 2).all()
    assert (start // 14 == (end - 1) // 14).all()
    blocks = rows.groupby(["mt", start // 14])
    assert (blocks[["start_s", "end_s", "power_w", "rate_bps", "failed"]].nunique() == 1).all(
        axis=None
    )

    power_w = np.zeros((end.max(), scenario.radio.units))
    for first, past, unit, unit_w in zip(start, end, rows.subcarrier, rows.power_w, strict=True):
        assert not power_w[first:past, unit].any()
        power_w[first:past, unit] = unit_w
    assert power_w.sum(axis=1).max() <= scenario.bs.avg_power_w * (1 + 1e-9)
    assert power_w.sum() * slot_s / 14 == pytest.approx(run.frames.radiated_j.sum())


def test_a_schedule_that_nr_has_goes_as_it_is():
    grants = [(0, 0, 0, 9, 0.25), (0, 2, 0, 9, 0.25), (1, 1, 3, 12, 0.5), (2, 0, 9, 12, 0.125)]
    run = run_of(carrier(FULL | {"count": 3}, frames=1, channel=flat(10)), Fixed(*grants))
    assert in_symbols(run) == grants
    rates = [rate for rate, _ in standards.mcs_rates(2)]
    assert (
        np.isclose(run.grants.rate_bps.to_numpy()[:, None], np.multiply(rates, 72 * 14e3))
        .any(1)
        .all()
    )


def test_mts_that_take_turns_by_the_symbol_share_the_band_instead():
    grants = [(mt, n, *span, 0.25) for mt, span in enumerate([(0, 1), (1, 4)]) for n in range(4)]
    run = run_of(carrier(FULL | {"count": 2}, frames=1, channel=flat(10)), Fixed(*grants))
    assert in_symbols(run) == [(0, 0, 0, 4, 0.25), *((1, n, 0, 4, 0.25) for n in (1, 2, 3))]


@pytest.mark.parametrize("scheduler", ["proportional-fair", "ofdma", "d-tdma"])
@pytest.mark.parametrize(("snr_db", "bits"), [(-3, 320), (8, 320), (30, 320), (12, 5000)])
def test_a_grant_that_should_empty_a_queue_does(scheduler, snr_db, bits):
    scenario = carrier({"traffic": every(1, bits)}, frames=2, channel=flat(snr_db))
    run = run_of(scenario, scheduler)
    assert set(run.grants.frame) == {0}
    assert bits <= run.grants.bits.sum() + 1e-6 < 1.7 * bits


def test_what_blocks_leave_of_such_grants_goes_in_a_spare_slot():
    # Each is granted a fifth of the first slot, enough for its packet. But there are 4 units.
    mts = {"count": 5, "traffic": every(1, 4700)}
    cells = [(t, n) for t in range(12) for n in range(UNITS)]
    grants = [(at % 5, n, t, t + 1, 0.25) for at, (t, n) in enumerate(cells)]
    scenario = carrier(mts, frames=1, channel=flat(40), frame={"period_s": 3e-3})
    run = run_of(scenario, Fixed(*grants))
    assert run.summary["delivered_packets"] == 5
    assert set(run.grants.query("start_s > 0.00099").mt) == {4}


def test_a_strong_link_carries_the_highest_mcs_with_no_errors():
    run = run_of(carrier(FULL, frames=50, channel=flat(35)), "proportional-fair")
    assert run.mts.delivered_bits[0] == 50 * int(SLOT_ELEMENTS * 8 * 948 / 1024)


def test_the_rate_cap_cuts_the_table():
    scenario = carrier(FULL, frames=10, channel=flat(40), max_bits_per_hz=2.5)
    assert run_of(scenario).mts.delivered_bits[0] == 10 * int(SLOT_ELEMENTS * 4 * 616 / 1024)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("paper", {"link.harq": {}}, "link.harq: needs frame.period_s"),
        ("paper", {"link.csi_after_sleep": "last"}, "csi_after_sleep: needs frame.period_s"),
        ("nr-macro", {"frame.grid": "continuous"}, 'frame.grid = "symbol"'),
        ("nr-macro", {"frame.period_s": 0.0015}, "whole slots"),
        ("nr-macro", {"frame.control_symbols": 13}, "needs 2 symbols"),
        ("nr-macro", {"link.max_bits_per_hz": 0.1}, "below the lowest rate"),
        ("nr-macro", {"link.harq.processes": 17}, "link.harq.processes"),
    ],
)
def test_a_link_that_cannot_work_is_refused(name, changes, cause):
    with pytest.raises(ScenarioError, match=cause):
        load_scenario(name, changes)


def test_check_says_when_harq_is_left_out_and_asks_it_for_no_cap():
    without, with_harq = (describe(load_scenario(name)) for name in ("nr-urban", "nr-macro"))
    assert any("left out: link.harq" in note for note in without["notes"])
    assert not any("left out" in note for note in with_harq["notes"])
    assert with_harq["warnings"] == []
