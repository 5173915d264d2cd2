"""Rules that choose the BS's transceiver units and power for each frame.

`docs/method.md` derives the priced rule from the paper's objective.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from scheduler.cell import Cell
from scheduler.problem import Floats, Ints

HORIZON_S = 0.01
"""An MT's queue counts up to what it would get in this time alone, so long queues weigh alike."""

_NONE: Mapping[int, int] = MappingProxyType({})


class Setting(NamedTuple):
    """How the BS sends in one frame: what a scheduler's `choose_setting` returns.

    Attributes:
        active_units: One of the counts in `choices.settings`. None keeps the present one.
        power_offset_db: 0 or less, on what each running unit radiates in the scenario.
        layers: The most layers, by MT number. The others get the rank with the highest rate.
    """

    active_units: int | None = None
    power_offset_db: float = 0.0
    layers: Mapping[int, int] = _NONE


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


@dataclass(frozen=True)
class Threshold:
    """The setting with the least BS energy, of those that leave every MT `keep` of its rate."""

    keep: float = 0.9

    def choose_setting(self, cell: Cell, choices: Choices) -> Setting:
        costs_j = weighted_energy_j(choices, 1.0, 0.0, 0.0, 0.0)
        costs_j[(choices.rate_bps < self.keep * choices.rate_bps[0]).any(axis=1)] = np.inf
        return cheapest(choices, costs_j)


@dataclass(frozen=True)
class Priced:
    """The setting with the least weighted energy for the bits that wait."""

    def choose_setting(self, cell: Cell, choices: Choices) -> Setting:
        bs, mts_w = cell.bs, sum(choices.waiting_w.tolist())
        costs_j = weighted_energy_j(choices, bs.weight, choices.toll_per_w, mts_w, bs.frame_s or 0)
        return cheapest(choices, costs_j)


def weighted_energy_j(
    choices: Choices, bs_weight: float, toll_per_w: float, mts_w: float, frame_s: float
) -> Floats:
    """By setting: what sending the waiting bits costs. The MTs draw `mts_w` until all is sent.

    Units that are muted draw on during that switch, and again during the one that brings them back.
    Muting pays for both, so that more units are taken as soon as they are worth it.
    """
    rate_bps, units_w = choices.rate_bps, choices.units_w
    time_s = (1 / rate_bps).dot(np.minimum(choices.queued_bits, rate_bps[0] * HORIZON_S))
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
