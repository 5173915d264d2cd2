"""A result's tables as text: each figure with its interval, a row for each metric, the layout."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simulator.display.estimates import Estimate, Estimates
from simulator.display.savings import Savings
from simulator.display.units import scale_for, with_unit
from simulator.labels import Metric, labelled
from simulator.results.manifest import as_text

MISSING = "-"
CHANGE_TITLES = {False: "Change from", True: "Difference from"}
"""By whether a table of changes is `plain`."""
_LOPSIDED = 0.1  # of the longer side


class Cell(NamedTuple):
    """`margin` is empty, `± 5.3`, or both ends as `[0, 0.3]` where ± would misstate them."""

    value: str
    margin: str = ""
    is_clear: bool = False
    """For a change: whether its interval leaves out zero."""

    def __str__(self) -> str:
        return f"{self.value} {self.margin}".rstrip()


def mean_cell(value: float, low: float = math.nan, high: float = math.nan) -> Cell:
    if math.isnan(value):
        return Cell(MISSING)
    below, above = value - low, high - value
    half = max(below, above)
    is_exact = not half > 1e-12 * abs(value)  # no interval, or mere rounding
    if is_exact and ((float(value).is_integer() and abs(value) < 1e9) or math.isinf(value)):
        return Cell(f"{value + 0.0:.0f}")
    is_extreme = bool(value) and not 1e-4 <= abs(value) < 1e9
    decimals = min(_decimals(value, 4), _decimals(0 if is_exact else half, 2))
    while value < round(value, decimals) == 100 and decimals < 6:
        decimals += 1  # nearly all is not all

    def text(number: float) -> str:
        if is_extreme and number:
            return f"{number:.3e}"
        if number in (0, 100):
            return f"{number + 0.0:.0f}"
        return f"{number:.{decimals}f}" if round(number, decimals) else f"{number:.1g}"

    if is_exact:
        return Cell(text(value))
    strays = any(value - half < edge <= low or high <= edge < value + half for edge in (0, 100))
    if abs(above - below) > _LOPSIDED * half or value in (low, high) or strays:
        return Cell(text(value), f"[{text(low)}, {text(high)}]")
    return Cell(text(value), f"± {half:.1e}" if is_extreme else f"± {text(half)}")


def percent_cell(
    percent: float, low: float = math.nan, high: float = math.nan, has_spread: bool = False
) -> Cell:
    """A change, to a hundredth of a per cent at most, with its sign.

    The longer side of its interval is shown as ±, unless that would reach past 0 or 100 % alone.
    One that `has_spread` and no interval gets `± ?`, so that it does not pass for exact.
    """
    if not math.isfinite(percent):
        return Cell(MISSING)
    if has_spread and math.isnan(low):
        return Cell(f"{percent:+.{min(2, _decimals(percent, 2))}f}", "± ?")
    half = max(percent - low, high - percent)
    decimals = min(2, _decimals(percent, 4), _decimals(half, 2))

    def text(number: float) -> str:
        return f"{number:+.{decimals}f}" if round(number, decimals) else f"{0:.{decimals}f}"

    margin = f"± {half:.{decimals}f}" if half > 1e-9 else ""
    strays = any(percent - half < e <= low or high <= e < percent + half for e in (-100, 0, 100))
    if strays and round(half, 2):
        margin = f"[{text(low)}, {text(high)}]"
    return Cell(text(percent), margin, bool(low * high > 0 and round(percent, 2)))


def _decimals(value: float, digits: int) -> int:
    """The decimals that show this many digits. Zero and NaN set no limit."""
    if not 0 < abs(value) < math.inf:
        return 99
    return max(0, digits - 1 - math.floor(math.log10(abs(value))))


class Row(NamedTuple):
    """The cells run by point, then by scheduler."""

    label: str
    unit: str
    cells: list[Cell]

    @property
    def title(self) -> str:
        return with_unit(self.label, self.unit)


def mean_row(metric: Metric, estimate: Estimate, points: Sequence[int]) -> Row:
    scaled, unit = estimate.scaled(metric.unit, points)
    return Row(metric.label, unit, [*map(mean_cell, *(part.ravel().tolist() for part in scaled))])


def change_row(
    metric: Metric, absolute: Estimate, relative: Estimate, points: Sequence[int]
) -> Row:
    """In per cent; but in points for a share, and plain for a count or a baseline of 0."""
    mean, low, high = (part[points].ravel() for part in absolute)
    ratio, *ends = (100 * part[points].ravel() for part in relative)
    lacks_ratio = (np.isfinite(mean) & ~np.isfinite(ratio)).any()
    if metric.unit not in ("%", "dB") and metric.usual is None and not lacks_ratio:
        return Row(metric.label, "%", [*map(percent_cell, ratio, *ends, np.isfinite(low))])
    _, unit, cells = mean_row(metric, absolute, points)
    signed = [
        Cell("+" * bool(change > 0) + cell.value, cell.margin, bool(product > 0))
        for cell, change, product in zip(cells, mean, low * high, strict=True)
    ]
    return Row(metric.label, unit.replace("%", "% points"), signed)


class Table(NamedTuple):
    """The first `labels` columns name a row. The others hold figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


