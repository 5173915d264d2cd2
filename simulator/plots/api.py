"""The figures of a result. Each is a Matplotlib `Figure` that pyplot does not know of.

In a sweep, `at` picks a point by its values, as in `{"bs.weight": 0.1}`. Keys that it leaves out
take their first value.
"""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from simulator.labels import Metric, metric_named
from simulator.plots.comparison import draw_comparison, draw_delays, draw_energy
from simulator.plots.estimates import Estimates
from simulator.plots.excerpts import choose_runs, window_of
from simulator.plots.metrics import brief, headline
from simulator.plots.points import TRADE_OFF_KEY, Point, check_key, find_point, main_key
from simulator.plots.style import save_figure
from simulator.plots.sweeps import draw_sweep, draw_tradeoff
from simulator.plots.timeline import draw_timeline
from simulator.results.manifest import choose_baseline
from simulator.results.result import Result


def plot_comparison(
    result: Result,
    metrics: Sequence[str] | None = None,
    *,
    baseline: str | None = None,
    at: Point | None = None,
) -> Figure:
    """Bars for each metric, with intervals and the paired change from `baseline`."""
    study = _estimates(result)
    return draw_comparison(
        study,
        find_point(study.points, at),
        _metrics(metrics) or headline(study.telling),
        choose_baseline(result.schedulers, baseline),
    )


def plot_energy(result: Result, *, at: Point | None = None) -> Figure:
    """The BS's and the MTs' energy by state."""
    study = _estimates(result)
    return draw_energy(study, find_point(study.points, at))


def plot_delays(result: Result, *, at: Point | None = None) -> Figure:
    """The distribution of the delivered packets' delays, and its tail."""
    study = _estimates(result)
    return draw_delays(study, find_point(study.points, at))


def plot_sweep(
    result: Result, metrics: Sequence[str] | None = None, *, along: str | None = None
) -> Figure:
    """Metrics against the varied key `along`, by default the one with the most values."""
    study = _estimates(result)
    check_key(study.points, along := along or main_key(study.points))
    usual = headline if len(result.varied) == 1 else brief
    return draw_sweep(study, along, _metrics(metrics) or usual(study.telling))


def plot_tradeoff(
    result: Result,
    x: str = "mt_bits_per_j",
    y: str = "bs_bits_per_j",
    *,
    along: str | None = None,
) -> Figure:
    """One metric against another, along a varied key: by default `bs.weight`, if it was varied."""
    study = _estimates(result)
    if along:
        check_key(study.points, along)
    elif result.varied:
        along = TRADE_OFF_KEY if TRADE_OFF_KEY in result.varied else main_key(study.points)
    return draw_tradeoff(study, along, metric_named(x), metric_named(y))


def plot_timeline(
    result: Result,
    frames: int | range = 0,
    schedulers: Sequence[str] | None = None,
    *,
    replication: int = 0,
    at: Point | None = None,
) -> Figure:
    """Grants, states and BS power, with schedulers side by side. Unrecorded frames are replayed."""
    frames = frames if isinstance(frames, range) else range(frames, frames + 1)
    runs = choose_runs(result, _listed(schedulers), replication, at)
    return draw_timeline([window_of(result, run, frames) for run in runs])


def save_overview(result: Result, folder: Path) -> list[Path]:
    """The figures that `--out` saves with a result."""
    if result.runs.empty:
        return []
    if result.varied:
        figures = {"sweep.png": plot_sweep(result)}
        if TRADE_OFF_KEY in result.varied:
            figures["tradeoff.png"] = plot_tradeoff(result)
    else:
        figures = {"comparison.png": plot_comparison(result)}
    for name, figure in figures.items():
        save_figure(figure, folder / name)
    return [folder / name for name in figures]


def _estimates(result: Result) -> Estimates:
    study = Estimates(result)
    study.require_runs()
    return study


def _listed(names: Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _metrics(names: Sequence[str] | None) -> list[Metric]:
    return [metric_named(name) for name in _listed(names)]
