"""One MT's HARQ entity: its processes, and the outer loop that its feedback drives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from scenarios.streams import Purpose, Streams
from scenarios.world import BlockLink
from simulator.link.flight import Buffer, InFlight, Piece
from simulator.link.timing import RoundTrip
from simulator.ticks import NEVER, Window

OFFSETS_DB = (-20.0, 4.0)
"""The outer loop's range. Its top is more than any step between two MCSs."""
FIRST_STEPS = 6
"""The loop's steps start this many times as long, since most MTs get few blocks to learn from."""
WEAK_SHARE, WEAK_MEMORY = 0.25, 20
"""A link counts as too weak for the MCS table if this share of about so many blocks found it so."""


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
    cells: int  # data symbols times units, at the first try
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
        bits, cells = min(bits, size_bits), (symbols - dmrs_symbols) * units
        self.new_bits += bits
        self.free -= 1
        pieces = self.in_flight.take(bits)
        return Block(mt, pieces, bits, size_bits, layers, mcs, out_of_range, cells, cells * power_w)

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
