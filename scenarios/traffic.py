"""From an MT's `traffic` table to its packets: endless sources, in time order and fixed memory."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from math import ceil, log2
from typing import assert_never

import numpy as np

from scenarios.schema.scenario import Scenario
from scenarios.schema.traffic import (
    VOIP_SILENCE_BITS,
    VOIP_SILENCE_STEPS,
    VOIP_SPEECH_BITS,
    VOIP_STEP_S,
    VOIP_SWITCH_PROBABILITY,
    WEB_EMBEDDED_OBJECT,
    WEB_MAIN_OBJECT,
    WEB_PARETO_CAP,
    WEB_PARETO_SCALE,
    WEB_PARETO_SHAPE,
    WEB_PARSING_S,
    Ftp3,
    FullBuffer,
    ObjectSizes,
    PerFrame,
    Periodic,
    Poisson,
    Replayed,
    TrafficSettings,
    Video,
    Voip,
    Web,
    Xr,
    bits_per_s,
    packets_per_s,
)
from scenarios.streams import Purpose, Streams
from scenarios.world import Forecast, Packet, Traffic

# TR 38.838 clause 5.1.1. Sizes are shares of the mean.
XR_SIZE_SIGMA, XR_SIZE_LIMIT = 0.105, 0.5
XR_JITTER_SIGMA_S, XR_JITTER_LIMIT_S = 0.002, 0.004
_DRAWS_AT_ONCE = 64


@dataclass(frozen=True)
class Offer:
    """An MT's traffic, with what is known of it before a run."""

    traffic: Traffic
    mean_bps: float | None  # None: it depends on the scheduler
    frame_packets: float = 0.0  # the mean that counts against the limit
    reading: tuple[str, ...] = ()  # how its file was understood
    is_endless: bool = True


def build_traffic(
    settings: TrafficSettings, streams: Streams, scenario: Scenario, *, copy: int, copies: int
) -> Offer:
    """The traffic of MT number `copy`, of the `copies` that one [[mt]] table stands for."""
    frame, scale = scenario.frame, scenario.traffic_scale
    if isinstance(settings, FullBuffer):
        return Offer(Traffic(full_buffer=True, forecast=Forecast(settings.model)), None)
    queue = Traffic(
        delay_budget_s=settings.delay_budget_s,
        buffer_bits=settings.buffer_bits,
        drop_late=settings.drop_late,
    )
    if isinstance(settings, PerFrame):
        mean_bps = settings.bits / frame.period_s if frame.period_s else None
        phase_s = 0.0 if frame.period_s else None
        forecast = Forecast(settings.model, frame.period_s, phase_s, 0.0, settings.bits, mean_bps)
        return Offer(replace(queue, frame_bits=settings.bits, forecast=forecast), mean_bps)
    if isinstance(settings, Replayed):
        from scenarios.traces.traffic import load_packets

        trace = load_packets(settings, copy=copy, copies=copies)
        return Offer(
            replace(queue, packets=trace.packets),
            trace.mean_bps,
            trace.packets_within(frame.span_s),
            tuple(trace.describe()),
            is_endless=trace.repeats,
        )
    mean_bps = bits_per_s(settings, scale)
    if isinstance(settings, Poisson | Ftp3):
        packets = partial(_poisson, settings, scale, streams)
        forecast = Forecast(settings.model, packet_bits=settings.bits, mean_bps=mean_bps)
    elif isinstance(settings, Web):
        packets = partial(_web, settings, streams)
        bits = round(mean_bps / packets_per_s(settings))
        forecast = Forecast(settings.model, packet_bits=bits, mean_bps=mean_bps)
    else:
        packets = partial(_periodic, settings, streams)
        is_voice = isinstance(settings, Voip)
        bits = VOIP_SPEECH_BITS if is_voice else round(mean_bps / packets_per_s(settings))
        timing = _draw_timing(settings, streams.open(Purpose.TRAFFIC))
        forecast = Forecast(settings.model, *timing, bits, mean_bps)
    frame_packets = packets_per_s(settings, scale) * frame.span_s
    return Offer(replace(queue, packets=packets, forecast=forecast), mean_bps, frame_packets)


