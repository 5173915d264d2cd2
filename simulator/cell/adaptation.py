"""Offers a rule or a scheduler the BS's settings for each frame, and applies its choice."""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real

import numpy as np

from scenarios.world import MAX_LAYERS, World
from scheduler import Cell, SchedulingError
from scheduler.adapt import Choices, Receiver, Setting
from scheduler.problem import Floats
from simulator.cell.mobile import Mobile
from simulator.link.csi import Csi
from simulator.link.layers import bits_per_hz
from simulator.link.problems import Problems, fewest_symbols
from simulator.link.protocol import Interference
from simulator.link.transmitter import Transmitter
from simulator.ticks import to_ticks

Chooser = Callable[[Cell, Choices], object]
"""A `choose_setting`."""

POWER_STEP_DB = 1.5
POWER_OFFSETS_DB = tuple(-POWER_STEP_DB * step for step in range(9))
"""Down to the -12 dB of TR 38.864's studies."""
LOWEST_OFFSET_DB = -60
REFRESH_S = 0.002
"""While the same MTs wait, their rates under all the settings are worked out this often."""


def settings_of(world: World) -> tuple[Setting, ...]:
    """From the scenario's own to the fewest units and the least power."""
    sets = world.antennas.unit_sets if world.antennas else (1,)
    return tuple(Setting(units, offset) for units in sets for offset in POWER_OFFSETS_DB)


