"""Where each MT of one cell is, alone or among neighbours, and its gain before fading."""

from cmath import phase, rect
from dataclasses import replace
from math import atan2, radians, sqrt

import numpy as np

from scenarios.channels.clusters import Sight
from scenarios.channels.grid import FACING_RAD, SITES, Grid, Links, SectorAntenna
from scenarios.channels.propagation import Propagation, Shadowing, nearest_m
from scenarios.errors import ScenarioError
from scenarios.schema.channel import PowerLaw, Tr38901
from scenarios.schema.nodes import Drop, Mt
from scenarios.streams import Purpose, Streams
from scenarios.world import Floats, Position

_TRIES = 2000
HALF_SECTOR_RAD = radians(60)


class Placement:
    """One MT's route, and its loss as a function of how far it has travelled."""

    def __init__(
        self, mt: Mt, antenna: SectorAntenna | None, propagation: Propagation, streams: Streams
    ) -> None:
        """Without an `antenna` the BS radiates evenly all round."""
        self._mt, self._antenna = mt, antenna
        self._shadowing = Shadowing(streams.open(Purpose.SHADOWING))
        self._indoors = propagation.draw_indoors(mt.indoor_share, streams)
        self._propagation = replace(propagation, indoors=self._indoors is not None)
        # One draw for the whole route: there is line of sight wherever it is likelier than this.
        self._los_draw = streams.open(Purpose.LINE_OF_SIGHT).random()
        area_share, heading, aside = streams.open(Purpose.PLACE).random(3).tolist()
        self._aside_rad: float = (2 * aside - 1) * HALF_SECTOR_RAD
        self._heading = 1 if heading < 0.5 else -1
        self._start_m = stated_distance_m(mt, area_share)
        self.speed_mps = 0.0 if mt.movement == "stay" else mt.speed_mps

    @property
    def start(self) -> Position:
        return Position(self._start_m, self._indoors is not None, self.has_los(self._start_m))

    @property
    def sight(self) -> Sight:
        assert self._antenna is not None
        return Sight(self._propagation, self._antenna, self.start, self._aside_rad)

    def distance_m(self, travelled_m: float) -> float:
        ring = self._mt.drop
        if self._mt.movement != "radial" or not isinstance(ring, Drop):
            return self._start_m
        return to_and_fro(self._start_m, self._heading * travelled_m, ring.min_m, ring.max_m)

    def has_los(self, distance_m: float) -> bool | None:
        """None where the path loss knows nothing of line of sight."""
        if isinstance(self._propagation.model, PowerLaw):
            return None
        outdoor_m = distance_m - (self._indoors.depth_m if self._indoors else 0)
        return self._los_draw < self._propagation.los_probability(outdoor_m)

    def loss_db(self, travelled_m: float) -> float:
        distance_m = self.distance_m(travelled_m)
        path = self._propagation.path_loss(distance_m, bool(self.has_los(distance_m)))
        # On its way back, a radial MT passes the same obstacles.
        along_m = distance_m - self._start_m if self._mt.movement == "radial" else travelled_m
        shadowing_db = path.shadowing_db * float(self._shadowing.at(along_m / path.correlation_m))
        return path.mean_db + shadowing_db + (self._indoors.loss_db if self._indoors else 0)

    def gains(self, travelled_m: float) -> Floats:
        """Linear, from the one site, before fading."""
        gain_db = -self.loss_db(travelled_m)
        if self._antenna:
            above_m = self._propagation.bs_height_m - self._propagation.mt_height_m
            down_rad = atan2(above_m, self.distance_m(travelled_m))
            gain_db += float(self._antenna.gain_db(self._aside_rad, down_rad))
        return np.array([10 ** (gain_db / 10)])


def stated_distance_m(mt: Mt, area_share: float) -> float:
    """The MT's own distance, or else the one within which `area_share` of its ring lies."""
    if mt.distance_m:
        return mt.distance_m
    assert isinstance(mt.drop, Drop)  # the schema asks for a distance or a drop
    return sqrt(mt.drop.min_m**2 + area_share * (mt.drop.max_m**2 - mt.drop.min_m**2))


def to_and_fro(start: float, travelled: float, lowest: float, highest: float) -> float:
    """Where a walk from `start` ends if it turns back at both limits."""
    width = highest - lowest
    return lowest + abs((start - lowest + travelled + width) % (2 * width) - width)


