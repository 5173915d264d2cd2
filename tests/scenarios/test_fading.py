"""Fading against theory. Tolerances are about four standard errors of each estimate."""

import tracemalloc

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from scenarios.channels.fading import profile_taps
from scenarios.schema.channel import Tdl
from tests.scenarios.worlds import NO_LOSS, gains, world_of

PROFILES = ["tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e", "epa", "eva", "etu"]


def rayleigh_frames(taps, subcarriers, frames=20_000):
    channel = {"taps": taps, "path_loss": NO_LOSS}
    world = world_of(channel=channel, radio={"subcarriers": subcarriers})
    return np.array([gains(world, frame)[0] for frame in range(frames)])


def tdl_world(mts, speed_mps=0.0, subcarriers=1, subcarrier_hz=20e3, **channel):
    return world_of(
        {"count": mts, "speed_mps": speed_mps},
        channel={"model": "tdl", "path_loss": NO_LOSS} | channel,
        radio={"subcarriers": subcarriers, "subcarrier_hz": subcarrier_hz, "carrier_hz": 3e9},
    )


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.mark.slow
@pytest.mark.parametrize(("taps", "subcarriers"), [(6, 16), (1, 4), (6, 4), (6, 1)])
def test_rayleigh_power_is_exponential_and_correlated_as_its_taps_say(taps, subcarriers):
    power = rayleigh_frames(taps, subcarriers)
    assert stats.kstest(power[:, -1], "expon").pvalue > 1e-3
    for apart in range(subcarriers):
        turns = np.exp(-2j * np.pi * np.arange(taps) * apart / subcarriers)
        expected = abs(turns.mean()) ** 2
        assert correlation(power[:, 0], power[:, apart]) == approx(expected, abs=0.035)


def test_rayleigh_frames_are_independent():
    power = rayleigh_frames(6, 16)[:, 0]
    assert len(np.unique(power)) == len(power)
    assert correlation(power[1:], power[:-1]) == approx(0, abs=0.03)


@pytest.mark.parametrize("model", ["rayleigh", "tdl"])
@pytest.mark.parametrize("subcarriers", [1, 17, 273])
def test_a_gain_depends_on_nothing_that_was_asked_before_or_beside_it(model, subcarriers):
    def build(count):
        mt = {"count": count, "speed_mps": 20, "movement": "radial", "drop": {"max_m": 500}}
        channel = {"model": model, "path_loss": "tr38901"}
        return world_of(mt, channel=channel, radio={"subcarriers": subcarriers})

    frames = [0, 1, 255, 256, 5000, 10**8]
    in_order = build(5)
    expected = {frame: gains(in_order, frame, frame * 1e-3) for frame in frames}
    larger, rng = build(9), np.random.default_rng(0)
    for frame in rng.choice(frames, 60).tolist():
        mts = rng.permutation(5)[: rng.integers(0, 6)]
        gain = larger.channel.gain(frame, frame * 1e-3, mts)
        assert gain.shape == (len(mts), subcarriers)
        assert gain.tobytes() == expected[frame][mts].tobytes()
        gain[:] = 0  # the caller's own copy


@pytest.mark.parametrize("model", ["rayleigh", "tdl"])
def test_seeds_replications_and_mts_differ(model):
    rows = [
        row.tobytes()
        for seed, replication in [(0, 0), (0, 1), (1, 0)]
        for row in gains(world_of({"count": 2}, replication, seed=seed, channel=model))
    ]
    assert len(set(rows)) == 6


@pytest.mark.slow
def test_rayleigh_memory_does_not_grow_with_frames():
    world = world_of({"count": 100}, radio={"subcarriers": 4096})
    tracemalloc.start()
    for frame in range(12):
        size = gains(world, frame).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * size


@pytest.mark.parametrize(
    ("profile", "spread_ns"),
    list(zip(PROFILES, [100.01, 100, 100, 99.37, 100.02, 43.1, 356.7, 990.9], strict=True)),
)
def test_delay_spread_of_each_profile(profile, spread_ns):
    assert profile_taps(Tdl(profile=profile)).delay_spread_s * 1e9 == approx(spread_ns, abs=0.05)
    scaled = profile_taps(Tdl(profile=profile, delay_spread_s=300e-9))
    assert scaled.delay_spread_s == approx(300e-9, rel=0.007)


