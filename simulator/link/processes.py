"""One MT's HARQ entity: its timers, its bits in flight, its processes and its outer loop."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from scenarios.standards import SYMBOLS_PER_SLOT
from scenarios.streams import Purpose, Streams
from scenarios.world import BlockLink, World
from simulator.ticks import NEVER, Tdd, Window

Piece = tuple[int, int]
"""The start and end of a run of bits, as places among all that the queue has ever accepted."""
OFFSETS_DB = (-20.0, 4.0)
"""The outer loop's range. Its top is more than any step between two MCSs."""
FIRST_STEPS = 6
"""The loop's steps start this many times as long, since most MTs get few blocks to learn from."""
WEAK_SHARE, WEAK_MEMORY = 0.25, 20
"""A link counts as too weak for the MCS table if this share of about so many blocks found it so."""


class RoundTrip(NamedTuple):
    """The frames that follow from one try of a block."""

    known: int  # the first that starts after its feedback
    timer_starts: int  # the retransmission timer, and with it the time for a repeat
    timer_ends: int


class HarqTiming:
    """HARQ's timers, which count slots, in frames. Off NR a frame is one slot."""

    def __init__(self, world: World) -> None:
        assert world.harq is not None
        assert world.period_s is not None
        self._settings, self._period_s = world.harq.settings, world.period_s
        self.tdd = Tdd(world.tdd)
        self.slots = round(world.period_s / world.slot_s) if world.slot_s else 1
        symbols = round(world.period_s / world.band.symbol_s)
        self.slot_symbols = SYMBOLS_PER_SLOT if world.slot_s else symbols
        self.round_trip = lru_cache(maxsize=64)(self._round_trip)  # a slot's blocks share one

    def _round_trip(self, frame: int, slot: int) -> RoundTrip:
        """For a block in this slot of a frame."""
        settings, slots, tdd = self._settings, self.slots, self.tdd
        feedback = frame * slots + slot + settings.feedback_slots
        if tdd.has_uplink:
            feedback = tdd.next_uplink(feedback)
        starts = tdd.next_downlink((feedback + settings.round_trip_slots) // slots + 1)
        ends = starts - (-settings.retransmission_slots // slots)
        return RoundTrip(feedback // slots + 1, starts, ends)

    @property
    def longest_round_trip_s(self) -> float:
        """From the start of a block's frame to that of its earliest repeat."""
        frames = {self.tdd.next_downlink(frame) for frame in range(self.tdd.frames)}
        waits = (self.round_trip(frame, self.slots - 1).timer_starts - frame for frame in frames)
        return max(waits) * self._period_s


class Buffer(Protocol):
    """An MT's queue."""

    bits: int
    accepted_bits: int

    def waiting(self) -> Iterator[tuple[int, int]]:
        """The arrival and the undelivered bits of each packet."""


class InFlight:
    """Which bits of a queue are in flight. They stay in the queue until they are delivered.

    Bits are delivered in order, so those behind a failed block wait for it.
    """

    def __init__(self, queue: Buffer) -> None:
        self._queue = queue
        self._sent_to = self._released_to = 0
        self._undecoded: list[Piece] = []
        self._returned: list[Piece] = []  # given up by HARQ, in order

    @property
    def unsent_bits(self) -> int:
        """Those that are in no block, as far as the BS knows."""
        if self._returned:
            return sum(end - start for start, end in self._unsent())
        queue = self._queue
        never_sent = queue.accepted_bits - self._sent_to
        return never_sent if never_sent < queue.bits else queue.bits

    def unsent_packets(self) -> Iterator[tuple[int, int]]:
        """The arrival and the unsent bits of each packet that has some."""
        pieces, first = self._unsent(), self._head
        for arrival, bits in self._queue.waiting():
            past = first + bits
            if unsent := sum(max(min(end, past) - max(start, first), 0) for start, end in pieces):
                yield arrival, unsent
            first = past

    def take(self, bits: int) -> list[Piece]:
        """The oldest unsent bits, for a new block."""
        if not self._returned:
            start = max(self._sent_to, self._head)
            self._sent_to = end = min(start + bits, self._queue.accepted_bits)
            taken = [(start, end)] if end > start else []
            self._undecoded += taken
            return taken
        taken, left = [], []
        for start, end in self._unsent():
            cut = min(start + bits, end)
            bits -= cut - start
            if cut > start:
                taken.append((start, cut))
            left.append((cut, end))
        self._sent_to = left.pop()[0]
        self._returned = [(start, end) for start, end in left if end > start]
        self._undecoded += taken
        return taken

    def give_back(self, pieces: list[Piece]) -> None:
        self._forget(pieces)
        self._returned = sorted(self._returned + pieces)

    def release(self, pieces: list[Piece]) -> int:
        """Take these as decoded. Returns how many bits can now be delivered."""
        self._forget(pieces)
        head, first_gap = self._head, self._sent_to
        for start, end in self._undecoded + self._returned:
            if end > head and start < first_gap:
                first_gap = start
        first = max(self._released_to, head)
        self._released_to = max(first_gap, first)
        return self._released_to - first

    @property
    def _head(self) -> int:
        """The bits before this place have been delivered or dropped."""
        return self._queue.accepted_bits - self._queue.bits

    def _unsent(self) -> list[Piece]:
        """In order. The last holds the bits that were never sent, and may be empty."""
        head = self._head
        returned = [(max(start, head), end) for start, end in self._returned if end > head]
        return [*returned, (max(self._sent_to, head), self._queue.accepted_bits)]

    def _forget(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            self._undecoded.remove(piece)


@dataclass(slots=True, eq=False)
class Block:
    """A transport block, from its first try until the BS is done with it."""

    mt: int
    pieces: list[Piece]
    bits: int  # of the queue
    size_bits: int  # with any padding
    layers: int
    mcs: int
    out_of_range: bool  # whether it left a backlog on a link too weak for the lowest MCS
    unit_symbols: int  # data symbols times units, at the first try
    w_symbols: float  # their energy then
    tries: int = 0
    known_from: int = NEVER  # the frame from which the BS knows the last try's fate
    repeat_from: int = NEVER
    timer: Window | None = None  # in which the MT listens for the repeat
    # Only the MT knows these.
    decoded: bool = False
    information_bits: float = 0.0
    shannon_bits: float = 0.0


def _normal_deviates(streams: Streams) -> Iterator[float]:
    rng = streams.open(Purpose.BLOCK_ERRORS)
    while True:
        yield from rng.standard_normal(32).tolist()


class HarqEntity:
    """Both ends of one MT's HARQ. The BS's end acts only on feedback that has come."""

    def __init__(self, link: BlockLink, mt: int, queue: Buffer) -> None:
        self._settings, self._top_mcs = link.settings, len(link.mcs) - 1
        self.in_flight, self._deviates = InFlight(queue), _normal_deviates(link.streams[mt])
        self.free = link.settings.processes
        self.new_bits = 0  # in this frame's first transmissions
        self.unanswered: list[Block] = []  # in the order of their feedback
        self.nacked: list[Block] = []  # those that await a repeat, in the same order
        self.given_up: list[Block] = []  # those whose MT may still listen for one
        self._offset_db, self._nacks, self._out_of_range_share = 0.0, 0, 0.0
        self.offset = 1.0
        """The BS plans with the reported gains times this."""

    def repeat_is_due(self, frame: int) -> bool:
        return bool(self.nacked) and self.nacked[0].repeat_from <= frame

    def next_work(self) -> int | None:
        """The frame from which a failure gives the BS work. It serves only to skip idle frames."""
        if self.nacked:
            return self.nacked[0].known_from
        for block in self.unanswered:
            if not block.decoded:
                return block.known_from
        return None

    def hear_feedback(self, frame: int) -> None:
        """Take in what has come by this frame's start."""
        while self.unanswered and self.unanswered[0].known_from <= frame:
            block = self.unanswered.pop(0)
            if block.tries == 1:
                self._move_offset(block)
            if block.decoded:
                self.free += 1
            elif block.tries <= self._settings.max_repeats:
                self.nacked.append(block)
            else:
                self.free += 1
                self.in_flight.give_back(block.pieces)
                self.given_up.append(block)

    def new_block(self, bits: int, shape: tuple[Any, ...], dmrs_symbols: int) -> Block:
        """Put up to this many of the oldest unsent bits in a row of `SHAPE`, on a free process."""
        mt, _, symbols, units, power_w, layers, mcs, size_bits, out_of_range, _, _, _ = shape
        bits, unit_symbols = min(bits, size_bits), (symbols - dmrs_symbols) * units
        self.new_bits += bits
        self.free -= 1
        pieces = self.in_flight.take(bits)
        return Block(
            mt,
            pieces,
            bits,
            size_bits,
            layers,
            mcs,
            out_of_range,
            unit_symbols,
            unit_symbols * power_w,
        )

    def send(self, block: Block, trip: RoundTrip, grant_frames: int) -> None:
        """`grant_frames` lie between the start of the timer and the repeat's data."""
        if block.tries:
            self.nacked.remove(block)
        block.tries += 1
        block.known_from, block.repeat_from = trip.known, trip.timer_starts + grant_frames
        self.unanswered.append(block)

    def decode(self, block: Block, mean: float, deviation: float, shannon_bits: float) -> bool:
        """Draw the information of one try. Under incremental redundancy the tries' add up."""
        if not self._settings.soft_combining:
            block.information_bits = block.shannon_bits = 0.0
        block.information_bits += mean + deviation * next(self._deviates)
        block.shannon_bits += shannon_bits
        block.decoded = min(block.information_bits, block.shannon_bits) >= block.size_bits
        return block.decoded

    def _move_offset(self, block: Block) -> None:
        """The steps cancel where the target share of first tries fails.

        Past the top of the MCS table the offset stops, since it would change no block. Below the
        bottom it returns towards 0 dB, since it would only make blocks narrower.
        """
        target, (lowest_db, highest_db) = self._settings.target_error_share, OFFSETS_DB
        step_db = self._settings.step_db * max(FIRST_STEPS / (1 + self._nacks), 1)
        self._out_of_range_share += (block.out_of_range - self._out_of_range_share) / WEAK_MEMORY
        too_weak = block.out_of_range and self._out_of_range_share > WEAK_SHARE
        if self._offset_db < 0 and too_weak:
            self._offset_db = min(self._offset_db + step_db, 0.0)
        elif block.decoded:
            if block.mcs == self._top_mcs:
                highest_db = max(self._offset_db, 0)
            self._offset_db = min(self._offset_db + step_db * target / (1 - target), highest_db)
        elif not too_weak or self._offset_db > 0:
            self._offset_db = max(self._offset_db - step_db, lowest_db)
            self._nacks += 1
        self.offset = 10 ** (self._offset_db / 10)
