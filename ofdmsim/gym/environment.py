"""The environment: a `Stepper` with Gymnasium's spaces, seeds and reward."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from numpy.typing import ArrayLike

from ofdmsim.gym.agent import Act, Actions, AdaptingAgent, Agent
from ofdmsim.gym.observation import FEATURES, Observation, observe
from scenarios import Scenario, ScenarioWarning, limits
from scenarios.build import assemble_cells
from scenarios.world import World
from scheduler import Scheduler
from simulator.cell.adaptation import settings_of
from simulator.policy import Policy, optional_method
from simulator.sleep.settings import sets_timers
from simulator.stepper import Stepper
from simulator.studies.request import AnyScenario
from simulator.studies.schemes import AnyScheduler

SLEEPS_S = (0.0, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64)


class SleepEnv(gymnasium.Env[Observation, ArrayLike]):
    """An episode is a run, and a step lasts from one frame in which some MT listens to the next.

    The reward is `reference_w × duration_s − objective_j − late_j × (late + dropped packets)`.

    Args:
        scenario: As for `compare`.
        scheduler: Gives the grants within each frame. Unless it has the option `awake` or DRX
            settings, MTs listen whenever they have no command.
        frames: In place of the scenario's.
        overrides: Other scenario values by dotted key.
        sleeps_s: An MT's choices: the time from this frame's start until it next listens. 0
            sends no command.
        late_j: The price of a late or dropped packet.
        reference_w: Left out: the objective's power if all MTs listen and the BS sends nothing.
            It adds the same to every episode. Without it, discounting would favour short steps.
        adapt: Whether an action ends with an index into `settings`: the BS's units and power.
        cell: In a network, the one to control. Observations and rewards are of it alone.
        others: The scheduler of a network's other cells. Left out: `scheduler`.
        most_mts: In a network, whose cells have other MTs in each episode: the rows of an
            observation, and the MTs' entries in an action. Left out: enough for any likely drop.
    """

    def __init__(
        self,
        scenario: AnyScenario = "nr-urban",
        scheduler: AnyScheduler = "proportional-fair",
        *,
        frames: int | None = None,
        overrides: Mapping[str, object] | None = None,
        sleeps_s: Sequence[float] = SLEEPS_S,
        late_j: float = 0.05,
        reference_w: float | None = None,
        adapt: bool = False,
        cell: int = 0,
        others: AnyScheduler | None = None,
        most_mts: int | None = None,
    ) -> None:
        self.sleeps_s = _lengths_s(sleeps_s)
        self.late_j = _not_negative("late_j", late_j)
        self._stepper = _ListeningStepper(
            scenario,
            scheduler,
            frames=frames,
            overrides=overrides,
            cell=cell,
            others=others,
            adapt=adapt,
        )
        self.scenario = self._stepper.scenario
        worlds = [each.world for each in assemble_cells(self.scenario, 0)]
        world, rows = worlds[cell], _rows(worlds, most_mts)
        self.settings = settings_of(world) if adapt else ()
        self._actions = Actions(self.sleeps_s, rows, self.settings)
        _warn_without_budget(world)
        self.reference_w = (
            _listening_w(world)
            if reference_w is None
            else _not_negative("reference_w", reference_w)
        )
        self.observation_space = Box(0, 1, (rows or len(world.mts), len(FEATURES)), np.float32)
        self.action_space = MultiDiscrete(self._actions.counts(len(world.mts)))
        self._seed: int | None = None
        self._replication = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """With a seed, start replication 0 of `compare` with that seed; without, the next one.

        `options={"replication": n}` picks another. An environment never seeded draws its seed.
        """
        super().reset(seed=seed)
        if unknown := set(options or {}) - {"replication"}:
            raise ValueError(f"reset has the option 'replication' alone, not {unknown.pop()!r}")
        if seed is None and self._seed is None:
            seed = int(self.np_random.integers(limits.MAX_SEED))
        replication = self._replication + 1 if seed is None else 0
        replication = (options or {}).get("replication", replication)
        seed = self._seed if seed is None else seed
        self._stepper.reset(replication, seed=seed)
        self._seed, self._replication = seed, replication
        return self._observe(), {"seed": seed, "replication": replication}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """The run's end truncates an episode, and nothing terminates one."""
        stepper = self._stepper
        step = stepper.step(*self._actions.meaning(action, stepper.observe()))
        missed = sum(step.late_packets.tolist()) + sum(step.dropped_packets.tolist())
        reward = self.reference_w * step.duration_s - step.objective_j - self.late_j * missed
        return self._observe(), reward, False, stepper.done, step._asdict()

    def summary(self) -> dict[str, Any]:
        """The figures of the finished episode, as in a row of `Result.runs`."""
        return self._stepper.summary()

    def as_scheduler(self, act: Act) -> Scheduler | Policy:
        """A policy as a scheduler for `compare`, with this environment's settings.

        Args:
            act: Gives the action for an observation. Each run and each cell has its own copy.
        """
        _, policy = self._stepper._prepared(self._stepper.scenario)
        kind = AdaptingAgent if self.settings else Agent
        agent = kind(act, policy.scheduler, self._actions, policy.awake)
        # Only `Policy` can hold these, and a file's function must give a plain scheduler.
        has_options = (
            policy.hold or policy.drx or policy.tuned_drx or policy.overrides or policy.adapt
        )
        return replace(policy, scheduler=agent) if has_options else agent

    def _observe(self) -> Observation:
        return observe(self._stepper.observe(), self._actions.rows)


class _ListeningStepper(Stepper):
    """Unless the scheduler says how MTs are awake, they listen whenever they have no command."""

    def _prepared(self, scenario: Scenario) -> tuple[Scenario, Policy]:
        scenario, policy = super()._prepared(scenario)
        has_own = sets_timers(policy) or optional_method(policy.scheduler, "sleep_settings")
        return scenario, policy if policy.awake or has_own else replace(policy, awake="always")


def _rows(worlds: Sequence[World], most_mts: int | None) -> int | None:
    """None for a lone cell, whose MTs are always the same."""
    if most_mts is not None:
        if isinstance(most_mts, bool) or not isinstance(most_mts, Integral) or most_mts < 1:
            raise ValueError(f"most_mts must be a whole number from 1 up, not {most_mts!r:.60}")
        return int(most_mts)
    if len(worlds) == 1:
        return None
    counts = [len(world.mts) for world in worlds]
    return min(math.ceil(max(counts) + 5 * math.sqrt(max(counts))), sum(counts))


def _listening_w(world: World) -> float:
    mts_w = math.fsum(mt.weight * mt.power.listening_w for mt in world.mts)
    return mts_w + world.bs_weight * world.bs_power.sleeps[0].power_w


def _warn_without_budget(world: World) -> None:
    if names := [mt.name for mt in world.mts if mt.traffic.delay_budget_s is None]:
        warnings.warn(
            f"{names[0]} has no traffic.delay_budget_s, so none of its packets is ever late, "
            "and the reward is highest if it never wakes",
            ScenarioWarning,
            stacklevel=3,
        )


def _lengths_s(sleeps_s: object) -> tuple[float, ...]:
    if not isinstance(sleeps_s, list | tuple | np.ndarray) or not len(sleeps_s):
        raise ValueError(f"sleeps_s must be a list of seconds, not {sleeps_s!r:.60}")
    return tuple(_not_negative("each of sleeps_s", sleep_s) for sleep_s in sleeps_s)


def _not_negative(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number from 0 up, not {value!r:.60}")
    return float(value)
