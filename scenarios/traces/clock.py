"""Columns of times: plain numbers, times of day, or dates with times."""

import re

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError
from scenarios.traces.blocks import Block

_DAY_S = 86_400
_CLOCK = re.compile(
    r"(?:(?P<date>\S.{0,30}?),?[ T]+)??"
    r"(?:(?P<hours>\d{1,2}):)?(?P<minutes>[0-5]?\d):(?P<seconds>(?:[0-5]\d|60)(?:[.,]\d+)?)"
    r" ?(?P<half>[AP]M)? ?(?:(?P<sign>[+-])(?P<offset>\d\d:?(?:\d\d)?)|Z|(?P<zone>[A-Z][A-Z ]*))?",
    re.IGNORECASE,
)


class Times:
    """Reads one column block by block. Clock times count from midnight of the first row's day."""

    def __init__(self, column: int, first: Block) -> None:
        self.column = column
        match = _CLOCK.fullmatch(first.texts(column)[0].strip())
        self.is_clock = match is not None
        self._first_date = match["date"] if match else None
        self._zone = match["zone"] if match else None
        self._days = {self._first_date: 0}
        self._path = first.table.path

    def read(self, block: Block) -> NDArray[np.float64]:
        """The block's times: numbers as they stand, clock times in seconds."""
        if not self.is_clock:
            return block.finite(self.column)
        seconds = np.empty(len(block.lines))
        for row, cell in enumerate(block.texts(self.column)):
            try:
                seconds[row] = self._seconds(cell.strip())
            except ValueError as error:
                raise block.refusal(row, self.column, str(error)) from None
        return seconds

    def joined(self, blocks: list[NDArray[np.float64]]) -> NDArray[np.float64]:
        """The whole column. A time of day that falls by over 12 hours has passed midnight."""
        seconds = np.concatenate(blocks)
        if self.is_clock and self._first_date is None:
            steps = np.diff(seconds, prepend=seconds[0])
            midnights = np.cumsum(steps < -_DAY_S / 2)
            if midnights[-1] and steps.max() > _DAY_S / 2:
                raise ScenarioError(
                    f"{self._path}: the times of day jump back and forth by over 12 hours, so "
                    "their days are unknown; export dates too, or seconds"
                )
            seconds += _DAY_S * midnights
        return seconds

    def _seconds(self, cell: str) -> float:
        match = _CLOCK.fullmatch(cell)
        if not match or match["zone"] != self._zone:
            raise ValueError("is not a clock time like the first row's")
        hours, minutes = int(match["hours"] or 0), int(match["minutes"])
        seconds = float(match["seconds"].replace(",", "."))
        if match["hours"] is None and match["seconds"].isdecimal():
            if match["date"] is None:
                raise ValueError("may be hours and minutes or minutes and seconds; write h:mm:ss")
            hours, minutes, seconds = minutes, int(seconds), 0.0
        if match["half"]:
            hours = hours % 12 + (12 if match["half"].upper() == "PM" else 0)
        if match["offset"]:
            digits = match["offset"].replace(":", "")
            minutes -= int(match["sign"] + "1") * (60 * int(digits[:2]) + int(digits[2:] or 0))
        if match["date"] not in self._days:
            self._days[match["date"]] = _days_between(self._first_date, match["date"])
        return _DAY_S * self._days[match["date"]] + 3600 * hours + 60 * minutes + seconds


def _days_between(first: str | None, date: str | None) -> int:
    """Refuses dates whose distance depends on whether the day or the month comes first."""
    import pandas as pd

    if first is None or date is None:
        raise ValueError("is not a clock time like the first row's")
    if re.fullmatch(r"\d\d?[/-]\d\d?[/-]\d{4}", first):
        formats = ["%d/%m/%Y", "%m/%d/%Y"]
        first, date = first.replace("-", "/"), date.replace("-", "/")
    elif re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", first):
        formats = ["%d.%m.%Y"]
    else:
        formats = ["ISO8601", "%b %d, %Y", "%d-%b-%Y", "%d %b %Y"]
    distances = set()
    for date_format in formats:
        days = pd.to_datetime([first, date], format=date_format, errors="coerce", utc=True)
        if not days.hasnans:
            distances.add((days[1].date() - days[0].date()).days)
    if len(distances) != 1:
        raise ValueError("has a date that is unknown or can be read two ways; write YYYY-MM-DD")
    return distances.pop()
