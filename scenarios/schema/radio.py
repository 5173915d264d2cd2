"""The [frame], [radio] and [link] tables."""

from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field, Strict, field_validator, model_validator

from scenarios import limits, standards
from scenarios.schema.fields import BadKey, Duration, Flag, Frequency, Loss, Number, Settings, Whole


class Harq(Settings):
    """NR's link: transport blocks that can fail, outer-loop adaptation, and repeats.
    It has its own coding gaps, in place of `radio.snr_gap_db`."""

    mcs_table: Annotated[Whole, Field(ge=1, le=3)] = 2
    """Of TS 38.214: 1 goes up to 64QAM, 2 up to 256QAM, and 3 down to 0.06 bit/s/Hz."""
    dmrs_symbols: Annotated[Whole, Field(ge=0, le=4)] = 0
    """The symbols of each block that carry reference signals and no data; 1 to 4 in NR."""
    target_error_share: Annotated[Number, Field(ge=1e-5, le=0.5)] = 0.1
    """The share of blocks that should fail at the first try."""
    step_db: Annotated[Number, Field(ge=0, le=3)] = 0.5
    """How far each such failure lowers the MT's offset, after larger steps for the first five.
    0 turns the outer loop off."""
    max_repeats: Annotated[Whole, Field(ge=0, le=31)] = 3
    """After this many, a block's bits go back to the queue, to be sent as new ones."""
    soft_combining: Flag = True
    """Whether an MT decodes a repeat together with the earlier tries."""
    processes: Annotated[Whole, Field(ge=1, le=16)] = 16
    """The most blocks that one MT can have unacknowledged."""
    feedback_slots: Annotated[Whole, Field(ge=0, le=15)] = 2
    """From a block to its ACK or NACK, which under TDD then waits for an uplink slot."""
    round_trip_slots: Annotated[Whole, Field(ge=0, le=4)] = 2
    """DRX's round-trip timer: the slots between a NACK and the earliest repeat. The MT may
    sleep in them."""
    retransmission_slots: Annotated[Whole, Field(ge=1, le=320)] = 8
    """DRX's retransmission timer: how long the MT then listens, unless the repeat comes."""


DEFAULT_SUBCARRIERS = 16
DEFAULT_SUBCARRIER_HZ = 20e3
_TABLE_ROUNDING = 1e-4  # the standard prints rates to four places

Blocks = Annotated[Whole, Field(ge=1, le=standards.MAX_RESOURCE_BLOCKS)]


class Frame(Settings):
    """How time is divided."""

    grid: Literal["symbol", "continuous"] = "symbol"
    """Whether grants start and end on whole symbols."""
    period_s: Duration | None = None
    """Time from one frame's start to the next. Left out: frames run back to back."""
    max_time_s: Duration | None = None
    """Longest time that a frame may carry data (the paper's T_max). Left out: the period."""
    control_symbols: Annotated[Whole, Field(ge=0, le=limits.MAX_SYMBOLS_PER_FRAME)] | None = None
    """Symbols of control at the start of each frame. Left out: 2 under NR, else 0."""
    tdd: Annotated[str, Strict(), Field(min_length=1, max_length=160)] | None = None
    """A pattern of slots such as "DDDSU": downlink, special (its first 10 of 14 symbols are
    downlink) and uplink. A frame must then be one slot. Left out: all downlink."""

    @field_validator("tdd")
    @classmethod
    def _check_tdd(cls, given: str | None) -> str | None:
        pattern = given and given.strip().upper()
        if pattern is not None and (set(pattern) - set("DSU") or not set(pattern) & set("DS")):
            raise ValueError(
                f'must be a pattern of D, S and U with some downlink, such as "DDDSU", '
                f"not {given!r:.60}"
            )
        return pattern

    @property
    def span_s(self) -> float:
        """The time over which a frame's packets are counted: 1 s, if frames have no set length."""
        return self.period_s or self.max_time_s or 1.0