def means_table(
    study: Estimates, metrics: Sequence[Metric], *, by_case: bool = False, intervals: bool = True
) -> Table:
    """A column for each scheduler; in a sweep or `by_case`, a row for each point and scheduler."""
    points = range(len(study.points))
    rows = [mean_row(metric, study.means[metric.name], points) for metric in metrics]
    if not intervals:
        rows = [row._replace(cells=[Cell(cell.value) for cell in row.cells]) for row in rows]
    return _laid_out(study, rows, lambda _: True, by_case)


def changes_table(
    study: Estimates,
    metrics: Sequence[Metric],
    baseline: str,
    *,
    by_case: bool = False,
    plain: bool = False,
) -> Table:
    """As `means_table`, with each other scheduler's paired change from the baseline.

    It has the metrics that change in per cent, or with `plain` the others. It may have no rows.
    """
    points, (absolute, relative) = range(len(study.points)), study.differences(baseline)
    metrics = [each for each in metrics if each.name in absolute]  # none, for a lone scheduler
    rows = [change_row(each, absolute[each.name], relative[each.name], points) for each in metrics]
    rows = [row for row in rows if (row.unit != "%") == plain]
    return _laid_out(study, rows, lambda scheduler: bool(rows) and scheduler != baseline, by_case)


def savings_table(savings: Savings) -> Table:
    """The savings at equal service, and each scheme's lead over the best other one."""
    rows = savings.equal
    settings = savings.points.groupby(["group", "scheme"])["scheduler"].agg(list)
    is_baseline = [
        own == [savings.baseline]
        for own in map(settings.get, zip(rows["group"], rows["scheme"], strict=True))
    ]
    rows = rows[~np.array(is_baseline, bool)]
    unit = "%" if savings.cost_is_share else "% points"
    groups = ["at"] * bool(rows["group"].any())
    header = [*groups, f"Cost ({unit})", "scheme", "Saving (%)", "Best other", "Lead (% points)"]
    lines = [
        [
            *[row["group"]] * len(groups),
            f"{100 * row['cost']:.4g}",
            row["scheme"] + " *" * row["costs_less"],
            _percent(savings, row, "saving"),
            row["rival"] if isinstance(row["rival"], str) else MISSING,
            _percent(savings, row, "lead"),
        ]
        for row in rows.to_dict("records")
    ]
    return Table(header, lines, len(groups) + 2)


def settings_table(savings: Savings) -> Table:
    """Each setting's saving and cost."""
    rows = savings.points[savings.points["scheduler"] != savings.baseline]
    labels = [name for name in ("group", "scheme", "setting") if rows[name].any()]
    unit = "%" if savings.cost_is_share else "% points"
    lines = [
        [
            *(row[name] for name in labels),
            *(_percent(savings, row, n) for n in ("saving", "cost")),
        ]
        for row in rows.to_dict("records")
    ]
    header = ["at" if name == "group" else name for name in labels]
    return Table([*header, "Saving (%)", f"Cost ({unit})"], lines, len(labels))


def conditions_table(conditions: pd.DataFrame) -> Table:
    """Of `tune`."""
    lines = []
    for row in conditions[conditions["baseline"].ne(0) | conditions["mean"].notna()].to_dict(
        "records"
    ):
        figures = [row[name] for name in ("baseline", "limit", "mean")]
        unit = labelled(row["condition"].rpartition(".")[2]).unit
        factor, unit = scale_for(abs(row["limit"]), unit)
        cells = (mean_cell(factor * figure).value for figure in figures)
        lines.append([with_unit(row["condition"], unit), *cells, row["verdict"]])
    return Table(["condition", "Baseline", "Limit", "Tuned", "Verdict"], lines)


def capacity_table(found: pd.DataFrame) -> Table:
    shares = ("satisfied_share", "satisfied_share_beyond")
    lines = [
        [row["scheduler"], str(row["capacity"]), *(str(mean_cell(*_ends(row, n))) for n in shares)]
        for row in found.to_dict("records")
    ]
    return Table(["scheduler", "Capacity (MTs)", "Satisfied (%)", "With one more (%)"], lines)


def _percent(savings: Savings, row: Mapping[Any, Any], name: str) -> str:
    percent, low, high = _ends(row, name)
    return str(percent_cell(percent, low, high, savings.replications > 1))


def _ends(row: Mapping[Any, Any], name: str) -> list[float]:
    """A share and its interval, in per cent."""
    return [100 * row[name + end] for end in ("", "_low", "_high")]


def _laid_out(
    study: Estimates, rows: Sequence[Row], is_shown: Callable[[str], bool], by_case: bool
) -> Table:
    cases = [(point, name) for point in study.points for name in study.schedulers]
    lines = [[*study.result.varied, "scheduler", *(row.title for row in rows)]]
    lines += [
        [*map(_value, point.values()), name, *(str(row.cells[index]) for row in rows)]
        for index, (point, name) in enumerate(cases)
        if is_shown(name)
    ]
    if study.result.varied or by_case:
        return Table(lines[0], lines[1:], labels=len(study.result.varied) + 1)
    (_, *names), *by_metric = zip(*lines, strict=True)
    return Table(["", *names], by_metric)


def _value(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else as_text(value)
