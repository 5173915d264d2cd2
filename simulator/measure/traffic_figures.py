"""What became of the traffic of one MT, of a class, or of the cell."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simulator.cell.delays import Delays, pooled
from simulator.cell.mobile import Mobile
from simulator.ticks import to_seconds

Figures = dict[str, Any]

SATISFIED_SHARE = 0.99
"""An MT is satisfied if more than this share of its packets is in time (TR 38.838)."""


def of_queue(mt: Mobile, duration_s: float) -> Figures:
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
        "throughput_bps": ratio(queue.delivered_bits, duration_s),
        "goodput_bps": ratio(queue.goodput_bits, duration_s),
        "user_throughput_bps": ratio(queue.packet_rates_bps, queue.delays.count),
        "offered_packets": queue.offered_packets,
        "late_packets": late_packets,
        "dropped_packets": queue.dropped_packets,
        "in_time_share": ratio(in_time, decided),
        **_of_stalls([mt], duration_s),
    }


def of_group(mts: Sequence[Mobile], by_mt: Mapping[Mobile, Figures], duration_s: float) -> Figures:
    """`by_mt` holds what `of_queue` gave for each MT."""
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
        "throughput_bps": ratio(sum(served), duration_s),
        "goodput_bps": ratio(sum(mt.queue.goodput_bits for mt in mts), duration_s),
        "user_throughput_bps": ratio(
            math.fsum(mt.queue.packet_rates_bps for mt in mts), delays.count
        ),
        "user_throughput_p5_bps": _user_throughput_p5_bps(mts, rows),
        "offered_bps": ratio(sum(arrived_bits), duration_s) if arrived_bits else None,
        "satisfied_share": ratio(sum(share > SATISFIED_SHARE for share in in_time), len(in_time)),
        "delivered_share": ratio(total("delivered_bits", finite), total("offered_bits", finite)),
        "failed_share": ratio(total("failed_bits"), total("failed_bits") + sum(served)),
        "first_try_error_share": _first_try_error_share(mts),
        "late_share": ratio(total("late_packets"), total("offered_packets")),
        "dropped_share": ratio(total("dropped_packets"), total("offered_packets")),
        **_of_stalls(mts, duration_s),
        "fairness": ratio(sum(served) ** 2, len(served) * sum(bits**2 for bits in served)),
    }


def ratio(part: float, whole: float) -> float | None:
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
        "stall_share": ratio(stalled_s, len(by_viewer) * duration_s),
    }


def _first_try_error_share(mts: Sequence[Mobile]) -> float | None:
    return ratio(sum(mt.first_try_errors for mt in mts), sum(mt.first_tries for mt in mts))


def _of_delays(delays: Delays) -> Figures:
    some = delays.count > 0
    return {
        "delivered_packets": delays.count,
        "delay_mean_s": to_seconds(delays.total) / delays.count if some else None,
        **{f"delay_p{p}_s": delays.percentile_s(p) if some else None for p in (50, 95, 99)},
        "delay_max_s": to_seconds(delays.longest) if some else None,
    }
