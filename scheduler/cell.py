"""What a scheduler may know of the cell at a frame's start. None of it comes from the future."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from energy_models import PowerModel


class Packet(NamedTuple):
    """A packet that waits at the BS."""

    arrival_s: float
    bits: int  # still to be sent
    deadline_s: float  # infinite without a delay budget


@dataclass(frozen=True)
class TrafficDescription:
    """What the BS is told of an MT's traffic beforehand. None stands for what it is not told.

    Attributes:
        model: The scenario's `traffic.model`. Of a trace, nothing more is known.
        period_s: Packets come only at the beats `phase_s + k * period_s`, for k = 0, 1, ...,
            though a beat may bring none.
        phase_s: The first beat.
        jitter_s: How far before or after its beat a packet may come.
        packet_bits: The usual size of a packet.
        mean_bps: The long-run mean rate.
        delay_budget_s: How long a packet may take.
    """

    model: str
    period_s: float | None = None
    phase_s: float | None = None
    jitter_s: float = 0.0
    packet_bits: float | None = None
    mean_bps: float | None = None
    delay_budget_s: float | None = None

    def next_arrival_s(self, now_s: float, last_arrival_s: float = -math.inf) -> float:
        """The earliest that a packet can come which has not come by now."""
        if self.period_s is None or self.phase_s is None:
            return now_s
        past_s = max(now_s - self.jitter_s, last_arrival_s + self.jitter_s)
        beats = max(math.floor((past_s - self.phase_s) / self.period_s + 1e-9) + 1, 0)
        return max(now_s, self.phase_s + beats * self.period_s - self.jitter_s)


@dataclass(frozen=True)
class MtDescription:
    """What does not change about an MT.

    Attributes:
        name: Its label in results.
        class_name: The name of its `[[mt]]` table.
        traffic: What arrives for it.
        power: What each of its states draws. In a frame's view it includes what cross-slot
            scheduling and a wake-up receiver change, which `sleep_settings` has yet to choose.
        weight: What a joule at this MT counts in the objective.
        awake: Its `awake` mode in the scenario.
        part_switch_s: How long a change of its bandwidth part takes; 0 if it has only one.
    """

    name: str
    class_name: str
    traffic: TrafficDescription
    power: PowerModel
    weight: float
    awake: str
    part_switch_s: float = 0.0


@dataclass(frozen=True)
class BsDescription:
    """What does not change about the BS.

    Attributes:
        power: What each of its states draws.
        weight: What a joule at the BS counts in the objective.
        frame_s: The time from one frame's start to the next; None if frames run back to back.
        data_s: The time for data in each frame of the TDD pattern; 0 in an uplink frame. Under
            cell DTX it spans both patterns, and is 0 outside the active periods.
        bandwidth_hz: Of all subcarriers together.
        signal_period_s: Common signals wake the BS at the multiples of this; None without any.
        slot_s: The length of an NR slot; None on any other carrier.
        reports_lag: Whether the BS plans with old channel reports, so that grants can fail.
        harq_round_trip_s: From the start of a block's frame to that of its earliest repeat, at
            the worst place in the TDD pattern; 0 without HARQ.
        sleep: The scenario's `bs.sleep`. Only under "reachable" does an MT that listens keep
            the BS awake.
        max_grants: The most MTs that one frame can give grants to; None for no limit.
        dtx_cycle_s: That of cell DTX; None without it.
    """

    power: PowerModel
    weight: float
    frame_s: float | None
    data_s: tuple[float, ...]
    bandwidth_hz: float
    signal_period_s: float | None = None
    slot_s: float | None = None
    reports_lag: bool = False
    harq_round_trip_s: float = 0.0
    sleep: str = "reachable"
    max_grants: int | None = None
    dtx_cycle_s: float | None = None


class Cell(Protocol):
    """The cell at a frame's start. Arrays are read-only and cover all MTs, asleep or not.

    In `sleep_until`, the queues are net of this frame's grants.
    """

    @property
    def now_s(self) -> float:
        """When the frame starts."""

    @property
    def bs(self) -> BsDescription:
        """The BS's power model, its frames and its common signals."""

    @property
    def mts(self) -> Sequence[MtDescription]:
        """Each MT's class, traffic description and power model."""

    @property
    def delay_budget_s(self) -> NDArray[np.float64]:
        """How long a packet may take; infinite without a budget."""

    @property
    def queued_bits(self) -> NDArray[np.float64]:
        """The bits that wait. Under HARQ, those in flight are left out, as from the packets.

        A full buffer has at least 1, until its MT's battery is empty.
        """

    @property
    def head_delay_s(self) -> NDArray[np.float64]:
        """How long the oldest packet has waited; 0 if none waits."""

    @property
    def packets(self) -> Sequence[Sequence[Packet]]:
        """Each MT's waiting packets, oldest first. Only those that are read take time."""

    @property
    def last_arrival_s(self) -> NDArray[np.float64]:
        """When the newest packet came; minus infinity if none has."""

    @property
    def listening(self) -> NDArray[np.bool_]:
        """Whether the MT listens in this frame, and so can be given grants and commands."""

    @property
    def next_listening_s(self) -> NDArray[np.float64]:
        """When the BS can next reach the MT: `now_s` if it listens, infinite if never again."""

    @property
    def rate_bps(self) -> NDArray[np.float64]:
        """What a listening MT would get over time with the band to itself at equal power, on
        the channel as the BS knows it; 0 for the others."""

    def log(self, name: str, value: ArrayLike, mt: int | None = None) -> None:
        """Keep a number for this frame, for this MT, or for each MT, in the table `variables`."""
