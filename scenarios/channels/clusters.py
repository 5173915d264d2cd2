"""The channel between two antenna arrays: clusters of rays, after TR 38.901 clause 7.5.

The spreads are those of Tables 7.5-6 to 7.5-9 before Release 19, which 3GPP's energy studies used.
They are drawn independently, a cluster has 10 rays for the report's 20, and it has one delay.
"""

from math import atan, degrees, log10, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.channels.grid import SectorAntenna
from scenarios.channels.propagation import Propagation
from scenarios.world import Antennas, Floats, Position

Complexes = NDArray[np.complex64]

COLUMN_SPACING = 0.5  # in wavelengths, at the BS and in the MT
# Equally likely offsets of a Laplace distribution, with a root mean square of 1.
_HALF = -np.log((np.arange(5) + 0.5) / 5)
_RAY_OFFSETS = np.concatenate((_HALF, -_HALF)) / sqrt(np.mean(_HALF**2))
_WIDEST_DEG = np.array([104, 104, 52, 52])
_WEAKEST_CLUSTER = 10**-2.5  # of the strongest's power


class Spreads(NamedTuple):
    """A column of Table 7.5-6. Pairs are a mean and a standard deviation."""

    lg_delay_s: tuple[float, float]
    lg_bs_azimuth_deg: tuple[float, float]
    lg_mt_azimuth_deg: tuple[float, float]
    lg_mt_zenith_deg: tuple[float, float]
    within_cluster_deg: tuple[float, float, float]  # of those three angles
    cross_polar_db: tuple[float, float]
    clusters: int
    delay_scaling: float
    cluster_shadowing_db: float
    angle_scaling: tuple[float, float]  # of azimuths and zeniths: Tables 7.5-2 and 7.5-4
    rice_factor_db: tuple[float, float] | None = None


# fmt: off
_URBAN_INDOORS = Spreads(
    (-6.62, 0.32), (1.25, 0.42), (1.76, 0.16), (1.01, 0.43),
    (5, 8, 3), (9, 5), 12, 2.2, 4, (1.146, 1.104),
)


def _spreads(environment: str, carrier_ghz: float, los: bool, indoors: bool) -> Spreads:
    f = log10(max(carrier_ghz, 6)) if environment == "uma" else log10(1 + max(carrier_ghz, 2))
    match environment, indoors, los:
        case "rma", True, _:
            return Spreads(
                (-7.47, 0.24), (0.67, 0.18), (1.66, 0.21), (0.93, 0.22),
                (2, 3, 3), (7, 3), 10, 1.7, 3, (1.09, 0.957),
            )
        case "rma", _, True:
            return Spreads(
                (-7.49, 0.55), (0.9, 0.38), (1.52, 0.24), (0.47, 0.4),
                (2, 3, 3), (12, 4), 11, 3.8, 3, (1.123, 1.031), (7, 4),
            )
        case "rma", _, _:
            return Spreads(
                (-7.43, 0.48), (0.95, 0.45), (1.52, 0.13), (0.58, 0.37),
                (2, 3, 3), (7, 3), 10, 1.7, 3, (1.09, 0.957),
            )
        case _, True, _:
            return _URBAN_INDOORS
        case "umi", _, True:
            return Spreads(
                (-7.14 - 0.24 * f, 0.38), (1.21 - 0.05 * f, 0.41),
                (1.73 - 0.08 * f, 0.28 + 0.014 * f), (0.73 - 0.1 * f, 0.34 - 0.04 * f),
                (3, 17, 7), (9, 3), 12, 3, 3, (1.146, 1.104), (9, 5),
            )
        case "umi", _, _:
            return Spreads(
                (-6.83 - 0.24 * f, 0.28 + 0.16 * f), (1.53 - 0.23 * f, 0.33 + 0.11 * f),
                (1.81 - 0.08 * f, 0.3 + 0.05 * f), (0.92 - 0.04 * f, 0.41 - 0.07 * f),
                (10, 22, 7), (8, 3), 19, 2.1, 3, (1.273, 1.184),
            )
        case _, _, True:
            return Spreads(
                (-6.955 - 0.0963 * f, 0.66), (1.06 + 0.1114 * f, 0.28), (1.81, 0.2), (0.95, 0.16),
                (5, 11, 7), (8, 4), 12, 2.5, 3, (1.146, 1.104), (9, 3.5),
            )
    return Spreads(
        (-6.28 - 0.204 * f, 0.39), (1.5 - 0.1144 * f, 0.28),
        (2.08 - 0.27 * f, 0.11), (1.512 - 0.3236 * f, 0.16),
        (2, 15, 7), (7, 3), 20, 2.3, 3, (1.289, 1.178),
    )
