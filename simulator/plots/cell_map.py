"""The map of a run: its sites, each sector's nominal area, and each MT with its SINR."""

from math import ceil, floor, sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from scenarios.channels.grid import FACING_RAD, Places, site_places
from scheduler.problem import Floats
from simulator.plots import style
from simulator.plots.palette import FAINT, INK, RULE
from simulator.results.contents import Contents

SINR_LABEL = "Mean SINR at equal power (dB)"
MOST_LABELS = 24
_OUR_TINT = "#e8eef5"
_MARKERS = {False: ("o", "outdoors"), True: ("s", "indoors")}


class CellMap(NamedTuple):
    """What Matplotlib and the report's page both draw. Places are complex: east and north, in m.

    Attributes:
        sites: By sector.
        outlines: By sector and corner. Shadowing lets a sector serve MTs well outside of it.
        fills: Each sector's colour.
        mts: As the result's table.
        view: The west, east, south and north edges of a square that shows all that matters.
    """

    sites: Places
    outlines: Places
    fills: list[str]
    mts: pd.DataFrame
    view: tuple[float, float, float, float]
    note: str

    @property
    def sinr_range_db(self) -> tuple[int, int]:
        sinr_db = self.mts["mean_sinr_db"]
        return min(floor(sinr_db.min()), -5), max(ceil(sinr_db.max()), 25)


def map_of(result: Contents, run: int) -> CellMap | None:
    """None for a lone cell, whose MTs have only distances."""
    if (neighbours := result.scenario_of(run).neighbours) is None:
        return None
    mts, distance_m = result.table("mts", run), neighbours.site_distance_m
    sites = np.repeat(site_places(distance_m), len(FACING_RAD))
    outlines = _hexagons(sites, np.resize(FACING_RAD, len(sites)), distance_m)
    nearest_sites = distance_m * np.array([0, 1j, sqrt(3) / 2 - 0.5j])
    note = f"our sector shaded, the others at {100 * neighbours.load:.3g} % load"
    fills = [_OUR_TINT, *["#ffffff"] * (len(sites) - 1)]
    return CellMap(sites, outlines, fills, mts, _square_view(mts, nearest_sites), note)


def _hexagons(sites: Places, facing_rad: Floats, site_distance_m: float) -> Places:
    """Each with a corner at its site."""
    radii = site_distance_m / 3 * np.exp(1j * facing_rad)
    return sites[:, None] + np.outer(radii, 1 + np.exp(1j * np.radians(60) * np.arange(6)))


def _square_view(mts: pd.DataFrame, places: Places) -> tuple[float, float, float, float]:
    east, north = np.append(mts["x_m"], places.real), np.append(mts["y_m"], places.imag)
    half_m = 0.55 * max(np.ptp(east), np.ptp(north))
    x_m, y_m = ((side.min() + side.max()) / 2 for side in (east, north))
    return x_m - half_m, x_m + half_m, y_m - half_m, y_m + half_m


@style.styled
def draw_map(plan: CellMap, title: str, width: style.Width) -> style.WrappingFigure:
    inches = style.width_in(width, 6)
    figure = style.new_figure(inches, 0.76 * inches)
    axes, mts = figure.subplots(), plan.mts
    style.write_heading(figure, title, plan.note)
    entries = []
    for indoors, group in mts.groupby(mts["indoors"].astype(bool)):
        marker, label = _MARKERS[bool(indoors)]
        dots = axes.scatter(
            group["x_m"],
            group["y_m"],
            s=45 if len(mts) <= MOST_LABELS else 14,
            c=group["mean_sinr_db"],
            cmap="viridis",
            norm=Normalize(*plan.sinr_range_db),
            marker=marker,
            edgecolors=INK,
            linewidths=0.4,
            zorder=3,
        )
        entries.append((Line2D([], [], color=FAINT, marker=marker, linestyle=""), f"MT {label}"))
    corners = np.stack([plan.outlines.real, plan.outlines.imag], axis=-1)
    axes.add_collection(PolyCollection(list(corners), facecolors=plan.fills, edgecolors=RULE))
    (sites,) = axes.plot(plan.sites.real, plan.sites.imag, "^", color=INK, markersize=6)
    figure.colorbar(dots, ax=axes, shrink=0.8, label=SINR_LABEL)
    axes.set(xlim=plan.view[:2], ylim=plan.view[2:], xlabel="East (m)", ylabel="North (m)")
    axes.set_aspect("equal")
    style.legend_below(figure, [*entries, (sites, "site")])
    if len(mts) <= MOST_LABELS:
        _label(figure, axes, mts)
    return figure


def _label(figure: Figure, axes: Axes, mts: pd.DataFrame) -> None:
    """Each MT's name, on whichever side of it is free. Where none is, it goes without."""
    figure.draw_without_rendering()
    places = list(zip(mts["x_m"], mts["y_m"], strict=True))
    dots = axes.transData.transform(places)
    taken: list[Bbox] = []
    for name, place in zip(mts["name"], places, strict=True):
        for right, up in ((1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)):
            label = axes.annotate(
                style.literal(name, 16),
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
