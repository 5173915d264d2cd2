"""The paper's three schedulers. Each only chooses slots; one solver does the rest."""

from dataclasses import dataclass, replace

from scheduler.optimal.choice import Method, allocate_each, lay_out_best
from scheduler.optimal.layout import Layout
from scheduler.optimal.load import Load
from scheduler.optimal.optimiser import Optimiser
from scheduler.optimal.slots import (
    MOST_FOR_EXHAUSTIVE,
    Budget,
    Slots,
    cog,
    each_alone,
    exhaustive,
    given_groups,
    parse_groups,
    slots_of,
)


@dataclass(frozen=True)
class DTdma(Optimiser):
    """Section III: each MT has the whole band for a time of its own."""

    budget: Budget = "frame"
    method: Method = "fast"
    mts_per_symbol = 1

    def plan(self, load: Load) -> Layout:
        return lay_out_best(load, allocate_each(load, [self.fastest_slots(load)], self.method))

    def fastest_slots(self, load: Load) -> Slots:
        return slots_of(each_alone(load.mts.size), load.budget_for(self.budget))


@dataclass(frozen=True)
class Ofdma(Optimiser):
    """Section IV: all MTs share the subcarriers in one slot, so every budget is the same."""

    budget: Budget = "frame"
    method: Method = "fast"

    def plan(self, load: Load) -> Layout:
        return lay_out_best(load, allocate_each(load, [self.fastest_slots(load)], self.method))

    @property
    def may_regroup(self) -> bool:
        return False


@dataclass(frozen=True)
class TsOfdma(Optimiser):
    """Section V and Table III: groups of MTs take turns, with OFDMA within each group.

    Attributes:
        slots: J, or as many as there are MTs with data. Left out, the best J in each frame.
        grouping: `cog`, `exhaustive`, or the groups themselves, such as `0+1/2+3`.
    """

    slots: int | None = None
    grouping: str = "cog"
    budget: Budget = "paper"
    method: Method = "fast"

    def __post_init__(self) -> None:
        if self.slots is not None and self.slots < 1:
            raise ValueError(f"ts-ofdma: slots must be at least 1, not {self.slots}")
        if self.grouping not in ("cog", "exhaustive"):
            count = len(parse_groups(self.grouping))
            if self.slots not in (None, count):
                raise ValueError(f"ts-ofdma: slots is {self.slots}, but the grouping has {count}")

    @property
    def most_mts(self) -> int | None:
        return MOST_FOR_EXHAUSTIVE if self.grouping == "exhaustive" else None

    @property
    def may_regroup(self) -> bool:
        return self.slots is None and self.grouping in ("cog", "exhaustive")

    def plan(self, load: Load) -> Layout:
        one_is_best = self.may_regroup and self.method == "fast" and load.is_on_time_free
        candidates = [self.fastest_slots(load)] if one_is_best else self.candidates(load)
        return lay_out_best(load, allocate_each(load, candidates, self.method))

    def fastest_slots(self, load: Load) -> Slots:
        if self.may_regroup:
            return super().fastest_slots(load)
        fixed = replace(self, grouping="cog") if self.grouping == "exhaustive" else self
        return fixed.candidates(load)[0]

    def candidates(self, load: Load) -> list[Slots]:
        problem, mts = load.problem, load.mts.size
        most = mts
        if problem.may_defer and problem.symbol_s and load.limit_s:
            most = min(mts, round(load.limit_s / problem.symbol_s))
        counts = range(1, most + 1) if self.slots is None else [min(self.slots, most)]
        if self.grouping == "cog":
            groupings = cog(problem.gain.take(load.mts, axis=0), counts)
        elif self.grouping == "exhaustive":
            groupings = exhaustive(mts, counts)
        else:
            groups = parse_groups(self.grouping)
            groupings = [given_groups(groups, len(problem.gain), load.mts.tolist())]
        return [slots_of(groups, load.budget_for(self.budget)) for groups in groupings]
