"""What makes each baseline what it is, on cases worked by hand."""

import numpy as np
import pytest

from scheduler import InfeasibleError, Problem, check
from scheduler.baselines import MaxRate, ProportionalFair, RoundRobin

BASELINES = [RoundRobin, ProportionalFair, MaxRate]


def problem_of(rates_bps, demand_bits, **changes):
    """One watt and one hertz for each subcarrier, with gains that give these rates."""
    rates_bps = np.array(rates_bps, float)
    settings = {
        "subcarrier_hz": 1,
        "noise_w_per_hz": 1,
        "avg_power_w": rates_bps.shape[1],
        "bs_static_w": 1,
        "mt_on_w": 1,
        "bs_weight": 1,
        "mt_weights": 1,
    }
    return Problem(2**rates_bps - 1, demand_bits, **settings | changes)


def assert_grants(scheduler, problem, expected):
    """Rows of (mt, subcarrier, start_s, end_s, power_w), in any order."""
    schedule = scheduler.schedule(problem)
    check(problem, schedule)
    np.testing.assert_allclose(sorted(schedule.grants.tolist()), sorted(expected), rtol=1e-9)


def bits_by_frame(scheduler, rates_by_frame, frame_s=1e-3):
    """Full buffers."""
    bits = []
    for frame, rates in enumerate(rates_by_frame):
        problem = problem_of(
            rates, 1e9, max_time_s=frame_s, may_defer=True, start_s=frame * frame_s
        )
        bits.append(check(problem, scheduler.schedule(problem)).bits)
    return np.array(bits) / frame_s


def test_max_rate_serves_the_best_and_decides_again_when_a_queue_empties():
    # MT 0 is done at 2 s. MT 1 then lacks 10 - 2·3 bits, and gets 1 + 3 a second.
    problem = problem_of([[4, 2], [1, 3]], [8, 10])
    assert_grants(MaxRate(), problem, [(0, 0, 0, 2, 1), (1, 1, 0, 3, 1), (1, 0, 2, 3, 1)])


def test_max_rate_starves_the_weaker_mt():
    assert bits_by_frame(MaxRate(), [[[4, 4], [3, 3]]] * 5).sum(axis=0) == pytest.approx([40, 0])


def test_round_robin_ignores_the_channel():
    # Each gets its worse subcarrier. MT 0 is done at 2 s, when MT 1 lacks 8 - 2·2 bits.
    problem = problem_of([[1, 4], [6, 2]], [2, 8])
    assert_grants(RoundRobin(), problem, [(0, 0, 0, 2, 1), (1, 1, 0, 2.5, 1), (1, 0, 2, 2.5, 1)])


def test_round_robin_carries_the_turn_over_between_frames():
    served = bits_by_frame(RoundRobin(), [np.ones((5, 2))] * 5) > 0
    turns = [[0, 1], [2, 3], [0, 4], [1, 2], [3, 4]]
    assert [frame.nonzero()[0].tolist() for frame in served] == turns


def test_round_robin_moves_each_mt_along_the_band():
    bits = bits_by_frame(RoundRobin(), [[[1, 4], [6, 2]]] * 2)
    np.testing.assert_allclose(bits, [[1, 2], [4, 6]])


def test_round_robin_passes_on_a_subcarrier_that_would_be_wasted():
    problem = problem_of([[0, 1], [1, 0]], [1, 2])
    assert_grants(RoundRobin(), problem, [(0, 1, 0, 1, 1), (1, 0, 0, 2, 1)])


def test_proportional_fair_gives_a_weak_mt_its_relatively_best_subcarrier():
    problem = problem_of([[8, 6], [1, 2]], [8, 2])
    assert_grants(ProportionalFair(), problem, [(0, 0, 0, 1, 1), (1, 1, 0, 1, 1)])


def test_proportional_fair_maximises_the_sum_of_log_throughputs():
    # With subcarrier 0 and a share x of subcarrier 1 for MT 0, ln(2 + 6x) + ln(2 - 2x) peaks
    # at x = 1/3. Subcarrier 0 stays with MT 0, as 2/4 > 0.5/(4/3).
    bits = bits_by_frame(ProportionalFair(), [[[2, 6], [0.5, 2]]] * 600)
    assert bits[300:].mean(axis=0) == pytest.approx([4, 4 / 3], rel=0.02)


def test_proportional_fair_rides_the_peaks_of_a_fading_channel():
    rates = [[[8], [1]], [[4], [2]]] * 100
    assert bits_by_frame(ProportionalFair(), rates)[100:].mean(axis=0) == pytest.approx([4, 1])


def test_proportional_fair_keeps_its_memory_over_frames_longer_than_its_time_constant():
    rates = ([[[8], [1]]] * 2 + [[[4], [2]]] * 2) * 20
    bits = bits_by_frame(ProportionalFair(), rates, frame_s=1)
    assert bits[40:].mean(axis=0) == pytest.approx([4, 1])


@pytest.mark.parametrize(("later_s", "winner"), [(0.68, 1), (0.70, 0)])
def test_proportional_fair_forgets_at_its_time_constant(later_s, winner):
    # MT 0's two units of data count for less than MT 1's one after ln 2 = 0.693 time constants.
    scheduler = ProportionalFair(time_constant_s=1)
    scheduler.schedule(problem_of([[1], [1]], [0.02, 0]))
    scheduler.schedule(problem_of([[1], [1]], [0, 0.01], start_s=later_s))
    grants = scheduler.schedule(problem_of([[1], [1]], [1, 1], start_s=later_s + 0.01)).grants
    assert grants["mt"][grants["start_s"].argmin()] == winner


