"""The one check that every schedule passes. It knows nothing of how a schedule was made."""

import math
from functools import cache
from types import ModuleType
from typing import NamedTuple

import numpy as np

from scheduler.errors import InvalidScheduleError
from scheduler.problem import TOLERANCE, Floats, Problem, effective_noise_w, rate_table
from scheduler.schedule import Records, Schedule

_ONE_ROW = np.zeros(1, np.int64)


class Totals(NamedTuple):
    """What a valid schedule comes to, at the problem's gains."""

    bits: Floats  # by MT, on one of its layers
    on_s: Floats  # by MT
    awake_s: float  # T: the time that some MT is on
    radiated_j: float
    objective_j: float


def check(problem: Problem, schedule: Schedule) -> Totals:
    """Raise `InvalidScheduleError`, naming the MT and the rule, unless the schedule is valid.

    Power above `max_power_w` is not refused: a simulation runs such a schedule, and warns.
    """
    if not isinstance(schedule, Schedule):
        raise InvalidScheduleError(
            f"a scheduler must return a Schedule, not {type(schedule).__name__}"
        )
    rules, grants, on = _rules(), schedule.grants, schedule.on_periods
    for last_try in (False, True):
        totals = np.zeros((3, len(problem.gain)))
        fault, row, radiated_j, awake_s = rules.find_fault(
            grants,
            on,
            on["start_s"].argsort() if on.size != 1 else _ONE_ROW,
            problem.gain,
            problem.demand_bits,
            problem.mt_slot_s,
            rate_table(problem),
            totals,
            effective_noise_w(problem),
            problem.data_share * problem.subcarrier_hz,
            problem.max_bits_per_hz or math.inf,
            (problem.max_time_s or math.inf) * (1 + TOLERANCE),
            problem.symbol_s or 0.0,
            problem.control_s,
            0.0 if problem.may_defer else 1 - TOLERANCE,
        )
        if last_try or fault not in (rules.UNSORTED, rules.OVERLAP):
            break
        grants = grants[np.lexsort((grants["end_s"], grants["start_s"], grants["subcarrier"]))]
    if fault not in (rules.FINE, rules.SHORT):
        rows, row = (on, row) if row < on.size else (grants, row - on.size)
        raise InvalidScheduleError(_explain(problem, fault, rows, row))

    bits, most = totals[0], problem.max_grants
    if most is not None and on.size > most and len(served := granted_mts(schedule)) > most:
        raise InvalidScheduleError(
            f"grant limit rule: {len(served)} MTs have grants ({_listed(served)}), but the frame's "
            f"control can address {most} (problem.max_grants); the others must wait"
        )
    if radiated_j > problem.avg_power_w * awake_s * (1 + TOLERANCE):
        energy_j = grants["power_w"] * (grants["end_s"] - grants["start_s"])
        raise InvalidScheduleError(
            f"power rule: the mean power is {radiated_j / max(awake_s, 1e-300):.9g} W, above the "
            f"limit of {problem.avg_power_w:g} W; MT {np.bincount(grants['mt'], energy_j).argmax()}"
            " takes the most"
        )
    if fault == rules.SHORT:
        raise InvalidScheduleError(
            f"demand rule: MT {row} gets {bits[row]:.9g} of {problem.demand_bits[row]:.9g} bits"
        )
    bs_j = problem.bs_static_w * awake_s + problem.bs_slope * radiated_j
    mt_j = float(totals[2].dot(problem.mt_weights * problem.mt_on_w))
    return Totals(bits, totals[1], awake_s, radiated_j, problem.bs_weight * bs_j + mt_j)


def granted_mts(schedule: Schedule) -> list[int]:
    """The MTs that have a grant of some length, ascending."""
    grants = schedule.grants
    return sorted(set(grants["mt"][grants["end_s"] > grants["start_s"]].tolist()))


def _listed(mts: list[int]) -> str:
    return ", ".join(map(str, mts[:10])) + ", ..." * (len(mts) > 10)


@cache
def _rules() -> ModuleType:
    from scheduler.kernels import rules

    return rules


def _explain(problem: Problem, fault: int, rows: Records, index: int) -> str:
    rules, row = _rules(), rows[index]
    mts, subcarriers = problem.gain.shape
    is_grant = "subcarrier" in (rows.dtype.names or ())
    place = f"a grant on subcarrier {row['subcarrier']}" if is_grant else "an on-period"
    other = f"a grant of MT {rows[index - 1]['mt']}" if is_grant else "another"
    rule, cause = {
        rules.NO_SUCH_MT: ("MT", f"but the MTs are 0 to {mts - 1}"),
        rules.NO_DEMAND: ("sleep", "but it has no demand in this frame, and may be asleep"),
        rules.BAD_TIMES: ("time", "but times must be finite, with 0 <= start <= end"),
        rules.TOO_LATE: ("time limit", f"past the limit of {problem.max_time_s or 0:.9g} s"),
        rules.OFF_GRID: ("grid", f"which is not whole symbols of {problem.symbol_s or 0:.9g} s"),
        rules.NO_SUCH_SUBCARRIER: ("subcarrier", f"but the band is 0 to {subcarriers - 1}"),
        rules.BAD_POWER: ("power", "whose power is negative or not finite"),
        rules.OVERLAP: ("overlap", f"which overlaps {other}"),
        rules.MT_OFF: ("on-period", "but is not on for all of it"),
    }[fault]
    return (
        f"{rule} rule: MT {row['mt']} has {place} from {row['start_s']:.9g} s "
        f"to {row['end_s']:.9g} s, {cause}"
    )
