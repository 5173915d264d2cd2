import numpy as np
import pytest

from benchmarks.problems import CQI_RATES, like_the_paper
from scheduler import InfeasibleError, check, solve
from tests.scheduler.frames import in_plain_units

OPTIMISING = ["d-tdma", "ofdma", "ts-ofdma", "staggered", "free-switching"]


def test_rounding_up_lowers_the_power():
    # 2.4 s at the limit of 3 W; two symbols would need 4.3 W, and three need 2^1.6 - 1.
    grants = solve(in_plain_units([[1]], [4.8], avg_power_w=3, symbol_s=1), "ofdma").grants
    assert grants[["start_s", "end_s"]].tolist() == [(0, 3)]
    assert grants["power_w"] == pytest.approx([2**1.6 - 1])


@pytest.mark.parametrize("demand_bits", np.linspace(1, 40, 12))
def test_one_mt_gets_the_best_whole_number_of_symbols(demand_bits):
    problem = in_plain_units([[100]], [demand_bits], avg_power_w=1e4, bs_weight=1, symbol_s=1)
    best_j = min(m * (2 + (2 ** (demand_bits / m) - 1) / 100) for m in range(1, 30))
    assert check(problem, solve(problem, "ofdma")).objective_j == pytest.approx(best_j)


@pytest.mark.parametrize("scheduler", OPTIMISING)
def test_a_single_bit_gets_a_symbol(scheduler):
    problem = like_the_paper(4, 16, 0).replace(demand_bits=[1, 1, 1, 2e4], symbol_s=5e-3)
    assert (check(problem, solve(problem, scheduler)).bits >= 1 - 1e-7).all()


@pytest.mark.parametrize("scheduler", OPTIMISING)
def test_table_rates_get_just_enough_power(scheduler):
    problem = like_the_paper(4, 16, 0).replace(symbol_s=5e-5, rates_bits_per_hz=CQI_RATES)
    schedule = solve(problem, scheduler)
    grants = schedule.grants
    rates = np.log2(1 + problem.snr_per_w[grants["mt"], grants["subcarrier"]] * grants["power_w"])
    assert np.abs(rates[:, None] / CQI_RATES - 1).min(axis=1).max() < 1e-9
    assert check(problem, schedule).objective_j < 1.03 * schedule.objective_j


@pytest.mark.parametrize("scheduler", OPTIMISING)
def test_overload_shares_air_time_and_spares_small_demands(scheduler):
    # Alone, the MTs carry 10, 1 and 1 bit/s. MT 2 needs 1 s of the 9, which leaves 4 s each.
    problem = in_plain_units([[1023], [1], [1]], [1e3, 1e3, 1], max_time_s=9, may_defer=True)
    bits = check(problem, solve(problem, scheduler)).bits
    assert bits[2] == pytest.approx(1)
    assert bits[0] == pytest.approx(10 * bits[1], rel=0.01)
    assert bits[1] >= 4 * (1 - 2e-4)


def test_overload_carries_all_that_fits():
    problem = like_the_paper(4, 16, 0).replace(max_time_s=0.01, may_defer=True)
    bits = check(problem, solve(problem, "ofdma")).bits
    more = problem.replace(demand_bits=bits, max_time_s=None, bs_weight=0)
    assert solve(more, "ofdma").duration_s == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("scheduler", ["ts-ofdma", "staggered", "free-switching"])
def test_overload_gives_up_no_throughput_to_save_energy(scheduler):
    # Each MT can use one subcarrier only. Together they carry 1 bit/s each; in turns, 0.79.
    problem = in_plain_units(np.eye(2), 100, avg_power_w=2, max_time_s=1, may_defer=True)
    assert check(problem, solve(problem, scheduler)).bits == pytest.approx([1, 1], rel=1e-3)


def test_mts_take_turns_when_they_outnumber_the_symbols():
    problem = in_plain_units(np.ones((6, 1)), 100, max_time_s=2, symbol_s=1, may_defer=True)
    served = [solve(problem.replace(start_s=2 * i), "d-tdma").grants["mt"] for i in range(300)]
    assert np.bincount(np.concatenate(served)) == pytest.approx([100] * 6, abs=30)


def test_no_bound_is_given_for_bits_that_rounding_left_behind():
    # The plan gives MT 1 more than one symbol can carry, but MT 0 needs the other symbol.
    problem = in_plain_units([[1], [1]], [0.1, 9], symbol_s=1, max_time_s=2, may_defer=True)
    assert solve(problem, "staggered").lower_bound_j is None


def test_a_demand_far_past_the_limit_is_refused_without_counting_symbols():
    with pytest.raises(InfeasibleError) as caught:
        solve(in_plain_units([[1]], [1e13], symbol_s=1, max_time_s=14), "ofdma")
    assert caught.value.shortest_time_s == pytest.approx(1e13)
