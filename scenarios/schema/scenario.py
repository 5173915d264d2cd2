"""A whole scenario, and the rules that tie its tables together."""

from math import inf, isclose, lcm
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, Strict, model_validator

from scenarios import limits, standards
from scenarios.schema.channel import (
    ChannelSettings,
    Fixed,
    Modelled,
    Neighbours,
    Network,
    Rayleigh,
    Tr38901,
)
from scenarios.schema.fields import BadKey, Number, Settings, Whole
from scenarios.schema.files import ChannelTrace
from scenarios.schema.nodes import Bs, Mt
from scenarios.schema.radio import DEFAULT_SUBCARRIERS, Frame, Link, Radio
from scenarios.schema.traffic import FullBuffer, Replayed, packets_per_s

_ROUNDING = 1e-9  # a period of 14 symbols may divide to 13.999...


class Scenario(Settings):
    """A validated scenario: one BS, its MTs, their channels and their traffic."""

    format: Annotated[Whole, Field(ge=1, le=limits.FORMAT)] = limits.FORMAT
    """Version of the file format. In 1 an MT's random draws follow from its index among all MTs,
    and in 2 from its table's name."""
    description: Annotated[str, Strict()] = ""
    """One line on what the scenario is."""
    seed: Annotated[Whole, Field(ge=0, le=limits.MAX_SEED)] = 1
    """Fixes every random draw."""
    frames: Annotated[Whole, Field(ge=1, le=limits.MAX_FRAMES)] = 200
    """Length of a run, with the warm-up."""
    warmup_frames: Annotated[Whole, Field(ge=0, le=limits.MAX_FRAMES)] = 0
    """Frames at the start that results leave out."""
    schedulers: Annotated[
        tuple[Annotated[str, Strict(), Field(min_length=1)], ...], Field(min_length=1)
    ] = ("d-tdma", "ofdma", "ts-ofdma")
    """What is compared when no scheduler is named."""
    traffic_scale: Annotated[Number, Field(ge=0, le=limits.MAX_TRAFFIC_SCALE)] = 1.0
    """Multiplies the arrival rate of all "poisson" and "ftp3" traffic. A higher scale keeps every
    packet of a lower one, at the same time, and adds others."""
    frame: Frame = Frame()
    """How time is divided."""
    radio: Radio = Radio()
    """The band and the noise."""
    link: Link = Link()
    """Rates and channel knowledge."""
    channel: ChannelSettings = Rayleigh()
    """The gain from the BS to each MT."""
    neighbours: Neighbours | None = None
    """Other cells, which interfere. Left out: none."""
    network: Network | None = None
    """Many cells, which all schedule. Left out: one cell."""
    bs: Bs = Bs()
    """The base station."""
    mt: Annotated[tuple[Mt, ...], Field(min_length=1, max_length=limits.MAX_MTS)]
    """The terminals, as one or more `[[mt]]` tables."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for check in (_check_size, _check_frame, _check_slots, _check_channel, _check_mts):
            check(self)
        _check_network(self)
        _check_surroundings(self)
        _check_antennas(self)
        _check_link(self)
        _check_bs_sleep(self)
        return self


def mt_count(scenario: Scenario) -> int:
    """In a network, the mean for each cell."""
    return sum(table.count for table in scenario.mt)


def mt_antennas(scenario: Scenario, table: Mt) -> int:
    return table.antennas or (4 if scenario.bs.antennas else 1)


def mean_power_w(scenario: Scenario) -> float:
    """The limit on the BS's mean radiated power, which never exceeds that on its peak."""
    return min(scenario.bs.avg_power_w, peak_power_w(scenario))


def running_share(scenario: Scenario) -> float:
    """Of the BS's transceiver units. Those that are muted radiate nothing."""
    array = scenario.bs.antennas
    return array.active_units / array.units if array and array.active_units else 1.0


def data_power_share(scenario: Scenario) -> float:
    """What muting and `bs.power_offset_db` leave of the limits on radiated power, for data."""
    return running_share(scenario) * 10 ** (scenario.bs.power_offset_db / 10)


