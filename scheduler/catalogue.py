"""The built-in schedulers by name, and the text form `NAME:option=value,option=value`."""

import math
from collections.abc import Collection, Iterable
from dataclasses import fields
from difflib import get_close_matches
from functools import cache
from importlib import import_module
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

from scheduler.schedule import Scheduler

_CLOSERS = {"[": "]", "{": "}", '"': '"', "'": "'"}


class Entry(NamedTuple):
    description: str
    module: str  # imported on first use, since most need Numba
    class_name: str


_SLOTTED, _SWITCHING = "scheduler.optimal.slotted", "scheduler.optimal.switching"
_BASELINES = "scheduler.baselines"
ENTRIES = {
    "d-tdma": Entry("One MT at a time; the least energy for the MTs", _SLOTTED, "DTdma"),
    "ofdma": Entry("All MTs at once; the least energy for the BS", _SLOTTED, "Ofdma"),
    "ts-ofdma": Entry("Groups of MTs in turn; the paper's compromise", _SLOTTED, "TsOfdma"),
    "staggered": Entry("Each MT wakes once; on-periods overlap freely", _SWITCHING, "Staggered"),
    "free-switching": Entry("MTs switch at will; the true optimum", _SWITCHING, "FreeSwitching"),
    "lookahead": Entry(
        "Books each wake-up, and optimises each burst", "scheduler.lookahead", "Lookahead"
    ),
    "round-robin": Entry("Equal turns, at equal power", _BASELINES, "RoundRobin"),
    "proportional-fair": Entry(
        "Best rate against past throughput, at equal power", _BASELINES, "ProportionalFair"
    ),
    "max-rate": Entry("Best rate, at equal power", _BASELINES, "MaxRate"),
    "earliest-deadline": Entry(
        "Most urgent packet, at equal power", _BASELINES, "EarliestDeadline"
    ),
    "m-lwdf": Entry("Proportional fair times delay, at equal power", _BASELINES, "MLwdf"),
}


def create(spec: str, budget: str | None = None) -> Scheduler:
    """A new built-in scheduler, such as `"ofdma"` or `"ts-ofdma:slots=2,budget=frame"`.

    `budget` stands in for the option of that name, where a scheduler has it and `spec` is silent.
    """
    name, given = parse(spec)
    known = options_of(name)
    if budget is not None and "budget" in known:
        given.setdefault("budget", budget)
    refuse_unknown(name, given, known)
    values = {
        option: _convert(f"{name}: {option}", text, known[option]) for option, text in given.items()
    }
    scheduler: Scheduler = _class_of(name)(**values)
    return scheduler


def is_baseline(name: str) -> bool:
    return ENTRIES[name].module == _BASELINES


def parse(spec: str) -> tuple[str, dict[str, str]]:
    name, _, rest = (part.strip() for part in spec.partition(":"))
    options: dict[str, str] = {}
    for item in split_at_commas(rest) if rest else ():
        option, _, value = (part.strip() for part in item.partition("="))
        if not option or not value:
            raise ValueError(f"scheduler {spec!r}: write options as option=value, not {item!r}")
        if option in options:
            raise ValueError(f"scheduler {spec!r} gives the option {option} twice")
        options[option] = value
    return name, options


def split_at_commas(text: str) -> list[str]:
    """Cut at the commas that stand outside brackets and quotes, or at all if one is left open."""
    items, awaited = [""], [""]
    for character in text:
        if character == "," and len(awaited) == 1:
            items.append("")
            continue
        is_apostrophe = character == "'" and items[-1][-1:].isalnum()
        if character == awaited[-1]:
            awaited.pop()
        elif character in _CLOSERS and awaited[-1] not in ('"', "'") and not is_apostrophe:
            awaited.append(_CLOSERS[character])
        items[-1] += character
    return items if len(awaited) == 1 else text.split(",")


def refuse_unknown(name: str, given: Iterable[str], known: Collection[str]) -> None:
    for option in given:
        if option not in known:
            raise ValueError(f"{name} has no option {option!r}; {_suggest(option, known)}")


@cache
def options_of(name: str) -> dict[str, Any]:
    """The type of each of a scheduler's options."""
    kind = _class_of(name)
    types = get_type_hints(kind)
    return {field.name: types[field.name] for field in fields(kind) if field.init}


def _class_of(name: str) -> Any:
    if name not in ENTRIES:
        raise ValueError(f"unknown scheduler {name!r}; {_suggest(name, ENTRIES)}")
    return getattr(import_module(ENTRIES[name].module), ENTRIES[name].class_name)


def _convert(label: str, text: str, kind: Any) -> Any:
    if get_origin(kind) in (Union, UnionType):
        kind = next(option for option in get_args(kind) if option is not NoneType)
    if get_origin(kind) is Literal:
        if text not in get_args(kind):
            raise ValueError(f"{label} cannot be {text!r}; {_suggest(text, get_args(kind))}")
        return text
    if kind is str:
        return text
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError(f"{label} must be a {'whole ' * (kind is int)}number, not {text!r}")
    return kind(number)


def _suggest(word: str, known: Iterable[str]) -> str:
    if close := get_close_matches(word.lower(), list(known), 1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(known)}" if known else "it has none"
