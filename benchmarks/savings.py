"""The tables and the figure of docs/savings.md: `python -m benchmarks.savings [PART...]`.

The parts are `cells`, `macro`, `holds`, `curve`, `overload` and `paper`. Runs are kept in
out/savings, so a second call resumes; delete that folder after a change to the code.
"""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from ofdmsim import Result, compare, plot_power_delay, save_figure

REPLICATIONS = 10
OUT = Path("out/savings")
WARMUP_FRAMES = {"nr-urban": 1000, "nr-xr": 200, "iot": 200, "nr-macro": 1000, "overload": 200}
DRX, TUNED = "proportional-fair", "proportional-fair:drx=tuned"
OURS = ["lookahead", "lookahead:inner=proportional-fair", "lookahead:commands=nr"]
RECEIVER = "lookahead:commands=nr,wake_up=low-power"
HOLDS = {"nr-urban": (0.4, 0.6, 0.8), "nr-xr": (0.3, 0.5, 0.7), "iot": (0.6, 0.8, 0.95)}
HARDER = {
    "busy": ("nr-urban", {"mt.voice.count": 10, "mt.download.traffic.mean_gap_s": 0.2}),
    "crowded": ("nr-xr", {"mt.headset.count": 8}),
    "weak": ("nr-urban", {"radio.noise_figure_db": 39, "mt.download.traffic.bits": 1_000_000}),
}
# One messaging MT stands far away, with no line of sight to anyone.
FAR = {"mt.messaging.count": 1, "mt.messaging.distance_m": 1500, "channel.path_loss.los": "never"}


def study(
    label: str, name: str, specs: Sequence[str], overrides: dict | None = None, genie: bool = False
) -> Result:
    return compare(
        name,
        specs,
        replications=REPLICATIONS,
        overrides={"warmup_frames": WARMUP_FRAMES.get(name, 0)} | (overrides or {}),
        genie=genie,
        record=range(0),
        out=OUT / label,
    )


def print_table(title: str, table: pd.DataFrame) -> None:
    rows: Iterable[Iterable[object]] = ([f"`{spec}`", *row] for spec, row in table.iterrows())
    print()
    for row in ([title, *table], ["---"] * (1 + table.shape[1]), *rows):
        print("|", " | ".join(map(_text, row)), "|", flush=True)


def _text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def figures(result: Result) -> pd.DataFrame:
    """Means over replications; late and dropped packets are counted over all of them, by class."""
    runs, classes = result.runs, result.classes
    columns = {
        "MTs (mW)": 1e3 * runs.mt_total_energy_j / runs.duration_s,
        "BS (W)": runs.bs_mean_power_w,
        "Objective (J)": runs.objective_j,
        "Over the bound": 1 + runs.genie_distance,
        "Mean delay (ms)": 1e3 * runs.delay_mean_s,
        "Goodput (Mbit/s)": runs.goodput_bps / 1e6,
        "Fairness": runs.fairness,
    }
    table = pd.DataFrame(columns).groupby(runs.scheduler, sort=False).mean().dropna(axis=1)
    for label, rows in classes.groupby("class", sort=False):
        by_spec = rows.groupby("scheduler", sort=False)
        missed = by_spec.late_packets.sum() + by_spec.dropped_packets.sum()
        table[f"Missed, {label} (of {by_spec.offered_packets.sum().iloc[0]})"] = missed
        table[f"User throughput, {label} (Mbit/s)"] = by_spec.user_throughput_bps.mean() / 1e6
    return table.astype(object)


def changes(result: Result, baseline: str, metrics: Sequence[str]) -> pd.DataFrame:
    """In per cent, with the 95 % interval."""
    rows = result.differences(baseline).query("metric in @metrics")
    parts = 100 * rows[["relative", "relative_low", "relative_high"]]
    texts = [f"{mean:+.1f} ({low:+.1f} to {high:+.1f})" for mean, low, high in parts.to_numpy()]
    return rows.assign(text=texts).pivot(index="scheduler", columns="metric", values="text")


def report(label: str, result: Result, baselines: Sequence[str] = (DRX,)) -> None:
    print_table(label, figures(result))
    for baseline in baselines:
        metrics = ["mt_total_energy_j", "bs_energy_j", "objective_j", "goodput_bps"]
        print_table(f"Against {baseline} (%)", changes(result, baseline, metrics))


def cells(names: Sequence[str] = tuple(HOLDS)) -> None:
    for name in names:
        specs = [DRX, TUNED, *OURS, *[RECEIVER] * (name in ("nr-urban", "iot"))]
        specs += ["ofdma:hold=0.6", "proportional-fair:hold=0.6"] * (name == "nr-macro")
        result = study(name, name, specs, genie=True)
        report(name, result, (DRX, TUNED, "lookahead:inner=proportional-fair"))


def macro() -> None:
    cells(["nr-macro"])


def holds() -> None:
    for label, (name, overrides) in ({name: (name, {}) for name in HOLDS} | HARDER).items():
        specs = [f"{base}:hold={hold}" for base in (DRX, "ofdma") for hold in HOLDS[name]]
        specs += [DRX, *OURS[:2]] * (label in HARDER)
        print_table(label, figures(study(f"holds-{label}", name, specs, overrides)))


def curve() -> None:
    specs = [
        f"{DRX}:drx.cycle_s={cycle_s},drx.on_s=0.002,drx.command=true"
        for cycle_s in (0.01, 0.02, 0.04)
    ]
    specs += [f"{DRX}:hold={hold}" for hold in (0.2, 0.4, 0.6, 0.8)]
    specs += [f"lookahead:patience={share}" for share in (0.2, 0.4, 0.6, 1)]
    specs += [DRX, TUNED]
    result = study("curve", "nr-urban", specs, genie=True)
    print_table("nr-urban", figures(result))
    save_figure(plot_power_delay(result), "docs/power-delay.png")


def overload() -> None:
    specs = [DRX, "max-rate", "d-tdma", "staggered", "lookahead"]
    report("overload", study("overload", "overload", specs))
    report("one far MT", study("far", "nr-urban", [DRX, "lookahead"], FAR))


def paper() -> None:
    result = study("paper", "paper", [DRX, "d-tdma", "ofdma", "staggered"])
    print_table("paper", changes(result, DRX, ["mt_total_energy_j", "bs_energy_j", "objective_j"]))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cells, macro, holds, curve, overload, paper)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
