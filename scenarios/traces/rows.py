"""A table's rows, a block at a time: their numbers, the `where` filter, and the MT of each."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError
from scenarios.schema.files import TableFormat
from scenarios.traces.cells import (
    OTHER_UNITS,
    Array,
    folded,
    list_items,
    match_name,
    parse_number,
    words,
)
from scenarios.traces.wording import Remarks, counted, listed, quoted

_WHOLE = re.compile(r"([+-]?\d{1,30})(?:[.,]0*)?")
_EXPONENT = re.compile(r"\d(?:\.\d{1,20})?e[+-]?\d\d?")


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
            bare = tuple(re.split(r" ?[(\[]", name)[0] for name in names)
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
        has = listed(names, 40) if names else f"no header and {counted(self.width, 'column')}"
        raise ScenarioError(
            f"{self.path}: {key}: there is no column {quoted(wanted)}; the file has {has} "
            "(positions start at 0)"
        )

    def name(self, column: int) -> str:
        """Empty without a header."""
        return self.names[column] if self.names else ""

    def words(self, column: int) -> set[str]:
        """The words of a column's name."""
        name = self.name(column)
        found = set(words(name))
        if name.isupper() or name.islower():  # camel case that lost its case: TIMETONEXTFRAME
            parts = ("time", "next", "interarrival", "delta", "size", "length", "bytes", "bits")
            long_units = ("milliseconds", "microseconds", "nanoseconds", "kilobytes", "kilobits")
            found |= {part for part in parts + long_units if part in name.lower()}
        return found

    def unit(self, column: int, key: str, units: Mapping[str, Set[str]]) -> str | None:
        """The one of `units` that a column's name states. The setting `key` settles a doubt."""
        found = self.words(column)
        named = [unit for unit, spellings in units.items() if found & spellings]
        bracket = re.search(r"[(\[（]\s*(.+?)\s*[)\]）]", self.name(column))
        if bracket and (unit := {"B": "bytes", "°": "deg"}.get(bracket[1])) in units:
            return unit
        # In "t[¦Ìs]", a wrong code page has left only the "s" of "µs".
        is_unknown = bracket and not (named and re.sub("[µμ]", "", bracket[1]).isascii())
        if len(named) > 1 or found & OTHER_UNITS or is_unknown:
            raise ScenarioError(
                f"{self.path}: the unit of {self.label(column)} is not clearly one of "
                f"{listed(units)}; convert it, or set {key}"
            )
        return named[0] if named else None

    def label(self, column: int) -> str:
        """A column by name, or else by position."""
        name = self.name(column)
        return f"column {quoted(name) if name else column}"

    def place(self, line: int, column: int) -> str:
        """A cell, as a message names it."""
        return f"{self.path}, {self.row_word} {line}, {self.label(column)}"


@dataclass(frozen=True)
class Block:
    """Consecutive rows of a table, as text."""

    table: Table
    lines: NDArray[np.int64]
    cells: Array

    def keep(self, rows: NDArray[np.bool_]) -> "Block":
        """The block with only the marked rows."""
        return replace(self, lines=self.lines[rows], cells=self.cells[rows])

    def texts(self, column: int) -> list[str]:
        """A column's cells as they are written."""
        return list(self.cells[:, column])

    def refusal(self, row: int, column: int, cause: str) -> ScenarioError:
        """The error that says of one cell that it `cause`."""
        cell = self.texts(column)[row].strip()
        if cell and cell == self.table.name(column):
            cause = "repeats the header; keep one run of the log, or delete the repeated headers"
        subject = quoted(cell) if cell else "an empty cell"
        return ScenarioError(f"{self.table.place(self.lines[row], column)}: {subject} {cause}")

    def numbers(self, columns: list[int]) -> Array:
        """Rows by `columns`: complex if any cell is, and NaN where one is missing."""
        return self._parsed(self.cells[:, columns].ravel().tolist(), columns)

    def lists(self, column: int, length: int) -> Array:
        """Rows by the `length` numbers in each of a column's cells."""
        items = [list_items(cell, self.table.decimal) for cell in self.texts(column)]
        for row, found in enumerate(map(len, items)):
            if found != length:
                cause = f"has {found} numbers, but the first row {length}; choose rows with where"
                raise self.refusal(row, column, cause)
        return self._parsed([item for cell in items for item in cell], [column] * length)

    def _parsed(self, cells: list[str], columns: list[int]) -> Array:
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

    def finite(
        self, column: int, advice: str = "correct it, or delete a row that is no data"
    ) -> NDArray[np.float64]:
        """A column in which every cell must be a real number. A refusal ends with `advice`."""
        try:
            values = self.numbers([column])[:, 0]
            bad = ~np.isfinite(values) | (values.imag != 0)
            if bad.any():
                raise self.refusal(int(bad.argmax()), column, "is not a finite real number")
        except ScenarioError as error:
            has_advice = "; " in str(error).rpartition("'")[2]
            raise ScenarioError(str(error) if has_advice else f"{error}; {advice}") from None
        return np.asarray(values.real, dtype=np.float64)


