"""What was read from a file, checked against what such a quantity can be.

A file can parse well and still mean something else: 255 for no signal, a loss for a gain, an
hour's volume for a packet. Each warning names the first place that shows it, and the way out.
"""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError
from scenarios.schema.files import ChannelTrace
from scenarios.traces.cells import LOSS_WORDS, RECEIVED_POWER_WORDS, Array, words
from scenarios.traces.grid import Grid, Wanted
from scenarios.traces.wording import Remarks, counted, quoted

# What loggers write for no value: round numbers, and the ends of integer types.
_ROUND = (1, 99, 100, 200, 300, 999, 1000, 9999, 99_999)
_INTEGER_ENDS = tuple(2**bits - less for bits in (7, 8, 15, 16, 31, 32) for less in (0, 1))
_USUAL_MARKERS = (0, *(sign * number for number in _ROUND + _INTEGER_ENDS for sign in (1, -1)))
_MARKER_GAP_DB = 20  # from every ordinary value
# Wide, for deep fades and for gains in a receiver's own units.
_POSSIBLE_DB = {"snr": (-100, 120), "gain": (-400, 200), "loss": (-200, 400)}
_LEAST_PATH_LOSS_DB = 60  # free space over 7 m at 3.5 GHz; a receiver's own units lie lower
_CARRIER_BLOCKS = (6, 15, 25, 50, 75, 100, 24, 51, 52, 106, 133, 273)  # of LTE and NR
_MOST_SUBCARRIERS, _WIDEST_CARRIER_HZ = 4096, 400e6
_SMALLEST_PACKET_BYTES, _LARGEST_PACKET_BYTES = 20, 65_535  # of IP
_SHORTEST_LOG_STEP_S = 0.5

RATE_LOG_ADVICE = (
    'a trace needs a row for each packet, so give the mean rate as "poisson" or "ftp3" traffic, '
    "and a day's loads to `ofdmsim day --profile`"
)
MARKER_ADVICE = "if it stands for no value, list it in missing_values"


def check_channel_values(grid: Grid, settings: ChannelTrace, remarks: Remarks) -> None:
    """Warn of markers for no value, and of a wrong sign. `grid` has NaN for listed markers."""
    if settings.values in ("cqi", "complex") or np.iscomplexobj(grid.values):
        return  # a wrong CQI is refused, and one part of a complex number can be anything
    is_db = settings.values.endswith("_db")
    is_ordinary = np.isfinite(grid.values) & (is_db or grid.values > 0)
    if settings.missing_values is None and is_ordinary.any():
        is_marker = find_markers(grid.values, is_ordinary, settings.values)
        if is_marker.any():
            is_ordinary &= ~is_marker
            remarks.doubts.append(_marker_warning(grid, is_marker, is_ordinary))
    if is_ordinary.any() and not settings.is_snr:
        _check_sign(grid, is_ordinary, settings, remarks)


def _span(values: Array, where: NDArray[np.bool_]) -> tuple[float, float]:
    first = values.flat[int(where.argmax())]
    lowest, highest = (pick(values, where=where, initial=first) for pick in (np.min, np.max))
    return float(lowest), float(highest)


def find_markers(values: Array, is_finite: NDArray[np.bool_], kind: str) -> NDArray[np.bool_]:
    """The values that are impossible, or are usual markers and lie far from all the others."""
    is_marker = np.zeros(values.shape, np.bool_)
    lowest, highest = _span(values, is_finite)
    if kind.endswith("_db"):
        least, most = _POSSIBLE_DB[kind.removesuffix("_db")]
        if lowest < least or highest > most:
            is_marker = is_finite & ((values < least) | (values > most))
    if not (is_marker.any() or {lowest, highest} & set(_USUAL_MARKERS)):
        return is_marker
    is_usual = is_finite & np.isin(values, _USUAL_MARKERS)
    others = is_finite & ~is_usual & ~is_marker
    if not others.any():
        return is_marker
    lowest, highest = _span(values, others)
    if lowest == highest:  # steps between two levels are drawn by hand, not logged
        return is_marker
    if kind.endswith("_db"):
        is_far = (values < lowest - _MARKER_GAP_DB) | (values > highest + _MARKER_GAP_DB)
    else:  # a linear value near 0 is a fade
        is_far = values > highest * 10 ** (_MARKER_GAP_DB / (20 if kind == "amplitude" else 10))
    return is_marker | (is_usual & is_far)


