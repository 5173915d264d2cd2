from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from scheduler.catalogue import ENTRIES
from simulator.plots.palette import MT_COLOURS, scheduler_marks, state_colours

# Machado, Oliveira and Fernandes, IEEE Trans. Vis. Comput. Graph. 15(6), 2009; on linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def least_distance(colours, vision):
    """In CIELAB, where about 2.3 is just noticeable."""
    rgb = np.array([to_rgb(colour) for colour in colours])
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    seen = np.clip(linear @ np.transpose(VISION[vision]), 0, 1)
    x, y, z = np.cbrt(seen @ TO_XYZ.T / TO_XYZ.sum(axis=1)).T
    lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    return min(np.linalg.norm(first - second) for first, second in combinations(lab, 2))


@pytest.mark.parametrize("vision", VISION)
def test_colours_stay_apart_for_colour_blind_readers(vision):
    marks = scheduler_marks([*ENTRIES, *"abcdefgh"])
    assert least_distance(MT_COLOURS, vision) > 10
    assert least_distance([mark.colour for mark in marks.values()], vision) > 10


def test_that_check_would_refuse_red_beside_green():
    assert least_distance(["#d62728", "#2ca02c"], "deuteranopia") < 10


def test_a_built_in_scheduler_looks_the_same_in_every_study():
    everyone = scheduler_marks(ENTRIES)
    for name in ENTRIES:
        assert scheduler_marks(["mine.py:Mine", f"{name}:hold=1", name])[name] == everyone[name]
    variants = scheduler_marks(["ofdma:hold=0.5", "ofdma:hold=1"])
    assert variants["ofdma:hold=0.5"] == everyone["ofdma"] != variants["ofdma:hold=1"]


def test_states_are_listed_from_awake_to_deep_sleep():
    given = ["transitions", "deep", "active", "micro", "control"]
    assert list(state_colours(given)) == ["active", "control", "micro", "deep", "transitions"]
