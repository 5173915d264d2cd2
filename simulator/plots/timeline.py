"""Draws timelines with Matplotlib: grants, lanes and strips, with schedulers side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from scheduler.problem import Floats
from simulator.display.units import digits, quantity, scale_for, with_unit
from simulator.measure.tables import BS
from simulator.plots import layout, style
from simulator.plots.layout import MOST_RULED, MOST_UNNUMBERED, KeyEntry, Strip
from simulator.plots.palette import EVENT_MARKERS, FAINT, INK, WAITING, ink_on
from simulator.plots.style import Width, WrappingFigure, literal
from simulator.plots.window import Window

_MOST_IN_DETAIL = 4  # MTs that each get strips of their own
_MOST_SHAPES = 5000  # past this they become pixels, so that SVG and PDF files stay small
_MOST_FAILURE_MARKS = 60  # on one lane
_PIXEL = 1 / 500  # of an axis, roughly
_IMAGE_PIXELS = (512, 1200)


@style.styled
def draw_timeline(
    windows: Sequence[Window], *, mts: Sequence[int] | None = None, width_in: Width = None
) -> WrappingFigure:
    """A column for each window, all on one time scale.

    Only the MTs numbered `mts` get lanes. If they are few, each also gets strips of its own.
    """
    if mts and len({window.mt_names for window in windows}) > 1:
        raise ValueError("these runs have different MTs, so single MTs cannot be picked")
    mts = [at for mt in mts or () for at, own in enumerate(windows[0].mt_numbers) if own == mt]
    shown = [mts or range(len(window.mt_names)) for window in windows]
    colours = layout.state_colours_of(windows)
    count, strips = max(map(len, shown)), _strip_rows(windows, mts, colours)
    width_in = style.width_in(width_in, _usual_width_in(windows))
    lane_in = float(np.clip(3 / max(count, 1), 0.115, 0.25)) if windows[0].has_period else 0.16
    lanes_in = float(np.clip(lane_in * (count + 1), 0.5, 7.5))
    heights_in = [1.2 if windows[0].has_period else 2.1, lanes_in, *[0.85] * len(strips)]
    figure = style.new_figure(width_in, sum(heights_in) + 1 + 0.1 * len(strips))
    grid = figure.subplots(
        len(heights_in), len(windows), sharex="col", squeeze=False, height_ratios=heights_in
    )
    longest_s = max(window.duration_s for window in windows) or 1e-3
    per_second, time_unit = scale_for(longest_s, "s")
    column_in = (width_in - 1) / len(windows) - 0.1
    alike = len({(window.subcarriers, window.mt_names) for window in windows}) == 1
    shared = len({window.setting for window in windows}) == 1
    points = min(8, 62 * lanes_in / (min(count, layout.MOST_NAMED) + 1))

    kinds: set[str] = set()
    for window, own, column in zip(windows, shown, grid.T, strict=True):
        top, middle = column[:2]
        top.set_xlim(0, longest_s * per_second)
        top.xaxis.set_major_locator(style.round_ticks(round(1.5 + column_in)))
        _title_column(figure, top, window.title if shared else window.full_title, window)
        _draw_grants(top, window, per_second, (column_in, heights_in[0]))
        middle.set(ylim=(count + 0.6, -0.6), yticks=[])
        _draw_lanes(middle, window, own, per_second, colours)
        kinds |= _draw_events(middle, window, own, per_second, min(1.0, 5.5 * lane_in + 0.1))
        if top is grid[0, 0] or not alike:
            _name_lanes(middle, window, own, points)
        else:
            top.tick_params(labelleft=False)
        if window.has_period:
            _write_powers(middle, window, own, points)
        label = f"Time in {_frames_label(window.frames)} ({time_unit})"
        figure.keep_wrapped(column[-1].set_xlabel(label), 0.3)
        if len(window.frames) <= layout.MOST_MARKED_FRAMES:
            for axes in column:
                _mark_frames(axes, window, per_second)
    for ((label, *_), own_strips), row in zip(strips.items(), grid[2:], strict=True):
        _draw_strips(row, label, own_strips, per_second)
    grid[0, 0].set_ylabel(layout.frequency_axis(windows[0])[0])
    if shared and windows[0].setting:
        style.write_heading(figure, windows[0].setting)
    key = layout.key(windows, colours, kinds)
    style.legend_below(figure, [(_key_handle(entry), literal(entry.label)) for entry in key])
    return figure


def _usual_width_in(windows: Sequence[Window]) -> float:
    frames, mts = len(windows[0].frames), max(len(window.mt_names) for window in windows)
    column_in = 4.6 if frames > 10 else 2.15 if frames == 1 and mts <= MOST_UNNUMBERED else 2.7
    return min(max(8.0, 1.0 + column_in * len(windows)), 100)


def _frames_label(frames: range) -> str:
    return f"frames {frames[0]}–{frames[-1]}" if len(frames) > 1 else f"frame {frames[0]}"


def _title_column(figure: WrappingFigure, axes: Axes, title: str, window: Window) -> None:
    below = axes.set_title(window.totals(), color=FAINT, size=8, pad=4)
    name = literal(title, 200)
    above = axes.annotate(name, (0, 1), (0, 3), below, "offset points", weight="bold", va="bottom")
    above.set(size=9.5, annotation_clip=False)
    figure.keep_wrapped(below)
    figure.keep_wrapped(above)


def _mark_frames(axes: Axes, window: Window, per_second: float) -> None:
    """Where each frame ends."""
    ends = (window.edges_s[1:] - window.start_s) * per_second
    ends = ends[ends < axes.get_xlim()[1] * 0.999]
    across = axes.get_xaxis_transform()
    axes.vlines(ends, 0, 1, FAINT, ":", linewidths=0.6, transform=across)


def _key_handle(entry: KeyEntry) -> Artist:
    if entry.marker:
        return _markers(entry.marker, entry.colour, 1.4 * entry.points)
    return Line2D([], [], color=entry.colour, lw=10 * entry.height, solid_capstyle="butt")


def _draw_grants(
    axes: Axes, window: Window, per_second: float, size_in: tuple[float, float]
) -> None:
    """`per_second` is the axis's units in a second; `size_in` is about the panel's size."""
    axes.set_ylim(-0.5, window.subcarriers - 0.5)
    axes.set_yticks(*layout.frequency_axis(window)[1:])
    if window.grants.empty:
        axes.text(0.5, 0.5, "nothing sent", color=FAINT, ha="center", transform=axes.transAxes)
        return
    blocks = layout.grant_boxes(window)
    is_many = len(blocks) > _MOST_SHAPES
    if is_many:
        _paint_grants(axes, window, blocks, per_second)
    else:
        _draw_boxes(axes, blocks, per_second)
    _draw_boxes(axes, layout.stroke_boxes(window), per_second)
    if not is_many and window.subcarriers <= MOST_RULED:
        between = np.arange(window.subcarriers - 1) + 0.5
        axes.hlines(between, 0, window.duration_s * per_second, "white", linewidths=0.5)
    if not is_many and len(window.mt_names) > MOST_UNNUMBERED:
        width_in = (blocks["end_s"] - blocks["start_s"]) * per_second / axes.get_xlim()[1]
        is_wide = width_in * size_in[0] > 0.04 + 0.06 * len(str(window.mt_numbers[-1]))
        is_tall = (blocks["high"] - blocks["low"]) / window.subcarriers * size_in[1] > 0.1
        for block in blocks[is_wide & is_tall & ~blocks["failed"]].to_dict("records"):
            x = (block["start_s"] + block["end_s"]) / 2 * per_second
            y, ink = (block["low"] + block["high"]) // 2, ink_on(block["colour"])
            number = axes.text(
                x, y, str(window.mt_numbers[block["mt"]]), c=ink, size=6.5, ha="center"
            )
            number.set(va="center_baseline", in_layout=False)


def _paint_grants(axes: Axes, window: Window, blocks: pd.DataFrame, per_second: float) -> None:
    """Pixels show one grant each, never a blend, which would be the colour of some other MT."""
    rows, columns = min(window.subcarriers, _IMAGE_PIXELS[0]), _IMAGE_PIXELS[1]
    across = np.rint(blocks[["start_s", "end_s"]].to_numpy() / window.duration_s * columns)
    upwards = blocks[["subcarrier", "last"]].to_numpy(np.int64) * rows // window.subcarriers
    image = np.zeros((rows, columns, 4), np.uint8)
    for (left, right), (low, high), rgba in zip(
        across.astype(int).tolist(), upwards.tolist(), np.rint(255 * _rgba(blocks)), strict=True
    ):
        left = min(left, columns - 1)
        image[low : high + 1, left : max(right, left + 1)] = rgba
    limits = axes.get_xlim()
    extent = (0, window.duration_s * per_second, -0.5, window.subcarriers - 0.5)
    axes.imshow(image, extent=extent, origin="lower", aspect="auto", interpolation="none")
    axes.set_xlim(limits)


def _draw_lanes(
    axes: Axes, window: Window, mts: Sequence[int], per_second: float, colours: dict[str, str]
) -> None:
    """A lane for each of these MTs, downwards, and then the BS's."""
    lanes = {radio: lane for lane, radio in enumerate([*mts, BS])}
    states = layout.lane_boxes(window, colours).groupby("state", sort=False)
    for boxes in [*(own for _, own in states), layout.band_boxes(window)]:
        boxes = boxes[boxes["radio"].isin(lanes)]
        lane = boxes["radio"].map(lanes)
        _draw_boxes(
            axes, boxes.assign(low=boxes["low"] + lane, high=boxes["high"] + lane), per_second
        )


