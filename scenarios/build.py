"""From a validated scenario to the world of one replication."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, inf, log10
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from energy_models import PowerModel, SleepState
from energy_models.model import with_active_share
from energy_models.presets import TR38840_SWITCHING_ABOVE_SLEEP
from scenarios import limits
from scenarios.channels.build import (
    AnyChannel,
    FadingChannel,
    FixedChannel,
    antenna_array,
    build_channel,
    modelled_channel,
)
from scenarios.channels.layers import ClusterChannel
from scenarios.channels.network import Attachment, Layout
from scenarios.channels.path_gains import PathGains
from scenarios.errors import ScenarioError, ScenarioWarning
from scenarios.plausibility import link_budget_warnings, runaway_warnings, standard_warnings
from scenarios.schema.energy import MtEnergy, OnOff, RelativeUnits
from scenarios.schema.fields import BadKey
from scenarios.schema.nodes import CommonSignals, Mt
from scenarios.schema.radio import Link, Nr
from scenarios.schema.scenario import (
    Scenario,
    check_frame_packets,
    check_pairs,
    control_symbols,
    data_power_share,
    mean_power_w,
    mt_antennas,
    peak_power_w,
    running_share,
    stated_subcarriers,
)
from scenarios.standards import SYMBOLS_PER_SLOT
from scenarios.streams import Purpose, Streams, mt_streams
from scenarios.traffic import Offer, build_traffic
from scenarios.world import (
    Band,
    BandwidthPart,
    BlockLink,
    Mcs,
    NetworkCell,
    Position,
    SignalPattern,
    Switching,
    Terminal,
    World,
)


@dataclass(frozen=True)
class Assembly:
    """A world, and what was learnt of its MTs while building it."""

    world: World
    channel: AnyChannel
    mean_snr: NDArray[np.float64]  # with `avg_power_w` spread evenly; SINR among neighbours
    offers: tuple[Offer, ...]


class _Member(NamedTuple):
    """One MT of a scenario."""

    number: int
    table_index: int
    table: Mt
    copy: int  # among its table's MTs
    streams: Streams


def build_world(scenario: Scenario, replication: int = 0) -> World:
    """As `build_worlds`, for a scenario of one cell."""
    if scenario.network:
        raise ScenarioError("network: has a world for each cell, which build_worlds gives")
    return build_worlds(scenario, replication)[0]


def build_worlds(scenario: Scenario, replication: int = 0) -> list[World]:
    """Draw one replication, by cell, reading any traces. Warns of an absurd link budget or load."""
    cells = assemble_cells(scenario, replication)
    for message in doubts(scenario, *cells):
        warnings.warn(message, ScenarioWarning, stacklevel=2)
    return [cell.world for cell in cells]


def doubts(scenario: Scenario, *cells: Assembly) -> list[str]:
    """Warnings of an implausible link budget or load, and of departures from the standards."""
    first = cells[0]  # the cells of a network are alike, and their frames have a period
    numbers = np.concatenate([cell.world.mt_numbers for cell in cells])
    mean_snr = np.concatenate([cell.mean_snr for cell in cells])[numbers.argsort()]
    return [
        *link_budget_warnings(scenario, mean_snr),
        *runaway_warnings(first.world, first.mean_snr, first.offers),
        *standard_warnings(scenario, first.world),
    ]


def assemble(scenario: Scenario, replication: int) -> Assembly:
    """The scenario's first cell, which is its only one unless it has a [network]."""
    return assemble_cells(scenario, replication)[0]


def assemble_cells(scenario: Scenario, replication: int) -> list[Assembly]:
    """By cell number."""
    if scenario.network is None:
        members = _members(scenario, replication)
        return [_cell(scenario, members, build_channel(scenario, [mt.streams for mt in members]))]
    layout = Layout(scenario)
    cells = len(layout.sectors)
    tables = tuple(table.model_copy(update={"count": table.count * cells}) for table in scenario.mt)
    attached: list[list[tuple[_Member, Attachment]]] = [[] for _ in range(cells)]
    for mt in _members(scenario.model_copy(update={"mt": tables}), replication):
        attachment = layout.attach(mt.table, mt.streams)
        attached[attachment.sector].append((mt, attachment))
    return [
        _network_cell(scenario, layout, column, attached[column])
        for column in np.argsort(layout.numbers).tolist()
    ]


