"""Checking a scenario's keys: loose spellings are accepted, and each fault reads `key: cause`."""

import os
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import ValidationError

from scenarios.schema.fields import BadKey, Settings
from scenarios.schema.files import ChannelTrace
from scenarios.schema.scenario import Scenario

Table = type[Settings]

_SEPARATORS = str.maketrans("", "", " \t\xa0-_")
AnyTable = TypeVar("AnyTable", bound=Settings)
_MUST_BE = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "finite_number": "a finite number",
    "float_parsing": "a number",
    "float_type": "a number",
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "int_from_float": "a whole number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "less_than": "less than {lt:g}",
    "less_than_equal": "at most {le:g}",
    "model_attributes_type": "a table",
    "model_type": "a table",
    "path_type": "a file name",
    "string_type": "text in quotes",
    "tuple_type": "a list",
    "union_tag_not_found": "a table",
}
_HOW_TO_GIVE = {
    "mt": "; add an [[mt]] table",
    "values": "; say what the trace's numbers are: "
    + ", ".join(get_args(ChannelTrace.model_fields["values"].annotation)),
}


def alternatives(annotation: Any) -> list[Any]:
    """The plain types that an annotation allows."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [plain for member in get_args(annotation) for plain in alternatives(member)]
    return [annotation]


def tables_of(annotation: Any) -> list[Table]:
    """The tables that may stand here. Several are told apart by `model`; the first is default."""
    plain = (kind for kind in alternatives(annotation) if get_origin(kind) is None)
    return [kind for kind in plain if isinstance(kind, type) and issubclass(kind, Settings)]


def item_of(annotation: Any) -> Any:
    """The annotation of a list's items; None if no list may stand here."""
    lists = (kind for kind in alternatives(annotation) if get_origin(kind) in (tuple, list))
    return next((get_args(kind)[0] for kind in lists), None)


def takes_any_keys(annotation: Any) -> bool:
    return any(get_origin(kind) is dict for kind in alternatives(annotation))


def choices_of(annotation: Any) -> list[Any]:
    literals = (kind for kind in alternatives(annotation) if get_origin(kind) is Literal)
    return [choice for kind in literals for choice in get_args(kind)]


@cache
def model_name(table: Table) -> str | None:
    field = table.model_fields.get("model")
    return str(choices_of(field.annotation)[0]) if field else None


def spelling(word: str) -> str:
    """What is left of a key or a choice when letter case and separators do not count."""
    return word.casefold().translate(_SEPARATORS)


def respell(word: str, known: Iterable[str]) -> str | None:
    return next((name for name in known if spelling(name) == spelling(word)), None)


def join(key: str, part: object) -> str:
    return f"{key}.{part}" if key else str(part)


def shown(value: object) -> str:
    """A value as a message quotes it: as in TOML, and short."""
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of over 30 digits"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def suggestion(word: object, known: Iterable[str], otherwise: str) -> str:
    """'did you mean ...?', or else all that is known."""
    names = list(known)
    typed = spelling(word[:100]) if isinstance(word, str) else ""
    by_spelling = {spelling(name): name for name in names}
    # A name without its unit is the commonest slip.
    close = [name for name in by_spelling if len(typed) > 2 and name.startswith(typed)]
    close = close or get_close_matches(typed, by_spelling, n=1, cutoff=0.65)
    if close:
        return f"did you mean {' or '.join(repr(by_spelling[name]) for name in close)}?"
    return f"{otherwise}: {', '.join(names)}"


def every_key(table: Table = Scenario, key: str = "") -> Iterator[str]:
    """The dotted keys, once for each model that has them."""
    for name, field in table.model_fields.items():
        yield join(key, name)
        for inner in tables_of(item_of(field.annotation) or field.annotation):
            yield from every_key(inner, join(key, name))


def choose_table(tables: list[Table], model: object, key: str) -> Table:
    if len(tables) == 1 or model is None:
        return tables[0]
    by_name = {str(model_name(table)): table for table in tables}
    name = respell(model, by_name) if isinstance(model, str) else None
    if name is None:
        hint = suggestion(model, by_name, "the models are")
        raise BadKey(join(key, "model"), f"unknown model {shown(model)}; {hint}")
    return by_name[name]


def field_name(table: Table, siblings: list[Table], word: object, key: str) -> str:
    """The key of `table` that `word` spells."""
    if isinstance(word, str):
        name = word if word in table.model_fields else respell(word, table.model_fields)
        if name:
            return name
        owners = [model_name(other) for other in siblings if respell(word, other.model_fields)]
        if owners:
            models = " or ".join(map(repr, owners))
            raise BadKey(join(key, word), f"belongs to model {models}, not {model_name(table)!r}")
    hint = _home(word) or suggestion(word, table.model_fields, "the keys here are")
    label = word if isinstance(word, str) and word.isprintable() and 0 < len(word) < 60 else None
    raise BadKey(join(key, label or shown(word)), f"unknown key; {hint}")


