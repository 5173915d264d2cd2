"""From a world and what a run delivered to each radio's windows and costs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from energy_models import PowerModel
from scenarios.schema.nodes import Awake
from scenarios.world import Terminal, World
from scheduler.kernels.compiler import Flags, Floats, Ints
from simulator.measure.genie.sleeping import (
    Packets,
    Radio,
    Sleeps,
    Visits,
    all_frames,
    edge_frames,
    in_order,
    lowest_power_w,
    pooled,
    sleep_states,
)
from simulator.ticks import to_seconds, to_ticks

_SLACK = 1e-6
"""Covers the checker's tolerances on bits, power and time."""


class Served(NamedTuple):
    """One MT in a run."""

    power: PowerModel  # as metered
    awake: Awake
    packets: Sequence[tuple[int, float, int]]  # arrival tick, bits after the warm-up, delivery tick
    empty_at: int | None = None  # the tick at which its battery ran out


class Clock(NamedTuple):
    """The frames after the warm-up."""

    frames: int
    start_s: float
    duration_s: float
    starts_s: Floats | None = None  # if they ran back to back


def mt_radio(
    world: World, clock: Clock, mt: Terminal, served: Served, packets: Packets, only_wake_ups: bool
) -> Radio:
    """With `only_wake_ups` its visits must not be paid.

    Any sleep then fits any gap, so a gap's cost is concave in its length, and the best visits
    lie on the windows' edges.
    """
    power = served.power
    windows = edge_frames(packets) if only_wake_ups else all_frames(packets, _carries_data(world))
    period_s, listening_s, least_s = world.period_s, world.control_s, _shortest_grant_s(world)
    if period_s and power.slot_s:
        slot, period = to_ticks(power.slot_s), to_ticks(period_s)
        least_s = to_seconds(period % slot or slot)
    if period_s and served.awake in ("drx", "always"):
        listening_s = period_s
    elif served.awake == "grants" or power.slot_s:  # a charged slot may hold the control symbols
        listening_s = 0.0
    lowest_w, size = lowest_power_w(power), windows.frames.size
    visits = Visits(
        active_w=mt.weight * (power.active_w - lowest_w),
        listening_w=mt.weight * (min(power.listening_w, power.active_w) - lowest_w),
        listening_s=listening_s,
        overhead_s=0.0,
        data_s=_data_s(world, clock, windows.frames),
        least_active_s=np.full(size, least_s),
        lead_s=np.zeros(size),
        # Under TDD several frames share an ACK.
        fixed_j=0.0 if "U" in world.tdd or not period_s else mt.weight * power.ack_j,
    )
    sleeps = _sleeps(world, power, mt.weight, _frames_alive(world, clock, served), listening_s)
    if only_wake_ups:
        sleeps = sleeps._replace(least_frames=0 * sleeps.least_frames)
    return Radio(windows, sleeps, visits)


def bs_radio(world: World, clock: Clock, mts: Sequence[Radio], sends_control: bool) -> Radio:
    busy, signals_s, leads_s = _common_signals(world)
    windows = pooled([mt.windows for mt in mts], busy)
    control_s = world.control_s if sends_control else 0.0
    least_s = np.full(windows.frames.size, control_s + _shortest_grant_s(world))
    lead_s = np.zeros(windows.frames.size)
    places = windows.frames.searchsorted(busy)
    least_s[places], lead_s[places] = signals_s, leads_s
    if world.bs_sleep == "hindsight" and world.period_s and not control_s:
        # Nothing need be sent at a frame's start, so a sleep may last up to its last symbol.
        leads_s = lead_s = np.maximum(world.period_s - least_s, 0)
    power = world.bs_power
    visits = Visits(
        active_w=world.bs_weight * (power.active_w - lowest_power_w(power)),
        listening_w=0.0,
        listening_s=0.0,
        overhead_s=control_s,
        data_s=_data_s(world, clock, windows.frames),
        least_active_s=least_s,
        lead_s=lead_s,
        fixed_j=0.0,
    )
    awake_s = min(control_s, signals_s.min(initial=np.inf)) - leads_s.max(initial=0.0)
    sleeps = _sleeps(world, power, world.bs_weight, clock.frames, awake_s)
    return Radio(windows, sleeps, visits)