def _members(scenario: Scenario, replication: int) -> list[_Member]:
    copies = [
        (at, table, copy) for at, table in enumerate(scenario.mt) for copy in range(table.count)
    ]
    streams = mt_streams(scenario, replication)
    return [_Member(number, *copy, streams[number]) for number, copy in enumerate(copies)]


def _network_cell(
    scenario: Scenario, layout: Layout, column: int, attached: list[tuple[_Member, Attachment]]
) -> Assembly:
    assert scenario.network is not None
    members, attachments = [mt for mt, _ in attached], [attachment for _, attachment in attached]
    radio, subcarriers = scenario.radio, stated_subcarriers(scenario) or 1
    channel: AnyChannel = FixedChannel(np.zeros((0, subcarriers)))
    if members:
        tables, streams = [mt.table for mt in members], [mt.streams for mt in members]
        channel = modelled_channel(scenario, tables, PathGains(attachments), streams)
    gains = np.reshape([each.sector_gains for each in attachments], (-1, len(layout.sectors)))
    noise_w = radio.noise_w_per_hz * radio.unit_hz * subcarriers
    snr = gains[:, column] * mean_power_w(scenario) / noise_w
    gains[:, column] = 0
    cell = NetworkCell(
        number=layout.numbers[column],
        column=column,
        site=layout.sectors[column],
        off=not layout.running[column],
        mt_numbers=tuple(mt.number for mt in members),
        uncovered=tuple((snr < 10 ** (scenario.network.coverage_snr_db / 10)).tolist()),
        other_gains=gains,
        report_memory_s=scenario.network.report_memory_s,
    )
    assembly = _cell(scenario, members, channel, gains.sum(axis=1))
    world = replace(assembly.world, cell=cell)
    if cell.off:
        deepest = min(world.bs_power.sleeps, key=attrgetter("power_w"))
        asleep = replace(world.bs_power, sleeps=(SleepState(deepest.name, deepest.power_w),))
        world = replace(world, bs_power=asleep, common_signals=None)
    return replace(assembly, world=world)


