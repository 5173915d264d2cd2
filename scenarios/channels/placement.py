"""Where each MT is, and the path loss and shadowing that it meets there."""

from collections.abc import Sequence
from math import log10, sqrt

import numpy as np
from numpy.typing import NDArray

from scenarios.channels import tr38901
from scenarios.schema.channel import PowerLaw, Tr38901
from scenarios.schema.nodes import Mt
from scenarios.streams import Purpose, Streams

STRIDE_M = 0.1  # a moving MT's loss is worked out again after each
_WAVES = 64


class Shadowing:
    """A standard normal value at each point of a line, with correlation exp(-|distance|).

    It is a sum of waves whose wavenumbers follow that correlation's spectrum (Cauchy), so any
    point can be asked for without walking there.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._wavenumber = np.tan(np.pi / 2 * (np.arange(_WAVES) + rng.random(_WAVES)) / _WAVES)
        self._phase = rng.uniform(0, 2 * np.pi, _WAVES)
        self._amplitude = rng.rayleigh(1 / sqrt(_WAVES), _WAVES)

    def at(self, position: float) -> float:
        return float((self._amplitude * np.cos(self._wavenumber * position + self._phase)).sum())


class Placement:
    """One MT's route, and its loss as a function of how far it has travelled."""

    def __init__(
        self,
        mt: Mt,
        path_loss: PowerLaw | Tr38901,
        carrier_hz: float,
        bs_height_m: float | None,
        streams: Streams,
    ) -> None:
        self._mt = mt
        self._path_loss = path_loss
        self._carrier_hz = carrier_hz
        self._bs_height_m = bs_height_m
        self._shadowing = Shadowing(streams.open(Purpose.SHADOWING))
        # One draw for the whole route: there is line of sight wherever it is likelier than this.
        self._los_draw = streams.open(Purpose.LINE_OF_SIGHT).random()
        area_share, heading = streams.open(Purpose.PLACE).random(2).tolist()
        self._outwards = heading < 0.5
        self._start_m = mt.distance_m or _dropped_m(mt, area_share)
        self.speed_mps = 0.0 if mt.movement == "stay" else mt.speed_mps

    def distance_m(self, travelled_m: float) -> float:
        ring = self._mt.drop
        if self._mt.movement != "radial" or ring is None:
            return self._start_m
        width_m = ring.max_m - ring.min_m
        unfolded_m = self._start_m - ring.min_m + (travelled_m if self._outwards else -travelled_m)
        return ring.min_m + abs((unfolded_m + width_m) % (2 * width_m) - width_m)

    def has_los(self, distance_m: float) -> bool | None:
        """None where the path loss knows nothing of line of sight."""
        if isinstance(self._path_loss, PowerLaw):
            return None
        if self._path_loss.los == "random":
            return self._los_draw < tr38901.los_probability(self._path_loss.environment, distance_m)
        return self._path_loss.los == "always"

    def loss_db(self, travelled_m: float) -> float:
        model, distance_m = self._path_loss, self.distance_m(travelled_m)
        if isinstance(model, PowerLaw):
            loss_db = model.reference_db + 10 * model.exponent * log10(distance_m)
            sigma_db, correlation_m = model.shadowing_db, model.shadowing_distance_m
        else:
            figures = tr38901.FIGURES[model.environment]
            bs_height_m = self._bs_height_m or figures.bs_height_m
            site = tr38901.Site(model.environment, self._carrier_hz, bs_height_m, self._mt.height_m)
            los = bool(self.has_los(distance_m))
            loss_db = site.loss_db(distance_m, los)
            sigma_db = site.shadowing_db(distance_m, los) if model.shadowing else 0.0
            correlation_m = figures.shadowing_distance_m[not los]
        # On its way back, a radial MT passes the same obstacles.
        along_m = distance_m - self._start_m if self._mt.movement == "radial" else travelled_m
        return loss_db + sigma_db * self._shadowing.at(along_m / correlation_m)


def _dropped_m(mt: Mt, area_share: float) -> float:
    assert mt.drop is not None  # the schema asks for a distance or a drop
    return sqrt(mt.drop.min_m**2 + area_share * (mt.drop.max_m**2 - mt.drop.min_m**2))


class PathGains:
    """Every MT's linear gain before fading, as a function of time."""

    def __init__(self, placements: Sequence[Placement]) -> None:
        self.placements = placements
        self._moving = any(placement.speed_mps for placement in placements)
        self._strides = [0] * len(placements)
        self._gain = np.array([[10 ** (-placement.loss_db(0.0) / 10)] for placement in placements])

    def at(self, time_s: float, mts: NDArray[np.int64]) -> NDArray[np.float64]:
        """A column with a row for each of `mts`."""
        if self._moving:
            for mt in mts.tolist():
                placement = self.placements[mt]
                strides = int(placement.speed_mps * time_s / STRIDE_M)
                if strides != self._strides[mt]:
                    self._strides[mt] = strides
                    self._gain[mt] = 10 ** (-placement.loss_db(strides * STRIDE_M) / 10)
        return self._gain.take(mts, axis=0)
