"""Settings that can run but are probably not what was meant."""

from collections.abc import Iterator, Sequence
from math import isclose, log2

import numpy as np
from numpy.typing import NDArray

from scenarios import standards
from scenarios.channels import propagation
from scenarios.channels.fading import profile_taps
from scenarios.schema.channel import Fixed, Modelled, Rayleigh, Tdl, Tr38901
from scenarios.schema.energy import RelativeUnits, Tr38864
from scenarios.schema.nodes import Drop, Mt
from scenarios.schema.scenario import Scenario, mean_power_w
from scenarios.schema.traffic import FullBuffer
from scenarios.traffic import Offer
from scenarios.world import World

# An MT beside a macro site reaches about 90 dB; no receiver works below about -40 dB.
PLAUSIBLE_SNR_DB = (-50, 120)
HIGHEST_NOISE_FIGURE_DB = 13  # of the MTs in 3GPP's studies
_ROUNDED_POWER = 1.01  # 80 W stands for 49 dBm


def link_budget_warnings(scenario: Scenario, mean_snr: NDArray[np.float64]) -> list[str]:
    """One message for MTs whose mean SNR is absurdly high, and one for absurdly low."""
    lowest_db, highest_db = PLAUSIBLE_SNR_DB
    with np.errstate(divide="ignore"):
        snr_db = 10 * np.log10(mean_snr)
    messages = []
    for absurd, word in ((snr_db > highest_db, "high"), (snr_db < lowest_db, "low")):
        if absurd.any():
            first, others = int(absurd.argmax()), int(absurd.sum()) - 1
            messages.append(
                f"MT {first} has a mean SNR of {snr_db[first]:.0f} dB, which is implausibly {word}"
                + (f" (as for {others} more)" if others else "")
                + f"; check {_suspects(scenario)}, bs.avg_power_w and radio.noise_dbm_per_hz"
            )
    return messages


def standard_warnings(scenario: Scenario, world: World) -> list[str]:
    """Settings under which the cell would do what no real one can."""
    messages, link = [], scenario.link
    if scenario.bs.avg_power_w > _ROUNDED_POWER * (most_w := mean_power_w(scenario)):
        limit = "bs.max_power_w" if scenario.bs.max_power_w else "its power model's rating"
        messages.append(
            f"bs.avg_power_w is {scenario.bs.avg_power_w:g} W, above {limit}, so the BS radiates "
            f"at most {most_w:.3g} W; lower it, or raise bs.max_power_w"
        )
    if (
        scenario.radio.nr
        and link.max_bits_per_hz is None
        and link.rates == "shannon"
        and not link.harq
    ):
        messages.append(
            "this NR carrier has no rate cap, so strong links carry more than NR can; set "
            f"link.max_bits_per_hz = {standards.HIGHEST_BITS_PER_HZ} (256QAM), or link.rates"
        )
    return [*messages, *_free_savings(scenario, world), *_dtx_warnings(scenario)]


def _free_savings(scenario: Scenario, world: World) -> Iterator[str]:
    """Settings that lower a radio's power, and take nothing from its link."""
    nr, band, bs = scenario.radio.nr, world.band, scenario.bs.energy
    radio_hz = nr.channel_hz if nr else band.subcarriers * band.subcarrier_hz
    mts = [mt.energy for mt in scenario.mt if mt.count and isinstance(mt.energy, RelativeUnits)]
    if isinstance(bs, Tr38864) and bs.active_share < 1:
        yield (
            "the saving of bs.energy.active_share is free: the muted units cost no array gain; "
            "bs.antennas.active_units has the true price"
        )
    if any(energy.bandwidth_hz and energy.bandwidth_hz < radio_hz for energy in mts):
        yield (
            "the saving of mt.energy.bandwidth_hz is free: the MT still receives on the whole "
            "band; mt.bandwidth_parts_hz has the true price"
        )
    if any(energy.receive_chains < 4 for energy in mts):
        yield (
            "the saving of mt.energy.receive_chains is free: the MT loses no gain and no layers; "
            "mt.antennas, with bs.antennas, has the true price"
        )


def _dtx_warnings(scenario: Scenario) -> Iterator[str]:
    bs, period_s = scenario.bs, scenario.frame.period_s
    if bs.sleep_after_s is not None and bs.sleep != "on-demand":
        yield 'bs.sleep_after_s has no effect without bs.sleep = "on-demand"'
    if not (bs.dtx and period_s):
        return
    _, on, offset = bs.dtx.in_frames(period_s)
    for key, frames in (("on_s", on), ("offset_s", offset)):
        if not isclose(asked_s := getattr(bs.dtx, key), used_s := frames * period_s, rel_tol=1e-3):
            yield f"cell DTX counts whole frames, so bs.dtx.{key} = {asked_s:g} becomes {used_s:g}"


