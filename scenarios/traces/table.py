"""The one table reader: it finds the header of any format, and gives the rows in blocks."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.schema.files import ChannelTrace, TableFormat
from scenarios.traces.cells import (
    FRAME_WORDS,
    HEADER_WORDS,
    LIST,
    WITH_UNIT,
    YEAR_FIRST,
    Array,
    filled,
    find_decimal,
    is_missing,
    is_number,
    is_value,
    words,
)
from scenarios.traces.formats.arrays import read_array
from scenarios.traces.formats.delimited import DelimitedText
from scenarios.traces.formats.detect import ARRAY_FORMATS, Format
from scenarios.traces.limits import check_values
from scenarios.traces.rows import Block, NumberBlock, RowFilter, Table
from scenarios.traces.wording import Remarks, counted, quoted, shape_text

Row = tuple[int, list[str]]
"""A row's number in the file, from 1, and its cells."""

_BLOCK_CELLS = 50_000
_SAMPLE_ROWS = 200
_SUMMARY_LABELS = {
    spell(word) + end
    for word in (
        *("total", "totals", "grand total", "subtotal", "sum", "count"),
        *("average", "avg", "mean", "median", "min", "max", "std", "stdev"),
    )
    for spell in (str.lower, str.upper, str.title, str.capitalize)
    for end in ("", ":", " ")
}
_SAMPLE_CELLS = 200_000
_UNIT = re.compile(
    r"[(\[].*[)\]]|[mnuµμ]?s(ec(onds?)?)?|k?(bytes?|bits?|b)|dbm?|[kmg]?hz|k?m|deg(rees?)?|°|-?",
    re.I,
)


def read_table(
    path: Path, file_format: Format, settings: TableFormat, remarks: Remarks
) -> tuple[Table, Iterator[Block]]:
    """The table's columns, and its rows in at least one block."""
    if file_format in ARRAY_FORMATS:
        return _matrix_table(path, read_array(path, file_format, settings.variable, remarks))
    if file_format == "xlsx":
        from scenarios.traces.formats.workbook import workbook_rows

        rows, text, row_word = workbook_rows(path, settings, remarks), None, "row"
    elif file_format == "pcap":
        from scenarios.traces.formats.capture import capture_rows

        rows, text, row_word = capture_rows(path, remarks), None, "packet"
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
    if text and settings.decimal is None:
        _refuse_ambiguous_comma(table, sample, text.delimiter)
    first_cells = sample[0][1]
    sample = list(_without_summaries(sample, first_cells, row_word, remarks))
    rows = _without_summaries(rows, first_cells, row_word, remarks)
    if settings.where and isinstance(settings, ChannelTrace):  # a log may hold other messages too
        rejects = RowFilter(table, settings).rejects

        def is_row(row: Row) -> bool:
            return filled(row[1]) <= table.width <= len(row[1]) or not rejects(row[1])

        sample, rows = list(filter(is_row, sample)), filter(is_row, rows)
    return table, _blocks(table, sample, rows, text)


def _first_rows(rows: Iterator[Row]) -> list[Row]:
    sample, cells = [], 0
    for row in rows:
        sample.append(row)
        cells += len(row[1])
        if len(sample) == _SAMPLE_ROWS or (cells > _SAMPLE_CELLS and len(sample) > 20):
            break
    return sample


def _without_summaries(
    rows: Iterable[Row], first: list[str], row_word: str, remarks: Remarks
) -> Iterator[Row]:
    """Leave out a row labelled like "Total" that lacks a number which the `first` row has."""
    numbered = [column for column, cell in enumerate(first) if _is_number_or_time(cell)]
    for line, cells in rows:
        if _SUMMARY_LABELS.isdisjoint(cells) or all(
            column < len(cells) and _is_number_or_time(cells[column]) for column in numbered
        ):
            yield line, cells
        else:
            label = next(cell for cell in cells if cell in _SUMMARY_LABELS)
            remarks.notes.append(f"{row_word} {line} ({quoted(label)}) is left out as a summary")


def _is_number_or_time(cell: str) -> bool:
    return (is_value(cell) and not is_missing(cell)) or _is_stamp(cell)


