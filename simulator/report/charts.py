"""The data of the report's charts and tables. Its scripts only draw what is worked out here."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.display.choice import everything, headline, of_a_class
from simulator.display.estimates import Estimate, Estimates
from simulator.display.points import TRADE_OFF_KEY, axis_of, curves, main_key, value_label
from simulator.display.savings import savings, schemes_in
from simulator.display.tables import MISSING, Cell, Row, change_row, mean_row
from simulator.display.units import scale_for, with_unit
from simulator.labels import Metric
from simulator.measure.tables import SCALARS
from simulator.plots.comparison import delay_steps, energy_by_state
from simulator.plots.layout import KeyEntry
from simulator.plots.palette import (
    DASHES,
    EVENT_MARKERS,
    scheduler_marks,
    state_colours,
    state_label,
)
from simulator.plots.sweeps import savings_curves, savings_labels

Data = dict[str, Any]
# For each of Matplotlib's markers: Plotly's symbol, and the letter that stands for it in a key.
_SYMBOLS = {
    **{"s": ("square", "■"), "o": ("circle", "●"), "D": ("diamond", "◆"), "*": ("star", "★")},
    **{"^": ("triangle-up", "▲"), "v": ("triangle-down", "▼"), "P": ("cross", "✚")},
    **{"<": ("triangle-left", "◄"), ">": ("triangle-right", "►"), "X": ("x", "✖")},
    **{"|": ("line-ns", "|"), "x": ("x-thin", "×"), "+": ("cross-thin", "+")},
    **{"p": ("pentagon", "⬟"), "h": ("hexagon", "⬢"), "d": ("diamond-tall", "♦")},
}
Change = tuple[str, bool]
"""Its text, and whether its interval leaves out zero."""


def curve_keys(names: Sequence[str]) -> list[Data]:
    """How the curves of these schedulers or schemes look."""
    return [
        key_entry(KeyEntry(name, colour, marker=marker))
        | {"dash": ",".join(f"{2 * length}px" for length in dashes) or "solid"}
        for (name, (colour, marker)), dashes in zip(scheduler_marks(names).items(), cycle(DASHES))
    ]


def key_entry(entry: KeyEntry) -> Data:
    if not entry.marker:
        return {"label": entry.label, "colour": entry.colour, "height": entry.height}
    symbol, letter = _SYMBOLS[entry.marker]
    return {"label": entry.label, "colour": entry.colour, "symbol": symbol, "letter": letter}


def event_markers() -> Data:
    """How the timeline's lanes mark packets and commands."""
    return {
        kind: mark._asdict() | {"symbol": _SYMBOLS[mark.marker][0]}
        for kind, mark in EVENT_MARKERS.items()
    }


def metrics(study: Estimates) -> list[Data]:
    """Each with its mean and its interval's two sides, by point and scheduler."""
    first = headline(study)
    found = []
    for metric in everything(study):
        name = metric.name
        estimate, unit = study.means[name].scaled(metric.unit, slice(None))
        found.append(
            {
                "name": name,
                "label": metric.label,
                "meaning": SCALARS[name].meaning if name in SCALARS else "",
                "unit": unit,
                "factor": scale_for(study.means[name].largest(slice(None)), metric.unit)[0],
                "title": with_unit(metric.label, unit),
                "headline": first.index(metric) if metric in first else None,
                "mean": listed(estimate.mean),
                "below": listed(estimate.mean - estimate.low, 3),
                "above": listed(estimate.high - estimate.mean, 3),
            }
        )
    return found


def varied_keys(study: Estimates) -> list[Data]:
    """The key that curves follow at first comes first."""
    keys = list(study.result.varied)
    if keys:
        first = TRADE_OFF_KEY if TRADE_OFF_KEY in keys else main_key(study.points)
        keys.sort(key=lambda key: key != first)
    return [
        {
            "name": key,
            "values": [value_label(point[key]) for point in study.points],
            "curves": curves(study.points, key),
            **axis_of(study.points, key)._asdict(),
        }
        for key in keys
    ]


def delays(study: Estimates, point: int) -> list[Data]:
    """By scheduler."""
    steps = (delay_steps(study.result, study.runs(point, name)) for name in study.schedulers)
    return [{"delay_s": listed(x, 4), "longer": listed(y, 4)} for x, y in steps]


def mean_cells(
    study: Estimates, metrics: Sequence[Metric], point: int
) -> list[list[tuple[str, str, str]]]:
    """Each mean, its interval, and the unit."""
    rows = (mean_row(metric, study.means[metric.name], [point]) for metric in metrics)
    return [
        [(*_mean_texts(cell), row.unit * (cell.value != MISSING)) for cell in row.cells]
        for row in rows
    ]


def class_table(classes: Mapping[str, Estimates], point: int) -> Data | None:
    """A column for each metric, in one unit; its cells run by class, then by scheduler."""
    columns = []
    for metric in _class_metrics(classes):
        means = _by_class([own.means for own in classes.values()], metric, point)
        row = mean_row(metric, means, range(len(classes)))
        columns.append({"title": row.title, "cells": [*map(_mean_texts, row.cells)]})
    return {"names": list(classes), "columns": columns} if classes else None


