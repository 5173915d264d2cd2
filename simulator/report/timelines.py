"""The frames that a report holds. Their amount is bounded, whatever the size of the study."""

import base64
import gzip
import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simulator.display.estimates import Estimates
from simulator.display.points import spread
from simulator.errors import StudyWarning
from simulator.plots import layout
from simulator.plots.palette import state_label
from simulator.plots.recordings import window_of
from simulator.plots.selection import next_busy_frame, opening_frames, opening_windows
from simulator.plots.window import Window
from simulator.report.charts import key_entry, listed
from simulator.results.contents import Contents

MOST_RUNS = 120
MOST_ROWS = 200_000  # grants and states of all runs; about 2 MB
_MOST_PEAKS = 400
_BOX = ("start_s", "end_s", "low", "high", "colour")
_OF_A_GRANT = ("frame", "power_w", "rate_bps", "bits", "tries")
_OF_A_STATE = ("radio", "state", "power_w", "transition_j", "whole_start_s", "whole_end_s")
_OF_A_PACKET = ("id", "mt", "bits", "arrival_s", "deadline_s", "end_s", "outcome")


class Case(NamedTuple):
    """A scheduler at a point: its run, the frames to hold if any, and those to open on."""

    key: str
    run: int
    window: Window | None
    opening: range


