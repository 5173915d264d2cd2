"""The paper's three schedulers: hand calculations, options and errors."""

import math
import pickle

import numpy as np
import pytest

from benchmarks.problems import like_the_paper
from benchmarks.robustness import failure
from scheduler import InfeasibleError, SolverError, UnboundedError, check, create, solve
from scheduler.optimal import solver
from scheduler.optimal.layout import lay_out
from scheduler.optimal.load import load_of
from scheduler.optimal.slots import exhaustive, slots_of
from tests.scheduler.frames import in_plain_units


def test_one_mt_at_its_most_efficient_power():
    # (1 + p) / ln(1 + p) is least at p = e - 1, where a second carries one nat.
    problem = in_plain_units([[1]], [1 / math.log(2)], avg_power_w=9, bs_weight=1, mt_weights=0)
    schedule = solve(problem, "ofdma")
    assert schedule.objective_j == pytest.approx(math.e, rel=1e-7)
    assert schedule.grants["power_w"] == pytest.approx([math.e - 1], rel=1e-3)


def test_water_filling_at_the_power_limit():
    # Floors of 1, 2 and 10 W with 5 W to pour: the level is 4, so 2 + 1 bits a second.
    schedule = solve(in_plain_units([[1, 0.5, 0.1]], [6], avg_power_w=5), "d-tdma")
    assert schedule.duration_s == pytest.approx(2, rel=1e-7)
    assert schedule.grants["power_w"] == pytest.approx([3, 2], rel=1e-6)


def test_a_rate_cap_holds_the_power_down():
    problem = in_plain_units([[1, 0.5]], [8], avg_power_w=100, max_bits_per_hz=2)
    schedule = solve(problem, "ofdma")
    assert schedule.duration_s == pytest.approx(2, rel=1e-7)
    assert schedule.grants["power_w"] == pytest.approx([3, 6], rel=1e-5)


def test_a_brief_grant_after_a_very_long_one_loses_no_bits():
    problem = in_plain_units([[1], [1]], [1e9, 1e-4 / 3])
    assert check(problem, solve(problem, "d-tdma")).bits[1] >= 1e-4 / 3 * (1 - 1e-9)


def test_ties_are_reduced_to_few_grants():
    problem = in_plain_units(np.ones((6, 32)), np.arange(1, 7), avg_power_w=32)
    assert len(solve(problem, "ofdma").grants) <= 32 + 6 - 1


def test_the_briefest_mt_goes_first():
    schedule = solve(in_plain_units([[1], [1], [1]], [3, 1, 2]), "ofdma")
    assert schedule.grants["mt"].tolist() == [1, 2, 0]
    assert np.diff(schedule.on_periods[["start_s", "end_s"]].tolist()).ravel() == pytest.approx(
        [3, 1, 2], rel=1e-3
    )


@pytest.mark.parametrize("scheduler", ["d-tdma", "ofdma", "ts-ofdma", "staggered"])
def test_free_time_is_unbounded_until_it_is_limited(scheduler):
    problem = in_plain_units([[1], [1]], [1, 1], bs_weight=1, bs_static_w=0, mt_weights=0)
    with pytest.raises(UnboundedError, match="time costs nothing"):
        solve(problem, scheduler)
    limited = solve(problem.replace(max_time_s=4), scheduler)
    assert limited.objective_j == pytest.approx(4 * (2**0.5 - 1), rel=1e-6)


def test_the_shortest_time_by_hand():
    with pytest.raises(InfeasibleError, match=r"would do is 3\.0000") as caught:
        solve(in_plain_units([[3], [3]], [2, 4], max_time_s=2.9), "d-tdma")
    assert pickle.loads(pickle.dumps(caught.value)).shortest_time_s == pytest.approx(3, rel=1e-5)
    assert solve(in_plain_units([[3], [3]], [2, 4], max_time_s=3), "d-tdma").duration_s <= 3


def test_an_answer_without_a_certificate_is_refused(monkeypatch):
    monkeypatch.setattr(solver, "solve_program", lambda *arguments: (1.01, 1.0, 7))
    with pytest.raises(SolverError, match="no certified optimum"):
        solve(like_the_paper(2, 2, 0), "ofdma")


def test_ts_ofdma_takes_the_best_number_of_slots():
    problem = like_the_paper(5, 16, 2)
    by_slots = [solve(problem, f"ts-ofdma:slots={j}").objective_j for j in range(1, 7)]
    assert solve(problem, "ts-ofdma").objective_j == min(by_slots)
    assert by_slots[0] == solve(problem, "ofdma").objective_j
    assert by_slots[4] == by_slots[5] == pytest.approx(solve(problem, "d-tdma").objective_j)


