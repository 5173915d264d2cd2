"""One run: one scheduler on one replication of a scenario."""

import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import simpy

from energy_models.meter import Interval
from scenarios import Scenario, ScenarioError, ScenarioWarning
from scenarios.build import build_worlds
from scenarios.world import World
from scheduler import Scheduler
from simulator.cell.mobile import Mobile
from simulator.cell.sector import FrameRecord, Sector
from simulator.measure.metrics import measure
from simulator.measure.outcome import Run
from simulator.measure.recorder import Recorder, recordable
from simulator.measure.tables import DEFAULT_RECORD
from simulator.network.air import Air, CellInterference
from simulator.policy import Policy, Recipe, one_for_each, prepare

NO_GENIE_IN_A_NETWORK = (
    "genie: there is no such bound for a network, where each cell's channel depends on what the "
    "others send; leave it out, or take one cell among [neighbours]"
)
_PROGRESS_EVERY_S = 0.05
_PATIENCE = 50  # frames or packets
_PEAK_TOLERANCE = 1e-6


class Simulation:
    """The processes of one run, ready for `env.run()` or for `env.step()`.

    A network has a world and a policy for each cell. `world`, `sector`, `recorder` and `mts` are
    those of the one numbered `cell`.
    """

    def __init__(
        self,
        world: World | Sequence[World],
        policy: Policy | Sequence[Policy],
        record: range,
        bound: bool = False,
        packets: bool = False,
        genie: bool = False,
        cell: int = 0,
    ) -> None:
        worlds = [world] if isinstance(world, World) else world
        policies = [policy] if isinstance(policy, Policy) else policy
        if genie and worlds[0].cell:
            raise ScenarioError(NO_GENIE_IN_A_NETWORK)
        self._genie, record = genie, recordable(worlds, record)
        self.env, air = simpy.Environment(), Air(worlds) if len(worlds) > 1 else None
        self.sectors: list[Sector] = []
        for own_world, own_policy in zip(worlds, policies, strict=True):
            interference = CellInterference(air, own_world) if air else None
            sector = Sector(self.env, own_world, own_policy, record, bound, interference)
            self.sectors.append(sector)
        for sector in self.sectors:
            sector.start()
        self._recorders = {sector: Recorder(sector.world, record) for sector in self.sectors}
        self._all_mts = [mt for sector in self.sectors for mt in sector.mts]
        self.world, self.sector = worlds[cell], self.sectors[cell]
        self.recorder, self.mts = self._recorders[self.sector], self.sector.mts
        for sector, recorder in self._recorders.items():
            sector.on_frame = recorder.add
        for mt in self._all_mts if packets else ():
            mt.queue.logged = Interval(start=0)
        for mt in self._all_mts if genie else ():
            mt.queue.deliveries = []

    def outcome(self) -> Run:
        """Once the last frame has passed."""
        self._warn_of_unserved()
        self._warn_of_peak()
        return measure(self._recorders, self._genie)

    def _warn_of_unserved(self) -> None:
        unserved = (mt for mt in self._all_mts if not mt.frames_served and self._has_waited(mt))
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
        peak_w = max(recorder.peak_w for recorder in self._recorders.values())
        limit_w = self.world.max_power_w
        if limit_w and peak_w > limit_w * (1 + _PEAK_TOLERANCE):
            _warn(
                f"the scheduler radiated up to {peak_w:.4g} W, above the BS's limit of "
                f"{limit_w:.4g} W (bs.max_power_w), which the built-in schedulers hold"
            )


def simulate(
    scenario: Scenario,
    scheduler: str | Scheduler | Policy | Recipe,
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
            Each cell of a network gets a new one, or a copy of the object.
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
    worlds = build_worlds(scenario, replication)
    policies = policy if len(worlds) == 1 else one_for_each(scenario, scheduler, len(worlds))
    simulation = Simulation(worlds, policies, record, bound, packets, genie)
    if progress:
        _report_now_and_then(progress, simulation.sectors)
    simulation.env.run()
    if progress:
        progress(scenario.frames)
    return simulation.outcome()


def _warn(message: str) -> None:
    warnings.warn(message, ScenarioWarning, stacklevel=5)


def _report_now_and_then(progress: Callable[[int], object], sectors: Sequence[Sector]) -> None:
    due_s = 0.0

    def on_frame(then: Callable[[FrameRecord], None], record: FrameRecord) -> None:
        nonlocal due_s
        then(record)
        if time.monotonic() >= due_s:
            progress(record.frame + record.frames - 1)  # only a stretch's end is in time order
            due_s = time.monotonic() + _PROGRESS_EVERY_S

    for sector in sectors:
        sector.on_frame = partial(on_frame, sector.on_frame)
