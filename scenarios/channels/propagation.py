"""The loss between a site and an MT, before fading: distance, shadowing and walls.

The formulas and constants are those of 3GPP TR 38.901 clause 7.4 and Table 7.5-6.
"""

from dataclasses import dataclass
from math import exp, hypot, log10, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scenarios.schema.channel import Environment, PowerLaw, Tr38901
from scenarios.streams import Purpose, Streams
from scenarios.world import Floats

LIGHT_MPS = 3.0e8  # as the report rounds it
INDOOR_DB_PER_M = 0.5
WALL_DEVIATION_DB = 4.4
_BUILDING_M, _STREET_M = 5.0, 20.0  # RMa's defaults
_SURROUNDINGS_M = 1.0  # UMa's and UMi's h_E, for terminals up to 13 m
_RMA_FAR_SHADOWING_DB = 6.0
_WAVES = 64


class Figures(NamedTuple):
    """An environment's constants. Pairs are with and without line of sight."""

    bs_height_m: float
    shadowing_db: tuple[float, float]
    shadowing_distance_m: tuple[float, float]
    valid_m: tuple[float, float]


_OFFICE = Figures(3.0, (3.0, 8.03), (10.0, 6.0), (1.0, 150.0))
FIGURES: dict[Environment, Figures] = {
    "uma": Figures(25.0, (4.0, 6.0), (37.0, 50.0), (10.0, 5000.0)),
    "umi": Figures(10.0, (4.0, 7.82), (10.0, 13.0), (10.0, 5000.0)),
    "rma": Figures(35.0, (4.0, 8.0), (37.0, 120.0), (10.0, 5000.0)),
    "inh-mixed": _OFFICE,
    "inh-open": _OFFICE,
}


@dataclass(frozen=True)
class Site:
    """What the loss depends on, beside the ground distance and line of sight."""

    environment: Environment
    carrier_hz: float
    bs_height_m: float
    mt_height_m: float

    def loss_db(self, ground_m: float, los: bool) -> float:
        direct_m = hypot(ground_m, self.bs_height_m - self.mt_height_m)
        clear_db = self._clear_db(ground_m, direct_m)
        return clear_db if los else max(clear_db, self._blocked_db(direct_m))

    def shadowing_db(self, ground_m: float, los: bool) -> float:
        if self.environment == "rma" and los and ground_m > self._break_m:
            return _RMA_FAR_SHADOWING_DB
        return FIGURES[self.environment].shadowing_db[not los]

    @property
    def _break_m(self) -> float:
        bs_m, mt_m = self.bs_height_m, self.mt_height_m
        if self.environment == "rma":
            return 2 * pi * bs_m * mt_m * self.carrier_hz / LIGHT_MPS
        return 4 * (bs_m - _SURROUNDINGS_M) * (mt_m - _SURROUNDINGS_M) * self.carrier_hz / LIGHT_MPS

    def _clear_db(self, ground_m: float, direct_m: float) -> float:
        lg_d, lg_f = log10(direct_m), log10(self.carrier_hz / 1e9)
        near = ground_m <= self._break_m
        lg_break = log10(self._break_m**2 + (self.bs_height_m - self.mt_height_m) ** 2)
        match self.environment:
            case "uma":
                return 28 + 20 * lg_f + (22 * lg_d if near else 40 * lg_d - 9 * lg_break)
            case "umi":
                return 32.4 + 20 * lg_f + (21 * lg_d if near else 40 * lg_d - 9.5 * lg_break)
            case "rma" if near:
                return self._rural_db(direct_m)
            case "rma":
                return self._rural_db(self._break_m) + 40 * log10(direct_m / self._break_m)
        return 32.4 + 17.3 * lg_d + 20 * lg_f

    def _rural_db(self, direct_m: float) -> float:
        clutter: float = _BUILDING_M**1.72
        return (
            20 * log10(40 * pi * direct_m * self.carrier_hz / 3e9)
            + min(0.03 * clutter, 10) * log10(direct_m)
            - min(0.044 * clutter, 14.77)
            + 0.002 * direct_m * log10(_BUILDING_M)
        )

    def _blocked_db(self, direct_m: float) -> float:
        lg_d, lg_f = log10(direct_m), log10(self.carrier_hz / 1e9)
        bs_m, mt_m = self.bs_height_m, self.mt_height_m
        match self.environment:
            case "uma":
                return 13.54 + 39.08 * lg_d + 20 * lg_f - 0.6 * (mt_m - 1.5)
            case "umi":
                return 22.4 + 35.3 * lg_d + 21.3 * lg_f - 0.3 * (mt_m - 1.5)
            case "rma":
                return (
                    161.04
                    - 7.1 * log10(_STREET_M)
                    + 7.5 * log10(_BUILDING_M)
                    - (24.37 - 3.7 * (_BUILDING_M / bs_m) ** 2) * log10(bs_m)
                    + (43.42 - 3.1 * log10(bs_m)) * (lg_d - 3)
                    + 20 * lg_f
                    - (3.2 * log10(11.75 * mt_m) ** 2 - 4.97)
                )
        return 17.3 + 38.3 * lg_d + 24.9 * lg_f


