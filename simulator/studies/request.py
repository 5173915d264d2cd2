"""What a study was asked to do, from the command line or from Python."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from scenarios import Scenario
from scenarios.keys import suggestion
from simulator.labels import metric_named, share_or_number
from simulator.measure.tables import SCALARS, TABLES
from simulator.results.manifest import Switches
from simulator.studies.axes import values_of
from simulator.studies.schemes import AnySchedulers

if TYPE_CHECKING:
    from simulator.results.result import Result

AnyScenario = str | os.PathLike[str] | Mapping[str, Any] | Scenario
AnyLoad = float | str | Iterable[float] | None
Out = str | os.PathLike[str] | None
_SCENARIO_KEYS = {"frames": "frames", "seed": "seed", "warmup": "warmup_frames"}
LEAST_REPLICATIONS = 5
"""With fewer, an interval is too often narrow by chance."""
MOST_REPLICATIONS = 100
_CHANGE = "change."


class Request(NamedTuple):
    """`record` is None for the usual frames. `tables` are those that each run keeps.

    `scales` has the `traffic_scale` found for each of `loads`. Its search runs `only_baseline`.
    """

    scenario: AnyScenario
    schedulers: AnySchedulers | None
    vary: Mapping[str, object]
    overrides: Mapping[str, object]
    replications: int
    until: Mapping[str, float | str] | None
    max_replications: int | None
    switches: Switches
    record: range | None
    baseline: str | None
    metrics: tuple[str, ...]
    out: Path | None
    progress: bool
    tables: tuple[str, ...] = tuple(TABLES)
    loads: tuple[float, ...] = ()
    scales: Mapping[float, float] = {}
    only_baseline: bool = False
    shows_all: bool = False


def request_of(keywords: Mapping[str, Any]) -> Request:
    """From the keywords of `sweep`. Those that are missing take their defaults."""
    if not isinstance(vary := keywords.get("vary", {}), Mapping):
        raise ValueError('vary must give values by key, as in {"bs.weight": [0.1, 1]}')
    named = {key: keywords.get(keyword) for keyword, key in _SCENARIO_KEYS.items()}
    named = {key: value for key, value in named.items() if value is not None}
    most, out = keywords.get("max_replications"), keywords.get("out")
    if most is not None and not keywords.get("until"):
        raise ValueError("max_replications limits `until`; for a fixed number, give replications")
    return Request(
        scenario=keywords["scenario"],
        schedulers=keywords.get("schedulers"),
        vary=vary,
        overrides={**(keywords.get("overrides") or {}), **named},
        replications=whole_number("replications", keywords.get("replications", 1)),
        until=keywords.get("until"),
        max_replications=None if most is None else whole_number("max_replications", most),
        switches=Switches(*(bool(keywords.get(name)) for name in Switches._fields)),
        record=_frames(keywords.get("record")),
        baseline=keywords.get("baseline"),
        metrics=_metrics(keywords.get("metric")),
        out=None if out is None else Path(out),
        progress=keywords.get("progress", True),
        shows_all=bool(keywords.get("all")),
        loads=_loads(keywords.get("load")),
    )


def _loads(given: object) -> tuple[float, ...]:
    if given is None:
        return ()
    loads = values_of("load", [given] if isinstance(given, Real) else given)
    shares = [share_or_number(load)[0] for load in loads]
    if not all(0 < share < 1 for share in shares):
        raise ValueError(f"load is a share between 0 and 1, such as 0.3 or 30%, not {given!r}")
    return tuple(dict.fromkeys(shares))


def whole_number(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ValueError(f"{name} must be a whole number from 1 up, not {value!r}")
    return int(value)


def _frames(record: object) -> range | None:
    if isinstance(record, str):
        return range(0) if record.strip().lower() == "none" else frame_range(record, "record")
    if record is None or (isinstance(record, range) and record.step == 1 and record.start >= 0):
        return record
    raise ValueError(f"record must be a range of frames such as range(20), not {record!r}")


def _metrics(given: str | Iterable[str] | None) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given or ()
    return tuple(metric_named(name).name for name in names)


def frame_range(text: str, flag: str) -> range:
    """`7`, or `7-9` with both ends included."""
    match = re.fullmatch(r"\s*(\d{1,12})\s*(?:-\s*(\d{1,12})\s*)?", text)
    if not match or int(match[2] or match[1]) < int(match[1]):
        raise ValueError(f"{flag} {text}: write a frame's number, or a rising range such as 0-19")
    return range(int(match[1]), int(match[2] or match[1]) + 1)


class Goal(NamedTuple):
    """How far an interval may reach from its mean: in the metric's unit, or as a share.

    The share is of the mean. For a change from the baseline, it is of the baseline's mean.
    """

    name: str
    reach: float
    is_share: bool

    def excess(self, result: "Result") -> float:
        """The widest interval's reach over the wanted one. Infinite if there is no interval yet."""
        metric = self.name.removeprefix(_CHANGE)
        table = result.summary if metric == self.name else result.differences()
        rows = table[table["metric"] == metric]
        if rows["mean"].isna().all():
            raise ValueError(f"until {self.name}: no run of this study gives that figure")
        rows = rows[rows["mean"].notna()]
        names = ["mean", "ci_low", "ci_high"]
        if self.is_share and metric != self.name:
            names = ["relative", "relative_low", "relative_high"]
        middle, low, high = (rows[name] for name in names)
        reach = (high - middle).clip(lower=middle - low)
        if self.is_share and metric == self.name:
            reach = (reach / middle.abs()).mask(reach == 0, 0)
        return float(reach.fillna(math.inf).max()) / self.reach


def goals_of(until: Mapping[str, float | str] | None, schedulers: int) -> list[Goal]:
    if not isinstance(until, Mapping | None):
        raise ValueError('until must give a width by metric, as in {"objective_j": "2%"}')
    goals = []
    for name, given in (until or {}).items():
        metric, (reach, is_share) = str(name).removeprefix(_CHANGE), share_or_number(given)
        if metric not in SCALARS:
            hint = suggestion(metric, SCALARS, "the metrics are")
            raise ValueError(f"until {name}: no metric {metric!r}; {hint}")
        if metric != name and schedulers < 2:
            raise ValueError(f"until {name}: a change needs two schedulers")
        if not 0 < reach < math.inf:
            raise ValueError(
                f"until {name}: give a per cent such as 2%, or a number above 0 in the metric's "
                f"unit, not {given!r}"
            )
        goals.append(Goal(name, reach, is_share))
    return goals


def replications_for(excess: float, replications: int) -> int:
    """Intervals narrow with the root of the count. At most double: the spread is itself a guess."""
    wanted = math.ceil(replications * min(excess, 2) ** 2)
    return min(max(wanted, replications + 2), 2 * replications)
