"""The list of commands."""

from collections.abc import Callable
from typing import Annotated

import typer

from simulator.cli import catalogue, check, saved, searches, solve, study
from simulator.cli.day import day
from simulator.cli.figures import plot, report, timeline
from simulator.cli.output import guarded
from simulator.cli.published import calibrate, reproduce

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"ofdmsim {version('ofdmsim')}")
        raise typer.Exit


@app.callback(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
def ofdmsim(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Simulate what an OFDM downlink scheduler costs in energy. Try: ofdmsim compare paper"""
    if context.invoked_subcommand is None:
        print(context.get_help())


COMMANDS: dict[str, Callable[..., None]] = {
    "run": study.run,
    "compare": study.compare,
    "sweep": study.sweep,
    "tune": searches.tune,
    "capacity": searches.capacity,
    "day": day,
    "plot": plot,
    "timeline": timeline,
    "report": report,
    "show": saved.show,
    "savings": saved.savings,
    "export": saved.export,
    "rerun": saved.rerun,
    "solve": solve.solve,
    "check": check.check,
    "list": catalogue.list_all,
    "init": catalogue.init,
    "reproduce": reproduce,
    "calibrate": calibrate,
}
for name, command in COMMANDS.items():
    app.command(name)(guarded(command))
