"""The paper's algorithms against CVXPY's optima and against the fast solver."""

import numpy as np
import pytest

from scheduler import InfeasibleError, Problem, UnboundedError, solve
from scheduler.optimal import paper, solver
from scheduler.optimal.load import load_of
from scheduler.optimal.paper_tables import maximise
from scheduler.optimal.slots import slots_of


def assert_optimal(problem, spec, optimum_j):
    schedule = solve(problem, spec)
    assert schedule.objective_j == pytest.approx(optimum_j, rel=2e-6)
    assert schedule.gap <= 1e-6


def spelt(groups):
    return "/".join("+".join(map(str, group)) for group in groups)


def test_table_1_solves_every_reference_frame(reference):
    for problem, case in reference.values():
        if (optimum_j := case["objective_j"]["d-tdma"]) is None:
            with pytest.raises(InfeasibleError):
                solve(problem, "d-tdma:method=paper")
        else:
            assert_optimal(problem, "d-tdma:method=paper", optimum_j)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("paper-0db-bs-only", "paper-50db-bs-weight-0", "paper-50db-bs-weight-1", "low-snr"),
        *("one-subcarrier", "identical-channels", "lopsided-demand", "time-limit-binds"),
    ],
)
def test_tables_2_and_4_solve_a_reference_frame(reference, name):
    problem, case = reference[name]
    assert_optimal(problem, "ofdma:method=paper", case["objective_j"]["ofdma"])


@pytest.mark.slow
@pytest.mark.parametrize("budget", ["paper", "slot"])
@pytest.mark.parametrize("name", ["unequal-weights", "time-limit-binds"])
def test_a_grouping_is_solved_pool_by_pool(reference, name, budget):
    problem, case = reference[name]
    grouping = case["cog"][budget == "paper"]
    spec = f"ts-ofdma:grouping={spelt(grouping['groups'])},budget={budget},method=paper"
    assert_optimal(problem, spec, grouping["objective_j"][budget])


@pytest.mark.slow
def test_table_3_finds_the_best_number_of_slots(reference):
    problem, case = reference["snr-gap"]
    ends = [case["objective_j"][name] for name in ("d-tdma", "ofdma")]
    between = [grouping["objective_j"]["paper"] for grouping in case["cog"]]
    assert min(between) < min(ends)
    assert_optimal(problem, "ts-ofdma:method=paper", min(between))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["d-tdma", "ofdma", "ts-ofdma:grouping=0+1/2"])
def test_a_feasibility_test_names_the_shortest_time(example, name):
    spec = f"{name}{',' if ':' in name else ':'}method=paper"
    problem = example.replace(
        gain=example.gain[:3], demand_bits=1e4, mt_on_w=0.5, mt_weights=1, max_time_s=1e-9
    )
    with pytest.raises(InfeasibleError) as fast:
        solve(problem, name)
    with pytest.raises(InfeasibleError) as own:
        solve(problem, spec)
    shortest_s = own.value.shortest_time_s
    assert shortest_s == pytest.approx(fast.value.shortest_time_s, rel=2e-5)
    schedule = solve(problem.replace(max_time_s=shortest_s), spec)
    assert schedule.duration_s == pytest.approx(shortest_s, rel=2e-5)


def test_time_that_costs_nothing_needs_a_limit(example):
    free = example.replace(bs_static_w=0, mt_weights=[0, 1, 1, 0])
    with pytest.raises(UnboundedError):
        solve(free, "d-tdma:method=paper")
    limited = free.replace(max_time_s=1.0)
    assert_optimal(limited, "d-tdma:method=paper", solve(limited, "d-tdma").objective_j)


def test_when_nothing_costs_anything_the_fastest_schedule_stands(example):
    free = example.replace(bs_weight=0, mt_weights=0, max_time_s=1.0)
    shortest_s = solver.fastest(
        load_of(free), slots_of(((0,), (1,), (2,), (3,)), "frame")
    ).duration_s
    assert solve(free, "d-tdma:method=paper").duration_s == pytest.approx(shortest_s, rel=1e-6)


def test_on_a_symbol_grid_the_limit_counts_whole_symbols(reference):
    problem = reference["time-limit-binds"][0].replace(symbol_s=1e-4)
    assert_optimal(problem, "d-tdma:method=paper", solve(problem, "d-tdma").objective_j)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_the_fast_solver_and_its_bound_is_true(seed):
    random = np.random.default_rng(seed)
    mts, subcarriers = random.integers(2, 4), random.integers(1, 17)
    gain = random.exponential(size=(mts, subcarriers)) * 10 ** random.uniform(-3, 7, (mts, 1))
    gain[:, 1:] *= random.random((mts, subcarriers - 1)) > 0.3
    problem = Problem(
        gain,
        10 ** random.uniform(0, 4, mts),
        subcarrier_hz=1,
        noise_w_per_hz=1,
        avg_power_w=subcarriers,
        bs_static_w=subcarriers,
        mt_on_w=1,
        bs_weight=10 ** random.uniform(-3, 2),
        mt_weights=random.uniform(0, 3, mts),
    )
    groups = ((0, 1), (2,)) if mts == 3 and seed % 2 else (tuple(range(mts)),)
    load, slots = load_of(problem), slots_of(groups, "paper")
    own, fast = paper.allocate(load, slots), solver.allocate(load, slots)
    assert own.objective_j == pytest.approx(fast.objective_j, rel=1e-6)
    assert own.objective_j / (1 + own.gap) <= fast.objective_j * (1 + 1e-9)


@pytest.mark.parametrize(
    ("changes", "spec", "cause"),
    [
        ({"max_bits_per_hz": 4}, "d-tdma:method=paper", "cap on spectral efficiency"),
        ({}, "ts-ofdma:slots=2,budget=frame,method=paper", "budget=frame"),
        (
            {"gain": np.ones((33, 2)), "demand_bits": 1, "mt_on_w": 1, "mt_weights": 1},
            "ofdma:method=paper",
            "33 MTs",
        ),
    ],
)
def test_what_the_paper_does_not_cover_is_refused(example, changes, spec, cause):
    with pytest.raises(ValueError, match=cause):
        solve(example.replace(**changes), spec)


def test_overlapping_slots_are_refused(example):
    with pytest.raises(ValueError, match="several slots"):
        paper.allocate(load_of(example), slots_of(((0, 1), (1, 2, 3)), "slot"))


def test_the_ellipsoid_encloses_the_peak_of_a_function_with_kinks():
    peak, slope = np.array([1e-3, 2.0, 5e4]), np.array([7.0, 1.0, 1e-3])
    low, high = np.full(3, 1e-6), np.full(3, 1e6)
    centre, reach = maximise(lambda point: slope * np.sign(peak - point), low, high, 1e-7)
    assert (np.abs(centre - peak) <= reach).all()
    assert (reach <= 1e-7 * centre).all()
