"""A result's tables for other tools: CSV files, or one MATLAB file."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.keys import suggestion
from simulator.measure.tables import TABLES
from simulator.results.atomic import replacing
from simulator.results.contents import Contents, run_keys
from simulator.results.store import LONG_TABLES

NAMES = ("runs", "summary", "differences", "failures", "warnings", *TABLES)
_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_NUMBER = re.compile(r"[+-]?[\d.]+(e[+-]?\d+)?")
_OUR_HEADER = re.compile(rb"(run,)?point,(.*,)?scheduler,")
_MATLAB_NAME_LENGTH = 63
_MATLAB_BYTES = 2**31 - 2**20  # of one variable, in a version 5 file


def to_csv(result: Contents, folder: Path, tables: Iterable[str] | None) -> None:
    paths = {name: folder / f"{name}.csv" for name in _chosen(tables)}
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder}: this is a file; name a folder for the CSV files")
    for path in paths.values():
        keep_foreign(path, _is_our_csv)
    folder.mkdir(parents=True, exist_ok=True)
    for name, path in paths.items():
        with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            for index, part in enumerate(_parts(result, name)):
                as_plain_text(part).to_csv(file, header=not index, index=False)


def to_mat(result: Contents, path: Path, tables: Iterable[str] | None) -> None:
    from scipy.io import savemat

    keep_foreign(path, _is_our_mat)
    variables: dict[str, Any] = {"version": result.version, "scenario": result.scenario_toml}
    for name in _chosen(tables):
        table = pd.concat(_parts(result, name), ignore_index=True)
        if name in LONG_TABLES:
            # A cell of text takes some hundred bytes in MATLAB; `run` leads to these keys.
            table = table.drop(columns=[*result.varied, "scheduler"])
        if table.size * 8 > _MATLAB_BYTES:
            raise ValueError(
                f"{path}: {name} is too large for a .mat file; leave it out or use CSV"
            )
        fields = _matlab_names(table.columns)
        variables[name] = {fields[column]: _matlab_column(table[column]) for column in table}
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        savemat(str(draft), variables, appendmat=False, long_field_names=True, do_compression=True)


def keep_foreign(path: Path, is_ours: Callable[[Path], bool]) -> None:
    """Traces are CSV and MATLAB files too, so only an earlier export is replaced."""
    if path.is_dir() or (path.is_file() and path.stat().st_size and not is_ours(path)):
        raise ValueError(f"{path}: is not an earlier export, and is kept; export to another place")


def _is_our_csv(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_OUR_HEADER.match(file.readline(2**16)))


def _is_our_mat(path: Path) -> bool:
    from scipy.io import whosmat

    try:
        names = {name for name, _, _ in whosmat(str(path), appendmat=False)}
    except Exception:  # SciPy fails in many ways on a file that is not its own
        return False
    return {"version", "scenario"} < names <= {"version", "scenario", *NAMES}


def _chosen(tables: Iterable[str] | None) -> list[str]:
    names = [tables] if isinstance(tables, str) else list(tables or NAMES)
    for name in names:
        if name not in NAMES:
            raise ValueError(f"no table {name!r}; {suggestion(name, NAMES, 'the tables are')}")
    return names


def _parts(result: Contents, name: str) -> Iterator[pd.DataFrame]:
    """A table run by run, so that a large study need not fit in memory."""
    if name not in TABLES or not result._summaries:
        yield result.differences() if name == "differences" else getattr(result, name)
        return
    for run in result._summaries:
        yield run_keys(result._manifest, [run]).merge(result.table(name, run), how="cross")


def as_plain_text(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""

    def quoted(text: Any) -> Any:
        is_formula = isinstance(text, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text)
        return f"'{text}" if is_formula else text

    texts = table.select_dtypes(exclude=["number", "bool"]).columns
    plain = table.assign(**{name: table[name].map(quoted) for name in texts})
    return plain.rename(columns=quoted)


def _matlab_names(columns: Iterable[str]) -> dict[Any, str]:
    """Valid and distinct field names: `bs.weight` becomes `bs_weight`."""
    names: dict[Any, str] = {}
    for column in sorted(columns, key=lambda column: not column.isidentifier()):
        stem = re.sub(r"\W+", "_", column, flags=re.ASCII).strip("_")
        name = stem = (stem if stem[:1].isalpha() else f"x{stem}")[: _MATLAB_NAME_LENGTH - 4]
        copies = 1
        while name in names.values():
            copies += 1
            name = f"{stem}_{copies}"
        names[column] = name
    return names


def _matlab_column(column: "pd.Series[Any]") -> Any:
    """Counts become doubles, because MATLAB rounds whatever it computes from an integer."""
    values = column.to_numpy()
    if values.dtype.kind in "iu" and np.abs(values).max(initial=0) <= 2**53:
        values = values.astype(np.float64)
    return values.reshape(-1, 1)
