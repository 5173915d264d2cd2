"""`ofdmsim plot`."""

import inspect
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simulator.cli.options import Baseline, Folder, Json, Metrics, assignments
from simulator.cli.output import wrote


class Kind(StrEnum):
    """Each is the function `plot_NAME` of `simulator.plots`."""

    COMPARISON = "comparison"
    CLASSES = "classes"
    ENERGY = "energy"
    DELAYS = "delays"
    MT_POWER = "mt-power"
    SWEEP = "sweep"
    TRADEOFF = "tradeoff"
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
    at: At = None,
    baseline: Baseline = None,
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
    options = {"metrics": metrics, "x": x, "y": y, "along": along, "at": point_of(at)}
    options |= {"baseline": baseline, "mt_class": mt_class}
    given = {name: value for name, value in options.items() if value}
    for name in given.keys() - inspect.signature(draw).parameters.keys():
        raise ValueError(f"the figure {kind} does not take {_FLAGS.get(name, f'--{name}')}")
    figure = draw(load(folder), **given, width=width_of(width))
    out = out or folder / f"{kind}.png"
    out.parent.mkdir(parents=True, exist_ok=True)
    plots.save_figure(figure, out)
    wrote(out, as_json=as_json)


def point_of(at: list[str] | None) -> dict[str, object]:
    from scenarios.loading import parse_value

    return {key: parse_value(text) for key, text in assignments(at, "--at").items()}


def width_of(text: str | None) -> float | str | None:
    return float(text) if text and text.replace(".", "", 1).isdecimal() else text
