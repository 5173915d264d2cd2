"""What each state of a radio costs: one general model for the BS and for MTs."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class SleepState:
    """A sleep of length t costs `power_w * t + transition_j` and needs t > `transition_s`.

    Both transition figures cover going down and coming up, so they count once for each sleep.
    """

    name: str
    power_w: float
    transition_s: float = 0.0
    transition_j: float = 0.0


@dataclass(frozen=True)
class PowerModel:
    """The power that a radio draws in each of its states.

    Attributes:
        active_w: While an MT receives, or while the BS transmits (before radiated power).
        sleeps: Shallowest first. The first is entered and left at no cost.
        control_w: While an MT only listens for control. None: the same as `active_w`.
        slope: Watts that the BS draws for each watt that it radiates.
        source: Where the figures come from, and what is assumed.
        slot_s: If positive, an MT draws `active_w` throughout each slot of this length in which
            it receives at all.
        cross_slot_w: `control_w` under cross-slot scheduling. None: 0.7 of it, but no less than
            the first sleep state's power.
        wake_up_receiver_w: What a low-power wake-up receiver draws, if the model says.
        max_radiated_w: The rating of a BS's amplifiers, if the model says.
        ack_j: What an MT adds for each uplink slot in which it acknowledges data. It keeps to
            its first sleep state until that slot has ended.
        report_j: What it adds for each channel report.
        report_period_s: It reports whenever it listens and its last report is this old.
        switch_j: What it adds to its first sleep state for each switch of bandwidth part.
    """

    active_w: float
    sleeps: tuple[SleepState, ...] = (SleepState("off", 0.0),)
    control_w: float | None = None
    slope: float = 1.0
    source: str = ""
    slot_s: float = 0.0
    cross_slot_w: float | None = None
    wake_up_receiver_w: float | None = None
    max_radiated_w: float | None = None
    ack_j: float = 0.0
    report_j: float = 0.0
    report_period_s: float = 0.0
    switch_j: float = 0.0

    def __post_init__(self) -> None:
        if not self.sleeps or self.sleeps[0].transition_s or self.sleeps[0].transition_j:
            raise ValueError("the first sleep state must have no transition time or energy")
        if self.active_w < self.sleeps[0].power_w:
            raise ValueError("the active power must be at least that of the first sleep state")
        names = [sleep.name for sleep in self.sleeps]
        if len({*names, *RESERVED_STATES}) < len(names) + len(RESERVED_STATES):
            raise ValueError(
                f"sleep states need distinct names, other than {', '.join(RESERVED_STATES)}"
            )

    @property
    def above_sleep_w(self) -> float:
        """What being active adds to the shallowest sleep: the price of time to a scheduler."""
        return self.active_w - self.sleeps[0].power_w

    @property
    def listening_w(self) -> float:
        """What an MT draws while it listens for control."""
        return self.active_w if self.control_w is None else self.control_w

    def feedback_j(self, cycle_s: float) -> float:
        """The ACK and the channel reports of one short wake-up with data in each cycle."""
        reports = min(cycle_s / self.report_period_s, 1.0) if self.report_j else 0.0
        return self.ack_j + reports * self.report_j

    def cheapest_sleep(self, gap_s: float) -> SleepState:
        """The state that spends least over a gap, of those that can wake by its end."""
        best = self.sleeps[0]
        best_j = best.power_w * gap_s
        for sleep in self.sleeps[1:]:
            energy_j = sleep.power_w * gap_s + sleep.transition_j
            if gap_s > sleep.transition_s and energy_j < best_j:
                best, best_j = sleep, energy_j
        return best


def with_active_share(power: PowerModel, share: float) -> PowerModel:
    """A BS of which only this share of the transceiver units runs: TR 38.864's s_a.

    Muted units draw what they do in the first sleep state, and radiate nothing. For the report's
    own model this is its formula, and every other model is treated alike.
    """
    if not 0 < share <= 1:
        raise ValueError(f"the share of running units must be above 0 and at most 1, not {share}")
    if share == 1:
        return power
    return replace(
        power,
        active_w=power.sleeps[0].power_w + share * power.above_sleep_w,
        max_radiated_w=power.max_radiated_w and share * power.max_radiated_w,
    )


CROSS_SLOT_FACTOR = 0.7
"""What cross-slot scheduling leaves of the power of listening (TR 38.840 clause 8.1)."""

ACTIVE = "active"
CONTROL = "control"
EMPTY = "empty"
RADIATING = "radiating"
TRANSITIONS = "transitions"
FEEDBACK = "feedback"
SWITCHING = "switching"
RESERVED_STATES = (ACTIVE, CONTROL, EMPTY, RADIATING, TRANSITIONS)
