"""Tables and numbers for the terminal. A table fits it, or 80 columns, and cuts no number short."""

import math
import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from simulator.cli.output import printable
from simulator.display.tables import MISSING, mean_cell
from simulator.display.units import scale_for

_GAP = 2
_PIPED_WIDTH = 80
_LEAST_LABEL = 10
_LEAST_HEAD = 5  # where that can keep the labels whole
_JOINTS, _ALL_JOINTS = r"(?<=[:,\s])", r"(?<=[-:,\s])"  # where text breaks; at hyphens if need be
_RULE_UNDER_HEAD = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def print_table(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    labels: int = 1,
    *,
    is_set_off: bool = True,
) -> None:
    """The first `labels` columns are text and may fold. Others that do not fit follow below."""
    console = Console(highlight=False)
    room = console.width if console.is_terminal else _PIPED_WIDTH
    heads = [printable(text) for text in header]
    columns = [[printable(row[index]) for row in rows] for index in range(len(header))]
    widths = [_width([head, *cells]) for head, cells in zip(heads, columns, strict=True)]
    narrowest_head = _LEAST_HEAD if _span(widths[:labels]) <= room // 2 else _LEAST_LABEL
    steps = (_JOINTS, _LEAST_LABEL), (_ALL_JOINTS, _LEAST_LABEL), (_ALL_JOINTS, narrowest_head)
    for joints, narrowest in steps:
        if _span(widths) > room:
            for index in range(labels, len(heads)):
                least = max(_width(columns[index]), narrowest)
                heads[index] = _broken(printable(header[index]), least, joints)
                widths[index] = max(_width(columns[index]), min(_width([heads[index]]), room // 3))
    excess = _span(widths) - room
    if labels == 1 and 0 < excess <= widths[0] // 3:
        widths[0] -= excess  # a few folded labels read better than a second table
    widest = [max(widths[labels:])] if widths[labels:] else []
    while _span(widths[:labels] + widest) > room and max(widths[:labels]) > _LEAST_LABEL:
        widths[widths.index(max(widths[:labels]))] -= 1
    for index in range(labels):
        columns[index] = [_broken(text, widths[index], _JOINTS) for text in columns[index]]

    blocks = [list(range(labels))]
    for index in range(labels, len(heads)):
        if len(blocks[-1]) > labels and _span([widths[i] for i in [*blocks[-1], index]]) > room:
            blocks.append(list(range(labels)))
        blocks[-1].append(index)
    for block in blocks:
        table = Table(box=_RULE_UNDER_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for index in block:
            side: JustifyMethod = "left" if index < labels else "right"
            table.add_column(Text(heads[index]), justify=side, overflow="fold", width=widths[index])
        for cells in zip(*(columns[index] for index in block), strict=True):
            table.add_row(*map(Text, cells))
        console.width = _span([widths[index] for index in block]) + _GAP
        with console.capture() as captured:
            console.print(table)
        print(
            "\n" * (is_set_off or block is not blocks[0])
            + "\n".join(line.rstrip() for line in captured.get().splitlines())
        )


def _width(texts: Sequence[str]) -> int:
    return max([1, *(cell_len(line) for text in texts for line in text.split("\n"))])


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _broken(head: str, width: int, joints: str) -> str:
    """On several lines, cut where a spec or a phrase has its joints."""
    lines = [""]
    for piece in re.split(joints, head):
        if lines[-1] and cell_len(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def number(value: float | None) -> str:
    return MISSING if value is None else mean_cell(value).value


def scaled_unit(unit: str, values: Iterable[float | None]) -> tuple[float, str]:
    """The factor for these values, and the unit that they then have."""
    sizes = (abs(value) for value in values if value and math.isfinite(value))
    factor, unit = scale_for(max(sizes, default=0), unit)
    return factor, encodable(unit)


def quantity(value: float | None, unit: str) -> str:
    if value is None:
        return MISSING
    factor, shown = scaled_unit(unit, [value])
    return f"{value * factor:.4g} {shown}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def encodable(text: str) -> str:
    if "utf" in (sys.stdout.encoding or "utf-8").lower():
        return text
    return text.replace("±", "+-").replace("µ", "u")