def _home(word: object) -> str | None:
    """Where a key belongs that was written under the wrong heading."""
    if not isinstance(word, str):
        return None
    if respell(word, Scenario.model_fields):
        return "it belongs at the top of the file, above the first [table]"
    headings = [
        f"[[{name}]]" if item_of(field.annotation) else f"[{name}]"
        for name, field in Scenario.model_fields.items()
        for table in tables_of(item_of(field.annotation) or field.annotation)[:1]
        if word != "model" and respell(word, table.model_fields)
    ]
    return f"it belongs in {' or '.join(headings)}" if headings else None


def tidy(value: Any, annotation: Any, folder: Path, key: str = "") -> Any:
    """A copy of `value` in the schema's spelling, with paths made absolute from `folder`.

    Raises `BadKey` for an unknown key or model. Other faults are left for validation to name.
    """
    if isinstance(value, Settings):
        value = value.model_dump()
    elif hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    kinds, tables, item = alternatives(annotation), tables_of(annotation), item_of(annotation)
    if isinstance(value, str) and len(tables) > 1:
        value = {"model": value}
    if isinstance(value, Mapping) and tables:
        return _tidy_table(value, tables, folder, key)
    if item is not None and len(kinds) == 1 and isinstance(value, Mapping | str | Path):
        value = [value]
    if item is not None and isinstance(value, list | tuple):
        if alternatives(item) == [float] and all(type(entry) is float for entry in value):
            return list(value)  # a long row of gains
        return [tidy(entry, item, folder, join(key, index)) for index, entry in enumerate(value)]
    if Path in kinds and isinstance(value, str | Path):
        if "\0" in str(value) or not str(value).strip():
            raise BadKey(key, f"{shown(value)} is not a file name")
        return folder / os.path.expanduser(value)  # noqa: PTH111 (Path's raises on "~unknown")
    if isinstance(value, bool) and (float in kinds or int in kinds):
        raise BadKey(key, f"must be a number, not {shown(value)}")
    if isinstance(value, str):
        return respell(value, [c for c in choices_of(annotation) if isinstance(c, str)]) or value
    return value


def _tidy_table(
    given: Mapping[Any, Any], tables: list[Table], folder: Path, key: str
) -> dict[str, Any]:
    models = (value for word, value in given.items() if spelling(str(word)) == "model")
    table = choose_table(tables, next(models, None), key)
    tidied: dict[str, Any] = {}
    for word, value in given.items():
        name = field_name(table, tables, word, key)
        if name in tidied:
            raise BadKey(join(key, name), "is given twice, in two spellings")
        if value is not None:
            annotation = table.model_fields[name].annotation
            tidied[name] = tidy(value, annotation, folder, join(key, name))
    if model_name(table):
        tidied["model"] = model_name(table)
    return tidied


def validate(data: Mapping[str, Any]) -> Scenario:
    """The scenario that tidied `data` describes. Raises `BadKey` for the first fault."""
    return validate_table(Scenario, data)


def validate_table(table: type[AnyTable], data: Mapping[str, Any]) -> AnyTable:
    """As `validate`, for any one table of a scenario."""
    try:
        return table.model_validate(data)
    except ValidationError as error:
        fault = error.errors(include_url=False)[0]
    key = _dotted_key(fault["loc"], data)
    raised = fault.get("ctx", {}).get("error")
    if isinstance(raised, BadKey):
        raise BadKey(join(key, raised.key), raised.cause)
    raise BadKey(key, str(raised) if raised else _cause(fault))


def _dotted_key(location: tuple[int | str, ...], data: Any) -> str:
    """Pydantic's location, without the labels that it adds for the members of a union."""
    key, may_be_label = "", False
    for part in location:
        if isinstance(data, Mapping) and may_be_label and part == data.get("model"):
            may_be_label = False
        elif isinstance(data, Mapping):
            key, data, may_be_label = join(key, part), data.get(part), True
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            key, data = join(key, part), data[part]
    return key


def _cause(fault: Mapping[str, Any]) -> str:
    kind, context, value = fault["type"], fault.get("ctx", {}), fault["input"]
    if kind == "missing":
        return "is missing" + _HOW_TO_GIVE.get(fault["loc"][-1], "")
    if kind in ("too_short", "string_too_short") and not value:
        return "must not be empty"
    if kind in ("too_long", "string_too_long"):
        return f"is longer than the limit of {context['max_length']:,}"
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"cannot be {shown(value)}; {suggestion(value, choices, 'the choices are')}"
    if kind in _MUST_BE:
        return f"must be {_MUST_BE[kind].format(**context)}, not {shown(value)}"
    return f"{fault['msg'][0].lower()}{fault['msg'][1:]}, not {shown(value)}"
