"""A channel that plays files back: a link for each MT, each of its own length."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError, ScenarioWarning
from scenarios.schema.files import ChannelTrace
from scenarios.schema.radio import DEFAULT_SUBCARRIER_HZ
from scenarios.traces.cache import FileCache
from scenarios.traces.cells import Array
from scenarios.traces.gains import Power, read_matrices, read_power
from scenarios.traces.grid import Wanted
from scenarios.traces.limits import check_values
from scenarios.traces.wording import Remarks, briefly, counted
from scenarios.world import Channel

NANOSECONDS = 10**9
# Keys that act after the files are read, so that a sweep over them reads the files once.
_PLAYBACK_KEYS = {"mean_gain_db", "sample_period_s", "at_end", "single_link"}
# In floating point 0.12 / 0.04 is just below 3.
_SAMPLE_ROUNDING = 1e-6
_AT_END = {"repeat": "starts again", "hold": "keeps its last frame", "refuse": "stops the run"}


class _Link(NamedTuple):
    path: Path
    rows: Power
    starts: NDArray[np.int64]
    length: int
    mean: float


@dataclass(frozen=True)
class Links:
    """Every link, one after another. A step is a frame, or with time stamps a nanosecond."""

    rows: Power
    starts: NDArray[np.int64]  # the step at which each row begins to hold
    lengths: NDArray[np.int64]  # of each link, in steps
    means: Power
    paths: tuple[Path, ...]
    remarks: Remarks
    matrices: Array | None  # by row and subcarrier: the MT's antennas by the BS's units

    @property
    def nbytes(self) -> int:
        """The memory that the links take."""
        matrix_bytes = 0 if self.matrices is None else self.matrices.nbytes
        return self.rows.nbytes + self.starts.nbytes + matrix_bytes


def read_links(settings: ChannelTrace, wanted: Wanted) -> Links:
    """Read every file, and check that together they fit the scenario."""
    files, mts = settings.files, wanted.mts
    if len(files) > mts:
        raise ScenarioError(
            f"channel.files names {len(files)} files for {counted(mts, 'MT')}; "
            "give one for all, or one each"
        )
    summary, values = Remarks(), 0
    links: list[_Link] = []
    matrices: list[Array] = []
    for path in files:
        remarks = Remarks(doubts=summary.doubts)
        of_file = wanted._replace(mts=mts if len(files) == 1 else 1)
        if wanted.units:
            read, stamps = read_matrices(path, settings, of_file, remarks), None
            power = np.mean(np.abs(read) ** 2, axis=(3, 4))
            matrices.append(read.reshape(-1, *read.shape[2:]))
        else:
            power, stamps = read_power(path, settings, of_file, remarks)
        check_values(path, values := values + (matrices[-1] if matrices else power).size)
        found = _links_of_file(path, power, stamps, settings.is_timed, remarks)
        links += found
        _check_width(found[0], links[0], settings, wanted.subcarriers)
        summary.notes.append(f"{path}: {'; '.join([*remarks.notes, _summary(found)])}")
    if len(links) not in (1, mts):
        source = f"{files[0]} holds" if len(files) == 1 else f"the {len(files)} channel.files hold"
        raise ScenarioError(
            f"{source} {len(links)} MTs, but the scenario has {mts}; change the [[mt]] count or "
            "files, or choose with use_mts"
        )
    is_whole = len(files) == 1 and stamps is None  # so it needs no second copy
    lengths = np.array([link.length for link in links])
    offsets = np.cumsum(lengths) - lengths
    return Links(
        rows=power.reshape(-1, power.shape[2]) if is_whole else np.vstack([k.rows for k in links]),
        starts=np.concatenate(
            [k.starts + offset for k, offset in zip(links, offsets, strict=True)]
        ),
        lengths=lengths,
        means=np.array([link.mean for link in links]),
        paths=tuple(link.path for link in links),
        remarks=summary,
        matrices=_with_the_fewest_antennas(matrices) if matrices else None,
    )


def _with_the_fewest_antennas(by_file: list[Array]) -> Array:
    antennas = min(matrices.shape[2] for matrices in by_file)
    return np.concatenate([matrices[:, :, :antennas] for matrices in by_file])


def _links_of_file(
    path: Path, power: Power, stamps: Array | None, is_timed: bool, remarks: Remarks
) -> list[_Link]:
    """A file's links. With time stamps they share a clock, and all end one usual step after it."""
    by_mt, times = list(power), []
    for mt, of_mt in enumerate(() if stamps is None else stamps):
        if not (count := np.isfinite(of_mt).sum()):
            raise ScenarioError(f"{path}: use_frames leaves MT {mt} no frame")
        order = np.argsort(of_mt)[:count] if is_timed else slice(count)
        by_mt[mt] = power[mt, order]
        times.append(of_mt[order])
    if not is_timed:
        return [_Link(path, rows, np.arange(len(rows)), len(rows), rows.mean()) for rows in by_mt]
    origin_s = min(t[0] for t in times)
    starts = [np.rint((t - origin_s) * NANOSECONDS).astype(np.int64) for t in times]
    steps = np.concatenate([np.diff(each) for each in starts])
    end = max(each[-1] for each in starts) + (int(np.median(steps)) if steps.any() else NANOSECONDS)
    if late := max(each[0] for each in starts):
        remarks.notes.append(
            f"until its first row (up to {late / NANOSECONDS:g} s) an MT has that value"
        )
    starts = [np.r_[0, each[1:]] for each in starts]
    holds = [np.diff(each, append=end) for each in starts]
    longest_s = max(map(np.max, holds)) / NANOSECONDS
    remarks.notes.append(f"lasts {end / NANOSECONDS:g} s, and a value up to {longest_s:g} s")
    return [
        _Link(path, rows, each, end, rows.mean(axis=1) @ hold / end)
        for rows, each, hold in zip(by_mt, starts, holds, strict=True)
    ]