def _draw_events(
    axes: Axes, window: Window, mts: Sequence[int], per_second: float, size: float
) -> set[str]:
    """On the lanes, with markers of this relative size. Returns the kinds that were drawn."""
    lanes = pd.Series(range(len(mts)), list(mts))
    table = layout.lane_marks(window, every_deadline=len(mts) < len(window.mt_names))
    table = table[table["mt"].isin(mts)]
    # Failures come in runs, whose marks would merge into a bar.
    place = table["time_s"] / window.duration_s * _MOST_FAILURE_MARKS
    is_crowded = table.assign(place=place.round()).duplicated(["mt", "kind", "place"])
    table = table[~(is_crowded & table["kind"].isin(["failed", "repeat"]))]
    for kind, rows in table.groupby("kind"):
        mark = EVENT_MARKERS[str(kind)]
        line = _markers(mark.marker, mark.colour, size * mark.points)
        line.set_data(rows["time_s"] * per_second, lanes[rows["mt"]].to_numpy() + mark.offset)
        line.set_rasterized(len(rows) > _MOST_SHAPES)
        axes.add_line(line)
    return set(table["kind"])


def _markers(marker: str, colour: str, points: float) -> Line2D:
    width = 0.8 if marker in "|x+" else 0
    return Line2D([], [], ls="", marker=marker, c=colour, ms=points, mew=width)


