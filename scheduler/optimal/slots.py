"""Slots and pools, which are all that an optimising scheduler chooses, and ways to group MTs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, compress
from typing import Literal

import numpy as np

from scheduler.kernels.compiler import Flags, Floats, Ints

Budget = Literal["frame", "paper", "slot"]
Group = tuple[int, ...]
Groups = tuple[Group, ...]


@dataclass(frozen=True, eq=False)
class Slots:
    """Sets of MTs that are awake together, in time order. A row is one member of one slot."""

    groups: Groups  # members ascending, numbered among the MTs that have demand
    budget: Budget
    row_mt: Ints
    first_row: Ints  # of each slot, and one past the last
    pool: Ints  # slots of one pool share an average-power budget
    pools: int


@lru_cache(maxsize=512)
def slots_of(groups: Groups, budget: Budget) -> Slots:
    """`frame`: one pool. `slot`: one each. `paper`: one each, but single-MT slots share theirs."""
    numbers: dict[int, int] = {}
    pool = []
    for index, group in enumerate(groups):
        shared = budget == "frame" or (budget == "paper" and len(group) == 1)
        pool.append(numbers.setdefault(-1 if shared else index, len(numbers)))
    return Slots(
        groups,
        budget,
        row_mt=np.array([mt for group in groups for mt in group], np.int64),
        first_row=np.array([0, *accumulate(map(len, groups))], np.int64),
        pool=np.array(pool, np.int64),
        pools=len(numbers),
    )


@lru_cache
def each_alone(mts: int) -> Groups:
    return tuple((mt,) for mt in range(mts))


def all_together(mts: int) -> Groups:
    return (tuple(range(mts)),)


def tidy(groups: Sequence[Sequence[int]]) -> Groups:
    """The same order of slots, with members sorted and empty slots left out."""
    return tuple(tuple(sorted(group)) for group in groups if group)


def members_of(slots: Slots, mts: int) -> Flags:
    """Slots by MTs: who is on."""
    members = np.zeros((slots.pool.size, mts), bool)
    members[np.arange(slots.pool.size).repeat(np.diff(slots.first_row)), slots.row_mt] = True
    return members


def groups_of(members: Flags) -> Groups:
    """The reverse of `members_of`, with empty slots left out."""
    mts = range(members.shape[1])
    return tuple(filter(None, (tuple(compress(mts, row)) for row in members.tolist())))


# Ways to divide MTs among the slots of TS-OFDMA (Section V-C).


MOST_FOR_EXHAUSTIVE = 8
"""Eight MTs have 4,140 groupings, and each more multiplies them by five."""


def cog(gain: Floats, slot_counts: Sequence[int]) -> list[Groups]:
    """Channel-orthogonality-based grouping, for each of several numbers of slots J.

    MTs are taken by falling sum of correlations (47), ties by index. The first J open a slot each,
    and every other joins the slot whose sum-CCI (48) it raises least.
    """
    scaled = gain / gain.max(axis=1, keepdims=True)
    unit = scaled / np.sqrt((scaled * scaled).sum(axis=1, keepdims=True))
    correlation = np.einsum("kn,ln->kl", unit, unit).round(12)
    np.fill_diagonal(correlation, 0.0)
    order = (-correlation.sum(axis=1).round(10)).argsort(kind="stable").tolist()
    groupings = []
    for count in slot_counts:
        groups = [[mt] for mt in order[:count]]
        increase = correlation[order[:count]]  # slots by MTs
        for mt in order[count:]:
            slot = increase[:, mt].argmin()
            groups[slot].append(mt)
            increase[slot] += correlation[mt]
        groupings.append(tidy(groups))
    return groupings


def exhaustive(mts: int, slot_counts: Sequence[int]) -> list[Groups]:
    if mts > MOST_FOR_EXHAUSTIVE:
        raise ValueError(
            f"grouping=exhaustive takes at most {MOST_FOR_EXHAUSTIVE} MTs with data, not {mts}; "
            "use grouping=cog, or the staggered scheduler"
        )
    return [groups for groups in _partitions(mts) if len(groups) in slot_counts]


def _partitions(mts: int) -> Iterator[Groups]:
    if mts == 0:
        yield ()
        return
    for groups in _partitions(mts - 1):
        yield (*groups, (mts - 1,))
        for index, group in enumerate(groups):
            yield (*groups[:index], (*group, mts - 1), *groups[index + 1 :])


def parse_groups(text: str) -> Groups:
    """`0+1/2+3` is MTs 0 and 1 in the first slot, and 2 and 3 in the second."""
    try:
        groups = tidy([[int(mt) for mt in group.split("+")] for group in text.split("/")])
    except ValueError:
        raise ValueError(
            f"grouping cannot be {text!r}; give cog, exhaustive, or groups of MTs such as 0+1/2+3"
        ) from None
    members = [mt for group in groups for mt in group]
    if len(set(members)) < len(members):
        twice = next(mt for mt in members if members.count(mt) > 1)
        raise ValueError(f"grouping {text} names MT {twice} twice")
    return groups


def given_groups(groups: Groups, all_mts: int, mts_with_data: Sequence[int]) -> Groups:
    """A user's groups, numbered among the MTs that have data."""
    named = {mt for group in groups for mt in group}
    if unknown := named - set(range(all_mts)):
        raise ValueError(
            f"the grouping names MT {min(unknown)}, but the MTs are 0 to {all_mts - 1}"
        )
    if missing := set(range(all_mts)) - named:
        raise ValueError(f"the grouping leaves out MT {min(missing)}")
    number = {mt: index for index, mt in enumerate(mts_with_data)}
    return tidy([[number[mt] for mt in group if mt in number] for group in groups])