@pytest.mark.slow
@pytest.mark.parametrize("profile", PROFILES)
def test_tdl_mean_power_over_time_is_one_for_each_mt(profile):
    world = tdl_world(3, speed_mps=30, profile=profile)
    power = np.array([gains(world, 0, step * 0.137) for step in range(4000)])
    assert power.mean(axis=0) == approx(1, abs=0.07)


@pytest.mark.slow
def test_tdl_power_is_exponential_without_line_of_sight():
    assert stats.kstest(gains(tdl_world(3000, profile="tdl-a"))[:, 0], "expon").pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("profile", "k_db"), [("tdl-d", 8.98), ("tdl-e", 9.27)])
def test_tdl_power_is_rician_with_line_of_sight(profile, k_db):
    k = 10 ** (k_db / 10)
    power = gains(tdl_world(3000, profile=profile))[:, 0]
    assert stats.kstest(2 * (k + 1) * power, stats.ncx2(2, 2 * k).cdf).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("profile", "spread_s"), [("tdl-c", 100e-9), ("eva", 356.7e-9)])
def test_delay_spread_shows_in_the_gains(profile, spread_s):
    # For a small step in frequency, E[(g1 - g0)²] = 2 (2π × step × spread)².
    step_hz = 1e3
    world = tdl_world(200, speed_mps=30, subcarriers=2, subcarrier_hz=step_hz, profile=profile)
    steps = np.array([np.diff(gains(world, 0, step * 0.137)) for step in range(200)])
    assert np.sqrt((steps**2).mean() / 2) / (2 * np.pi * step_hz) == approx(spread_s, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("lag_s", [0.5e-3, 2e-3, 3.83e-3, 6.1e-3, 11.2e-3])
def test_time_correlation_follows_jakes(lag_s):
    world = tdl_world(200, speed_mps=10)  # 100 Hz at 3 GHz
    early, late = (
        np.array([gains(world, 0, step * 1.37 + delay_s) for step in range(150)])
        for delay_s in (0, lag_s)
    )
    assert correlation(early, late) == approx(special.j0(2 * np.pi * 100 * lag_s) ** 2, abs=0.03)


def test_a_still_mt_keeps_its_tdl_channel():
    world = tdl_world(2, subcarriers=8)
    assert np.array_equal(gains(world), gains(world, 500, 123.0))


def test_fixed_gains_are_the_files():
    world = world_of({"count": 2}, channel={"model": "fixed", "gain": [[1e-15, 0], [3e-15, 1]]})
    assert world.band.subcarriers == 2
    assert world.channel.gain(7, 1.0, np.array([1, 0])).tolist() == [[3e-15, 1], [1e-15, 0]]
    shared = world_of({"count": 3}, channel={"model": "fixed", "gain": [[1e-15, 2e-15]]})
    assert gains(shared).tolist() == [[1e-15, 2e-15]] * 3


@pytest.mark.parametrize("surroundings", [{}, {"neighbours": {"load": 0.5, "burst_s": 0.001}}])
def test_gains_worked_out_in_blocks_are_those_of_single_frames_to_the_last_bit(surroundings):
    cell = {"channel": {"model": "tdl"}, "frame": {"period_s": 1e-3}} | surroundings
    mts = {"count": 3, "distance_m": 150, "speed_mps": 30.0, "movement": "circle"}
    in_order = world_of(mts, **cell).channel
    asked = [
        (frame - age, [2, 0, 1] if frame < 60 else [2])
        for frame in range(4, 90)
        for age in (0, 4)  # as delayed reports ask
        if frame % 5 != 4
    ]
    found = [in_order.gain(frame, frame / 1000, np.array(some)) for frame, some in asked]
    single = world_of(mts, **cell | {"frame": {}}).channel  # without a period there are no blocks
    for (frame, some), gain in zip(asked, found, strict=True):
        assert np.array_equal(gain, single.gain(frame, frame / 1000, np.array(some)))
    between = frame, frame / 1000 + 4e-4, np.array([2])
    assert np.array_equal(in_order.gain(*between), single.gain(*between))
