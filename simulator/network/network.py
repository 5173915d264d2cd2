"""The sectors of one run. A run of one cell is a network of one."""

from collections.abc import Sequence

import simpy

from scenarios.world import World
from simulator.cell.sector import Sector
from simulator.network.air import Air, CellInterference
from simulator.policy import Policy


class Network:
    """Ready for `env.run()` or for `env.step()`. Each world comes with a scheduler of its own."""

    def __init__(
        self, worlds: Sequence[World], policies: Sequence[Policy], record: range, bound: bool
    ) -> None:
        self.env = simpy.Environment()
        air = Air(worlds) if len(worlds) > 1 else None
        self.sectors: list[Sector] = []
        for world, policy in zip(worlds, policies, strict=True):
            interference = CellInterference(air, world) if air else None
            self.sectors.append(Sector(self.env, world, policy, record, bound, interference))
        for sector in self.sectors:
            sector.start()
