"""From a channel file's values or paths to linear power: MTs by frames by subcarriers."""

from dataclasses import replace
from itertools import combinations, count
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError
from scenarios.limits import MAX_GAIN
from scenarios.schema.files import Axis, ChannelTrace
from scenarios.schema.radio import DEFAULT_SUBCARRIERS
from scenarios.traces.cells import Array
from scenarios.traces.formats.arrays import read_array
from scenarios.traces.formats.detect import detect_format
from scenarios.traces.grid import MAIN_AXES, Grid, Wanted, in_radians, name_axes, read_grid, select
from scenarios.traces.limits import check_values
from scenarios.traces.misreads import MARKER_ADVICE, check_channel_values, check_orientation
from scenarios.traces.wording import Remarks, counted, shape_text

Power = NDArray[np.float64]

_SLAB_VALUES = 2**16
# What `Paths.cir` gives; before Sionna 1.0 a batch axis comes first.
_SIONNA: tuple[Axis, ...] = ("mt", "antenna", "bs", "antenna", "path", "frame")
_MAX_SPREAD_S = 1e-3  # 300 km of detour
_MAX_DELAY_S = 1e12  # in any unit, more is a mark for no path


def read_power(
    path: Path, settings: ChannelTrace, wanted: Wanted, remarks: Remarks
) -> tuple[Power, Array | None]:
    """Power gain, or SNR where the file holds SNR or CQI; and a log's stamps, MTs by frames."""
    grid, power = _read_values(path, settings, wanted, remarks)
    axes = grid.axes or ()
    if settings.delays is None:
        _fill_missing(grid, power, settings, remarks)
    else:
        with np.errstate(all="ignore"):
            coefficients = _path_coefficients(path, grid, power, settings)
            power = np.abs(_frequency_response(path, grid, coefficients, wanted, remarks)) ** 2
        axes = tuple("subcarrier" if axis == "path" else axis for axis in axes)
    stamps = grid.extras["stamps"][..., 0].T if "stamps" in grid.extras else None
    return _by_mt_frame_subcarrier(path, power, list(axes), settings), stamps


def read_matrices(path: Path, settings: ChannelTrace, wanted: Wanted, remarks: Remarks) -> Array:
    """Complex amplitudes: MTs by frames by subcarriers by the MT's antennas by the BS's units."""
    settings = settings.model_copy(update={"antennas": None})
    grid, power = _read_values(path, settings, wanted, remarks)
    axes = list(grid.axes or ())
    if "antenna" not in axes:
        raise ScenarioError(
            f"bs.antennas: {path} has no antenna axes, and so no layers; name them in "
            'channel.axes as "antenna", or leave bs.antennas out'
        )
    if settings.delays is not None:
        with np.errstate(all="ignore"):
            coefficients = _path_coefficients(path, grid, power, settings)
            values = _frequency_response(path, grid, coefficients, wanted, remarks)
        axes[axes.index("path")] = "subcarrier"
    elif settings.values == "complex":
        _fill_missing(grid, values := grid.values.astype(np.complex128), settings, remarks)
        if settings.interleaved or "re_im" in axes:
            axis = axes.index("subcarrier" if settings.interleaved else "re_im")
            parts = _pairs(values, axis)
            values = parts.take(0, axis + 1) + 1j * parts.take(1, axis + 1)
    else:
        raise ScenarioError(
            f'bs.antennas: {path} holds values = "{settings.values}", but layers rest on the '
            'phases between antennas; give "complex" values, or leave bs.antennas out'
        )
    values = values.reshape(*values.shape, *[1] * (len(MAIN_AXES) + 2))
    spare = count(len(axes))  # of those new axes, for any that the file lacks
    antennas = [at for at, name in enumerate(axes) if name == "antenna" and values.shape[at] > 1]
    sizes = [values.shape[at] for at in antennas]
    if wanted.units == 1 and len(antennas) < 2:
        antennas.append(next(spare))
    elif wanted.units not in sizes or len(sizes) > 2:
        raise ScenarioError(
            f"bs.antennas: has {counted(wanted.units or 0, 'unit')}, but {path} has "
            f"{shape_text(sizes)} antennas; it may have one axis for the MT's, and needs one as "
            "long as rows × columns × polarisations"
        )
    elif sizes[-1] != wanted.units:
        antennas.reverse()
    order = [axes.index(name) if name in axes else next(spare) for name in MAIN_AXES]
    order += [next(spare), *antennas][-2:]
    shape = [values.shape[at] for at in order]
    remarks.notes.append(f"layers from {shape[-2]} MT antennas x {shape[-1]} units")
    return np.ascontiguousarray(np.moveaxis(values, order, range(len(order))).reshape(shape))


