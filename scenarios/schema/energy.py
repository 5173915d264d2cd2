"""The `energy` tables of the BS and of MTs."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from energy_models import PowerModel, SleepState, presets
from scenarios import limits
from scenarios.schema.fields import (
    BadKey,
    Delay,
    Flag,
    Frequency,
    Name,
    Number,
    PositivePower,
    Power,
    Settings,
    Whole,
)

OneOrTwo = Annotated[Whole, Field(ge=1, le=2)]
Charge = Literal["slot", "symbol"]
OWN_FIGURES = "the scenario's own figures; watts"


class Constant(Settings):
    """The paper's BS: a constant power, plus what it radiates, while it sends."""

    model: Literal["constant"] = "constant"
    static_w: Power = 20.0
    """Drawn while sending, beside the radiated power (the paper's P_t,c)."""
    sleep_w: Power = 0.0
    """Drawn at all other times."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sleep_w > self.static_w:
            raise BadKey("sleep_w", f"must not exceed static_w ({self.static_w:g})")
        return self

    def power(self) -> PowerModel:
        return presets.constant(self.static_w, self.sleep_w)


class Earth(Settings):
    """The EARTH project's LTE base stations."""

    model: Literal["earth"] = "earth"
    station: presets.EarthStation = "macro"
    """The kind of base station; "rrh" is a macro with remote radio heads."""
    chains: Annotated[Whole, Field(ge=1, le=1024)] = 2
    """Transceiver chains that serve this cell. One sector has 2; a whole macro site has 6."""

    def power(self) -> PowerModel:
        return presets.earth(self.station, self.chains)


class Tr38864(Settings):
    """The NR base station of 3GPP TR 38.864, with micro, light and deep sleep."""

    model: Literal["tr38864"] = "tr38864"
    category: OneOrTwo = 1
    """1 wakes from its sleeps in milliseconds, 2 in seconds."""
    reference_set: OneOrTwo = 1
    """1: 100 MHz, 64 transceiver units, 55 dBm. 2: 20 MHz, 32 units, 49 dBm."""
    unit_w: PositivePower | None = None
    """Watts per relative unit; the report gives none.
    Left out: such that a radiated watt costs 2.8 W, as in EARTH's remote radio head."""
    active_share: Annotated[Number, Field(gt=0, le=1)] = 1.0
    """Share of the transceiver units that are switched on. It lowers the power and the rating,
    but costs no array gain, as muting under `bs.antennas` does."""
    deepest_sleep: presets.SleepDepth = "deep"
    """Sleep states beyond this one are not used."""

    def power(self) -> PowerModel:
        return presets.tr38864(
            self.category, self.reference_set, self.unit_w, self.active_share, self.deepest_sleep
        )


class OnOff(Settings):
    """The paper's MT: a constant power while on, none while off."""

    model: Literal["on-off"] = "on-off"
    on_w: Power = 0.5
    """Drawn while on (the paper's P_r,c)."""

    def power(self, radio_hz: float) -> PowerModel:
        return presets.on_off(self.on_w)


class RelativeUnits(Settings):
    """What the terminals that follow TR 38.840 have in common."""

    unit_w: PositivePower = 1e-3
    """Watts per relative unit. The report gives none; the default is an assumption."""
    offset_w: Power = 0.0
    """Drawn in every state, beside the units."""
    bandwidth_hz: Frequency | None = None
    """Bandwidth that scales the awake powers, and leaves the link as it is. Left out: the
    radio's."""
    receive_chains: Literal[2, 4] = 4
    """Two chains draw 0.7 of the awake power of four, and leave the link as it is."""
    deepest_sleep: presets.SleepDepth = "deep"
    """Sleep states beyond this one are not used."""
    charge: Charge | None = None
    """Whether a grant costs the receiving power for its whole slot, as in the report, or only for
    its symbols. Left out: "slot" on an NR carrier, else "symbol"."""
    sync: Flag = False
    """Charge the slot in which it hears an SSB after each deep sleep."""
    feedback: Flag = False
    """Charge its ACKs, and a channel report for every 20 ms in which it listens."""
    uplink_dbm: Literal[0, 23] = 0
    """The power at which it sends that feedback. The report gives figures for these two."""

    def power(self, radio_hz: float, slot_s: float = presets.TR38840_SLOT_S) -> PowerModel:
        return presets.tr38840(
            self.bandwidth_hz or radio_hz,
            self.receive_chains,
            self.unit_w,
            self.deepest_sleep,
            self.offset_w,
            sync=self.sync,
            uplink_dbm=self.uplink_dbm if self.feedback else None,
            slot_s=slot_s,
        )


