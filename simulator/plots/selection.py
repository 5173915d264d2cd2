"""Chooses the runs, MTs and frames that a timeline shows."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.keys import suggestion
from scheduler.problem import Floats
from simulator.display.estimates import points_of
from simulator.display.points import Point, find_point
from simulator.errors import ResultError, StudyWarning
from simulator.plots.recordings import cells_of, in_cell, window_of
from simulator.plots.window import Window
from simulator.results.contents import Contents
from simulator.results.stage import is_built_in
from simulator.stretch import stretch_frames

_MOST_STARTS = 2000


def choose_runs(
    result: Contents, schedulers: Sequence[str] | None, replication: int, at: Point | None
) -> list[int]:
    """A run for each scheduler. Unless they are named, those that did not finish are left out."""
    if replication not in range(result.replications):
        last = result.replications - 1
        raise ValueError(f"no replication {replication}; they are numbered from 0 to {last}")
    for name in schedulers or ():
        if name not in result.schedulers:
            hint = suggestion(name, result.schedulers, "it has")
            raise ValueError(f"the result has no scheduler {name!r}; {hint}")
    first = find_point(points_of(result), at) * len(result.schedulers)
    runs = {
        name: (first + result.schedulers.index(name)) * result.replications + replication
        for name in schedulers or result.schedulers
    }
    finished = set(result.runs["run"])
    missing = [name for name, run in runs.items() if run not in finished]
    if schedulers or not missing or len(missing) == len(runs):
        return list(runs.values())  # reading an unfinished run tells why it is so
    warnings.warn(f"left out, having no finished run: {', '.join(missing)}", StudyWarning, 3)
    return [run for run in runs.values() if run in finished]


def next_busy_frame(result: Contents, run: int, first: int, cell: int = 0) -> int | None:
    """The first frame from `first` on in which something was sent."""
    rows = in_cell(result.table("frames", run), cell)
    busy = rows["frame"][(rows["frame"] >= first) & (rows["radiated_j"] > 0)]
    return int(busy.iloc[0]) if len(busy) else None


def find_mts(result: Contents, run: int, wanted: Sequence[int | str]) -> list[int]:
    """MTs by their numbers, their names or their classes' names."""
    table, found = result.table("mts", run), []
    keys = table[["class", "name", "mt"]].astype(str)
    for name in map(str, wanted):
        if not (matches := table["mt"][(keys == name).any(axis="columns")].tolist()):
            hint = suggestion(name, table["class"].fillna(table["name"]).unique(), "there are")
            raise ValueError(f"no MT or class {name!r} among MTs 0 to {len(table) - 1}; {hint}")
        found += matches
    return list(dict.fromkeys(found))


def choose_cell(
    result: Contents, run: int, cell: int | None = None, mts: Sequence[int] = ()
) -> int:
    """Unless it is named: that of the first of these MTs, or else the first that serves any."""
    table = result.table("mts", run)
    serving = table["cell"].fillna(0).astype(int)
    if cell is None:
        return int(serving[mts[0]] if mts else serving.min())
    if cell not in (cells := cells_of(result, run)):
        raise ValueError(f"no cell {cell}; they are numbered from 0 to {cells[-1]}")
    if mts and not (serving[list(mts)] == cell).any():
        name, own = table["name"][mts[0]], serving[mts[0]]
        raise ValueError(f"cell {cell} serves none of these MTs; {name} is in cell {own}")
    return cell


def opening_windows(
    result: Contents, runs: Sequence[int], say: Callable[[str], None] | None = None, cell: int = 0
) -> list[Window]:
    """These runs over `opening_frames`. Empty if that needs a replay which may not be made.

    Only built-in schedulers are replayed. If a replay fails, the recorded frames are shown.
    """
    frames = opening_frames(result, runs, cell, may_replay=_is_safe_to_replay(result, runs))
    try:
        return [window_of(result, run, frames, say, cell) for run in runs if frames]
    except ResultError as error:
        if not (recorded := opening_frames(result, runs, cell, may_replay=False)):
            raise
        warnings.warn(f"showing the recorded frames, because {error}", StudyWarning, 3)
        return [window_of(result, run, recorded, say, cell) for run in runs]


