"""`run`, `compare` and `sweep`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from simulator.cli import options as opt
from simulator.cli.output import BAD_INPUT, FAILED, notice, print_json, stdout_kept_clean

if TYPE_CHECKING:
    from simulator.results.result import Result

Vary = Annotated[
    list[str],
    Option(
        metavar="KEY=V1,V2,...",
        help="A scenario key or a scheduler's option, and its values. A range is "
        "log:FIRST:LAST:COUNT or lin:FIRST:LAST:COUNT. Give it again for a grid. "
        "LABEL.KEY is the knob of that scheme alone.",
    ),
]
_CAUSES_SHOWN = 10


def run(
    scenario: opt.ScenarioName,
    scheduler: opt.OneScheduler = None,
    frames: opt.Frames = None,
    warmup: opt.Warmup = None,
    seed: opt.Seed = None,
    settings: opt.Settings = None,
    bound: opt.Bound = False,
    genie: opt.Genie = False,
    packets: opt.Packets = False,
    out: opt.Out = None,
    record: opt.Record = None,
    metrics: opt.Metrics = None,
    as_json: opt.Json = False,
) -> None:
    """Simulate one scheduler."""
    keywords = _keywords(locals())
    keywords["scheduler"] = opt.only_scheduler(scheduler)
    from simulator.studies import api

    with stdout_kept_clean():
        result = api.run(**keywords)
    if as_json:
        about = {"scenario": result.title, "scheduler": result.schedulers[0]}
        about |= {"version": result.version}
        warnings = {"warnings": [warning.message for warning in result._notices[0]]}
        print_json(about | {"seed": result._manifest.seed} | result._summaries[0] | warnings)
    else:
        present(result, None, metrics, as_json=False)
    if out:
        notice(f"ofdmsim: saved in {out}")


def compare(
    scenario: opt.ScenarioName,
    schedulers: opt.Schedulers = None,
    replications: opt.Replications = 1,
    until: opt.Until = None,
    max_replications: opt.MaxReplications = None,
    load: opt.Load = None,
    frames: opt.Frames = None,
    warmup: opt.Warmup = None,
    seed: opt.Seed = None,
    settings: opt.Settings = None,
    bound: opt.Bound = False,
    genie: opt.Genie = False,
    packets: opt.Packets = False,
    baseline: opt.Baseline = None,
    out: opt.Out = None,
    record: opt.Record = None,
    jobs: opt.Jobs = None,
    cluster: opt.Cluster = None,
    metrics: opt.Metrics = None,
    everything: opt.All = False,
    as_json: opt.Json = False,
) -> None:
    """Compare schedulers on the same channels and traffic."""
    sweep(vary=[], **locals())


def sweep(
    scenario: opt.ScenarioName,
    vary: Vary,
    schedulers: opt.Schedulers = None,
    replications: opt.Replications = 1,
    until: opt.Until = None,
    max_replications: opt.MaxReplications = None,
    load: opt.Load = None,
    frames: opt.Frames = None,
    warmup: opt.Warmup = None,
    seed: opt.Seed = None,
    settings: opt.Settings = None,
    bound: opt.Bound = False,
    genie: opt.Genie = False,
    packets: opt.Packets = False,
    baseline: opt.Baseline = None,
    out: opt.Out = None,
    record: opt.Record = None,
    jobs: opt.Jobs = None,
    cluster: opt.Cluster = None,
    metrics: opt.Metrics = None,
    everything: opt.All = False,
    as_json: opt.Json = False,
) -> None:
    """Compare schedulers at every point of a grid."""
    keywords = _keywords(locals()) | {"schedulers": schedulers or None}
    keywords["vary"] = opt.assignments(vary, "--vary")
    keywords["until"] = opt.assignments(until, "--until")
    from simulator.results.store import LONG_TABLES
    from simulator.studies.api import study
    from simulator.studies.request import request_of

    request = request_of(keywords)
    if out is None:  # they would only fill memory
        request = request._replace(tables=tuple(t for t in request.tables if t not in LONG_TABLES))
    with stdout_kept_clean():
        result = study(request, jobs, cluster)
    present(result, baseline, metrics, everything=everything, as_json=as_json)
    if out and len(result.runs):
        from simulator.plots import save_overview

        pictures = "".join(f", {path.name}" for path in save_overview(result, out))
        notice(f"ofdmsim: saved in {out}: the runs, summary.json{pictures}")
    if failures := result._failures.values():
        raise Exit(BAD_INPUT if all(failure.bad_input for failure in failures) else FAILED)


def present(
    result: "Result",
    baseline: str | None,
    metrics: Sequence[str] | None,
    *,
    everything: bool = True,
    as_json: bool,
) -> None:
    from simulator.cli import views
    from simulator.results.contents import document

    if as_json:
        print_json(document(result, baseline))
    else:
        views.show(result, baseline, metrics, everything=everything)
    failures = result.failures
    causes = list(failures.groupby(["scheduler", "cause"], sort=False)["run"])
    for (scheduler, cause), runs in causes[:_CAUSES_SHOWN]:
        others = f" and {len(runs) - 1} more" if len(runs) > 1 else ""
        notice(f"ofdmsim: error: run {runs.iloc[0]}{others} ({scheduler}) failed: {cause}")
    if len(causes) > _CAUSES_SHOWN:
        notice(f"ofdmsim: error: {len(failures):,} runs failed in all; --json lists them")


def _keywords(flags: dict[str, Any]) -> dict[str, Any]:
    keywords = opt.keywords(flags)
    if flags["out"] is None and flags["packets"]:
        notice("ofdmsim: warning: without --out, the table of --packets is not kept")
    if flags["out"] is None and flags["record"] is None:
        keywords["record"] = range(0)
    return keywords | {"metric": flags["metrics"]}
