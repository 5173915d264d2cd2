"""Which columns of a channel table are keys and which hold values, by their names."""

import re
from dataclasses import dataclass, replace

from scenarios.errors import ScenarioError
from scenarios.schema.files import ChannelTrace, index_ranges
from scenarios.traces.cells import (
    LINK_WORDS,
    MT_WORDS,
    OTHER_QUANTITIES,
    PATH_WORDS,
    ROLES,
    USER_WORDS,
    VALUE_WORDS,
    filled,
    is_called,
    is_list,
    is_value,
    list_items,
    role_of,
    words,
)
from scenarios.traces.rows import Block, RowFilter, Table
from scenarios.traces.wording import Remarks, listed

_FITTING_WORDS = {"cqi": {"cqi"}, "snr": {"snr", "sinr"}, "snr_db": {"snr", "sinr"}}


@dataclass(frozen=True)
class ChannelColumns:
    """Positions. Several value columns, or a list in one, are subcarriers side by side."""

    values: list[int]
    time: int | None = None
    frame: int | None = None
    mt: int | None = None
    subcarrier: int | None = None
    imag: int | None = None
    delays: int | None = None
    phases: int | None = None

    def keys(self) -> dict[str, int]:
        """Every column in use beside the values, by its role."""
        return {role: at for role, at in vars(self).items() if isinstance(at, int)}


def find_channel_columns(
    first: Block, settings: ChannelTrace, mts: int, remarks: Remarks
) -> ChannelColumns:
    """The columns that the scenario names, and for the rest those that the header shows."""
    table = first.table
    given = {f"columns.{role}": column for role, column in settings.columns or ()}
    given |= {"delays": settings.delays, "phases": settings.phases}
    at = {k.removeprefix("columns."): table.column(k, c) for k, c in given.items() if c is not None}
    if len(set(at.values())) < len(at):
        raise ScenarioError(f"{table.path}: columns gives one column two roles")
    if "value" in at:
        columns = ChannelColumns([at.pop("value")], **at)
    else:
        columns = _columns_from_header(first, settings, at, remarks)
    if columns.mt is None and mts > 1 and (settings.columns or "delays" in at):
        free = [c for c in range(table.width) if c not in [*at.values(), *columns.values]]
        users = (c for kind in USER_WORDS for c in free if is_called(table.name(c), kind))
        columns = replace(columns, mt=next(users, None))
    is_settled = columns.keys().keys() & {"delays", "frame", "subcarrier"} or settings.axes
    if not (is_settled or settings.is_snr or settings.use_subcarriers):
        for column in range(table.width):
            if is_called(table.name(column), PATH_WORDS):
                raise ScenarioError(
                    f"{table.path}: by {table.label(column)}, its rows are paths and not frames; "
                    "name the column of their delays in delays"
                )
    used = _selected_columns(columns, settings)
    check_kind(table, used[0], settings.values, remarks)
    names = [table.label(column) for column in used]
    shown = names if len(used) < 5 else [f"{len(used)} columns, {names[0]} to {names[-1]}"]
    remarks.notes.append(f"values from {', '.join(shown)}")
    remarks.notes += [f"{role} from {table.label(c)}" for role, c in columns.keys().items()]
    return columns


def link_columns(table: Table, columns: ChannelColumns, settings: ChannelTrace) -> list[int]:
    """Columns not in use whose names say that rows may be of different MTs, directions or bands."""
    known = LINK_WORDS if columns.mt is None else LINK_WORDS.difference(*USER_WORDS[:3])
    if columns.mt is not None and "rnti" in table.words(columns.mt):
        known = known | {"cell"}  # each cell counts its own RNTIs
    if any("imsi" in table.words(column) for column in range(table.width)):
        known = known - {"rnti"}
    used = {*columns.values, *columns.keys().values(), *RowFilter(table, settings).columns}
    unused = [] if settings.axes else sorted(set(range(table.width)) - used)
    return [column for column in unused if is_called(table.name(column), known)]


