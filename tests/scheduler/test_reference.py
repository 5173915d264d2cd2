"""Optima against independent solvers: stored values, and CVXPY on random problems."""

import math
from itertools import combinations

import numpy as np
import pytest

from benchmarks.peer import solve_with_clarabel
from benchmarks.problems import awkward, like_the_paper
from scheduler import InfeasibleError, lower_bound, solve
from scheduler.optimal.slots import cog
from tests.scheduler.frames import REFERENCE, reference_problem

each_case = pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])


def assert_optimum(problem, scheduler, expected_j):
    if expected_j is None:
        with pytest.raises(InfeasibleError):
            solve(problem, scheduler)
    else:
        assert solve(problem, scheduler).objective_j == pytest.approx(expected_j, rel=1e-6)


@each_case
def test_stored_optima(case):
    for scheduler, expected_j in case["objective_j"].items():
        assert_optimum(reference_problem(case), scheduler, expected_j)


@pytest.mark.parametrize("case", [c for c in REFERENCE if c.get("cog")], ids=lambda c: c["name"])
def test_stored_cog_groups_and_optima(case):
    problem = reference_problem(case)
    for entry in case["cog"]:
        slots = len(entry["groups"])
        assert sorted(map(list, cog(problem.gain, [slots])[0])) == sorted(entry["groups"])
        for budget, expected_j in entry["objective_j"].items():
            assert_optimum(problem, f"ts-ofdma:slots={slots},budget={budget}", expected_j)


@pytest.mark.parametrize(
    "case",
    [c for c in REFERENCE if c["objective_j"].get("free-switching")],
    ids=lambda c: c["name"],
)
def test_the_bound_is_the_stored_optimum(case):
    problem, optimum_j = reference_problem(case), case["objective_j"]["free-switching"]
    assert lower_bound(problem) == pytest.approx(optimum_j, rel=2e-6)
    staggered = solve(problem, "staggered")
    assert staggered.lower_bound_j <= optimum_j * (1 + 1e-6) <= staggered.objective_j * (1 + 2e-6)


@pytest.mark.slow
def test_rate_caps_and_time_limits_against_clarabel():
    compared = 0
    for seed in range(30):
        problem = awkward(seed, 5, 12)
        problem = problem.replace(demand_bits=problem.demand_bits.clip(min=100))
        mts = range(len(problem.gain))
        name, groups = ("ofdma", [mts]) if seed % 2 else ("d-tdma", [[mt] for mt in mts])
        problem = problem.replace(max_time_s=0.95 * solve(problem, name).duration_s)
        expected_j = solve_with_clarabel(problem, groups, tolerance=1e-9).objective_j
        if not math.isnan(expected_j):
            assert_optimum(problem, name, None if math.isinf(expected_j) else expected_j)
            compared += 1
    assert compared >= 20


@pytest.mark.parametrize("bs_weight", [0.1, 0.3])
def test_column_generation_against_clarabel_on_all_sets(bs_weight):
    problem = like_the_paper(6, 6, 3, bs_weight)
    sets = [group for size in range(1, 7) for group in combinations(range(6), size)]
    expected_j = solve_with_clarabel(problem, sets, tolerance=1e-8).objective_j
    answer = solve(problem, "free-switching")
    assert np.bincount(answer.on_periods["mt"]).size == 6
    assert answer.objective_j == pytest.approx(expected_j, rel=2e-6)
    assert answer.lower_bound_j == pytest.approx(expected_j, rel=2e-6)
