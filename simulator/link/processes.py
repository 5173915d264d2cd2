"""One MT's HARQ processes, and the outer loop that its feedback drives."""

from dataclasses import dataclass

from scenarios.streams import Purpose
from scenarios.world import BlockLink
from simulator.link.flight import InFlight, Piece
from simulator.link.timing import RoundTrip
from simulator.ticks import NEVER, Window

OFFSETS_DB = (-20.0, 4.0)
"""The outer loop's range. Its top is more than any step between two MCSs."""
FIRST_STEPS = 6
"""The loop's steps start this many times as long, since most MTs get few blocks to learn from."""


@dataclass(slots=True, eq=False)
class Block:
    """A transport block, from its first try until the BS is done with it."""

    mt: int
    pieces: list[Piece]
    bits: int  # of the queue
    size_bits: int  # with any padding
    mcs: int
    cells: int  # symbols times units, at the first try
    w_symbols: float  # its energy then
    tries: int = 0
    known_from: int = NEVER  # the frame from which the BS knows the last try's fate
    repeat_from: int = NEVER
    timer: Window | None = None  # in which the MT listens for the repeat
    # Only the MT knows these.
    decoded: bool = False
    information_bits: float = 0.0
    shannon_bits: float = 0.0


class Processes:
    """The BS's side acts only on feedback that has come."""

    def __init__(self, link: BlockLink, mt: int, in_flight: InFlight) -> None:
        self._settings, self._top_mcs = link.settings, len(link.mcs) - 1
        self._in_flight, self._errors = in_flight, link.streams[mt].open(Purpose.BLOCK_ERRORS)
        self._unanswered: list[Block] = []  # in the order of their feedback
        self.refused: list[Block] = []  # those that await a repeat, in the same order
        self.given_up: list[Block] = []  # those whose MT may still listen for one
        self._offset_db, self._refusals = 0.0, 0
        self.offset = 1.0
        """The BS plans with the reported gains times this."""

    @property
    def free(self) -> int:
        return self._settings.processes - len(self._unanswered) - len(self.refused)

    def repeat_is_due(self, frame: int) -> bool:
        return bool(self.refused) and self.refused[0].repeat_from <= frame

    def next_work(self) -> int | None:
        """The frame from which a failure gives the BS work. It serves only to skip idle frames."""
        if self.refused:
            return self.refused[0].known_from
        return next((block.known_from for block in self._unanswered if not block.decoded), None)

    def hear_feedback(self, frame: int) -> None:
        """Take in what has come by this frame's start."""
        while self._unanswered and self._unanswered[0].known_from <= frame:
            block = self._unanswered.pop(0)
            if block.tries == 1:
                self._move_offset(block)
            if block.decoded:
                continue
            if block.tries <= self._settings.max_repeats:
                self.refused.append(block)
            else:
                self._in_flight.give_back(block.pieces)
                self.given_up.append(block)

    def send(self, block: Block, trip: RoundTrip, grant_frames: int) -> None:
        """`grant_frames` lie between the start of the timer and the repeat's data."""
        if block.tries:
            self.refused.remove(block)
        block.tries += 1
        block.known_from, block.repeat_from = trip.known, trip.timer_starts + grant_frames
        self._unanswered.append(block)

    def decode(self, block: Block, mean: float, deviation: float, shannon_bits: float) -> bool:
        """Draw the information of one try. Under incremental redundancy the tries' add up."""
        if not self._settings.soft_combining:
            block.information_bits = block.shannon_bits = 0.0
        block.information_bits += mean + deviation * self._errors.standard_normal()
        block.shannon_bits += shannon_bits
        block.decoded = min(block.information_bits, block.shannon_bits) >= block.size_bits
        return block.decoded

    def _move_offset(self, block: Block) -> None:
        """The steps cancel where the target share of first tries fails."""
        target, (lowest_db, highest_db) = self._settings.target_error_share, OFFSETS_DB
        step_db = self._settings.step_db * max(FIRST_STEPS / (1 + self._refusals), 1)
        if block.decoded:
            if block.mcs == self._top_mcs:  # more would bring errors, and no higher rate
                highest_db = max(self._offset_db, 0)
            self._offset_db = min(self._offset_db + step_db * target / (1 - target), highest_db)
        else:
            self._offset_db = max(self._offset_db - step_db, lowest_db)
            self._refusals += 1
        self.offset = 10 ** (self._offset_db / 10)
