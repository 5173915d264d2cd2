"""The arguments and options that commands share, and how their text is read."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A built-in name (see `ofdmsim list`) or a TOML file.")
]
Folder = Annotated[Path, Argument(metavar="DIR", help="A result that --out saved.")]

_SPEC = "[Label=]NAME[:option=value,...]. NAME may be FILE.py:Name, an option a scenario key."
OneScheduler = Annotated[
    list[str] | None,  # so that a second one is refused, not taken in place of the first
    Option("--scheduler", "-s", metavar="SCHEDULER", help=f"{_SPEC} [default: ts-ofdma]"),
]
Schedulers = Annotated[
    list[str] | None,
    Option(
        "--scheduler",
        "-s",
        metavar="SCHEDULER",
        help=f"{_SPEC} Give it once for each. [default: the scenario's]",
    ),
]
Frames = Annotated[int | None, Option(metavar="N", help="Frames in a run, with the warm-up.")]
Warmup = Annotated[int | None, Option(metavar="N", help="Frames at the start to leave out.")]
Seed = Annotated[int | None, Option(metavar="N", help="Fixes every random draw.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a scenario key, as in bs.weight=0.3."),
]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Save the result here, or resume or grow the one that is here."),
]
Record = Annotated[
    str | None,
    Option(
        metavar="FIRST-LAST",
        help="Frames whose grants and states are saved, or `none`. [default: after the warm-up]",
    ),
]
Bound = Annotated[
    bool, Option("--bound", help="Also find each frame's lower bound, and the distance from it.")
]
Genie = Annotated[
    bool, Option("--genie", help="Also find the whole run's lower bound, and the distance from it.")
]
Packets = Annotated[bool, Option("--packets", help="Also keep a table of all packets.")]
Replications = Annotated[
    int, Option("--replications", "-r", metavar="R", help="Independent runs of each scheduler.")
]
Until = Annotated[
    list[str] | None,
    Option(
        metavar="METRIC=REACH",
        help="Add replications until this metric's intervals are within, say, 2% of their means. "
        "change.METRIC is its change from the baseline.",
    ),
]
MaxReplications = Annotated[
    int | None, Option(metavar="R", help="Where --until gives up. [default: 100]")
]
Load = Annotated[
    str | None,
    Option(
        metavar="SHARE",
        help="Set traffic_scale so that the baseline uses this share of the resource blocks, as "
        "in 0.3, or each of 0.1,0.3.",
    ),
]
Baseline = Annotated[
    str | None,
    Option(metavar="SCHEDULER", help="What differences are taken from. [default: the first]"),
]
Metrics = Annotated[
    list[str] | None,
    Option("--metric", metavar="NAME", help="Show these metrics in place of the usual ones."),
]
Jobs = Annotated[
    int | None,
    Option("--jobs", "-j", metavar="N", help="Local processes. [default: all cores, if worth it]"),
]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
All = Annotated[bool, Option("--all", help="Print all metrics and classes, not only the answer.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]


def assignments(texts: list[str] | None, flag: str) -> dict[str, str]:
    """KEY=VALUE texts, by key."""
    found, example = {}, "objective_j=2%" if flag == "--until" else "bs.weight=0.3"
    for text in texts or []:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not key or not equals:
            raise ValueError(f"{flag} {text}: write KEY=VALUE, as in {flag} {example}")
        if flag == "--vary" and key in found:
            raise ValueError(f"{flag} {key} is given twice; list its values once, with commas")
        found[key] = value
    return found


def overrides(
    settings: list[str] | None,
    frames: int | None = None,
    seed: int | None = None,
    warmup: int | None = None,
) -> dict[str, object]:
    from scenarios.loading import parse_value

    changes = {key: parse_value(text) for key, text in assignments(settings, "--set").items()}
    flags = {"frames": frames, "seed": seed, "warmup_frames": warmup}
    return changes | {key: value for key, value in flags.items() if value is not None}


def keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """A command's flags as the keywords of the function of the same name."""
    shown = {"settings", "metrics", "everything", "as_json"}
    return {name: flags[name] for name in flags.keys() - shown} | {
        "overrides": overrides(flags["settings"])
    }


def only_scheduler(given: list[str] | None) -> str:
    from simulator.studies.schemes import DEFAULT_SCHEDULER

    if given and len(given) > 1:
        raise ValueError("this command takes one scheduler; `ofdmsim compare` takes several")
    return given[0] if given else DEFAULT_SCHEDULER


def check_metrics(metrics: list[str] | None) -> None:
    from simulator.labels import metric_named

    for name in metrics or ():
        metric_named(name)


def frame_range(text: str, flag: str) -> range:
    from simulator.studies import request

    return request.frame_range(text, flag)
