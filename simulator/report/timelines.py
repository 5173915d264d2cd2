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

from energy_models.model import RADIATING
from simulator.display.estimates import Estimates
from simulator.display.points import spread
from simulator.errors import StudyWarning
from simulator.measure.tables import BS
from simulator.plots import lanes
from simulator.plots.grant_map import frequency_label, frequency_ticks
from simulator.plots.palette import lane_height, stacking_order, state_colours, state_label
from simulator.plots.recordings import window_of
from simulator.plots.selection import next_busy_frame, opening_frames, opening_windows
from simulator.plots.window import Window, events, waits
from simulator.report.charts import listed
from simulator.results.contents import Contents

MOST_RUNS = 120
MOST_ROWS = 200_000  # grants and states of all runs; about 2 MB
_MOST_PEAKS = 400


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
    first = list(_cases(study, points[0], frames, may_replay=True))
    most_points = MOST_RUNS // count
    if frames is None:  # fewer points with whole stretches tell more than many with a few frames
        rows = sum(_rows_in(case.window, case.opening) for case in first if case.window)
        most_points = min(most_points, MOST_ROWS // max(rows, 1))
    chosen = spread(points, max(1, most_points))
    found: dict[str, Any] = {}
    rows_left, runs_left, is_cut = MOST_ROWS, len(chosen) * count, False
    for point in chosen:
        cases = first if point == points[0] else _cases(study, point, frames, may_replay=False)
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
    study: Estimates, point: int, frames: range | None, *, may_replay: bool
) -> Iterator[Case]:
    result = study.result
    finished = {index: study.runs(point, name) for index, name in enumerate(study.schedulers)}
    runs = {f"{point} {index}": own[0] for index, own in finished.items() if own}
    windows: dict[int, Window] = {}
    opening = frames or opening_frames(result, list(runs.values()), may_replay=False)
    if frames is None and may_replay:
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
    grants, states = window.grants, _states(window)
    names = stacking_order(states["state"].unique())
    colours = state_colours(names)
    content = {
        "names": window.mt_names,
        "lanes": lanes.lane_labels(window.mt_names),
        "units": [window.unit_name(unit) for unit in range(window.subcarriers)],
        "frequency": [frequency_label(window), *frequency_ticks(window)],
        "has_period": window.has_period,
        "edges_s": _times(window.edges_s - window.start_s),
        "kinds": [
            {
                "name": name,
                "label": state_label(name),
                "colour": colours[name],
                "height": lane_height(name),
            }
            for name in names
        ],
        "grants": _spans(grants, window.start_s)
        | {
            name: grants[name].astype("int64").tolist()
            for name in ("frame", "mt", "subcarrier", "failed")
        }
        | {name: listed(grants[name]) for name in ("power_w", "rate_bps", "bits")},
        "states": _spans(states, window.start_s)
        | {
            "radio": states["radio"].tolist(),
            "kind": pd.Index(names).get_indexer(pd.Index(states["state"])).tolist(),
            **{name: listed(states[name]) for name in ("power_w", "transition_j")},
        },
        **_packets(window),
    }
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return {
        "first": window.frames[0],
        "last": window.frames[-1],
        "setting": window.setting,
        "packed": base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode(),
    }


def _states(window: Window) -> pd.DataFrame:
    """All that draws power. Only the rows of transitions keep their `transition_j`."""
    edges_s, layers = window.power([BS])
    edges_s, power_w = edges_s + window.start_s, layers.get(RADIATING, np.zeros(len(edges_s) - 1))
    radiating = pd.DataFrame({"start_s": edges_s[:-1], "end_s": edges_s[1:], "power_w": power_w})
    radiating = radiating[power_w > 0].assign(radio=BS, state=RADIATING, transition_j=0.0)
    return pd.concat([window.states.assign(transition_j=0.0), window.transitions(), radiating])


def _packets(window: Window) -> dict[str, Any]:
    shown = slice(None if window.has_period else 0)
    signs, waiting = events(window)[shown], waits(window)[shown]
    return {
        "events": _spans(signs.assign(start_s=signs["time_s"], end_s=signs["time_s"]), 0)
        | {name: signs[name].tolist() for name in ("mt", "kind")}
        | {name: listed(signs[name], 9) for name in ("until_s", "bits")},
        "waits": _spans(waiting, 0) | {name: listed(waiting[name], 9) for name in ("mt", "bits")},
    }


def _spans(table: pd.DataFrame, origin_s: float) -> dict[str, list[float]]:
    return {name: _times(table[name].to_numpy(float) - origin_s) for name in ("start_s", "end_s")}


def _times(times_s: Any) -> list[float]:
    """To the nanosecond, so that times that differ by rounding alone become equal."""
    rounded: list[float] = np.round(times_s, 9).tolist()
    return rounded
