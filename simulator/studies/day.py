"""`day`: a day's energy and service, from runs at a few loads weighted by an hourly profile."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scenarios import Scenario
from scenarios.schema.traffic import bits_per_s
from scenarios.traces.hourly import HOURS, read_hourly
from simulator.errors import StudyWarning
from simulator.results.export import as_plain_text, keep_foreign
from simulator.results.manifest import checksum, choose_baseline
from simulator.results.notices import capturing_warnings
from simulator.results.result import Result
from simulator.results.statistics import Floats, means, paired
from simulator.studies.execute import Work, carry_out, executor, require_all
from simulator.studies.load import at_load, scenario_of
from simulator.studies.plan import make_plan
from simulator.studies.request import AnyScenario, Out, Request, request_of, whole_number
from simulator.studies.schemes import AnySchedulers

Hourly = float | Sequence[float] | str | os.PathLike[str]
Off = tuple[int, ...]

EARTH_PERCENT = (
    *(72, 53, 36, 25, 18, 15, 16, 22, 32, 44, 55, 62),
    *(65, 67, 70, 74, 77, 79, 83, 89, 96, 100, 97, 87),
)
"""Europe's active users in each hour from midnight, from EARTH's deliverable D2.3."""

# Each figure of service is averaged over the day by what it is a mean of.
_SERVICE = {
    "user_throughput_bps": "delivered_packets",
    "delay_mean_s": "delivered_packets",
    "late_share": "offered_packets",
    "dropped_share": "offered_packets",
    "delivered_share": "offered_packets",
    "stall_share": "duration_s",
}
_MUST_NOT_FALL = ("user_throughput_bps", "user_throughput_p5_bps")
_MUST_NOT_RISE = ("late_share", "dropped_share", "stall_share", "uncovered_mts")
_SHARES_OFF = (1 / 7, 2 / 7, 3 / 7, 4 / 7)
_TRIAL_REPLICATIONS = 3
_OTHER_SEED = 0xDA7
_TABLES = ("schemes", "hours", "cells")


@dataclass(frozen=True)
class Day:
    """A day's figures. `_low` and `_high` columns give a figure's 95 % interval.

    Attributes:
        schemes: A row for each scheme, with `bs_kwh_per_cell`, `mt_wh` and its service.
        hours: A row for each scheme and hour, with the load, the powers and the cells that are off.
        cells: A row for each scheme and cell, with `bs_kwh`.
        baseline: The scheme that `bs_saving` and `mt_saving` are taken from.
        loads: The shares of the busiest hour's arrivals that were simulated.
    """

    schemes: pd.DataFrame
    hours: pd.DataFrame
    cells: pd.DataFrame
    baseline: str
    loads: tuple[float, ...]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in _TABLES}


class _Point(NamedTuple):
    """One scheme's runs at one load."""

    runs: pd.DataFrame  # by replication
    cell_powers_w: Floats  # cells by replications


class _Hour(NamedTuple):
    """An hour, as a mix of the simulated loads on either side of its own."""

    off: Off
    mix: list[tuple[float, _Point]]

    def mean(self, name: str) -> Floats:
        """By replication. A load with no packets, and so no throughput, is left out."""
        values = [point.runs[name] for _, point in self.mix]
        return _weighted_mean(values, [share for share, _ in self.mix])


def _weighted_mean(rows: ArrayLike, weights: ArrayLike) -> Floats:
    """Of each column's values that are not missing."""
    known = np.ma.masked_invalid(np.array(rows, np.float64))
    mean = np.ma.average(known, axis=0, weights=np.array(weights, np.float64))
    return np.asarray(np.ma.filled(mean, np.nan), np.float64)