def _read_values(
    path: Path, settings: ChannelTrace, wanted: Wanted, remarks: Remarks
) -> tuple[Grid, Power]:
    """The part of the file that is used, checked, and each of its numbers' share of power."""
    grid = read_grid(path, settings, wanted.mts, remarks)
    if settings.delays is None:
        check_orientation(path, grid, wanted, remarks)
        grid = name_axes(path, grid, settings, wanted.mts, wanted.subcarriers)
    elif "delays" not in grid.extras:
        grid = _with_delays(path, grid, settings, remarks)
    axes = grid.axes or ()
    sizes = [f"{axis} ({n:,})" for n, axis in zip(grid.values.shape, axes, strict=True) if axis]
    remarks.notes.append(f"{settings.values} by {' x '.join(sizes)}")
    grid = select(path, grid, settings)
    with np.errstate(all="ignore"):
        grid = _without_markers(grid, settings.missing_values)
        power = _to_power(path, grid, settings, remarks)
        _refuse(
            grid,
            power > MAX_GAIN,
            f'is too large for values = "{settings.values}"; {MARKER_ADVICE}',
        )
        check_channel_values(grid, settings, remarks)
    return grid, power


def _refuse(grid: Grid, bad: NDArray[np.bool_], cause: str) -> None:
    if bad.any():
        place, value = grid.first(bad)
        digits = 15 if value == np.round(value) else 6  # a marker must be shown whole
        subject = "a value" if np.isnan(value) else f"{value:.{digits}g}"
        raise ScenarioError(f"{place}: {subject} {cause}")


def _without_markers(grid: Grid, markers: tuple[float, ...] | None) -> Grid:
    """The grid with NaN for each of `missing_values`, as near as the file's type can hold it."""
    if not markers:
        return grid
    is_whole = grid.values.dtype.kind in "iu"
    is_marker = np.isin(grid.values, np.array(markers, float if is_whole else grid.values.dtype))
    return replace(grid, values=np.where(is_marker, np.nan, grid.values))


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
    elif kind == "complex" and not has_parts and settings.delays is None:
        raise ScenarioError(
            f'{path}: values = "complex", but all numbers are real; set interleaved = true or a '
            '"re_im" entry in axes for separate parts, or values = "amplitude" for |H|'
        )
    power = values.astype(np.float64, order="C")  # before squaring, which overflows integers
    if kind == "cqi":
        return _cqi_to_snr(grid, power, settings.cqi_snr_db)
    if kind.endswith("_db"):
        if kind != "loss_db" and 0 <= power.min() < power.max() < 1:
            remarks.doubts.append(
                f"{path}: every value lies between 0 and 1, which is odd for dB; if they are "
                f'linear, set values = "{kind.removesuffix("_db")}"'
            )
        power /= -10 if kind == "loss_db" else 10
        return np.power(10.0, power, out=power)
    if kind != "complex":
        in_db = "snr_db" if kind == "snr" else "gain_db"
        cause = f'is negative, so no linear {kind}; for dB set values = "{in_db}"; {MARKER_ADVICE}'
        _refuse(grid, power < 0, cause)
    return power if kind in ("gain", "snr") else np.square(power, out=power)


def _cqi_to_snr(grid: Grid, cqi: Power, snr_db: tuple[float, ...]) -> Power:
    """In place, and a slab at a time: CQI files hold the most values for their size."""
    snr = np.array([0.0, *(10 ** (db / 10) for db in snr_db), np.nan])
    is_bad = np.zeros(cqi.shape, dtype=np.bool_)
    for start in range(0, cqi.size, _SLAB_VALUES):
        slab, bad = (a.reshape(-1)[start : start + _SLAB_VALUES] for a in (cqi, is_bad))
        is_cqi = (slab >= 0) & (slab <= len(snr_db))
        bad[:] = ~is_cqi & ~np.isnan(slab)
        is_mean = is_cqi & (slab != np.rint(slab))
        means = slab[is_mean]
        slab[:] = snr[np.where(is_cqi, slab, -1).astype(np.intp)]
        # In dB between two CQIs; below CQI 1 in power, since CQI 0 has no value in dB.
        between_db = np.interp(means, np.arange(len(snr_db)) + 1, snr_db)
        slab[is_mean] = 10 ** (between_db / 10) * np.minimum(means, 1)
    cause = f"is no CQI from 0 to {len(snr_db)}; check values and cqi_snr_db; {MARKER_ADVICE}"
    _refuse(grid, is_bad, cause)
    return cqi


