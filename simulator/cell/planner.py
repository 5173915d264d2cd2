"""From queues and channel reports to a checked schedule."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from energy_models.battery import Battery
from scenarios.world import World
from scheduler import Problem, Schedule, Scheduler, SchedulingError, check, lower_bound
from scheduler.checker import Totals
from scheduler.kernels.compiler import Floats, Ints
from scheduler.optimal.load import WEAKEST_SNR
from scheduler.problem import equal_power_rates_bps, replace_unchecked
from simulator.cell.clock import Clock
from simulator.cell.mobile import Mobile
from simulator.cell.problems import BlankProblems
from simulator.cell.view import Views
from simulator.link.reports import Reports
from simulator.sleep.bs_radio import CommonSignals
from simulator.ticks import to_seconds

FULL_BUFFER_FRAMES = 2
"""A full buffer holds this many times the most that one frame could carry for its MT."""
STEEPEST_WEIGHT = 1000
"""How far a draining battery can raise its MT's weight."""
BOUND_TIME_SLACK = 1e-4
"""A full frame leaves the bound's solver no interior. More time can only lower the bound."""


class Plan(NamedTuple):
    mts: list[Mobile]  # those with demand
    problem: Problem  # as the BS knows it
    true_gain: Floats  # for the air alone
    schedule: Schedule
    objective_j: float  # as laid out
    lower_bound_j: float  # NaN unless asked for
    bits: Floats = np.zeros(0)  # that the schedule carries, by MT