def timelines(study: Estimates, points: Sequence[int], frames: range | None) -> dict[str, Any]:
    """The first finished replication of each scheduler, at as many of the points as fit.

    With no `frames`, no code of the folder is run, and only the first point may be replayed.
    """
    result, count = study.result, len(study.schedulers)
    first = list(_cases(study, points[0], frames))
    most_points = MOST_RUNS // count
    if frames is None:  # fewer points with whole stretches tell more than many with a few frames
        rows = sum(_rows_in(case.window, case.opening) for case in first if case.window)
        most_points = min(most_points, MOST_ROWS // max(rows, 1))
    chosen = spread(points, max(1, most_points))
    found: dict[str, Any] = {}
    rows_left, runs_left, is_cut = MOST_ROWS, len(chosen) * count, False
    for point in chosen:
        cases = first if point == points[0] else _cases(study, point, frames, first[0].opening)
        for key, run, window, opening in cases:
            total = result.scenario_of(run).frames
            found[key] = {"run": run, "total": total, "peaks": _peaks(result.table("frames", run))}
            share, runs_left = rows_left // runs_left, runs_left - 1
            if window is None:
                continue
            if window.grants.empty and (later := next_busy_frame(result, run, window.frames.stop)):
                found[key]["later"] = [later, min(later + len(window.frames), total) - 1]
            if _rows_in(window, window.frames) > share and opening.start > window.frames.start:
                window = window_of(result, run, range(opening.start, window.frames.stop))
            rows_to = _rows_to_each_frame(window)
            fit = max(int(np.searchsorted(rows_to, share, "right")), int(rows_to[0] <= rows_left))
            is_cut |= fit < len(window.frames)
            if fit:
                rows_left -= int(rows_to[fit - 1])
                found[key] |= packed(_first_frames(window, fit))
                found[key]["opening"] = [opening.start, len(opening)]
    if is_cut and frames:
        message = "the report holds only the first of these frames; `ofdmsim timeline` draws all"
        warnings.warn(message, StudyWarning, stacklevel=4)
    return found


def _cases(
    study: Estimates, point: int, frames: range | None, earlier: range | None = None
) -> Iterator[Case]:
    """A later point opens on the `earlier` point's frames, if they were recorded."""
    result = study.result
    finished = {index: study.runs(point, name) for index, name in enumerate(study.schedulers)}
    runs = {f"{point} {index}": own[0] for index, own in finished.items() if own}
    windows: dict[int, Window] = {}
    opening = frames or opening_frames(result, list(runs.values()), may_replay=False)
    if earlier and _is_within(earlier, _recorded(result, next(iter(runs.values())))):
        opening = earlier
    elif frames is None and earlier is None:
        opened = opening_windows(result, list(runs.values()))
        opening = opened[0].frames if opened else opening
        if opened and not _is_within(opening, result.recorded):
            windows = dict(zip(runs.values(), opened, strict=True))
    for key, run in runs.items():
        held = _recorded(result, run) if frames is None else frames
        if run not in windows and (held or frames is not None):
            windows[run] = window_of(result, run, held)
        yield Case(key, run, windows.pop(run, None), opening)


def _recorded(result: Contents, run: int) -> range:
    return range(result.recorded.start, min(result.recorded.stop, result.scenario_of(run).frames))


def _is_within(inner: range, outer: range) -> bool:
    return inner.start in outer and inner[-1] in outer


def _peaks(rows: pd.DataFrame) -> dict[str, Any]:
    """The costliest frame of each stretch of the run: a mean would hide the odd one."""
    frame, objective_j = rows["frame"].to_numpy(), rows["objective_j"].to_numpy()
    width = max(1, -(-int(rows["count"].sum()) // _MOST_PEAKS))
    order = np.lexsort((-objective_j, frame // width))
    kept = order[np.diff(frame[order] // width, prepend=-1) != 0]
    return {
        "width": width,
        "frame": frame[kept].tolist(),
        "objective_j": listed(objective_j[kept], 3),
    }


def _rows_to_each_frame(window: Window) -> Any:
    grants = np.searchsorted(np.sort(window.grants["frame"]), window.frames, "right")
    return grants + np.searchsorted(np.sort(window.states["start_s"]), window.edges_s[1:])


def _rows_in(window: Window, frames: range) -> int:
    rows = np.diff(_rows_to_each_frame(window), prepend=0)
    return int(rows[np.isin(window.frames, frames)].sum())


def _first_frames(window: Window, count: int) -> Window:
    end_s = window.edges_s[count]
    states = window.states[window.states["start_s"] < end_s]
    return replace(
        window,
        grants=window.grants[window.grants["frame"] <= window.frames[count - 1]],
        states=states.assign(end_s=states["end_s"].clip(upper=end_s)),
        signals=window.signals.query("start_s < @end_s") if len(window.signals) else window.signals,
        frames=window.frames[:count],
        edges_s=window.edges_s[: count + 1],
    )


def packed(window: Window) -> dict[str, Any]:
    """A window's layout, compressed. The page opens it when the reader picks it."""
    colours, marks = layout.state_colours_of([window]), layout.lane_marks(window)
    states, mts = layout.lane_boxes(window, colours), range(len(window.mt_names))
    strips = [strip for mt in mts for strip in layout.mt_strips(window, mt, colours)]
    if window.has_period:
        strips.append(layout.power_strip(window, "MT power, sum", mts, colours))
    radiation = window.radiation().groupby(["start_s", "end_s"], as_index=False)["power_w"].sum()
    packets, segments = layout.packet_courses(window)
    content = {
        "names": window.mt_names,
        "lanes": layout.lane_labels(window.mt_names),
        "named": list(layout.named_lanes(len(mts))),
        "state_middle": layout.state_band(window)[0],
        "units": [window.unit_name(unit) for unit in range(window.subcarriers)],
        "frequency": layout.frequency_axis(window),
        "has_period": window.has_period,
        "edges_s": _times(window.edges_s - window.start_s),
        "key": [*map(key_entry, layout.key([window], colours, set(marks["kind"])))],
        "strips": [*map(_strip, [*strips, *layout.bs_strips(window, colours)])],
        "tables": {
            "grants": _columns(
                layout.grant_boxes(window, _OF_A_GRANT), *_BOX, "mt", "failed", *_OF_A_GRANT
            ),
            "strokes": _columns(layout.stroke_boxes(window), *_BOX),
            "states": _columns(
                states.assign(state=states["state"].map(state_label)),
                *_BOX,
                *_OF_A_STATE,
                "is_charge",
            ),
            "packets": _columns(packets, *_OF_A_PACKET),
            "segments": _columns(segments, "id", "mt", "start_s", "end_s"),
            "radiation": _columns(window.from_start(radiation), "start_s", "end_s", "power_w"),
            "waits": _columns(layout.wait_boxes(window), *_BOX, "radio", "bits"),
            "marks": _columns(marks, "time_s", "until_s", "mt", "kind", "bits"),
        },
    }
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return {
        "first": window.frames[0],
        "last": window.frames[-1],
        "setting": window.setting,
        "packed": base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode(),
    }


def _strip(strip: layout.Strip) -> dict[str, Any]:
    series = [each._asdict() | {"values": listed(each.values)} for each in strip.series]
    return strip._asdict() | {"edges_s": _times(strip.edges_s), "series": series}


def _columns(table: pd.DataFrame, *names: str) -> dict[str, list[Any]]:
    def values(name: str) -> list[Any]:
        if table.empty:
            return []
        if table[name].dtype.kind != "f":
            return table[name].tolist()
        return _times(table[name]) if name.endswith("_s") else listed(table[name], 7)

    return {name: values(name) for name in names}


def _times(times_s: ArrayLike) -> list[Any]:
    """To the nanosecond, so that times that differ by rounding alone become equal."""
    return listed(np.round(np.asarray(times_s), 9), 15)