def peak_power_w(scenario: Scenario) -> float:
    """`limits.MAX_POWER_W` stands for no limit."""
    bs = scenario.bs
    return bs.max_power_w or bs.energy.power().max_radiated_w or limits.MAX_POWER_W


def control_symbols(scenario: Scenario) -> int:
    if scenario.frame.control_symbols is not None:
        return scenario.frame.control_symbols
    return 2 if scenario.radio.nr else 0


def stated_subcarriers(scenario: Scenario) -> int | None:
    """The number of subcarriers; None if only a trace file can tell."""
    if isinstance(scenario.channel, Modelled):
        return scenario.radio.units or DEFAULT_SUBCARRIERS
    if isinstance(scenario.channel, Fixed):
        return len(scenario.channel.gain[0])
    return scenario.radio.units


def check_pairs(mts: int, subcarriers: int) -> None:
    if mts * subcarriers > limits.MAX_PAIRS:
        raise BadKey(
            "mt",
            f"{mts:,} MTs × {subcarriers:,} subcarriers is past the limit of "
            f"{limits.MAX_PAIRS:,} pairs",
        )


def check_frame_packets(frame: Frame, packets: float) -> None:
    if packets > limits.MAX_PACKETS_PER_FRAME:
        span = "frame" if frame.period_s or frame.max_time_s else "second"
        raise BadKey(
            "mt.traffic",
            f"{packets:,.0f} packets a {span} is past the limit of "
            f"{limits.MAX_PACKETS_PER_FRAME:,}; use fewer, larger packets",
        )


def _check_size(scenario: Scenario) -> None:
    mts = mt_count(scenario)
    if not mts:
        raise BadKey("mt.count", "is 0 in every [[mt]] table; at least one MT must remain")
    if mts > limits.MAX_MTS:
        raise BadKey("mt.count", f"{mts:,} MTs in all is past the limit of {limits.MAX_MTS:,}")
    check_pairs(mts, stated_subcarriers(scenario) or 1)
    scale = scenario.traffic_scale
    if 0 < scale < limits.MIN_TRAFFIC_SCALE:
        raise BadKey("traffic_scale", f"must be 0, or at least {limits.MIN_TRAFFIC_SCALE:g}")
    rate_per_s = sum(table.count * packets_per_s(table.traffic, scale) for table in scenario.mt)
    check_frame_packets(scenario.frame, rate_per_s * scenario.frame.span_s)
    if scenario.warmup_frames >= scenario.frames:
        raise BadKey(
            "warmup_frames",
            f"must be less than frames ({scenario.frames}), which includes the warm-up, but is "
            f"{scenario.warmup_frames}; shorten it (--warmup) or run more frames",
        )
    if scenario.frames * (scenario.frame.period_s or 0) > limits.MAX_RUN_S:
        raise BadKey("frames", f"with this period, is past the limit of {limits.MAX_RUN_S:g} s")


def _check_frame(scenario: Scenario) -> None:
    frame, symbol_s = scenario.frame, scenario.radio.step_s
    if scenario.link.rates != "shannon" and frame.grid != "symbol":
        raise BadKey("link.rates", 'a table of rates needs frame.grid = "symbol"')
    spans = (
        ("period_s", frame.period_s, control_symbols(scenario)),
        ("max_time_s", frame.max_time_s, 0),
    )
    for key, span_s, control in spans:
        if span_s is None:
            continue
        symbols = span_s / symbol_s
        if symbols + _ROUNDING < control + 1 and (control or frame.grid == "symbol"):
            raise BadKey(
                f"frame.{key}",
                f"{span_s:g} s is {symbols:.3g} symbols of {symbol_s:g} s, but must hold "
                + (f"{control} for control and " if control else "")
                + "at least one for data",
            )
        if symbols > limits.MAX_SYMBOLS_PER_FRAME:
            raise BadKey(
                f"frame.{key}",
                f"{symbols:.3g} symbols is past the limit of {limits.MAX_SYMBOLS_PER_FRAME:,}",
            )


