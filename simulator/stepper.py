"""A run that its caller drives, from one decision to the next, or up to one frame's problem."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import simpy
from numpy.typing import NDArray

from scenarios import Scenario, load_scenario
from scenarios.build import build_worlds
from scenarios.channels.network import cell_count
from scenarios.loading import apply_overrides
from scheduler import Cell, Problem, Scheduler
from scheduler.adapt import Choices, Setting
from simulator.cell.adaptation import settings_of
from simulator.cell.commands import SleepTicks
from simulator.cell.sector import FrameRecord
from simulator.policy import Policy, one_for_each, optional_method, prepare
from simulator.simulation import Simulation
from simulator.studies.objects import Maker
from simulator.studies.request import AnyScenario
from simulator.studies.schemes import AnyScheduler, name_of
from simulator.ticks import to_seconds


class Step(NamedTuple):
    """What the meters and the queues counted in one step. Arrays are by MT."""

    duration_s: float
    bs_energy_j: float
    mt_energy_j: NDArray[np.float64]
    objective_j: float  # those energies, with the scenario's weights
    late_packets: NDArray[np.int64]  # counted as their delay budget runs out
    dropped_packets: NDArray[np.int64]


class Stepper:
    """A cell to step from outside: `reset`, then `observe` and `step` until it is `done`.

    The caller takes the place of a scheduler's `sleep_until`, so a step lasts from one frame in
    which some MT listens to the next. The steps add up to the run, and like it they count nothing
    of the warm-up.

    Args:
        scenario: As for `compare`.
        scheduler: Gives the grants within each frame. Each run has its own copy.
        frames: In place of the scenario's.
        overrides: Other scenario values by dotted key.
        cell: In a network, the one to control. Views and steps are of it alone.
        others: The scheduler of a network's other cells. Left out: `scheduler`.
        adapt: Whether the caller also chooses the BS's units and power.

    Attributes:
        scenario: The validated scenario.
        done: Whether a step has reached the run's end.
    """

    def __init__(
        self,
        scenario: AnyScenario,
        scheduler: AnyScheduler = "proportional-fair",
        *,
        frames: int | None = None,
        overrides: Mapping[str, object] | None = None,
        cell: int = 0,
        others: AnyScheduler | None = None,
        adapt: bool = False,
    ) -> None:
        self.scenario = _loaded(scenario, overrides, frames)
        self._scheduler, self._adapts = scheduler, adapt
        self._others = scheduler if others is None else others
        self._running: _Running | None = None
        self.done = False
        self.scenario, _ = self._prepared(self.scenario)  # refuses a bad scheduler now
        self._cell = _checked_cell(self.scenario, cell)
        if others is not None and prepare(self.scenario, _fresh(others))[1].overrides:
            raise ValueError("others cannot set scenario keys, which hold for the whole network")

    def reset(self, replication: int = 0, *, seed: int | None = None) -> None:
        """Start this replication of `compare`, and run up to its first decision."""
        replication = _whole("replication", replication)
        scenario = self.scenario if seed is None else apply_overrides(self.scenario, {"seed": seed})
        scenario, policy = self._prepared(scenario)
        worlds = build_worlds(scenario, replication)
        policies = one_for_each(scenario, _fresh(self._others), len(worlds) - 1)
        if self._adapts:  # a rule of its own makes the cell ready for one, until ours replaces it
            policy = replace(policy, adapt="priced")
        policies.insert(self._cell, policy)
        simulation = Simulation(worlds, policies, range(0), cell=self._cell)
        self._running, self.done = _Running(simulation, self._adapts), False

    @property
    def settings(self) -> tuple[Setting, ...]:
        """The sets of units, each at several powers. The scenario's own comes first."""
        return settings_of(self._run.simulation.world)

    @property
    def choices(self) -> Choices | None:
        """With `adapt`: what each setting offered in the last frame with data, if there was one."""
        return self._run.choices

    def observe(self) -> Cell:
        """The cell, with its queues net of this frame's grants. At the run's end nobody listens."""
        return self._run.cell

    def step(
        self, sleep_until: Mapping[int, float] | None = None, setting: Setting | None = None
    ) -> Step:
        """Tell listening MTs until when to sleep, in seconds, and run up to the next decision.

        With `adapt`, a `setting` holds from the next frame until another is given.

        Raises:
            SchedulingError: For a command or a setting that breaks a rule. The step can be tried
                again.
        """
        run = self._run
        if self.done:
            raise RuntimeError("the run has ended; call reset() to start another")
        requests = run.checked(sleep_until)
        if setting is not None:
            if not self._adapts:
                raise ValueError("to give a setting, make the Stepper with adapt=True")
            run.hold(setting)
        self._running = None  # a scheduler's fault ends the run
        run.advance(requests)
        self._running, self.done = run, run.ended
        return run.count()

    def summary(self) -> dict[str, Any]:
        """The figures of the finished run, of all cells, as in a row of `Result.runs`."""
        if not self.done:
            raise RuntimeError("there is a summary only once the run is done")
        return self._run.simulation.outcome().summary

    @property
    def _run(self) -> "_Running":
        if self._running is None:
            raise RuntimeError("no run is under way; call reset() to start one")
        return self._running

    def _prepared(self, scenario: Scenario) -> tuple[Scenario, Policy]:
        """The scheduler for one run, which must leave the sleep commands to the caller."""
        scheduler = self._scheduler
        name = scheduler if isinstance(scheduler, str) else name_of(scheduler)
        scenario, policy = prepare(scenario, _fresh(scheduler))
        if optional_method(policy.scheduler, "sleep_until"):
            raise ValueError(
                f"{name} sends MTs to sleep itself, which here is the agent's part; "
                "give a scheduler with no sleep_until, such as proportional-fair"
            )
        if self._adapts and (policy.adapt or optional_method(policy.scheduler, "choose_setting")):
            raise ValueError(f"{name} chooses the setting itself, which adapt=True leaves to you")
        return scenario, policy