def class_changes(
    classes: Mapping[str, Estimates], baseline: str, points: Sequence[int]
) -> list[list[list[Change]]]:
    """For each point, the changes in the cells of its `class_table`."""
    differences = [own.differences(baseline) for own in classes.values()]

    def column(metric: Metric, point: int) -> list[Change]:
        if not differences[0][0]:  # one scheduler
            return [("", False)] * len(classes)
        absolute, relative = (
            _by_class(side, metric, point) for side in zip(*differences, strict=True)
        )
        return _change_texts(change_row(metric, absolute, relative, range(len(classes))))

    return [[column(metric, point) for metric in _class_metrics(classes)] for point in points]


def _class_metrics(classes: Mapping[str, Estimates]) -> list[Metric]:
    return list(dict.fromkeys(metric for own in classes.values() for metric in of_a_class(own)))


def _by_class(estimates: Sequence[Mapping[str, Estimate]], metric: Metric, point: int) -> Estimate:
    """One point's estimates, with the classes in the place of the points."""
    return Estimate(*np.stack([np.array(own[metric.name])[:, point] for own in estimates], axis=1))


def change_cells(
    study: Estimates, point: int, absolute: Mapping[str, Estimate], relative: Mapping[str, Estimate]
) -> list[list[Change]]:
    if not absolute:  # one scheduler
        return [[("", False)] for _ in everything(study)]
    rows = (
        change_row(metric, absolute[metric.name], relative[metric.name], [point])
        for metric in everything(study)
    )
    return [*map(_change_texts, rows)]


def _mean_texts(cell: Cell) -> tuple[str, str]:
    return ("–", "") if cell.value == MISSING else (_typeset(cell.value), _typeset(cell.margin))


def _change_texts(row: Row) -> list[Change]:
    return [
        ("", False) if cell.value == MISSING else (_typeset(f"{cell} {row.unit}"), cell.is_clear)
        for cell in row.cells
    ]


def _typeset(text: str) -> str:
    return text.replace("-", "−").rstrip()


def listed(values: ArrayLike, digits: int = 5) -> list[Any]:
    """Nested lists, rounded to significant digits, with None for what is not finite."""
    array = np.asarray(values, np.float64)
    is_known = np.isfinite(array)
    sizes = np.where(is_known & (np.abs(array) > 1e-290), np.abs(array), 1)
    decimals = digits - 1 - np.floor(np.log10(sizes))
    # Whole powers of ten are exact, so each result is the number with the shortest text.
    up, down = 10 ** np.maximum(decimals, 0), 10 ** np.maximum(-decimals, 0)
    rounded = np.rint(array * up / down) / up * down
    nested: list[Any] = np.where(is_known, rounded, np.array(None)).tolist()
    return nested


def energy(study: Estimates, point: int, baselines: Sequence[str]) -> list[Data]:
    """For the BS and the MTs: the joules in each state, and their change from each baseline.

    A change is paired, over the replications that both schedulers finished.
    """
    charts = []
    for side, table in energy_by_state(study, point).items():
        means = table.groupby("scheduler").mean().reindex(list(study.schedulers))
        factor, unit = scale_for(means.sum(axis="columns").max(), "J")
        states = []
        for state, colour in state_colours(table.columns).items():
            joules = factor * table[state].unstack("scheduler").reindex(columns=means.index)
            changes = [joules.sub(joules[name], axis="index").mean() for name in baselines]
            entry = {"label": state_label(state), "colour": colour}
            states.append(entry | {"energy": listed(joules.mean()), "changes": listed(changes)})
        charts.append({"side": side, "unit": unit, "states": states})
    return charts


def curves_of_savings(study: Estimates, baseline: str) -> Data | None:
    """None unless some scheme has several settings, and the baseline is not one of them."""
    schemes = [scheme for scheme, _ in schemes_in(study.result)]
    is_setting = schemes.count(schemes[study.schedulers.index(baseline)]) > 1
    if is_setting and baseline != study.result.baseline:
        return None
    with suppress(ValueError):  # nothing to compare
        found = savings(study.result, baseline=baseline)
        if not found.points.duplicated(["group", "scheme"]).any():
            return None
        keys = curve_keys([*found.points["scheme"].unique()])
        panels = [
            {
                "group": group,
                "curves": [
                    key
                    | {"label": own.curve.label, "tags": own.curve.tags}
                    | {"x": listed(own.cost, 4), "y": listed(own.saving, 4)}
                    | {"equal": listed(np.reshape(own.equal, (-1, 2)).T, 4)}
                    for key, own in zip(keys, curves, strict=True)
                ],
            }
            for group, curves in savings_curves(found).items()
        ]
        return {"axes": savings_labels(found), "panels": panels}
    return None
