"""The axes of a sweep: what each varied key changes, and the values that it takes."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, pairwise
from pathlib import PurePath
from typing import Any, NamedTuple

from scenarios.keys import spelling
from scenarios.loading import parse_value
from scheduler.catalogue import ENTRIES, split_at_commas
from simulator.measure.tables import SUMMARY, TABLES
from simulator.policy import is_scenario_key
from simulator.results.manifest import MAX_RUNS, as_text
from simulator.studies.schemes import Scheme, not_an_option

_TAKEN = {
    *("run", "point", "scheduler", "replication", "baseline", "metric", "cause", "replications"),
    *("mean", "ci_low", "ci_high", "relative", "relative_low", "relative_high"),
    *("category", "message"),
    *SUMMARY,
    *(column for table in TABLES.values() for column in table),
}


class Axis(NamedTuple):
    """`owner` is None for a scenario key; else "scheduler", or the name of those that it is for."""

    column: str
    owner: str | None
    key: str
    values: tuple[Any, ...]


def axes_of(vary: Mapping[str, tuple[Any, ...]], schemes: Sequence[Scheme]) -> list[Axis]:
    owners = {"scheduler", *ENTRIES, *(scheme.name for scheme in schemes)}
    axes: list[Axis] = []
    for typed, values in vary.items():
        column = key = typed.strip()
        first, *rest = re.split(r"[.:\[]", key, maxsplit=1)
        owner = None
        if spelling(key) in ("scheduler", "schedulers"):
            raise ValueError(f"vary {key}: name the schedulers with -s; each runs at every point")
        if rest and first in owners:
            owner, key = first, rest[0]
        elif (not rest or first == "drx") and not is_scenario_key(key):
            owner = "scheduler"
        if column in _TAKEN:
            column = f"{owner or 'scenario'}.{key}"
        if any((axis.owner, spelling(axis.key)) == (owner, spelling(key)) for axis in axes):
            raise ValueError(f"vary {typed}: this key is varied twice")
        axes.append(Axis(column, owner, key, values))
    return axes


def schemes_varied_by(axis: Axis, schemes: Iterable[Scheme]) -> list[str]:
    """The labels of the schemes that have this option and do not fix it themselves."""
    owners = [scheme for scheme in schemes if axis.owner in ("scheduler", scheme.name)]
    if not owners:
        raise ValueError(f"vary {axis.column}: {axis.owner} is none of the study's schedulers")
    if labels := [scheme.label for scheme in owners if scheme.leaves_open(axis.key)]:
        return labels
    raise not_an_option(axis.column, axis.key, owners)


def where(axes: Sequence[Axis], values: Sequence[Any]) -> str:
    """A point, for the end of a message."""
    pairs = (f"{axis.column}={as_text(value)}" for axis, value in zip(axes, values, strict=True))
    return f" (at {', '.join(pairs)})" if axes else ""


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
    items = split_at_commas(text)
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
