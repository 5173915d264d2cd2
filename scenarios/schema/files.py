"""The keys that say how a file of channels or packets is to be read."""

import re
import unicodedata
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictInt, model_validator

from scenarios.schema.fields import Flag, Number, Profile, Settings

# SINR at CQI 1 to 15, from Y. Chen et al., "Channel-Aware 5G RAN Slicing with Customizable
# Schedulers" (RadioSaber), NSDI 2023.
DEFAULT_CQI_SNR_DB = (
    *(-4.63, -2.6, -0.12, 2.26, 4.73, 7.53, 8.67, 11.32),
    *(14.24, 15.21, 18.63, 21.32, 23.47, 28.49, 34.6),
)


def index_ranges(selection: str) -> list[range]:
    """The ranges in a selection such as "2-26, 38-63", whose ends are included."""
    ranges = []
    for part in selection.split(","):
        match = re.fullmatch(r"\s*(\d{1,12})\s*(?:-\s*(\d{1,12})\s*)?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise ValueError(f'{part.strip()!r} is no index or rising range; write "2-26, 38-63"')
        ranges.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    if any(a.stop > b.start for a, b in pairwise(sorted(ranges, key=lambda r: r.start))):
        raise ValueError("the ranges overlap")
    return ranges


def _checked_selection(selection: str) -> str:
    index_ranges(selection)
    return selection


def _as_on_disk(path: Path) -> Path:
    """An accented letter has two encodings, and systems differ in which they give a file's name."""
    with suppress(OSError, ValueError):
        if not path.name.isascii() and not path.exists():
            names = (unicodedata.normalize(form, path.name) for form in ("NFC", "NFD"))
            return next(filter(Path.exists, map(path.with_name, names)), path)
    return path


Axis = Literal["frame", "mt", "subcarrier", "antenna", "re_im", "path", "bs"]
File = Annotated[Path, AfterValidator(_as_on_disk)]
Column = Annotated[StrictInt, Field(ge=0)] | str
Decibels = Annotated[float, Field(ge=-300, le=300)]
Selection = Annotated[str, AfterValidator(_checked_selection)]


class TableFormat(Settings):
    """Which part of a file to read, and how it is written where it does not show that."""

    variable: str | None = None
    """The variable, dataset or sheet, where a file has several; `name.field` for a struct."""
    where: dict[str, str | StrictInt | tuple[str | StrictInt, ...]] = Field(default_factory=dict)
    """Keep the rows with these values, such as { direction = "DL" }; a list allows any."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """Left out: what the time column's name says, or else seconds. A channel log's Unix times
    show their own."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 3/4/2031. Left out: refused where the order matters."""
    header: bool | None = None
    """Whether a row of names stands above the data. Left out: seen from the file."""
    skip_rows: int = Field(default=0, ge=0, le=1_000_000)
    """Lines to pass over at the top. Comments and a title need no skipping."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Left out: seen from the file."""

    def named_columns(self) -> list[int | str]:
        """Every column that a key asks for."""
        keys = dict(self)
        named = [value for key, value in keys.items() if key.endswith("_column")]
        return [*self.where, *named, *dict(keys.get("columns") or {}).values()]


class LongColumns(Settings):
    """The columns of a log, or of a table with a row for each value, by name or position."""

    value: Column | None = None
    """The value, its real part, or a list of values in one cell. Left out: seen from the header."""
    time: Column | None = None
    """Time stamps that pace the samples. Each MT holds its last value."""
    frame: Column | None = None
    """The frame's number, or a time that only orders the frames. Left out: each of an MT's rows
    is a frame; with `subcarrier` or `delays`, the table is one frame."""
    mt: Column | None = None
    """The MT's number or name. Left out: seen from the header, if the file serves several."""
    subcarrier: Column | None = None
    """The subcarrier's number or frequency. Left out: a row is for the whole band."""
    imag: Column | None = None
    """The imaginary part, where it has a column of its own."""


class ChannelTrace(TableFormat):
    """Channels read from files."""

    model: Literal["trace"]
    files: tuple[File, ...] = Field(min_length=1)
    """One file for all MTs, or one each: .npy, .npz, .mat, HDF5, a workbook or delimited text."""
    values: Literal["gain", "gain_db", "loss_db", "amplitude", "complex", "snr", "snr_db", "cqi"]
    """What the numbers are: |H|², that in dB, a loss in dB, |H|, H, linear SNR, SNR in dB, or
    CQI indices. SNR and CQI hold at `avg_power_w` spread evenly over the band."""
    axes: tuple[Axis, ...] | None = Field(default=None, min_length=1, max_length=8)
    """What each axis of the array is, in order. Left out: a table is frames by subcarriers,
    and paths are in Sionna's order."""
    columns: LongColumns | None = None
    """The columns of a log or long table. Left out: seen from a header such as frame,mt,gain."""
    delays: Column | None = None
    """The variable or column with each path's delay, in seconds or the unit in a column's name.
    With Sionna's "tau", `variable` is "a" if left out."""
    phases: Column | None = None
    """The variable or column with each path's phase, where the values are not complex."""
    phase_unit: Literal["deg", "rad"] | None = None
    """Left out: what the column's name says, or degrees if a phase lies beyond 2π."""
    interleaved: bool = False
    """Real and imaginary parts alternate along the subcarriers."""
    antennas: Literal["sum", "mean", "best", "first"] | None = None
    """How the power gains along `antenna` axes become one. With `bs.antennas` it is not used: the
    axes then give the layers."""
    use_frames: Selection | None = None
    """The file's frames to use, such as "0-547". Left out: all."""
    use_mts: Selection | None = None
    """The file's MTs to use, such as "0-3, 7". Left out: all."""
    use_subcarriers: Selection | None = None
    """The file's subcarriers to use, such as "2-26, 38-63". Left out: all."""
    use_bs: Annotated[StrictInt, Field(ge=0)] | None = None
    """Which of the transmitters along a `bs` axis is the BS, from 0."""
    missing: Literal["refuse", "zero", "previous"] = "refuse"
    """What an empty cell or NaN means: an error, no link, or the last value (at the start,
    the first)."""
    missing_values: tuple[Number, ...] | None = Field(default=None, max_length=64)
    """Numbers that stand for no value, such as [0, 255, -999]; `missing` says what that means.
    Left out: none, with a warning for a value that looks like one."""
    mean_gain_db: Decibels | tuple[Decibels, ...] | None = None
    """Scale each MT's mean power gain to this; a list gives one for each MT."""
    cqi_snr_db: tuple[Decibels, ...] = Field(default=DEFAULT_CQI_SNR_DB, min_length=1)
    """The SNR at CQI 1, 2 and so on; CQI 0 is no link, and an averaged CQI is interpolated in dB.
    The default is RadioSaber's table (Chen et al., NSDI 2023)."""
    fading: Literal["rayleigh", Profile] | None = None
    """Fading of mean 1 on top of one wideband value, as that `model` or `profile` has it by
    default. Left out: the band is flat."""
    sample_period_s: float | None = Field(default=None, ge=1e-9, le=1e9)
    """How long each of the file's frames lasts. Left out: as `columns.time` says, or else one
    for each simulated frame."""
    at_end: Literal["repeat", "hold", "refuse"] = "repeat"
    """Past a file's end: start again, keep its last frame, or refuse the run."""
    single_link: Literal["same", "shifted"] | None = None
    """How several MTs share a file of one link: all see the same frame, or each starts at its
    own point. Left out: the same, with a warning."""

    @property
    def is_snr(self) -> bool:
        """Whether the values give an SNR, and not a gain."""
        return self.values in ("snr", "snr_db", "cqi")

    @property
    def is_timed(self) -> bool:
        """Whether time stamps pace the samples."""
        return self.columns is not None and self.columns.time is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        axes = self.axes or ()
        for axis in axes:
            if axis != "antenna" and axes.count(axis) > 1:
                raise ValueError(f'axes names "{axis}" twice')
        if self.antennas and "antenna" not in axes and (axes or self.delays is None):
            raise ValueError('antennas needs an "antenna" entry in axes')
        if axes and self.columns:
            raise ValueError("give axes (an array or wide table) or columns (a long one), not both")
        columns = self.columns or LongColumns()
        if self.is_timed and (columns.frame is not None or self.sample_period_s):
            raise ValueError("columns.time sets the pace; drop columns.frame and sample_period_s")
        if axes and ("path" in axes) != (self.delays is not None):
            raise ValueError('a "path" entry in axes and delays, their variable, go together')
        by_subcarrier = "subcarrier" in axes or columns.subcarrier is not None
        if self.delays is not None and (by_subcarrier or self.interleaved or self.use_subcarriers):
            raise ValueError("with delays the file has paths, and [radio] sets the subcarriers")
        if self.phases is not None and (self.delays is None or self.values == "complex"):
            raise ValueError('phases go with delays, and with values other than "complex"')
        has_imag = columns.imag is not None
        ways_to_pair = self.interleaved + ("re_im" in axes) + has_imag
        if ways_to_pair > 1:
            raise ValueError('give only one of interleaved, a "re_im" axis and columns.imag')
        if ways_to_pair and self.values != "complex":
            raise ValueError('real and imaginary parts need values = "complex"')
        if any(low > high for low, high in pairwise(self.cqi_snr_db)):
            raise ValueError("cqi_snr_db must not fall from one CQI to the next")
        return self


class TrafficTrace(TableFormat):
    """Packets read from a table with a row for each."""

    model: Literal["trace"]
    file: File
    """Delimited text, a .pcap or .pcapng capture, a workbook, or an array file."""
    time_column: Column | None = None
    """The column of times, by name or position. Left out: seen from the file."""
    size_column: Column | None = None
    """The column of packet sizes, by name or position. Left out: seen from the file."""
    times: Literal["absolute", "since-previous", "until-next"] | None = None
    """Whether times are instants (numbers or clock times) or gaps between packets.
    Left out: what the column's name says, or else absolute."""
    size_unit: Literal["bytes", "bits"] | None = None
    """Left out: what the column's name says, or else bytes."""
    packet_bytes: Annotated[StrictInt, Field(ge=1, le=2**37)] | None = None
    """One size for all packets, in place of a column of sizes. Left out: 1500 for a file of times
    alone, as in Mahimahi."""
    mt_column: Column | None = None
    """The column that says which MT. Its values, in rising order, go to the `count` MTs."""
    start_s: float | None = Field(default=None, ge=-1e12, le=1e12)
    """The file's time at which the run starts; earlier packets are left out. Left out: 0.
    Clock and Unix times count from the file's earliest row."""
    at_end: Literal["stop", "repeat"] = "stop"
    """After the last packet: nothing more arrives, or the trace starts again."""
    rows_are_packets: Flag = False
    """Confirms that each row is one packet, where the file looks like a log of rates or volumes."""

    @model_validator(mode="after")
    def _one_source_of_sizes(self) -> Self:
        if self.packet_bytes and self.size_column is not None:
            raise ValueError("give packet_bytes or size_column, not both")
        return self
