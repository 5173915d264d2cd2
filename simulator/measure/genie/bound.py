"""The genie bound of a finished run: the sum of all radios' terms."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Literal

import numpy as np
import pandas as pd

from energy_models.model import with_active_share
from scenarios import ScenarioWarning
from scenarios.world import MAX_LAYERS, World
from scheduler.kernels.compiler import Floats, Ints
from scheduler.problem import TOLERANCE
from simulator.cell.mobile import Mobile
from simulator.measure.genie.prices import MtTerm, paid_j, priced_j
from simulator.measure.genie.radios import (
    Clock,
    Served,
    bs_radio,
    mt_radio,
    packet_windows,
    signal_symbols,
)
from simulator.measure.genie.sending import Gains, equal_power_bps, has_cap, read_links
from simulator.measure.genie.sleeping import Packets, lowest_power_w
from simulator.ticks import to_seconds, to_ticks

_ROUNDING = 1e-9

Detail = Literal["channel", "cap", "wake-ups"]
"""All that sending costs on the true channel; its time at the rate cap; or nothing of it."""

# The most frames in an MT's windows for each frame of work, and up to which any will do.
_FOR_CHANNEL, _FOR_CAP = 200, 1000
_FEW_WITH_CAP, _FEW = 2**8, 2**14


def genie_bound_j(
    world: World, mts: Sequence[Mobile], frames: pd.DataFrame, peak_w: float
) -> float:
    """`frames` is the run's table of them, and `peak_w` the most that it radiated."""
    start_s, duration_s = float(frames["start_s"].iloc[0]), to_seconds(sum(mts[0].meter.ticks))
    if world.period_s:
        numbers = range(world.warmup_frames, world.frames)
        clock, period = Clock(len(numbers), start_s, duration_s), to_ticks(world.period_s)

        def gains(frame: int, mts: Ints) -> Floats:
            return _gains(world, numbers[frame], to_seconds(numbers[frame] * period), mts)

    else:
        # A trace may end with the last busy frame.
        used = frames[frames["mts"][::-1].cumsum()[::-1] > 0]
        rows = list(zip(used["frame"].tolist(), used["start_s"].tolist(), strict=True))
        clock = Clock(len(rows), start_s, duration_s, used["start_s"].to_numpy())

        def gains(frame: int, mts: Ints) -> Floats:
            return _gains(world, *rows[frame], mts)

    # A user's scheduler may exceed the peak limit.
    limit_is_peak = world.max_power_w == world.avg_power_w >= peak_w / (1 + 2 * TOLERANCE)
    served = [_served(mt, world.harq is not None) for mt in mts]
    bound_j = lower_bound_j(_at_best(world), clock, served, gains, limit_is_peak)
    if not bound_j:
        warnings.warn(
            "the genie bound is 0, so there is no genie_distance: sleep is free in this scenario, "
            "and no cost could be proven for the packets that were delivered, if any were",
            ScenarioWarning,
            stacklevel=2,
        )
    return bound_j


def _gains(world: World, frame: int, time_s: float, mts: Ints) -> Floats:
    """With antennas, each layer of a subcarrier has a column of its own.

    Muting only takes rows from the channel matrix, so it raises no layer's gain.
    """
    if world.antennas is None:
        return world.channel.gain(frame, time_s, mts)
    gain = world.channel.layer_gains(frame, time_s, mts, world.antennas.active_units)
    if world.harq is None:  # the ideal link gives each of r layers their geometric mean
        ranks = np.arange(1, MAX_LAYERS + 1)[:, None]
        gain = gain.cumprod(axis=1) ** (1 / ranks)
    return gain.reshape(mts.size, -1)


def _at_best(world: World) -> World:
    """The cell as the genie has it.

    With antennas it draws the power of the fewest units that the BS can run, and has the gain of
    all. Under HARQ a lucky block beats the coding gap, but never Shannon's limit over its tries,
    with no more than the modulation's bits on any resource element.
    """
    if antennas := world.antennas:
        share = antennas.unit_sets[-1] / antennas.active_units
        band = replace(world.band, subcarriers=MAX_LAYERS * world.band.subcarriers)
        world = replace(world, band=band, bs_power=with_active_share(world.bs_power, share))
    if world.harq is None:
        return world
    most = max(mcs.modulation_bits for mcs in world.harq.mcs)
    band = replace(world.band, snr_gap=1.0, max_bits_per_hz=most, rates_bits_per_hz=None)
    return replace(world, band=band)


