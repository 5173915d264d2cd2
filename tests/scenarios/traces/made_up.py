"""Writers of small files, and short ways to load them."""

import h5py
import numpy as np
import openpyxl

from scenarios.schema.files import ChannelTrace, TrafficTrace
from scenarios.traces.channel import load_channel
from scenarios.traces.traffic import load_packets


def write(folder, content, name="trace.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def write_npy(folder, array, name="trace.npy"):
    np.save(folder / name, array)
    return folder / name


def write_workbook(folder, **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(folder / "trace.xlsx")
    return folder / "trace.xlsx"


def write_mat73(folder, **variables):
    """As MATLAB's -v7.3 does: a list is a column of cells, a dict a struct."""
    path = folder / "trace.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        cells = file.create_group("#refs#")

        def put(group, name, value):
            if isinstance(value, dict):
                struct = group.create_group(name)
                for field, content in value.items():
                    put(struct, field, content)
                return struct
            if isinstance(value, list):
                references = [[put(cells, str(len(cells)), cell).ref for cell in value]]
                return group.create_dataset(name, data=references, dtype=h5py.ref_dtype)
            if isinstance(value, str):
                text = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
                text.attrs["MATLAB_class"] = np.bytes_("char")
                return text
            stored = np.ascontiguousarray(np.atleast_2d(value).T)
            if np.iscomplexobj(stored):
                stored = stored.view([("real", "f8"), ("imag", "f8")])
            return group.create_dataset(name, data=stored)

        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def channel(files, values="gain", *, mts=1, subcarriers=None, unit=1.0, **keys):
    files = files if isinstance(files, list) else [files]
    width = {"subcarrier_hz": keys.pop("subcarrier_hz", 1.0)}
    settings = ChannelTrace(model="trace", files=files, values=values, **keys)
    return load_channel(
        settings, mts=mts, subcarriers=subcarriers, unit_snr_gain_band=unit, **width
    )


def played(trace, frames=None):
    """Frames by MTs by subcarriers."""
    mts = np.arange(len(trace.mean_gain))
    return np.array([trace.gain(frame, 0.0, mts) for frame in range(frames or trace.samples)])


def link(path, values="gain", **keys):
    """One MT's frames by subcarriers."""
    return played(channel(path, values, **keys))[:, 0]


def traffic(path, *, copy=0, copies=1, **keys):
    return load_packets(TrafficTrace(model="trace", file=path, **keys), copy=copy, copies=copies)


def packets(path, **keys):
    """Times rounded to a nanosecond."""
    return [(round(time_s, 9), bits) for time_s, bits in traffic(path, **keys).packets()]
