"""Small runs give the figures that the release c39bc57 gave.

`data/golden` holds that release's scenario files and `figures.csv`, which it wrote by running this
file as a script. Only a corrected fault may move a figure: change those runs alone, with
`python tests/test_golden.py CASE...`, and name the fault in the commit.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ofdmsim import compare

GOLDEN = Path(__file__).parent / "data/golden"
FIGURES = GOLDEN / "figures.csv"

# Sums differ between processors in their last digits. The optimisers stop at a gap near 1e-9,
# where the objective is flat, so the times and powers at which they stop differ in more digits.
TOLERANCE, OPTIMISER_TOLERANCE = 1e-9, 1e-5
# Here several layouts are equally good, and those last digits choose among them.
TIED = ("continuous", "fixed-channel")

PF = "proportional-fair"
BASELINES = ["round-robin", PF, "max-rate", "earliest-deadline", "m-lwdf"]
OPTIMISERS = ["d-tdma", "ofdma", "ts-ofdma", "staggered", "free-switching"]
AWAKE = [f"{PF}:awake={mode}" for mode in ("grants", "control", "drx", "always")]
DRX = [
    f"{PF}:drx.{setting}"
    for setting in (
        "short_cycle_s=0.01",
        "command=true",
        "skip_s=[0.004]",
        "wake_up=true",
        "wake_up.model=low-power,drx.wake_up.power_w=0.001",
        "cross_slot=true",
    )
]
STALE = {"link.csi_delay_frames": 3, "link.csi_after_sleep": "last", "link.margin_db": 2}
HARQ = {"link.harq": {}, "link.csi_delay_frames": 3, "link.csi_after_sleep": "last"}
TABLE = {"link.rates": "cqi-table-2"}
TRACE = {
    "model": "trace",
    "files": [str(GOLDEN / "gain_db.csv")],
    "values": "gain_db",
    "single_link": "shifted",
}
PAPER_OPTIONS = [
    "d-tdma:method=paper",
    "ofdma:method=paper",
    "ts-ofdma:slots=2,grouping=exhaustive",
    "staggered:budget=slot",
]
POISSON = {"model": "poisson", "bits": 6000, "mean_gap_s": 0.05}


def case(scenario, frames, schedulers, overrides=None, **options):
    return {
        "scenario": GOLDEN / f"{scenario}.toml",
        "frames": frames,
        "schedulers": schedulers,
        "overrides": overrides,
        **options,
    }


CASES = {
    "paper": case("paper", 4, OPTIMISERS + BASELINES, bound=True),
    "paper-options": case("paper", 2, PAPER_OPTIONS),
    "continuous": case("paper", 3, [*OPTIMISERS, PF], {"frame.grid": "continuous"}),
    "peak-limit": case("paper", 3, ["ofdma", "staggered"], {"bs.max_power_w": 32}),
    "short-frames": case("paper", 4, ["ofdma", "ts-ofdma", PF], {"frame.period_s": 0.02}),
    "back-to-back": case("paper", 12, ["d-tdma", PF], {"mt.traffic": POISSON}),
    "fixed-channel": case(
        "paper", 2, ["ofdma", PF], {"channel": {"model": "fixed", "gain": [[2e-16, 5e-16] * 8]}}
    ),
    "channel-trace": case(
        "paper", 7, ["d-tdma", PF], {"channel": TRACE, "radio.subcarriers": None}
    ),
    "baselines": case("mixed", 160, [PF, "m-lwdf", f"{PF}:power=full"], warmup=20, genie=True),
    "slot-charge": case("mixed", 60, ["d-tdma", "ts-ofdma", "staggered"]),
    "symbol-charge": case(
        "overload",
        12,
        OPTIMISERS,
        {"mt.count": 4, "mt.awake": "grants", "mt.energy.charge": "symbol", "bs.weight": 1e-4},
    ),
    "ranks": case("overload", 60, BASELINES, {"mt.awake": "always"}),
    "awake": case("mixed", 120, AWAKE),
    "drx": case("mixed", 160, DRX),
    "hold": case("mixed", 160, [f"{PF}:hold=0.6", "ofdma:hold=0.5,awake=control"]),
    "lookahead": case(
        "mixed", 160, ["lookahead", "lookahead:commands=nr", f"lookahead:inner={PF}"]
    ),
    "stale-reports": case("mixed", 120, [PF, "ofdma", "lookahead"], STALE),
    "mean-reports": case("mixed", 120, [PF], {**STALE, "link.csi_after_sleep": "mean"}),
    "rate-table": case("mixed", 100, [PF, "ofdma", "lookahead"], TABLE),
    "harq": case("mixed", 160, [PF, "ofdma", "lookahead", "lookahead:commands=nr"], HARQ),
    "harq-awake": case("mixed", 100, [AWAKE[0], AWAKE[1], AWAKE[3]], HARQ),
    "harq-drx": case("mixed", 120, DRX, HARQ),
    "harq-tdd": case("mixed", 120, [PF, "lookahead"], {**HARQ, "frame.tdd": "DDDSU"}),
    "harq-few-repeats": case(
        "mixed",
        120,
        [PF],
        {**HARQ, "link.harq": {"max_repeats": 1, "processes": 2, "soft_combining": False}},
    ),
    "battery": case(
        "mixed",
        160,
        [PF, "d-tdma", "lookahead"],
        {"mt.battery_j": 0.008, "mt.weight_follows_battery": True},
    ),
    "full-buffer": case(
        "overload", 30, [PF, "max-rate", "ofdma"], {"mt.traffic": "full-buffer", "mt.count": 4}
    ),
    "overload": case("overload", 130, [PF, "round-robin"], {"mt.traffic.buffer_bits": 300_000}),
    "overload-optimised": case("overload", 100, ["staggered", "lookahead"]),
    "nr-urban": case(
        "nr-urban", 500, [PF, f"{PF}:drx=tuned", "lookahead:commands=nr", "lookahead"], genie=True
    ),
    "nr-macro": case("nr-macro", 400, [PF, "ofdma:hold=0.6", "lookahead"]),
    "nr-xr": case("nr-xr", 100, [PF, f"{PF}:drx=tuned", "lookahead"]),
    "iot": case("iot", 50, [PF, "lookahead"]),
}


def figures(name):
    """A row for each scheduler: its figures, and a sum over each column of the finer tables."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such short runs leave packets waiting
        result = compare(**CASES[name], jobs=1, progress=False)
    rows = {}
    for run in result.runs.itertuples():
        row = result.runs.select_dtypes("number").iloc[run.Index].to_dict()
        for table in ("mts", "energy", "delays", "frames", "grants", "states", "commands"):
            values = result.table(table, run.run).select_dtypes(["number", "bool"]).astype(float)
            values = values.where(np.isfinite(values), 0.0)
            # The MT's or radio's number weighs each row, so that a swap of two shows.
            owner = values.get("mt", values.get("radio", pd.Series(0.0, values.index)))
            row |= values.mul(owner + 2, axis=0).sum().add_prefix(f"{table}.").to_dict()
        rows[name, run.scheduler] = row
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["case", "scheduler"])
    # Wall time, and certificates, which are rounding errors.
    return table.drop(columns=table.filter(regex="wall|solve|gap$").columns)


