"""The channel with antennas: modelled, fixed and measured."""

import numpy as np
import pytest
from pytest import approx

from scenarios import ScenarioError, load_scenario
from scenarios.build import build_world
from scenarios.loading import apply_overrides
from scenarios.summary import describe
from simulator.simulation import simulate

UMA = {"model": "tdl", "path_loss": {"model": "tr38901", "environment": "uma"}}
LAYERS = [f"layer{layer}_gain_db" for layer in (1, 2, 3, 4)]


def db(ratio):
    return 10 * np.log10(ratio)


def cell(channel, array, mt=None, **tables):
    mts = [{"traffic": {"model": "per-frame", "bits": 10}} | (mt or {})]
    return load_scenario(
        {"frames": 2, "channel": channel, "bs": {"antennas": array}, "mt": mts, **tables}
    )


def reported(scenario):
    return simulate(scenario, "round-robin").mts[LAYERS].to_numpy()


def urban(array, count, **mt):
    mt = {"count": count, "drop": {"max_m": 290}, "indoor_share": 0.8} | mt
    return build_world(cell(UMA, array, mt, radio={"subcarriers": 8, "subcarrier_hz": 12e6}))


def mean_gains(world, units=None, chains=None):
    everyone = np.arange(len(world.mts))
    return world.channel.mean_layer_gains(everyone, units or world.antennas.units, chains)


@pytest.mark.slow
@pytest.mark.parametrize("antennas", [1, 2, 4])
@pytest.mark.parametrize("units", [8, 16, 32, 64])
def test_a_rank_one_channel_gains_3_db_for_each_doubling_at_either_end(units, antennas):
    fixed = {"model": "fixed", "gain": [[1e-14]]}
    [gains_db] = reported(cell(fixed, {"active_units": units}, {"antennas": antennas}))
    assert gains_db[0] == approx(db(units * antennas))
    assert np.isnan(gains_db[1:]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("array", "expected_db"),
    [
        ({}, [21.7, 18.4, 14.1, 10.5]),
        ({"rows": 2, "elements_per_unit": 4}, [18.7, 15.4, 11.0, 7.1]),
        ({"rows": 2, "columns": 2}, [13.5, 8.7, 1.5, -4.5]),
    ],
)
def test_arrays_have_the_median_gains_of_the_full_model(array, expected_db):
    """The reference is Sionna 2.2.0's TR 38.901 UMa channel, with the same arrays."""
    medians_db = db(np.median(mean_gains(urban(array, 150)), axis=0))
    assert medians_db[:2] == approx(expected_db[:2], abs=1.5)
    assert medians_db[2:] == approx(expected_db[2:], abs=3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "columns", "polarisations", "antennas"),
    [(1, 1, 1, 1), (1, 1, 2, 4), (1, 4, 1, 2), (3, 5, 2, 4), (8, 8, 2, 2)],
)
def test_the_layers_of_any_array_share_its_whole_gain(rows, columns, polarisations, antennas):
    """Their sum is the matrix's squared norm, whose entries have a mean power of 1."""
    array = {"rows": rows, "columns": columns, "polarisations": polarisations}
    gains, units = mean_gains(urban(array, 100, antennas=antennas)), rows * columns * polarisations
    assert gains.sum(axis=1).mean() == approx(units * antennas, rel=0.12)
    assert (np.diff(gains) <= 0).all()
    assert np.median((gains > 0).sum(axis=1)) == min(units, antennas)


def test_no_layer_gains_from_muting_units_or_antennas():
    """Cauchy's interlacing theorem, since the running units are part of the same matrix."""
    channel, mts = urban({}, 10).channel, np.arange(10)
    by_units = [channel.layer_gains(0, 0.0, mts, units) for units in (64, 32, 16, 8)]
    by_chains = [channel.layer_gains(0, 0.0, mts, 64, chains) for chains in (4, 2, 1)]
    for gains in (by_units, by_chains):
        assert (np.diff(gains, axis=0) <= 1e-5 * gains[0].max()).all()


def test_gains_hold_for_a_coherence_time_whatever_was_asked_before():
    def world():
        return urban({}, 1, speed_mps=1.0)

    coherence_s = 0.423 * 3e8 / cell(UMA, {}, {"distance_m": 99}).radio.carrier_hz
    times_s, channel, mt = np.linspace(0, 10 * coherence_s, 201), world().channel, np.array([0])
    gains = [channel.gain(0, time_s, mt)[0, 0] for time_s in times_s]
    assert np.count_nonzero(np.diff(gains)) == 10
    assert world().channel.gain(0, times_s[-1], mt)[0, 0] == gains[-1]


def test_the_precoding_loss_lowers_the_link_and_not_the_reported_gains():
    ideal, lossy, mts = urban({}, 2), urban({"precoding_loss_db": 2}, 2), np.arange(2)
    assert db(ideal.channel.gain(0, 0.0, mts) / lossy.channel.gain(0, 0.0, mts)) == approx(2)
    assert mean_gains(lossy) == approx(mean_gains(ideal))


