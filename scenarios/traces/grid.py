"""A channel file's numbers as an array with named axes, and the part of it that is used."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, permutations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError
from scenarios.schema.files import Axis, ChannelTrace, index_ranges
from scenarios.traces.cells import PER_SECOND, PHASE_UNITS, TIME_UNITS, Array, is_list, list_items
from scenarios.traces.channel_columns import (
    ChannelColumns,
    find_channel_columns,
    link_columns,
    order_column,
)
from scenarios.traces.clock import Times
from scenarios.traces.formats.arrays import read_array
from scenarios.traces.formats.detect import ARRAY_FORMATS, detect_format
from scenarios.traces.limits import check_subcarriers
from scenarios.traces.long_table import arrange_long_table, refuse_unnamed_keys
from scenarios.traces.rows import Block, RowFilter, Rows, Table, gather
from scenarios.traces.table import read_table
from scenarios.traces.wording import Remarks, counted, shape_text

_DELAYS_OF = {"a": "tau", "coeff": "delay"}  # as Sionna and QuaDRiGa name their paths
MAIN_AXES: tuple[Axis, ...] = ("mt", "frame", "subcarrier")


class Wanted(NamedTuple):
    """What the scenario asks of a file."""

    mts: int
    subcarriers: int | None  # None: as many as the file has
    subcarrier_hz: float
    units: int | None = None  # of `bs.antennas`, for which the matrices are kept


@dataclass(frozen=True)
class Grid:
    """Numbers as the file has them."""

    values: Array
    axes: tuple[Axis | None, ...] | None  # None where neither the file nor the scenario says
    place: Callable[[tuple[int, ...]], str]  # names the file and the value at an index
    extras: dict[str, Array] = field(default_factory=dict)
    """The "stamps", "delays" and "phases" that go with the values, and broadcast against them."""
    name: str = ""  # of the values' variable or first column

    def first(self, marked: NDArray[np.bool_]) -> tuple[str, Any]:
        """The place and the number of the first marked value."""
        index = tuple(map(int, np.unravel_index(marked.argmax(), marked.shape)))
        return self.place(index), self.values[index]


def read_grid(path: Path, settings: ChannelTrace, mts: int, remarks: Remarks) -> Grid:
    """Read one channel file."""
    file_format = detect_format(path)
    if file_format in ARRAY_FORMATS and not (settings.columns or settings.where):
        variable = settings.variable or ("a" if settings.delays == "tau" else None)
        values = read_array(path, file_format, variable, remarks)
        grid = Grid(
            values, settings.axes, lambda index: f"{path}, index {list(index)}", name=variable or ""
        )
        if settings.delays is None and (delays := _DELAYS_OF.get(settings.variable or "")):
            with suppress(ScenarioError):
                read_array(path, file_format, delays, Remarks())
                remarks.doubts.append(
                    f'{path}: beside "{delays}", the values seem to be paths and not subcarriers; '
                    f'set delays = "{delays}", and "path" in axes'
                )
    else:
        if settings.delays is not None:  # each row is a path
            settings = settings.model_copy(update={"axes": None})
        table, blocks = read_table(path, file_format, settings, remarks)
        blocks = RowFilter(table, settings).kept(blocks, remarks)
        first = next(blocks)
        columns = find_channel_columns(first, settings, mts, remarks)
        rows = _read_rows(first, blocks, columns, settings, remarks)
        name = table.name(columns.values[0])
        if settings.columns or columns.keys():
            return Grid(*arrange_long_table(table, columns, rows, remarks), name)

        def place(index: tuple[int, ...]) -> str:
            return table.place(rows.lines[index[0]], columns.values[index[1] % len(columns.values)])

        in_use = "" if settings.use_subcarriers else name  # the first column may be left out
        grid = Grid(rows.read["values"], settings.axes, place, name=in_use)
        if any(map(str.isdigit, name)) or len(columns.values) == 1:
            return grid
    if grid.values.ndim == 2 and not (settings.axes or settings.use_subcarriers):
        refuse_unnamed_keys(path, grid.values)
    return grid


def _read_rows(
    first: Block,
    blocks: Iterator[Block],
    columns: ChannelColumns,
    settings: ChannelTrace,
    remarks: Remarks,
) -> Rows:
    """The values and keys of each row, with times and delays in seconds."""
    table, keys = first.table, columns.keys()
    column, *others = columns.values
    cell = first.texts(column)[0]
    is_one_list = not others and is_list(cell) and not keys.keys() & {"delays", "imag"}
    length = len(list_items(cell, table.decimal)) if is_one_list else 0
    if not (settings.axes or settings.use_subcarriers):  # before the rest is read
        check_subcarriers(table.path, (length or len(columns.values)) // (1 + settings.interleaved))

    def values(block: Block) -> Array:
        found = block.lists(column, length) if length else block.numbers(columns.values)
        if columns.imag is not None:
            found = found.astype(np.complex128)
            found.imag = block.numbers([columns.imag]).real
        return _compact(found)

    readers: dict[str, Callable[[Block], Array]] = {"values": values}
    time = keys.get("time", keys.get("frame"))
    if clock := None if time is None else Times(time, first, settings.date_order):
        readers["time"] = clock.read
    elif not settings.axes and (time := order_column(table)) is not None:
        readers["order"] = partial(_times_or_nan, time)
        remarks.notes.append(f"{table.label(time)} sets no pace unless it is columns.time")
    if "subcarrier" in keys:
        readers["subcarrier"] = lambda block: block.finite(keys["subcarrier"])
    for role in keys.keys() & {"delays", "phases"}:
        readers[role] = partial(_reals, keys[role])
    rows = gather(
        chain([first], blocks), readers, columns.mt, link_columns(table, columns, settings)
    )
    remarks.doubts += [
        f"{held}, yet all its rows count as one link; choose rows with where, or give the column a "
        "role in columns"
        for held in rows.mixed
    ]
    if clock and "time" in keys:
        rows.read["time"] = clock.stamps_s(rows.read["time"], settings.time_unit, remarks)
    elif clock:
        rows.read["time"] = clock.across_midnight(rows.read["time"])
    is_log = "time" in keys and not keys.keys() & {"subcarrier", "delays"}
    if time is not None and (is_log or "order" in readers):
        _check_time_order(table, time, rows, remarks)
    if "delays" in keys:
        unit = table.unit(keys["delays"], "a unit in its name", TIME_UNITS) or "s"
        rows.read["delays"] /= PER_SECOND[unit]
    if "phases" in keys:
        stated = settings.phase_unit or table.unit(keys["phases"], "phase_unit", PHASE_UNITS)
        rows.read["phases"] = in_radians(table.path, rows.read["phases"], stated)
    return rows


def _check_time_order(table: Table, column: int, rows: Rows, remarks: Remarks) -> None:
    """A clock that falls was restarted or has wrapped, unless the rows were shuffled."""
    by_mt = np.argsort(rows.mt, kind="stable")
    is_sorted = "time" in rows.read
    times = rows.read["time" if is_sorted else "order"][by_mt]
    falls = (np.diff(times) < 0) & (np.diff(rows.mt[by_mt]) == 0)
    if falls.any():
        remarks.doubts.append(
            f"{table.place(rows.lines[by_mt][falls.argmax() + 1], column)} does not rise, but the "
            f"rows are played {'by time' if is_sorted else 'as they stand'}; sort them, or keep "
            "one run of the log"
        )


def _times_or_nan(column: int, block: Block) -> Array:
    with suppress(ScenarioError):  # the column is not needed, so may hold anything
        return block.finite(column)
    return np.full(len(block.lines), np.nan)


def _reals(column: int, block: Block) -> Array:
    return block.numbers([column])[:, 0].real


def in_radians(path: Path, phases: Array, unit: str | None) -> Array:
    """With no unit given, phases beyond 2π are degrees, and smaller ones are refused."""
    if unit is None and phases.any() and not (np.abs(phases) > 6.3).any():
        raise ScenarioError(f'{path}: set phase_unit = "rad" or "deg"; the phases could be either')
    return phases if unit == "rad" else np.deg2rad(phases, dtype=np.float64)


def _compact(values: Array) -> Array:
    """Half the memory where that loses nothing, as for CQI and a receiver's whole numbers."""
    with np.errstate(over="ignore"):
        single = values.astype(np.complex64 if np.iscomplexobj(values) else np.float32)
    return single if np.array_equal(single, values) else values


