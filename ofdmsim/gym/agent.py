"""From an agent's action to sleep commands, in the environment and as a scheduler."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ofdmsim.gym.observation import Observation, observe
from scenarios.schema.nodes import Awake
from scheduler import Cell, Problem, Schedule, Scheduler
from scheduler.cell import BsDescription, MtDescription
from simulator.policy import optional_method

Act = Callable[[Observation], ArrayLike]
"""A trained policy: the action for an observation."""


def commands_of(action: ArrayLike, cell: Cell, sleeps_s: Sequence[float]) -> dict[int, float]:
    """When each listening MT next listens. Entries for the other MTs have no effect."""
    given, listening, now_s = np.asarray(action), cell.listening, cell.now_s
    if (
        given.shape != listening.shape
        or given.dtype.kind not in "iu"
        or not 0 <= min(choices := given.tolist()) <= max(choices) < len(sleeps_s)
    ):
        raise ValueError(
            f"an action is {listening.size} whole numbers from 0 to {len(sleeps_s) - 1}, "
            f"one for each MT, not {action!r:.80}"
        )
    return {
        mt: now_s + sleep_s
        for mt in listening.nonzero()[0].tolist()
        if (sleep_s := sleeps_s[choices[mt]])
    }


@dataclass(frozen=True)
class Agent:
    """A scheduler whose grants are `inner`'s, and whose sleep commands are `act`'s."""

    act: Act
    inner: Scheduler
    sleeps_s: tuple[float, ...]
    awake: Awake | None

    def schedule(self, problem: Problem) -> Schedule:
        return self.inner.schedule(problem)

    def sleep_until(self, cell: Cell) -> dict[int, float]:
        return commands_of(self.act(observe(cell)), cell, self.sleeps_s)

    def sleep_settings(self, bs: BsDescription, mts: Sequence[MtDescription]) -> list[Any]:
        own = optional_method(self.inner, "sleep_settings")
        wanted = own(bs, mts) if own else {}
        by_mt = [wanted] * len(mts) if isinstance(wanted, Mapping) else wanted
        return [{**each, "awake": self.awake} if self.awake else each for each in by_mt]
