"""Keeps a row for each frame, and the grants and states of the recorded frames."""

import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from energy_models.meter import Interval, Meter
from scenarios import ScenarioError
from scenarios.world import World
from simulator import tables
from simulator.clock import to_seconds, to_ticks
from simulator.planner import Plan

MAX_RECORDED = 4_000_000
"""Recorded frames times (MTs + subcarriers)."""

_ROWS_AT_ONCE = 512
_TYPE_CODES = {"int32": "i", "int64": "q", "float64": "d"}


class Recorder:
    def __init__(self, world: World, record: range) -> None:
        if record.step != 1 or record.start < 0:
            raise ValueError(f"the frames to record must run upwards from 0 or later, not {record}")
        self._record = record = range(record.start, min(record.stop, world.frames))
        most = MAX_RECORDED // (len(world.mts) + world.band.subcarriers)
        if len(record) > most:
            raise ValueError(
                f"at most {most:,} frames of this scenario can be recorded, not {len(record):,}"
            )
        self.logged = Interval()
        if world.period_s and record:
            period = to_ticks(world.period_s)
            self.logged = Interval(record.start * period, record.stop * period)
        self._grants: list[tuple[Any, ...]] = []
        self.reset()

    def reset(self) -> None:
        """Forget the frames so far."""
        self.peak_w = 0.0
        self._rows: list[tuple[float, ...]] = []
        self._columns: list[array[Any]] = [
            array(_TYPE_CODES[column.dtype]) for column in tables.FRAMES.values()
        ]
        self._idle_from: tuple[int, int] | None = None  # if the last row is idle: frame and tick

    def note_start(self, frame: int, now: int) -> None:
        """Without a period, the recorded frames' times are known only as they come."""
        if frame == self._record.start and self._record:
            self.logged.start = now
        elif frame == self._record.stop:
            self.logged.end = now

    def add_idle(self, frame: int, count: int, start: int, end: int) -> None:
        if self._idle_from is None:
            self._idle_from = frame, start
        else:
            self._rows.pop()
        first, start = self._idle_from
        times_s = to_seconds(start), to_seconds(end - start)
        nothing = 0, 0.0, 0, 0, 0.0, 0.0, 0.0, math.nan, math.nan
        self._rows.append((first, frame + count - first, *times_s, *nothing))

    def add_busy(
        self, frame: int, start: int, end: int, data_start: int, awake: int, plan: Plan
    ) -> None:
        schedule, reception = plan.schedule, plan.reception
        demand_bits = received_bits = 0
        for mt in plan.mts:
            demand_bits += mt.demand_bits
            received_bits += mt.received_bits
        self._idle_from = None
        self._rows.append(
            (
                frame,
                1,
                to_seconds(start),
                to_seconds(end - start),
                len(plan.mts),
                to_seconds(awake),
                demand_bits,
                received_bits,
                reception.radiated_j,
                plan.objective_j,
                plan.objective_j if schedule.objective_j is None else schedule.objective_j,
                math.nan if schedule.gap is None else schedule.gap,
                plan.lower_bound_j,
            )
        )
        if len(self._rows) >= _ROWS_AT_ONCE:
            self._pack()
        if reception.peak_w > self.peak_w:
            self.peak_w = reception.peak_w
        if frame in self._record:
            self._grants.append((frame, to_seconds(data_start), schedule.grants, reception.grants))

    def frames(self) -> pd.DataFrame:
        self._pack()
        return table(tables.FRAMES, dict(zip(tables.FRAMES, self._columns, strict=True)))

    def grants(self) -> pd.DataFrame:
        if not self._grants:
            return table_of_rows(tables.GRANTS, [])
        frames, starts_s, grants, outcomes = zip(*self._grants, strict=True)
        sizes = [part.size for part in grants]
        rows, (rate_bps, failed) = np.concatenate(grants), np.concatenate(outcomes).T
        start_s = np.repeat(starts_s, sizes)
        columns = {name: rows[name].copy() for name in ("mt", "subcarrier", "power_w")} | {
            "frame": np.repeat(frames, sizes),
            "start_s": start_s + rows["start_s"],
            "end_s": start_s + rows["end_s"],
            "rate_bps": rate_bps.copy(),
            "bits": rate_bps * (rows["end_s"] - rows["start_s"]),
            "failed": failed,
        }
        return table(tables.GRANTS, columns)

    def _pack(self) -> None:
        with _within_64_bits():
            for column, values in zip(self._columns, zip(*self._rows, strict=True), strict=False):
                column.extend(values)
        self._rows.clear()


def states(meters: Mapping[int, Meter]) -> pd.DataFrame:
    rows = [
        (radio, meter.names[state], to_seconds(start), to_seconds(end), meter.power_w[state])
        for radio, meter in meters.items()
        for state, start, end in meter.spans
    ]
    return table_of_rows(tables.STATES, rows)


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
