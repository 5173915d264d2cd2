"""Reads the meters and queues at the end of a run. `tables.py` defines each figure."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from energy_models.battery import Battery
from energy_models.meter import ACTIVE, CONTROL, EMPTY, FIRST_SLEEP, Meter
from scenarios.world import MAX_LAYERS, SectorSite, World
from simulator.cell.mobile import Mobile
from simulator.cell.queues import Delays, edge_s, pooled
from simulator.cell.sector import Sector
from simulator.measure import tables
from simulator.measure.genie.bound import genie_bound_j
from simulator.measure.outcome import Run
from simulator.measure.recorder import (
    Recorder,
    packets,
    reasons,
    segments,
    states,
    table_of_rows,
    variables,
)
from simulator.ticks import to_seconds

Figures = dict[str, Any]
ByMt = Mapping[Mobile, Figures]

SATISFIED_SHARE = 0.99
"""An MT is satisfied if more than this share of its packets is in time (TR 38.838)."""


def measure(cells: Mapping[Sector, Recorder], genie: bool = False) -> Run:
    """The figures of all cells together, and the tables with every cell's rows."""
    first, first_recorder = next(iter(cells.items()))
    duration_s = to_seconds(sum(first.meter.ticks))
    rows = ((mt, _of_mt(sector, mt, duration_s)) for sector in cells for mt in sector.mts)
    by_mt = dict(sorted(rows, key=lambda pair: pair[1]["mt"]))
    by_cell = [_of_cells({sector: cells[sector]}, by_mt, duration_s) for sector in cells]
    figures = by_cell[0] if len(cells) == 1 else _of_cells(cells, by_mt, duration_s)
    bound_j = None
    if genie:
        frames, peak_w = first_recorder.frames(), first_recorder.peak_w
        bound_j = genie_bound_j(first.world, first.mts, frames, peak_w)
    figures = figures | {
        **{key: [row[key] for row in by_mt.values()] for key in tables.LISTS if "_bits" in key},
        "mt_energy_j": [row["energy_j"] for row in by_mt.values()],
        "genie_bound_j": bound_j,
        "genie_distance": figures["objective_j"] / bound_j - 1 if bound_j else None,
    }
    places = [_place(sector.world) | row for sector, row in zip(cells, by_cell, strict=True)]
    parts = [_tables_of(sector, recorder) for sector, recorder in cells.items()]
    return Run(
        summary={key: figures[key] for key in tables.SUMMARY},
        mts=_table_of_figures(tables.MTS, list(by_mt.values())),
        classes=_table_of_figures(tables.CLASSES, _by_class(by_mt, duration_s)),
        cells=_table_of_figures(tables.CELLS, places),
        **{name: _joined([part[name] for part in parts]) for name in parts[0]},
    )


def _tables_of(sector: Sector, recorder: Recorder) -> dict[str, pd.DataFrame]:
    """With the cell's number, and the numbers that its MTs have among all."""
    mts = sector.mts
    meters = {tables.BS: sector.meter} | {mt.number: mt.meter for mt in mts}
    delays = [
        (mt.number, edge_s(number), edge_s(number + 1), count)
        for mt in mts
        for number, count in sorted(mt.queue.delays.bins.items())
    ]
    made = {
        "frames": recorder.frames(),
        "energy": _energy_by_state(meters),
        "delays": table_of_rows(tables.DELAYS, delays),
        "grants": recorder.grants(),
        "states": states(meters, mts),
        "commands": recorder.commands(),
        "packets": packets(mts, sector.now),
        "segments": segments(mts),
        "reasons": reasons(mts, sector.world.period_s or 0.0),
        "variables": variables(sector.views.variables),
    }
    numbers = np.append(sector.world.mt_numbers, tables.BS).astype(np.int32)  # -1 is the last
    for table in made.values():
        for column in {"mt", "radio"}.intersection(table.columns) if sector.world.cell else ():
            table[column] = numbers[table[column].to_numpy()]
        table["cell"] = np.int32(sector.world.cell_number)
    return made


def _joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)


def _place(world: World) -> Figures:
    site = world.cell.site._asdict() if world.cell else dict.fromkeys(SectorSite._fields)
    return site | {"cell": world.cell_number, "off": _is_off(world), "mts": len(world.mts)}


def _is_off(world: World) -> bool:
    return world.cell is not None and world.cell.off


