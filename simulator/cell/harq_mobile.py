"""An MT on NR's link, whose retransmission timers keep it listening."""

from collections.abc import Iterator, Sequence

import simpy

from energy_models.meter import Interval
from scenarios.world import World
from simulator.cell.mobile import Mobile
from simulator.link.processes import Block, HarqEntity, RoundTrip
from simulator.sleep.choice import Sleep
from simulator.sleep.listening import HarqListening
from simulator.sleep.modes import CrossSlot, Service
from simulator.ticks import NEVER, Tdd, Window


class HarqMobile(Mobile):
    """Its demand leaves out the bits in flight, and a retransmission that is due counts as data."""

    listening: HarqListening
    reachable: HarqListening

    def __init__(
        self,
        env: simpy.Environment,
        number: int,
        world: World,
        sleep: Sleep,
        logged: Interval,
        recorded: range,
    ) -> None:
        super().__init__(env, number, world, sleep, logged, recorded)
        assert world.harq is not None
        self.reachable = HarqListening(self.listening, Tdd("D"), [])  # feedback is uplink
        self.harq = HarqEntity(world.harq, number, self.queue)
        self._in_flight = self.harq.in_flight
        self.grant_frames = int(isinstance(self.listening.mode, CrossSlot))
        self._frame = self._wanted_bits = self._earlier_blocks = 0

    # The steps of a frame in which the BS turns to this MT, in their order.

    def open_frame(self, now: int, has_data: bool) -> None:
        Mobile.open_frame(self, now, has_data)
        if self.demand_bits:
            unsent_bits = self.demand_bits - self.queue.bits + self._in_flight.unsent_bits
            self.demand_bits = unsent_bits if unsent_bits > 0 else self.full_buffer
        self._wanted_bits, self._earlier_blocks = self.demand_bits, len(self.harq.unanswered)
        if not self.harq.free:
            self.demand_bits = 0

    def top_up(self, bits: int) -> None:
        self.queue.top_up(bits + self.in_flight_bits)
        self.demand_bits = self._wanted_bits = self.unsent_bits

    def decode(self, block: Block, trip: RoundTrip, information: list[float]) -> int:
        """Try a block, and set the timers. Returns the bits that can now be delivered."""
        frame, harq = self._frame, self.harq
        # A new block takes over the processes that the BS has given up.
        for each in (block,) if block.tries > 1 else harq.given_up:
            assert each.timer is not None
            each.timer.until = min(each.timer.until, frame + 1)
        # The BS must hear the feedback, and cannot choose a sleep before it has.
        self.reachable.add(Window(trip.known - 1, trip.known + 1), frame)
        decoded = harq.decode(block, *information)
        if block.tries == 1:
            harq.given_up.clear()
            self.first_tries += 1
            self.first_try_errors += not decoded
        if decoded:
            return self._in_flight.release(block.pieces)
        self.failed_bits += block.bits
        block.timer = Window(trip.timer_starts, trip.timer_ends, trip.known)
        self.listening.add(block.timer, frame)
        return 0

    def close_frame(self, any_sent: bool) -> None:
        """Only new blocks are service: a repeat restarts no inactivity timer."""
        granted_bits, self.harq.new_bits = self.harq.new_bits, 0
        self.frames_served += granted_bits > 0
        if self.on_periods and self.reports:
            self.reports.note_grant(self._frame)
        if self.on_periods and self.parts:
            self.parts.on_grant(self._frame)
        if granted_bits or self.listening.usual.listens(self._frame):
            granted, unfinished = granted_bits > 0, granted_bits < self._wanted_bits
            waiting = self._in_flight.unsent_bits > 0 or self.full_buffer
            service = Service(granted, unfinished, waiting, any_sent or not self.harq.free)
            self.listening.mode.on_service(self._frame, service)

    # What the BS knows of the MT between those frames.

    @property
    def unsent_bits(self) -> int:
        return self._in_flight.unsent_bits

    def unsent_packets(self) -> Iterator[tuple[int, int]]:
        return self._in_flight.unsent_packets()

    @property
    def is_emptied(self) -> bool:
        return self.harq.new_bits > 0 and not self.unsent_bits

    @property
    def has_data(self) -> bool:
        has_new = self.full_buffer or self._in_flight.unsent_bits > 0
        return has_new or self.harq.repeat_is_due(self._frame)

    @property
    def awaits_repeat(self) -> bool:
        return self.harq.repeat_is_due(self._frame + self.grant_frames)

    def take_arrivals(self, now: int) -> None:
        Mobile.take_arrivals(self, now)
        self._frame = now // self._step
        if self.harq.unanswered:
            self._hear_feedback(self._frame)

    def next_known_listening(self, now: int) -> int | None:
        if self.meter.empty_at is not None:
            return None
        return self.listening.next_known_frame(now // self._step) * self._step

    def next_service(self, earliest: int) -> int | None:
        tick = Mobile.next_service(self, earliest)
        if (frame := self.harq.next_work()) is not None:
            failed = self.next_listening(max(earliest, frame * self._step))
            if tick is None or (failed is not None and failed < tick):
                return failed
        return tick

    def data_since(self) -> int:
        frame = self.harq.next_work()
        return min(super().data_since(), NEVER if frame is None else frame * self._step)

    def settle(self, frame: int, now: int) -> None:
        super().settle(frame, now)
        self._hear_feedback(frame)

    def _hear_feedback(self, frame: int) -> None:
        self.harq.hear_feedback(frame)
        self.gain_offset = self.harq.offset

    def _places_sent(self, bits: float, row: int) -> Sequence[tuple[int, int]]:
        earlier_rows = row - self.on_periods[0].rows.start if self.on_periods else 0
        return self.harq.unanswered[self._earlier_blocks + earlier_rows].pieces

    def _whole_bits(self, bits: float) -> int:
        """A repeat can release more than this frame's demand."""
        return int(bits)
