"""The text of the comparison table, by metric and scheduler."""

import math
from collections.abc import Mapping

from simulator.plots.estimates import Estimate, Estimates
from simulator.plots.metrics import METRICS, Metric
from simulator.plots.units import digits, scale_for, signed_percent

Change = tuple[str, bool]
"""Its text, and whether its interval leaves out zero."""


def mean_cells(study: Estimates, point: int) -> list[list[tuple[str, str]]]:
    """Each mean, and half of its interval."""
    rows = []
    for name in study.telling:
        estimate, unit = study.means[name].scaled(METRICS[name].unit, [point])
        cells = zip(estimate.mean[0], (estimate.high - estimate.mean)[0], strict=True)
        rows.append([(_amount(mean, unit), _margin(half)) for mean, half in cells])
    return rows


def change_cells(
    study: Estimates, point: int, absolute: Mapping[str, Estimate], relative: Mapping[str, Estimate]
) -> list[list[Change]]:
    """Paired differences: in per cent, but in points for a share and as they are for a count."""
    if not absolute:  # one scheduler
        return [[("", False)] for _ in study.telling]
    return [
        [
            _change(METRICS[name], absolute[name], relative[name], (point, index))
            for index in range(len(study.schedulers))
        ]
        for name in study.telling
    ]


def _change(metric: Metric, absolute: Estimate, relative: Estimate, at: tuple[int, int]) -> Change:
    mean, low, high = (float(part[at]) for part in absolute)
    if math.isnan(mean):
        return "", False
    if metric.unit != "%" and metric.usual is None and math.isfinite(relative.mean[at]):
        half = 100 * (relative.high[at] - relative.mean[at])
        text = f"{signed_percent(relative.mean[at])} {_margin(half)}"
    else:
        factor, unit = scale_for(mean, metric.unit)
        amount = _amount(mean * factor, "points" if unit == "%" else unit)
        text = f"{'+' if mean > 0 else ''}{amount} {_margin((high - mean) * factor)}"
    return text.rstrip(), low > 0 or high < 0


def _amount(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "–"
    # 99.97 % delivered must not read as all.
    text = f"{min(value, 99.99):.2f}" if unit == "%" and 99 < value < 100 else digits(value)
    return f"{text} {unit}".rstrip()


def _margin(half: float) -> str:
    return f"± {digits(half, 2)}" if math.isfinite(half) else ""
