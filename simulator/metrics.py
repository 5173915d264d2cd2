"""Reads the meters and queues at the end of a run. `simulator.tables` defines each figure."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from energy_models import model
from energy_models.battery import Battery
from energy_models.meter import ACTIVE, CONTROL, EMPTY, FIRST_SLEEP, Meter
from scenarios.world import World
from simulator import tables
from simulator.clock import to_seconds
from simulator.delays import Delays, edge_s, pooled
from simulator.mobile import Mobile
from simulator.outcome import Run
from simulator.recorder import Recorder, states, table_of_rows

Figures = dict[str, Any]


def measure(world: World, bs: Meter, mts: Sequence[Mobile], recorder: Recorder) -> Run:
    meters = {tables.BS: bs} | {mt.number: mt.meter for mt in mts}
    frames, by_mt = recorder.frames(), [_of_mt(mt) for mt in mts]
    figures = (
        _of_energy(world, bs, mts, frames, recorder.peak_w)
        | _of_batteries(by_mt)
        | _of_traffic(world, mts, by_mt)
        | _of_frames(frames)
    )
    bits = sum(figures["delivered_bits"])
    band_hz = world.band.subcarriers * world.band.subcarrier_hz
    figures |= {
        "bs_bits_per_j": _ratio(bits, figures["bs_energy_j"]),
        "mt_bits_per_j": _ratio(bits, figures["mt_total_energy_j"]),
        "spectral_efficiency": _ratio(bits, band_hz * float(frames["awake_s"].sum())),
        "throughput_bps": _ratio(bits, figures["duration_s"]),
    }
    delays = [
        (mt.number, edge_s(number), edge_s(number + 1), packets)
        for mt in mts
        for number, packets in sorted(mt.queue.delays.bins.items())
    ]
    return Run(
        summary={key: figures[key] for key in tables.SUMMARY},
        frames=frames,
        mts=table_of_rows(tables.MTS, [[row[key] for key in tables.MTS] for row in by_mt]),
        energy=_energy_by_state(meters),
        delays=table_of_rows(tables.DELAYS, delays),
        grants=recorder.grants(),
        states=states(meters),
    )


def _of_mt(mt: Mobile) -> Figures:
    meter, queue = mt.meter, mt.queue
    return _of_delays(queue.delays) | {
        "mt": mt.number,
        "name": mt.terminal.name,
        "energy_j": meter.energy_j,
        "on_s": _on_s(meter),
        "wakes": meter.wakes,
        "offered_bits": queue.offered_bits,
        "delivered_bits": queue.delivered_bits,
        "dropped_bits": queue.dropped_bits,
        "queued_bits": queue.bits,
        "failed_bits": mt.failed_bits,
        "throughput_bps": _ratio(queue.delivered_bits, to_seconds(sum(meter.ticks))),
        "offered_packets": queue.offered_packets,
        "late_packets": queue.late_packets(meter.now),
        "dropped_packets": queue.dropped_packets,
        "battery_left_j": meter.left_j if isinstance(meter, Battery) else None,
        "lifetime_s": meter.lifetime_s if isinstance(meter, Battery) else None,
        "empty": meter.empty_at is not None,
    }


def _of_delays(delays: Delays) -> Figures:
    some = delays.count > 0
    return {
        "delivered_packets": delays.count,
        "delay_mean_s": to_seconds(delays.total) / delays.count if some else None,
        **{f"delay_p{p}_s": delays.percentile_s(p) if some else None for p in (50, 95, 99)},
        "delay_max_s": to_seconds(delays.longest) if some else None,
    }


def _of_energy(
    world: World, bs: Meter, mts: Sequence[Mobile], frames: pd.DataFrame, peak_w: float
) -> Figures:
    duration_s = to_seconds(sum(bs.ticks))
    weighted = [(world.bs_weight, bs), *((mt.terminal.weight, mt.meter) for mt in mts)]
    floor_j = math.fsum(
        weight * meter.power_w[FIRST_SLEEP] * to_seconds(sum(meter.ticks) - meter.ticks[EMPTY])
        for weight, meter in weighted
    )
    mt_energy_j = [mt.meter.energy_j for mt in mts]
    mt_on_s = math.fsum(_on_s(mt.meter) for mt in mts) / len(mts)
    drawn_w = [power_w for power_w, ticks in zip(bs.power_w, bs.ticks, strict=True) if ticks]
    return {
        "duration_s": duration_s,
        "bs_energy_j": bs.energy_j,
        "mt_energy_j": mt_energy_j,
        "mt_total_energy_j": math.fsum(mt_energy_j),
        "radiated_j": bs.radiated_j,
        "objective_j": math.fsum(weight * meter.energy_j for weight, meter in weighted),
        "planned_objective_j": float(frames["planned_objective_j"].sum()) + floor_j,
        "bs_on_share": _ratio(_on_s(bs), duration_s),
        "mt_on_s": mt_on_s,
        "mt_on_share": _ratio(mt_on_s, duration_s),
        "peak_radiated_w": peak_w,
        "peak_bs_w": max(drawn_w, default=0.0) + bs.power.slope * peak_w,
    }


def _of_batteries(by_mt: Sequence[Figures]) -> Figures:
    lifetimes_s = [row["lifetime_s"] for row in by_mt if row["lifetime_s"] is not None]
    return {
        "lifetime_s": min(lifetimes_s, default=None),
        "empty_mts": sum(row["empty"] for row in by_mt),
    }


def _of_traffic(world: World, mts: Sequence[Mobile], by_mt: Sequence[Figures]) -> Figures:
    def total(key: str, rows: Sequence[Figures] = by_mt) -> int:
        return sum(row[key] for row in rows)

    finite = [row for row in by_mt if not world.mts[row["mt"]].traffic.full_buffer]
    served = [row["delivered_bits"] for row in by_mt if row["offered_bits"]]
    return _of_delays(pooled(mt.queue.delays for mt in mts)) | {
        **{key: [row[key] for row in by_mt] for key in tables.LISTS if key.endswith("_bits")},
        **{key: total(key) for key in ("offered_packets", "late_packets", "dropped_packets")},
        "delivered_share": _ratio(total("delivered_bits", finite), total("offered_bits", finite)),
        "failed_share": _ratio(total("failed_bits"), total("failed_bits") + sum(served)),
        "late_share": _ratio(total("late_packets"), total("offered_packets")),
        "dropped_share": _ratio(total("dropped_packets"), total("offered_packets")),
        "fairness": _ratio(sum(served) ** 2, len(served) * sum(bits**2 for bits in served)),
    }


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
    rows = []
    for radio, meter in meters.items():
        for name, ticks, power_w in zip(meter.names, meter.ticks, meter.power_w, strict=True):
            if ticks:
                rows.append((radio, name, to_seconds(ticks), power_w * to_seconds(ticks)))
        extras_j = {
            model.RADIATING: meter.power.slope * meter.radiated_j,
            model.TRANSITIONS: meter.transitions_j,
        }
        rows += [(radio, name, 0.0, energy_j) for name, energy_j in extras_j.items() if energy_j]
    return table_of_rows(tables.ENERGY, rows)


def _on_s(meter: Meter) -> float:
    return to_seconds(meter.ticks[ACTIVE] + meter.ticks[CONTROL])


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
