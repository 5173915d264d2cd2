"""A result's tables as HTML, which is how a notebook shows a result."""

from html import escape

from simulator.display import choice
from simulator.display.choice import notes
from simulator.display.estimates import estimates_of
from simulator.display.tables import CHANGE_TITLES, Table, changes_table, means_table
from simulator.results.contents import Contents, distinct_warnings
from simulator.results.notices import abridged

_MOST_ROWS = 60


def as_html(result: Contents) -> str:
    """The changes from the baseline, and the means, as the command line prints them."""
    parts = []
    if not result.runs.empty:
        study, shown = estimates_of(result, result.metrics), choice.metrics_of(result.metrics)
        is_whole = result.shows_all or result._manifest.runs == 1
        compared = shown or (choice.compared if is_whole else choice.answer)(study)
        shown = shown or (choice.everything(study) if is_whole and not result.varied else compared)
        by_case = not (is_whole or result.metrics)
        for plain, title in CHANGE_TITLES.items():
            changes = changes_table(study, compared, result.baseline, by_case=by_case, plain=plain)
            if changes.rows:
                parts.append(_table(f"{title} {result.baseline}", changes))
        means = means_table(study, shown, by_case=by_case)
        parts.append(_table(f"{result.title}: {study.basis()}", means))
        parts += map(_paragraph, notes(study, [metric.name for metric in shown]))
    if missing := result._manifest.runs - len(result.runs):
        parts.append(_paragraph(f"{missing:,} of {result._manifest.runs:,} runs are missing."))
    parts += (
        _paragraph(f"Warning: {notice.message}") for notice in abridged(distinct_warnings(result))
    )
    return "\n".join(parts)


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(title: str, table: Table) -> str:
    def line(cells: list[str], tag: str) -> str:
        sides = ["left"] * table.labels + ["right"] * (len(cells) - table.labels)
        return "".join(
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )

    body = "".join(f"<tr>{line([*row], 'td')}</tr>" for row in table.rows[:_MOST_ROWS])
    more = len(table.rows) - _MOST_ROWS
    return (
        f"<p><b>{escape(title)}</b></p><table><thead><tr>{line([*table.header], 'th')}</tr></thead>"
        f"<tbody>{body}</tbody></table>"
        + _paragraph(f"and {more:,} more rows; see .summary and .differences()")
        * (more > 0)
    )
