"""What the time of a wake-up costs its MT."""

import math
from collections.abc import Sequence
from typing import Any

from scheduler.lookahead.flows import Flow
from scheduler.lookahead.frames import Frames

FEW_FRAMES = 8
"""Past this, it hardly matters how a packet falls on the TDD pattern."""


def sleep_j(sleeps: Sequence[Any], gap_s: float) -> float:
    """The cost of the cheapest of these `SleepState`s that fits a gap."""
    least_j = sleeps[0].power_w * gap_s if gap_s > 0 else 0.0
    for sleep in sleeps:
        if (
            gap_s > sleep.transition_s
            and (cost_j := sleep.power_w * gap_s + sleep.transition_j) < least_j
        ):
            least_j = cost_j
    return float(least_j)


class WakeUpCost:
    """An MT's energy up to the wake-up after next, less what so long a time usually costs it.

    So waking early costs the share of a wake-up that it loses, and nothing while it still serves
    the same beats of periodic traffic.
    """

    def __init__(self, flow: Flow, frames: Frames, now_s: float, last_arrival_s: float) -> None:
        self._flow, self._frames, self._power = flow, frames, flow.mt.power
        self._now_s, self._last_arrival_s = now_s, last_arrival_s
        self._listening_j: float = self._power.listening_w * frames.period_s
        air_frames, self._awake_s = flow.air_s / frames.period_s, frames.period_s
        if flow.traffic.period_s:  # or most wake-ups find nothing
            self._awake_s *= max(math.ceil(air_frames), 1)
        usual_s = flow.usual_sleep_s()
        self._usual_w = self._cycle_j(usual_s) / usual_s
        self._usual_gap_s = usual_s - self._awake_s
        self._usual_sleep = self._power.cheapest_sleep(self._usual_gap_s)
        self.feels_tdd = bool(frames.uplink_s and 0.3 < air_frames < FEW_FRAMES)

    def at(self, frame: int) -> float:
        flow, traffic, wake_s = self._flow, self._flow.traffic, frame * self._frames.period_s
        arrival_s, extra_j = traffic.next_arrival_s(wake_s, self._last_arrival_s), 0.0
        if (
            traffic.period_s
            and traffic.phase_s is not None
            and traffic.jitter_s
            and arrival_s == wake_s
        ):
            # Within the jitter, the packet may be yet to come, and the MT must then wake again.
            past_beat_s = math.remainder(wake_s - traffic.phase_s, traffic.period_s)
            too_early = math.erfc(math.sqrt(2) * past_beat_s / traffic.jitter_s) / 2
            rest_s = traffic.jitter_s - past_beat_s
            extra_j = too_early * self._cycle_j(rest_s + self._awake_s)
            arrival_s = wake_s + rest_s + traffic.period_s - 2 * traffic.jitter_s
        if self.feels_tdd:
            frames, downlink = self._frames.span(frame, flow.air_s)
            sending_w = (
                downlink * self._power.above_sleep_w + frames * self._power.sleeps[0].power_w
            )
            extra_j += sending_w * self._frames.period_s
        next_s = flow.latest_wake_s(arrival_s)
        later_j = self._cycle_j(next_s - wake_s)
        # A deeper sleep than usual counts half if it comes later, or it would always be put off.
        usual, gap_s = self._usual_sleep, next_s - wake_s - self._awake_s
        if gap_s > self._usual_gap_s:
            later_j += (
                usual.power_w * gap_s + usual.transition_j - sleep_j(self._power.sleeps, gap_s)
            ) / 2
        both_j = self._cycle_j(wake_s - self._now_s) + later_j
        # Of equal costs, the earliest has the least delay.
        span_s = next_s - self._now_s - 1e-3 * (wake_s - self._now_s)
        return both_j + extra_j - self._usual_w * span_s

    def _cycle_j(self, length_s: float) -> float:
        """One wake-up, and the sleep until the next."""
        return self._listening_j + sleep_j(self._power.sleeps, length_s - self._awake_s)
