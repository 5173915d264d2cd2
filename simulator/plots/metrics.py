"""Which metrics a figure shows."""

from collections.abc import Collection

from simulator.labels import METRICS, Metric

# What a saving may have cost comes before the rest, so that no figure shows the saving alone.
_ALWAYS = ("bs_energy_j", "mt_total_energy_j", "objective_j")
_EFFICIENCIES = ("bs_bits_per_j", "mt_bits_per_j", "spectral_efficiency")
_COSTS = ("bound_distance", "delivered_share", "late_share", "delay_p95_s", "mt_on_s")
_OTHERS = ("throughput_bps", "peak_bs_w")


def brief(telling: Collection[str]) -> list[Metric]:
    """One row of metrics."""
    return [METRICS[name] for name in (*_ALWAYS[:2], *_COSTS[1:]) if name in telling][:3]


def headline(telling: Collection[str]) -> list[Metric]:
    """At most nine of these metrics, in rows of three."""
    costs = [name for name in (*_COSTS, *_OTHERS) if name in telling][:3]
    return [METRICS[name] for name in (*_ALWAYS, *_EFFICIENCIES, *costs) if name in telling]
