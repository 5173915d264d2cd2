"""NR's link: retransmissions first, then the schedule as transport blocks, which can fail."""

import math
import sys
from collections.abc import Mapping, Sequence
from operator import attrgetter
from statistics import NormalDist
from typing import Protocol

import numpy as np

from scenarios.world import World
from scheduler import Problem
from scheduler.kernels.compiler import Floats
from scheduler.problem import TOLERANCE
from scheduler.schedule import assemble, nothing_to_send
from simulator.link.coding import Coding, information
from simulator.link.csi import Csi
from simulator.link.problems import Problems, fewest_symbols, spread
from simulator.link.processes import Block, HarqEntity, HarqTiming, RoundTrip
from simulator.link.protocol import Interference, Plan, Receiver, Reception, Transmission
from simulator.link.shapes import DEMAND, SHAPE, Layout, Slot, as_grants, deal, new_blocks
from simulator.link.transmitter import Transmitter

_NEARLY_ALL = 1 - 10 * TOLERANCE
Parts = Mapping[int, range]
"""By MT, the units of its bandwidth part."""

_ROUNDING = 1e-9


class HarqReceiver(Receiver, Protocol):
    harq: HarqEntity
    grant_frames: int  # from a grant to its data: 1 under cross-slot scheduling, else 0

    def decode(self, block: Block, trip: RoundTrip, information: list[float]) -> int:
        """Try a block, and set the timers. Returns the bits that can now be delivered."""


