"""Frames by MTs by subcarriers or paths, from rows that say where they belong."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.schema.files import Axis
from scenarios.traces.cells import Array
from scenarios.traces.channel_columns import ChannelColumns
from scenarios.traces.limits import check_values
from scenarios.traces.rows import Rows, Table
from scenarios.traces.wording import Remarks, counted, listed, quoted, shape_text

# A table with fewer rows than this share of its grid has the wrong columns as keys.
_MIN_FILLED_SHARE = 0.05
_SMALL_GRID = 2**24  # up to here, a log's MTs may differ in length at will
# A long table may lack a few rows.
_KEY_FILLED_SHARE = 0.8


def arrange_long_table(
    table: Table, columns: ChannelColumns, rows: Rows, remarks: Remarks
) -> tuple[Array, tuple[Axis, ...], Callable[[tuple[int, ...]], str], dict[str, Array]]:
    """The parts of a `Grid`, with NaN where no row is.

    In a log each MT has frames of its own. Past its last one, its stamps are NaN.
    """
    lines, mt, values = rows.lines, rows.mt, rows.read["values"]
    absent, has_paths = np.zeros(len(lines)), columns.delays is not None
    one_frame = has_paths or columns.subcarrier is not None
    time = rows.read.get("time", absent if one_frame else lines)
    is_log = columns.time is not None or (columns.frame is None and not one_frame)
    frame = _rank(time, within=mt if is_log else absent)
    subcarriers, part = np.unique(rows.read.get("subcarrier", absent), return_inverse=True)
    if has_paths:
        part = _rank(lines, within=frame * (mt.max() + 1) + mt)
    shape = tuple(int(index.max()) + 1 for index in (frame, mt, part))
    size = shape[0] * shape[1] * shape[2]
    if len(lines) < _MIN_FILLED_SHARE * size and (size > _SMALL_GRID or not (is_log or has_paths)):
        raise ScenarioError(
            f"{table.path}: {len(lines):,} rows fill little of {shape_text(shape)} frames, MTs and "
            "subcarriers; check which is which in columns, where a log's time is time, not frame"
        )
    check_values(table.path, size * values.shape[1])
    row_at = np.full(shape, -1)
    np.maximum.at(row_at, (frame, mt, part), np.arange(len(lines)))
    _check_repeats(table, columns, lines, row_at[frame, mt, part], remarks)
    if rows.mt_names:
        remarks.notes.append(f"MTs in the order {listed(rows.mt_names)}")
    stamps = np.full((*shape[:2], 1), np.nan)
    stamps[frame, mt if is_log else slice(None), 0] = time if is_log else time[:, None]
    steps = np.diff(stamps[:, 0, 0])
    if is_log:  # an MT's last frame stands in for those that it lacks
        last = np.isfinite(stamps[..., 0]).cumsum(axis=0) - 1
        row_at = row_at[last, np.arange(shape[1])]
    elif len(steps) and steps.max() > 1.5 * steps.min():
        remarks.doubts.append(
            f"{table.path}: the frames are unevenly spaced (by {steps.min():g} to "
            f"{steps.max():g}), but are played one after another; columns.time keeps their pace"
        )

    def filled(by_row: Array) -> Array:
        placed: Array = by_row[row_at]
        placed[row_at < 0] = np.nan
        return placed.reshape(*shape[:2], -1)

    def place(index: tuple[int, ...]) -> str:
        key, position = divmod(index[2], values.shape[1])
        if (row := row_at[index[0], index[1], key]) >= 0:
            return table.place(lines[row], columns.values[position % len(columns.values)])
        name = rows.mt_names[index[1]] if rows.mt_names else 0
        where = f"frame {stamps[*index[:2], 0]:.12g}, MT {quoted(name)}"
        if columns.subcarrier is not None:
            where += f", subcarrier {subcarriers[key]:.12g}"
        return f"{table.path}, no row for {where}"

    extras = {role: filled(rows.read[role]) for role in rows.read.keys() & {"delays", "phases"}}
    axes: tuple[Axis, ...] = ("frame", "mt", "path" if has_paths else "subcarrier")
    return filled(values), axes, place, extras | ({"stamps": stamps} if is_log else {})


def _rank(keys: Array, within: Array) -> Array:
    """How many distinct keys of its group lie below each key."""
    order = np.lexsort((keys, within))
    keys, within = keys[order], within[order]
    distinct = np.cumsum(np.r_[False, (keys[1:] != keys[:-1]) | (within[1:] != within[:-1])])
    rank = np.empty_like(order)
    rank[order] = distinct - distinct[np.searchsorted(within, within)]
    return rank


def _check_repeats(
    table: Table, columns: ChannelColumns, lines: Array, last: Array, remarks: Remarks
) -> None:
    """`last` is the last row with each row's keys. A log's clock may be coarser than its rows."""
    repeated = np.flatnonzero(last != np.arange(len(lines)))
    if not len(repeated):
        return
    problem = (
        f"{table.path}: {table.row_word}s {lines[repeated[0]]} and {lines[last[repeated[0]]]} are "
        "for the same frame, MT and subcarrier; name what tells them apart in columns or where"
    )
    if columns.time is None:
        raise ScenarioError(f"{problem}, or for a log name its time as columns.time")
    remarks.notes.append(
        f"{counted(len(repeated), 'row')} replaced by a later one of the same time"
    )
    if 2 * len(repeated) >= len(lines):
        remarks.doubts.append(f"{problem}; as it is, only the last row of each time counts")


def refuse_unnamed_keys(path: Path, values: Array) -> None:
    """Refuse columns without a name that count frames, MTs or subcarriers: they are no values."""
    rows, width = values.shape
    if rows < 4 or width < 2 or not np.isfinite(values[:, 0]).all():
        return
    settle = 'if every column is a subcarrier, set axes = ["frame", "subcarrier"]'
    for keys in (3, 2):
        if keys < width and _are_keys(values[:, :keys].real, is_narrow=width <= keys + 2):
            roles = "mt = 1, subcarrier = 2" if keys == 3 else "subcarrier = 1"
            raise ScenarioError(
                f"{path}: the first {keys} columns count like the keys of a long table; name them, "
                f"as in columns = {{ frame = 0, {roles}, value = {keys} }}, or {settle}"
            )
    if _rises_evenly(values[:, 0].real) and not _rises_evenly(values[:, 1].real):
        raise ScenarioError(
            f"{path}: the first column rises like a frame number or a time; for a log, set "
            "columns = { time = 0, value = POSITION }; if the others are subcarriers, "
            f'use_subcarriers = "1-{width - 1}"; or {settle}'
        )


def _are_keys(columns: Array, is_narrow: bool) -> bool:
    """Whether the rows are nearly every combination of the columns' values, and each only once."""
    distinct = [np.unique(column) for column in columns.T]
    if math.prod(map(len, distinct)) * _KEY_FILLED_SHARE > len(columns):
        return False
    varying = [values for values in distinct if len(values) > 1]
    # A guard band beside one measured column makes such a grid too.
    if len(varying) < 2 and not (is_narrow and all(map(_rises_evenly, varying))):
        return False
    return len(np.unique(columns, axis=0)) == len(columns)


def _rises_evenly(column: Array) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(column.astype(np.float64))
        is_even = bool(steps[0] > 0 and np.all(np.abs(steps - steps[0]) <= 1e-3 * steps[0]))
    # By chance, measured values do not rise twenty times in a row.
    return is_even or bool(len(steps) >= 20 and column[0] >= 0 and np.all(steps > 0))
