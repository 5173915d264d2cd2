"""How a scenario was understood, as plain data."""

import warnings
from collections.abc import Sequence
from math import sqrt
from typing import Any

import numpy as np

from energy_models import PowerModel
from scenarios.build import Assembly, assemble_cells, doubts
from scenarios.channels.build import FadingChannel, FixedChannel
from scenarios.channels.fading import profile_taps
from scenarios.channels.grid import SECTORS, SITES
from scenarios.channels.layers import ClusterChannel, RankOneChannel
from scenarios.channels.network import Layout
from scenarios.errors import ScenarioWarning
from scenarios.plausibility import notes, rough_capacity_bps
from scenarios.schema.channel import Fixed, Modelled, Neighbours, PowerLaw, Rayleigh, Tdl
from scenarios.schema.nodes import Mt
from scenarios.schema.scenario import Scenario, control_symbols
from scenarios.traces.wording import counted
from scenarios.world import Floats, World

_LOAD_ROUNDS = 8


def describe(scenario: Scenario) -> dict[str, Any]:
    """Replication 0, as data that JSON can hold. None stands where a figure does not apply.

    An MT's `capacity_bps` is rough: its rate alone on the whole band at its mean SNR, with no
    fading. Its `load` is the share of the time that its traffic needs at that rate, and the
    cell's `load` is their sum; a network's is the mean over its running cells. What `build_world`
    would warn of is under `warnings`.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ScenarioWarning)
        cells = assemble_cells(scenario, replication=0)
        network = _network(scenario, cells) if scenario.network else []
    running = [cell for cell in cells if not (cell.world.cell and cell.world.cell.off)]
    world, band = running[0].world, running[0].world.band
    tables = [table for table in scenario.mt for _ in range(table.count * len(cells))]
    by_number = {
        number: _mt(cell, tables[number], index, capacities_bps[index])
        for cell, capacities_bps in zip(cells, _capacities_bps(cells), strict=True)
        for index, number in enumerate(cell.world.mt_numbers.tolist())
    }
    mts = [by_number[number] for number in range(len(tables))]
    load = _total(mts, "load")
    load = load and load / len(running)
    raised = [str(w.message) for w in caught if issubclass(w.category, ScenarioWarning)]
    overload = [f"the traffic needs about {load:.3g} times the cell's capacity"] if load else []
    return {
        "description": scenario.description,
        "seed": scenario.seed,
        "frames": world.frames,
        "warmup_frames": world.warmup_frames,
        "schedulers": list(scenario.schedulers),
        "grid": scenario.frame.grid,
        "period_s": world.period_s,
        "max_time_s": world.max_time_s,
        "control_symbols": control_symbols(scenario),
        "symbol_s": band.symbol_s,
        "subcarriers": band.subcarriers,
        "subcarrier_hz": band.subcarrier_hz,
        "bandwidth_hz": band.subcarriers * band.subcarrier_hz,
        "channel": _channel(scenario, cells),
        "neighbours": _neighbours(scenario.neighbours) if scenario.neighbours else [],
        "network": network,
        "antennas": _antennas(world) if world.antennas else [],
        "avg_power_w": world.avg_power_w,
        "bs_energy": _power(world.bs_power) | {"slope": world.bs_power.slope},
        "mts": mts,
        "offered_bps": _total(mts, "offered_bps"),
        "load": load,
        "warnings": [*dict.fromkeys(raised), *doubts(scenario, *cells)],
        "notes": notes(scenario) + (overload if (load or 0) > 1 else []),
    }


def _total(mts: list[dict[str, Any]], figure: str) -> float | None:
    known: list[float] = [mt[figure] for mt in mts if mt[figure] is not None]
    return sum(known) if known else None


def _capacities_bps(cells: Sequence[Assembly]) -> list[list[float]]:
    """By cell and MT. In a network, each cell interferes in proportion to its own load."""
    loads, members = np.ones(len(cells)), [cell.world.cell for cell in cells]
    columns = [member.column for member in members if member]
    for _ in range(_LOAD_ROUNDS if columns else 0):
        loads[columns] = [_load(cell, _cell_capacities_bps(cell, loads)) for cell in cells]
    return [_cell_capacities_bps(cell, loads) for cell in cells]


def _load(cell: Assembly, capacities_bps: Sequence[float]) -> float:
    if any(offer.traffic.full_buffer for offer in cell.offers):
        return 1.0
    pairs = zip(cell.offers, capacities_bps, strict=True)
    return min(sum((offer.mean_bps or 0) / max(most_bps, 1) for offer, most_bps in pairs), 1.0)


def _cell_capacities_bps(cell: Assembly, loads: Floats) -> list[float]:
    """`loads` are those of a network's cells, by column."""
    world, band, snr = cell.world, cell.world.band, cell.mean_snr
    if world.cell:
        noise_w = band.noise_w_per_hz * band.subcarrier_hz * band.subcarriers
        inr = world.cell.other_gains * world.avg_power_w / noise_w
        snr = snr * (1 + inr.sum(axis=1)) / (1 + inr @ loads)
    return [_capacity_bps(world, mt, each) for mt, each in enumerate(snr.tolist())]


def _capacity_bps(world: World, mt: int, snr: float) -> float:
    """At the best rank, with the power shared evenly. `snr` is that of the strongest layer."""
    if world.antennas is None or not snr:
        return rough_capacity_bps(world, snr)
    [gains] = world.channel.mean_layer_gains(np.array([mt]), world.antennas.active_units)
    return max(
        sum(rough_capacity_bps(world, snr * gain / gains[0] / rank) for gain in gains[:rank])
        for rank in range(1, len(gains) + 1)
    )


