"""Puts the report's data, scripts and styles into one page."""

import os
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from simulator.display import choice
from simulator.display.estimates import Estimates, estimates_of
from simulator.display.points import point_label, spread
from simulator.display.units import PREFIXED_UNITS
from simulator.plots.recordings import cells_of
from simulator.report import charts, places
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
    *("common", "choices", "export", "comparison", "curves", "breakdowns", "answer"),
    *("places", "timeline_plot", "timeline_pointer", "timeline", "main"),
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
        notes=choice.notes(study, study.telling) if study.telling else [],
        answer_notes=choice.notes(study, [metric.name for metric in choice.answer(study)]),
        data=_data(study, baseline, frames) if study.telling else None,
        style=(assets / "report.css").read_text("utf-8"),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
        scripts=[(assets / f"{name}.js").read_text("utf-8") for name in _SCRIPTS],
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, page.encode(errors="replace"))


def _data(study: Estimates, baseline: str, frames: range | None) -> dict[str, Any]:
    count = len(study.schedulers)
    with_runs = sorted(set(study.result.runs["point"].tolist()))
    most_cases = min(MOST_CASES, places.MOST_MTS // int(study.table["mt_count"].max()))
    points = spread(with_runs, max(1, most_cases // count))
    baselines = study.schedulers if len(points) * count**2 <= _MOST_CHANGES else (baseline,)
    first_runs = study.table.drop_duplicates(["point", "scheduler"])["run"]
    return {
        "title": study.result.title,
        "prefixed_units": PREFIXED_UNITS,
        "schedulers": charts.curve_keys(study.schedulers),
        "metrics": charts.metrics(study),
        "tradeoff": choice.tradeoff(study),
        "answer": [metric.name for metric in choice.answer(study)],
        "keys": charts.varied_keys(study),
        "points": [
            {
                "point": point,
                "label": point_label(study.points[point]),
                "cells": charts.mean_cells(study, choice.everything(study), point),
                "classes": charts.class_table(choice.named_classes(study), point),
                "energy": charts.energy(study, point, baselines),
                "delays": charts.delays(study, point),
                "mts": places.places(study, point, places.MOST_MTS // len(points)),
            }
            for point in points
        ],
        "baselines": [_changes(study, name, points) for name in baselines],
        "baseline": baselines.index(baseline),
        "timelines": timelines(study, points, frames),
        "places": places.STYLE,
        "cells": max(len(cells_of(study.result, run)) for run in first_runs),
        "markers": charts.event_markers(),
    }


def _changes(study: Estimates, baseline: str, points: Sequence[int]) -> dict[str, Any]:
    absolute, relative = study.differences(baseline)
    cells = [charts.change_cells(study, point, absolute, relative) for point in points]
    classes = charts.class_changes(choice.named_classes(study), baseline, points)
    savings = charts.curves_of_savings(study, baseline)
    return {"name": baseline, "cells": cells, "classes": classes, "savings": savings}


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