def recorded():
    return pd.read_csv(FIGURES, index_col=["case", "scheduler"])


@pytest.mark.parametrize("name", CASES)
def test_the_figures_are_those_of_the_release(name):
    expected = recorded().loc[name]
    found = figures(name).loc[name].reindex(columns=expected.columns)
    assert list(found.index) == list(expected.index)
    moved = []
    for scheduler, row in expected.iterrows():
        baseline = scheduler.partition(":")[0] in BASELINES
        tolerance = TOLERANCE if baseline else OPTIMISER_TOLERANCE
        if name in TIED and not baseline:
            row = row.drop(row.filter(regex=r"^peak_|^grants\.(?!bits)").index)
        now = found.loc[scheduler, row.index]
        same = np.isclose(now, row, rtol=tolerance, atol=1e-12, equal_nan=True)
        moved += [
            f"{scheduler} {key}: {now[key]:.11g}, was {row[key]:.11g}" for key in row.index[~same]
        ]
    assert not moved, "\n".join(moved)


if __name__ == "__main__":
    names = sys.argv[1:] or list(CASES)
    table = pd.concat([figures(name) for name in names])
    if sys.argv[1:]:
        kept = recorded()
        table = pd.concat([kept.drop(names, errors="ignore"), table[kept.columns]])
    table.loc[list(CASES)].to_csv(FIGURES, float_format="%.12g")
