"""The paper's trade-off across frames: wake each MT as late as is safe, and optimise each burst.

It uses nothing but what any scheduler has: `problem.cell` and the optional methods.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from scheduler import catalogue
from scheduler.cell import BsDescription, Cell, MtDescription
from scheduler.lookahead.backlog import OverloadControl
from scheduler.lookahead.calendar import Calendar
from scheduler.lookahead.controller import Controller
from scheduler.lookahead.flows import flows_of, must_confirm
from scheduler.lookahead.frames import Frames
from scheduler.lookahead.nr import NrWakeUps
from scheduler.lookahead.turns import BurstOptimiser, Turns
from scheduler.optimal.slots import Budget
from scheduler.problem import Problem, replace_unchecked
from scheduler.schedule import Schedule, assemble

BRIEF_BOOST, LONG_BOOST = 30.0, 2.0
"""The most by which spare power raises the grants of a mostly empty frame, and of any other."""


@dataclass
class Lookahead:
    """Wakes each MT as late as is safe, and optimises the burst that follows.

    Attributes:
        inner: The scheduler within a frame. With a baseline, bursts are not optimised either.
        commands: `any` books wake-ups freely; `nr` uses only what NR allows.
        wake_up: With `commands=nr`, `low-power` gives a wake-up receiver to MTs that gain by it.
        patience: The share of its longest safe sleep that an MT takes. Less cuts the delay.
        budget: For an inner scheduler that names none.
    """

    inner: str = "ofdma"
    commands: Literal["any", "nr"] = "any"
    wake_up: Literal["none", "low-power"] = "none"
    patience: float = 1.0
    budget: Budget | None = None
    default_adapt: ClassVar = "priced"

    def __post_init__(self) -> None:
        if not 0 <= self.patience <= 1:
            raise ValueError(f"lookahead: patience must lie between 0 and 1, not {self.patience}")
        if self.wake_up != "none" and self.commands != "nr":
            raise ValueError(
                "lookahead: wake_up needs commands=nr, since the signal is part of DRX"
            )
        name = catalogue.parse(self.inner)[0]
        if name == "lookahead":
            raise ValueError("lookahead: inner must be a scheduler of one frame, such as ofdma")
        self._inner = catalogue.create(self.inner, self.budget)
        self._optimises = not catalogue.is_baseline(name)
        self._controller: Controller | None = None
        self._granted: list[int] = []

    @property
    def most_mts(self) -> int | None:
        """The most MTs with data that one frame may have."""
        return getattr(self._inner, "most_mts", None)

    def sleep_settings(
        self, bs: BsDescription, mts: Sequence[MtDescription]
    ) -> list[dict[str, Any]]:
        """Called once, before a run's first frame."""
        if bs.frame_s is None:
            raise ValueError("lookahead needs frame.period_s, to book wake-ups in")
        frames = Frames(bs)
        flows = flows_of(mts, bs, frames, self.patience)
        if not flows:
            raise ValueError(
                "lookahead sleeps within delay budgets, but no MT has traffic.delay_budget_s"
            )
        wakeups = (
            NrWakeUps(bs, frames, flows, self.wake_up == "low-power")
            if self.commands == "nr"
            else Calendar(bs, frames, flows)
        )
        overload = OverloadControl([mt.traffic.delay_budget_s for mt in mts])
        optimiser = BurstOptimiser(frames, bs, mts) if self._optimises else None
        self._controller = Controller(
            frames, flows, wakeups, overload, Turns(frames, overload, optimiser)
        )
        settings = wakeups.settings()
        return [settings.get(mt, {}) for mt in range(len(mts))]

    def schedule(self, problem: Problem) -> Schedule:
        """Outside a simulation, this is the inner scheduler."""
        if problem.cell is None:
            return self._inner.schedule(problem)
        demand_bits = self._started().demand_bits(problem, problem.cell)
        schedule = self._inner.schedule(replace_unchecked(problem, demand_bits=demand_bits))
        self._granted = schedule.on_periods["mt"].tolist()
        if self._optimises and must_confirm(problem.cell.bs):
            return _with_headroom(problem, schedule)
        return schedule

    def sleep_until(self, cell: Cell) -> dict[int, float]:
        granted, self._granted = set(self._granted), []
        return self._started().wake_times(cell, granted)

    def _started(self) -> Controller:
        if self._controller is None:
            raise ValueError("a scheduler that wraps lookahead must pass on sleep_settings too")
        return self._controller


def _with_headroom(problem: Problem, schedule: Schedule) -> Schedule:
    """The same grants, stronger as far as the power limit allows.

    A grant at the rate cap, or between two rates of a table, then survives a fade.
    """
    grants = schedule.grants.copy()
    highest_w = np.zeros(problem.gain.shape[1])
    np.maximum.at(highest_w, grants["subcarrier"], grants["power_w"])
    is_brief = schedule.duration_s < 0.3 * (problem.max_time_s or math.inf)
    room = problem.avg_power_w / (highest_w.sum() or math.inf)
    if room <= 1:
        return schedule
    grants["power_w"] *= min(room, BRIEF_BOOST if is_brief else LONG_BOOST)
    return assemble(grants, schedule.on_periods)
