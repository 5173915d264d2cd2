"""A channel file's numbers as an array, whether it holds an array, a wide table or a long one."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.traces.blocks import Block, Table
from scenarios.traces.channel_columns import ChannelColumns, find_channel_columns
from scenarios.traces.clock import Times
from scenarios.traces.formats.arrays import ARRAY_FORMATS, read_array
from scenarios.traces.formats.detect import detect_format
from scenarios.traces.formats.variables import Array
from scenarios.traces.labels import Labels
from scenarios.traces.limits import check_subcarriers, check_values
from scenarios.traces.settings import Axis, ChannelTrace
from scenarios.traces.table import read_table
from scenarios.traces.unnamed_keys import refuse_unnamed_keys
from scenarios.traces.wording import Remarks, listed, quoted, shape_text

# A long table with fewer rows than this share of its grid has the wrong columns as keys.
_MIN_FILLED_SHARE = 0.05


@dataclass(frozen=True)
class Grid:
    """Numbers as the file has them."""

    values: Array
    axes: tuple[Axis, ...] | None  # None where neither the file nor the scenario says
    place: Callable[[tuple[int, ...]], str]  # names the file and the value at an index


def read_grid(path: Path, settings: ChannelTrace, remarks: Remarks) -> Grid:
    """Read one channel file."""
    file_format = detect_format(path)
    if file_format in ARRAY_FORMATS and settings.columns is None:
        values = read_array(path, file_format, settings.variable, remarks)
        grid = Grid(values, settings.axes, lambda index: f"{path}, index {list(index)}")
    else:
        table, blocks = read_table(path, file_format, settings, remarks)
        first = next(blocks)
        columns = find_channel_columns(first, settings, remarks)
        if settings.columns or columns.mt is not None or columns.subcarrier is not None:
            return _keyed_grid(first, blocks, columns, remarks)
        if not (settings.axes or settings.use_subcarriers):  # before the rest is read
            check_subcarriers(path, len(columns.values) // (2 if settings.interleaved else 1))
        grid = _wide_grid(table, chain([first], blocks), columns, settings, remarks)
        if table.names and any(map(str.isdigit, table.names[columns.values[0]])):
            return grid
    if grid.values.ndim == 2 and not (settings.axes or settings.use_subcarriers):
        refuse_unnamed_keys(path, grid.values)
    return grid


def _wide_grid(
    table: Table,
    blocks: Iterator[Block],
    columns: ChannelColumns,
    settings: ChannelTrace,
    remarks: Remarks,
) -> Grid:
    lines, values, frames = [], [], [np.empty(0)]
    for block in blocks:
        lines.append(block.lines)
        values.append(_compact(block.numbers(columns.values)))
        if columns.frame is not None:
            with suppress(ScenarioError):  # the column is not needed, so may hold anything
                frames.append(block.finite(columns.frame))
    frame = np.concatenate(frames)
    if columns.frame is not None and (frame[1:] < frame[:-1]).any():
        remarks.doubts.append(
            f"{table.path}: {table.label(columns.frame)} does not rise, but the rows are played "
            'as they stand; sort them, or confirm with axes = ["frame", "subcarrier"]'
        )
    line_of = np.concatenate(lines)
    return Grid(
        np.concatenate(values),
        settings.axes,
        lambda index: table.place(line_of[index[0]], columns.values[index[1]]),
    )


def _compact(values: Array) -> Array:
    """Half the memory where that loses nothing, as for CQI and a receiver's whole numbers."""
    with np.errstate(over="ignore"):
        single = values.astype(np.complex64 if np.iscomplexobj(values) else np.float32)
    return single if np.array_equal(single, values) else values


def _keyed_grid(
    first: Block, blocks: Iterator[Block], columns: ChannelColumns, remarks: Remarks
) -> Grid:
    """Frames by MTs by subcarriers, from rows that say where they belong. NaN where none does."""
    table = first.table
    times = None if columns.frame is None else Times(columns.frame, first)
    labels = None if columns.mt is None else Labels(columns.mt)
    parts: list[tuple[Array, ...]] = []
    for block in chain([first], blocks):
        absent = np.zeros(len(block.lines), dtype=np.int64)
        values = block.numbers(columns.values)
        if columns.imag is not None:
            values = values.astype(np.complex128)
            values.imag = block.numbers([columns.imag]).real
        parts.append(
            (
                times.read(block) if times else absent,
                labels.mt_codes(block) if labels else absent,
                absent if columns.subcarrier is None else block.finite(columns.subcarrier),
                values,
                block.lines,
            )
        )
    frame_keys, *others = zip(*parts, strict=True)
    mt, subcarrier_keys, values, lines = (np.concatenate(part) for part in others)
    mt_names, mt = labels.ranked(mt) if labels else (["0"], mt)
    subcarriers, subcarrier = np.unique(subcarrier_keys, return_inverse=True)
    frames, frame = np.unique(
        times.joined(list(frame_keys)) if times else np.zeros(len(lines)), return_inverse=True
    )
    if labels:
        remarks.notes.append(f"MTs in the order {listed(mt_names)}")
    steps = np.diff(frames)
    if len(steps) and steps.max() > 1.5 * steps.min():
        remarks.doubts.append(
            f"{table.path}: the frames are unevenly spaced (by {steps.min():g} to "
            f"{steps.max():g}), but are played one after another"
        )
    shape = (len(frames), len(mt_names), len(subcarriers))
    row_at = _row_at(table, shape, (frame, mt, subcarrier), lines)
    check_values(table.path, row_at.size * values.shape[1])
    filled = values[row_at]
    filled[row_at < 0] = np.nan

    def place(index: tuple[int, ...]) -> str:
        key, position = divmod(index[2], len(columns.values))
        if (row := row_at[index[0], index[1], key]) >= 0:
            return table.place(lines[row], columns.values[position])
        where = f"frame {frames[index[0]]:.12g}, MT {quoted(mt_names[index[1]])}"
        if columns.subcarrier is not None:
            where += f", subcarrier {subcarriers[key]:.12g}"
        return f"{table.path}, no row for {where}"

    return Grid(filled.reshape(*shape[:2], -1), ("frame", "mt", "subcarrier"), place)


def _row_at(
    table: Table, shape: tuple[int, int, int], index: tuple[Array, ...], lines: Array
) -> Array:
    """The row that fills each place of the grid, or -1."""
    if len(lines) < _MIN_FILLED_SHARE * shape[0] * shape[1] * shape[2]:
        raise ScenarioError(
            f"{table.path}: {len(lines):,} rows fill little of {shape_text(shape)} frames, MTs and "
            "subcarriers; check which is which in columns"
        )
    row_at = np.full(shape, -1)
    rows = np.arange(len(lines))
    row_at[index] = rows
    last = row_at[index]
    if (last != rows).any():
        row = int((last != rows).argmax())
        raise ScenarioError(
            f"{table.path}: {table.row_word}s {lines[row]} and {lines[last[row]]} are for the same "
            "frame, MT and subcarrier; name what tells them apart in columns"
        )
    return row_at
