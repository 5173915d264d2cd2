"""Rows of cells from delimited text."""

import csv
import re
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.schema.files import TableFormat
from scenarios.text import detect_encoding, reading
from scenarios.traces.cells import LIST, is_value
from scenarios.traces.limits import MAX_LINE_CHARACTERS
from scenarios.traces.rows import NumberBlock, Table
from scenarios.traces.wording import Remarks

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_LINES = 60
# A spreadsheet's errors begin with # too, but stand for values.
_COMMENT = re.compile(r"\s*(?:(?!#N/A|#NV\b|#[A-Z/0]+[!?]|###+\s*[,;\t])#+|%+|//+|```|sep=.\s*$)")
_TRAILING_COMMENT = re.compile(r"\s#\s[^\"]*$")
_QUOTED = re.compile(rf'"[^"]*"|{LIST}')
_SPACED_COMPLEX = re.compile(r" ([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij])")
_SPACED_UNIT = re.compile(r"(?<=[^\W\d]) +(?=[(\[])")


class DelimitedText:
    """A text file whose encoding and delimiter are known."""

    def __init__(self, path: Path, settings: TableFormat, remarks: Remarks) -> None:
        self._path = path
        skip_rows = settings.skip_rows
        with reading(path):
            encoding = detect_encoding(path)
        self._comments: dict[int, str] = {}
        sample: list[str] = []
        sample_characters = 0
        with closing(_lines(path, encoding, skip_rows)) as lines:
            for number, line in enumerate(lines, skip_rows + 1):
                if comment := _COMMENT.match(line):
                    if line[comment.end() :].strip(" \t,;|\n-="):
                        self._comments[number] = line[comment.end() :]
                elif line.strip(" \t,;|\n"):
                    sample.append(_TRAILING_COMMENT.sub("", line).strip(" \n"))
                    sample_characters += len(line)
                if len(sample) == _SAMPLE_LINES or sample_characters > MAX_LINE_CHARACTERS:
                    break
        self.delimiter = _find_delimiter(sample, settings.decimal)
        self._unread = _lines(path, encoding, skip_rows)
        self._ahead: deque[str] = deque()  # read from the file, but not yet as rows
        self._next_line = skip_rows + 1
        encoding = encoding.removesuffix("-sig")
        remarks.notes.append(f"{encoding} text, separated by {_DELIMITERS[self.delimiter]}")

    def commented_names(self, data_line: int) -> list[str]:
        """The last comment above `data_line`, split as if it named the columns."""
        above = ["", *(text for line, text in self._comments.items() if line < data_line)]
        names = above[-1].rpartition(":")[2].rstrip(' \t,;|"\n').strip()
        if self.delimiter == " ":
            return _SPACED_UNIT.sub("", names).replace(",", " ").split()
        return re.split(r"[\t;|,]", names) if re.search(r"[\t;|,]", names) else names.split()

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each unread line's number and its cells. A comment has none."""
        reader = csv.reader(
            self._cleaned(self._take()),
            delimiter=self.delimiter,
            skipinitialspace=True,
            strict=True,
        )
        while True:
            line = self._next_line
            try:
                cells = next(reader, None)
            except csv.Error as error:
                raise ScenarioError(
                    f"{self._path}, line {line}: a stray quote or an overlong cell ({error})"
                ) from None
            if cells is None:
                return
            yield line, cells

    def number_block(self, table: Table, size: int) -> NumberBlock | None:
        """The next lines, parsed at once, if each is a row of plain numbers; else they stay."""
        self._ahead.extend(islice(self._unread, max(size - len(self._ahead), 0)))
        lines = list(self._ahead)
        if table.decimal == "," or not lines or not lines[0].strip():
            return None
        delimiter = None if self.delimiter == " " else self.delimiter
        try:
            values = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        if values.shape != (len(lines), table.width):
            return None
        numbers = self._next_line + np.arange(len(lines))
        self._next_line += len(lines)
        self._ahead.clear()
        return NumberBlock(table, numbers, values, np.array(lines, dtype=object), delimiter)

    def _take(self) -> Iterator[str]:
        while line := self._ahead.popleft() if self._ahead else next(self._unread, ""):
            self._next_line += 1
            yield line

    def _cleaned(self, lines: Iterable[str]) -> Iterator[str]:
        other = f"[^{self.delimiter}\\n]"
        whole_list = re.compile(f"(?<!{other}) ?({LIST})(?!{other})")
        for line in lines:
            if _COMMENT.match(line):
                line = ""
            elif "#" in line:
                line = _TRAILING_COMMENT.sub("", line)
            if self.delimiter == " ":
                line = _glued(line.replace("\t", " "))
            if "[" in line and '"' not in line:  # a list is one cell, whatever parts its items
                line = whole_list.sub(r'"\1"', line)
            yield line.strip(" \n\x1a")


def _lines(path: Path, encoding: str, skip_rows: int) -> Generator[str, None, None]:
    with reading(path), path.open(encoding=encoding) as file:
        for line in islice(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), skip_rows, None):
            if len(line) == MAX_LINE_CHARACTERS:
                raise ScenarioError(
                    f"{path}: a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
                )
            yield line


def _glued(line: str) -> str:
    """Close the spaces within "1 + 2i" and "time (s)", where spaces also part the cells."""
    if "i" in line or "j" in line:
        line = _SPACED_COMPLEX.sub(r"\1", line)
    return _SPACED_UNIT.sub("", line) if "(" in line or "[" in line else line


def _find_delimiter(sample: list[str], decimal: str | None) -> str:
    """Of the marks that split most lines, the one that leaves the largest share of values."""
    lines = _QUOTED.sub("nan", "\n".join(sample)).split("\n")
    lines = [line[:2000] for line in lines[len(lines) // 2 :]]  # past any title

    def share_of_values(delimiter: str) -> float:
        cells = [cell for line in lines for cell in line.split(delimiter)[:20] if cell.strip()]
        return sum(map(is_value, cells)) / max(len(cells), 1)

    marks = [mark for mark in "\t;|," if 2 * sum(mark in line for line in lines) >= len(lines)]
    if decimal and all(map(is_value, lines)) and any("," in line for line in sample):
        return " " if decimal == "," else ","  # "7,25" is one number or two
    best = max(marks, key=share_of_values, default=" ")
    # In "0,5 1,25" every comma is a decimal mark.
    is_in_numbers = all(
        is_value(cell) for line in lines for cell in line.split(" ") if best in cell
    )
    has_spaces = all(" " in line for line in lines)
    return " " if has_spaces and is_in_numbers and share_of_values(best) < 1 else best
