import numpy as np
import pytest
from scipy import stats

from ofdmsim import compare
from simulator.results.statistics import changes, means

BURSTY = {
    "frame.period_s": 0.01,
    "mt": [
        {
            "count": 2,
            "distance_m": 500,
            "traffic": {
                "model": "poisson",
                "mean_gap_s": 0.07,
                "bits": 12_000,
                "delay_budget_s": 0.06,
            },
        }
    ],
}


def ends(figures):
    return figures["ci_low"].item(), figures["ci_high"].item()


def test_a_shares_interval_by_hand():
    # Mean 0.03 and s = 0.02, so h = 4.3027 × 0.02 / √3 = 0.049683. The upper end has the odds
    # 0.03 / 0.97 × exp(h / (0.03 × 0.97)) = 0.17054. The lower is Student's, cut at 0.
    late = np.array([[0.01, 0.03, 0.05]])
    assert ends(means(["late_share"], late)) == pytest.approx((0, 0.17054 / 1.17054), rel=1e-3)
    assert ends(means(["delivered_share"], 1 - late)) == pytest.approx((1 / 1.17054, 1), rel=1e-3)


@pytest.mark.parametrize("values", [[0] * 9, [0, 0, 0, 0.1, 0.3], [1] * 5])
def test_an_event_that_few_runs_saw_has_no_interval(values):
    values = np.array([[values]], float)
    assert np.isnan(ends(means(["late_share"], values))).all()
    assert np.isnan(ends(changes(["late_share"], values, np.round(values)))).all()


@pytest.mark.parametrize(("clusters", "replications"), [(0.2, 10), (0.7, 5), (0.7, 30), (3, 5)])
def test_intervals_cover_the_mean_of_clustered_events(clusters, replications):
    """A Poisson number of clusters in a run of 1,000 packets, each of 5 packets on average."""
    draw, shape = np.random.default_rng(3), (4000, 1, 1, replications)
    count = draw.poisson(clusters, shape)
    packets = count + draw.negative_binomial(np.maximum(count, 1), 1 / 5) * (count > 0)
    late, fewer, truth = packets / 1000, draw.binomial(packets, 0.4) / 1000, clusters * 5 / 1000
    for figures, true in (
        (means(["late_share"], late), truth),
        (changes(["late_share"], fewer, late), -0.6 * truth),
    ):
        low, high = figures["ci_low"], figures["ci_high"]
        given = np.isfinite(low)
        assert given.mean() > 0.15
        assert ((low <= true) & (true <= high))[given].mean() > 0.93


def test_a_common_events_change_is_nearly_the_paired_t_interval():
    world, noise = np.random.default_rng(4).normal(0, 0.01, (2, 1, 1, 20))
    ours, theirs = 0.45 + world + noise / 3, 0.5 + world
    expected = stats.ttest_rel(ours.ravel(), theirs.ravel()).confidence_interval()
    assert ends(changes(["late_share"], ours, theirs)) == pytest.approx(tuple(expected), abs=1e-4)


def test_a_tiny_change_of_a_rare_share_has_a_tiny_interval():
    theirs = np.array([[[0.0001, 0.02, 0.0002]]])
    low, high = ends(changes(["late_share"], theirs + np.array([1, 2, -1]) * 1e-5, theirs))
    assert -0.001 < low < 0 < high < 0.001


def test_a_delay_falls_by_no_more_than_the_baseline_can_have():
    ours, theirs = np.array([[[0.001, 0.2]]]), np.array([[[0.1, 0.1]]])
    assert ends(changes(["delay_p95_s"], ours, theirs))[0] == -0.1


def test_a_users_own_column_may_go_below_0():
    assert ends(means(["saving_j"], np.array([[1.0, 3, 5]])))[0] == pytest.approx(-1.968, abs=1e-3)


def test_no_interval_of_a_study_leaves_its_range():
    study = {"replications": 2, "frames": 100, "overrides": BURSTY, "jobs": 1}
    result = compare("paper", ["round-robin", "max-rate"], **study)
    summary, differences = result.summary, result.differences()
    assert summary[summary["metric"].str.startswith("delay_")]["ci_low"].min() == 0
    assert summary["ci_low"].min() == 0
    assert summary[summary["metric"].str.endswith("_share")]["ci_high"].max() <= 1
    assert differences["relative_low"].min() >= -1
    assert summary.query("metric == 'dropped_share'")["ci_high"].isna().all()
