"""The genie bound against the best schedules of small cells, found independently."""

from itertools import combinations, pairwise, product

import cvxpy as cp
import numpy as np
import pytest

from scenarios import load_scenario
from scenarios.build import build_world
from simulator.measure.genie import sending
from simulator.measure.genie.bound import lower_bound_j
from simulator.measure.genie.radios import Clock, Served

FRAMES, FRAME_S, FRAME_TICKS = 10, 1e-3, 10**12


def random_radio(rng):
    """Its sleeps are in no order, and some are of no use."""
    sleeps = [
        {
            "name": f"sleep {number}",
            "power_w": rng.uniform(0, 0.6),
            "transition_s": int(rng.integers(5)) * FRAME_S,
            "transition_j": rng.uniform(0, 1e-3),
        }
        for number in range(2)
    ]
    return {"model": "states", "active_w": 2, "sleeps": [{"name": "idle", "power_w": 0.5}, *sleeps]}


def small_cell(rng, mts, bs_weight, charge):
    """Two subcarriers of 1 kHz with 1 W of noise, and the first frame of each MT's packets."""
    tables = [
        {
            "awake": "always",
            "energy": random_radio(rng) | {"control_w": 1, "charge": charge},
            "traffic": {"delay_budget_s": int(rng.integers(2, 6)) * FRAME_S},
        }
        for _ in range(mts)
    ]
    scenario = {
        "frames": FRAMES,
        "frame": {"period_s": FRAME_S, "grid": "continuous"},
        "radio": {"subcarrier_hz": 1000, "noise_dbm_per_hz": 0},
        "link": {"max_bits_per_hz": 4},
        "channel": {"model": "fixed", "gain": [[10, 10]]},
        "bs": {"avg_power_w": 1, "weight": bs_weight, "energy": random_radio(rng)},
        "mt": tables,
    }
    world = build_world(load_scenario(scenario), 0)
    return world, [np.sort(rng.choice(FRAMES - 2, 3)).tolist() for _ in range(mts)]


def window(mt, first):
    return range(first, min(first + round(mt.traffic.delay_budget_s / FRAME_S), FRAMES))


def bound_j(world, firsts, bits, gains):
    served = [
        Served(
            mt.power,
            "always",
            [(at * FRAME_TICKS, n, at * FRAME_TICKS + 1) for at, n in zip(*each, strict=True)],
        )
        for mt, *each in zip(world.mts, firsts, bits, strict=True)
    ]
    clock = Clock(FRAMES, 0.0, FRAMES * FRAME_S)
    return lower_bound_j(world, clock, served, lambda frame, mts: gains[frame, mts], False)


def gap_j(power, after, before):
    """The sleep between two frames. The run's end may cut one short."""
    gap_s = (before - after - 1) / 1000
    sleeps = power.sleeps if before == FRAMES else [power.cheapest_sleep(gap_s)]
    return min(sleep.power_w * gap_s + sleep.transition_j for sleep in sleeps)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_it_equals_the_best_of_all_wake_patterns_for_small_packets(seed, monkeypatch):
    world, firsts = small_cell(np.random.default_rng(seed), 1, 0, "slot")
    (mt,) = world.mts
    best_j = min(
        len(awake) * FRAME_S * mt.power.active_w
        + sum(gap_j(mt.power, *pair) for pair in pairwise((-1, *awake, FRAMES)))
        for count in range(1, FRAMES + 1)
        for awake in combinations(range(FRAMES), count)
        if all(set(awake) & set(window(mt, first)) for first in firsts[0])
    )
    case = world, firsts, [[1, 1, 1]], np.full((FRAMES, 1, 2), 10.0)
    assert best_j * (1 - 1e-6) <= bound_j(*case) <= best_j
    monkeypatch.setattr("simulator.measure.genie.bound.choose_details", lambda *_: ["wake-ups"])
    assert 0.7 * best_j <= bound_j(*case) <= best_j


def sleeping(power, rules):
    """Which frames a radio is awake in, as a path through them, and what its sleeps cost."""
    steps = list(combinations(range(-1, FRAMES + 1), 2))
    taken = cp.Variable(len(steps), nonneg=True)
    leaves, reaches = (
        np.equal.outer(range(-1, FRAMES + 1), end) for end in zip(*steps, strict=True)
    )
    awake = cp.Variable(FRAMES, boolean=True)
    rules += [leaves[0] @ taken == 1, leaves[1:-1] @ taken == awake, reaches[1:-1] @ taken == awake]
    return awake, np.array([gap_j(power, *step) for step in steps]) @ taken


def milp_j(world, firsts, bits, gains):
    """The optimum over grants at 8 rates, by HiGHS. Times are shares of a frame."""
    rates, rules, bs = np.linspace(0.5, 4, 8), [], world.bs_power
    bs_awake, bs_j = sleeping(bs, rules)
    sending, on = cp.Variable(FRAMES), cp.Variable((len(world.mts), FRAMES), nonneg=True)
    used, radiated, mts_j = [0, 0], 0, 0
    for k, mt in enumerate(world.mts):
        awake, asleep_j = sleeping(mt.power, rules)
        sent = 0
        for n in range(2):
            time = cp.Variable((FRAMES, rates.size), nonneg=True)
            rules.append(time.sum(axis=1) <= on[k])
            used[n] += time.sum(axis=1)
            sent += time @ rates
            radiated += cp.multiply(time, np.outer(1 / gains[:, k, n], 2**rates - 1)).sum(axis=1)
        parts = cp.Variable((3, FRAMES), nonneg=True)
        inside = np.array([np.isin(range(FRAMES), window(mt, first)) for first in firsts[k]])
        rules += [cp.multiply(parts, inside).sum(axis=1) >= bits[k], parts.sum(axis=0) <= sent]
        rules += [on[k] <= awake, on[k] <= sending]
        active = awake if mt.power.slot_s else on[k]
        mts_j += asleep_j + FRAME_S * cp.sum(2 * active + (awake - active))
    rules += [share <= sending for share in (*used, radiated)]
    rules += [sending <= bs_awake, sending <= on.sum(axis=0)]
    bs_j += FRAME_S * cp.sum(2 * sending + 0.5 * (bs_awake - sending) + radiated)
    problem = cp.Problem(cp.Minimize(1000 * (world.bs_weight * bs_j + mts_j)), rules)
    return problem.solve(solver=cp.SCIPY) / 1000


@pytest.mark.slow
def test_it_lies_just_below_the_optimum_of_a_mixed_integer_program():
    ratios = []
    for seed, (weight, charge) in enumerate(product((0.1, 1, 10), ("slot", "symbol"))):
        rng = np.random.default_rng(seed)
        world, firsts = small_cell(rng, 2, weight, charge)
        case = firsts, rng.uniform(0.2, 6, (2, 3)), rng.exponential(20, (FRAMES, 2, 2))
        ratios.append(bound_j(world, *case) / milp_j(world, *case))
    assert min(ratios) > 0.8 and np.mean(ratios) > 0.9 and max(ratios) <= 1


def test_frames_that_share_their_best_gains_lower_it_only(monkeypatch):
    rng = np.random.default_rng(1)
    world, firsts = small_cell(rng, 2, 10, "symbol")
    case = firsts, np.full((2, 3), 3.0), rng.exponential(20, (FRAMES, 2, 2))
    whole_j = bound_j(world, *case)
    monkeypatch.setattr(sending, "_MOST_GAINS", 8)
    assert 0.8 * whole_j < bound_j(world, *case) < whole_j
