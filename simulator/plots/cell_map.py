"""The map of a run: its sites, each sector's nominal area, and each MT with its SINR."""

from collections.abc import Sequence
from itertools import zip_longest
from math import ceil, floor, sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from scenarios.channels.grid import FACING_RAD, Places, site_places
from scenarios.channels.network import median_spacing_m
from scenarios.keys import suggestion
from scheduler.problem import Floats
from simulator.display.estimates import Column, name_of
from simulator.display.units import scale_for, with_unit
from simulator.labels import labelled
from simulator.plots import style
from simulator.plots.palette import FAINT, INK
from simulator.results.contents import Contents

SINR_LABEL = "Mean SINR at equal power (dB)"
MOST_LABELS = 24
_OUR_TINT = "#e8eef5"
_EDGE = "#bbbbbb"
SHADES = LinearSegmentedColormap.from_list("shades", ["#ffffff", "#fdd0a2", "#e6743d"])
_USUAL_SHADINGS = ("resource_utilisation", "bs_mean_power_w")
_MARKERS = {False: ("o", "outdoors"), True: ("s", "indoors")}


class Shading(NamedTuple):
    """A figure of each cell, in the unit of its `label`, and the colour that stands for it."""

    label: str
    values: Floats

    @property
    def scale(self) -> ScalarMappable:
        top = np.fmax.reduce(self.values, initial=0) or 1
        return ScalarMappable(Normalize(np.fmin.reduce(self.values, initial=0), top), SHADES)

    @property
    def fills(self) -> list[str]:
        return [to_hex(rgba, keep_alpha=True) for rgba in self.scale.to_rgba(self.values)]


class CellMap(NamedTuple):
    """What Matplotlib and the report's page both draw. Places are complex: east and north, in m.

    Attributes:
        sites: By sector.
        outlines: By sector and corner. Shadowing lets a sector serve MTs well outside of it.
        mts: As the result's table.
        cells: Likewise; empty among neighbours, where the first sector is ours.
        view: The west, east, south and north edges of a square that shows all that matters.
    """

    sites: Places
    outlines: Places
    mts: pd.DataFrame
    cells: pd.DataFrame
    shadings: list[Shading]
    view: tuple[float, float, float, float]
    note: str

    @property
    def sinr_range_db(self) -> tuple[int, int]:
        sinr_db = self.mts["mean_sinr_db"]
        return min(floor(max(sinr_db.min(), -30)), -5), max(ceil(sinr_db.max()), 25)

    @property
    def plain_fills(self) -> list[str]:
        return [_OUR_TINT, *["#ffffff"] * (len(self.sites) - 1)]

    @property
    def cell_labels(self) -> list[str]:
        return [f"{row.cell}{' off' * bool(row.off)}" for row in self.cells.itertuples()]


def map_of(result: Contents, run: int, metrics: Sequence[Column] = ()) -> CellMap | None:
    """None for a lone cell, whose MTs have only distances. `metrics` shade a network's cells."""
    scenario, mts = result.scenario_of(run), result.table("mts", run)
    if scenario.network:
        return _network_map(result.table("cells", run), mts, metrics or _USUAL_SHADINGS)
    if metrics:
        raise ValueError("only the map of a [network] takes a metric")
    if (neighbours := scenario.neighbours) is None:
        return None
    distance_m = neighbours.site_distance_m
    sites = np.repeat(site_places(distance_m), len(FACING_RAD))
    outlines = _hexagons(sites, np.resize(FACING_RAD, len(sites)), distance_m)
    view = _square_view(mts, distance_m * np.array([0, 1j, sqrt(3) / 2 - 0.5j]))
    note = f"our sector shaded, the others at {100 * neighbours.load:.3g} % load"
    return CellMap(sites, outlines, mts, pd.DataFrame(), [], view, note)


