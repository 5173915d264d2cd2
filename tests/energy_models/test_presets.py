"""The presets against the published tables, and against figures worked out from them by hand."""

import pytest
from pytest import approx

from energy_models import presets


def test_the_papers_models_switch_for_free():
    bs, mt = presets.constant(20.0, 3.0), presets.on_off(0.5)
    assert (bs.active_w, bs.above_sleep_w, bs.slope) == (20.0, 17.0, 1.0)
    assert (mt.active_w, mt.cheapest_sleep(1e-9).power_w) == (0.5, 0.0)


@pytest.mark.parametrize(
    ("station", "chains", "radiated_w", "full_w", "asleep_w"),
    [
        ("macro", 6, 20, 1344, 450),
        ("rrh", 6, 20, 840, 336),
        ("micro", 2, 6.3, 144.76, 78),
        ("pico", 2, 0.13, 14.64, 8.6),
        ("femto", 2, 0.05, 10.4, 5.8),
    ],
)
def test_earth_at_full_load_and_asleep(station, chains, radiated_w, full_w, asleep_w):
    model = presets.earth(station, chains)
    assert model.active_w + model.slope * chains * radiated_w == approx(full_w)
    assert model.sleeps[0].power_w == approx(asleep_w)


@pytest.mark.parametrize(
    ("category", "reference_set", "active_share", "band_share", "units"),
    [
        (1, 1, 1, 1, 280),
        (1, 1, 1, 0.5, 212.5),
        (1, 1, 1, 0.1, 158.5),
        (1, 1, 0.5, 1, 167.5),
        (2, 1, 1, 1, 32),
        (2, 1, 1, 0.5, 24.05),
        (2, 1, 1, 0.1, 17.69),
        (2, 1, 0.5, 1, 18.75),
        (1, 2, 1, 1, 200),
        (2, 2, 1, 1, 26),
    ],
)
def test_tr38864_check_points(category, reference_set, active_share, band_share, units):
    model = presets.tr38864(category, reference_set, unit_w=3.0, active_share=active_share)
    full_w = 10 ** (({1: 55, 2: 49}[reference_set] - 30) / 10)
    radiated_w = active_share * band_share * full_w
    assert model.active_w + model.slope * radiated_w == approx(3.0 * units)


@pytest.mark.parametrize("category", [1, 2])
@pytest.mark.parametrize("reference_set", [1, 2])
def test_tr38864_default_unit_gives_a_real_amplifier(category, reference_set):
    model = presets.tr38864(category, reference_set)
    assert model.slope == approx(2.8)
    assert f"{model.sleeps[-1].power_w:.4g} W each" in model.source  # deep sleep is one unit


@pytest.mark.parametrize(
    ("model", "light_from_s", "deep_from_s"),
    [
        (presets.tr38840(), 0.006, 0.02),
        (presets.tr38864(1, 1), 0.006, 0.05),
        (presets.tr38864(2, 1), 0.64, (17_000 - 1088) / (2.1 - 1) / 1e3),
    ],
)
def test_where_each_sleep_becomes_the_cheapest(model, light_from_s, deep_from_s):
    gaps_s = [0.999 * light_from_s, 1.001 * light_from_s, 0.999 * deep_from_s, 1.001 * deep_from_s]
    assert [model.cheapest_sleep(s).name for s in gaps_s] == ["micro", "light", "light", "deep"]


@pytest.mark.parametrize(
    ("cycle_s", "on_s", "units"), [(0.16, 0.008, 8.7625), (0.32, 0.01, 5.5), (0.04, 0.004, 22.15)]
)
def test_tr38840_mean_power_under_idle_drx(cycle_s, on_s, units):
    model = presets.tr38840(unit_w=2e-3)
    sleep = model.cheapest_sleep(cycle_s - on_s)
    energy_j = model.control_w * on_s + sleep.power_w * (cycle_s - on_s) + sleep.transition_j
    assert energy_j / cycle_s == approx(units * 2e-3)


@pytest.mark.parametrize(
    ("mhz", "chains", "receiving", "control"),
    [
        (100, 4, 300, 100),
        (80, 4, 255, 85),
        (40, 4, 165, 55),
        (20, 4, 120, 50),
        (10, 4, 97.5, 50),
        (5, 4, 97.5, 50),
        (100, 2, 210, 70),
        (20, 2, 84, 50),
    ],
)
def test_tr38840_scales_awake_powers_only(mhz, chains, receiving, control):
    model = presets.tr38840(mhz * 1e6, chains, unit_w=1.0)
    assert (model.active_w, model.control_w) == approx((receiving, control))
    assert [sleep.power_w for sleep in model.sleeps] == [45, 20, 1]
    assert ("covers 10 to 100 MHz" in model.source) == (mhz < 10)


def test_deeper_sleeps_can_be_forbidden():
    assert [s.name for s in presets.tr38840(deepest_sleep="light").sleeps] == ["micro", "light"]
    assert [s.name for s in presets.tr38864(deepest_sleep="micro").sleeps] == ["micro"]
