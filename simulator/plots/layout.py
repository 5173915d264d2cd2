"""Where everything on a timeline lies, and in which colour.

Matplotlib and the report's page both draw what is laid out here. Boxes are tables with `start_s`
and `end_s`, counted from the window's start, and with `low`, `high` and `colour`.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from energy_models.model import ACTIVE, CONTROL, RADIATING
from scheduler.problem import Floats
from simulator.measure.tables import BS
from simulator.plots import palette
from simulator.plots.palette import EVENT_MARKERS, lane_height, mt_colour, state_label
from simulator.plots.window import Window, events, queue_steps, summed, waits

MOST_RULED = 32  # subcarriers that are still parted by white lines
MOST_UNNUMBERED = 7  # MTs that colour alone tells apart
MOST_NAMED = 64  # lanes
MOST_MARKED_FRAMES = 40

_MOST_LINES = len(palette.MT_COLOURS)
_STROKE = 0.14  # half of a stroke's height, in subcarriers
_UPPER_BAND = (-0.42, -0.18)  # from a lane's middle
_STATE_BAND = (0.15, 0.68)  # the middle and the height of what that leaves to the states


class Series(NamedTuple):
    label: str
    colour: str
    values: Floats


class Strip(NamedTuple):
    """A panel below the lanes. Each series has a value between each two of `edges_s`.

    Attributes:
        series: Areas, stacked with the lowest first; or else lines.
        mt: The MT that it is about, if it is about one.
        of_all_mts: Whether it gives way to the strips of MTs that are picked.
    """

    label: str
    unit: str
    edges_s: Floats
    series: list[Series]
    mt: int | None = None
    of_all_mts: bool = False
    has_lines: bool = False

    @property
    def tops(self) -> Floats:
        """By series and step."""
        values = [each.values for each in self.series]
        heights = np.reshape(values, (len(values), len(self.edges_s) - 1))
        return heights if self.has_lines else np.cumsum(heights, axis=0)


class KeyEntry(NamedTuple):
    """A bar of this share of a lane's height, or else a Matplotlib marker of this size."""

    label: str
    colour: str
    height: float = 0
    marker: str = ""
    points: float = 0


def state_colours_of(windows: Sequence[Window]) -> dict[str, str]:
    states = (pd.concat([window.states, window.transitions])["state"] for window in windows)
    return palette.state_colours([RADIATING, *(state for own in states for state in own.unique())])


def grant_boxes(window: Window, details: Sequence[str] = ()) -> pd.DataFrame:
    """A box for each MT's grants on neighbouring subcarriers, where they agree in `details`."""
    blocks = merged_blocks(window.grants, details)
    return window.from_start(blocks).assign(
        low=blocks["subcarrier"] - 0.5,
        high=blocks["last"] + 0.5,
        colour=[*map(mt_colour, blocks["mt"])],
    )


def merged_blocks(grants: pd.DataFrame, details: Sequence[str] = ()) -> pd.DataFrame:
    """Grants that differ only in being neighbours, as one row from `subcarrier` to `last`."""
    alike = ["start_s", "end_s", "mt", "failed", *details]
    order = np.lexsort([grants[name] for name in ("subcarrier", *alike)])
    grants = grants[["subcarrier", *alike]].iloc[order]
    subcarrier = grants["subcarrier"].to_numpy()
    starts = np.diff(subcarrier, prepend=-2) != 1
    for name in alike:
        column = grants[name].to_numpy()
        starts[1:] |= column[1:] != column[:-1]
    blocks: pd.DataFrame = grants[starts]
    return blocks.assign(last=subcarrier[np.roll(starts, -1)])


def stroke_boxes(window: Window) -> pd.DataFrame:
    """A red stroke through each retransmission, and a black one through each failed grant.

    Rows too thin for a stroke are filled.
    """
    grants, is_thin = window.grants, window.subcarriers > MOST_RULED
    strokes = []
    for kind, chosen, half in (
        ("repeat", grants["tries"] > 1, 2 * _STROKE),
        ("failed", grants["failed"], _STROKE),
    ):
        row, half = grants["subcarrier"][chosen], 0.5 if is_thin else half
        own, colour = window.from_start(grants[chosen]), EVENT_MARKERS[kind].colour
        strokes.append(own.assign(low=row - half, high=row + half, colour=colour))
    return pd.concat(strokes)


