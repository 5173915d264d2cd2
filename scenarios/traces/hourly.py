"""A value for each hour of the day, from a user's table: loads, prices or emissions."""

import re
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError
from scenarios.schema.files import TableFormat
from scenarios.traces.cells import INSTANT_WORDS, is_number
from scenarios.traces.formats.detect import detect_format
from scenarios.traces.misreads import find_markers
from scenarios.traces.rows import Block
from scenarios.traces.table import read_table
from scenarios.traces.wording import Remarks, counted, listed

HOURS = 24
_NAME_WORDS = {
    "load": {"load", "traffic", "volume", "users", "arrivals", "bytes", "gb", "mbps", "throughput"},
    "price": {"price", "tariff", "cost"},
    "co2": {"co", "carbon", "emissions", "intensity"},
}
_HOUR_WORDS = INSTANT_WORDS | {"hour", "hours", "h", "hr", "date", "start"}
_TIME_OF_DAY = re.compile(r"(?<![\d:])(\d\d?)(?::\d\d(?::\d\d[.\d]*)?|(?= ?[ap]m)) ?([ap]m)?", re.I)
_HOURS_IN_A_YEAR = 8784


def read_hourly(path: Path, quantity: str) -> NDArray[np.float64]:
    """24 values from midnight: the mean of each hour's rows. `quantity` is load, price or co2."""
    _, blocks = read_table(path, detect_format(path), TableFormat(), Remarks())
    first = next(blocks)
    time = _time_column(first)
    column = _value_column(first, time, quantity)
    read = [
        (block.lines, block.finite(column), _hours(block, time)) for block in chain([first], blocks)
    ]
    lines, values, hours = map(np.concatenate, zip(*read, strict=True))
    is_bad = find_markers(values, np.ones(len(values), np.bool_), "gain")
    is_bad |= (values < 0) & (quantity != "price")
    if is_bad.any():
        raise ScenarioError(
            f"{first.table.place(lines[is_bad.argmax()], column)}: {values[is_bad][0]:.15g} is no "
            f"{quantity}; if it stands for no value, correct it or delete the row"
        )
    if time is None:
        if len(values) != HOURS:
            raise ScenarioError(
                f"{path}: {counted(len(values), 'row')} without times; give {HOURS} from "
                'midnight, or a column "hour"'
            )
        return values
    if hours.min() == 1 and hours.max() == HOURS:  # each hour is numbered by its end
        hours -= 1
    rows = np.bincount(hours % HOURS, minlength=HOURS)
    if not rows.all():
        raise ScenarioError(
            f"{path}: {first.table.label(time)} has no row for "
            f"{counted(int((rows == 0).sum()), 'hour')} of the day, the first being "
            f"{rows.argmin()}:00; a day needs all {HOURS}"
        )
    return np.asarray(np.bincount(hours % HOURS, values) / rows, np.float64)


def _time_column(first: Block) -> int | None:
    """The one with times of day, or else by its name, or else the one of two that counts up."""
    table, columns = first.table, range(first.table.width)
    numeric = [column for column in columns if is_number(first.texts(column)[0])]
    found = [column for column in columns if _TIME_OF_DAY.search(first.texts(column)[0])]
    found += [column for column in numeric if table.words(column) & _HOUR_WORDS][: len(numeric) - 1]
    if len(numeric) == 2:
        found += [c for c in numeric if (np.diff(first.numbers([c])[:, 0]) % HOURS == 1).all()]
    return found[0] if found else None


def _value_column(first: Block, time: int | None, quantity: str) -> int:
    table = first.table
    columns = [c for c in range(table.width) if c != time and any(map(is_number, first.texts(c)))]
    named = [column for column in columns if table.words(column) & _NAME_WORDS[quantity]]
    other_words = set().union(*_NAME_WORDS.values(), _HOUR_WORDS)
    unnamed = [column for column in columns if not table.words(column) & other_words]
    if len(found := named or unnamed) != 1:
        has = listed(table.names) if table.names else counted(table.width, "unnamed column")
        raise ScenarioError(
            f"{table.path}: no one column of numbers clearly holds the {quantity}; the file has "
            f'{has}; give it a column "hour" and one column "{quantity}"'
        )
    return found[0]


def _hours(block: Block, column: int | None) -> NDArray[np.int64]:
    """The hour in which each row lies. Those that are plain numbers may run on over days."""
    if column is None:
        return np.zeros(len(block.lines), np.int64)
    if is_number(block.texts(column)[0]):
        hours = block.finite(column)
        if (is_bad := (hours < 0) | (hours > _HOURS_IN_A_YEAR)).any():
            raise block.refusal(int(is_bad.argmax()), column, "is no hour; write 0 to 23, or 13:00")
        return hours.astype(np.int64)
    found = []
    for row, cell in enumerate(block.texts(column)):
        if not (match := _TIME_OF_DAY.search(cell)) or int(match[1]) > HOURS:
            raise block.refusal(row, column, "has no time of day such as 13:00")
        hour, half = int(match[1]), (match[2] or "").lower()
        found.append(hour % 12 + 12 * (half == "pm") if half else hour)
    return np.array(found)
