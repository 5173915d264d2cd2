"""Rules that choose the BS's transceiver units and power, and the MTs' receivers.

`docs/method.md` derives the priced rule from the paper's objective.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from scheduler.cell import Cell
from scheduler.problem import Floats, Ints

HORIZON_S = 0.01
"""An MT's queue counts up to what it would get in this time alone, so long queues weigh alike."""
RECEIVER_HORIZON_S = 1.0
"""The same, where the choice concerns that MT alone."""
STEADINESS, MEMORY_FRAMES = 0.9, 100
"""Among neighbours, this share of the priced rule's times is their mean over so many frames."""

_NONE: Mapping[int, int] = MappingProxyType({})


class Setting(NamedTuple):
    """How the BS sends in one frame: what a scheduler's `choose_setting` returns.

    Attributes:
        active_units: One of the counts in `choices.settings`. None keeps the present one.
        power_offset_db: 0 or less, on what each running unit radiates in the scenario.
        layers: The most layers, by MT number. The others get the rank with the highest rate.
        chains: The receive chains that an MT with data is to run from now on, by MT number.
        bandwidth_hz: Its bandwidth part, likewise. The others follow the default rule.
    """

    active_units: int | None = None
    power_offset_db: float = 0.0
    layers: Mapping[int, int] = _NONE
    chains: Mapping[int, int] = _NONE
    bandwidth_hz: Mapping[int, float] = _NONE


class Receiver(NamedTuple):
    """A bandwidth part and a number of receive chains that an MT could run.

    Attributes:
        bandwidth_hz: Of the part.
        chains: How many.
        band_share: The part's share of the band.
        rate_bps: As in `Choices`, under the scenario's own setting.
        waiting_w: As in `Choices`.
        switch_j: What the switch to it adds to the objective, with any switch back by the timer.
    """

    bandwidth_hz: float
    chains: int
    band_share: float
    rate_bps: float
    waiting_w: float
    switch_j: float


class Choices(NamedTuple):
    """The settings that the BS can take in this frame, and what the MTs' reports say of each.

    Powers and rates are means over time, with the whole band in use in every downlink slot.

    Attributes:
        settings: From the scenario's own, which comes first, to the fewest units and least power.
        active_units: By setting.
        bs_w: By setting: what the BS draws, above what it would draw asleep.
        units_w: By setting: the part of that which the running units draw before they radiate.
        radiated_w: By setting.
        mts: The numbers of the MTs that listen and have data.
        queued_bits: For each of those; infinite for a full buffer.
        waiting_w: For each of those: its weight, times what it draws above sleep while served.
        rate_bps: Settings by those MTs: with the band to itself, at equal power and its best rank.
        toll_per_w: What a radiated watt adds to the other cells' objective. 0 without a network.
        running_units: The units that radiate now.
        switch_s: How long a change of units takes. Meanwhile the fewer radiate, and the more draw.
        is_switching: Whether one is under way. The units cannot be changed until it has ended.
        shortest_s: However few its bits, a transmission costs the BS as much as this time.
        receivers: By MT number: its present receiver, then the others. Wider parts are offered
            in every frame, and other numbers of chains when a burst of data begins.
    """

    settings: Sequence[Setting]
    active_units: Ints
    bs_w: Floats
    units_w: Floats
    radiated_w: Floats
    mts: Sequence[int]
    queued_bits: Floats
    waiting_w: Floats
    rate_bps: Floats
    toll_per_w: float
    running_units: int
    switch_s: float
    is_switching: bool
    shortest_s: float
    receivers: Mapping[int, Sequence[Receiver]]


@dataclass(frozen=True)
class Threshold:
    """The setting with the least BS energy, of those that leave every MT `keep` of its rate."""

    keep: float = 0.9

    def choose_setting(self, cell: Cell, choices: Choices) -> Setting:
        costs_j = weighted_energy_j(choices, sending_times_s(choices), 1.0, 0.0, 0.0, 0.0)
        costs_j[(choices.rate_bps < self.keep * choices.rate_bps[0]).any(axis=1)] = np.inf
        return cheapest(choices, costs_j)


