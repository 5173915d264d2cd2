"""A result as tables in the terminal."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from simulator.cli.numbers import change, counted, number, plus_minus, scaled_unit
from simulator.cli.output import say_wrapped
from simulator.cli.table import print_table
from simulator.labels import METRICS, metric_named
from simulator.results.manifest import as_text
from simulator.results.result import Result
from simulator.results.statistics import ratio_margin

_USUAL = (
    *("bs_energy_j", "mt_total_energy_j", "bs_bits_per_j", "mt_bits_per_j", "spectral_efficiency"),
    *("mt_on_s", "delivered_share", "failed_share", "throughput_bps", "delay_p50_s", "delay_p95_s"),
    *("late_share", "dropped_share", "fairness", "peak_bs_w", "lifetime_s", "empty_mts"),
    *("planned_objective_j", "objective_j", "lower_bound_j", "bound_distance"),
)
_HEADLINES = ("bs_energy_j", "mt_total_energy_j", "objective_j")
_LOSSES = ("delivered_share", "late_share", "dropped_share")
_PLAN_NOTE = (
    "Planned and measured differ: a plan counts an idle radio at its shallowest sleep, and an MT "
    "as on for its whole slot. The meters count what each radio really did."
)
_BOUND_NOTE = (
    "The lower bound is each scheduler's own: the least that any schedules could spend above "
    "sleep on the bits that it sent in each frame. It does not cover sending them in other frames."
)


def show(result: Result, baseline: str | None, metrics: Sequence[str] | None) -> None:
    say_wrapped(_heading(result))
    if result.runs.empty:
        return
    summary, differences = result.summary, result.differences(baseline)
    highest = summary.groupby("metric")["mean"].max().dropna().to_dict()
    usual = [n for n in _USUAL if n in highest and (highest[n] or METRICS[n].usual != 0)]
    # A saving is never shown without the data that it may have cost.
    losses = [name for name in _LOSSES if _is_unusual(summary, name)]
    compared = [*_HEADLINES, "delay_p95_s", *losses]
    if result.varied:
        usual = [*_HEADLINES, *losses, *{"bound_distance"}.intersection(usual)]
        compared = [*_HEADLINES, *losses]
    _print(result, summary, [_means(summary, metric) for metric in metrics or usual])
    if len(differences):
        paired = ", paired by replication" * (result.replications > 1)
        say_wrapped(f"\nChange from {differences['baseline'].iloc[0]}{paired}:")
        _print(result, differences, [_changes(differences, name) for name in metrics or compared])
    manifest = result._manifest
    if result.replications > 1 and len(result.runs) < manifest.runs:
        say_wrapped("\nSome runs are missing, so some figures rest on fewer replications.")
    if manifest.runs == 1 and not metrics:
        _print_mts(result.table("mts", 0))
    if "planned_objective_j" in (metrics or usual) and _strays_from_the_plan(result):
        say_wrapped(f"\n{_PLAN_NOTE}")
    if manifest.bound:
        say_wrapped(f"\n{_BOUND_NOTE}")


def _is_unusual(summary: pd.DataFrame, metric: str) -> bool:
    means = summary["mean"][summary["metric"] == metric].dropna()
    return bool((means != METRICS[metric].usual).any())


def _strays_from_the_plan(result: Result) -> bool:
    measured_j, planned_j = result.runs["objective_j"], result.runs["planned_objective_j"]
    return bool(((measured_j - planned_j).abs() > 0.2 * planned_j).any())


def _heading(result: Result) -> str:
    heading, scenario = result.title, result._manifest.scenario
    if not {"scenario.frames", "seed", "warmup_frames"} & {*result.varied}:
        warmup = f" ({scenario['warmup_frames']:,} of warm-up)" * bool(scenario["warmup_frames"])
        heading += f": {counted(scenario['frames'], 'frame')}{warmup}, seed {scenario['seed']}"
    if result.replications > 1:
        heading += f"; mean of {result.replications:,} replications {plus_minus()} 95 % interval"
    return heading


def _means(table: pd.DataFrame, metric: str, percent: str = "%") -> list[str]:
    """A metric's label, and its cell for each point and scheduler."""
    rows = table[table["metric"] == metric]
    _, label, unit, _ = metric_named(metric)
    factor, unit = scaled_unit(unit, rows["mean"])
    cells = map(number, rows["mean"] * factor, (rows["ci_high"] - rows["mean"]) * factor)
    return [f"{label} ({unit.replace('%', percent)})" if unit else label, *cells]


def _changes(table: pd.DataFrame, metric: str) -> list[str]:
    """In per cent; but in points for a share, and plain where the baseline is too near 0."""
    rows = table[table["metric"] == metric]
    _, label, unit, _ = metric_named(metric)
    margins = [*map(ratio_margin, rows["relative"], rows["relative_low"], rows["relative_high"])]
    shown = rows.assign(margin=margins)[["relative", "margin"]].count()
    if unit == "%" or (shown < rows[["mean", "ci_low"]].count().array).any():
        label, *cells = _means(table, metric, percent="% points")
        signs = ("+" * (mean > 0) for mean in rows["mean"])
        return [label, *(sign + cell for sign, cell in zip(signs, cells, strict=True))]
    cells = [*map(change, 100 * rows["relative"], (100 * margin for margin in margins))]
    return [f"{label} (%)", *cells]


def _print(result: Result, table: pd.DataFrame, metrics: list[list[str]]) -> None:
    """A column for each scheduler; in a sweep, a row for each point and scheduler."""
    if not result.varied:
        print_table(["", *table["scheduler"].unique()], metrics)
        return
    cases = table.drop_duplicates(["point", "scheduler"])
    keys = [[name, *map(_value, cases[name].tolist())] for name in [*result.varied, "scheduler"]]
    header, *rows = zip(*keys, *metrics, strict=True)
    print_table(header, rows, labels=len(keys))


def _value(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else as_text(value)


def _print_mts(mts: pd.DataFrame) -> None:
    columns = [["", *mts["name"]]]
    for name, label, unit in (("energy_j", "Energy", "J"), ("on_s", "On-time", "s")):
        factor, unit = scaled_unit(unit, mts[name])
        columns.append([f"{label} ({unit})", *(number(value * factor) for value in mts[name])])
    for name in ("delivered_bits", "dropped_bits", "queued_bits"):
        label = name.replace("_", " ").capitalize()
        columns.append([label, *(f"{bits:,}" for bits in mts[name])])
    header, *rows = zip(*columns, strict=True)
    print_table(header, rows)
