"""Where a study's runs are kept, in memory or in a folder: each as `run.json` and Parquet files."""

import hashlib
import io
import json
import secrets
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.errors import ResultError
from simulator.measure.outcome import Run
from simulator.results.atomic import remove, replacing, write_file
from simulator.results.inputs import Places, copy_input, first_changed, places_in
from simulator.results.manifest import (
    MANIFEST,
    Manifest,
    checksum,
    identity_in,
    numbers_by_identity,
    parse_manifest,
    to_json,
)
from simulator.results.notices import Notice

if TYPE_CHECKING:
    import pandas as pd

RUN_FILE = "run.json"
LONG_TABLES = (
    "frames",
    "delays",
    "grants",
    "states",
    "commands",
    "packets",
    "segments",
    "reasons",
    "variables",
)
_ROWS_IN_A_GROUP = 2**14  # bounds the memory that writing takes
SCENARIO = "scenario.toml"
SUMMARY = "summary.json"
OBJECTS = "objects"
_NUMBER = "[0-9]" * 6
_MOVING = "moving-"


@dataclass(frozen=True)
class Failure:
    """Why a run gave nothing. `bad_input` is false where trying again may help."""

    cause: str
    bad_input: bool
    warnings: tuple[Notice, ...] = ()

    def as_data(self) -> dict[str, Any]:
        return vars(self) | {"warnings": [notice._asdict() for notice in self.warnings]}


Files = dict[str, bytes]
Outcome = Files | Failure


def pack(run: Run, about: dict[str, Any], tables: Iterable[str]) -> Files:
    """`about` holds what replaying needs. Equal runs give equal bytes.

    A table that is None, because it was not asked for, gets no file.
    """
    made = {name: table for name in tables if (table := getattr(run, name)) is not None}
    files = {f"{name}.parquet": _to_parquet(table) for name, table in made.items()}
    listed = {name: {"bytes": len(data), "sha256": sha256(data)} for name, data in files.items()}
    record = about | {"summary": run.summary, "files": listed}
    return files | {RUN_FILE: to_json(record | {"sha256": checksum(record)})}


def parse_record(content: bytes) -> dict[str, Any] | None:
    """The contents of `run.json`; None if they are not as they were written."""
    try:
        record: dict[str, Any] = json.loads(content)
        return record if record.pop("sha256") == checksum(record) else None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _to_parquet(frame: "pd.DataFrame") -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def group(first: int) -> Any:
        # Column by column: pandas' own notes would tie the file to its version.
        rows = frame.iloc[first : first + _ROWS_IN_A_GROUP]
        return pa.table({name: pa.array(column, memory_pool=pool) for name, column in rows.items()})

    pool, sink = pa.system_memory_pool(), io.BytesIO()  # Arrow's own keeps what it has freed
    first = group(0)
    # A dictionary of measured values is as large as the values.
    repeating = [name for name, kind in frame.dtypes.items() if kind != "float64"]
    options = {"store_schema": False, "use_dictionary": repeating, "memory_pool": pool}
    with pq.ParquetWriter(sink, first.schema, **options) as writer:
        writer.write_table(first)
        for row in range(_ROWS_IN_A_GROUP, len(frame), _ROWS_IN_A_GROUP):
            writer.write_table(group(row).cast(first.schema))
    return sink.getvalue()


def from_parquet(content: bytes) -> "pd.DataFrame":
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
    frame: pd.DataFrame = table.to_pandas(use_threads=False)
    return frame


class Store(ABC):
    manifest: Manifest
    places: Places
    folder: Path | None = None
    set_aside: Path | None = None  # where its earlier state went, after a scheduler was edited

    @abstractmethod
    def adopt(self, manifest: Manifest, places: Places) -> None:
        """Hold a study that has grown, by runs or by files read. Runs get their new numbers."""

    @abstractmethod
    def keep(self, run: int, outcome: Outcome) -> None: ...

    @abstractmethod
    def finished(self) -> list[int]: ...

    @abstractmethod
    def failures(self) -> dict[int, Failure]: ...

    @abstractmethod
    def record(self, run: int) -> dict[str, Any]:
        """The contents of a finished run's `run.json`."""

    @abstractmethod
    def read(self, run: int, name: str) -> bytes | None:
        """None if the run saved no such file."""

    def sound(self) -> list[int]:
        """The finished runs that are as they were written."""
        return self.finished()

    def files(self, run: int) -> Files:
        names = [*self.record(run)["files"], RUN_FILE]
        return {name: self.read(run, name) or b"" for name in names}


