"""Optimisers plan with the price that MTs pay: every slot that they touch."""

import numpy as np
import pytest

from benchmarks.peer import solve_with_clarabel
from benchmarks.problems import like_the_paper
from scheduler import Schedule, check, lower_bound, solve
from tests.scheduler.frames import in_plain_units

FREE_TO_GROUP = ["d-tdma", "ts-ofdma", "staggered", "free-switching"]


@pytest.mark.parametrize("scheduler", ["ofdma", "ts-ofdma", "staggered", "free-switching"])
def test_in_one_slot_the_bs_is_optimal_and_each_mt_pays_once(scheduler):
    problem = like_the_paper(4, 16, 0).replace(max_time_s=0.3, mt_slot_s=0.35, control_s=0.05)
    bs_j = solve_with_clarabel(problem.replace(mt_weights=0), [range(4)]).objective_j
    schedule, expected_j = solve(problem, scheduler), pytest.approx(bs_j + 4 * 0.5 * 0.35, rel=1e-6)
    assert schedule.objective_j == expected_j
    assert check(problem, schedule).objective_j == expected_j
    assert lower_bound(problem) == expected_j
    assert schedule.lower_bound_j in (None, expected_j)


@pytest.mark.parametrize("scheduler", FREE_TO_GROUP)
@pytest.mark.parametrize("symbol_s", [None, 0.1])
def test_over_several_slots_no_mt_straddles_an_edge_needlessly(scheduler, symbol_s):
    # At the cap of 1 bit/s the MTs need 1, 1, 1, 1 and 2 slots. The first slot has 0.8 s for data.
    problem = in_plain_units(np.ones((5, 1)), [0.6, 0.6, 0.6, 0.9, 1.7], max_bits_per_hz=1)
    problem = problem.replace(mt_slot_s=1, control_s=0.2, max_time_s=9.8, max_power_w=1)
    problem = problem.replace(symbol_s=symbol_s)
    schedule = solve(problem, scheduler)
    assert check(problem, schedule).objective_j == schedule.objective_j == pytest.approx(6)
    assert lower_bound(problem) == pytest.approx(6)


@pytest.mark.parametrize("scheduler", ["ofdma", *FREE_TO_GROUP])
def test_a_full_frame_serves_one_mt_where_more_would_carry_no_more(scheduler):
    problem = in_plain_units(np.ones((6, 4)), [99] * 5 + [0.1], max_time_s=1, may_defer=True)
    bits = check(problem, solve(problem.replace(mt_slot_s=1), scheduler)).bits
    assert np.count_nonzero(bits[:5]) == 1
    assert bits[5] == pytest.approx(0.1)
    assert bits.sum() == pytest.approx(4 * np.log2(1.25), rel=1e-3)


def test_a_full_frame_serves_all_mts_that_add_to_it():
    # Each MT can use one subcarrier only, so three carry 3 bit/s, and two carry 2.6.
    problem = in_plain_units(np.eye(3), 99, avg_power_w=3, max_time_s=1, may_defer=True)
    bits = check(problem, solve(problem.replace(mt_slot_s=1), "staggered")).bits
    assert bits == pytest.approx([1, 1, 1], rel=1e-3)


@pytest.mark.parametrize("control_s", [0.0, 0.25, 1.0])
def test_a_sliver_at_either_end_of_a_slot_pays_for_no_other(control_s):
    end_s = 1 - control_s % 1
    problem = in_plain_units([[1]], [0.1], mt_slot_s=1, control_s=control_s)
    on_periods = [(0, 0, 1e-7), (0, 0.2, 0.4), (0, end_s - 4e-7, end_s + 4e-7)]
    schedule = Schedule([(0, 0, 0.2, 0.4, 1)], on_periods)
    bs_j = check(problem.replace(mt_weights=0), schedule).objective_j
    assert check(problem, schedule).objective_j - bs_j == pytest.approx(1)
