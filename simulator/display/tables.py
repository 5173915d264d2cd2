"""A result's tables as text: each figure with its interval, a row for each metric, the layout."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from simulator.display.estimates import Estimate, Estimates
from simulator.display.units import with_unit
from simulator.labels import Metric
from simulator.results.manifest import as_text
from simulator.results.statistics import ratio_margin

MISSING = "-"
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
    if abs(above - below) > _LOPSIDED * half or value in (low, high):
        return Cell(text(value), f"[{text(low)}, {text(high)}]")
    return Cell(text(value), f"± {half:.1e}" if is_extreme else f"± {text(half)}")


def percent_cell(percent: float, half_width: float) -> Cell:
    """A change, to a hundredth of a per cent at most, with its sign."""
    if not math.isfinite(percent):
        return Cell(MISSING)
    decimals = min(2, _decimals(percent, 4), _decimals(half_width, 2))
    text = f"{percent:+.{decimals}f}" if round(percent, decimals) else f"{0:.{decimals}f}"
    margin = f"± {half_width:.{decimals}f}" if half_width > 0 else ""
    return Cell(text, margin, bool(abs(percent) > half_width and round(percent, 2)))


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
    """In per cent; but in points for a share, and plain where the baseline is too near 0."""
    mean, low, high = (part[points].ravel() for part in absolute)
    ratio, *ends = (part[points].ravel() for part in relative)
    margin = np.array([*map(ratio_margin, ratio, *ends)])
    # Without its interval, a change in per cent would pass for exact.
    lacks_ratio = (np.isfinite(mean) & ~np.isfinite(ratio)) | (np.isfinite(low) & np.isnan(margin))
    if metric.unit != "%" and metric.usual is None and not lacks_ratio.any():
        return Row(metric.label, "%", [*map(percent_cell, 100 * ratio, 100 * margin)])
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


def means_table(study: Estimates, metrics: Sequence[Metric], *, by_case: bool = False) -> Table:
    """A column for each scheduler; in a sweep or `by_case`, a row for each point and scheduler."""
    points = range(len(study.points))
    rows = [mean_row(metric, study.means[metric.name], points) for metric in metrics]
    return _laid_out(study, rows, lambda _: True, by_case)


def changes_table(
    study: Estimates, metrics: Sequence[Metric], baseline: str, *, by_case: bool = False
) -> Table:
    """As `means_table`, with each other scheduler's paired change from the baseline."""
    points, (absolute, relative) = range(len(study.points)), study.differences(baseline)
    rows = [change_row(each, absolute[each.name], relative[each.name], points) for each in metrics]
    return _laid_out(study, rows, lambda scheduler: scheduler != baseline, by_case)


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
