"""What a block's DMRS and the control channel's size cost, under every kind of scheduler."""

import pytest

from examples.take_turns import TakeTurns
from scenarios import ScenarioError, ScenarioWarning
from tests.simulator.cells import every, run_of
from tests.simulator.link.carriers import FULL, SLOT_ELEMENTS, UNITS, carrier, fading_out, flat

SCHEDULERS = ["round-robin", "proportional-fair", "m-lwdf", "ofdma", "staggered", "lookahead"]


@pytest.mark.parametrize("dmrs", [0, 1, 3])
def test_dmrs_symbols_carry_no_data(dmrs):
    scenario = carrier(FULL, frames=10, channel=flat(50), harq={"dmrs_symbols": dmrs})
    run = run_of(scenario, "round-robin")
    bits = 7.40625 * SLOT_ELEMENTS * (12 - dmrs) / 12
    assert run.summary["delivered_bits"][0] == pytest.approx(10 * bits, abs=10)
    assert run.grants.bits.sum() == pytest.approx(10 * bits, rel=1e-4)


def test_a_short_burst_pays_for_its_dmrs_too():
    def symbols(dmrs):
        mt = {"traffic": every(1, int(2.9 * 7.4 * 72 * UNITS))}  # three symbols' worth
        scenario = carrier(mt, frames=2, channel=flat(50), harq={"dmrs_symbols": dmrs})
        return run_of(scenario).frames.awake_s.sum() * 14e3

    assert [symbols(0), symbols(2)] == pytest.approx([3, 5])


def test_dmrs_must_leave_a_symbol_for_data():
    with pytest.raises(ScenarioError, match=r"dmrs_symbols.* no data"):
        carrier(
            FULL, frames=1, channel=flat(0), frame={"max_time_s": 2.2e-4}, harq={"dmrs_symbols": 3}
        )


@pytest.mark.slow
@pytest.mark.parametrize("harq", [None, {}])
@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_a_slot_grants_so_many_mts_and_all_are_served(scheduler, harq):
    mts = {"count": 5, "traffic": every(0.01, 200, delay_budget_s=0.01)}
    run = run_of(carrier(mts, frames=10, channel=flat(30), harq=harq, max_grants=2), scheduler)
    assert run.grants.groupby("frame").mt.nunique().max() <= 2
    assert run.summary["delivered_bits"] == [200] * 5


def test_repeats_count_against_the_limit(tmp_path):
    channel = fading_out(tmp_path, 40, 3, 4, 5, 11) | {"single_link": "same"}
    mts = {"count": 4, "traffic": every(0.001, 200)}
    scenario = carrier(mts, frames=40, channel=channel, max_grants=2, csi_delay_frames=1)
    grants = run_of(scenario, "round-robin").grants
    assert (grants.tries > 1).any()
    assert grants.groupby("frame").mt.nunique().max() == 2


def test_a_scheduler_that_knows_no_limit_is_shown_so_many_mts():
    mts = {"count": 5, "traffic": every(0.02, 200)}
    scenario = carrier(mts, frames=20, channel=flat(30), max_grants=2)
    with pytest.warns(ScenarioWarning, match="more MTs than link.max_grants"):
        run = run_of(scenario, TakeTurns(share=1))
    assert run.grants.groupby("frame").mt.nunique().tolist() == [2, 2, 1]
