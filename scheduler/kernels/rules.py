"""The checker's pass over a schedule. It shares no mathematics with the solver."""

import math

import numpy as np

from scheduler.kernels.compiler import Floats, Ints, Records, kernel, part

(
    FINE,
    UNSORTED,
    NO_SUCH_MT,
    NO_DEMAND,
    BAD_TIMES,
    TOO_LATE,
    OFF_GRID,
    NO_SUCH_SUBCARRIER,
    BAD_POWER,
    OVERLAP,
    MT_OFF,
    SHORT,
) = range(12)

SLOT_EDGE = 1e-6
"""An on-period that reaches less than this share of a slot past its edge does not pay for it."""


@part
def interval_fault(
    mt: int, start_s: float, end_s: float, demand_bits: Floats, limit_s: float, symbol_s: float
) -> int:
    """The rules that grants and on-periods share."""
    if not 0 <= mt < demand_bits.size:
        return NO_SUCH_MT
    if demand_bits[mt] == 0.0:
        return NO_DEMAND
    if not 0.0 <= start_s <= end_s < math.inf:
        return BAD_TIMES
    if end_s > limit_s:
        return TOO_LATE
    if symbol_s > 0.0:
        for symbols in (start_s / symbol_s, end_s / symbol_s):
            if abs(symbols - math.floor(symbols + 0.5)) > 1e-6 + 1e-15 * symbols:
                return OFF_GRID
    return FINE


@part
def add_slots_paid(on: Records, slot_s: Floats, control_s: float, paid_s: Floats) -> None:
    """Add up the slots that each MT touches. On-periods are sorted by MT and time.

    One that lies wholly within `SLOT_EDGE` of an edge counts for the earlier slot with data.
    """
    paid_to = 0.0
    for i in range(on.size):
        mt, start_s, end_s = on[i]["mt"], on[i]["start_s"], on[i]["end_s"]
        paid_to = paid_to if i > 0 and on[i - 1]["mt"] == mt else 0.0
        if slot_s[mt] > 0.0 and end_s > start_s:
            earliest = np.floor(control_s / slot_s[mt] + SLOT_EDGE)
            end = max(np.ceil((control_s + end_s) / slot_s[mt] - SLOT_EDGE), earliest + 1.0)
            first = min(np.floor((control_s + start_s) / slot_s[mt] + SLOT_EDGE), end - 1.0)
            paid_s[mt] += (end - max(first, paid_to)) * slot_s[mt]
            paid_to = end


@kernel
def find_fault(
    grants: Records,
    on: Records,
    by_start: Ints,
    gain: Floats,
    demand_bits: Floats,
    slot_s: Floats,
    rates: Floats,
    totals: Floats,
    noise_w: float,
    data_hz: float,
    max_bits_per_hz: float,
    limit_s: float,
    symbol_s: float,
    control_s: float,
    least_share: float,
) -> tuple[int, int, float, float]:
    """Returns the first fault, its row, the radiated energy and the time that some MT is on.

    Rows count through the on-periods, then the grants, which must be sorted by subcarrier and
    time. For `SHORT`, the row is the MT that gets under `least_share` of its demand. A grant
    carries `data_hz` · log2(1 + gain · power / `noise_w`) bit/s, rounded down to `rates` if there
    are any. `totals` starts at zero, and receives each MT's bits, on-time and time paid for.
    """
    bits, on_s, paid_s = totals[0], totals[1], totals[2]
    awake_s = radiated_j = reached_s = 0.0
    for i in by_start:
        start_s, end_s = on[i]["start_s"], on[i]["end_s"]
        fault = interval_fault(on[i]["mt"], start_s, end_s, demand_bits, limit_s, symbol_s)
        if fault != FINE:
            return fault, i, 0.0, 0.0
        if end_s > reached_s:
            awake_s += end_s - (start_s if start_s > reached_s else reached_s)
            reached_s = end_s
        on_s[on[i]["mt"]] += end_s - start_s
    slack_s = 1e-12 * reached_s
    for i in range(1, on.size):
        if on[i]["mt"] == on[i - 1]["mt"] and on[i]["start_s"] < on[i - 1]["end_s"] - slack_s:
            return OVERLAP, i, 0.0, 0.0

    for i in range(grants.size):
        mt, n, power_w = grants[i]["mt"], grants[i]["subcarrier"], grants[i]["power_w"]
        start_s, end_s, row = grants[i]["start_s"], grants[i]["end_s"], on.size + i
        fault = interval_fault(mt, start_s, end_s, demand_bits, limit_s, symbol_s)
        if fault != FINE:
            return fault, row, 0.0, 0.0
        if not 0 <= n < gain.shape[1]:
            return NO_SUCH_SUBCARRIER, row, 0.0, 0.0
        if not 0.0 <= power_w < math.inf:
            return BAD_POWER, row, 0.0, 0.0
        if i > 0 and n <= grants[i - 1]["subcarrier"]:
            if n < grants[i - 1]["subcarrier"]:
                return UNSORTED, row, 0.0, 0.0
            if start_s < grants[i - 1]["end_s"] - slack_s:
                return OVERLAP, row, 0.0, 0.0
        low, high = 0, on.size  # bisect for the MT's first on-period
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if on[middle]["mt"] < mt else (low, middle)
        covered_s = start_s
        while low < on.size and on[low]["mt"] == mt and on[low]["start_s"] <= covered_s + slack_s:
            covered_s = on[low]["end_s"] if on[low]["end_s"] > covered_s else covered_s
            low += 1
        if covered_s < end_s - slack_s:
            return MT_OFF, row, 0.0, 0.0

        rate = math.log1p(gain[mt, n] * power_w / noise_w) / math.log(2.0)
        rate = rate if rate < max_bits_per_hz else max_bits_per_hz
        if rates.size:
            reached = 0.0
            for step in rates:
                reached = step if step <= rate * (1.0 + 1e-9) else reached
            rate = reached
        length_s = end_s - start_s
        if symbol_s > 0.0:
            length_s = math.floor(length_s / symbol_s + 0.5) * symbol_s
        bits[mt] += rate * length_s
        radiated_j += power_w * length_s
    add_slots_paid(on, slot_s, control_s, paid_s)
    fault, row = FINE, 0
    for mt in range(bits.size - 1, -1, -1):
        bits[mt] *= data_hz
        paid_s[mt] = paid_s[mt] if slot_s[mt] > 0.0 else on_s[mt]
        if bits[mt] < demand_bits[mt] * least_share:
            fault, row = SHORT, mt
    return fault, row, radiated_j, awake_s
