"""Searches over a cell's load: the `traffic_scale` that gives a utilisation, and the capacity."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios import Scenario, limits
from scenarios.keys import spelling, suggestion
from scenarios.schema.traffic import bits_per_s
from simulator.errors import StudyWarning
from simulator.measure.tables import SATISFIED_AT_CAPACITY
from simulator.results.inputs import local_scenario
from simulator.results.manifest import MANIFEST, choose_baseline
from simulator.results.store import read_manifest
from simulator.studies.execute import Work, executor, probe, require_all
from simulator.studies.plan import Plan, load_key, make_plan
from simulator.studies.progress import Bar
from simulator.studies.request import AnyScenario, Request, request_of
from simulator.studies.schemes import AnySchedulers

if TYPE_CHECKING:
    import pandas as pd

_CLOSE = 0.01  # of the load
_FAR = 0.1
_MOST_STEPS = 12
_MOST_FACTOR = 10
_MOST_REPLICATIONS = 20


def at_load(plan: Plan, out: Path | None, work: Work) -> Request:
    """The plan's request with the `traffic_scale` of each of its loads. A folder keeps its own."""
    request, manifest = plan.request, plan.manifest
    if any(spelling(key) == "trafficscale" for key in request.overrides):
        raise ValueError("load sets traffic_scale; give one or the other")
    scenario = scenario_of(plan)
    if all(bits_per_s(mt.traffic, 0) == bits_per_s(mt.traffic) for mt in scenario.mt if mt.count):
        raise ValueError(
            "load scales Poisson and FTP traffic, and the scenario has none; "
            "vary mt.count, or find the most MTs with `capacity`"
        )
    baseline = choose_baseline(manifest.schedulers, request.baseline)
    saved = read_manifest(out).loads if out and (out / MANIFEST).is_file() else {}
    replications = min(manifest.replications, _MOST_REPLICATIONS)
    alone = request._replace(only_baseline=True, replications=replications)
    tried: dict[float, float] = {}
    scales = {}
    with closing(Bar(shown=request.progress)) as bar:

        def utilisation(scale: float) -> float:
            state = len(tried) / _MOST_STEPS, f"finding the load: trying traffic_scale {scale:g}"
            scaled = alone._replace(overrides={**request.overrides, "traffic_scale": scale})
            result = require_all(probe(scaled, work, lambda: bar.update(lambda: state)))
            return float(result.runs["resource_utilisation"].mean())

        for load in request.loads:
            scale = saved.get(load_key(load, baseline))
            start = scenario.traffic_scale or 1.0
            scales[load] = scale or _scale_for(load, start, utilisation, tried)
            bar.say(f"{baseline} has a load of {load:g} at traffic_scale = {scales[load]:g}")
    only = {"traffic_scale": scales[request.loads[0]]} if len(scales) == 1 else {}
    return request._replace(overrides={**request.overrides, **only}, scales=scales, out=out)


def scenario_of(plan: Plan) -> Scenario:
    return local_scenario(plan.manifest.scenario, plan.data.places)


def _scale_for(
    load: float, start: float, utilisation: Callable[[float], float], tried: dict[float, float]
) -> float:
    """`tried` has the utilisation by scale. It rises in steps, as arrivals are nested."""
    for _ in range(_MOST_STEPS):
        if any(abs(got - load) <= _CLOSE * load for got in tried.values()):
            break
        guess = _next_scale(load, tried) if tried else start
        scale = float(f"{min(max(guess, limits.MIN_TRAFFIC_SCALE), limits.MAX_TRAFFIC_SCALE):.4g}")
        # More traffic that changes nothing only fills the queues, and the memory.
        is_full = len(tried) > 1 and 0 < 0.99 * max(tried.values()) < sorted(tried.values())[-2]
        if scale in tried or (is_full and scale > _MOST_FACTOR * min(tried) and scale > max(tried)):
            break
        tried[scale] = utilisation(scale)
    scale = min(tried, key=lambda each: abs(tried[each] - load))
    miss, nearest = abs(tried[scale] / load - 1), f"{tried[scale]:.3g}, at a scale of {scale:g}"
    cure = "make the runs longer, or add replications"
    if not min(tried.values()) < load < max(tried.values()):
        is_floor = tried[scale] > load
        cure = "the traffic that it does not scale takes more" if is_floor else "the cell is full"
    if not miss <= _FAR:
        raise ValueError(f"no traffic_scale gives a load of {load:g}; nearest is {nearest}: {cure}")
    if miss > 3 * _CLOSE:
        warnings.warn(f"the load is not {load:g} but {nearest}: {cure}", StudyWarning, stacklevel=5)
    return scale


