"""How the trace readers' time and memory grow when a file has ten times the rows.

python -m benchmarks.readers
"""

import os
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import openpyxl
from scipy.io import savemat

from scenarios.schema.files import ChannelTrace, TrafficTrace
from scenarios.traces.channel import load_channel
from scenarios.traces.traffic import load_packets

GROWTH = 10
_REPEATS = 3
_RANDOM = np.random.default_rng(1)

# Each case writes a file of `scale` times its base size, and gives the settings that read it.
Case = Callable[[Path, int], ChannelTrace | TrafficTrace]


def _channel(path: Path, values: str, **keys: object) -> ChannelTrace:
    return ChannelTrace.model_validate({"model": "trace", "files": [path], "values": values} | keys)


def _complex(*shape: int) -> np.ndarray:
    return _RANDOM.normal(size=shape) + 1j * _RANDOM.normal(size=shape)


def _cqi_text(path: Path, scale: int) -> ChannelTrace:
    np.savetxt(path, _RANDOM.integers(1, 16, (475 * scale, 512)), "%d")
    return _channel(path, "cqi")


def _decibel_text(path: Path, scale: int) -> ChannelTrace:
    names = ",".join(f"sc{n}" for n in range(64))
    np.savetxt(path, _RANDOM.normal(25, 5, (500 * scale, 64)), "%.14f", ",", header=names)
    return _channel(path, "gain_db")


def _long_text(path: Path, scale: int) -> ChannelTrace:
    keys = np.indices((200 * scale, 1, 64)).reshape(3, -1)
    rows = np.column_stack([*keys, _RANDOM.exponential(size=keys.shape[1])])
    np.savetxt(path, rows, "%d,%d,%d,%.6f", header="frame,mt,subcarrier,gain")
    return _channel(path, "gain")


def _timed_log(path: Path, scale: int) -> ChannelTrace:
    count = 10_000 * scale
    rows = np.column_stack([np.arange(count) / 1e3, _RANDOM.normal(15, 5, count)])
    np.savetxt(path, rows, "%.3f,DL,%.2f", header="time,direction,sinr")
    columns = {"time": "time", "value": "sinr"}
    return _channel(path, "snr_db", columns=columns, where={"direction": "DL"})


def _paths(path: Path, scale: int) -> ChannelTrace:
    with path.open("wb") as file:
        delays_s = _RANDOM.uniform(0, 1e-6, (1, 1, 25))
        np.savez(file, a=_complex(1, 2, 1, 4, 25, 100 * scale), tau=delays_s)
    return _channel(path, "complex", delays="tau", antennas="mean")


def _npy(path: Path, scale: int) -> ChannelTrace:
    with path.open("wb") as file:
        np.save(file, _complex(566 * scale, 256))
    return _channel(path, "complex")


def _mat(path: Path, scale: int) -> ChannelTrace:
    savemat(path, {"h": _complex(566 * scale, 256).round(1)}, appendmat=False, do_compression=True)
    return _channel(path, "complex")


def _mat_cells(path: Path, scale: int) -> ChannelTrace:
    cells = np.empty(26 * scale, dtype=object)
    cells[:] = list(_complex(len(cells), 2, 3, 30))
    savemat(path, {"h": cells}, appendmat=False, do_compression=True)
    axes = ["frame", "antenna", "antenna", "subcarrier"]
    return _channel(path, "complex", axes=axes, antennas="mean")


def _hdf5(path: Path, scale: int) -> ChannelTrace:
    with h5py.File(path, "w") as file:
        file["h"] = _complex(566 * scale, 256)
    return _channel(path, "complex")


def _workbook(path: Path, scale: int) -> ChannelTrace:
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet()
    for row in _RANDOM.normal(25, 5, (500 * scale, 64)).round(3).tolist():
        sheet.append(row)
    workbook.save(path)
    return _channel(path, "gain_db")


def _packets(count: int) -> np.ndarray:
    times_s = _RANDOM.exponential(0.003, count).cumsum()
    return np.column_stack([times_s, _RANDOM.integers(40, 1500, count)])


def _packet_text(path: Path, scale: int) -> TrafficTrace:
    np.savetxt(path, _packets(30_000 * scale), "%.9f %d")
    return TrafficTrace(model="trace", file=path)


def _wireshark(path: Path, scale: int) -> TrafficTrace:
    row = '"1","%.6f","10.0.0.1","10.0.0.2","TCP","%d","443 > 5000 [ACK]"'
    names = "No.,Time,Source,Destination,Protocol,Length,Info"
    np.savetxt(path, _packets(11_000 * scale), row, header=names, comments="")
    return TrafficTrace(model="trace", file=path, where={"Destination": "10.0.0.2"})


CASES: dict[str, Case] = {
    "CQI text, 475 × 512": _cqi_text,
    "dB text, 500 × 64": _decibel_text,
    "long table, 12,800 rows": _long_text,
    "timed log, 10,000 rows": _timed_log,
    "paths, 200 × 100 times": _paths,
    ".npy, 566 × 256": _npy,
    ".mat, 566 × 256": _mat,
    ".mat, 26 cells": _mat_cells,
    "HDF5, 566 × 256": _hdf5,
    ".xlsx, 500 × 64": _workbook,
    "packet text, 30,000 rows": _packet_text,
    "Wireshark CSV, 11,000 rows": _wireshark,
}


def _read_s(path: Path, settings: ChannelTrace | TrafficTrace) -> float:
    changed_ns = path.stat().st_mtime_ns + 10**10  # or the file would come from the cache
    os.utime(path, ns=(changed_ns, changed_ns))
    start_s = time.perf_counter()
    if isinstance(settings, ChannelTrace):
        load_channel(settings, mts=1, subcarriers=None, unit_snr_gain_band=1.0)
    else:
        load_packets(settings, copy=0, copies=1)
    return time.perf_counter() - start_s


def _cost(case: Case, path: Path, scale: int) -> tuple[float, int]:
    """The best time, and the peak of what Python and NumPy allocate in this process."""
    settings = case(path, scale)
    best_s = min(_read_s(path, settings) for _ in range(_REPEATS))
    tracemalloc.start()
    try:
        _read_s(path, settings)
        return best_s, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure() -> list[tuple[str, str]]:
    """For each kind of file, the cost of ten times the rows over that of the size named."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for number, (what, case) in enumerate(CASES.items()):
            small_s, small_bytes = _cost(case, Path(folder, f"small{number}"), 1)
            large_s, large_bytes = _cost(case, Path(folder, f"large{number}"), GROWTH)
            result = f"time {large_s / small_s:.1f}×, memory {large_bytes / small_bytes:.1f}×"
            results.append((f"Reading {GROWTH} times the rows: {what}", result))
    return results


if __name__ == "__main__":
    for row in measure():
        print(*row, sep="\t")