def rough_capacity_bps(world: World, snr: float) -> float:
    """An MT's rate alone on the whole band at this SNR, with no fading."""
    band = world.band
    bits_per_hz = log2(1 + snr / (band.snr_gap * band.csi_margin))
    bits_per_hz = min(bits_per_hz, band.max_bits_per_hz or bits_per_hz)
    if band.rates_bits_per_hz and bits_per_hz > band.rates_bits_per_hz[0]:
        bits_per_hz = max(rate for rate in band.rates_bits_per_hz if rate <= bits_per_hz)
    time_share = 1.0
    if world.period_s:
        time_share = world.data_time_share
    elif world.max_time_s:
        time_share = world.max_time_s / (world.max_time_s + world.control_s)
    return time_share * band.data_share * band.subcarriers * band.subcarrier_hz * bits_per_hz


def runaway_warnings(
    world: World, mean_snr: NDArray[np.float64], offers: Sequence[Offer]
) -> list[str]:
    """A frame of free length carries all that waits, so in overload each outlasts the last."""
    if world.period_s or world.max_time_s:
        return []
    load = sum(
        (offer.mean_bps or 0) / capacity_bps
        for offer, snr in zip(offers, mean_snr.tolist(), strict=True)
        if offer.is_endless and not (offer.traffic.buffer_bits or offer.traffic.drop_late)
        if (capacity_bps := rough_capacity_bps(world, snr))
    )
    if load <= 1:
        return []
    return [
        f"the traffic needs about {load:.3g} times the cell's capacity, so back-to-back frames "
        "may grow without end; set frame.period_s or frame.max_time_s"
    ]


def _suspects(scenario: Scenario) -> str:
    if isinstance(scenario.channel, Modelled):
        return "the distances, channel.path_loss"
    if isinstance(scenario.channel, Fixed):
        return "channel.gain (linear, with the path loss)"
    return (
        "channel.values (dB or linear? a gain or a loss?), "
        "channel.mean_gain_db (if the trace lacks the path loss)"
    )


def notes(scenario: Scenario) -> list[str]:
    """Consequences of the settings that a reader of the results should know."""
    found = [
        *_radio_notes(scenario),
        *_link_notes(scenario),
        *_neighbour_notes(scenario),
        *_bs_notes(scenario),
        *_left_out(scenario),
    ]
    for index, table in enumerate(scenario.mt):
        if not table.count:
            continue
        about_mt = (*_place_notes(scenario, table), *_queue_notes(scenario, table))
        found += [f"mt.{index}: {note}" for note in about_mt]
    return found


def _radio_notes(scenario: Scenario) -> Iterator[str]:
    channel, radio = scenario.channel, scenario.radio
    if radio.nr and (unused := radio.nr.blocks % radio.nr.unit_blocks):
        yield (
            f"{unused} of {radio.nr.blocks} resource blocks go unused, because every unit is "
            f"{radio.nr.unit_blocks} blocks wide (radio.nr.blocks_per_unit)"
        )
    if isinstance(channel, Rayleigh) and scenario.link.csi_delay_frames:
        yield 'a "rayleigh" channel is drawn afresh each frame, so a delayed report says nothing'
    if isinstance(channel, Tdl):
        # The usual rule for the band over which the correlation stays above one half.
        spread_s = profile_taps(channel).delay_spread_s
        if 5 * spread_s * radio.unit_hz > 1:
            yield (
                f"a unit of {radio.unit_hz / 1e6:.3g} MHz is wider than the coherence bandwidth "
                f"({1e-6 / (5 * spread_s):.3g} MHz) but has the gain at its centre, which "
                "overstates both fades and the gain from choosing units"
            )


def _link_notes(scenario: Scenario) -> Iterator[str]:
    harq, nr, period_s = scenario.link.harq, scenario.radio.nr, scenario.frame.period_s
    if harq is None:
        return
    if scenario.radio.snr_gap_db:
        yield "radio.snr_gap_db has no effect, since link.harq has its own coding gaps"
    if (scenario.bs.max_power_w or 0) > _ROUNDED_POWER * scenario.bs.avg_power_w:
        yield "bs.max_power_w has no effect: under link.harq, bs.avg_power_w limits every symbol"
    if nr and period_s and (slots := round(period_s / nr.slot_s)) > harq.processes:
        yield f"link.harq.processes limits an MT to {harq.processes} of a frame's {slots} slots"


def _neighbour_notes(scenario: Scenario) -> Iterator[str]:
    figure_db = scenario.radio.noise_figure_db
    if scenario.neighbours and figure_db > HIGHEST_NOISE_FIGURE_DB:
        yield (
            f"radio.noise_figure_db is {figure_db:g}; if that includes a margin for interference, "
            "the neighbours now count twice"
        )


