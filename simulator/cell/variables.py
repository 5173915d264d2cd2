"""The values that a scheduler logs with `cell.log`."""

import warnings
from array import array
from numbers import Integral

import numpy as np

from scenarios import ScenarioWarning

WHOLE_CELL = -1
"""In place of an MT's number."""
MOST_VALUES = 10_000_000
"""For one cell's run. They take 320 MB."""


class Variables:
    """A row for each value, in the order of logging. A name is kept as its place in `names`."""

    def __init__(self, mts: int) -> None:
        self._mt_count = mts
        self.names: dict[str, int] = {}
        self.frames, self.times_s, self.values = array("q"), array("d"), array("d")
        self.mts, self.name_places = array("i"), array("i")

    def add(self, frame: int, time_s: float, name: object, value: object, mt: object) -> None:
        if not isinstance(name, str) or not name:
            raise ValueError(f"cell.log takes a name first, not {name!r:.40}")
        mts, values = self._rows(name, value, mt)
        if len(self.values) >= MOST_VALUES:
            return
        self.frames.extend([frame] * len(mts))
        self.times_s.extend([time_s] * len(mts))
        self.name_places.extend([self.names.setdefault(name, len(self.names))] * len(mts))
        self.mts.extend(mts)
        self.values.extend(values)
        if len(self.values) >= MOST_VALUES:
            warnings.warn(
                f"cell.log keeps {MOST_VALUES:,} values, and so none after frame {frame}",
                ScenarioWarning,
                stacklevel=1,
            )

    def _rows(self, name: str, value: object, mt: object) -> tuple[list[int], list[float]]:
        count = self._mt_count
        try:
            given = np.asarray(value)
        except ValueError:  # rows of unequal length
            given = np.asarray(None)
        shapes = [(), (count,)] if mt is None else [()]
        if given.dtype.kind not in "biuf" or given.shape not in shapes:
            or_each = f", or one for each of {count} MTs" * (mt is None)
            raise ValueError(f"cell.log: {name} must be a number{or_each}, not {value!r:.60}")
        values = given.astype(float).ravel().tolist()
        if mt is None:
            return list(range(count)) if given.shape else [WHOLE_CELL], values
        if isinstance(mt, bool) or not isinstance(mt, Integral) or not 0 <= int(mt) < count:
            raise ValueError(
                f"cell.log: {name} names MT {mt!r:.40}, but the MTs are 0 to {count - 1}"
            )
        return [int(mt)], values
