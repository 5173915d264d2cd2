"""Each MT's `awake` mode and DRX settings: the scenario's, the scheduler's, then its options."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, get_args

from scenarios import keys
from scenarios.keys import validate_table
from scenarios.schema.drx import Drx
from scenarios.schema.fields import BadKey
from scenarios.schema.nodes import Awake
from scenarios.world import Terminal, World


class SleepOptions(Protocol):
    """The options on sleep that every scheduler has. `Policy` explains each."""

    @property
    def hold(self) -> float: ...

    @property
    def awake(self) -> Awake | None: ...

    @property
    def drx(self) -> Mapping[str, object]: ...

    @property
    def tuned_drx(self) -> bool: ...


class SleepSettings(NamedTuple):
    awake: Awake
    drx: Drx | None


def sleep_settings(world: World, options: SleepOptions, answer: object) -> list[SleepSettings]:
    """By MT. DRX settings that a scheduler or an option gives imply `awake = "drx"`."""
    wanted = _wanted_by_mt(answer, len(world.mts))
    if options.tuned_drx and not any(mt.tuned_drx for mt in world.mts):
        raise ValueError("drx=tuned needs a table tuned_drx in some [[mt]] of the scenario")
    found = []
    for mt, (awake, own) in zip(world.mts, wanted, strict=True):
        drx = _drx(mt, options, own)
        implied: Awake = "drx" if drx and (own or sets_timers(options)) else mt.awake
        found.append(SleepSettings(options.awake or awake or implied, drx))
    return found


def sets_timers(options: SleepOptions) -> bool:
    """Whether it has options that count only under DRX."""
    return options.tuned_drx or any(keys.spelling(key) != "crossslot" for key in options.drx)


def _drx(mt: Terminal, options: SleepOptions, wanted: Mapping[str, Any]) -> Drx | None:
    base = (options.tuned_drx and mt.tuned_drx) or mt.drx
    if not (wanted or options.drx):
        return base
    table = base.model_dump() if base else {}
    try:
        for changes in (wanted, options.drx):
            table = _changed(table, changes)
        return validate_table(Drx, table)
    except BadKey as error:
        raise ValueError(f"{mt.name}: drx.{error}") from None


def _changed(table: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Whole keys come first, and then those within a table, such as `wake_up.lead_s`."""
    for key in sorted(changes, key=lambda key: (key.count("."), not key.endswith(".model"))):
        head, _, inner = key.partition(".")
        name, value = keys.field_name(Drx, [Drx], head, ""), changes[key]
        if inner:
            within = table.get(name)
            value = (within if isinstance(within, dict) else {}) | {inner: value}
        table = keys.tidy(table | {name: value}, Drx, Path.cwd())
    return table


def _wanted_by_mt(answer: object, count: int) -> list[tuple[Awake | None, Mapping[str, Any]]]:
    """Checks the answer of a scheduler's `sleep_settings`."""
    by_mt = [answer] * count if isinstance(answer, Mapping) else answer
    if not isinstance(by_mt, Sequence) or len(by_mt) != count:
        raise ValueError(
            f"sleep_settings must return one dict, or a list of {count}, one for each MT"
        )
    return [_checked(own) for own in by_mt]


def _checked(wanted: object) -> tuple[Awake | None, Mapping[str, Any]]:
    if not isinstance(wanted, Mapping) or set(wanted) - {"awake", "drx"}:
        raise ValueError(f"sleep_settings must give dicts of awake and drx, not {wanted!r:.60}")
    awake, drx, modes = wanted.get("awake"), wanted.get("drx", {}), get_args(Awake)
    if awake not in (None, *modes):
        raise ValueError(
            f"sleep_settings: awake cannot be {awake!r}; choose from {', '.join(modes)}"
        )
    if not isinstance(drx, Mapping) or not all(isinstance(key, str) for key in drx):
        raise ValueError(f"sleep_settings: drx must give values by key of mt.drx, not {drx!r:.60}")
    return awake, drx