class Planner:
    """Poses each frame's problem as the BS knows it."""

    def __init__(
        self,
        world: World,
        mts: Sequence[Mobile],
        scheduler: Scheduler,
        clock: Clock,
        signals: CommonSignals | None,
        bound: bool,
    ) -> None:
        self._world, self._scheduler, self._clock, self._bound = world, scheduler, clock, bound
        self._mts, self._blanks = mts, BlankProblems(world, mts, signals)
        self.blank = self._blanks.of_frame
        self.views = Views(world, mts, self._rates_bps)
        band = world.band
        self.reports = None if band.csi_after_sleep == "fresh" else Reports(world, mts)
        self._snr_per_gain = world.avg_power_w / (
            band.snr_gap * band.noise_w_per_hz * band.subcarrier_hz
        )
        lowest_rate = band.rates_bits_per_hz[0] if band.rates_bits_per_hz else 0.0
        # Below the first no scheduler has a link. Below the second, those at equal power have none.
        self._least_gain, self._sure_gain = (
            max(2 * WEAKEST_SNR, sharing * (2**lowest_rate - 1)) / self._snr_per_gain
            for sharing in (1, band.subcarriers)
        )
        period_s = world.period_s
        self._time_share = fmean(map(world.data_time_s, world.tdd)) / period_s if period_s else 1.0
        if world.harq:
            self._time_share /= 1 + world.harq.settings.target_error_share  # for the repeats
        self._last_asked: object = None
        self._true = np.empty((0, 0))
        self._any_full_buffer = any(mt.traffic.full_buffer for mt in world.mts)
        self._weights_move = any(mt.weight_follows_battery for mt in world.mts)

    def plan(
        self,
        frame: int,
        now: int,
        with_data: list[Mobile],
        listening: list[Mobile] | None,
        taken_s: float = 0.0,
    ) -> Plan | None:
        """None if no data may go in this frame, or there is no time limit and no MT has a link.

        `listening` is for the scheduler's view of the cell, if the BS knows all who are.
        `taken_s` is the start of the data time, which repeats have taken.
        """
        mts = [mt for mt in with_data if mt.demand_bits]
        if not mts:
            return None
        blank = self.blank(frame)
        if taken_s and blank.max_time_s:
            left_s, control_s = blank.max_time_s - taken_s, blank.control_s + taken_s
            blank = replace_unchecked(blank, max_time_s=left_s, control_s=control_s)
        numbers = np.array([mt.number for mt in mts], np.int64)
        true, known = self.gains(frame, now, numbers, learn=True)
        may_defer = blank.may_defer
        if not (may_defer or self._all_surely_linked(known)):
            linked = known.max(axis=1) >= self._least_gain
            mts = [mt for mt, has_link in zip(mts, linked, strict=True) if has_link]
            if not mts:
                return None
            numbers, true, known = numbers[linked], true[linked], known[linked]
            may_defer = not self._all_surely_linked(known)
        if self._any_full_buffer:
            self._top_up(mts, known)
        demand_bits = np.zeros(len(self._mts))
        for mt in mts:
            demand_bits[mt.number] = mt.demand_bits
        demand_bits.setflags(write=False)
        problem = replace_unchecked(
            blank,
            gain=self._spread(known, numbers),
            demand_bits=demand_bits,
            mt_weights=self._weights(mts) if self._weights_move else blank.mt_weights,
            may_defer=may_defer,
            start_s=to_seconds(now),
        )
        try:
            schedule = self._scheduler.schedule(
                replace_unchecked(problem, cell=self.views.open(frame, now, listening))
            )
            self.views.close()
            totals = check(problem, schedule)
            bound_j = _bound_j(problem, totals) if self._bound else math.nan
        except (SchedulingError, ValueError) as error:
            raise naming_frame(error, frame) from error.__cause__
        true_gain = problem.gain if true is known else self._spread(true, numbers)
        return Plan(mts, problem, true_gain, schedule, totals.objective_j, bound_j, totals.bits)

    def gains(self, frame: int, now: int, mts: Ints, learn: bool = False) -> tuple[Floats, Floats]:
        """The true gains, and those that the BS plans with."""
        world, band = self._world, self._world.band
        asked = frame, mts.tolist()
        if asked != self._last_asked:  # a view of the cell often asks for the plan's again
            self._last_asked, self._true = asked, world.channel.gain(frame, to_seconds(now), mts)
        known = true = self._true
        if self.reports:
            known = self.reports.known(frame, mts, true, learn)
        elif band.csi_delay_frames and frame:
            reported = max(frame - band.csi_delay_frames, 0)
            known = world.channel.gain(reported, to_seconds(self._clock.start_of(reported)), mts)
        if world.harq:
            known = known * np.array([self._mts[mt].gain_offset for mt in mts.tolist()])[:, None]
        return true, known if band.csi_margin == 1 else known / band.csi_margin

    def _rates_bps(self, frame: int, now: int, mts: Ints) -> Floats:
        """What each would get over time with the band to itself, at equal power."""
        known = self.gains(frame, now, mts)[1]
        return self._time_share * equal_power_rates_bps(self._blanks.usual, known)

    def _all_surely_linked(self, gain: Floats) -> bool:
        """Whether every MT has a link at equal power. The first subcarrier usually shows it."""
        sure = self._sure_gain
        return bool(min(gain[:, 0].tolist()) >= sure or gain.max(axis=1).min() >= sure)

    def _spread(self, rows: Floats, mts: Ints) -> Floats:
        """With a row of zeros for each other MT."""
        if mts.size == len(self._mts):
            whole = np.ascontiguousarray(rows)
        else:
            whole = np.zeros(self._blanks.usual.gain.shape)
            whole[mts] = rows
        whole.setflags(write=False)
        return whole

    def _top_up(self, mts: Sequence[Mobile], gain: Floats) -> None:
        problem, subcarriers = self._blanks.usual, gain.shape[1]
        assert problem.max_time_s is not None  # the schema asks for a limit
        uses = subcarriers * problem.subcarrier_hz * problem.data_share * problem.max_time_s
        cap, most_uses = problem.max_bits_per_hz or math.inf, FULL_BUFFER_FRAMES * uses
        for mt, best in zip(mts, np.maximum.reduce(gain, axis=1).tolist(), strict=True):
            if mt.queue.full_buffer:
                rate = math.log2(1 + best * self._snr_per_gain / subcarriers)
                mt.top_up(1 + int(most_uses * (rate if rate < cap else cap)))

    def _weights(self, mts: Sequence[Mobile]) -> Floats:
        """Remark 2.1: a joule counts in inverse proportion to the charge that is left."""
        weights = self._blanks.usual.mt_weights.copy()
        for mt in mts:
            if mt.terminal.weight_follows_battery and isinstance(mt.meter, Battery):
                charged = mt.meter.left_j / mt.meter.capacity_j
                weights[mt.number] /= max(charged, 1 / STEEPEST_WEIGHT)
        weights.setflags(write=False)
        return weights


def naming_frame(error: Exception, frame: int) -> Exception:
    """The same error, with the frame in its message."""
    error.args = (f"frame {frame}: {error}",)
    return error


def _bound_j(problem: Problem, totals: Totals) -> float:
    # The solver takes so weak a link for none. Fewer bits can only lower the bound.
    has_link = problem.snr_per_w.max(axis=1) * problem.avg_power_w >= 2 * WEAKEST_SNR
    limit_s = problem.max_time_s
    return lower_bound(
        problem.replace(
            demand_bits=np.minimum(totals.bits * has_link, problem.demand_bits),
            max_time_s=limit_s and limit_s * (1 + BOUND_TIME_SLACK),
            may_defer=False,
            symbol_s=None,
            rates_bits_per_hz=None,
        )
    )
