"""Timelines in Chrome's trace event format, which ui.perfetto.dev opens."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from scheduler.problem import Floats
from simulator.measure.tables import BS
from simulator.plots import layout
from simulator.plots.palette import EVENT_MARKERS
from simulator.plots.window import Window, events
from simulator.results.atomic import replacing

Event = dict[str, Any]
_OPENING = '{"displayTimeUnit":"ms","traceEvents":['
_FRAMES_TRACK = 1
_BS_TRACK = 2  # then the MTs, then the subcarriers


def write_trace(windows: Sequence[Window], path: Path) -> None:
    """Each window is two groups of tracks, its radios and its subcarriers, and starts at 0."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write(_OPENING)
        separator, first_id = "\n", 0
        for window in windows:
            for event in _events(window, first_id):
                file.write(separator + json.dumps(event, separators=(",", ":"), allow_nan=False))
                separator = ",\n"
            first_id += _BS_TRACK + len(window.mt_names) + window.subcarriers + 3
        file.write("\n]}\n")


def is_trace(path: Path) -> bool:
    """Whether `write_trace` wrote it."""
    with path.open("rb") as file:
        return file.read(len(_OPENING)) == _OPENING.encode()


def _events(window: Window, first_id: int) -> Iterator[Event]:
    # Viewers take a track's id for a thread's, which no two groups may share.
    radios = first_id + 1
    subcarriers = radios + _BS_TRACK + len(window.mt_names) + 1
    name = f"{window.full_title}: radios ({window.totals()})"
    yield from _group(radios, name, ["frames", "BS", *window.mt_names])
    tracks = [window.unit_name(unit) for unit in range(window.subcarriers)]
    yield from _group(subcarriers, f"{window.full_title}: grants", tracks)

    edges_s = window.edges_s - window.start_s
    for frame, span in zip(window.frames, _slices(edges_s[:-1], edges_s[1:]), strict=True):
        yield {"name": f"frame {frame}", "pid": radios, "tid": radios + _FRAMES_TRACK, **span}

    yield from _of_radios(window, radios)

    shown = ["frame", "mt", "subcarrier", "power_w", "rate_bps", "bits", "failed", "tries"]
    shown += ["layers", "active_units"] * window.has_antennas
    grants = window.grants[shown].to_dict("records")
    for grant, span in zip(grants, _slices(*window.spans_s(window.grants)), strict=True):
        name = window.mt_names[grant["mt"]] + (" (failed)" if grant["failed"] else "")
        track = {"pid": subcarriers, "tid": subcarriers + 1 + grant["subcarrier"]}
        yield {"name": name, **track, **span, "args": grant}


def _of_radios(window: Window, group: int) -> Iterator[Event]:
    def track(radio: int) -> Event:
        return {"pid": group, "tid": group + _BS_TRACK + int(radio) - BS}

    states = window.states.assign(energy_j=window.states_j()).to_dict("records")
    for state, span in zip(states, _slices(*window.spans_s(window.states)), strict=True):
        details = {name: state[name] for name in ("power_w", "transition_j", "energy_j")}
        yield {"name": state["state"], **track(state["radio"]), **span, "args": details}

    colours = layout.state_colours_of([window])
    strips = layout.cell_strips(window, colours)
    for mt in range(len(window.mt_names)) if window.has_period else ():
        strips += layout.mt_strips(window, mt, colours)
    for strip in strips:
        yield from _counter(group, strip, window)
    if not window.has_period:
        return
    for event in events(window, every_deadline=True).to_dict("records"):
        details = {name: event[name] for name in ("bits", "until_s") if np.isfinite(event[name])}
        instant = {"ph": "i", "s": "t", "ts": round(event["time_s"] * 1e9) / 1000}
        yield {
            "name": EVENT_MARKERS[event["kind"]].label,
            **track(event["mt"]),
            **instant,
            "args": details,
        }


def _counter(group: int, strip: layout.Strip, window: Window) -> Iterator[Event]:
    name = strip.label if strip.mt is None else f"{window.mt_names[strip.mt]} {strip.label}"
    values = np.nan_to_num(strip.tops[-1:].sum(axis=0)).tolist()
    for time_ns, value in zip(_nanoseconds(strip.edges_s), [*values, 0.0], strict=True):
        details = {strip.unit or "value": value}
        yield {"name": name, "ph": "C", "pid": group, "ts": time_ns / 1000, "args": details}


def _group(group: int, name: str, tracks: Sequence[str]) -> Iterator[Event]:
    labels = [("process", group, name)]
    labels += [("thread", group + 1 + index, track) for index, track in enumerate(tracks)]
    for kind, track, label in labels:
        place = {"ph": "M", "pid": group, "tid": track}
        yield {"name": f"{kind}_name", **place, "args": {"name": label}}
        yield {"name": f"{kind}_sort_index", **place, "args": {"sort_index": track}}


def _slices(start_s: Floats, end_s: Floats) -> Iterator[Event]:
    """In whole nanoseconds, the viewer's own clock: it drops slices that overlap by rounding."""
    for start_ns, end_ns in zip(_nanoseconds(start_s), _nanoseconds(end_s), strict=True):
        yield {"ph": "X", "ts": start_ns / 1000, "dur": (end_ns - start_ns) / 1000}


def _nanoseconds(times_s: Floats) -> list[int]:
    return [int(time_ns) for time_ns in np.rint(times_s * 1e9)]
