"""The commands that draw a saved result: `plot`, `timeline` and `report`."""

import inspect
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simulator.cli.options import Baseline, Folder, Json, Metrics, assignments, frame_range
from simulator.cli.output import notice, wrote

_TRACE = ".json"


class Kind(StrEnum):
    """Each is the function `plot_NAME` of `simulator.plots`."""

    COMPARISON = "comparison"
    CLASSES = "classes"
    ENERGY = "energy"
    DELAYS = "delays"
    MT_POWER = "mt-power"
    SWEEP = "sweep"
    TRADEOFF = "tradeoff"
    SAVINGS = "savings"
    POWER_DELAY = "power-delay"
    LOAD = "load"
    CAPACITY = "capacity"
    MAP = "map"


At = Annotated[
    list[str] | None, Option(metavar="KEY=VALUE", help="A point of a sweep. [default: the first]")
]
MtClass = Annotated[
    str | None, Option("--class", metavar="NAME", help="One class of MTs, by its [[mt]] name.")
]
Width = Annotated[
    str | None, Option(metavar="W", help="`column` or `page` of a two-column journal, or inches.")
]
_FLAGS = {"metrics": "--metric", "mt_class": "--class", "x": "-x", "y": "-y"}


def plot(
    folder: Folder,
    kind: Annotated[Kind, Argument(metavar="FIGURE", help=f"One of: {', '.join(Kind)}.")],
    metrics: Metrics = None,
    x: Annotated[str | None, Option("-x", metavar="METRIC", help="The metric across.")] = None,
    y: Annotated[str | None, Option("-y", metavar="METRIC", help="The metric upwards.")] = None,
    along: Annotated[str | None, Option(metavar="KEY", help="The key that curves follow.")] = None,
    cost: Annotated[
        str | None, Option(metavar="METRIC", help="For savings: the metric of service.")
    ] = None,
    at: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="A point of a sweep; for savings, a cost such as 5%."),
    ] = None,
    title: Annotated[
        str | None, Option(metavar="TEXT", help="In place of the heading. '' leaves it out.")
    ] = None,
    baseline: Baseline = None,
    scheduler: Annotated[
        str | None, Option("--scheduler", "-s", metavar="SCHEDULER", help="For the map.")
    ] = None,
    replication: Annotated[int | None, Option(metavar="N", help="For the map.")] = None,
    mt_class: MtClass = None,
    width: Width = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="A .png, .svg or .pdf. [default: DIR/FIGURE.png]"),
    ] = None,
    as_json: Json = False,
) -> None:
    """Draw a figure of a saved result. A metric is a column of its runs, or NAME=FORMULA."""
    from simulator import load, plots

    draw = getattr(plots, f"plot_{kind.name.lower()}")
    options: dict[str, object] = {"x": x, "y": y, "along": along, "cost": cost}
    options |= {"baseline": baseline, "mt_class": mt_class}
    options |= {"scheduler": scheduler, "replication": replication}
    if kind is not Kind.SAVINGS:
        options |= {"metrics": metrics, "at": point_of(at)}
    elif metrics and metrics[1:]:
        raise ValueError("the figure savings takes one --metric, which is what is saved")
    else:
        options |= {"metric": metrics and metrics[0], "at": at}
    given = {name: value for name, value in options.items() if value}
    for name in given.keys() - inspect.signature(draw).parameters.keys():
        raise ValueError(f"the figure {kind} does not take {_FLAGS.get(name, f'--{name}')}")
    figure = draw(load(folder), **given, width=width_of(width))
    if title is not None:
        figure.set_heading(title)
    out = out or folder / f"{kind}.png"
    out.parent.mkdir(parents=True, exist_ok=True)
    plots.save_figure(figure, out)
    wrote(out, as_json=as_json)


def point_of(at: list[str] | None) -> dict[str, object]:
    from scenarios.loading import parse_value

    return {key: parse_value(text) for key, text in assignments(at, "--at").items()}


def width_of(text: str | None) -> float | str | None:
    return float(text) if text and text.replace(".", "", 1).isdecimal() else text