class Adaptation:
    """Works out each frame's `Choices`, and applies the `Setting` that `choose` returns.

    It knows only what the scheduler does: the queues, and the MTs' reports as they have come.

    Args:
        neighbours: The cells with which it exchanges tolls; None if it pays none.
    """

    def __init__(
        self,
        world: World,
        choose: Chooser,
        transmitter: Transmitter,
        problems: Problems,
        csi: Csi,
        neighbours: Interference | None,
    ) -> None:
        self._choose, self._transmitter, self._csi = choose, transmitter, csi
        self._neighbours, self._bs_weight, self._mts = neighbours, world.bs_weight, len(world.mts)
        band, power, sets = world.band, world.bs_power, transmitter.unit_sets
        settings = settings_of(world)
        self._power_shares = 10 ** (np.array(POWER_OFFSETS_DB) / 10)
        self._snr_per_gain = problems.spread_snr_per_gain * np.array(sets) / sets[0]
        self._cap = problems.cap
        if world.harq:
            # Well above the top MCS's SINR no block fails. That spares the repeats, and about as
            # much again in waiting for them, so the rate rises on for a few dB.
            self._cap *= 1 + min(2 * world.harq.settings.target_error_share, 0.2)
        self._power_w, self._band = world.avg_power_w, band.subcarriers
        self._burst_gap = to_ticks(REFRESH_S + 2 * len(world.tdd) * (world.period_s or 0))
        self._last_waited: dict[int, int] = {}  # by MT, the tick
        self._rated: list[int] = []  # the MTs whose rates are kept, until a tick
        self._rates_bps, self._rated_until = np.zeros((0, 0)), 0
        self._data_hz = (
            problems.time_share * band.data_share * band.subcarriers * band.subcarrier_hz
        )

        data_share, active_share, shortest_s = world.data_time_share, 1.0, 0.0
        if period_s := world.period_s:
            active_share = data_share + world.downlink_share * world.control_s / period_s
            shortest_s = world.control_s + world.on_grid * fewest_symbols(world) * band.symbol_s
        units = np.repeat(sets, len(POWER_OFFSETS_DB))
        units_w = active_share * power.above_sleep_w * units / sets[0]
        radiated_w = np.outer(np.array(sets) / sets[0], self._power_shares).ravel()
        radiated_w *= data_share * world.avg_power_w
        bs_w = power.sleeps[0].power_w - _asleep_w(world) + units_w + power.slope * radiated_w
        for array in (units, bs_w, units_w, radiated_w):
            array.setflags(write=False)
        self._fixed = settings, units, bs_w, units_w, radiated_w
        self._switch_s = world.antennas.switch_s if world.antennas else 0.0
        self._shortest_s = shortest_s / active_share

    def adapt(self, frame: int, now: int, mts: Sequence[Mobile], cell: Cell) -> None:
        transmitter, numbers = self._transmitter, [mt.number for mt in mts]
        if numbers != self._rated or now >= self._rated_until:
            known = self._csi.known
            gain = np.array(
                [known(frame, now, mts, units, True) for units in transmitter.unit_sets]
            )
            self._rates_bps = self._rates(gain, self._power_shares)
            self._rated, self._rated_until = numbers, now + to_ticks(REFRESH_S)
        transmitter.finish_switch(now)
        choices = Choices(
            *self._fixed,
            list(numbers),
            np.array([mt.sendable_bits for mt in mts], float),
            np.array([mt.weight * mt.meter.level.power.above_sleep_w for mt in mts]),
            self._rates_bps,
            self._neighbours.toll_per_w(frame) if self._neighbours else 0.0,
            transmitter.units,
            self._switch_s,
            transmitter.is_switching(now),
            self._shortest_s,
            {
                mt.number: each
                for mt in mts
                if mt.parts and (each := self._receivers(frame, now, mt))
            },
        )
        transmitter.apply(setting := self.checked(self._choose(cell, choices)), now)
        if self._neighbours:
            power_w, prices_w = (
                self._power_w * transmitter.power_share,
                self._prices_w(choices, setting),
            )
            self._neighbours.announce_prices(frame, power_w, numbers, prices_w)
        if setting.chains or setting.bandwidth_hz:
            self._switch_receivers(frame, mts, setting)

    def _rates(self, gain: Floats, power_shares: Floats) -> Floats:
        rates_bps = self._data_hz * bits_per_hz(gain, self._snr_per_gain, power_shares, self._cap)
        rates_bps.setflags(write=False)
        return rates_bps

    def _receivers(self, frame: int, now: int, mt: Mobile) -> list[Receiver]:
        """The bandwidth parts and chains open to an MT, its present ones first.

        Empty if it has no choice in this frame.
        """
        parts, number = mt.parts, mt.number
        assert parts is not None
        is_new_burst = now - self._last_waited.get(number, -math.inf) > self._burst_gap
        self._last_waited[number] = now
        settings, all_chains = parts.settings, [parts.chains]
        if is_new_burst and mt.terminal.antennas > 1:
            all_chains += {settings.chains, settings.chains // 2} - {parts.chains, 0}
        wider = settings.parts[settings.parts.index(parts.part) :]
        if len(wider) * len(all_chains) == 1 or not mt.demand_bits:
            return []
        found = []
        for chains in all_chains:
            self._set_chains(mt, chains)
            gain = self._csi.known(frame, now, [mt], self._transmitter.unit_sets[0], widest=True)
            widest_bps = self._rates(gain[None], self._power_shares[:1]).item()
            for part in wider:
                receiver = Receiver(
                    part.bandwidth_hz,
                    chains,
                    band_share=part.units / self._band,
                    rate_bps=widest_bps * part.units / settings.parts[-1].units,
                    waiting_w=mt.weight * parts.levels[part, chains].above_sleep_w,
                    switch_j=mt.weight * parts.switch_j(part, chains),
                )
                found.append(receiver)
        self._set_chains(mt, parts.chains)
        return found

    def _switch_receivers(self, frame: int, mts: Sequence[Mobile], setting: Setting) -> None:
        by_number = {mt.number: mt for mt in mts}
        for number in sorted({*setting.chains, *setting.bandwidth_hz}):
            if (mt := by_number.get(number)) is None:
                continue  # only a grant can switch it
            if (parts := mt.parts) is None:
                raise SchedulingError(
                    f"choose_setting: MT {number} cannot switch its receiver, which needs "
                    "mt.bandwidth_parts_hz, or antennas and TR 38.840's power model"
                )
            chains, bandwidth_hz = setting.chains.get(number), setting.bandwidth_hz.get(number)
            _check_value("chains", number, chains, sorted({n for _, n in parts.levels}))
            widths_hz = [part.bandwidth_hz for part in parts.settings.parts]
            _check_value("bandwidth_hz", number, bandwidth_hz, widths_hz)
            parts.request(frame, bandwidth_hz, chains)
            if parts.switches_in(frame):
                self._set_chains(mt, parts.chains)
                self._rated = []

    def _set_chains(self, mt: Mobile, chains: int) -> None:
        assert mt.parts is not None
        self._csi.set_chains(mt.number, chains if chains < mt.parts.settings.chains else None)

    def _prices_w(self, choices: Choices, setting: Setting) -> list[float]:
        """By MT: what the cell's weighted power would rise by, if its log SINR fell by 1.

        It is that power, times the MT's share of the time, times the slope of log rate in log SINR.
        """
        steps, transmitter = len(POWER_OFFSETS_DB), self._transmitter
        step = min(round(-setting.power_offset_db / POWER_STEP_DB), steps - 2)
        at = transmitter.unit_sets.index(transmitter.units) * steps + step
        weighted_w = self._bs_weight * choices.bs_w[at] + sum(choices.waiting_w.tolist())
        weighted_w += choices.toll_per_w * choices.radiated_w[at]
        per_log_rate_w = float(weighted_w) / len(choices.mts) / math.log(10 ** (POWER_STEP_DB / 10))
        rates = zip(*choices.rate_bps[at : at + 2].tolist(), strict=True)
        return [per_log_rate_w * math.log(here / weaker) for here, weaker in rates]

    def checked(self, setting: object) -> Setting:
        """The setting, or the scenario's for None. Raises SchedulingError for an invalid one."""
        if setting is None:
            return self._fixed[0][0]
        if not isinstance(setting, Setting):
            raise SchedulingError(
                f"choose_setting must return a Setting or None, not {type(setting).__name__}"
            )
        sets, offset_db = self._transmitter.unit_sets, setting.power_offset_db
        if setting.active_units is not None and setting.active_units not in sets:
            raise SchedulingError(
                f"choose_setting: active_units cannot be {setting.active_units!r}; "
                f"choose from {', '.join(map(str, sets))}"
            )
        if not (isinstance(offset_db, float | Real) and LOWEST_OFFSET_DB <= offset_db <= 0):
            raise SchedulingError(
                f"choose_setting: power_offset_db must lie between {LOWEST_OFFSET_DB} and 0, "
                f"not {offset_db!r}"
            )
        for name in ("layers", "chains", "bandwidth_hz"):
            if values := getattr(setting, name):
                self._check_mts(name, values)
        for mt, layers in setting.layers.items():
            _check_value("layers", mt, layers, range(1, MAX_LAYERS + 1))
        return setting

    def _check_mts(self, name: str, values: object) -> None:
        if not isinstance(values, Mapping):
            raise SchedulingError(f"choose_setting: {name} must be a dict by MT number")
        for mt in values:
            if not (isinstance(mt, int | Integral) and 0 <= int(mt) < self._mts):
                raise SchedulingError(
                    f"choose_setting: {name} names MT {mt!r}, but the MTs are 0 to {self._mts - 1}"
                )


def _check_value(name: str, mt: int, value: object, allowed: Sequence[float]) -> None:
    if value is not None and value not in allowed:
        raise SchedulingError(
            f"choose_setting: {name} of MT {mt} cannot be {value!r}; "
            f"choose from {', '.join(f'{each:g}' for each in allowed)}"
        )


def _asleep_w(world: World) -> float:
    """What the BS draws in the time that a quicker transmission leaves it."""
    gap_s = world.common_signals.burst_period_s if world.common_signals else 1e6
    return world.bs_power.cheapest_sleep(gap_s).power_w
