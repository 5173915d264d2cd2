"""A channel that plays files back."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError, ScenarioWarning
from scenarios.traces.cache import FileCache
from scenarios.traces.gains import Power, read_power
from scenarios.traces.limits import check_values
from scenarios.traces.settings import ChannelTrace
from scenarios.traces.wording import Remarks, counted

# Keys that act after the files are read, so that a sweep over them reads the files once.
_PLAYBACK_KEYS = {"mean_gain_db", "sample_period_s", "at_end", "single_link"}
# In floating point 0.12 / 0.04 is just below 3.
_SAMPLE_ROUNDING = 1e-6
_AT_END = {"repeat": "starts again", "hold": "keeps its last frame", "refuse": "stops the run"}


@dataclass(frozen=True)
class _Links:
    """Every link of the files, one after another in `rows`."""

    rows: Power
    lengths: NDArray[np.int64]
    means: Power
    paths: tuple[Path, ...]
    remarks: Remarks

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes


_CACHE: FileCache[_Links] = FileCache()


class TraceChannel:
    """Each MT plays its own link, of its own length."""

    def __init__(self, settings: ChannelTrace, links: _Links, mts: int, unit_gain: float) -> None:
        link = np.arange(mts) % len(links.lengths)
        self._settings = settings
        self._links = links
        self._first_row = (np.cumsum(links.lengths) - links.lengths)[link]
        self._length = links.lengths[link]
        is_shifted = settings.single_link == "shifted" and len(links.lengths) == 1
        self._start = np.arange(mts) * self._length // mts * is_shifted
        self._scale = _scales(settings, links, link, unit_gain)
        self.sample_period_s = settings.sample_period_s
        self.subcarriers: int = links.rows.shape[1]
        self.samples = int(links.lengths.max())
        """The number of frames in the longest file."""
        self.mean_gain: Power = links.means[link] * self._scale
        """Each MT's linear gain, averaged over its whole trace."""

    def gain(self, frame: int, time_s: float, mts: NDArray[np.int64]) -> Power:
        """Linear gain, `mts` by subcarriers, for the frame that starts at `time_s`."""
        period_s = self.sample_period_s
        sample = frame if period_s is None else math.floor(time_s / period_s + _SAMPLE_ROUNDING)
        position, length = self._start[mts] + max(sample, 0), self._length[mts]
        if self._settings.at_end == "repeat":
            position %= length
        elif self._settings.at_end == "hold":
            position = np.minimum(position, length - 1)
        else:
            self._require_samples(sample + 1)
        gain: Power = self._links.rows[self._first_row[mts] + position]
        gain *= self._scale[mts, None]
        return gain

    def require(self, frames: int, duration_s: float | None) -> None:
        """Refuse a run that would pass the end of a trace with `at_end = "refuse"`."""
        if self._settings.at_end != "refuse":
            return
        if self.sample_period_s is None:
            self._require_samples(frames)
        elif duration_s is not None:
            self._require_samples(math.ceil(duration_s / self.sample_period_s - _SAMPLE_ROUNDING))

    def describe(self) -> list[str]:
        """How each file was understood, and how it is played."""
        period_s = self.sample_period_s
        pace = "for each simulated frame" if period_s is None else f"every {period_s:g} s"
        lines = [
            *self._links.remarks.notes,
            f"one frame of the trace {pace}; at its end it {_AT_END[self._settings.at_end]}",
        ]
        if len(self._length) > len(self._links.lengths):
            how = "each from its own start" if self._start.any() else "all at the same frame"
            lines.append(f"{len(self._length)} MTs share the one link, {how}")
        if self._settings.mean_gain_db is not None:
            lines.append("each MT's mean gain is scaled to mean_gain_db")
        return lines

    def _require_samples(self, needed: int) -> None:
        available = self._length - self._start
        mt = int(available.argmin())
        if needed > available[mt]:
            raise ScenarioError(
                f"{self._links.paths[mt % len(self._links.paths)]}: the run needs {needed:,} "
                f"frames of the trace, but MT {mt} has {available[mt]:,}; shorten the run, or set "
                'at_end = "repeat" or "hold"'
            )


