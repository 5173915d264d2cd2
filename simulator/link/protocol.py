"""The steps that a frame's data takes on any link: pose the problem, send, receive."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from scheduler import Problem, Schedule
from scheduler.kernels.compiler import Flags, Floats, Ints


class Receiver(Protocol):
    """What a link needs to know of an MT."""

    number: int
    demand_bits: int  # what may be sent to it in this frame
    gain_offset: float  # the BS plans with the reported gains times this
    full_buffer: bool

    @property
    def weight(self) -> float:
        """What its energy counts in the objective now."""

    @property
    def receiving_w(self) -> float:
        """What receiving adds to its power."""

    def units(self, widest: bool = False) -> range | None:
        """Those of its active bandwidth part, or of its widest. None: the whole band."""

    def top_up(self, bits: int) -> None:
        """Fill its full buffer to this many unsent bits."""

    def last_report(self, frame: int) -> int:
        """The frame in which it measured its newest channel report that the BS has."""


class Plan(NamedTuple):
    """A scheduler's answer, once it has passed the checker."""

    problem: Problem
    schedule: Schedule
    bits: Floats  # that the schedule carries on one layer, by MT
    objective_j: float  # as laid out
    lower_bound_j: float  # NaN unless asked for


class Transmission(NamedTuple):
    """What the BS puts on the air in one frame. It rests on the channel as the BS knows it."""

    plan: Plan
    mts: list[int]  # those that had demand, or a retransmission due
    schedule: Schedule  # as sent: under HARQ, the transport blocks
    bits: Floats  # by on-period
    rate_bps: Floats  # by grant
    on_period: Ints  # by grant: the row that it ends in; -1 if its MT is not on throughout
    radiated_j: float
    peak_w: float
    granted_s: float  # the grants' lengths, summed over the subcarriers
    layers_s: float  # the same, summed over the layers too
    layers: Ints  # by on-period
    active_units: int  # that radiate
    tries: Sequence[int] = ()  # under HARQ, by on-period: 1 for a first transmission


class Reception(NamedTuple):
    """What the MTs make of it, on the true channel."""

    bits: list[float]  # that can be delivered, by on-period
    decoded: Flags | None  # by grant; None if all were


class Link(Protocol):
    """The ideal link, or NR's with HARQ. A frame with data takes these steps in their order."""

    def pose(self, frame: int, now: int, with_data: Sequence[Receiver]) -> Problem | None:
        """The scheduler's problem; None if no new data can go in this frame."""

    def send(self, plan: Plan | None) -> Transmission | None:
        """Put the plan on the air, and any retransmissions. None if there is neither."""

    def receive(self, sent: Transmission) -> Reception:
        """Decode it, once every BS has sent."""


class Interference(Protocol):
    """What the other cells of a network do to one cell's MTs.

    A loss is `noise / (noise + interference)`, by which a gain is multiplied.
    """

    def announce(self, frame: int, sent: Transmission) -> None:
        """This cell's BS sends that."""

    def reported_loss(self, frame: int, measured_in: int, mts: Ints) -> Floats:
        """MTs by subcarriers, as they measured it in an earlier frame."""

    def true_loss(self, frame: int, sent: Transmission) -> Floats:
        """On-periods by subcarriers, from what the other cells send at the same time."""

    def announce_prices(
        self, frame: int, power_w: float, mts: Sequence[int], prices_w: Sequence[float]
    ) -> None:
        """This cell may radiate `power_w`. Its weighted power would rise by an MT's price, if
        that MT's log SINR fell by 1."""

    def toll_per_w(self, frame: int) -> float:
        """What a watt of this cell has lately cost the others, by their prices."""