# fmt: on


def _bs_zenith(
    propagation: Propagation, ground_m: float, los: bool, indoors: bool
) -> tuple[float, float, float]:
    """Tables 7.5-7 to 7.5-9: the mean and deviation of lg(spread), and an offset in degrees."""
    km, mt_m = ground_m / 1e3, propagation.mt_height_m
    if propagation.environment == "rma":
        if los and not indoors:
            return max(-1, 0.22 - 0.17 * km - 0.01 * (mt_m - 1.5)), 0.34, 0
        offset_deg = degrees(atan(31.5 / ground_m) - atan(33.5 / ground_m))
        return max(-1, 0.28 - 0.19 * km - 0.01 * (mt_m - 1.5)), 0.3, offset_deg
    if propagation.environment == "umi":
        above_m = mt_m - propagation.bs_height_m
        if los:
            return max(-0.21, 0.83 - 14.8 * km + 0.01 * abs(above_m)), 0.35, 0
        offset_deg = -(10 ** (3.3 - 1.5 * log10(max(10, ground_m))))
        return max(-0.5, 0.2 - 3.1 * km + 0.01 * max(above_m, 0)), 0.35, offset_deg
    if los:
        return max(-0.5, 0.75 - 2.1 * km - 0.01 * (mt_m - 1.5)), 0.4, 0
    f = log10(max(propagation.carrier_hz / 1e9, 6))
    lg_deg = (0.208 * f - 0.782) * log10(max(25, ground_m)) + 2.03 - 0.13 * f - 0.07 * (mt_m - 1.5)
    return max(-0.5, 0.9 - 2.1 * km - 0.01 * (mt_m - 1.5)), 0.49, 7.66 * f - 5.96 - 10**lg_deg


class Sight(NamedTuple):
    """How an MT lies before its sector's antenna."""

    propagation: Propagation
    antenna: SectorAntenna
    position: Position
    aside_rad: float  # from where the sector faces


class Clusters(NamedTuple):
    """One MT's paths. A direct ray, if there is one, is a cluster of its own, the last."""

    delay_s: Floats
    power: Floats
    angles_rad: Floats  # azimuth at the BS and the MT, then zenith at each; by cluster and ray
    cross_polar_db: tuple[float, float]
    has_direct_ray: bool


def draw_clusters(sight: Sight, delay_spread_s: float | None, rng: np.random.Generator) -> Clusters:
    """Steps 4 to 8 of clause 7.5. A stated delay spread replaces the drawn one."""
    propagation, position = sight.propagation, sight.position
    ground_m, los = position.distance_m or 0.0, bool(position.line_of_sight)
    indoors = bool(position.indoors)
    table = _spreads(propagation.environment, propagation.carrier_hz / 1e9, los, indoors)
    lg_zenith, zenith_deviation, offset_deg = _bs_zenith(propagation, ground_m, los, indoors)
    lg_spreads = (*table[:3], (lg_zenith, zenith_deviation), table.lg_mt_zenith_deg)
    spreads = 10 ** rng.normal(*np.transpose(lg_spreads))
    count = table.clusters

    delay = np.sort(rng.exponential(table.delay_scaling, count))
    delay -= delay[0]
    power = np.exp(-delay * (1 - 1 / table.delay_scaling))
    power *= 10 ** (rng.normal(0, table.cluster_shadowing_db, count) / 10)
    power /= power.sum()
    direct, (azimuth_scale, zenith_scale) = 0.0, table.angle_scaling
    if table.rice_factor_db:
        k = max(rng.normal(*table.rice_factor_db), -5)  # below, the report's cubics turn negative
        direct = 1 / (1 + 10 ** (-k / 10))
        delay /= 0.7705 - 0.0433 * k + 0.0002 * k**2 + 0.000017 * k**3
        azimuth_scale *= 1.1035 - 0.028 * k - 0.002 * k**2 + 0.0001 * k**3
        zenith_scale *= 1.3086 + 0.0339 * k - 0.0077 * k**2 + 0.0002 * k**3
    power *= 1 - direct

    with_direct = power + direct * (np.arange(count) == 0)
    weakness = np.log(with_direct.max() / with_direct)
    azimuth, zenith = np.sqrt(weakness) / (0.7 * azimuth_scale), weakness / zenith_scale
    angles = np.array([azimuth, azimuth, zenith, zenith]) * np.sign(rng.random((4, count)) - 0.5)
    angles += rng.normal(0, 1 / 7, (4, count))
    angles *= np.minimum(spreads[1:], _WIDEST_DEG)[:, None]
    if direct:
        angles -= angles[:, :1]
    down_deg = degrees(atan((propagation.bs_height_m - propagation.mt_height_m) / ground_m))
    towards = [degrees(sight.aside_rad), rng.uniform(0, 360), 90 + down_deg + offset_deg]
    angles += np.array([*towards, 90 if indoors else 90 - down_deg])[:, None]

    within = np.insert(np.array(table.within_cluster_deg, float), 2, 3 / 8 * 10**lg_zenith)
    offsets = rng.permuted(np.tile(_RAY_OFFSETS, (4, count, 1)), axis=-1) * within[:, None, None]
    kept = np.flatnonzero(power > _WEAKEST_CLUSTER * power.max())
    if direct:  # a copy of the first cluster, whose rays coincide
        kept = np.append(kept, 0)
    delay, power, angles, offsets = delay[kept], power[kept], angles[:, kept], offsets[:, kept]
    if direct:
        power[-1], offsets[:, -1] = direct, 0
    delay_s = delay * (spreads[0] if delay_spread_s is None else delay_spread_s)
    angles_rad = np.radians(angles[..., None] + offsets)
    return Clusters(delay_s, power, angles_rad, table.cross_polar_db, bool(direct))


