"""A frame's answer: who gets which subcarrier, when, and at what power."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from scheduler.errors import InvalidScheduleError
from scheduler.kernels import GRANT as GRANT
from scheduler.kernels import ON_PERIOD as ON_PERIOD
from scheduler.problem import Problem

Records = NDArray[np.void]


@dataclass(frozen=True, eq=False, init=False)
class Schedule:
    """Grants, and when each MT is on. Times count from the start of the frame's data.

    Attributes:
        grants: Rows of (mt, subcarrier, start_s, end_s, power_w). Give any sequence of such
            rows; they are kept as a structured array, so `grants["power_w"]` is a column.
        on_periods: Rows of (mt, start_s, end_s), kept in that order. Left out, each MT is on
            from its first grant to its last.
        objective_j: The weighted energy that the scheduler planned. For the optimising schedulers
            it is the optimum in continuous time, before any rounding to symbols. It is the cost
            as laid out where MTs pay for several slots, or a peak limit binds in continuous time.
        gap: The certificate: `objective_j` lies at most this share above the optimum for the
            slots that the scheduler chose. At most 1e-6, except in those two cases.
        lower_bound_j: No schedule at all that carries the same bits costs less. None where
            rounding to symbols made bits wait.
    """

    grants: Records
    on_periods: Records
    objective_j: float | None
    gap: float | None
    lower_bound_j: float | None

    def __init__(
        self,
        grants: Any,
        on_periods: Any = None,
        *,
        objective_j: float | None = None,
        gap: float | None = None,
        lower_bound_j: float | None = None,
    ) -> None:
        grants = _records(grants, GRANT, "grant")
        if on_periods is None:
            on_periods = _spans(grants)
        else:
            on_periods = _records(on_periods, ON_PERIOD, "on-period")
            on_periods = on_periods[np.lexsort((on_periods["start_s"], on_periods["mt"]))]
        self.__dict__.update(assemble(grants, on_periods, objective_j, gap, lower_bound_j).__dict__)

    @property
    def duration_s(self) -> float:
        """When the last MT switches off."""
        return max(self.on_periods["end_s"].tolist(), default=0.0)


class Scheduler(Protocol):
    """All that a scheduler is. Each run gets a new one, so it may remember earlier frames."""

    def schedule(self, problem: Problem) -> Schedule: ...


def assemble(
    grants: Records,
    on_periods: Records,
    objective_j: float | None = None,
    gap: float | None = None,
    lower_bound_j: float | None = None,
) -> Schedule:
    """`Schedule` for the frame loop, whose arrays are already of the right type and order."""
    schedule = object.__new__(Schedule)
    schedule.__dict__.update(
        grants=grants,
        on_periods=on_periods,
        objective_j=objective_j,
        gap=gap,
        lower_bound_j=lower_bound_j,
    )
    return schedule


def nothing_to_send(lower_bound_j: float | None = None) -> Schedule:
    return assemble(np.empty(0, GRANT), np.empty(0, ON_PERIOD), 0.0, 0.0, lower_bound_j)


def _records(rows: Any, dtype: np.dtype[np.void], kind: str) -> Records:
    if isinstance(rows, np.ndarray) and rows.dtype == dtype:
        return np.array(rows).ravel()
    names = dtype.names or ()
    try:
        if isinstance(rows, np.ndarray) and rows.dtype.names:
            rows = rows[list(names)].tolist()
        listed = rows if isinstance(rows, np.ndarray) else [tuple(row) for row in rows]
        table = np.array(listed, float).reshape(len(listed), len(names))
    except (TypeError, ValueError, KeyError):
        raise InvalidScheduleError(f"each {kind} must be ({', '.join(names)})") from None
    records = np.empty(len(table), dtype)
    for name, column in zip(names, table.T, strict=True):
        if dtype[name].kind == "i":
            whole = (np.abs(column) < 2**53) & (column == np.floor(column))
            if not whole.all():
                raise InvalidScheduleError(
                    f"{kind} {whole.argmin()}: {name} must be a whole number, "
                    f"not {column[whole.argmin()]}"
                )
        records[name] = column
    return records


def _spans(grants: Records) -> Records:
    by_mt = grants[np.argsort(grants["mt"], kind="stable")]
    mts, first = np.unique(by_mt["mt"], return_index=True)
    spans = np.empty(mts.size, ON_PERIOD)
    spans["mt"] = mts
    spans["start_s"] = np.fmin.reduceat(by_mt["start_s"], first)
    spans["end_s"] = np.fmax.reduceat(by_mt["end_s"], first)
    return spans
