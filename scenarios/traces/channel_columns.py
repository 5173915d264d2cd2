"""Which columns of a channel table are keys, and which hold values."""

import re
from dataclasses import dataclass

from scenarios.errors import ScenarioError
from scenarios.traces.blocks import Block, Table
from scenarios.traces.cells import is_value, words
from scenarios.traces.channel_names import (
    COLUMNS_EXAMPLE,
    MT_WORDS,
    VALUE_WORDS,
    check_alike,
    check_kind,
    query_order,
)
from scenarios.traces.header import FRAME_WORDS
from scenarios.traces.settings import ChannelTrace, LongColumns, index_ranges
from scenarios.traces.wording import Remarks, listed

_ROLES = {
    "frame": FRAME_WORDS,
    "mt": MT_WORDS,
    "subcarrier": {"subcarrier", "sc", "sub", "carrier", "tone", "rb", "prb", "freq", "frequency"},
    "real": {"re", "real"},
    "imag": {"im", "imag", "imaginary"},
}
_FILLERS = {"id", "idx", "index", "no", "nr", "num", "number", "part", "h"}
_UNITS = {"s", "ms", "us", "ns", "sec", "seconds", "hz", "khz", "mhz", "ghz"}


@dataclass(frozen=True)
class ChannelColumns:
    """Positions. Several value columns are subcarriers side by side."""

    values: list[int]
    frame: int | None = None
    mt: int | None = None
    subcarrier: int | None = None
    imag: int | None = None


def find_channel_columns(first: Block, settings: ChannelTrace, remarks: Remarks) -> ChannelColumns:
    """The columns that the scenario names, or else those that the header shows."""
    table = first.table
    columns = (
        _named(table, settings.columns) if settings.columns else _shown(first, settings, remarks)
    )
    if table.names:
        used = index_ranges(settings.use_subcarriers)[0].start if settings.use_subcarriers else 0
        column = columns.values[min(used, len(columns.values) - 1)]
        check_kind(table, column, settings.values, remarks)
    return columns


def _shown(first: Block, settings: ChannelTrace, remarks: Remarks) -> ChannelColumns:
    table = first.table
    if table.names is None:
        return ChannelColumns(list(range(table.width)))
    found: dict[str | None, list[int]] = {role: [] for role in [*_ROLES, "unused", None]}
    for column, name in enumerate(table.names):
        found[_role(name, column) or ("unused" if _is_text(first, column) else None)].append(column)
    if settings.axes:
        _check_row_keys(first, found, settings.axes[0])
        left_out = found["unused"] + found["frame"] + found["mt"] + found["subcarrier"]
        columns = ChannelColumns([c for c in range(table.width) if c not in left_out])
    elif found["mt"] or found["subcarrier"]:
        columns = _keyed(table, found)
        keys = (columns.frame, columns.mt, columns.subcarrier, columns.imag)
        left_out = sorted(set(range(table.width)) - {*keys, *columns.values})
    else:
        left_out = found["unused"] + found["frame"]
        values = [c for c in range(table.width) if c not in left_out]
        columns = ChannelColumns(values, frame=next(iter(found["frame"]), None))
        if found["imag"] and len(columns.values) == 2 and not settings.interleaved:
            raise ScenarioError(
                f"{table.path}: for real and imaginary parts, set interleaved = true"
            )
    if not columns.values:
        raise ScenarioError(f"{table.path}: no column of {listed(table.names)} holds values")
    if left_out:
        remarks.notes.append(f"not used: {', '.join(map(table.label, left_out))}")
    if not settings.axes:
        names = [table.names[column] for column in columns.values]
        check_alike(table, names, settings)
        query_order(table, names, remarks)
    return columns


def _named(table: Table, columns: LongColumns) -> ChannelColumns:
    at = {key: table.column(f"columns.{key}", c) for key, c in columns if c is not None}
    if len(set(at.values())) < len(at):
        raise ScenarioError(f"{table.path}: columns gives one column two roles")
    return ChannelColumns([at.pop("value")], **at)


def _role(name: str, column: int) -> str | None:
    """What a name such as "frame", "UE id" or "time (s)" stands for. "sc0" holds values."""
    every = words(name)
    if any(map(str.isdigit, name)):
        return "unused" if every == ["unnamed"] and column == 0 else None
    core = [word for word in every if word not in _FILLERS and word not in _UNITS]
    if not core:
        return "unused" if column == 0 and "h" not in every and (every or not name) else None
    return next((role for role, known in _ROLES.items() if known >= set(core)), None)


def _is_text(first: Block, column: int) -> bool:
    """Whether a column holds remarks or addresses: text, no values, and no number in its name."""
    name, cells = (first.table.names or ())[column], first.texts(column)
    return not (re.search(r"\d", name) or any(map(is_value, cells)))


def _check_row_keys(first: Block, found: dict[str | None, list[int]], rows_are: str) -> None:
    """With `axes`, rows of several MTs or subcarriers must not pass for something else."""
    for role in ("mt", "subcarrier"):
        for column in found[role] if role != rows_are else ():
            if len(set(first.texts(column))) > 1:
                raise ScenarioError(
                    f'{first.table.path}: axes says that each row is one "{rows_are}", but '
                    f"the rows differ in {first.table.label(column)}; leave axes out, or set "
                    f"{COLUMNS_EXAMPLE}"
                )


def _keyed(table: Table, found: dict[str | None, list[int]]) -> ChannelColumns:
    names = table.names or ()
    values = found[None]
    if len(found["frame"]) > 1:  # a frame's number and its time say the same
        found["frame"] = [c for c in found["frame"] if "frame" in words(names[c])] or found["frame"]
    if found["real"] and found["imag"]:
        values = found["real"]
    elif found["subcarrier"] and len(values) > 1:
        values = [column for column in values if VALUE_WORDS & {*words(names[column])}]
    is_unclear = any(len(found[role]) > 1 for role in _ROLES) or (
        bool(found["subcarrier"]) and len(values) != 1
    )
    if is_unclear or len(found["real"]) != len(found["imag"]):
        raise ScenarioError(
            f"{table.path}: the roles of {listed(names)} are unclear; set {COLUMNS_EXAMPLE}, or "
            'for a wide table with a row for each subcarrier axes = ["subcarrier", "frame"]'
        )
    keys = {role: found[role][0] for role in ("frame", "mt", "subcarrier", "imag") if found[role]}
    return ChannelColumns(values, **keys)
