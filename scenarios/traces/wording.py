"""Small pieces of the readers' messages."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Remarks:
    """How a file was read (`notes`, which `check` prints), and the warnings about it (`doubts`)."""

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


def briefly(lines: Iterable[str], files: Iterable[Path], most: int = 4) -> list[str]:
    """Of more than `most` lines that differ only in files and numbers, the first and a count."""
    names = sorted((re.escape(str(file)) for file in files), key=len, reverse=True)
    varying = re.compile("|".join([*names, r"MT '[^']*'", r"-?(?:inf|\d[\d.,]*(?:e[+-]\d+)?)"]))
    alike: dict[str, list[str]] = {}
    for line in dict.fromkeys(lines):
        alike.setdefault(varying.sub("", line), []).append(line)
    return [
        line
        for same in alike.values()
        for line in (
            same if len(same) <= most else [f"{same[0]} (and {len(same) - 1:,} more alike)"]
        )
    ]


def shape_text(shape: Sequence[int]) -> str:
    """A shape as "26 x 2 x 30"."""
    return " x ".join(str(size) for size in shape) or "1"


def counted(count: int, noun: str) -> str:
    """A count with its noun, as "1 frame" or "2 frames"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
