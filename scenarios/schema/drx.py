"""An MT's `drx` table: NR's own ways of saving power."""

from math import isclose
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from scenarios.schema.fields import BadKey, Delay, Duration, Flag, Power, Settings, Whole


class PdcchWakeUp(Settings):
    """A wake-up signal for which the MT listens for one slot before each long cycle. The BS
    sends it if data waits; without it the MT skips the on-duration."""

    model: Literal["pdcch"] = "pdcch"
    lead_s: Duration | None = None
    """How long before the on-duration it comes; NR allows up to 0.015. Left out: one frame."""


class LowPowerWakeUp(Settings):
    """The same signal, heard by a low-power receiver while the main radio sleeps on."""

    model: Literal["low-power"] = "low-power"
    lead_s: Delay | None = None
    """How long before the on-duration it comes. The main radio keeps to sleeps that it can leave
    in this time, which takes half of their `transition_s`. Left out: enough for the sleep that
    suits the cycle."""
    power_w: Power | None = None
    """What the receiver adds to every sleep state. Left out: 1 unit of TR 38.840's model."""


class Drx(Settings):
    """Connected-mode DRX, and what NR adds to it. The default timers are TR 38.840's for FTP."""

    cycle_s: Duration = 0.16
    """Time from one on-duration's start to the next: the long cycle. It need not be whole
    frames; 0.016667 stands for 50/3 ms."""
    on_s: Duration = 0.008
    """How long the MT listens in each cycle."""
    inactivity_s: Delay = 0.1
    """How long it keeps listening after a grant."""
    offset_s: Delay | Literal["random", "traffic"] = 0.0
    """Start of the first on-duration. "random" draws it for each MT. "traffic" puts it on the
    beat of periodic traffic, and draws it for any other."""
    short_cycle_s: Duration | None = None
    """A shorter cycle, which runs after the inactivity timer or a DRX Command. `cycle_s` must be
    a multiple of it."""
    short_cycles: Annotated[Whole, Field(ge=1, le=16)] = 2
    """How many short cycles run before the long one returns."""
    command: Flag = False
    """Send a DRX Command, which ends the active time, with each grant that empties the queue."""
    skip_s: Annotated[tuple[Duration, ...], Field(max_length=3)] = ()
    """Lengths of PDCCH skipping. A grant that empties the queue names the longest that ends
    before a packet could have waited half of its delay budget, or else the shortest."""
    wake_up: Annotated[PdcchWakeUp | LowPowerWakeUp, Field(discriminator="model")] | None = None
    """A wake-up signal; `true` is short for the first kind."""
    cross_slot: Flag = False
    """Cross-slot scheduling: listening costs 0.7 times as much, and data comes a frame after
    its grant. It applies under every `awake` mode."""

    @field_validator("skip_s", mode="before")
    @classmethod
    def _one_length(cls, value: object) -> object:
        return (value,) if isinstance(value, int | float) else value

    @field_validator("wake_up", mode="before")
    @classmethod
    def _on_or_off(cls, value: object) -> object:
        return (PdcchWakeUp() if value else None) if isinstance(value, bool) else value

    @field_validator("offset_s", mode="before")
    @classmethod
    def _known_word(cls, value: object) -> object:
        if isinstance(value, str) and value not in ("random", "traffic"):
            raise ValueError(f'must be a number, "random" or "traffic", not {value!r:.60}')
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.on_s > self.cycle_s:
            raise BadKey("on_s", f"must not exceed cycle_s ({self.cycle_s:g})")
        if not isinstance(self.offset_s, str) and self.offset_s >= self.cycle_s:
            raise BadKey("offset_s", f"must be less than cycle_s ({self.cycle_s:g})")
        if self.short_cycle_s:
            multiple = self.cycle_s / self.short_cycle_s
            if not isclose(multiple, round(multiple), rel_tol=1e-3):
                raise BadKey("short_cycle_s", f"must divide cycle_s ({self.cycle_s:g})")
        return self