def _cell(
    scenario: Scenario,
    members: Sequence[_Member],
    channel: AnyChannel,
    others_gain: NDArray[np.float64] | float = 0.0,
) -> Assembly:
    """`others_gain` is by MT: the sum of the gains from a network's other cells."""
    frame, radio = scenario.frame, scenario.radio
    band = _band(scenario, channel.subcarriers)
    used_hz = band.subcarriers * band.subcarrier_hz
    radio_hz = radio.nr.channel_hz if radio.nr else used_hz
    power_share = data_power_share(scenario)
    snr_per_gain = power_share * mean_power_w(scenario) / (band.noise_w_per_hz * used_hz)
    mean_snr = np.asarray(channel.mean_gain) * snr_per_gain / (1 + others_gain * snr_per_gain)

    offers: list[Offer] = []
    mts: list[Terminal] = []
    for number, at, table, copy, stream in members:
        offer = build_traffic(table.traffic, stream, scenario, copy=copy, copies=table.count)
        offers.append(offer)
        snr = float(mean_snr[len(mts)])
        mts.append(
            Terminal(
                name=_name(table, copy, number),
                class_name=table.name or f"mt.{at}",
                weight=table.weight,
                power=_mt_power(scenario, table, radio_hz),
                switching=_switching(scenario, table),
                traffic=offer.traffic,
                awake=table.awake,
                drx=table.drx,
                tuned_drx=table.tuned_drx,
                drx_draw=stream.open(Purpose.DRX_OFFSET).random(),
                battery_j=table.battery_j,
                weight_follows_battery=table.weight_follows_battery,
                position=_position(channel, len(mts)),
                mean_sinr_db=10 * log10(snr) if snr > 0 else -inf,
                antennas=mt_antennas(scenario, table),
            )
        )
    try:  # the size of a trace is known only now
        check_pairs(len(mts), channel.subcarriers)
        check_frame_packets(frame, sum(offer.frame_packets for offer in offers))
    except BadKey as error:
        raise ScenarioError(str(error)) from None

    signals, max_power_w = scenario.bs.common_signals, peak_power_w(scenario)
    world = World(
        frames=scenario.frames,
        warmup_frames=scenario.warmup_frames,
        on_grid=frame.grid == "symbol",
        period_s=frame.period_s,
        max_time_s=frame.max_time_s,
        control_s=control_symbols(scenario) * band.symbol_s,
        slot_s=radio.nr.slot_s if radio.nr else None,
        tdd=frame.tdd or "D",
        common_signals=signal_pattern(signals, radio.nr) if signals and radio.nr else None,
        band=band,
        channel=channel,
        avg_power_w=power_share * mean_power_w(scenario),
        signals_power_w=running_share(scenario) * mean_power_w(scenario),
        max_power_w=power_share * max_power_w if max_power_w < limits.MAX_POWER_W else None,
        budget=scenario.bs.budget,
        bs_weight=scenario.bs.weight,
        bs_power=with_active_share(scenario.bs.energy.power(), running_share(scenario)),
        mts=tuple(mts),
        bs_sleep=scenario.bs.sleep,
        bs_sleep_after_s=scenario.bs.sleep_after_s,
        dtx=scenario.bs.dtx,
        antennas=antenna_array(scenario),
        max_grants=scenario.link.max_grants,
    )
    world = with_block_link(world, scenario.link, [mt.streams for mt in members])
    return Assembly(world, channel, mean_snr, tuple(offers))


def _position(channel: AnyChannel, mt: int) -> Position:
    if isinstance(channel, FadingChannel | ClusterChannel):
        return channel.paths.placements[mt].start
    return Position()


def _band(scenario: Scenario, subcarriers: int) -> Band:
    radio, link = scenario.radio, scenario.link
    return Band(
        subcarriers=subcarriers,
        subcarrier_hz=radio.unit_hz,
        symbol_s=radio.step_s,
        data_share=radio.data_share,
        noise_w_per_hz=radio.noise_w_per_hz,
        snr_gap=10 ** (radio.snr_gap_db / 10),
        max_bits_per_hz=link.max_bits_per_hz,
        rates_bits_per_hz=link.allowed_rates,
        csi_delay_frames=link.csi_delay_frames,
        csi_margin=10 ** (link.margin_db / 10),
        csi_after_sleep=link.csi_after_sleep,
    )


def _name(table: Mt, copy: int, index: int) -> str:
    if table.name is None:
        return f"MT {index}"
    return table.name if table.count == 1 else f"{table.name} {copy}"


def _mt_energy(scenario: Scenario, table: Mt) -> MtEnergy:
    """With antennas, an MT runs no more receive chains than it has antennas."""
    if scenario.bs.antennas and isinstance(energy := table.energy, RelativeUnits):
        chains = min(energy.receive_chains, mt_antennas(scenario, table))
        return energy.model_copy(update={"receive_chains": chains})
    return table.energy


def _switching(scenario: Scenario, table: Mt) -> Switching | None:
    energy, nr, period_s = _mt_energy(scenario, table), scenario.radio.nr, scenario.frame.period_s
    can_switch = table.bandwidth_parts_hz or scenario.bs.antennas
    if not (can_switch and nr and period_s and isinstance(energy, RelativeUnits)):
        return None
    widths_hz = sorted(table.bandwidth_parts_hz) or [nr.channel_hz]
    switch_frames, timer_frames = (
        ceil(time_s / period_s * (1 - 1e-9))
        for time_s in (_switch_s(table, nr), table.bandwidth_timer_s)
    )
    return Switching(
        tuple(BandwidthPart(width_hz, nr.units_within(width_hz)) for width_hz in widths_hz),
        energy.receive_chains,
        switch_frames,
        timer_frames,
        partial(_scaled_power, energy, nr.slot_s),
        bool(table.bandwidth_parts_hz),
    )


