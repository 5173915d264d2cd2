"""TR 38.901's grid of sites, and the gain from each of its sectors to a place on the ground.

Places are complex numbers in metres: east, and north, of the middle site. Sector 0 is ours.
The grid wraps around: copies of it tile the plane, and an MT meets the nearest copy of each site.
"""

from functools import lru_cache
from math import radians, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.channels.propagation import Propagation
from scenarios.schema.channel import Neighbours
from scenarios.schema.scenario import Scenario
from scenarios.world import Floats, Ints

Places = NDArray[np.complex128]

SITES = 19
FACING_RAD = np.radians([30.0, 150.0, 270.0])
SECTORS = SITES * len(FACING_RAD)

# An element of TR 38.901 Table 7.3-1.
_PEAK_DBI, _BEAM_DEG, _FRONT_TO_BACK_DB = 8.0, 65.0, 30.0
_ARRAY_SPACING = 0.8  # wavelengths between stacked elements, as in TR 38.864
# The path loss to all sites at once is interpolated in a table, to within 0.02 dB.
_NEAREST_M, _STEPS_PER_DECADE, _STEPS = 0.01, 400, 4000


def site_places(site_distance_m: float) -> Places:
    """The middle site, then its two rings. Each sector faces a nearest site."""
    ring = np.exp(1j * (FACING_RAD[0] + np.radians(60) * np.arange(6)))
    between = sqrt(3) * np.exp(1j * radians(30)) * ring
    return np.asarray(site_distance_m * np.concatenate(([0], ring, between, 2 * ring)))


class WrapAround:
    """Copies of a grid of 1, 7 or 19 sites tile the plane."""

    def __init__(self, sites: int, site_distance_m: float) -> None:
        ring, rings = site_places(site_distance_m)[1:7], (1, 7, 19).index(sites)
        self._copies = np.append(0, (rings + 1) * ring + rings * np.roll(ring, -1))  # their middles

    def draw_place(self, rng: np.random.Generator) -> complex:
        """Evenly over the whole grid."""
        return complex(self.nearest(((rng.random(2) - 0.5) * self._copies[1:3]).sum()))

    def nearest(self, offset_m: Places) -> Places:
        """From the nearest copy of the same origin."""
        nearest = np.abs(np.asarray(offset_m)[..., None] - self._copies).argmin(axis=-1)
        return np.asarray(offset_m - self._copies[nearest])


class SectorAntenna(NamedTuple):
    """A tilted column of elements: a whole sector's antenna, or one unit of an array."""

    elements: int
    spacing: float  # in wavelengths
    tilt_deg: float

    def gain_db(
        self, azimuth_rad: Floats | float, down_rad: Floats | float, tilt_deg: Floats | None = None
    ) -> Floats:
        """In dBi, at angles from where it faces and below the horizon; with other tilts, if given.

        The element's pattern, times the gain sin²(Nx) / (N sin²x) of a column of N, where
        x = π × spacing × (sin(down) − sin(tilt)) (TR 38.901 clause 7.3.1).
        """
        off_axis = np.degrees(azimuth_rad) ** 2 + np.degrees(down_rad) ** 2
        element_db = _PEAK_DBI - np.minimum(12 * off_axis / _BEAM_DEG**2, _FRONT_TO_BACK_DB)
        tilt_rad = np.radians(self.tilt_deg if tilt_deg is None else tilt_deg)
        turns = (np.sin(down_rad) - np.sin(tilt_rad)) * self.spacing
        column = self.elements * (np.sinc(self.elements * turns) / np.sinc(turns)) ** 2
        return np.asarray(element_db + 10 * np.log10(column))


def sector_antenna(scenario: Scenario) -> SectorAntenna:
    """With `bs.antennas` it is one unit, as the array's own gain is in the layers'."""
    grid, array = scenario.neighbours or Neighbours(), scenario.bs.antennas
    if array:
        return SectorAntenna(array.elements_per_unit, _ARRAY_SPACING, grid.tilt_deg)
    return SectorAntenna(grid.antenna_elements, 0.5, grid.tilt_deg)


