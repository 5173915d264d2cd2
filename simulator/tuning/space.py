"""What a search may set: the user's knobs, and NR's mechanisms within TS 38.331's lists."""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from scenarios import Scenario, ScenarioWarning
from scenarios.keys import respell, suggestion
from scenarios.schema.drx import Drx
from scenarios.schema.nodes import Mt
from scheduler import catalogue
from scheduler.lookahead.nr import CYCLES_MS, NON_INTEGER_CYCLES_MS, SKIPS_MS, TIMERS_MS
from simulator.studies.axes import values_of
from simulator.studies.schemes import joined, not_an_option, spec_schemes

Setting = dict[str, Any]
"""Values by key. A mechanism whose keys are missing stays as the scenario has it."""
Search = str | Iterable[str] | Mapping[str, object] | None

SCHEDULER = "scheduler"
_DRX_KEYS = {
    "drx": ("cycle_s", "on_s", "inactivity_s", "command", "skip_s"),
    "short-cycle": ("short_cycle_s",),
    "cross-slot": ("cross_slot",),
    "wake-up": ("wake_up",),
    "offsets": ("offset_s",),
}
_NR = (*_DRX_KEYS, "cell-dtx", "adapt")
MECHANISMS = (*_NR, "nr", "schedulers")
_DTX_CYCLE, _DTX_ON = "bs.dtx.cycle_s", "bs.dtx.on_s"
_TIMERS = ("cycle_s", "on_s", "inactivity_s", "offset_s")
_SHORT_CYCLES_MS = (
    *range(2, 9),
    10,
    14,
    16,
    20,
    30,
    32,
    35,
    40,
    64,
    80,
    128,
    160,
    256,
    320,
    512,
    640,
)
_LONG_TIMERS_MS = (400, 600, 800, 1000, 1200, 1600)
_STANDARD_MS = {
    "cycle_s": (*CYCLES_MS, *NON_INTEGER_CYCLES_MS),
    "short_cycle_s": (*_SHORT_CYCLES_MS, *NON_INTEGER_CYCLES_MS),
    "on_s": (*(n / 32 for n in range(1, 32)), *TIMERS_MS, *_LONG_TIMERS_MS),
    "inactivity_s": (0, *TIMERS_MS, 750, 1280, 1920, 2560),
    "skip_s": (*(n / 2 for n in range(1, 41)), *SKIPS_MS),
}
# Of those, enough to span the range: neighbours such as 13 and 14 ms would only slow the search.
_SEARCHED_MS = {
    "short_cycle_s": (5, 10, 20, 40, 80, 160),
    "on_s": (0.5, 1, 2, 3, 4, 5, 6, 8, 10, 20),
    "inactivity_s": (0, 1, 2, 4, 8, 10, 20, 40, 100, 200),
    "skip_s": (2, 4, 8, 12, 16, 20, 40, 100),
}
_DTX_CYCLES_MS = (10, 20, 40, 80, 160, 320)
_KEEPS = (None, 0.98, 0.95, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5)
_LEAN_SHARES = (0.5, 0.8, 0.25)  # the first cycles to try, as shares of the delay budget
_LONGEST_CYCLE_S = 1.28  # for traffic with no delay budget


class Knob(NamedTuple):
    """`given` is the scenario's own value. The user chose the values, unless it `is_standard`."""

    values: tuple[Any, ...]
    mt_class: str | None
    is_standard: bool = False
    given: Any = None

    @property
    def is_ordered(self) -> bool:
        return all(value is None or type(value) in (int, float) for value in self.values)

    def nearest(self, wanted: Any, among: Iterable[Any] | None = None) -> Any:
        values = [*(self.values if among is None else among)]
        numbers = [value for value in values if type(value) in (int, float)]
        if wanted in values or not numbers or type(wanted) not in (int, float):
            return wanted if wanted in values else values[0]
        return min(numbers, key=lambda value: abs(value - wanted))


class _Class(NamedTuple):
    """`table` is the key of the DRX table that its MTs use, such as `mt.voice.drx`."""

    name: str
    table: str
    mt: Mt
    drx: Drx | None