@dataclass(frozen=True)
class NumberBlock(Block):
    """Rows whose cells are numbers already."""

    written: Array | None = None  # each row's line, in a text file
    delimiter: str | None = None  # None: any white space

    def keep(self, rows: NDArray[np.bool_]) -> "NumberBlock":
        written = None if self.written is None else self.written[rows]
        return replace(self, lines=self.lines[rows], cells=self.cells[rows], written=written)

    def texts(self, column: int) -> list[str]:
        if self.written is None:
            return list(map(str, self.cells[:, column].tolist()))
        return [line.split(self.delimiter, column + 1)[column] for line in self.written]

    def numbers(self, columns: list[int]) -> Array:
        return self.cells[:, columns].astype(complex if np.iscomplexobj(self.cells) else float)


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


def _canonical(label: object) -> str:
    """One spelling for "UE1" and " ue1", and for 7, 07, 7.0 and 7e0."""
    text = folded(str(label))
    if _EXPONENT.fullmatch(text) and ("." in text or "+" in text):
        text = repr(float(text))
    whole = _WHOLE.fullmatch(text)
    return str(int(whole[1])) if whole else text


def _natural_order(label: str) -> tuple[int, list[str | int]]:
    """Numbers by value; in names, runs of digits by value, so that ue2 precedes ue10."""
    if _WHOLE.fullmatch(label):
        return 0, [int(label)]
    parts = re.split(r"(\d{1,30})", label)
    return 1, [int(part) if index % 2 else part for index, part in enumerate(parts)]


class _Labels:
    """The distinct labels of one column, gathered block by block."""

    def __init__(self, column: int) -> None:
        self.column = column
        self.code_of: dict[str, int] = {}

    def codes(self, block: Block) -> NDArray[np.int64]:
        """A number for each row's label, in order of first appearance."""
        cells = block.texts(self.column)
        known = {
            cell: self.code_of.setdefault(_canonical(cell), len(self.code_of))
            for cell in dict.fromkeys(cells)
        }
        return np.fromiter(map(known.__getitem__, cells), np.int64, len(cells))


class RowFilter:
    """The scenario's `where`."""

    def __init__(self, table: Table, settings: TableFormat) -> None:
        self._table = table
        self._tests = [
            (
                _Labels(table.column("where", name)),
                [_canonical(v) for v in (wanted if isinstance(wanted, tuple) else [wanted])],
            )
            for name, wanted in settings.where.items()
        ]
        self.columns = [labels.column for labels, _ in self._tests]

    def rejects(self, cells: list[str]) -> bool:
        """Whether a line of any length is left out."""
        return any(
            labels.column >= len(cells) or _canonical(cells[labels.column]) not in wanted
            for labels, wanted in self._tests
        )

    def matches(self, block: Block) -> NDArray[np.bool_]:
        """Which of a block's rows are kept."""
        is_match = np.ones(len(block.lines), dtype=np.bool_)
        for labels, wanted in self._tests:
            codes = labels.codes(block)
            is_match &= np.isin(codes, [labels.code_of.get(value, -1) for value in wanted])
        return is_match

    def kept(self, blocks: Iterable[Block], remarks: Remarks) -> Iterator[Block]:
        """At least one block, and none that is empty."""
        rows = kept = 0
        for block in blocks:
            rows += len(block.lines)
            is_match = self.matches(block)
            if is_match.any():
                kept += int(is_match.sum())
                yield block if is_match.all() else block.keep(is_match)
        for labels, wanted in self._tests:
            if absent := [value for value in wanted if value not in labels.code_of]:
                raise ScenarioError(
                    f"{self._table.path}: where: {self._table.label(labels.column)} never holds "
                    f"{quoted(absent[0])}, only {listed(labels.code_of)}"
                )
            remarks.doubts += [
                f"{self._table.path}: where leaves out the rows with {quoted(label)}; list it too "
                "if they belong"
                for label in labels.code_of
                if label not in wanted and label.strip(".,;:!*'") in wanted
            ]
        if not kept:
            raise ScenarioError(f"{self._table.path}: no row meets all of where")
        if self._tests:
            remarks.notes.append(f"where keeps {kept:,} of {rows:,} rows")


class Rows(NamedTuple):
    """An entry for each row."""

    lines: NDArray[np.int64]
    mt: NDArray[np.int64]  # the place in `mt_names`
    mt_names: list[str]  # in rising order; empty without an MT column
    read: dict[str, Array]
    mixed: list[str]  # what each watched column holds, if that is more than one label


def gather(
    blocks: Iterable[Block],
    readers: dict[str, Callable[[Block], Array]],
    mt_column: int | None,
    watched: Iterable[int],
) -> Rows:
    """What each reader finds in all rows. `watched` columns may show rows of different links."""
    mts = None if mt_column is None else _Labels(mt_column)
    others = [_Labels(column) for column in watched]
    parts = []
    for block in blocks:
        mt = mts.codes(block) if mts else np.zeros(len(block.lines), np.int64)
        if mts and "" in mts.code_of:
            raise block.refusal(int((mt == mts.code_of[""]).argmax()), mts.column, "is no MT")
        parts.append([block.lines, mt, *(read(block) for read in readers.values())])
        for labels in others:
            labels.codes(block)
    lines, mt, *read = map(np.concatenate, zip(*parts, strict=True))
    names = sorted(mts.code_of, key=_natural_order) if mts else []
    if mts:
        mt = np.argsort([mts.code_of[name] for name in names])[mt]
    mixed = [
        f"{block.table.path}: {block.table.label(labels.column)} holds {listed(labels.code_of)}"
        for labels in others
        if len(labels.code_of) > 1
    ]
    return Rows(lines, mt, names, dict(zip(readers, read, strict=True)), mixed)
