"""How a scenario was understood, as plain data."""

import warnings
from typing import Any

from energy_models import PowerModel
from scenarios.build import Assembly, assemble, doubts
from scenarios.channels.build import FadingChannel, FixedChannel
from scenarios.channels.fading import profile_taps
from scenarios.channels.grid import SECTORS, SITES
from scenarios.errors import ScenarioWarning
from scenarios.plausibility import notes, rough_capacity_bps
from scenarios.schema.channel import Modelled, Neighbours, PowerLaw, Rayleigh, Tdl
from scenarios.schema.nodes import Mt
from scenarios.schema.scenario import Scenario, control_symbols
from scenarios.traces.wording import counted


def describe(scenario: Scenario) -> dict[str, Any]:
    """Replication 0, as data that JSON can hold. None stands where a figure does not apply.

    An MT's `capacity_bps` is rough: its rate alone on the whole band at its mean SNR, with no
    fading. Its `load` is the share of the time that its traffic needs at that rate, and the
    cell's `load` is their sum. What `build_world` would warn of is under `warnings`.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ScenarioWarning)
        assembly = assemble(scenario, replication=0)
    world, band = assembly.world, assembly.world.band
    tables = [table for table in scenario.mt for _ in range(table.count)]
    mts = [_mt(assembly, table, index) for index, table in enumerate(tables)]
    load = _total(mts, "load")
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
        "channel": _channel(scenario, assembly),
        "neighbours": _neighbours(scenario.neighbours) if scenario.neighbours else [],
        "avg_power_w": world.avg_power_w,
        "bs_energy": _power(world.bs_power) | {"slope": world.bs_power.slope},
        "mts": mts,
        "offered_bps": _total(mts, "offered_bps"),
        "load": load,
        "warnings": [*dict.fromkeys(raised), *doubts(scenario, assembly)],
        "notes": notes(scenario) + (overload if (load or 0) > 1 else []),
    }


def _total(mts: list[dict[str, Any]], figure: str) -> float | None:
    known: list[float] = [mt[figure] for mt in mts if mt[figure] is not None]
    return sum(known) if known else None


def _mt(assembly: Assembly, table: Mt, index: int) -> dict[str, Any]:
    world, offer, snr = assembly.world, assembly.offers[index], float(assembly.mean_snr[index])
    mt, capacity_bps = world.mts[index], rough_capacity_bps(world, snr)
    offered_bps, load = offer.mean_bps, None
    if mt.traffic.frame_bits is not None and not world.period_s and world.max_time_s:
        offered_bps = mt.traffic.frame_bits / (world.max_time_s + world.control_s)  # at least
    if offered_bps is not None and capacity_bps > 0:
        load = offered_bps / capacity_bps
    return {
        "name": mt.name,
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


def _channel(scenario: Scenario, assembly: Assembly) -> list[str]:
    settings, channel = scenario.channel, assembly.channel
    mts = len(assembly.world.mts)
    lines = [f"{counted(mts, 'MT')} × {counted(channel.subcarriers, 'subcarrier')}"]
    if nr := scenario.radio.nr:
        lines[0] += (
            f" (NR units of {nr.unit_blocks} of {nr.blocks} resource blocks, "
            f"{nr.spacing_hz / 1e3:g} kHz spacing)"
        )
    if isinstance(settings, Rayleigh):
        lines.append(f"Rayleigh fading, {settings.taps} equal taps, drawn afresh each frame")
    if isinstance(settings, Tdl):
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
        indoors = sum(bool(mt.position.indoors) for mt in assembly.world.mts)
        lines.append(f"{indoors} of {counted(mts, 'MT')} indoors, behind low-loss walls")
    if isinstance(channel, FixedChannel):
        lines.append("fixed gains")
    elif not isinstance(channel, FadingChannel):
        lines += channel.describe()
    return lines
