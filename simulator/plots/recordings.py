"""Reads a `Window` from a result: cut from a run's saved tables, or simulated again."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios import Scenario, ScenarioError, ScenarioWarning
from scenarios.build import assemble, signal_pattern
from scenarios.schema.scenario import (
    control_symbols,
    mean_power_w,
    running_share,
    stated_subcarriers,
)
from scenarios.standards import SYMBOLS_PER_SLOT
from scheduler.problem import Floats
from simulator.display.points import Point, point_label
from simulator.errors import ResultError
from simulator.measure.tables import BS
from simulator.plots.window import Window
from simulator.results.contents import Contents
from simulator.results.replay import replayed

_MOST_VARIABLES = 8


def _labels(result: Contents, run: int) -> tuple[str, Point]:
    """The scheduler, and whatever else tells the run from the study's others."""
    result.scenario_of(run)  # says why, if it has not finished
    runs = result.runs
    row = runs[runs["run"] == run].to_dict("records")[0]
    setting = {key: row[key] for key in result.varied}
    if result.replications > 1:
        setting["replication"] = row["replication"]
    return row["scheduler"], setting


def cells_of(result: Contents, run: int) -> range:
    return range(max(len(result.table("cells", run)), 1))


def in_cell(table: pd.DataFrame, cell: int) -> pd.DataFrame:
    """A result from before networks has one cell, and no numbers for it."""
    return table[table["cell"].fillna(0) == cell]


def window_of(
    result: Contents,
    run: int,
    frames: range,
    say: Callable[[str], None] | None = None,
    cell: int = 0,
) -> Window:
    """Frames that were not recorded are replayed, which `say` is told as it begins."""
    return next(windows_of(result, run, frames, [cell], say))


def windows_of(
    result: Contents,
    run: int,
    frames: range,
    cells: Sequence[int],
    say: Callable[[str], None] | None = None,
) -> Iterator[Window]:
    """As `window_of`, for several cells from one reading or replay."""

    title, setting = _labels(result, run)

    def progress(_: int) -> None:
        nonlocal say
        if say:
            say(f"ofdmsim: replaying run {run} ({title}) from its seed")
        say = None

    whole = recording_of(result, run, frames, progress)
    scenario, all_mts = result.scenario_of(run), result.table("mts", run)
    subcarriers = _subcarriers(scenario, whole.grants)
    edges_s = _edges_s(result, run, frames, whole.grants, whole.states)
    whole = whole._replace(
        grants=whole.grants.fillna({"tries": 1, "layers": 1, "active_units": 1}),
        states=_with_transitions(
            _with_whole_spans(whole.states), scenario, subcarriers, len(cells_of(result, run))
        ),
    )
    variables = _variables(result.table("variables", run), frames)
    signals = _common_signals(scenario, edges_s[0], edges_s[-1])
    for cell in cells:
        mts, network = in_cell(all_mts, cell), scenario.network
        tables = {name: _of_cell(table, cell, mts["mt"]) for name, table in whole._asdict().items()}
        is_off = network is not None and cell in network.off
        yield Window(
            title=f"{title} (switched off)" if is_off else title,
            setting=point_label({**setting, "cell": cell} if network else setting),
            mt_names=tuple(mts["name"]),
            in_network=tuple(mts["mt"]) if network else (),
            subcarriers=subcarriers,
            frames=frames,
            edges_s=edges_s,
            bs_slope=scenario.bs.energy.power().slope,
            unit_blocks=scenario.radio.nr.unit_blocks if scenario.radio.nr else None,
            has_period=bool(scenario.frame.period_s),
            has_antennas=scenario.bs.antennas is not None,
            variables=_of_cell(variables, cell, mts["mt"]),
            signals=pd.DataFrame() if is_off else signals,
            dtx=pd.DataFrame() if is_off else _dtx_periods(scenario, frames),
            **tables,
        )


def _of_cell(table: pd.DataFrame, cell: int, mts: "pd.Series[int]") -> pd.DataFrame:
    """One cell's rows, with its MTs numbered from 0."""
    rows, column = in_cell(table, cell), "radio" if "radio" in table else "mt"
    numbers = np.where(rows[column] == BS, BS, np.searchsorted(mts, rows[column]))
    return rows.assign(**{column: numbers})


def _subcarriers(scenario: Scenario, grants: pd.DataFrame) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ScenarioWarning)  # they were given with the study
            return stated_subcarriers(scenario) or assemble(scenario, 0).channel.subcarriers
    except ScenarioError:  # the result was passed on without its traces
        return int(grants["subcarrier"].to_numpy().max(initial=0)) + 1