def timeline(
    folder: Folder,
    frame: Annotated[
        str | None,
        Option(
            metavar="N",
            help="A frame, or a range such as 10-19 with both ends included. "
            "[default: a typical stretch after the warm-up]",
        ),
    ] = None,
    schedulers: Annotated[
        list[str] | None,
        Option("--scheduler", "-s", metavar="SCHEDULER", help="Once for each. [default: all]"),
    ] = None,
    replication: Annotated[
        int | None, Option(metavar="N", help="Which replication. [default: 0]")
    ] = None,
    at: At = None,
    runs: Annotated[
        list[int] | None,
        Option("--run", metavar="N", help="Any runs by number, in place of the three above."),
    ] = None,
    mts: Annotated[
        list[str] | None,
        Option(
            "--mt",
            metavar="MT",
            help="A number, name or class; once for each. Up to four get their queue and power.",
        ),
    ] = None,
    cell: Annotated[
        int | None, Option(metavar="N", help="A cell of a network. [default: the first with MTs]")
    ] = None,
    width: Width = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A .png, .svg or .pdf, or .json for Perfetto. [default: DIR/timeline-N.png]",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Draw frames of a saved result, with schedulers side by side.

    Frames that were not recorded are simulated again from the seed. For a scheduler of your own,
    that runs the copy of its file in DIR.
    """
    frames, point = None if frame is None else frame_range(frame, "--frame"), point_of(at)
    if runs and (schedulers or point or replication is not None):
        raise ValueError("--run names runs by itself; leave out -s, --replication and --at")

    from simulator import load
    from simulator.plots.perfetto import write_trace
    from simulator.plots.selection import (
        choose_cell,
        choose_runs,
        find_mts,
        next_busy_frame,
        timeline_windows,
    )
    from simulator.plots.style import save_figure, width_in
    from simulator.plots.timeline import draw_timeline

    if out:
        _check_target(out)
    width_in(width_of(width), 0)  # refused before a replay, too
    result = load(folder)
    runs = runs or choose_runs(result, schedulers, replication or 0, point)
    shown = find_mts(result, runs[0], mts or ())
    cell = choose_cell(result, runs[0], cell, shown)
    windows = timeline_windows(result, runs, frames, notice, cell)
    frames = windows[0].frames
    span = f"{frames[0]}-{frames[-1]}" if len(frames) > 1 else frames[0]
    if all(window.grants.empty for window in windows):
        later = next_busy_frame(result, runs[0], frames.stop, cell)
        hint = "" if later is None else f"; try --frame {later}"
        notice(f"ofdmsim: nothing was sent at --frame {span}{hint}")
    of_cell = f"-cell-{cell}" if result.scenario_of(runs[0]).network else ""
    out = out or folder / f"timeline-{span}{of_cell}.png"
    out.parent.mkdir(parents=True, exist_ok=True)
    if out.suffix.lower() == _TRACE:
        write_trace(windows, out)
    else:
        save_figure(draw_timeline(windows, mts=shown, width_in=width_of(width)), out)
    wrote(out, as_json=as_json, runs=runs)


def _check_target(out: Path) -> None:
    """Before a replay, which may take long."""
    from simulator.plots.perfetto import is_trace
    from simulator.plots.style import FORMATS

    if out.is_dir() or out.suffix.lower() not in (*FORMATS, _TRACE):
        raise ValueError(f"--out {out}: name a file that ends in {', '.join(FORMATS)} or {_TRACE}")
    if out.suffix.lower() == _TRACE and out.exists() and out.stat().st_size and not is_trace(out):
        raise ValueError(f"--out {out}: this file is not a timeline, and is kept; name another")


def report(
    folder: Folder,
    baseline: Baseline = None,
    frame: Annotated[
        str | None,
        Option(
            metavar="FIRST-LAST",
            help="The timeline's frames; others are replayed. [default: a typical stretch]",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="An .html file. [default: DIR/report.html]")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a saved result as one HTML file that works offline."""
    frames = None if frame is None else frame_range(frame, "--frame")

    from simulator import load
    from simulator.report import write_report

    out = out or folder / "report.html"
    write_report(load(folder), out, baseline=baseline, frames=frames)
    wrote(out, as_json=as_json)
