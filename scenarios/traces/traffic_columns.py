"""Which columns of a packet table hold times and sizes, and in what units."""

import re
from collections.abc import Mapping, Set
from dataclasses import dataclass

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.traces.blocks import Block, Table
from scenarios.traces.cells import words
from scenarios.traces.clock import Times
from scenarios.traces.settings import TrafficTrace
from scenarios.traces.wording import counted, listed

_GAP_WORDS = {"gap", "delta", "dt", "iat", "interarrival", "inter", "interval", "previous", "prev"}
_INSTANT_WORDS = {"time", "timestamp", "t", "ts", "arrival", "epoch", "datetime", "clock"}
_SIZE_WORDS = {"size", "length", "len", "bytes", "bits", "octets"}
_NOT_SIZE_WORDS = {"per", "rate", "cumulative", "cum", "throughput"}
_TIME_UNITS = {
    "s": {"s", "sec", "secs", "second", "seconds"},
    "ms": {"ms", "msec", "millis", "millisecond", "milliseconds"},
    "us": {"us", "µs", "μs", "usec", "micros", "microsecond", "microseconds"},
    "ns": {"ns", "nsec", "nanos", "nanosecond", "nanoseconds"},
}
_SIZE_UNITS = {"bytes": {"byte", "bytes", "octets"}, "bits": {"bit", "bits"}}
_OTHER_UNITS = {
    *("min", "minutes", "h", "hours", "days", "ps", "ticks", "slots", "tti", "milli", "micro"),
    *("nano", "k", "kb", "kib", "kbit", "kbits", "kbyte", "kbytes", "kilobytes", "kilobits"),
    *("m", "mb", "mib", "mbit", "mbits", "mbytes", "megabytes", "bps", "kbps", "mbps"),
}


@dataclass(frozen=True)
class PacketColumns:
    """Positions and meanings. None: neither the scenario nor the header says."""

    time: int
    size: int
    times: str | None
    time_unit: str | None
    size_unit: str | None


def find_packet_columns(first: Block, settings: TrafficTrace) -> PacketColumns:
    """What the scenario says, else the header, else the first rows of a table of two columns."""
    table = first.table
    time = _column(table, "time_column", settings.time_column, _INSTANT_WORDS | _GAP_WORDS, "time")
    size = _column(table, "size_column", settings.size_column, _SIZE_WORDS, "length")
    # Beside a known column, one with an unknown name may be anything, such as a packet's number.
    if table.width == 2 and (table.names is None or time is size is None):
        if time is None:
            time = _time_by_content(first) if size is None else 1 - size
        if size is None and time is not None:
            size = 1 - time
    if time is None or size is None or time == size:
        has = listed(table.names) if table.names else counted(table.width, "unnamed column")
        raise ScenarioError(
            f"{table.path}: the file has {has}; say which hold times and sizes with time_column "
            "and size_column, by name or by position from 0"
        )
    if settings.size_column is None and _words(table, size) & _NOT_SIZE_WORDS:
        raise ScenarioError(
            f"{table.path}: {table.label(size)} may be a rate or a running total; if it holds each "
            "packet's size, name it in size_column"
        )
    time_unit = "s" if Times(time, first).is_clock else settings.time_unit
    time_words = _words(table, time)
    gaps = "since-previous" if time_words & _GAP_WORDS else None
    return PacketColumns(
        time,
        size,
        settings.times or ("until-next" if "next" in time_words else gaps),
        time_unit or _unit(table, time, "time_unit", _TIME_UNITS),
        settings.size_unit or _unit(table, size, "size_unit", _SIZE_UNITS),
    )


def names_instants(table: Table, column: int) -> bool:
    """Whether the column is called something like "time"."""
    return bool(_words(table, column) & _INSTANT_WORDS)


def _words(table: Table, column: int) -> set[str]:
    if table.names is None:
        return set()
    name = table.names[column]
    found = set(words(name))
    if name.isupper() or name.islower():  # camel case that lost its case: TIMETONEXTFRAME
        parts = ("time", "next", "interarrival", "delta", "size", "length", "bytes", "bits")
        long_units = ("milliseconds", "microseconds", "nanoseconds", "kilobytes", "kilobits")
        found |= {part for part in parts + long_units if part in name.lower()}
    return found


def _column(
    table: Table, key: str, wanted: int | str | None, known: Set[str], usual: str
) -> int | None:
    if wanted is not None:
        return table.column(key, wanted)
    names = table.names or ()
    matches = [column for column in range(len(names)) if _words(table, column) & known]
    if len(matches) > 1:
        matches = [column for column in matches if names[column].casefold() == usual] or matches
    if len(matches) > 1:
        raise ScenarioError(
            f"{table.path}: any of {listed(names[c] for c in matches)} may be meant; set {key}"
        )
    return matches[0] if matches else None


def _time_by_content(first: Block) -> int | None:
    """Sizes are whole and above 0. If both columns are, times are the one that rises."""
    for column in (0, 1):
        if ":" in first.texts(column)[0]:
            return column
    both = np.column_stack([first.finite(0), first.finite(1)])
    rises = (both[1:] >= both[:-1]).all(axis=0) & (both[-1] > both[0])
    for is_time in ((both != np.rint(both)).any(axis=0), rises, (both == 0).any(axis=0)):
        if is_time.sum() == 1:
            return int(is_time.argmax())
    return None


def _unit(table: Table, column: int, key: str, units: Mapping[str, Set[str]]) -> str | None:
    found = _words(table, column)
    named = [unit for unit, spellings in units.items() if found & spellings]
    bracket = re.search(r"[(\[（]\s*(.+?)\s*[)\]）]", table.names[column] if table.names else "")
    if bracket and bracket[1] == "B" and "bytes" in units:
        return "bytes"
    # In "t[¦Ìs]", a wrong code page has left only the "s" of "µs".
    is_unknown = bracket and not (named and re.sub("[µμ]", "", bracket[1]).isascii())
    if len(named) > 1 or found & _OTHER_UNITS or is_unknown:
        raise ScenarioError(
            f"{table.path}: the unit of {table.label(column)} is not clearly one of "
            f"{listed(units)}; convert it, or set {key}"
        )
    return named[0] if named else None
