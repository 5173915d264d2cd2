"""An MT's `traffic` table."""

from math import log, sqrt
from statistics import NormalDist
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from scenarios import limits
from scenarios.schema.fields import BadKey, Bits, Delay, Duration, Flag, Number, Settings, Whole
from scenarios.schema.files import TrafficTrace

# R1-070674.
VOIP_STEP_S = 0.02
VOIP_SWITCH_PROBABILITY = 0.01
VOIP_SPEECH_BITS = 40 * 8
VOIP_SILENCE_BITS = 15 * 8
VOIP_SILENCE_STEPS = 8


class ObjectSizes(NamedTuple):
    """Lognormal sizes, drawn again while they lie outside the limits."""

    mean_bytes: float  # this and the deviation hold before the limits
    deviation_bytes: float
    least_bytes: float
    most_bytes: float = 2e6

    @property
    def logarithm(self) -> NormalDist:
        variance = log(1 + (self.deviation_bytes / self.mean_bytes) ** 2)
        return NormalDist(log(self.mean_bytes) - variance / 2, sqrt(variance))

    @property
    def limited_mean_bytes(self) -> float:
        def share_within(normal: NormalDist) -> float:
            return normal.cdf(log(self.most_bytes)) - normal.cdf(log(self.least_bytes))

        by_bytes = self.logarithm + self.logarithm.variance
        return self.mean_bytes * share_within(by_bytes) / share_within(self.logarithm)


# 3GPP's HTTP model. A page's embedded objects number a capped Pareto draw, less its scale.
WEB_MAIN_OBJECT = ObjectSizes(10_710, 25_032, least_bytes=100)
WEB_EMBEDDED_OBJECT = ObjectSizes(7_758, 126_168, least_bytes=50)
WEB_PARETO_SHAPE, WEB_PARETO_SCALE, WEB_PARETO_CAP = 1.1, 2, 55
WEB_PARSING_S = 0.13


class Queued(Settings):
    """How packets wait at the BS."""

    delay_budget_s: Duration | None = None
    """A packet that takes longer is late. Left out: none is."""
    buffer_bits: Bits | None = None
    """Room in the MT's queue at the BS; what does not fit is dropped. Left out: no limit."""
    drop_late: Flag = False
    """Drop a packet once it is past its delay budget."""

    @model_validator(mode="after")
    def _check_queue(self) -> Self:
        if self.drop_late and self.delay_budget_s is None:
            raise BadKey("drop_late", "needs delay_budget_s")
        return self


class PerFrame(Queued):
    """The paper's demand: one packet at the start of each frame."""

    model: Literal["per-frame"] = "per-frame"
    bits: Annotated[Whole, Field(ge=0, le=limits.MAX_BITS)] = 8500
    """Size of the packet; 0 for an MT that gets nothing."""


class Poisson(Queued):
    """Packets of one size, at independent random times."""

    model: Literal["poisson"] = "poisson"
    bits: Bits
    """Size of a packet."""
    mean_gap_s: Duration
    """Mean time between packets."""


class Periodic(Queued):
    """Packets of one size, evenly spaced."""

    model: Literal["periodic"] = "periodic"
    bits: Bits
    """Size of a packet."""
    period_s: Duration
    """Time between packets."""
    offset_s: Delay | None = None
    """Arrival of the first packet. Left out: drawn within one period, for each MT."""


class FullBuffer(Settings):
    """Always more to send. Needs `frame.period_s` or `frame.max_time_s`."""

    model: Literal["full-buffer"] = "full-buffer"


class Ftp3(Queued):
    """3GPP FTP model 3: files at Poisson times, whether or not the last has arrived."""

    model: Literal["ftp3"] = "ftp3"
    bits: Bits = 4_000_000
    """Size of a file. 3GPP's instant messaging has 800,000."""
    mean_gap_s: Duration = 0.2
    """Mean time between files. 3GPP's instant messaging has 2."""


class Voip(Queued):
    """AMR 12.2 speech: 40 bytes every 20 ms while talking, 15 every 160 ms while silent."""

    model: Literal["voip"] = "voip"
    delay_budget_s: Duration | None = 0.05
    """A packet that takes longer is late."""


