"""A result as tables in the terminal."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from simulator.cli.numbers import change, counted, number, plus_minus, scaled_unit
from simulator.cli.output import say, say_wrapped
from simulator.cli.table import print_table
from simulator.results.manifest import as_text
from simulator.results.result import Result


class Row(NamedTuple):
    label: str
    unit: str = ""
    shown_at_zero: bool = True


ROWS = {
    "bs_energy_j": Row("BS energy", "J"),
    "mt_total_energy_j": Row("MT energy", "J"),
    "bs_bits_per_j": Row("BS efficiency", "bit/J"),
    "mt_bits_per_j": Row("MT efficiency", "bit/J"),
    "spectral_efficiency": Row("Spectral eff.", "bit/s/Hz"),
    "mt_on_s": Row("MT on-time", "s"),
    "delivered_share": Row("Delivered", "%"),
    "failed_share": Row("Failed bits", "%", False),
    "throughput_bps": Row("Throughput", "bit/s"),
    "delay_p50_s": Row("Median delay", "s"),
    "delay_p95_s": Row("95 % delay", "s"),
    "late_share": Row("Late packets", "%", False),
    "dropped_share": Row("Dropped packets", "%", False),
    "fairness": Row("Jain's fairness"),
    "peak_bs_w": Row("Peak BS power", "W"),
    "lifetime_s": Row("Battery life", "s"),
    "planned_objective_j": Row("Planned objective", "J"),
    "objective_j": Row("Measured objective", "J"),
    "lower_bound_j": Row("Lower bound", "J"),
    "bound_distance": Row("Above the bound", "%"),
}
_HEADLINES = ("bs_energy_j", "mt_total_energy_j", "objective_j")
_BOUND_NOTE = (
    "The lower bound is each scheduler's own: the least that any schedules could spend above "
    "sleep on the bits that it sent in each frame. It does not cover sending them in other frames."
)


def show(result: Result, baseline: str | None, metrics: Sequence[str] | None) -> None:
    manifest, summary = result._manifest, result.summary
    heading = f"{result.title}: {counted(manifest.scenario['frames'], 'frame')}"
    if warmup := manifest.scenario["warmup_frames"]:
        heading += f" ({warmup:,} of warm-up)"
    heading = f"{heading}, seed {manifest.seed}"
    if {"scenario.frames", "seed", "warmup_frames"} & {*result.varied}:
        heading = result.title
    if result.replications > 1:
        heading += f"; mean of {result.replications:,} replications {plus_minus()} 95 % interval"
    say(heading)
    if result.runs.empty:
        return
    summary["half"] = summary["ci_high"] - summary["mean"]
    differences = result.differences(baseline)
    differences["mean"] = differences["relative"]
    differences["half"] = differences["relative_high"] - differences["relative"]
    telling = summary.groupby("metric")["mean"].agg(["count", "max"])
    usual = [
        name
        for name, row in ROWS.items()
        if telling["count"].get(name) and (row.shown_at_zero or telling["max"][name])
    ]
    if result.varied:
        extra = [
            name for name in ("late_share", "dropped_share", "bound_distance") if name in usual
        ]
        _print_by_point(result, summary, metrics or [*_HEADLINES, *extra], relative=False)
    else:
        _print_by_scheduler(summary, metrics or usual, relative=False)
    if len(differences):
        paired = ", paired by replication" * (result.replications > 1)
        say_wrapped(f"\nChange from {differences['baseline'].iloc[0]}{paired}:")
        if result.varied:
            _print_by_point(result, differences, metrics or _HEADLINES, relative=True)
        else:
            _print_by_scheduler(differences, metrics or [*_HEADLINES, "delay_p95_s"], relative=True)
    if manifest.runs == 1 and not metrics:
        _print_mts(result.table("mts", 0))
    if manifest.bound:
        say_wrapped(f"\n{_BOUND_NOTE}")


def _cells(table: pd.DataFrame, metric: str, relative: bool) -> list[str]:
    """A metric's label, and its cell for each point and scheduler."""
    rows = table[table["metric"] == metric]
    label, unit, _ = ROWS.get(metric, Row(metric))
    factor, unit = scaled_unit("%" if relative else unit, rows["mean"])
    cells = map(change if relative else number, rows["mean"] * factor, rows["half"] * factor)
    return [f"{label} ({unit})" if unit else label, *cells]


def _print_by_scheduler(table: pd.DataFrame, metrics: Sequence[str], *, relative: bool) -> None:
    rows = [_cells(table, metric, relative) for metric in metrics]
    print_table(["", *table["scheduler"].unique()], rows)


def _print_by_point(
    result: Result, table: pd.DataFrame, metrics: Sequence[str], *, relative: bool
) -> None:
    cases = table.drop_duplicates(["point", "scheduler"])
    columns = [[name, *map(_value, cases[name].tolist())] for name in [*result.varied, "scheduler"]]
    columns += [_cells(table, metric, relative) for metric in metrics]
    header, *rows = zip(*columns, strict=True)
    print_table(header, rows, labels=len(result.varied) + 1)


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
