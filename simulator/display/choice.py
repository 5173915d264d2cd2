"""Which metrics are shown by default, and the notes that go with them.

A saving is never shown without what it may have cost.
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from simulator.display.estimates import Column, Estimates, name_of
from simulator.display.points import TRADE_OFF_KEY
from simulator.labels import Metric, labelled

_ENERGIES = ("bs_energy_j", "mt_total_energy_j")
_POWERS = ("mt_mean_power_w", "bs_mean_power_w")
_EFFICIENCIES = ("bs_bits_per_j", "mt_bits_per_j", "spectral_efficiency")
_DISTANCES = ("genie_distance", "bound_distance")
_LOSSES = ("delivered_share", "late_share", "dropped_share")
_SERVICE = ("user_throughput_bps", "satisfied_share", "delay_p95_s")
_FILLERS = ("mt_on_s", "throughput_bps", "peak_bs_w")
_OF_A_CLASS = ("mt_mean_power_w", "user_throughput_bps", "delay_p95_s", "satisfied_share")
_SHORT_LABELS = {
    "mt_mean_power_w": "MT power",
    "bs_mean_power_w": "BS power",
    "mt_total_energy_j": "MT energy",
    "objective_j": "Objective",
    "throughput_bps": "Throughput",
    "user_throughput_bps": "User throughput",
    "user_throughput_p5_bps": "5 % user throughput",
    "resource_utilisation": "Load",
    "late_share": "Late",
    "dropped_share": "Dropped",
    "stall_share": "Stalled",
    "satisfied_share": "Satisfied",
    "genie_distance": "Over genie",
    "bound_distance": "Over bound",
}
_PLAN = (
    "Planned and measured differ: a plan counts an idle radio at its shallowest sleep, and an MT "
    "as on for its whole slot. The meters count what each radio really did."
)
_FRAME_BOUND = (
    "The lower bound is each scheduler's own: the least that any schedules could spend above "
    "sleep on the bits that it sent in each frame. It does not cover sending them in other frames."
)
_GENIE_BOUND = (
    "The genie bound is each scheduler's own: even knowing the future, no schedule delivers the "
    "packets that it delivered, by the times that it had to, for a lower measured objective."
)
_WEIGHTS = "The schemes weigh the radios differently, so their objectives cannot be compared."
_RARE = "A share has no interval where too few replications saw the event to support one."
_SHORTFALL = (
    "Bits that were dropped, or still wait when a run ends, cost nothing and so can pass for a "
    "saving. These delivered over {points} % points less than another scheduler: {names}."
)
_SHORTFALL_POINTS = 5
_MOST_NAMES = 2


def listed(columns: "Sequence[Column] | Column | None") -> list[Column]:
    """One column may stand for a list of one."""
    if columns is None:
        return []
    return [columns] if isinstance(columns, str | pd.Series) else list(columns)


def metrics_of(columns: Iterable[Column]) -> list[Metric]:
    return [labelled(name_of(column)) for column in columns]


def everything(study: Estimates) -> list[Metric]:
    return metrics_of(n for n in study.telling if n != "duration_s" or not _has_period(study))


def headline(study: Estimates) -> list[Metric]:
    """At most nine metrics, in rows of three."""
    if study.mt_class:
        return of_a_class(study)
    first = _telling(study, (*_spending(study), "objective_j"))
    if not _has_period(study):
        first += _telling(study, _EFFICIENCIES)
    rest = (*_DISTANCES, *_goodput(study), *_LOSSES[:2], *_service(study), *_FILLERS)
    return [*first, *_telling(study, rest)][:9]


def brief(study: Estimates) -> list[Metric]:
    """One row of metrics."""
    costs = (*_goodput(study), "late_share", "delay_p95_s", "mt_on_s")
    return _telling(study, (*_spending(study), *costs))[:3]


def answer(study: Estimates) -> list[Metric]:
    """About five, under short labels: what was spent, and the service that it bought."""
    if study.mt_class:
        names = [metric.name for metric in of_a_class(study)]
    elif not _has_period(study):
        names = [*_ENERGIES, "objective_j", "throughput_bps", "delay_p95_s"]
    else:
        is_bs_first = _has_antennas(study)
        last = "user_throughput_p5_bps" if is_bs_first else "delay_p95_s"
        names = [*_POWERS[:: -1 if is_bs_first else 1], "user_throughput_bps", last]
        if "user_throughput_bps" not in study.telling:
            names[2:] = ["throughput_bps", "fairness"]
        names += ["resource_utilisation"] * is_bs_first
    names += _DISTANCES
    losses = [metric.name for metric in _telling(study, ("stall_share", *_LOSSES[1:]))]
    names += losses or _LOSSES[:1] * (not _has_antennas(study) or bool(_delivered_less(study)))
    return [briefly(name) for name in _comparable(study, names) if study.tells(name)]


def briefly(name: str) -> Metric:
    metric = labelled(name)
    return metric._replace(label=_SHORT_LABELS.get(name, metric.label))


def compared(study: Estimates) -> list[Metric]:
    """For a table of changes, or one with a row for each point of a sweep."""
    if study.mt_class:
        return of_a_class(study)
    service = () if study.result.varied else _service(study)
    names = (*_spending(study), "objective_j", *_DISTANCES, *_goodput(study), *service, *_LOSSES)
    return _telling(study, _comparable(study, names))


def of_a_class(study: Estimates) -> list[Metric]:
    return _telling(study, (*_OF_A_CLASS, *_goodput(study), *_LOSSES[1:]))


def tradeoff(study: Estimates) -> tuple[str, str]:
    """The two metrics that are traded: across, and upwards."""
    if TRADE_OFF_KEY in study.result.varied or not _has_period(study):
        return "mt_bits_per_j", "bs_bits_per_j"
    return "delay_p95_s", "objective_j" if "genie_bound_j" in study.telling else "mt_mean_power_w"


def named_classes(study: Estimates) -> dict[str, Estimates]:
    """Empty where classes would add nothing: there is only one, or the scenario names none."""
    tables = study.result._manifest.scenario["mt"]
    is_mixed = len(tables) > 1 and any(table.get("name") or table["count"] > 1 for table in tables)
    return study.classes if is_mixed and not study.mt_class else {}


def _telling(study: Estimates, names: Iterable[str]) -> list[Metric]:
    return metrics_of(name for name in names if name in study.telling)


def _comparable(study: Estimates, names: Iterable[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if name != "objective_j" or study.shares_weights]


def _has_period(study: Estimates) -> bool:
    return bool(study.result._manifest.scenario["frame"].get("period_s"))


def _has_antennas(study: Estimates) -> bool:
    scenario = study.result._manifest.scenario
    return "antennas" in scenario["bs"] or "network" in scenario


def _spending(study: Estimates) -> tuple[str, ...]:
    """Back-to-back frames last as long as a scheduler likes, so there power says little."""
    return _POWERS if _has_period(study) else _ENERGIES


def _service(study: Estimates) -> tuple[str, ...]:
    return _SERVICE if _has_period(study) else ("delay_p95_s",)


def _goodput(study: Estimates) -> tuple[str, ...]:
    """Where packets can be dropped, throughput counts fragments that were of no use."""
    tables = study.result._manifest.scenario["mt"]
    can_drop = any(
        table.get("battery_j") or any(map(table["traffic"].get, ("buffer_bits", "drop_late")))
        for table in tables
    )
    return ("goodput_bps",) if can_drop or "dropped_share" in study.telling else ()


def notes(study: Estimates, shown: Collection[str], *, brief: bool = False) -> list[str]:
    """For a table of the metrics `shown`. A `brief` one has no intervals, and little room."""

    def joined(names: Sequence[str]) -> str:
        if brief and len(names) > _MOST_NAMES + 1:
            names = [*names[:_MOST_NAMES], f"and {len(names) - _MOST_NAMES} more (see --all)"]
        return "; ".join(names)

    found = []
    if "objective_j" in shown and not study.shares_weights:
        found.append(_WEIGHTS)
    if "planned_objective_j" in shown and _strays_from_the_plan(study):
        found.append(_PLAN)
    if {"lower_bound_j", "bound_distance"}.intersection(shown):
        found.append(_FRAME_BOUND)
    if {"genie_bound_j", "genie_distance"}.intersection(shown):
        found.append(_GENIE_BOUND)
    if not brief and any(_lacks_an_interval(study, name) for name in shown):
        found.append(_RARE)
    if names := _delivered_less(study):
        found.append(_SHORTFALL.format(points=_SHORTFALL_POINTS, names=joined(names)))
    if names := study.beyond_nr():
        found.append(f"Sleep commands beyond what NR allows were used by: {joined(names)}.")
    return found


def _delivered_less(study: Estimates) -> list[str]:
    """The schedulers that fall well short of the best delivered share, at any point."""
    if "delivered_share" not in study.means:
        return []
    share = study.means["delivered_share"].mean
    best = np.fmax.reduce(share, axis=1, keepdims=True)
    short = (best - share > _SHORTFALL_POINTS / 100).any(axis=0)
    return [study.schedulers[index] for index in np.flatnonzero(short)]


def _lacks_an_interval(study: Estimates, name: str) -> bool:
    if not name.endswith("_share") or study.result.replications < 2:
        return False
    mean, low, _ = study.means[name]
    return bool((np.isfinite(mean) & np.isnan(low)).any())


def _strays_from_the_plan(study: Estimates) -> bool:
    measured_j, planned_j = study.table["objective_j"], study.table["planned_objective_j"]
    return bool(((measured_j - planned_j).abs() > 0.2 * planned_j).any())