def timeline_windows(
    result: Contents,
    runs: Sequence[int],
    frames: range | None,
    say: Callable[[str], None] | None = None,
    cell: int = 0,
) -> list[Window]:
    """With no `frames`, the opening ones; and if none were recorded, any scheduler is replayed."""
    if frames is None:
        if windows := opening_windows(result, runs, say, cell):
            return windows
        frames = opening_frames(result, runs, cell, may_replay=True)
    return [window_of(result, run, frames, say, cell) for run in runs]


def opening_frames(result: Contents, runs: Sequence[int], cell: int, *, may_replay: bool) -> range:
    """A stretch after the warm-up, some DRX cycles long, in which each run delivers something.

    Of those it is the most typical: where the runs' delivered bits are nearest each other and their
    own means. Recorded frames come first, since others need a replay. If no stretch has traffic
    under every scheduler, one with traffic under the most of them is taken.
    """
    scenarios = [result.scenario_of(run) for run in runs]
    first, stop = max(s.warmup_frames for s in scenarios), min(s.frames for s in scenarios)
    measured = range(first, stop) if first < stop else range(stop)
    length = min(max(map(stretch_frames, scenarios)), len(measured))
    recorded = range(max(measured.start, result.recorded.start), min(stop, result.recorded.stop))
    rows, best = [in_cell(result.table("frames", run), cell) for run in runs], []
    rows = [own for own in rows if own["delivered_bits"].any()] or rows
    if len(recorded) >= length or (recorded and not may_replay):
        best.append(_most_typical(rows, recorded, min(length, len(recorded))))
    if may_replay and not (best and best[0][0] == len(rows)):
        best.append(_most_typical(rows, measured, length))
    if not best:
        return range(result.recorded.start, min(stop, result.recorded.stop))
    return max(best, key=lambda found: found[0])[1]


def _is_safe_to_replay(result: Contents, runs: Sequence[int]) -> bool:
    """Whether all have built-in schedulers. A folder's own code is run only when asked for."""
    return all(is_built_in(result._store.record(run)["scheduler"]) for run in runs)


def _most_typical(frames: Sequence[pd.DataFrame], within: range, length: int) -> tuple[int, range]:
    """How many runs deliver something in the best stretch, and that stretch."""
    starts = np.arange(within.start, within.stop - length + 1, len(within) // _MOST_STARTS + 1)
    shares = np.array([_shares_of_usual(rows, starts, length) for rows in frames])
    busy = (shares > 0).sum(axis=0)
    logs = np.log(np.where(shares > 0, shares, 1))
    # Unequal deliveries count most: they would pass for a difference in the energy needed.
    oddness = (np.abs(logs).max(axis=0) + 4 * np.ptp(logs, axis=0)).round(1)
    # Of nearly equal stretches the latest is furthest from the run's start, where all radios go to
    # sleep at once. Of single frames, the first is the one that a reader expects.
    best = np.lexsort((-starts if length > 1 else starts, oddness, -busy))[0]
    return int(busy[best]), range(starts[best], starts[best] + length)


def _shares_of_usual(rows: pd.DataFrame, starts: NDArray[np.int_], length: int) -> Floats:
    """The bits delivered in each stretch, over the run's mean for such a length."""
    if rows.empty:
        return np.zeros(len(starts))
    edges = np.append(rows["frame"].iloc[0], rows["frame"] + rows["count"])
    so_far = np.append(0.0, np.cumsum(rows["delivered_bits"].to_numpy(np.float64)))
    before, after = (np.interp(at, edges, so_far) for at in (starts, starts + length))
    shares: Floats = (after - before) / (so_far[-1] * length / rows["count"].sum() or 1)
    return shares
