"""Grants, states, packets and power on one time axis, with schedulers side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from energy_models.model import RADIATING
from simulator.display.units import scale_for
from simulator.measure.tables import BS
from simulator.plots import lanes, style
from simulator.plots.boxes import MOST_SHAPES
from simulator.plots.grant_map import MOST_UNNUMBERED, draw_grants, frequency_label
from simulator.plots.palette import FAINT, INK, WAITING, state_colours
from simulator.plots.style import Width, WrappingFigure, literal
from simulator.plots.window import Steps, Window, queue_steps

_MOST_MARKED_FRAMES = 40
_MOST_IN_DETAIL = 4  # MTs that each get panels of their own
_QUEUE = "queue"


class Strip(NamedTuple):
    """A row of panels below the lanes, with steps for each window: a power, or a queue."""

    label: str
    unit: str
    steps: list[Steps]


@style.styled
def draw_timeline(
    windows: Sequence[Window],
    *,
    mts: Sequence[int] | None = None,
    width_in: Width = None,
    same_span: bool = True,
) -> WrappingFigure:
    """A column for each window. All have one time scale, unless `same_span` is off.

    Only the MTs `mts` get lanes. If they are few, each also gets its queue and its power.
    """
    if mts and len({window.mt_names for window in windows}) > 1:
        raise ValueError("these runs have different MTs, so single MTs cannot be picked")
    shown = [mts or range(len(window.mt_names)) for window in windows]
    count, strips = max(map(len, shown)), _strips(windows, shown, in_detail=bool(mts))
    width_in = style.width_in(width_in, _usual_width_in(windows))
    lane_in = float(np.clip(3 / count, 0.115, 0.25)) if windows[0].has_period else 0.16
    lanes_in = float(np.clip(lane_in * (count + 1), 0.5, 7.5))
    heights_in = [1.2 if windows[0].has_period else 2.1, lanes_in, *[0.85] * len(strips)]
    figure = style.new_figure(width_in, sum(heights_in) + 1 + 0.1 * len(strips))
    grid = figure.subplots(
        len(heights_in), len(windows), sharex="col", squeeze=False, height_ratios=heights_in
    )
    longest_s = max(window.duration_s for window in windows) or 1e-3
    per_second, time_unit = scale_for(longest_s, "s")
    drawn = (pd.concat([window.states, window.transitions()])["state"] for window in windows)
    colours = state_colours([RADIATING, *(state for own in drawn for state in own.unique())])
    column_in = (width_in - 1) / len(windows) - 0.1
    alike = len({(window.subcarriers, window.mt_names) for window in windows}) == 1
    shared = len({window.setting for window in windows}) == 1
    points = min(8, 62 * lanes_in / (min(count, lanes.MOST_NAMED) + 1))

    kinds: set[str] = set()
    for window, own, column in zip(windows, shown, grid.T, strict=True):
        top, middle = column[:2]
        top.set_xlim(0, (longest_s if same_span else window.duration_s or longest_s) * per_second)
        top.xaxis.set_major_locator(MaxNLocator(round(1.5 + column_in), steps=[1, 2, 5, 10]))
        _title_column(figure, top, window.title if shared else window.full_title, window)
        draw_grants(top, window, per_second, (column_in, heights_in[0]))
        lanes.draw_lanes(middle, window, own, per_second, colours)
        kinds |= lanes.draw_events(middle, window, own, per_second, min(1.0, 5.5 * lane_in + 0.1))
        if top is grid[0, 0] or not alike:
            lanes.name_lanes(middle, window, own, points)
        else:
            top.tick_params(labelleft=False)
        if window.has_period:
            lanes.write_powers(middle, window, own, points)
        label = f"Time in {_frames_label(window.frames)} ({time_unit})"
        figure.keep_wrapped(column[-1].set_xlabel(label), 0.3)
        if len(window.frames) <= _MOST_MARKED_FRAMES:
            for axes in column:
                _mark_frames(axes, window, per_second)
    for strip, row in zip(strips, grid[2:], strict=True):
        _draw_strip(row, strip, per_second, colours | {_QUEUE: WAITING})
    grid[0, 0].set_ylabel(frequency_label(windows[0]))
    if shared and windows[0].setting:
        style.write_heading(figure, windows[0].setting)
    entries = lanes.lane_legend(colours, kinds, any(map(lanes.shows_packets, windows)))
    if any(window.grants["failed"].any() for window in windows):
        entries.append((Line2D([], [], c="black", lw=2.5, solid_capstyle="butt"), "failed grant"))
    style.legend_below(figure, entries)
    return figure


def _strips(
    windows: Sequence[Window], shown: Sequence[Sequence[int]], *, in_detail: bool
) -> list[Strip]:
    strips = []
    if in_detail and len(shown[0]) <= _MOST_IN_DETAIL:
        for mt in shown[0]:
            name = literal(windows[0].mt_names[mt], 14)
            if any(map(lanes.shows_packets, windows)):
                queues = (queue_steps(window, mt) for window in windows)
                steps = [Steps(edges_s, {_QUEUE: bits}) for edges_s, bits in queues]
                strips.append(Strip(f"{name}\nqueue", "bit", steps))
            strips.append(Strip(f"{name}\npower", "W", [w.power([mt]) for w in windows]))
    elif windows[0].has_period or in_detail:
        steps = [window.power(own) for window, own in zip(windows, shown, strict=True)]
        strips.append(Strip("MT power,\nsum", "W", steps))
    return [*strips, Strip("BS power", "W", [window.power([BS]) for window in windows])]


def _draw_strip(
    row: Sequence[Axes], strip: Strip, per_second: float, colours: dict[str, str]
) -> None:
    """Each layer in its state's colour, on one scale for all columns."""
    peak = max(steps.whole.max(initial=0) for steps in strip.steps)
    factor, unit = scale_for(peak, strip.unit)
    for axes, steps in zip(row, strip.steps, strict=True):
        tops = np.cumsum(list(steps.layers.values()), axis=0)
        for state, top in reversed(list(zip(steps.layers, tops, strict=False))):
            axes.fill_between(
                steps.edges_s * per_second,
                factor * np.append(top, 0),
                step="post",
                facecolor=colours[state],
                edgecolor=INK,
                linewidth=0.4 * (state == _QUEUE),
                rasterized=len(top) > MOST_SHAPES,
            )
        axes.set_ylim(0, 1.08 * factor * peak or 1)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.tick_params(labelleft=axes is row[0])
        axes.grid(axis="y")
    row[0].set_ylabel(f"{strip.label} ({unit})")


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