def order_column(table: Table) -> int | None:
    """The first column that is called a time or a frame."""
    return next((c for c in range(table.width) if role_of(table.name(c), c) == "frame"), None)


def _selected_columns(columns: ChannelColumns, settings: ChannelTrace) -> list[int]:
    is_by_column = (
        columns.subcarrier is None and (settings.axes or ["subcarrier"])[-1] == "subcarrier"
    )
    if not (settings.use_subcarriers and is_by_column):
        return columns.values
    step = 1 + settings.interleaved
    parts = (slice(step * r.start, step * r.stop) for r in index_ranges(settings.use_subcarriers))
    return [column for part in parts for column in columns.values[part]] or columns.values


def _columns_from_header(
    first: Block, settings: ChannelTrace, named: dict[str, int], remarks: Remarks
) -> ChannelColumns:
    table = first.table
    taken = {*named.values(), *RowFilter(table, settings).columns}
    found: dict[str | None, list[int]] = {role: [] for role in [*ROLES, "unused", None]}
    for column in sorted(set(range(table.width)) - {*named.values()}):
        role = role_of(table.name(column), column) if table.names else None
        is_unused = role is None and (column in taken or _is_text_column(first, column))
        found["unused" if is_unused or role in named else role].append(column)
    if "time" in named:
        found["frame"] = []
    if (lists := _list_of_values(first, found[None], taken, settings)) is not None:
        found |= {None: [lists], "subcarrier": [], "real": [], "imag": []}
    if settings.axes:
        _check_row_keys(first, found, settings)
    if settings.axes or not (found["mt"] or found["subcarrier"] or named.keys() - {"time"}):
        columns = ChannelColumns(sorted(found[None] + found["real"] + found["imag"]), **named)
        if (
            found["imag"]
            and len(columns.values) == 2
            and not (settings.interleaved or settings.axes)
        ):
            raise ScenarioError(
                f"{table.path}: for real and imaginary parts, set interleaved = true"
            )
    else:
        columns = _long_table_columns(table, found, named, settings)
    if not columns.values:
        raise ScenarioError(f"{table.path}: no column of {listed(table.names or ())} holds values")
    if left_out := sorted(set(range(table.width)) - {*columns.values, *columns.keys().values()}):
        remarks.notes.append(f"not used: {listed(table.name(c) or c for c in left_out)}")
    if lists is None and columns.subcarrier is None:
        check_positions(table, columns.values, settings)
        check_alike(table, columns.values, settings, remarks)
    return columns


def _is_text_column(first: Block, column: int) -> bool:
    """Whether a column holds text under a name with no number, or side notes past the last name."""
    names = first.table.names
    if names is None or re.search(r"\d", names[column]):
        return False
    is_note = column >= filled(names) and not all(map(is_value, first.texts(filled(names))))
    return is_note or not any(map(is_value, first.texts(column)))


def _list_of_values(
    first: Block, others: list[int], taken: set[int], settings: ChannelTrace
) -> int | None:
    """The column with a list in each cell, unless the `others` are the values."""
    table = first.table
    lists = [c for c, cell in enumerate(first.cells[0]) if c not in taken and is_list(str(cell))]
    others = [column for column in others if column not in lists]
    if not lists or look_like_values(table, others, settings):
        return None
    if len(lists) == 1 and (
        not table.name(lists[0]) or table.words(*lists) & {"data", *VALUE_WORDS}
    ):
        return lists[0]
    is_short = all(len(list_items(first.texts(column)[0], None)) <= 3 for column in lists)
    if is_short or settings.use_subcarriers or any(VALUE_WORDS & table.words(c) for c in others):
        return None
    raise ScenarioError(
        f"{table.path}: {table.label(lists[0])} holds a list in each cell; to say which column "
        'holds the values, set columns = { value = "NAME" } and no axes'
    )


