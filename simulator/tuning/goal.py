"""What a search wants: a metric to make least, and conditions that the baseline sets."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from scenarios import Scenario
from scenarios.keys import suggestion
from scenarios.schema.nodes import Mt
from scheduler.problem import Floats
from simulator.labels import is_better_high, share_or_number
from simulator.measure.tables import CLASSES, SCALARS
from simulator.results.contents import Contents
from simulator.results.statistics import changes

Figures = Mapping[str, Floats]
"""By `METRIC` or `CLASS.METRIC`, the value in each replication."""
Keep = str | Iterable[str] | Mapping[str, float | str] | None

EACH = "each"
_USUAL_LOSS = 0.001
_USUAL_DELAY = "10%"
_ROUNDING = 1e-9


def figures_of(result: Contents) -> dict[str, Figures]:
    """By scheduler, for those whose runs all finished."""
    runs, classes = result.runs, result.table("classes")
    found: dict[str, Figures] = {}
    for label, own in runs.groupby("scheduler"):
        if len(own) == result.replications:
            tables = {"": own}
            for name, rows in classes[classes["scheduler"] == label].groupby("class"):
                tables[f"{name}."] = rows.set_index("run").reindex(own["run"])
            found[str(label)] = {
                prefix + metric: table[metric].to_numpy(float)
                for prefix, table in tables.items()
                for metric in table.columns.intersection([*SCALARS])
            }
    return found


def _pair(name: str, ours: Figures, baseline: Figures) -> tuple[Floats, Floats]:
    """Over our replications. A class that has no MTs has NaN."""
    missing = np.full_like(next(iter(ours.values())), np.nan)
    return ours.get(name, missing), baseline.get(name, missing)[: len(missing)]


def _worsening(name: str, ours: Figures, baseline: Figures, sign: int) -> tuple[float, float]:
    """The mean paired difference, above 0 where ours is worse, and the baseline's mean there.

    A setting that mostly lacks a figure, as a delay where nothing was delivered, is the worst.
    """
    values, theirs = _pair(name, ours, baseline)
    is_pair, expected = np.isfinite(values - theirs), np.isfinite(theirs).sum()
    if not is_pair.any() or 2 * is_pair.sum() < expected:
        return (math.inf if expected else 0.0), 0.0
    return sign * float((values - theirs)[is_pair].mean()), float(theirs[is_pair].mean())


def _standard_error(name: str, ours: Figures, baseline: Figures) -> float:
    differences = np.subtract(*_pair(name, ours, baseline))
    known = differences[np.isfinite(differences)]
    return float(known.std(ddof=1) / math.sqrt(len(known))) if len(known) > 1 else 0.0


class Condition(NamedTuple):
    """A metric may be worse than the baseline's by `margin`: a share of it, or in its unit."""

    mt_class: str | None
    metric: str
    margin: float
    is_share: bool

    @property
    def name(self) -> str:
        return f"{self.mt_class}.{self.metric}" if self.mt_class else self.metric

    @property
    def _sign(self) -> int:
        return -1 if is_better_high(self.metric) else 1

    def excess(self, ours: Figures, baseline: Figures, *, lenient: bool = False) -> float:
        """How far it is broken, on a scale that all conditions share. 0 if it is met.

        `lenient` forgives a near miss within one standard error, such as one late packet.
        """
        worse, theirs = _worsening(self.name, ours, baseline, self._sign)
        allowed = self.margin * (abs(theirs) if self.is_share else 1)
        scale = abs(theirs) + abs(allowed) or _USUAL_LOSS
        if lenient:
            worse -= min(_standard_error(self.name, ours, baseline), scale)
        excess = (worse - allowed) / scale
        return excess if excess > _ROUNDING else 0.0

    def judged(self, ours: Figures, baseline: Figures) -> dict[str, Any]:
        """A row of `Tuning.conditions`. It is `unclear` while the interval reaches the limit."""
        values, theirs = _pair(self.name, ours, baseline)
        change = changes([self.metric], values[None, None], theirs[None, None])
        mean, low, high = (change[end].item() for end in ("mean", "ci_low", "ci_high"))
        usual = _worsening(self.name, ours, baseline, self._sign)[1]
        limit = self._sign * self.margin * (abs(usual) if self.is_share else 1)
        excess = self.excess(ours, baseline)
        is_broken = math.isinf(excess) or low > limit or high < limit
        return {
            "condition": self.name,
            "baseline": usual,
            "limit": usual + limit,
            "mean": usual + mean,
            "change": mean,
            "change_low": low,
            "change_high": high,
            "verdict": "met" if not excess else "broken" if is_broken else "unclear",
        }


