"""Fading for several frames at once, since NumPy's calls cost more than one frame's sums."""

import numpy as np
from numpy.typing import NDArray

from energy_models.meter import TICKS_PER_S
from scenarios.channels.tdl import TdlFading

_MOST_ROWS = 128  # frames times MTs; more would no longer fit the processor's cache
_LONGEST_PAUSE = 4  # frames, as uplink ones make


class FadingAhead:
    """The same values as its `TdlFading`, which depend on the time and the MT alone.

    The longer the same MTs have been asked for frame after frame, the further it works ahead.
    """

    def __init__(self, fading: TdlFading, period_s: float) -> None:
        self._fading, self._period = fading, round(period_s * TICKS_PER_S)
        self._mts: list[int] = []
        self._first_frame = self._last_frame = 0
        self._by_time: dict[float, NDArray[np.float64]] = {}

    def power(self, frame: int, time_s: float, mts: NDArray[np.int64]) -> NDArray[np.float64]:
        numbers, pause = mts.tolist(), frame - self._last_frame
        self._last_frame = frame
        if numbers != self._mts or not 0 <= pause <= _LONGEST_PAUSE:
            self._mts, self._first_frame, self._by_time = numbers, frame, {}
        if (known := self._by_time.get(time_s)) is not None:
            return known
        count = min(frame - self._first_frame, _MOST_ROWS // max(mts.size, 1))
        if count < 2:
            return self._fading.at(time_s, mts)
        later = range(frame + 1, frame + count)
        times_s = [time_s, *(each * self._period / TICKS_PER_S for each in later)]
        tables = self._fading.at(np.array(times_s).reshape(-1, 1, 1, 1), mts)
        self._by_time = dict(zip(times_s, tables, strict=True))
        return self._by_time[time_s]
