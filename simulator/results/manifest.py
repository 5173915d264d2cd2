"""`study.json`: what a study is. Two studies with equal manifests give equal results."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from math import prod
from typing import Annotated, Any, NamedTuple

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from scenarios.keys import suggestion
from simulator.errors import ResultError

FORMAT = 2
MANIFEST = "study.json"
MAX_RUNS = 100_000
REWRITTEN = ""

InputName = Annotated[str, Field(pattern=r"^inputs/[0-9a-f]{12}(/\.?[^/.][^/]*)+$")]


class RunKey(NamedTuple):
    run: int
    point: int
    scheduler: str
    replication: int


class Switches(NamedTuple):
    """What a run works out on request. Each is a flag, a keyword, and an argument of `simulate`."""

    bound: bool = False
    genie: bool = False
    packets: bool = False

    def on(self) -> dict[str, Any]:
        return {name: True for name, is_on in self._asdict().items() if is_on}


class Read(BaseModel):
    """A file that a user's scheduler read.

    Attributes:
        sha256: Of its contents. None if it was not there, and `REWRITTEN` if runs changed it.
        saved_as: Its copy, if one could be made.
        path_digest: Of its absolute path, by which a replay knows it without the path being saved.
    """

    model_config = ConfigDict(frozen=True)

    sha256: str | None
    saved_as: InputName | None
    path_digest: str


class Variant(BaseModel):
    """One setting of a scheme: the scheme's label, and the options that set it apart."""

    model_config = ConfigDict(frozen=True)

    scheme: str
    setting: dict[str, Any]


class Manifest(BaseModel):
    """Runs are numbered by point, then scheduler, then replication.

    The fields with defaults came with format 2. A case is one scheduler at one point, and `cases`
    has a digest of all that decides its runs. `reads` is by name: relative to the working folder,
    absolute, or under the `inputs/` folder of the scheduler's file that it lay near. `schemes`
    are the schedulers as a scenario file in the folder names them. `variants` is by label, and
    `loads` has the `traffic_scale` found for each load, by `LOAD of BASELINE`.
    """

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
    genie: bool = False
    packets: bool = False
    cases: tuple[str, ...] = ()
    reads: dict[str, Read] = {}
    schemes: tuple[str, ...] = ()
    variants: dict[str, Variant] = {}
    loads: dict[str, float] = {}

    @property
    def switches(self) -> Switches:
        return Switches(*(getattr(self, name) for name in Switches._fields))

    @property
    def files(self) -> dict[str, str]:
        """The digest of every file in `inputs/`."""
        copies = {read.saved_as: read.sha256 for read in self.reads.values()}
        return self.inputs | {name: digest for name, digest in copies.items() if name and digest}

    @property
    def points(self) -> int:
        return prod(len(values) for values in self.varied.values())

    @property
    def runs(self) -> int:
        return self.points * len(self.schedulers) * self.replications

    @cached_property
    def fingerprint(self) -> str:
        return checksum(self.model_dump(exclude={"title"}, exclude_unset=True))

    def identity(self, run: int) -> dict[str, Any]:
        """What a run's `run.json` must say, so that runs of two studies cannot be mixed."""
        if self.format == 1:
            return {"study": self.fingerprint, "run": run}
        case, replication = divmod(run, self.replications)
        return {"case": self.cases[case], "replication": replication}

    def changed(self, **fields: Any) -> "Manifest":
        return Manifest.model_validate(self.model_dump(exclude_unset=True) | fields)

    def as_json(self) -> bytes:
        seal = {"sha256": self.fingerprint} if self.format > 1 else {}
        return to_json(self.model_dump(exclude_unset=True) | seal)

    def scenario_toml(self) -> str:
        return tomli_w.dumps(self.scenario | ({"schedulers": self.schemes} if self.schemes else {}))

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
    """A scheme with several settings stands for its first."""
    if baseline is not None and baseline not in schedulers:
        if first := next((each for each in schedulers if each.startswith(f"{baseline} (")), None):
            return first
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
        seal = data.pop("sha256", None)
        manifest = Manifest.model_validate(data)
        if manifest.runs > MAX_RUNS:
            cause = "too many runs"
        elif manifest.format != 1 and seal != manifest.fingerprint:
            cause = "it was edited, and so does not belong to the runs"
        else:
            return manifest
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


def numbers_by_identity(manifest: Manifest) -> dict[str, list[int]]:
    """Two runs are alike where a varied option is not their scheduler's."""
    numbers = defaultdict(list)
    for run in range(manifest.runs):
        numbers[identity_in(manifest.identity(run), manifest)].append(run)
    return numbers


def identity_in(record: Mapping[str, Any], manifest: Manifest) -> str:
    """What a run's record says that it is, as a key."""
    return repr([record.get(name) for name in manifest.identity(0)])


def deciding(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a scenario on which a run depends."""
    return {key: scenario[key] for key in scenario if key not in ("description", "schedulers")}


def distinguishing(settings: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each setting, with only the keys in which they differ. A key that it lacks is None."""
    keys = dict.fromkeys(key for setting in settings for key in setting)
    differing = [key for key in keys if any(s.get(key) != settings[0].get(key) for s in settings)]
    return [{key: setting.get(key) for key in differing} for setting in settings]