def test_exhaustive_is_the_best_of_all_given_groupings():
    problem = like_the_paper(4, 16, 5)
    texts = ["0/1+2+3", "1/0+2+3", "2/0+1+3", "3/0+1+2", "0+1/2+3", "0+2/1+3", "0+3/1+2"]
    best_j = min(solve(problem, f"ts-ofdma:grouping={text}").objective_j for text in texts)
    found = solve(problem, "ts-ofdma:slots=2,grouping=exhaustive")
    assert found.objective_j == pytest.approx(best_j, rel=1e-6)


def test_exhaustive_counts_are_stirling_numbers():
    assert [len(set(exhaustive(6, [j]))) for j in range(1, 7)] == [1, 31, 90, 65, 15, 1]
    with pytest.raises(ValueError, match="at most 8 MTs"):
        solve(like_the_paper(40, 4, 0), "ts-ofdma:grouping=exhaustive")


def test_given_groups_keep_their_order_and_skip_idle_mts():
    problem = like_the_paper(4, 16, 0).replace(demand_bits=[900, 0, 900, 900])
    start_s = solve(problem, "ts-ofdma:grouping=3/1/0+2").on_periods["start_s"]
    assert start_s[2] == 0 < min(start_s[:2])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ofmda", "did you mean 'ofdma'"),
        ("ts-ofdma:slot=2", "did you mean 'slots'"),
        ("ts-ofdma:slots", "option=value"),
        ("ts-ofdma:slots=2,slots=3", "twice"),
        ("ts-ofdma:slots=0", "at least 1"),
        ("ts-ofdma:slots=1.5", "whole number"),
        ("ts-ofdma:budget=frames", "did you mean 'frame'"),
        ("ts-ofdma:grouping=best", "give cog, exhaustive, or groups"),
        ("ts-ofdma:grouping=0+1/1+2", "MT 1 twice"),
        ("ts-ofdma:grouping=0+1/2+3,slots=3", "the grouping has 2"),
        ("ts-ofdma:grouping=0+1/2", "leaves out MT 3"),
        ("ts-ofdma:grouping=0+1/2+3+4", "names MT 4"),
    ],
)
def test_a_bad_spec_is_explained(spec, message):
    with pytest.raises(ValueError, match=message):
        solve(like_the_paper(4, 4, 0), spec)


def test_a_default_budget_yields_to_the_spec():
    assert create("ts-ofdma", budget="slot").budget == "slot"
    assert create("ts-ofdma:budget=frame", budget="slot").budget == "frame"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gain": [[1, math.nan]]}, r"gain\[0, 1\]"),
        ({"gain": [[1, 2], [1]]}, "equal length"),
        ({"gain": [[1j]]}, "real numbers"),
        ({"demand_bits": [1, 2]}, "each of 1 MTs"),
        ({"demand_bits": [-1]}, "demand_bits"),
        ({"avg_power_w": 0}, "avg_power_w"),
        ({"bs_weight": "1"}, "must be a number"),
        ({"rates_bits_per_hz": (1, 2)}, "needs a symbol grid"),
    ],
)
def test_a_bad_problem_is_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        in_plain_units([[1]], [1]).replace(**changes)


def test_pricing_time_finds_the_optimum_under_a_limit():
    # Two bits in 4 s need 2^0.5 - 1 W; the BS would rather take longer.
    problem = in_plain_units([[1]], [2], bs_weight=1, bs_static_w=0.01, mt_weights=0, max_time_s=4)
    found = solver._by_pricing_time(load_of(problem), slots_of(((0,),), "frame"), np.r_[0.01], 4.0)
    assert found.objective_j == pytest.approx(4 * (0.01 + 2**0.5 - 1), rel=1e-6)
    assert check(problem, lay_out(found).schedule).awake_s == pytest.approx(4)


@pytest.mark.parametrize("seed", [679, 706, 746, 1308, 1679, 3519, 3549, 7264, 45729, 66151])
def test_hard_problems(seed):
    """Limits at the edge, idle slots, tied prices, a link at -50 dB, tiny rates and slivers."""
    assert failure(seed) is None


@pytest.mark.slow
@pytest.mark.parametrize("budget", ["paper", "frame"])
@pytest.mark.parametrize("bs_weight", [0.1, 3])
def test_ruling_groupings_out_never_loses_the_best(budget, bs_weight):
    problem = like_the_paper(33, 16, 1, bs_weight)
    each_j = [
        solve(problem, f"ts-ofdma:slots={j},budget={budget}").objective_j for j in range(1, 34)
    ]
    assert solve(problem, f"ts-ofdma:budget={budget}").objective_j == min(each_j)