class Space:
    """The knobs by key, and the spec that each setting stands for."""

    def __init__(self, scenario: Scenario, specs: Sequence[str], search: Search) -> None:
        self._scenario, asked = scenario, _asked(search)
        names = {name for key in asked if asked[key] is None for name in _expanded(key)}
        specs = [*map(str, asked.pop(SCHEDULER, None) or specs)]
        if "schedulers" in names:
            specs += filter(catalogue.is_baseline, catalogue.ENTRIES)
        self._schemes = {scheme.as_typed(): scheme for scheme in spec_schemes(specs)}
        is_tuned = all(scheme.fixed.get("drx") == "tuned" for scheme in self._schemes.values())
        self._classes = _classes(scenario, is_tuned)
        self.knobs = {SCHEDULER: Knob(tuple(self._schemes), None)}
        for key, values in asked.items():
            if key not in MECHANISMS or values is not None:
                self.knobs[key] = self._users_knob(key, values)
        for key, knob in self._standard_knobs(names).items():
            shared = re.sub(r"^mt\..*\.(tuned_)?drx\.", "drx.", key)
            if not {key, shared} & self.knobs.keys() and self._is_open(key, shared):
                self.knobs[key] = knob
        if any("seed" in scheme.at({}).overrides for scheme in self._schemes.values()) or (
            "seed" in self.knobs
        ):
            raise ValueError("tune needs fresh replications, so no scheme can set the seed")
        if self.size == 1:
            raise ValueError("there is only one setting to try; give more values with --search")

    @property
    def size(self) -> int:
        return math.prod(len(knob.values) for knob in self.knobs.values())

    def sets_weights(self) -> bool:
        """Whether a knob or a scheme changes what the objective is."""
        keys = [key for scheme in self._schemes.values() for key in scheme.at({}).overrides]
        return any(key.endswith(".weight") for key in (*keys, *self.knobs))

    def by_class(self) -> dict[str | None, list[str]]:
        """The keys that have a choice. Those of the whole cell are under None."""
        keys = defaultdict(list)
        for key, knob in self.knobs.items():
            if len(knob.values) > 1:
                keys[knob.mt_class].append(key)
        return dict(keys)

    def holds(self, setting: Setting) -> bool:
        has_all = all(knob.is_standard or key in setting for key, knob in self.knobs.items())
        return has_all and all(
            key in self.knobs and value in self.knobs[key].values for key, value in setting.items()
        )

    def plain(self) -> Setting:
        """The scheme as it is given, with the first of each of the user's values."""
        return {key: knob.values[0] for key, knob in self.knobs.items() if not knob.is_standard}

    def starts(self) -> list[Setting]:
        """Settings of the classes' DRX: their `tuned_drx`, lean timers, and the scenario's own.

        Lean timers listen briefly and end each burst with a DRX Command, which leaves the cycle to
        set the delay. So they come with several cycles.
        """
        plain = self.plain()

        def start(values_of_class: Callable[[_Class], Mapping[str, Any]]) -> Setting:
            setting = self.filled(plain)
            for each in self._classes:
                for name, value in values_of_class(each).items():
                    if (key := f"{each.table}.{name}") not in plain and key in self.knobs:
                        setting[key] = self.knobs[key].nearest(value)
            return setting

        def lean(each: _Class, share: float) -> dict[str, Any]:
            cycle_s = share * _budget_s([each.mt])
            return {"cycle_s": cycle_s, "on_s": 0.001, "command": True, "skip_s": None}

        return [
            start(lambda each: _values(each.mt.tuned_drx)),
            *(start(partial(lean, share=share)) for share in _LEAN_SHARES),
            start(lambda each: {}),
        ]

    def guesses(self) -> list[Setting]:
        """Single changes for the whole cell, each worth one trial."""
        guesses: list[Setting] = [
            *({"keep": keep} for keep in (0.95, 0.85, 0.7)),
            {_DTX_CYCLE: 0.02, _DTX_ON: 0.01},
            *({SCHEDULER: spec} for spec in self._schemes),
        ]
        for name, value in (("cross_slot", True), ("offset_s", 0), ("wake_up", True)):
            guesses.append({f"{each.table}.{name}": value for each in self._classes})
        return [guess for guess in guesses if self.holds(self.plain() | guess)]

    def filled(self, setting: Setting) -> Setting:
        return {key: knob.nearest(knob.given) for key, knob in self.knobs.items()} | setting

    def settled(self, setting: Setting) -> Setting:
        """With our own knobs moved to where NR allows them together, and idle ones at rest."""
        setting = dict(setting)
        if setting.get(_DTX_CYCLE) and _DTX_ON in self.knobs:
            setting.setdefault(_DTX_ON, self.knobs[_DTX_ON].nearest(0.01))

        def limit(key: str, allows: Any) -> None:
            if key in setting and (knob := self.knobs[key]).is_standard:
                allowed = [value for value in knob.values if value is None or allows(value)]
                setting[key] = knob.nearest(setting[key], allowed or None)

        dtx_s = setting.get(_DTX_CYCLE, getattr(self._scenario.bs.dtx, "cycle_s", None))
        limit(_DTX_ON, lambda on_s: dtx_s and on_s < dtx_s)
        if not dtx_s and _DTX_ON in setting and self.knobs[_DTX_ON].is_standard:
            setting[_DTX_ON] = self.knobs[_DTX_ON].nearest(0.01)
        for each in self._classes:
            self._settle(each, setting, limit, dtx_s)
        return setting

    def _settle(self, each: _Class, setting: Setting, limit: Any, dtx_s: float | None) -> None:
        def now(name: str) -> Any:
            given = setting.get(f"{each.table}.{name}", _values(each.drx or Drx())[name])
            return setting.get(f"drx.{name}", given)

        def fits_dtx(cycle_s: float) -> bool:
            return not dtx_s or _divides(*sorted((cycle_s, dtx_s)))

        cycle = f"{each.table}.cycle_s"
        if each.mt.awake == "drx" and cycle in self.knobs and not fits_dtx(now("cycle_s")):
            setting |= {k: v for k, v in self.filled(setting).items() if k.startswith(each.table)}
        limit(cycle, fits_dtx)
        limit(f"{each.table}.on_s", lambda on_s: on_s < now("cycle_s"))
        limit(f"{each.table}.skip_s", lambda _: not now("command"))
        limit(
            f"{each.table}.short_cycle_s",
            lambda s: now("on_s") < s < now("cycle_s") and _divides(s, now("cycle_s")),
        )

    def spec(self, setting: Setting) -> str:
        """It leaves out what the scenario has already, and options that its scheduler lacks."""
        scheme, options = self._schemes[setting[SCHEDULER]], {}
        for key, knob in self.knobs.items():
            is_timer = key.startswith("mt.") and key.endswith(_TIMERS) and "short" not in key
            if key in setting and (is_timer or not knob.is_standard or setting[key] != knob.given):
                options[key] = setting[key]
        if setting.get(_DTX_CYCLE, 1) is None:
            options = {key: options[key] for key in options if not key.startswith("bs.dtx.")}
            options |= {"bs.dtx": None} if self._scenario.bs.dtx else {}
        if options.get("keep") is not None and self.knobs["keep"].is_standard:
            options = {"adapt": "threshold"} | options
        for each in self._classes:
            if (cycle := f"{each.table}.cycle_s") in setting and self.knobs[cycle].is_standard:
                options.setdefault(f"{each.table}.offset_s", "traffic")
                if each.mt.awake != "drx":
                    options.setdefault(f"{each.table.rpartition('.')[0]}.awake", "drx")
        taken = {key: value for key, value in options.items() if scheme.leaves_open(key)}
        by_table = sorted(taken, key=lambda key: key.rpartition(".")[0])
        return joined(scheme.as_typed(), scheme.texts({key: taken[key] for key in by_table}))

    def _is_open(self, *keys: str) -> bool:
        return any(all(map(scheme.leaves_open, keys)) for scheme in self._schemes.values())

    def _users_knob(self, key: str, values: tuple[Any, ...] | None) -> Knob:
        if values is None:
            standard = self._standard_knobs(_NR) if self._scenario.frame.period_s else {}
            if key not in standard:
                hint = suggestion(key, [*MECHANISMS, *standard], "the mechanisms are")
                raise ValueError(f"search {key}: write KEY=V1,V2,... or a mechanism's name; {hint}")
            values = standard[key].values
        if not self._is_open(key):
            refusal = not_an_option(key, key, [*self._schemes.values()])
            raise ValueError(f"search{str(refusal).removeprefix('vary')}")
        _warn_if_not_standard(key, values)
        owners = (c.name for c in self._classes if key.startswith(c.table.rpartition(".")[0] + "."))
        knob = Knob(values, next(owners, None))
        if knob.is_ordered:
            return knob._replace(
                values=tuple(sorted(values, key=lambda v: (v is not None, v or 0)))
            )
        return knob

    def _standard_knobs(self, names: Iterable[str]) -> dict[str, Knob]:
        scenario, knobs = self._scenario, {}
        if {*names} & {*_DRX_KEYS, "cell-dtx"} and not scenario.frame.period_s:
            raise ValueError(
                "DRX needs frame.period_s; name what to search, as in --search slots=1,2"
            )
        for each in self._classes:
            given = _values(each.drx or Drx())
            for name in (key for asked in _DRX_KEYS if asked in names for key in _DRX_KEYS[asked]):
                values = self._standard_values(name, [each.mt])
                knobs[f"{each.table}.{name}"] = Knob(values, each.name, True, given[name])
        if "cell-dtx" in names:
            dtx, budget_s = scenario.bs.dtx, min(_budget_s([each.mt]) for each in self._classes)
            cycles_s = [s for s in self._cycles_s(_DTX_CYCLES_MS) if s <= 2 * budget_s]
            knobs[_DTX_CYCLE] = Knob((None, *cycles_s), None, True, dtx and dtx.cycle_s)
            ons_s = [s for s in self._whole_frames(TIMERS_MS) if s < max(cycles_s, default=0)]
            knobs[_DTX_ON] = Knob(tuple(ons_s), None, True, dtx and dtx.on_s)
            if not ons_s:
                del knobs[_DTX_CYCLE], knobs[_DTX_ON]
        if "adapt" in names:
            knobs["keep"] = Knob(_KEEPS, None, True)
        return {key: knob for key, knob in knobs.items() if knob.values}

    def _standard_values(self, name: str, mts: Sequence[Mt]) -> tuple[Any, ...]:
        if name == "offset_s":
            return ("traffic", 0)  # the BS sleeps longer if all MTs wake together
        if name not in _STANDARD_MS:
            return (False, True)
        if name != "cycle_s":
            values_s = self._whole_frames(_SEARCHED_MS[name])
            return (None, *values_s) if name in ("skip_s", "short_cycle_s") else tuple(values_s)
        cycles_s = self._cycles_s(CYCLES_MS)
        # A cycle that is long beside the run would save by leaving its packets for later.
        run_s = self._scenario.frames * (self._scenario.frame.period_s or 0)
        longest_s = min(1.3 * _budget_s(mts), run_s / 4)
        cycles_s = cycles_s[:2] + [cycle_s for cycle_s in cycles_s[2:] if cycle_s <= longest_s]
        if any(mt.traffic.model in ("xr", "periodic") for mt in mts):
            beats_s = (round(ms / 1e3, 6) for ms in NON_INTEGER_CYCLES_MS)
            cycles_s += [s for s in beats_s if self._has_room(s) and s <= max(longest_s, 0.02)]
        return tuple(sorted(cycles_s))

    def _cycles_s(self, lengths_ms: Iterable[float]) -> list[float]:
        return [*filter(self._has_room, self._whole_frames(lengths_ms))]

    def _has_room(self, cycle_s: float) -> bool:
        """For a frame asleep."""
        return cycle_s > 1.5 * (self._scenario.frame.period_s or 0)

    def _whole_frames(self, lengths_ms: Iterable[float]) -> list[float]:
        period_s = self._scenario.frame.period_s or 1.0
        return [ms / 1e3 for ms in lengths_ms if _divides(period_s, ms / 1e3)]


