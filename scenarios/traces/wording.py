"""Small pieces of the readers' messages."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field


@dataclass
class Remarks:
    """What a reader decided about a file (`notes`), and what it is unsure of (`doubts`)."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def quoted(text: object) -> str:
    """A cell or name from a file, cut short and with control characters escaped."""
    shown = str(text).strip()
    return repr(shown if len(shown) <= 40 else shown[:37] + "...")


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, quoted."""
    every = list(items)
    shown = ", ".join(quoted(item) for item in every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def shape_text(shape: Sequence[int]) -> str:
    """A shape as "26 x 2 x 30"."""
    return " x ".join(str(size) for size in shape) or "1"


def counted(count: int, noun: str) -> str:
    """A count with its noun, as "1 frame" or "2 frames"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
