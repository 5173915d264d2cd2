"""Figures of a result, drawn with Matplotlib. docs/results.md shows them in use."""

from simulator.plots.api import (
    plot_capacity,
    plot_classes,
    plot_comparison,
    plot_delays,
    plot_energy,
    plot_load,
    plot_map,
    plot_mt_power,
    plot_power_delay,
    plot_savings,
    plot_schedule,
    plot_sweep,
    plot_timeline,
    plot_tradeoff,
)
from simulator.plots.api import save_overview as save_overview
from simulator.plots.style import save_figure

__all__ = [
    "plot_capacity",
    "plot_classes",
    "plot_comparison",
    "plot_delays",
    "plot_energy",
    "plot_load",
    "plot_map",
    "plot_mt_power",
    "plot_power_delay",
    "plot_savings",
    "plot_schedule",
    "plot_sweep",
    "plot_timeline",
    "plot_tradeoff",
    "save_figure",
]
