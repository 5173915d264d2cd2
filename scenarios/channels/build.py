"""From a scenario's [channel] table to a `Channel`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scenarios.channels.ahead import FadingAhead
from scenarios.channels.bursts import Bursts
from scenarios.channels.path_gains import InterferedGains, PathGains
from scenarios.channels.placement import Placement
from scenarios.channels.propagation import Propagation
from scenarios.channels.rayleigh import RayleighFading
from scenarios.channels.sector_placement import SectorPlacement
from scenarios.channels.tdl import TdlFading, profile_taps
from scenarios.channels.tr38901 import LIGHT_MPS
from scenarios.schema.channel import Fixed, Rayleigh, Tdl
from scenarios.schema.scenario import Scenario, mean_power_w, mt_count, stated_subcarriers
from scenarios.streams import Streams

if TYPE_CHECKING:
    from scenarios.traces.channel import TraceChannel

Fading: TypeAlias = RayleighFading | TdlFading | FadingAhead


@dataclass(frozen=True)
class FixedChannel:
    """The same gains in every frame."""

    gains: NDArray[np.float64]
    sample_period_s: None = None

    @property
    def subcarriers(self) -> int:
        return int(self.gains.shape[1])

    @property
    def mean_gain(self) -> NDArray[np.float64]:
        return np.asarray(self.gains.mean(axis=1))

    def gain(self, frame: int, time_s: float, mts: NDArray[np.int64]) -> NDArray[np.float64]:
        return self.gains[mts]


@dataclass(frozen=True)
class FadingChannel:
    """Fading of mean 1 on top of path loss, shadowing and any interference."""

    subcarriers: int
    paths: PathGains
    fading: Fading
    sample_period_s: None = None

    @property
    def mean_gain(self) -> NDArray[np.float64]:
        """By MT, at its starting place."""
        return self.paths.mean_gain

    def gain(self, frame: int, time_s: float, mts: NDArray[np.int64]) -> NDArray[np.float64]:
        return self.fading.power(frame, time_s, mts) * self.paths.at(time_s, mts)


AnyChannel: TypeAlias = "FixedChannel | FadingChannel | TraceChannel"


def build_channel(scenario: Scenario, streams: Sequence[Streams]) -> AnyChannel:
    channel, radio, frame = scenario.channel, scenario.radio, scenario.frame
    mts, subcarriers = mt_count(scenario), stated_subcarriers(scenario)
    if isinstance(channel, Fixed):
        return FixedChannel(np.broadcast_to(channel.gain, (mts, len(channel.gain[0]))))
    if isinstance(channel, Rayleigh | Tdl):
        assert subcarriers is not None
        paths = _path_gains(scenario, channel, subcarriers, streams)
        return FadingChannel(subcarriers, paths, _fading(scenario, channel, subcarriers, streams))

    from scenarios.traces.channel import load_channel

    trace = load_channel(
        channel,
        mts=mts,
        subcarriers=subcarriers,
        unit_snr_gain_band=radio.noise_w_per_hz * radio.unit_hz / scenario.bs.avg_power_w,
        subcarrier_hz=radio.unit_hz,
        starts=[stream.trace_start for stream in streams],
    )
    if channel.fading:
        model = Rayleigh() if channel.fading == "rayleigh" else Tdl(profile=channel.fading)
        trace.fading = _fading(scenario, model, trace.subcarriers, streams).power
    trace.require(scenario.frames, frame.period_s and scenario.frames * frame.period_s)
    return trace


def _fading(
    scenario: Scenario, channel: Rayleigh | Tdl, subcarriers: int, streams: Sequence[Streams]
) -> Fading:
    if isinstance(channel, Rayleigh):
        return RayleighFading(channel.taps, subcarriers, streams)
    radio = scenario.radio
    mts = [table for table in scenario.mt for _ in range(table.count)]
    doppler_hz = [mt.speed_mps * radio.carrier_hz / LIGHT_MPS for mt in mts]
    fading = TdlFading(profile_taps(channel), subcarriers, radio.unit_hz, doppler_hz, streams)
    return FadingAhead(fading, period_s) if (period_s := scenario.frame.period_s) else fading


def _path_gains(
    scenario: Scenario, channel: Rayleigh | Tdl, subcarriers: int, streams: Sequence[Streams]
) -> PathGains:
    radio, neighbours = scenario.radio, scenario.neighbours
    mts = [table for table in scenario.mt for _ in range(table.count)]
    propagations = [
        Propagation(channel.path_loss, radio.carrier_hz, scenario.bs.height_m, mt.height_m)
        for mt in mts
    ]
    if neighbours is None:
        return PathGains(list(map(Placement, mts, propagations, streams)))
    return InterferedGains(
        list(map(SectorPlacement, mts, repeat(neighbours), propagations, streams)),
        Bursts(neighbours, replace(streams[0], mt=0)),  # the same whichever MT comes first
        mean_power_w(scenario) / (radio.noise_w_per_hz * radio.unit_hz * subcarriers),
    )
