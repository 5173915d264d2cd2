"""The sectors of one run. A run of one cell is a network of one."""

from collections.abc import Sequence

import simpy

from scenarios.world import World
from simulator.cell.sector import Sector
from simulator.policy import Policy


class Network:
    """Ready for `env.run()` or for `env.step()`. Each world comes with a scheduler of its own."""

    def __init__(
        self, worlds: Sequence[World], policies: Sequence[Policy], record: range, bound: bool
    ) -> None:
        self.env = simpy.Environment()
        self.sectors = [
            Sector(self.env, world, policy, record, bound)
            for world, policy in zip(worlds, policies, strict=True)
        ]
        for sector in self.sectors:
            sector.start()