class MemoryStore(Store):
    def __init__(self, manifest: Manifest, places: Places) -> None:
        self.manifest, self.places = manifest, places
        self._runs: dict[int, Files] = {}
        self._failures: dict[int, Failure] = {}

    def adopt(self, manifest: Manifest, places: Places) -> None:
        if manifest.runs != self.manifest.runs:
            numbers = numbers_by_identity(manifest)
            self._runs = {
                numbers[identity_in(self.record(run), manifest)].pop(0): self._runs[run]
                for run in self.finished()
            }
            self._failures = {}
        self.manifest, self.places = manifest, places

    def keep(self, run: int, outcome: Outcome) -> None:
        if isinstance(outcome, Failure):
            self._failures[run] = outcome
        else:
            self._runs[run] = outcome

    def finished(self) -> list[int]:
        return sorted(self._runs)

    def failures(self) -> dict[int, Failure]:
        return dict(sorted(self._failures.items()))

    def record(self, run: int) -> dict[str, Any]:
        return dict(json.loads(self._runs[run][RUN_FILE]))

    def read(self, run: int, name: str) -> bytes | None:
        return self._runs[run].get(name)


class FolderStore(Store):
    """Checksums find a damaged run, also after a power cut; resuming makes it again."""

    folder: Path

    def __init__(self, folder: Path) -> None:
        self.folder, self._shown = folder.absolute(), folder
        self.manifest = read_manifest(folder)
        self.places = places_in(folder, self.manifest.files)
        self._moved: dict[int, int] = {}

    def adopt(self, manifest: Manifest, places: Places) -> None:
        """The manifest comes first: whatever else a kill cuts short, the same command completes."""
        saved, self.manifest = self.manifest, manifest
        self.places = places_in(self.folder, manifest.files)
        is_renumbered = (saved.cases, saved.replications) != (manifest.cases, manifest.replications)
        if is_renumbered or saved.scenario_toml() != manifest.scenario_toml():
            for pattern in ("runs/*.failed", SUMMARY, SCENARIO):
                for path in list(self.folder.glob(pattern)):
                    remove(path)
        if saved.fingerprint != manifest.fingerprint:
            write_file(self.folder / MANIFEST, manifest.as_json())
        for name, digest in manifest.files.items():
            if first_changed({name: digest}, self.places):
                copy_input(places[name], self.places[name], digest)
        if not (self.folder / SCENARIO).exists():
            write_file(self.folder / SCENARIO, manifest.scenario_toml().encode(errors="replace"))
        if is_renumbered:
            self.renumber()

    def renumber(self) -> None:
        """Move each run to its number. Runs say what they are, so this can start from any state."""
        free, moving = numbers_by_identity(self.manifest), []
        for home in sorted(self.folder.glob("runs/*/")):
            path = home / RUN_FILE
            record = parse_record(path.read_bytes()) if path.is_file() else None
            if record is None:
                continue
            numbers = free[identity_in(record, self.manifest)]
            if home.name.isdecimal() and int(home.name) in numbers:
                numbers.remove(int(home.name))
            elif numbers:
                parked = home.rename(home.with_name(f"{_MOVING}{secrets.token_hex(6)}"))
                moving.append((parked, numbers))
        for parked, numbers in moving:
            if numbers:
                remove(home := self.folder / _name(numbers.pop(0)))
                parked.rename(home)
            else:
                remove(parked)  # a second copy

    def keep(self, run: int, outcome: Outcome) -> None:
        home = self.folder / _name(run)
        home.parent.mkdir(exist_ok=True)
        if isinstance(outcome, Failure):
            remove(home)
            write_file(home.with_suffix(".failed"), to_json(outcome.as_data()))
            return
        with replacing(home) as draft:
            draft.mkdir()
            for name, content in outcome.items():
                (draft / name).write_bytes(content)
            remove(home)
        remove(home.with_suffix(".failed"))

    def finished(self) -> list[int]:
        return self._numbers("")

    def failures(self) -> dict[int, Failure]:
        found = {}
        for run in sorted({*self._numbers(".failed")} - {*self.finished()}):
            try:
                data = json.loads((self.folder / f"{_name(run)}.failed").read_bytes())
                notices = tuple(Notice(**notice) for notice in data.get("warnings", ()))
                found[run] = Failure(str(data["cause"]), bool(data["bad_input"]), notices)
            except (OSError, ValueError, KeyError, TypeError, AttributeError):
                found[run] = Failure("its note of the cause cannot be read", bad_input=False)
        return found

    def record(self, run: int) -> dict[str, Any]:
        try:
            return self._record(run)
        except ResultError:
            if not self._follow_growth():
                raise
        return self._record(run)

    def _follow_growth(self) -> bool:
        """Find the runs again, if another command has grown the study since it was opened."""
        grown = read_manifest(self.folder)
        if grown.fingerprint == self.manifest.fingerprint:
            return False
        now = numbers_by_identity(grown)
        for identity, numbers in numbers_by_identity(self.manifest).items():
            self._moved.update(zip(numbers, now[identity], strict=False))
        return True

    def _record(self, run: int) -> dict[str, Any]:
        record = parse_record(self._bytes(run, RUN_FILE))
        if record is None:
            raise self._damaged(run, RUN_FILE, "it is not as it was written")
        if any(record.get(name) != value for name, value in self.manifest.identity(run).items()):
            raise self._damaged(run, RUN_FILE, f"it does not belong to this {MANIFEST}")
        for name, listed in record["files"].items():
            path = self.folder / self._home(run) / name
            if not path.is_file() or path.stat().st_size != listed["bytes"]:
                raise self._damaged(run, name, "it is missing, or not of its saved size")
        return record

    def read(self, run: int, name: str) -> bytes | None:
        listed = self.record(run)["files"]
        if name not in (*listed, RUN_FILE):
            return None
        content = self._bytes(run, name)
        if name != RUN_FILE and sha256(content) != listed[name]["sha256"]:
            raise self._damaged(run, name, "it is not as it was written")
        return content

    def sound(self) -> list[int]:
        return list(filter(self._is_sound, self.finished()))

    def _is_sound(self, run: int) -> bool:
        try:
            listed = self._record(run)["files"]
            return all(sha256(self._bytes(run, name)) == listed[name]["sha256"] for name in listed)
        except ResultError:
            return False

    def _numbers(self, suffix: str) -> list[int]:
        paths = (self.folder / "runs").glob(f"{_NUMBER}{suffix}")
        numbers, runs = sorted(int(path.stem) for path in paths), self.manifest.runs
        return [number for number in numbers if number < runs]

    def _home(self, run: int) -> str:
        return _name(self._moved.get(run, run))

    def _bytes(self, run: int, name: str) -> bytes:
        try:
            return (self.folder / self._home(run) / name).read_bytes()
        except OSError as error:
            raise self._damaged(run, name, str(error.strerror)) from None

    def _damaged(self, run: int, name: str, cause: str) -> ResultError:
        return ResultError(
            f"{self._shown / self._home(run) / name}: damaged ({cause}); "
            "the command that made this result will make the run again"
        )


def keep_objects(folder: Path, makers: Mapping[str, Any]) -> list[str]:
    """Pickle the schedulers that came from Python, by file. Gives the causes where that fails."""
    faults = []
    for name, maker in makers.items():
        try:
            if not (folder / name).exists():
                content = maker.packed
                (folder / OBJECTS).mkdir(exist_ok=True)
                write_file(folder / name, content)
        except ValueError as error:
            faults.append(str(error.__cause__))
    return faults


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not folder.is_dir():
        raise ResultError(f"{folder}: {'not a' if folder.exists() else 'no such'} folder")
    if not path.is_file() and (confirmation := max(folder.glob("confirmation-*"), default=None)):
        raise ResultError(f"{folder}: holds a search by `tune`; {confirmation} is a result")
    if not path.is_file():
        raise ResultError(f"{folder}: not a saved result; it has no {MANIFEST}")
    return parse_manifest(path.read_bytes(), path)


def _name(run: int) -> str:
    return f"runs/{run:06d}"
