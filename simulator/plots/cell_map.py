"""A map of the cell among its neighbours, with each MT's SINR."""

from math import ceil, floor, sqrt

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import RegularPolygon
from matplotlib.transforms import Bbox

from scenarios.channels.grid import FACING_RAD, site_places
from scenarios.schema.channel import Neighbours
from simulator.display.points import Point
from simulator.plots.palette import FAINT, INK, RULE
from simulator.plots.selection import choose_runs
from simulator.plots.style import (
    Width,
    legend_below,
    literal,
    new_figure,
    styled,
    width_in,
    write_heading,
)
from simulator.results.contents import Contents

_MOST_LABELS = 24
_OUR_TINT = "#e8eef5"
_MARKERS = {False: ("o", "outdoors"), True: ("s", "indoors")}


def plot_map(
    result: Contents, *, replication: int = 0, at: Point | None = None, width: Width = None
) -> Figure:
    """Where the MTs start among the `[neighbours]`, coloured by their `mean_sinr_db`."""
    run = choose_runs(result, None, replication, at)[0]  # every scheduler meets the same MTs
    neighbours = result.scenario_of(run).neighbours
    if neighbours is None:
        raise ValueError("a map needs a scenario with [neighbours]; a lone cell has only distances")
    title = f"{result.title}, replication {replication}"
    return _draw_map(result.table("mts", run), neighbours, title, width_in(width, 6))


@styled
def _draw_map(mts: pd.DataFrame, neighbours: Neighbours, title: str, inches: float) -> Figure:
    figure = new_figure(inches, 0.78 * inches)
    axes = figure.subplots()
    write_heading(
        figure, title, f"our sector shaded, the others at {100 * neighbours.load:.3g} % load"
    )
    _draw_sites(axes, neighbours.site_distance_m)
    sinr_db = mts["mean_sinr_db"]
    scale = Normalize(min(floor(sinr_db.min()), -5), max(ceil(sinr_db.max()), 25))
    entries = []
    for indoors, group in mts.groupby(mts["indoors"].astype(bool)):
        marker, label = _MARKERS[bool(indoors)]
        dots = axes.scatter(
            group["x_m"],
            group["y_m"],
            s=45 if len(mts) <= _MOST_LABELS else 16,
            c=group["mean_sinr_db"],
            cmap="viridis",
            norm=scale,
            marker=marker,
            edgecolors=INK,
            linewidths=0.4,
            zorder=3,
        )
        entries.append((Line2D([], [], color=FAINT, marker=marker, linestyle=""), f"MT {label}"))
    figure.colorbar(dots, ax=axes, shrink=0.8, label="Mean SINR at equal power (dB)")
    _frame(axes, mts, neighbours.site_distance_m)
    site = Line2D([], [], color=INK, marker="^", linestyle="")
    legend_below(figure, [*entries, (site, "site")])
    if len(mts) <= _MOST_LABELS:
        _label(figure, axes, mts)
    return figure


def _draw_sites(axes: Axes, site_distance_m: float) -> None:
    """Each sector has its nominal hexagon. Shadowing lets it serve MTs well outside of that."""
    sites, radius_m = site_places(site_distance_m), site_distance_m / 3
    for sector, middle in enumerate(np.ravel(sites[:, None] + radius_m * np.exp(1j * FACING_RAD))):
        fill = "none" if sector else _OUR_TINT
        place = middle.real, middle.imag
        axes.add_patch(RegularPolygon(place, 6, radius=radius_m, facecolor=fill, edgecolor=RULE))
    axes.plot(sites.real, sites.imag, "^", color=INK, markersize=6, zorder=2)


def _frame(axes: Axes, mts: pd.DataFrame, site_distance_m: float) -> None:
    """A square view of every MT, our site and the nearest sites before it."""
    east = np.append(mts["x_m"], [0, sqrt(3) / 2 * site_distance_m])
    north = np.append(mts["y_m"], [-site_distance_m / 2, site_distance_m])
    half_m = 0.58 * max(np.ptp(east), np.ptp(north))
    x_m, y_m = ((side.min() + side.max()) / 2 for side in (east, north))
    axes.set(xlim=(x_m - half_m, x_m + half_m), ylim=(y_m - half_m, y_m + half_m), aspect="equal")
    axes.set(xlabel="East of our site (m)", ylabel="North of our site (m)")


def _label(figure: Figure, axes: Axes, mts: pd.DataFrame) -> None:
    """Each MT's name, on whichever side of it is free. Where none is, it goes without."""
    figure.draw_without_rendering()
    places = list(zip(mts["x_m"], mts["y_m"], strict=True))
    dots = axes.transData.transform(places)
    taken: list[Bbox] = []
    for name, place in zip(mts["name"], places, strict=True):
        for right, up in ((1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)):
            label = axes.annotate(
                literal(name, 16),
                place,
                (6 * right, 7 * up),
                textcoords="offset points",
                ha="left" if right > 0 else "right",
                va="center",
                size=7,
                in_layout=False,
            )
            box = label.get_window_extent()
            is_inside = axes.bbox.x0 < box.x0 and box.x1 < axes.bbox.x1
            if is_inside and not box.count_overlaps(taken) + box.padded(4).count_contains(dots):
                taken.append(box)
                break
            label.remove()
