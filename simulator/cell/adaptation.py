"""Offers a rule or a scheduler the BS's settings for each frame, and applies its choice."""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from statistics import fmean

import numpy as np

from scenarios.world import MAX_LAYERS, World
from scheduler import Cell, SchedulingError
from scheduler.adapt import Choices, Setting
from simulator.cell.mobile import Mobile
from simulator.link.csi import Csi
from simulator.link.layers import bits_per_hz
from simulator.link.problems import Problems, fewest_symbols
from simulator.link.protocol import Interference
from simulator.link.transmitter import Transmitter

Chooser = Callable[[Cell, Choices], object]
"""A `choose_setting`."""

POWER_STEP_DB = 1.5
POWER_OFFSETS_DB = tuple(-POWER_STEP_DB * step for step in range(9))
"""Down to the -12 dB of TR 38.864's studies."""
LOWEST_OFFSET_DB = -60


def settings_of(world: World) -> tuple[Setting, ...]:
    """From the scenario's own to the fewest units and the least power."""
    sets = world.antennas.unit_sets if world.antennas else (1,)
    return tuple(Setting(units, offset) for units in sets for offset in POWER_OFFSETS_DB)


class Adaptation:
    """It knows only what the scheduler does: the queues, and the MTs' reports as they have come.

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
        self._data_hz = (
            problems.time_share * band.data_share * band.subcarriers * band.subcarrier_hz
        )

        data_share = active_share = 1.0
        shortest_s = 0.0
        if period_s := world.period_s:
            data_share = fmean(map(world.data_time_s, world.grant_pattern)) / period_s
            downlink_share = fmean(kind in "DS" for kind in world.grant_pattern)
            active_share = data_share + downlink_share * world.control_s / period_s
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
        transmitter, known = self._transmitter, self._csi.known
        gain = np.array([known(frame, now, mts, units, True) for units in transmitter.unit_sets])
        is_switching = transmitter.is_switching(now)
        choices = Choices(
            *self._fixed,
            [mt.number for mt in mts],
            np.array([mt.sendable_bits for mt in mts], float),
            np.array([mt.weight * mt.meter.level.power.above_sleep_w for mt in mts]),
            self._data_hz * bits_per_hz(gain, self._snr_per_gain, self._power_shares, self._cap),
            self._neighbours.toll_per_w(frame) if self._neighbours else 0.0,
            transmitter.units,
            self._switch_s,
            is_switching,
            self._shortest_s,
        )
        transmitter.apply(setting := self.checked(self._choose(cell, choices)), now)
        if self._neighbours:
            self._neighbours.announce_prices(frame, choices.mts, self._prices_w(choices, setting))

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
        """Raises SchedulingError for one that the BS cannot take."""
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
        if setting.layers:
            self._check_by_mt("layers", setting.layers, range(1, MAX_LAYERS + 1))
        return setting

    def _check_by_mt(self, name: str, values: object, allowed: Sequence[float]) -> None:
        if not isinstance(values, Mapping):
            raise SchedulingError(f"choose_setting: {name} must be a dict by MT number")
        for mt, value in values.items():
            if not (isinstance(mt, Integral) and 0 <= int(mt) < self._mts):
                raise SchedulingError(
                    f"choose_setting: {name} names MT {mt!r}, but the MTs are 0 to {self._mts - 1}"
                )
            if value not in allowed:
                raise SchedulingError(
                    f"choose_setting: {name} of MT {mt} cannot be {value!r}; "
                    f"choose from {', '.join(f'{each:g}' for each in allowed)}"
                )


def _asleep_w(world: World) -> float:
    """What the BS draws in the time that a quicker transmission leaves it."""
    gap_s = world.common_signals.burst_period_s if world.common_signals else 1e6
    return world.bs_power.cheapest_sleep(gap_s).power_w
