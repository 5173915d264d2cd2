"""What happened in some frames of one run: grants, radio states, packets and commands."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from energy_models.model import ACTIVE, CONTROL, FEEDBACK, RADIATING, TRANSITIONS
from scheduler import Problem, Schedule
from scheduler.problem import Floats
from simulator.display.units import quantity
from simulator.measure.tables import BS
from simulator.plots.palette import stacking_order

_INSTANTS = ["start_s", "end_s", "whole_start_s", "whole_end_s", "arrival_s", "deadline_s"]


@dataclass(frozen=True, eq=False)
class Window:
    """Times are the run's; a timeline draws them from `start_s`.

    Attributes:
        title: The scheduler.
        grants: As the result's table.
        states: Likewise, covering the window for each radio, with each sleep's `transition_s`.
        mt_names: One for each MT. The tables number the MTs by their place here.
        frames: The frames' numbers.
        edges_s: When each frame starts, and then when the last one ends.
        bs_slope: Watts that the BS draws for each radiated watt.
        setting: What else tells this run from the others of its study.
        unit_blocks: Under NR, the resource blocks in each of the `subcarriers`.
        has_period: Whether frames start on a clock, so that radios wait and sleep between them.
        packets: Those that waited at some time in the window.
        segments: Which of them each block carried.
        reasons: Why each MT could be reached.
        commands: The sleep commands sent in it.
        variables: What the scheduler logged in it, and the values that held as it began.
        signals: The symbols of common signals in it, with their radiated `power_w`.
        dtx: The active periods of cell DTX in it.
        has_antennas: Whether the grants' `layers` and `active_units` tell anything.
        in_network: For one cell of a network, the number that each MT has among all.
    """

    title: str
    grants: pd.DataFrame
    states: pd.DataFrame
    mt_names: tuple[str, ...]
    subcarriers: int
    frames: range
    edges_s: Floats
    bs_slope: float = 1.0
    setting: str = ""
    unit_blocks: int | None = None
    has_period: bool = False
    packets: pd.DataFrame = field(default_factory=pd.DataFrame)
    segments: pd.DataFrame = field(default_factory=pd.DataFrame)
    reasons: pd.DataFrame = field(default_factory=pd.DataFrame)
    commands: pd.DataFrame = field(default_factory=pd.DataFrame)
    variables: pd.DataFrame = field(default_factory=pd.DataFrame)
    signals: pd.DataFrame = field(default_factory=pd.DataFrame)
    dtx: pd.DataFrame = field(default_factory=pd.DataFrame)
    has_antennas: bool = False
    in_network: tuple[int, ...] = ()

    @classmethod
    def of_schedule(cls, title: str, problem: Problem, schedule: Schedule) -> Self:
        """One frame with no simulation: radios draw the problem's powers when on, else nothing."""
        grants = pd.DataFrame(schedule.grants).assign(frame=0, failed=False, tries=1)
        grants["rate_bps"] = problem.rate_bps(grants["mt"], grants["subcarrier"], grants["power_w"])
        grants["bits"] = grants["rate_bps"] * (grants["end_s"] - grants["start_s"])
        on, end_s = schedule.on_periods, schedule.duration_s
        spans = np.column_stack([on["start_s"], on["end_s"]])
        rows = _on_and_off(BS, spans, problem.bs_static_w, end_s)
        for mt, on_w in enumerate(problem.mt_on_w):
            rows += _on_and_off(mt, spans[on["mt"] == mt], on_w, end_s)
        kinds = {"radio": int, "state": str, "start_s": float, "end_s": float, "power_w": float}
        states = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
        states = states.assign(transition_j=0.0, transition_s=0.0, bandwidth_hz=np.nan)
        states = states.assign(whole_start_s=states["start_s"], whole_end_s=states["end_s"])
        mts, subcarriers = problem.gain.shape
        names = tuple(f"MT {mt}" for mt in range(mts))
        edges_s = np.array([0.0, end_s])
        return cls(title, grants, states, names, subcarriers, range(1), edges_s, problem.bs_slope)

    @property
    def full_title(self) -> str:
        return f"{self.title}, {self.setting}" if self.setting else self.title

    @property
    def mt_numbers(self) -> Sequence[int]:
        """As in the result."""
        return self.in_network or range(len(self.mt_names))

    @property
    def start_s(self) -> float:
        return float(self.edges_s[0])

    @property
    def duration_s(self) -> float:
        return float(self.edges_s[-1]) - self.start_s

    def spans_s(self, table: pd.DataFrame) -> tuple[Floats, Floats]:
        """The starts and ends of some grants or states, counted from the window's start."""
        start_s, end_s = (table[name].to_numpy(np.float64) for name in ("start_s", "end_s"))
        return start_s - self.start_s, end_s - self.start_s

    def from_start(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table with all its instants counted from the window's start."""
        instants = table.columns.intersection(_INSTANTS)
        return table.assign(**{name: table[name] - self.start_s for name in instants})

    @cached_property
    def transitions(self) -> pd.DataFrame:
        """Each sleep's transition energy as a power, from the sleep's start, where it is charged.

        It is spread over the transition's time, or over the sleep if the transition takes none.
        What is charged to a radio that is awake is for its feedback, which takes a frame.
        """
        paid = self.states[self.states["transition_j"] > 0]
        is_feedback, frame_s = paid["state"].isin([ACTIVE, CONTROL]), np.diff(self.edges_s[:2])[0]
        length_s = paid["transition_s"].where(
            paid["transition_s"] > 0, (paid["end_s"] - paid["start_s"]).mask(is_feedback, frame_s)
        )
        return paid.assign(
            state=np.where(is_feedback, FEEDBACK, TRANSITIONS),
            is_charge=True,
            end_s=(paid["start_s"] + length_s).clip(upper=self.edges_s[-1]),
            power_w=paid["transition_j"] / length_s,
        )

    @cached_property
    def radiation(self) -> pd.DataFrame:
        """Spans in which the BS draws power for radiating."""
        spans = pd.concat([self.grants, self.signals])[["start_s", "end_s", "power_w"]]
        return spans.assign(radio=BS, state=RADIATING, power_w=self.bs_slope * spans["power_w"])

    def power(self, radios: Sequence[int]) -> tuple[Floats, dict[str, Floats]]:
        """Edges from the window's start, and between them what these radios draw in each state."""
        radio, state, spans = self._power_spans
        is_theirs = np.isin(radio, radios)
        state, (start_s, end_s, power_w) = state[is_theirs], spans[:, is_theirs]
        edges_s = self.edges_between(start_s, end_s)
        by_state = {
            name: summed(edges_s, start_s[own], end_s[own], power_w[own])
            for name in stacking_order(pd.unique(state))
            for own in [state == name]
        }
        return edges_s, by_state

    def edges_between(self, start_s: Floats, end_s: Floats) -> Floats:
        """Times that differ by rounding alone are one instant, or they would draw as spikes."""
        edges_s = np.unique(np.concatenate([start_s, end_s, [0, self.duration_s]]))
        rounding_s = 64 * float(np.spacing(self.edges_s[-1]))
        return np.compress(np.diff(edges_s, prepend=-np.inf) > rounding_s, edges_s)

    @cached_property
    def _power_spans(self) -> tuple[NDArray[np.int64], NDArray[np.object_], Floats]:
        """All that draws power: radios, states, and rows of starts, ends and watts."""
        spans = pd.concat([self.states, self.transitions, self.radiation])
        numbers = np.array([*self.spans_s(spans), spans["power_w"]], np.float64)
        return spans["radio"].to_numpy(np.int64), spans["state"].to_numpy(object), numbers

    def states_j(self) -> Floats:
        """The energy of each row of `states`, with its transition."""
        start_s, end_s = self.spans_s(self.states)
        spent_j = self.states["power_w"] * (end_s - start_s) + self.states["transition_j"]
        return spent_j.to_numpy(np.float64)

    def energy_j(self) -> "pd.Series[float]":
        """By radio: what its meter counted in the window."""
        radios, radiation = range(BS, len(self.mt_names)), self.radiation
        by_radio = np.bincount(self.states["radio"] - BS, self.states_j(), len(radios))
        energy_j = pd.Series(by_radio, radios, float)
        start_s, end_s = self.spans_s(radiation)
        energy_j[BS] += float(radiation["power_w"].to_numpy() @ (end_s - start_s))
        return energy_j

    def totals(self) -> str:
        energy_j = self.energy_j()
        bs, mts = quantity(energy_j[BS], "J"), quantity(energy_j.drop(BS).sum(), "J")
        return f"BS {bs} · all MTs {mts} · {quantity(self.delivered_bits(), 'bit')}"

    def unit_name(self, unit: int) -> str:
        """A subcarrier, or under NR the resource blocks that are granted together."""
        if not (size := self.unit_blocks):
            return f"subcarrier {unit}"
        if size == 1:
            return f"resource block {unit}"
        return f"resource blocks {unit * size}–{(unit + 1) * size - 1}"

    def delivered_bits(self) -> float:
        return float(self.grants["bits"][~self.grants["failed"]].sum())


def summed(edges_s: Floats, start_s: Floats, end_s: Floats, values: Floats) -> Floats:
    """In each step between these edges, the sum of the values whose spans cover it."""
    first, last = (np.searchsorted(edges_s, times, "right") - 1 for times in (start_s, end_s))
    first, last, size = np.maximum(first, 0), np.maximum(last, 0), len(edges_s)
    changes = np.bincount(first, values, size) - np.bincount(last, values, size)
    present = np.cumsum(np.bincount(first, minlength=size) - np.bincount(last, minlength=size))
    return np.where(present > 0, np.maximum(np.cumsum(changes), 0), 0.0)[:-1]


def _on_and_off(
    radio: int, spans: Floats, on_w: float, end_s: float
) -> list[tuple[int, str, float, float, float]]:
    edges_s = [0.0]
    for start_s, stop_s in sorted(spans.tolist()):
        if len(edges_s) > 1 and start_s <= edges_s[-1]:
            edges_s[-1] = max(edges_s[-1], stop_s)
        else:
            edges_s += [start_s, stop_s]
    return [
        (radio, ACTIVE, start_s, stop_s, on_w)
        if index % 2
        else (radio, "off", start_s, stop_s, 0.0)
        for index, (start_s, stop_s) in enumerate(zip(edges_s, [*edges_s[1:], end_s], strict=True))
        if stop_s > start_s
    ]


def events(window: Window, *, every_deadline: bool = False) -> pd.DataFrame:
    """A row for each event, with its `kind` of `EVENT_MARKERS`, and times from the window's start.

    `until_s` is an arrival's deadline, or the end of the sleep that a command orders. Of the
    deadlines that were met, only those of packets that found the queue empty are given unasked:
    they are the ones that an MT must wake for.
    """
    grants = window.grants
    failed, repeats = (
        grants[chosen].groupby(["frame", "mt"], as_index=False)
        for chosen in (grants["failed"], grants["tries"] > 1)
    )
    parts = [
        failed.agg(time_s=("end_s", "max"), bits=("bits", "sum")).assign(kind="failed"),
        repeats.agg(time_s=("start_s", "min"), bits=("bits", "sum")).assign(kind="repeat"),
        window.commands,
    ]
    if len(packets := window.packets):
        packets = packets.sort_values(["mt", "arrival_s"], kind="stable")
        end_s = packets["end_s"].fillna(np.inf)
        is_missed = end_s > packets["deadline_s"] * (1 + 1e-12)
        is_dropped = packets["outcome"] == "dropped"
        is_first = ~(end_s.groupby(packets["mt"]).shift() > packets["arrival_s"])
        at_deadline = packets.assign(time_s=packets["deadline_s"])
        parts += [
            packets.assign(
                kind="arrival", time_s=packets["arrival_s"], until_s=packets["deadline_s"]
            ),
            at_deadline[~is_missed & ~is_dropped & (is_first | every_deadline)].assign(
                kind="deadline"
            ),
            at_deadline[is_missed & ~is_dropped].assign(kind="missed"),
            packets.assign(kind="dropped", time_s=end_s)[is_dropped],
        ]
    table = pd.concat([part for part in parts if len(part)] or parts[:1]).reindex(
        columns=["mt", "kind", "time_s", "until_s", "bits"]
    )
    table[["time_s", "until_s"]] = table[["time_s", "until_s"]].astype(float) - window.start_s
    rounding_s = 64 * np.spacing(window.edges_s[-1])
    return table[table["time_s"].between(-rounding_s, window.duration_s + rounding_s)]


def queue_steps(window: Window, mt: int) -> tuple[Floats, Floats]:
    """Edges from the window's start, and between them the bits of the MT's unfinished packets."""
    if not len(packets := window.packets):
        return np.array([0.0, window.duration_s]), np.zeros(1)
    is_own = packets["mt"].to_numpy() == mt
    arrival_s, end_s, bits = (
        packets[name].to_numpy(np.float64)[is_own] for name in ("arrival_s", "end_s", "bits")
    )
    times_s = np.nan_to_num([arrival_s, end_s], nan=np.inf) - window.start_s
    start_s, end_s = np.clip(times_s, 0, window.duration_s)
    edges_s = window.edges_between(start_s, end_s)
    return edges_s, summed(edges_s, start_s, end_s, bits)


def waits(window: Window) -> pd.DataFrame:
    """The steps of all MTs' queues that are not empty, with times from the window's start."""
    rows = [
        (mt, edges_s[step], edges_s[step + 1], bits[step])
        for mt in (window.packets["mt"].unique() if len(window.packets) else ())
        for edges_s, bits in [queue_steps(window, mt)]
        for step in np.flatnonzero(bits)
    ]
    return pd.DataFrame(rows, columns=["mt", "start_s", "end_s", "bits"], dtype=float)
