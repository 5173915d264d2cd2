import math
import pickle

import numpy as np
import pytest

from scheduler import InvalidScheduleError, Schedule, check
from tests.scheduler.frames import in_plain_units

# 1 W gives MT 0 two bits a second and MT 1 one.
PROBLEM = in_plain_units(
    [[3, 3], [1, 1], [1, 1]], [2, 2, 0], avg_power_w=2, bs_weight=0.5, bs_slope=3, max_time_s=4
)
GOOD = [(1, 1, 0, 2, 1), (0, 0, 0, 1, 1)]


def test_totals_by_hand():
    totals = check(PROBLEM, Schedule(GOOD))
    assert totals.bits.tolist() == pytest.approx([2, 2, 0])
    assert totals.on_s.tolist() == [1, 2, 0]
    assert (totals.awake_s, totals.radiated_j) == (2, 3)
    assert totals.objective_j == 0.5 * (2 + 3 * 3) + 1 + 2


@pytest.mark.parametrize(
    ("periods", "control_s", "slots"),
    [
        ([(0, 0.1)], 0, 1),
        ([(0, 0.1), (0.2, 0.3)], 0, 1),
        ([(0.4, 0.6), (0.9, 1.1), (2.6, 2.7)], 0, 4),
        ([(0, 0.4 + 1e-12)], 0.1, 1),
        ([(0.4 - 1e-12, 0.9)], 0.1, 1),
        ([(0, 0.41)], 0.1, 2),
        ([(0.2, 0.2)], 0, 0),
    ],
)
def test_an_mt_with_slots_pays_for_each_that_it_touches(periods, control_s, slots):
    problem = PROBLEM.replace(bs_weight=0, mt_slot_s=[0.5, 0, 0], control_s=control_s)
    on = [(0, *period) for period in periods] + [(1, 0, 0.125)]
    totals = check(problem.replace(may_defer=True), Schedule([], on))
    assert totals.objective_j == 0.5 * slots + 0.125


def test_power_above_the_peak_limit_is_not_refused():
    assert check(PROBLEM.replace(max_power_w=0.1), Schedule(GOOD)).radiated_j == 3


@pytest.mark.parametrize(
    "bad", [{"max_power_w": 0}, {"mt_slot_s": [1, 1]}, {"mt_slot_s": -1}, {"control_s": math.nan}]
)
def test_a_bad_limit_or_slot_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        PROBLEM.replace(**bad)


def test_the_number_of_mts_may_change_without_a_word_on_slots():
    alone = PROBLEM.replace(gain=[[1]], demand_bits=1, mt_on_w=1, mt_weights=1)
    assert alone.mt_slot_s.tolist() == [0]


@pytest.mark.parametrize(
    ("grant", "message"),
    [
        ((3, 0, 1, 2, 0), "MT rule: MT 3"),
        ((-1, 0, 1, 2, 0), "MT rule: MT -1"),
        ((2, 0, 1, 2, 0), "sleep rule: MT 2"),
        ((0, 2, 1, 2, 0), "subcarrier rule: MT 0"),
        ((0, -1, 1, 2, 0), "subcarrier rule: MT 0"),
        ((0, 0, 2, 1, 0), "time rule: MT 0"),
        ((0, 0, -1, 0, 0), "time rule: MT 0"),
        ((0, 0, 1, math.nan, 0), "time rule: MT 0"),
        ((0, 0, 1, math.inf, 0), "time rule: MT 0"),
        ((0, 0, 1, 5, 0), "time limit rule: MT 0"),
        ((0, 0, 1, 2, -1), "power rule: MT 0"),
        ((0, 0, 1, 2, math.nan), "power rule: MT 0"),
        ((0, 0, 1, 2, 1.01), "power rule: the mean power is 2.005 W.*MT 0"),
        ((0, 1, 1.999, 3, 0), "overlap rule: MT 0.*subcarrier 1.*MT 1"),
        ((0.5, 0, 1, 2, 0), "mt must be a whole number"),
        ((0, 0, 1, 2), r"each grant must be \(mt, subcarrier"),
    ],
)
def test_a_bad_grant_is_named(grant, message):
    with pytest.raises(InvalidScheduleError, match=message):
        check(PROBLEM, Schedule([*GOOD, grant]))


