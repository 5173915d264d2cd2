"""Water-filling, [24] and [80], for several MTs at once."""

import numpy as np

from scheduler.problem import Floats


class Water:
    """Floors 1/f, MTs by subcarriers.

    An MT's water level is given as its depth above that MT's lowest floor. At low SNR the level
    itself would lose the depth to rounding.
    """

    def __init__(self, floor: Floats) -> None:
        self.floor = floor
        self.lowest: Floats = floor.min(axis=1)
        self._rise = floor - self.lowest[:, None]

    def fill(self, depth: Floats) -> tuple[Floats, Floats, Floats]:
        """Each pair's power, rate and surplus: level × rate − power, which is −u_n / β of [27]."""
        power = np.maximum(depth[:, None] - self._rise, 0)
        rate = np.log1p(power / self.floor)
        return power, rate, (self.floor + power) * rate - power

    def depth_for(self, surplus: Floats | float) -> Floats:
        """The depth at which each MT's subcarriers yield this total surplus, by Newton's method."""
        # At this depth the best subcarrier alone yields enough, so the steps only go down.
        depth: Floats = np.sqrt(2 * surplus * self.lowest) + 2 * surplus / 3
        for _ in range(100):
            _, rate, yields = self.fill(depth)
            step = np.clip((yields.sum(axis=1) - surplus) / rate.sum(axis=1), 0, 0.9 * depth)
            depth = depth - step
            if (step <= 1e-10 * depth).all():
                break
        return depth

    def power_for(self, nats: Floats, time_s: Floats) -> Floats:
        """The powers that carry each MT's data, exactly, in these times on the subcarriers."""
        power = np.zeros(time_s.shape)
        for mt, times in enumerate(time_s):
            used = times.nonzero()[0]
            used = used[self.floor[mt, used].argsort()]
            floor, time = self.floor[mt, used], times[used]
            height = np.log(floor / floor[0])
            level = ((nats[mt] + (time * height).cumsum()) / time.cumsum()).min()
            power[mt, used] = floor * np.expm1(np.maximum(level - height, 0))
        return power
