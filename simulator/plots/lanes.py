"""A timeline's lanes: each radio's state, and above it the MT's waiting packets."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from energy_models.model import ACTIVE, CONTROL
from scheduler.problem import Floats
from simulator.display.units import digits, quantity, scale_for
from simulator.measure.tables import BS
from simulator.plots.boxes import MOST_SHAPES, draw_boxes, mt_rgba
from simulator.plots.grant_map import MOST_UNNUMBERED
from simulator.plots.palette import CONTROL_TINT, FAINT, WAITING, lane_height, state_label
from simulator.plots.style import literal
from simulator.plots.window import EVENT_MARKERS, EventMarker, Window, events, waits

MOST_NAMED = 64
_MOST_FAILURE_MARKS = 60
STATE_BAND = (0.15, 0.68)
"""With packets shown: the middle and the height of the part of a lane that is left to states."""
WAITING_BAND = (-0.42, -0.18)


def lane_labels(names: Sequence[str]) -> list[str]:
    """Where grants are marked with their MT's number, the lanes give it too."""
    if len(names) <= MOST_UNNUMBERED:
        return list(names)
    return [name if name == f"MT {mt}" else f"{name} · MT {mt}" for mt, name in enumerate(names)]


def shows_packets(window: Window) -> bool:
    """In back-to-back frames packets come with each frame, and explain nothing."""
    return window.has_period and len(window.packets) > 0


def draw_lanes(
    axes: Axes, window: Window, mts: Sequence[int], per_second: float, colours: dict[str, str]
) -> None:
    """A lane for each of these MTs, downwards, and then the BS's."""
    axes.set_ylim(len(mts) + 0.6, -0.6)
    axes.set_yticks([])
    lanes = pd.Series(range(len(mts) + 1), [*mts, BS])
    middle, scale = _state_band(window)
    states = pd.concat([window.states, window.transitions()])
    states = states[states["radio"].isin(lanes.index)]
    for state in sorted(colours, key=lane_height):
        rows = states[states["state"] == state]
        radio = rows["radio"].to_numpy()
        rgba = np.tile(to_rgba(colours[state]), (len(rows), 1))
        if state in (ACTIVE, CONTROL):
            rgba[radio != BS] = mt_rgba(radio[radio != BS])
        if state == CONTROL:
            rgba = _tinted(rgba)
        lane, half = lanes[radio].to_numpy(np.float64) + middle, scale * lane_height(state) / 2
        left, right = (times_s * per_second for times_s in window.spans_s(rows))
        draw_boxes(axes, left, right, lane - half, lane + half, rgba)
    if shows_packets(window):
        rows = waits(window).query("mt in @mts")
        above = np.asarray(lanes.loc[rows["mt"].astype(int)], np.float64)
        left, right = (rows[name].to_numpy() * per_second for name in ("start_s", "end_s"))
        rgba = np.tile(to_rgba(WAITING), (len(rows), 1))
        draw_boxes(axes, left, right, above + WAITING_BAND[0], above + WAITING_BAND[1], rgba)


def draw_events(
    axes: Axes, window: Window, mts: Sequence[int], per_second: float, size: float
) -> set[str]:
    """On the lanes, with markers of this relative size. Returns the kinds that were drawn."""
    if not window.has_period:
        return set()
    lanes = pd.Series(range(len(mts)), list(mts))
    table = events(window, every_deadline=len(mts) < len(window.mt_names))
    table = table[table["mt"].isin(mts)]
    # Failures come in runs, whose marks would merge into a bar.
    place = table["time_s"] / window.duration_s * _MOST_FAILURE_MARKS
    is_repeat = table.assign(place=place.round()).duplicated(["mt", "kind", "place"])
    table = table[~(is_repeat & (table["kind"] == "failed"))]
    for kind, rows in table.groupby("kind"):
        sign = EVENT_MARKERS[str(kind)]
        line = _marks(sign, size)
        line.set_data(rows["time_s"] * per_second, lanes[rows["mt"]].to_numpy() + sign.offset)
        line.set_rasterized(len(rows) > MOST_SHAPES)
        axes.add_line(line)
    return set(table["kind"])


def name_lanes(axes: Axes, window: Window, mts: Sequence[int], points: float) -> None:
    labels, shown = lane_labels(window.mt_names), _named(len(mts))
    places = np.add([*shown, len(mts)], _state_band(window)[0])
    axes.set_yticks(places, [*(literal(labels[mts[at]], 26) for at in shown), "BS"])
    axes.tick_params("y", length=0, labelsize=points)


def write_powers(axes: Axes, window: Window, mts: Sequence[int], points: float) -> None:
    """Each radio's mean power in the window, at the right end of its lane."""
    powers_w, shown = window.energy_j() / window.duration_s, _named(len(mts))
    factor, unit = scale_for(powers_w[list(mts)].max(), "W")
    texts = [f"{digits(factor * powers_w[mts[at]])} {unit}" for at in shown]
    axes.yaxis.remove_overlapping_locs = False
    places = np.add([*shown, len(mts)], _state_band(window)[0])
    axes.set_yticks(places, [*texts, quantity(powers_w[BS], "W")], minor=True)
    look = {"length": 0, "labelsize": min(points, 7), "labelcolor": FAINT, "pad": 2}
    axes.tick_params("y", which="minor", labelleft=False, labelright=True, **look)


def lane_legend(
    colours: dict[str, str], kinds: set[str], waiting: bool
) -> list[tuple[Artist, str]]:
    entries: list[tuple[Artist, str]] = [
        (
            Line2D([], [], color=colour, lw=10 * lane_height(state), solid_capstyle="butt"),
            literal(state_label(state)),
        )
        for state, colour in colours.items()
    ]
    if waiting:
        entries.append((Patch(color=WAITING), "packets wait"))
    return entries + [
        (_marks(sign, 1.4), sign.label) for kind, sign in EVENT_MARKERS.items() if kind in kinds
    ]


def _state_band(window: Window) -> tuple[float, float]:
    return STATE_BAND if shows_packets(window) else (0, 1)


def _named(count: int) -> range:
    step = -(-count // MOST_NAMED)
    return range(0, count - step + 1, step)


def _marks(sign: EventMarker, size: float) -> Line2D:
    width = 0.8 if sign.marker in "|x" else 0
    return Line2D(
        [], [], ls="", marker=sign.marker, c=sign.colour, ms=size * sign.points, mew=width
    )


def _tinted(rgba: Floats) -> Floats:
    return 1 - CONTROL_TINT * (1 - rgba)