def day(
    scenario: AnyScenario,
    schedulers: AnySchedulers | None = None,
    *,
    profile: Sequence[float] | str | os.PathLike[str] = "earth",
    load: float | str | None = None,
    levels: int = 4,
    switch_off: bool | Sequence[Sequence[int]] = False,
    price: Hourly | None = None,
    co2: Hourly | None = None,
    replications: int = 5,
    frames: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, object] | None = None,
    baseline: str | None = None,
    out: Out = None,
    jobs: int | None = None,
    cluster: Any = None,
    progress: bool = True,
) -> Day:
    """A day's energy and service for each scheme. The scenario's traffic is the busiest hour's.

    The arguments that are not listed here are those of `compare`.

    Args:
        profile: The traffic in each hour, in any unit: `"earth"`, 24 numbers or a table's path.
        load: The baseline's `resource_utilisation` in the busiest hour; it sets the traffic.
        levels: How many loads to simulate. The hours between them are interpolated.
        switch_off: In a network, adds each scheme with cells switched off in the hours in which
            service stays as good as the baseline's in the busiest. True tries the least loaded
            cells; or give the sets of cells to try.
        price: Of a kWh: one number, 24, or a table's path.
        co2: The kg emitted for a kWh, given in the same ways.
        out: A folder for the tables as CSV files, and for the runs, which are reused.

    Raises:
        ValueError: For bad input, before anything runs.
        StudyError: If a run fails.
    """
    request = request_of(locals() | {"record": range(0)})
    request = request if out else request._replace(tables=("cells",))
    for name in _TABLES if request.out else ():
        keep_foreign(Path(out or "") / f"{name}.csv", _is_our_table)
    shares = _load_shares(profile)
    per_kwh = {
        name: _hourly(given, quantity)
        for name, quantity, given in (("cost", "price", price), ("co2_kg", "co2", co2))
        if given is not None
    }
    if len(request.loads) > 1:
        raise ValueError("a day takes one load, that of its busiest hour")
    with capturing_warnings([]):  # the runs give them
        plan = make_plan(request._replace(out=None))
    labels, busiest = plan.manifest.schedulers, scenario_of(plan)
    baseline = choose_baseline(labels, baseline)
    loads = _simulated_loads(shares if _follows_load(busiest) else np.ones(1), levels)
    sets = _checked_sets(switch_off, request, busiest)

    with executor(jobs, cluster, plan) as work:
        if request.loads:
            [scale] = at_load(plan, None, work).scales.values()
            busiest = busiest.model_copy(update={"traffic_scale": scale})
        runner = _Runner(request._replace(loads=()), busiest, loads, work)
        hours = {label: runner.hours(label, shares) for label in labels}
        if switch_off:
            promised = runner.trial(baseline, loads[-1], ())
            sets = sets or _least_loaded(promised)
            for label in labels:
                off_at = _allowed_off(runner, label, sets, promised)
                hours[f"{label}, cells off"] = runner.hours(label, shares, off_at)
    found = Day(
        _schemes_table(hours, baseline, per_kwh),
        _hours_table(hours, shares),
        _cells_table(hours),
        baseline,
        loads,
    )
    if request.out:
        for name, table in found.tables.items():
            as_plain_text(table).to_csv(request.out / f"{name}.csv", index=False)
    return found


def _is_our_table(path: Path) -> bool:
    with path.open("rb") as file:
        return file.readline(2**16).startswith(b"scheduler,")


def _hourly(given: Hourly, quantity: str) -> Floats:
    if isinstance(given, str | os.PathLike):
        return read_hourly(Path(given), quantity)
    values = np.asarray(given, np.float64)
    if values.shape not in ((), (HOURS,)) or not np.isfinite(values).all():
        raise ValueError(f"{quantity}: give a finite number for each of the {HOURS} hours")
    if quantity != "price" and (values < 0).any():
        raise ValueError(f"{quantity} cannot be negative")
    return np.broadcast_to(values, HOURS)


def _load_shares(profile: Hourly) -> Floats:
    is_earth = isinstance(profile, str) and profile.lower() == "earth"
    loads = _hourly(EARTH_PERCENT if is_earth else profile, "load")
    if not loads.any():
        raise ValueError("the profile has no load in any hour")
    return np.asarray(loads / loads.max())


def _follows_load(scenario: Scenario) -> bool:
    """Whether any traffic changes with `traffic_scale`. Warns of that which does not."""
    tables = [table for table in scenario.mt if table.count]
    steady = [
        table for table in tables if bits_per_s(table.traffic, 0) == bits_per_s(table.traffic, 1)
    ]
    if steady:
        models = ", ".join(dict.fromkeys(f'"{table.traffic.model}"' for table in steady))
        warnings.warn(
            f'the profile scales only "poisson" and "ftp3" traffic, so {models} traffic is the '
            "same in every hour",
            StudyWarning,
            stacklevel=3,
        )
    return len(steady) < len(tables)