def _edges_s(
    result: Contents, run: int, frames: range, grants: pd.DataFrame, states: pd.DataFrame
) -> Floats:
    scenario, numbers = result.scenario_of(run), np.arange(frames.start, frames.stop + 1)
    if period_s := scenario.frame.period_s:
        return numbers.astype(np.float64) * period_s
    rows = result.table("frames", run)
    known = np.append(rows["frame"], scenario.frames)
    starts_s = np.append(rows["start_s"], rows["start_s"].iloc[-1] + rows["duration_s"].iloc[-1])
    edges_s = np.interp(numbers, known, starts_s, left=np.nan)
    if np.isnan(edges_s[0]) and len(states):
        # The warm-up has no rows. There a frame starts with its control symbols, before its
        # first grant, and a wait starts when the last grant has ended.
        spans = grants.groupby("frame").agg(first=("start_s", "min"), last=("end_s", "max"))
        control_s = control_symbols(scenario) * scenario.radio.step_s
        guess_s = spans["last"].reindex(numbers - 1).to_numpy()
        guess_s = np.where(np.isnan(guess_s), spans["first"].reindex(numbers) - control_s, guess_s)
        edges_s = np.where(np.isnan(edges_s), guess_s, edges_s)
        edges_s[0], edges_s[-1] = states["start_s"].min(), states["end_s"].max()
    return np.fmax.accumulate(np.nan_to_num(edges_s))


class Recording(NamedTuple):
    """A run's tables, as if just these frames had been recorded."""

    grants: pd.DataFrame
    states: pd.DataFrame
    packets: pd.DataFrame
    segments: pd.DataFrame
    reasons: pd.DataFrame
    commands: pd.DataFrame


def recording_of(
    result: Contents, run: int, frames: range, progress: Callable[[int], None] | None = None
) -> Recording:
    """A replay runs the scheduler again, so for a user's own it runs the result's copy of its file.

    Raises:
        ResultError: If the run has no such frames, or a replay does not give its saved totals.
    """
    last = result.scenario_of(run).frames - 1
    if not frames or frames.step != 1 or frames.start < 0 or frames[-1] > last:
        wanted = frames.start if not frames or frames.start < 0 else frames[-1]
        raise ResultError(f"no frame {wanted}; the run's frames are numbered from 0 to {last}")
    if frames.start in result.recorded and frames[-1] in result.recorded:
        is_first, is_last = (
            frames.start == result.recorded.start,
            frames[-1] == min(result.recorded[-1], last),
        )
        start_s = -math.inf if is_first else _start_s(result, run, frames.start)
        end_s = math.inf if is_last else _start_s(result, run, frames.stop)
        if start_s is not None and end_s is not None:
            saved = Recording(*(result.table(name, run) for name in Recording._fields))
            return _cut(saved, frames, start_s, end_s)
    again = replayed(result, run, frames, progress)
    return Recording(*(getattr(again, name) for name in Recording._fields))


def _cut(saved: Recording, frames: range, start_s: float, end_s: float) -> Recording:
    grants, states, packets, segments, reasons, commands = saved
    rounding_s = 1e-14 * states["end_s"]
    # A transition is charged as its sleep begins. Nothing can be known of a span that starts
    # with the recorded frames in a result that lacks this column, unless they start the run.
    is_edge = states["start_s"].eq(states["start_s"].min()) & (states["start_s"] > 0)
    began_before = states["start_s"] < start_s - rounding_s
    states = _with_whole_spans(states).assign(
        start_s=states["start_s"].clip(lower=start_s),
        end_s=states["end_s"].clip(upper=end_s),
        transition_j=states["transition_j"].mask(
            began_before | (is_edge & states["transition_j"].isna()), 0.0
        ),
    )
    states = states[states["end_s"] - states["start_s"] > rounding_s]
    first_s, last_s = states["start_s"].min(), states["end_s"].max()
    tables = (
        grants[grants["frame"].between(frames.start, frames[-1])],
        states,
        packets[(packets["arrival_s"] < last_s) & ~(packets["end_s"] < first_s)],
        segments[(segments["start_s"] < last_s) & (segments["end_s"] > first_s)],
        reasons[(reasons["start_s"] < last_s) & (reasons["end_s"] > first_s)].assign(
            start_s=lambda rows: rows["start_s"].clip(lower=first_s),
            end_s=lambda rows: rows["end_s"].clip(upper=last_s),
        ),
        commands[commands["frame"].between(frames.start, frames[-1])],
    )
    return Recording(*(table.reset_index(drop=True) for table in tables))


