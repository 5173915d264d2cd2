"""The map of a cell among neighbours."""

import numpy as np
import pytest

from simulator import compare, run
from simulator.plots import plot_map


@pytest.mark.slow
def test_each_mt_is_drawn_at_its_place_with_its_sinr():
    mt = {"name": "$a", "count": 6, "drop": "cell", "indoor_share": 0.5, "traffic": {"bits": 0}}
    cell = {"frames": 1, "channel": {"path_loss": "tr38901"}, "neighbours": {}, "mt": mt}
    result = compare(cell, ["round-robin"], replications=2)
    axes = plot_map(result, replication=1).axes[0]
    drawn = np.vstack(
        [np.c_[dots.get_offsets(), dots.get_array()] for dots in axes.collections[:-1]]
    )
    mts = result.mts.query("replication == 1").sort_values("indoors", kind="stable")
    assert np.array_equal(drawn, mts[["x_m", "y_m", "mean_sinr_db"]])


def test_a_lone_cell_has_no_map():
    result = run("paper", "round-robin", frames=1)
    assert result.mts["distance_m"].tolist() == [400, 600, 800, 700]
    with pytest.raises(ValueError, match=r"needs a scenario with \[neighbours\]"):
        plot_map(result)
