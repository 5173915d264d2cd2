"""`check`: how a scenario was understood, without running it."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median_low
from typing import Any

from simulator.cli import options as opt
from simulator.cli.output import notice, print_json, say_wrapped

_MOST_ROWS = 24


def check(
    scenario: opt.ScenarioName,
    schedulers: opt.Schedulers = None,
    frames: opt.Frames = None,
    warmup: opt.Warmup = None,
    seed: opt.Seed = None,
    settings: opt.Settings = None,
    as_json: opt.Json = False,
) -> None:
    """Validate a scenario, and show how it was understood."""
    from scenarios import load_scenario
    from scenarios.schema.scenario import trace_files
    from scenarios.summary import describe
    from scenarios.traces.wording import briefly
    from simulator.studies.plan import make_plan
    from simulator.studies.request import request_of

    overrides = opt.overrides(settings, frames, seed, warmup)
    loaded = load_scenario(scenario, overrides)
    facts, files = describe(loaded), trace_files(loaded)
    facts["schedulers"] = schedulers or facts["schedulers"]
    built_in = _built_in(facts["schedulers"])
    with warnings.catch_warnings(action="ignore"):  # `facts` has them
        asked = {"scenario": scenario, "schedulers": built_in, "overrides": overrides}
        make_plan(request_of(asked))  # so that it refuses all that a study would
    facts["warnings"] += _scheduler_warnings(built_in, _most_in_a_cell(facts["mts"]))
    if as_json:
        print_json(facts)
    else:
        _print_cell(scenario, facts, files)
        _print_mts(facts["mts"], "SINR" if facts["neighbours"] or facts["network"] else "SNR")
    for warning in briefly(facts["warnings"], files):
        notice(f"ofdmsim: warning: {warning}")


def _built_in(specs: Sequence[str]) -> list[str]:
    """A user's own scheduler is code, which `check` does not run. A plain one stands in for it."""
    from simulator.policy import split, split_label

    return [spec for spec in specs if not split(split_label(spec)[1]).path] or ["round-robin"]


def _most_in_a_cell(mts: list[dict[str, Any]]) -> int:
    return max(Counter(mt["cell"] for mt in mts).values())


def _scheduler_warnings(specs: Sequence[str], mts: int) -> Iterator[str]:
    """Limits that a run meets only in a frame with that many MTs."""
    from simulator.policy import resolve

    for spec in specs:
        scheduler = resolve(spec).scheduler
        if mts > (most := getattr(scheduler, "most_mts", None) or mts):
            yield (
                f"{spec} takes at most {most} MTs with data in a frame, and the scenario has "
                f"{mts}; its run stops at the first frame with more"
            )


def _print_cell(name: str, facts: dict[str, Any], files: list[Path]) -> None:
    from scenarios.traces.wording import briefly
    from simulator.cli.table import quantity

    pace = f"every {quantity(facts['period_s'], 's')}" if facts["period_s"] else "back to back"
    if facts["max_time_s"]:
        pace += f", with data for at most {quantity(facts['max_time_s'], 's')}"
    grid = f"in symbols of {quantity(facts['symbol_s'], 's')}"
    if facts["grid"] != "symbol":
        grid = "in continuous time"
    warmup = f" ({facts['warmup_frames']:,} of warm-up)" if facts["warmup_frames"] else ""
    width, band = (quantity(facts[key], "Hz") for key in ("subcarrier_hz", "bandwidth_hz"))
    load = []
    if facts["load"] is not None:
        offered = quantity(facts["offered_bps"], "bit/s")
        offered += " offered"
        if any(mt["traffic"] == "trace" for mt in facts["mts"]):
            offered += " while the traces last"
        load = [f"{offered}, about {100 * facts['load']:.3g} % of the rough capacity"]
    read = [f"{mt['name']}: {line}" for mt in facts["mts"] for line in mt["traffic_file"]]
    sections = {
        "Frames": [f"{facts['frames']:,}{warmup}, {pace}, {grid}; seed {facts['seed']}"],
        "Band": [f"{facts['subcarriers']:,} subcarriers of {width}, {band} in all"],
        "Channel": facts["channel"],
        "Neighbours": facts["neighbours"],
        "Network": facts["network"],
        "Antennas": facts["antennas"],
        "Traffic": load + read,
        "BS": [
            f"radiates {facts['avg_power_w']:g} W at most on average",
            _power(facts["bs_energy"]),
        ],
        "MTs": list(dict.fromkeys(_power(mt["energy"]) for mt in facts["mts"])),
        "Compares": [", ".join(facts["schedulers"])],
        "Note": facts["notes"],
    }
    say_wrapped(f"{name} is valid. {facts['description']}\n")
    for heading, lines in sections.items():
        for index, line in enumerate(briefly(lines, files)):
            line = line.replace(f"{Path.cwd()}{os.sep}", "")
            say_wrapped(f"{'' if index else heading:11}{line}", indent=" " * 13)


def _power(energy: dict[str, Any]) -> str:
    states = {"active": energy["active_w"]} | energy["sleep_w"]
    powers = ", ".join(f"{state} {power_w:.4g} W" for state, power_w in states.items())
    return f"{powers} ({energy['source']})"


def _print_mts(mts: list[dict[str, Any]], ratio: str) -> None:
    from simulator.cli.table import number, print_table, scaled_unit

    figures = {
        "distance_m": ("Distance", "m"),
        "mean_snr_db": (f"Mean {ratio}", "dB"),
        "frame_bits": ("Bits a frame", ""),
        "offered_bps": ("Offered", "bit/s"),
        "capacity_bps": ("Capacity", "bit/s"),
        "load": ("Load", "%"),
    }
    count = len(mts)
    if count > _MOST_ROWS:
        mts = _ranges(mts, list(figures))
    columns = [["MT", *(mt["name"] for mt in mts)], ["Traffic", *(mt["traffic"] for mt in mts)]]
    for key, (label, unit) in figures.items():
        values = [mt[key] for mt in mts]
        if any(value is not None for value in values):
            factor, unit = scaled_unit(unit, values)
            cells = (number(None if value is None else value * factor) for value in values)
            columns.append([f"{label} ({unit})" if unit else label, *cells])
    header, *rows = zip(*columns, strict=True)
    print_table(header, rows, labels=2)
    say_wrapped("\nCapacity is an MT's rate alone on the band at its mean SNR, in replication 0.")
    if count > _MOST_ROWS:
        say_wrapped(f"Each column is over all {count:,} MTs; --json lists every MT and file.")


def _ranges(mts: list[dict[str, Any]], keys: list[str]) -> list[dict[str, Any]]:
    """Three rows in place of many. An MT with no link has the lowest SNR."""
    mts = [mt | {"mean_snr_db": -math.inf} if mt["mean_snr_db"] is None else mt for mt in mts]
    ordered = {key: sorted(mt[key] for mt in mts if mt[key] is not None) for key in keys}
    traffic = mts[0]["traffic"] if len({mt["traffic"] for mt in mts}) == 1 else "mixed"
    return [
        {"name": name, "traffic": traffic}
        | {key: pick(values) if values else None for key, values in ordered.items()}
        for name, pick in (("lowest", min), ("median", median_low), ("highest", max))
    ]