def frequency_axis(window: Window) -> tuple[str, list[float], list[str]]:
    """Its label; its ticks' places, in units that are granted together; and their numbers."""
    size = window.unit_blocks or 1
    count = size * window.subcarriers
    locator = MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    numbers = [int(tick) for tick in locator.tick_values(-0.5, count - 0.5) if 0 <= tick < count]
    label = "Resource block" if window.unit_blocks else "Subcarrier"
    return label, [(number + 0.5) / size - 0.5 for number in numbers], [*map(str, numbers)]


def lane_boxes(window: Window, colours: dict[str, str]) -> pd.DataFrame:
    """Each radio's states and transitions, the thinnest first, from the middle of its lane."""
    states = pd.concat([window.states.assign(is_charge=False), window.transitions])
    depth = {state: place for place, state in enumerate(sorted(colours, key=lane_height))}
    states = states.iloc[np.argsort(states["state"].map(depth).to_numpy(), kind="stable")]
    middle, scale = state_band(window)
    half = scale * np.array([*map(lane_height, states["state"])]) / 2

    def colour(radio: int, state: str) -> str:
        own = mt_colour(radio) if radio != BS and state in (ACTIVE, CONTROL) else colours[state]
        return palette.tinted(own) if state == CONTROL else own

    return window.from_start(states).assign(
        low=middle - half,
        high=middle + half,
        colour=[*map(colour, states["radio"], states["state"])],
    )


def band_boxes(window: Window) -> pd.DataFrame:
    """Above the states: when each MT has unfinished packets, and when cell DTX is active."""
    rows = waits(window)[: None if shows_packets(window) else 0]
    bands = [rows.assign(radio=rows["mt"].astype(int), colour=palette.WAITING)]
    if len(window.dtx):
        bands.append(window.from_start(window.dtx).assign(radio=BS, colour=palette.CELL_DTX))
    return pd.concat(bands).assign(low=_UPPER_BAND[0], high=_UPPER_BAND[1])


def lane_marks(window: Window, *, every_deadline: bool = False) -> pd.DataFrame:
    """The `events`. In back-to-back frames packets come with each frame, and explain nothing."""
    return events(window, every_deadline=every_deadline)[: None if window.has_period else 0]


def packet_courses(window: Window) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The packets and their segments, joined by an `id` that is the same under every scheduler."""
    if not shows_packets(window):
        return pd.DataFrame(), pd.DataFrame()
    packets = window.packets
    ranks = packets.groupby(["mt", "arrival_s"]).cumcount()
    keys = zip(packets["mt"], packets["arrival_s"], ranks, strict=True)
    packets = packets.assign(id=[f"{mt}-{time_s:.9f}-{rank}" for mt, time_s, rank in keys])
    segments = window.segments.merge(packets[["mt", "packet", "id"]].dropna())
    return window.from_start(packets), window.from_start(segments)


def shows_packets(window: Window) -> bool:
    return window.has_period and len(window.packets) > 0


def state_band(window: Window) -> tuple[float, float]:
    """The middle and the height of the part of a lane that shows states."""
    return _STATE_BAND if shows_packets(window) or len(window.dtx) else (0, 1)


def lane_labels(window: Window) -> list[str]:
    """Where grants are marked with their MT's number, the lanes give it too."""
    if len(window.mt_names) <= MOST_UNNUMBERED:
        return list(window.mt_names)
    mts = zip(window.mt_numbers, window.mt_names, strict=True)
    return [name if name.endswith(f" {mt}") else f"{name} · MT {mt}" for mt, name in mts]


