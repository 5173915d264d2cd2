"""From a scenario's [channel] table to a `Channel`."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import repeat
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from energy_models.meter import TICKS_PER_S
from scenarios.channels.fading import RayleighFading, TdlFading, profile_taps
from scenarios.channels.grid import sector_antenna
from scenarios.channels.layers import ClusterChannel, MeasuredLayers, RankOneChannel, Receiver
from scenarios.channels.path_gains import Bursts, InterferedGains, PathGains
from scenarios.channels.placement import Placement, SectorPlacement
from scenarios.channels.propagation import LIGHT_MPS, Propagation
from scenarios.schema.channel import Fixed, Rayleigh, Tdl
from scenarios.schema.nodes import Mt
from scenarios.schema.scenario import (
    Scenario,
    mean_power_w,
    mt_antennas,
    mt_count,
    stated_subcarriers,
)
from scenarios.streams import Streams
from scenarios.world import Antennas, Channel, Floats, Ints

if TYPE_CHECKING:
    from scenarios.traces.channel import TraceChannel

Fading: TypeAlias = RayleighFading | TdlFading

_MOST_ROWS = 64  # frames times MTs in a block; more would no longer fit the processor's cache
_MOST_FRAMES = 16  # more would mostly outlast the burst
_GROWTH = 8  # from one block's frames to the next's
_BLOCKS_KEPT = 3  # for each set of MTs: the present frame's, and those of older reports
_SETS_KEPT = 16
_LONGEST_PAUSE = 4  # frames, as uplink ones make


@dataclass(frozen=True)
class FixedChannel(Channel):
    """The same gains in every frame."""

    gains: Floats

    @property
    def subcarriers(self) -> int:
        return int(self.gains.shape[1])

    @property
    def mean_gain(self) -> Floats:
        return np.asarray(self.gains.mean(axis=1))

    def gain(self, frame: int, time_s: float, mts: Ints) -> Floats:
        return self.gains[mts]


@dataclass
class FadingChannel(Channel):
    """Fading of mean 1 on top of path loss, shadowing and any interference."""

    subcarriers: int
    paths: PathGains
    fading: Fading

    @property
    def mean_gain(self) -> Floats:
        """By MT, at its starting place."""
        return self.paths.mean_gain

    def gain(self, frame: int, time_s: float, mts: Ints) -> Floats:
        return self.fading.power(frame, time_s, mts) * self.paths.at(time_s, mts)


class BlockwiseChannel(FadingChannel):
    """The same gains for periodic frames, worked out in blocks of frames.

    NumPy's calls cost more than one frame's sums. Blocks grow while the same MTs are asked for
    frame after frame, so little is worked out in vain for those asked for now and then.
    """

    fading: TdlFading

    def __init__(
        self, subcarriers: int, paths: PathGains, fading: TdlFading, period_s: float
    ) -> None:
        super().__init__(subcarriers, paths, fading)
        self._period = round(period_s * TICKS_PER_S)
        # By set of MTs, newest first: each block's first frame, and its gains.
        self._blocks: Callable[[bytes], deque[tuple[int, Floats]]] = lru_cache(_SETS_KEPT)(
            lambda mts: deque(maxlen=_BLOCKS_KEPT)
        )

    def gain(self, frame: int, time_s: float, mts: Ints) -> Floats:
        if time_s != frame * self._period / TICKS_PER_S or not 0 < 2 * mts.size <= _MOST_ROWS:
            return super().gain(frame, time_s, mts)
        blocks, count = self._blocks(mts.tobytes()), 1
        for first, gains in blocks:
            if 0 <= frame - first < len(gains):
                return gains[frame - first].copy()  # type: ignore[no-any-return]
            if 0 <= frame - first < len(gains) + _LONGEST_PAUSE:
                count = max(count, min(_GROWTH * len(gains), _MOST_FRAMES, _MOST_ROWS // mts.size))
        times_s = [at * self._period / TICKS_PER_S for at in range(frame, frame + count)]
        gains = self.fading.series(times_s, mts) * self.paths.series(times_s, mts)
        blocks.appendleft((frame, gains))
        return gains[0].copy()  # type: ignore[no-any-return]


AnyChannel: TypeAlias = (
    "FixedChannel | FadingChannel | RankOneChannel | ClusterChannel | TraceChannel | MeasuredLayers"
)


def antenna_array(scenario: Scenario) -> Antennas | None:
    if (array := scenario.bs.antennas) is None:
        return None
    shape = array.rows, array.columns, array.polarisations
    efficiency = 10 ** (-array.precoding_loss_db / 10)
    return Antennas(*shape, array.active_units or array.units, efficiency, array.switch_s)


def build_channel(scenario: Scenario, streams: Sequence[Streams]) -> AnyChannel:
    channel, radio, frame = scenario.channel, scenario.radio, scenario.frame
    mts, subcarriers = mt_count(scenario), stated_subcarriers(scenario)
    tables, array = _tables(scenario), antenna_array(scenario)
    antennas = np.array([mt_antennas(scenario, mt) for mt in tables])
    if isinstance(channel, Fixed):
        gains = np.broadcast_to(channel.gain, (mts, len(channel.gain[0])))
        if array is None:
            return FixedChannel(gains)
        return RankOneChannel(gains, array, antennas)
    if isinstance(channel, Rayleigh | Tdl):
        return modelled_channel(scenario, tables, _path_gains(scenario, channel, streams), streams)

    from scenarios.traces.channel import load_channel

    trace = load_channel(
        channel,
        mts=mts,
        subcarriers=subcarriers,
        unit_snr_gain_band=radio.noise_w_per_hz * radio.unit_hz / scenario.bs.avg_power_w,
        subcarrier_hz=radio.unit_hz,
        starts=[stream.trace_start for stream in streams],
        units=array.units if array else None,
    )
    if channel.fading:
        model = Rayleigh() if channel.fading == "rayleigh" else Tdl(profile=channel.fading)
        trace.fading = _fading(scenario, model, trace.subcarriers, tables, streams).power
    trace.require(scenario.frames, frame.period_s and scenario.frames * frame.period_s)
    return MeasuredLayers(trace, array, antennas) if array else trace


def modelled_channel(
    scenario: Scenario, tables: Sequence[Mt], paths: PathGains, streams: Sequence[Streams]
) -> FadingChannel | ClusterChannel:
    """The scenario's fading on top of `paths`. Each MT has an entry in `tables` and `streams`."""
    channel, subcarriers = scenario.channel, stated_subcarriers(scenario)
    assert isinstance(channel, Rayleigh | Tdl)
    assert subcarriers is not None
    if array := antenna_array(scenario):
        receivers = [
            Receiver(placement.sight, mt_antennas(scenario, mt), _doppler_hz(scenario, mt), stream)
            for placement, mt, stream in zip(paths.placements, tables, streams, strict=True)
        ]
        offsets_hz = np.arange(subcarriers, dtype=np.float64) * scenario.radio.unit_hz
        spread_s = channel.delay_spread_s if isinstance(channel, Tdl) else None
        return ClusterChannel(paths, array, receivers, offsets_hz, spread_s)
    fading = _fading(scenario, channel, subcarriers, tables, streams)
    if isinstance(fading, TdlFading) and scenario.frame.period_s:
        return BlockwiseChannel(subcarriers, paths, fading, scenario.frame.period_s)
    return FadingChannel(subcarriers, paths, fading)


