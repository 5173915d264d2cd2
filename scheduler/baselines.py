"""The schedulers that people compare against: equal power, and no thought for energy.

Where more MTs wait than `max_grants` allows, each first takes those that rank highest over the
whole band, as NR's schedulers do in the time domain, and then shares the subcarriers among them.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from scheduler.errors import InfeasibleError
from scheduler.kernels.baselines import (
    BY_PRIORITY,
    BY_RELATIVE_RATE,
    BY_SNR,
    IN_TURN,
    band_rates_bps,
    serve_frame,
)
from scheduler.kernels.compiler import Floats, Ints
from scheduler.optimal.load import WEAKEST_SNR, rotating_order, too_many_mts
from scheduler.optimal.solver import too_little_time
from scheduler.problem import TOLERANCE, Problem, effective_noise_w, rate_table
from scheduler.schedule import Schedule, assemble

Power = Literal["least", "full"]
"""Whether a grant takes the least power that reaches its rate, or its whole equal share."""

FEWEST_FRAMES = 10
"""An average over fewer frames would just alternate between MTs, whatever their channels."""

LATE_SHARE = 0.01
"""The share of its packets that M-LWDF lets an MT with a delay budget have late."""

_NONE, _UNUSED_TURNS = np.empty(0), np.zeros(1, np.int64)


@dataclass(frozen=True)
class MaxRate:
    """Each subcarrier goes to the waiting MT with the highest SNR on it.

    Among MTs of different ranks, it goes to the one with the highest rate on all its layers.
    """

    power: Power = "least"

    def schedule(self, problem: Problem) -> Schedule:
        return _serve(problem, problem.demand_bits.nonzero()[0], self.power, BY_SNR)[0]


@dataclass
class ProportionalFair:
    """Each subcarrier goes to the waiting MT with the highest rate over its average throughput.

    Attributes:
        time_constant_s: Of the exponential average, which moves once a frame. Where frames are
            long, it stretches to ten of them.
    """

    time_constant_s: float = 0.1
    power: Power = "least"
    _recent_bits: Floats = field(init=False, repr=False, default_factory=lambda: np.empty(0))
    _last_start_s: float = field(init=False, repr=False, default=0.0)
    _last_duration_s: float = field(init=False, repr=False, default=0.0)

    def __post_init__(self) -> None:
        if not 1e-9 <= self.time_constant_s <= 1e9:
            raise ValueError(
                f"time_constant_s must lie between 1e-9 and 1e9, not {self.time_constant_s}"
            )

    def schedule(self, problem: Problem) -> Schedule:
        mts = problem.demand_bits.nonzero()[0]
        window_s = max(self.time_constant_s, FEWEST_FRAMES * self._last_duration_s)
        if self._recent_bits.size == problem.demand_bits.size:
            elapsed_s = max(problem.start_s - self._last_start_s, 0.0)
            recent_bits = self._recent_bits * math.exp(-elapsed_s / window_s)
        else:
            recent_bits = np.zeros(problem.demand_bits.size)
        weight = self._weight(problem, mts)
        schedule = _serve(
            problem, mts, self.power, BY_RELATIVE_RATE, weight, recent_bits, float(window_s)
        )[0]
        self._recent_bits = recent_bits
        self._last_start_s, self._last_duration_s = problem.start_s, schedule.duration_s
        return schedule

    def _weight(self, problem: Problem, mts: Ints) -> Floats:
        """A factor on each of these MTs' ranks; empty for none."""
        return _NONE


@dataclass
class MLwdf(ProportionalFair):
    """Modified largest weighted delay first (Andrews et al., IEEE Commun. Mag. 39(2), 2001).

    Proportional fair's rank times `-ln(LATE_SHARE) * head delay / delay budget`, with the delay
    as it will be at the end of the frame. An MT with no delay budget keeps the plain rank.
    """

    def _weight(self, problem: Problem, mts: Ints) -> Floats:
        if (cell := problem.cell) is None or mts.size < 2:
            return _NONE
        budget_s = cell.delay_budget_s[mts]
        delay_s = cell.head_delay_s[mts] + (problem.max_time_s or 1e-9)
        return np.where(budget_s < math.inf, -math.log(LATE_SHARE) * delay_s / budget_s, 1)


@dataclass(frozen=True)
class EarliestDeadline:
    """Each subcarrier goes to the MT whose oldest packet is due first, of those that can use it.

    MTs with no delay budget follow, oldest packet first. Ties are drawn at random, but those whose
    queue outlasts the frame come last, and take turns.
    """

    power: Power = "least"

    def schedule(self, problem: Problem) -> Schedule:
        mts = problem.demand_bits.nonzero()[0]
        priority = np.ones(mts.size)
        if mts.size > 1:
            band_bps = band_rates_bps(problem.gain, mts, *_at_equal_power(problem, mts))
            linked = band_bps.nonzero()[0]
            priority[linked] += _places(problem, mts[linked], band_bps[linked])
        return _serve(problem, mts, self.power, BY_PRIORITY, priority)[0]


