"""`check`: how a scenario was understood, without running it."""

from typing import Any

from simulator.cli import options as opt
from simulator.cli.output import notice, print_json, say_wrapped


def check(
    scenario: opt.ScenarioName,
    frames: opt.Frames = None,
    warmup: opt.Warmup = None,
    seed: opt.Seed = None,
    settings: opt.Settings = None,
    as_json: opt.Json = False,
) -> None:
    """Validate a scenario, and show how it was understood."""
    from scenarios import load_scenario
    from scenarios.summary import describe

    facts = describe(load_scenario(scenario, opt.overrides(settings, frames, seed, warmup)))
    if as_json:
        print_json(facts)
    else:
        _print_cell(scenario, facts)
        _print_mts(facts["mts"])
    for warning in facts["warnings"]:
        notice(f"ofdmsim: warning: {warning}")


def _print_cell(name: str, facts: dict[str, Any]) -> None:
    from simulator.cli.numbers import quantity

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
        load = [f"{offered} offered, about {100 * facts['load']:.3g} % of the rough capacity"]
    files = [f"{mt['name']}: {line}" for mt in facts["mts"] for line in mt["traffic_file"]]
    sections = {
        "Frames": [f"{facts['frames']:,}{warmup}, {pace}, {grid}; seed {facts['seed']}"],
        "Band": [f"{facts['subcarriers']:,} subcarriers of {width}, {band} in all"],
        "Channel": facts["channel"],
        "Traffic": load + files,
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
        for index, line in enumerate(lines):
            say_wrapped(f"{'' if index else heading:10}{line}", indent=" " * 12)


def _power(energy: dict[str, Any]) -> str:
    states = {"active": energy["active_w"]} | energy["sleep_w"]
    powers = ", ".join(f"{state} {power_w:.4g} W" for state, power_w in states.items())
    return f"{powers} ({energy['source']})"


def _print_mts(mts: list[dict[str, Any]]) -> None:
    from simulator.cli.numbers import number, scaled_unit
    from simulator.cli.table import print_table

    figures = {
        "distance_m": ("Distance", "m"),
        "mean_snr_db": ("Mean SNR", "dB"),
        "frame_bits": ("Bits a frame", ""),
        "offered_bps": ("Offered", "bit/s"),
        "capacity_bps": ("Capacity", "bit/s"),
        "load": ("Load", "%"),
    }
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