def _switch_s(table: Mt, nr: Nr) -> float:
    return table.bandwidth_switch_s or PART_SWITCH_SLOTS[nr.numerology] * nr.slot_s


def _scaled_power(energy: RelativeUnits, slot_s: float, width_hz: float, chains: int) -> PowerModel:
    return energy.model_copy(update={"receive_chains": chains}).power(width_hz, slot_s)


def _mt_power(scenario: Scenario, table: Mt, radio_hz: float) -> PowerModel:
    """The MT's power model on its widest part, with the slot by which it is charged, if any."""
    energy, nr, period_s = _mt_energy(scenario, table), scenario.radio.nr, scenario.frame.period_s
    if nr and isinstance(energy, RelativeUnits):
        power = energy.power(max(table.bandwidth_parts_hz, default=radio_hz), nr.slot_s)
        switching_w = energy.unit_w * TR38840_SWITCHING_ABOVE_SLEEP
        power = replace(power, switch_j=switching_w * _switch_s(table, nr))
    else:
        power = energy.power(radio_hz)
    charge = "symbol" if isinstance(table.energy, OnOff) else table.energy.charge
    if charge == "symbol" or (charge is None and nr is None):
        return power
    return replace(power, slot_s=min(filter(None, (nr.slot_s if nr else None, period_s))))


PART_SWITCH_SLOTS = 3, 5, 9, 18
"""By numerology, for a type 2 UE (TS 38.133 Table 8.6.2-1)."""
CODING_GAPS_DB = {2: 0.75, 4: 1.4, 6: 2.0, 8: 2.5}
"""How far an endless block falls short of Shannon's limit, by its modulation's bits. They are
fitted to the throughputs in docs/calibration.md."""
PLANNING_GAP_DB = 3.0
"""The one gap that schedulers plan with. It allows for a block's length and the step to an MCS."""


def with_block_link(world: World, link: Link, streams: Sequence[Streams]) -> World:
    """A block has one power throughout, so the limit on the mean holds in every symbol."""
    if link.harq is None:
        return world
    table = (Mcs(rate, bits, 10 ** (CODING_GAPS_DB[bits] / 10)) for rate, bits in link.allowed_mcs)
    mcs = tuple(sorted(table))
    band = replace(
        world.band, snr_gap=10 ** (PLANNING_GAP_DB / 10), max_bits_per_hz=mcs[-1].bits_per_hz
    )
    if link.allowed_rates:
        band = replace(band, max_bits_per_hz=link.allowed_rates[-1])
    harq = BlockLink(link.harq, mcs, tuple(streams))
    return replace(world, band=band, max_power_w=world.avg_power_w, harq=harq)


# TS 38.213 clause 4.1, cases A and C.
SSB_BLOCKS, SSB_SYMBOLS, SSB_FIRST_SYMBOLS = 20, 4, (2, 8)


def signal_pattern(signals: CommonSignals, nr: Nr) -> SignalPattern:
    burst_slots = round(signals.period_s / nr.slot_s)
    blocks: Counter[int] = Counter()  # by symbol
    for burst in range(signals.bursts):
        for ssb in range(signals.ssbs):
            slot = burst * burst_slots + ssb // 2
            first = slot * SYMBOLS_PER_SLOT + SSB_FIRST_SYMBOLS[ssb % 2]
            blocks.update(dict.fromkeys(range(first, first + SSB_SYMBOLS), SSB_BLOCKS))
    if signals.sib1_blocks:
        sib1_symbols = range(signals.sib1_slots * SYMBOLS_PER_SLOT)
        blocks.update(dict.fromkeys(sib1_symbols, signals.sib1_blocks))
    return SignalPattern(
        burst_period_s=burst_slots * nr.slot_s,
        slots=signals.bursts * burst_slots,
        band_shares={symbol: min(blocks[symbol] / nr.blocks, 1.0) for symbol in sorted(blocks)},
    )
