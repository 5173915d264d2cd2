"""A scenario made concrete: what the simulator reads, in linear SI units."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import fmean
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from energy_models import PowerModel
from scenarios.schema.drx import Drx
from scenarios.schema.nodes import Awake, BsSleep, Dtx
from scenarios.schema.radio import Harq
from scenarios.standards import SPECIAL_SLOT_SYMBOLS, SYMBOLS_PER_SLOT
from scenarios.streams import Streams

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Packet = tuple[float, int]
"""Arrival time in seconds, and size in bits (at least 1)."""


MAX_LAYERS = 4


@dataclass(frozen=True)
class Antennas:
    """The BS's array of transceiver units, each of which feeds a few stacked elements."""

    rows: int
    columns: int
    polarisations: int
    active_units: int  # those that the scenario runs
    precoding_efficiency: float = 1.0  # the share of the ideal precoder's gain that is reached
    switch_s: float = 0.0  # from one set of running units to another

    @property
    def units(self) -> int:
        return self.rows * self.columns * self.polarisations

    @cached_property
    def unit_sets(self) -> tuple[int, ...]:
        """The counts that the BS may switch among: `active_units` and its halves.

        They go down to 8, or to a quarter of an array of fewer than 32.
        """
        fewest, counts = max(min(8, self.units // 4), self.polarisations), [self.active_units]
        while counts[-1] % 2 == 0 and counts[-1] // 2 >= fewest:
            counts.append(counts[-1] // 2)
        return tuple(counts)

    def running(self, units: int) -> Ints:
        """The numbers of this many running units, counted by polarisation, then row, then column.

        Muting takes whole rows and columns. It leaves the squarest panel, or else the wider one.
        """
        return _panel(self.polarisations, self.rows, self.columns, units)


@cache
def _panel(polarisations: int, rows: int, columns: int, units: int) -> Ints:
    numbers = np.arange(polarisations * rows * columns).reshape(polarisations, rows, columns)
    if units < 1 or numbers.size % units:
        raise ValueError(f"{units} units do not divide an array of {numbers.size}")
    kept = polarisations if units % polarisations == 0 else 1
    places = units // kept
    heights = (h for h in range(1, rows + 1) if places % h == 0 and places // h <= columns)
    height = min(heights, key=lambda h: abs(h - places // h))
    return numbers[:kept, :height, : places // height].ravel()


class Channel(Protocol):
    """Power gains as a pure function of frame and time, whatever was asked before."""

    @property
    def sample_period_s(self) -> float | None:
        """How long one sample of a timed trace lasts; None for every other channel."""
        return None

    def gain(self, frame: int, time_s: float, mts: NDArray[np.int64]) -> NDArray[np.float64]:
        """Linear gain, `mts` by subcarriers, for the frame that starts at `time_s`.

        With antennas it is that of the strongest layer, with the scenario's `active_units`.
        """

    def layer_gains(
        self, frame: int, time_s: float, mts: Ints, units: int, chains: int | None = None
    ) -> Floats:
        """`mts` by `MAX_LAYERS` by subcarriers: strongest first, and 0 where there is no layer.

        The BS runs `units`, and each MT at most `chains` of its antennas. A layer's SNR is its
        gain times the power radiated on it, over the noise.
        """
        gain = self.gain(frame, time_s, mts)
        return self.mean_layer_gains(mts, units)[:, :, None] * gain[:, None]

    def mean_layer_gains(self, mts: Ints, units: int, chains: int | None = None) -> Floats:
        """`mts` by `MAX_LAYERS`: over that between one unit and one antenna, before any loss."""
        return np.repeat(np.eye(1, MAX_LAYERS), mts.size, axis=0)


@dataclass(frozen=True)
class Band:
    """The scheduling units and the link on them. Under NR a 'subcarrier' is a block or group.

    A unit carries `data_share * subcarrier_hz * log2(1 + SNR / snr_gap)` bit/s, with
    SNR = gain * power / (`noise_w_per_hz` * `subcarrier_hz`).
    """

    subcarriers: int
    subcarrier_hz: float
    symbol_s: float
    data_share: float  # of a symbol's time; the rest is its cyclic prefix
    noise_w_per_hz: float  # with the noise figure
    snr_gap: float
    max_bits_per_hz: float | None
    rates_bits_per_hz: tuple[float, ...] | None  # ascending; None: any rate
    csi_delay_frames: int
    csi_margin: float  # the BS plans with the reported gain divided by this
    csi_after_sleep: Literal["fresh", "last", "mean"] = "fresh"


class Mcs(NamedTuple):
    """A modulation and coding scheme."""

    bits_per_hz: float  # on each resource element
    modulation_bits: float
    snr_gap: float  # of an endless block


class BlockLink(NamedTuple):
    """The link under `link.harq`. The band's gap and cap then serve only for planning."""

    settings: Harq
    mcs: tuple[Mcs, ...]  # ascending
    streams: tuple[Streams, ...]  # by MT


class Forecast(NamedTuple):
    """What a BS is told of an MT's traffic beforehand. None stands for what it is not told."""

    model: str
    period_s: float | None = None  # packets come only within `jitter_s` of `phase_s + k * period_s`
    phase_s: float | None = None
    jitter_s: float = 0.0
    packet_bits: float | None = None
    mean_bps: float | None = None


UNFORESEEN = Forecast("trace")


@dataclass(frozen=True)
class Traffic:
    """What arrives for one MT. Exactly one of the first three says how."""

    packets: Callable[[], Iterator[Packet]] | None = None  # each call starts again; in time order
    frame_bits: int | None = None  # one packet at the start of each frame
    full_buffer: bool = False
    delay_budget_s: float | None = None
    buffer_bits: int | None = None
    drop_late: bool = False
    forecast: Forecast = UNFORESEEN


@dataclass(frozen=True)
class SignalPattern:
    """The symbols in which the BS sends common signals. They repeat after `slots`."""

    burst_period_s: float
    slots: int
    band_shares: Mapping[int, float]  # by symbol, ascending


class Position(NamedTuple):
    """Where an MT starts. None stands for what the channel model does not know."""

    distance_m: float | None = None  # from our BS, over the ground
    indoors: bool | None = None
    line_of_sight: bool | None = None
    x_m: float | None = None  # east of our BS, or in a network's frame; None in a lone cell
    y_m: float | None = None  # north


class BandwidthPart(NamedTuple):
    bandwidth_hz: float
    units: int


class Switching(NamedTuple):
    """The bandwidth parts and receive chains among which an MT can be switched."""

    parts: tuple[BandwidthPart, ...]  # from the default, which is the narrowest
    chains: int  # the most
    switch_frames: int  # from a switching grant to its data
    timer_frames: int  # without a grant, until it returns to the default part
    power: Callable[[float, int], PowerModel]  # for a bandwidth and a number of chains
    has_parts: bool  # else its only part is the whole carrier


@dataclass(frozen=True)
class Terminal:
    """One MT."""

    name: str
    class_name: str
    weight: float
    power: PowerModel
    traffic: Traffic
    awake: Awake
    drx: Drx | None
    tuned_drx: Drx | None
    drx_draw: float  # from 0 to 1: where a random offset lies in the DRX cycle
    battery_j: float | None
    weight_follows_battery: bool
    position: Position
    mean_sinr_db: float  # at its start: no fading, equal power, before the SNR gap
    antennas: int = 1
    switching: Switching | None = None  # with bandwidth parts, or with antennas on NR


class SectorSite(NamedTuple):
    """Where the antenna of a network's cell stands, and where it points."""

    x_m: float  # east
    y_m: float  # north
    azimuth_deg: float  # clockwise from north
    height_m: float
    tilt_deg: float

    @property
    def place(self) -> complex:
        return complex(self.x_m, self.y_m)


class NetworkCell(NamedTuple):
    """What makes a world one cell of a network."""

    number: int
    column: int  # in every cell's `other_gains`: by place, so that no sum depends on the numbering
    site: SectorSite
    off: bool
    mt_numbers: tuple[int, ...]  # of its MTs, among all the network's
    uncovered: tuple[bool, ...]  # by MT
    other_gains: Floats  # its MTs by all cells, before fading; 0 from its own and those off
    report_memory_s: float = 0.0  # of the mean interference that an MT reports


@dataclass(frozen=True)
class World:
    """One cell in one replication of a scenario. Every scheduler meets the same one."""

    frames: int  # with the warm-up
    warmup_frames: int
    on_grid: bool
    period_s: float | None  # None: frames run back to back
    max_time_s: float | None  # a limit on a frame's data time, beside the period
    control_s: float  # at the start of each frame, before the data
    slot_s: float | None  # under NR
    tdd: str  # each frame's kind in turn: "D" if all are downlink
    common_signals: SignalPattern | None
    band: Band
    channel: Channel
    avg_power_w: float  # for data, with the running units and any offset; at most `max_power_w`
    max_power_w: float | None
    signals_power_w: float  # of common signals that would fill the band
    budget: Literal["frame", "paper", "slot"] | None  # for schedulers that name none
    bs_weight: float
    bs_power: PowerModel  # with the running units
    mts: tuple[Terminal, ...]
    harq: BlockLink | None = None
    antennas: Antennas | None = None
    max_grants: int | None = None
    bs_sleep: BsSleep = "reachable"
    bs_sleep_after_s: float | None = None
    dtx: Dtx | None = None

    @cached_property
    def grant_pattern(self) -> str:
        """`tdd`, with "-" for each downlink frame in which cell DTX allows no new grant."""
        return self.dtx.mask(self.tdd, self.period_s) if self.dtx and self.period_s else self.tdd

    cell: NetworkCell | None = None

    @property
    def cell_number(self) -> int:
        return self.cell.number if self.cell else 0

    @property
    def mt_numbers(self) -> Ints:
        """Its MTs' numbers in the results. Within a cell they count from 0."""
        return np.array(self.cell.mt_numbers if self.cell else range(len(self.mts)), np.int64)

    @property
    def downlink_share(self) -> float:
        """Of the frames: those in which the BS may give new grants."""
        return fmean(kind in "DS" for kind in self.grant_pattern)

    @property
    def data_time_share(self) -> float:
        """Of all time: that which can carry new data. 1 if frames run back to back."""
        if not self.period_s:
            return 1.0
        return fmean(map(self.data_time_s, self.grant_pattern)) / self.period_s

    def data_time_s(self, kind: str = "D") -> float:
        """The longest that a frame of this TDD kind may carry data; infinite without a limit."""
        if kind in "U-":
            return 0.0
        downlink_share = SPECIAL_SLOT_SYMBOLS / SYMBOLS_PER_SLOT if kind == "S" else 1
        room_s = (self.period_s or math.inf) * downlink_share - self.control_s
        limit_s, symbol_s = min(self.max_time_s or math.inf, room_s), self.band.symbol_s
        if self.on_grid and limit_s < math.inf:
            return max(1, math.floor(limit_s / symbol_s + 1e-6)) * symbol_s
        return limit_s
