"""A problem in the solver's units, for the MTs that have demand."""

import math
from functools import lru_cache
from random import Random
from typing import NamedTuple

import numpy as np

from scheduler.errors import InfeasibleError
from scheduler.kernels.compiler import Floats, Ints
from scheduler.kernels.program import DEAD_SNR, NO_CAP, Link, water_fill_alone
from scheduler.optimal.slots import Budget
from scheduler.problem import Problem, effective_noise_w

WEAKEST_SNR = 1e-7
"""An MT whose best subcarrier stays under this with all the power (−70 dB) has no link.

Where bits may wait, neither has one that reaches no rate of a table with all the power."""


class Load(NamedTuple):
    """Power counts in units of `unit_w`, data in nats per hertz, and time in seconds."""

    problem: Problem
    limit_s: float | None  # on a grid, whole symbols of the problem's limit
    mts: Ints  # their numbers in the problem
    nats: Floats
    nats_per_bit: float
    link: Link
    alone_log_level: Floats  # with the band and all the power to itself
    alone_rate: Floats
    mt_cost: Floats  # weighted watts while an MT is awake
    bs_cost: float  # while any is
    power_cost: float  # for each unit of radiated power
    unit_w: float  # the most that the mean power can be
    peak: float  # the limit at any instant: at least 1, and infinite if there is none
    fixed_j: float = 0.0  # what the MTs pay for being served at all
    shuffled: bool = False  # whether `mts` may not ascend

    @property
    def alone_s(self) -> Floats:
        return self.nats / self.alone_rate

    @property
    def in_turns_s(self) -> float:
        """The sum of the stand-alone times, in which the demand surely fits."""
        if self.mts.size == 1:  # as in most NR slots
            return self.nats.item() / self.alone_rate.item()
        return math.fsum(self.alone_s.tolist())

    @property
    def most_s(self) -> float:
        return math.inf if self.limit_s is None else self.limit_s

    @property
    def is_on_time_free(self) -> bool:
        """Whether the MTs pay only for being served, so that one slot of them all is best."""
        return self.fixed_j > 0 and not any(self.mt_cost.tolist())

    def only(self, chosen: Ints) -> "Load":
        """For these of its MTs, in this order."""
        floor, log_floor, cap = self.link
        return self._replace(
            mts=self.mts.take(chosen),
            nats=self.nats.take(chosen),
            link=Link(floor.take(chosen, axis=0), log_floor.take(chosen, axis=0), cap),
            alone_log_level=self.alone_log_level.take(chosen),
            alone_rate=self.alone_rate.take(chosen),
            mt_cost=self.mt_cost.take(chosen),
            shuffled=True,
        )

    def at_power(self, power: float) -> "Load":
        """With the links that this much power would give as its unit. No cost changes."""
        snr = np.where(self.link.floor < 0.5 / DEAD_SNR, 1 / self.link.floor, 0.0)
        snr.setflags(write=False)  # as a problem's gains are, or the kernel would compile again
        cap, rows = self.link.cap, np.arange(len(snr))
        floor, log_floor, log_level, rate, _ = water_fill_alone(snr, rows, power, cap)
        link = Link(floor, log_floor, cap)
        return self._replace(link=link, alone_log_level=log_level, alone_rate=rate)

    def budget_for(self, budget: Budget) -> Budget:
        """Where the peak limit is the mean's, no slot can save up power for another."""
        return "slot" if self.peak == 1 else budget


def load_of(problem: Problem, mts_per_symbol: int | None = None) -> Load | None:
    """None if there is nothing to send. `mts_per_symbol` is by default one on each subcarrier."""
    mts, limit_s = problem.demand_bits.nonzero()[0], problem.max_time_s
    if (most := problem.max_grants) is not None and mts.size > most:
        if not problem.may_defer:
            raise too_many_mts(mts.size, most)
        mts = np.sort(mts[rotating_order(problem, mts.size, most)[:most]])
    if limit_s is not None and problem.symbol_s is not None:
        symbols = math.floor(limit_s / problem.symbol_s * (1 + 1e-9))
        limit_s = symbols * problem.symbol_s
        room = symbols * (mts_per_symbol or problem.gain.shape[1])
        if problem.may_defer and mts.size > room:
            mts = np.sort(mts[rotating_order(problem, mts.size)[:room]])
    if not mts.size:
        return None
    peak_w = problem.max_power_w or math.inf
    unit_w = min(problem.avg_power_w, peak_w)
    scale = unit_w / effective_noise_w(problem)
    cap = min((problem.max_bits_per_hz or math.inf) * math.log(2), NO_CAP)
    floor, log_floor, log_level, rate, lowest = water_fill_alone(problem.gain, mts, scale, cap)
    if lowest < WEAKEST_SNR or problem.rates_bits_per_hz:
        linked = rate >= WEAKEST_SNR
        if problem.rates_bits_per_hz:
            most_power = 1.0 if problem.may_defer else min(peak_w / unit_w, 1e100)
            best_snr = problem.gain.take(mts, axis=0).max(axis=1) * scale * most_power
            linked &= best_snr >= 2 ** problem.rates_bits_per_hz[0] - 1
        if np.count_nonzero(linked) < mts.size:
            without = _without(problem, mts[~linked], rate[~linked][0] < WEAKEST_SNR)
            return load_of(without, mts_per_symbol)
    nats_per_bit = math.log(2) / (problem.data_share * problem.subcarrier_hz)
    return Load(
        problem,
        limit_s,
        mts,
        problem.demand_bits.take(mts) * nats_per_bit,
        nats_per_bit,
        Link(floor, log_floor, cap),
        log_level,
        rate,
        mt_cost=(problem.mt_weights * problem.mt_on_w).take(mts),
        bs_cost=problem.bs_weight * problem.bs_static_w,
        power_cost=problem.bs_weight * problem.bs_slope * unit_w,
        unit_w=unit_w,
        peak=peak_w / unit_w,
    )


def _without(problem: Problem, cut_off: Ints, first_is_dead: bool) -> Problem:
    """The problem with no demand for the MTs that have no link, if their bits may wait."""
    if not problem.may_defer:
        cause = "it reaches no rate of the table within max_power_w"
        if first_is_dead:
            cause = "its gain is zero, or its SNR under -70 dB"
        raise InfeasibleError(
            f"infeasible: MT {cut_off[0]} has data but no link ({cause}), so no time would do"
        )
    demand_bits = problem.demand_bits.copy()
    demand_bits[cut_off] = 0
    return problem.replace(demand_bits=demand_bits)


def too_many_mts(mts: int, max_grants: int) -> InfeasibleError:
    return InfeasibleError(
        f"infeasible: {mts} MTs have data, but max_grants is {max_grants} and no bits may wait, "
        "so no time would do"
    )


def rotating_order(problem: Problem, mts: int, stride: int = 1) -> Ints:
    """Who comes first in a frame that cannot carry everything.

    The order moves on by `stride` in each frame, so that shares even out quickly. It is drawn
    afresh after each full round, so that no MT gains by its number or by its neighbours'.
    """
    # Frames with no time limit cannot be counted from their start, so each draws its own order.
    frame_s = problem.control_s + problem.max_time_s if problem.max_time_s else 1e-12
    rounds, step = divmod(round(problem.start_s / frame_s) * stride, mts)
    order = _permutation(mts, rounds)
    return np.concatenate((order[step:], order[:step]))


@lru_cache(maxsize=64)
def _permutation(mts: int, seed: int) -> Ints:
    return np.array(Random(seed).sample(range(mts), mts))
