"""What the problems of a run's frames have in common: all but gains and demand."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from scenarios.world import World
from scheduler import Problem
from simulator.cell.mobile import Mobile
from simulator.sleep.bs_radio import CommonSignals
from simulator.ticks import to_ticks

_LEAST_SHARE = 1e-6  # left for data where common signals fill a frame


def blank_problem(world: World) -> Problem:
    """A downlink frame with no gains and no demand yet."""
    band, limit_s = world.band, world.data_time_s()
    return Problem(
        np.zeros((len(world.mts), band.subcarriers)),
        np.zeros(len(world.mts)),
        subcarrier_hz=band.subcarrier_hz,
        noise_w_per_hz=band.noise_w_per_hz,
        avg_power_w=world.avg_power_w,
        bs_static_w=world.bs_power.above_sleep_w,
        mt_on_w=np.array([mt.power.above_sleep_w for mt in world.mts]),
        bs_weight=world.bs_weight,
        mt_weights=np.array([mt.weight for mt in world.mts]),
        snr_gap=band.snr_gap,
        bs_slope=world.bs_power.slope,
        max_time_s=limit_s if limit_s < math.inf else None,
        may_defer=limit_s < math.inf,
        symbol_s=band.symbol_s if world.on_grid else None,
        data_share=band.data_share,
        max_bits_per_hz=band.max_bits_per_hz,
        rates_bits_per_hz=band.rates_bits_per_hz,
        max_power_w=world.max_power_w,
        mt_slot_s=np.array([mt.power.slot_s for mt in world.mts]),
        control_s=world.control_s,
    )


class BlankProblems:
    """By frame: a special slot is shorter, and data is rate-matched around common signals."""

    def __init__(self, world: World, mts: Sequence[Mobile], signals: CommonSignals | None) -> None:
        self._world, self._signals = world, signals
        self.usual = blank_problem(world).replace(mt_on_w=[_price_w(mt) for mt in mts])
        self._period = period = to_ticks(world.period_s or 0)
        signal_frames = signals.period // math.gcd(signals.period, period) if signals else 1
        self._repeat_frames = math.lcm(len(world.tdd), signal_frames)
        self._cached = lru_cache(maxsize=4096)(self._of_frame)

    def of_frame(self, frame: int) -> Problem:
        return self._cached(frame % self._repeat_frames)

    def _of_frame(self, frame: int) -> Problem:
        world, problem = self._world, self.usual
        if (kind := world.tdd[frame % len(world.tdd)]) != "D":
            problem = problem.replace(max_time_s=world.data_time_s(kind))
        if self._signals and problem.max_time_s:
            start = frame * self._period + to_ticks(world.control_s)
            length = to_ticks(problem.max_time_s)
            if (taken := self._signals.band_ticks(start, start + length) / length) > 1e-9:
                data_share = problem.data_share * max(1 - taken, _LEAST_SHARE)
                problem = problem.replace(data_share=data_share)
        return problem


def _price_w(mt: Mobile) -> float:
    """What receiving adds to an MT's power. A slot that it would have listened to costs less."""
    power = mt.meter.power
    if power.slot_s and mt.radio.keeps_listening:
        return max(power.active_w - power.listening_w, 0.0)
    return power.above_sleep_w