def _next_scale(load: float, tried: Mapping[float, float]) -> float:
    """Between the scales on either side, or else in proportion."""
    low = max((scale for scale in tried if tried[scale] < load), default=None)
    high = min((scale for scale in tried if tried[scale] > load), default=None)
    if low is not None and high is not None:
        way = (load - tried[low]) / (tried[high] - tried[low])
        return low + min(max(way, 0.1), 0.9) * (high - low)
    last = max(tried) if high is None else min(tried)
    factor = load / tried[last] if tried[last] else math.inf
    factor **= len(tried) ** 0.5  # bolder, while it stays on one side
    return last * min(max(factor, _MOST_FACTOR**-2), _MOST_FACTOR)


def capacity(
    scenario: AnyScenario,
    schedulers: AnySchedulers | None = None,
    *,
    mt_class: str | None = None,
    replications: int = 5,
    frames: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, object] | None = None,
    jobs: int | None = None,
    cluster: Any = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Each scheme's capacity: the most MTs in a cell of which 90 % are satisfied (TR 38.838).

    The search doubles and then halves, so it takes it that more MTs are never more satisfied.
    The other arguments are those of `compare`.

    Args:
        mt_class: Add only MTs of this class, and count only those. Left out: all classes, in the
            scenario's proportions.

    Returns:
        A row for each `scheduler`, with its `capacity`, the `satisfied_share` there, and that
        with one MT more, `satisfied_share_beyond`. Each share has `_low` and `_high`.
    """
    request = request_of(locals())
    plan = make_plan(request._replace(record=range(0)))
    weights = _weights(scenario_of(plan), mt_class)
    rows: list[tuple[Any, ...]] = []
    with executor(jobs, cluster, plan) as work, closing(Bar(shown=progress)) as bar:

        @cache
        def satisfied(label: str, count: int) -> tuple[float, ...]:
            """The share, and the ends of its interval."""
            if not 0 < count <= limits.MAX_MTS:
                return (math.nan,) * 3
            counts = {f"mt.{index}.count": n for index, n in _shared_out(count, weights).items()}
            alone = request._replace(only_baseline=True, baseline=label)
            alone = alone._replace(overrides={**request.overrides, **counts})
            state = len(rows) / len(plan.manifest.schedulers), f"{label} with {count} MTs"
            result = require_all(probe(alone, work, lambda: bar.update(lambda: state)))
            table = result.classes.set_index("class").loc[[mt_class]] if mt_class else result.runs
            return _satisfied(table["satisfied_share"].to_numpy(float))

        for label in plan.manifest.schedulers:
            most = _most(partial(satisfied, label), math.ceil(sum(weights.values())))
            rows.append((label, most, *satisfied(label, most), *satisfied(label, most + 1)))
    import pandas as pd

    shares = ("satisfied_share", "satisfied_share_beyond")
    columns = [share + end for share in shares for end in ("", "_low", "_high")]
    return pd.DataFrame(rows, columns=["scheduler", "capacity", *columns])


def _weights(scenario: Scenario, mt_class: str | None) -> dict[int, float]:
    """The counts of the `[[mt]]` tables that grow, by index."""
    names = [mt.name or f"mt.{index}" for index, mt in enumerate(scenario.mt)]
    if mt_class is not None and mt_class not in names:
        raise ValueError(f"no class {mt_class!r}; {suggestion(mt_class, names, 'there are')}")
    chosen = {index: mt for index, mt in enumerate(scenario.mt) if mt_class in (None, names[index])}
    weights: dict[int, float] = {i: mt.count or bool(mt_class) for i, mt in chosen.items()}
    if not any(getattr(chosen[i].traffic, "delay_budget_s", None) for i in chosen if weights[i]):
        raise ValueError("an MT is satisfied if its packets are in time; set a delay_budget_s")
    return weights


def _shared_out(count: int, weights: Mapping[int, float]) -> dict[int, int]:
    """By Sainte-Laguë's rule, under which no table loses an MT as the total grows."""
    counts = dict.fromkeys(weights, 0)
    for _ in range(count):
        counts[max(weights, key=lambda index: weights[index] / (2 * counts[index] + 1))] += 1
    return counts


def _satisfied(shares: Any) -> tuple[float, ...]:
    from simulator.results.statistics import means

    figures = means(["satisfied_share"], shares[None])
    if not figures["replications"].item():
        raise ValueError("no MT had a packet, so none was satisfied or not; make the runs longer")
    return tuple(figures[name].item() for name in ("mean", "ci_low", "ci_high"))


def _most(satisfied: Callable[[int], Sequence[float]], start: int) -> int:
    carried, too_many, count = 0, math.inf, start
    while too_many - carried > 1:
        if satisfied(count)[0] >= SATISFIED_AT_CAPACITY - 1e-9:
            carried = count
        else:
            too_many = count
        count = 2 * carried if math.isinf(too_many) else int(carried + too_many) // 2
    return carried
