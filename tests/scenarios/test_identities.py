"""Adding an MT changes no other's draws, and format 1 keeps its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from scenarios import load_scenario
from scenarios.build import build_world
from tests.scenarios.worlds import gains

TABLE = {
    "drop": {"max_m": 300},
    "speed_mps": 20,
    "movement": "radial",
    "traffic": {"model": "poisson", "bits": 100, "mean_gap_s": 0.1},
}
CELL = {"seed": 7, "frame": {"period_s": 0.01}, "channel": {"model": "tdl", "path_loss": "tr38901"}}
# The gain and first arrival of MTs 0 to 3 in replication 3, as ofdmsim 0.1.0 drew them.
RELEASED = [
    (3.7862740910445806e-11, 0.0019621068822031178),
    (1.2643649390438596e-11, 0.032687740683514634),
    (4.559067791334287e-12, 0.0021918863948083693),
    (8.240817753361071e-12, 0.001499173899097108),
]


def draws(tables, **settings):
    scenario = load_scenario(CELL | settings | {"mt": [TABLE | table for table in tables]})
    world = build_world(scenario, replication=3)
    arrivals_s = [next(mt.traffic.packets())[0] for mt in world.mts]
    return list(zip(gains(world, 50, 0.5)[:, 0].tolist(), arrivals_s, strict=True))


def test_format_1_and_a_first_unnamed_table_keep_their_draws():
    # The fading's sines are in single precision, and differ between processors.
    assert_allclose(draws([{"count": 2}, {"name": "a"}, {}], format=1), RELEASED, rtol=1e-5)
    assert_allclose(draws([{"name": "a"}, {"count": 4}])[1:], RELEASED, rtol=1e-5)
    paper = [4.2000500099970e-16, 6.8860703454588e-17, 4.4105506627821e-18, 9.2045858455399e-17]
    assert_allclose(gains(build_world(load_scenario("paper")))[:, 0], paper, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"neighbours": {"load": 0.5}}])
def test_adding_or_moving_mts_changes_no_other(settings):
    a0, a1, b, first, second = draws([{"name": "a", "count": 2}, {"name": "b"}, {}, {}], **settings)
    more = [{"name": "new"}, {"count": 2}, {"name": "b"}, {"name": "a", "count": 3}, {}]
    after = draws([*more, {"name": "a"}, {"name": "absent", "count": 0}], **settings)
    assert [after[index] for index in (1, 3, 4, 5, 7)] == [first, b, a0, a1, second]
    assert len(set(after)) == 9  # also those of two tables with one name differ


def test_where_an_mt_starts_in_a_shared_trace(tmp_path):
    np.save(tmp_path / "ramp.npy", np.arange(24.0)[:, None] + 1)
    channel = {"model": "trace", "files": [tmp_path / "ramp.npy"], "values": "snr"}

    def starts(tables, **settings):
        given = {"channel": channel | {"single_link": "shifted"}, "mt": tables} | settings
        world = build_world(load_scenario(given))
        levels = np.array([gains(world, frame)[:, 0] for frame in range(24)])
        return (-levels.argmin(axis=0) % 24).tolist()

    assert starts([{"count": 3}], format=1) == [0, 8, 16]
    assert starts([{"count": 3}]) == [0, 12, 6]
    assert starts([{"name": "a"}, {"count": 4}]) == [*starts([{"name": "a"}]), 0, 12, 6, 18]


@pytest.mark.parametrize(
    ("tables", "differs"),
    [
        ("[[mt]]\ncount = 3\ndistance_m = 90", False),
        ('[[mt]]\nname = "near"\ndistance_m = 90', True),
        ("[[mt]]\ndistance_m = 90\n[[mt]]\ndistance_m = 200", True),
    ],
)
def test_a_file_with_no_format_says_so_where_its_draws_changed(tmp_path, recwarn, tables, differs):
    path = tmp_path / "old.toml"
    path.write_text(tables)
    load_scenario(path)
    assert ["format = 1" in str(warning.message) for warning in recwarn] == [True] * differs
    recwarn.clear()
    load_scenario(path, {"format": 1})
    path.write_text(f"format = 2\n{tables}")
    load_scenario(path)
    assert not recwarn