def _fill_missing(grid: Grid, power: Array, settings: ChannelTrace, remarks: Remarks) -> None:
    is_missing = np.isnan(power)
    if not is_missing.any():
        return
    axes = grid.axes or ()
    frame = axes.index("frame") if "frame" in axes else ()
    if settings.missing != "zero":
        never = is_missing & is_missing.all(frame, keepdims=True)
        cause = 'is missing in every frame; leave it out, or set missing = "zero" for no link'
        _refuse(grid, never, cause)
    if settings.missing == "refuse":
        _refuse(grid, is_missing, 'is missing; set missing = "previous" to hold the last value')
    remarks.notes.append(f"{counted(int(is_missing.sum()), 'missing value')}: {settings.missing}")
    if settings.interleaved or "re_im" in axes:  # half of a complex number is none
        axis = axes.index("subcarrier" if settings.interleaved else "re_im")
        is_missing = _pairs(is_missing, axis).any(axis + 1).repeat(2, axis)
        power[is_missing] = np.nan
    if settings.missing == "zero":
        power[is_missing] = 0.0
        return
    frames = np.moveaxis(power, frame, 0)
    for run in (frames, frames[::-1]):  # the second fills only what lies before a first value
        for n in np.flatnonzero(np.isnan(run[1:]).any(axis=tuple(range(1, run.ndim)))) + 1:
            run[n] = np.where(np.isnan(run[n]), run[n - 1], run[n])
    _refuse(grid, np.isnan(power), "is half of a complex number, and no frame has both")


def _pairs(array: Array, axis: int) -> Array:
    return array.reshape(*array.shape[:axis], -1, 2, *array.shape[axis + 1 :])


def _by_mt_frame_subcarrier(
    path: Path, power: Power, axes: list[str | None], settings: ChannelTrace
) -> Power:
    if settings.interleaved:
        axis = axes.index("subcarrier")
        power = _pairs(power, axis).sum(axis + 1)
    if "re_im" in axes:
        power = power.sum(axes.index("re_im"), keepdims=True)
    if antennas := tuple(axis for axis, name in enumerate(axes) if name == "antenna"):
        if settings.antennas is None and max(power.shape[axis] for axis in antennas) > 1:
            raise ScenarioError(
                f'{path}: it has several antennas; set antennas = "sum", "mean", "best" or "first"'
            )
        if settings.antennas == "best":
            power = power.max(antennas, keepdims=True)
        elif settings.antennas == "mean":
            power = power.mean(antennas, keepdims=True)
        else:
            power = power.sum(antennas, keepdims=True)
    present = [axes.index(name) for name in MAIN_AXES if name in axes]
    shape = [power.shape[axes.index(name)] if name in axes else 1 for name in MAIN_AXES]
    return np.ascontiguousarray(np.moveaxis(power, present, range(len(present))).reshape(shape))


def _with_delays(path: Path, grid: Grid, settings: ChannelTrace, remarks: Remarks) -> Grid:
    """An array of paths with its axes named, and the file's delays and phases beside it."""
    named = {"delays": settings.delays, "phases": settings.phases}
    extras = {
        role: read_array(path, detect_format(path), str(name), remarks)
        for role, name in named.items()
        if name is not None
    }
    values, axes = grid.values, grid.axes
    if axes is None:
        has_batch = values.ndim == 7 and len(values) == 1
        is_sionna = values.ndim - has_batch == 6 and values.ndim - extras["delays"].ndim in (1, 3)
        if not (is_sionna and np.iscomplexobj(values)):
            raise ScenarioError(
                f"{path}: the paths are {shape_text(values.shape)}; name each axis in axes = [...] "
                'as "path", "frame", "mt", "antenna", "bs" or "re_im"'
            )
        axes = (None,) * has_batch + _SIONNA
    values = values[..., *[None] * (len(axes) - values.ndim)]  # MATLAB drops last axes of length 1
    grid = name_axes(path, replace(grid, values=values, axes=axes), settings, 0, None)
    extras = {role: _broadcastable(path, role, array, grid) for role, array in extras.items()}
    if "phases" in extras:
        extras["phases"] = in_radians(path, extras["phases"], settings.phase_unit)
    return replace(grid, extras=extras)


