"""The tables and the figure of docs/savings.md: `python -m benchmarks.savings [CELL...]`.

Runs are kept in out/savings, so a second call resumes; delete that folder after a change to the
code.
"""

import sys
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ofdmsim import Result, compare, plot_power_delay, save_figure, savings

SEED = 1001  # nothing was tuned on it
OUT = Path("out/savings")
DRX, TUNED, QUICK, FOR_BS = "DRX", "Tuned", "Tuned for delay", "Tuned for the BS"
OURS, WITHIN_NR = "Lookahead", "Within NR"
PATIENCES = (0.3, 0.45, 0.6, 0.8, 1)
LOW_POWER = "adapt=threshold,keep=0.7"
MT, BS, DELAY = "mt_mean_power_w", "bs_mean_power_w", "delay_mean_s"


class Cell(NamedTuple):
    """A study's size, and its baselines: each is `scheduler` with `tuned_drx`, and some changes."""

    frames: int
    warmup: int
    replications: int
    scheduler: str
    changes: dict[str, str]


def timers(**by_class: str) -> str:
    """Options that change keys of each class's `tuned_drx`."""
    pairs = ((name, key) for name, keys in by_class.items() for key in keys.split())
    return ",".join(f"mt.{name}.tuned_drx.{key}" for name, key in pairs)


CELLS = {
    "nr-urban": Cell(
        8000,
        1000,
        8,
        "proportional-fair",
        {
            QUICK: timers(
                voice="cycle_s=0.04", messaging="cycle_s=0.256", download="cycle_s=0.128"
            ),
            FOR_BS: LOW_POWER,
        },
    ),
    "nr-macro": Cell(
        6000,
        1000,
        8,
        "proportional-fair",
        {
            QUICK: timers(
                voice="on_s=0.003 inactivity_s=0",
                messaging="cycle_s=0.256 on_s=0.004 inactivity_s=0.2 cross_slot=false",
                download="on_s=0.002 cross_slot=false wake_up=false",
            ),
            FOR_BS: f"{LOW_POWER},{timers(voice='offset_s=0')}",
            "Longer cycles": timers(
                voice="cycle_s=0.06 on_s=0.005", download="cycle_s=0.256 wake_up=false"
            ),
        },
    ),
    "nr-xr": Cell(2200, 200, 8, "m-lwdf", {FOR_BS: LOW_POWER}),
    "iot": Cell(
        1200,
        200,
        5,
        "max-rate",
        {
            QUICK: timers(
                sensor="cycle_s=0.32 wake_up=true",
                actuator="cycle_s=0.07 inactivity_s=0.1 skip_s=0.1",
            ),
            FOR_BS: "bs.dtx.cycle_s=0.02,bs.dtx.on_s=0.01," + timers(actuator="offset_s=0"),
        },
    ),
}


def study(name: str) -> Result:
    cell = CELLS[name]
    tuned = f"{cell.scheduler}:drx=tuned"
    schemes = [
        f"{DRX}=proportional-fair",
        f"{TUNED}={tuned}",
        *(f"{label}={tuned},{changes}" for label, changes in cell.changes.items()),
        f"{WITHIN_NR}=lookahead:commands=nr",
        *(f"{OURS}=lookahead:patience={share}" for share in PATIENCES),
    ]
    return compare(
        name,
        schemes,
        frames=cell.frames,
        warmup=cell.warmup,
        replications=cell.replications,
        seed=SEED,
        record=range(0),
        out=OUT / name,
    )


def means(result: Result) -> pd.DataFrame:
    """Late and dropped packets are counted over all replications."""
    runs = result.runs
    columns = {
        "MTs (mW)": 1e3 * runs.mt_total_energy_j / runs.duration_s,
        "BS (W)": runs[BS],
        "Mean delay (ms)": 1e3 * runs[DELAY],
    }
    table = pd.DataFrame(columns).groupby(runs.scheduler, sort=False).mean().map("{:.1f}".format)
    for label, rows in result.classes.groupby("class", sort=False):
        by_scheme = rows.groupby("scheduler", sort=False)
        table[f"Delay, {label} (ms)"] = (1e3 * by_scheme[DELAY].mean()).map("{:.1f}".format)
        missed = by_scheme.late_packets.sum() + by_scheme.dropped_packets.sum()
        table[f"Late, {label} (of {by_scheme.offered_packets.sum().iloc[0]})"] = missed
    return table


def saved(result: Result, baseline: str) -> pd.DataFrame:
    """At the MTs and the BS: of each scheme as it is, and of lookahead at the baseline's delay."""
    rows: dict[str, dict[str, str]] = defaultdict(dict)
    for metric in (MT, BS):
        found = savings(result, metric, DELAY, at=0, baseline=baseline)
        for row in found.points.itertuples():
            rows[row.scheduler][metric] = _percent(row)
        for mt_class in (None, *result.classes["class"].unique()):
            equal = savings(result, metric, DELAY, at=0, baseline=baseline, mt_class=mt_class).equal
            for row in equal[equal.scheme == OURS].itertuples():
                text = _percent(row) + ", at less delay" * row.costs_less
                rows[f"{OURS}, at equal delay of {mt_class or 'all packets'}"][metric] = text
    return pd.DataFrame(rows).T.drop(baseline)


def _percent(row: Any) -> str:
    return f"{100 * row.saving:.1f} ({100 * row.saving_low:.1f} to {100 * row.saving_high:.1f})"


def print_table(title: str, table: pd.DataFrame) -> None:
    print()
    for row in ([title, *table], ["---"] * (1 + table.shape[1]), *table.itertuples()):
        print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or CELLS:
        print_table(name, means(result := study(name)))
        for baseline in (each for each in (DRX, TUNED, QUICK, FOR_BS) if each in result.schedulers):
            print_table(f"Saving against {baseline} (%)", saved(result, baseline))
        if name == "nr-urban":
            save_figure(plot_power_delay(result), "docs/power-delay.png")
