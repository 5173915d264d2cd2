"""The scenario reference page, written from the schema.

python -m scenarios.reference > docs/scenario-reference.md
"""

import inspect
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from pydantic.fields import FieldInfo

from scenarios import keys, limits
from scenarios.schema.fields import Settings
from scenarios.schema.scenario import Scenario
from scenarios.traces import limits as trace_limits

_INTRODUCTION = """\
# Scenario reference

<!-- Written by `python -m scenarios.reference`; edit the schema, not this page. -->

A scenario is a TOML file. Keys that are left out take the defaults below, which are the
paper's, so this is a whole scenario:

<!-- file: short.toml -->
```toml
[[mt]]
count = 4
distance_m = 500
```

- A key's name ends in its unit: `_s` seconds, `_hz` hertz, `_w` watts, `_j` joules, `_m` metres,
  `_mps` m/s, `_bps` bit/s, `_db` decibels.
- Letter case does not count in keys and choices, nor does `-` against `_`.
- `model` picks one of several kinds of table; left out, it is the first listed here.
  `traffic = "voip"` is short for `traffic = { model = "voip" }`.
- Paths start from the scenario file's folder.
- [Models](models.md) gives the equations, their sources and what is assumed.

## Overrides

`--set KEY=VALUE`, `--vary` and `load_scenario` take dotted keys. Values are TOML, or bare text.
Paths start from the working folder.

| Override | Does |
|---|---|
| `bs.weight=0.3` | sets one key |
| `mt.0.distance_m=200` | sets it in the first `[[mt]]` table |
| `mt.voice.count=0` | sets it in the tables with `name = "voice"`, unless that is also a key |
| `mt.weight=2` | sets it in every `[[mt]]` table; a name wins over this, and an index over both |
| `frame.period_s=none` | leaves the key out, as does an empty value |
| `channel.model=tdl` | changes the model; shared keys stay unless their defaults differ |
| `mt.traffic=voip` | replaces the whole table |

```python
from ofdmsim import load_scenario

scenario = load_scenario("short.toml", {"bs.weight": 0.3, "mt.distance_m": 200})
```

## Limits

Beside each key's own range, a scenario past one of these is refused before it runs. Sizes that
the scenario or a file declares are checked before anything is allocated.

| What | At most |
|---|---|
"""
_LIMITS = {
    "MTs, in all cells": limits.MAX_MTS,
    "Subcarriers": limits.MAX_SUBCARRIERS,
    "MTs × subcarriers": limits.MAX_PAIRS,
    "Cells in a network": limits.MAX_CELLS,
    "Cells × subcarriers": limits.MAX_CELL_PAIRS,
    "Transceiver units × subcarriers": limits.MAX_UNIT_PAIRS,
    "Symbols in a frame": limits.MAX_SYMBOLS_PER_FRAME,
    "Mean packets in a frame, over all MTs (in a second, if frames have no set length)": (
        limits.MAX_PACKETS_PER_FRAME
    ),
    "Frames × period, in seconds": int(limits.MAX_RUN_S),
    "Bytes in a scenario file": limits.MAX_FILE_BYTES,
    "Bytes in a trace file": trace_limits.MAX_FILE_BYTES,
    "Values in a trace file, or in all of `channel.files`": trace_limits.MAX_VALUES,
    "Rows in a traffic file": trace_limits.MAX_PACKETS,
    "Seconds between a channel log's time stamps": int(trace_limits.MAX_LOG_S),
    "Cells in a workbook's sheet": trace_limits.MAX_SHEET_CELLS,
    "Characters in a line of a trace": trace_limits.MAX_LINE_CHARACTERS,
    "Unpacked over packed size, for content past 256 MiB": trace_limits.MAX_PACKING,
}
_KINDS = {float: "number", int: "whole number", bool: "true or false", str: "text", Path: "file"}
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def reference_page() -> str:
    limit_rows = "".join(f"| {what} | {most:,} |\n" for what, most in _LIMITS.items())
    return _INTRODUCTION + limit_rows + "".join(_sections(Scenario, "", set(), {}))


def _sections(
    table: keys.Table, key: str, done: set[keys.Table], shown: dict[tuple[str, str], str]
) -> Iterator[str]:
    """This table's section, then those of the tables in it that have none yet.

    `shown` has the first model under which each row of a key stands, so that it stands once.
    """
    done.add(table)
    model = keys.model_name(table)
    title = f"`{key}`" if key else "Top level"
    if model:
        title += f' with `model = "{model}"`'
    yield f"\n{'###' if '.' in key else '##'} {title}\n\n{_one_line(inspect.getdoc(table))}\n"
    fields = {name: field for name, field in table.model_fields.items() if name != "model"}
    # A model's own keys come before those that it shares with others.
    own_first = sorted(fields, key=lambda name: name not in inspect.get_annotations(table))
    rows: list[str] = []
    shared: dict[str, list[str]] = {}
    for name in own_first:
        field = fields[name]
        cells = _value(field.rebuild_annotation()), _default(field), _one_line(field.description)
        row = f"| `{name}` | {' | '.join(cells)} |\n"
        if (first := shown.setdefault((key, row), str(model))) == str(model):
            rows.append(row)
        else:
            shared.setdefault(first, []).append(f"`{name}`")
    if rows:
        yield "\n| Key | Value | Default | Meaning |\n|---|---|---|---|\n" + "".join(rows)
    for first, names in shared.items():
        yield f'\nAlso, as for `"{first}"`: {", ".join(names)}.\n'
    for name, field in fields.items():
        for inner in keys.tables_of(keys.item_of(field.annotation) or field.annotation):
            if inner not in done:
                yield from _sections(inner, keys.join(key, name), done, shown)


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def _value(annotation: Any) -> str:
    words = [f"`{json.dumps(choice)}`" for choice in keys.choices_of(annotation)]
    for kind in keys.alternatives(annotation):
        if kind in (float, int):
            words.append(" ".join([_KINDS[kind], ", ".join(_bounds(annotation))]).strip())
        elif kind in _KINDS:
            words.append(_KINDS[kind])
    if models := [keys.model_name(table) for table in keys.tables_of(annotation)]:
        words.append(f"table ({', '.join(map(str, models))})" if any(models) else "table")
    if keys.takes_any_keys(annotation):
        words.append("table")
    if item := keys.item_of(annotation):
        words.append(f"list of {_value(item)}")
    return " or ".join(words)


def _bounds(annotation: Any) -> Iterator[str]:
    """The bounds on a number, wherever among the annotation's layers they were put."""
    if isinstance(annotation, FieldInfo):
        layers = annotation.metadata
    else:
        is_wrapper = get_origin(annotation) is Annotated or len(keys.alternatives(annotation)) > 1
        layers = list(get_args(annotation)) if is_wrapper else []
    for layer in layers:
        yield from _bounds(layer)
    for name, sign in _BOUNDS.items():
        if isinstance(bound := getattr(annotation, name, None), int | float):
            yield f"{sign} {_number(bound)}"


def _number(value: float) -> str:
    return f"{value:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if isinstance(default, Settings):
        return keys.model_name(type(default)) or ""
    return "" if default in (None, "", {}) else f"`{_toml(default)}`"


def _toml(value: object) -> str:
    if isinstance(value, Settings):
        pairs = value.model_dump(exclude_defaults=True).items()
        return f"{{ {', '.join(f'{name} = {_toml(entry)}' for name, entry in pairs)} }}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return _number(value) if isinstance(value, float) else json.dumps(value)


if __name__ == "__main__":
    sys.stdout.buffer.write(reference_page().encode())
