"""The traffic models against theory."""

from itertools import islice, pairwise, takewhile

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from scenarios.summary import describe
from tests.scenarios.worlds import scenario_of, world_of

SOURCES = [
    {"model": "poisson", "bits": 1000, "mean_gap_s": 0.01},
    {"model": "periodic", "bits": 1000, "period_s": 0.01},
    {"model": "ftp3"},
    {"model": "voip"},
    {"model": "xr", "pictures_per_s": 120},
    {"model": "video"},
    {"model": "web", "reading_s": 5, "size_factor": 35},
]


def traffic_of(traffic, **tables):
    return world_of({"traffic": traffic}, **tables).mts[0].traffic


def first_packets(traffic, packets):
    return np.array(list(islice(traffic_of(traffic).packets(), packets))).T


@pytest.mark.slow
@pytest.mark.parametrize("traffic", SOURCES, ids=lambda traffic: traffic["model"])
def test_sources_are_ordered_and_have_the_stated_mean_rate(traffic):
    times_s, bits = first_packets(traffic, 400_000 if traffic["model"] == "voip" else 30_000)
    assert times_s[0] >= 0
    assert np.diff(times_s).min() > 0
    stated_bps = describe(scenario_of({"traffic": traffic}))["offered_bps"]
    assert bits.sum() / times_s[-1] == approx(stated_bps, rel=0.03)


@pytest.mark.parametrize("traffic", SOURCES, ids=lambda traffic: traffic["model"])
def test_each_mt_has_its_own_stream_that_starts_again(traffic):
    def heads(world):
        return [tuple(islice(mt.traffic.packets(), 100)) for mt in world.mts]

    two, three = (world_of({"traffic": traffic, "count": count}) for count in (2, 3))
    assert heads(two) == heads(two) == heads(three)[:2]
    assert len({*heads(three), *heads(world_of({"traffic": traffic}, replication=1))}) == 4
    assert {tuple(map(type, packet)) for packet in heads(two)[0]} == {(float, int)}


def test_ftp3_is_half_a_megabyte_at_exponential_gaps():
    times_s, bits = first_packets("ftp3", 5000)
    assert set(bits) == {500_000 * 8}
    assert stats.kstest(np.diff(times_s), stats.expon(scale=0.2).cdf).pvalue > 1e-3


def test_periodic_starts_at_its_offset():
    traffic = {"model": "periodic", "bits": 8, "period_s": 0.25, "offset_s": 0}
    assert first_packets(traffic, 3).T.tolist() == [[0, 8], [0.25, 8], [0.5, 8]]


def test_voip_talks_half_the_time_in_spurts_of_two_seconds():
    times_s, bits = first_packets("voip", 400_000)
    assert set(bits) == {320, 120}
    speech, gaps_s = bits == 320, np.diff(times_s)
    assert np.allclose(gaps_s[speech[:-1]], 0.02)
    assert np.allclose(gaps_s[~speech[:-1] & ~speech[1:]], 0.16)
    talking_s, spurts = speech.sum() * 0.02, (speech[1:] & ~speech[:-1]).sum()
    assert talking_s / times_s[-1] == approx(0.5, abs=0.02)
    assert talking_s / spurts == approx(2, rel=0.06)


def test_xr_sizes_and_jitter_are_truncated_normals():
    times_s, bits = first_packets("xr", 20_000)
    sizes = stats.truncnorm(-0.5 / 0.105, 0.5 / 0.105, 62_500, 0.105 * 62_500)
    assert stats.kstest(bits / 8, sizes.cdf).pvalue > 1e-3
    jitter_s = times_s - np.arange(len(times_s)) / 60
    assert np.ptp(jitter_s) == approx(0.008, rel=0.01)  # so it does not accumulate
    assert jitter_s.std() == approx(1.76e-3, rel=0.02)


def test_the_standards_delay_budgets_are_the_defaults():
    budgets_s = [traffic_of(model).delay_budget_s for model in ("voip", "xr", "ftp3")]
    assert budgets_s == [0.05, 0.01, None]


def test_traffic_that_follows_frames():
    assert traffic_of({"bits": 0}).frame_bits == 0
    assert traffic_of("full-buffer", frame={"max_time_s": 0.1}).full_buffer
    queue = traffic_of({"bits": 5, "delay_budget_s": 2, "buffer_bits": 1e3, "drop_late": True})
    assert (queue.delay_budget_s, queue.buffer_bits, queue.drop_late) == (2, 1000, True)


def times_until(end_s, scale, traffic=SOURCES[0]):
    packets = traffic_of(traffic, traffic_scale=scale).packets()
    return [time_s for time_s, _ in takewhile(lambda packet: packet[0] < end_s, packets)]


@pytest.mark.parametrize("scale", [0.3, 1.000001, 1.7, 5])
def test_scaled_arrivals_are_poisson_at_the_scaled_rate(scale):
    gaps_s = np.diff(times_until(40 / scale, scale))
    assert stats.kstest(gaps_s, stats.expon(scale=0.01 / scale).cdf).pvalue > 0.01
    scenario = scenario_of({"traffic": SOURCES[0]}, traffic_scale=scale)
    assert describe(scenario)["offered_bps"] == approx(scale * 1e5)
    assert traffic_of(SOURCES[0], traffic_scale=scale).forecast.mean_bps == approx(scale * 1e5)


def test_a_higher_scale_keeps_the_packets_of_a_lower_one():
    arrivals = [set(times_until(2, scale)) for scale in (0, 0.2, 0.9, 1, 1.5, 2, 7)]
    assert not arrivals[0]
    assert all(lower < higher for lower, higher in pairwise(arrivals))


def test_the_scale_leaves_periodic_traffic_alone():
    assert times_until(1, 3, SOURCES[1]) == times_until(1, 1, SOURCES[1])


@pytest.mark.slow
def test_web_pages_follow_3gpps_http_model():
    times_s, bits = first_packets({"model": "web", "reading_s": 1e5}, 30_000)
    is_main = np.diff(times_s, prepend=-1e5) > 3  # parsing is over by then, and reading hardly ever
    main_bytes, pages = bits[is_main] / 8, is_main.sum()
    assert np.median(main_bytes) == approx(np.exp(8.35), rel=0.04)
    assert main_bytes.mean() == approx(10_710, rel=0.04)
    assert np.diff(times_s)[~is_main[1:]].mean() == approx(0.13, rel=0.03)
    assert (~is_main).sum() / pages == approx(stats.pareto(1.1, scale=2).sf(2.5), rel=0.02)
    # The model's stated means, 5.64 objects of 7,758 bytes, rise a little with the size limits.
    assert bits[~is_main].sum() / 8 / pages == approx(5.64 * 7758, rel=0.1)