def problem_at(
    scenario: AnyScenario,
    frame: int = 0,
    scheduler: AnyScheduler = "proportional-fair",
    *,
    replication: int = 0,
    overrides: Mapping[str, object] | None = None,
    cell: int = 0,
) -> Problem:
    """The problem of the first frame, from this one on, in which new data can be sent.

    It is what the scheduler is given in that replication of `compare`, without the `cell`.

    Args:
        scheduler: Serves the frames before it, and so decides what is waiting.
        cell: Which of a network's.
    """
    frame, found = _whole("frame", frame), list[Problem]()
    loaded, policy = prepare(_loaded(scenario, overrides, None), given := _fresh(scheduler))
    if frame >= loaded.frames:
        raise ValueError(f"the scenario has frames 0 to {loaded.frames - 1}, not {frame}")
    worlds = build_worlds(loaded, _whole("replication", replication))
    policies = policy if len(worlds) == 1 else one_for_each(loaded, given, len(worlds))
    simulation = Simulation(worlds, policies, range(0), cell=_checked_cell(loaded, cell))

    def keep(record: FrameRecord) -> None:
        if record.frame >= frame and record.sent and record.sent.plan.problem.demand_bits.any():
            found.append(record.sent.plan.problem)

    simulation.sector.on_frame = keep
    while not found and simulation.env.peek() < math.inf:
        simulation.env.step()
    if not found:
        raise ValueError(f"no data is sent in frames {frame} to {loaded.frames - 1}")
    return found[0]


def _loaded(
    scenario: AnyScenario, overrides: Mapping[str, object] | None, frames: int | None
) -> Scenario:
    changes = {**(overrides or {}), **({} if frames is None else {"frames": frames})}
    if isinstance(scenario, Scenario):
        return apply_overrides(scenario, changes)
    return load_scenario(
        scenario if isinstance(scenario, str | Mapping) else Path(scenario), changes
    )