class Goal(NamedTuple):
    """`sign` is 1 to minimise the metric `name`, and -1 to maximise it."""

    name: str
    sign: int
    conditions: tuple[Condition, ...]

    @property
    def is_by_class(self) -> bool:
        return self.name in CLASSES

    def rank(
        self, ours: Figures, baseline: Figures, *, lenient: bool = False
    ) -> tuple[float, float]:
        """Less is better: how far the conditions are broken, and then the metric."""
        worse, theirs = _worsening(self.name, ours, baseline, self.sign)
        excess = sum(c.excess(ours, baseline, lenient=lenient) for c in self.conditions)
        return excess, worse / (abs(theirs) or 1)

    def of_class(self, name: str) -> "Goal":
        """A class's part in it. The cell's metrics stand for the class's own, where it has them."""
        own = (c for c in self.conditions if c.mt_class in (None, name) and c.metric in CLASSES)
        metric = f"{name}.{self.name}" if self.is_by_class else self.name
        return Goal(metric, self.sign, tuple(each._replace(mt_class=name) for each in own))

    def check(self, baseline: Figures) -> None:
        """Refuses a figure that the baseline does not give, unless another class gives it."""

        def is_given(name: str) -> bool:
            return bool(np.isfinite(baseline.get(name, math.nan)).any())

        given = tuple(condition for condition in self.conditions if is_given(condition.name))
        lacking = [c.name for c in self.conditions if c.metric not in {g.metric for g in given}]
        if lacking := [*lacking, *[self.name] * (not is_given(self.name))]:
            raise ValueError(f"the baseline's runs give no {lacking[0]}; choose another metric")


def goal_of(scenario: Scenario, name: str, sign: int, keep: Keep) -> Goal:
    """Left out, `keep` allows no class more lateness or loss, or without a budget more delay."""
    mts = {mt.name or f"mt.{index}": mt for index, mt in enumerate(scenario.mt) if mt.count}
    if not isinstance(keep, Mapping):
        texts = [keep] if isinstance(keep, str) else keep or ()
        keep = dict(str(text).replace(" =", "=").partition("=")[::2] for text in texts)
    keep = keep or {key: limit for n, mt in mts.items() for key, limit in _usual(n, mt).items()}
    conditions = []
    for key, given in keep.items():
        margin, is_share = share_or_number(given)
        classes, metric = _figure(key, [*mts], "keep")
        if not math.isfinite(margin):
            raise ValueError(
                f"keep {key}: write how much worse it may be, in per cent as {key}=5%, or in the "
                f"metric's unit, not {given!r}"
            )
        conditions += [Condition(own, metric, margin, is_share) for own in classes]
    (own, *others), metric = _figure(name, [*mts], "minimise" if sign > 0 else "maximise")
    if others:
        raise ValueError(f"{name}: name one class, or the whole cell's {metric}")
    return Goal(f"{own}.{metric}" if own else metric, sign, tuple(conditions))


def _usual(name: str, mt: Mt) -> dict[str, float | str]:
    if getattr(mt.traffic, "delay_budget_s", None):
        return {f"{name}.late_share": _USUAL_LOSS, f"{name}.dropped_share": _USUAL_LOSS}
    metric = "throughput_bps" if mt.traffic.model == "full-buffer" else "delay_p95_s"
    return {f"{name}.{metric}": _USUAL_DELAY}


def _figure(key: str, classes: list[str], flag: str) -> tuple[list[str | None], str]:
    """The classes that `[CLASS.]METRIC` is for, and the metric."""
    owner, _, metric = key.strip().rpartition(".")
    owner = owner if owner in classes else owner.removeprefix("mt.")
    known = [name for name in SCALARS if name in CLASSES or not owner]
    if metric not in known:
        hint = suggestion(metric, known, "there are")
        raise ValueError(
            f"{flag} {key}: {'a class has' if owner else 'there is'} no such metric; {hint}"
        )
    if owner and owner not in (*classes, EACH):
        hint = suggestion(owner, [*classes, EACH], "there are")
        raise ValueError(f"{flag} {key}: no class {owner!r}; {hint}")
    return [*classes] if owner == EACH and EACH not in classes else [owner or None], metric
