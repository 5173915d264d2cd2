"""`show`, `export`, `savings` and `rerun`: the commands that read a saved result."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from simulator.cli import options as opt
from simulator.cli.figures import MtClass
from simulator.cli.output import (
    FAILED,
    notice,
    print_json,
    say,
    say_wrapped,
    stdout_kept_clean,
    wrote,
)
from simulator.cli.study import present

_DIFFERENCES_SHOWN = 10
Latex = Annotated[bool, Option("--latex", help="Print a LaTeX table, for booktabs.")]


class Format(StrEnum):
    CSV = "csv"
    MAT = "mat"


def show(
    folder: opt.Folder,
    baseline: opt.Baseline = None,
    metrics: opt.Metrics = None,
    mt_class: MtClass = None,
    everything: opt.All = False,
    latex: Latex = False,
    as_json: opt.Json = False,
) -> None:
    """Print a saved result's tables."""
    from simulator.results.contents import distinct_warnings
    from simulator.results.notices import abridged
    from simulator.results.result import load

    opt.check_metrics(metrics)
    if as_json and (latex or mt_class):
        raise ValueError("--json prints the whole result; leave out --latex and --class")
    for warning in abridged(distinct_warnings(result := load(folder))):
        notice(f"ofdmsim: warning: {warning.message}")
    if latex:
        from simulator.display.latex import latex_table

        say(latex_table(result, metrics, baseline=baseline, mt_class=mt_class).rstrip())
    elif mt_class:
        from simulator.cli import views

        views.show(result, baseline, metrics, mt_class, everything=everything)
    else:
        present(result, baseline, metrics, everything=everything, as_json=as_json)


def export(
    folder: opt.Folder,
    file_format: Annotated[
        Format | None,
        Option("--format", case_sensitive=False, help="[default: mat for --out FILE.mat, or csv]"),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="PATH", help="A folder for CSV, or a file. [default: DIR/csv, DIR/result.mat]"
        ),
    ] = None,
    tables: Annotated[
        list[str] | None, Option("--table", metavar="NAME", help="Only these, such as runs.")
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Write a saved result as CSV files or a MATLAB file."""
    from simulator.results.result import load

    names_mat = out is not None and out.suffix.lower() == ".mat"
    if file_format is Format.MAT or (file_format is None and names_mat):
        load(folder).to_mat(out := out or folder / "result.mat", tables)
    else:
        load(folder).to_csv(out := out or folder / "csv", tables)
    wrote(out, as_json=as_json)


def savings(
    folder: opt.Folder,
    metric: Annotated[
        str | None,
        Option(metavar="NAME", help="What is saved. [default: the BS's or the MTs' power]"),
    ] = None,
    cost: Annotated[
        str | None,
        Option(metavar="NAME", help="The metric of service. [default: user throughput, or delay]"),
    ] = None,
    at: Annotated[
        list[str] | None,
        Option(
            metavar="COST",
            help="Compare at this cost, such as 5%. [default: 0, and one that all curves cover]",
        ),
    ] = None,
    baseline: opt.Baseline = None,
    mt_class: MtClass = None,
    latex: Latex = False,
    as_json: opt.Json = False,
) -> None:
    """Print each scheme's saving at equal service."""
    from simulator.cli import views
    from simulator.display import savings as saved
    from simulator.display.tables import settings_table
    from simulator.results.contents import records

    found = saved.savings(folder, metric, cost, at=at or None, baseline=baseline, mt_class=mt_class)
    if as_json:
        print_json(
            found._asdict() | {"points": records(found.points), "equal": records(found.equal)}
        )
    elif latex:
        from simulator.display.latex import latex_table

        say(latex_table(found).rstrip())
    else:
        views.print_savings(found, first=True)
        views.print_figures(settings_table(found), "By setting:")


def rerun(
    folder: opt.Folder,
    jobs: opt.Jobs = None,
    cluster: opt.Cluster = None,
    as_json: opt.Json = False,
) -> None:
    """Make a saved study's runs again, and compare."""
    from simulator.cli.table import counted
    from simulator.studies import rerun as again

    with stdout_kept_clean():
        found = again.rerun(folder, jobs=jobs, cluster=cluster)
    if as_json:
        print_json(found._asdict())
    elif found.same:
        say(f"The same: {counted(found.runs, 'run')} gave the saved figures again.")
    else:
        count = f"{len(found.differences)} of {found.runs} runs differ; " * bool(found.differences)
        say_wrapped(f"Not the same: {count}{found.cause}")
        for row in found.differences[:_DIFFERENCES_SHOWN]:
            how = row.get("cause") or f"{row['metric']} was {row['saved']}, and is {row['again']}"
            say_wrapped(f"run {row['run']} ({row['scheduler']}): {how}", "  ")
    if not found.same:
        raise Exit(FAILED)
