"""`study.json`: what a study is. Two studies with equal manifests give equal results."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from math import prod
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from scenarios.keys import suggestion
from simulator.errors import ResultError

FORMAT = 1
MANIFEST = "study.json"
MAX_RUNS = 100_000

InputName = Annotated[str, Field(pattern=r"^inputs/[0-9a-f]{12}(/\.?[^/.][^/]*)+$")]


class RunKey(NamedTuple):
    run: int
    point: int
    scheduler: str
    replication: int


class Manifest(BaseModel):
    """Runs are numbered by point, then scheduler, then replication."""

    model_config = ConfigDict(frozen=True, extra="allow")

    format: int
    version: str
    title: str
    seed: int
    schedulers: Annotated[tuple[str, ...], Field(min_length=1)]
    varied: dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]]
    replications: Annotated[int, Field(ge=1)]
    bound: bool
    record: tuple[int, int]
    scenario: dict[str, Any]
    inputs: dict[InputName, str]
    specs: dict[str, str]
    objects: dict[str, str]

    @property
    def points(self) -> int:
        return prod(len(values) for values in self.varied.values())

    @property
    def runs(self) -> int:
        return self.points * len(self.schedulers) * self.replications

    @cached_property
    def fingerprint(self) -> str:
        """Each run carries it, so that runs of two studies cannot be mixed."""
        return checksum(self.model_dump(exclude={"title"}, exclude_unset=True))

    def key(self, run: int) -> RunKey:
        case, replication = divmod(run, self.replications)
        point, scheduler = divmod(case, len(self.schedulers))
        return RunKey(run, point, self.schedulers[scheduler], replication)

    def keys_by_replication(self) -> Iterator[RunKey]:
        """The order of work: a study that is cut short then holds whole comparisons."""
        for replication in range(self.replications):
            yield from map(self.key, range(replication, self.runs, self.replications))


def as_text(value: Any) -> str:
    if value is None:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def choose_baseline(schedulers: Sequence[str], baseline: str | None) -> str:
    if baseline is not None and baseline not in schedulers:
        hint = suggestion(baseline, schedulers, "they are")
        raise ValueError(f"the baseline {baseline!r} is none of the schedulers; {hint}")
    return baseline or schedulers[0]


def checksum(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def to_json(data: Any) -> bytes:
    return json.dumps(data, indent=1, allow_nan=False).encode() + b"\n"


def parse_manifest(content: bytes, origin: object) -> Manifest:
    try:
        data = json.loads(content)
        number = data["format"]
        if type(number) is int and number > FORMAT:
            raise ResultError(
                f"{origin}: result format {number} is newer than this ofdmsim reads ({FORMAT}); "
                "upgrade ofdmsim"
            )
        manifest = Manifest.model_validate(data)
        if manifest.runs <= MAX_RUNS:
            return manifest
        cause = "too many runs"
    except ResultError:
        raise
    except ValidationError as error:
        fault = error.errors()[0]
        cause = f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}"
    except (KeyError, TypeError):
        cause = "it has no format number"
    except (ValueError, RecursionError) as error:
        cause = f"not valid JSON: {error}"
    raise ResultError(f"{origin}: damaged, or not from ofdmsim ({cause})")


def first_difference(saved: Manifest, wanted: Manifest) -> str | None:
    """What tells two studies apart, in words."""
    old, new = (manifest.model_dump(exclude={"title"}) for manifest in (saved, wanted))
    if list(saved.varied) != list(wanted.varied):  # their order numbers the runs
        return f"it varies {list(saved.varied)}, not {list(wanted.varied)}"
    for name in ("version", "schedulers"):
        if found := _difference(old[name], new[name], name):
            return found
    files = {name.split("/", 2)[2] for name, _ in saved.inputs.items() ^ wanted.inputs.items()}
    objects = {name for name, _ in saved.objects.items() ^ wanted.objects.items()}
    if files | objects:
        return f"it was made with other contents of {', '.join(sorted(files | objects))}"
    return _difference(old["scenario"], new["scenario"], "") or _difference(old, new, "")


def _difference(old: Any, new: Any, key: str) -> str | None:
    if old == new:
        return None
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        name = next((name for name in old | new if old.get(name) != new.get(name)), None)
        if name is not None:
            return _difference(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    return f"its {key} is {json.dumps(old):.80}, not {json.dumps(new):.80}"
