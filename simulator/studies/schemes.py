"""The schemes of a study: each a scheduler with its options and scenario keys, under a label."""

import json
import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from scenarios import Scenario
from scenarios.keys import suggestion
from scenarios.loading import parse_value
from scheduler import Scheduler, catalogue
from simulator import own_scheduler, policy
from simulator.results.inputs import Attachments, make_from_pickle, with_texts
from simulator.results.manifest import Variant, as_text, checksum, distinguishing
from simulator.results.store import OBJECTS
from simulator.studies.objects import Maker, fingerprint, is_instance

DEFAULT_SCHEDULER = "ts-ofdma"
TUNED = "tune.json"
"""The answer of `tune`. As a spec, it stands for the winner."""

AnyScheduler = str | Scheduler | policy.Policy | Callable[..., Scheduler]
AnySchedulers = (
    AnyScheduler | Iterable[AnyScheduler] | Mapping[str, AnyScheduler | Sequence[AnyScheduler]]
)
Values = Mapping[str, tuple[Any, ...]]

_SAVED_OBJECT = re.compile(rf"((?:.*/)?{OBJECTS}/[0-9a-f]{{20}}\.pkl)(:.*)?")


class Choice(NamedTuple):
    """A scheme with all its options set: what to run, its scenario values, and what it is."""

    scheduler: str | Maker
    overrides: dict[str, Any]
    identity: list[Any]


@dataclass(frozen=True)
class Scheme(ABC):
    """A row of a comparison.

    Attributes:
        name: Of its scheduler.
        head: What the scheduler is: a name, `inputs/.../FILE.py:Name`, or an object's digest.
        fixed: The options that it sets, with scenario keys.
        folder: Where paths among those start.
        variant: Its place among the settings of one label, if there are several.
    """

    label: str
    name: str
    head: str
    fixed: dict[str, Any]
    folder: Path
    variant: Variant | None

    @abstractmethod
    def option_names(self) -> Sequence[str]: ...

    @abstractmethod
    def at(self, options: Mapping[str, Any]) -> Choice: ...

    @abstractmethod
    def spec(self, files: Mapping[Path, str]) -> str:
        """With its files by their names in a result's folder."""

    def leaves_open(self, option: str) -> bool:
        is_known = policy.is_scenario_key(option) or option in self.option_names()
        return is_known and option not in self.fixed

    def in_folder(self, files: Mapping[Path, str]) -> str:
        """With its label, for the `schedulers` of the folder's scenario file."""
        label, spec = self.variant.scheme if self.variant else self.label, self.spec(files)
        return spec if label.startswith(self.name + ":") or ".py:" in label else _under(label, spec)

    def _spec(self, head: str, overrides: Mapping[str, Any], files: Mapping[Path, str]) -> str:
        def portable(text: str) -> str:
            return files.get((self.folder / text).absolute(), text)

        moved = {key: with_texts(value, portable) for key, value in overrides.items()}
        return joined(head, {key: written(value) for key, value in moved.items()})


@dataclass(frozen=True)
class SpecScheme(Scheme):
    """One given by a spec. Its `fixed` options are text."""

    file: Path | None

    @cached_property
    def _class(self) -> Any:
        return self.file and own_scheduler.class_in(self.file, self.name)

    def option_names(self) -> Sequence[str]:
        own = own_scheduler.parameters_of(self._class) if self.file else None
        return [*(catalogue.options_of(self.name) if own is None else own), *policy.COMMON_OPTIONS]

    def at(self, options: Mapping[str, Any]) -> Choice:
        texts = self.fixed | self.texts(options)
        overrides = {key: parse_value(texts.pop(key)) for key in [*texts] if self._overrides(key)}
        return Choice(joined(self.head, texts), overrides, [self.head, texts])

    def spec(self, files: Mapping[Path, str]) -> str:
        scheduler, overrides, _ = self.at({})
        return self._spec(str(scheduler), overrides, files)

    def as_typed(self) -> str:
        """A spec that `-s` takes, without the label."""
        return joined(f"{self.file}:{self.name}" if self.file else self.name, self.fixed)

    def texts(self, options: Mapping[str, Any]) -> dict[str, str]:
        """None leaves an option out, and unsets a scenario key."""
        given = {
            n: value for n, value in options.items() if value is not None or self._overrides(n)
        }
        for name, value in given.items():
            if isinstance(value, str) and "," in value:
                raise ValueError(f"vary {name}: a scheduler's option cannot hold a comma: {value}")
        return {name: written(value) for name, value in given.items()}

    def _overrides(self, option: str) -> bool:
        return policy.is_scenario_key(option) and policy.is_override(option, self._class)