def _summary(links: list[_Link]) -> str:
    mean, frames = np.mean([link.mean for link in links]), max(len(link.rows) for link in links)
    zeros = np.mean([1 - np.count_nonzero(link.rows) / link.rows.size for link in links])
    return (
        f"in use {counted(frames, 'frame')}, {counted(len(links), 'MT')}, "
        f"{counted(links[0].rows.shape[1], 'subcarrier')}, mean "
        f"{10 * math.log10(mean) if mean else -math.inf:.4f} dB, {zeros:.1%} zeros"
    )


def _check_width(link: _Link, first: _Link, settings: ChannelTrace, wanted: int | None) -> None:
    """One wideband value fills any carrier, unless its frames could be the subcarriers."""
    (frames, found), width = link.rows.shape, first.rows.shape[1]
    may_be_turned = frames == wanted and not (settings.axes or settings.columns)
    gives = f"{link.path} gives {counted(found, 'subcarrier')}"
    if wanted and found != wanted and (found > 1 or may_be_turned):
        remedy = "change that (under NR, with blocks_per_unit), or choose with use_subcarriers"
        if may_be_turned:
            remedy = 'if its rows are subcarriers, set axes = ["subcarrier", "frame"]'
            remedy += '; if they are wideband values, axes = ["frame"]' * (found == 1)
        raise ScenarioError(f"{gives}, but [radio] has {wanted}; {remedy}")
    if found != width:
        raise ScenarioError(f"{gives}, but {first.path} has {width}; choose with use_subcarriers")
    if found > 1 and settings.fading:
        raise ScenarioError(f"{gives}, which show its own fading; leave channel.fading out")


_CACHE: FileCache[Links] = FileCache()