def _check_slots(scenario: Scenario) -> None:
    """TDD and common signals, which are laid out in slots."""
    frame, nr, signals = scenario.frame, scenario.radio.nr, scenario.bs.common_signals
    if frame.tdd:
        if frame.period_s is None or (nr and not isclose(frame.period_s, nr.slot_s)):
            one_slot = f" = {nr.slot_s:g}, one slot" if nr else ""
            raise BadKey("frame.tdd", f"needs frame.period_s{one_slot}")
        downlink = frame.period_s * standards.SPECIAL_SLOT_SYMBOLS / standards.SYMBOLS_PER_SLOT
        room = downlink / scenario.radio.step_s + _ROUNDING - control_symbols(scenario)
        if "S" in frame.tdd and room < (1 if frame.grid == "symbol" else 2 * _ROUNDING):
            raise BadKey("frame.tdd", "a special slot has no room for data after its control")
    if signals is None:
        return
    if nr is None or frame.period_s is None:
        raise BadKey("bs.common_signals", "needs radio.nr and frame.period_s")
    slots = round(signals.period_s / nr.slot_s)
    if not isclose(signals.period_s, slots * nr.slot_s) or slots < signals.slots:
        raise BadKey(
            "bs.common_signals.period_s",
            f"must be whole slots of {nr.slot_s:g} s, and at least the {signals.slots} of a burst",
        )
    if frame.tdd and (slots % len(frame.tdd) or "U" in (frame.tdd * 8)[: signals.slots]):
        raise BadKey(
            "bs.common_signals",
            f"a burst takes {signals.slots} of every {slots} slots, and some of those are uplink "
            f"in frame.tdd = {frame.tdd!r}",
        )


def _check_bs_sleep(scenario: Scenario) -> None:
    bs, period_s, tdd = scenario.bs, scenario.frame.period_s, scenario.frame.tdd or "D"
    if bs.sleep == "on-demand" and period_s is None:
        raise BadKey("bs.sleep", '"on-demand" needs frame.period_s')
    if bs.dtx is None:
        return
    if period_s is None:
        raise BadKey("bs.dtx", "needs frame.period_s")
    cycle, _, _ = bs.dtx.in_frames(period_s)
    if not isclose(cycle * period_s, bs.dtx.cycle_s, rel_tol=1e-6):
        raise BadKey("bs.dtx.cycle_s", f"must be whole frames of {period_s:g} s")
    if (frames := lcm(cycle, len(tdd))) > limits.MAX_DTX_FRAMES:
        raise BadKey(
            "bs.dtx.cycle_s",
            f"with frame.tdd, repeats only after {frames:,} frames, which is past the limit of "
            f"{limits.MAX_DTX_FRAMES:,}",
        )
    if not bs.dtx.mask(tdd, period_s).strip("U-"):
        raise BadKey(
            "bs.dtx",
            f"every active period lies in the uplink slots of frame.tdd = {tdd!r}, so no MT could "
            "ever be reached; change offset_s or on_s",
        )


def _check_link(scenario: Scenario) -> None:
    frame, link, nr = scenario.frame, scenario.link, scenario.radio.nr
    if link.csi_after_sleep != "fresh" and frame.period_s is None:
        raise BadKey("link.csi_after_sleep", "needs frame.period_s")
    if link.harq is None:
        return
    if frame.period_s is None or frame.grid != "symbol":
        raise BadKey("link.harq", 'needs frame.period_s and frame.grid = "symbol"')
    if nr and not isclose(frame.period_s, round(frame.period_s / nr.slot_s) * nr.slot_s):
        raise BadKey("link.harq", f"needs frame.period_s to be whole slots of {nr.slot_s:g} s")
    symbol_s = scenario.radio.step_s
    room_s = min(frame.period_s - control_symbols(scenario) * symbol_s, frame.max_time_s or inf)
    symbols = int(room_s / symbol_s + _ROUNDING)
    if symbols < standards.FEWEST_SYMBOLS:
        raise BadKey("link.harq", "a transport block needs 2 symbols, but a frame has 1 for data")
    if symbols <= link.harq.dmrs_symbols:
        raise BadKey("link.harq.dmrs_symbols", f"leaves no data in a frame's {symbols} symbols")