def los_probability(environment: Environment, ground_m: float) -> float:
    """For terminals up to 13 m high."""
    match environment:
        case "uma" | "umi":
            sure = min(1.0, 18 / ground_m)
            return sure + (1 - sure) * exp(-ground_m / (63 if environment == "uma" else 36))
        case "rma":
            return min(1.0, exp(-(ground_m - 10) / 1000))
        case "inh-mixed" if ground_m < 6.5:
            return min(1.0, exp(-(ground_m - 1.2) / 4.7))
        case "inh-mixed":
            return 0.32 * exp(-(ground_m - 6.5) / 32.6)
    if ground_m <= 49:
        return min(1.0, exp(-(ground_m - 5) / 70.8))
    return 0.54 * exp(-(ground_m - 49) / 211.7)


def wall_loss_db(carrier_hz: float) -> float:
    """The outer wall of a low-loss building: 30 % glass and 70 % concrete (Table 7.4.3-2)."""
    glass_db, concrete_db = 2 + 0.2 * carrier_hz / 1e9, 5 + 4 * carrier_hz / 1e9
    return 5 - 10 * log10(0.3 * 10 ** (-glass_db / 10) + 0.7 * 10 ** (-concrete_db / 10))


def indoor_shadowing(environment: Environment) -> tuple[float, float]:
    """The deviation in dB and the correlation distance, from Table 7.5-6's column O2I."""
    return (8.0, 120.0) if environment == "rma" else (7.0, 7.0)


def deepest_indoors_m(environment: Environment) -> float:
    return 10.0 if environment == "rma" else 25.0


def nearest_m(environment: Environment) -> float:
    """How close to a site MTs are dropped (Tables 7.2-1 and 7.2-3)."""
    return 10.0 if environment == "umi" else 35.0


class PathLoss(NamedTuple):
    """The mean loss at one distance, and the shadowing's deviation and correlation distance."""

    mean_db: float
    shadowing_db: float
    correlation_m: float


class Indoors(NamedTuple):
    """How far inside a building an MT is, and what that adds to the loss from every site."""

    depth_m: float
    loss_db: float


@dataclass(frozen=True)
class Propagation:
    """A scenario's path loss model, for MTs of one height, outdoors or indoors."""

    model: PowerLaw | Tr38901
    carrier_hz: float
    stated_bs_height_m: float | None
    mt_height_m: float
    indoors: bool = False

    @property
    def environment(self) -> Environment:
        """A power law borrows the heights and buildings of an urban macro cell."""
        return self.model.environment if isinstance(self.model, Tr38901) else "uma"

    @property
    def bs_height_m(self) -> float:
        return self.stated_bs_height_m or FIGURES[self.environment].bs_height_m

    def los_probability(self, outdoor_m: float) -> float:
        """For the part of the ground distance that lies outdoors."""
        if isinstance(self.model, PowerLaw) or self.model.los == "never":
            return 0.0
        if self.model.los == "always" or outdoor_m <= 0:
            return 1.0
        return los_probability(self.environment, outdoor_m)

    def path_loss(self, ground_m: float, los: bool) -> PathLoss:
        model = self.model
        if isinstance(model, PowerLaw):
            mean_db = model.reference_db + 10 * model.exponent * log10(ground_m)
            return PathLoss(mean_db, model.shadowing_db, model.shadowing_distance_m)
        site = Site(model.environment, self.carrier_hz, self.bs_height_m, self.mt_height_m)
        sigma_db = site.shadowing_db(ground_m, los)
        correlation_m = FIGURES[model.environment].shadowing_distance_m[not los]
        if self.indoors:
            sigma_db, correlation_m = indoor_shadowing(model.environment)
        return PathLoss(site.loss_db(ground_m, los), sigma_db * model.shadowing, correlation_m)

    def draw_indoors(self, share: float, streams: Streams) -> Indoors | None:
        """With probability `share`, a place in a low-loss building (TR 38.901 clause 7.4.3.1)."""
        if not share:
            return None
        rng = streams.open(Purpose.INDOORS)
        if rng.random() >= share:
            return None
        depth_m = float(rng.uniform(0, deepest_indoors_m(self.environment), 2).min())
        loss_db = wall_loss_db(self.carrier_hz) + INDOOR_DB_PER_M * depth_m
        return Indoors(depth_m, loss_db + rng.normal(0, WALL_DEVIATION_DB))


class Shadowing:
    """A standard normal value at each point of a line, with correlation exp(-|distance|).

    It is a sum of waves whose wavenumbers follow that correlation's spectrum (Cauchy), so any
    point can be asked for without walking there. `shape` gives that many independent lines.
    """

    def __init__(self, rng: np.random.Generator, shape: tuple[int, ...] = ()) -> None:
        size = (*shape, _WAVES)
        self._wavenumber = np.tan(np.pi / 2 * (np.arange(_WAVES) + rng.random(size)) / _WAVES)
        self._phase = rng.uniform(0, 2 * np.pi, size)
        self._amplitude = rng.rayleigh(1 / sqrt(_WAVES), size)

    def at(self, position: ArrayLike) -> Floats:
        angle = self._wavenumber * np.asarray(position)[..., None] + self._phase
        return np.asarray((self._amplitude * np.cos(angle)).sum(axis=-1))
