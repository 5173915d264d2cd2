"""The figures of a result. Each is a Matplotlib `Figure` that pyplot does not know of.

They share these arguments:

- A metric is a column of `result.runs`, `"NAME = FORMULA"` over those columns, or a named pandas
  Series with the index of `result.runs`. A name's ending, such as `_j`, gives its unit.
- `at` picks a point of a sweep by its values, as in `{"bs.weight": 0.1}`. Keys that it leaves out
  take their first value.
- `along` is the varied key that curves follow; by default the one with the most values.
- `mt_class` shows one class of MTs in place of the whole cell.
- `width` is `"column"` or `"page"` of a two-column journal, or inches.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from scheduler import Problem, Schedule
from simulator.display import choice
from simulator.display.estimates import Column, Estimates, estimates_of
from simulator.display.points import TRADE_OFF_KEY, Point, check_key, curves, find_point, main_key
from simulator.display.savings import savings
from simulator.labels import metric_named
from simulator.plots.cell_map import draw_map, map_of
from simulator.plots.comparison import (
    Panel,
    draw_comparison,
    draw_delays,
    draw_energy,
    draw_mt_power,
)
from simulator.plots.curves import has_knobs
from simulator.plots.selection import choose_cell, choose_runs, find_mts, timeline_windows
from simulator.plots.style import Width, save_figure, width_in
from simulator.plots.sweeps import (
    draw_capacity,
    draw_power_delay,
    draw_savings,
    draw_sweep,
    draw_tradeoff,
)
from simulator.plots.timeline import draw_timeline
from simulator.plots.window import Window
from simulator.results.manifest import choose_baseline
from simulator.results.result import Result

_NARROW_IN = 4.5  # below this, panels stand in one column, so only a few are drawn unasked
_OVERVIEW_IN = 6.5


def plot_comparison(
    result: Result,
    metrics: Sequence[Column] | None = None,
    *,
    baseline: str | None = None,
    at: Point | None = None,
    mt_class: str | None = None,
    width: Width = None,
) -> Figure:
    """Bars for each metric, with intervals and the paired change from `baseline`."""
    study = _estimates(result, columns := choice.listed(metrics), mt_class)
    usual = choice.brief if _is_narrow(width) else choice.headline
    panels = [Panel(study, metric) for metric in choice.metrics_of(columns) or usual(study)]
    baseline = choose_baseline(result.schedulers, baseline or result.baseline)
    return draw_comparison(study, find_point(study.points, at), panels, baseline, width)


def plot_classes(
    result: Result,
    metrics: Sequence[Column] | None = None,
    *,
    baseline: str | None = None,
    at: Point | None = None,
    width: Width = None,
) -> Figure:
    """As `plot_comparison`, with a row of panels for each class of MTs."""
    study, columns = _estimates(result), choice.listed(metrics)
    if not study.classes:
        raise ValueError("this result holds no figures by class; run the study again")
    usual = ["mt_mean_power_w", "user_throughput_bps", "delay_p95_s"]
    shown = choice.metrics_of(columns or usual[: 2 if _is_narrow(width) else 3])
    classes = [_estimates(result, columns, name) for name in study.classes]
    panels = [Panel(own, metric) for own in classes for metric in shown]
    baseline = choose_baseline(result.schedulers, baseline or result.baseline)
    return draw_comparison(study, find_point(study.points, at), panels, baseline, width)


def plot_energy(result: Result, *, at: Point | None = None, width: Width = None) -> Figure:
    """The BS's and the MTs' energy by state."""
    study = _estimates(result)
    return draw_energy(study, find_point(study.points, at), width)


def plot_delays(
    result: Result, *, at: Point | None = None, mt_class: str | None = None, width: Width = None
) -> Figure:
    """The distribution of the delivered packets' delays, and its tail."""
    study = _estimates(result, (), mt_class)
    return draw_delays(study, find_point(study.points, at), width)


def plot_mt_power(
    result: Result, *, at: Point | None = None, mt_class: str | None = None, width: Width = None
) -> Figure:
    """The distribution of the MTs' mean powers."""
    study = _estimates(result, (), mt_class)
    return draw_mt_power(study, find_point(study.points, at), width)


def plot_sweep(
    result: Result,
    metrics: Sequence[Column] | None = None,
    *,
    along: str | None = None,
    mt_class: str | None = None,
    width: Width = None,
) -> Figure:
    """Metrics against the varied key `along`."""
    study = _estimates(result, columns := choice.listed(metrics), mt_class)
    usual = choice.brief if len(result.varied) > 1 or _is_narrow(width) else choice.headline
    return draw_sweep(study, _key(study, along), choice.metrics_of(columns) or usual(study), width)


def plot_tradeoff(
    result: Result,
    x: Column = "mt_bits_per_j",
    y: Column = "bs_bits_per_j",
    *,
    along: str | None = None,
    mt_class: str | None = None,
    width: Width = None,
) -> Figure:
    """One metric against another, with a curve for each scheme.

    Curves follow `along`; or else each scheme's own knob, `bs.weight`, or another varied key.
    """
    study, (across, up) = _estimates(result, [x, y], mt_class), choice.metrics_of([x, y])
    if not along and (has_knobs(result) or not result.varied):
        return draw_tradeoff(study, None, across, [up], width)
    along = along or (TRADE_OFF_KEY if TRADE_OFF_KEY in result.varied else None)
    return draw_tradeoff(study, _key(study, along), across, [up], width)


