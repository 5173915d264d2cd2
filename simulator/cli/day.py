"""`day`: a day's energy and service under an hourly load."""

from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from simulator.cli import options as opt
from simulator.cli.output import notice, print_json, say, say_wrapped, stdout_kept_clean

if TYPE_CHECKING:
    from simulator.studies.day import Day

Profile = Annotated[
    str, Option(metavar="FILE", help="A table of each hour's traffic, or `earth` for EARTH's.")
]
Load = Annotated[
    str | None,
    Option(metavar="SHARE", help="The baseline's resource utilisation in the busiest hour."),
]
Levels = Annotated[int, Option(metavar="N", help="Loads to simulate; the others are interpolated.")]
SwitchOff = Annotated[
    bool,
    Option("--switch-off", help="Also switch the least loaded cells off, where service allows."),
]
Off = Annotated[
    list[str] | None,
    Option(metavar="CELLS", help="Try these cells instead, as in 3-5,9. Give it for each set."),
]
Price = Annotated[str | None, Option(metavar="X", help="Of a kWh: a number, or an hourly table.")]
Co2 = Annotated[str | None, Option(metavar="X", help="kg for a kWh: a number, or an hourly table.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save the tables and runs, or resume.")]

_ENERGY = {
    "bs_kwh_per_cell": ("BS, each cell", "kWh"),
    "bs_saving": ("BS saving", "%"),
    "mt_wh": ("Each MT", "Wh"),
    "mt_saving": ("MT saving", "%"),
    "cost_per_cell": ("Cost, each cell", ""),
    "co2_kg_per_cell": ("CO2, each cell", "kg"),
}
_SERVICE = {
    "user_throughput_bps": ("User throughput", "bit/s"),
    "delay_mean_s": ("Mean delay", "s"),
    "delivered_share": ("Delivered", "%"),
    "late_share": ("Late packets", "%"),
    "dropped_share": ("Dropped packets", "%"),
    "stall_share": ("Video stalled", "%"),
}


def day(
    scenario: opt.ScenarioName,
    schedulers: opt.Schedulers = None,
    profile: Profile = "earth",
    load: Load = None,
    levels: Levels = 4,
    switch_off: SwitchOff = False,
    off: Off = None,
    price: Price = None,
    co2: Co2 = None,
    replications: opt.Replications = 5,
    frames: opt.Frames = None,
    warmup: opt.Warmup = None,
    seed: opt.Seed = None,
    settings: opt.Settings = None,
    baseline: opt.Baseline = None,
    out: Out = None,
    jobs: opt.Jobs = None,
    cluster: opt.Cluster = None,
    as_json: opt.Json = False,
) -> None:
    """A day's energy and service. The scenario's traffic is the busiest hour's."""
    from simulator.studies.day import day

    with stdout_kept_clean():
        found = day(
            scenario,
            schedulers or None,
            profile=profile,
            load=load,
            levels=levels,
            switch_off=list(map(_cells, off)) if off else switch_off,
            price=_number_or_path(price),
            co2=_number_or_path(co2),
            replications=replications,
            overrides=opt.overrides(settings, frames, seed, warmup),
            baseline=baseline,
            out=out,
            jobs=jobs,
            cluster=cluster,
        )
    if as_json:
        about = {"scenario": scenario, "baseline": found.baseline, "loads": found.loads}
        print_json(about | {name: table.to_dict("records") for name, table in found.tables.items()})
    else:
        _print(found, replications, tried_off=switch_off or bool(off))
    if out:
        notice(f"ofdmsim: saved in {out}: the runs, schemes.csv, hours.csv, cells.csv")


def _cells(text: str) -> list[int]:
    from scenarios.limits import MAX_MTS
    from scenarios.schema.files import index_ranges

    try:
        ranges = index_ranges(text)
    except ValueError:
        raise ValueError(f"--off {text}: list the cells' numbers, as in 3-5,9") from None
    return [cell for part in ranges for cell in part[:MAX_MTS]]


def _number_or_path(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _print(found: "Day", replications: int, *, tried_off: bool) -> None:
    from simulator.cli.table import counted

    loads = ", ".join(f"{100 * load:.0f}" for load in found.loads)
    say_wrapped(
        f"One day, from {counted(replications, 'replication')} at {loads} % of the busiest "
        f"hour's traffic. Savings are against {found.baseline}."
    )
    schemes = found.schemes.to_dict("records")
    for figures in (_ENERGY, _SERVICE):
        _print_figures(schemes, figures)
    say()
    if tried_off and not found.hours["cells_off"].map(bool).any():
        say_wrapped("In no hour does switching these cells off save energy and keep the service.")
    for label, hours in found.hours.groupby("scheduler", sort=False):
        for cells, same in groupby(hours.to_dict("records"), lambda hour: hour["cells_off"]):
            if cells:
                numbers = [hour["hour"] for hour in same]
                span = f"{numbers[0]}:00 to {numbers[-1] + 1}:00"
                say_wrapped(f"{label}, {span}: {', '.join(map(str, cells))}", indent="  ")
    say_wrapped("± gives the 95 % interval. --json and --out give each hour and each cell.")


def _print_figures(schemes: list[dict[Any, Any]], figures: dict[str, tuple[str, str]]) -> None:
    """Leaves out a figure that is 0 or missing for every scheme."""
    from simulator.cli.table import encodable, print_table, scaled_unit
    from simulator.display.tables import mean_cell
    from simulator.display.units import with_unit

    columns = [["Scheme", *(row["scheduler"] for row in schemes)]]
    for name, (label, unit) in figures.items():
        values = [row.get(name, 0) for row in schemes]
        if any(abs(value) > 0 for value in values):
            factor, unit = scaled_unit(unit, values)
            cells = (
                mean_cell(*(factor * row[name + end] for end in ("", "_low", "_high")))
                for row in schemes
            )
            columns.append([with_unit(label, unit), *(encodable(str(cell)) for cell in cells)])
    header, *rows = zip(*columns, strict=True)
    if len(header) > 1:
        print_table(header, rows)