def _simulated_loads(shares: Floats, levels: int) -> tuple[float, ...]:
    if whole_number("levels", levels) < 2:
        raise ValueError("levels must be at least 2: the quietest hour and the busiest")
    loads = np.unique(shares)
    if len(loads) > levels:
        loads = np.linspace(loads[0], loads[-1], levels)
    return tuple(loads.tolist())


class _Runner:
    """Makes each study once, when its runs are first needed."""

    def __init__(
        self, request: Request, busiest: Scenario, loads: tuple[float, ...], work: Work
    ) -> None:
        self._request, self._busiest, self.loads, self._work = request, busiest, loads, work
        self._all_on, self._alone = cache(self._run_all_on), cache(self._run_alone)

    def hours(
        self, label: str, shares: Floats, off_at: Mapping[float, Off] | None = None
    ) -> list[_Hour]:
        """An hour switches off the cells that the next simulated load above its own allows."""
        found = []
        for share in shares:
            weights = (np.interp(share, self.loads, unit) for unit in np.eye(len(self.loads)))
            mix = {load: float(w) for load, w in zip(self.loads, weights, strict=True) if w}
            off = off_at[max(mix)] if off_at else ()
            found.append(_Hour(off, [(w, self.point(label, load, off)) for load, w in mix.items()]))
        return found

    def point(self, label: str, load: float, off: Off) -> _Point:
        if off:
            return _point_of(self._alone(label, load, off, is_trial=False), label, 0)
        return _point_of(self._all_on(), label, self.loads.index(load))

    def trial(self, label: str, load: float, off: Off) -> Result:
        """On other draws than the day's, so that the choice of cells cannot flatter its figures."""
        with capturing_warnings([]):
            return self._alone(label, load, off, is_trial=True)

    def _run_all_on(self) -> Result:
        scales = [load * self._busiest.traffic_scale for load in self.loads]
        return self._study(self._request._replace(vary={"traffic_scale": scales}), "loads")

    def _run_alone(self, label: str, load: float, off: Off, *, is_trial: bool) -> Result:
        overrides = _with_off(self._request, self._busiest, off)
        overrides["traffic_scale"] = load * self._busiest.traffic_scale
        request = self._request._replace(overrides=overrides, baseline=label, only_baseline=True)
        if is_trial:
            other_seed = overrides | {"seed": self._busiest.seed ^ _OTHER_SEED}
            request = request._replace(overrides=other_seed, replications=_TRIAL_REPLICATIONS)
        return self._study(request, f"off/{checksum([label, load, off, is_trial])[:12]}")

    def _study(self, request: Request, folder: str) -> Result:
        out = request.out and request.out / folder
        return require_all(carry_out(make_plan(request._replace(out=out)), self._work))


def _point_of(result: Result, label: str, point: int) -> _Point:
    runs = result.runs[result.runs["scheduler"] == label].sort_values("run")
    runs = runs.iloc[point * result.replications :][: result.replications].reset_index(drop=True)
    cells = result.cells[result.cells["run"].isin(runs["run"])]
    powers_w = cells.pivot(index="cell", columns="run", values="bs_mean_power_w")
    return _Point(runs, powers_w.to_numpy(np.float64))


def _with_off(request: Request, scenario: Scenario, off: Off) -> dict[str, object]:
    always_off = scenario.network.off if scenario.network else ()
    return {**request.overrides, "network.off": sorted({*always_off, *off})}


def _checked_sets(
    switch_off: bool | Sequence[Sequence[int]], request: Request, scenario: Scenario
) -> list[Off]:
    """The user's sets of cells, the smallest first."""
    if switch_off and scenario.network is None:
        raise ValueError("switching cells off needs a scenario with [network]")
    try:
        sets = [] if isinstance(switch_off, bool) else sorted(map(tuple, switch_off), key=len)
    except TypeError:
        raise ValueError("switch_off must be True, or sets of cells as in [[3, 4, 5]]") from None
    for off in sets:
        with capturing_warnings([]):
            make_plan(request._replace(overrides=_with_off(request, scenario, off), out=None))
    return sets


def _least_loaded(busiest_hour: Result) -> list[Off]:
    """Ever larger sets of the cells that carry least."""
    cells = busiest_hour.cells[~busiest_hour.cells["off"]]
    order = cells.groupby("cell")["throughput_bps"].mean().sort_values(kind="stable").index.tolist()
    counts = sorted({round(share * len(order)) for share in _SHARES_OFF} - {0, len(order)})
    return [tuple(sorted(order[:count])) for count in counts]


