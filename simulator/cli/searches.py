"""`tune` and `capacity`: the commands that search."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from simulator.cli import options as opt
from simulator.cli.output import (
    INFEASIBLE,
    notice,
    print_json,
    say,
    say_wrapped,
    stdout_kept_clean,
)

if TYPE_CHECKING:
    from simulator.tuning.tune import Tuning


def tune(
    scenario: opt.ScenarioName,
    scheduler: Annotated[
        list[str] | None,
        Option(
            "--scheduler",
            "-s",
            metavar="SCHEDULER",
            help="What to tune. Give several to choose among. [default: the scenario's first]",
        ),
    ] = None,
    search: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=V1,V2,...",
            help="An option or scenario key and its values, as for --vary. Or, within NR's lists: "
            "drx, short-cycle, cross-slot, wake-up, offsets, cell-dtx, adapt, nr (all those), "
            "schedulers. It may repeat. [default: drx]",
        ),
    ] = None,
    minimise: Annotated[
        str | None,
        Option(
            "--minimise",
            "--minimize",
            metavar="METRIC",
            help="[default: mt_mean_power_w for keys of the MTs alone, or else objective_j]",
        ),
    ] = None,
    maximise: Annotated[
        str | None,
        Option("--maximise", "--maximize", metavar="METRIC", help="In place of --minimise."),
    ] = None,
    keep: Annotated[
        list[str] | None,
        Option(
            metavar="METRIC=5%",
            help="How much worse than the baseline's this may be, in per cent or in its unit. "
            "CLASS.METRIC is one class's, and each.METRIC every class's. It may repeat. "
            "[default: no class is later]",
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        Option(metavar="SCHEDULER", help="What sets the conditions. [default: the first -s]"),
    ] = None,
    minutes: Annotated[
        float, Option(metavar="M", help="The time for all of it, with the confirmation.")
    ] = 5,
    trials: Annotated[int | None, Option(metavar="N", help="The most settings to try.")] = None,
    replications: opt.Replications = 3,
    load: Annotated[
        str | None,
        Option(metavar="SHARE", help="Scale the traffic to this load of the baseline, as in 0.3."),
    ] = None,
    frames: opt.Frames = None,
    warmup: opt.Warmup = None,
    seed: opt.Seed = None,
    settings: opt.Settings = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Save the search here, or resume the one that is here."),
    ] = None,
    jobs: opt.Jobs = None,
    cluster: opt.Cluster = None,
    as_json: opt.Json = False,
) -> None:
    """Find the best setting that is no worse than a baseline."""
    keywords = opt.keywords(locals())
    from simulator.tuning import tune as tuning

    with stdout_kept_clean():
        found = tuning.tune(**keywords)
    if as_json:
        print_json(found.document())
    else:
        _print_tuning(found)
    if found.scheduler is None:
        raise Exit(INFEASIBLE)
    if out:
        notice(f"ofdmsim: saved in {out}; -s Tuned={out / 'tune.json'} names the winner")


def _print_tuning(found: "Tuning") -> None:
    from simulator.cli import views
    from simulator.cli.table import counted
    from simulator.display.tables import conditions_table

    tried = f"{'all ' * found.complete}{counted(found.tried, 'setting')}"
    if found.scheduler is None:
        say_wrapped(f"Nothing meets the conditions. The closest of {tried}:")
    elif found.scheduler == found.baseline:
        say_wrapped(f"Of {tried}, none within the conditions has a better {found.metric} than:")
    else:
        say_wrapped(f"The best {found.metric} of {tried}:")
    say(f"\n  {found.scheduler or found.closest}\n")
    if found.result is None:
        say_wrapped(f"The baseline is {found.baseline}. The figures are the search's own.")
    else:
        say_wrapped(f"The baseline is {found.baseline}. The search did not use these replications.")
        views.show(found.result, None, None, also=found.metric.rpartition(".")[2])
    views.print_figures(conditions_table(found.conditions))


def capacity(
    scenario: opt.ScenarioName,
    schedulers: opt.Schedulers = None,
    mt_class: Annotated[
        str | None,
        Option(
            "--class",
            metavar="NAME",
            help="Add and count only these MTs. [default: all, in the scenario's proportions]",
        ),
    ] = None,
    replications: opt.Replications = 5,
    frames: opt.Frames = None,
    warmup: opt.Warmup = None,
    seed: opt.Seed = None,
    settings: opt.Settings = None,
    jobs: opt.Jobs = None,
    cluster: opt.Cluster = None,
    as_json: opt.Json = False,
) -> None:
    """Find the most MTs of which 90 % are satisfied."""
    keywords = opt.keywords(locals())
    keywords["schedulers"] = schedulers or None
    from simulator.cli import views
    from simulator.display.tables import capacity_table
    from simulator.results.contents import records
    from simulator.studies import load

    with stdout_kept_clean():
        found = load.capacity(**keywords)
    if as_json:
        print_json({"class": mt_class, "replications": replications, "schemes": records(found)})
    else:
        title = f"The most MTs{f' of class {mt_class}' * bool(mt_class)} with 90 % satisfied:"
        views.print_figures(capacity_table(found), title, first=True)
