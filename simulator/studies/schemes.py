"""The schedulers of a study, with their labels and any options that are varied."""

import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from scheduler import Scheduler
from simulator import policy
from simulator.results.manifest import as_text
from simulator.studies.attachments import Attachments
from simulator.studies.objects import Maker, fingerprint, is_instance

DEFAULT_SCHEDULER = "ts-ofdma"

AnyScheduler = str | Scheduler | policy.Policy | Callable[..., Scheduler]
AnySchedulers = AnyScheduler | Iterable[AnyScheduler] | Mapping[str, AnyScheduler]


@dataclass(frozen=True)
class SpecScheme:
    """A scheduler given by a spec. `head` is its name, or `inputs/.../FILE.py:Name`."""

    label: str
    name: str
    head: str
    fixed: dict[str, str]

    def open_options(self, local: Callable[[str], str]) -> list[str]:
        return [name for name in policy.options_of(local(self.head)) if name not in self.fixed]

    def with_options(self, options: Mapping[str, Any]) -> str:
        texts = {name: _written(value) for name, value in options.items() if value is not None}
        for name, text in texts.items():
            if "," in text and not isinstance(options[name], list | dict):
                raise ValueError(f"vary {name}: a scheduler's option cannot hold a comma: {text}")
        written = ",".join(f"{name}={text}" for name, text in (self.fixed | texts).items())
        return f"{self.head}:{written}" if written else self.head

    def identity(self, options: Mapping[str, Any]) -> list[Any]:
        """The same whether an option is varied or fixed."""
        return [self.head, policy.split(self.with_options(options)).options]


@dataclass(frozen=True)
class ObjectScheme:
    """A scheduler given from Python: an object, or a class or function that makes one."""

    label: str
    name: str
    given: Any
    digest: str

    def open_options(self, local: Callable[[str], str]) -> list[str]:
        own = () if is_instance(self.given) else inspect.signature(self.given).parameters
        fixed = self.given.drx if isinstance(self.given, policy.Policy) else ()
        return [*own, *(name for name in policy.DRX_OPTIONS if name[len("drx.") :] not in fixed)]

    def with_options(self, options: Mapping[str, Any]) -> Maker:
        return Maker(self.label, self.given, dict(options))

    def identity(self, options: Mapping[str, Any]) -> list[Any]:
        return [self.digest, options]


Scheme = SpecScheme | ObjectScheme


def schemes_of(schedulers: AnySchedulers, attachments: Attachments, folder: Path) -> list[Scheme]:
    """A relative FILE.py is looked for in `folder`, and then in the working folder."""
    found: list[Scheme] = []
    for label, given in _labelled(schedulers).items():
        if not isinstance(given, str):
            found.append(ObjectScheme(label, name_of(given), given, fingerprint(given)))
            continue
        name, path, options = policy.split(given)
        head = name
        if path is not None:
            name = name.rpartition(":")[2]
            path = folder / path if (folder / path).is_file() else path
            head = f"{attachments.add_code(path)}:{name}"
        found.append(SpecScheme(label, name, head, options))
    return found


def _written(value: Any) -> str:
    """As in a spec, where a table is TOML."""
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}={json.dumps(entry)}' for key, entry in value.items())}}}"
    return as_text(value)


def _labelled(schedulers: Any) -> dict[str, Any]:
    if isinstance(schedulers, Mapping):
        labelled = {str(label): given for label, given in schedulers.items()}
    else:
        is_one = isinstance(schedulers, str) or not isinstance(schedulers, Iterable)
        labelled = {}
        for given in [schedulers] if is_one else schedulers:
            label = name = given.strip() if isinstance(given, str) else name_of(given)
            if isinstance(given, str) and label in labelled:
                raise ValueError(f"the scheduler {label} is given twice")
            copies = 1
            while label in labelled:
                copies += 1
                label = f"{name} ({copies})"
            labelled[label] = given
    if not labelled:
        raise ValueError("give at least one scheduler")
    for given in labelled.values():
        if not (isinstance(given, str) or is_instance(given) or callable(given)):
            raise ValueError(
                f"{given!r:.60} is no scheduler: give a spec such as 'ofdma' or 'mine.py:Mine', "
                "an object with a method schedule(problem), or its class"
            )
    return labelled


def name_of(given: Any) -> str:
    if isinstance(given, policy.Policy | partial):
        return name_of(given.func if isinstance(given, partial) else given.scheduler)
    return str(getattr(given, "__name__", type(given).__name__))