class Tr38840(RelativeUnits):
    """The NR terminal of 3GPP TR 38.840, with micro, light and deep sleep."""

    model: Literal["tr38840"] = "tr38840"


class SnapdragonX55(RelativeUnits):
    """TR 38.840's terminal, in the watts that were measured on one Snapdragon X55 module."""

    model: Literal["snapdragon-x55"] = "snapdragon-x55"
    unit_w: PositivePower = presets.X55_UNIT_W
    """Watts per relative unit."""
    offset_w: Power = presets.X55_OFFSET_W
    """Drawn in every state, beside the units: deep sleep then draws 168 mW."""

    def power(self, radio_hz: float, slot_s: float = presets.TR38840_SLOT_S) -> PowerModel:
        power = super().power(radio_hz, slot_s)
        return replace(power, source=f"{power.source}; measured in {presets.X55_SOURCE}")


class Sleep(Settings):
    """A sleep of length t costs `power_w` × t + `transition_j`, and needs t > `transition_s`."""

    name: Name
    """Its label in results."""
    power_w: Power
    """Drawn while in this state."""
    transition_s: Delay = 0.0
    """Time to go down and come up again."""
    transition_j: Annotated[Number, Field(ge=0, le=limits.MAX_ENERGY_J)] = 0.0
    """Extra energy to go down and come up again."""


class States(Settings):
    """What the user's own figures have in common for the BS and MTs."""

    model: Literal["states"] = "states"
    active_w: Power
    """Drawn while an MT receives, or while the BS sends (before radiated power)."""
    sleeps: Annotated[tuple[Sleep, ...], Field(min_length=1, max_length=16)] = (
        Sleep(name="off", power_w=0.0),
    )
    """Sleep states, shallowest first. The first is entered and left at no cost."""

    @model_validator(mode="after")
    def _check_sleeps(self) -> Self:
        PowerModel(self.active_w, self.sleep_states)  # raises ValueError with the cause
        return self

    @property
    def sleep_states(self) -> tuple[SleepState, ...]:
        return tuple(SleepState(**sleep.model_dump()) for sleep in self.sleeps)


class BsStates(States):
    """A BS with your own figures."""

    slope: Annotated[Number, Field(ge=1e-6, le=1e6)] = 1.0
    """Watts drawn for each watt radiated."""

    def power(self) -> PowerModel:
        return PowerModel(self.active_w, self.sleep_states, slope=self.slope, source=OWN_FIGURES)


class MtStates(States):
    """An MT with your own figures."""

    control_w: Power | None = None
    """Drawn while only listening for control. Left out: `active_w`."""
    charge: Charge = "symbol"
    """Whether a grant costs `active_w` for its whole slot, or only for its symbols. Off an NR
    carrier, a slot is `frame.period_s`."""

    @model_validator(mode="after")
    def _check_control(self) -> Self:
        sleep_w = self.sleeps[0].power_w
        if self.control_w is not None and not sleep_w <= self.control_w <= self.active_w:
            raise BadKey(
                "control_w",
                f"must lie between the first sleep state's power ({sleep_w:g}) "
                f"and active_w ({self.active_w:g})",
            )
        return self

    def power(self, radio_hz: float) -> PowerModel:
        return PowerModel(self.active_w, self.sleep_states, self.control_w, source=OWN_FIGURES)


BsEnergy = Annotated[Constant | Earth | Tr38864 | BsStates, Field(discriminator="model")]
MtEnergy = Annotated[OnOff | Tr38840 | SnapdragonX55 | MtStates, Field(discriminator="model")]
