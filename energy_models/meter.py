"""Adds up how long one radio spends in each state, on an integer clock."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from operator import mul
from typing import NamedTuple

from energy_models import model
from energy_models.model import PowerModel

TICKS_PER_S = 10**15

# States are numbered. The sleeps follow these, shallowest first.
ACTIVE, CONTROL, EMPTY, FIRST_SLEEP = range(4)
# Events cost energy but take no time of their own. They are counted after the states.
ACK, REPORT, SWITCH = range(-3, 0)


@dataclass
class Interval:
    """The ticks for which meters log their states. It may be set as time reaches it."""

    start: float = math.inf
    end: float = math.inf


@dataclass(slots=True, eq=False)
class Level:
    """One power level of a radio, with what has been counted at it."""

    power: PowerModel
    power_w: tuple[float, ...]  # by state
    awake_ticks: list[int] = field(default_factory=lambda: [0, 0])  # in `ACTIVE` and `CONTROL`
    peak_radiated_w: float = 0.0


class Span(NamedTuple):
    """A logged stay in one state."""

    state: int
    start: int
    end: int
    transition_j: float  # charged at its start, with any events
    level: Level
    since: int  # when the radio entered the state, which may be before the log began


class Tally(NamedTuple):
    """A meter's counts."""

    ticks: list[int]  # by state
    entries: list[int]  # by state, then by event
    wakes: int

    def since(self, earlier: "Tally") -> "Tally":
        return Tally(
            [now - then for now, then in zip(self.ticks, earlier.ticks, strict=True)],
            [now - then for now, then in zip(self.entries, earlier.entries, strict=True)],
            self.wakes - earlier.wakes,
        )


