"""Which bits of a queue are in flight. They stay in the queue until they are delivered."""

from collections.abc import Iterator
from typing import Protocol

Piece = tuple[int, int]
"""The start and end of a run of bits, as places among all that the queue has ever accepted."""


class Buffer(Protocol):
    """An MT's queue."""

    bits: int
    accepted_bits: int

    def waiting(self) -> Iterator[tuple[int, int]]:
        """The arrival and the undelivered bits of each packet."""


class InFlight:
    """Bits are delivered in order, so those behind a failed block wait for it."""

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