def _common_signals(world: World) -> tuple[Ints, Floats, Floats]:
    """The frames that hold common signals, how long those last in each, and when they start."""
    frames, leads_s, lengths_s, _ = signal_symbols(world)
    busy, firsts = np.unique(frames, return_index=True)
    return busy, np.add.reduceat(lengths_s, firsts), leads_s[firsts]


def signal_symbols(world: World) -> tuple[Ints, Floats, Floats, Floats]:
    """For each symbol of common signals: its frame, its start and length in it, and its share
    of the band."""
    pattern, period_s, symbol_s = world.common_signals, world.period_s, world.band.symbol_s
    if pattern is None or period_s is None or world.slot_s is None:
        return np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0)
    repeats_s = np.arange(0, world.frames * period_s, pattern.slots * world.slot_s)
    starts_s = np.add.outer(repeats_s, symbol_s * np.array(list(pattern.band_shares))).ravel()
    shares = np.tile(list(pattern.band_shares.values()), repeats_s.size)
    frames = np.floor((starts_s + _SLACK * symbol_s) / period_s).astype(np.int64)
    leads_s = np.maximum(starts_s - frames * period_s, 0)
    lengths_s = np.minimum(symbol_s, period_s - leads_s) * (1 - _SLACK)
    kept = (world.warmup_frames <= frames) & (frames < world.frames)
    return frames[kept] - world.warmup_frames, leads_s[kept], lengths_s[kept], shares[kept]


def packet_windows(world: World, clock: Clock, mt: Terminal, served: Served) -> Packets:
    """From the first frame after a packet's arrival to the last whose data starts before its
    deadline, or to that of its delivery if that was later."""
    budget_s, packets = mt.traffic.delay_budget_s, served.packets
    bits = np.array([bits for _, bits, _ in packets], np.float64) * (1 - _SLACK)
    if clock.starts_s is None:
        assert world.period_s is not None
        period, skipped = to_ticks(world.period_s), world.warmup_frames
        wait = to_ticks(budget_s or world.frames * world.period_s) - to_ticks(world.control_s)
        frames = _frames_alive(world, clock, served)
        firsts = [max(-(-arrival // period) - skipped, 0) for arrival, _, _ in packets]
        lasts = [
            min((max(arrival + wait, end) - 1) // period - skipped, frames - 1)
            for arrival, _, end in packets
        ]
        first, last = np.array(firsts, np.int64), np.array(lasts, np.int64)
    else:
        arrival_s = np.array([to_seconds(arrival) for arrival, _, _ in packets])
        end_s = np.array([to_seconds(end) for _, _, end in packets])
        if world.max_time_s:  # without a limit, a frame must carry all that waits
            end_s = np.maximum(end_s, arrival_s + (budget_s or math.inf))
        first = clock.starts_s.searchsorted(arrival_s)
        last = np.maximum(clock.starts_s.searchsorted(end_s) - 1, first)
    return in_order(first, last, bits, _carries_data(world))


def _carries_data(world: World) -> Flags:
    return np.roll([kind != "U" for kind in world.tdd], -world.warmup_frames)


def _frames_alive(world: World, clock: Clock, served: Served) -> int:
    """With that in which its battery ran out."""
    if world.period_s is None or served.empty_at is None:
        return clock.frames
    frames = served.empty_at // to_ticks(world.period_s) + 1 - world.warmup_frames
    return min(max(frames, 0), clock.frames)


def _data_s(world: World, clock: Clock, frames: Ints) -> Floats:
    by_kind = np.array([min(world.data_time_s(kind), clock.duration_s) for kind in world.tdd])
    return by_kind[(frames + world.warmup_frames) % by_kind.size]


def _shortest_grant_s(world: World) -> float:
    return world.band.symbol_s * (1 - _SLACK) if world.on_grid else 0.0


def _sleeps(world: World, power: PowerModel, weight: float, frames: int, awake_s: float) -> Sleeps:
    """`awake_s`: the least part of a visit that neither of the sleeps around it can take."""
    if world.period_s is None:  # frames may take any time, so only the lowest power is certain
        return Sleeps(np.zeros(1), np.zeros(1), np.zeros(1, np.int64), 0.0, frames, True)
    period = to_ticks(world.period_s)
    states = sleep_states(power, weight, period, period - to_ticks(awake_s))
    return Sleeps(*states, world.period_s, frames, world.warmup_frames > 0)