def _bs_notes(scenario: Scenario) -> Iterator[str]:
    power = scenario.bs.energy.power()
    rating_w, max_w = power.max_radiated_w, scenario.bs.max_power_w
    if rating_w and max_w and max_w > _ROUNDED_POWER * rating_w:
        yield f"bs.max_power_w is above the {rating_w:.3g} W that its power model covers"
    if power.slope < 1:
        yield f"the BS draws only {power.slope:.3g} W for each radiated watt; check bs.energy"


def _left_out(scenario: Scenario) -> Iterator[str]:
    """What 3GPP's energy studies have, and this NR cell lacks."""
    if scenario.radio.nr is None:
        return
    bs = scenario.bs
    if scenario.link.harq is None:
        yield "left out: link.harq, so there are no block errors, and no MT wakes for a repeat"
    if bs.common_signals is None:
        yield "left out: bs.common_signals, so an idle BS is too cheap"
    if isinstance(bs.energy, Tr38864) and bs.energy.reference_set == 1 and not scenario.frame.tdd:
        yield 'left out: frame.tdd; reference set 1 of TR 38.864 has "DDDSU"'
    if not (scenario.link.harq or bs.max_power_w or bs.energy.power().max_radiated_w):
        yield "left out: bs.max_power_w, so only the mean radiated power is limited"
    if any(
        isinstance(mt.energy, RelativeUnits) and mt.energy.charge == "symbol" for mt in scenario.mt
    ):
        yield "left out: TR 38.840's charge for whole slots, which flatters short grants"
    for key, cost in (
        ("sync", "deep sleep needs no SSB"),
        ("feedback", "ACKs and reports are free"),
    ):
        models = (mt.energy for mt in scenario.mt if isinstance(mt.energy, RelativeUnits))
        if not all(getattr(energy, key) for energy in models):
            yield f"left out: mt.energy.{key}, so {cost}, which flatters short wake-ups"
    if sum(mt.count for mt in scenario.mt if mt.drx and mt.drx.offset_s == 0) > 1:
        yield 'left out: mt.drx.offset_s = "random"; aligned on-durations flatter the BS'


def _place_notes(scenario: Scenario, mt: Mt) -> Iterator[str]:
    channel = scenario.channel
    if not isinstance(channel, Modelled):
        has_doppler = getattr(channel, "fading", None) not in (None, "rayleigh")
        if has_doppler and not mt.speed_mps:
            yield "speed_mps is 0, so its channel.fading never changes"
        if mt.distance_m or mt.drop or (mt.speed_mps and not has_doppler):
            unused = "place has" if has_doppler else "place and speed have"
            yield f'its {unused} no effect on a "{channel.model}" channel'
        return
    if not mt.speed_mps and (isinstance(channel, Tdl) or mt.movement != "stay"):
        yield "speed_mps is 0, so " + (
            "its channel never changes" if isinstance(channel, Tdl) else "it does not move"
        )
    if mt.speed_mps and isinstance(channel, Rayleigh) and mt.movement == "stay":
        yield 'speed_mps has no effect on a "rayleigh" channel while its movement is "stay"'
    reach_m = [mt.distance_m] if mt.distance_m else []
    if mt.drop and mt.distance_m and mt.movement != "radial":
        yield "drop has no effect, because distance_m is given"
    elif isinstance(mt.drop, Drop):
        reach_m += [mt.drop.min_m, mt.drop.max_m]
    if reach_m and isinstance(channel.path_loss, Tr38901):
        nearest_m, farthest_m = propagation.FIGURES[channel.path_loss.environment].valid_m
        if min(reach_m) < nearest_m or max(reach_m) > farthest_m:
            yield f"TR 38.901 covers {nearest_m:g} to {farthest_m:g} m; its formulas are extended"


def _queue_notes(scenario: Scenario, mt: Mt) -> Iterator[str]:
    traffic, period_s = mt.traffic, scenario.frame.period_s
    if mt.drx and period_s and mt.drx.on_s < period_s:
        yield "drx.on_s is shorter than a frame"
    if isinstance(traffic, FullBuffer):
        return
    if traffic.buffer_bits and getattr(traffic, "bits", 0) > traffic.buffer_bits:
        yield "no packet fits in traffic.buffer_bits"
    budget_s = traffic.delay_budget_s
    if budget_s and mt.drx and mt.drx.cycle_s - mt.drx.on_s > budget_s:
        yield "under DRX it may sleep for longer than its delay budget"
    if budget_s and period_s and period_s > budget_s and traffic.model != "per-frame":
        yield "a frame is longer than its delay budget"
