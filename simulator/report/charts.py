"""The data of the report's charts and tables. Its scripts only draw what is worked out here."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simulator.display.choice import everything, headline, of_a_class
from simulator.display.estimates import Estimate, Estimates
from simulator.display.points import TRADE_OFF_KEY, axis_of, curves, main_key, spread, value_label
from simulator.display.tables import MISSING, change_row, mean_row
from simulator.display.units import scale_for, with_unit
from simulator.labels import Metric
from simulator.measure.tables import SCALARS
from simulator.plots.bars import SIDES, energy_by_state
from simulator.plots.distributions import delay_steps, mt_powers_w
from simulator.plots.lanes import STATE_BAND, WAITING_BAND
from simulator.plots.palette import scheduler_dashes, scheduler_marks, state_colours, state_label
from simulator.plots.window import EVENT_MARKERS
from simulator.results.contents import Contents

Data = dict[str, Any]
_SYMBOLS = {
    **{"s": "square", "o": "circle", "^": "triangle-up", "D": "diamond", "v": "triangle-down"},
    **{"P": "cross", "X": "x", "p": "pentagon", "<": "triangle-left", ">": "triangle-right"},
    **{"h": "hexagon", "d": "diamond-tall", "*": "star", "8": "octagon", "H": "hexagon2"},
}
_SIGNS = {
    **{"v": ("triangle-down", "▼"), "^": ("triangle-up", "▲"), ">": ("triangle-right", "►")},
    **{"|": ("line-ns", "|"), "x": ("x-thin", "×"), "X": ("x", "✖")},
    **{"D": ("diamond", "◆"), "s": ("square", "■")},
}
_MOST_STEPS = 200
_OF_EACH_MT = {
    "throughput_bps": ("Throughput", "bit/s"),
    "delay_p95_s": ("95 % delay", "s"),
}
_DASHES = {"solid": "solid", "dashed": "dash", "dashdot": "dashdot", "dotted": "dot"}
Change = tuple[str, bool]
"""Its text, and whether its interval leaves out zero."""


def schedulers(study: Estimates) -> list[Data]:
    dashes = scheduler_dashes(study.schedulers)
    return [
        {"name": name, "colour": colour, "symbol": _SYMBOLS[marker], "dash": _DASHES[dashes[name]]}
        for name, (colour, marker) in scheduler_marks(study.schedulers).items()
    ]


def lane_signs() -> Data:
    """How the timeline's lanes draw packets and commands."""
    signs = {
        kind: sign._asdict() | dict(zip(("symbol", "letter"), _SIGNS[sign.marker], strict=True))
        for kind, sign in EVENT_MARKERS.items()
    }
    return {"signs": signs, "state_band": STATE_BAND, "waiting_band": WAITING_BAND}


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


def breakdowns(study: Estimates, point: int) -> Data:
    """By scheduler, at one point."""
    result, runs = study.result, [study.runs(point, name) for name in study.schedulers]
    steps = [delay_steps(result, own) for own in runs]
    return {
        "energy": _energy([energy_by_state(result, own) for own in runs]),
        "delays": [{"delay_s": listed(x, 4), "longer": listed(y, 4)} for x, y in steps],
        "mts": _by_mt(result, runs),
    }


def _energy(spent: Sequence[dict[str, dict[str, float]]]) -> list[Data]:
    colours = state_colours(state for sides in spent for side in SIDES for state in sides[side])
    charts = []
    for side in SIDES:
        factor, unit = scale_for(max(sum(sides[side].values()) for sides in spent), "J")
        states = [
            {
                "label": state_label(state),
                "colour": colour,
                "energy": listed([factor * sides[side].get(state, 0) for sides in spent], 4),
            }
            for state, colour in colours.items()
            if any(state in sides[side] for sides in spent)
        ]
        charts.append({"side": side, "unit": unit, "states": states})
    return charts


def _by_mt(result: Contents, runs: Sequence[Sequence[int]]) -> Data:
    """Each MT's means over the replications, and the distribution of all their powers."""
    tables = [[result.table("mts", run) for run in own] for own in runs]
    names = next((own[0]["name"].tolist() for own in tables if own), [])
    powers_w = [mt_powers_w(result, own) for own in runs]
    columns = {("Mean power", "W"): [own.reshape(-1, len(names)) for own in powers_w]}
    for column, title in _OF_EACH_MT.items():
        columns[title] = [np.reshape([t[column] for t in own], (-1, len(names))) for own in tables]
    charts = []
    for (label, unit), by_scheduler in columns.items():
        means = [pd.DataFrame(own, dtype=float).mean().to_numpy() for own in by_scheduler]
        if np.isfinite(largest := np.fmax.reduce(np.concatenate(means))):
            factor, unit = scale_for(largest, unit)
            values = [listed(factor * mean, 4) for mean in means]
            charts.append({"title": with_unit(label, unit), "unit": unit, "values": values})
    sorted_w = [spread(np.sort(own).tolist(), _MOST_STEPS) for own in powers_w]
    return {"names": names, "charts": charts, "powers_w": [listed(own, 4) for own in sorted_w]}


def mean_cells(
    study: Estimates, metrics: Sequence[Metric], point: int
) -> list[list[tuple[str, str, str]]]:
    """Each mean, its interval, and the unit."""
    rows = (mean_row(metric, study.means[metric.name], [point]) for metric in metrics)
    return [
        [
            ("–", "", "") if value == MISSING else (_typeset(value), _typeset(margin), row.unit)
            for value, margin, _ in row.cells
        ]
        for row in rows
    ]


def class_cells(classes: Mapping[str, Estimates], point: int) -> list[dict[str, Any]]:
    """For each class, its metrics' labels and their cells."""
    return [
        {
            "name": name,
            "labels": [metric.label for metric in shown],
            "cells": mean_cells(own, shown, point),
        }
        for name, own in classes.items()
        for shown in [of_a_class(own)]
    ]


def change_cells(
    study: Estimates, point: int, absolute: Mapping[str, Estimate], relative: Mapping[str, Estimate]
) -> list[list[Change]]:
    if not absolute:  # one scheduler
        return [[("", False)] for _ in everything(study)]
    rows = (
        change_row(metric, absolute[metric.name], relative[metric.name], [point])
        for metric in everything(study)
    )
    return [
        [
            ("", False)
            if cell.value == MISSING
            else (_typeset(f"{cell} {row.unit}"), cell.is_clear)
            for cell in row.cells
        ]
        for row in rows
    ]


def _typeset(text: str) -> str:
    return text.replace("-", "−").rstrip()


def listed(values: ArrayLike, digits: int = 5) -> list[Any]:
    """Nested lists, rounded to significant digits, with None for what is not finite."""
    array = np.asarray(values, np.float64)
    flat = [
        float(f"{value:.{digits}g}") if math.isfinite(value) else None
        for value in array.ravel().tolist()
    ]
    nested: list[Any] = np.array(flat, object).reshape(array.shape).tolist()
    return nested