def _allowed_off(
    runner: _Runner, label: str, sets: Sequence[Off], promised: Result
) -> dict[float, Off]:
    """By load, the set that draws least, of those that keep the service there and at lower loads.

    It may be the empty one: the cells that take over can draw more than is saved.
    """

    def power_w(load: float, off: Off) -> float:
        return float(runner.trial(label, load, off).runs["bs_mean_power_w"].mean())

    def keeps_service(load: float, off: Off) -> bool:
        metrics = [*_MUST_NOT_FALL, *_MUST_NOT_RISE]
        ours, theirs = (r.runs[metrics].mean() for r in (runner.trial(label, load, off), promised))
        gain = (ours - theirs).fillna(0)
        return bool((gain[[*_MUST_NOT_FALL]] >= 0).all() and (gain[[*_MUST_NOT_RISE]] <= 0).all())

    allowed = {}
    for load in runner.loads:
        sets = list(takewhile(partial(keeps_service, load), sets))
        allowed[load] = min([(), *sets], key=partial(power_w, load)) if sets else ()
    return allowed


def _day_figures(hours: Sequence[_Hour], per_kwh: Mapping[str, Floats]) -> dict[str, Floats]:
    """By replication."""
    bs_kwh = np.array([hour.mean("bs_mean_power_w") for hour in hours]) / 1e3
    mt_wh = np.array([hour.mean("mt_mean_power_w") for hour in hours])
    figures = {"bs_kwh_per_cell": bs_kwh.sum(0), "mt_wh": mt_wh.sum(0)}
    figures |= {f"{name}_per_cell": rates @ bs_kwh for name, rates in per_kwh.items()}
    mix = [part for hour in hours for part in hour.mix]
    for name, weight in _SERVICE.items():
        values = [point.runs[name] for _, point in mix]
        weights = [share * point.runs[weight] for share, point in mix]
        figures[name] = _weighted_mean(values, weights)
    return figures


def _with_intervals(name: str, values: Floats) -> dict[str, float]:
    found = means([name], values[None])
    low = max(found["ci_low"].item(), 0.0) if (values >= 0).all() else found["ci_low"].item()
    return {name: found["mean"].item(), f"{name}_low": low, f"{name}_high": found["ci_high"].item()}


def _schemes_table(
    hours: Mapping[str, Sequence[_Hour]], baseline: str, per_kwh: Mapping[str, Floats]
) -> pd.DataFrame:
    figures = {label: _day_figures(hours[label], per_kwh) for label in hours}
    rows = []
    for label, own in figures.items():
        row: dict[str, object] = {"scheduler": label}
        for name, values in own.items():
            row |= _with_intervals(name, values)
        for saving, name in (("bs_saving", "bs_kwh_per_cell"), ("mt_saving", "mt_wh")):
            change = paired(own[name], figures[baseline][name])
            ends = {"": "relative", "_low": "relative_high", "_high": "relative_low"}
            row |= {saving + end: min(0 - float(change[key]), 1.0) for end, key in ends.items()}
        rows.append(row)
    return pd.DataFrame(rows)


def _hours_table(hours: Mapping[str, Sequence[_Hour]], shares: Floats) -> pd.DataFrame:
    figures = (
        *("bs_mean_power_w", "mt_mean_power_w", "resource_utilisation"),
        *("user_throughput_bps", "user_throughput_p5_bps"),
    )
    return pd.DataFrame(
        {"scheduler": label, "hour": number, "load": shares[number], "cells_off": list(hour.off)}
        | {name: pd.Series(hour.mean(name)).mean() for name in figures}
        for label in hours
        for number, hour in enumerate(hours[label])
    )


def _cells_table(hours: Mapping[str, Sequence[_Hour]]) -> pd.DataFrame:
    rows = []
    for label, day_hours in hours.items():
        parts_wh = [share * point.cell_powers_w for hour in day_hours for share, point in hour.mix]
        rows += [
            {"scheduler": label, "cell": cell, **_with_intervals("bs_kwh", energy_wh / 1e3)}
            for cell, energy_wh in enumerate(np.sum(parts_wh, axis=0))
        ]
    return pd.DataFrame(rows)
