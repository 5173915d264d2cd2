"""A scenario made concrete: what the simulator reads, in linear SI units."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from energy_models import PowerModel

Awake = Literal["grants", "control", "drx", "always"]
Packet = tuple[float, int]
"""Arrival time in seconds, and size in bits (at least 1)."""


class Channel(Protocol):
    """Power gains as a pure function of frame and time, whatever was asked before."""

    @property
    def sample_period_s(self) -> float | None:
        """How long one sample of a timed trace lasts; None for every other channel."""

    def gain(self, frame: int, time_s: float, mts: NDArray[np.int64]) -> NDArray[np.float64]:
        """Linear gain, `mts` by subcarriers, for the frame that starts at `time_s`."""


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


@dataclass(frozen=True)
class Traffic:
    """What arrives for one MT. Exactly one of the first three says how."""

    packets: Callable[[], Iterator[Packet]] | None = None  # each call starts again; in time order
    frame_bits: int | None = None  # one packet at the start of each frame
    full_buffer: bool = False
    delay_budget_s: float | None = None
    buffer_bits: int | None = None
    drop_late: bool = False


@dataclass(frozen=True)
class Drx:
    """Connected-mode DRX timers."""

    cycle_s: float
    on_s: float
    inactivity_s: float
    offset_s: float = 0.0


@dataclass(frozen=True)
class Terminal:
    """One MT."""

    name: str
    weight: float
    power: PowerModel
    traffic: Traffic
    awake: Awake
    drx: Drx | None
    battery_j: float | None
    weight_follows_battery: bool


@dataclass(frozen=True)
class World:
    """One replication of a scenario. Every scheduler meets the same one."""

    frames: int  # with the warm-up
    warmup_frames: int
    on_grid: bool
    period_s: float | None  # None: frames run back to back
    max_time_s: float | None  # a limit on a frame's data time, beside the period
    control_s: float  # at the start of each frame, before the data
    band: Band
    channel: Channel
    avg_power_w: float
    budget: Literal["frame", "paper", "slot"] | None  # for schedulers that name none
    bs_weight: float
    bs_power: PowerModel
    mts: tuple[Terminal, ...]
