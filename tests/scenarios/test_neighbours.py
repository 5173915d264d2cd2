"""A cell among neighbours, and MTs indoors."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from scenarios import ScenarioError, load_scenario
from scenarios.build import build_world
from scenarios.summary import describe
from simulator import run
from tests.scenarios.worlds import gains

CLEAR = {"model": "tr38901", "los": "always", "shadowing": False}


def macro(mt=None, path_loss="tr38901", **neighbours):
    return {
        "frame": {"period_s": 1e-3},
        "radio": {"subcarriers": 1, "subcarrier_hz": 20e6, "carrier_hz": 6e9, "noise_figure_db": 9},
        "channel": {"taps": 1, "path_loss": path_loss},
        "bs": {"avg_power_w": 79.4},
        "neighbours": neighbours,
        "mt": [{"drop": "cell"} | (mt or {})],
    }


def world(*args, **kwargs):
    return build_world(load_scenario(macro(*args, **kwargs)))


def sinr_db(world):
    return np.array([mt.mean_sinr_db for mt in world.mts])


def sector_powers_w(place):
    """From the 57 sectors around a place near the middle, written out from TR 38.901."""
    lattice = [i * 500 * np.exp(1j * np.pi / 6) + j * 500j for i, j in np.ndindex(9, 9)]
    sites = sorted(np.array(lattice) - lattice[40], key=abs)[:19]
    powers_w = []
    for site in sites:
        ground_m, direct_m = abs(place - site), np.hypot(abs(place - site), 23.5)
        loss_db = 28 + 22 * np.log10(direct_m) + 20 * np.log10(6)
        if ground_m > 960:
            loss_db += 18 * np.log10(direct_m) - 9 * np.log10(960**2 + 23.5**2)
        zenith = np.arccos(-23.5 / direct_m)
        phases = np.pi * np.arange(10) * (np.cos(zenith) - np.cos(np.radians(102)))
        column = abs(np.exp(1j * phases).sum()) ** 2 / 10
        for facing in (30, 150, 270):
            aside = (np.degrees(np.angle(place - site)) - facing + 180) % 360 - 180
            vertical_db = min(12 * ((np.degrees(zenith) - 90) / 65) ** 2, 30)
            element_db = 8 - min(vertical_db + min(12 * (aside / 65) ** 2, 30), 30)
            powers_w.append(79.4 * column * 10 ** ((element_db - loss_db) / 10))
    return np.array(powers_w)


@pytest.mark.slow
@pytest.mark.parametrize("load", [0, 0.3, 1])
@pytest.mark.parametrize("drop", ["cell", {"min_m": 50, "max_m": 200}])
def test_the_sinr_is_that_of_the_mts_place(load, drop):
    near = [
        mt
        for mt in world({"count": 30, "drop": drop}, CLEAR, load=load).mts
        if mt.position.distance_m < 200  # further out, the grid wraps around
    ]
    assert len(near) > 10
    for mt in near:
        powers_w = sector_powers_w(complex(mt.position.x_m, mt.position.y_m))
        noise_w = 20e6 * 10 ** ((-174 + 9 - 30) / 10)
        assert powers_w.argmax() == 0
        sinr = powers_w[0] / (noise_w + load * powers_w[1:].sum())
        assert mt.mean_sinr_db == approx(10 * np.log10(sinr), abs=0.01)


def test_the_neighbours_power_is_ours_unless_stated():
    def sinr(ours_w, **neighbours):
        changes = {"bs.avg_power_w": ours_w, "radio.noise_figure_db": 0}
        given = macro({"count": 5}, CLEAR, **neighbours)  # where noise is negligible
        return sinr_db(build_world(load_scenario(given, changes)))

    assert sinr(20) == approx(sinr(80), abs=0.02)
    assert sinr(20, power_w=80) == approx(sinr(80) - 10 * np.log10(4), abs=1e-9)


@pytest.mark.slow
def test_a_stated_distance_is_kept_and_one_out_of_reach_refused():
    mts = world({"count": 10, "drop": None, "distance_m": 120}).mts
    assert [np.hypot(mt.position.x_m, mt.position.y_m) for mt in mts] == approx([120] * 10)
    with pytest.raises(ScenarioError, match=r'9000 m away, our sector was not.*drop = "cell"'):
        world({"distance_m": 9000}, CLEAR)


def test_gains_have_the_mean_interference_of_bursts_and_depend_on_time_alone():
    quiet, half = (world({"count": 3}, load=load, burst_s=0.002) for load in (0, 0.4))
    times_s = np.arange(4000) * 1e-3
    seen = np.array([gains(half, 0, time_s)[:, 0] for time_s in times_s])
    over_noise = gains(quiet)[:, 0] / seen - 1
    expected = 10 ** ((sinr_db(quiet) - sinr_db(half)) / 10) - 1
    assert over_noise.mean(axis=0) == approx(expected, rel=0.1)
    # A burst outlasts 1 ms, which is 8 of its steps, with probability (15/16)^8.
    for series in over_noise.T:
        assert np.corrcoef(series[1:], series[:-1])[0, 1] == approx((15 / 16) ** 8, abs=0.06)
    for index in (3000, 17, 1024, 16):
        assert half.channel.gain(0, times_s[index], np.array([2]))[0, 0] == seen[index, 2]


def test_more_load_never_helps_and_full_load_is_steady():
    worlds = [world({"count": 4}, load=load) for load in (0, 0.2, 0.7, 1)]
    seen = np.array([[gains(w, 0, time_s) for time_s in np.arange(50) / 50] for w in worlds])
    assert (np.diff(seen, axis=0) <= 0).all()
    assert (seen[-1] == seen[-1, 0]).all()


@pytest.mark.parametrize("movement", ["circle", "radial"])
def test_moving_mts_change_smoothly_and_stay_in_reach(movement):
    mt = {"count": 20, "movement": movement, "speed_mps": 10}
    moving, still = world(mt), world({"count": 20})
    assert np.array_equal(gains(moving), gains(still))
    change_db = [10 * np.log10(gains(moving, 0, s) / gains(still)) for s in (0.011, 20, 600)]
    assert 0 < np.abs(change_db[0]).max() < 3
    assert np.std(change_db[1]) > 4
    assert np.median(change_db[2]) > -15  # behind the antenna it would be -30 dB
    assert np.array_equal(gains(moving), gains(still))


@pytest.mark.slow
def test_walls_cost_what_the_report_says():
    lone = macro({"count": 1500, "drop": None, "distance_m": 200}, CLEAR) | {"neighbours": None}
    outdoors, mixed = (build_world(load_scenario(lone, {"mt.indoor_share": s})) for s in (0, 0.8))
    inside = np.array([mt.position.indoors for mt in mixed.mts])
    loss_db = sinr_db(outdoors) - sinr_db(mixed)
    assert stats.binomtest(inside.sum(), 1500, 0.8).pvalue > 1e-3
    assert not loss_db[~inside].any()
    # At 6 GHz the wall takes 13.40 dB. The lesser of two depths has mean 25/3 and variance 625/18.
    assert loss_db[inside].mean() == approx(13.40 + 0.5 * 25 / 3, abs=0.45)
    assert loss_db[inside].std() == approx(np.sqrt(4.4**2 + 0.25 * 625 / 18), abs=0.35)


@pytest.mark.slow
def test_indoors_the_shadowing_is_7_db():
    mt = {"count": 600, "drop": None, "distance_m": 200, "indoor_share": 1}
    given = [macro(mt, CLEAR | {"shadowing": on}) | {"neighbours": None} for on in (True, False)]
    shadowed, clear = (sinr_db(build_world(load_scenario(each))) for each in given)
    assert (shadowed - clear).std() == approx(7, abs=0.6)


def test_every_channel_model_gives_a_mean_sinr():
    fixed = {"channel": {"model": "fixed", "gain": [[1e-12, 3e-12], [0, 0]]}, "mt": {"count": 2}}
    with pytest.warns(match="implausibly low"):
        first, second = build_world(load_scenario(fixed, {"radio.snr_gap_db": 5})).mts
    assert first.mean_sinr_db == approx(10 * np.log10(30 * 2e-12 / 40e3) + 204)
    assert (second.mean_sinr_db, second.position.distance_m) == (-np.inf, None)


def test_the_description_says_what_is_left_out():
    facts = describe(load_scenario(macro({"indoor_share": 1}), {"radio.noise_figure_db": 19}))
    assert "their schedulers and their energy are not simulated" in facts["neighbours"][1]
    assert "1 of 1 MT indoors, behind low-loss walls" in facts["channel"]
    assert any("count twice" in note for note in facts["notes"])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"neighbours": None}, 'mt.0.drop: "cell" needs a [neighbours] table'),
        ({"neighbours.load": 1.5}, "neighbours.load: must be at most 1"),
        ({"channel": {"model": "fixed", "gain": [[1.0]]}}, 'neighbours: needs a "rayleigh" or'),
        ({"channel.path_loss.environment": "inh-open"}, "neighbours: needs sites outdoors"),
        ({"mt.drop": "sector"}, 'mt.0.drop: must be "cell" or a table'),
        ({"mt.drop.min_m": 50}, "mt.0.drop.max_m: is missing"),
        ({"mt.drop.max_m": -1}, "mt.0.drop.max_m: must be at least"),
    ],
)
def test_refusals(overrides, message):
    with pytest.raises(ScenarioError) as caught:
        load_scenario(macro(), overrides)
    assert message in str(caught.value)


def test_a_run_carries_what_the_sinr_allows_and_lists_each_mt():
    given = macro({"traffic": "full-buffer"}, load=1) | {"frames": 400}
    [mt] = run(given, "round-robin").mts.to_dict("records")
    [terminal] = build_world(load_scenario(given)).mts
    assert (mt["x_m"], mt["y_m"]) == (terminal.position.x_m, terminal.position.y_m)
    # Rayleigh fading at a mean SINR s carries e^(1/s) E1(1/s) / ln 2 bit/s/Hz.
    inverse = 10 ** (-mt["mean_sinr_db"] / 10)
    expected_bps = 20e6 * np.exp(inverse) * special.exp1(inverse) / np.log(2)
    assert mt["throughput_bps"] == approx(expected_bps, rel=0.1)
