"""One run as files: `run.json`, and a Parquet file for each table."""

import hashlib
import io
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simulator.measure.outcome import Run
from simulator.results.manifest import checksum, to_json
from simulator.results.notices import Notice

if TYPE_CHECKING:
    import pandas as pd

RUN_FILE = "run.json"
LONG_TABLES = ("frames", "delays", "grants", "states", "commands", "packets", "segments", "reasons")
_ROWS_IN_A_GROUP = 2**14  # bounds the memory that writing takes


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
