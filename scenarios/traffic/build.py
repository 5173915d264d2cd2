"""From an MT's `traffic` table to a `Traffic`."""

from dataclasses import dataclass, replace
from functools import partial

from scenarios.schema.radio import Frame
from scenarios.schema.traffic import (
    VOIP_SPEECH_BITS,
    Ftp3,
    FullBuffer,
    PerFrame,
    Periodic,
    Poisson,
    Replayed,
    TrafficSettings,
    Voip,
    Xr,
    bits_per_s,
    packets_per_s,
)
from scenarios.streams import Purpose, Streams
from scenarios.traffic.arrivals import arrivals, draw_beat
from scenarios.world import Forecast, Traffic


@dataclass(frozen=True)
class Offer:
    """An MT's traffic, with what is known of it before a run."""

    traffic: Traffic
    mean_bps: float | None  # None: it depends on the scheduler
    frame_packets: float = 0.0  # the mean that counts against the limit
    reading: tuple[str, ...] = ()  # how its file was understood
    is_endless: bool = True


def build_traffic(
    settings: TrafficSettings, streams: Streams, *, copy: int, copies: int, frame: Frame
) -> Offer:
    """The traffic of MT number `copy`, of the `copies` that one [[mt]] table stands for."""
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
    return Offer(
        replace(
            queue,
            packets=partial(arrivals, settings, streams),
            forecast=_forecast(settings, streams),
        ),
        bits_per_s(settings),
        packets_per_s(settings) * frame.span_s,
    )


def _forecast(settings: Poisson | Ftp3 | Periodic | Voip | Xr, streams: Streams) -> Forecast:
    mean_bps = bits_per_s(settings)
    is_voice = isinstance(settings, Voip)
    bits = VOIP_SPEECH_BITS if is_voice else mean_bps / packets_per_s(settings)
    if isinstance(settings, Poisson | Ftp3):
        return Forecast(settings.model, packet_bits=round(bits), mean_bps=mean_bps)
    beat = draw_beat(settings, streams.open(Purpose.TRAFFIC))
    return Forecast(settings.model, *beat, round(bits), mean_bps)
