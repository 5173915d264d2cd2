"""From queues and channel reports to each frame's `Problem`."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from energy_models.meter import TICKS_PER_S
from scenarios.standards import FEWEST_SYMBOLS
from scenarios.world import MAX_LAYERS, World
from scheduler import Problem
from scheduler.kernels.compiler import Floats, Ints
from scheduler.optimal.load import WEAKEST_SNR
from scheduler.problem import equal_power_rates_bps, replace_unchecked
from simulator.link.csi import Csi
from simulator.link.layers import choose_ranks, per_layer
from simulator.link.protocol import Receiver
from simulator.link.transmitter import Transmitter
from simulator.ticks import to_ticks

FULL_BUFFER_FRAMES = 2
"""A full buffer holds this many times the most that one frame could carry for its MT."""

_LEAST_SHARE = 1e-6  # left for data where common signals fill a frame

SignalTicks = Callable[[int, int], float]
"""The share of the band that common signals take, summed from one tick to another."""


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
        may_defer=limit_s < math.inf or world.max_grants is not None,
        symbol_s=band.symbol_s if world.on_grid else None,
        data_share=band.data_share,
        max_bits_per_hz=band.max_bits_per_hz,
        rates_bits_per_hz=band.rates_bits_per_hz,
        max_power_w=world.max_power_w,
        mt_slot_s=np.array([mt.power.slot_s for mt in world.mts]),
        control_s=world.control_s,
        max_grants=world.max_grants,
    )


class Problems:
    """Poses each frame's problem as the BS knows it."""

    def __init__(
        self,
        world: World,
        mts: Sequence[Receiver],
        csi: Csi,
        transmitter: Transmitter,
        signal_ticks: SignalTicks | None,
    ) -> None:
        self._transmitter = transmitter
        self._world, self._mts, self._csi, self._signal_ticks = world, mts, csi, signal_ticks
        self._usual = blank_problem(world).replace(mt_on_w=[mt.receiving_w for mt in mts])
        band, signals, period_s = world.band, world.common_signals, world.period_s
        self._period = period = to_ticks(period_s or 0)
        signal_period = signals.slots * to_ticks(world.slot_s or 0) if signals else 1
        self._repeat_frames = math.lcm(
            len(world.tdd), signal_period // math.gcd(signal_period, period)
        )
        self._blank = lru_cache(maxsize=4096)(self._blank_of)
        self._snr_per_gain = world.avg_power_w / (
            band.snr_gap * band.noise_w_per_hz * band.subcarrier_hz
        )
        self.spread_snr_per_gain = self._snr_per_gain / band.subcarriers
        self.cap = self._usual.max_bits_per_hz or math.inf  # in bit/s/Hz, for one layer
        lowest_rate = band.rates_bits_per_hz[0] if band.rates_bits_per_hz else 0.0
        # Below the first no scheduler has a link. Below the second, those at equal power have none.
        self._least_gain, self._sure_gain = (
            max(2 * WEAKEST_SNR, sharing * (2**lowest_rate - 1)) / self._snr_per_gain
            for sharing in (1, band.subcarriers)
        )
        self.time_share = world.data_time_share
        self._least_bits_per_hz = 0.0
        if world.harq:
            self._least_bits_per_hz = world.harq.mcs[0].bits_per_hz
            self.time_share -= _dmrs_share(world)
            self.time_share /= 1 + world.harq.settings.target_error_share  # for retransmissions
        self._any_full_buffer = any(mt.full_buffer for mt in mts)
        self._weights_move = any(mt.weight_follows_battery for mt in world.mts)
        self._powers_move = any(mt.units() for mt in mts)
        self._all_layers = np.full(len(mts), MAX_LAYERS)
        self.asked: list[int] = []
        """The MTs with demand in the last problem."""
        self.layer_gains = np.zeros((0, 0, 0))
        """Their reported gains, by MT, layer and subcarrier."""

    def blank(self, frame: int) -> Problem:
        """A frame's problem with no gains and no demand yet."""
        return self._blank(frame % self._repeat_frames)

    def pose(
        self,
        frame: int,
        now: int,
        with_data: Sequence[Receiver],
        taken_s: float = 0.0,
        dmrs_share: float = 0.0,
        taken_grants: int = 0,
    ) -> Problem | None:
        """None if no data may go in this frame, or there is no time limit and no MT has a link.

        Retransmissions have taken `taken_s` at the start of the data time, and `taken_grants`.
        `dmrs_share` of the rest would carry no data in blocks that fill it.
        """
        mts, blank = [mt for mt in with_data if mt.demand_bits], self.blank(frame)
        if not mts or taken_grants == blank.max_grants:
            return None
        changes: dict[str, object] = self._at_present_setting(blank)
        if taken_s and blank.max_time_s:
            changes["max_time_s"] = blank.max_time_s - taken_s
            changes["control_s"] = blank.control_s + taken_s
        if taken_grants and blank.max_grants:
            changes["max_grants"] = blank.max_grants - taken_grants
        self.layer_gains = self._csi.known(frame, now, mts, self._transmitter.units, True)
        ranks, known = self._ranks(mts, self.layer_gains)
        if not (blank.max_time_s or self._all_surely_linked(known)):
            linked = known.max(axis=1) * self._transmitter.power_share >= self._least_gain
            mts = [mt for mt, has_link in zip(mts, linked, strict=True) if has_link]
            if not mts:
                return None
            known, ranks = known[linked], None if ranks is None else ranks[linked]
            changes["may_defer"] = blank.may_defer or not self._all_surely_linked(known)
        if self._any_full_buffer:
            self._top_up(mts, known, ranks)
        self.asked = numbers = [mt.number for mt in mts]
        demand_bits = np.zeros(len(self._mts))
        for mt in mts:
            demand_bits[mt.number] = mt.demand_bits
        if ranks is not None:
            changes["layers"] = layers = blank.layers.copy()
            layers[numbers] = ranks
            layers.setflags(write=False)
            demand_bits /= layers
        if self._powers_move:
            changes["mt_on_w"] = on_w = blank.mt_on_w.copy()
            on_w[numbers] = [mt.receiving_w for mt in mts]
            on_w.setflags(write=False)
        if self._weights_move:
            changes["mt_weights"] = self._weights(mts)
        demand_bits.setflags(write=False)
        return replace_unchecked(
            blank,
            gain=spread(known, numbers, len(self._mts)),
            demand_bits=demand_bits,
            data_share=blank.data_share * (1 - dmrs_share),
            start_s=now / TICKS_PER_S,
            **changes,
        )

    def rates_bps(self, frame: int, now: int, numbers: Sequence[int]) -> Floats:
        """What each would get over time with the band to itself, at equal power.

        It is that of the scenario's own setting, which the BS can always return to.
        """
        mts = [self._mts[number] for number in numbers]
        known = self._csi.known(frame, now, mts, self._transmitter.unit_sets[0], widest=True)
        if known.shape[1] == 1:
            return self.time_share * equal_power_rates_bps(self._usual, known[:, 0])
        ranks, gain = choose_ranks(known, self.spread_snr_per_gain, self.cap, self._all_layers)
        return self.time_share * ranks * equal_power_rates_bps(self._usual, gain)

    def per_layer(self, gain: Floats, ranks: Ints) -> Floats:
        """As a problem would have these gains, at these ranks."""
        if gain.shape[1] == 1:
            return gain[:, 0]
        snr_per_gain = self.spread_snr_per_gain * self._transmitter.power_share
        return per_layer(gain, ranks, snr_per_gain, self.cap)

    def _at_present_setting(self, blank: Problem) -> dict[str, object]:
        share, level = self._transmitter.power_share, self._transmitter.level
        if share == 1 and level is self._world.bs_power:
            return {}
        return {
            "avg_power_w": blank.avg_power_w * share,
            "max_power_w": blank.max_power_w and blank.max_power_w * share,
            "bs_static_w": level.above_sleep_w,
        }

    def _ranks(self, mts: Sequence[Receiver], gain: Floats) -> tuple[Ints | None, Floats]:
        """Each MT's rank, or None without antennas, and the gains of one layer at that rank."""
        if gain.shape[1] == 1:
            return None, gain[:, 0]
        most, transmitter = self._all_layers, self._transmitter
        if transmitter.most_layers:
            most = np.array([transmitter.most_layers.get(mt.number, MAX_LAYERS) for mt in mts])
        return choose_ranks(
            gain, self.spread_snr_per_gain * transmitter.power_share, self.cap, most
        )

    def _blank_of(self, frame: int) -> Problem:
        """A special slot is shorter, and data is rate-matched around common signals."""
        world, problem = self._world, self._usual
        if (kind := world.tdd[frame % len(world.tdd)]) != "D":
            problem = problem.replace(max_time_s=world.data_time_s(kind))
        if self._signal_ticks and problem.max_time_s:
            start = frame * self._period + to_ticks(world.control_s)
            length = to_ticks(problem.max_time_s)
            if (taken := self._signal_ticks(start, start + length) / length) > 1e-9:
                data_share = problem.data_share * max(1 - taken, _LEAST_SHARE)
                problem = problem.replace(data_share=data_share)
        return problem

    def _all_surely_linked(self, gain: Floats) -> bool:
        """Whether every MT has a link at equal power. The first subcarrier usually shows it."""
        sure = self._sure_gain / self._transmitter.power_share
        return bool(min(gain[:, 0].tolist()) >= sure or gain.max(axis=1).min() >= sure)

    def _top_up(self, mts: Sequence[Receiver], gain: Floats, ranks: Ints | None) -> None:
        problem, subcarriers, cap = self._usual, gain.shape[1], self.cap
        assert problem.max_time_s is not None  # the schema asks for a limit
        uses = subcarriers * problem.subcarrier_hz * problem.data_share * problem.max_time_s
        least = self._least_bits_per_hz  # or a full buffer could pass for a short queue
        for at, best in enumerate(np.maximum.reduce(gain, 1).tolist()):
            if mts[at].full_buffer:
                rate = math.log2(1 + best * self._snr_per_gain / subcarriers)
                rate = least if rate < least else rate if rate < cap else cap
                layers = 1 if ranks is None else int(ranks[at])
                mts[at].top_up(1 + int(FULL_BUFFER_FRAMES * uses * rate * layers))

    def _weights(self, mts: Sequence[Receiver]) -> Floats:
        weights = self._usual.mt_weights.copy()
        for mt in mts:
            weights[mt.number] = mt.weight
        weights.setflags(write=False)
        return weights


def fewest_symbols(world: World) -> int:
    """Of a transmission on the symbol grid. A transport block needs one beside its DMRS."""
    return max(FEWEST_SYMBOLS, world.harq.settings.dmrs_symbols + 1) if world.harq else 1


def _dmrs_share(world: World) -> float:
    """Of all time, if each downlink slot has one block."""
    assert world.harq is not None
    assert world.period_s is not None
    dmrs_s = world.harq.settings.dmrs_symbols * world.band.symbol_s
    return world.downlink_share * dmrs_s / (world.slot_s or world.period_s)


def spread(rows: Floats, numbers: list[int], mts: int) -> Floats:
    """A read-only table with these rows for these MTs, and zeros for the others."""
    if len(numbers) == mts:
        whole = np.ascontiguousarray(rows)
    else:
        whole = np.zeros((mts, *rows.shape[1:]))
        whole[numbers[0] if len(numbers) == 1 else numbers] = rows
    whole.setflags(write=False)
    return whole