class Xr(Queued):
    """The XR video of 3GPP TR 38.838: a packet for each picture, with random size and jitter."""

    model: Literal["xr"] = "xr"
    rate_bps: Annotated[Number, Field(ge=1e3, le=1e11)] = 30e6
    """Mean rate. The report uses 30e6 and 45e6, and for cloud gaming also 8e6."""
    pictures_per_s: Annotated[Number, Field(ge=1, le=120)] = 60.0
    """The video's frame rate."""
    delay_budget_s: Duration | None = 0.01
    """A packet that takes longer is late. Cloud gaming has 0.015."""


class Video(Queued):
    """Buffered streaming: a packet for each segment, and a player that stalls when it runs dry."""

    model: Literal["video"] = "video"
    rate_bps: Annotated[Number, Field(ge=1e3, le=1e9)] = 4.3e6
    """The video's bit rate, which is constant."""
    segment_s: Annotated[Number, Field(ge=0.01, le=60)] = 4.0
    """The playing time of one segment."""
    delay_budget_s: Duration = 8.0
    """The playing time in the player's buffer when it asks for a segment."""


class Web(Queued):
    """3GPP's HTTP model: a page's main object, then its embedded objects, then time to read."""

    model: Literal["web"] = "web"
    reading_s: Duration = 30.0
    """Mean time from a page's last object to the next page."""
    size_factor: Annotated[Number, Field(ge=0.01, le=1000)] = 1.0
    """Multiplies the size of every object. At 1, a mean page has 57 kB; 35 makes that 2 MB."""


class Replayed(Queued, TrafficTrace):
    """Packets read from a file."""


TrafficSettings = Annotated[
    PerFrame | Poisson | Periodic | FullBuffer | Ftp3 | Voip | Xr | Video | Web | Replayed,
    Field(discriminator="model"),
]


def packets_per_s(traffic: TrafficSettings, scale: float = 1.0) -> float:
    """The mean under `traffic_scale`; 0 for traffic that frames or a file set."""
    return sum(rate for rate, _ in _flows(traffic, scale))


def bits_per_s(traffic: TrafficSettings, scale: float = 1.0) -> float:
    """The mean under `traffic_scale`; 0 for traffic that frames or a file set."""
    return sum(rate * bits for rate, bits in _flows(traffic, scale))


def _flows(traffic: TrafficSettings, scale: float) -> list[tuple[float, float]]:
    """Packets per second and their mean size, for each kind of packet."""
    match traffic:
        case Poisson() | Ftp3():
            return [(scale / traffic.mean_gap_s, traffic.bits)]
        case Periodic():
            return [(1 / traffic.period_s, traffic.bits)]
        case Xr():
            return [(traffic.pictures_per_s, traffic.rate_bps / traffic.pictures_per_s)]
        case Video():
            return [(1 / traffic.segment_s, traffic.rate_bps * traffic.segment_s)]
        case Web():
            pages_per_s, bits = 1 / (WEB_PARSING_S + traffic.reading_s), 8 * traffic.size_factor
            # The chances of at least 1, 2, ... embedded objects, whose number is rounded.
            at_least = [
                (WEB_PARETO_SCALE / (drawn + 0.5)) ** WEB_PARETO_SHAPE
                for drawn in range(WEB_PARETO_SCALE, WEB_PARETO_CAP)
            ]
            embedded_bytes = WEB_EMBEDDED_OBJECT.limited_mean_bytes * sum(at_least) / at_least[0]
            return [
                (pages_per_s, bits * WEB_MAIN_OBJECT.limited_mean_bytes),
                (pages_per_s * at_least[0], bits * embedded_bytes),
            ]
        case Voip():
            switch = VOIP_SWITCH_PROBABILITY
            speech_per_s = 0.5 / VOIP_STEP_S
            # A silence opens with a packet, and sends another each time it lasts 8 more steps.
            per_silence = 1 / (1 - (1 - switch) ** VOIP_SILENCE_STEPS)
            return [
                (speech_per_s, VOIP_SPEECH_BITS),
                (speech_per_s * switch * per_silence, VOIP_SILENCE_BITS),
            ]
    return []
