"""What tables and figures call the metrics, and their units."""

from typing import NamedTuple

from scenarios.keys import suggestion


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
        Metric("objective_j", "Measured objective", "J"),
        Metric("planned_objective_j", "Planned objective", "J"),
        Metric("lower_bound_j", "Lower bound", "J"),
        Metric("bound_distance", "Above the bound", "%"),
        Metric("bs_bits_per_j", "BS efficiency", "bit/J"),
        Metric("mt_bits_per_j", "MT efficiency", "bit/J"),
        Metric("spectral_efficiency", "Spectral efficiency", "bit/s/Hz"),
        Metric("mt_on_s", "MT on-time", "s"),
        Metric("duration_s", "Duration", "s"),
        Metric("throughput_bps", "Throughput", "bit/s"),
        Metric("delivered_share", "Delivered", "%", usual=1),
        Metric("delay_p50_s", "Median delay", "s"),
        Metric("delay_p95_s", "95 % delay", "s"),
        Metric("delay_p99_s", "99 % delay", "s"),
        Metric("late_share", "Late packets", "%", usual=0),
        Metric("dropped_share", "Dropped packets", "%", usual=0),
        Metric("failed_share", "Failed bits", "%", usual=0),
        Metric("fairness", "Jain's fairness", ""),
        Metric("peak_bs_w", "Peak BS power", "W"),
        Metric("lifetime_s", "Battery life", "s"),
        Metric("empty_mts", "Empty batteries", "", usual=0),
    )
}
"""Those that tables and the report show unasked."""

_ON_REQUEST = (
    Metric("frames", "Frames", ""),
    Metric("busy_frames", "Busy frames", ""),
    Metric("radiated_j", "Radiated energy", "J"),
    Metric("bs_on_share", "BS on-time", "%"),
    Metric("mt_on_share", "MT on-time", "%"),
    Metric("offered_packets", "Offered packets", ""),
    Metric("delivered_packets", "Delivered packets", ""),
    Metric("late_packets", "Late packets", "", usual=0),
    Metric("dropped_packets", "Dropped packets", "", usual=0),
    Metric("delay_mean_s", "Mean delay", "s"),
    Metric("delay_max_s", "Longest delay", "s"),
    Metric("peak_radiated_w", "Peak radiated power", "W"),
    Metric("worst_gap", "Worst certificate", ""),
)
_ALL = METRICS | {metric.name: metric for metric in _ON_REQUEST}


def metric_named(name: str) -> Metric:
    if name not in _ALL:
        raise ValueError(f"no metric {name!r}; {suggestion(name, _ALL, 'the metrics are')}")
    return _ALL[name]
