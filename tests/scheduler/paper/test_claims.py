"""The paper's propositions, on solvers that do not assume them."""

import math

import numpy as np
import pytest

from scheduler import check, solve
from scheduler.optimal.load import load_of
from scheduler.optimal.paper_tables import OfdmaSlot, WaterFilling

OTHERS = ("ts-ofdma:slots=2,budget=frame", "ts-ofdma:slots=3,budget=frame", "round-robin")


def spent_j(problem, spec):
    return check(problem, solve(problem, spec)).objective_j


def water_levels_w(problem, schedule):
    """Power plus 1/f, MTs by subcarriers."""
    levels_w, grants = 1 / problem.snr_per_w, schedule.grants
    levels_w[grants["mt"], grants["subcarrier"]] += grants["power_w"]
    return levels_w


@pytest.mark.parametrize("name", ["paper-50db-bs-weight-0", "unequal-weights-mt-only"])
def test_proposition_3_1_tdma_is_optimal_for_the_mts(reference, name):
    problem = reference[name][0]
    tdma_j = spent_j(problem, "d-tdma:method=paper")
    free = solve(problem, "free-switching")
    assert free.objective_j == pytest.approx(tdma_j, rel=1e-6)
    # Free to overlap, the MTs' on-times still add up to the frame.
    assert check(problem, free).on_s.sum() == pytest.approx(free.duration_s, rel=1e-4)
    assert all(spent_j(problem, other) > 1.01 * tdma_j for other in ("ofdma", *OTHERS))


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_theorem_3_1_power_is_water_filled_to_levels_with_one_price(example, method):
    problem = example.replace(gain=example.gain / 100, bs_weight=0, mt_weights=[1, 2, 3, 4])
    schedule = solve(problem, f"d-tdma:method={method}")
    totals, floor_w = check(problem, schedule), 1 / problem.snr_per_w
    levels_w = water_levels_w(problem, schedule)
    level_w = levels_w.min(axis=1, keepdims=True)
    assert (floor_w > level_w).any(), "some subcarriers should be dry"
    np.testing.assert_allclose(levels_w, np.maximum(level_w, floor_w), rtol=1e-9)  # (24)

    nats_per_s = np.log(levels_w / floor_w).sum(axis=1)
    on_s = math.log(2) / problem.subcarrier_hz * problem.demand_bits / nats_per_s
    np.testing.assert_allclose(totals.on_s, on_s, rtol=1e-9)  # (25)

    # (27), solved for β with λ_k = a β × level.
    minus_u_over_beta = level_w[:, 0] * nats_per_s - (levels_w - floor_w).sum(axis=1)
    cost_w = problem.mt_weights * problem.mt_on_w
    beta = cost_w / (problem.avg_power_w + minus_u_over_beta)
    np.testing.assert_allclose(beta, beta[0], rtol=1e-3)
    assert beta[0] < cost_w.min() / problem.avg_power_w  # (26)
    assert totals.radiated_j == pytest.approx(problem.avg_power_w * totals.awake_s)  # (74)


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_on_identical_channels_a_larger_weight_gives_a_higher_water_level(example, method):
    weights = [3, 1, 4, 2]
    problem = example.replace(gain=example.gain[[1] * 4], bs_weight=0, mt_weights=weights)
    level_w = water_levels_w(problem, solve(problem, f"d-tdma:method={method}")).min(axis=1)
    by_weight = level_w[np.argsort(weights)]
    assert (by_weight[1:] > 1.1 * by_weight[:-1]).all()


@pytest.mark.slow
def test_remark_4_1_ofdma_is_optimal_for_the_bs(reference):
    problem = reference["paper-50db-bs-only"][0]
    ofdma_j = spent_j(problem, "ofdma:method=paper")
    assert solve(problem, "free-switching").objective_j == pytest.approx(ofdma_j, rel=1e-6)
    assert all(spent_j(problem, other) > 1.01 * ofdma_j for other in ("d-tdma", *OTHERS))


@pytest.fixture
def slot(example):
    load = load_of(example)
    return OfdmaSlot(WaterFilling(load.link.floor), load.nats, load.alone_s.sum())


def least_power(slot, slot_s):
    """v(T), from the primal answer of Table IV. A long enough T keeps the power limit out of it."""
    plan = slot.plan(slot_s, 1.0, 0.0)
    assert plan.slot_s == [slot_s]
    return (plan.time_s * plan.power).sum() / slot_s


@pytest.mark.slow
def test_lemma_4_1_power_and_energy_are_convex_in_time(slot):
    times_s = slot.ample_s * np.linspace(1, 5, 17)
    power = np.array([least_power(slot, time_s) for time_s in times_s])
    assert (np.diff(power, 2) > 0).all()
    assert (np.diff(times_s * power, 2) > 0).all()


@pytest.mark.parametrize("stretch", [1, 1.7, 10])
def test_lemma_4_2_gives_the_gradient(slot, stretch):
    slot_s = slot.ample_s * stretch
    shorter_s, longer_s = slot_s * (1 - 1e-4), slot_s * (1 + 1e-4)
    rise = longer_s * least_power(slot, longer_s) - shorter_s * least_power(slot, shorter_s)
    assert slot.gradient(slot_s) == pytest.approx(rise / (longer_s - shorter_s), rel=1e-5)
