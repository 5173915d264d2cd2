"""Random streams: one for each MT and purpose, so that no draw changes another."""

import hashlib
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction

import numpy as np

from scenarios.schema.scenario import Scenario, mt_count

_HASH_BYTES = 16
_GOLDEN_STEP = Fraction(832_040, 1_346_269)  # its multiples spread evenly from 0 to 1


class Purpose(IntEnum):
    """These numbers are part of every seeded result: add to them, never change them."""

    FADING = 0
    PLACE = 1
    LINE_OF_SIGHT = 2
    SHADOWING = 3
    TRAFFIC = 4
    BLOCK_ERRORS = 5
    TRAFFIC_LEVEL = 6
    INDOORS = 10
    BURSTS = 11
    CLUSTERS = 12
    DRX_OFFSET = 20


@dataclass(frozen=True)
class Streams:
    """The streams of one MT in one replication."""

    seed: int
    replication: int
    mt: int  # its identity, which need not be its index
    trace_start: Fraction = Fraction(0)  # how far into a shared, shifted trace it starts

    def open(self, purpose: Purpose, chunk: int = 0) -> np.random.Generator:
        """A generator at the start of its stream."""
        key = (self.replication, self.mt, int(purpose), chunk)
        return np.random.Generator(
            np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key))
        )


def mt_streams(scenario: Scenario, replication: int) -> list[Streams]:
    """Each MT's streams, in the order of the MTs.

    They follow from its table's name, how many earlier tables have that name (or also have none),
    and its copy number. In format 1 they follow from its index among all MTs.
    """
    seed, mts = scenario.seed, mt_count(scenario)
    if scenario.format == 1:
        return [Streams(seed, replication, mt, Fraction(mt, mts)) for mt in range(mts)]
    streams = []
    earlier: Counter[str | None] = Counter()
    for table in scenario.mt:
        first, start = _origin(table.name, earlier[table.name])
        earlier[table.name] += 1
        streams += [
            Streams(seed, replication, first + copy, (start + _mirrored(copy)) % 1)
            for copy in range(table.count)
        ]
    return streams


def differs_in_format_1(scenario: Scenario) -> bool:
    """Whether some MT would get other draws, or start elsewhere in a shifted trace."""
    is_shifted = getattr(scenario.channel, "single_link", None) == "shifted"
    first_format = mt_streams(scenario.model_copy(update={"format": 1}), replication=0)
    return any(
        old.mt != new.mt or (is_shifted and old.trace_start != new.trace_start)
        for old, new in zip(first_format, mt_streams(scenario, replication=0), strict=True)
    )


def _origin(name: str | None, earlier: int) -> tuple[int, Fraction]:
    """The identity of a table's first MT, and where it starts in a shared trace."""
    if name is None and not earlier:
        return 0, Fraction(0)  # the draws of format 1
    label = f"{earlier} {name or ''}".encode(errors="surrogatepass")
    identity = int.from_bytes(hashlib.sha256(label).digest()[:_HASH_BYTES])
    return identity, Fraction(identity, 256**_HASH_BYTES) if name else earlier * _GOLDEN_STEP


def _mirrored(number: int) -> Fraction:
    """Van der Corput's 0, 1/2, 1/4, 3/4, 1/8, ...: evenly spread, wherever it is cut short."""
    digits = f"{number:b}"
    return Fraction(int(digits[::-1], 2), 2 ** len(digits))
