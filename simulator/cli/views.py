"""A result as tables in the terminal."""

from collections.abc import Sequence

import pandas as pd

from simulator.cli.output import say_wrapped
from simulator.cli.table import counted, encodable, number, print_table, scaled_unit
from simulator.display import choice
from simulator.display.choice import notes
from simulator.display.estimates import Estimates, estimates_of
from simulator.display.tables import Table, changes_table, means_table
from simulator.results.contents import Contents
from simulator.results.manifest import choose_baseline

_MOST_CLASSES = 8
_OF_EACH_MT = {
    "mean_power_w": ("Mean power", "W"),
    "energy_j": ("Energy", "J"),
    "on_s": ("On-time", "s"),
}


def show(
    result: Contents,
    baseline: str | None,
    metrics: Sequence[str] | None,
    mt_class: str | None = None,
) -> None:
    if result.runs.empty:
        say_wrapped(_heading(result))
        return
    baseline = choose_baseline(result.schedulers, baseline or result.baseline)
    study, asked = estimates_of(result, metrics or (), mt_class), choice.metrics_of(metrics or ())
    say_wrapped(_heading(result) + (f"; class {mt_class}" if mt_class else ""))
    shown = asked or (choice.compared if result.varied else choice.everything)(study)
    _print(means_table(study, shown))
    if not (asked or mt_class or result.varied):
        _print_classes(study)
    if len(result.schedulers) > 1:
        paired = ", paired by replication" * (result.replications > 1)
        say_wrapped(f"\nChange from {baseline}{paired}:")
        _print(changes_table(study, asked or choice.compared(study), baseline))
    if result.replications > 1 and len(result.runs) < result._manifest.runs:
        say_wrapped("\nSome runs are missing, so some figures rest on fewer replications.")
    if result._manifest.runs == 1 and not (asked or mt_class):
        _print_mts(result.table("mts", 0))
    for note in notes(study, [metric.name for metric in shown]):
        say_wrapped(f"\n{note}")


def _heading(result: Contents) -> str:
    heading, scenario = result.title, result._manifest.scenario
    if not {"scenario.frames", "seed", "warmup_frames"} & {*result.varied}:
        warmup = f" ({scenario['warmup_frames']:,} of warm-up)" * bool(scenario["warmup_frames"])
        heading += f": {counted(scenario['frames'], 'frame')}{warmup}, seed {scenario['seed']}"
    if result.replications > 1:
        heading += encodable(f"; mean of {result.replications:,} replications ± 95 % interval")
    return heading


def _print(table: Table) -> None:
    header, *rows = ([*map(encodable, row)] for row in (table.header, *table.rows))
    print_table(header, rows, table.labels)


def _print_classes(study: Estimates) -> None:
    """The cell's delays pool all packets, so the class with the most packets rules them."""
    if not 0 < len(classes := choice.named_classes(study)) <= _MOST_CLASSES:
        return
    rows: list[Sequence[str]] = []
    for name, own in classes.items():
        rows.append([f"{name}:", *[""] * len(study.schedulers)])
        figures = means_table(own, choice.of_a_class(own)).rows
        rows += [[f"  {label}", *cells] for label, *cells in figures]
    _print(Table(["By class", *study.schedulers], rows))


def _print_mts(mts: pd.DataFrame) -> None:
    columns = [["", *mts["name"]]]
    for name, (label, unit) in _OF_EACH_MT.items():
        if name in mts:
            factor, unit = scaled_unit(unit, mts[name])
            columns.append([f"{label} ({unit})", *(number(value * factor) for value in mts[name])])
    for name in ("delivered_bits", "dropped_bits", "queued_bits"):
        label = name.replace("_", " ").capitalize()
        columns.append([label, *(f"{bits:,}" for bits in mts[name])])
    header, *rows = zip(*columns, strict=True)
    print_table(header, rows)
