"""The schedulers that people compare against: equal power, and no thought for energy."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from scheduler.errors import InfeasibleError
from scheduler.kernels.baselines import Rule, share_out
from scheduler.kernels.compiler import Floats, Ints, kernel
from scheduler.optimal.load import WEAKEST_SNR, rotating_order
from scheduler.optimal.solver import too_little_time
from scheduler.problem import TOLERANCE, Problem, effective_noise_w, rate_table
from scheduler.schedule import GRANT, ON_PERIOD, Records, Schedule, assemble

Power = Literal["least", "full"]
"""Whether a grant takes the least power that reaches its rate, or its whole equal share."""


class Carrier(NamedTuple):
    """One subcarrier. It carries `data_hz * log2(1 + gain * power / noise_w)` bit/s."""

    noise_w: float  # times the SNR gap
    data_hz: float  # its width, less the overheads
    cap: float  # on bit/s/Hz
    rates: Floats  # the only bit/s/Hz, ascending; empty where any will do
    share_w: float  # its equal share of the power
    full_power: bool  # whether every grant takes all of that


class Links(NamedTuple):
    """Tables of subcarriers by the MTs that have data and can be reached."""

    problem: Problem
    carrier: Carrier
    mts: Ints  # their numbers in the problem
    snr_per_w: Floats
    rate_bps: Floats  # 0 where the subcarrier is of no use to the MT
    band_bps: Floats  # by MT: the sum over the subcarriers


def links_of(problem: Problem, power: Power) -> Links:
    carrier = Carrier(
        effective_noise_w(problem),
        problem.data_share * problem.subcarrier_hz,
        problem.max_bits_per_hz or math.inf,
        rate_table(problem),
        min(problem.avg_power_w, problem.max_power_w or math.inf) / problem.gain.shape[1],
        power == "full",
    )
    links = _links(problem, carrier, problem.demand_bits.nonzero()[0])
    if np.count_nonzero(links.band_bps) == links.mts.size:
        return links
    if not problem.may_defer:
        raise InfeasibleError(
            f"infeasible: MT {links.mts[links.band_bps.argmin()]} has data but no link (with the "
            "power spread evenly, no subcarrier reaches any rate), so no time would do"
        )
    return _links(problem, carrier, links.mts[links.band_bps > 0])


def _links(problem: Problem, carrier: Carrier, mts: Ints) -> Links:
    gain = problem.gain.take(mts, axis=0)
    # NumPy's logarithm, as in `Problem.rate_bps`: on a flat channel its last digit settles ties.
    nats = np.log1p(gain * carrier.share_w / carrier.noise_w)
    tables = _tables(gain, nats, carrier, WEAKEST_SNR / problem.avg_power_w)
    return Links(problem, carrier, mts, *tables)


@kernel
def _tables(
    gain: Floats, nats: Floats, carrier: Carrier, least_snr_per_w: float
) -> tuple[Floats, Floats, Floats]:
    """The last three fields of `Links`, under the cap and the rate table."""
    mts, subcarriers = gain.shape
    snr_per_w, rate_bps = np.empty((subcarriers, mts)), np.empty((subcarriers, mts))
    band_bps = np.zeros(mts)
    for n in range(subcarriers):
        for mt in range(mts):
            bits_per_hz = min(nats[mt, n] / math.log(2), carrier.cap)
            if carrier.rates.size:
                reached = 0.0
                for step in carrier.rates:
                    reached = step if step <= bits_per_hz * (1 + 1e-9) else reached
                bits_per_hz = reached
            snr_per_w[n, mt] = gain[mt, n] / carrier.noise_w
            has_link = snr_per_w[n, mt] >= least_snr_per_w
            rate_bps[n, mt] = carrier.data_hz * bits_per_hz if has_link else 0.0
            band_bps[mt] += rate_bps[n, mt]
    return snr_per_w, rate_bps, band_bps


def serve(links: Links, rule: Rule) -> tuple[Schedule, Floats]:
    """Send until the queues are empty or the time is up. Also gives the bits sent to each MT."""
    problem = links.problem
    if not links.mts.size:
        return assemble(np.empty(0, GRANT), np.empty(0, ON_PERIOD)), np.empty(0)
    limit_s, tick_s = problem.max_time_s or math.inf, problem.symbol_s or 1.0
    on_grid, stop = problem.symbol_s is not None, limit_s if problem.may_defer else math.inf
    if on_grid and stop < math.inf:
        stop = float(math.floor(stop / tick_s * (1 + 1e-9)))
    pieces, counts, sent_bits, end = share_out(
        links.rate_bps * tick_s, problem.demand_bits[links.mts], rule, stop, on_grid
    )
    if end * tick_s > limit_s * (1 + TOLERANCE / 2):
        raise too_little_time(limit_s, end * tick_s)
    grants, on_periods = _grants(pieces, counts, tick_s, links.mts, links.snr_per_w, links.carrier)
    return assemble(grants, on_periods), sent_bits


@kernel
def _grants(
    pieces: Records, counts: Ints, tick_s: float, mts: Ints, snr_per_w: Floats, carrier: Carrier
) -> tuple[Records, Records]:
    """The grants, by subcarrier and time, and for each MT one on-period that spans its own.

    A grant has the least power that reaches its rate, or the next one up in the rate table.
    """
    grants, row = np.empty(counts.sum(), GRANT), 0
    spans = np.zeros(mts.size, ON_PERIOD)
    for n in range(counts.size):
        for piece in pieces[n, : counts[n]]:
            mt, grant, row = piece["mt"], grants[row], row + 1
            start_s, end_s = piece["start"] * tick_s, piece["end"] * tick_s
            grant["mt"], grant["subcarrier"] = mts[mt], n
            grant["start_s"], grant["end_s"] = start_s, end_s

            bits_per_hz = piece["carries"] / tick_s / carrier.data_hz
            for step in carrier.rates:
                if step >= bits_per_hz * (1 - 1e-12):
                    bits_per_hz = step
                    break
            least_w = math.expm1(bits_per_hz * math.log(2)) / snr_per_w[n, mt]
            grant["power_w"] = carrier.share_w if carrier.full_power else least_w

            span = spans[mt]
            span["start_s"] = min(span["start_s"], start_s) if span["end_s"] else start_s
            span["mt"], span["end_s"] = mts[mt], max(span["end_s"], end_s)
    served = 0
    for span in spans:
        if span["end_s"]:
            spans[served], served = span, served + 1
    return grants, spans[:served]


FEWEST_FRAMES = 10
"""An average over fewer frames would just alternate between MTs, whatever their channels."""

LEAST_AVERAGE_SHARE = 1e-6
"""Every MT counts as having had this share of the band, so those never served rank by how far a
subcarrier stands above their own mean."""

LATE_SHARE = 0.01
"""The share of its packets that M-LWDF lets an MT with a delay budget have late."""


@dataclass(frozen=True)
class MaxRate:
    """Each subcarrier goes to the waiting MT with the highest SNR on it."""

    power: Power = "least"

    def schedule(self, problem: Problem) -> Schedule:
        links = links_of(problem, self.power)
        return _serve_highest(links, links.snr_per_w)[0]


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
        links = links_of(problem, self.power)
        window_s = max(self.time_constant_s, FEWEST_FRAMES * self._last_duration_s)
        if self._recent_bits.size == problem.demand_bits.size:
            elapsed_s = max(problem.start_s - self._last_start_s, 0.0)
            recent_bits = self._recent_bits * math.exp(-elapsed_s / window_s)
        else:
            recent_bits = np.zeros(problem.demand_bits.size)
        average_bps = recent_bits[links.mts] / window_s + LEAST_AVERAGE_SHARE * links.band_bps
        rank = self._weighted(links, links.rate_bps / average_bps)
        schedule, sent_bits = _serve_highest(links, rank)
        recent_bits[links.mts] += sent_bits
        self._recent_bits = recent_bits
        self._last_start_s, self._last_duration_s = problem.start_s, schedule.duration_s
        return schedule

    def _weighted(self, links: Links, rank: Floats) -> Floats:
        return rank


@dataclass
class MLwdf(ProportionalFair):
    """Modified largest weighted delay first (Andrews et al., IEEE Commun. Mag. 39(2), 2001).

    Proportional fair's rank times `-ln(LATE_SHARE) * head delay / delay budget`, with the delay
    as it will be at the end of the frame. An MT with no delay budget keeps the plain rank.
    """

    def _weighted(self, links: Links, rank: Floats) -> Floats:
        if (cell := links.problem.cell) is None:
            return rank
        budget_s = cell.delay_budget_s[links.mts]
        delay_s = cell.head_delay_s[links.mts] + (links.problem.max_time_s or 1e-9)
        return rank * np.where(budget_s < math.inf, -math.log(LATE_SHARE) * delay_s / budget_s, 1)


@dataclass(frozen=True)
class EarliestDeadline:
    """Each subcarrier goes to the MT whose oldest packet is due first, of those that can use it.

    MTs with no delay budget follow, oldest packet first. Lots settle ties, but those whose queue
    outlasts the frame come last, and take turns.
    """

    power: Power = "least"

    def schedule(self, problem: Problem) -> Schedule:
        links, cell = links_of(problem, self.power), problem.cell
        keys = [_tie_breakers(links)]
        if cell is not None:
            delay_s = cell.head_delay_s[links.mts]
            keys += [delay_s, delay_s - cell.delay_budget_s[links.mts]]
        priority = 1 + np.lexsort(keys).argsort()
        return _serve_highest(links, np.sign(links.rate_bps) * priority)[0]


def _tie_breakers(links: Links) -> Floats:
    """By MT. The highest wins a tie."""
    problem = links.problem
    lots = np.random.default_rng(round(problem.start_s * 1e9)).random(links.mts.size)
    most_bits = links.band_bps * ((problem.may_defer and problem.max_time_s) or math.inf)
    if (backlogged := (problem.demand_bits[links.mts] > most_bits).nonzero()[0]).size:
        lots[backlogged[rotating_order(problem, backlogged.size)]] = -np.arange(backlogged.size)
    return lots


def _serve_highest(links: Links, rank: Floats) -> tuple[Schedule, Floats]:
    return serve(links, Rule(rank, links.mts, np.zeros(1, np.int64), 0))


@dataclass
class RoundRobin:
    """Subcarriers are dealt to the waiting MTs in turn, and the turn carries over between frames.

    An MT that could receive nothing on its subcarrier passes it to the next that can. After a
    frame that left bits waiting, subcarriers freed in mid-frame have a turn of their own: they
    carry less, and with one turn the same MTs could get them again and again.
    """

    power: Power = "least"
    _turns: Ints = field(init=False, repr=False, default_factory=lambda: np.zeros(2, np.int64))
    _bits_wait: bool = field(init=False, repr=False, default=False)
    _frames: int = field(init=False, repr=False, default=0)

    def schedule(self, problem: Problem) -> Schedule:
        links = links_of(problem, self.power)
        turns = self._turns.copy()
        rule = Rule(np.empty((0, 0)), links.mts, turns[: 1 + self._bits_wait], self._frames)
        schedule, sent_bits = serve(links, rule)
        self._bits_wait = bool((sent_bits < problem.demand_bits[links.mts]).any())
        self._turns, self._frames = turns, self._frames + 1
        return schedule
