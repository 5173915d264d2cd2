"""What every scheduler must do. `solve` runs the checker; `assert_valid` is a second opinion."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.problems import CQI_RATES, awkward, like_the_paper, with_limits, with_peak_and_slots
from benchmarks.robustness import fault
from scheduler import InfeasibleError, check, create, lower_bound, solve
from scheduler.catalogue import ENTRIES
from tests.scheduler.frames import in_plain_units

BASELINES = ["round-robin", "proportional-fair", "max-rate", "earliest-deadline", "m-lwdf"]
BASELINES += ["proportional-fair:power=full"]
EXACT = ["d-tdma", "d-tdma:budget=slot", "ofdma", "free-switching"]
OPTIMISING = [*EXACT, "ts-ofdma", "ts-ofdma:slots=2,budget=slot", "staggered"]
OPTIMISING += ["lookahead", "staggered:budget=slot"]
every_scheduler = pytest.mark.parametrize("scheduler", OPTIMISING + BASELINES)
seeds = st.integers(0, 2**32)


def solve_or_wait(problem, scheduler):
    """A checked schedule; if the problem is infeasible, one in the time that the error names."""
    try:
        return solve(problem, scheduler)
    except InfeasibleError as error:
        return solve(problem.replace(max_time_s=error.shortest_time_s), scheduler)


def assert_valid(problem, schedule):
    grants = np.sort(schedule.grants, order=["subcarrier", "start_s"])
    length_s = grants["end_s"] - grants["start_s"]
    rate_bps = problem.rate_bps(grants["mt"], grants["subcarrier"], grants["power_w"])
    bits = np.bincount(grants["mt"], rate_bps * length_s, len(problem.gain))
    assert problem.may_defer or (bits >= problem.demand_bits * (1 - 1e-7)).all()
    assert not bits[problem.demand_bits == 0].any()
    radiated_j = (grants["power_w"] * length_s).sum()
    assert radiated_j <= problem.avg_power_w * schedule.duration_s * (1 + 1e-7)
    assert schedule.duration_s <= (problem.max_time_s or np.inf) * (1 + 1e-7)
    neighbours = grants["subcarrier"][1:] == grants["subcarrier"][:-1]
    assert (grants["start_s"][1:] >= grants["end_s"][:-1] * (1 - 1e-12))[neighbours].all()


def test_no_scheduler_is_left_out():
    assert {spec.partition(":")[0] for spec in OPTIMISING + BASELINES} == set(ENTRIES)


@pytest.mark.slow
@every_scheduler
@settings(max_examples=40)
@given(seeds)
def test_valid_and_certified(scheduler, seed):
    problem = awkward(seed)
    schedule = solve(problem, scheduler)
    assert_valid(problem, schedule)
    assert schedule.gap is None if scheduler in BASELINES else 0 <= schedule.gap <= 1e-6


@pytest.mark.slow
@every_scheduler
@settings(max_examples=40)
@given(seeds)
def test_valid_with_time_limits_grids_and_rate_tables(scheduler, seed):
    problem = awkward(seed, 8, 24)
    problem = with_limits(problem, solve(problem, "ofdma").duration_s, seed)
    if scheduler in BASELINES and not problem.may_defer:
        problem = problem.replace(rates_bits_per_hz=None)  # equal power may reach no listed rate
    schedule = solve_or_wait(problem, scheduler)
    assert_valid(problem if problem.may_defer else problem.replace(max_time_s=None), schedule)


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", OPTIMISING)
@settings(max_examples=30)
@given(seeds)
def test_truthful_with_a_peak_limit_and_a_slot_charge(scheduler, seed):
    problem = awkward(seed, 8, 24)
    free_s = solve(problem, "ofdma").duration_s
    problem = with_peak_and_slots(with_limits(problem, free_s, seed), free_s, seed)
    assert fault(problem, scheduler) is None


@pytest.mark.parametrize("scheduler", OPTIMISING)
@settings(max_examples=10)
@given(seeds)
def test_none_beats_the_bound_with_a_peak_limit_and_a_slot_charge(scheduler, seed):
    problem = awkward(seed, 8, 24)
    problem = with_peak_and_slots(problem, solve(problem, "ofdma").duration_s, seed)
    cost_j = check(problem, solve(problem, scheduler)).objective_j
    assert cost_j >= lower_bound(problem) * (1 - 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", [s for s in OPTIMISING + BASELINES if "max-rate" not in s])
@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"symbol_s": 1 / 7},
        {"symbol_s": 1 / 3, "rates_bits_per_hz": CQI_RATES},
        {"symbol_s": 1 / 7, "rates_bits_per_hz": CQI_RATES, "max_power_w": 1, "mt_slot_s": 1},
    ],
    ids=["continuous", "symbols", "few symbols and a table", "peak and slots"],
)
def test_no_position_is_favoured(scheduler, rules):
    # MTs 1 to 4 are alike, and follow one with a small demand.
    problem = in_plain_units(np.full((5, 3), 50), [0.5, 99, 99, 99, 99], bs_weight=0.1, **rules)
    problem, instance = problem.replace(max_time_s=1, may_defer=True), create(scheduler)
    frames = (problem.replace(start_s=frame) for frame in range(60))
    bits = sum(check(frame, instance.schedule(frame)).bits for frame in frames)[1:]
    assert bits == pytest.approx([bits.mean()] * 4, rel=0.05)


@every_scheduler
@settings(max_examples=10)
@given(seeds)
def test_none_beats_the_bound(scheduler, seed):
    problem = awkward(seed, 8, 24)
    assert solve(problem, scheduler).objective_j >= lower_bound(problem) * (1 - 1e-7)


@pytest.mark.parametrize("scheduler", [*EXACT, "ts-ofdma"])
@settings(max_examples=15)
@given(seeds, st.integers(-12, 12))
def test_scaling_gain_and_noise_changes_no_optimum(scheduler, seed, decades):
    problem, factor = awkward(seed, 8), 10.0**decades
    scaled = problem.replace(gain=problem.gain * factor, noise_w_per_hz=10**-20.4 * factor)
    expected_j = solve(problem, scheduler).objective_j
    assert solve(scaled, scheduler).objective_j == pytest.approx(expected_j, rel=2e-6)


@pytest.mark.parametrize("scheduler", [*EXACT, "ts-ofdma:grouping=exhaustive"])
@settings(max_examples=15)
@given(seeds)
def test_reordering_mts_changes_no_optimum(scheduler, seed):
    problem = awkward(seed, 4 if "exhaustive" in scheduler else 8)
    order = np.random.default_rng(seed).permutation(len(problem.gain))
    fields = ("gain", "demand_bits", "mt_weights")
    shuffled = problem.replace(**{name: getattr(problem, name)[order] for name in fields})
    expected_j = solve(problem, scheduler).objective_j
    assert solve(shuffled, scheduler).objective_j == pytest.approx(expected_j, rel=2e-6)


@every_scheduler
def test_nothing_to_send(scheduler):
    schedule = solve(like_the_paper(3, 4, 0).replace(demand_bits=[0, 0, 0]), scheduler)
    assert (len(schedule.grants), schedule.duration_s, schedule.objective_j) == (0, 0, 0)


@every_scheduler
def test_an_mt_without_a_link(scheduler):
    problem = like_the_paper(3, 8, 0)
    problem = problem.replace(gain=problem.gain * [[1], [0], [1]])
    with pytest.raises(InfeasibleError, match="MT 1"):
        solve(problem, scheduler)
    waiting = solve(problem.replace(may_defer=True, max_time_s=5), scheduler)
    assert set(waiting.grants["mt"]) == {0, 2}


@every_scheduler
@pytest.mark.parametrize("symbol_s", [None, 1e-3])
def test_the_time_that_an_error_names_will_do(scheduler, symbol_s):
    problem = like_the_paper(4, 16, 0).replace(max_time_s=0.01, symbol_s=symbol_s)
    with pytest.raises(InfeasibleError) as caught:
        solve(problem, scheduler)
    problem = problem.replace(max_time_s=caught.value.shortest_time_s)
    assert_valid(problem, solve(problem, scheduler))
    with pytest.raises(InfeasibleError):
        solve(problem.replace(max_time_s=0.95 * problem.max_time_s), scheduler)


@every_scheduler
def test_the_same_problem_gives_the_same_bytes(scheduler):
    problem = like_the_paper(7, 19, 1, 0.3).replace(symbol_s=1e-3)
    assert solve(problem, scheduler).grants.tobytes() == solve(problem, scheduler).grants.tobytes()