def _asked(search: Search) -> dict[str, tuple[Any, ...] | None]:
    """None for a name alone."""
    if not isinstance(search, Mapping):
        texts = [search] if isinstance(search, str) else [*(search or ())]
        parts = [str(text).partition("=") for text in texts]
        search = {key.strip(): values if equals else None for key, equals, values in parts}
        if len(search) < len(parts):
            raise ValueError("search: a key is given twice; list its values once, with commas")
    try:
        asked = {str(k): None if v is None else values_of(k, v) for k, v in search.items()}
    except ValueError as error:
        raise ValueError(f"search{str(error).removeprefix('vary')}") from None
    return asked or {"drx": None}


def _expanded(name: str) -> Sequence[str]:
    return _NR if name == "nr" else [name]


def _classes(scenario: Scenario, is_tuned: bool) -> list[_Class]:
    found: dict[str, _Class] = {}
    for index, mt in enumerate(scenario.mt):
        is_word = re.fullmatch(r"[^\W\d][\w -]*", mt.name or "")
        key = mt.name if is_word and not respell(is_word[0], Mt.model_fields) else index
        table = "tuned_drx" if is_tuned and mt.tuned_drx else "drx"
        own = _Class(mt.name or f"mt.{index}", f"mt.{key}.{table}", mt, getattr(mt, table))
        if mt.count:
            found.setdefault(own.table, own)
    return [*found.values()]