@pytest.mark.parametrize(
    ("on_periods", "message"),
    [
        ([(0, 0, 1)], "on-period rule: MT 1"),
        ([(0, 0, 1), (1, 0, 0.9), (1, 1, 2)], "on-period rule: MT 1"),
        ([(0, 0, 1), (1, 0, 1.5), (1, 1, 2)], "overlap rule: MT 1"),
    ],
)
def test_an_mt_must_be_on(on_periods, message):
    with pytest.raises(InvalidScheduleError, match=message):
        check(PROBLEM, Schedule(GOOD, on_periods))


def test_on_periods_may_touch():
    assert check(PROBLEM, Schedule(GOOD, [(1, 1, 2), (0, 0, 1), (1, 0, 1)])).awake_s == 2


def test_power_cannot_be_banked_while_every_mt_is_off():
    grants = [(0, 0, 0, 1, 3), (1, 0, 3, 4, 3)]
    with pytest.raises(InvalidScheduleError, match="mean power is 3 W"):
        check(PROBLEM, Schedule(grants))
    assert check(PROBLEM, Schedule(grants, [(0, 0, 2), (1, 3, 4)])).awake_s == 3


@pytest.mark.parametrize(
    ("changes", "bits"),
    [
        ({"demand_bits": [2.1, 2, 0]}, 2),
        ({"max_bits_per_hz": 1.5}, 1.5),
        ({"rates_bits_per_hz": (1, 1.75, 2.1), "symbol_s": 1}, 1.75),
    ],
)
def test_demand_at_the_rates_allowed(changes, bits):
    problem = PROBLEM.replace(**changes)
    with pytest.raises(InvalidScheduleError, match=f"demand rule: MT 0 gets {bits} of"):
        check(problem, Schedule(GOOD))
    assert check(problem.replace(may_defer=True), Schedule(GOOD)).bits[0] == pytest.approx(bits)


def test_the_grid():
    with pytest.raises(InvalidScheduleError, match="grid rule: MT 0"):
        check(PROBLEM.replace(symbol_s=2), Schedule(GOOD))


def test_something_else_than_a_schedule():
    with pytest.raises(InvalidScheduleError, match="must return a Schedule, not list"):
        check(PROBLEM, GOOD)


@pytest.mark.parametrize(
    ("made", "changes", "rates", "cap"),
    [
        ({}, {"rates_bits_per_hz": (1, 2, 4, 6)}, (1, 2, 4, 6), 6),
        ({}, {"rates_bits_per_hz": None}, None, None),
        ({"max_bits_per_hz": 5}, {"rates_bits_per_hz": (1, 2, 4, 6)}, (1, 2, 4), 4),
        ({"max_bits_per_hz": 5}, {"rates_bits_per_hz": None}, None, 5),
        ({"max_bits_per_hz": 1.5}, {"max_bits_per_hz": None}, (1, 2), 2),
    ],
)
def test_replace_starts_from_what_was_given(made, changes, rates, cap):
    problem = PROBLEM.replace(symbol_s=1, rates_bits_per_hz=(1, 2), **made)
    for each in (problem, problem.replace(start_s=1), pickle.loads(pickle.dumps(problem))):
        changed = each.replace(**changes)
        assert (changed.rates_bits_per_hz, changed.max_bits_per_hz) == (rates, cap)


def test_one_number_still_stands_for_every_mt_of_a_new_gain():
    problem = in_plain_units(np.ones((2, 1)), 7, mt_on_w=0.5, mt_slot_s=0.1, layers=[2, 3])
    more = problem.replace(gain=np.ones((3, 1)))
    assert (more.demand_bits.tolist(), more.mt_on_w.tolist()) == ([7] * 3, [0.5] * 3)
    assert (more.mt_slot_s.tolist(), more.layers.tolist()) == ([0.1] * 3, [1] * 3)
    assert problem.replace(gain=np.ones((2, 4))).layers.tolist() == [2, 3]
    with pytest.raises(ValueError, match="demand_bits must hold one value for each of 3 MTs"):
        problem.replace(demand_bits=[7, 7]).replace(gain=np.ones((3, 1)))