def _check_channel(scenario: Scenario) -> None:
    channel, radio = scenario.channel, scenario.radio
    if isinstance(channel, Fixed):
        rows, columns, mts = len(channel.gain), len(channel.gain[0]), mt_count(scenario)
        if rows not in (1, mts):
            raise BadKey("channel.gain", f"has {rows} rows; give one, or one for each of {mts} MTs")
        if radio.units not in (None, columns):
            raise BadKey(
                "channel.gain", f"has {columns} columns, but the radio {radio.units} subcarriers"
            )
    if not isinstance(channel, Modelled):
        return
    if isinstance(channel.path_loss, Tr38901) and not 0.5e9 <= radio.carrier_hz <= 100e9:
        raise BadKey("radio.carrier_hz", "TR 38.901 path loss holds from 0.5e9 to 100e9 Hz")
    for index, table in enumerate(scenario.mt):
        if table.distance_m is None and table.drop is None and not scenario.network:
            raise BadKey(f"mt.{index}.distance_m", "is missing; the path loss needs it, or a drop")


def _check_network(scenario: Scenario) -> None:
    if (network := scenario.network) is None:
        return
    if scenario.neighbours:
        raise BadKey(
            "network", "does not go with [neighbours], as its own cells are the neighbours"
        )
    if scenario.link.harq is None:
        raise BadKey(
            "network",
            "needs link.harq, since a cell cannot know what the others will send, and so some "
            "blocks must fail; `harq = {}` takes the defaults",
        )
    for index, table in enumerate(scenario.mt):
        if table.distance_m or table.drop not in (None, "cell"):
            raise BadKey(
                f"mt.{index}.{'distance_m' if table.distance_m else 'drop'}",
                "does not go with [network], which drops MTs evenly over its area; leave it out",
            )
        if table.movement != "stay":
            raise BadKey(f"mt.{index}.movement", 'must be "stay" in a network: it has no handover')
    if network.file is None:
        check_network_size(scenario, 3 * network.sites)


def check_network_size(scenario: Scenario, cells: int) -> None:
    assert scenario.network is not None
    off, subcarriers = set(scenario.network.off), stated_subcarriers(scenario) or 1
    if off and max(off) >= cells:
        raise BadKey("network.off", f"has cell {max(off)}, but the cells are 0 to {cells - 1}")
    if len(off) == cells:
        raise BadKey("network.off", "has every cell; at least one must run")
    if (mts := mt_count(scenario)) * cells > limits.MAX_MTS:
        raise BadKey(
            "mt.count",
            f"{mts:,} MTs in each of {cells} cells is past the limit of {limits.MAX_MTS:,} in all",
        )
    if cells * subcarriers > limits.MAX_CELL_PAIRS:
        raise BadKey(
            "network",
            f"{cells} cells × {subcarriers:,} subcarriers is past the limit of "
            f"{limits.MAX_CELL_PAIRS:,} pairs; use fewer, wider subcarriers",
        )
    check_pairs(mts * cells, subcarriers)


def _check_surroundings(scenario: Scenario) -> None:
    """Neighbours and buildings."""
    channel, obstacle = scenario.channel, None
    if not isinstance(channel, Modelled):
        obstacle = f'needs a "rayleigh" or "tdl" channel; a "{channel.model}" one has no places'
    elif isinstance(channel.path_loss, Tr38901) and channel.path_loss.environment.startswith("inh"):
        obstacle = f'needs sites outdoors, not the office "{channel.path_loss.environment}"'
    others = "network" if scenario.network else "neighbours" if scenario.neighbours else None
    if others and obstacle:
        raise BadKey(others, obstacle)
    for index, table in enumerate(scenario.mt):
        if table.indoor_share and obstacle:
            raise BadKey(f"mt.{index}.indoor_share", obstacle)
        if table.drop == "cell" and not others:
            raise BadKey(f"mt.{index}.drop", '"cell" needs a [neighbours] table; or give a ring')