def _of_cells(cells: Mapping[Sector, Recorder], by_mt: ByMt, duration_s: float) -> Figures:
    """The figures of one cell, or of a whole network."""
    mts, world = [mt for sector in cells for mt in sector.mts], next(iter(cells)).world
    weighted = [(sector.world.bs_weight, sector.meter) for sector in cells]
    weighted += [(mt.terminal.weight, mt.meter) for mt in mts]
    frames = _joined([recorder.totals() for recorder in cells.values()])
    bits = sum(by_mt[mt]["delivered_bits"] for mt in mts)
    band_hz = world.band.subcarriers * world.band.subcarrier_hz
    granted_s = math.fsum(recorder.granted_s for recorder in cells.values())
    running = sum(not _is_off(sector.world) for sector in cells)
    of_bs = _of_bs(cells, duration_s)
    return {
        **_of_mts(mts, by_mt, duration_s),
        **of_bs,
        **_of_frames(frames),
        "frames": int(frames["count"].sum()) // len(cells),
        "busy_frames": sum(recorder.busy_frames for recorder in cells.values()),
        "duration_s": duration_s,
        "objective_j": math.fsum(weight * meter.energy_j for weight, meter in weighted),
        "planned_objective_j": float(frames["planned_objective_j"].sum()) + _floor_j(weighted),
        "bs_bits_per_j": _ratio(bits, of_bs["bs_energy_j"]),
        "spectral_efficiency": _ratio(bits, band_hz * float(frames["awake_s"].sum())),
        "resource_utilisation": _ratio(granted_s, running * _available_s(world, duration_s)),
        "mean_layers": _ratio(math.fsum(each.layers_s for each in cells.values()), granted_s),
        "mean_active_units": _ratio(math.fsum(each.units_s for each in cells.values()), granted_s),
        "sleep_commands": sum(sector.commands.sent for sector in cells),
        "non_nr_commands": sum(sector.commands.beyond_nr for sector in cells),
    }


def _table_of_figures(layout: Mapping[str, tables.Column], rows: Sequence[Figures]) -> pd.DataFrame:
    return table_of_rows(layout, [[row[key] for key in layout] for row in rows])


def _of_mt(sector: Sector, mt: Mobile, duration_s: float) -> Figures:
    world, cell = sector.world, sector.world.cell
    meter, position, sinr_db = mt.meter, mt.terminal.position, mt.terminal.mean_sinr_db
    return _of_queue(mt, duration_s) | {
        "mt": cell.mt_numbers[mt.number] if cell else mt.number,
        "name": mt.terminal.name,
        "class": mt.terminal.class_name,
        "energy_j": meter.energy_j,
        "mean_power_w": _ratio(meter.energy_j, duration_s),
        "on_s": _on_s(meter),
        "wakes": meter.wakes,
        "battery_left_j": meter.left_j if isinstance(meter, Battery) else None,
        "lifetime_s": meter.lifetime_s if isinstance(meter, Battery) else None,
        "empty": meter.empty_at is not None,
        "mean_sinr_db": sinr_db if math.isfinite(sinr_db) else None,
        "distance_m": position.distance_m,
        "x_m": position.x_m,
        "y_m": position.y_m,
        "indoors": bool(position.indoors),
        "cell": world.cell_number,
        "uncovered": cell is not None and cell.uncovered[mt.number],
        **_layer_gains_db(world, mt.number),
    }


def _layer_gains_db(world: World, mt: int) -> Figures:
    gains = [0.0] * MAX_LAYERS
    if world.antennas:
        [gains] = world.channel.mean_layer_gains(np.array([mt]), world.antennas.active_units)
    return {
        f"layer{layer}_gain_db": 10 * math.log10(gain) if gain > 0 else None
        for layer, gain in enumerate(gains, 1)
    }


def _by_class(by_mt: ByMt, duration_s: float) -> list[Figures]:
    classes = defaultdict(list)
    for mt in by_mt:
        classes[mt.terminal.class_name].append(mt)
    return [
        {"class": name, "mts": len(members)} | _of_mts(members, by_mt, duration_s)
        for name, members in classes.items()
    ]