@dataclass(frozen=True)
class ObjectScheme(Scheme):
    """One given from Python: an object, or a class or function that makes one."""

    given: Any

    def option_names(self) -> Sequence[str]:
        own = () if is_instance(self.given) else own_scheduler.parameters_of(self.given)
        return [*own, *policy.COMMON_OPTIONS]

    def leaves_open(self, option: str) -> bool:
        fixed = policy.options_set(self.given) if isinstance(self.given, policy.Policy) else ()
        return option not in fixed and super().leaves_open(option)

    def at(self, options: Mapping[str, Any]) -> Choice:
        own, kind = self.fixed | dict(options), None if is_instance(self.given) else self.given
        overrides = {key: own.pop(key) for key in [*own] if policy.is_override(key, kind)}
        return Choice(Maker(self.label, self.given, own), overrides, [self.head, own])

    def spec(self, files: Mapping[Path, str]) -> str:
        _, overrides, identity = self.at({})
        return self._spec(object_file(identity), overrides, files)


def object_file(identity: list[Any]) -> str:
    """Where a result's folder keeps a scheduler that was given from Python."""
    return f"{OBJECTS}/{checksum(identity)[:20]}.pkl"


def schemes_of(
    schedulers: AnySchedulers, vary: Values, attachments: Attachments, folder: Path
) -> tuple[list[Scheme], Values]:
    """The schemes, and what is left of `vary` once each label has taken its own knobs.

    A relative FILE.py is looked for in `folder`, and then in the working folder.
    """
    by_label: dict[str, list[Scheme]] = defaultdict(list)
    for label, given in _labelled(schedulers, folder):
        by_label[label].append(_scheme(label, given, attachments, folder))
    left = dict(vary)
    schemes: list[Scheme] = []
    for label, members in by_label.items():
        typed = {key: knob for key in left if (knob := _knob(key.strip(), members[0], by_label))}
        for key, knob in typed.items():
            if not all(member.leaves_open(knob) for member in members):
                raise not_an_option(key, knob, members)
        schemes += _variants(label, members, {knob: left.pop(key) for key, knob in typed.items()})
    labels = [scheme.label for scheme in schemes]
    if twice := next((label for label in labels if labels.count(label) > 1), None):
        raise ValueError(f"the scheduler {twice} is given twice")
    return schemes, left


def spec_schemes(specs: Iterable[object], folder: Path = Path()) -> list[SpecScheme]:
    """For a search, whose answer is a spec too."""
    schemes = []
    for spec in specs:
        is_text = isinstance(spec, str)
        scheme = is_text and _scheme(*_labelled(spec, folder)[0], Attachments(), folder)
        if not isinstance(scheme, SpecScheme):
            raise ValueError(f"give a spec such as 'max-rate' or 'mine.py:Mine', not {spec!r:.60}")
        schemes.append(scheme)
    return schemes


def not_an_option(typed: str, option: str, schemes: Sequence[Scheme]) -> ValueError:
    known = {name: 0 for each in schemes for name in each.option_names() if each.leaves_open(name)}
    labels = ", ".join(dict.fromkeys(scheme.label for scheme in schemes))
    return ValueError(
        f"vary {typed}: neither a scenario key (such as bs.weight) nor an option left open by "
        f"{labels}; {suggestion(option, known, 'their options are')}"
    )


def joined(spec: str, options: Mapping[str, str]) -> str:
    """A spec with these options added."""
    if not options:
        return spec
    has_options = "=" in spec.rpartition(".py:")[2]
    return spec + ":,"[has_options] + ",".join(f"{name}={text}" for name, text in options.items())


def written(value: Any, is_nested: bool = False) -> str:
    """As in a spec, where lists and tables are TOML."""
    if isinstance(value, Mapping):
        pairs = (f"{key}={written(entry, True)}" for key, entry in value.items())
        return f"{{{','.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{','.join(written(entry, True) for entry in value)}]"
    return json.dumps(value, ensure_ascii=False) if is_nested else as_text(value)


def name_of(given: Any) -> str:
    if isinstance(given, policy.Policy | partial):
        return name_of(given.func if isinstance(given, partial) else given.scheduler)
    return str(getattr(given, "__name__", type(given).__name__))


def _under(label: str, spec: str) -> str:
    return spec if label == spec else f"{label}={spec}"


