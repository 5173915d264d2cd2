"""What a spec, `Label=NAME:option=value,...`, stands for: a scheduler and the common options."""

import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from scenarios import Scenario
from scenarios.keys import every_key, respell
from scenarios.loading import apply_overrides, parse_value
from scenarios.schema.drx import Drx
from scenarios.schema.nodes import Awake
from scheduler import Scheduler, catalogue
from scheduler.adapt import Priced, Threshold
from simulator import own_scheduler

Adapt = Literal["none", "threshold", "priced"]
DRX_OPTIONS = (
    *(f"drx.{key}" for key in Drx.model_fields),
    *(f"drx.wake_up.{key}" for key in ("model", "lead_s", "power_w")),
)
_POLICY_OPTIONS = ("hold", "awake", "adapt", "keep", "toll")
"""Options that set the field of `Policy` with their name, which checks the value."""
COMMON_OPTIONS = (*_POLICY_OPTIONS, "drx", *DRX_OPTIONS)
_FILE_SPEC = re.compile(r"(?P<path>.+?\.py)\s*(?::(?P<rest>.*))?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Policy:
    """A scheduler, and when it may reach the MTs.

    Attributes:
        hold: The share of its delay budget for which an MT's data may be held back.
        awake: When the MTs are awake, in place of the scenario's `mt.awake`.
        drx: Keys of `mt.drx` with the values that every MT takes, as `{"cycle_s": 0.08}`.
        tuned_drx: Whether MTs start from their `tuned_drx` table, in place of `drx`.
        overrides: Scenario values for this scheduler alone, as `{"bs.power_offset_db": -6}`.
        adapt: The rule that chooses the BS's units and power: "none", "threshold" or "priced".
            None leaves it to the scheduler.
        keep: The share of each MT's rate that the threshold rule keeps. None: 0.9.
        toll: Whether the priced rule pays for the interference that it causes.
    """

    scheduler: Scheduler
    hold: float = 0.0
    awake: Awake | None = None
    drx: Mapping[str, object] = field(default_factory=dict, hash=False)
    tuned_drx: bool = False
    overrides: Mapping[str, object] = field(default_factory=dict, hash=False, kw_only=True)
    adapt: Adapt | None = field(default=None, kw_only=True)
    keep: float | None = field(default=None, kw_only=True)
    toll: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        if not (isinstance(self.hold, Real) and 0 <= self.hold <= 1):
            raise ValueError(f"hold is a share of the delay budget, from 0 to 1, not {self.hold!r}")
        modes = get_args(Awake)
        if self.awake is not None and self.awake not in modes:
            raise ValueError(f"awake cannot be {self.awake!r}; choose from {', '.join(modes)}")
        if not isinstance(self.drx, Mapping) or not all(isinstance(key, str) for key in self.drx):
            raise ValueError(f"drx must give values by key of mt.drx, not {self.drx!r:.60}")
        if not isinstance(self.overrides, Mapping):
            raise ValueError(f"overrides must give values by key, not {self.overrides!r:.60}")
        rules = get_args(Adapt)
        if self.adapt is not None and self.adapt not in rules:
            raise ValueError(f"adapt cannot be {self.adapt!r}; choose from {', '.join(rules)}")
        if self.keep is not None and not (isinstance(self.keep, Real) and 0 <= self.keep <= 1):
            raise ValueError(f"keep is a share of the full rate, from 0 to 1, not {self.keep!r}")
        if not isinstance(self.toll, bool):
            raise ValueError(f"toll must be true or false, not {self.toll!r}")


class Recipe(NamedTuple):
    """Stands for a spec where a function makes each new scheduler."""

    make: Callable[[], Scheduler | Policy]


class Spec(NamedTuple):
    name: str  # a built-in name, or `FILE.py:Name`
    path: Path | None  # that file
    options: dict[str, str]


def split_label(text: str, folder: Path = Path()) -> tuple[str | None, str]:
    """The label, if there is one, and the spec. A label and a file's path may both hold `=`."""

    def is_spec(part: str) -> bool:
        if part.partition(":")[0].strip() in catalogue.ENTRIES:
            return True
        file = _FILE_SPEC.fullmatch(part.strip())
        path = os.path.expanduser(file["path"]) if file else ""  # noqa: PTH111 (Path's may raise)
        return os.path.isfile(path) or os.path.isfile(folder / path)  # noqa: PTH113

    cuts = [place for place, character in enumerate(text) if character == "="]
    if not cuts or is_spec(text):
        return None, text.strip()
    file = _FILE_SPEC.fullmatch(text.strip())
    if file and "=" not in file["path"]:
        return None, text.strip()
    fallback = None if ":" in text[: cuts[0]] else cuts[0]  # a bad spec, to be refused by its name
    cut = next((place for place in cuts if is_spec(text[place + 1 :])), fallback)
    if cut is None:
        return None, text.strip()
    if not text[:cut].strip():
        raise ValueError(f"scheduler {text!r}: the label is empty; write Label=NAME:option=value")
    return text[:cut].strip(), text[cut + 1 :].strip()


def is_scenario_key(key: str) -> bool:
    return respell(re.split(r"[.\[]", key)[0], Scenario.model_fields) is not None


def split(spec: str) -> Spec:
    """The parts of a spec that has no label."""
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
    """The names of the options that a spec's scheduler takes, but for scenario keys."""
    name, path, _ = split(spec)
    if path is None:
        return (*catalogue.options_of(name), *COMMON_OPTIONS)
    kind = own_scheduler.class_in(path, name.rpartition(":")[2])
    return (*own_scheduler.parameters_of(kind), *COMMON_OPTIONS)


def is_override(option: str, kind: Any = None) -> bool:
    """Whether an option sets a scenario key. A user's class keeps its own, such as `seed`."""
    if not is_scenario_key(option):
        return False
    if kind is None or not option.isidentifier():
        return True
    return not (option in own_scheduler.parameters_of(kind) or own_scheduler.takes_any_option(kind))


def is_common(option: str, own: Collection[str]) -> bool:
    """Whether `Policy` takes an option. A scheduler's `own` come first, but for these few."""
    if option in ("hold", "awake") or option.startswith("drx."):
        return True
    return option in COMMON_OPTIONS and option not in own


def with_options(policy: Policy, options: Mapping[str, Any]) -> Policy:
    """With these common options and scenario keys set."""
    for option, value in options.items():
        if option in _POLICY_OPTIONS:
            policy = replace(policy, **{option: value})
        elif option.startswith("drx."):
            policy = replace(policy, drx={**policy.drx, option.removeprefix("drx."): value})
        elif option != "drx":
            policy = replace(policy, overrides={**policy.overrides, option: value})
        elif value == "tuned":
            policy = replace(policy, tuned_drx=True)
        else:
            raise ValueError(f"drx cannot be {value!r}; give drx=tuned or drx.KEY")
    return policy


def options_set(policy: Policy) -> dict[str, Any]:
    """The inverse of `with_options`: those that are not at their defaults."""
    plain = Policy(policy.scheduler)
    options = {name: getattr(policy, name) for name in _POLICY_OPTIONS}
    options = {name: value for name, value in options.items() if value != getattr(plain, name)}
    options |= {"drx": "tuned"} if policy.tuned_drx else {}
    return (
        options | {f"drx.{key}": value for key, value in policy.drx.items()} | {**policy.overrides}
    )


def resolve(spec: str | Scheduler | Policy | Recipe, budget: str | None = None) -> Policy:
    """A new scheduler for a spec. `budget` is for a built-in one that names none."""
    if isinstance(spec, Recipe):
        spec = spec.make()
    if isinstance(spec, Policy):
        return replace(spec, scheduler=own_scheduler.guarded(spec.scheduler))
    if not isinstance(spec, str):
        return Policy(own_scheduler.guarded(spec))
    name, path, options = split(split_label(spec)[1])
    kind = own_scheduler.class_in(path, name.rpartition(":")[2]) if path else None
    own = own_scheduler.parameters_of(kind) if path else catalogue.options_of(name)
    common = {
        option: _value(option, options.pop(option))
        for option in list(options)
        if is_common(option, own) or is_override(option, kind)
    }
    scheduler: Scheduler
    if path:
        shown = f"{path.name}:{name.rpartition(':')[2]}"
        scheduler = own_scheduler.instance(kind, shown, path, options)
    else:
        _refuse_unknown(name, options)
        written = ",".join(f"{option}={text}" for option, text in options.items())
        scheduler = catalogue.create(f"{name}:{written}", budget)
    return with_options(Policy(scheduler), common)


def _refuse_unknown(name: str, options: Collection[str]) -> None:
    known = options_of(name)
    for option in (option for option in options if option not in known):
        if keys := sorted({repr(key) for key in every_key() if key.endswith(f".{option}")}):
            raise ValueError(
                f"{name} has no option {option!r}; did you mean the scenario key "
                f"{' or '.join(keys)}?"
            )
    catalogue.refuse_unknown(name, options, known)


def prepare(scenario: Scenario, spec: str | Scheduler | Policy | Recipe) -> tuple[Scenario, Policy]:
    """The scenario with the spec's own values of its keys, and a new scheduler for it."""
    policy = resolve(spec, scenario.bs.budget)
    if not policy.overrides:
        return scenario, policy
    changed = apply_overrides(scenario, policy.overrides)
    if changed.bs.budget != scenario.bs.budget:
        policy = resolve(spec, changed.bs.budget)
    return changed, policy


def one_for_each(
    scenario: Scenario, spec: str | Scheduler | Policy | Recipe, cells: int
) -> list[Policy]:
    """A new scheduler for each cell of the scenario that `prepare` gave. An object is copied."""
    is_made_anew = isinstance(spec, str | type | Recipe)
    specs = (spec if is_made_anew else own_scheduler.copied(spec, "cell") for _ in range(cells))
    return [resolve(each, scenario.bs.budget) for each in specs]


def without_overrides(given: Scheduler | Policy) -> Scheduler | Policy:
    """For a scenario that has them already, with its files where they are on this machine."""
    return replace(given, overrides={}) if isinstance(given, Policy) else given


def optional_method(scheduler: object, name: str) -> Callable[..., Any] | None:
    """`sleep_until`, `sleep_settings` or `choose_setting`, if the scheduler has it."""
    if isinstance(scheduler, own_scheduler.Guarded):
        return scheduler.optional_method(name)
    method = getattr(scheduler, name, None)
    return method if callable(method) else None


def setting_chooser(policy: Policy, has_antennas: bool) -> Callable[..., Any] | None:
    """The `choose_setting` of the policy's rule, or else of its scheduler; None for neither.

    A scheduler's `default_adapt` names the rule that it takes where the BS has antennas.
    """
    scheduler, rule = policy.scheduler, policy.adapt
    if rule is None and has_antennas:
        plain = scheduler.scheduler if isinstance(scheduler, own_scheduler.Guarded) else scheduler
        rule = getattr(plain, "default_adapt", None)
    if policy.keep is not None and rule != "threshold":
        raise ValueError("keep belongs to adapt=threshold; give that too")
    if not policy.toll and rule in ("none", "threshold"):
        raise ValueError(f"toll belongs to adapt=priced, not to adapt={rule}")
    if rule == "threshold":
        return (Threshold() if policy.keep is None else Threshold(policy.keep)).choose_setting
    if rule == "priced":
        return Priced().choose_setting
    return optional_method(scheduler, "choose_setting") if rule is None else None


def _value(option: str, text: str) -> object:
    """`none` unsets a key, but is a word like any other to an option of `Policy`."""
    value = parse_value(text)
    return text if value is None and option in (*_POLICY_OPTIONS, "drx") else value
