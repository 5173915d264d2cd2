"""Path loss, line of sight, shadowing, drops and movement.

pathloss_checkpoints.csv holds the values of ns-3's three-gpp-propagation-loss-model test suite.
"""

import csv
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from scenarios.channels.propagation import los_probability
from tests.scenarios.worlds import NO_LOSS, gains, world_of

CHECK_POINTS = list(
    csv.DictReader(Path(__file__).with_name("pathloss_checkpoints.csv").read_text().splitlines())
)


def placements(mt, path_loss=None, **tables):
    return world_of(mt, channel={"path_loss": path_loss}, **tables).channel.paths.placements


def test_all_check_points_are_here():
    assert len(CHECK_POINTS) == 32


@pytest.mark.parametrize("row", CHECK_POINTS, ids=lambda row: "-".join(row.values()))
def test_tr38901_check_point(row):
    path_loss = {
        "model": "tr38901",
        "environment": "inh-open" if row["scenario"].startswith("InH") else row["scenario"],
        "los": "always" if row["condition"] == "LOS" else "never",
        "shadowing": False,
    }
    radio = {"carrier_hz": float(row["fc_ghz"]) * 1e9}
    [placement] = placements({"distance_m": float(row["d2d_m"])}, path_loss, radio=radio)
    assert placement.loss_db(0) == approx(float(row["pathloss_db"]), abs=2e-4)


def test_heights_count():
    path_loss = {"model": "tr38901", "los": "never", "shadowing": False}
    mt = {"distance_m": 96, "height_m": 11.5}  # 100 m from the antenna
    [placement] = placements(mt, path_loss, radio={"carrier_hz": 1e9}, bs={"height_m": 39.5})
    assert placement.loss_db(0) == approx(13.54 + 39.08 * 2 - 0.6 * 10)


def test_power_law_multiplies_the_fading():
    far = world_of({"distance_m": 100}, channel={"path_loss": {"exponent": 3, "reference_db": 40}})
    assert gains(far) / gains(world_of(channel={"path_loss": NO_LOSS})) * 1e10 == approx(1)


@pytest.mark.parametrize(
    ("environment", "distance_m", "probability"),
    [
        ("uma", 100, 0.3477),
        ("umi", 100, 0.2310),
        ("rma", 100, 0.9139),
        ("uma", 18, 1),
        ("rma", 5, 1),
        ("inh-mixed", 1, 1),
        ("inh-mixed", 5.9, 0.3679),
        ("inh-mixed", 39.1, 0.1177),
        ("inh-open", 4, 1),
        ("inh-open", 40.4, 0.6065),
        ("inh-open", 260.7, 0.1987),
    ],
)
def test_line_of_sight_probability(environment, distance_m, probability):
    assert los_probability(environment, distance_m) == approx(probability, abs=1e-4)


@pytest.mark.slow
def test_line_of_sight_is_drawn_with_its_probability():
    drawn = [p.has_los(100) for p in placements({"count": 2000, "distance_m": 100}, "tr38901")]
    assert stats.binomtest(sum(drawn), 2000, 0.3477).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path_loss", "distance_m", "sigma_db", "correlation_m"),
    [
        ({"model": "tr38901", "los": "never"}, 200, 6, 50),
        ({"model": "tr38901", "los": "always", "environment": "umi"}, 200, 4, 10),
        ({"model": "tr38901", "los": "always", "environment": "rma"}, 4500, 6, 37),
        ({"shadowing_db": 8, "shadowing_distance_m": 20}, 200, 8, 20),
    ],
)
def test_shadowing_is_normal_and_decorrelates_exponentially(
    path_loss, distance_m, sigma_db, correlation_m
):
    mt = {"distance_m": distance_m, "movement": "circle"}
    off = {"shadowing": False} if "model" in path_loss else {"shadowing_db": 0}
    mean_db = placements(mt, path_loss | off)[0].loss_db(0)
    steps = np.array([0, 0.1, 0.5, 1, 3])
    walkers = placements(mt | {"count": 2000}, path_loss)
    losses_db = np.array([[p.loss_db(step * correlation_m) for p in walkers] for step in steps])
    assert stats.kstest(losses_db[0], stats.norm(mean_db, sigma_db).cdf).pvalue > 1e-3
    assert np.corrcoef(losses_db)[0] == approx(np.exp(-steps), abs=0.07)


@pytest.mark.slow
def test_a_drop_covers_the_ring_evenly():
    mt = {"count": 2000, "distance_m": None, "drop": {"min_m": 100, "max_m": 300}}
    squared = [p.distance_m(0) ** 2 for p in placements(mt)]
    assert stats.kstest(squared, stats.uniform(100**2, 300**2 - 100**2).cdf).pvalue > 1e-3


def test_a_radial_mt_turns_at_the_rings_edges():
    ring = {"min_m": 100, "max_m": 200}
    mt = {"count": 8, "distance_m": 150, "drop": ring, "movement": "radial", "speed_mps": 10}
    moving = world_of(mt, channel={"path_loss": {"exponent": 1, "reference_db": 0}})
    fading = gains(world_of(mt, channel={"path_loss": NO_LOSS}))
    routes = np.array([(fading / gains(moving, 0, s))[:, 0] for s in (0, 2, 5, 7, 15, 20)]).T
    assert {tuple(route.round(6)) for route in routes} == {
        (150, 170, 200, 180, 100, 150),
        (150, 130, 100, 120, 200, 150),
    }


def test_speed_alone_moves_nobody():
    world = world_of({"speed_mps": 30}, channel={"path_loss": "tr38901"})
    assert np.array_equal(gains(world, 0, 0.0), gains(world, 0, 100.0))
