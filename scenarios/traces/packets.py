"""Reading a table of packets: which columns hold times and sizes, and when each packet arrives."""

from collections.abc import Iterator, Set
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError
from scenarios.schema.files import TrafficTrace
from scenarios.traces.cells import (
    GAP_WORDS,
    INSTANT_WORDS,
    MT_WORDS,
    PER_SECOND,
    SIZE_UNITS,
    SIZE_WORDS,
    TIME_UNITS,
)
from scenarios.traces.clock import Seconds, Times, check_whole_seconds, refuse_spreadsheet_days
from scenarios.traces.formats.detect import detect_format
from scenarios.traces.limits import MAX_PACKET_BITS, MAX_PACKETS, MAX_TRAFFIC_S
from scenarios.traces.misreads import RATE_LOG_ADVICE, check_packets, is_rate_name
from scenarios.traces.rows import Block, RowFilter, Rows, Table, gather
from scenarios.traces.table import read_table
from scenarios.traces.wording import Remarks, counted, listed

_NOT_SIZE_WORDS = {"per", "rate", "cumulative", "cum", "throughput"}
_RECEIVER_WORDS = MT_WORDS | {"destination", "dst", "dest", "direction", "dir"}
_CHECKED_ROWS = 1000
_MAHIMAHI_BYTES = 1500
# Unix time passed the first in 1973; in seconds it will not reach the second.
_UNIX_TIME_S, _UNIX_TIME_MS = 1e8, 1e11
# Gaps fall from row to row about half of the time; a capture's times seldom do.
_MAX_FALLING_SHARE = 0.25


@dataclass(frozen=True)
class PacketColumns:
    """Positions and meanings. None: neither the scenario nor the header says."""

    time: int
    size: int | None  # None: all packets have one size
    times: str | None
    time_unit: str | None
    size_unit: str | None


def find_packet_columns(first: Block, settings: TrafficTrace) -> PacketColumns:
    """What the scenario says, else the header, else the first rows of a table of two columns."""
    table = first.table
    time = _column(table, "time_column", settings.time_column, INSTANT_WORDS | GAP_WORDS, "time")
    size, is_sized = None, settings.packet_bytes is None
    if is_sized:
        size = _column(table, "size_column", settings.size_column, SIZE_WORDS, "length")
    if table.width == 1 and size is None and (table.names is None or time == 0):
        time, is_sized = 0, False
    # Beside a known column, one with an unknown name may be anything, such as a packet's number.
    if is_sized and table.width == 2 and (table.names is None or time is size is None):
        if time is None:
            time = _time_by_content(first) if size is None else 1 - size
        if size is None and time is not None:
            size = 1 - time
    rates = [c for c in range(table.width) if is_rate_name(table.name(c)) and size in (None, c)]
    if rates and is_sized and not settings.rows_are_packets:
        raise ScenarioError(
            f"{table.path}: {table.label(rates[0])} holds a rate, so this is a log of throughput; "
            f"{RATE_LOG_ADVICE}; if its rows are packets, name their size_column and set "
            "rows_are_packets = true"
        )
    if time is None or (is_sized and size is None) or time == size:
        has = listed(table.names) if table.names else counted(table.width, "unnamed column")
        raise ScenarioError(
            f"{table.path}: the file has {has}; say which hold times and sizes with time_column "
            "and size_column, by name or by position from 0, or give one size in packet_bytes"
        )
    if size is not None and settings.size_column is None and table.words(size) & _NOT_SIZE_WORDS:
        raise ScenarioError(
            f"{table.path}: {table.label(size)} may be a rate or a running total; if it holds each "
            "packet's size, name it in size_column"
        )
    time_unit = "s" if Times(time, first).in_seconds else settings.time_unit
    gaps = "since-previous" if table.words(time) & GAP_WORDS else None
    return PacketColumns(
        time,
        size,
        settings.times or ("until-next" if "next" in table.words(time) else gaps),
        time_unit or table.unit(time, "time_unit", TIME_UNITS),
        None if size is None else settings.size_unit or table.unit(size, "size_unit", SIZE_UNITS),
    )


def _column(
    table: Table, key: str, wanted: int | str | None, known: Set[str], usual: str
) -> int | None:
    if wanted is not None:
        return table.column(key, wanted)
    names = table.names or ()
    matches = [column for column in range(len(names)) if table.words(column) & known]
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