def _marker_warning(grid: Grid, is_marker: NDArray[np.bool_], others: NDArray[np.bool_]) -> str:
    place, value = grid.first(is_marker)
    against = "is no value that a channel can have"
    if others.any():
        against = "lies far from the other values ({:g} to {:g})".format(
            *_span(grid.values, others)
        )
    markers = np.unique(grid.values[is_marker]).tolist()
    if len(markers) > 4:
        return f"{place}: {value:g} {against}; check values, and the unit of the file's numbers"
    listed = ", ".join(f"{marker:.15g}" for marker in markers)
    return (
        f"{place}: {value:.15g} {against}, yet counts as measured "
        f"({counted(int(is_marker.sum()), 'such value')}); if it stands for no value, set "
        f'missing_values = [{listed}] with missing = "previous" or "zero"; if it is real, '
        "missing_values = []"
    )


def _check_sign(
    grid: Grid, is_ordinary: NDArray[np.bool_], settings: ChannelTrace, remarks: Remarks
) -> None:
    kind, (place, value) = settings.values, grid.first(is_ordinary)
    lowest, highest = _span(grid.values, is_ordinary)
    said = {*words(grid.name), *words(grid.name.lower())}
    is_unscaled = settings.mean_gain_db is None
    if kind == "loss_db":
        if highest < 0:
            raise ScenarioError(
                f'{place}: {value:g} is negative, so a gain; set values = "gain_db"'
            )
    elif said & LOSS_WORDS and "gain" not in said and lowest > (0 if kind == "gain_db" else 1):
        raise ScenarioError(
            f"{place}: {value:g} is a loss, but would be read as a gain, with the wrong sign in "
            f'dB; {"" if kind == "gain_db" else "convert it to dB, and "}set values = "loss_db"'
        )
    elif kind == "gain_db" and lowest > (30 if is_unscaled else _LEAST_PATH_LOSS_DB):
        remarks.doubts.append(
            f"{place}: {value:g} dB is no gain of a channel, and all values lie above "
            f'{lowest - 1:.0f}; if they are losses, their sign is wrong: set values = "loss_db"'
        )
    elif said & RECEIVED_POWER_WORDS and is_unscaled:
        remarks.doubts.append(
            f"{place}: {quoted(grid.name)} names a received power, but is read as a gain; set "
            "mean_gain_db to its mean less the power that was sent"
        )


def check_orientation(path: Path, grid: Grid, wanted: Wanted, remarks: Remarks) -> None:
    """Warn of a table whose rows, taken for frames, are likelier resource blocks."""
    if grid.axes or grid.values.ndim != 2:
        return
    rows, columns = grid.values.shape
    is_too_wide = columns > _MOST_SUBCARRIERS or columns * wanted.subcarrier_hz > _WIDEST_CARRIER_HZ
    has_block_rows = rows in _CARRIER_BLOCKS and columns >= 8 * rows
    by_shape = (is_too_wide or has_block_rows) and 1 < rows < columns and not wanted.subcarriers
    if by_shape or path.suffix.lower() == ".fad":  # ns-3's fading traces
        remarks.doubts.append(
            f"{path}: it is read as {counted(rows, 'frame')} of {counted(columns, 'subcarrier')}, "
            "but may be transposed, with a row for each resource block as in ns-3's .fad files; "
            'then set axes = ["subcarrier", "frame"], or else ["frame", "subcarrier"]'
        )


def is_rate_name(name: str) -> bool:
    """Whether a column's name says that it holds a throughput."""
    return bool(re.search(r"throughput|goodput|bit ?_?rate|data ?_?rate|bps|/s\b", name.lower()))


def check_packets(times_s: Array, bits: Array, place: str, remarks: Remarks) -> None:
    """Warn of one MT's rows, in time order, if they look like a log of volumes or rates."""
    steps_s = np.diff(times_s)
    if not len(steps_s) or (step_s := float(np.median(steps_s))) < _SHORTEST_LOG_STEP_S:
        return
    usual_bytes = float(np.median(bits)) / 8
    is_even = np.mean(np.abs(steps_s - step_s) < 0.05 * step_s) >= 0.8
    is_logged = is_even and len(bits) >= 4 and len(np.unique(bits)) > 2
    if usual_bytes > _LARGEST_PACKET_BYTES and (is_logged or step_s >= 60):
        form = f"the volumes of intervals ({np.mean(bits) / step_s / 1e6:.3g} Mbit/s on average)"
    elif is_logged:
        form = "rates" if usual_bytes < _SMALLEST_PACKET_BYTES else "rates or volumes"
    else:
        return
    remarks.doubts.append(
        f"{place}: this is read as one packet of {bits[0] / 8:,.12g} bytes, but rows "
        f"{step_s:g} s apart look like a log of {form}, and not like packets; {RATE_LOG_ADVICE}; "
        "if they are packets, set rows_are_packets = true"
    )
