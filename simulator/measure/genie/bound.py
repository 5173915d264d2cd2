"""Adds up the radios' terms, at the best prices that a short search finds."""

import math
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from scenarios.world import World
from simulator.measure.genie.detail import choose_details
from simulator.measure.genie.links import Gains, read_links
from simulator.measure.genie.radios import (
    Clock,
    Served,
    bs_radio,
    mt_radio,
    packet_windows,
    signal_symbols,
)
from simulator.measure.genie.search import climb
from simulator.measure.genie.sending import Prices
from simulator.measure.genie.sleeping import Radio, lowest_power_w
from simulator.measure.genie.terms import MtTerm, paid_j, price_of_time_w
from simulator.ticks import to_seconds, to_ticks

_ROUNDING = 1e-9
_RISING = 2.0 ** np.arange(-4, 5)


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
    return max(total_j + _priced_j(world, bs, terms, on_w), 0.0) * (1 - _ROUNDING)


def _priced_j(world: World, bs: Radio, mts: Sequence[MtTerm], on_w: Sequence[float]) -> float:
    """The terms of the BS and of the MTs whose sending is counted.

    The BS is paid `time_w` for each second of data. The MTs pay `limit_w` of that for their share
    of its power, and the rest for their share of the band. A negative rest pays them for being
    on, and must stay within `on_w`, what that is sure to cost each MT of the cell.
    """
    radiating_w = world.bs_weight * world.bs_power.slope * world.avg_power_w

    def prices(time_w: float, limit_w: float) -> Prices:
        return Prices(time_w - limit_w, radiating_w + limit_w)

    @cache
    def value_j(time_w: float, limit_w: float) -> float:
        return paid_j(bs, time_w) + math.fsum(mt.value_j(prices(time_w, limit_w)) for mt in mts)

    own_w = price_of_time_w(bs, math.fsum(mt.air_s for mt in mts))

    def at_time_price(time_w: float) -> float:
        return value_j(time_w, 0.0)

    time_w = climb(at_time_price, own_w, own_w + (own_w + radiating_w + max(on_w)) * _RISING)
    if time_w == own_w:
        time_w = climb(at_time_price, own_w, own_w * np.array([0.97, 0.9, 0.8, 0.6]))
    limits_w = (time_w + min(on_w)) * np.array([0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 0.95, 1])
    limit_w = climb(partial(value_j, time_w), 0.0, limits_w)
    return paid_j(bs, time_w) + math.fsum(mt.best_value_j(prices(time_w, limit_w)) for mt in mts)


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