def _check_row_keys(
    first: Block, found: dict[str | None, list[int]], settings: ChannelTrace
) -> None:
    """With `axes`, rows of several MTs or subcarriers must not pass for something else."""
    table, (rows_are, *_) = first.table, settings.axes or ()
    for role in ("mt", "subcarrier"):
        for column in found[role] if role != rows_are else ():
            if len(set(first.texts(column))) > 1:
                raise ScenarioError(
                    f'{table.path}: axes says that each row is one "{rows_are}", but the rows '
                    f"differ in {table.label(column)}; leave axes out"
                )


def _long_table_columns(
    table: Table, found: dict[str | None, list[int]], named: dict[str, int], settings: ChannelTrace
) -> ChannelColumns:
    values = found[None]
    if len(found["frame"]) > 1:  # a frame's number and its time say the same
        found["frame"] = [c for c in found["frame"] if "frame" in table.words(c)] or found["frame"]
    has_one_value = bool(found["subcarrier"] or named.keys() & {"subcarrier", "delays"})
    if found["real"] and (found["imag"] or "imag" in named):
        values = found["real"]
    elif has_one_value and len(values) > 1:
        known = VALUE_WORDS | ({"power", "coeff", "a"} if "delays" in named else set())
        values = [column for column in values if known & table.words(column)]
    is_unclear = any(len(found[role]) > 1 for role in ROLES) or (has_one_value and len(values) != 1)
    if is_unclear or len(found["real"]) != len(found["imag"]) + ("imag" in named):
        is_wide = bool(found["subcarrier"]) and look_like_values(table, found[None], settings)
        raise ScenarioError(
            f"{table.path}: the roles of {listed(table.names or range(table.width))} are unclear; "
            f"{columns_advice(table, settings)}"
            + ('; if rows are subcarriers, set axes = ["subcarrier", "frame"]' * is_wide)
        )
    keys = {role: found[role][0] for role in ("frame", "mt", "subcarrier", "imag") if found[role]}
    return ChannelColumns(values, **keys, **named)


def check_kind(table: Table, column: int, kind: str, remarks: Remarks) -> None:
    """A column's name may contradict `values`."""
    name = table.name(column)
    said = {*words(name), *words(name.lower())}  # in camel case, "dB" is two words
    is_db, fitting = kind.endswith("_db"), None
    if "cqi" in said and not said & {"snr", "sinr"}:
        fitting = '"cqi"' if kind != "cqi" else None
    elif said & {"db", "dbm"}:
        fitting = None if is_db else '"gain_db" or "snr_db"'
    elif said & {"lin", "linear"} and is_db:
        fitting = '"gain", "amplitude" or "snr"'
    elif said & {"amplitude", "amp", "magnitude", "mag"} and kind == "gain":
        remarks.doubts.append(
            f"{table.path}: {table.label(column)} is read as |H|²; "
            'for |H|, set values = "amplitude"'
        )
    if fitting:
        raise ScenarioError(
            f'{table.path}: the name of {table.label(column)} contradicts values = "{kind}"; '
            f"set values = {fitting}, or rename the column"
        )


def columns_advice(table: Table, settings: ChannelTrace) -> str:
    """How to name the values' column. It suggests one only if no other's name fits `values`."""
    known = _FITTING_WORDS.get(settings.values, VALUE_WORDS - {"snr", "sinr", "cqi"})
    fitting = [name for name in table.names or () if known & {*words(name), name.lower()}]
    name = fitting[0] if len(fitting) == 1 else "NAME"
    return (
        f'set columns = {{ value = "{name[:40]}" }}, adding time, frame, mt, subcarrier or imag '
        "where the table has them"
    )


def look_like_values(table: Table, columns: list[int], settings: ChannelTrace) -> bool:
    """Whether the names are those of one series, such as sc0 and sc1, or of one kind of value."""
    if not (columns and table.names) or _unlike_names(table, columns, 1 + settings.interleaved):
        return False
    return _are_numbered(table, columns) or bool(VALUE_WORDS & table.words(columns[0]))


