"""From an agent's action to sleep commands and a setting, in the environment and as a scheduler."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import ge
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ofdmsim.gym.observation import Observation, observe
from scenarios.schema.nodes import Awake
from scheduler import Cell, Problem, Schedule, Scheduler
from scheduler.adapt import Choices, Setting
from scheduler.cell import BsDescription, MtDescription
from simulator.policy import optional_method

Act = Callable[[Observation], ArrayLike]
"""A trained policy: the action for an observation."""


class Actions(NamedTuple):
    """An action is an index into `sleeps_s` for each row, and then one into any `settings`."""

    sleeps_s: tuple[float, ...]
    rows: int | None  # None for as many as the cell has MTs
    settings: tuple[Setting, ...]

    def counts(self, mts: int) -> list[int]:
        """How many choices each entry has."""
        return [len(self.sleeps_s)] * (self.rows or mts) + [len(self.settings)] * bool(
            self.settings
        )

    def meaning(self, action: ArrayLike, cell: Cell) -> tuple[dict[int, float], Setting | None]:
        """When each listening MT next listens, and the setting. Other MTs' entries are ignored."""
        given, counts = np.asarray(action), self.counts(len(cell.mts))
        if (
            given.shape != (len(counts),)
            or given.dtype.kind not in "iu"
            or min(chosen := given.tolist()) < 0
            or any(map(ge, chosen, counts))
        ):
            setting = f" and then one from 0 to {len(self.settings) - 1} for the setting,"
            raise ValueError(
                f"an action is {self.rows or len(cell.mts)} whole numbers from 0 to "
                f"{len(self.sleeps_s) - 1}, one for each MT,{setting * bool(self.settings)} "
                f"not {action!r:.80}"
            )
        commands = {
            mt: cell.now_s + sleep_s
            for mt in cell.listening.nonzero()[0].tolist()
            if (sleep_s := self.sleeps_s[chosen[mt]])
        }
        return commands, self.settings[chosen[-1]] if self.settings else None


@dataclass
class Agent:
    """A scheduler whose grants are `inner`'s, and whose sleep commands are `act`'s."""

    act: Act
    inner: Scheduler
    actions: Actions
    awake: Awake | None
    setting: Setting | None = None  # of the last action

    def schedule(self, problem: Problem) -> Schedule:
        return self.inner.schedule(problem)

    def sleep_until(self, cell: Cell) -> dict[int, float]:
        action = self.act(observe(cell, self.actions.rows))
        commands, self.setting = self.actions.meaning(action, cell)
        return commands

    def sleep_settings(self, bs: BsDescription, mts: Sequence[MtDescription]) -> list[Any]:
        own = optional_method(self.inner, "sleep_settings")
        wanted = own(bs, mts) if own else {}
        by_mt = [wanted] * len(mts) if isinstance(wanted, Mapping) else wanted
        return [{**each, "awake": self.awake} if self.awake else each for each in by_mt]


class AdaptingAgent(Agent):
    """Its actions also choose the BS's units and power."""

    def choose_setting(self, cell: Cell, choices: Choices) -> Setting | None:
        return self.setting