class Rays:
    """One MT's channel matrices, as a function of how far it has moved.

    The unit's pattern weights the rays. Their sum is then scaled so that the gain between a unit
    and an MT antenna has mean 1. The BS's elements slant by ±45°, and the MT's by 0° and 90°.
    """

    def __init__(
        self,
        clusters: Clusters,
        antenna: SectorAntenna,
        array: Antennas,
        mt_antennas: int,
        offsets_hz: Floats,
        rng: np.random.Generator,
    ) -> None:
        bs_azimuth, mt_azimuth, bs_zenith, mt_zenith = clusters.angles_rad
        shape = bs_azimuth.shape
        aside_rad = (bs_azimuth + pi) % (2 * pi) - pi
        pattern = 10 ** (antenna.gain_db(aside_rad, np.arcsin(-np.cos(bs_zenith))) / 10)
        power = clusters.power[:, None] * pattern

        # Step 9: how a ray couples the polarisations, vertical and horizontal, at both ends.
        leak = 10 ** (-rng.normal(*clusters.cross_polar_db, shape) / 20)
        coupling = _turned(rng.random((2, 2, *shape))) * np.where(
            np.eye(2)[..., None, None], 1, leak
        )
        self._doppler_share = np.sin(mt_zenith) * np.cos(mt_azimuth - rng.uniform(0, 2 * pi))
        if clusters.has_direct_ray:  # one ray, with the power of all
            power[-1, 0], power[-1, 1:] = power[-1].sum(), 0
            coupling[:, :, -1], leak[-1] = np.diag([1, -1])[..., None], 0
        coupling *= np.sqrt(power / (power * (1 + leak**2)).sum())
        slanted = np.array([coupling[:, 0] + coupling[:, 1], coupling[:, 0] - coupling[:, 1]])
        along_mt = _turned(COLUMN_SPACING * np.sin(mt_zenith) * np.sin(mt_azimuth))
        at_mt = np.concatenate((slanted, slanted * along_mt), axis=1)
        # By cluster, then MT antenna and BS polarisation, then ray.
        at_mt = at_mt[: array.polarisations, :mt_antennas].transpose(2, 1, 0, 3)
        self._at_mt = at_mt.reshape(shape[0], -1, shape[1]).astype(np.complex64)

        up = antenna.elements * antenna.spacing * np.cos(bs_zenith)
        across = COLUMN_SPACING * np.sin(bs_zenith) * np.sin(bs_azimuth)
        self._by_row = _turned(up[..., None] * np.arange(array.rows))[..., None]
        self._by_column = _turned(across[..., None] * np.arange(array.columns))[:, :, None]
        self._by_subcarrier = _turned(-np.outer(offsets_hz, clusters.delay_s))
        self._shape = (len(offsets_hz), mt_antennas, array.units)

    def matrices(self, wavelengths: float) -> Complexes:
        """Subcarriers by MT antennas by units, in the order of `Antennas.running`."""
        clusters, rays = self._doppler_share.shape
        at_bs = (self._by_row * self._by_column).reshape(clusters, rays, -1)
        by_cluster = (self._at_mt * _turned(self._doppler_share * wavelengths)[:, None]) @ at_bs
        return (self._by_subcarrier @ by_cluster.reshape(clusters, -1)).reshape(self._shape)


def _turned(turns: Floats) -> Complexes:
    """exp(2πi × turns). Within one turn single precision is ample, and much quicker."""
    angle = (2 * pi * (turns - np.rint(turns))).astype(np.float32)
    found = np.empty(angle.shape, np.complex64)
    found.real, found.imag = np.cos(angle), np.sin(angle)
    return found
