"""The text of the comparison table, by metric and scheduler."""

import math
from collections.abc import Mapping

from simulator.labels import METRICS, Metric
from simulator.plots.estimates import Estimate, Estimates
from simulator.plots.units import digits, scale_for
from simulator.results.statistics import ratio_margin

Change = tuple[str, bool]
"""Its text, and whether its interval leaves out zero."""


def mean_cells(study: Estimates, point: int) -> list[list[tuple[str, str, str]]]:
    """Each mean, half of its interval, and the unit."""
    rows = []
    for name in study.telling:
        estimate, unit = study.means[name].scaled(METRICS[name].unit, [point])
        cells = zip(estimate.mean[0], (estimate.high - estimate.mean)[0], strict=True)
        rows.append([_texts(mean, half, unit) for mean, half in cells])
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
    mean = float(absolute.mean[at])
    if math.isnan(mean):
        return "", False
    ratio, *ends = (float(part[at]) for part in relative)
    margin, half = ratio_margin(ratio, *ends), float(absolute.high[at]) - mean
    # Without its interval, a change in per cent would pass for exact.
    has_ratio = math.isfinite(margin if math.isfinite(half) else ratio)
    if metric.unit != "%" and metric.usual is None and has_ratio:
        value, half, unit = 100 * ratio, 100 * margin, "%"
    else:
        factor, unit = scale_for(max(abs(mean), half), metric.unit)
        value, unit = factor * mean, unit.replace("%", "points")
        half = factor * float(absolute.high[at]) - value
    if abs(value) < 0.005 and not half >= 0.005:
        return "no change" if mean == 0 else f"under 0.01 {unit}", False
    text = " ".join(filter(None, _texts(value, half, unit, most_decimals=2)))
    return ("+" if value > 0 else "") + text, abs(value) > half


def _texts(value: float, half: float, unit: str, most_decimals: int = 9) -> tuple[str, str, str]:
    """Four digits, or as many as the interval supports."""
    if not math.isfinite(value):
        return "–", "", ""
    if value and not 1e-6 <= abs(value) < 1e9:
        return digits(value), f"± {digits(half)}" if half > 0 else "", unit
    decimals = min(most_decimals, _decimals(value, 4), _decimals(half, 2))
    if value.is_integer() and not half > 0:
        decimals = 0
    while unit == "%" and value < 100 == round(value, decimals) and decimals < most_decimals:
        decimals += 1  # nearly all is not all
    margin = f"{half:,.{decimals}f}" if half >= 0.5 * 10**-decimals else f"{half:.1g}"
    return f"{value:,.{decimals}f}".replace("-", "−"), f"± {margin}" if half > 0 else "", unit


def _decimals(value: float, count: int) -> int:
    return max(0, count - 1 - math.floor(math.log10(abs(value)))) if abs(value) > 0 else 9