class SectorPlacement:
    """One MT's route, from a start at which our sector is the strongest."""

    def __init__(
        self,
        mt: Mt,
        site_distance_m: float,
        antenna: SectorAntenna,
        propagation: Propagation,
        streams: Streams,
    ) -> None:
        self._mt = mt
        self._nearest_m = nearest_m(propagation.environment)
        self._indoors = propagation.draw_indoors(mt.indoor_share, streams)
        self._grid = Grid(
            site_distance_m, antenna, replace(propagation, indoors=bool(self._indoors))
        )
        rng = streams.open(Purpose.PLACE)
        self._heading = 1 if rng.random() < 0.5 else -1
        self._links = self._draw_start(rng)
        self._place = complex(self._links.offset_m[0])
        self._aside_rad = phase(self._place / rect(1, FACING_RAD[0]))
        self.speed_mps = 0.0 if mt.movement == "stay" else mt.speed_mps
        if self.speed_mps:
            self._shadowing = Shadowing(streams.open(Purpose.SHADOWING), (SITES,))
            self._start_surplus = self._links.shadowing - self._shadowing.at(0.0)

    @property
    def start(self) -> Position:
        knows_los = isinstance(self._grid.propagation.model, Tr38901)
        los = bool(self._grid.has_los(self._links)[0]) if knows_los else None
        place = self._place
        return Position(abs(place), self._indoors is not None, los, place.real, place.imag)

    @property
    def sight(self) -> Sight:
        return Sight(self._grid.propagation, self._grid.antenna, self.start, self._aside_rad)

    def gains(self, travelled_m: float) -> Floats:
        """Linear, from each sector, before fading."""
        links = self._moved(travelled_m) if travelled_m else self._links
        wall_db = self._indoors.loss_db if self._indoors else 0.0
        return np.asarray(10 ** ((self._grid.gain_db(links) - wall_db) / 10))

    def route(self, travelled_m: float) -> tuple[complex, float]:
        """The place reached, and how far along the route it lies from the start.

        There is no handover, so the MT turns back at the sector's sides or the cell's edge.
        """
        start_m, bearing = abs(self._place), phase(self._place)
        if self._mt.movement == "circle":
            aside = self._aside_rad
            side = max(HALF_SECTOR_RAD, abs(aside))
            turn = to_and_fro(aside, self._heading * travelled_m / start_m, -side, side) - aside
            return rect(start_m, bearing + turn), turn * start_m
        ring, corner_m = self._mt.drop, self._grid.site_distance_m / sqrt(3)
        limits_m = min(start_m, self._nearest_m), max(start_m, corner_m)
        if isinstance(ring, Drop):
            limits_m = ring.min_m, ring.max_m
        distance_m = to_and_fro(start_m, self._heading * travelled_m, *limits_m)
        return rect(distance_m, bearing), distance_m - start_m

    def _moved(self, travelled_m: float) -> Links:
        place, along_m = self.route(travelled_m)
        links = self._links._replace(offset_m=self._links.offset_m + (place - self._place))
        along = along_m / self._grid.path_losses(links)[-1]
        # The shadowing along the route, given that it has its drawn values at the start.
        shadowing = self._shadowing.at(along) + np.exp(-np.abs(along)) * self._start_surplus
        return links._replace(shadowing=shadowing)

    def _draw_start(self, rng: np.random.Generator) -> Links:
        """All sectors are alike, so whichever is the strongest can be made ours."""
        mt, grid = self._mt, self._grid
        anywhere = mt.drop == "cell" and not mt.distance_m
        for _ in range(_TRIES):
            if anywhere:
                place = grid.wrap.draw_place(rng)
            else:
                place = rect(stated_distance_m(mt, rng.random()), rng.uniform(0, 2 * np.pi))
            links = grid.draw_links(place, self._indoors.depth_m if self._indoors else 0.0, rng)
            if np.abs(links.offset_m[0 if anywhere else 1 :]).min() < self._nearest_m:
                continue
            strongest = int(grid.gain_db(links).argmax())
            if anywhere or strongest < len(FACING_RAD):
                return grid.seen_from(strongest, links)
        where = f"mt.distance_m: {mt.distance_m:g} m away" if mt.distance_m else "mt.drop: there"
        raise ScenarioError(
            f"{where}, our sector was not the strongest at any of {_TRIES:,} places tried, with "
            f'sites {grid.site_distance_m:g} m apart; come closer, or use drop = "cell"'
        )