class Nr(Settings):
    """A 5G NR carrier. The scheduler's "subcarrier" is then a unit of resource blocks."""

    numerology: Annotated[Whole, Field(ge=0, le=3)] = 1
    """Subcarriers lie 15 kHz × 2^numerology apart, and a slot lasts 1 ms / 2^numerology."""
    bandwidth_hz: Frequency | None = None
    """A channel bandwidth of TS 38.104 Table 5.3.2-1. Give this or `resource_blocks`."""
    resource_blocks: Blocks | None = None
    """Blocks of 12 subcarriers in the carrier."""
    blocks_per_unit: Blocks | None = None
    """Blocks that are granted together. Units are equally wide, so left-over blocks go unused.
    Left out: the group size of TS 38.214 (2, 4, 8 or 16)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.bandwidth_hz is None) == (self.resource_blocks is None):
            raise ValueError("give either bandwidth_hz or resource_blocks")
        if self.bandwidth_hz is not None and self.bandwidth_hz / 1e6 not in self._blocks_by_mhz:
            known = ", ".join(f"{mhz}e6" for mhz in self._blocks_by_mhz) or "none"
            raise BadKey(
                "bandwidth_hz",
                f"{self.bandwidth_hz:g} Hz is not a channel bandwidth of numerology "
                f"{self.numerology} (known: {known}); give resource_blocks for any other width",
            )
        if self.unit_blocks > self.blocks:
            raise BadKey("blocks_per_unit", f"is more than the carrier's {self.blocks} blocks")
        return self

    @property
    def _blocks_by_mhz(self) -> dict[float, int]:
        return standards.RESOURCE_BLOCKS.get(self.numerology, {})

    @property
    def spacing_hz(self) -> float:
        return 15e3 * (1 << self.numerology)

    @property
    def slot_s(self) -> float:
        return 1e-3 / (1 << self.numerology)

    @property
    def block_hz(self) -> float:
        return standards.SUBCARRIERS_PER_BLOCK * self.spacing_hz

    @property
    def blocks(self) -> int:
        return self.resource_blocks or self._blocks_by_mhz[(self.bandwidth_hz or 0) / 1e6]

    @property
    def unit_blocks(self) -> int:
        return self.blocks_per_unit or min(standards.group_size(self.blocks), self.blocks)

    def units_within(self, bandwidth_hz: float) -> int:
        """The whole units of a bandwidth part. A standard channel's width has its guard bands."""
        blocks = self._blocks_by_mhz.get(
            bandwidth_hz / 1e6, int(bandwidth_hz / self.block_hz + 1e-9)
        )
        return min(blocks, self.blocks) // self.unit_blocks

    @property
    def channel_hz(self) -> float:
        """With the guard bands, where the standard has a channel of this many blocks."""
        widths_hz = (mhz * 1e6 for mhz, n in self._blocks_by_mhz.items() if n == self.blocks)
        return next(widths_hz, self.blocks * self.block_hz)


