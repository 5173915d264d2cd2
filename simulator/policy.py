"""What a scheduler's spec stands for: the scheduler, and the options that every one has."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, cast, get_args

from scenarios.loading import parse_value
from scenarios.schema.drx import Drx
from scenarios.schema.nodes import Awake
from scheduler import Scheduler, catalogue
from simulator import own_scheduler

DRX_OPTIONS = (
    *(f"drx.{key}" for key in Drx.model_fields),
    *(f"drx.wake_up.{key}" for key in ("model", "lead_s", "power_w")),
)
COMMON_OPTIONS = ("hold", "awake", "drx", *DRX_OPTIONS)
_FILE_SPEC = re.compile(r"(?P<path>.+?\.py)\s*(?::(?P<rest>.*))?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Policy:
    """A scheduler, and when it may reach the MTs.

    Attributes:
        hold: The share of its delay budget for which an MT's data may be held back.
        awake: When the MTs are awake, in place of the scenario's `mt.awake`.
        drx: Keys of `mt.drx` with the values that every MT takes, as `{"cycle_s": 0.08}`.
        tuned_drx: Whether MTs start from their `tuned_drx` table, in place of `drx`.
    """

    scheduler: Scheduler
    hold: float = 0.0
    awake: Awake | None = None
    drx: Mapping[str, object] = field(default_factory=dict, hash=False)
    tuned_drx: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.hold <= 1:
            raise ValueError(f"hold is a share of the delay budget, from 0 to 1, not {self.hold}")
        modes = get_args(Awake)
        if self.awake is not None and self.awake not in modes:
            raise ValueError(f"awake cannot be {self.awake!r}; choose from {', '.join(modes)}")
        if not isinstance(self.drx, Mapping) or not all(isinstance(key, str) for key in self.drx):
            raise ValueError(f"drx must give values by key of mt.drx, not {self.drx!r:.60}")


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
        return replace(spec, scheduler=own_scheduler.guarded(spec.scheduler))
    if not isinstance(spec, str):
        return Policy(own_scheduler.guarded(spec))
    name, path, options = split(spec)
    if path is None:
        catalogue.refuse_unknown(name, options, options_of(spec))
    hold, awake = _share(options.pop("hold", "0")), options.pop("awake", None)
    drx_keys = [option for option in options if option.startswith("drx.")]
    drx = {key.removeprefix("drx."): parse_value(options.pop(key)) for key in drx_keys}
    # A user's class may have had an option of this name before the simulation did.
    tuned_drx = options.get("drx") == "tuned" and options_of(spec).count("drx") == 1
    if tuned_drx:
        del options["drx"]
    if path is None:
        if "drx" in options:
            raise ValueError(f"{name}: drx cannot be {options['drx']!r}; give drx=tuned or drx.KEY")
        written = ",".join(f"{option}={text}" for option, text in options.items())
        scheduler = catalogue.create(f"{name}:{written}", budget)
    else:
        scheduler = own_scheduler.create(path, name.rpartition(":")[2], options)
    return Policy(scheduler, hold, cast(Awake | None, awake), drx, tuned_drx)


def optional_method(scheduler: object, name: str) -> Callable[..., Any] | None:
    """`sleep_until` or `sleep_settings`, if the scheduler has it."""
    if isinstance(scheduler, own_scheduler.Guarded):
        return scheduler.optional_method(name)
    method = getattr(scheduler, name, None)
    return method if callable(method) else None


def _share(text: str) -> float:
    try:
        if not math.isnan(share := float(text)):
            return share
    except ValueError:
        pass
    raise ValueError(f"hold is a share of the delay budget, from 0 to 1, not {text!r}")