def _refuse_ambiguous_comma(table: Table, sample: list[Row], delimiter: str) -> None:
    """Without a header, "7,25" is one number or two. A missing comma or a "7,05" raises doubt."""
    if table.names or table.width != (2 if delimiter == "," else 1):
        return
    for line, cells in sample:
        text = ",".join(cells)
        if re.fullmatch(r"-?\d+,0\d+" if delimiter == "," else r"-?\d+,\d+", text):
            raise ScenarioError(
                f"{table.path}, line {line}: {quoted(text)} may be one number or two; "
                'set decimal = "," for one, or "." for two'
            )


def _blocks(
    table: Table, sample: list[Row], rows: Iterator[Row], text: DelimitedText | None
) -> Iterator[Block]:
    size, values = 1 + _BLOCK_CELLS // table.width, 0
    block = _text_block(table, sample or islice(rows, size))
    while len(block.lines):
        values += block.cells.size
        check_values(table.path, values)
        yield block
        numbers = text.number_block(table, size) if text else None
        block = numbers or _text_block(table, islice(rows, size))


def _text_block(table: Table, rows: Iterable[Row]) -> Block:
    width, lines, flat = table.width, [], []
    for line, cells in rows:
        if len(cells) != width:
            if len(cells) < width or filled(cells) > width:
                raise ScenarioError(
                    f"{table.path}, {table.row_word} {line}: {counted(filled(cells), 'cell')} "
                    f"in a table of {counted(width, 'column')}; {_uneven_row_advice(cells, width)}"
                )
            cells = cells[:width]
        lines.append(line)
        flat += cells
    return Block(table, np.array(lines), np.array(flat, dtype=object).reshape(-1, width))


def _uneven_row_advice(cells: list[str], width: int) -> str:
    if width == 1 or (filled(cells) == 1 and cells[0].strip().isdecimal()):
        return (
            "blocks of lines that each begin with a count, as ray tracers list paths, are not "
            "read; write a row for each path with its frame, delay, gain and phase, and set "
            "delays and phases. If the line is only cut short or stray, delete it"
        )
    return "mend or delete it, or begin it with # if it is a note"


def _matrix_table(path: Path, matrix: Array) -> tuple[Table, Iterator[Block]]:
    if matrix.ndim != 2:
        raise ScenarioError(f"{path}: a table has two axes, but this is {shape_text(matrix.shape)}")
    table = Table(path, matrix.shape[1], None, ".", "row")
    size = 1 + _BLOCK_CELLS // table.width
    parts = ((start, matrix[start : start + size]) for start in range(0, len(matrix), size))
    return table, (NumberBlock(table, start + np.arange(len(part)), part) for start, part in parts)


@dataclass(frozen=True)
class Header:
    """The top of a table."""

    data_start: int  # among the rows that were looked at
    width: int
    names: tuple[str, ...] | None


def find_header(
    path: Path,
    rows: Sequence[Row],
    has_header: bool | None,
    commented_names: Callable[[int], list[str]],
) -> Header:
    """Read the top from the first rows, none of which is empty."""
    start = _first_data_row(rows)
    if start == len(rows):
        seen = f" (line {rows[-1][0]} begins with {quoted(rows[-1][1][0])})" if rows else ""
        advice = "if they begin further down, set skip_rows"
        if any(sum(map(is_number, cell.split())) > 2 for _, row in rows[-3:] for cell in row):
            advice = (
                "its columns are parted in two ways, as by bars and spaces in a table printed on "
                "a console; export it as CSV, or replace the bars by spaces and keep one header"
            )
        raise ScenarioError(f"{path}: no rows of numbers found{seen}; {advice}")
    above = [cells for _, cells in rows[:start]]
    length = Counter(len(cells) for _, cells in rows[start:]).most_common(1)[0][0]
    width = max(filled(cells) for _, cells in rows[start:] if len(cells) == length)
    if has_header is False:
        return Header(start, width, None)

    def is_header(cells: list[str]) -> bool:
        is_padded = filled(cells) < width <= len(cells)
        return width <= filled(cells) or (
            is_padded and _is_header_beside_notes(cells, data, has_header)
        )

    data, units = rows[start:], []
    if len(above) > 1 and _are_units(above[-1]) and is_header(above[-2]):
        units = above[-1]
    names = _names_above(above[: -1 if units else None], width, length, is_header)
    names = names and _with_units(names, units)
    if names is None and (has_header or _is_numbered_header(path, rows[start:])):
        names, start = rows[start][1], start + 1
        if start == len(rows):
            raise ScenarioError(f"{path}: there are no rows below the header")
    if names is None and above and filled(above[-1]) == width - 1 > 1:
        raise ScenarioError(
            f"{path}, line {rows[start - 1][0]}: {width - 1} names stand above {width} columns; "
            "name them all, or set header = false"
        )
    commented = commented_names(rows[start][0])
    if len(commented) == width and _is_text(commented) and (names is None or _are_units(names)):
        names = _with_units(commented, names or [])
    if names is None:
        return Header(start, width, None)
    width = max(width, filled(names))
    return Header(start, width, tuple(name.strip() for name in [*names, *[""] * width][:width]))


