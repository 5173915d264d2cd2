"""`ofdmsim reproduce` and `ofdmsim calibrate`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from simulator.cli.options import Json, Settings, overrides
from simulator.cli.output import notice, print_json, say, say_wrapped

if TYPE_CHECKING:
    from simulator.published.comparison import Comparison, Row

LEAST_EFFORT, MOST_EFFORT = 0.01, 100
MOST_DRAWS = 10_000

Out = Annotated[Path, Option(metavar="DIR", help="Where the figures and their data go.")]
Draws = Annotated[int, Option(metavar="N", help="Channel draws to measure over.")]
Only = Annotated[
    list[str] | None,
    Option(
        metavar="NAME",
        help="Run only this: xr, awake, watts, empty-cell, macro-cell, link, network or "
        "xr-capacity.",
    ),
]
Effort = Annotated[
    float, Option(metavar="X", help="Simulate X times as much; 4 halves the intervals.")
]


def reproduce(
    out: Out = Path("paper-figures"),
    draws: Draws = 200,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Draw the paper's figures, and measure its claims."""
    if not 1 <= draws <= MOST_DRAWS:
        raise ValueError(f"--draws must lie between 1 and {MOST_DRAWS:,}, not {draws}")

    from simulator.published.reproduce import FILES, reproduce

    with _progress("Channel draws", draws) as advance:
        claims = reproduce(out, draws, overrides(settings), advance)
    if not json:
        say("Luo, Zhang and Lim, IEEE Trans. Commun. 62(10), 2014, Section VII")
        say_wrapped(
            f"Measured with {', '.join(settings)}; the claims are for the paper's own setting."
            if settings
            else "The paper gives no path loss at 1 m. The `paper` scenario's is a fit to the "
            "first two claims, so those two are no independent check."
        )
        for claim in claims:
            say()
            say_wrapped(f"Paper     {claim.claim}\nMeasured  {claim.measured}", indent=" " * 10)
        say()
    document = {"draws": draws, "set": settings or [], "claims": [c._asdict() for c in claims]}
    _finish(out, FILES, document if json else None)


def calibrate(
    out: Out = Path("calibration"), only: Only = None, effort: Effort = 1.0, json: Json = False
) -> None:
    """Show our figures beside published ones."""
    if not LEAST_EFFORT <= effort <= MOST_EFFORT:
        raise ValueError(
            f"--effort must lie between {LEAST_EFFORT} and {MOST_EFFORT}, not {effort}"
        )

    from scenarios.keys import suggestion
    from simulator.published import folder
    from simulator.published.calibrate import EXPERIMENTS, FILES, save

    names = list(dict.fromkeys(only or EXPERIMENTS))
    for name in names:
        if name not in EXPERIMENTS:
            raise ValueError(f"--only {name}: {suggestion(name, EXPERIMENTS, 'the choices are')}")
    folder.prepare(out, FILES)
    comparisons = []
    for number, name in enumerate(names, 1):
        notice(f"ofdmsim: running {name} ({number} of {len(names)})")
        for comparison in EXPERIMENTS[name](effort):
            comparisons.append(comparison)
            if not json:
                _print(comparison)
    save(comparisons, out)
    if not json:
        say_wrapped("± gives our 95 % interval. Nothing is fitted, except where a remark says so.")
    tables = [c._asdict() | {"rows": [row._asdict() for row in c.rows]} for c in comparisons]
    _finish(out, FILES, {"effort": effort, "comparisons": tables} if json else None)


@contextmanager
def _progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)


def _finish(out: Path, files: tuple[str, ...], document: dict[str, object] | None) -> None:
    """Say what was saved, in the JSON document if one is wanted."""
    if document is None:
        say(f"Saved in {out}: {', '.join(files)}")
    else:
        print_json(document | {"files": [str(out / name) for name in files]})


def _print(comparison: "Comparison") -> None:
    from simulator.cli.table import print_table

    say_wrapped(f"{comparison.title} ({comparison.unit})")
    say_wrapped(comparison.setup)
    sources = list(comparison.sources)
    print_table(
        ["", *sources, "Ours", "Difference" if len(sources) <= 2 else "Beyond range"],
        [_cells(row, sources, comparison.decimals) for row in comparison.rows],
    )
    say()
    for source, meaning in comparison.sources.items():
        say_wrapped(f"{source}: {meaning}.", indent="  ")
    for remark in comparison.remarks:
        say_wrapped(f"- {remark}", indent="  ")
    say("\n")


def _cells(row: "Row", sources: list[str], decimals: int) -> list[str]:
    margin = max(row.ci_high - row.ours, row.ours - row.ci_low)
    against = list(row.published.values())
    if len(sources) > 2:
        against = [min(max(row.ours, min(against)), max(against))]
    return [
        row.label,
        *(f"{row.published[name]:.5g}" if name in row.published else "" for name in sources),
        f"{row.ours:.{decimals}f}" + ("" if math.isnan(margin) else f" ± {margin:.{decimals}f}"),
        ", ".join(f"{row.ours - theirs:+z.{decimals}f}" for theirs in against),
    ]
