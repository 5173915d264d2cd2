"""What the names of a channel table's value columns say against the way that they are read."""

import re

from scenarios.errors import ScenarioError
from scenarios.traces.blocks import Table
from scenarios.traces.cells import words
from scenarios.traces.settings import ChannelTrace
from scenarios.traces.wording import Remarks, listed

MT_WORDS = frozenset({"mt", "ue", "user", "terminal", "sta", "station", "rnti"})
VALUE_WORDS = {"value", "gain", "snr", "sinr", "cqi", "h", "csi", "amplitude", "magnitude"}
_OTHER_QUANTITIES = {"mag", "amp", "abs", "phase", "angle", "rssi", "rsrp", "noise", "distance"}
COLUMNS_EXAMPLE = 'columns = { frame = "...", mt = "...", subcarrier = "...", value = "..." }'


def check_kind(table: Table, column: int, kind: str, remarks: Remarks) -> None:
    """A column's name may contradict `values`."""
    name = (table.names or ())[column]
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


def query_order(table: Table, names: list[str], remarks: Remarks) -> None:
    numbers = [[int(n) for n in re.findall(r"\d{1,9}", name)] for name in names]
    if numbers != sorted(numbers) and not any("-" in name or "." in name for name in names):
        remarks.doubts.append(
            f"{table.path}: the columns {listed(names)} are not in rising order, but are taken as "
            'they stand; confirm with axes = ["frame", "subcarrier"]'
        )


def check_alike(table: Table, names: list[str], settings: ChannelTrace) -> None:
    """Value columns are subcarriers only if their names differ by no more than a number."""
    stems = [re.sub(r"[-+]?\d[\d.]*", "#", name.casefold()) for name in names]
    period = 2 if settings.interleaved else 1
    odd = [index for index, stem in enumerate(stems) if stem != stems[index % period]]
    is_numbered = any("#" in stem for stem in stems)
    is_quantity = any((VALUE_WORDS | _OTHER_QUANTITIES) & {*words(name)} for name in names)
    if odd and not settings.use_subcarriers and (is_numbered or is_quantity):
        pair = [names[odd[0] % period], names[odd[0]]]
        raise ScenarioError(
            f"{table.path}: the columns {listed(pair)} do not look like subcarriers of one kind; "
            "choose with use_subcarriers, set interleaved = true for real and imaginary parts in "
            f"turn, set {COLUMNS_EXAMPLE} for a long table, or confirm with "
            'axes = ["frame", "subcarrier"]'
        )
    mt_numbers = {
        match[1]
        for name in names
        if (match := re.search(rf"(?<![a-z])(?:{'|'.join(MT_WORDS)})[ _-]?(\d+)", name.casefold()))
    }
    if len(mt_numbers) > 1 and not settings.use_subcarriers:
        raise ScenarioError(
            f"{table.path}: the columns {listed(names)} seem to be of several MTs; with one column "
            'each, set axes = ["frame", "mt"]; with more, use a long table or a file for each MT'
        )