def _with_whole_spans(states: pd.DataFrame) -> pd.DataFrame:
    """Where a result did not save them, they are known but at the edges of its recorded frames."""
    if states["whole_start_s"].notna().any():
        return states
    start_s, end_s = states["start_s"], states["end_s"]
    return states.assign(
        whole_start_s=start_s.where((start_s > start_s.min()) | (start_s == 0)),
        whole_end_s=end_s.where(end_s < end_s.max()),
    )


def _start_s(result: Contents, run: int, frame: int) -> float | None:
    """None if the saved tables do not tell, as for back-to-back frames in the warm-up."""
    if period_s := result.scenario_of(run).frame.period_s:
        return frame * period_s
    rows = result.table("frames", run)
    before = rows[rows["frame"] <= frame]
    if before.empty:
        return None
    row = before.iloc[-1]
    return float(row["start_s"] + row["duration_s"] * (frame - row["frame"]) / row["count"])


def _with_transitions(
    states: pd.DataFrame, scenario: Scenario, subcarriers: int, cells: int
) -> pd.DataFrame:
    """Add each sleep's `transition_s`, and its `transition_j` where an older result lacks that."""
    radio = scenario.radio
    radio_hz = radio.nr.channel_hz if radio.nr else subcarriers * radio.unit_hz
    mts = [
        model
        for table in scenario.mt
        for model in [table.energy.power(radio_hz)] * (table.count * cells)
    ]
    sleeps = {
        (number, sleep.name): (sleep.transition_s, sleep.transition_j)
        for number, model in enumerate([scenario.bs.energy.power(), *mts], BS)
        for sleep in model.sleeps
    }
    keys = zip(states["radio"], states["state"], strict=True)
    time_s, energy_j = np.reshape([sleeps.get(key, (0.0, 0.0)) for key in keys], (-1, 2)).T
    saved_j = states["transition_j"].to_numpy(np.float64)
    return states.assign(
        transition_s=time_s, transition_j=np.where(np.isnan(saved_j), energy_j, saved_j)
    )


def _variables(logged: pd.DataFrame, frames: range) -> pd.DataFrame:
    """The first few names' values in these frames, and the last of each before them."""
    logged = logged[logged["name"].isin(logged["name"].unique()[:_MOST_VARIABLES])]
    before = logged[logged["frame"] < frames.start]
    held = before.drop_duplicates(["cell", "mt", "name"], keep="last")
    return pd.concat([held, logged[logged["frame"].between(frames.start, frames[-1])]])


def _dtx_periods(scenario: Scenario, frames: range) -> pd.DataFrame:
    """The active periods of cell DTX that reach into these frames."""
    if not (scenario.bs.dtx and (period_s := scenario.frame.period_s)):
        return pd.DataFrame()
    cycle, on, offset = scenario.bs.dtx.in_frames(period_s)
    firsts = np.arange(frames.start - (frames.start - offset) % cycle, frames.stop, cycle)
    spans = pd.DataFrame({"start_s": firsts, "end_s": firsts + on}).clip(frames.start, frames.stop)
    return spans[spans["end_s"] > spans["start_s"]] * period_s


def _common_signals(scenario: Scenario, start_s: float, end_s: float) -> pd.DataFrame:
    """The symbols of SSB and SIB1 between these times, with the power that they radiate."""
    if not (scenario.bs.common_signals and (nr := scenario.radio.nr)):
        return pd.DataFrame()
    pattern = signal_pattern(scenario.bs.common_signals, nr)
    period_s, symbol_s = pattern.slots * nr.slot_s, nr.slot_s / SYMBOLS_PER_SLOT
    origins_s = period_s * np.arange(start_s // period_s, end_s // period_s + 1)
    starts_s = np.add.outer(origins_s, symbol_s * np.array(list(pattern.band_shares))).ravel()
    shares = np.tile(list(pattern.band_shares.values()), len(origins_s))
    symbols = pd.DataFrame({"start_s": starts_s, "end_s": starts_s + symbol_s}).clip(start_s, end_s)
    symbols["power_w"] = running_share(scenario) * mean_power_w(scenario) * shares
    return symbols[symbols["end_s"] > symbols["start_s"]]
