"""Reads each frame's record, and keeps a row for it and the recorded frames' grants."""

import math
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from energy_models.meter import TICKS_PER_S, Meter
from scenarios import ScenarioError
from scenarios.world import World
from simulator.cell.mobile import Mobile
from simulator.cell.sector import FrameRecord
from simulator.cell.variables import Variables
from simulator.link.protocol import Reception, Transmission
from simulator.measure import tables
from simulator.ticks import to_seconds, to_ticks

MAX_RECORDED = 4_000_000
"""Recorded frames times (MTs + subcarriers)."""

Row = tuple[float, ...]
"""Of the table `frames`."""

_ROWS_AT_ONCE = 256
_TYPE_CODES = {"int32": "i", "int64": "q", "float64": "d"}


def recordable(worlds: Sequence[World], record: range) -> range:
    """The frames of `record` that the run has."""
    if record.step != 1 or record.start < 0:
        raise ValueError(f"the frames to record must run upwards from 0 or later, not {record}")
    record = range(record.start, min(record.stop, worlds[0].frames))
    most = MAX_RECORDED // sum(len(world.mts) + world.band.subcarriers for world in worlds)
    if len(record) > most:
        raise ValueError(
            f"at most {most:,} frames of this scenario can be recorded, not {len(record):,}"
        )
    return record


class Recorder:
    """Of one cell. In a network it sums up the rows of frames that are not recorded."""

    def __init__(self, world: World, record: range) -> None:
        self.record = record
        self.busy_frames = 0
        # One for each batch of rows, so that what is recorded cannot change how a sum is rounded.
        self._sums: list[Row] | None = [] if world.cell else None
        self._warmup_frames = world.warmup_frames
        self._control = to_ticks(world.control_s)
        self._grants: list[tuple[Any, ...]] = []
        self._commands: list[tuple[Any, ...]] = []
        self.peak_w = self.granted_s = 0.0
        self.layers_s = self.units_s = 0.0  # `granted_s`, weighted by layers and by running units
        self._rows: list[Row] = []
        self._columns: list[array[Any]] = [
            array(_TYPE_CODES[column.dtype]) for column in tables.FRAMES.values()
        ]
        self._idle_from: tuple[int, int] | None = None  # if the last row is idle: frame and tick

    def add(self, record: FrameRecord) -> None:
        frame, count, start, end, commands, sent, reception, data_ticks, *bits = record
        if frame in self.record:
            self._commands += [
                (frame, mt.number, kind, to_seconds(start), to_seconds(until) or math.nan)
                for mt, kind, until in commands
            ]
            if sent and reception:
                self._add_grants(frame, start, sent, reception)
        if frame < self._warmup_frames:
            return
        if sent is None:
            self._add_idle(frame, count, start, end)
            return
        plan, schedule = sent.plan, sent.schedule
        self._idle_from = None
        self._rows.append(
            (
                frame,
                1,
                start / TICKS_PER_S,
                (end - start) / TICKS_PER_S,
                len(sent.mts),
                data_ticks / TICKS_PER_S,
                *bits,
                sent.radiated_j,
                plan.objective_j,
                plan.objective_j if schedule.objective_j is None else schedule.objective_j,
                math.nan if schedule.gap is None else schedule.gap,
                plan.lower_bound_j,
            )
        )
        if len(self._rows) >= _ROWS_AT_ONCE:
            self._pack()
        self.busy_frames += 1
        self.granted_s += sent.granted_s
        self.layers_s += sent.layers_s
        self.units_s += sent.granted_s * sent.active_units
        if sent.peak_w > self.peak_w:
            self.peak_w = sent.peak_w

    def _add_grants(self, frame: int, start: int, sent: Transmission, reception: Reception) -> None:
        grants, start_s = sent.schedule.grants, to_seconds(start + self._control)
        decoded = np.ones(grants.size, bool) if reception.decoded is None else reception.decoded
        tries = np.array(sent.tries)[sent.on_period] if sent.tries else np.ones(grants.size)
        layers = np.append(sent.layers, 1)[sent.on_period]  # 1 for a grant in no on-period
        units = np.full(grants.size, sent.active_units)
        self._grants.append((frame, start_s, grants, sent.rate_bps, decoded, tries, layers, units))

    def _add_idle(self, frame: int, count: int, start: int, end: int) -> None:
        if self._idle_from is None:
            self._idle_from = frame, start
        else:
            self._rows.pop()
        first, start = self._idle_from
        times_s = to_seconds(start), to_seconds(end - start)
        nothing = 0, 0.0, 0, 0, 0.0, 0.0, 0.0, math.nan, math.nan
        self._rows.append((first, frame + count - first, *times_s, *nothing))

    def frames(self) -> pd.DataFrame:
        self._pack()
        return table(tables.FRAMES, dict(zip(tables.FRAMES, self._columns, strict=True)))

    def totals(self) -> pd.DataFrame:
        """Rows like those of `frames`, for the run's figures."""
        self._pack()
        return self.frames() if self._sums is None else table_of_rows(tables.FRAMES, self._sums)

    def grants(self) -> pd.DataFrame:
        if not self._grants:
            return table_of_rows(tables.GRANTS, [])
        frames, starts_s, grants, *outcomes = zip(*self._grants, strict=True)
        sizes = [part.size for part in grants]
        rows, rate_bps, decoded, tries, layers, units = map(np.concatenate, (grants, *outcomes))
        start_s = np.repeat(starts_s, sizes)
        columns = {name: rows[name].copy() for name in ("mt", "subcarrier", "power_w")} | {
            "frame": np.repeat(frames, sizes),
            "start_s": start_s + rows["start_s"],
            "end_s": start_s + rows["end_s"],
            "rate_bps": rate_bps,
            "bits": rate_bps * (rows["end_s"] - rows["start_s"]),
            "failed": ~decoded,
            "tries": tries,
            "layers": layers,
            "active_units": units,
        }
        return table(tables.GRANTS, columns)

    def commands(self) -> pd.DataFrame:
        return table_of_rows(tables.COMMANDS, self._commands)

    def _pack(self) -> None:
        rows, self._rows = self._rows, []
        if rows and self._sums is not None:
            self._sums.append(_summed(rows))
            first, stop = self.record.start, self.record.stop
            parts = groupby(rows, lambda row: max(row[0], first) < min(row[0] + row[1], stop))
            rows = [row for kept, part in parts for row in (part if kept else [_summed(part)])]
        with _within_64_bits():
            for column, values in zip(self._columns, zip(*rows, strict=True), strict=False):
                column.extend(values)