def _check_antennas(scenario: Scenario) -> None:
    array, channel, neighbours = scenario.bs.antennas, scenario.channel, scenario.neighbours
    if array is None:
        trace = channel if isinstance(channel, ChannelTrace) else None
        if trace and "antenna" in (trace.axes or ()) and trace.antennas is None:
            raise BadKey(
                "channel",
                'an "antenna" axis needs antennas = "sum", "mean", "best" or "first"; '
                "or bs.antennas, for layers",
            )
        for index, table in enumerate(scenario.mt):
            if (table.antennas or 1) > 1:
                raise BadKey(
                    f"mt.{index}.antennas",
                    "needs bs.antennas; `{}` is 64 units, and "
                    "`{ rows = 1, columns = 1, polarisations = 1 }` a single one",
                )
        return
    loss = channel.path_loss if isinstance(channel, Modelled) else None
    if isinstance(loss, Tr38901) and loss.environment.startswith("inh"):
        raise BadKey(
            "bs.antennas",
            f'has the angle spreads of "uma", "umi" and "rma", not of "{loss.environment}"',
        )
    if neighbours and neighbours.antenna_elements != Neighbours().antenna_elements:
        raise BadKey(
            "neighbours.antenna_elements",
            "does not go with bs.antennas, which every sector then has; "
            "set bs.antennas.elements_per_unit",
        )
    if array.units * (subcarriers := stated_subcarriers(scenario) or 1) > limits.MAX_UNIT_PAIRS:
        raise BadKey(
            "bs.antennas",
            f"{array.units:,} units × {subcarriers:,} subcarriers is past the limit of "
            f"{limits.MAX_UNIT_PAIRS:,} pairs",
        )


def _check_bandwidth_parts(scenario: Scenario, table: Mt, key: str) -> None:
    nr = scenario.radio.nr
    for part_hz in table.bandwidth_parts_hz:
        if nr is None or scenario.frame.period_s is None:
            raise BadKey(key, "needs radio.nr and frame.period_s")
        if part_hz > nr.channel_hz * (1 + _ROUNDING):
            raise BadKey(key, f"{part_hz:g} Hz is wider than the carrier's {nr.channel_hz:g} Hz")
        if not nr.units_within(part_hz):
            raise BadKey(
                key,
                f"{part_hz:g} Hz holds no whole unit of {nr.unit_blocks} resource blocks; widen it "
                "(20 MHz is 20e6), or lower radio.nr.blocks_per_unit",
            )


def _check_mts(scenario: Scenario) -> None:
    frame = scenario.frame
    for index, table in enumerate(scenario.mt):
        if table.awake in ("control", "drx") and frame.period_s is None:
            raise BadKey(f"mt.{index}.awake", f'"{table.awake}" needs frame.period_s')
        _check_bandwidth_parts(scenario, table, f"mt.{index}.bandwidth_parts_hz")
        is_slotted = scenario.radio.nr or frame.period_s
        if getattr(table.energy, "charge", None) == "slot" and not is_slotted:
            raise BadKey(f"mt.{index}.energy.charge", '"slot" needs radio.nr or frame.period_s')
        if isinstance(table.traffic, FullBuffer) and not (frame.period_s or frame.max_time_s):
            raise BadKey(
                f"mt.{index}.traffic", '"full-buffer" needs frame.period_s or frame.max_time_s'
            )


def trace_files(scenario: Scenario) -> list[Path]:
    """Each file once: the channel's, the traffic's, then the list of sites."""
    channel = scenario.channel.files if isinstance(scenario.channel, ChannelTrace) else ()
    traffic = [table.traffic.file for table in scenario.mt if isinstance(table.traffic, Replayed)]
    sites = [scenario.network.file] if scenario.network and scenario.network.file else []
    return list(dict.fromkeys([*channel, *traffic, *sites]))