@dataclass(frozen=True)
class PacketRows:
    """Packets by MT, and in time order for each."""

    times_s: Seconds
    bits: NDArray[np.int64]
    mt_names: list[str]  # empty without an MT column
    bounds: NDArray[np.int64]  # MT k has the packets from bounds[k] up to bounds[k + 1]
    duration_s: float
    period_s: float  # of the trace when it repeats; 0 if it has no length
    remarks: Remarks

    @property
    def nbytes(self) -> int:
        """The memory that the packets take."""
        return self.times_s.nbytes + self.bits.nbytes


def read_packet_rows(settings: TrafficTrace) -> PacketRows:
    """Read the whole file, for all its MTs."""
    path, remarks = settings.file, Remarks()
    table, blocks = read_table(path, detect_format(path), settings, remarks)
    first = next(blocks)
    columns = find_packet_columns(first, settings)
    clock, row_filter = Times(columns.time, first, settings.date_order), RowFilter(table, settings)
    lines, times = [], []

    def timed() -> Iterator[Block]:
        """Gaps and the clock's origin belong to the whole file, so the filter comes after them."""
        rows = 0
        for block in chain([first], blocks):
            if (rows := rows + len(block.lines)) > MAX_PACKETS:
                raise ScenarioError(f"{path}: more packets than the limit of {MAX_PACKETS:,}")
            try:
                times.append(clock.read(block))
            except ScenarioError:  # a row that `where` leaves out needs no time
                is_timed = [any(map(str.isdigit, cell)) for cell in block.texts(columns.time)]
                block = block.keep(row_filter.matches(block) | is_timed)
                times.append(clock.read(block))
            lines.append(block.lines)
            if columns.times not in (None, "absolute") and (times[-1] < 0).any():
                raise block.refusal(int(times[-1].argmin()), columns.time, "is a negative gap")
            yield block

    mt = None if settings.mt_column is None else table.column("mt_column", settings.mt_column)
    receivers = [
        column
        for column in range(table.width if mt is None else 0)
        if _RECEIVER_WORDS & table.words(column) and "port" not in table.words(column)
        if column not in (*row_filter.columns, columns.time, columns.size)
    ]
    one_size = settings.packet_bytes or _MAHIMAHI_BYTES
    readers = {"bits": lambda block: _bits(block, columns, one_size)}
    rows = gather(row_filter.kept(timed(), remarks), readers, mt, receivers)
    remarks.doubts += [
        f"{held}, yet every row counts as downlink to this MT; choose rows with where, or deal "
        "them out with mt_column"
        for held in rows.mixed
    ]
    every_time = clock.across_midnight(np.concatenate(times))
    times_s, end_s = _arrival_times(
        table, columns, every_time, clock.is_clock, settings.start_s, remarks
    )
    if columns.size is None:
        remarks.notes.append(f"every packet has {one_size:,} bytes (packet_bytes)")
    else:
        unit = columns.size_unit or "bytes"
        remarks.notes.append(f"sizes from {table.label(columns.size)} ({unit})")
    times_s = times_s[np.searchsorted(np.concatenate(lines), rows.lines)]
    if columns.size is not None and not settings.rows_are_packets:
        one_mt = np.flatnonzero((rows.mt == 0) & (rows.read["bits"] > 0))[:_CHECKED_ROWS]
        one_mt = one_mt[np.argsort(times_s[one_mt], kind="stable")]
        place = table.place(rows.lines[one_mt[0]], columns.size) if len(one_mt) else ""
        check_packets(times_s[one_mt], rows.read["bits"][one_mt], place, remarks)
    return _sorted_packets(table, times_s, rows, end_s, remarks)