def check_positions(table: Table, columns: list[int], settings: ChannelTrace) -> None:
    """`use_subcarriers` counts the columns of values, which a user may take for the file's."""
    if not settings.use_subcarriers or settings.interleaved or _are_numbered(table, columns):
        return
    ranges = index_ranges(settings.use_subcarriers)
    counted = [column for r in ranges for column in columns[r.start : r.stop]]
    in_file = [column for r in ranges for column in range(table.width)[r.start : r.stop]]
    if counted == in_file or not set(in_file) <= set(columns):
        return
    is_meant = look_like_values(table, counted, settings) and (
        _are_numbered(table, counted) or not look_like_values(table, in_file, settings)
    )
    if not is_meant:
        raise ScenarioError(
            f"{table.path}: use_subcarriers may count all columns, and begin at "
            f"{table.label(in_file[0])}, or only those of values; number the subcarriers' names, "
            f"or for a log drop use_subcarriers and {columns_advice(table, settings)}"
        )


def check_alike(table: Table, columns: list[int], settings: ChannelTrace, remarks: Remarks) -> None:
    """Value columns are subcarriers only if their names differ by no more than a number."""
    names = [table.name(column) for column in columns]
    is_value = [bool(VALUE_WORDS & {*words(name)}) for name in names]
    is_quantity = any(is_value) or any(OTHER_QUANTITIES & {*words(name)} for name in names)
    numbered = [column for column in columns if _are_numbered(table, [column])]
    odd = (
        None
        if settings.use_subcarriers
        else _unlike_names(table, columns, 1 + settings.interleaved)
    )
    if odd and (numbered or is_quantity):
        advice = columns_advice(table, settings)
        if len(numbered) > 3 and not _unlike_names(table, columns, 2):
            advice = "for real and imaginary parts in turn, set interleaved = true"
        elif look_like_values(table, numbered[1:], settings) and 2 * len(numbered) > len(columns):
            advice += ", or for a column each choose with use_subcarriers"
        problem = (
            f"{table.path}: the columns {listed(odd)} do not look like subcarriers of one kind"
        )
        if not settings.axes:
            raise ScenarioError(f"{problem}; {advice}")
        if any(is_value) and not all(is_value):
            remarks.doubts.append(f"{problem}, but axes takes them all; drop it, and {advice}")
    if settings.axes:
        return
    user = rf"(?<![a-z])(?:{'|'.join(MT_WORDS)})[ _-]?(\d+)"
    mt_numbers = {match[1] for name in names if (match := re.search(user, name.casefold()))}
    if len(mt_numbers) > 1 and not settings.use_subcarriers:
        raise ScenarioError(
            f"{table.path}: the columns {listed(names)} seem to be of several MTs; with one column "
            'each, set axes = ["frame", "mt"]; with more, use a long table or a file for each MT'
        )
    numbers = [[int(n) for n in re.findall(r"\d{1,9}", name)] for name in names]
    if numbers != sorted(numbers) and not any("-" in name or "." in name for name in names):
        remarks.doubts.append(
            f"{table.path}: the columns {listed(names)} are not in rising order, but are taken as "
            'they stand; confirm with axes = ["frame", "subcarrier"]'
        )


def _are_numbered(table: Table, columns: list[int]) -> bool:
    return all(re.search(r"\d", table.name(column)) for column in columns)


def _unlike_names(table: Table, columns: list[int], period: int) -> tuple[str, str] | None:
    """The first two names, a multiple of `period` apart, that differ by more than a number."""
    names = [table.name(column) for column in columns]
    stems = [re.sub(r"[-+]?\d[\d.]*", "#", name.casefold()) for name in names]
    odd = (n for n, stem in enumerate(stems) if stem != stems[n % period])
    return next(((names[n % period], names[n]) for n in odd), None)
