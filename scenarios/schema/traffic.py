"""An MT's `traffic` table."""

from typing import Annotated, Literal, Self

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


class Replayed(Queued, TrafficTrace):
    """Packets read from a file."""


TrafficSettings = Annotated[
    PerFrame | Poisson | Periodic | FullBuffer | Ftp3 | Voip | Xr | Replayed,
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
