"""A result as a LaTeX table."""

import re
from collections.abc import Sequence

from simulator.display import choice
from simulator.display.choice import notes
from simulator.display.estimates import Column, estimates_of
from simulator.display.tables import Table, changes_table, means_table
from simulator.results.manifest import choose_baseline
from simulator.results.result import Result

_ESCAPES = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "µ": r"\textmu{}"}
    | {"[": "{[}", "*": "{*}", "\n": " "}  # either would be read as part of the `\\` before it
)
_MOST_COLUMNS = 4  # of schedulers; more of them become rows


def latex_table(
    result: Result,
    metrics: Sequence[Column] | None = None,
    *,
    baseline: str | None = None,
    mt_class: str | None = None,
) -> str:
    """A `table` environment of the means with their 95 % intervals. It needs `booktabs`.

    Args:
        result: What to show.
        metrics: Columns of `result.runs`, or your own. Left out: the headline figures.
        baseline: If given, the paired changes from this scheduler follow the means.
        mt_class: The figures of this class of MTs, in place of the whole cell's.
    """
    study = estimates_of(result, choice.listed(metrics), mt_class)
    study.require_runs()
    shown = choice.metrics_of(choice.listed(metrics))
    by_case = bool(result.varied) or len(result.schedulers) > _MOST_COLUMNS
    shown = shown or (choice.brief if by_case else choice.compared)(study)
    tables = [means_table(study, shown, by_case=by_case)]
    caption = [f"{study.heading()}: {study.basis()}."]
    if baseline is not None and len(result.schedulers) > 1:
        baseline = choose_baseline(result.schedulers, baseline)
        tables.append(changes_table(study, shown, baseline, by_case=by_case))
        caption.append(f"Below, the change from {baseline}, paired by replication.")
    caption += notes(study, [metric.name for metric in shown])
    opening = [r"\begin{table}", r"\centering\small", rf"\caption{{{_text(' '.join(caption))}}}"]
    body = "\n\\par\\medskip\n".join(map(_tabular, tables))
    return "\n".join([*opening, body, r"\end{table}", ""])


def _tabular(table: Table) -> str:
    header, rows, labels = table
    lines = [
        rf"\begin{{tabular}}{{{'l' * labels}{'r' * (len(header) - labels)}}}",
        r"\toprule",
        _line([*map(_text, header[:labels]), *map(_stacked, header[labels:])]),
        r"\midrule",
        *(_line([*map(_text, row[:labels]), *map(_figure, row[labels:])]) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines)


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _text(text: str) -> str:
    return text.translate(_ESCAPES)


def _stacked(head: str) -> str:
    """A scheduler's options, or a metric's unit, go on lines of their own."""
    lines = re.split(r"(?<=[:,])(?=\S)| (?=\()", head)
    if len(lines) == 1:
        return _text(head)
    return r"\shortstack[r]{" + r"\\".join(map(_text, lines)) + "}"


def _figure(cell: str) -> str:
    if not any(map(str.isdigit, cell)):
        return "--" if cell == "-" else _text(cell)
    cell = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", cell)
    return "$" + cell.replace("±", r"\pm").replace(" [", r"\ [") + "$"
