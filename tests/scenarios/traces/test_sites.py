"""A user's list of sectors."""

import numpy as np
import pytest
from pytest import approx

from scenarios import ScenarioError, load_scenario
from scenarios.build import build_worlds
from scenarios.traces.sites import read_sectors


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "sites.csv").write_text(text, encoding="utf-8")
        return read_sectors(tmp_path / "sites.csv", height_m=25, tilt_deg=12)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "x_m,y_m,azimuth_deg,height_m,tilt_deg\n0,0,350,30.5,\n400,-300,120,,4\n",
        "Site;Easting (m);Northing (m);Azimuth from north;Antenna height;Downtilt\r\n"
        "A;0;0;-10;30,5;n/a\r\nB;400;-300;120;;4\r\n",
    ],
)
def test_metres_are_kept_and_the_scenario_fills_in_heights_and_tilts(read, text):
    assert read(text) == [(0, 0, 350, 30.5, 12), (400, -300, 120, 25, 4)]


@pytest.mark.parametrize(
    ("first", "second", "east_m", "north_m"),
    [
        # A degree of latitude and of longitude on WGS 84: at 0°, and at 60°.
        ((-0.005, 20), (0.005, 20.01), 1113.20, 1105.74),
        ((59.995, -3), (60.005, -2.99), 558.00, 1114.12),
        ((-0.005, 179.995), (0.005, -179.995), 1113.20, 1105.74),
    ],
)
def test_degrees_become_metres(read, first, second, east_m, north_m):
    a, b = read("lat,lon,azimuth\n" + "".join(f"{at[0]},{at[1]},0\n" for at in (first, second)))
    assert (b.x_m - a.x_m, b.y_m - a.y_m) == approx((east_m, north_m), abs=0.02)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("site,azimuth,power\nA,0,1\n", "needs the columns x_m and y_m, or lat and lon"),
        ("0,5,0\n9,7,120\n", "it has no header"),
        ("x,y,tilt\n0,0,3\n", "needs a column azimuth_deg"),
        ("x_km,y_km,azimuth\n0,0,0\n", "'x_km' must be in metres"),
        ("x,y,azimuth_rad\n0,0,1\n", "must be in degrees"),
        ("x,y,az,tilt_mech,tilt_elec\n0,0,0,2,4\n", "may each be the tilt"),
        ("lat,lon,az\n10,20,0\n120,20,0\n", "line 3, column 'lat': '120' is no latitude"),
        ("site,x,y,az\nA,0,0,0\nB,90,0,9\nTotal,90,0,9\n", "'Total' marks no sector"),
        ("x,y,az\nkm,km,deg\n0,0,0\n", r"'x \(km\)' must be in metres"),
        ("x,y,az\n0,0,0\n5,,0\n", "line 3, column 'y': an empty cell"),
        ("x,y,az\n0,0,0\n0,0,360\n", "line 3: has the place and the azimuth of line 2"),
        ("lat,lon,az\n10,20,0\n0,0,0\n", "lines 2 and 3 are 2,4.. km apart"),
        ("x,y,az\n20.001,10,0\n20.004,10.003,0\n", "name the columns lat and lon"),
        ("x,y,az\n" + "".join(f"{n}00,0,0\n" for n in range(300)), "limit of 256 cells"),
    ],
)
def test_a_bad_list_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(ScenarioError, match=cause):
        read(text)


def test_mts_lie_before_their_sectors_and_meet_each_ones_height_and_tilt(tmp_path):
    (tmp_path / "sites.csv").write_text("x,y,azimuth,height,tilt\n1000,2000,90,41.5,10\n")
    changes = {
        "network.file": str(tmp_path / "sites.csv"),
        "bs.antennas": None,
        "channel.path_loss": {"model": "power-law", "exponent": 2, "reference_db": 40},
        "mt.indoor_share": 0,
    }
    [world] = build_worlds(load_scenario("nr-network", changes))
    east_m, north_m = np.transpose([mt.position[3:] for mt in world.mts]) - [[1000], [2000]]
    ground_m, aside_deg = np.hypot(east_m, north_m), np.degrees(np.arctan2(north_m, east_m))
    assert 35 <= ground_m.min() < ground_m.max() <= 500 / np.sqrt(3)
    assert np.abs(aside_deg).max() <= 60
    down = np.arctan2(40, ground_m)
    phases = np.pi * np.outer(np.sin(down) - np.sin(np.radians(10)), np.arange(10))
    column = np.abs(np.exp(1j * phases).sum(axis=1)) ** 2 / 10
    element_db = 8 - 12 * (aside_deg**2 + np.degrees(down) ** 2) / 65**2
    gain = column * 10 ** ((element_db - 40) / 10) / ground_m**2
    assert world.channel.mean_gain == approx(gain, rel=1e-9, abs=0)
