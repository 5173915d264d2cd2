"""`show` and `export`: a saved result in the terminal, or in other tools' formats."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from simulator.cli import options as opt
from simulator.cli.figures import MtClass
from simulator.cli.output import notice, say, wrote
from simulator.cli.study import present


class Format(StrEnum):
    CSV = "csv"
    MAT = "mat"


def show(
    folder: opt.Folder,
    baseline: opt.Baseline = None,
    metrics: opt.Metrics = None,
    mt_class: MtClass = None,
    latex: Annotated[bool, Option("--latex", help="Print a LaTeX table, for booktabs.")] = False,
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

        views.show(result, baseline, metrics, mt_class)
    else:
        present(result, baseline, metrics, as_json=as_json)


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
