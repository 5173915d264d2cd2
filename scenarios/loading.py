"""Reading a scenario from a built-in name, a TOML file or a mapping, and overriding its keys.

In a dotted key, a list with no index stands for all its tables (`mt.weight`), and a name for the
tables that have it (`mt.voice.weight`). None restores a key's default.
"""

import os
import re
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios import keys, limits
from scenarios.builtin import builtin_names, builtin_text
from scenarios.errors import ScenarioError, ScenarioWarning
from scenarios.keys import validate
from scenarios.schema.fields import BadKey
from scenarios.schema.nodes import Mt
from scenarios.schema.scenario import Scenario
from scenarios.streams import differs_in_format_1
from scenarios.text import check_file, read_text

_NO_BREAK_SPACE = "\xa0"
_SLIPS = (
    (r'".*\\', "write a path with / or in 'single quotes'"),
    (r"[“”‘’−–]", "use plain quotes and minus signs"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no commas"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*(?!true|false)[A-Za-z]", "text needs quotes"),
)
_WORDS = {"": None, "none": None, "true": True, "false": False}


def load_scenario(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, object] | None = None
) -> Scenario:
    """Read and validate a scenario.

    Args:
        source: The name of a built-in scenario, the path of a TOML file, or a mapping with a
            file's contents. Paths in a file start from its folder, all others from the working
            folder.
        overrides: New values by dotted key: `bs.weight`, `mt.0.distance_m`, `mt.voice.count`
            for the table of that name, or `mt.weight` for every `[[mt]]` table.
            None restores a key's default.

    Raises:
        ScenarioError: With the file, the key and the cause.
    """
    folder, is_file = Path.cwd(), False
    if isinstance(source, Mapping):
        origin, data = "scenario", source
    elif _is_builtin(source):
        origin = str(source)
        data = _parse(builtin_text(origin), origin)
    else:
        origin, folder, is_file = str(source), Path(source).absolute().parent, True
        data = _parse(_read(Path(source)), origin)
    try:
        _check_format(data)
        tidied = keys.tidy(data, Scenario, folder)
    except BadKey as error:
        raise ScenarioError(f"{origin}: {error}") from None
    scenario = overridden(tidied, overrides or {}, origin)
    if is_file and "format" not in scenario.model_fields_set and differs_in_format_1(scenario):
        warnings.warn(
            f"{origin} has no format line, so it draws other random numbers than ofdmsim 0.1 did; "
            f"to restore those, begin it with format = 1, or else with format = {limits.FORMAT}",
            ScenarioWarning,
            stacklevel=2,
        )
    return scenario


def _is_builtin(source: str | Path) -> bool:
    """An exact name means the same in every folder; a looser spelling gives way to a file."""
    if not isinstance(source, str):
        return False
    names = builtin_names()
    return source in names or (bool(keys.respell(source, names)) and not Path(source).is_file())


def _read(path: Path) -> str:
    # os.path answers False where Path raises: for a name too long, or a closed folder.
    if not os.path.exists(path):  # noqa: PTH110
        if os.path.isfile(f"{path}.toml"):  # noqa: PTH113
            hint = f"did you mean '{path}.toml'?"
        else:
            hint = keys.suggestion(path.stem, builtin_names(), "the built-in scenarios are")
        raise ScenarioError(f"{path}: no such file or built-in scenario; {hint}")
    check_file(path, limits.MAX_FILE_BYTES)
    return read_text(path)


