"""One run: one scheduler on one replication of a scenario."""

import time
import warnings
from collections.abc import Callable

from energy_models.meter import Interval
from scenarios import Scenario, ScenarioWarning
from scenarios.build import build_world
from scenarios.world import World
from scheduler import Scheduler
from simulator.cell.mobile import Mobile
from simulator.cell.sector import FrameRecord
from simulator.measure.metrics import measure
from simulator.measure.outcome import Run
from simulator.measure.recorder import Recorder
from simulator.measure.tables import DEFAULT_RECORD
from simulator.network.network import Network
from simulator.policy import Policy, prepare

_PROGRESS_EVERY_S = 0.05
_PATIENCE = 50  # frames or packets
_PEAK_TOLERANCE = 1e-6


class Simulation:
    """The processes of one run, ready for `env.run()` or for `env.step()`."""

    def __init__(
        self,
        world: World,
        policy: Policy,
        record: range,
        bound: bool = False,
        packets: bool = False,
        genie: bool = False,
    ) -> None:
        self.world, self._genie = world, genie
        self.recorder = Recorder(world, record)
        network = Network([world], [policy], self.recorder.record, bound)
        self.env, (self.sector,) = network.env, network.sectors
        self.sector.on_frame, self.mts = self.recorder.add, self.sector.mts
        for mt in self.mts if packets else ():
            mt.queue.logged = Interval(start=0)
        for mt in self.mts if genie else ():
            mt.queue.deliveries = []

    def outcome(self) -> Run:
        """Once the last frame has passed."""
        self._warn_of_unserved()
        self._warn_of_peak()
        return measure(self.sector, self.recorder, self._genie)

    def _warn_of_unserved(self) -> None:
        unserved = (mt for mt in self.mts if not mt.frames_served and self._has_waited(mt))
        if names := [mt.terminal.name for mt in unserved]:
            more = f" and {len(names) - 1} more" if len(names) > 1 else ""
            _warn(
                f"{names[0]}{more} waited with data but never got a grant, "
                "so read the delivered share beside the energy"
            )

    def _has_waited(self, mt: Mobile) -> bool:
        """For long, or past a deadline, whether it listened or was asleep."""
        queue = mt.queue
        missed_packets = queue.late_packets(self.sector.now) + queue.dropped_packets
        return max(mt.frames_asked, queue.offered_packets) >= _PATIENCE or missed_packets > 0

    def _warn_of_peak(self) -> None:
        peak_w, limit_w = self.recorder.peak_w, self.world.max_power_w
        if limit_w and peak_w > limit_w * (1 + _PEAK_TOLERANCE):
            _warn(
                f"the scheduler radiated up to {peak_w:.4g} W, above the BS's limit of "
                f"{limit_w:.4g} W (bs.max_power_w), which the built-in schedulers hold"
            )


def simulate(
    scenario: Scenario,
    scheduler: str | Scheduler | Policy,
    *,
    replication: int = 0,
    bound: bool = False,
    genie: bool = False,
    packets: bool = False,
    record: range = DEFAULT_RECORD,
    progress: Callable[[int], object] | None = None,
) -> Run:
    """Simulate a scenario.

    Args:
        scenario: As `load_scenario` gives it.
        scheduler: `NAME[:options]`, `FILE.py:Name[:options]`, or an object, used as it is.
        replication: Which draw of the channels and the traffic.
        bound: Whether to find the lower bound of each frame.
        genie: Whether to find the genie bound, on the whole run's objective.
        packets: Whether to keep every packet, and not only those of the recorded frames.
        record: The frames whose grants and states are kept. It changes no figure.
        progress: Called now and then with the number of frames done. It may raise, to stop.

    Raises:
        ValueError: For a bad scheduler, option or scenario.
        SchedulingError: If a frame gets no valid schedule. The message names the frame.
    """
    scenario, policy = prepare(scenario, scheduler)
    world = build_world(scenario, replication)
    simulation = Simulation(world, policy, record, bound, packets, genie)
    if progress:
        simulation.sector.on_frame = _now_and_then(progress, simulation.sector.on_frame)
    simulation.env.run()
    if progress:
        progress(scenario.frames)
    return simulation.outcome()


def _warn(message: str) -> None:
    warnings.warn(message, ScenarioWarning, stacklevel=5)


def _now_and_then(
    progress: Callable[[int], object], then: Callable[[FrameRecord], None]
) -> Callable[[FrameRecord], None]:
    due_s = 0.0

    def on_frame(record: FrameRecord) -> None:
        nonlocal due_s
        then(record)
        if time.monotonic() >= due_s:
            progress(record.frame)
            due_s = time.monotonic() + _PROGRESS_EVERY_S

    return on_frame
