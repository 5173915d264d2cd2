"""One frame's problem, as every scheduler sees it."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scheduler.cell import Cell

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

TOLERANCE = 1e-7
"""The relative error allowed on demand, power, rate and time."""
MOST_LAYERS = 4


@dataclass(frozen=True, eq=False)
class Problem:
    """Deliver each MT's demand at the least weighted energy, in linear SI units.

    The objective is equation (9) of Luo, Zhang and Lim:
    `bs_weight * (bs_static_w * T + bs_slope * radiated) + Σ mt_weights * mt_on_w * on-time`.
    An MT with an `mt_slot_s` pays for whole slots instead of its on-time.

    Attributes:
        gain: Power gain, MTs by subcarriers. In a simulation, the row of an MT with no demand is 0.
        demand_bits: By MT. An MT with none may be asleep, and must get no grant.
        subcarrier_hz: The width of a subcarrier, or of whatever block is scheduled as one.
        noise_w_per_hz: Noise density at the receivers.
        avg_power_w: The limit on radiated power, averaged over the time that some MT is awake.
        bs_static_w: What the BS draws while it transmits, above its sleep and before radiation.
        mt_on_w: What an MT draws while it receives, above its sleep. One number, or one each.
        bs_weight: α0.
        mt_weights: α_k. One number, or one each.
        snr_gap: Γ, linear.
        bs_slope: Watts that the BS draws for each radiated watt.
        max_time_s: T_max.
        may_defer: Whether bits that do not fit in `max_time_s` may wait for a later frame.
        symbol_s: If given, every grant starts and ends on a whole symbol.
        data_share: The part of the time that carries data, the rest being cyclic prefix.
        max_bits_per_hz: A cap on spectral efficiency.
        rates_bits_per_hz: If given, the only spectral efficiencies, ascending. Needs `symbol_s`.
        max_power_w: A limit on radiated power at any instant. It may lie below `avg_power_w`.
        mt_slot_s: If positive, an MT pays `mt_on_w` for the whole of every slot of this length
            that its on-periods touch, as in TR 38.840. One number, or one each.
        control_s: How long before the data's time 0 the frame starts. Slots count from there.
        max_grants: The most MTs that the schedule may give grants to. None for no limit.
        layers: Each MT's rank, 1 to 4. One number, or one each. At rank r, `gain` is that of one
            layer with the power split r ways, and `demand_bits` is the queue over r. So all bits
            and rates here are for one layer, and the MT receives r times as many.
        start_s: When the frame starts, for schedulers that remember.
        cell: The queues, deadlines and sleep of all MTs. None outside a simulation.
    """

    gain: Floats
    demand_bits: Floats
    _: KW_ONLY
    subcarrier_hz: float
    noise_w_per_hz: float
    avg_power_w: float
    bs_static_w: float
    mt_on_w: Floats
    bs_weight: float
    mt_weights: Floats
    snr_gap: float = 1.0
    bs_slope: float = 1.0
    max_time_s: float | None = None
    may_defer: bool = False
    symbol_s: float | None = None
    data_share: float = 1.0
    max_bits_per_hz: float | None = None
    rates_bits_per_hz: tuple[float, ...] | None = None
    max_power_w: float | None = None
    mt_slot_s: Floats = field(default_factory=lambda: np.zeros(()))
    control_s: float = 0.0
    start_s: float = 0.0
    cell: Cell | None = field(default=None, repr=False)
    max_grants: int | None = None
    layers: Ints = field(default_factory=lambda: np.ones((), np.int64))

    def __post_init__(self) -> None:
        gain = _checked_array("gain", self.gain)
        if gain.ndim != 2 or gain.size == 0:
            raise ValueError(f"gain must be a table of MTs by subcarriers, not {gain.shape}")
        checked: dict[str, Any] = {"gain": gain}
        given: dict[str, Any] = {}  # where a field keeps something else, for `replace`
        for name in BY_MT:
            value = getattr(self, name)
            if name in _UNSET and isinstance(value, np.ndarray) and (value == _UNSET[name]).all():
                value = _UNSET[name]  # which fits any number of MTs
            checked[name] = _checked_array(name, value, len(gain))
            if np.ndim(value) == 0:
                given[name] = float(value)
        checked["layers"] = _checked_layers(checked["layers"])
        for name in _POSITIVE + _NOT_NEGATIVE:
            if (value := getattr(self, name)) is not None or name not in _OPTIONAL:
                checked[name] = _checked_number(name, value)
        if self.max_grants is not None:
            checked["max_grants"] = _checked_max_grants(self.max_grants)
        if self.rates_bits_per_hz is not None:
            table = _checked_array("rates_bits_per_hz", self.rates_bits_per_hz).ravel()
            rates = table[table <= (self.max_bits_per_hz or math.inf)]
            if not rates.size or (np.diff(rates, prepend=0) <= 0).any():
                raise ValueError(
                    "rates_bits_per_hz must rise from above 0, and start below any cap"
                )
            if self.symbol_s is None:
                raise ValueError("rates_bits_per_hz needs a symbol grid: give symbol_s")
            given |= {"rates_bits_per_hz": table, "max_bits_per_hz": self.max_bits_per_hz}
            checked["rates_bits_per_hz"] = tuple(rates.tolist())
            checked["max_bits_per_hz"] = float(rates[-1])
        self.__dict__.update(checked, _given={n: (given[n], checked[n]) for n in given})

    @property
    def snr_per_w(self) -> Floats:
        """f of the paper: the SNR of one watt on one subcarrier, over the gap."""
        return self.gain / (self.snr_gap * self.noise_w_per_hz * self.subcarrier_hz)

    def rate_bps(self, mt: ArrayLike, subcarrier: ArrayLike, power_w: ArrayLike) -> Floats:
        """Equation (1) under the cap and the rate table, for single grants or arrays of them."""
        gain = self.gain[np.asarray(mt), np.asarray(subcarrier)]
        return _rate_bps(self, gain * np.asarray(power_w))

    def replace(self, **changes: Any) -> "Problem":
        """The problem that the same arguments would have made, but for these.

        So a new rate table is not cut at the old one's top, and one number still stands for every
        MT of a new `gain`. If their number changes, `layers` goes back to 1 unless it is given.
        """
        arguments = {
            name: given
            for name, (given, kept) in self.__dict__.get("_given", {}).items()
            if np.array_equal(getattr(self, name), kept)
        }
        gain = _checked_array("gain", changes["gain"]) if "gain" in changes else self.gain
        if gain.shape[:1] != self.layers.shape:
            arguments.setdefault("layers", 1)
        return replace(self, **arguments | changes)


def effective_noise_w(problem: Problem) -> float:
    """The noise power on one subcarrier, times the SNR gap."""
    return problem.snr_gap * problem.noise_w_per_hz * problem.subcarrier_hz


def equal_power_rates_bps(problem: Problem, gain: Floats) -> Floats:
    """For each row of gains: its rate with the whole band, and the average power spread evenly."""
    rates_bps = _rate_bps(problem, gain * (problem.avg_power_w / gain.shape[1]))
    total_bps: Floats = np.add.reduce(rates_bps, axis=1)
    return total_bps


def _rate_bps(problem: Problem, received_w: Floats) -> Floats:
    noise_w = effective_noise_w(problem)
    bits_per_hz: Floats = np.minimum(
        np.log1p(received_w / noise_w) / math.log(2), problem.max_bits_per_hz or np.inf
    )
    if problem.rates_bits_per_hz is not None:
        steps = np.array((0.0, *problem.rates_bits_per_hz))
        bits_per_hz = steps[steps.searchsorted(bits_per_hz * (1 + 1e-9), "right") - 1]
    return problem.data_share * problem.subcarrier_hz * bits_per_hz


def rate_table(problem: Problem) -> Floats:
    """`rates_bits_per_hz` as kernels take it: empty where any rate will do."""
    rates = problem.rates_bits_per_hz
    return _ANY_RATE if rates is None else _as_array(rates)


@lru_cache(maxsize=16)
def _as_array(rates: tuple[float, ...]) -> Floats:
    return np.array(rates)


def replace_unchecked(problem: Problem, **changes: object) -> Problem:
    """`Problem.replace` for the frame loop, whose values are already of the checked kind."""
    copy = object.__new__(Problem)
    object.__setattr__(copy, "__dict__", problem.__dict__ | changes)
    return copy


BY_MT = ("demand_bits", "mt_on_w", "mt_weights", "mt_slot_s", "layers")
"""The fields with a value for each MT."""
_UNSET = {"mt_slot_s": 0, "layers": 1}
_ANY_RATE = np.empty(0)
_OPTIONAL = ("max_time_s", "symbol_s", "max_bits_per_hz", "max_power_w")
_POSITIVE = (
    *("subcarrier_hz", "noise_w_per_hz", "avg_power_w", "snr_gap", "data_share"),
    *_OPTIONAL,
)
_NOT_NEGATIVE = ("bs_static_w", "bs_weight", "bs_slope", "control_s", "start_s")
_SMALLEST, _LARGEST = 1e-60, 1e30


def _checked_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise ValueError(f"{name} must be a number, not {value!r}")
    least = _SMALLEST if name in _POSITIVE else 0
    if not least <= value <= _LARGEST:
        raise ValueError(f"{name} must lie between {least:g} and {_LARGEST:g}, not {value}")
    return float(value)


def _checked_max_grants(value: Any) -> int:
    number = isinstance(value, int | float | np.integer | np.floating) and value is not True
    if not (number and 1 <= value < 2**53 and value == int(value)):
        raise ValueError(f"max_grants must be a whole number from 1 up, or None, not {value!r}")
    return int(value)


def _checked_layers(layers: Floats) -> Ints:
    if (wrong := ~np.isin(layers, range(1, MOST_LAYERS + 1))).any():
        raise ValueError(
            f"layers[{wrong.argmax()}] must be a whole number from 1 to {MOST_LAYERS}, "
            f"not {layers[wrong.argmax()]:g}"
        )
    whole = layers.astype(np.int64)
    whole.flags.writeable = False
    return whole


def _checked_array(name: str, value: Any, mts: int | None = None) -> Floats:
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length") from None
    if given.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers only")
    if mts is not None and given.shape not in ((), (mts,)):
        raise ValueError(f"{name} must hold one value for each of {mts} MTs, not {given.shape}")
    array = np.array(given, np.float64, order="C") if mts is None else np.full(mts, given, float)
    if array.size and not (array.min() >= 0 and array.max() <= _LARGEST):
        place = np.argwhere(~((array >= 0) & (array <= _LARGEST)))[0]
        raise ValueError(
            f"{name}{place.tolist()} must lie between 0 and {_LARGEST:g}, not {array[*place]}"
        )
    array.flags.writeable = False
    return array