class HarqLink:
    def __init__(
        self,
        world: World,
        mts: Sequence[HarqReceiver],
        problems: Problems,
        csi: Csi,
        transmitter: Transmitter,
        interference: Interference | None,
    ) -> None:
        assert world.harq is not None
        self._mts, self._problems, self._csi = mts, problems, csi
        self._interference, self._timing = interference, HarqTiming(world)
        self._transmitter, self._power_w = transmitter, world.avg_power_w
        band, self._max_grants = world.band, world.max_grants or sys.maxsize
        self._symbol_s, self._band = band.symbol_s, band.subcarriers
        self._control = round(world.control_s / band.symbol_s)
        self._dmrs = dmrs = world.harq.settings.dmrs_symbols
        self._fewest = fewest_symbols(world)
        self._coding = Coding(
            table=np.array(world.harq.mcs),
            noise_w=band.noise_w_per_hz * band.subcarrier_hz,
            elements=0.0,
            deviations=NormalDist().inv_cdf(1 - world.harq.settings.target_error_share),
            power_w=world.avg_power_w,
            dmrs_symbols=dmrs,
            fewest_symbols=self._fewest,
        )
        self._units = range(self._band)
        self._mcs_bps = np.zeros(0)  # of one unit
        # The rest are of the present frame.
        self._frame = self._now = 0
        self._tries: list[tuple[Block, RoundTrip]] = []
        self._layouts: list[Layout] = []
        self._repeating: list[int] = []
        self._free_slots: list[range] = []  # the symbols left for new blocks

    def pose(self, frame: int, now: int, with_data: Sequence[Receiver]) -> Problem | None:
        """Retransmissions go first, and the scheduler gets the time that they leave."""
        self._frame, self._now, self._tries, self._layouts = frame, now, [], []
        blank, mts = self._problems.blank(frame), self._mts
        elements = blank.data_share * blank.subcarrier_hz * self._symbol_s
        power_w = self._power_w * self._transmitter.power_share
        if elements != self._coding.elements or power_w != self._coding.power_w:
            self._coding = self._coding._replace(elements=elements, power_w=power_w)
            self._mcs_bps = self._coding.table[:, 0] * elements / self._symbol_s
        start = self._control
        end = start + round((blank.max_time_s or 0) / self._symbol_s)
        self._repeating = [
            mt.number for mt in with_data if mts[mt.number].harq.repeat_is_due(frame)
        ]
        if self._repeating:
            start = self._send_repeats([mts[number] for number in self._repeating], end)
        self._free_slots = self._slots(start, end)
        if not self._free_slots:
            return None
        taken_s = (start - self._control) * self._symbol_s
        dmrs_share = self._dmrs * len(self._free_slots) / (end - start)
        return self._problems.pose(frame, now, with_data, taken_s, dmrs_share, len(self._tries))

    def send(self, plan: Plan | None) -> Transmission | None:
        mts = self._repeating
        if plan:
            self._send_new(plan)
            mts = sorted({*mts, *self._problems.asked}) if mts else self._problems.asked
        elif self._tries:
            plan = Plan(
                self._problems.blank(self._frame), nothing_to_send(), np.zeros(0), 0, np.nan
            )
        else:
            return None
        sent = self._transmission(plan, mts)
        if self._interference:
            self._interference.announce(self._frame, sent)
        return sent

    def receive(self, sent: Transmission) -> Reception:
        """Each MT tries its blocks on the true channel."""
        if not self._tries:
            return Reception([], None)
        numbers = [block.mt for block, _ in self._tries]
        gain = self._csi.true(self._frame, self._now, numbers, sent.active_units)
        if self._interference:
            gain = gain * self._interference.true_loss(self._frame, sent)[:, None]
        rows = information(*self._layouts[0], gain, self._coding[:]).tolist()
        released_bits, decoded = [], []
        for (block, trip), row in zip(self._tries, rows, strict=True):
            released_bits.append(float(self._mts[block.mt].decode(block, trip, row)))
            decoded.append(block.decoded)
        return Reception(released_bits, None if all(decoded) else np.array(decoded)[sent.on_period])

    def _send_repeats(self, mts: list[HarqReceiver], end: int) -> int:
        """Returns the first symbol that is left for new blocks."""
        frame, coding, start = self._frame, self._coding, self._control
        known = self._csi.known(frame, self._now, mts, self._transmitter.units)
        gains = dict(zip(self._repeating, known[:, 0], strict=True))
        parts = {mt.number: mt.units() or self._units for mt in mts}
        due = [block for mt in mts for block in mt.harq.nacked if block.repeat_from <= frame]
        due.sort(key=attrgetter("repeat_from"))
        for slot in self._slots(start, end):
            if not (due and (grants_left := self._max_grants - len(self._tries))):
                return slot.start
            blocks = _choose_repeats(due, len(slot), parts, coding, grants_left)
            blocks.sort(key=attrgetter("mt"))
            self._layouts.append(layout := _lay_out_repeats(blocks, slot, gains, parts, coding))
            start = slot.start + int(layout.shapes[0]["symbols"])
            for block in blocks:
                due.remove(block)
                self._try(block, slot)
                if end - slot.stop < self._fewest:  # one block for an MT in a slot
                    self._mts[block.mt].demand_bits = 0
        return start

    def _send_new(self, plan: Plan) -> None:
        problem, grants, mts = plan.problem, plan.schedule.grants, self._mts
        demands, planned_bits = np.zeros(len(mts), DEMAND), plan.bits.tolist()
        layers, gain = problem.layers.tolist(), problem.gain[:, None]
        if self._problems.layer_gains.shape[1] > 1:
            gain = spread(self._problems.layer_gains, self._problems.asked, len(mts))
        start = round(problem.control_s / self._symbol_s)  # of the schedule's time
        for slot in self._free_slots:
            for number in self._problems.asked:
                mt = mts[number]
                bits = mt.demand_bits - mt.harq.new_bits if mt.harq.free else 0
                planned = planned_bits[number] * layers[number]
                emptied, part = planned >= mt.demand_bits * _NEARLY_ALL, mt.units() or self._units
                demands[number] = bits, layers[number], emptied, part.start, part.stop
            free = Slot(slot.start, slot.stop, start, self._symbol_s)
            if self._tries and slot.start - start >= round(
                plan.schedule.duration_s / self._symbol_s
            ):
                if not (short := np.flatnonzero(demands["bits"] * demands["emptied"])).size:
                    return
                grants = deal(short, self._band, self._coding.power_w, free)
            layout = Layout(*new_blocks(grants, gain, demands, free[:], self._coding[:]))
            self._layouts.append(layout)
            for shape in layout.shapes.tolist():
                mt = mts[shape[0]]
                bits = mt.demand_bits - mt.harq.new_bits
                self._try(mt.harq.new_block(bits, shape, self._dmrs), slot)

    def _slots(self, start: int, end: int) -> list[range]:
        """The symbols of each slot between these two that can hold a block."""
        length = self._timing.slot_symbols
        if end <= length:
            return [range(start, end)] if end - start >= self._fewest else []
        edges = range(start - start % length, end, length)
        slots = (range(max(edge, start), min(edge + length, end)) for edge in edges)
        return [slot for slot in slots if len(slot) >= self._fewest]

    def _try(self, block: Block, slot: range) -> None:
        """Note a block's first transmission or retransmission in this frame."""
        trip = self._timing.round_trip(self._frame, slot.start // self._timing.slot_symbols)
        mt = self._mts[block.mt]
        mt.harq.send(block, trip, mt.grant_frames)
        self._tries.append((block, trip))

    def _transmission(self, plan: Plan, mts: list[int]) -> Transmission:
        """What goes on the air: the transport blocks, in place of the scheduler's grants."""
        shapes, units = self._layouts[0]
        if len(self._layouts) > 1:
            shapes, units = map(np.concatenate, zip(*self._layouts, strict=True))
            order = shapes["mt"].argsort(kind="stable")
            shapes, units = shapes[order], units[order]
            self._tries = [self._tries[at] for at in order]
            self._layouts = [Layout(shapes, units)]
        grants, on_periods, block_of, rate_bps, radiated_j, peak_w, granted_s, layers_s = as_grants(
            shapes, units, self._control, self._symbol_s, self._dmrs, self._mcs_bps
        )
        return Transmission(
            plan,
            mts,
            assemble(grants, on_periods, plan.schedule.objective_j, plan.schedule.gap),
            np.zeros(shapes.size),  # the MTs keep their own count of what is sent
            rate_bps,
            block_of,
            radiated_j,
            peak_w,
            granted_s,
            layers_s,
            shapes["layers"],
            self._transmitter.units,
            [block.tries for block, _ in self._tries],
        )


def _choose_repeats(
    due: Sequence[Block], symbols: int, parts: Parts, coding: Coding, most: int
) -> list[Block]:
    """The due blocks that fit in so many symbols, in order: one for an MT, and `most` in all."""
    chosen: list[Block] = []
    for block in due:
        is_new_mt = all(other.mt != block.mt for other in chosen)
        if not chosen or (is_new_mt and _fit([*chosen, block], symbols, parts, coding)):
            chosen.append(block)
    return chosen[:most]


def _lay_out_repeats(
    blocks: Sequence[Block], slot: range, gains: Mapping[int, Floats], parts: Parts, coding: Coding
) -> Layout:
    """Side by side in the slot's first symbols, and in as few of them as will do.

    Each has its first try's resource elements and energy, as far as the slot can hold them, on the
    units that are now reported best.
    """
    band = gains[blocks[0].mt].size
    lengths = range(coding.fewest_symbols, len(slot))
    symbols = next((n for n in lengths if _fit(blocks, n, parts, coding)), len(slot))
    shapes, units = np.zeros(len(blocks), SHAPE), np.zeros((len(blocks), band), np.bool_)
    data_symbols = symbols - coding.dmrs_symbols
    for at, block in sorted(enumerate(blocks), key=lambda each: len(parts[each[1].mt])):
        part = parts[block.mt]
        count = min(math.ceil(block.unit_symbols / data_symbols), len(part))
        ranked = np.where(units.any(axis=0), 1, -gains[block.mt])[part.start : part.stop].argsort()
        units[at, part.start + ranked[:count]] = True
        unit_w = min(block.w_symbols / data_symbols, coding.power_w) / count
        place = block.mt, slot.start, symbols, count, unit_w
        shapes[at] = *place, block.layers, block.mcs, block.size_bits, False, 0, 0, False
    return Layout(shapes, units)


def _fit(blocks: Sequence[Block], symbols: int, parts: Parts, coding: Coding) -> bool:
    """Whether these retransmissions fit side by side, in units and in power.

    Narrow bandwidth parts choose first, so each block needs room beside all in parts no wider.
    """
    data_symbols = symbols - coding.dmrs_symbols
    needs = [(parts[block.mt], math.ceil(block.unit_symbols / data_symbols)) for block in blocks]
    for own, _ in needs:
        rivals = (n for part, n in needs if len(part) <= len(own) and _overlap(part, own))
        if sum(rivals) > len(own):
            return False
    w_symbols = sum(block.w_symbols for block in blocks)
    return w_symbols <= coding.power_w * data_symbols * (1 + _ROUNDING)


def _overlap(one: range, other: range) -> bool:
    return one.start < other.stop and other.start < one.stop
