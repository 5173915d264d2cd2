"""A result as tables in the terminal."""

import re
from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from simulator.cli.output import say_wrapped
from simulator.cli.table import counted, encodable, number, print_table, scaled_unit
from simulator.display import choice
from simulator.display.choice import notes
from simulator.display.estimates import Estimates, estimates_of
from simulator.display.savings import Savings, savings
from simulator.display.tables import CHANGE_TITLES, Table, changes_table, means_table, savings_table
from simulator.labels import Metric, is_better_high
from simulator.results.contents import Contents
from simulator.results.manifest import choose_baseline

_MOST_CLASSES = 8
_MOST_MEANS = 7  # schemes; the changes of more fill the screen alone
_LONGEST_LABEL = 48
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
    *,
    everything: bool = False,
    also: str | None = None,
) -> None:
    """The answer, with `also` among its metrics, or `everything`. A lone run shows everything."""
    say_wrapped(_heading(result) + (f"; class {mt_class}" if mt_class else ""))
    if result.runs.empty:
        return
    baseline = choose_baseline(result.schedulers, baseline or result.baseline)
    study, asked = estimates_of(result, metrics or (), mt_class), choice.metrics_of(metrics or ())
    if not asked:
        _print_curves_savings(result, baseline, mt_class)
    if everything or asked or result._manifest.runs == 1:
        said = _print_everything(study, asked, baseline)
    else:
        said = _print_answer(study, baseline, also)
    if result.replications > 1 and len(result.runs) < result._manifest.runs:
        said.insert(0, "Some runs are missing, so some figures rest on fewer replications.")
    if said:
        say_wrapped("\n" + "\n".join(said))


def _print_answer(study: Estimates, baseline: str, also: str | None) -> list[str]:
    """A row for each scheme: its changes, and then its means. Gives the notes."""
    shown = choice.answer(study)
    shown += choice.metrics_of({also} - {metric.name for metric in shown} if also else ())
    changes = changes_table(study, shown, baseline, by_case=True)
    means = means_table(study, shown, by_case=True, intervals=not changes.rows)
    changes = changes._replace(header=[head.removesuffix(" (%)") for head in changes.header])
    said = notes(study, [metric.name for metric in shown], brief=bool(changes.rows))
    print_figures(_shortened(changes), f"Change from {_short(baseline)}, in per cent:")
    if study.result.varied or len(study.schedulers) <= _MOST_MEANS:
        print_figures(_shortened(means))
        return said
    own = next(row for row in means.rows if row[0] == baseline)
    figures = ", ".join(
        f"{head} {cell}" for head, cell in [*zip(means.header, own, strict=True)][1:]
    )
    return [f"{_short(baseline)}: {figures}. --all gives the others', with their losses.", *said]


def _shortened(table: Table) -> Table:
    """With the middle of each long spec left out, as long as they stay distinct."""
    place = table.labels - 1
    labels = {row[place] for row in table.rows}
    if len({*map(_short, labels)}) < len(labels):
        return table
    rows = [[*row[:place], _short(row[place]), *row[table.labels :]] for row in table.rows]
    return table._replace(rows=rows)


def _short(label: str) -> str:
    label = re.sub(r"(?<=[( ])(\w+\.)+(?=\w+=)", "", label)  # a knob, by its last word
    half = _LONGEST_LABEL // 2 - 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}...{label[-half:]}"


def _print_everything(study: Estimates, asked: Sequence[Metric], baseline: str) -> list[str]:
    result, is_whole = study.result, not (asked or study.mt_class)
    shown = asked or (choice.compared if result.varied else choice.everything)(study)
    print_figures(means_table(study, shown))
    if is_whole and not result.varied:
        _print_classes(study)
    paired = ", paired by replication" * (result.replications > 1)
    for plain, title in CHANGE_TITLES.items():
        table = changes_table(study, asked or choice.compared(study), baseline, plain=plain)
        print_figures(table, f"{title} {baseline}{paired}:")
    if is_whole and result._manifest.runs == 1:
        _print_mts(result.table("mts", 0))
    return notes(study, [metric.name for metric in shown])


def _print_curves_savings(result: Contents, baseline: str, mt_class: str | None) -> None:
    """Where a scheme has a knob of its own, the saving at equal service is the answer."""
    if result._manifest.variants:
        with suppress(ValueError):  # it has no metric of service, say
            print_savings(savings(result, baseline=baseline, mt_class=mt_class))


def print_savings(found: Savings, *, first: bool = False) -> None:
    saved, cost = (choice.briefly(name).label for name in (found.metric, found.cost))
    table, way = savings_table(found), "loss of" if is_better_high(found.cost) else "rise in"
    cost = cost if cost[:2].isupper() else cost[0].lower() + cost[1:]
    title = f"{saved} saved against {_short(found.baseline)}, at equal {way} {cost}:"
    print_figures(table, title, first=first)
    if not table.rows:
        say_wrapped("\n" * (not first) + f"{title} every setting costs more; see `savings --at`.")
    if any(row[table.labels - 1].endswith(" *") for row in table.rows):
        say_wrapped("* Its best setting costs less, so another may save more.")


def print_figures(table: Table, title: str = "", *, first: bool = False) -> None:
    """Nothing, for a table with no rows. A blank line sets it off, unless it comes `first`."""
    if table.rows:
        if title:
            say_wrapped("\n" * (not first) + title)
        header, *rows = ([*map(encodable, row)] for row in (table.header, *table.rows))
        print_table(header, rows, table.labels, is_set_off=not title)


def _heading(result: Contents) -> str:
    heading, scenario = result.title, result._manifest.scenario
    if not {"scenario.frames", "seed", "warmup_frames"} & {*result.varied}:
        warmup = f" ({scenario['warmup_frames']:,} of warm-up)" * bool(scenario["warmup_frames"])
        heading += f": {counted(scenario['frames'], 'frame')}{warmup}, seed {scenario['seed']}"
    if result.replications > 1:
        heading += encodable(f"; mean of {result.replications:,} replications ± 95 % interval")
    return heading


def _print_classes(study: Estimates) -> None:
    """The cell's delays pool all packets, so the class with the most packets rules them."""
    if not 0 < len(classes := choice.named_classes(study)) <= _MOST_CLASSES:
        return
    rows: list[Sequence[str]] = []
    for name, own in classes.items():
        rows.append([f"{name}:", *[""] * len(study.schedulers)])
        figures = means_table(own, choice.of_a_class(own)).rows
        rows += [[f"  {label}", *cells] for label, *cells in figures]
    print_figures(Table(["By class", *study.schedulers], rows))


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