@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf")])
def test_a_bad_time_constant_is_refused(value):
    with pytest.raises(ValueError, match="time_constant_s"):
        ProportionalFair(time_constant_s=value)


def test_in_its_last_symbol_an_mt_takes_only_what_it_needs():
    # MT 0 sends 12 bits in symbol 0, then 5 on its best subcarrier and 2 (3/15 W) on the next.
    # MT 1 has the third from symbol 1, and in symbol 2 needs one more.
    problem = problem_of([[3, 5, 4], [1, 2, 1]], [19, 3], symbol_s=1)
    first = [(0, 0, 0, 1, 1), (0, 1, 0, 2, 1), (0, 2, 0, 1, 1), (0, 2, 1, 2, 3 / 15)]
    assert_grants(MaxRate(), problem, [*first, (1, 0, 1, 2, 1), (1, 1, 2, 3, 1)])


@pytest.mark.parametrize("baseline", BASELINES)
def test_small_packets_share_one_symbol(baseline):
    problem = problem_of(np.linspace(2, 3, 8)[:, None] * np.ones(8), 1, symbol_s=1)
    assert check(problem, baseline().schedule(problem)).awake_s == 1


@pytest.mark.parametrize("baseline", BASELINES)
def test_power_just_reaches_a_cap(baseline):
    problem = problem_of([[4, 1]], [6], max_bits_per_hz=2)
    assert_grants(baseline(), problem, [(0, 0, 0, 2, 3 / 15), (0, 1, 0, 2, 1)])


@pytest.mark.slow
@pytest.mark.parametrize("baseline", BASELINES)
def test_power_just_reaches_a_rate_of_the_table(baseline):
    # Rate 3 for two symbols, then rate 2 for the last 1.5 bits. Subcarrier 1 reaches no rate.
    problem = problem_of([[4, 0.5]], [7.5], symbol_s=1, rates_bits_per_hz=(1, 2, 3, 5))
    assert_grants(baseline(), problem, [(0, 0, 0, 2, 7 / 15), (0, 0, 2, 3, 3 / 15)])


@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize(("symbol_s", "needed_s", "fitting_bits"), [(None, 4.5, 5), (1, 5, 4)])
def test_too_little_time(baseline, symbol_s, needed_s, fitting_bits):
    problem = problem_of([[4]], [9], max_time_s=2.5, symbol_s=symbol_s, data_share=0.5)
    with pytest.raises(InfeasibleError) as refusal:
        baseline().schedule(problem)
    assert refusal.value.shortest_time_s == pytest.approx(needed_s, rel=1e-5)
    deferring = problem.replace(may_defer=True)
    assert check(deferring, baseline().schedule(deferring)).bits == pytest.approx([fitting_bits])


@pytest.mark.parametrize("baseline", BASELINES)
def test_an_mt_without_a_link_waits_or_is_refused(baseline):
    problem = problem_of([[1], [0], [1]], [0, 5, 2])
    with pytest.raises(InfeasibleError, match="MT 1 has data but no link"):
        baseline().schedule(problem)
    assert_grants(baseline(), problem.replace(may_defer=True), [(2, 0, 0, 2, 1)])
    assert not baseline().schedule(problem.replace(demand_bits=0)).grants.size


@pytest.mark.parametrize("baseline", BASELINES)
def test_the_work_does_not_grow_with_the_symbols(baseline):
    problem = problem_of([[2, 1], [1, 2]], [2e9, 5e9], symbol_s=1)
    schedule = baseline().schedule(problem)
    assert check(problem, schedule).bits == pytest.approx([2e9, 5e9], rel=1e-9)
    assert schedule.grants.size <= 6


@pytest.mark.parametrize("baseline", BASELINES)
def test_random_frames_are_valid_and_leave_no_usable_subcarrier_idle(baseline):
    random = np.random.default_rng(4)
    for _ in range(150):
        mts, subcarriers = random.integers(1, 10, 2)
        rates = random.uniform(0, 6, (mts, subcarriers)) * (random.random((mts, subcarriers)) > 0.2)
        rates = rates.round() if random.random() < 0.5 else rates
        rates[:, 0] += 1
        grid = [{}, {"symbol_s": 1}, {"symbol_s": 0.3, "rates_bits_per_hz": (1, 2.5, 4)}]
        limit = [{}, {"max_time_s": random.uniform(0.1, 20), "may_defer": True}]
        settings = grid[random.integers(3)] | limit[random.integers(2)]
        problem = problem_of(rates, np.floor(10 ** random.uniform(-0.3, 2.5, mts)), **settings)
        schedule = baseline().schedule(problem)
        totals, grants = check(problem, schedule), schedule.grants
        assert (grants["power_w"] <= 1 + 1e-9).all()
        overshoot = 1.5 * 0.3 if problem.rates_bits_per_hz else 1e-7
        assert (totals.bits <= problem.demand_bits + overshoot).all()
        busy_s = np.bincount(grants["subcarrier"], grants["end_s"] - grants["start_s"], subcarriers)
        for mt, _, done_s in schedule.on_periods.tolist():
            assert (busy_s[rates[mt] >= 1] >= done_s - (problem.symbol_s or 0) - 1e-9).all()
