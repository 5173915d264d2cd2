"""Numbers in units that suit their size."""

import math

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}
PREFIXED_UNITS = ("J", "W", "s", "Hz", "bit", "bit/J", "bit/s")
_LONG_TIMES_S = {"days": 86_400, "h": 3600, "min": 60}


def scale_for(largest: float, unit: str) -> tuple[float, str]:
    """The factor that brings `largest` between 1 and 1,000, and the unit that goes with it."""
    if unit == "%":
        return 100.0, unit
    if unit not in PREFIXED_UNITS or not 0 < abs(largest) < math.inf:
        return 1.0, unit
    if unit == "s" and abs(largest) >= 1000:
        name = next(name for name, size_s in _LONG_TIMES_S.items() if abs(largest) >= 2 * size_s)
        return 1 / _LONG_TIMES_S[name], name
    # The nudge keeps 0.9999999 ms, a rounded millisecond, from becoming 1000 µs.
    step = math.floor(math.log10(abs(largest) * (1 + 5e-4)) / 3)
    step = min(max(step, -4), 0 if unit == "s" else 4)
    return 1000.0**-step, _PREFIXES[step] + unit


def digits(value: float) -> str:
    """Three significant digits, in plain notation where that is short."""
    if not math.isfinite(value):
        return "–"
    if value == 0 or not 1e-3 <= abs(value) < 1e7:
        return f"{value + 0.0:.3g}".replace("-", "−")
    if 99.95 <= value < 100:
        return "99.9"  # as a share, nearly all is not all
    decimals = max(0, 2 - math.floor(math.log10(abs(float(f"{value:.3g}")))))
    return f"{value:,.{decimals}f}".replace("-", "−")


def quantity(value: float, unit: str) -> str:
    """For example `12.5 mJ`."""
    factor, unit = scale_for(value, unit)
    return f"{digits(value * factor)} {unit}".rstrip() if math.isfinite(value) else "–"


def signed_percent(share: float) -> str:
    """For example `−27.1 %`."""
    percent = 100 * share
    if abs(percent) < 0.005:
        return "0.00 %"
    decimals = 0 if abs(percent) >= 99.95 else 1 if abs(percent) >= 0.995 else 2
    return f"{percent:+,.{decimals}f} %".replace("-", "−")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
