"""The values of a varied key: a list, or a range."""

import json
import math
from collections.abc import Iterable, Mapping
from itertools import islice, pairwise
from pathlib import PurePath
from typing import Any

from scenarios.loading import parse_value
from simulator.results.manifest import MAX_RUNS, as_text

_CLOSERS = {"[": "]", "{": "}", '"': '"', "'": "'"}


def values_of(key: str, given: object) -> tuple[Any, ...]:
    """Plain data from an iterable, or from text as `--vary` takes it."""
    try:
        if isinstance(given, str):
            given = [value for item in _split(given) for value in _expand(item)]
        if isinstance(given, Mapping | set | frozenset) or not isinstance(given, Iterable):
            raise ValueError("give a list of values")
        values = tuple(_plain(value) for value in islice(given, MAX_RUNS + 1))
        if not values:
            raise ValueError("give at least one value")
        seen = set()
        for value in values:
            text = as_text(int(value) if type(value) is float and value.is_integer() else value)
            if text in seen:
                raise ValueError(f"the value {text} is given twice")
            seen.add(text)
    except ValueError as error:
        raise ValueError(f"vary {key}: {error}") from None
    return values


def _split(text: str) -> list[str]:
    """Cut at the commas that stand outside brackets and quotes."""
    items, awaited = [""], [""]
    for character in text:
        if character == "," and len(awaited) == 1:
            items.append("")
            continue
        if character == awaited[-1]:
            awaited.pop()
        elif character in _CLOSERS and awaited[-1] not in ('"', "'"):
            awaited.append(_CLOSERS[character])
        items[-1] += character
    if not all(item.strip() for item in items):
        raise ValueError("a value is empty; write V1,V2,... or log:FIRST:LAST:COUNT")
    return items


def _expand(item: str) -> list[object]:
    kind, colon, rest = item.strip().partition(":")
    if not colon or kind not in ("log", "lin"):
        return [parse_value(item)]
    try:
        first, last, count = (float(part) for part in rest.split(":"))
    except ValueError:
        raise ValueError(f"write a range as {kind}:FIRST:LAST:COUNT, not {item}") from None
    if not (count.is_integer() and 2 <= count <= MAX_RUNS):
        raise ValueError(f"{item}: COUNT must be a whole number from 2 to {MAX_RUNS:,}")
    if not math.isfinite(last - first) or (kind == "log" and min(first, last) <= 0):
        raise ValueError(f"{item}: the ends must be finite{' and above 0' * (kind == 'log')}")
    shares = [step / (count - 1) for step in range(int(count))]
    if kind == "log":
        points = [first ** (1 - share) * last**share for share in shares]
    else:
        noise = 1e-14 * abs(last - first)
        points = [first * (1 - share) + last * share for share in shares]
        points = [point if abs(point) > noise else 0.0 for point in points]
    # Rounded, so that they can be read and typed again, and are the same on every machine.
    for digits in (4, 10) if kind == "log" else (10,):
        rounded = [first, *(float(f"{point:.{digits}g}") for point in points[1:-1]), last]
        if all(abs(b - a) > 0.02 * abs(a) for a, b in pairwise(rounded)):
            break
    return [int(value) if value.is_integer() and abs(value) < 1e15 else value for value in rounded]


def _plain(value: object) -> Any:
    def convert(other: Any) -> Any:
        if isinstance(other, PurePath):
            return str(other)
        if hasattr(other, "tolist"):  # NumPy's numbers and arrays
            return other.tolist()
        raise ValueError

    try:
        return json.loads(json.dumps(value, default=convert, allow_nan=False))
    except (ValueError, TypeError, RecursionError):
        raise ValueError(f"{value!r:.60} is not a finite number, text, a list or a table") from None