def _of_mts(mts: Sequence[Mobile], by_mt: ByMt, duration_s: float) -> Figures:
    """The figures of a class, of a cell, or of all MTs."""
    rows = [by_mt[mt] for mt in mts]
    energy_j = math.fsum(row["energy_j"] for row in rows)
    on_s = math.fsum(row["on_s"] for row in rows)
    lifetimes_s = [row["lifetime_s"] for row in rows if row["lifetime_s"] is not None]
    return _of_group_traffic(mts, by_mt, duration_s) | {
        "mt_total_energy_j": energy_j,
        "mt_mean_power_w": _ratio(energy_j, len(rows) * duration_s),
        "mt_bits_per_j": _ratio(sum(row["delivered_bits"] for row in rows), energy_j),
        "mt_on_s": _ratio(on_s, len(rows)),
        "mt_on_share": _ratio(on_s, len(rows) * duration_s),
        "lifetime_s": min(lifetimes_s, default=None),
        "empty_mts": sum(row["empty"] for row in rows),
        "uncovered_mts": sum(row["uncovered"] for row in rows),
    }


def _of_bs(cells: Mapping[Sector, Recorder], duration_s: float) -> Figures:
    meters, peaks_w = [sector.meter for sector in cells], []
    for sector, recorder in cells.items():
        signals_w = sector.world.avg_power_w * sector.signals.widest_share if sector.signals else 0
        peaks_w.append(max(recorder.peak_w, signals_w))
    energy_j, all_s = math.fsum(meter.energy_j for meter in meters), len(meters) * duration_s
    return {
        "bs_energy_j": energy_j,
        "bs_mean_power_w": _ratio(energy_j, all_s),
        "radiated_j": math.fsum(meter.radiated_j for meter in meters),
        "bs_on_share": _ratio(math.fsum(map(_on_s, meters)), all_s),
        "peak_radiated_w": max(peaks_w),
        "peak_bs_w": max(meter.peak_w for meter in meters),
    }


def _available_s(world: World, duration_s: float) -> float:
    """The time for data in the measured frames, summed over the subcarriers."""
    if world.period_s:
        cycle = len(world.tdd)
        duration_s = sum(
            len(range(first, world.frames, cycle)) * world.data_time_s(world.tdd[first % cycle])
            for first in range(world.warmup_frames, world.warmup_frames + cycle)
        )
    return duration_s * world.band.subcarriers


def _floor_j(weighted: Sequence[tuple[float, Meter]]) -> float:
    """The objective if every radio had spent the run in its shallowest sleep."""
    return math.fsum(
        weight * meter.power_w[FIRST_SLEEP] * to_seconds(sum(meter.ticks) - meter.ticks[EMPTY])
        for weight, meter in weighted
    )


def _of_frames(frames: pd.DataFrame) -> Figures:
    worst_gap = float(frames["gap"].max())
    bound_j = float(frames["lower_bound_j"].sum(min_count=1))
    return {
        "worst_gap": None if math.isnan(worst_gap) else worst_gap,
        "lower_bound_j": None if math.isnan(bound_j) else bound_j,
        "bound_distance": float(frames["objective_j"].sum()) / bound_j - 1 if bound_j > 0 else None,
    }


def _energy_by_state(meters: Mapping[int, Meter]) -> pd.DataFrame:
    rows = [
        (radio, name, to_seconds(ticks), energy_j)
        for radio, meter in meters.items()
        for name, ticks, energy_j in meter.breakdown()
    ]
    return table_of_rows(tables.ENERGY, rows)


def _on_s(meter: Meter) -> float:
    return to_seconds(meter.ticks[ACTIVE] + meter.ticks[CONTROL])


def _of_queue(mt: Mobile, duration_s: float) -> Figures:
    queue = mt.queue
    late_packets = queue.late_packets(mt.meter.now)
    in_time = queue.packets_in_time()
    decided = in_time + late_packets + queue.dropped_packets  # the others still have time
    return _of_delays(queue.delays) | {
        "offered_bits": queue.offered_bits,
        "delivered_bits": queue.delivered_bits,
        "dropped_bits": queue.dropped_bits,
        "queued_bits": queue.bits,
        "in_flight_bits": mt.in_flight_bits,
        "failed_bits": mt.failed_bits,
        "first_try_error_share": _first_try_error_share([mt]),
        "throughput_bps": _ratio(queue.delivered_bits, duration_s),
        "goodput_bps": _ratio(queue.goodput_bits, duration_s),
        "user_throughput_bps": _ratio(queue.packet_rates_bps, queue.delays.count),
        "offered_packets": queue.offered_packets,
        "late_packets": late_packets,
        "dropped_packets": queue.dropped_packets,
        "in_time_share": _ratio(in_time, decided),
        **_of_stalls([mt], duration_s),
    }