def _served(mt: Mobile, has_harq: bool) -> Served:
    """With the bits that were surely sent after the warm-up, and after their packet's arrival.

    Part of a bit may come from the warm-up, or from a packet that was dropped. Under HARQ, all
    that waited when the warm-up ended may have been in flight.
    """
    queue, meter = mt.queue, mt.meter
    start, drops = meter.now - sum(meter.ticks), mt.terminal.traffic.drop_late
    earlier_bits = queue.opening_bits if has_harq else 1
    delivered = queue.deliveries or []
    if queue.full_buffer and queue.delivered_bits:  # one packet, with the whole run as its window
        delivered = [(0, queue.delivered_bits, meter.now)]
    packets = [
        (arrival, max(bits - (earlier_bits if arrival < start else drops), 0), end)
        for arrival, bits, end in delivered
    ]
    levels = mt.parts.levels.values() if mt.parts else [meter.power]
    return Served(min(levels, key=attrgetter("active_w")), mt.awake, packets, meter.empty_at)


def lower_bound_j(
    world: World, clock: Clock, served: Sequence[Served], gains: Gains, limit_is_peak: bool
) -> float:
    """No schedule delivers these packets within their windows for a lower objective.

    Args:
        world: The cell.
        clock: The frames that count.
        served: By MT.
        gains: No lower than those on which bits were decoded.
        limit_is_peak: Whether the radiated power stays within `avg_power_w` at every instant.
    """
    mts = list(zip(world.mts, served, strict=True))
    packets = [packet_windows(world, clock, *mt) for mt in mts]
    details = choose_details(world, packets, gains)
    radios = [
        mt_radio(world, clock, *mt, own, detail == "wake-ups")
        for mt, own, detail in zip(mts, packets, details, strict=True)
    ]
    read = [number for number, detail in enumerate(details) if detail == "channel"]
    links = read_links(world, [mt.windows.frames for mt in radios], read, gains, limit_is_peak)

    total_j, terms, on_w = _floor_j(world, clock, served), [], []
    for (mt, each), detail, radio, link in zip(mts, details, radios, links, strict=True):
        if each.packets and detail != "wake-ups":
            terms.append(MtTerm(radio, link))
        else:
            total_j += paid_j(radio, 0.0)
        is_charged = each.empty_at is None and detail != "wake-ups"
        on_w.append(mt.weight * each.power.above_sleep_w if is_charged else 0.0)
    sends_control = all(mt.awake != "grants" for mt in served if mt.packets)
    bs = bs_radio(world, clock, [term.radio for term in terms], sends_control)
    return max(total_j + priced_j(world, bs, terms, on_w), 0.0) * (1 - _ROUNDING)


def _floor_j(world: World, clock: Clock, served: Sequence[Served]) -> float:
    """Every radio at its lowest power, for as long as it lives, and what common signals radiate."""
    _, _, lengths_s, shares = signal_symbols(world)
    signals_j = world.bs_power.slope * world.signals_power_w * float((lengths_s * shares).sum())
    total_j = world.bs_weight * (lowest_power_w(world.bs_power) * clock.duration_s + signals_j)
    for mt, each in zip(world.mts, served, strict=True):
        power, alive_s = each.power, clock.duration_s
        if each.empty_at is not None:
            alive_s = min(max(to_seconds(each.empty_at) - clock.start_s, 0.0), alive_s)
            if world.period_s and each.empty_at >= world.warmup_frames * to_ticks(world.period_s):
                # Its term takes it to finish the frame in which it ran out.
                total_j -= mt.weight * max(power.active_w, power.listening_w) * world.period_s
                total_j -= mt.weight * max(sleep.transition_j for sleep in power.sleeps)
                total_j -= mt.weight * power.ack_j
        total_j += mt.weight * lowest_power_w(power) * alive_s
    return total_j


def choose_details(world: World, packets: Sequence[Packets], gains: Gains) -> list[Detail]:
    """How closely each MT is followed. A run skips idle frames, so its bound must do so too.

    Less detail can only lower the bound. The choice rests on the packets, and not on the schedule.
    """
    details = [_detail(world, number, each, gains) for number, each in enumerate(packets)]
    if names := [
        mt.name for mt, each in zip(world.mts, details, strict=True) if each == "wake-ups"
    ]:
        more = f" and {len(names) - 1} more" if len(names) > 1 else ""
        warnings.warn(
            f"the genie bound is loose: it counts only the wake-ups of {names[0]}{more}, whose few "
            "packets could wait for very many frames; a shorter delay_budget_s would tighten it",
            ScenarioWarning,
            stacklevel=2,
        )
    return details


def _detail(world: World, number: int, packets: Packets, gains: Gains) -> Detail:
    frames, is_capped = int(packets.new_frames.sum()), has_cap(world.band)
    if world.period_s is None or frames <= (_FEW_WITH_CAP if is_capped else _FEW):
        return "channel"
    rate_bps = equal_power_bps(world, gains(int(packets.first[0]), np.array([number])))
    air_frames = packets.bits.sum() / max(rate_bps * world.data_time_s(), 1e-30)
    work_frames = air_frames + packets.bits.size
    if frames <= _FOR_CHANNEL * (air_frames if is_capped else work_frames):
        return "channel"
    return "cap" if is_capped and frames <= max(_FOR_CAP * work_frames, _FEW) else "wake-ups"