def load_channel(
    settings: ChannelTrace, *, mts: int, subcarriers: int | None, unit_snr_gain_band: float
) -> TraceChannel:
    """Read the files for `mts` MTs; `subcarriers` None takes their number from the files.

    `unit_snr_gain_band` times the number of subcarriers is the gain that gives an SNR of 0 dB.
    """
    how = (settings.model_dump_json(exclude=_PLAYBACK_KEYS), mts, subcarriers)
    links = _CACHE.get(settings.files, how, lambda: _read_links(settings, mts, subcarriers))
    doubts = list(links.remarks.doubts)
    if mts > len(links.lengths) and settings.single_link is None:
        doubts.append(
            f"{settings.files[0]} holds one link, so all {mts} MTs get the same channel; confirm "
            'with single_link = "same" or "shifted", or name the file\'s MTs in axes or columns'
        )
    for doubt in doubts:
        warnings.warn(doubt, ScenarioWarning, stacklevel=2)
    is_snr = settings.values in ("snr", "snr_db", "cqi")
    unit_gain = unit_snr_gain_band * links.rows.shape[1] if is_snr else 1.0
    return TraceChannel(settings, links, mts, unit_gain)


def _read_links(settings: ChannelTrace, mts: int, subcarriers: int | None) -> _Links:
    files = settings.files
    if len(files) > mts:
        raise ScenarioError(
            f"channel.files names {len(files)} files for {counted(mts, 'MT')}; "
            "give one for all, or one each"
        )
    summary = Remarks()
    powers: list[Power] = []
    values = 0
    for path in files:
        remarks = Remarks(doubts=summary.doubts)
        power = read_power(path, settings, mts if len(files) == 1 else 1, subcarriers, remarks)
        powers.append(power)
        values += power.size
        check_values(path, values)
        _check_width(path, power, subcarriers, files[0], powers[0])
        summary.notes.append(f"{path}: {'; '.join([*remarks.notes, _in_use(power)])}")
    paths = tuple(path for path, power in zip(files, powers, strict=True) for _ in power)
    if len(paths) not in (1, mts):
        source = f"{files[0]} holds" if len(files) == 1 else f"the {len(files)} channel.files hold"
        raise ScenarioError(
            f"{source} {len(paths)} MTs, but the scenario has {mts}; change the [[mt]] count or "
            "files, or choose with use_mts"
        )
    flat = [power.reshape(-1, power.shape[2]) for power in powers]
    return _Links(
        rows=flat[0] if len(flat) == 1 else np.concatenate(flat),
        lengths=np.array([len(link) for power in powers for link in power]),
        means=np.concatenate([power.mean(axis=(1, 2)) for power in powers]),
        paths=paths,
        remarks=summary,
    )


def _in_use(power: Power) -> str:
    mts, frames, subcarriers = power.shape
    mean = power.mean()
    return (
        f"in use {counted(frames, 'frame')}, {counted(mts, 'MT')}, "
        f"{counted(subcarriers, 'subcarrier')}, mean "
        f"{10 * math.log10(mean) if mean else -math.inf:.4f} dB, "
        f"{1 - np.count_nonzero(power) / power.size:.1%} zeros"
    )


def _check_width(
    path: Path, power: Power, wanted: int | None, first_path: Path, first: Power
) -> None:
    _, frames, found = power.shape
    if found != (wanted or first.shape[2]):
        other = f"radio.subcarriers is {wanted}" if wanted else f"{first_path} has {first.shape[2]}"
        remedy = "change that, or choose with use_subcarriers"
        if frames == wanted:
            remedy = 'if its rows are subcarriers, set axes = ["subcarrier", "frame"]'
        raise ScenarioError(f"{path} gives {counted(found, 'subcarrier')}, but {other}; {remedy}")


def _scales(
    settings: ChannelTrace, links: _Links, link: NDArray[np.int64], unit_gain: float
) -> Power:
    target_db = settings.mean_gain_db
    if target_db is None:
        return np.full(len(link), unit_gain)
    if isinstance(target_db, tuple) and len(target_db) != len(link):
        raise ScenarioError(
            f"channel.mean_gain_db has {counted(len(target_db), 'value')} for "
            f"{counted(len(link), 'MT')}; give one number, or one for each"
        )
    with np.errstate(divide="ignore", over="ignore"):
        scales: Power = 10 ** (np.array(target_db) / 10) / links.means[link]
    if not np.isfinite(scales).all():
        mt = int(np.isfinite(scales).argmin())
        raise ScenarioError(
            f"{links.paths[link[mt]]}: MT {mt} has no gain at all, so mean_gain_db cannot scale it"
        )
    return scales
