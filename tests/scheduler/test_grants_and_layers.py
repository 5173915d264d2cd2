"""The limit on the MTs that a frame serves, and MTs of several layers."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.problems import like_the_paper
from scheduler import (
    InfeasibleError,
    InvalidScheduleError,
    Schedule,
    check,
    create,
    lower_bound,
    solve,
)
from scheduler.catalogue import ENTRIES
from tests.scheduler.frames import in_plain_units, nr_slot

every_scheduler = pytest.mark.parametrize("name", ENTRIES)
OPTIMISING = ["d-tdma", "ofdma", "ts-ofdma", "staggered", "free-switching"]


def saturated(rates_bps, **changes):
    """Frames of 1 s, in which a subcarrier's 1 W carries these rates."""
    gain = 2 ** np.array(rates_bps, float) - 1
    fields = {"avg_power_w": gain.shape[1], "max_time_s": 1, "may_defer": True}
    return in_plain_units(gain, 1e3, **fields | changes)


def bits_by_frame(name, problems):
    scheduler = create(name)
    return np.array(
        [
            check(problem, scheduler.schedule(problem.replace(start_s=frame))).bits
            for frame, problem in enumerate(problems)
        ]
    )


def test_the_checker_refuses_too_many_mts():
    problem = saturated(np.ones((3, 3)), max_grants=2)
    two = [(0, 0, 0, 1, 1), (2, 1, 0, 0.5, 1), (0, 1, 0.5, 1, 1)]
    assert check(problem, Schedule(two)).bits == pytest.approx([1.5, 0, 0.5])
    with pytest.raises(InvalidScheduleError, match=r"3 MTs have grants \(0, 1, 2\).*max_grants"):
        check(problem, Schedule([*two, (1, 2, 0, 1, 1)]))


@every_scheduler
@pytest.mark.parametrize("load", [0.3, 3])
def test_every_scheduler_keeps_the_limit_and_uses_it(name, load):
    problem = nr_slot(6, 1, load, max_grants=2)
    served = np.count_nonzero(check(problem, solve(problem, name)).bits)
    assert served == 2 if load < 1 else 1 <= served <= 2


@pytest.mark.slow
@every_scheduler
def test_a_limit_that_every_mt_fits_changes_nothing(name):
    problem = nr_slot(4, 2, 2)
    assert (solve(problem.replace(max_grants=4), name).grants == solve(problem, name).grants).all()


@every_scheduler
def test_too_many_mts_whose_bits_may_not_wait(name):
    with pytest.raises(InfeasibleError, match="3 MTs have data, but max_grants is 2"):
        solve(like_the_paper(3, 4, 0).replace(max_grants=2), name)


@every_scheduler
def test_an_mt_with_no_link_takes_no_grant(name):
    bits = bits_by_frame(name, [saturated([[0, 0], [1, 1], [0, 0]], max_grants=1)] * 3)
    assert bits[:, 1] == pytest.approx(2, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ENTRIES if name != "max-rate"])
@pytest.mark.parametrize("subcarriers", [1, 3])
def test_equal_mts_get_equal_shares(name, subcarriers):
    problem = saturated(np.ones((4, subcarriers)), max_grants=2)
    shares = bits_by_frame(name, [problem] * 48).sum(axis=0) / (48 * subcarriers)
    assert shares == pytest.approx(0.25, abs=0.03)


def test_round_robin_serves_those_that_waited_longest():
    bits = bits_by_frame("round-robin", [saturated(np.ones((5, 2)), max_grants=2)] * 3)
    assert [row.nonzero()[0].tolist() for row in bits] == [[0, 1], [2, 3], [1, 4]]


def test_max_rate_chooses_by_the_whole_band():
    # MT 0 is the best on the first subcarrier, but MT 1 carries 6 against its 5.
    bits = bits_by_frame("max-rate", [saturated([[4, 1], [3, 3]], max_grants=1)])
    assert bits[0] == pytest.approx([0, 6])


@pytest.mark.parametrize("name", ["earliest-deadline", "m-lwdf"])
def test_the_most_urgent_mts_are_chosen(name):
    cell = SimpleNamespace(head_delay_s=np.array([1.0, 9, 2, 8]), delay_budget_s=np.full(4, 10.0))
    problem = saturated(np.ones((4, 2)), max_grants=2, cell=cell).replace(demand_bits=0.1)
    assert bits_by_frame(name, [problem])[0] == pytest.approx([0, 0.1, 0, 0.1])


@pytest.mark.parametrize("name", OPTIMISING)
def test_the_certificate_holds_for_the_mts_chosen(name):
    problem = like_the_paper(5, 8, 3).replace(max_grants=2, may_defer=True)
    schedule = solve(problem, name)
    chosen = check(problem, schedule).bits > 0
    theirs = problem.replace(demand_bits=problem.demand_bits * chosen, max_grants=None)
    assert chosen.sum() == 2
    assert schedule.gap <= 1e-6
    assert schedule.objective_j == pytest.approx(solve(theirs, name).objective_j, rel=1e-6)
    assert lower_bound(problem) == lower_bound(problem.replace(max_grants=None))


def test_frames_with_no_time_limit_serve_every_mt_in_time():
    problem = saturated(np.ones((4, 1)), max_grants=1, max_time_s=None)
    assert bits_by_frame("ofdma", [problem] * 40).any(axis=0).all()


@pytest.mark.parametrize("max_grants", [None, 1])
def test_max_rate_counts_all_layers(max_grants):
    problem = saturated([[3], [2]], max_grants=max_grants)
    bits = bits_by_frame("max-rate", [problem, problem.replace(layers=[1, 2])])
    assert bits == pytest.approx(np.array([[3, 0], [0, 2]]))


@pytest.mark.parametrize("name", ["proportional-fair", "m-lwdf"])
def test_fair_schedulers_see_only_the_rate_of_all_layers(name):
    """Two layers of r are one of 2 r, however the rank changes from frame to frame."""
    rng = np.random.default_rng(0)
    rates_bps, layers = rng.uniform(1, 8, (60, 3, 2)), rng.integers(1, 5, (60, 3))
    split = [saturated(r / n[:, None], layers=n) for r, n in zip(rates_bps, layers, strict=True)]
    whole = bits_by_frame(name, map(saturated, rates_bps))
    # The first frames are ties, since no MT has a past.
    assert (bits_by_frame(name, split) * layers)[5:] == pytest.approx(whole[5:])


@pytest.mark.parametrize(
    "bad",
    [{"layers": value} for value in (0, 5, 1.5, [1, 2], "2", None)]
    + [{"max_grants": value} for value in (0, -1, 1.5, True, "2", np.inf, np.nan)],
)
def test_a_bad_value_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        saturated(np.ones((3, 1)), **bad)
