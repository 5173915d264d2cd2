"""A run that its caller drives, from one decision about sleep to the next."""

from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import simpy
from numpy.typing import NDArray

from scenarios import Scenario, load_scenario
from scenarios.build import build_world
from scenarios.loading import apply_overrides
from scheduler import Cell
from simulator.cell.commands import SleepTicks
from simulator.policy import Policy, optional_method, prepare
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
    ) -> None:
        changes = {**(overrides or {}), **({} if frames is None else {"frames": frames})}
        if isinstance(scenario, Scenario):
            self.scenario = apply_overrides(scenario, changes)
        else:
            source = scenario if isinstance(scenario, str | Mapping) else Path(scenario)
            self.scenario = load_scenario(source, changes)
        self._scheduler = scheduler
        self._running: _Running | None = None
        self.done = False
        self.scenario, _ = self._prepared(self.scenario)  # refuses a bad scheduler now

    def reset(self, replication: int = 0, *, seed: int | None = None) -> None:
        """Start this replication of `compare`, and run up to its first decision."""
        if (
            isinstance(replication, bool)
            or not isinstance(replication, Integral)
            or replication < 0
        ):
            raise ValueError(f"replication must be a whole number from 0 up, not {replication!r}")
        scenario = self.scenario if seed is None else apply_overrides(self.scenario, {"seed": seed})
        scenario, policy = self._prepared(scenario)
        simulation = Simulation(build_world(scenario, int(replication)), policy, range(0))
        self._running, self.done = _Running(simulation), False

    def observe(self) -> Cell:
        """The cell, with its queues net of this frame's grants. At the run's end nobody listens."""
        return self._run.cell

    def step(self, sleep_until: Mapping[int, float] | None = None) -> Step:
        """Tell listening MTs until when to sleep, in seconds, and run up to the next decision.

        Raises:
            InvalidScheduleError: For a command that breaks a rule. The step can be tried again.
        """
        run = self._run
        if self.done:
            raise RuntimeError("the run has ended; call reset() to start another")
        requests = run.checked(sleep_until)
        self._running = None  # a scheduler's fault ends the run
        run.advance(requests)
        self._running, self.done = run, run.ended
        return run.count()

    def summary(self) -> dict[str, Any]:
        """The figures of the finished run, as in a row of `Result.runs`."""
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
        given = scheduler if isinstance(scheduler, str) else Maker(name, scheduler, {})()
        scenario, policy = prepare(scenario, given)
        if optional_method(policy.scheduler, "sleep_until"):
            raise ValueError(
                f"{name} sends MTs to sleep itself, which here is the agent's part; "
                "give a scheduler with no sleep_until, such as proportional-fair"
            )
        return scenario, policy


class _Running:
    """A simulation whose BS waits for an answer, until the run has ended."""

    cell: Cell

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self._sector = simulation, simulation.sector
        self._sector.commander = self._ask
        self._meters = [self._sector.meter, *(mt.meter for mt in simulation.mts)]
        world = simulation.world
        self._weights = np.array([world.bs_weight, *(mt.weight for mt in world.mts)])
        self._queues = [mt.queue for mt in simulation.mts]
        self._counted = 0, np.zeros(len(self._meters)), np.zeros(2 * len(world.mts), np.int64)
        self._answer: simpy.Event | None = None
        self.ended = False
        self._run_to_question()

    def checked(self, requests: object) -> SleepTicks | None:
        if requests is None:
            return None
        listening = self.cell.listening.nonzero()[0].tolist()
        return self._sector.commands.checked(self._sector.frame, listening, requests)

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
