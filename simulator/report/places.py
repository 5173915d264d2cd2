"""The report's data on each MT and where it stands, for one replication at a time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from simulator.display.estimates import Estimates
from simulator.display.points import spread
from simulator.plots.cell_map import MOST_LABELS, SHADES, SINR_LABEL, CellMap, map_of
from simulator.plots.comparison import mt_powers_w
from simulator.plots.recordings import cells_of
from simulator.report.charts import Data, listed

MOST_MTS = 40_000
"""Rows of all the tables of MTs that a report holds."""

_MOST_STEPS = 200
_PLACE = {
    "cell": ("Cell", ""),
    "distance_m": ("Distance", "m"),
    "mean_sinr_db": ("Mean SINR", "dB"),
}
_FIGURES = {
    "mean_power_w": ("Mean power", "W"),
    "throughput_bps": ("Throughput", "bit/s"),
    "delay_p95_s": ("95 % delay", "s"),
}
STYLE = {
    "columns": [
        {"name": name, "label": label, "unit": unit, "is_figure": name in _FIGURES}
        for name, (label, unit) in (_PLACE | _FIGURES).items()
    ],
    "sinr_label": SINR_LABEL,
    "sinr_colours": [[at, to_hex(colormaps["viridis"](at))] for at in np.linspace(0, 1, 9)],
    "shades": [[at, to_hex(SHADES(at))] for at in np.linspace(0, 1, 9)],
    "most_labels": MOST_LABELS,
}


def places(study: Estimates, point: int, most_mts: int) -> Data:
    """As many replications as fit, each with a view for each scheduler, or None if it has no run.

    Where all replications have the same MTs in the same places, their means come first.
    """
    result, runs = study.result, study.table[study.table["point"] == point]
    drops: list[Data] = []
    tables: dict[str, list[pd.DataFrame]] = {name: [] for name in study.schedulers}
    for replication, rows in runs.groupby("replication"):
        views = {}
        for name, run, duration_s in rows[["scheduler", "run", "duration_s"]].to_numpy():
            mts = result.table("mts", run)
            mts["cell"] = mts["cell"] if len(cells_of(result, run)) > 1 else np.nan
            tables[name].append(mts.assign(mean_power_w=mts["energy_j"] / (duration_s or np.nan)))
            if most_mts > 0 or not drops:
                views[name] = _view(tables[name][-1], map_of(result, run))
        most_mts -= sum(len(view["names"]) for view in views.values())
        if views:
            drops.append({"label": str(replication), "views": [*map(views.get, tables)]})
    if runs["replication"].nunique() > 1 and all(map(_stand_still, tables.values())):
        means = [_view(_mean(own), None) if own else None for own in tables.values()]
        drops.insert(0, {"label": "all, as means", "views": means})
    powers_w = (np.sort(mt_powers_w(result, study.runs(point, name))) for name in tables)
    steps = [listed(spread(own.tolist(), _MOST_STEPS), 4) for own in powers_w]
    return {"drops": drops, "powers_w": steps}


def _stand_still(tables: Sequence[pd.DataFrame]) -> bool:
    place = ["name", *_PLACE]
    return all(own[place].equals(tables[0][place]) and own["x_m"].isna().all() for own in tables)


def _mean(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    means = pd.concat(tables).groupby("mt")[[*_PLACE, *_FIGURES]].mean()
    return means.assign(name=tables[0]["name"].to_numpy())


def _view(mts: pd.DataFrame, plan: CellMap | None) -> Data:
    figures = {name: listed(mts[name], 4) for name in (*_PLACE, *_FIGURES)}
    return {"names": mts["name"].tolist(), **figures, "map": plan and _map(plan)}


def _map(plan: CellMap) -> Data:
    """Only the sectors that are in sight."""
    west, east, south, north = plan.view
    offset_m = plan.outlines - complex(west + east, south + north) / 2
    seen = (np.maximum(abs(offset_m.real), abs(offset_m.imag)) < (east - west) / 2).any(axis=1)
    return {
        "sites": listed([plan.sites[seen].real, plan.sites[seen].imag]),
        "outlines": listed([plan.outlines[seen].real, plan.outlines[seen].imag]),
        "fills": np.array(plan.plain_fills)[seen].tolist(),
        "cells": plan.cell_labels,
        "shadings": [
            {
                "label": shading.label,
                "values": listed(shading.values, 3),
                "fills": shading.fills,
                "range": listed(shading.scale.get_clim()),
            }
            for shading in plan.shadings
        ],
        "places": listed([plan.mts["x_m"], plan.mts["y_m"]]),
        "indoors": plan.mts["indoors"].astype(int).tolist(),
        "view": listed(plan.view),
        "sinr_range_db": plan.sinr_range_db,
        "note": plan.note,
    }