def named_lanes(count: int) -> range:
    step = -(-count // MOST_NAMED) or 1
    return range(0, count - step + 1, step)


def power_strip(
    window: Window, label: str, radios: Sequence[int], colours: dict[str, str]
) -> Strip:
    edges_s, by_state = window.power(radios)
    series = [Series(state_label(state), colours[state], own) for state, own in by_state.items()]
    return Strip(label, "W", edges_s, series)


def mt_strips(window: Window, mt: int, colours: dict[str, str]) -> list[Strip]:
    """One MT's queue, power, layers, bandwidth part and logged variables."""
    strips = [power_strip(window, "power", [mt], colours)]
    if window.has_period:
        edges_s, bits = queue_steps(window, mt)
        unfinished = Series("unfinished packets", palette.WAITING, bits)
        strips.insert(0, Strip("queue", "bit", edges_s, [unfinished]))
    if window.has_antennas:
        own = window.grants[window.grants["mt"] == mt]
        strips.append(_mean_strip(window, own, "layers", "layers"))
    states = window.states
    if len(parts := states[(states["radio"] == mt) & states["bandwidth_hz"].notna()]):
        strips.append(_mean_strip(window, parts, "bandwidth_hz", "bandwidth part", "Hz"))
    if len(window.variables):
        strips += _variable_strips(window, window.variables[window.variables["mt"] == mt])
    return [strip._replace(mt=mt) for strip in strips]


def group_strips(window: Window, mts: Sequence[int], colours: dict[str, str]) -> list[Strip]:
    """Some MTs together: their power, their bandwidth parts and their logged variables."""
    strips = [power_strip(window, "MT power, sum", mts, colours)] if window.has_period else []
    states = window.states
    if len(parts := states[states["radio"].isin(mts) & states["bandwidth_hz"].notna()]):
        strips.append(_mean_strip(window, parts, "bandwidth_hz", "Mean band of an MT", "Hz"))
    if len(window.variables):
        strips += _variable_strips(window, window.variables[window.variables["mt"].isin(mts)])
    return [strip._replace(of_all_mts=True) for strip in strips]


def cell_strips(window: Window, colours: dict[str, str]) -> list[Strip]:
    """The BS's power, with antennas its units and layers, and the cell's logged variables."""
    strips = [power_strip(window, "BS power", [BS], colours)]
    if window.has_antennas:
        strips.append(_mean_strip(window, window.grants, "active_units", "Units that send"))
        strips.append(_mean_strip(window, window.grants, "layers", "Mean layers"))
    if len(window.variables):
        strips += _variable_strips(window, window.variables[window.variables["mt"] == BS])
    return strips


def _variable_strips(window: Window, rows: pd.DataFrame) -> list[Strip]:
    """For each name, a line for each MT. A value holds until the next is logged."""
    strips = []
    for name, own in rows.groupby("name", sort=False):
        times_s = np.maximum(own["time_s"].to_numpy() - window.start_s, 0)
        edges_s = window.edges_between(times_s, times_s)
        middles_s, mts, series = (edges_s[:-1] + edges_s[1:]) / 2, own["mt"].to_numpy(), []
        for mt in np.unique(mts)[:_MOST_LINES].tolist():
            values = np.append(np.nan, own["value"].to_numpy()[mts == mt])
            held = values[np.searchsorted(times_s[mts == mt], middles_s)]
            whose = str(name) if mt == BS else window.mt_names[mt]
            colour = palette.INK if mt == BS else mt_colour(mt)
            series.append(Series(whose, colour, np.where(np.isfinite(held), held, np.nan)))
        label = f"{name}, first {_MOST_LINES} MTs" if len(set(mts)) > _MOST_LINES else str(name)
        strips.append(Strip(label, "", edges_s, series, has_lines=True))
    return strips


def _mean_strip(
    window: Window, rows: pd.DataFrame, column: str, label: str, unit: str = ""
) -> Strip:
    """At each time, the mean of a column over the rows that cover it; NaN while none does."""
    start_s, end_s = window.spans_s(rows)
    edges_s = window.edges_between(start_s, end_s)
    sums, counts = (
        summed(edges_s, start_s, end_s, values)
        for values in (rows[column].to_numpy(np.float64), np.ones(len(rows)))
    )
    means = sums / np.where(counts > 0, counts, np.nan)
    return Strip(label, unit, edges_s, [Series(label, palette.SETTING, means)])


def key(
    windows: Sequence[Window], colours: dict[str, str], event_kinds: Collection[str]
) -> list[KeyEntry]:
    entries = [KeyEntry(state_label(name), colours[name], lane_height(name)) for name in colours]
    if any(map(shows_packets, windows)):
        entries.append(KeyEntry("packets wait", palette.WAITING, 0.6))
    if any(len(window.dtx) for window in windows):
        entries.append(KeyEntry("cell DTX active", palette.CELL_DTX, 0.6))
    entries += [
        KeyEntry(mark.label, mark.colour, 0, mark.marker, mark.points)
        for kind, mark in EVENT_MARKERS.items()
        if kind in event_kinds
    ]
    if any(window.grants["failed"].any() for window in windows):
        entries.append(KeyEntry("failed grant", EVENT_MARKERS["failed"].colour, 0.25))
    if any((window.grants["tries"] > 1).any() for window in windows):
        entries.append(KeyEntry("repeated grant", EVENT_MARKERS["repeat"].colour, 0.4))
    return entries
