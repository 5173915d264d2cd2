"""`max_power_w` holds at every instant, at little cost."""

import numpy as np
import pytest

from benchmarks.peer import solve_with_clarabel
from benchmarks.problems import CQI_RATES, highest_power_w, like_the_paper
from benchmarks.robustness import failure
from scheduler import InfeasibleError, check, lower_bound, solve
from tests.scheduler.frames import in_plain_units, nr_slot

OPTIMISING = ["d-tdma", "ofdma", "ts-ofdma", "staggered", "free-switching"]


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", [*OPTIMISING, "d-tdma:method=paper", "ofdma:method=paper"])
def test_a_weak_mt_cannot_borrow_power_past_the_limit(scheduler):
    # At 1 W the MTs carry 10 and 1 bit/s. Without the limit, the strong one would lend its power.
    problem = in_plain_units([[1023], [1]], [10, 2], bs_weight=1, bs_slope=0, mt_weights=0)
    assert highest_power_w(solve(problem, scheduler)) > 1.2
    schedule = solve(problem.replace(max_power_w=1), scheduler)
    assert highest_power_w(schedule) <= 1 + 1e-7
    assert schedule.objective_j == pytest.approx(1 + 2, rel=1e-4)


def test_a_limit_below_the_mean_takes_its_place():
    problem = in_plain_units([[1]], [4], avg_power_w=15, max_power_w=3)
    assert solve(problem, "ofdma").duration_s == pytest.approx(2)
    assert lower_bound(problem) == pytest.approx(2)


@pytest.mark.parametrize("ratio", [1.0004, 1.05, 1.1])
@pytest.mark.parametrize("hurried", [False, True])
def test_turns_are_optimal_under_both_limits(ratio, hurried):
    problem = like_the_paper(4, 8, 2, 0.01).replace(avg_power_w=5)
    if hurried:
        frame_s = solve(problem.replace(bs_weight=0, max_power_w=5), "d-tdma").duration_s
        problem = problem.replace(bs_static_w=0, bs_weight=10, max_time_s=0.99999 * frame_s)
    assert highest_power_w(solve(problem, "d-tdma")) > ratio * problem.avg_power_w
    problem = problem.replace(max_power_w=ratio * problem.avg_power_w)
    schedule, peer = solve(problem, "d-tdma"), solve_with_clarabel(problem, [[0], [1], [2], [3]])
    assert highest_power_w(schedule) <= problem.max_power_w * (1 + 1e-7)
    assert schedule.objective_j == pytest.approx(peer.objective_j, rel=1e-5)
    assert schedule.gap <= 1e-6


@pytest.mark.parametrize("scheduler", OPTIMISING)
@pytest.mark.parametrize("symbol_s", [None, 2e-3])
def test_a_limit_that_is_never_reached_changes_nothing(scheduler, symbol_s):
    problem = like_the_paper(4, 16, 0).replace(symbol_s=symbol_s)
    limited = solve(problem.replace(max_power_w=3000), scheduler)
    assert limited.grants.tobytes() == solve(problem, scheduler).grants.tobytes()


@pytest.mark.parametrize("rates", [None, CQI_RATES])
def test_a_full_slot_loses_under_two_per_cent(rates):
    free_bits = held_bits = passed = 0
    for seed in range(20):
        problem = nr_slot(6, seed, 3, rates_bits_per_hz=rates)
        free, held = solve(problem, "ofdma"), solve(problem.replace(max_power_w=30), "ofdma")
        assert highest_power_w(held) <= 30 * (1 + 1e-7)
        passed += highest_power_w(free) > 31
        free_bits += check(problem, free).bits.sum()
        held_bits += check(problem, held).bits.sum()
    assert passed > 10
    assert held_bits > 0.98 * free_bits


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["ofdma", "staggered"])
def test_small_demands_are_still_met_in_full(scheduler):
    for seed in range(20):
        problem = nr_slot(4, seed, 3, max_power_w=30)
        problem = problem.replace(demand_bits=problem.demand_bits * [1, 1, 0.02, 0.02])
        bits = check(problem, solve(problem, scheduler)).bits
        assert (bits[2:] >= problem.demand_bits[2:] * (1 - 1e-7)).all()


def test_in_continuous_time_the_certificate_counts_what_the_limit_cost():
    problem = like_the_paper(8, 13, 0).replace(mt_weights=0, avg_power_w=5)
    relaxed_j = solve_with_clarabel(problem, [range(8)]).objective_j
    schedule = solve(problem.replace(max_power_w=5), "ofdma")
    assert schedule.objective_j == pytest.approx(check(problem, schedule).objective_j)
    assert schedule.objective_j / (1 + schedule.gap) == pytest.approx(relaxed_j, rel=1e-5)
    assert 1e-5 < schedule.gap < 3e-3


def test_an_mt_that_reaches_no_rate_within_the_limit_is_named():
    problem = in_plain_units([[9], [1]], [1, 1], symbol_s=1, rates_bits_per_hz=[2], max_power_w=2)
    with pytest.raises(InfeasibleError, match=r"MT 1 .* no rate of the table within max_power_w"):
        solve(problem, "ofdma")
    grants = solve(problem.replace(max_power_w=3.01), "ofdma").grants
    assert np.sort(grants["power_w"]) == pytest.approx([1 / 3, 3])


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [1727, 6849, 8408, 13078, 13319, 20978, 21897, 38249, 41959, 68489, 70279, 132768]
)
def test_awkward_problems_with_dead_subcarriers_or_no_time_to_spare(seed):
    assert failure(seed) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(103366, id="a dear last digit of power"),
        pytest.param(164470, id="a free slot that gains little from time"),
        pytest.param(185808, id="steps that cycle at a rate cap"),
        pytest.param(200987, id="prices thrown far off"),
        pytest.param(218589, id="a peak limit just above the average"),
        pytest.param(326629, id="a named time from slots that depend on the limit"),
        pytest.param(372829, id="a fine gap just missed"),
        pytest.param(379080, id="time and power both priced"),
    ],
)
def test_awkward_problems_at_the_limits_of_power_and_time(seed):
    assert failure(seed) is None
