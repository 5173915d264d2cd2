"""The one table reader: text, workbooks and matrices, as named columns in blocks of rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError
from scenarios.traces.cells import find_decimal, parse_number
from scenarios.traces.formats.arrays import ARRAY_FORMATS, read_array
from scenarios.traces.formats.delimited import DelimitedText
from scenarios.traces.formats.detect import Format
from scenarios.traces.formats.variables import Array, match_name
from scenarios.traces.header import Row, filled, find_header
from scenarios.traces.limits import check_values
from scenarios.traces.settings import ChannelTrace, TrafficTrace
from scenarios.traces.wording import Remarks, counted, listed, quoted, shape_text

_BLOCK_CELLS = 50_000
_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 2_000_000


@dataclass(frozen=True)
class Table:
    """A table's columns."""

    path: Path
    width: int
    names: tuple[str, ...] | None
    decimal: str | None
    row_word: str  # what the format calls the thing that `Block.lines` counts

    def column(self, key: str, wanted: int | str) -> int:
        """The position of the column that the setting `key` asks for."""
        names = self.names or ()
        if isinstance(wanted, str):
            bare = tuple(name.partition(" (")[0] for name in names)
            for spelling in (names, bare):
                if (name := match_name(spelling, wanted)) is not None:
                    if spelling.count(name) == 1:
                        return spelling.index(name)
                    raise ScenarioError(
                        f"{self.path}: {key}: several columns are called {quoted(name)}; "
                        "give a position"
                    )
        position = str(wanted).strip()
        if position.isdecimal() and len(position) < 10 and int(position) < self.width:
            return int(position)
        has = listed(names) if names else f"no header and {counted(self.width, 'column')}"
        raise ScenarioError(
            f"{self.path}: {key}: there is no column {quoted(wanted)}; the file has {has} "
            "(positions start at 0)"
        )

    def label(self, column: int) -> str:
        """A column by name, or else by position."""
        name = self.names[column] if self.names else ""
        return f"column {quoted(name) if name else column}"

    def place(self, line: int, column: int) -> str:
        """A cell, as a message names it."""
        return f"{self.path}, {self.row_word} {line}, {self.label(column)}"


@dataclass(frozen=True)
class Block:
    """Consecutive rows of a table, as text."""

    table: Table
    lines: NDArray[np.int64]
    cells: NDArray[np.object_]

    def keep(self, rows: NDArray[np.bool_]) -> "Block":
        """The block with only the marked rows."""
        return replace(self, lines=self.lines[rows], cells=self.cells[rows])

    def refusal(self, row: int, column: int, cause: str) -> ScenarioError:
        """The error that says of one cell that it `cause`."""
        cell = self.cells[row, column].strip()
        subject = quoted(cell) if cell else "an empty cell"
        return ScenarioError(f"{self.table.place(self.lines[row], column)}: {subject} {cause}")

    def numbers(self, columns: list[int]) -> Array:
        """Rows by `columns`: complex if any cell is, and NaN where one is missing."""
        cells = self.cells[:, columns].ravel().tolist()
        try:
            return _plain_numbers(cells, self.table.decimal).reshape(-1, len(columns))
        except ValueError:
            pass
        parsed = []
        for index, cell in enumerate(cells):
            try:
                parsed.append(parse_number(cell, self.table.decimal))
            except ValueError as error:
                row, position = divmod(index, len(columns))
                raise self.refusal(row, columns[position], str(error)) from None
        return np.array(parsed).reshape(-1, len(columns))

    def finite(self, column: int) -> NDArray[np.float64]:
        """A column in which every cell must be a real number."""
        values = self.numbers([column])[:, 0]
        bad = ~np.isfinite(values) | (values.imag != 0)
        if bad.any():
            raise self.refusal(int(bad.argmax()), column, "is not a finite real number")
        return np.asarray(values.real, dtype=np.float64)


def _plain_numbers(cells: list[str], decimal: str | None) -> Array:
    """The quick way, for cells that Python reads as they are or nearly so."""
    text = "\0".join(cells)
    if "_" in text or (decimal == "," and "." in text):
        raise ValueError
    if decimal == ",":
        text = text.replace(",", ".")
        cells = text.split("\0")[: len(cells)]
    if text.endswith(("i", "j", "j)")) and text[-2:-1] not in "\0 +-":
        cells = (text + "\0").replace("i\0", "j\0").split("\0")[: len(cells)]
        if "j" not in cells:
            return np.fromiter(map(complex, cells), np.complex128, len(cells))
    return np.fromiter(map(float, cells), np.float64, len(cells))


def read_table(
    path: Path, file_format: Format, settings: ChannelTrace | TrafficTrace, remarks: Remarks
) -> tuple[Table, Iterator[Block]]:
    """The table's columns, and its rows in at least one block."""
    if file_format in ARRAY_FORMATS:
        return _matrix_table(path, read_array(path, file_format, settings.variable, remarks))
    if file_format == "xlsx":
        from scenarios.traces.formats.workbook import workbook_rows

        rows = workbook_rows(path, settings.variable, remarks)
        rows = (row for row in rows if row[0] > settings.skip_rows)
        text, row_word = None, "row"
    else:
        text, row_word = DelimitedText(path, settings, remarks), "line"
        rows = text.rows()
    rows = (row for row in rows if row[1] and (row[1][0].strip() or filled(row[1])))
    sample = _first_rows(rows)
    header = find_header(
        path, sample, settings.header, text.commented_names if text else lambda _: []
    )
    sample = sample[header.data_start :]
    sample_cells = (cell for _, cells in sample for cell in cells[:40])
    decimal = settings.decimal or find_decimal(sample_cells, text.delimiter if text else None)
    remarks.notes.append(
        f"{counted(header.width, 'column')} {'with' if header.names else 'without'} names, "
        f"data from {row_word} {sample[0][0]}{', decimal commas' if decimal == ',' else ''}"
    )
    table = Table(path, header.width, header.names, decimal, row_word)
    return table, _blocks(table, chain(sample, rows))


def _first_rows(rows: Iterator[Row]) -> list[Row]:
    sample, cells = [], 0
    for row in rows:
        sample.append(row)
        cells += len(row[1])
        if len(sample) == _SAMPLE_ROWS or cells > _SAMPLE_CELLS:
            break
    return sample


def _blocks(table: Table, rows: Iterator[Row]) -> Iterator[Block]:
    width, count = table.width, 0
    while True:
        lines, flat = [], []
        for line, cells in islice(rows, 1 + _BLOCK_CELLS // width):
            if len(cells) != width:
                if len(cells) < width or filled(cells) > width:
                    raise ScenarioError(
                        f"{table.path}, {table.row_word} {line}: {counted(filled(cells), 'cell')} "
                        f"in a table of {counted(width, 'column')}"
                    )
                cells = cells[:width]
            lines.append(line)
            flat += cells
        if not lines:
            return
        count += len(flat)
        check_values(table.path, count)
        yield Block(table, np.array(lines), np.array(flat, dtype=object).reshape(-1, width))


def _matrix_table(path: Path, matrix: Array) -> tuple[Table, Iterator[Block]]:
    if matrix.ndim != 2:
        raise ScenarioError(f"{path}: a table has two axes, but this is {shape_text(matrix.shape)}")
    table = Table(path, matrix.shape[1], None, ".", "row")
    return table, _blocks(
        table, ((n, list(map(str, row.tolist()))) for n, row in enumerate(matrix))
    )