def _values(drx: Drx | None) -> dict[str, Any]:
    """A table's values as the knobs have them."""
    if drx is None:
        return {}
    values = {name: getattr(drx, name) for names in _DRX_KEYS.values() for name in names}
    skip_s = drx.skip_s[0] if len(drx.skip_s) == 1 else max(drx.skip_s, default=None)
    return values | {"skip_s": skip_s, "wake_up": bool(drx.wake_up)}


def _budget_s(mts: Iterable[Mt]) -> float:
    return min(getattr(mt.traffic, "delay_budget_s", None) or _LONGEST_CYCLE_S for mt in mts)


def _divides(part: float, whole: float) -> bool:
    return math.isclose(whole / part, round(whole / part), rel_tol=1e-3)


def _warn_if_not_standard(key: str, values: Iterable[Any]) -> None:
    table, _, name = key.rpartition(".")
    listed_ms = _STANDARD_MS.get(name) if table.endswith(("drx", "dtx")) else None
    others = [
        f"{value:g}"
        for value in values
        if listed_ms and type(value) in (int, float)
        if not any(math.isclose(1e3 * value, ms, rel_tol=1e-3) for ms in listed_ms)
    ]
    if others:
        message = f"search {key}: NR's list of values lacks {', '.join(others)}"
        warnings.warn(message, ScenarioWarning, stacklevel=6)
