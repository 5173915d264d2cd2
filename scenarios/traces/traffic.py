"""Traffic that plays a file of packets back."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError, ScenarioWarning
from scenarios.schema.files import TrafficTrace
from scenarios.traces.cache import FileCache
from scenarios.traces.packets import PacketRows, read_packet_rows
from scenarios.traces.wording import counted, listed, quoted
from scenarios.world import Packet

_READING_KEYS = set(TrafficTrace.model_fields) - {"at_end"}
_BATCH_PACKETS = 1024
_INSTANT_S = 1e-12
_CACHE: FileCache[PacketRows] = FileCache()


@dataclass(frozen=True)
class PacketTrace:
    """One MT's packets."""

    times_s: NDArray[np.float64]
    bits: NDArray[np.int64]
    duration_s: float  # of one round
    repeats: bool
    source: str

    @property
    def mean_bps(self) -> float:
        """The offered rate while the trace lasts; 0 if everything arrives at time 0."""
        if self.duration_s < _INSTANT_S:
            return 0.0
        return float(self.bits.sum(dtype=np.float64)) / self.duration_s

    def packets_within(self, span_s: float) -> float:
        """How many arrive in `span_s`, on average while the trace lasts."""
        duration_s = self.duration_s if self.repeats else max(self.duration_s, span_s)
        return len(self.bits) * span_s / duration_s

    def packets(self) -> Iterator[Packet]:
        """From the start, in time order."""
        latest_s = 0.0
        for round_number in count() if self.repeats and len(self.bits) else [0]:
            for start in range(0, len(self.bits), _BATCH_PACKETS):
                batch = slice(start, start + _BATCH_PACKETS)
                # Rounding must not put a round's first packet before the last one's end.
                times_s = np.maximum(self.times_s[batch] + round_number * self.duration_s, latest_s)
                latest_s = times_s[-1]
                yield from zip(times_s.tolist(), self.bits[batch].tolist(), strict=True)

    def describe(self) -> list[str]:
        """How the file was understood, and what it offers."""
        return [
            self.source,
            f"{counted(len(self.bits), 'packet')}, {self.bits.sum(dtype=np.float64) / 8:,.0f} "
            f"bytes in {self.duration_s:.9g} s ({self.mean_bps / 1e6:.7g} Mbit/s), then "
            f"{'the same again' if self.repeats else 'nothing'}",
        ]


def load_packets(settings: TrafficTrace, *, copy: int, copies: int) -> PacketTrace:
    """The packets of MT number `copy` among the `copies` that share these settings."""
    path = settings.file
    how = settings.model_dump_json(include=_READING_KEYS)
    rows = _CACHE.get([path], how, lambda: read_packet_rows(settings))
    notes = list(rows.remarks.notes)
    if rows.mt_names:
        if len(rows.mt_names) != copies:
            raise ScenarioError(
                f"{path}: mt_column names {counted(len(rows.mt_names), 'MT')} "
                f"({listed(rows.mt_names)}), but count is {copies}; change count, or choose "
                "MTs with where"
            )
        notes.append(f"the rows of MT {quoted(rows.mt_names[copy])}")
    elif copies > 1:
        notes.append(f"all {copies} MTs get the same packets at the same times")
    repeats = settings.at_end == "repeat"
    mine = slice(*rows.bounds[copy : copy + 2]) if rows.mt_names else slice(None)
    if repeats and rows.period_s < _INSTANT_S:
        raise ScenarioError(f'{path}: all packets come at time 0, so at_end = "repeat" cannot work')
    for doubt in rows.remarks.doubts:
        warnings.warn(doubt, ScenarioWarning, stacklevel=2)
    return PacketTrace(
        times_s=rows.times_s[mine],
        bits=rows.bits[mine],
        duration_s=rows.period_s if repeats else rows.duration_s,
        repeats=repeats,
        source=f"{path}: {'; '.join(notes)}",
    )