def _fresh(scheduler: AnyScheduler) -> str | Scheduler | Policy:
    """A spec as it is, and else a new scheduler."""
    return scheduler if isinstance(scheduler, str) else Maker(name_of(scheduler), scheduler, {})()


def _whole(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise ValueError(f"{name} must be a whole number from 0 up, not {value!r}")
    return int(value)


def _checked_cell(scenario: Scenario, cell: int) -> int:
    if _whole("cell", cell) >= (count := cell_count(scenario)):
        raise ValueError(f"the scenario has cells 0 to {count - 1}, not {cell}")
    if scenario.network and cell in scenario.network.off:
        raise ValueError(f"cell {cell} is switched off by network.off")
    return int(cell)


class _Running:
    """A simulation whose BS waits for an answer, until the run has ended."""

    cell: Cell

    def __init__(self, simulation: Simulation, adapts: bool) -> None:
        self.simulation, self._sector = simulation, simulation.sector
        self._sector.commander = self._ask
        self._meters = [self._sector.meter, *(mt.meter for mt in simulation.mts)]
        world = simulation.world
        self._weights = np.array([world.bs_weight, *(mt.weight for mt in world.mts)])
        self._queues = [mt.queue for mt in simulation.mts]
        self._counted = 0, np.zeros(len(self._meters)), np.zeros(2 * len(world.mts), np.int64)
        self._answer: simpy.Event | None = None
        self.ended = False
        self.choices: Choices | None = None
        self._setting: Setting | None = None
        self._adaptation = None
        if adapts and simulation.mts:
            self._adaptation = self._sector.adapt_by(self._choose_setting)
        self._run_to_question()

    def checked(self, requests: object) -> SleepTicks | None:
        if requests is None:
            return None
        listening = self.cell.listening.nonzero()[0].tolist()
        return self._sector.commands.checked(self._sector.frame, listening, requests)

    def hold(self, setting: Setting) -> None:
        self._setting = self._adaptation.checked(setting) if self._adaptation else None

    def advance(self, requests: SleepTicks | None) -> None:
        if self._answer is not None:
            del self.cell  # or the BS would work all of it out, as for a scheduler that keeps it
            answer, self._answer = self._answer, None
            answer.succeed(requests)
            self._run_to_question()

    def count(self) -> Step:
        """What has been added since the last count."""
        sector, queues, before = self._sector, self._queues, self._counted
        if sector.frame >= self.simulation.world.warmup_frames:
            sector.settle()
            # Queues are settled up to the tick before, and only then is `drop_late` applied.
            tick = sector.now if self.ended else sector.now - 1
            late = [queue.late_packets(tick) for queue in queues]
            self._counted = (
                sum(sector.meter.ticks),
                np.array([meter.energy_j for meter in self._meters]),
                np.array(late + [queue.dropped_packets for queue in queues]),
            )
        ticks, energy_j, packets = self._counted
        energy_j, packets = energy_j - before[1], packets - before[2]
        return Step(
            to_seconds(ticks - before[0]),
            float(energy_j[0]),
            energy_j[1:],
            float(self._weights.dot(energy_j)),
            packets[: len(queues)],
            packets[len(queues) :],
        )

    def _choose_setting(self, cell: Cell, choices: Choices) -> Setting | None:
        self.choices = choices
        return self._setting

    def _ask(self, cell: Cell) -> simpy.Event:
        self.cell, self._answer = cell, self.simulation.env.event()
        return self._answer

    def _run_to_question(self) -> None:
        env, sector = self.simulation.env, self._sector
        try:
            while self._answer is None:
                env.step()
        except simpy.core.EmptySchedule:
            # From the run's last tick, so that looking takes in no packet from beyond it.
            self.cell = sector.views.open(sector.frame - 1, max(sector.now - 1, 0), [])
            self.ended = True
