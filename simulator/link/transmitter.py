"""The BS's present setting: which transceiver units run, and at what power."""

from collections.abc import Mapping

from energy_models.model import with_active_share
from scenarios.world import World
from scheduler.adapt import Setting
from simulator.ticks import to_ticks


class Transmitter:
    """A change of units takes time, in which the smaller set radiates and the larger one draws.

    Attributes:
        unit_sets: The counts of units that it may switch among. The first is the scenario's.
        levels: The BS's power model for each of them.
        units: How many radiate now.
        level: The power model of those that draw now.
        power_share: What it may radiate now, over what it may in the scenario.
        most_layers: By MT number, where a setting limits them.
    """

    def __init__(self, world: World) -> None:
        antennas = world.antennas
        self.unit_sets = antennas.unit_sets if antennas else (1,)
        self.units = self._target = self.unit_sets[0]
        self.levels = {n: with_active_share(world.bs_power, n / self.units) for n in self.unit_sets}
        self.level, self.power_share = world.bs_power, 1.0
        self.most_layers: Mapping[int, int] = {}
        self._switch = to_ticks(antennas.switch_s) if antennas else 0
        self._switched_at = 0

    def is_switching(self, now: int) -> bool:
        return now < self._switched_at

    def finish_switch(self, now: int) -> None:
        """Take the new units, if the switch's time has passed."""
        if not self.is_switching(now):
            self.units, self.level = self._target, self.levels[self._target]

    def apply(self, setting: Setting, now: int) -> None:
        self.finish_switch(now)
        target = setting.active_units or self._target
        if not self.is_switching(now) and target != self.units:
            self.units, self.level = min(self.units, target), self.levels[max(self.units, target)]
            self._target, self._switched_at = target, now + self._switch
            self.finish_switch(now)
        self.power_share = self.units / self.unit_sets[0] * 10 ** (setting.power_offset_db / 10)
        self.most_layers = setting.layers
