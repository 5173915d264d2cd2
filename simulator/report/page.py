"""Puts the report's data, scripts and styles into one page."""

import base64
import os
import warnings
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from simulator.display.choice import everything, named_classes, notes, tradeoff
from simulator.display.estimates import Estimates, estimates_of
from simulator.display.points import point_label, spread
from simulator.display.units import PREFIXED_UNITS
from simulator.errors import StudyWarning
from simulator.plots.cell_map import plot_map
from simulator.plots.style import rendered
from simulator.report import charts
from simulator.report.timelines import timelines
from simulator.results.atomic import write_file
from simulator.results.contents import distinct_warnings
from simulator.results.manifest import choose_baseline
from simulator.results.notices import abridged
from simulator.results.result import Result

MOST_CASES = 600
"""Points times schedulers that the reader can open in detail. Curves pass through all points."""

_MOST_CHANGES = 3000  # points × schedulers × baselines
_MOST_CAUSES = 50
_SCRIPTS = (
    *("common", "choices", "export", "comparison", "curves", "breakdowns"),
    *("timeline_plot", "timeline_pointer", "timeline", "main"),
)


def write_report(
    result: Result,
    file: str | os.PathLike[str],
    *,
    baseline: str | None = None,
    frames: range | None = None,
) -> None:
    """Write the report.

    Args:
        result: What to show.
        file: It must end in `.html`.
        baseline: What differences are taken from at first; by default the first scheduler.
        frames: The timeline's; by default the recorded ones, or if those show nothing a typical
            stretch. A scheduler of your own is replayed only for frames that are named.
    """
    path = Path(file)
    if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path}: a report needs a file whose name ends in .html")
    baseline, study = (
        choose_baseline(result.schedulers, baseline or result.baseline),
        estimates_of(result),
    )
    templates = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    assets = files(__package__) / "assets"
    page = templates.get_template("report.html").render(
        result=result,
        study=study,
        scenario=result.scenario,
        finished=len(result.runs),
        planned=len(study.points) * len(result.schedulers) * result.replications,
        failures=_failures(result),
        warnings=[text for _, text in abridged(distinct_warnings(result))],
        notes=notes(study, study.telling) if study.telling else [],
        data=_data(study, baseline, frames) if study.telling else None,
        cell_map=_cell_map(study),
        style=(assets / "report.css").read_text("utf-8"),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
        scripts=[(assets / f"{name}.js").read_text("utf-8") for name in _SCRIPTS],
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, page.encode(errors="replace"))


def _data(study: Estimates, baseline: str, frames: range | None) -> dict[str, Any]:
    count = len(study.schedulers)
    with_runs = sorted(set(study.result.runs["point"].tolist()))
    points = spread(with_runs, max(1, MOST_CASES // count))
    baselines = study.schedulers if len(points) * count**2 <= _MOST_CHANGES else (baseline,)
    return {
        "title": study.result.title,
        "prefixed_units": PREFIXED_UNITS,
        "schedulers": charts.curve_keys(study.schedulers),
        "metrics": charts.metrics(study),
        "tradeoff": tradeoff(study),
        "keys": charts.varied_keys(study),
        "points": [
            {
                "point": point,
                "label": point_label(study.points[point]),
                "cells": charts.mean_cells(study, everything(study), point),
                "classes": charts.class_table(named_classes(study), point),
                **charts.breakdowns(study, point),
            }
            for point in points
        ],
        "baselines": [_changes(study, name, points) for name in baselines],
        "baseline": baselines.index(baseline),
        "timelines": timelines(study, points, frames),
        "markers": charts.event_markers(),
    }


def _changes(study: Estimates, baseline: str, points: Sequence[int]) -> dict[str, Any]:
    absolute, relative = study.differences(baseline)
    cells = [charts.change_cells(study, point, absolute, relative) for point in points]
    classes = charts.class_changes(named_classes(study), baseline, points)
    return {"name": baseline, "cells": cells, "classes": classes}


def _cell_map(study: Estimates) -> dict[str, str] | None:
    """The first finished run's, as a picture in the page."""
    if study.table.empty:
        return None
    point, replication = (int(study.table[key].iloc[0]) for key in ("point", "replication"))
    at = study.points[point]
    if not study.result.scenario_of(int(study.table["run"].iloc[0])).neighbours:
        return None
    with warnings.catch_warnings(action="ignore", category=StudyWarning):  # of failed runs
        figure = plot_map(study.result, replication=replication, at=at)
    picture = rendered(figure, ".svg")
    return {"at": point_label(at), "svg": base64.b64encode(picture).decode()}


def _failures(result: Result) -> dict[str, Any]:
    """Runs that failed alike share a row."""
    groups = result.failures.groupby(["scheduler", "cause"], sort=False)
    rows = [
        {
            "scheduler": runs[0]["scheduler"],
            "cause": runs[0]["cause"],
            "runs": [run["run"] for run in runs],
            "first": point_label({key: runs[0][key] for key in (*result.varied, "replication")}),
        }
        for runs in (group.to_dict("records") for _, group in groups)
    ]
    return {"count": len(result.failures), "rows": rows[:_MOST_CAUSES], "more": rows[_MOST_CAUSES:]}