@dataclass
class Priced:
    """The setting and the receivers with the least weighted energy for the bits that wait."""

    # By MT: what its other number of chains would have saved on its latest bursts.
    _missed_j: dict[int, float] = field(default_factory=dict, init=False, repr=False)
    # By setting: the mean of its time over that of the scenario's own, and the frames in it.
    _usual_slowdown: Floats = field(default_factory=lambda: np.zeros(()), init=False, repr=False)
    _frames: int = field(default=0, init=False, repr=False)

    def choose_setting(self, cell: Cell, choices: Choices) -> Setting:
        bs, time_s = cell.bs, sending_times_s(choices)
        if choices.toll_per_w:
            time_s = self._steadied(time_s)
        prices = bs.weight, choices.toll_per_w, sum(choices.waiting_w.tolist())
        setting = cheapest(choices, weighted_energy_j(choices, time_s, *prices, bs.frame_s or 0))
        if not choices.receivers:
            return setting
        chosen = {mt: self._receiver(mt, cell, choices) for mt in choices.receivers}
        return setting._replace(
            chains={mt: each.chains for mt, each in chosen.items()},
            bandwidth_hz={mt: each.bandwidth_hz for mt, each in chosen.items()},
        )

    def _steadied(self, time_s: Floats) -> Floats:
        """Neighbours adapt their links to our mean interference, so a power that jumps from MT to
        MT makes their blocks fail."""
        slowdown, self._frames = time_s / time_s[0], min(self._frames + 1, MEMORY_FRAMES)
        usual = self._usual_slowdown + (slowdown - self._usual_slowdown) / self._frames
        self._usual_slowdown = usual
        steadied_s: Floats = (1 - STEADINESS) * time_s + (STEADINESS * time_s[0]) * usual
        return steadied_s

    def _receiver(self, mt: int, cell: Cell, choices: Choices) -> Receiver:
        """Chains stay as they are set, so small bursts together can pay for a switch."""
        receivers, row, bs = choices.receivers[mt], choices.mts.index(mt), cell.bs
        present, fastest_bps = receivers[0], max(each.rate_bps for each in receivers)
        bits = min(choices.queued_bits[row], fastest_bps * RECEIVER_HORIZON_S)
        others_w = choices.waiting_w.sum() - choices.waiting_w[row]
        whole_band_w = bs.weight * choices.bs_w[0] + choices.toll_per_w * choices.radiated_w[0]
        radiating_w = (bs.weight * bs.power.slope + choices.toll_per_w) * choices.radiated_w[0]
        costs_j = []
        for each in receivers:
            time_s = bits / each.rate_bps
            sending_w = whole_band_w - (1 - each.band_share) * radiating_w
            costs_j.append(
                sending_w * max(time_s, choices.shortest_s)
                + others_w * each.band_share * time_s
                + each.waiting_w * max(time_s, bs.frame_s or 0)
            )
        gains_j = [costs_j[0] - cost_j for cost_j in costs_j]
        for at, each in enumerate(receivers):
            if at and each.bandwidth_hz == present.bandwidth_hz:
                gains_j[at] = self._missed_j[mt] = max(self._missed_j.get(mt, 0) + gains_j[at], 0)
        best = max(zip(receivers, gains_j, strict=True), key=lambda x: x[1] - x[0].switch_j)[0]
        if best.chains != present.chains:
            self._missed_j[mt] = 0.0
        return best


def sending_times_s(choices: Choices) -> Floats:
    """By setting: how long the waiting bits would take."""
    rate_bps = choices.rate_bps
    time_s: Floats = (1 / rate_bps).dot(np.minimum(choices.queued_bits, rate_bps[0] * HORIZON_S))
    return time_s


def weighted_energy_j(
    choices: Choices,
    time_s: Floats,
    bs_weight: float,
    toll_per_w: float,
    mts_w: float,
    frame_s: float,
) -> Floats:
    """By setting: what sending the waiting bits costs. The MTs draw `mts_w` until all is sent.

    Units that are muted draw on during that switch, and again during the one that brings them back.
    Muting pays for both, so that more units are taken as soon as they are worth it.
    """
    units_w = choices.units_w
    sending_w = bs_weight * choices.bs_w + toll_per_w * choices.radiated_w
    costs_j: Floats = sending_w * np.maximum(time_s, choices.shortest_s)
    costs_j += mts_w * np.maximum(time_s, frame_s)
    running_w = units_w[0] * choices.running_units / choices.active_units[0]
    costs_j += np.maximum(running_w - units_w, 0.0) * (2 * choices.switch_s * bs_weight)
    return costs_j


def cheapest(choices: Choices, costs_j: Floats) -> Setting:
    """The setting of least cost. Until its units radiate, the power suits those that do."""
    best, running = choices.settings[int(costs_j.argmin())], choices.running_units
    assert best.active_units is not None
    if best.active_units == running or not (
        choices.is_switching or (choices.switch_s and best.active_units > running)
    ):
        return best
    present = np.flatnonzero(choices.active_units == running)
    meanwhile = choices.settings[int(present[costs_j[present].argmin()])]
    return meanwhile._replace(active_units=best.active_units)
