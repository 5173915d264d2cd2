"""What a scheduler's spec stands for: the scheduler, and the two options that every one has."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, cast, get_args

from scenarios.world import Awake
from scheduler import Scheduler, catalogue
from simulator import own_scheduler

COMMON_OPTIONS = ("hold", "awake")
_FILE_SPEC = re.compile(r"(?P<path>.+?\.py)\s*(?::(?P<rest>.*))?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Policy:
    """A scheduler, and when it may reach the MTs.

    Attributes:
        hold: The share of its delay budget for which an MT's data may be held back.
        awake: When the MTs are awake, in place of the scenario's `mt.awake`.
    """

    scheduler: Scheduler
    hold: float = 0.0
    awake: Awake | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.hold <= 1:
            raise ValueError(f"hold is a share of the delay budget, from 0 to 1, not {self.hold}")
        modes = get_args(Awake)
        if self.awake is not None and self.awake not in modes:
            raise ValueError(f"awake cannot be {self.awake!r}; choose from {', '.join(modes)}")


class Spec(NamedTuple):
    name: str  # a built-in name, or `FILE.py:Name`
    path: Path | None  # that file
    options: dict[str, str]


def split(spec: str) -> Spec:
    match = _FILE_SPEC.fullmatch(spec.strip())
    if not match:
        head, _, rest = spec.partition(":")
        if "," in head:
            raise ValueError(f"scheduler {spec!r}: give -s once for each scheduler")
        if head.strip() not in catalogue.ENTRIES and rest.isidentifier():
            raise ValueError(f"scheduler {spec!r}: for a class in a file, write {head}.py:{rest}")
        name, options = catalogue.parse(spec)
        return Spec(name, None, options)
    class_name, options = catalogue.parse(match["rest"] or "")
    if not class_name.isidentifier():
        raise ValueError(f"scheduler {spec!r}: name its class too, as in {match['path']}:Mine")
    return Spec(f"{match['path']}:{class_name}", Path(match["path"]).expanduser(), options)


def options_of(spec: str) -> tuple[str, ...]:
    """The names of the options that a spec's scheduler takes."""
    name, path, _ = split(spec)
    if path is None:
        return (*catalogue.options_of(name), *COMMON_OPTIONS)
    return (*own_scheduler.options_of(path, name.rpartition(":")[2]), *COMMON_OPTIONS)


def resolve(spec: str | Scheduler | Policy, budget: str | None = None) -> Policy:
    """A new scheduler for a spec. `budget` is for a built-in one that names none."""
    if isinstance(spec, Policy):
        return Policy(own_scheduler.guarded(spec.scheduler), spec.hold, spec.awake)
    if not isinstance(spec, str):
        return Policy(own_scheduler.guarded(spec))
    name, path, options = split(spec)
    if path is None:
        catalogue.refuse_unknown(name, options, options_of(spec))
    hold, awake = _share(options.pop("hold", "0")), options.pop("awake", None)
    if path is None:
        written = ",".join(f"{option}={text}" for option, text in options.items())
        scheduler = catalogue.create(f"{name}:{written}", budget)
    else:
        scheduler = own_scheduler.create(path, name.rpartition(":")[2], options)
    return Policy(scheduler, hold, cast(Awake | None, awake))


def _share(text: str) -> float:
    try:
        if not math.isnan(share := float(text)):
            return share
    except ValueError:
        pass
    raise ValueError(f"hold is a share of the delay budget, from 0 to 1, not {text!r}")