class TraceChannel(Channel):
    """Each MT plays its own link. A value holds until the next, so none is seen before its time."""

    def __init__(
        self,
        settings: ChannelTrace,
        links: Links,
        subcarriers: int,
        unit_gain: float,
        starts: Sequence[Fraction],
    ) -> None:
        link = np.arange(len(starts)) % len(links.lengths)
        self._settings = settings
        self._links = links
        self._first_step = (np.cumsum(links.lengths) - links.lengths)[link]
        self._length = links.lengths[link]
        is_shifted = settings.single_link == "shifted" and len(links.lengths) == 1
        self._start = np.array(
            [int(start * int(links.lengths[0])) * is_shifted for start in starts]
        )
        self._scale = _scales(settings, links, link, unit_gain)
        self._period_s = settings.sample_period_s
        if settings.is_timed:  # its usual step
            steps = np.diff(links.starts, append=links.lengths.sum())
            self._period_s = max(float(np.median(steps)), 1) / NANOSECONDS
        self.subcarriers, self.matrices = subcarriers, links.matrices
        self.mean_gain: Power = links.means[link] * self._scale
        """Each MT's linear gain, averaged over its whole trace: for reports, not for schedulers."""
        self.fading: Callable[[int, float, NDArray[np.int64]], Power] | None = None

    @property
    def sample_period_s(self) -> float | None:
        return self._period_s

    @property
    def samples(self) -> int:
        """The number of frames in the longest link."""
        ends = np.searchsorted(self._links.starts, np.cumsum(self._links.lengths))
        return int(np.diff(ends, prepend=0).max())

    def gain(self, frame: int, time_s: float, mts: NDArray[np.int64]) -> Power:
        """Linear gain, `mts` by subcarriers, for the frame that starts at `time_s`."""
        return self.scaled(frame, time_s, mts, self._links.rows[self.rows_at(frame, time_s, mts)])

    def scaled(self, frame: int, time_s: float, mts: NDArray[np.int64], gain: Power) -> Power:
        """The file's gains as they are played. Their last two axes are `mts` and subcarriers."""
        gain = gain * self._scale[mts, None]
        if gain.shape[-1] < self.subcarriers:
            gain = gain.repeat(self.subcarriers, axis=-1)
        return gain * self.fading(frame, time_s, mts) if self.fading else gain

    def rows_of(self, mt: int) -> range:
        """Those of its link, among the rows of `matrices`."""
        first = self._first_step[mt]
        return range(*self._links.starts.searchsorted([first, first + self._length[mt]]))

    def rows_at(self, frame: int, time_s: float, mts: NDArray[np.int64]) -> NDArray[np.intp]:
        """The row that each MT plays."""
        step, period_s = frame, self._settings.sample_period_s
        if self._settings.is_timed:
            step = round(time_s * NANOSECONDS)
        elif period_s:
            step = math.floor(time_s / period_s + _SAMPLE_ROUNDING)
        position, length = self._start[mts] + max(step, 0), self._length[mts]
        if self._settings.at_end == "repeat":
            position %= length
        elif self._settings.at_end == "hold":
            position = np.minimum(position, length - 1)
        else:
            self._require_steps(step + 1)
        steps: NDArray[np.intp] = self._first_step[mts] + position
        return np.searchsorted(self._links.starts, steps, "right") - 1

    def require(self, frames: int, duration_s: float | None) -> None:
        """Refuse a run that would pass the end of a trace with `at_end = "refuse"`."""
        if self._settings.at_end != "refuse":
            return
        if self.sample_period_s is None:
            self._require_steps(frames)
        elif duration_s is not None and self._settings.is_timed:
            self._require_steps(round(duration_s * NANOSECONDS))
        elif duration_s is not None:
            self._require_steps(math.ceil(duration_s / self.sample_period_s - _SAMPLE_ROUNDING))

    def describe(self) -> list[str]:
        """How each file was understood, and how it is played."""
        settings, period_s = self._settings, self.sample_period_s
        pace = "for each simulated frame" if period_s is None else f"every {period_s:g} s"
        pace = "time stamps set the pace" if settings.is_timed else f"one frame of the trace {pace}"
        lines = [*self._links.remarks.notes, f"{pace}; at its end it {_AT_END[settings.at_end]}"]
        if self._links.rows.shape[1] < self.subcarriers or settings.fading:
            shape = f"with {settings.fading} fading on top" if settings.fading else "flat"
            lines.append(f"one wideband value fills the carrier, {shape}")
        if len(self._length) > len(self._links.lengths):
            how = "each from its own start" if self._start.any() else "all at the same frame"
            lines.append(f"{len(self._length)} MTs share the one link, {how}")
        if settings.mean_gain_db is not None:
            lines.append("each MT's mean gain is scaled to mean_gain_db")
        return lines

    def _require_steps(self, needed: int) -> None:
        available = self._length - self._start
        mt = int(available.argmin())
        if needed > available[mt]:
            steps, unit = (NANOSECONDS, "s") if self._settings.is_timed else (1, "frames")
            raise ScenarioError(
                f"{self._links.paths[mt % len(self._links.paths)]}: the run needs "
                f"{needed / steps:,.12g} {unit} of the trace, but MT {mt} has "
                f"{available[mt] / steps:,.12g}; shorten the run, or set "
                'at_end = "repeat" or "hold"'
            )


def load_channel(
    settings: ChannelTrace,
    *,
    mts: int,
    subcarriers: int | None,
    unit_snr_gain_band: float,
    subcarrier_hz: float = DEFAULT_SUBCARRIER_HZ,
    starts: Sequence[Fraction] = (),
    units: int | None = None,
) -> TraceChannel:
    """Read the files for `mts` MTs; `subcarriers` None takes their number from the files.

    `unit_snr_gain_band` times the number of subcarriers is the gain that gives an SNR of 0 dB.
    `starts` says how far into a shifted link each MT begins; left out, they are evenly apart.
    With the `units` of an array, the gain is the mean over all pairs of antennas.
    """
    wanted = Wanted(mts, subcarriers, subcarrier_hz, units)
    is_scaled = settings.mean_gain_db is not None  # the warnings depend on it
    how = (settings.model_dump_json(exclude=_PLAYBACK_KEYS), wanted, is_scaled)
    links = _CACHE.get(settings.files, how, lambda: read_links(settings, wanted))
    doubts = briefly(links.remarks.doubts, settings.files)
    if mts > len(links.lengths) and settings.single_link is None:
        doubts.append(
            f"{settings.files[0]} holds one link, so all {mts} MTs get the same channel; "
            'confirm with single_link = "same" or "shifted", or name its MTs in axes or columns'
        )
    for doubt in doubts:
        warnings.warn(doubt, ScenarioWarning, stacklevel=2)
    subcarriers = subcarriers or links.rows.shape[1]
    unit_gain = unit_snr_gain_band * subcarriers if settings.is_snr else 1.0
    starts = starts or [Fraction(mt, mts) for mt in range(mts)]
    return TraceChannel(settings, links, subcarriers, unit_gain, starts)


def _scales(
    settings: ChannelTrace, links: Links, link: NDArray[np.int64], unit_gain: float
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
