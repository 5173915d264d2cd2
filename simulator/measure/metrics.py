"""Reads the meters and queues at the end of a run. `tables.py` defines each figure."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import pandas as pd

from energy_models.battery import Battery
from energy_models.meter import ACTIVE, CONTROL, EMPTY, FIRST_SLEEP, Meter
from scenarios.world import World
from simulator.cell.delays import edge_s
from simulator.cell.mobile import Mobile
from simulator.cell.sector import Sector
from simulator.measure import tables
from simulator.measure.genie.bound import genie_bound_j
from simulator.measure.outcome import Run
from simulator.measure.recorder import Recorder, packets, segments, states, table_of_rows
from simulator.measure.traffic_figures import Figures, of_group, of_queue, ratio
from simulator.ticks import to_seconds


def measure(sector: Sector, recorder: Recorder, genie: bool) -> Run:
    world, mts = sector.world, sector.mts
    meters = {tables.BS: sector.meter} | {mt.number: mt.meter for mt in mts}
    duration_s = to_seconds(sum(sector.meter.ticks))
    frames, by_mt = recorder.frames(), [_of_mt(mt, duration_s) for mt in mts]
    signals_w = world.avg_power_w * sector.signals.widest_share if sector.signals else 0.0
    figures = (
        _of_mts(mts, by_mt, duration_s)
        | _of_bs(sector.meter, max(recorder.peak_w, signals_w))
        | _of_frames(frames)
        | {key: [row[key] for row in by_mt] for key in tables.LISTS if key.endswith("_bits")}
    )
    weighted = [(world.bs_weight, sector.meter), *((mt.terminal.weight, mt.meter) for mt in mts)]
    objective_j = math.fsum(weight * meter.energy_j for weight, meter in weighted)
    bits = sum(figures["delivered_bits"])
    band_hz = world.band.subcarriers * world.band.subcarrier_hz
    figures |= {
        "duration_s": duration_s,
        "mt_energy_j": [row["energy_j"] for row in by_mt],
        "objective_j": objective_j,
        "planned_objective_j": float(frames["planned_objective_j"].sum()) + _floor_j(weighted),
        "bs_bits_per_j": ratio(bits, sector.meter.energy_j),
        "spectral_efficiency": ratio(bits, band_hz * float(frames["awake_s"].sum())),
        "resource_utilisation": ratio(recorder.granted_s, _available_s(world, duration_s)),
        "mean_layers": ratio(recorder.layers_s, recorder.granted_s),
        "mean_active_units": ratio(recorder.units_s, recorder.granted_s),
        "sleep_commands": sector.commands.sent,
        "non_nr_commands": sector.commands.beyond_nr,
    }
    bound_j = genie_bound_j(world, mts, frames, recorder.peak_w) if genie else None
    figures |= {
        "genie_bound_j": bound_j,
        "genie_distance": objective_j / bound_j - 1 if bound_j else None,
    }
    delays = [
        (mt.number, edge_s(number), edge_s(number + 1), count)
        for mt in mts
        for number, count in sorted(mt.queue.delays.bins.items())
    ]
    return Run(
        summary={key: figures[key] for key in tables.SUMMARY},
        frames=frames,
        mts=_table_of_figures(tables.MTS, by_mt),
        classes=_table_of_figures(tables.CLASSES, _by_class(mts, by_mt, duration_s)),
        energy=_energy_by_state(meters),
        delays=table_of_rows(tables.DELAYS, delays),
        grants=recorder.grants(),
        states=states(meters),
        commands=recorder.commands(),
        packets=packets(mts, sector.now),
        segments=segments(mts),
    )


def _table_of_figures(layout: Mapping[str, tables.Column], rows: Sequence[Figures]) -> pd.DataFrame:
    return table_of_rows(layout, [[row[key] for key in layout] for row in rows])


def _of_mt(mt: Mobile, duration_s: float) -> Figures:
    meter, position, sinr_db = mt.meter, mt.terminal.position, mt.terminal.mean_sinr_db
    return of_queue(mt, duration_s) | {
        "mt": mt.number,
        "name": mt.terminal.name,
        "class": mt.terminal.class_name,
        "energy_j": meter.energy_j,
        "mean_power_w": ratio(meter.energy_j, duration_s),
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
    }


def _by_class(mts: Sequence[Mobile], by_mt: Sequence[Figures], duration_s: float) -> list[Figures]:
    classes = defaultdict(list)
    for mt in mts:
        classes[mt.terminal.class_name].append(mt)
    return [
        {"class": name, "mts": len(members)} | _of_mts(members, by_mt, duration_s)
        for name, members in classes.items()
    ]


def _of_mts(mts: Sequence[Mobile], by_mt: Sequence[Figures], duration_s: float) -> Figures:
    """The figures of a class, or of all MTs."""
    rows = [by_mt[mt.number] for mt in mts]
    energy_j = math.fsum(row["energy_j"] for row in rows)
    on_s = math.fsum(row["on_s"] for row in rows) / len(rows)
    lifetimes_s = [row["lifetime_s"] for row in rows if row["lifetime_s"] is not None]
    return of_group(mts, by_mt, duration_s) | {
        "mt_total_energy_j": energy_j,
        "mt_mean_power_w": ratio(energy_j / len(rows), duration_s),
        "mt_bits_per_j": ratio(sum(row["delivered_bits"] for row in rows), energy_j),
        "mt_on_s": on_s,
        "mt_on_share": ratio(on_s, duration_s),
        "lifetime_s": min(lifetimes_s, default=None),
        "empty_mts": sum(row["empty"] for row in rows),
    }


def _of_bs(bs: Meter, peak_w: float) -> Figures:
    duration_s = to_seconds(sum(bs.ticks))
    return {
        "bs_energy_j": bs.energy_j,
        "bs_mean_power_w": ratio(bs.energy_j, duration_s),
        "radiated_j": bs.radiated_j,
        "bs_on_share": ratio(_on_s(bs), duration_s),
        "peak_radiated_w": peak_w,
        "peak_bs_w": bs.peak_w,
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
        "frames": int(frames["count"].sum()),
        "busy_frames": int((frames["mts"] > 0).sum()),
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
