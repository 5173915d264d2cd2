"""What tables and figures call the metrics, and their units."""

import math
from typing import NamedTuple

from scenarios.keys import suggestion
from simulator.measure.tables import SCALARS


class Metric(NamedTuple):
    """`usual` is the value at which there is nothing to tell, such as no late packets."""

    name: str
    label: str
    unit: str
    usual: float | None = None


METRICS = {
    metric.name: metric
    for metric in (
        Metric("mt_mean_power_w", "Mean power per MT", "W"),
        Metric("bs_mean_power_w", "Mean BS power", "W"),
        Metric("bs_energy_j", "BS energy", "J"),
        Metric("mt_total_energy_j", "MT energy, sum", "J"),
        Metric("objective_j", "Measured objective", "J"),
        Metric("genie_bound_j", "Genie bound", "J"),
        Metric("genie_distance", "Above the genie bound", "%"),
        Metric("planned_objective_j", "Planned objective", "J"),
        Metric("lower_bound_j", "Lower bound", "J"),
        Metric("bound_distance", "Above the bound", "%"),
        Metric("bs_bits_per_j", "BS efficiency", "bit/J"),
        Metric("mt_bits_per_j", "MT efficiency", "bit/J"),
        Metric("spectral_efficiency", "Spectral efficiency", "bit/s/Hz"),
        Metric("mt_on_s", "MT on-time, mean", "s"),
        Metric("duration_s", "Duration", "s"),
        Metric("throughput_bps", "Throughput, sum", "bit/s"),
        Metric("goodput_bps", "Goodput, sum", "bit/s"),
        Metric("user_throughput_bps", "User throughput, mean", "bit/s"),
        Metric("delivered_share", "Delivered", "%", usual=1),
        Metric("satisfied_share", "Satisfied MTs", "%"),
        Metric("delay_p50_s", "Median delay", "s"),
        Metric("delay_p95_s", "95 % delay", "s"),
        Metric("delay_p99_s", "99 % delay", "s"),
        Metric("late_share", "Late packets", "%", usual=0),
        Metric("dropped_share", "Dropped packets", "%", usual=0),
        Metric("stall_share", "Video stalled", "%"),
        Metric("failed_share", "Failed bits", "%", usual=0),
        Metric("first_try_error_share", "First-try block errors", "%", usual=0),
        Metric("fairness", "Jain's fairness", ""),
        Metric("peak_bs_w", "Peak BS power", "W"),
        Metric("lifetime_s", "Battery life, shortest", "s"),
        Metric("empty_mts", "Empty batteries", "", usual=0),
        Metric("sleep_commands", "Sleep commands", "", usual=0),
        Metric("non_nr_commands", "Commands beyond NR", "", usual=0),
    )
}
"""Those that tables and the report show unasked, in their order."""

_ON_REQUEST = (
    Metric("radiated_j", "Radiated energy", "J"),
    Metric("bs_on_share", "BS on-time", "%"),
    Metric("mt_on_share", "MT on-time, mean", "%"),
    Metric("late_packets", "Late packets", "", usual=0),
    Metric("dropped_packets", "Dropped packets", "", usual=0),
    Metric("stalls", "Video stalls", "", usual=0),
    Metric("delay_mean_s", "Mean delay", "s"),
    Metric("delay_max_s", "Longest delay", "s"),
    Metric("peak_radiated_w", "Peak radiated power", "W"),
    Metric("worst_gap", "Worst certificate", ""),
    Metric("resource_utilisation", "Resource utilisation", "%"),
    Metric("mean_layers", "Mean layers", ""),
    Metric("mean_active_units", "Mean active units", ""),
    Metric("user_throughput_p5_bps", "User throughput, 5th percentile", "bit/s"),
    Metric("offered_bps", "Offered load, sum", "bit/s"),
    Metric("mt_count", "MTs in the cell", ""),
)
_ALL = METRICS | {metric.name: metric for metric in _ON_REQUEST}
_UNITS_BY_ENDING = {
    **{"_bits_per_j": "bit/J", "_per_j": "1/J", "_per_s": "1/s", "_per_w": "1/W"},
    **{"_j": "J", "_w": "W", "_s": "s", "_bps": "bit/s", "_hz": "Hz", "_bits": "bit"},
    **{"_share": "%", "_db": "dB", "_mw": "mW", "_mj": "mJ", "_ms": "ms"},
}
_BETTER_HIGH = (
    *("_bps", "_per_j", "_per_w", "efficiency", "fairness", "lifetime_s", "satisfied_share"),
    *("delivered_share", "delivered_packets", "in_time_share"),
)


def is_better_high(name: str) -> bool:
    """Whether more of a metric is better, by its name's ending. Of any other, less is."""
    return name.endswith(_BETTER_HIGH)


def share_or_number(given: object) -> tuple[float, bool]:
    """The number in `5%` or `0.05`, and whether it was in per cent. NaN for any other text."""
    text = str(given).strip()
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1), "%" in text
    except ValueError:
        return math.nan, False


def metric_named(name: str) -> Metric:
    """A column of `runs`, or the NAME of `NAME=FORMULA`."""
    if name not in (known := _ALL | SCALARS) and "=" not in name:
        raise ValueError(f"no metric {name!r}; {suggestion(name, known, 'the metrics are')}")
    return labelled(name.partition("=")[0].strip())


def labelled(name: str) -> Metric:
    """A name that is not listed here is its own label, and its ending gives its unit."""
    if name in _ALL:
        return _ALL[name]
    ending = next((ending for ending in _UNITS_BY_ENDING if name.endswith(ending)), "")
    words = name.removesuffix(ending).replace("_", " ").split()
    label = " ".join(word.upper() if word in ("bs", "mt") else word for word in words) or name
    return Metric(name, label[:1].upper() + label[1:], _UNITS_BY_ENDING.get(ending, ""))