def _poisson(traffic: Poisson | Ftp3, scale: float, streams: Streams) -> Iterator[Packet]:
    """Arrivals at `scale` times the rate. They include all those of any lower scale.

    Each arrival has a level, and counts at the scales above it. Independent Poisson processes
    hold the levels from 0 to 1, from 1 to 2, from 2 to 4 and so on.
    """

    def band(index: int) -> Iterator[tuple[float, float]]:
        lowest, highest = 2**index // 2, 2**index
        gaps, levels = (streams.open(p, index) for p in (Purpose.TRAFFIC, Purpose.TRAFFIC_LEVEL))
        time_s = 0.0
        while True:
            gaps_s = gaps.exponential(traffic.mean_gap_s / (highest - lowest), _DRAWS_AT_ONCE)
            drawn = levels.uniform(lowest, highest, _DRAWS_AT_ONCE)
            for gap_s, level in zip(gaps_s.tolist(), drawn.tolist(), strict=True):
                time_s += gap_s
                yield time_s, level

    bands = range(1 + max(ceil(log2(scale)), 0) if scale else 0)
    arrivals = heapq.merge(*map(band, bands))
    return ((time_s, traffic.bits) for time_s, level in arrivals if level < scale)


def _web(traffic: Web, streams: Streams) -> Iterator[Packet]:
    """A packet for a page's main object, and one for all its embedded objects."""
    rng = streams.open(Purpose.TRAFFIC)

    def draw_bits(sizes: ObjectSizes) -> int:
        size_bytes, logarithm = 0.0, sizes.logarithm
        while not sizes.least_bytes <= size_bytes <= sizes.most_bytes:
            size_bytes = rng.lognormal(logarithm.mean, logarithm.stdev)
        return round(8 * traffic.size_factor * size_bytes)

    time_s = 0.0
    while True:
        time_s += rng.exponential(traffic.reading_s)
        yield time_s, draw_bits(WEB_MAIN_OBJECT)
        time_s += rng.exponential(WEB_PARSING_S)
        drawn = min(WEB_PARETO_SCALE * (1 + rng.pareto(WEB_PARETO_SHAPE)), WEB_PARETO_CAP)
        if objects := round(drawn) - WEB_PARETO_SCALE:
            yield time_s, sum(draw_bits(WEB_EMBEDDED_OBJECT) for _ in range(objects))


def _periodic(traffic: Periodic | Voip | Xr | Video, streams: Streams) -> Iterator[Packet]:
    rng = streams.open(Purpose.TRAFFIC)
    period_s, first_s, _ = _draw_timing(traffic, rng)
    match traffic:
        case Periodic():
            return ((first_s + index * period_s, traffic.bits) for index in count())
        case Video():
            bits = round(traffic.rate_bps * period_s)
            return ((first_s + index * period_s, bits) for index in count())
        case Voip():
            return _voip(first_s, rng)
        case Xr():
            return _xr(traffic.rate_bps, period_s, first_s, rng)
    assert_never(traffic)


def _draw_timing(
    traffic: Periodic | Voip | Xr | Video, rng: np.random.Generator
) -> tuple[float, float, float]:
    """Period, phase and jitter in seconds. The phase is the first draw of the traffic's stream."""
    match traffic:
        case Periodic(period_s=period_s, offset_s=offset_s):
            return period_s, rng.uniform(0, period_s) if offset_s is None else offset_s, 0.0
        case Video(segment_s=segment_s):
            return segment_s, rng.uniform(0, segment_s), 0.0
        case Voip():
            return VOIP_STEP_S, rng.uniform(0, VOIP_STEP_S), 0.0
        case Xr():
            gap_s = 1 / traffic.pictures_per_s
            return gap_s, XR_JITTER_LIMIT_S + rng.uniform(0, gap_s), XR_JITTER_LIMIT_S
    assert_never(traffic)


def _voip(first_s: float, rng: np.random.Generator) -> Iterator[Packet]:
    talking = rng.random() < 0.5
    start = 0
    while True:
        end = start + int(rng.geometric(VOIP_SWITCH_PROBABILITY))
        bits, every = (VOIP_SPEECH_BITS, 1) if talking else (VOIP_SILENCE_BITS, VOIP_SILENCE_STEPS)
        for step in range(start, end, every):
            yield first_s + step * VOIP_STEP_S, bits
        start, talking = end, not talking


def _xr(
    rate_bps: float, gap_s: float, first_s: float, rng: np.random.Generator
) -> Iterator[Packet]:
    # Pictures lie further apart than twice the jitter's limit, so they stay in order.
    for index in count():
        jitter_s = _truncated_normal(XR_JITTER_SIGMA_S, XR_JITTER_LIMIT_S, rng)
        size = 1 + _truncated_normal(XR_SIZE_SIGMA, XR_SIZE_LIMIT, rng)
        yield first_s + index * gap_s + jitter_s, round(size * rate_bps * gap_s)


def _truncated_normal(sigma: float, limit: float, rng: np.random.Generator) -> float:
    while abs(value := rng.normal(0, sigma)) > limit:
        pass
    return value
