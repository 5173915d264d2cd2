"""The metrics that figures show, with their labels and units."""

from collections.abc import Collection
from typing import NamedTuple

from scenarios.keys import suggestion
from simulator.tables import SCALARS


class Metric(NamedTuple):
    """`usual` is the value at which there is nothing to tell, such as no late packets."""

    name: str
    label: str
    unit: str
    usual: float | None = None


METRICS = {
    metric.name: metric
    for metric in (
        Metric("bs_energy_j", "BS energy", "J"),
        Metric("mt_total_energy_j", "MT energy", "J"),
        Metric("objective_j", "Weighted energy", "J"),
        Metric("planned_objective_j", "Weighted energy, planned", "J"),
        Metric("bound_distance", "Above the lower bound", "%"),
        Metric("bs_bits_per_j", "BS efficiency", "bit/J"),
        Metric("mt_bits_per_j", "MT efficiency", "bit/J"),
        Metric("spectral_efficiency", "Spectral efficiency", "bit/s/Hz"),
        Metric("mt_on_s", "MT on-time", "s"),
        Metric("duration_s", "Duration", "s"),
        Metric("throughput_bps", "Throughput", "bit/s"),
        Metric("delivered_share", "Delivered", "%", usual=1),
        Metric("delay_mean_s", "Mean delay", "s"),
        Metric("delay_p95_s", "Delay, 95th percentile", "s"),
        Metric("delay_p99_s", "Delay, 99th percentile", "s"),
        Metric("late_share", "Late packets", "%", usual=0),
        Metric("dropped_share", "Dropped packets", "%", usual=0),
        Metric("failed_share", "Bits not decoded", "%", usual=0),
        Metric("fairness", "Jain's fairness", ""),
        Metric("peak_bs_w", "Peak BS power", "W"),
        Metric("lifetime_s", "Shortest battery life", "s"),
        Metric("empty_mts", "Empty batteries", "", usual=0),
    )
}

# What a saving may have cost comes before the rest, so that no figure shows the saving alone.
_ALWAYS = ("bs_energy_j", "mt_total_energy_j", "objective_j")
_EFFICIENCIES = ("bs_bits_per_j", "mt_bits_per_j", "spectral_efficiency")
_COSTS = ("bound_distance", "delivered_share", "late_share", "delay_p95_s", "mt_on_s")
_OTHERS = ("throughput_bps", "peak_bs_w")
_UNITS = {"_j": "J", "_s": "s", "_w": "W", "_share": "%"}


def brief(telling: Collection[str]) -> list[Metric]:
    """One row of metrics."""
    return [METRICS[name] for name in (*_ALWAYS[:2], *_COSTS[1:]) if name in telling][:3]


def headline(telling: Collection[str]) -> list[Metric]:
    """At most nine of these metrics, in rows of three."""
    costs = [name for name in (*_COSTS, *_OTHERS) if name in telling][:3]
    return [METRICS[name] for name in (*_ALWAYS, *_EFFICIENCIES, *costs) if name in telling]


def metric_named(name: str) -> Metric:
    if name not in SCALARS:
        raise ValueError(f"no metric {name!r}; {suggestion(name, SCALARS, 'the metrics are')}")
    unit = next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), "")
    return METRICS.get(name) or Metric(name, name, unit)
