"""A meter that runs out."""

import math
from operator import mul

from energy_models.meter import ACK, ACTIVE, EMPTY, TICKS_PER_S, Interval, Meter, Tally
from energy_models.model import PowerModel


class Battery(Meter):
    """From the tick at which `capacity_j` is spent, the radio is `empty` and draws nothing.

    Args:
        events_w: The most that events can draw over time.
    """

    def __init__(
        self,
        power: PowerModel,
        capacity_j: float,
        logged: Interval | None = None,
        events_w: float = 0.0,
    ) -> None:
        self.capacity_j = capacity_j
        self._charge_j = capacity_j  # when counting began
        self._spare_j = 0.0  # can be spent before the charge must be added up again
        self._part_paid = ACTIVE, 0.0  # the last transition or event, and what was left for it
        super().__init__(power, logged)
        self._highest_w = max(self.power_w) + events_w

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
        if not self._highest_w:
            return math.inf
        spare_j = self.left_j * (1 - 1e-9) - max(self.entry_j[:ACK]) - sum(self.entry_j[ACK:])
        return self.now + math.floor(spare_j / self._highest_w * TICKS_PER_S)

    def stay(self, state: int, until: int) -> None:
        if until > self.now:
            state = state if self._can_pay(state) else EMPTY
            super().stay(state, self._lasts_until(state, until, self.entry_j[state]))
            self._be_empty(until)

    def carry_on(self, until: int) -> None:
        if until > self.now:
            super().carry_on(self._lasts_until(self.state, until, 0.0))
            self._be_empty(until)

    def pay(self, event: int) -> None:
        if self._can_pay(event):
            super().pay(event)

    def repeat(self, cycle: Tally, times: int) -> None:
        cycle_j = sum(map(mul, cycle.ticks, self.level.power_w)) / TICKS_PER_S
        cycle_j += sum(map(mul, cycle.entries, self.entry_j))
        if (times + 1) * cycle_j > self.left_j:
            times = max(0, math.floor(self.left_j / cycle_j) - 1)
        super().repeat(cycle, times)
        self._spare_j = 0.0

    def reset(self) -> None:
        if self.now:
            self._charge_j = self.left_j
        self._part_paid = ACTIVE, 0.0
        super().reset()

    def _paid_j(self) -> list[float]:
        paid_j, (entry, part_j) = super()._paid_j(), self._part_paid
        paid_j[entry] += part_j
        return paid_j

    def _can_pay(self, entry: int) -> bool:
        """Whether the charge covers a transition or an event. If not, that takes what is left."""
        if self.empty_at is not None:
            return False
        cost_j = self.entry_j[entry]
        if cost_j and self._may_run_out(cost_j) and cost_j >= (left_j := self.left_j):
            tick, earlier_j = self._events
            self._events = self.now, left_j + (earlier_j if tick == self.now else 0.0)
            self._part_paid, self.empty_at, self.state = (entry, left_j), self.now, EMPTY
            self._since = self.now
        return self.empty_at is None

    def _lasts_until(self, state: int, until: int, transition_j: float) -> int:
        """The end of a stay that begins now, or the earlier tick at which the charge runs out."""
        power_w = self.level.power_w[state]
        stay_j = power_w * (until - self.now) / TICKS_PER_S
        if power_w and self._may_run_out(stay_j + transition_j):
            lasts = (self.left_j - transition_j) / power_w * TICKS_PER_S
            if lasts < until - self.now:
                return self.now + max(round(lasts), transition_j > 0)
        return until

    def _be_empty(self, until: int) -> None:
        if self.now < until:
            self.empty_at = self.now
            super().stay(EMPTY, until)

    def _may_run_out(self, cost_j: float) -> bool:
        """Note a cost. A running count spares the exact sum until half of the charge has gone."""
        self._spare_j -= cost_j
        if self._spare_j > 0:
            return False
        self._spare_j = 0.5 * self.left_j - cost_j
        return True
