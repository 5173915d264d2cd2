"""Published power models as `PowerModel`s, in watts, seconds and joules."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

from energy_models.model import CROSS_SLOT_FACTOR, PowerModel, SleepState

SleepDepth = Literal["micro", "light", "deep"]
EarthStation = Literal["macro", "rrh", "micro", "pico", "femto"]

PAPER = "Luo, Zhang and Lim, IEEE Trans. Commun. 62(10), 2014"


class RelativeSleep(NamedTuple):
    """A sleep state as 3GPP tabulates it."""

    name: SleepDepth
    power: float
    transition_ms: float = 0.0
    transition_unit_ms: float = 0.0


class EarthChain(NamedTuple):
    """One transceiver chain of an EARTH base station."""

    max_radiated_w: float
    no_load_w: float
    slope: float
    sleep_w: float


EARTH_CHAINS: dict[EarthStation, EarthChain] = {
    "macro": EarthChain(20.0, 130.0, 4.7, 75.0),
    "rrh": EarthChain(20.0, 84.0, 2.8, 56.0),
    "micro": EarthChain(6.3, 56.0, 2.6, 39.0),
    "pico": EarthChain(0.13, 6.8, 4.0, 4.3),
    "femto": EarthChain(0.05, 4.8, 8.0, 2.9),
}

# TR 38.864 Tables 5.1-1 to 5.1-5. By reference set: 55 and 49 dBm.
TR38864_RADIATED_W = {1: 10**2.5, 2: 10**1.9}
# By category and set: micro sleep (P3) and full load (P4).
_TR38864_POWERS = {(1, 1): (55, 280), (1, 2): (50, 200), (2, 1): (5.5, 32), (2, 2): (5, 26)}
_TR38864_SLEEPS = {
    1: (RelativeSleep("light", 25, 6, 90), RelativeSleep("deep", 1, 50, 1000)),
    2: (RelativeSleep("light", 2.1, 640, 1088), RelativeSleep("deep", 1, 10_000, 17_000)),
}
_TR38864_UNLOADED_SHARE = 0.4  # the report's A

# TR 38.840 Tables 18, 19 and 21.
_TR38840_SLEEPS = (
    RelativeSleep("micro", 45),
    RelativeSleep("light", 20, 6, 100),
    RelativeSleep("deep", 1, 20, 450),
)
_TR38840_CONTROL, _TR38840_RECEIVING, _TR38840_FLOOR = 100, 300, 50
_TR38840_CHAIN_FACTOR = {4: 1.0, 2: 0.7, 1: 0.49}  # one chain: as RAN1 agreed for the 6G study
_TR38840_SSB, _TR38840_CONTROL_AND_CSI_RS = 75, 170
_TR38840_SHORT_PUCCH = {0: 75, 23: 210}  # by the MT's power in dBm
TR38840_BANDWIDTH_HZ = (10e6, 100e6)
TR38840_SWITCHING_ABOVE_SLEEP = 50 - 45  # while it changes its bandwidth part
TR38840_SLOT_S = 0.5e-3
REPORT_PERIOD_S = 0.02  # assumed

# One Snapdragon X55 module drew 168 mW + 6.5 mW × (units − 1), within 7.8 % on average.
X55_UNIT_W = 6.5e-3
X55_OFFSET_W = 0.1615
X55_SOURCE = "a 2025 master's thesis, github.com/bjoluc/5g-handover-optimization"


def constant(static_w: float, sleep_w: float = 0.0) -> PowerModel:
    """A BS that draws `static_w` plus what it radiates while it sends, else `sleep_w`."""
    return PowerModel(
        static_w,
        (SleepState("off", sleep_w),),
        source=f"{PAPER}, equation 6; watts; switching is free",
    )


def on_off(on_w: float) -> PowerModel:
    """An MT that draws `on_w` while it is on, and nothing while it is off."""
    return PowerModel(on_w, source=f"{PAPER}, equation 7; watts; switching is free")


def earth(station: EarthStation = "macro", chains: int = 2) -> PowerModel:
    """A BS that draws `chains * P0 + slope * radiated power`, or `chains * Psleep` asleep."""
    chain = EARTH_CHAINS[station]
    return PowerModel(
        chains * chain.no_load_w,
        (SleepState("sleep", chains * chain.sleep_w),),
        slope=chain.slope,
        source=(
            f"EARTH {station} (Auer et al., IEEE Wireless Commun. 18(5), 2011, Table 2), "
            f"{chains} chains; watts; assumed: sleep is entered and left at no cost"
        ),
        max_radiated_w=chains * chain.max_radiated_w,
    )


def tr38864(
    category: int = 1,
    reference_set: int = 1,
    unit_w: float | None = None,
    active_share: float = 1.0,
    deepest_sleep: SleepDepth = "deep",
) -> PowerModel:
    """The BS of TR 38.864 clause 5.1: `P3 + s_a (P4 - P3) (A + (1 - A) s_f s_p)` units.

    `s_a s_f s_p` is the radiated share of the set's full power, so the model is linear in
    radiated watts. The report gives no watts for its unit: with `unit_w` left out, the unit is
    that which gives the slope of EARTH's remote radio head.
    """
    micro, full = _TR38864_POWERS[category, reference_set]
    units_per_w = (1 - _TR38864_UNLOADED_SHARE) * (full - micro) / TR38864_RADIATED_W[reference_set]
    if unit_w is None:
        unit_w = EARTH_CHAINS["rrh"].slope / units_per_w
    sleeps = (RelativeSleep("micro", micro), *_TR38864_SLEEPS[category])
    return PowerModel(
        unit_w * (micro + active_share * _TR38864_UNLOADED_SHARE * (full - micro)),
        _in_watts(sleeps, unit_w, deepest_sleep),
        slope=unit_w * units_per_w,
        source=(
            f"3GPP TR 38.864 clause 5.1, category {category}, set {reference_set}; "
            f"relative units, assumed to be {unit_w:.4g} W each"
        ),
        max_radiated_w=active_share * TR38864_RADIATED_W[reference_set],
    )


def tr38840(
    bandwidth_hz: float = 100e6,
    receive_chains: int = 4,
    unit_w: float = 1e-3,
    deepest_sleep: SleepDepth = "deep",
    offset_w: float = 0.0,
    *,
    sync: bool = False,
    uplink_dbm: Literal[0, 23] | None = None,
    slot_s: float = TR38840_SLOT_S,
) -> PowerModel:
    """The FR1 terminal of TR 38.840 clause 8.1.

    Awake powers scale by `0.4 + 0.6 (MHz - 20) / 80`, and by 0.7 for each halving of the chains.
    The floor of 50 units comes last, so that listening never costs less than micro sleep. A state
    of u units draws `offset_w + u * unit_w`.

    With `sync`, waking from deep sleep takes a further slot, in which the MT hears an SSB. With
    `uplink_dbm` it pays for ACKs and channel reports, which it sends at that power.
    """
    narrowest_hz, widest_hz = TR38840_BANDWIDTH_HZ
    scaled_mhz = max(bandwidth_hz, narrowest_hz) / 1e6
    factor = (0.4 + 0.6 * (scaled_mhz - 20) / 80) * _TR38840_CHAIN_FACTOR[receive_chains]
    source = (
        f"3GPP TR 38.840 clause 8.1, {bandwidth_hz / 1e6:g} MHz, {receive_chains} receive chains; "
        f"relative units, assumed to be {unit_w * 1e3:g} mW each"
    )
    if offset_w:
        source += f", on top of {offset_w * 1e3:g} mW"
    if not narrowest_hz <= bandwidth_hz <= widest_hz:
        source += f"; the report covers 10 to 100 MHz, its rule is applied at {scaled_mhz:g} MHz"

    def awake_w(units: float) -> float:
        return offset_w + unit_w * max(_TR38840_FLOOR, factor * units)

    sleeps = [
        replace(sleep, power_w=offset_w + sleep.power_w)
        for sleep in _in_watts(_TR38840_SLEEPS, unit_w, deepest_sleep)
    ]
    if sync and (deep := sleeps[-1]).name == "deep":
        sleeps[-1] = replace(
            deep,
            transition_s=deep.transition_s + slot_s,
            transition_j=deep.transition_j + (awake_w(_TR38840_SSB) - deep.power_w) * slot_s,
        )
    power = PowerModel(
        awake_w(_TR38840_RECEIVING),
        tuple(sleeps),
        control_w=awake_w(_TR38840_CONTROL),
        source=source,
        cross_slot_w=awake_w(CROSS_SLOT_FACTOR * _TR38840_CONTROL),
        wake_up_receiver_w=unit_w,
    )
    if uplink_dbm is None:
        return power
    pucch_j = (offset_w + unit_w * _TR38840_SHORT_PUCCH[uplink_dbm] - sleeps[0].power_w) * slot_s
    csi_rs_j = (awake_w(_TR38840_CONTROL_AND_CSI_RS) - power.listening_w) * slot_s
    return replace(
        power, ack_j=pucch_j, report_j=csi_rs_j + pucch_j, report_period_s=REPORT_PERIOD_S
    )


def _in_watts(
    sleeps: Iterable[RelativeSleep], unit_w: float, deepest: SleepDepth
) -> tuple[SleepState, ...]:
    states = []
    for name, power, transition_ms, transition_unit_ms in sleeps:
        transition_j = transition_unit_ms * unit_w / 1e3
        states.append(SleepState(name, power * unit_w, transition_ms / 1e3, transition_j))
        if name == deepest:
            break
    return tuple(states)
