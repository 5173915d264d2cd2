"""The frames that a report holds. Their amount is bounded, whatever the size of the study."""

import base64
import gzip
import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from energy_models.model import ACTIVE, CONTROL
from simulator.display.estimates import Estimates
from simulator.display.points import spread
from simulator.errors import StudyWarning
from simulator.plots import layout
from simulator.plots.palette import state_label
from simulator.plots.recordings import cells_of, in_cell, windows_of
from simulator.plots.selection import choose_cell, next_busy_frame, opening_frames, opening_windows
from simulator.plots.window import Window
from simulator.report.charts import Data, key_entry, listed
from simulator.results.contents import Contents

MOST_WINDOWS = 120  # runs, times their cells
MOST_ROWS = 200_000  # grants and states of all runs; about 2 MB
_MOST_PEAKS = 400
_BOX = ("start_s", "end_s", "low", "high", "colour")
_OF_A_GRANT = ("frame", "power_w", "rate_bps", "bits", "tries")
_OF_A_STATE = (
    "radio",
    "state",
    "power_w",
    "transition_j",
    "whole_start_s",
    "whole_end_s",
    "bandwidth_hz",
)
_OF_A_PACKET = ("id", "mt", "bits", "arrival_s", "deadline_s", "end_s", "outcome")


def timelines(study: Estimates, points: Sequence[int], frames: range | None) -> Data:
    """The first finished replication of each scheduler, at as many of the points as fit.

    Entries are by point, scheduler and cell. With no `frames`, no code of the folder is run, and
    only the first point may be replayed.
    """
    result, count = study.result, len(study.schedulers)
    first_runs = [*_first_runs(study, points[0]).values()]
    cells, opening, opened = len(cells_of(result, first_runs[0])), frames, []
    if opening is None:
        opened = opening_windows(result, first_runs, cell=choose_cell(result, first_runs[0]))
        opening = opened[0].frames if opened else range(0)
    is_replayed = cells == 1 and not _is_within(opening, result.recorded)
    replays = dict(zip(first_runs, opened, strict=False)) if is_replayed else {}

    # Fewer points with whole stretches tell more than many with a few frames.
    opening_rows = cells * sum(len(window.grants) + len(window.states) for window in opened)
    most_points = min(MOST_WINDOWS // (count * cells), MOST_ROWS // max(opening_rows, 1))
    chosen = spread(points, max(1, most_points))
    most_cells = min(cells, max(1, MOST_WINDOWS // (count * len(chosen))))
    most_frames = len(opening) * MOST_ROWS / len(chosen) / max(opening_rows, 1)
    budget = _Budget(MOST_ROWS, len(chosen) * count * most_cells)
    found: Data = {}
    for point in chosen:
        runs, shown = _first_runs(study, point), opening
        if frames is None and point != points[0] and not _is_recorded(result, runs, opening):
            shown = opening_frames(result, [*runs.values()], 0, may_replay=False)
        for index, run in runs.items():
            held = _frames_to_hold(result, run, shown, most_frames) if frames is None else frames
            entries, own = _entries(result, run), spread(cells_of(result, run), most_cells)
            if held or frames is not None:  # frames that were asked for in vain are an error
                made = [replays[run]] if run in replays else windows_of(result, run, held, own)
                for cell, window in zip(own, made, strict=True):
                    entries[cell] |= _held(result, run, cell, budget.fitted(window), shown)
            found |= {f"{point} {index} {cell}": entry for cell, entry in enumerate(entries)}
    if budget.has_cut and frames:
        message = "the report holds only the first of these frames; `ofdmsim timeline` draws all"
        warnings.warn(message, StudyWarning, stacklevel=4)
    return found


@dataclass
class _Budget:
    """Shares the rows that a report may hold among its windows."""

    rows_left: int
    windows_left: int
    has_cut: bool = False

    def fitted(self, window: Window) -> Window | None:
        """As many of its first frames as its share allows."""
        share = self.rows_left // max(self.windows_left, 1)
        rows_to = _rows_to_each_frame(window)
        fit = max(int(np.searchsorted(rows_to, share, "right")), int(rows_to[0] <= self.rows_left))
        self.windows_left -= 1
        self.has_cut |= fit < len(window.frames)
        if not fit:
            return None
        self.rows_left -= int(rows_to[fit - 1])
        return _first_frames(window, fit)


def _first_runs(study: Estimates, point: int) -> dict[int, int]:
    """By the scheduler's place, for those that have one."""
    finished = (study.runs(point, name) for name in study.schedulers)
    return {index: own[0] for index, own in enumerate(finished) if own}


def _frames_to_hold(result: Contents, run: int, opening: range, most: float) -> range:
    """The recorded ones. If their end must be cut off, they start with the opening ones."""
    if not _is_within(opening, recorded := _recorded(result, run)):
        return opening
    return recorded if len(recorded) <= most else range(opening.start, recorded.stop)


def _entries(result: Contents, run: int) -> list[Data]:
    """By cell: what the page knows of a run even if it holds none of its frames."""
    rows, total = result.table("frames", run), result.scenario_of(run).frames
    return [
        {"run": run, "total": total, "peaks": _peaks(in_cell(rows, cell))}
        for cell in cells_of(result, run)
    ]


def _held(result: Contents, run: int, cell: int, window: Window | None, opening: range) -> Data:
    if window is None:
        return {}
    entry = packed(window) | {"opening": [opening.start, len(opening)]}
    if window.grants.empty and (later := next_busy_frame(result, run, window.frames.stop, cell)):
        entry["later"] = [
            later,
            min(later + len(window.frames), result.scenario_of(run).frames) - 1,
        ]
    return entry


def _is_recorded(result: Contents, runs: dict[int, int], frames: range) -> bool:
    return all(_is_within(frames, _recorded(result, run)) for run in runs.values())


def _recorded(result: Contents, run: int) -> range:
    return range(result.recorded.start, min(result.recorded.stop, result.scenario_of(run).frames))


def _is_within(inner: range, outer: range) -> bool:
    return bool(inner) and inner.start in outer and inner[-1] in outer


def _peaks(rows: pd.DataFrame) -> dict[str, Any]:
    """The costliest frame of each stretch of the run: a mean would hide the odd one."""
    rows = rows[(rows["count"] == 1) | (rows["objective_j"] == 0)]  # a network sums the others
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
    strips += layout.group_strips(window, mts, colours)
    radiation = window.radiation.groupby(["start_s", "end_s"], as_index=False)[["power_w"]].sum()
    states = states.assign(
        state=states["state"].map(state_label), is_awake=states["state"].isin([ACTIVE, CONTROL])
    )
    packets, segments = layout.packet_courses(window)
    details = (*_OF_A_GRANT, *("layers", "active_units") * window.has_antennas)
    content = {
        "names": window.mt_names,
        "lanes": layout.lane_labels(window),
        "named": list(layout.named_lanes(len(mts))),
        "state_middle": layout.state_band(window)[0],
        "units": [window.unit_name(unit) for unit in range(window.subcarriers)],
        "frequency": layout.frequency_axis(window),
        "has_period": window.has_period,
        "edges_s": _times(window.edges_s - window.start_s),
        "key": [*map(key_entry, layout.key([window], colours, set(marks["kind"])))],
        "strips": [*map(_strip, [*strips, *layout.cell_strips(window, colours)])],
        "tables": {
            "grants": _columns(
                layout.grant_boxes(window, details), *_BOX, "mt", "failed", *details
            ),
            "strokes": _columns(layout.stroke_boxes(window), *_BOX),
            "states": _columns(
                states,
                *_BOX,
                *_OF_A_STATE,
                "is_charge",
                "is_awake",
            ),
            "reasons": _columns(
                window.from_start(window.reasons), "mt", "start_s", "end_s", "reason"
            ),
            "packets": _columns(packets, *_OF_A_PACKET),
            "segments": _columns(segments, "id", "mt", "start_s", "end_s"),
            "radiation": _columns(window.from_start(radiation), "start_s", "end_s", "power_w"),
            "bands": _columns(layout.band_boxes(window), *_BOX, "radio", "bits"),
            "marks": _columns(marks, "time_s", "until_s", "mt", "kind", "bits"),
        },
    }
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return {
        "first": window.frames[0],
        "last": window.frames[-1],
        "title": window.title,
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
