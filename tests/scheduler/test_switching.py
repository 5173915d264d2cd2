"""Free switching, single wake-ups, and the proof behind the bound."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.problems import awkward, like_the_paper
from scheduler import lower_bound, solve
from scheduler.optimal.columns import Prices, prove, rough_bound
from scheduler.optimal.load import load_of

seeds = st.integers(0, 2**32)


@settings(max_examples=40)
@given(seeds, st.sampled_from(["frame", "paper", "slot"]))
def test_staggered_wakes_once_and_never_loses_to_ts_ofdma(seed, budget):
    problem = awkward(seed, 9, 24)
    schedule = solve(problem, f"staggered:budget={budget}")
    assert np.bincount(schedule.on_periods["mt"]).max() == 1
    assert schedule.objective_j <= solve(problem, f"ts-ofdma:budget={budget}").objective_j
    assert schedule.lower_bound_j <= solve(problem, "free-switching").objective_j * (1 + 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mts", "subcarriers", "draws", "target"),
    [(4, 16, 20, 1e-3), (8, 16, 10, 3e-3), (16, 64, 3, 3e-3)],
)
def test_staggered_lies_near_the_bound(mts, subcarriers, draws, target):
    answers = [
        solve(like_the_paper(mts, subcarriers, seed, bs_weight), "staggered")
        for seed, bs_weight in product(range(draws), (0.03, 0.1, 0.3, 1))
    ]
    assert np.mean([each.objective_j / each.lower_bound_j - 1 for each in answers]) < target


@pytest.mark.slow
def test_staggered_reports_its_gap_at_64_mts():
    schedule = solve(like_the_paper(64, 32, 0), "staggered")
    assert 1 <= schedule.objective_j / schedule.lower_bound_j < 1.03


def test_free_switching_closes_its_gap_and_switches_several_times():
    schedule = solve(like_the_paper(12, 32, 0, 0.3), "free-switching")
    assert schedule.objective_j / schedule.lower_bound_j - 1 < 2e-6
    assert np.bincount(schedule.on_periods["mt"]).max() > 1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("mts", "work"), [(9, 0.0), (16, 1e9), (16, 2e4), (16, 0.0)])
def test_the_proof_against_every_set(seed, mts, work):
    rng = np.random.default_rng(seed)
    phi, cost = rng.exponential(size=(mts, 10)), rng.uniform(0.5, 2, mts)
    best, spent = np.zeros((1, 10)), np.zeros(1)
    for k in range(mts):
        best, spent = np.vstack([best, np.maximum(best, phi[k])]), np.r_[spent, spent + cost[k]]
    base = rng.uniform(0.5, 0.99) * (best.sum(axis=1) - spent).max() if seed else -1.0
    true = ((best.sum(axis=1) - spent - base) / (spent + 3))[1:].max()
    proven, _ = prove(Prices(phi, cost, base, 3.0, 1.0, 0.0), 0.0, work)
    assert proven >= true - 1e-12
    if mts == 9 or work == 1e9:
        assert proven == pytest.approx(true)


@settings(max_examples=20)
@given(seeds)
def test_the_bound_for_very_many_mts_is_a_bound(seed):
    problem = awkward(seed, 8, 16)
    optimum_j = solve(problem, "free-switching").objective_j
    assert 0 < rough_bound(load_of(problem)) <= optimum_j * (1 + 1e-7)


def test_past_the_size_limit_only_the_bound_remains():
    problem = like_the_paper(200, 16, 0)
    with pytest.raises(ValueError, match="at most 128 MTs"):
        solve(problem, "staggered")
    assert 0.5 < lower_bound(problem) / solve(problem, "d-tdma").objective_j <= 1
