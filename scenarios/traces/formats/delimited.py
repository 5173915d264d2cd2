"""Rows of cells from delimited text."""

import csv
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from scenarios.errors import ScenarioError
from scenarios.text import detect_encoding, reading
from scenarios.traces.cells import is_value
from scenarios.traces.limits import MAX_LINE_CHARACTERS
from scenarios.traces.settings import TableFormat
from scenarios.traces.wording import Remarks

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_LINES = 60
# A spreadsheet's errors begin with # too, but stand for values.
_COMMENT = re.compile(r"\s*(?:(?!#N/A|#NV\b|#[A-Z/0]+[!?]|###+\s*[,;\t])#+|%+|//+|```|sep=.\s*$)")
_TRAILING_COMMENT = re.compile(r"\s#\s[^\"]*$")
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_COMPLEX = re.compile(r" ([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij])")
_SPACED_UNIT = re.compile(r"(?<=[^\W\d]) +(?=[(\[])")


class DelimitedText:
    """A text file whose encoding and delimiter are known."""

    def __init__(self, path: Path, settings: TableFormat, remarks: Remarks) -> None:
        self._path = path
        self._skip_rows = settings.skip_rows
        with reading(path):
            self._encoding = detect_encoding(path)
        self._comments: dict[int, str] = {}
        sample: list[str] = []
        sample_characters = 0
        with closing(self._lines()) as lines:
            for number, line in enumerate(lines, self._skip_rows + 1):
                if comment := _COMMENT.match(line):
                    if line[comment.end() :].strip(" \t,;|\n-="):
                        self._comments[number] = line[comment.end() :]
                elif line.strip(" \t,;|\n"):
                    sample.append(_TRAILING_COMMENT.sub("", line).strip(" \n"))
                    sample_characters += len(line)
                if len(sample) == _SAMPLE_LINES or sample_characters > MAX_LINE_CHARACTERS:
                    break
        self.delimiter = _find_delimiter(sample, settings.decimal)
        encoding = self._encoding.removesuffix("-sig")
        remarks.notes.append(f"{encoding} text, separated by {_DELIMITERS[self.delimiter]}")

    def commented_names(self, data_line: int) -> list[str]:
        """The last comment above `data_line`, split as if it named the columns."""
        above = ["", *(text for line, text in self._comments.items() if line < data_line)]
        names = above[-1].rpartition(":")[2].rstrip(' \t,;|"\n').strip()
        if self.delimiter == " ":
            return _SPACED_UNIT.sub("", names).replace(",", " ").split()
        return re.split(r"[\t;|,]", names) if re.search(r"[\t;|,]", names) else names.split()

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each line's number and its cells. A comment has none."""
        reader = csv.reader(
            self._cleaned(self._lines()),
            delimiter=self.delimiter,
            skipinitialspace=True,
            strict=True,
        )
        line = self._skip_rows + 1
        try:
            for cells in reader:
                yield line, cells
                line = self._skip_rows + reader.line_num + 1
        except csv.Error as error:
            raise ScenarioError(
                f"{self._path}, line {line}: a stray quote or an overlong cell ({error})"
            ) from None

    def _lines(self) -> Generator[str, None, None]:
        with reading(self._path), self._path.open(encoding=self._encoding) as file:
            lines = iter(lambda: file.readline(MAX_LINE_CHARACTERS), "")
            for line in islice(lines, self._skip_rows, None):
                if len(line) == MAX_LINE_CHARACTERS:
                    raise ScenarioError(
                        f"{self._path}: a line is longer than the limit of "
                        f"{MAX_LINE_CHARACTERS:,} characters"
                    )
                yield line

    def _cleaned(self, lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            if _COMMENT.match(line):
                line = ""
            elif "#" in line:
                line = _TRAILING_COMMENT.sub("", line)
            if self.delimiter == " ":
                line = _glued(line.replace("\t", " "))
            yield line.strip(" \n\x1a")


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
    if decimal == "," and all(map(is_value, lines)):  # one column of decimal commas
        return " "
    best = max(marks, key=share_of_values, default=" ")
    # In "0,5 1,25" every comma is a decimal mark.
    is_in_numbers = all(
        is_value(cell) for line in lines for cell in line.split(" ") if best in cell
    )
    has_spaces = all(" " in line for line in lines)
    return " " if has_spaces and is_in_numbers and share_of_values(best) < 1 else best