@pytest.mark.parametrize(
    ("array", "mt", "cause"),
    [
        ({"active_units": 48}, {}, "active_units: 48 does not divide the array's 64 units"),
        ({"active_units": 128}, {}, "active_units: 128 is more than the array's 64 units"),
        ({"rows": 0}, {}, "bs.antennas.rows"),
        ({"polarisations": 3}, {}, "bs.antennas.polarisations"),
        ({}, {"antennas": 3}, "antennas: must be 1, 2 or 4"),
        (None, {"antennas": 2}, "antennas: needs bs.antennas"),
    ],
)
def test_an_impossible_array_is_refused(array, mt, cause):
    with pytest.raises(ScenarioError, match=cause):
        cell(UMA, array, {"distance_m": 100} | mt)


FOUR_UNITS = {"rows": 2, "columns": 2, "polarisations": 1}
SINGULAR_VALUES = np.array([3.0, 1.0])


def known_matrix():
    """2 MT antennas by 4 units, with orthogonal rows of those lengths, then mixed."""
    rows = np.fft.fft(np.eye(4))[1:3] / 2 * SINGULAR_VALUES[:, None]
    return 1e-7 * np.array([[1, 1j], [1j, 1]]) / np.sqrt(2) @ rows


def measured(tmp_path, values, axes, mt_antennas=2, **keys):
    np.save(tmp_path / "h.npy", values)
    trace = {"model": "trace", "files": [tmp_path / "h.npy"], "values": "complex", "axes": axes}
    return cell(trace | keys, FOUR_UNITS, {"antennas": mt_antennas})


@pytest.mark.parametrize("form", ["as it is", "BS first", "parts", "with antennas set"])
def test_a_measured_channel_gives_its_own_layer_gains(tmp_path, form):
    values = np.tile(known_matrix()[:, :, None], (5, 1, 1, 3))
    axes, keys = ["frame", "antenna", "antenna", "subcarrier"], {}
    if form == "BS first":
        values = values.swapaxes(1, 2)
    elif form == "parts":
        values, axes = np.array([values.real, values.imag]), ["re_im", *axes]
    elif form == "with antennas set":
        keys = {"antennas": "first"}
    scenario = measured(tmp_path, values, axes, **keys)
    [gains] = build_world(scenario).channel.layer_gains(1, 0.0, np.array([0]), 4)
    assert gains == approx(np.outer([9e-14, 1e-14, 0, 0], np.ones(3)), rel=1e-9, abs=1e-30)
    one_pair = (SINGULAR_VALUES**2).sum() / 8
    assert reported(scenario)[0, :2] == approx(db(SINGULAR_VALUES**2 / one_pair))
    assert "layers from 2 MT antennas x 4 units" in str(describe(scenario)["channel"])


def test_muting_a_measured_array_keeps_its_top_row(tmp_path):
    """The file counts down each column, so the top row is its units 0 and 2."""
    values = 1e-7 * np.array([1, 2, 4, 8j]).reshape(1, 4, 1)
    scenario = measured(tmp_path, values, ["frame", "antenna", "subcarrier"], mt_antennas=1)
    gains = build_world(scenario).channel.layer_gains(0, 0.0, np.array([0]), 2)
    assert gains[0, 0, 0] == approx(17e-14, rel=1e-9, abs=0)


def test_a_ray_tracers_single_path_is_a_rank_one_channel(tmp_path):
    steering = np.outer(np.exp(1j * np.arange(2)), np.exp(2j * np.arange(4)))
    np.savez(tmp_path / "cir.npz", a=1e-7 * steering.reshape(1, 2, 1, 4, 1, 1), tau=[[[1e-7]]])
    trace = {"model": "trace", "files": [tmp_path / "cir.npz"], "values": "complex"}
    [gains_db] = reported(cell(trace | {"delays": "tau"}, FOUR_UNITS, {"antennas": 2}))
    assert gains_db[0] == approx(db(8))
    assert np.isnan(gains_db[1:]).all()


@pytest.mark.parametrize(
    ("shape", "keys", "cause"),
    [
        ((5, 3), {"axes": ["frame", "subcarrier"]}, r"bs.antennas: .*h.npy has no antenna axes"),
        ((5, 2, 8, 3), {}, r"bs.antennas: has 4 units, but .*h.npy has 2 x 8 antennas"),
        ((5, 2, 4, 3), {"mt_antennas": 4}, "mt.antennas: is 4, .* set mt.antennas = 2"),
    ],
)
def test_a_measured_channel_that_cannot_give_layers_is_refused(tmp_path, shape, keys, cause):
    keys = {"axes": ["frame", "antenna", "antenna", "subcarrier"]} | keys
    with pytest.raises(ScenarioError, match=cause):
        build_world(measured(tmp_path, np.full(shape, 1e-7j), **keys))


def test_antenna_axes_need_phases_with_an_array_and_a_rule_without(tmp_path):
    scenario = measured(tmp_path, np.ones((5, 4, 3)), ["frame", "antenna", "subcarrier"], 1)
    with pytest.raises(ScenarioError, match=r"bs.antennas: .* layers rest on the phases"):
        build_world(apply_overrides(scenario, {"channel.values": "gain"}))
    with pytest.raises(ScenarioError, match='an "antenna" axis needs antennas = "sum"'):
        apply_overrides(scenario, {"bs.antennas": None})