def _name_lanes(axes: Axes, window: Window, mts: Sequence[int], points: float) -> None:
    labels, named = layout.lane_labels(window), layout.named_lanes(len(mts))
    places = np.add([*named, len(mts)], layout.state_band(window)[0])
    axes.set_yticks(places, [*(literal(labels[mts[at]], 26) for at in named), "BS"])
    axes.tick_params("y", length=0, labelsize=points)


def _write_powers(axes: Axes, window: Window, mts: Sequence[int], points: float) -> None:
    """Each radio's mean power in the window, at the right end of its lane."""
    powers_w, named = window.energy_j() / window.duration_s, layout.named_lanes(len(mts))
    factor, unit = scale_for(max(powers_w[list(mts)], default=0), "W")
    texts = [f"{digits(factor * powers_w[mts[at]])} {unit}" for at in named]
    axes.yaxis.remove_overlapping_locs = False
    places = np.add([*named, len(mts)], layout.state_band(window)[0])
    axes.set_yticks(places, [*texts, quantity(powers_w[BS], "W")], minor=True)
    look = {"length": 0, "labelsize": min(points, 7), "labelcolor": FAINT, "pad": 2}
    axes.tick_params("y", which="minor", labelleft=False, labelright=True, **look)


def _strip_rows(
    windows: Sequence[Window], mts: Sequence[int] | None, colours: dict[str, str]
) -> dict[tuple[str, bool, bool], dict[int, Strip]]:
    """For each row's label and kind, the strips of those columns that have one."""
    rows: dict[tuple[str, bool, bool], dict[int, Strip]] = {}
    for column, window in enumerate(windows):
        strips = layout.group_strips(window, mts or range(len(window.mt_names)), colours)
        if mts and len(mts) <= _MOST_IN_DETAIL:
            strips = [strip for mt in mts for strip in layout.mt_strips(window, mt, colours)]
        for strip in [*strips, *layout.cell_strips(window, colours)]:
            label = literal(strip.label, 12, lines=3)
            if strip.mt is not None:
                label = f"{literal(window.mt_names[strip.mt], 14)}\n{label}"
            rows.setdefault((label, strip.has_lines, strip.of_all_mts), {})[column] = strip
    return rows


