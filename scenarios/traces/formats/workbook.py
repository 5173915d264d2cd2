"""Rows of cells from a sheet of an .xlsx workbook."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from scenarios.errors import ScenarioError
from scenarios.schema.files import TableFormat
from scenarios.traces.cells import is_number
from scenarios.traces.formats.arrays import choose_variable
from scenarios.traces.formats.detect import parsing
from scenarios.traces.limits import MAX_SHEET_CELLS, check_unpacked
from scenarios.traces.wording import Remarks, quoted

_CELL_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,9})(\d{1,12})["']""")


def workbook_rows(
    path: Path, settings: TableFormat, remarks: Remarks
) -> Iterator[tuple[int, list[str]]]:
    """Each row's number and its cells as text, from the named sheet or the only one of numbers."""
    with parsing(path, "a workbook"):
        _check_size(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            has_numbers = {
                entry.name: _has_numbers(workbook.get_sheet_by_name(entry.name))
                for entry in workbook.sheets_metadata
                if entry.typ == SheetTypeEnum.WorkSheet
            }
            name = choose_variable(path, has_numbers, settings.variable)
            chosen = workbook.get_sheet_by_name(name)
            rows = chosen.to_python()
    remarks.notes.append(f"sheet {quoted(name)}")
    top, left = chosen.start or (0, 0)
    if left and any(str(column).isdecimal() for column in settings.named_columns()):
        remarks.doubts.append(
            f"{path}: positions count from the sheet's first column in use, past {left} empty "
            "ones; give columns by name, or delete the empty ones"
        )
    texts = enumerate(([_as_text(cell) for cell in row] for row in rows), top + 1)
    return (row for row in texts if row[0] > settings.skip_rows)


def _has_numbers(sheet: CalamineSheet) -> bool:
    cells = (_as_text(cell) for row in sheet.to_python(nrows=200) for cell in row)
    return any(map(is_number, cells))


def _as_text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        return str(cell.total_seconds())
    if type(cell) is datetime.date:  # how a time at midnight comes back
        return f"{cell} 00:00:00"
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _check_size(path: Path) -> None:
    """A sheet is loaded as a full rectangle, so one far cell can take all memory."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            rows, letters, tail = 0, {b"A"}, b""
            with archive.open(member) as file:
                while chunk := file.read(2**22):
                    places = _CELL_PLACE.findall(tail + chunk)
                    letters.update(column for column, _ in places)
                    rows = max([rows, *(int(row) for _, row in places)])
                    tail = chunk[-64:]
                    if rows * max(map(_column_number, letters)) > MAX_SHEET_CELLS:
                        raise ScenarioError(
                            f"{path}: a sheet spans more than {MAX_SHEET_CELLS:,} cells, the "
                            "limit; clear stray cells, or save it as CSV"
                        )


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number
