"""Columns of times: plain numbers, times of day, or dates with times."""

import re

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError
from scenarios.traces.cells import PER_SECOND, TIME_UNITS, WITH_UNIT, YEAR_FIRST
from scenarios.traces.limits import MAX_LOG_S
from scenarios.traces.rows import Block
from scenarios.traces.wording import Remarks

Seconds = NDArray[np.float64]

_DAY_S = 86_400
_CLOCK = re.compile(
    r"(?:(?P<date>\S.{0,30}?),?[ T]+)??"
    r"(?:(?P<hours>\d{1,2}):)?(?P<minutes>[0-5]?\d):"
    r"(?P<seconds>(?:[0-5]\d|60)(?:[.,]\d+|:\d{3})?)"
    r" ?(?P<half>[AP]M)? ?(?:(?P<sign>[+-])(?P<offset>\d\d:?(?:\d\d)?)|Z|(?P<zone>[A-Z][A-Z ]*))?",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_YEAR_LAST = re.compile(r"([a-z]{3,9} +\d\d?) (\d.*) (\d{4})", re.IGNORECASE)  # C's ctime
_NAMED_MONTHS = ("%b %d, %Y", "%d-%b-%Y", "%d %b %Y", "%B %d, %Y", "%d %B %Y", "%d-%b-%y")
_TIME_FORMS = (
    "times are read as numbers, as 12:00:01.5, or after a date such as 2031-05-06 or 6 May 2031; "
    "convert the column, or delete a row that is no data"
)


def _clock(cell: str) -> re.Match[str] | None:
    if cell[:1].isalpha():
        cell = _WEEKDAY.sub("", cell, count=1)
        if parts := _YEAR_LAST.fullmatch(cell):
            cell = f"{' '.join(parts[1].split())}, {parts[3]} {parts[2]}"
    if stamp := YEAR_FIRST.fullmatch(cell):
        cell = "{}-{}-{} {}:{}:{}.{}".format(*stamp.groups("0"))
    return _CLOCK.fullmatch(cell)


class Times:
    """Reads one column block by block. Clock times count from midnight of the first row's day."""

    def __init__(self, column: int, first: Block, date_order: str | None = None) -> None:
        self.column = column
        self._date_order = date_order
        cell = first.texts(column)[0].strip()
        match = _clock(cell)
        self.is_clock = match is not None
        self.in_seconds = self.is_clock or bool(WITH_UNIT.fullmatch(cell))
        self._first_date = match["date"] if match else None
        self._zone = match["zone"] if match else None
        self._days = {self._first_date: 0}
        self._table = first.table

    def read(self, block: Block) -> Seconds:
        """The block's times: plain numbers as they stand, others in seconds."""
        if not self.in_seconds:
            return block.finite(self.column, _TIME_FORMS)
        seconds = np.empty(len(block.lines))
        for row, cell in enumerate(block.texts(self.column)):
            try:
                seconds[row] = self._seconds(cell.strip())
            except ValueError as error:
                raise block.refusal(row, self.column, str(error)) from None
        return seconds

    def across_midnight(self, seconds: Seconds) -> Seconds:
        """The whole column. A time of day that falls by over 12 hours has passed midnight."""
        if self.is_clock and self._first_date is None:
            steps = np.diff(seconds, prepend=seconds[0])
            midnights = np.cumsum(steps < -_DAY_S / 2)
            if midnights[-1] and steps.max() > _DAY_S / 2:
                raise ScenarioError(
                    f"{self._table.path}: the times of day jump back and forth by over 12 hours, "
                    "so their days are unknown; export dates too, or seconds"
                )
            seconds += _DAY_S * midnights
        return seconds

    def stamps_s(self, times: Seconds, unit: str | None, remarks: Remarks) -> Seconds:
        """A log's whole column, in seconds from its earliest row."""
        table, times = self._table, self.across_midnight(times)
        where, earliest = f"{table.path}, {table.label(self.column)}", times.min()
        unit = "s" if self.in_seconds else unit or table.unit(self.column, "time_unit", TIME_UNITS)
        # Unix times of the years 2001 to 2096 show their unit.
        unix = (name for name, count in PER_SECOND.items() if 1e9 <= earliest / count < 4e9)
        if not (unit := unit or next(unix, None)):
            refuse_spreadsheet_days(where, times)
            steps = np.diff(np.unique(times))
            is_unlikely = earliest > 4e9 or bool(len(steps) and np.median(steps) >= 100)
            check_whole_seconds(where, times, remarks, is_unlikely)
        per_second = PER_SECOND[unit or "s"]
        if np.abs(times).max() > 1e20 or np.ptp(times) > MAX_LOG_S * per_second:
            raise ScenarioError(f"{where}: the times span over {MAX_LOG_S:g} s; check time_unit")
        remarks.notes.append(f"times in {unit or 's'}, from the earliest row in use")
        # Floating point holds a Unix time only to a fraction of a microsecond.
        digits = 6 if earliest / per_second > 1e6 else 9
        return np.asarray(np.round((times - earliest) / per_second, digits))

    def _seconds(self, cell: str) -> float:
        if not self.is_clock and (number := WITH_UNIT.fullmatch(cell)):
            return float(number[1]) / PER_SECOND[number[2]]
        match = _clock(cell)
        if not (match and self.is_clock) or match["zone"] != self._zone:
            raise ValueError(f"is not a clock time like the first row's; {_TIME_FORMS}")
        hours, minutes = int(match["hours"] or 0), int(match["minutes"])
        seconds = float(match["seconds"].replace(",", ".").replace(":", "."))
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
            self._days[match["date"]] = _days_between(
                self._first_date, match["date"], self._date_order
            )
        return _DAY_S * self._days[match["date"]] + 3600 * hours + 60 * minutes + seconds


def refuse_spreadsheet_days(where: str, times: Seconds) -> None:
    """For times with no stated unit."""
    if 36_526 < times.min() < 73_050 and 0 < np.ptp(times) < 1:  # the years 2000 to 2099
        raise ScenarioError(
            f"{where}: these may be a spreadsheet's days; save them as dates with times, "
            'or set time_unit = "s"'
        )


def check_whole_seconds(where: str, times: Seconds, remarks: Remarks, is_unlikely: bool) -> None:
    """Whole numbers without a unit are often milliseconds."""
    if times.any() and (times == np.rint(times)).all():
        if is_unlikely:
            raise ScenarioError(
                f"{where}: whole numbers without a unit; set time_unit, such as "
                '"ms" for Mahimahi and srsRAN, or "us" for an ESP32'
            )
        remarks.doubts.append(
            f"{where}: whole numbers without a unit are taken as seconds; confirm or correct "
            "this with time_unit"
        )


def _days_between(first: str | None, date: str | None, order: str | None) -> int:
    """Without an `order`, refuses dates whose distance depends on which comes first."""
    import pandas as pd

    if first is None or date is None:
        raise ValueError("is not a clock time like the first row's")
    formats = ["ISO8601", *_NAMED_MONTHS]
    if short := re.fullmatch(r"\d\d?([./-])\d\d?\1(\d{4}|\d\d)", first):
        has_century = len(short[2]) == 4
        order = order or ("day-first" if short[1] == "." else None)
        year = "%Y" if has_century else "%y"
        by_order = {"day-first": f"%d/%m/{year}", "month-first": f"%m/%d/{year}"}
        formats = [by_order[order]] if order else list(by_order.values())
        if not (order or has_century):
            formats.append("%y/%m/%d")
        first, date = (re.sub("[.-]", "/", text) for text in (first, date))
    distances = set()
    for date_format in formats:
        days = pd.to_datetime([first, date], format=date_format, errors="coerce", utc=True)
        if not days.hasnans:
            distances.add((days[1].date() - days[0].date()).days)
    if len(distances) > 1:
        raise ValueError(
            'has a date that can be read two ways; set date_order = "day-first" or "month-first", '
            "or write YYYY-MM-DD"
        )
    if not distances:
        raise ValueError(
            f"has a date that is unknown{' under date_order' * bool(order)}; write YYYY-MM-DD"
        )
    return distances.pop()
