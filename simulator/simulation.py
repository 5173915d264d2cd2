"""One run: one scheduler on one replication of a scenario."""

import time
import warnings
from collections.abc import Callable

import simpy

from scenarios import Scenario, ScenarioWarning
from scenarios.build import build_world
from scheduler import Scheduler
from simulator.clock import to_ticks
from simulator.metrics import measure
from simulator.mobile import Mobile
from simulator.outcome import Run
from simulator.planner import Planner
from simulator.policy import Policy, resolve
from simulator.recorder import Recorder
from simulator.station import Station
from simulator.tables import DEFAULT_RECORD
from simulator.windows import habits

_PROGRESS_EVERY_S = 0.05
_PATIENCE = 50  # frames


def simulate(
    scenario: Scenario,
    scheduler: str | Scheduler | Policy,
    *,
    replication: int = 0,
    bound: bool = False,
    record: range = DEFAULT_RECORD,
    progress: Callable[[int], object] | None = None,
) -> Run:
    """Simulate a scenario.

    Args:
        scenario: As `load_scenario` gives it.
        scheduler: `NAME[:options]`, `FILE.py:Name[:options]`, or an object, used as it is.
        replication: Which draw of the channels and the traffic.
        bound: Whether to find the lower bound of each frame.
        record: The frames whose grants and states are kept. It changes no figure.
        progress: Called now and then with the number of frames done. It may raise, to stop.

    Raises:
        ValueError: For a bad scheduler, option or scenario.
        SchedulingError: If a frame gets no valid schedule. The message names the frame.
    """
    policy = resolve(scheduler, scenario.bs.budget)
    world = build_world(scenario, replication)
    recorder = Recorder(world, record)
    env = simpy.Environment()
    period = to_ticks(world.period_s) if world.period_s else None
    mts = [
        Mobile(env, number, terminal, habit, period, to_ticks(world.control_s), recorder.logged)
        for number, (terminal, habit) in enumerate(
            zip(world.mts, habits(world, policy.hold, policy.awake), strict=True)
        )
    ]
    planner = Planner(world, policy.scheduler, bound)
    station = Station(env, world, mts, planner, recorder, _now_and_then(progress))
    for process in (*(mt.run() for mt in mts), station.run()):
        env.process(process).callbacks.append(_raise_failure)
    env.run()
    if progress:
        progress(world.frames)
    _warn_of_unserved(mts)
    return measure(world, station.meter, mts, recorder)


def _warn_of_unserved(mts: list[Mobile]) -> None:
    names = [
        mt.terminal.name for mt in mts if mt.frames_asked >= _PATIENCE and not mt.frames_served
    ]
    if names:
        more = f" and {len(names) - 1} more" if len(names) > 1 else ""
        warnings.warn(
            f"{names[0]}{more} waited with data but never got a grant under some scheduler, "
            "so read the delivered share beside the energy",
            ScenarioWarning,
            stacklevel=3,
        )


def _raise_failure(process: simpy.Event) -> None:
    """SimPy itself would raise a copy, without the error's attributes."""
    if isinstance(process.value, BaseException):
        raise process.value


def _now_and_then(progress: Callable[[int], object] | None) -> Callable[[int], None]:
    due_s = 0.0

    def on_frame(frame: int) -> None:
        nonlocal due_s
        if progress and time.monotonic() >= due_s:
            progress(frame)
            due_s = time.monotonic() + _PROGRESS_EVERY_S

    return on_frame