def _labelled(schedulers: Any, folder: Path) -> list[tuple[str, Any]]:
    """A label may come several times, for the settings of one scheme."""
    pairs: list[tuple[str, Any]] = []
    if isinstance(schedulers, Mapping):
        for label, given in schedulers.items():
            for one in given if isinstance(given, list | tuple) else [given]:
                bare = policy.split_label(one, folder)[1] if isinstance(one, str) else one
                pairs.append((str(label), bare))
    else:
        is_one = isinstance(schedulers, str) or not isinstance(schedulers, Iterable)
        for given in [schedulers] if is_one else schedulers:
            if isinstance(given, str):
                label, spec = policy.split_label(given, folder)
                pairs.append((label or spec, spec))
            else:
                pairs.append((_numbered(name_of(given), [label for label, _ in pairs]), given))
    if not pairs:
        raise ValueError("give at least one scheduler")
    return pairs


def _numbered(name: str, taken: Sequence[str]) -> str:
    names = (f"{name} ({copy})" if copy > 1 else name for copy in range(1, len(taken) + 2))
    return next(label for label in names if label not in taken)


def _scheme(label: str, given: Any, attachments: Attachments, folder: Path) -> Scheme:
    fixed: dict[str, Any] = {}
    if isinstance(given, str) and Path(given).name == TUNED:
        given = _winner(folder / given)
    if isinstance(given, str) and (saved := _SAVED_OBJECT.fullmatch(given)):
        texts = catalogue.parse(saved[2] or "")[1]
        fixed = {option: parse_value(text) for option, text in texts.items()}
        given = partial(make_from_pickle, (folder / saved[1]).read_bytes())
    if isinstance(given, str):
        head, path, options = policy.split(given)
        name = head.rpartition(":")[2]
        if path is not None:
            path = folder / path if (folder / path).is_file() else path
            head = f"{attachments.add_code(path)}:{name}"
        return SpecScheme(label, name, head, options, folder, None, path)
    if not (is_instance(given) or callable(given)):
        raise ValueError(
            f"{given!r:.60} is no scheduler: give a spec such as 'ofdma' or 'mine.py:Mine', "
            "an object with a method schedule(problem), or its class"
        )
    return ObjectScheme(label, name_of(given), fingerprint(given), fixed, folder, None, given)


def _winner(path: Path) -> str:
    """The spec that `tune` found."""
    try:
        spec = json.loads(path.read_bytes())["scheduler"]
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path}: damaged, or not from `ofdmsim tune`") from None
    if not isinstance(spec, str):
        raise ValueError(f"{path}: that search found no setting that meets its conditions")
    return spec


def _knob(key: str, scheme: Scheme, labels: Iterable[str]) -> str | None:
    """The option in `LABEL.option`. A scheduler's name and a scenario's table come first."""
    owners = [label for label in labels if key.startswith((f"{label}.", f"{label}:"))]
    if max(owners, key=len, default=None) != scheme.label:
        return None
    if scheme.label in (scheme.name, "scheduler", "drx", *Scenario.model_fields):
        return None
    return key[len(scheme.label) + 1 :]


def _variants(label: str, members: Sequence[Scheme], knobs: Values) -> Iterator[Scheme]:
    """A scheme for each setting, whose label adds the options that set it apart."""
    if len(members) == 1 and not knobs:
        yield members[0]
        return
    for member, apart in zip(members, distinguishing([*map(_options, members)]), strict=True):
        if len(members) > 1 and not apart and isinstance(member, ObjectScheme):
            apart = {"number": 1 + [*map(id, members)].index(id(member))}
        for values in product(*knobs.values()):
            options = dict(zip(knobs, values, strict=True))
            fixed = member.texts(options) if isinstance(member, SpecScheme) else options
            setting = apart | options
            text = ", ".join(f"{key}={written(value)}" for key, value in setting.items())
            yield replace(
                member,
                label=f"{label} ({text})" if text else label,
                fixed=member.fixed | fixed,
                variant=Variant(scheme=label, setting=setting),
            )


def _options(scheme: Scheme) -> dict[str, Any]:
    if isinstance(scheme, SpecScheme):
        return {"scheduler": scheme.name} | {k: parse_value(v) for k, v in scheme.fixed.items()}
    given = getattr(scheme, "given", None)
    own = policy.options_set(given) if isinstance(given, policy.Policy) else {}
    return {"scheduler": scheme.name, **json.loads(json.dumps(own | scheme.fixed, default=str))}