def _is_text(cells: Sequence[str]) -> bool:
    return not any(
        (is_value(cell) and cell.strip() != "-") or re.fullmatch(LIST, cell.strip())
        for cell in cells
    )


def _is_stamp(cell: str) -> bool:
    return bool(YEAR_FIRST.fullmatch(cell.strip()) or WITH_UNIT.fullmatch(cell.strip()))


def _first_data_row(rows: Sequence[Row]) -> int:
    """Past the rows of text, and details such as "Exported, 12:30" that stand among them."""
    is_wide = filled(rows[-1][1]) > 2 if rows else False
    start = 0
    for index, (_, cells) in enumerate(rows):
        if any(all(map(_is_stamp, pair)) for pair in zip(cells, rows[-1][1], strict=False)):
            break  # a log's row, even if it has no value
        is_detail = filled(cells) <= 2 and bool(cells[0].strip()) and not is_value(cells[0])
        if _is_text(cells) or (is_detail and is_wide):
            start = index + 1
        elif not is_detail:
            break
    return start


def _names_above(
    above: list[list[str]], width: int, length: int, is_header: Callable[[list[str]], bool]
) -> list[str] | None:
    """The last full row of text above the data, or else a short header right above them."""
    full = [cells for cells in above if width <= filled(cells) <= length and _is_text(cells)]
    short = [cells for cells in above[-1:] if filled(cells) < width and is_header(cells)]
    return next(reversed(full or short), None)


def _is_header_beside_notes(
    cells: list[str], below: Sequence[Row], has_header: bool | None
) -> bool:
    """Whether a row that ends in blank cells is a header beside side notes, and no title."""
    names = cells[: filled(cells)]
    is_known = all(HEADER_WORDS & {*words(name)} for name in names)
    beside = [row[len(names)] for _, row in below if len(row) > len(names)]
    is_note = 2 * sum(map(is_value, beside)) < len(below)
    if len(names) == 1:
        return is_known and is_note and " " not in names[0].partition("(")[0].strip()
    is_asked = bool(has_header) and not _counts_up(below[0][1])
    return _is_text(names) and (is_known or is_note or is_asked)


def _are_units(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell.strip()) for cell in cells)


def _with_units(names: list[str], units: list[str]) -> list[str]:
    bare = [unit.strip(" ()[]-") for unit in [*units, *[""] * len(names)]]
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, bare, strict=False)]


def _is_numbered_header(path: Path, rows: Sequence[Row]) -> bool:
    """Whether the first row names its columns by number, as in ",0,1,2" or "frame,1,2,3"."""
    line, cells = rows[0]
    cells = [cell.strip() for cell in cells[: filled(cells)]]
    if len(rows) == 1 or len(cells) < 2:
        return False
    below = [cell.strip() for cell in rows[1][1][: len(cells)]]
    if not is_value(cells[0]) and is_value(below[0]):
        return _counts_up(cells[1:]) if not cells[0] else bool(FRAME_WORDS & {*words(cells[0])})
    is_short = len(cells) == 2 and cells[0] == "1"
    is_axis = (_counts_up(cells) and not is_short) or (
        _is_frequency_axis(cells) and not _is_frequency_axis(below)
    )
    if is_axis and below != cells and all(map(is_number, below)):
        raise ScenarioError(
            f"{path}, line {line}: {', '.join(cells[:3])} and so on may be column names or "
            "values; set header = true or false"
        )
    return False


def _is_frequency_axis(cells: list[str]) -> bool:
    """Whether many numbers rise in equal steps, as frequencies do, bar a gap at the carrier."""
    try:
        steps = [f"{float(b) - float(a):.3g}" for a, b in pairwise(cells)]
    except ValueError:
        return False
    step, count = Counter(steps).most_common(1)[0] if steps else ("0", 0)
    return float(step) > 0 and count >= max(7, len(steps) - 1)


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))
