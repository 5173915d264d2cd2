"""A result, or its savings, as a LaTeX table that fits a two-column paper."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from textwrap import TextWrapper

from simulator.display import choice
from simulator.display.estimates import Column, estimates_of
from simulator.display.savings import Savings
from simulator.display.tables import (
    CHANGE_TITLES,
    Table,
    changes_table,
    means_table,
    savings_table,
    settings_table,
)
from simulator.labels import is_better_high, labelled
from simulator.results.manifest import choose_baseline
from simulator.results.result import Result

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
}
_SYMBOLS = {"≤": "leq", "≥": "geq", "≈": "approx", "≠": "neq", "∞": "infty", "−": "mathord-"}
_SYMBOLS |= {letter: name.title() if letter.isupper() else name for letter, name in _GREEK.items()}
_ESCAPES = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    | {letter: f"$\\{name}$" for letter, name in _SYMBOLS.items()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "µ": r"\textmu{}"}
    | {"`": r"\textasciigrave{}", "'": r"\textquotesingle{}", '"': r"\texttt{\char34}"}
    | {"[": "{[}", "*": "{*}", "\n": " "}  # either would be read as part of the `\\` before it
)
_MOST_COLUMNS = 4  # of schedulers; more of them become rows
# Widths are in points, for type of 8 points, and err on the wide side.
_COLUMN_PT, _PAGE_PT, _LETTER_PT, _GAP_PT = 252, 516, 4.1, 8
_LONGEST_LABEL, _LEAST_HEAD = 30, 11  # letters; longer ones are broken into lines

Part = tuple[str, Table]
"""A table, and the line above it."""


def latex_table(
    result: Result | Savings,
    metrics: Sequence[Column] | None = None,
    *,
    baseline: str | None = None,
    mt_class: str | None = None,
) -> str:
    """A `table` of the means with their 95 % intervals; `table*` if wide. It needs `booktabs`.

    Args:
        result: What to show: a result, or what `savings` gives.
        metrics: Columns of `result.runs`, or your own. Left out: the headline figures.
        baseline: If given, the paired changes from this scheduler follow the means.
        mt_class: The figures of this class of MTs, in place of the whole cell's.
    """
    if not isinstance(result, Savings):
        caption, parts = _of_result(result, choice.listed(metrics), baseline, mt_class)
    elif metrics or baseline or mt_class:
        raise ValueError("give the metric, the baseline and the class to savings(), not the table")
    else:
        caption, parts = _of_savings(result)
    parts = [(title, block) for title, table in parts if table.rows for block in _blocks(table)]
    is_wide = any(_width_pt(table) > _COLUMN_PT for _, table in parts)
    name = "table*" if is_wide else "table"
    lines = [
        rf"\begin{{{name}}}",
        rf"\caption{{{_text(' '.join(caption))}}}",
        rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT // 2}pt}}",
        "\n\\par\\medskip\n".join(_tabular(*part) for part in parts),
        rf"\end{{{name}}}",
    ]
    return "\n".join(lines) + "\n"


def _of_result(
    result: Result, columns: Sequence[Column], baseline: str | None, mt_class: str | None
) -> tuple[list[str], list[Part]]:
    study = estimates_of(result, columns, mt_class)
    study.require_runs()
    by_case = bool(result.varied) or len(result.schedulers) > _MOST_COLUMNS
    shown = choice.metrics_of(columns) or (choice.answer if by_case else choice.compared)(study)
    parts = [("", means_table(study, shown, by_case=by_case))]
    caption = [f"{study.heading()}: {study.basis()}."]
    if baseline is not None and len(result.schedulers) > 1:
        baseline = choose_baseline(result.schedulers, baseline)
        for plain, words in CHANGE_TITLES.items():
            changes = changes_table(study, shown, baseline, by_case=by_case, plain=plain)
            parts.append((f"{words} {baseline}", changes))
        caption.append("Changes are paired by replication.")
    return caption + choice.notes(study, [metric.name for metric in shown]), parts


def _of_savings(found: Savings) -> tuple[list[str], list[Part]]:
    worse = "loss" if is_better_high(found.cost) else "increase"
    caption = [
        f"{labelled(found.metric).label}: saving against {found.baseline}, with 95 % intervals.",
        f"Cost: {labelled(found.cost).label}, {worse}.",
    ]
    equal = savings_table(found)
    if any(row[equal.labels - 1].endswith(" *") for row in equal.rows):
        caption.append("* Its best setting costs less, so another may save more.")
    return caption, [("At equal service", equal), ("By setting", settings_table(found))]


def _letters(table: Table) -> list[int]:
    """The width of each column."""
    widths = [max(len(row[at]) for row in table.rows) for at in range(len(table.header))]
    return [
        min(max(width, len(head)), _LONGEST_LABEL)
        if at < table.labels
        else max(width, *map(len, _head_lines(head, width)))
        for at, (head, width) in enumerate(zip(table.header, widths, strict=True))
    ]


def _width_pt(table: Table) -> float:
    return sum(_LETTER_PT * letters + _GAP_PT for letters in _letters(table))


def _blocks(table: Table) -> Iterator[Table]:
    """Figures that do not fit the page follow below, under the same labels."""

    def part(first: int, stop: int) -> Table:
        header, *rows = (
            [*row[: table.labels], *row[first:stop]] for row in (table.header, *table.rows)
        )
        return Table(header, rows, table.labels)

    first = table.labels
    for stop in range(first + 1, len(table.header)):
        if _width_pt(part(first, stop + 1)) > _PAGE_PT:
            yield part(first, stop)
            first = stop
    yield part(first, len(table.header))


def _tabular(title: str, table: Table) -> str:
    (header, rows, labels), letters = table, _letters(table)
    kinds = [
        "l" if width < _LONGEST_LABEL else f"p{{{_LETTER_PT * width:.0f}pt}}"
        for width in letters[:labels]
    ]
    names = [head if "." in head else head[:1].upper() + head[1:] for head in header[:labels]]
    heads = map(_stacked, header[labels:], letters[labels:])
    lines = [
        rf"\begin{{tabular}}{{{''.join(kinds)}{'r' * (len(header) - labels)}}}",
        *[_line([rf"\multicolumn{{{len(header)}}}{{l}}{{{_text(title)}}}"])] * bool(title),
        r"\toprule",
        _line([*map(_label, names), *heads]),
        r"\midrule",
        *(_line([*map(_label, row[:labels]), *map(_figure, row[labels:])]) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines)


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _text(text: str) -> str:
    """As it was typed: two hyphens stay two."""
    return re.sub("-(?=-)", "-{}", text.translate(_ESCAPES))


def _label(text: str) -> str:
    """A long one may break between a scheduler's options."""
    if len(text) <= _LONGEST_LABEL:
        return _text(text)
    return r"\raggedright " + r"\allowbreak{}".join(map(_text, re.split(r"(?<=[:,=])(?=\S)", text)))


def _head_lines(head: str, width: int) -> list[str]:
    """A scheduler's options, or a metric's unit, go on lines of their own."""
    parts = re.split(r"(?<=[:,])(?=\S)| (?=\()", head)
    breaker = TextWrapper(max(width, _LEAST_HEAD), break_long_words=False, break_on_hyphens=False)
    return [line for part in parts for line in breaker.wrap(part)]


def _stacked(head: str, width: int) -> str:
    lines = [*map(_text, _head_lines(head, width))]
    if len(lines) <= 1:
        return _text(head)
    return r"\begin{tabular}[b]{@{}r@{}}" + r"\\".join(lines) + r"\end{tabular}"


def _figure(cell: str) -> str:
    """A cell of figures may also name a scheme, which stays text."""
    if not re.fullmatch(r"[-+]?(\d[\d.]*(e[-+]\d+)?|inf)( ± \S+| \[\S+, \S+\])?", cell):
        return "--" if cell == "-" else _text(cell)
    cell = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", cell).replace("inf", r"\infty")
    return "$" + cell.replace("±", r"\pm").replace(" [", r"\ [").replace("?", "{?}") + "$"