def _places(problem: Problem, mts: Ints, band_bps: Floats) -> Ints:
    """Each MT's place by urgency, from 0 for the least urgent."""
    draw = np.random.default_rng(round(problem.start_s * 1e9)).random(mts.size)
    most_bits = band_bps * ((problem.may_defer and problem.max_time_s) or math.inf)
    if (backlogged := (problem.demand_bits[mts] > most_bits).nonzero()[0]).size:
        draw[backlogged[rotating_order(problem, backlogged.size)]] = -np.arange(backlogged.size)
    keys = [draw]
    if (cell := problem.cell) is not None:
        delay_s = cell.head_delay_s[mts]
        keys += [delay_s, delay_s - cell.delay_budget_s[mts]]
    return np.lexsort(keys).argsort()


@dataclass
class RoundRobin:
    """Subcarriers are dealt to the waiting MTs in turn, and the turn carries over between frames.

    An MT that could receive nothing on its subcarrier passes it to the next that can. After a
    frame that left bits waiting, subcarriers freed in mid-frame have a turn of their own: they
    carry less, and with one turn the same MTs could get them again and again.

    Under `max_grants`, the MTs that were served longest ago share the frame. Of those, the one
    that was dealt to first longest ago is so again, since it may get a subcarrier more.
    """

    power: Power = "least"
    _turns: Ints = field(init=False, repr=False, default_factory=lambda: np.zeros(2, np.int64))
    _bits_wait: bool = field(init=False, repr=False, default=False)
    _frames: int = field(init=False, repr=False, default=0)
    _last_served: dict[int, int] = field(init=False, repr=False, default_factory=dict)
    _last_first: dict[int, int] = field(init=False, repr=False, default_factory=dict)

    def schedule(self, problem: Problem) -> Schedule:
        mts, turns, waited = problem.demand_bits.nonzero()[0], self._turns.copy(), _NONE
        if (most := problem.max_grants) and mts.size > most:
            past = [
                (self._last_served.get(mt, -1), self._last_first.get(mt, -1)) for mt in mts.tolist()
            ]
            by_wait = sorted(range(mts.size), key=past.__getitem__)
            waited = -np.argsort(by_wait).astype(float)
            turns[0] = first = mts[by_wait[0]]
            self._last_first[first] = self._frames
        schedule, self._bits_wait = _serve(
            problem,
            mts,
            self.power,
            IN_TURN,
            waited,
            turns=turns[: 1 + self._bits_wait],
            shift=self._frames,
        )
        if most:
            self._last_served |= dict.fromkeys(schedule.on_periods["mt"].tolist(), self._frames)
        self._turns, self._frames = turns, self._frames + 1
        return schedule


def _serve(
    problem: Problem,
    mts: Ints,
    power: Power,
    ranking: int,
    weight: Floats = _NONE,
    recent_bits: Floats = _NONE,
    window_s: float = 0.0,
    turns: Ints = _UNUSED_TURNS,
    shift: int = 0,
) -> tuple[Schedule, bool]:
    """The frame for the `mts` with demand, and whether bits are left. See `serve_frame`."""
    limit_s, symbol_s = problem.max_time_s or math.inf, problem.symbol_s or 0.0
    most_mts = mts.size if problem.max_grants is None else problem.max_grants
    if mts.size > most_mts and not problem.may_defer:
        raise too_many_mts(mts.size, most_mts)
    stop = limit_s if problem.may_defer else math.inf
    if symbol_s and stop < math.inf:
        stop = float(math.floor(stop / symbol_s * (1 + 1e-9)))
    grants, on_periods, taken_s, unlinked, bits_wait = serve_frame(
        problem.gain,
        problem.demand_bits,
        problem.layers,
        mts,
        *_at_equal_power(problem, mts),
        power == "full",
        symbol_s,
        stop,
        most_mts,
        ranking,
        weight,
        recent_bits,
        window_s,
        turns,
        shift,
    )
    if unlinked >= 0 and not problem.may_defer:
        raise InfeasibleError(
            f"infeasible: MT {unlinked} has data but no link (with the power spread evenly, no "
            "subcarrier reaches any rate), so no time would do"
        )
    if taken_s > limit_s * (1 + TOLERANCE / 2):
        raise too_little_time(limit_s, taken_s)
    return assemble(grants, on_periods), bits_wait


def _at_equal_power(
    problem: Problem, mts: Ints
) -> tuple[Floats, Floats, tuple[float, float, float, float, float]]:
    """ln(1 + SNR) by MT and subcarrier, the rate table, and the fields of a `Carrier`."""
    noise_w, nats = effective_noise_w(problem), problem.gain.take(mts, 0)
    share_w = min(problem.avg_power_w, problem.max_power_w or math.inf) / nats.shape[1]
    nats *= share_w
    nats /= noise_w
    carrier = (
        noise_w,
        problem.data_share * problem.subcarrier_hz,
        problem.max_bits_per_hz or math.inf,
        share_w,
        WEAKEST_SNR / problem.avg_power_w,
    )
    # NumPy's logarithm, as in `Problem.rate_bps`: on a flat channel its last digit settles ties.
    return np.log1p(nats, nats), rate_table(problem), carrier
