"""The long-run means of the traffic models that follow a clock of their own."""

from scenarios.schema.traffic import Ftp3, Periodic, Poisson, TrafficSettings, Voip, Xr
from scenarios.traffic import arrivals


def packets_per_s(traffic: TrafficSettings) -> float:
    """0 for traffic that frames or a file set."""
    return sum(rate for rate, _ in _flows(traffic))


def bits_per_s(traffic: TrafficSettings) -> float:
    """0 for traffic that frames or a file set."""
    return sum(rate * bits for rate, bits in _flows(traffic))


def _flows(traffic: TrafficSettings) -> list[tuple[float, float]]:
    """Packets per second and their mean size, for each kind of packet."""
    match traffic:
        case Poisson() | Ftp3():
            return [(1 / traffic.mean_gap_s, traffic.bits)]
        case Periodic():
            return [(1 / traffic.period_s, traffic.bits)]
        case Xr():
            return [(traffic.pictures_per_s, traffic.rate_bps / traffic.pictures_per_s)]
        case Voip():
            switch = arrivals.VOIP_SWITCH_PROBABILITY
            speech_per_s = 0.5 / arrivals.VOIP_STEP_S
            # A silence opens with a packet, and sends another each time it lasts 8 more steps.
            per_silence = 1 / (1 - (1 - switch) ** arrivals.VOIP_SILENCE_STEPS)
            return [
                (speech_per_s, arrivals.VOIP_SPEECH_BITS),
                (speech_per_s * switch * per_silence, arrivals.VOIP_SILENCE_BITS),
            ]
    return []