def _mt(assembly: Assembly, table: Mt, index: int, capacity_bps: float) -> dict[str, Any]:
    world, offer, snr = assembly.world, assembly.offers[index], float(assembly.mean_snr[index])
    mt = world.mts[index]
    offered_bps, load = offer.mean_bps, None
    if mt.traffic.frame_bits is not None and not world.period_s and world.max_time_s:
        offered_bps = mt.traffic.frame_bits / (world.max_time_s + world.control_s)  # at least
    if offered_bps is not None and capacity_bps > 0:
        load = offered_bps / capacity_bps
    return {
        "name": mt.name,
        "cell": world.cell_number,
        **mt.position._asdict(),
        "mean_snr_db": mt.mean_sinr_db if snr > 0 else None,
        "traffic": table.traffic.model,
        "traffic_file": list(offer.reading),
        "frame_bits": mt.traffic.frame_bits,
        "offered_bps": offered_bps,
        "capacity_bps": capacity_bps,
        "load": load,
        "delay_budget_s": mt.traffic.delay_budget_s,
        "awake": mt.awake,
        "energy": _power(mt.power) | {"control_w": mt.power.control_w},
    }


def _power(power: PowerModel) -> dict[str, Any]:
    sleep_w = {sleep.name: sleep.power_w for sleep in power.sleeps}
    return {"source": power.source, "active_w": power.active_w, "sleep_w": sleep_w}


def _neighbours(grid: Neighbours) -> list[str]:
    activity = f"{100 * grid.load:.3g} % of the time, in bursts of {1e3 * grid.burst_s:g} ms"
    return [
        f"{SITES} sites, {grid.site_distance_m:g} m apart, each with 3 sectors of "
        f"{counted(grid.antenna_elements, 'antenna element')}, tilted by {grid.tilt_deg:g}°",
        f"the {SECTORS - 1} other sectors send {'all the time' if grid.load == 1 else activity}; "
        "their schedulers and their energy are not simulated",
        "each MT's mean SINR has their mean interference; there is no handover",
    ]


def _network(scenario: Scenario, cells: Sequence[Assembly]) -> list[str]:
    network, layout = scenario.network, Layout(scenario)
    assert network is not None
    sites = counted(len({sector.place for sector in layout.sectors}), "site")
    apart = f"{layout.site_distance_m:.4g} m apart"
    lines = [f"{counted(len(cells), 'cell')} on {sites}, {apart}, with wrap-around"]
    if network.file:
        places = np.array([sector.place for sector in layout.sectors])
        lines = [
            f"{network.file}: {counted(len(cells), 'sector')} on {sites}, over "
            f"{np.ptp(places.real):,.0f} m from west to east and {np.ptp(places.imag):,.0f} m "
            "from south to north",
            f"MTs lie up to {layout.site_distance_m / sqrt(3):.0f} m before a sector, as for sites "
            f"{apart}; there is no wrap-around",
        ]
    if network.off:
        lines.append(f"switched off: {', '.join(map(str, sorted(set(network.off))))}")
    members = [each for cell in cells if (each := cell.world.cell) and not each.off]
    counts = [len(each.mt_numbers) for each in members]
    uncovered = sum(sum(each.uncovered) for each in members)
    return [
        *lines,
        f"{min(counts)} to {max(counts)} MTs in a cell, and {uncovered} without coverage; "
        "each MT's mean SINR has all other running cells at full power",
    ]


def _antennas(world: World) -> list[str]:
    array = world.antennas
    assert array is not None
    return [
        f"{array.active_units} of {counted(array.units, 'transceiver unit')} running "
        f"({array.rows} rows × {array.columns} columns × {array.polarisations} polarisations); "
        "each MT's mean SNR is that of its strongest layer"
    ]


def _channel(scenario: Scenario, cells: Sequence[Assembly]) -> list[str]:
    settings, channel = scenario.channel, cells[0].channel
    terminals = [mt for cell in cells for mt in cell.world.mts]
    mts = len(terminals)
    lines = [f"{counted(mts, 'MT')} × {counted(channel.subcarriers, 'subcarrier')}"]
    if nr := scenario.radio.nr:
        lines[0] += (
            f" (NR units of {nr.unit_blocks} of {nr.blocks} resource blocks, "
            f"{nr.spacing_hz / 1e3:g} kHz spacing)"
        )
    if isinstance(settings, Modelled) and scenario.bs.antennas:
        lines.append("fading from TR 38.901's clusters, with a gain for each layer")
    elif isinstance(settings, Rayleigh):
        lines.append(f"Rayleigh fading, {settings.taps} equal taps, drawn afresh each frame")
    elif isinstance(settings, Tdl):
        spread_ns = profile_taps(settings).delay_spread_s * 1e9
        lines.append(f"{settings.profile.upper()} fading, delay spread {spread_ns:.0f} ns")
    if isinstance(settings, Modelled):
        loss, carrier_ghz = settings.path_loss, scenario.radio.carrier_hz / 1e9
        lines.append(
            f"path loss of {loss.reference_db:g} dB at 1 m, exponent {loss.exponent:g}"
            if isinstance(loss, PowerLaw)
            else f"TR 38.901 {loss.environment} path loss at {carrier_ghz:g} GHz"
        )
    if any(table.indoor_share for table in scenario.mt):
        indoors = sum(bool(mt.position.indoors) for mt in terminals)
        lines.append(f"{indoors} of {counted(mts, 'MT')} indoors, behind low-loss walls")
    if isinstance(settings, Fixed):
        lines.append("fixed gains")
    elif not isinstance(channel, FixedChannel | FadingChannel | RankOneChannel | ClusterChannel):
        lines += channel.describe()
    return lines