def _tables(scenario: Scenario) -> list[Mt]:
    return [table for table in scenario.mt for _ in range(table.count)]


def _doppler_hz(scenario: Scenario, mt: Mt) -> float:
    return mt.speed_mps * scenario.radio.carrier_hz / LIGHT_MPS


def _fading(
    scenario: Scenario,
    channel: Rayleigh | Tdl,
    subcarriers: int,
    tables: Sequence[Mt],
    streams: Sequence[Streams],
) -> Fading:
    if isinstance(channel, Rayleigh):
        return RayleighFading(channel.taps, subcarriers, streams)
    doppler_hz = [_doppler_hz(scenario, mt) for mt in tables]
    return TdlFading(
        profile_taps(channel), subcarriers, scenario.radio.unit_hz, doppler_hz, streams
    )


def _path_gains(
    scenario: Scenario, channel: Rayleigh | Tdl, streams: Sequence[Streams]
) -> PathGains:
    radio, neighbours, mts = scenario.radio, scenario.neighbours, _tables(scenario)
    antenna = sector_antenna(scenario)
    propagations = [
        Propagation(channel.path_loss, radio.carrier_hz, scenario.bs.height_m, mt.height_m)
        for mt in mts
    ]
    if neighbours is None:
        antennas = repeat(antenna if scenario.bs.antennas else None)
        return PathGains(list(map(Placement, mts, antennas, propagations, streams)))
    site_distances_m = repeat(neighbours.site_distance_m)
    noise_w = radio.noise_w_per_hz * radio.unit_hz * (stated_subcarriers(scenario) or 1)
    return InterferedGains(
        list(map(SectorPlacement, mts, site_distances_m, repeat(antenna), propagations, streams)),
        Bursts(neighbours, replace(streams[0], mt=0)),  # the same whichever MT comes first
        (neighbours.power_w or mean_power_w(scenario)) / noise_w,
    )
