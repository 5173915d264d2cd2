"""A network's layout: where its sectors and MTs stand, and the gain between each pair.

Places are complex numbers in metres, east and north. Sectors are taken in the order of their
places, so that no draw depends on how they are listed or on which are switched off.
"""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from scenarios.channels.clusters import Sight
from scenarios.channels.grid import FACING_RAD, Places, WrapAround, sector_antenna, site_places
from scenarios.channels.placement import HALF_SECTOR_RAD
from scenarios.channels.propagation import Propagation, nearest_m
from scenarios.errors import ScenarioError
from scenarios.schema.channel import Modelled, Neighbours, Tr38901
from scenarios.schema.fields import BadKey
from scenarios.schema.nodes import Mt
from scenarios.schema.scenario import Scenario, check_network_size
from scenarios.streams import Purpose, Streams
from scenarios.world import Floats, Position, SectorSite

_TRIES = 2000
_ONE_SITE_M = 50.0  # sectors closer than this stand on one roof, and say nothing of the spacing


def sectors_of(scenario: Scenario) -> list[SectorSite]:
    """By cell number."""
    network, channel = scenario.network, scenario.channel
    assert network is not None
    assert isinstance(channel, Modelled)
    carrier_hz = scenario.radio.carrier_hz
    height_m = Propagation(channel.path_loss, carrier_hz, scenario.bs.height_m, 0).bs_height_m
    if network.file is None:
        places = site_places(network.site_distance_m or Neighbours().site_distance_m)
        return [
            SectorSite(place.real, place.imag, azimuth_deg, height_m, network.tilt_deg)
            for place in (places[: network.sites].round(9) + 0).tolist()  # no -0.0
            for azimuth_deg in ((90 - np.degrees(FACING_RAD)).round() % 360).tolist()
        ]
    from scenarios.traces.sites import read_sectors

    sectors = read_sectors(network.file, height_m, network.tilt_deg)
    try:
        check_network_size(scenario, len(sectors))
    except BadKey as error:
        raise ScenarioError(str(error)) from None
    return sectors


def cell_count(scenario: Scenario) -> int:
    return len(sectors_of(scenario)) if scenario.network else 1


def median_spacing_m(sites: Places) -> float:
    """The median distance from a site to the nearest other one."""
    apart_m = np.abs(sites[:, None] - sites)
    spacing_m = np.median(np.where(apart_m > _ONE_SITE_M, apart_m, np.inf).min(axis=1))
    return round(float(spacing_m), 3) if spacing_m < np.inf else Neighbours().site_distance_m


@dataclass(frozen=True)
class Attachment:
    """An MT that stays where it was dropped, served by the strongest sector that runs."""

    sector: int  # its place in `Layout.sectors`
    sight: Sight
    sector_gains: Floats  # linear, before fading; 0 from those that are off
    speed_mps: float = 0.0

    @property
    def start(self) -> Position:
        return self.sight.position

    def gains(self, travelled_m: float) -> Floats:
        return self.sector_gains[[self.sector]]