def _summed(rows: Iterable[Row]) -> Row:
    """One row for consecutive ones."""
    columns = dict(zip(tables.FRAMES, zip(*rows, strict=True), strict=True))
    how: dict[str, Callable[..., float]] = {"frame": min, "start_s": min, "mts": max, "gap": max}
    known = {name: [x for x in values if x == x] for name, values in columns.items()}  # not NaN
    return tuple(how.get(name, sum)(xs) if xs else math.nan for name, xs in known.items())


def states(meters: Mapping[int, Meter], mts: Sequence[Mobile]) -> pd.DataFrame:
    rows = []
    for radio, meter in meters.items():
        parts = None if radio == tables.BS else mts[radio].parts
        levels = parts.levels.items() if parts and parts.settings.has_parts else ()
        widths_hz = {power.source: part.bandwidth_hz for (part, _), power in levels}
        entered = sorted({span.since for span in meter.spans})
        left = dict(pairwise([*entered, meter.last_left or math.nan]))
        rows += [
            (
                radio,
                meter.names[state],
                to_seconds(start),
                to_seconds(end),
                level.power_w[state],
                paid_j,
                to_seconds(since),
                left[since] / TICKS_PER_S,
                widths_hz.get(level.power.source, math.nan),
            )
            for state, start, end, paid_j, level, since in meter.spans
        ]
    return table_of_rows(tables.STATES, rows)


def reasons(mts: Sequence[Mobile], period_s: float) -> pd.DataFrame:
    period = to_ticks(period_s)
    rows = [
        (mt.number, reason, to_seconds(span.first * period), to_seconds(span.until * period))
        for mt in mts
        for reason, spans in mt.reasons.spans.items()
        for span in spans
    ]
    return table_of_rows(tables.REASONS, sorted(rows, key=itemgetter(0, 2)))


def segments(mts: Sequence[Mobile]) -> pd.DataFrame:
    rows = [
        (mt.number, packet, to_seconds(start), to_seconds(end), bits)
        for mt in mts
        for packet, start, end, bits in mt.queue.segments
    ]
    return table_of_rows(tables.SEGMENTS, rows)


def variables(logged: Variables) -> pd.DataFrame:
    names = np.array(list(logged.names), object)[np.asarray(logged.name_places)]
    columns = logged.frames, logged.times_s, logged.mts, names, logged.values
    return table(tables.VARIABLES, dict(zip(tables.VARIABLES, map(np.array, columns), strict=True)))


def packets(mts: Sequence[Mobile], now: int) -> pd.DataFrame:
    rows = []
    for mt in mts:
        budget_s = mt.terminal.traffic.delay_budget_s or math.nan
        for arrival, bits, end, outcome, measured_bits, number in sorted(
            mt.queue.whole_log(now), key=itemgetter(0)
        ):
            arrival_s, end_s = (
                to_seconds(arrival),
                math.nan if outcome == "queued" else to_seconds(end),
            )
            rows.append(
                (
                    mt.number,
                    arrival_s,
                    bits,
                    arrival_s + budget_s,
                    end_s,
                    outcome,
                    measured_bits is not None,
                    number,
                )
            )
    return table_of_rows(tables.PACKETS, rows)


def table(layout: Mapping[str, tables.Column], columns: Mapping[str, Any]) -> pd.DataFrame:
    """With the layout's columns and types, copying nothing that already has them."""
    with _within_64_bits():
        typed = {
            name: pd.Series(columns[name], dtype="str")
            if column.dtype == "str"
            else np.asarray(columns[name], column.dtype)
            for name, column in layout.items()
        }
    return pd.DataFrame(typed, copy=False)


def table_of_rows(
    layout: Mapping[str, tables.Column], rows: Sequence[Sequence[Any]]
) -> pd.DataFrame:
    return table(layout, {name: [row[at] for row in rows] for at, name in enumerate(layout)})


@contextmanager
def _within_64_bits() -> Iterator[None]:
    try:
        yield
    except OverflowError:
        raise ScenarioError(
            "the run counts more than 2^63 bits; lower the traffic or shorten the run"
        ) from None
