"""The [bs] and [[mt]] tables."""

from math import ceil, isclose, lcm
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from scenarios import limits, standards
from scenarios.schema.drx import Drx
from scenarios.schema.energy import BsEnergy, Constant, MtEnergy, OnOff, RelativeUnits
from scenarios.schema.fields import (
    BadKey,
    Delay,
    Distance,
    Duration,
    Flag,
    Frequency,
    Name,
    Number,
    PositivePower,
    Settings,
    Weight,
    Whole,
)
from scenarios.schema.traffic import PerFrame, TrafficSettings

Awake = Literal["grants", "control", "drx", "always"]
BsSleep = Literal["reachable", "on-demand", "hindsight"]


class CommonSignals(Settings):
    """The SSB and SIB1, which an NR BS sends with or without traffic. Each burst ends its sleep."""

    period_s: Duration = 0.02
    """Time from one burst of SSBs to the next. NR allows 0.005 to 0.16."""
    ssbs: Annotated[Whole, Field(ge=1, le=8)] = 1
    """SSBs in a burst, two to a slot. Each takes 4 symbols of 20 resource blocks."""
    sib1_blocks: Annotated[Whole, Field(ge=0, le=standards.MAX_RESOURCE_BLOCKS)] = 0
    """Resource blocks of SIB1, beside the SSBs; 24 to 48 are usual."""
    sib1_slots: Annotated[Whole, Field(ge=1, le=8)] = 1
    """Whole slots that SIB1 takes, from the burst's first."""
    sib1_period_s: Duration | None = None
    """Time from one SIB1 to the next, a multiple of `period_s`. Left out: `period_s`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sib1_period_s and not isclose(self.sib1_period_s / self.period_s, self.bursts):
            raise BadKey("sib1_period_s", f"must be a multiple of period_s ({self.period_s:g})")
        if self.bursts > 64:
            raise BadKey("sib1_period_s", "must be at most 64 times period_s")
        return self

    @property
    def bursts(self) -> int:
        """Bursts from one SIB1 to the next."""
        return round((self.sib1_period_s or self.period_s) / self.period_s)

    @property
    def slots(self) -> int:
        """The most slots that a burst spans."""
        return max(-(-self.ssbs // 2), self.sib1_slots if self.sib1_blocks else 0)


class AntennaArray(Settings):
    """The BS's array of transceiver units (TxRUs). `{}` is TR 38.864's set 1, with 64 of them.
    Its layers' gains replace the fading of a "rayleigh" or "tdl" channel."""

    rows: Annotated[Whole, Field(ge=1, le=32)] = 4
    """Units above one another."""
    columns: Annotated[Whole, Field(ge=1, le=32)] = 8
    """Units side by side, half a wavelength apart."""
    polarisations: Annotated[Whole, Field(ge=1, le=2)] = 2
    """Units at each place, slanted by +45° and -45°."""
    elements_per_unit: Annotated[Whole, Field(ge=1, le=16)] = 2
    """Stacked elements that one unit feeds, 0.8 wavelengths apart."""
    active_units: Annotated[Whole, Field(ge=1)] | None = None
    """Units that run, a divisor of all. The others are muted, and take their share of the radiated
    power with them. Left out: all."""
    precoding_loss_db: Annotated[Number, Field(ge=0, le=30)] = 0.0
    """How far every layer falls short of ideal eigen-beamforming."""
    switch_s: Annotated[Number, Field(ge=0, le=1)] = 1e-3
    """How long a change of units under `adapt` takes. Meanwhile the fewer radiate and the more
    draw. TR 38.864's companies assume 0 to 3 ms."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        units, active = self.units, self.active_units or self.units
        if units % active:
            fault = "is more than" if active > units else "does not divide"
            divisors = ", ".join(str(n) for n in range(units, 0, -1) if units % n == 0)
            raise BadKey(
                "active_units",
                f"{active} {fault} the array's {units} units ({self.rows} rows × {self.columns} "
                f"columns × {self.polarisations} polarisations); choose from {divisors}",
            )
        return self

    @property
    def units(self) -> int:
        return self.rows * self.columns * self.polarisations


class Dtx(Settings):
    """Cell DTX (Release 18). Outside each active period the BS sends only retransmissions and
    common signals, and MTs listen only for retransmissions. Nothing extends a period."""

    cycle_s: Duration
    """Time from one active period's start to the next, in whole frames. This or each MT's DRX
    cycle should be a multiple of the other."""
    on_s: Duration
    """Length of an active period; rounded up to whole frames."""
    offset_s: Delay = 0.0
    """Start of the first one; rounded to the nearest frame."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.on_s > self.cycle_s:
            raise BadKey("on_s", f"must not exceed cycle_s ({self.cycle_s:g})")
        if self.offset_s >= self.cycle_s:
            raise BadKey("offset_s", f"must be less than cycle_s ({self.cycle_s:g})")
        return self

    def in_frames(self, period_s: float) -> tuple[int, int, int]:
        """The cycle, the active period and the offset."""
        on = ceil(self.on_s / period_s * (1 - 1e-9))
        return round(self.cycle_s / period_s), on, round(self.offset_s / period_s)

    def mask(self, tdd: str, period_s: float) -> str:
        """The TDD pattern, repeated until both patterns do, with "-" for each downlink frame
        outside the active periods."""
        cycle, on, offset = self.in_frames(period_s)
        kinds = enumerate(tdd * (lcm(cycle, len(tdd)) // len(tdd)))
        return "".join(
            kind if kind == "U" or (frame - offset) % cycle < on else "-" for frame, kind in kinds
        )


class Bs(Settings):
    """The base station."""

    avg_power_w: PositivePower = 30.0
    """Limit on the mean radiated power (the paper's P_avg)."""
    power_offset_db: Annotated[Number, Field(ge=-60, le=0)] = 0.0
    """Lowers both limits on what each running unit radiates for data. Common signals and
    `[neighbours]` stay as they are."""
    max_power_w: PositivePower | None = None
    """Limit on the radiated power at any instant, and so on the mean too. Left out: the rating
    of a "tr38864" or "earth" BS, else none. 1e6 also stands for none."""
    weight: Weight = 0.1
    """What a joule at the BS counts in the objective (the paper's α0)."""
    budget: Literal["frame", "paper", "slot"] | None = None
    """What the mean power is taken over, for schedulers that name no `budget`: the frame, the
    paper's pools, or each set of MTs that are awake together. Left out: each scheduler's own."""
    height_m: Annotated[Number, Field(ge=2, le=150)] | None = None
    """Antenna height, for TR 38.901 path loss. Left out: 25 (uma), 10 (umi), 35 (rma), 3 (inh)."""
    antennas: AntennaArray | None = None
    """An array, for beamforming and up to four layers. Left out: one antenna."""
    energy: BsEnergy = Constant()
    """Its power model."""
    common_signals: CommonSignals | None = None
    """SSB and SIB1 on an NR carrier; `{}` is one SSB every 20 ms. Left out: none."""
    sleep: BsSleep = "reachable"
    """When it goes past its shallowest sleep. "reachable": only while no MT can be reached.
    "on-demand": after a time with nothing to send, and data then waits while it wakes.
    "hindsight": each gap between transmissions costs its cheapest state, and delays nothing."""
    sleep_after_s: Delay | None = None
    """Under "on-demand": the time with nothing to send after which it leaves its shallowest
    sleep. Left out: the next state's break-even time."""
    dtx: Dtx | None = None
    """Cell DTX. Left out: the cell is always active."""


class Drop(Settings):
    """A ring around the BS, over whose area MTs are spread evenly in each replication."""

    min_m: Distance = 35.0
    """Inner radius."""
    max_m: Distance
    """Outer radius."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_m <= self.min_m:
            raise BadKey("max_m", f"must exceed min_m ({self.min_m:g})")
        return self


class Mt(Settings):
    """A mobile terminal, or `count` alike. Each has its own channel and traffic."""

    name: Name | None = None
    """Its class, by which overrides can address it and its random draws are fixed. Also its label
    in results, numbered if `count` exceeds 1. Left out: "MT" and its index."""
    count: Annotated[Whole, Field(ge=0, le=limits.MAX_MTS)] = 1
    """How many MTs this table stands for. With 0 the class is absent."""
    distance_m: Distance | None = None
    """Ground distance from the BS at the start. Left out: drawn from `drop`.
    A trace or a fixed channel needs neither."""
    drop: Drop | Literal["cell"] | None = None
    """Where it may be, if `distance_m` is left out or its movement is "radial": in a ring, or
    with `[neighbours]` anywhere that our sector is the strongest."""
    indoor_share: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """The probability that it is indoors, behind TR 38.901's low-loss wall."""
    height_m: Annotated[Number, Field(ge=1.1, le=13)] = 1.5
    """Antenna height, for TR 38.901 path loss."""
    antennas: Whole | None = None
    """1, 2 or 4, and so the most layers. Left out: 4 with `bs.antennas`, else 1."""
    bandwidth_parts_hz: Annotated[tuple[Frequency, ...], Field(max_length=4)] = ()
    """Its bandwidth parts, of which the narrowest is the default. It receives only on the active
    one, and draws that one's power. Left out: it is always on the whole carrier."""
    bandwidth_timer_s: Duration = 0.01
    """The time without a grant after which it returns to the default part; rounded up to frames."""
    bandwidth_switch_s: Duration | None = None
    """From a grant that switches its part or its receive chains to the data; rounded up to frames.
    Left out: 3, 5, 9 or 18 slots by numerology, as for a type 2 UE of TS 38.133."""
    speed_mps: Annotated[Number, Field(ge=0, le=limits.MAX_SPEED_MPS)] = 0.0
    """Sets the Doppler shift of a "tdl" channel, and the pace of `movement`. 3 km/h is 0.83."""
    movement: Literal["stay", "circle", "radial"] = "stay"
    """Keep its path loss, circle the BS through the shadowing, or go out and back across `drop`."""
    weight: Weight = 1.0
    """What a joule at this MT counts in the objective (the paper's α_k)."""
    awake: Awake = "grants"
    """When it is awake: for its grants only (the paper), also for each frame's control symbols,
    as its DRX timers say, or always. "control" and "drx" need `frame.period_s`."""
    drx: Drx | None = None
    """Timers for `awake = "drx"`, whether set here or by a scheduler's option."""
    tuned_drx: Drx | None = None
    """A second set of DRX settings, for schedulers with the option `drx=tuned`."""
    battery_j: Annotated[Number, Field(ge=1e-12, le=limits.MAX_ENERGY_J)] | None = None
    """The MT stops when it has spent this much. Left out: it never does."""
    weight_follows_battery: Flag = False
    """Raise its weight as its battery drains (the paper's Remark 2.1)."""
    energy: MtEnergy = OnOff()
    """Its power model."""
    traffic: TrafficSettings = PerFrame()
    """What arrives for it."""

    @field_validator("drop", mode="before")
    @classmethod
    def _ring_or_cell(cls, value: object) -> object:
        if isinstance(value, dict | Drop):
            return Drop.model_validate(value)  # here, so that a fault is named by its own key
        if value not in (None, "cell"):
            raise ValueError('must be "cell" or a table such as { min_m = 35, max_m = 290 }')
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.awake == "drx" and self.drx is None:
            raise BadKey("drx", 'is needed by awake = "drx"; `drx = {}` takes the default timers')
        if len(set(self.bandwidth_parts_hz)) < len(self.bandwidth_parts_hz):
            raise BadKey("bandwidth_parts_hz", "names a width twice")
        if self.bandwidth_parts_hz and not isinstance(self.energy, RelativeUnits):
            raise BadKey(
                "bandwidth_parts_hz",
                'needs a power model that follows the bandwidth: energy.model = "tr38840" or '
                '"snapdragon-x55"',
            )
        if self.bandwidth_parts_hz and getattr(self.energy, "bandwidth_hz", None):
            raise BadKey("energy.bandwidth_hz", "must be left out; bandwidth_parts_hz sets it")
        if self.antennas not in (None, 1, 2, 4):
            raise BadKey("antennas", f"must be 1, 2 or 4, not {self.antennas}")
        if self.weight_follows_battery and self.battery_j is None:
            raise BadKey("weight_follows_battery", "needs battery_j")
        if self.movement == "radial":
            if self.drop is None:
                raise BadKey("drop", 'is needed by movement = "radial", for where to turn')
            ring, start_m = self.drop, self.distance_m
            if isinstance(ring, Drop) and start_m and not ring.min_m <= start_m <= ring.max_m:
                raise BadKey("distance_m", 'must lie within drop, for movement = "radial"')
        return self
