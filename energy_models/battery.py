"""A meter that runs out."""

import math
from operator import mul

from energy_models.meter import EMPTY, TICKS_PER_S, Interval, Meter, Tally
from energy_models.model import PowerModel


class Battery(Meter):
    """From the tick at which `capacity_j` is spent, the radio is `empty` and draws nothing."""

    def __init__(
        self, power: PowerModel, capacity_j: float, logged: Interval | None = None
    ) -> None:
        super().__init__(power, logged)
        self.capacity_j = capacity_j
        self._charge_j = capacity_j  # when counting began
        self._spare_j = 0.0  # can be spent before the charge must be added up again

    @property
    def left_j(self) -> float:
        return 0.0 if self.empty_at is not None else max(self._charge_j - self.energy_j, 0.0)

    @property
    def lifetime_s(self) -> float | None:
        """When it ran out, or would at its mean power. None if it draws nothing."""
        if self.empty_at is not None:
            return self.empty_at / TICKS_PER_S
        if not self.energy_j:
            return None
        return (self.now + sum(self.ticks) * self.left_j / self.energy_j) / TICKS_PER_S

    @property
    def surely_lasts_until(self) -> float:
        """A tick before which it cannot run out.

        A sleep is taken only if it costs less than the shallowest, but pays its transition first.
        """
        spare_j = self.left_j * (1 - 1e-9) - max(self.entry_j)
        highest_w = max(self.power_w)
        return self.now + math.floor(spare_j / highest_w * TICKS_PER_S) if highest_w else math.inf

    @property
    def transitions_j(self) -> float:
        return super().transitions_j + self._last_transition_j

    def stay(self, state: int, until: int) -> None:
        entry_j = self.entry_j[state] if self.empty_at is None and until > self.now else 0.0
        if entry_j and self._may_run_out(entry_j) and entry_j >= (left_j := self.left_j):
            self._last_transition_j = left_j
            self.empty_at, self.state = self.now, EMPTY
            self._pass(until, left_j)
        super().stay(state if self.empty_at is None else EMPTY, until)

    def repeat(self, cycle: Tally, times: int) -> None:
        cycle_j = sum(map(mul, cycle.ticks, self.power_w)) / TICKS_PER_S
        cycle_j += sum(map(mul, cycle.entries, self.entry_j))
        if (times + 1) * cycle_j > self.left_j:
            times = max(0, math.floor(self.left_j / cycle_j) - 1)
        super().repeat(cycle, times)
        self._spare_j = 0.0

    def reset(self) -> None:
        self._charge_j = self.left_j
        super().reset()

    def _clear(self) -> None:
        super()._clear()
        self._last_transition_j = 0.0  # the part that the battery could still pay

    def _pass(self, until: int, transition_j: float | None) -> None:
        power_w = self.power_w[self.state]
        if power_w and self._may_run_out(power_w * (until - self.now) / TICKS_PER_S):
            lasts = self.left_j / power_w * TICKS_PER_S
            if lasts < until - self.now:
                super()._pass(self.now + round(lasts), transition_j)
                self.empty_at, self.state, transition_j = self.now, EMPTY, None
        super()._pass(until, transition_j)

    def _may_run_out(self, cost_j: float) -> bool:
        """Note a cost. A running count spares the exact sum until half of the charge has gone."""
        self._spare_j -= cost_j
        if self._spare_j > 0:
            return False
        self._spare_j = 0.5 * self.left_j - cost_j
        return True