def _network_map(cells: pd.DataFrame, mts: pd.DataFrame, metrics: Sequence[Column]) -> CellMap:
    shadings = []
    for name in map(name_of, metrics):
        if name not in cells:
            hint = suggestion(name, map(str, cells), "there are")
            raise ValueError(f"no figure {name!r} of a cell; {hint}")
        values, metric = cells[name].to_numpy(float), labelled(name)
        factor, unit = scale_for(np.fmax.reduce(np.abs(values), initial=0), metric.unit)
        shadings.append(Shading(with_unit(metric.label, unit), factor * values))
    sites = cells["x_m"].to_numpy() + 1j * cells["y_m"].to_numpy()
    facing_rad = np.radians(90 - cells["azimuth_deg"].to_numpy())
    outlines = _hexagons(sites, facing_rad, median_spacing_m(np.unique(sites)))
    note = f"{len(cells)} cells and {len(mts):,} MTs"
    if uncovered := int(mts["uncovered"].sum()):
        note += f", {uncovered:,} of them without coverage"
    return CellMap(sites, outlines, mts, cells, shadings, _square_view(mts, outlines.ravel()), note)


def _hexagons(sites: Places, facing_rad: Floats, site_distance_m: float) -> Places:
    """Each with a corner at its site."""
    radii = site_distance_m / 3 * np.exp(1j * facing_rad)
    corners: Places = np.outer(radii, 1 + np.exp(1j * np.radians(60) * np.arange(6)))
    return sites[:, None] + corners


def _square_view(mts: pd.DataFrame, places: Places) -> tuple[float, float, float, float]:
    east, north = np.append(mts["x_m"], places.real), np.append(mts["y_m"], places.imag)
    half_m = 0.55 * max(np.ptp(east), np.ptp(north))
    x_m, y_m = ((side.min() + side.max()) / 2 for side in (east, north))
    return x_m - half_m, x_m + half_m, y_m - half_m, y_m + half_m


@style.styled
def draw_map(plan: CellMap, title: str, width: style.Width) -> style.WrappingFigure:
    """A panel for each shading, side by side where they fit."""
    count = max(len(plan.shadings), 1)
    inches = style.width_in(width, 6 if count == 1 else 10)
    columns = min(count, 1 + (inches > 7))
    height_in = (0.76 * inches / columns + 0.9 * bool(plan.shadings)) * -(-count // columns)
    figure = style.new_figure(inches, height_in)
    grid = style.panels(figure, count, columns)
    style.write_heading(figure, title, plan.note)
    for axes, shading in zip_longest(grid, plan.shadings):
        dots, entries = _draw_mts(axes, plan)
        corners = np.stack([plan.outlines.real, plan.outlines.imag], axis=-1)
        fills = shading.fills if shading else plan.plain_fills
        axes.add_collection(PolyCollection(list(corners), facecolors=fills, edgecolors=_EDGE))
        (sites,) = axes.plot(plan.sites.real, plan.sites.imag, "^", color=INK, markersize=6)
        for label, middle in zip(plan.cell_labels, plan.outlines.mean(axis=1), strict=False):
            text = axes.text(middle.real, middle.imag, label, size=7, ha="center", va="center")
            text.set(weight="bold", path_effects=[withStroke(linewidth=1.5, foreground="white")])
        if shading:
            figure.colorbar(shading.scale, ax=axes, location="top", shrink=0.7, label=shading.label)
        axes.set(xlim=plan.view[:2], ylim=plan.view[2:], xlabel="East (m)", ylabel="North (m)")
        axes.set_aspect("equal")
    figure.colorbar(dots, ax=grid, shrink=0.7, label=SINR_LABEL)
    style.legend_below(figure, [*entries, (sites, "site")])
    if len(plan.mts) <= MOST_LABELS:
        _label(figure, grid[0], plan.mts)
    return figure


def _draw_mts(axes: Axes, plan: CellMap) -> tuple[ScalarMappable, list[tuple[Artist, str]]]:
    """Gives their scale of colours, and entries for the legend."""
    entries: list[tuple[Artist, str]] = []
    for indoors, group in plan.mts.groupby(plan.mts["indoors"].astype(bool)):
        marker, label = _MARKERS[bool(indoors)]
        dots = axes.scatter(
            group["x_m"],
            group["y_m"],
            s=45 if len(plan.mts) <= MOST_LABELS else 12,
            c=group["mean_sinr_db"],
            cmap="viridis",
            norm=Normalize(*plan.sinr_range_db),
            marker=marker,
            edgecolors=INK,
            linewidths=0.4,
            zorder=3,
        )
        entries.append((Line2D([], [], color=FAINT, marker=marker, linestyle=""), f"MT {label}"))
    return dots, entries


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