def _bits(block: Block, columns: PacketColumns, one_size_bytes: int) -> NDArray[np.int64]:
    if columns.size is None:
        return np.full(len(block.lines), 8 * one_size_bytes)
    unit = columns.size_unit or "bytes"
    bits_each = 8 if unit == "bytes" else 1
    sizes = block.finite(columns.size)
    bad = (sizes < 0) | (sizes > MAX_PACKET_BITS // bits_each) | (sizes != np.rint(sizes))
    if bad.any():
        raise block.refusal(
            int(bad.argmax()),
            columns.size,
            f"is no whole number of {unit} from 0 to {MAX_PACKET_BITS // bits_each:,}; "
            f"check size_column and decimal; if it is a rate, {RATE_LOG_ADVICE}",
        )
    return sizes.astype(np.int64) * bits_each


def _sorted_packets(
    table: Table, times_s: Seconds, rows: Rows, end_s: float | None, remarks: Remarks
) -> PacketRows:
    bits, mt, mt_names = rows.read["bits"], rows.mt, rows.mt_names
    used = np.flatnonzero((bits > 0) & (times_s >= 0))
    if not len(used):
        raise ScenarioError(f"{table.path}: every packet is empty or comes before start_s")
    if left_out := len(bits) - len(used):
        remarks.notes.append(f"{counted(left_out, 'row')} left out (size 0, or before start_s)")
    instants_s = np.unique(times_s[times_s >= 0])
    first_s, last_s = float(instants_s[0]), float(instants_s[-1])
    if (end_s or last_s) > MAX_TRAFFIC_S:
        raise ScenarioError(
            f"{table.path}: the packets span {end_s or last_s:g} s, over the limit of "
            f"{MAX_TRAFFIC_S:g} s; check time_unit and times"
        )
    # A mean gap parts the last packet from the first of the next round.
    mean_gap_s = (last_s - first_s) / max(len(instants_s) - 1, 1)
    order = used[np.lexsort((times_s[used], mt[used]))]
    return PacketRows(
        times_s=times_s[order],
        bits=bits[order],
        mt_names=mt_names,
        bounds=np.searchsorted(mt[order], np.arange(max(len(mt_names), 1) + 1)),
        duration_s=end_s or last_s,
        period_s=end_s or max(last_s, last_s - first_s + mean_gap_s),
        remarks=remarks,
    )


def _arrival_times(
    table: Table,
    columns: PacketColumns,
    times: Seconds,
    is_clock: bool,
    start_s: float | None,
    remarks: Remarks,
) -> tuple[Seconds, float | None]:
    """Every row's time in the run; and the trace's end, if a last gap states it."""
    where = f"{table.path}, {table.label(columns.time)}"
    unit = columns.time_unit or "s"
    kind = columns.times or "absolute"
    remarks.notes.append(f"times from {table.label(columns.time)} ({kind}, {unit})")
    if np.abs(times).max() > 1e20:
        raise ScenarioError(f"{where}: {np.abs(times).max():g} is too large for a time")
    if columns.time_unit is None:
        _check_time_unit(where, times, columns.size is None, remarks)
    end_s = None
    if kind == "absolute":
        if columns.times is None and not is_clock:
            _check_times_rise(
                where, times, bool(table.words(columns.time) & INSTANT_WORDS), remarks
            )
        earliest = times.min()
        if is_clock or earliest / PER_SECOND[unit] >= _UNIX_TIME_S:
            remarks.notes.append("the earliest row is time 0")
            times = times - earliest
        seconds = times / PER_SECOND[unit]
    else:
        seconds = np.cumsum(times) / PER_SECOND[unit]
        if kind == "until-next":
            end_s = float(seconds[-1]) - (start_s or 0.0) if times[-1] > 0 else None
            seconds = np.concatenate([[0.0], seconds[:-1]])
    if start_s is None:
        _check_start(where, seconds, remarks)
    return seconds - (start_s or 0.0), end_s


def _check_time_unit(where: str, times: Seconds, is_alone: bool, remarks: Remarks) -> None:
    if times.max() >= _UNIX_TIME_MS:
        raise ScenarioError(
            f'{where}: {times.max():g} is too large for seconds; set time_unit = "ms", "us" or "ns"'
        )
    refuse_spreadsheet_days(where, times)
    check_whole_seconds(where, times, remarks, is_unlikely=is_alone)


def _check_times_rise(where: str, times: Seconds, is_called_time: bool, remarks: Remarks) -> None:
    falls = int((times[1:] < times[:-1]).sum())
    is_constant = len(times) > 2 and times.min() == times.max() > 0
    if is_constant or falls > _MAX_FALLING_SHARE * len(times):
        problem = f"{where}: the times do not rise, so they may be gaps between packets"
        remedy = 'set times = "absolute", "since-previous" or "until-next"'
        if not is_called_time:
            raise ScenarioError(f"{problem}; {remedy}")
        remarks.doubts.append(f"{problem}, but are sorted as instants; {remedy}")


def _check_start(where: str, seconds: Seconds, remarks: Remarks) -> None:
    first_s, last_s = seconds.min(), seconds.max()
    if first_s < 0:
        raise ScenarioError(f"{where}: times begin at {first_s:g} s; say where to start in start_s")
    if first_s > max(1.0, last_s - first_s):
        remarks.doubts.append(
            f"{where}: nothing arrives for the first {first_s:g} s; set start_s to skip the wait, "
            "or start_s = 0 to keep it"
        )
