import numpy as np
import pytest
from scipy import stats

from simulator import compare
from simulator.results.statistics import estimate, paired


def share_covered(low, high, truth):
    return np.mean((low <= truth) & (truth <= high))


def test_an_interval_by_hand():
    # Mean 3, s = 2, and t(0.975, 2) = 4.3027 from a table.
    found = estimate(np.array([1.0, np.nan, 3.0, 5.0]))
    assert (found["mean"], found["replications"]) == (3, 3)
    assert found["ci_high"] - 3 == pytest.approx(4.3027 * 2 / 3**0.5, rel=1e-4)
    assert found["ci_low"] + found["ci_high"] == pytest.approx(6)


@pytest.mark.parametrize("replications", [2, 5, 30])
def test_intervals_cover_a_known_mean_95_times_in_100(replications):
    found = estimate(np.random.default_rng(1).normal(7, 3, (20_000, replications)))
    assert share_covered(found["ci_low"], found["ci_high"], 7) == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize("replications", [5, 30])
def test_paired_intervals_cover_the_difference_and_the_ratio(replications):
    world, noise = np.random.default_rng(2).normal(size=(2, 20_000, replications))
    baseline = 10 + 2 * world
    found = paired(baseline - 3 + 0.3 * noise, baseline)
    assert share_covered(found["ci_low"], found["ci_high"], -3) == pytest.approx(0.95, abs=0.005)
    relative = share_covered(found["relative_low"], found["relative_high"], -0.3)
    assert relative == pytest.approx(0.95, abs=0.005)


def test_a_ratios_interval_is_what_t_tests_accept():
    baseline, values = np.array([9.0, 10, 12, 8]), np.array([7.0, 9, 8, 7.5])
    found = paired(values, baseline)
    for end in (found["relative_low"], found["relative_high"]):
        assert stats.ttest_rel(values, (1 + end) * baseline).pvalue == pytest.approx(0.05)
    vague = paired(np.array([1.0, 9.0]), np.array([2.0, 10.0]))
    np.testing.assert_equal([vague["relative_low"], vague["relative_high"]], [np.nan, np.nan])


@pytest.mark.slow
def test_a_studys_intervals_cover_the_known_rate_of_poisson_arrivals():
    """200 replications of a real study, in 50 groups of four; the mean is 40/s × 1 s."""
    traffic = {"model": "poisson", "mean_gap_s": 1 / 40, "bits": 10}
    overrides = {"frame.period_s": 1, "mt": [{"distance_m": 100, "traffic": traffic}]}
    runs = compare(
        "paper", "max-rate", replications=200, frames=1, overrides=overrides, jobs=1
    ).runs
    found = estimate(runs["offered_packets"].to_numpy(float).reshape(50, 4))
    assert share_covered(found["ci_low"], found["ci_high"], 40) >= 0.86  # 3σ below 0.95
    assert share_covered(found["ci_low"], found["ci_high"], 60) < 0.2


def test_one_value_has_no_interval_and_none_has_no_mean():
    found = estimate(np.array([[np.nan, 4.0], [np.nan, np.nan], [0.1, 0.1]]))
    np.testing.assert_equal(found["mean"], [4, np.nan, 0.1])
    np.testing.assert_equal(found["ci_high"], [np.nan, np.nan, 0.1])


def test_only_whole_pairs_count_and_a_baseline_of_zero_gives_no_ratio():
    found = paired(np.array([[3, 6, np.nan], [1, 2, 3]]), np.array([[2, 4, 100], [0, 0, 0.0]]))
    np.testing.assert_equal(found["mean"], [1.5, 2])
    np.testing.assert_equal(found["relative"], [0.5, np.nan])


@pytest.mark.slow
def test_a_results_intervals_agree_with_scipy():
    result = compare("paper", ["d-tdma", "ofdma", "ts-ofdma"], replications=4, frames=2)
    values = result.runs.pivot_table("mt_bits_per_j", "replication", "scheduler")
    means = result.summary.query("metric == 'mt_bits_per_j'")
    for row in means.itertuples():
        expected = stats.ttest_1samp(values[row.scheduler], 0).confidence_interval()
        assert (row.ci_low, row.ci_high) == pytest.approx(tuple(expected))
    differences = result.differences("ofdma").query("metric == 'mt_bits_per_j'")
    assert differences["scheduler"].tolist() == ["d-tdma", "ts-ofdma"]
    for row in differences.itertuples():
        expected = stats.ttest_rel(values[row.scheduler], values["ofdma"]).confidence_interval()
        assert (row.ci_low, row.ci_high) == pytest.approx(tuple(expected))
        assert row.relative == pytest.approx(
            values.mean()[row.scheduler] / values.mean()["ofdma"] - 1
        )