def _parse(text: str, origin: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        if _NO_BREAK_SPACE in text:  # as in text copied from a web page
            return _parse(text.replace(_NO_BREAK_SPACE, " "), origin)
        raise ScenarioError(f"{origin}: not valid TOML: {error}{_advice(text, error)}") from None
    except RecursionError:
        raise ScenarioError(f"{origin}: not valid TOML: nested too deeply") from None


def _advice(text: str, error: ValueError) -> str:
    """The line that the parser stopped at, and the likely slip in it."""
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    line = lines[int(place[1]) - 1 if place else -1].strip()[:200]
    if not line:
        return ""
    slips = (f"; {advice}" for pattern, advice in _SLIPS if re.search(pattern, line.split("#")[0]))
    return f" in {keys.shown(line)}{next(slips, '')}"


def _check_format(data: Mapping[str, Any]) -> None:
    """First of all, because a newer file's keys would be refused as unknown."""
    for word, value in data.items():
        is_format = keys.spelling(str(word)) == "format"
        if is_format and isinstance(value, int | float) and value > limits.FORMAT:
            raise BadKey(
                "format",
                f"{keys.shown(value)} is newer than this ofdmsim reads ({limits.FORMAT}); "
                "upgrade ofdmsim",
            )


def parse_value(text: str) -> object:
    """A TOML value, else the text itself. Nothing, or `none`, gives None: it unsets a key."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        # In a list, so that a `#` cannot cut the text short unnoticed.
        [[value]] = tomllib.loads(f"value = [{text}]").values()
    except (ValueError, RecursionError):
        return _bare_decimal(text)
    return text if text.endswith(",") else value


def _bare_decimal(text: str) -> float | str:
    """TOML has neither `.5` nor `5.`."""
    try:
        return float(text) if "." in text else text
    except ValueError:
        return text


def apply_overrides(scenario: Scenario, overrides: Mapping[str, object]) -> Scenario:
    """A copy with these keys changed. Paths in `overrides` start from the working folder."""
    return overridden(keys.tidy(scenario, Scenario, Path.cwd()), overrides, "scenario")


def overridden(data: dict[str, Any], overrides: Mapping[str, object], origin: str) -> Scenario:
    """Change tidied `data` in place, and validate it. Errors name `origin`, the data's source."""
    try:
        for key in sorted(overrides, key=_precedence):
            _assign(data, Scenario, _parts(key), overrides[key], "")
        return validate(data)
    except BadKey as error:
        changed = " (with overrides)" if overrides else ""
        raise ScenarioError(f"{origin}{changed}: {error}") from None


def _parts(key: str) -> list[str]:
    return [part.strip() for part in str(key).replace("[", ".").replace("]", "").split(".")]


def _precedence(key: str) -> tuple[int, bool, int, bool]:
    """Whole tables, then their model, then their keys; all MTs, then a class, then one table."""
    parts = _parts(key)
    names = [part for part in parts if not part.isdecimal()]
    by_class = keys.spelling(parts[0]) == "mt" and len(parts) > 1 and _is_name(parts[1], [Mt])
    return len(names) - by_class, keys.spelling(parts[-1]) != "model", len(parts), not by_class


def _is_name(word: str, tables: list[keys.Table]) -> bool:
    """Whether a word after a list can only be the name of some of its tables."""
    is_key = any(keys.respell(word, table.model_fields) for table in tables)
    can_be_named = any("name" in table.model_fields for table in tables)
    return can_be_named and not is_key and not word.removeprefix("-").isdecimal()


def _assign(node: Any, annotation: Any, parts: list[str], value: object, key: str) -> Any:
    """`node`, with `value` at the place that `parts` lead to."""
    if not parts:
        return None if value is None else keys.tidy(value, annotation, Path.cwd(), key)
    if tables := keys.tables_of(annotation):
        return _assign_in_table(node, tables, parts, value, key)
    if keys.takes_any_keys(annotation):
        pairs = (node if isinstance(node, dict) else {}) | {".".join(parts): value}
        return {name: entry for name, entry in pairs.items() if entry is not None}
    item = keys.item_of(annotation)
    if item is None or not (parts[0].isdecimal() or keys.tables_of(item)):
        raise BadKey(keys.join(key, parts[0]), f"unknown key; {key} is a value, not a table")
    entries = node if isinstance(node, list) else []
    indices, rest = _choose_entries(entries, keys.tables_of(item), parts, key)
    if value is None and not rest:  # it would renumber the others
        cure = "; set its count to 0" if key == "mt" else ""
        raise BadKey(keys.join(key, parts[0]), f"an entry of a list cannot be unset{cure}")
    for index in indices:
        entries[index] = _assign(entries[index], item, rest, value, keys.join(key, index))
    return entries


def _choose_entries(
    entries: list[Any], tables: list[keys.Table], parts: list[str], key: str
) -> tuple[list[int], list[str]]:
    """The entries of a list that the first of `parts` pick, and the parts that are left."""
    word, everyone = parts[0], list(range(len(entries)))
    if word.removeprefix("-").isdecimal():
        if word not in map(str, everyone):
            among = f"{key} has {len(entries)}, numbered from 0"
            raise BadKey(keys.join(key, word), f"no such entry; {among}")
        return [int(word)], parts[1:]
    if not entries:
        raise BadKey(key, "has no tables to change")
    if not _is_name(word, tables):
        return everyone, parts
    given = [entry.get("name") if isinstance(entry, dict) else None for entry in entries]
    names = list(dict.fromkeys(name for name in given if isinstance(name, str)))
    for length in range(len(parts), 0, -1):  # a name may hold dots
        typed = ".".join(parts[:length])
        if name := typed if typed in names else keys.respell(typed, names):
            return [index for index in everyone if given[index] == name], parts[length:]
    if names and len(parts) > 1:
        hint = keys.suggestion(word, [*names, *tables[0].model_fields], "the names and keys are")
        raise BadKey(keys.join(key, word), f"neither a table's name nor a key; {hint}")
    return everyone, parts  # to be refused as an unknown key


def _assign_in_table(
    node: Any, tables: list[keys.Table], parts: list[str], value: object, key: str
) -> Any:
    given = node if isinstance(node, dict) else {}
    table = keys.choose_table(tables, given.get("model"), key)
    name = keys.field_name(table, tables, parts[0], key)
    if name == "model" and len(parts) == 1:
        return _with_model(given, table, keys.choose_table(tables, value, key))
    annotation = table.model_fields[name].annotation
    given[name] = _assign(given.get(name), annotation, parts[1:], value, keys.join(key, name))
    if given[name] is None:
        del given[name]
        if not given and node is None:
            return None  # unsetting a key makes no table
    if keys.model_name(table):
        given["model"] = keys.model_name(table)
    return given


def _with_model(given: dict[str, Any], old: keys.Table, new: keys.Table) -> dict[str, Any]:
    """Keep the keys that both models have, except where the new one has another default."""
    kept = {
        name: value
        for name, value in given.items()
        if (field := new.model_fields.get(name))
        and (field.is_required() or field.default == old.model_fields[name].default)
    }
    return kept | {"model": keys.model_name(new)}
