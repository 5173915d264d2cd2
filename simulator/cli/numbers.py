"""Numbers for people: four digits, or as many as the interval supports."""

import math
import sys
from collections.abc import Iterable

MISSING = "-"
_PREFIXES = {-2: "u", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}
_PREFIXED_UNITS = ("J", "W", "s", "Hz", "bit/J", "bit/s")


def number(value: float | None, half_width: float | None = None) -> str:
    if value is None or math.isnan(value):
        return MISSING
    is_exact = not (half_width or 0) > 1e-12 * abs(value)  # none, or mere rounding
    if is_exact and ((float(value).is_integer() and abs(value) < 1e9) or math.isinf(value)):
        return f"{value + 0.0:.0f}"
    if value and not 1e-4 <= abs(value) < 1e9:
        return f"{value:.3e}" + ("" if is_exact else f" {plus_minus()} {half_width:.1e}")
    decimals = _decimals(value, 4)
    if half_width and not is_exact:
        decimals = min(decimals, _decimals(half_width, 2)) if value else _decimals(half_width, 2)
    while value < round(value, decimals) == 100 and decimals < 6:
        decimals += 1  # nearly all is not all
    if is_exact or half_width is None:
        return f"{value:.{decimals}f}"
    spread = f"{half_width:.{decimals}f}" if round(half_width, decimals) else f"{half_width:.1g}"
    return f"{value:.{decimals}f} {plus_minus()} {spread}"


def change(percent: float, half_width: float) -> str:
    """To a hundredth of a per cent at most, with its sign."""
    if not math.isfinite(percent):
        return MISSING
    has_interval = half_width > 0
    decimals = min(2, _decimals(percent, 4) if percent else 2)
    decimals = min(decimals, _decimals(half_width, 2)) if has_interval else decimals
    text = f"{percent:+.{decimals}f}" if round(percent, decimals) else f"{0:.{decimals}f}"
    return f"{text} {plus_minus()} {half_width:.{decimals}f}" if has_interval else text


def scaled_unit(unit: str, values: Iterable[float | None]) -> tuple[float, str]:
    """The factor for these values, and the unit that they then have."""
    if unit == "%":
        return 100.0, unit
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    if unit not in _PREFIXED_UNITS or not sizes or (unit == "s" and max(sizes) >= 1):
        return 1.0, unit
    if unit in ("J", "W") and 0.1 <= max(sizes) < 1e5:
        return 1.0, unit
    power = min(max(math.floor(math.log10(max(sizes)) / 3), min(_PREFIXES)), max(_PREFIXES))
    return 1000.0**-power, _PREFIXES[power] + unit


def quantity(value: float | None, unit: str) -> str:
    if value is None:
        return MISSING
    factor, shown = scaled_unit(unit, [value])
    return f"{value * factor:.4g} {shown}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def plus_minus() -> str:
    return "±" if "utf" in (sys.stdout.encoding or "utf-8").lower() else "+-"


def _decimals(value: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0
