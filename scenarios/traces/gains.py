"""From a channel file's numbers to linear power: MTs by frames by subcarriers."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError
from scenarios.limits import MAX_GAIN
from scenarios.traces.axes import MAIN_AXES, name_axes, select
from scenarios.traces.formats.variables import Array
from scenarios.traces.grid import Grid, read_grid
from scenarios.traces.settings import ChannelTrace
from scenarios.traces.wording import Remarks, counted

Power = NDArray[np.float64]

_SLAB_VALUES = 2**16


def read_power(
    path: Path, settings: ChannelTrace, mts: int, subcarriers: int | None, remarks: Remarks
) -> Power:
    """Power gain, or SNR where the file holds SNR or CQI. The sizes only help to name axes."""
    grid = name_axes(path, read_grid(path, settings, remarks), settings, mts, subcarriers)
    axes = grid.axes or ()
    sizes = zip(grid.values.shape, axes, strict=True)
    remarks.notes.append(
        f"{settings.values} by " + " x ".join(f"{axis} ({size:,})" for size, axis in sizes)
    )
    grid = select(path, grid, settings)
    with np.errstate(all="ignore"):
        power = _to_power(path, grid, settings, remarks)
    _refuse(grid, power > MAX_GAIN, f'is too large for values = "{settings.values}"')
    _fill_missing(grid, power, settings, remarks)
    return _arranged(power, list(axes), settings)


def _refuse(grid: Grid, bad: NDArray[np.bool_], cause: str) -> None:
    if bad.any():
        index = tuple(map(int, np.unravel_index(bad.argmax(), bad.shape)))
        value = grid.values[index]
        subject = "a value" if np.isnan(value) else f"{value:g}"
        raise ScenarioError(f"{grid.place(index)}: {subject} {cause}")


def _to_power(path: Path, grid: Grid, settings: ChannelTrace, remarks: Remarks) -> Power:
    """Each number's share of power, in a new array; NaN stays NaN."""
    values, kind = grid.values, settings.values
    has_parts = settings.interleaved or "re_im" in (grid.axes or ())
    if np.iscomplexobj(values):
        if has_parts:
            raise ScenarioError(
                f"{path}: the values are complex already; drop interleaved or re_im"
            )
        if kind == "complex":
            power: Power = np.square(values.real, dtype=np.float64)
            power += np.square(values.imag, dtype=np.float64)
            return power
        _refuse(grid, np.abs(values.imag) > 0, f'is complex; set values = "complex", not "{kind}"')
        values = values.real
    elif kind == "complex" and not has_parts:
        raise ScenarioError(
            f'{path}: values = "complex", but all numbers are real; set interleaved = true or a '
            '"re_im" entry in axes for separate parts, or values = "amplitude" for |H|'
        )
    power = values.astype(np.float64, order="C")  # before squaring, which overflows integers
    if kind == "cqi":
        return _cqi_to_snr(grid, power, settings.cqi_snr_db)
    if kind in ("gain_db", "snr_db"):
        if 0 <= power.min() < power.max() < 1:
            remarks.doubts.append(
                f"{path}: every value lies between 0 and 1, which is odd for dB; if they are "
                f'linear, set values = "{kind.removesuffix("_db")}"'
            )
        power /= 10
        return np.power(10.0, power, out=power)
    if kind != "complex":
        in_db = "snr_db" if kind == "snr" else "gain_db"
        _refuse(grid, power < 0, f'is negative, so no linear {kind}; for dB set values = "{in_db}"')
    return power if kind in ("gain", "snr") else np.square(power, out=power)


def _cqi_to_snr(grid: Grid, cqi: Power, snr_db: tuple[float, ...]) -> Power:
    """In place, and a slab at a time: CQI files hold the most values for their size."""
    snr = np.array([0.0, *(10 ** (db / 10) for db in snr_db), np.nan])
    is_bad = np.zeros(cqi.shape, dtype=np.bool_)
    for start in range(0, cqi.size, _SLAB_VALUES):
        slab, bad = (a.reshape(-1)[start : start + _SLAB_VALUES] for a in (cqi, is_bad))
        is_cqi = (slab >= 0) & (slab <= len(snr_db)) & (slab == np.rint(slab))
        bad[:] = ~is_cqi & ~np.isnan(slab)
        slab[:] = snr[np.where(is_cqi, slab, -1).astype(np.intp)]
    _refuse(grid, is_bad, f"is no CQI from 0 to {len(snr_db)}; check values and cqi_snr_db")
    return cqi


def _fill_missing(grid: Grid, power: Power, settings: ChannelTrace, remarks: Remarks) -> None:
    is_missing = np.isnan(power)
    if not is_missing.any():
        return
    axes = grid.axes or ()
    if settings.missing == "refuse":
        _refuse(grid, is_missing, 'is missing; set missing = "zero" (no link) or "previous"')
    remarks.notes.append(f"{counted(int(is_missing.sum()), 'missing value')}: {settings.missing}")
    if settings.interleaved or "re_im" in axes:  # half of a complex number is none
        axis = axes.index("subcarrier" if settings.interleaved else "re_im")
        is_missing = _pairs(is_missing, axis).any(axis + 1).repeat(2, axis)
        power[is_missing] = np.nan
    if settings.missing == "zero":
        power[is_missing] = 0.0
        return
    if "frame" in axes:
        frames, gaps = (np.moveaxis(a, axes.index("frame"), 0) for a in (power, is_missing))
        for frame in np.flatnonzero(gaps[1:].any(axis=tuple(range(1, gaps.ndim)))) + 1:
            frames[frame] = np.where(gaps[frame], frames[frame - 1], frames[frame])
    _refuse(grid, np.isnan(power), 'is missing and has no frame before it; set missing = "zero"')


def _pairs(array: Array, axis: int) -> Array:
    return array.reshape(*array.shape[:axis], -1, 2, *array.shape[axis + 1 :])


def _arranged(power: Power, axes: list[str], settings: ChannelTrace) -> Power:
    if settings.interleaved:
        axis = axes.index("subcarrier")
        power = _pairs(power, axis).sum(axis + 1)
    if "re_im" in axes:
        power = power.sum(axes.index("re_im"), keepdims=True)
    if antennas := tuple(axis for axis, name in enumerate(axes) if name == "antenna"):
        if settings.antennas == "best":
            power = power.max(antennas, keepdims=True)
        elif settings.antennas == "mean":
            power = power.mean(antennas, keepdims=True)
        else:
            power = power.sum(antennas, keepdims=True)
    present = [axes.index(name) for name in MAIN_AXES if name in axes]
    shape = [power.shape[axes.index(name)] if name in axes else 1 for name in MAIN_AXES]
    return np.ascontiguousarray(np.moveaxis(power, present, range(len(present))).reshape(shape))
