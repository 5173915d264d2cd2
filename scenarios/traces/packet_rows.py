"""The rows of a packet table that the scenario wants, as arrays."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError
from scenarios.traces.arrivals import Seconds, arrival_times
from scenarios.traces.blocks import Block, Table
from scenarios.traces.cells import words
from scenarios.traces.channel_names import MT_WORDS
from scenarios.traces.clock import Times
from scenarios.traces.formats.detect import detect_format
from scenarios.traces.labels import Labels, canonical
from scenarios.traces.limits import MAX_PACKET_BITS, MAX_PACKETS, MAX_TRAFFIC_S
from scenarios.traces.settings import TrafficTrace
from scenarios.traces.table import read_table
from scenarios.traces.traffic_columns import PacketColumns, find_packet_columns
from scenarios.traces.wording import Remarks, counted, listed, quoted

_RECEIVER_WORDS = MT_WORDS | {"destination", "dst", "dest", "direction", "dir"}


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
    clock = Times(columns.time, first)
    row_filter = _RowFilter(table, settings)
    mt_column = settings.mt_column
    labels = None if mt_column is None else Labels(table.column("mt_column", mt_column))
    receivers = [] if labels or settings.where else _receiver_columns(table)
    times, kept, sizes, mts, rows = [], [], [], [], 0
    for block in chain([first], blocks):
        rows += len(block.lines)
        if rows > MAX_PACKETS:
            raise ScenarioError(f"{path}: more packets than the limit of {MAX_PACKETS:,}")
        times.append(clock.read(block))
        if columns.times not in (None, "absolute") and times[-1].min() < 0:
            raise block.refusal(int(times[-1].argmin()), columns.time, "is a negative gap")
        kept.append(row_filter.matches(block))
        chosen = block.keep(kept[-1])
        sizes.append(_bits(chosen, columns))
        mts.append(labels.mt_codes(chosen) if labels else np.zeros(len(chosen.lines), np.int64))
        for receiver in receivers:
            receiver.codes(block)
    is_kept, bits, mt = np.concatenate(kept), np.concatenate(sizes), np.concatenate(mts)
    row_filter.report(is_kept, remarks)
    _query_receivers(table, receivers, remarks)
    # Gaps and the clock's origin belong to the whole file, so the filter comes after them.
    times_s, end_s = arrival_times(
        table, columns, clock.joined(times), clock.is_clock, settings.start_s, remarks
    )
    remarks.notes.append(f"sizes from {table.label(columns.size)} ({columns.size_unit or 'bytes'})")
    mt_names, mt = labels.ranked(mt) if labels else ([], mt)
    return _in_order(table, times_s[is_kept], bits, mt, mt_names, end_s, remarks)


def _bits(block: Block, columns: PacketColumns) -> NDArray[np.int64]:
    unit = columns.size_unit or "bytes"
    bits_each = 8 if unit == "bytes" else 1
    sizes = block.finite(columns.size)
    bad = (sizes < 0) | (sizes > MAX_PACKET_BITS // bits_each) | (sizes != np.rint(sizes))
    if bad.any():
        raise block.refusal(
            int(bad.argmax()),
            columns.size,
            f"is no whole number of {unit} from 0 to {MAX_PACKET_BITS // bits_each:,}; "
            "check size_column and decimal",
        )
    return sizes.astype(np.int64) * bits_each


class _RowFilter:
    """The scenario's `where`."""

    def __init__(self, table: Table, settings: TrafficTrace) -> None:
        self._table = table
        self._tests = [
            (
                Labels(table.column("where", name)),
                [canonical(v) for v in (wanted if isinstance(wanted, tuple) else [wanted])],
            )
            for name, wanted in settings.where.items()
        ]

    def matches(self, block: Block) -> NDArray[np.bool_]:
        is_match = np.ones(len(block.lines), dtype=np.bool_)
        for labels, wanted in self._tests:
            codes = labels.codes(block)
            is_match &= np.isin(codes, [labels.code_of.get(value, -1) for value in wanted])
        return is_match

    def report(self, is_kept: NDArray[np.bool_], remarks: Remarks) -> None:
        for labels, wanted in self._tests:
            if absent := [value for value in wanted if value not in labels.code_of]:
                raise ScenarioError(
                    f"{self._table.path}: where: {self._table.label(labels.column)} never holds "
                    f"{quoted(absent[0])}, only {listed(labels.code_of)}"
                )
        if not is_kept.any():
            raise ScenarioError(f"{self._table.path}: no row meets all of where")
        if self._tests:
            remarks.notes.append(f"where keeps {is_kept.sum():,} of {len(is_kept):,} rows")


def _receiver_columns(table: Table) -> list[Labels]:
    return [
        Labels(column)
        for column, name in enumerate(table.names or ())
        if _RECEIVER_WORDS & {*words(name)} and "port" not in words(name)
    ]


def _query_receivers(table: Table, receivers: list[Labels], remarks: Remarks) -> None:
    remarks.doubts += [
        f"{table.path}: {table.label(labels.column)} holds {listed(labels.code_of)}, yet every row "
        "counts as downlink to this MT; choose rows with where, or deal them out with mt_column"
        for labels in receivers
        if len(labels.code_of) > 1
    ]


def _in_order(
    table: Table,
    times_s: Seconds,
    bits: NDArray[np.int64],
    mt: NDArray[np.int64],
    mt_names: list[str],
    end_s: float | None,
    remarks: Remarks,
) -> PacketRows:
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
