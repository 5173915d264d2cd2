"""`ofdmsim reproduce`."""

import shutil
import textwrap
from pathlib import Path
from typing import Annotated

from typer import Option

from simulator.cli.options import Json
from simulator.cli.output import print_json, say

MOST_DRAWS = 10_000


def reproduce(
    out: Annotated[Path, Option(metavar="DIR", help="Where the figures and their data go.")] = Path(
        "paper-figures"
    ),
    draws: Annotated[int, Option(metavar="N", help="Channel draws to measure over.")] = 200,
    json: Json = False,
) -> None:
    """Draw the paper's figures, and measure its claims."""
    if not 1 <= draws <= MOST_DRAWS:
        raise ValueError(f"--draws must lie between 1 and {MOST_DRAWS:,}, not {draws}")

    from rich.console import Console
    from rich.progress import Progress

    from simulator.reproduce import outputs

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Channel draws", total=draws)
        claims = outputs.reproduce(out, draws, lambda: bar.advance(task))
    if json:
        files = [str(out / name) for name in outputs.FILES]
        print_json(
            {"draws": draws, "claims": [claim._asdict() for claim in claims], "files": files}
        )
        return
    say("Luo, Zhang and Lim, IEEE Trans. Commun. 62(10), 2014, Section VII")
    _say_wrapped(
        "",
        "The paper gives no path loss at 1 m. The `paper` scenario's is a fit to the first two "
        "claims, so those two are no independent check.",
    )
    for claim in claims:
        say()
        _say_wrapped("Paper     ", claim.claim)
        _say_wrapped("Measured  ", claim.measured)
    say(f"\nSaved in {out}: {', '.join(outputs.FILES)}")


def _say_wrapped(label: str, text: str) -> None:
    width = min(max(shutil.get_terminal_size().columns, 40), 100)
    say(textwrap.fill(text, width, initial_indent=label, subsequent_indent=" " * len(label)))
