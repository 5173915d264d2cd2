"""Whether TS-OFDMA's grouping suits a cell, so that no study fails on it halfway."""

from simulator.own_scheduler import Guarded


def grouping_of(scheduler: object) -> str | None:
    """None for any other scheduler."""
    scheduler = scheduler.scheduler if isinstance(scheduler, Guarded) else scheduler
    if not hasattr(scheduler, "grouping"):
        return None
    from scheduler.optimal.slotted import TsOfdma  # imports Numba

    return scheduler.grouping if type(scheduler) is TsOfdma else None


def check_grouping(grouping: str | None, mts: int) -> None:
    """All MTs count, since any frame may find them all with data."""
    if grouping is None or grouping == "cog":
        return
    from scheduler.optimal.slots import MOST_FOR_EXHAUSTIVE, given_groups, parse_groups

    if grouping != "exhaustive":
        given_groups(parse_groups(grouping), mts, [])
    elif mts > MOST_FOR_EXHAUSTIVE:
        raise ValueError(
            f"grouping=exhaustive takes at most {MOST_FOR_EXHAUSTIVE} MTs, and the scenario has "
            f"{mts}; use grouping=cog, or the staggered scheduler"
        )
