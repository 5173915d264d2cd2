"""The experiments of `ofdmsim calibrate` by name, and the files that they give."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plots.palette import MT_COLOURS
from simulator.plots.style import new_figure, styled
from simulator.published import folder
from simulator.published.bs_power import empty_cell
from simulator.published.comparison import Comparison
from simulator.published.modem import time_awake, watts
from simulator.published.network import network_energy, xr_capacity
from simulator.published.radio import flat_link, macro_cell
from simulator.published.xr import xr

EXPERIMENTS: dict[str, Callable[[float], list[Comparison]]] = {
    "xr": xr,
    "awake": time_awake,
    "watts": watts,
    "empty-cell": empty_cell,
    "macro-cell": macro_cell,
    "link": flat_link,
    "network": network_energy,
    "xr-capacity": xr_capacity,
}
FILES = ("calibration.png", "calibration.csv")
_MARKERS = "sD^v<"
_ROW_IN, _FRAME_IN = 0.2, 0.8


def save(comparisons: Sequence[Comparison], out: Path) -> None:
    """Write `FILES` into a folder. The table has a row for each published figure."""
    table = pd.DataFrame(
        {"comparison": each.title, "unit": each.unit}
        | row._asdict()
        | {"published": value, "source": f"{source}: {each.sources[source]}"}
        for each in comparisons
        for row in each.rows
        for source, value in row.published.items()
    )
    folder.save(out, dict(zip(FILES, (draw_calibration(comparisons), table), strict=True)))


@styled
def draw_calibration(comparisons: Sequence[Comparison]) -> Figure:
    """A panel for each comparison, in order down one or two columns of like height."""
    heights_in = np.array([_FRAME_IN + _ROW_IN * len(each.rows) for each in comparisons])
    is_right = (heights_in.cumsum() - heights_in / 2 > heights_in.sum() / 2) & (len(heights_in) > 2)
    columns = [
        column for side in (False, True) if (column := np.flatnonzero(is_right == side)).size
    ]
    figure = new_figure(6.5 * len(columns), max(heights_in[column].sum() for column in columns))
    parts = figure.subfigures(1, len(columns), squeeze=False)[0]
    for part, column in zip(parts, columns, strict=True):
        panels = part.subplots(len(column), height_ratios=heights_in[column] - 0.6, squeeze=False)
        for axes, index in zip(panels[:, 0], column, strict=True):
            _draw(axes, comparisons[int(index)])
    return figure


def _draw(axes: Axes, comparison: Comparison) -> None:
    rows = comparison.rows
    places, ours = np.arange(len(rows)), np.array([row.ours for row in rows])
    for source, marker, colour in zip(comparison.sources, _MARKERS, MT_COLOURS[1:], strict=False):
        theirs = [row.published.get(source, np.nan) for row in rows]
        axes.plot(theirs, places, marker, color=colour, markerfacecolor="none", label=source)
    axes.plot(ours, places, "o", color=MT_COLOURS[0], markersize=3.5, label="ofdmsim")
    lows, highs = [row.ci_low for row in rows], [row.ci_high for row in rows]
    axes.hlines(places, lows, highs, color=MT_COLOURS[0], linewidth=1)
    axes.set_yticks(places, [row.label for row in rows])
    axes.set(ylim=(len(rows) - 0.5, -0.5), title=f"{comparison.title} ({comparison.unit})")
    axes.grid()
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.1, borderaxespad=0.1)