def plot_savings(
    result: Result,
    metric: "Column | None" = None,
    cost: "Column | None" = None,
    *,
    at: float | str | Sequence[float | str] | None = None,
    baseline: str | None = None,
    mt_class: str | None = None,
    width: Width = None,
) -> Figure:
    """Each scheme's saving in per cent against its cost in service, as `savings` works them out.

    Here `at` names the costs at which the savings at equal service are marked, such as `"5%"`.
    """
    found = savings(result, metric, cost, at=at, baseline=baseline, mt_class=mt_class)
    return draw_savings(_estimates(result, (), mt_class), found, width)


def plot_power_delay(
    result: Result, x: Column = "delay_mean_s", *, mt_class: str | None = None, width: Width = None
) -> Figure:
    """Each class's MT power against its delay `x`, with a curve for each scheme.

    A curve follows a varied key, or with no sweep each scheme's own knob. If the study has
    genie bounds, a last panel draws them under the cell's objective.
    """
    study = _estimates(result, [x], mt_class)
    classes = [_estimates(result, [x], name) for name in choice.named_classes(study)]
    return draw_power_delay(study, classes, choice.metrics_of([x])[0], width)


def plot_load(
    result: Result,
    metrics: Sequence[Column] | None = None,
    *,
    along: str | None = None,
    width: Width = None,
) -> Figure:
    """Metrics against the load that was offered; by default the MTs' and the BS's power."""
    study = _estimates(result, columns := choice.listed(metrics))
    key = _key_that_moves(study, "offered_bps", along, "mt.count or a traffic key")
    shown = choice.metrics_of(columns) or choice.brief(study)
    return draw_tradeoff(study, key, metric_named("offered_bps"), shown, width)


def plot_capacity(
    result: Result, *, along: str | None = None, mt_class: str | None = None, width: Width = None
) -> Figure:
    """Satisfied MTs against the MTs in the cell, with each scheduler's capacity marked."""
    cell, study = _estimates(result), _estimates(result, (), mt_class)
    if "satisfied_share" not in study.telling:
        raise ValueError("this result has no satisfied MTs: they need traffic.delay_budget_s")
    key = _key_that_moves(cell, "mt_count", along, "mt.count")
    return draw_capacity(study, key, np.fmax.reduce(cell.means["mt_count"].mean, axis=1), width)


def plot_map(
    result: Result,
    metrics: Sequence[str] | None = None,
    *,
    scheduler: str | None = None,
    replication: int = 0,
    at: Point | None = None,
    width: Width = None,
) -> Figure:
    """Where the MTs start among the sites, coloured by their `mean_sinr_db`.

    A network gets a panel for each of `metrics`, which are columns of `result.cells` and shade its
    cells: by default their load and their power, under the first scheduler.
    """
    run = choose_runs(result, [scheduler] if scheduler else None, replication, at)[0]
    if (plan := map_of(result, run, choice.listed(metrics))) is None:
        raise ValueError(
            "a map needs a scenario with [neighbours] or [network]; a lone cell has only distances"
        )
    whose = f", {result._manifest.key(run).scheduler}" * (not plan.cells.empty)
    return draw_map(plan, f"{result.title}{whose}, replication {replication}", width)


def plot_timeline(
    result: Result,
    frames: int | range | None = None,
    schedulers: Sequence[str] | None = None,
    *,
    replication: int = 0,
    at: Point | None = None,
    mts: Sequence[int | str] | None = None,
    cell: int | None = None,
    width: Width = None,
) -> Figure:
    """Grants, states, packets and power, with schedulers side by side.

    Args:
        frames: Left out: a typical stretch after the warm-up. Unrecorded frames are replayed.
        mts: The MTs that get lanes, by number, name or class. Up to four also get panels of their
            own queue and power.
        cell: Of a network. Left out: that of the first of `mts`, or else the first with MTs.
    """
    names = [schedulers] if isinstance(schedulers, str) else schedulers
    runs = choose_runs(result, names, replication, at)
    shown = find_mts(result, runs[0], [mts] if isinstance(mts, int | str) else mts or ())
    if frames is not None and not isinstance(frames, range):
        frames = range(frames, frames + 1)
    windows = timeline_windows(result, runs, frames, cell=choose_cell(result, runs[0], cell, shown))
    return draw_timeline(windows, mts=shown, width_in=width)


def plot_schedule(
    problem: Problem, schedule: Schedule, *, title: str = "", width: Width = None
) -> Figure:
    """One frame's grants, on-periods and power, with no simulation."""
    return draw_timeline([Window.of_schedule(title, problem, schedule)], width_in=width)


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
    if has_knobs(result):
        with suppress(ValueError):  # no run gives the figures of service
            figures["savings.png"] = plot_savings(result, width=_OVERVIEW_IN)
    for name, figure in figures.items():
        save_figure(figure, folder / name)
    return [folder / name for name in figures]


def _estimates(
    result: Result, columns: Sequence[Column] = (), mt_class: str | None = None
) -> Estimates:
    study = estimates_of(result, columns, mt_class)
    study.require_runs()
    return study


def _is_narrow(width: Width) -> bool:
    return width_in(width, _NARROW_IN) < _NARROW_IN


def _key(study: Estimates, along: str | None) -> str:
    check_key(study.points, key := along or main_key(study.points))
    return key


def _key_that_moves(study: Estimates, metric: str, along: str | None, example: str) -> str:
    """The varied key along which the metric changes most."""
    if along:
        return _key(study, along)
    values = np.nan_to_num(np.fmax.reduce(study.means[metric].mean, axis=1))
    ranges = {
        key: max(np.ptp(values[group]) for group in curves(study.points, key))
        for key in study.result.varied
    }
    if not any(ranges.values()):
        label = metric_named(metric).label
        raise ValueError(f"no varied key changes the figure {label!r}; sweep {example}")
    return max(ranges, key=ranges.__getitem__)