def _broadcastable(path: Path, role: str, array: Array, grid: Grid) -> Array:
    """`array` has some of the values' axes, in their order. It lacks antennas before others."""
    axes, full = grid.axes or (), grid.values.shape
    for shape in (array.shape, array.squeeze().shape):
        fitting: dict[tuple[int, ...], int] = {}
        for chosen in combinations(range(len(full)), len(shape)):
            sizes = dict(zip(chosen, shape, strict=True))
            spread = tuple(sizes.get(axis, 1) for axis in range(len(full)))
            each = list(zip(axes, spread, full, strict=True))
            if all(size == whole or (size == 1 and name != "path") for name, size, whole in each):
                fitting[spread] = sum(name == "antenna" and size > 1 for name, size, _ in each)
        best = [spread for spread, count in fitting.items() if count == min(fitting.values())]
        if len(best) == 1 and not np.iscomplexobj(array):
            return array.astype(np.float64).reshape(best[0])
    raise ScenarioError(
        f"{path}: the {role} ({shape_text(array.shape)}, {array.dtype.name}) do not fit the paths "
        f"({shape_text(full)}) in just one way; check axes, or save real {role} with the same axes"
    )


def _path_coefficients(path: Path, grid: Grid, power: Array, settings: ChannelTrace) -> Array:
    """Each path's complex amplitude, from its value or from its `power` and phase."""
    axes = grid.axes or ()
    if "re_im" in axes:
        real, imag = np.split(grid.values, 2, axes.index("re_im"))
        return np.asarray(real + 1j * imag)
    if settings.values == "complex":
        return grid.values
    if "phases" not in grid.extras:
        raise ScenarioError(
            f"{path}: paths add by their phases; name them in phases. If the file has no phases, "
            "add a column of random ones from 0 to 360 degrees; or sum each frame's powers to one "
            'wideband gain, and set fading = "rayleigh" in place of delays'
        )
    return np.asarray(np.sqrt(power) * np.exp(1j * grid.extras["phases"]))


def _frequency_response(
    path: Path, grid: Grid, amplitudes: Array, wanted: Wanted, remarks: Remarks
) -> Array:
    """H with subcarriers in place of paths: H[n] = Σ a exp(−j2π n Δf τ), for n from 0.

    Padding is no path: an amplitude of 0 or NaN, or a delay of NaN or Sionna's −1.
    """
    axis, delays_s = (grid.axes or ()).index("path"), grid.extras["delays"]
    has_delay = (np.abs(delays_s) < _MAX_DELAY_S) & (delays_s != -1)
    is_path = has_delay & np.isfinite(amplitudes) & (amplitudes != 0)
    is_partial = np.isfinite(grid.values) & (amplitudes != 0) & ~is_path & (delays_s != -1)
    if is_partial.any():
        remarks.doubts.append(
            f"{path}: paths that have a value but no delay or phase are left out as padding"
        )
    remarks.notes.append(f"{is_path.sum():,} paths beside {(~is_path).sum():,} of padding")
    latest_s = np.where(is_path, delays_s, -np.inf).max(axis)
    spread_s = (latest_s - np.where(is_path, delays_s, np.inf).min(axis)).max()
    if spread_s > _MAX_SPREAD_S:
        raise ScenarioError(
            f"{path}: one link's delays span {spread_s:g} s; save them in seconds, or put their "
            "unit in their column's name"
        )
    subcarriers = wanted.subcarriers or DEFAULT_SUBCARRIERS
    check_values(path, latest_s.size * subcarriers)
    terms = np.where(is_path, amplitudes, 0).astype(np.complex128)
    turn = np.exp(-2j * np.pi * wanted.subcarrier_hz * np.where(has_delay, delays_s, 0))
    response = np.empty((subcarriers, *latest_s.shape), np.complex128)
    for subcarrier in range(subcarriers):
        response[subcarrier] = terms.sum(axis)
        terms *= turn
    return np.moveaxis(response, 0, axis)
