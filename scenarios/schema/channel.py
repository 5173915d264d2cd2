"""The [channel], [neighbours] and [network] tables."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scenarios import limits
from scenarios.schema.fields import (
    BadKey,
    Distance,
    Flag,
    Number,
    PositivePower,
    Profile,
    Settings,
    Whole,
)
from scenarios.schema.files import ChannelTrace, File

Environment = Literal["uma", "umi", "rma", "inh-mixed", "inh-open"]


class PowerLaw(Settings):
    """Loss in dB = `reference_db` + 10 × `exponent` × log10(distance in metres)."""

    model: Literal["power-law"] = "power-law"
    exponent: Annotated[Number, Field(ge=0, le=10)] = 4.0
    """How fast the loss grows with distance."""
    reference_db: Annotated[Number, Field(ge=0, le=300)] = 50.0
    """Loss at 1 m. The paper states none; 50 fits its results."""
    shadowing_db: Annotated[Number, Field(ge=0, le=30)] = 0.0
    """Standard deviation of log-normal shadowing."""
    shadowing_distance_m: Distance = 50.0
    """Distance over which the shadowing's correlation falls to 1/e."""


class Tr38901(Settings):
    """The path loss, line of sight and shadowing of 3GPP TR 38.901 clause 7.4."""

    model: Literal["tr38901"] = "tr38901"
    environment: Environment = "uma"
    """Urban macro, urban micro, rural macro, or an indoor office with mixed or open plan."""
    los: Literal["random", "always", "never"] = "random"
    """Line of sight; "random" draws it for each MT with the report's probability."""
    shadowing: Flag = True
    """Whether to add shadowing, with the report's deviation and correlation distance."""


class Modelled(Settings):
    """A channel that is fading on top of a loss with distance."""

    path_loss: Annotated[PowerLaw | Tr38901, Field(discriminator="model")] = PowerLaw()
    """Loss with distance."""


class Rayleigh(Modelled):
    """The paper's channel: equal Rayleigh taps of total power 1, drawn afresh each frame."""

    model: Literal["rayleigh"] = "rayleigh"
    taps: Annotated[Whole, Field(ge=1, le=limits.MAX_TAPS)] = 6
    """Consecutive taps, 1 / bandwidth apart. One tap is flat over the band."""


class Tdl(Modelled):
    """A 3GPP tapped delay line, which changes in time with each MT's speed."""

    model: Literal["tdl"] = "tdl"
    profile: Profile = "tdl-c"
    """TR 38.901's TDL-A to C (no line of sight) or D and E (with), or an LTE profile."""
    delay_spread_s: Annotated[Number, Field(ge=0, le=1e-3)] | None = None
    """RMS delay spread. Left out: 100e-9 for TDL-A to E; an LTE profile's own."""


class Fixed(Settings):
    """Gains that never change, for hand calculations."""

    model: Literal["fixed"] = "fixed"
    gain: Annotated[
        tuple[tuple[Annotated[Number, Field(ge=0, le=limits.MAX_GAIN)], ...], ...],
        Field(min_length=1, max_length=limits.MAX_MTS),
    ]
    """Linear power gain: a row for each MT (or one for all), a column for each subcarrier."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        columns = len(self.gain[0])
        if not 1 <= columns <= limits.MAX_SUBCARRIERS:
            raise BadKey("gain.0", f"must have 1 to {limits.MAX_SUBCARRIERS:,} values")
        for index, row in enumerate(self.gain):
            if len(row) != columns:
                raise BadKey(f"gain.{index}", f"has {len(row)} values, but row 0 has {columns}")
        return self


ChannelSettings = Annotated[Rayleigh | Tdl | Fixed | ChannelTrace, Field(discriminator="model")]


class Neighbours(Settings):
    """TR 38.901's grid of 19 sites with three sectors each. Our cell is a sector of the middle
    site. The other 56 only interfere: their schedulers and their energy are not simulated."""

    site_distance_m: Annotated[Number, Field(ge=100, le=1e5)] = 500.0
    """Between neighbouring sites. The report has 500 (uma), 200 (umi) and 1732 (rma)."""
    load: Annotated[Number, Field(ge=0, le=1)] = 1.0
    """Share of the time for which each other sector sends."""
    power_w: PositivePower | None = None
    """What each other sector radiates while it sends. Left out: `bs.avg_power_w`, so that a change
    of our power changes theirs too."""
    burst_s: Annotated[Number, Field(ge=1e-4, le=limits.MAX_TIME_S)] = 0.02
    """Mean length of a burst. In each, a sector is busy with probability `load`."""
    tilt_deg: Annotated[Number, Field(ge=0, le=45)] = 12.0
    """How far below the horizon every sector's beam points, in degrees."""
    antenna_elements: Annotated[Whole, Field(ge=1, le=64)] = 10
    """Elements in a sector's column, half a wavelength apart. A single one cannot be tilted."""


class Network(Settings):
    """Cells that all schedule, each with the scenario's `[bs]` and a scheduler of its own. MTs are
    dropped evenly and attach to the strongest cell; `mt.count` is the mean for each cell."""

    sites: Whole = 7
    """1, 7 or 19, on a hexagonal grid that wraps around. Site s has the cells 3s, 3s + 1 and
    3s + 2, and site 0 is the middle one. A `file` takes their place."""
    file: File | None = None
    """A table with a row for each cell: `x_m` and `y_m`, or `lat` and `lon`; `azimuth_deg`,
    clockwise from north; and optionally `height_m` and `tilt_deg`. It does not wrap around."""
    site_distance_m: Annotated[Number, Field(ge=100, le=1e5)] | None = None
    """Between neighbouring sites. With a `file`, MTs lie within this over √3 of some sector, and
    within 60° of its azimuth. Left out: 500, or the file's median distance to the nearest site."""
    off: tuple[Annotated[Whole, Field(ge=0)], ...] = ()
    """The cells that are switched off, counted from 0. They draw their deepest sleep's power, and
    their MTs attach elsewhere."""
    tilt_deg: Annotated[Number, Field(ge=0, le=45)] = 12.0
    """How far below the horizon a sector's beam points, in degrees, unless the `file` says."""
    coverage_snr_db: Annotated[Number, Field(ge=-100, le=100)] = -6.0
    """An MT counts as uncovered if its cell's full power, with no beamforming, fading or
    interference, gives it a lower SNR. It is still served as well as its link allows."""
    report_memory_s: Annotated[Number, Field(ge=0, le=10)] = 0.05
    """An MT reports the interference as an exponential mean over this time, as NR lets it.
    With 0 it reports that of one slot, which says little of the next where traffic is bursty."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sites not in (1, 7, 19):
            raise BadKey("sites", f"must be 1, 7 or 19, not {self.sites}; or list them in a file")
        if self.file and self.sites != Network().sites:
            raise BadKey("file", "does not go with sites; leave one out")
        return self