def _of_group_traffic(mts: Sequence[Mobile], by_mt: ByMt, duration_s: float) -> Figures:
    """`by_mt` holds what `_of_queue` gave for each MT."""
    rows = [by_mt[mt] for mt in mts]

    def total(key: str, among: Sequence[Figures] = rows) -> int:
        return sum(row[key] for row in among)

    finite = [by_mt[mt] for mt in mts if not mt.queue.full_buffer]
    served = [row["delivered_bits"] for row in rows if row["offered_bits"]]
    in_time = [row["in_time_share"] for row in rows if row["in_time_share"] is not None]
    # Without what waited when the warm-up ended, which depends on the scheduler.
    arrived_bits = [
        mt.queue.offered_bits - mt.queue.opening_bits for mt in mts if not mt.full_buffer
    ]
    delays = pooled(mt.queue.delays for mt in mts)
    return _of_delays(delays) | {
        **{key: total(key) for key in ("offered_packets", "late_packets", "dropped_packets")},
        "throughput_bps": _ratio(sum(served), duration_s),
        "goodput_bps": _ratio(sum(mt.queue.goodput_bits for mt in mts), duration_s),
        "user_throughput_bps": _ratio(
            math.fsum(mt.queue.packet_rates_bps for mt in mts), delays.count
        ),
        "user_throughput_p5_bps": _user_throughput_p5_bps(mts, rows),
        "offered_bps": _ratio(sum(arrived_bits), duration_s) if arrived_bits else None,
        "satisfied_share": _ratio(sum(share > SATISFIED_SHARE for share in in_time), len(in_time)),
        "delivered_share": _ratio(total("delivered_bits", finite), total("offered_bits", finite)),
        "failed_share": _ratio(total("failed_bits"), total("failed_bits") + sum(served)),
        "first_try_error_share": _first_try_error_share(mts),
        "late_share": _ratio(total("late_packets"), total("offered_packets")),
        "dropped_share": _ratio(total("dropped_packets"), total("offered_packets")),
        **_of_stalls(mts, duration_s),
        "fairness": _ratio(sum(served) ** 2, len(served) * sum(bits**2 for bits in served)),
    }


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _user_throughput_p5_bps(mts: Sequence[Mobile], rows: Sequence[Figures]) -> float | None:
    """An MT that got no packet is starved if it lost one, or one waited for half the run."""
    means_bps = []
    for mt, row in zip(mts, rows, strict=True):
        oldest, _ = next(mt.queue.waiting(), (math.inf, 0))
        waited_long = 2 * (mt.meter.now - oldest) > sum(mt.meter.ticks)
        if row["user_throughput_bps"] is not None:
            means_bps.append(row["user_throughput_bps"])
        elif waited_long or row["late_packets"] or row["dropped_packets"]:
            means_bps.append(0.0)
    return float(np.percentile(means_bps, 5)) if means_bps else None


def _of_stalls(mts: Sequence[Mobile], duration_s: float) -> Figures:
    by_viewer = []
    for mt in mts:
        if mt.queue.player:
            waiting_since, _ = next(mt.queue.waiting(), (None, 0))
            end = mt.meter.now
            by_viewer.append(mt.queue.player.stalls(end - sum(mt.meter.ticks), end, waiting_since))
    stalled_s = to_seconds(sum(map(sum, by_viewer)))
    return {
        "stalls": sum(map(len, by_viewer)),
        "stall_share": _ratio(stalled_s, len(by_viewer) * duration_s),
    }


def _first_try_error_share(mts: Sequence[Mobile]) -> float | None:
    return _ratio(sum(mt.first_try_errors for mt in mts), sum(mt.first_tries for mt in mts))


def _of_delays(delays: Delays) -> Figures:
    some = delays.count > 0
    return {
        "delivered_packets": delays.count,
        "delay_mean_s": to_seconds(delays.total) / delays.count if some else None,
        **{f"delay_p{p}_s": delays.percentile_s(p) if some else None for p in (50, 95, 99)},
        "delay_max_s": to_seconds(delays.longest) if some else None,
    }