class Links(NamedTuple):
    """What lies between one MT and each site."""

    offset_m: Places  # of the MT from the site
    los_draw: Floats  # a path is clear where that is likelier than this
    shadowing: Floats  # standard normal
    depth_m: float  # of each path lie indoors


class Grid:
    """The sites of one scenario, as MTs of one kind meet them."""

    def __init__(
        self, site_distance_m: float, antenna: SectorAntenna, propagation: Propagation
    ) -> None:
        self.site_distance_m, self.antenna, self.propagation = site_distance_m, antenna, propagation
        self._sites, self.wrap = site_places(site_distance_m), WrapAround(SITES, site_distance_m)
        self._los_probability, self._path_losses = _tabulated(propagation)

    def draw_links(self, place: complex, depth_m: float, rng: np.random.Generator) -> Links:
        offset_m = np.append(place, self.wrap.nearest(place - self._sites[1:]))
        return Links(offset_m, rng.random(SITES), rng.standard_normal(SITES), depth_m)

    def seen_from(self, sector: int, links: Links) -> Links:
        """The same links, with the grid moved and turned so that `sector` becomes ours."""
        site, side = divmod(sector, len(FACING_RAD))
        offset_m = links.offset_m * np.exp(1j * (FACING_RAD[0] - FACING_RAD[side]))
        new_places = offset_m[site] - offset_m
        order = np.abs(self.wrap.nearest(self._sites[:, None] - new_places)).argmin(axis=1)
        return Links(offset_m[order], links.los_draw[order], links.shadowing[order], links.depth_m)

    def has_los(self, links: Links) -> NDArray[np.bool_]:
        below, beyond = _between(np.abs(links.offset_m) - links.depth_m)
        chance = self._los_probability
        return np.asarray(
            links.los_draw < (1 - beyond) * chance[below] + beyond * chance[below + 1]
        )

    def path_losses(self, links: Links) -> Floats:
        """The three figures of `PathLoss`, by site."""
        below, beyond = _between(np.abs(links.offset_m))
        table, los = self._path_losses, self.has_los(links).astype(int)
        return np.asarray((1 - beyond) * table[:, los, below] + beyond * table[:, los, below + 1])

    def gain_db(self, links: Links) -> Floats:
        """From each sector, with its antenna's gain and before any wall."""
        above_m = self.propagation.bs_height_m - self.propagation.mt_height_m
        down_rad = np.arctan2(above_m, np.abs(links.offset_m))[:, None]
        azimuth_rad = np.angle(links.offset_m[:, None] * np.exp(-1j * FACING_RAD))
        mean_db, shadowing_db, _ = self.path_losses(links)
        loss_db = (mean_db + shadowing_db * links.shadowing)[:, None]
        return np.ravel(self.antenna.gain_db(azimuth_rad, down_rad) - loss_db)


@lru_cache(maxsize=64)
def _tabulated(propagation: Propagation) -> tuple[Floats, Floats]:
    """By distance: the chance of a clear path, and each figure of `PathLoss` without and with."""
    distances_m = (_NEAREST_M * 10 ** (np.arange(_STEPS + 2) / _STEPS_PER_DECADE)).tolist()
    losses = [[propagation.path_loss(d, los) for d in distances_m] for los in (False, True)]
    chances = [propagation.los_probability(d) for d in distances_m]
    return np.array(chances), np.moveaxis(np.array(losses), -1, 0)


def _between(ground_m: Floats) -> tuple[Ints, Floats]:
    """The table's entry below each distance, and the share of a step by which it is passed."""
    steps = _STEPS_PER_DECADE * np.log10(np.maximum(ground_m / _NEAREST_M, 1))
    below = np.minimum(steps.astype(np.int64), _STEPS)
    return below, steps - below