def name_axes(
    path: Path, grid: Grid, settings: ChannelTrace, mts: int, subcarriers: int | None
) -> Grid:
    """The grid with a name for each axis. Sizes settle the names only if one order fits them."""
    shape = grid.values.shape
    if grid.axes is None and len(shape) == 2:
        return replace(grid, axes=("frame", "subcarrier"))
    if grid.axes is None:
        return replace(grid, axes=_only_fitting_order(path, shape, settings, mts, subcarriers))
    if len(grid.axes) == len(shape):
        return grid
    if len(grid.axes) != sum(size != 1 for size in shape):
        raise ScenarioError(
            f"{path}: axes has {counted(len(grid.axes), 'name')}, but the data are "
            f"{shape_text(shape)}"
        )
    names = iter(grid.axes)
    return replace(grid, axes=tuple(None if size == 1 else next(names) for size in shape))


def _only_fitting_order(
    path: Path, shape: tuple[int, ...], settings: ChannelTrace, mts: int, subcarriers: int | None
) -> tuple[Axis, ...]:
    fitting = []
    if subcarriers and not (settings.use_mts or settings.use_subcarriers) and 0 < len(shape) <= 3:
        wanted = {"mt": mts, "subcarrier": subcarriers * (2 if settings.interleaved else 1)}
        for order in permutations(MAIN_AXES, len(shape)):
            sizes = dict(zip(order, shape, strict=True))
            if all(sizes.get(axis, 1) == wanted.get(axis) for axis in MAIN_AXES[::2]):
                fitting.append(order)
    # Orders that differ only in axes of length 1 read the same.
    readings = {tuple(a for a, size in zip(o, shape, strict=True) if size > 1) for o in fitting}
    if len(readings) == 1:
        return fitting[0]
    raise ScenarioError(
        f"{path}: the array is {shape_text(shape)}, and which axis is which is unclear; name them "
        'in axes = [...] as "frame", "mt", "subcarrier", "antenna", "re_im" or "path"'
    )