class Meter:
    """Counts whole ticks and entries, so a total does not depend on how it was added up.

    A sleep's transition energy is charged as the sleep begins.

    Attributes:
        power: The radio with everything switched on.
        level: The power level in force; see `set_level`.
        ticks: By state, over all levels.
        last_left: When the radio left the state of its last span, if it has.
    """

    def __init__(self, power: PowerModel, logged: Interval | None = None) -> None:
        self.power = power
        self.names = (model.ACTIVE, model.CONTROL, model.EMPTY, *(s.name for s in power.sleeps))
        self.power_w = _by_state_w(power)
        transitions_j = (sleep.transition_j for sleep in power.sleeps)
        self.entry_j = (0.0, 0.0, 0.0, *transitions_j, power.ack_j, power.report_j, power.switch_j)
        self.level = Level(power, self.power_w)
        self.logged = logged or Interval()
        self.spans: list[Span] = []
        self.now = self._since = 0
        self.last_left: int | None = None
        self.state = FIRST_SLEEP
        self.empty_at: int | None = None
        self.sleep_for = lru_cache(maxsize=256)(partial(_sleep_for, power))
        self._levels = {power: self.level}
        self._levels_by_id = {id(power): self.level}  # spares hashing a model at each change
        self._events = -1, 0.0  # the tick and energy of those that no span shows yet
        self.reset()

    def stay(self, state: int, until: int) -> None:
        """Enter a state now, and be in it until the given tick."""
        now = self.now
        if until > now:
            if state < EMPTY < self.state:
                self.wakes += 1
            if state != self.state or state > FIRST_SLEEP:
                if self._since < self.logged.end <= now:
                    self.last_left = now
                self._since = now
            self.entries[state] += 1
            self.ticks[state] += until - now
            self.state, self.now = state, until
            if now < self.logged.end and until > self.logged.start:
                self._log(now, self.entry_j[state] if state > FIRST_SLEEP else None)

    def carry_on(self, until: int) -> None:
        """Remain in the present state."""
        now = self.now
        if until > now:
            self.ticks[self.state] += until - now
            self.now = until
            if now < self.logged.end and until > self.logged.start:
                self._log(now, None)

    def pay(self, event: int) -> None:
        """Charge an `ACK`, a `REPORT` or a `SWITCH` now."""
        self.entries[event] += 1
        if self.now < self.logged.end:
            tick, earlier_j = self._events
            self._events = self.now, self.entry_j[event] + (earlier_j if tick == self.now else 0.0)

    def radiate(self, energy_j: float, peak_w: float) -> None:
        """Count what a BS has radiated at the present level."""
        self.radiated_j += energy_j
        if peak_w > self.level.peak_radiated_w:
            self.level.peak_radiated_w = peak_w

    def set_level(self, power: PowerModel) -> None:
        """From `now` on, draw this model's powers while awake.

        A level stands for muted transceiver units, fewer receive chains or a narrower bandwidth
        part. It must have the sleeps and the slope of `self.power`, and draw no more.
        """
        level = self._levels_by_id.get(id(power)) or self._level_of(power)
        if level is not self.level:
            self._count_awake_ticks()
            self.level = level

    def revise_sleep(self, state: int, since: int) -> None:
        """Count the present sleep, which began at the tick `since`, as one in another state."""
        old, self.state = self.state, state
        counted = min(self.now - since, sum(self.ticks))  # less any part before a reset
        self.ticks[old] -= counted
        self.ticks[state] += counted
        if counted == self.now - since:
            self.entries[old] -= 1
            self.entries[state] += 1
        if self.spans and (last := self.spans[-1]).end > since:
            paid_j = self.entry_j[state] if last.start == since else 0.0
            self.spans[-1] = last._replace(state=state, transition_j=paid_j)

    def repeat(self, cycle: Tally, times: int) -> None:
        """Pass through a cycle that ends in the present state, at most `times` times."""
        length = sum(cycle.ticks)
        if self.now < self.logged.end and self.now + times * length > self.logged.start:
            times = max(0, int(self.logged.start) - self.now) // length
        if self._since >= self.now - length:  # each cycle enters the present state anew
            if self._since < self.logged.end <= self.now:
                return  # so that `last_left` is seen
            self._since += times * length
        for state, ticks in enumerate(cycle.ticks):
            self.ticks[state] += times * ticks
        for state, entries in enumerate(cycle.entries):
            self.entries[state] += times * entries
        self.wakes += times * cycle.wakes
        self.now += times * length

    def reset(self) -> None:
        """Count from now."""
        self.ticks = [0] * len(self.names)
        self.entries = [0] * len(self.entry_j)
        self.wakes = 0
        self.radiated_j = 0.0
        self._counted_awake = 0, 0  # the awake ticks that the levels hold
        for level in self._levels.values():
            level.awake_ticks, level.peak_radiated_w = [0, 0], 0.0

    @property
    def tally(self) -> Tally:
        return Tally(list(self.ticks), list(self.entries), self.wakes)

    @property
    def levels(self) -> list[Level]:
        """Every level that has been set, with its ticks up to now."""
        self._count_awake_ticks()
        return list(self._levels.values())

    @property
    def energy_j(self) -> float:
        states_j = sum(self._watt_ticks()) / TICKS_PER_S
        return states_j + sum(self._paid_j()) + self.power.slope * self.radiated_j

    @property
    def peak_w(self) -> float:
        """The most that the radio has drawn, with what it radiated but without transitions."""
        drawn_w = [0.0]
        for level in self.levels:
            by_state = zip(level.power_w, level.awake_ticks + self.ticks[EMPTY:], strict=True)
            highest_w = max((power_w for power_w, ticks in by_state if ticks), default=0.0)
            drawn_w.append(highest_w + self.power.slope * level.peak_radiated_w)
        return max(drawn_w)

    def breakdown(self) -> Iterator[tuple[str, int, float]]:
        """The name, ticks and energy of each state that was used, then of what takes no time."""
        for name, ticks, watt_ticks in zip(self.names, self.ticks, self._watt_ticks(), strict=True):
            if ticks:
                yield name, ticks, watt_ticks / TICKS_PER_S
        paid_j = self._paid_j()
        timeless_j = {
            model.RADIATING: self.power.slope * self.radiated_j,
            model.TRANSITIONS: sum(paid_j[:ACK]),
            model.FEEDBACK: paid_j[ACK] + paid_j[REPORT],
            model.SWITCHING: paid_j[SWITCH],
        }
        yield from ((name, 0, energy_j) for name, energy_j in timeless_j.items() if energy_j)

    def _watt_ticks(self) -> list[float]:
        by_state: list[float] = list(map(mul, self.ticks, self.power_w))
        if len(self._levels) > 1:
            levels = self.levels
            for state in (ACTIVE, CONTROL):
                by_state[state] = sum(at.awake_ticks[state] * at.power_w[state] for at in levels)
        return by_state

    def _paid_j(self) -> list[float]:
        return list(map(mul, self.entries, self.entry_j))

    def _count_awake_ticks(self) -> None:
        """Credit the present level with the awake ticks that no level holds yet."""
        active, control = self.ticks[ACTIVE], self.ticks[CONTROL]
        self.level.awake_ticks[ACTIVE] += active - self._counted_awake[ACTIVE]
        self.level.awake_ticks[CONTROL] += control - self._counted_awake[CONTROL]
        self._counted_awake = active, control

    def _level_of(self, power: PowerModel) -> Level:
        if power not in self._levels:
            full = self.power
            if (power.sleeps, power.slope) != (full.sleeps, full.slope):
                raise ValueError("a power level must have its radio's sleep states and slope")
            if max(power.active_w, power.listening_w) > max(self.power_w) * (1 + 1e-12):
                raise ValueError("a power level cannot draw more than the whole radio")
            # The level keeps the model alive, and so its id.
            self._levels[power] = self._levels_by_id[id(power)] = Level(power, _by_state_w(power))
        return self._levels[power]

    def _log(self, since: int, transition_j: float | None) -> None:
        """`transition_j` is None unless a sleep begins here, which then gets a span of its own."""
        if self._events[0] == since:
            transition_j = (transition_j or 0.0) + self._events[1]
        start, end = int(max(since, self.logged.start)), int(min(self.now, self.logged.end))
        paid_j = transition_j if transition_j and start == since else 0.0
        if self.spans and transition_j is None:
            last = self.spans[-1]
            if last.state == self.state and (last.level is self.level or self.state > CONTROL):
                self.spans[-1] = last._replace(end=end)
                return
        if start < end:
            self.spans.append(Span(self.state, start, end, paid_j, self.level, self._since))


def _by_state_w(power: PowerModel) -> tuple[float, ...]:
    return power.active_w, power.listening_w, 0.0, *(sleep.power_w for sleep in power.sleeps)


def _sleep_for(power: PowerModel, ticks: int) -> int:
    """The cheapest sleep that lasts this long, with the waking."""
    return FIRST_SLEEP + power.sleeps.index(power.cheapest_sleep(ticks / TICKS_PER_S))