def _draw_strips(
    row: Sequence[Axes], label: str, strips: dict[int, Strip], per_second: float
) -> None:
    """On one scale for all columns."""
    tops = np.concatenate([strip.tops.ravel() for strip in strips.values()])
    least, peak = np.fmin.reduce(tops, initial=0), np.fmax.reduce(tops, initial=0)
    factor, unit = scale_for(peak, next(iter(strips.values())).unit)
    for column, strip in strips.items():
        axes, edges = row[column], strip.edges_s * per_second
        for series, top in reversed(list(zip(strip.series, factor * strip.tops, strict=True))):
            look: dict[str, Any] = {"rasterized": len(top) > _MOST_SHAPES}
            if strip.has_lines:
                axes.stairs(top, edges, baseline=None, color=series.colour, linewidth=0.9, **look)
            else:
                look |= {"edgecolor": INK, "linewidth": 0.4 * (series.colour == WAITING)}
                heights = np.append(np.nan_to_num(top), 0)
                axes.fill_between(edges, heights, step="post", facecolor=series.colour, **look)
    for axes in row:
        axes.set_ylim(1.08 * factor * least, 1.08 * factor * peak or (0 if least else 1))
        axes.yaxis.set_major_locator(style.round_ticks(4, integer=not unit and peak >= 2))
        axes.tick_params(labelleft=axes is row[0])
        axes.grid(axis="y")
    row[0].set_ylabel(with_unit(label, unit))


def _draw_boxes(axes: Axes, boxes: pd.DataFrame, per_second: float) -> None:
    """Set the axes' limits first. A thin box gets a hairline; its coordinates stay true."""
    if boxes.empty:
        return
    left, right = per_second * boxes[["start_s", "end_s"]].to_numpy(np.float64).T
    low, high = boxes[["low", "high"]].to_numpy(np.float64).T
    corners = np.stack([[left, right, right, left], [low, low, high, high]]).transpose(2, 1, 0)
    share, rgba = (right - left) / axes.get_xlim()[1], _rgba(boxes)
    flat = (high - low) / np.ptp(axes.get_ylim()) < _PIXEL
    shapes = PolyCollection(
        list(corners),
        facecolors=rgba,
        edgecolors=rgba,
        linewidths=np.where((share < _PIXEL) | flat, 0.25, 0.0),
        # Smoothed edges show seams between wide boxes; hard ones, moiré among narrow ones.
        antialiaseds=share < 5 * _PIXEL,
        snap=bool(np.median(share) > 5 * _PIXEL),
        rasterized=len(left) > _MOST_SHAPES,
    )
    axes.add_collection(shapes, autolim=False)


def _rgba(boxes: pd.DataFrame) -> Floats:
    codes, colours = pd.factorize(boxes["colour"])
    rgba: Floats = to_rgba_array(list(colours))[codes]
    return rgba