class Radio(Settings):
    """The band and the receivers' noise."""

    subcarriers: Annotated[Whole, Field(ge=1, le=limits.MAX_SUBCARRIERS)] | None = None
    """Left out: as many as `nr`, a trace or a fixed channel has, else 16."""
    subcarrier_hz: Frequency | None = None
    """Width of one subcarrier. Left out: set by `nr`, else 20e3."""
    symbol_s: Duration | None = None
    """Step of the symbol grid; it does not change a subcarrier's rate.
    Left out: a slot / 14 under NR, else 1 / `subcarrier_hz`."""
    noise_dbm_per_hz: Annotated[Number, Field(ge=-250, le=100)] = -174.0
    """Noise density, before the noise figure."""
    noise_figure_db: Loss = 0.0
    """Added to the noise; also the place for a constant margin for interference."""
    snr_gap_db: Loss = 0.0
    """How far the coding falls short of Shannon's rate (the paper's Γ). `link.harq` has gaps
    of its own."""
    carrier_hz: Frequency = 3.5e9
    """Sets the Doppler shift and the TR 38.901 path loss."""
    nr: Nr | None = None
    """An NR carrier, in place of `subcarriers`, `subcarrier_hz` and `symbol_s`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("subcarriers", "subcarrier_hz", "symbol_s"):
            if self.nr and getattr(self, key) is not None:
                raise BadKey(key, "is set by radio.nr; leave one of the two out")
        return self

    @property
    def units(self) -> int | None:
        """How many units the scheduler shares out, if this table says."""
        return self.nr.blocks // self.nr.unit_blocks if self.nr else self.subcarriers

    @property
    def unit_hz(self) -> float:
        if self.nr:
            return self.nr.unit_blocks * self.nr.block_hz
        return self.subcarrier_hz or DEFAULT_SUBCARRIER_HZ

    @property
    def step_s(self) -> float:
        """The length of a symbol, stated or not."""
        if self.nr:
            return self.nr.slot_s / standards.SYMBOLS_PER_SLOT
        return self.symbol_s or 1 / self.unit_hz

    @property
    def data_share(self) -> float:
        """The part of a symbol that is not cyclic prefix."""
        return 1 / (self.nr.spacing_hz * self.step_s) if self.nr else 1.0

    @property
    def noise_w_per_hz(self) -> float:
        return 10 ** ((self.noise_dbm_per_hz + self.noise_figure_db - 30) / 10)


class Link(Settings):
    """Which rates exist, and what the BS knows of the channel."""

    max_bits_per_hz: Annotated[Number, Field(ge=0.01, le=100)] | None = None
    """Cap on a grant's spectral efficiency, in bit/s/Hz. Left out: none."""
    rates: Literal["shannon", "cqi-table-1", "cqi-table-2"] = "shannon"
    """Any rate, or only the 15 of a TS 38.214 CQI table (up to 64QAM, or up to 256QAM).
    A table needs the symbol grid."""
    csi_delay_frames: Annotated[Whole, Field(ge=0, le=limits.MAX_CSI_DELAY_FRAMES)] = 0
    """The BS plans with the channel of this many frames ago."""
    margin_db: Loss = 0.0
    """The BS plans as if the channel were this much weaker than reported."""
    csi_after_sleep: Literal["fresh", "last", "mean"] = "fresh"
    """What the BS knows of an MT that has slept, until a new report has come: its channel as if
    it had listened, its last report, or the mean of its reports."""
    max_grants: Annotated[Whole, Field(ge=1)] | None = None
    """The most MTs that one frame's control symbols can grant, repeats included. Left out: any."""
    harq: Harq | None = None
    """Blocks that can fail, and their repeats; `{}` takes the defaults. Left out: a grant is
    decoded if the true gain carries its rate."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.allowed_rates == ():
            raise BadKey("max_bits_per_hz", f"is below the lowest rate of {self.rates}")
        if self.harq and not self.allowed_mcs:
            raise BadKey("max_bits_per_hz", "is below the lowest rate of link.harq.mcs_table")
        return self

    @property
    def allowed_mcs(self) -> list[tuple[float, int]]:
        """Under HARQ: the rate and the modulation's bits of each MCS up to the cap."""
        table = standards.mcs_rates(self.harq.mcs_table) if self.harq else []
        cap = (self.allowed_rates or (self.max_bits_per_hz or inf,))[-1]
        return [(rate, bits) for rate, bits in table if rate < cap + _TABLE_ROUNDING]

    @property
    def allowed_rates(self) -> tuple[float, ...] | None:
        """The table's rates up to the cap; None if any rate will do."""
        if self.rates == "shannon":
            return None
        cap = self.max_bits_per_hz
        return tuple(r for r in standards.cqi_rates(self.rates) if cap is None or r <= cap)