def select(path: Path, grid: Grid, settings: ChannelTrace) -> Grid:
    """The frames, MTs, subcarriers and antennas in use. Places keep the file's own indices."""
    axes = grid.axes or ()
    selections: dict[Axis, str | None] = {
        "frame": settings.use_frames,
        "mt": settings.use_mts,
        "subcarrier": settings.use_subcarriers,
        "antenna": "0" if settings.antennas == "first" else None,
        "bs": None if settings.use_bs is None else str(settings.use_bs),
    }
    sizes = dict(zip(axes, grid.values.shape, strict=True))
    if sizes.get("re_im", 2) != 2:
        raise ScenarioError(f'{path}: the "re_im" axis has length {sizes["re_im"]}, not 2')
    if sizes.get("bs", 1) > 1 and settings.use_bs is None:
        raise ScenarioError(f"{path}: it has {sizes['bs']} transmitters; choose one with use_bs")
    if settings.interleaved:
        if sizes.get("subcarrier", 1) % 2:
            raise ScenarioError(
                f"{path}: interleaved parts come in pairs, but a frame has "
                f"{counted(sizes.get('subcarrier', 1), 'value')}"
            )
        sizes["subcarrier"] //= 2
    if not settings.use_subcarriers:
        check_subcarriers(path, sizes.get("subcarrier", 1))
    values, extras, kept = grid.values, grid.extras, {}
    for name, selection in selections.items():
        if selection is None:
            continue
        ranges = index_ranges(selection)
        last, size = max(r[-1] for r in ranges), sizes.get(name, 1)
        if last >= size:
            key = "use_bs" if name == "bs" else f"use_{name}s"
            raise ScenarioError(
                f"{path}: {key} asks for index {last}, but the file has only 0 to {size - 1}"
            )
        indices = np.concatenate([np.arange(r.start, r.stop) for r in ranges])
        if name == "subcarrier":
            check_subcarriers(path, len(indices))
            if settings.interleaved:
                indices = (2 * indices[:, None] + [0, 1]).ravel()
        for axis in (axis for axis, other in enumerate(axes) if other == name):
            values, kept[axis] = values.take(indices, axis), indices
            extras = {
                k: a.take(indices, axis) if a.shape[axis] > 1 else a for k, a in extras.items()
            }

    def place(index: tuple[int, ...]) -> str:
        return grid.place(tuple(int(kept[a][i]) if a in kept else i for a, i in enumerate(index)))

    return Grid(values, axes, place, extras, grid.name)