class Layout:
    """The sectors of a scenario's [network].

    Attributes:
        sectors: In the order of their places.
        numbers: The cell number of each.
        site_distance_m: As stated, or else the median distance to the nearest other site.
    """

    def __init__(self, scenario: Scenario) -> None:
        network, listed = scenario.network, sectors_of(scenario)
        assert network is not None
        self._scenario = scenario
        self.numbers = sorted(range(len(listed)), key=listed.__getitem__)
        self.sectors = [listed[number] for number in self.numbers]
        self.running = np.array([number not in network.off for number in self.numbers])
        self._sites, self._site_of = np.unique(
            [sector.place for sector in self.sectors], return_inverse=True
        )
        _, _, azimuth_deg, self._height_m, self._tilt_deg = np.transpose(self.sectors)
        self._facing = np.exp(1j * np.radians(90 - azimuth_deg))
        self.site_distance_m = network.site_distance_m or median_spacing_m(self._sites)
        self._wrap = None
        if network.file is None:
            self._wrap = WrapAround(network.sites, self.site_distance_m)

    def attach(self, mt: Mt, streams: Streams) -> Attachment:
        """Drop an MT. The sectors of one site share its line of sight and its shadowing."""
        scenario, channel = self._scenario, self._scenario.channel
        assert isinstance(channel, Modelled)
        propagation = Propagation(channel.path_loss, scenario.radio.carrier_hz, None, mt.height_m)
        indoors = propagation.draw_indoors(mt.indoor_share, streams)
        depth_m, wall_db = indoors or (0.0, 0.0)
        rng, sites = streams.open(Purpose.PLACE), len(self._sites)
        place, offset_m = self._draw_place(nearest_m(propagation.environment), rng)
        chances = [propagation.los_probability(m - depth_m) for m in np.abs(offset_m).tolist()]
        has_los = (rng.random(sites) < chances)[self._site_of].tolist()
        shadowing = rng.standard_normal(sites)[self._site_of]

        offset_m, heights_m = offset_m[self._site_of], self._height_m.tolist()
        ground_m, aside_rad = np.abs(offset_m), np.angle(offset_m / self._facing)
        by_height = {
            height_m: replace(propagation, stated_bs_height_m=height_m, indoors=bool(indoors))
            for height_m in set(heights_m)
        }
        paths = list(zip(heights_m, ground_m.tolist(), has_los, strict=True))
        losses = {path: by_height[path[0]].path_loss(*path[1:]) for path in set(paths)}
        mean_db, shadowing_db, _ = np.transpose([losses[path] for path in paths])
        antenna = sector_antenna(scenario)
        down_rad = np.arctan2(self._height_m - mt.height_m, ground_m)
        gain_db = antenna.gain_db(aside_rad, down_rad, self._tilt_deg)
        gains = 10 ** ((gain_db - mean_db - shadowing_db * shadowing - wall_db) / 10) * self.running

        best = int(np.where(self.running, gains, -1).argmax())
        los = has_los[best] if isinstance(channel.path_loss, Tr38901) else None
        position = Position(float(ground_m[best]), bool(indoors), los, place.real, place.imag)
        antenna = antenna._replace(tilt_deg=self.sectors[best].tilt_deg)
        sight = Sight(by_height[heights_m[best]], antenna, position, float(aside_rad[best]))
        return Attachment(best, sight, gains)

    def _draw_place(self, nearest_m: float, rng: np.random.Generator) -> tuple[complex, Places]:
        """A place, and how it lies from each site."""
        for _ in range(_TRIES):
            if self._wrap:
                place, overlap = self._wrap.draw_place(rng), 1
                offset_m = self._wrap.nearest(place - self._sites)
            else:
                place, overlap = self._draw_before_a_sector(rng)
                offset_m = place - self._sites
            if np.abs(offset_m).min() >= nearest_m and rng.random() * overlap < 1:
                return place, offset_m
        raise ScenarioError(
            f"network: none of {_TRIES:,} places tried was {nearest_m:g} m or more from every "
            "site; raise network.site_distance_m"
        )

    def _draw_before_a_sector(self, rng: np.random.Generator) -> tuple[complex, int]:
        """A place within a hexagon's reach and 60° of some sector, and of how many it is so."""
        reach_m, sector = self.site_distance_m / sqrt(3), rng.integers(len(self.sectors))
        aside = np.exp(1j * rng.uniform(-HALF_SECTOR_RAD, HALF_SECTOR_RAD))
        ahead_m = reach_m * sqrt(rng.random()) * aside * self._facing[sector]
        place = complex(self.sectors[sector].place + ahead_m)
        seen_m = (place - self._sites[self._site_of]) / self._facing
        covering = (np.abs(seen_m) <= reach_m) & (np.abs(np.angle(seen_m)) <= HALF_SECTOR_RAD)
        return place, int(covering.sum())
