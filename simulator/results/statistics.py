"""Means and paired differences over replications, with 95 % confidence intervals.

Values are by metric and then replication, along the last two axes. NaN is a missing value, and is
left out. An interval is Student's, cut to the metric's range. Rare events get a skewed one, or
none: late packets come in clusters, so most short runs have none and a few have many.
"""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from simulator.measure.tables import SCALARS

Floats = NDArray[np.float64]
CONFIDENCE = 0.95
LEAST_WITNESSES = 3
"""An event's interval needs this many replications that saw it."""

_EVENT_COUNTS = ("late_packets", "dropped_packets", "empty_mts", "stalls")
_NO_EVENTS = ("bs_on_share", "mt_on_share", "fairness")
_ROUNDING = 1e-9

Flags = NDArray[np.bool_]


def estimate(values: Floats) -> dict[str, Floats]:
    mean, half = _mean(values), np.sqrt(spread(values, values))
    count = np.isfinite(values).sum(axis=-1)
    return {"mean": mean, "ci_low": mean - half, "ci_high": mean + half, "replications": count}


def paired(values: Floats, baseline: Floats) -> dict[str, Floats]:
    """The mean difference over the replications that both have, and that over the baseline's mean.

    The second is a ratio of means: a mean of ratios would be ruled by the replications whose
    baseline happens to be small. Its interval is Fieller's: every r for which a t test accepts
    that `difference - r * baseline` has mean 0. So it holds 0 just when the difference's does,
    and it has no ends while the baseline's own interval holds 0.
    """
    difference = values - baseline
    baseline = np.where(np.isfinite(difference), baseline, np.nan)
    baseline = baseline * np.sign(_mean(baseline))[..., None]
    ratio = _divide(_mean(difference), _mean(baseline))
    residual = difference - ratio[..., None] * baseline
    # With x = r - ratio, the ends solve a x² + 2 b x = c.
    a = _mean(baseline) ** 2 - spread(baseline, baseline)
    a = np.where(a > 0, a, np.nan)
    b, c = spread(residual, baseline), spread(residual, residual)
    middle, half = ratio - b / a, np.sqrt(b**2 + a * c) / a
    ends = {"relative_low": middle - half, "relative_high": middle + half}
    return estimate(difference) | {"relative": ratio} | ends


def _mean(values: Floats) -> Floats:
    # Taken about one of the values, so that equal values give exactly that value and no spread.
    known = np.isfinite(values)
    origin = np.take_along_axis(values, known.argmax(axis=-1, keepdims=True), axis=-1)
    return origin[..., 0] + _divide((values - origin).sum(-1, where=known), known.sum(-1))


def spread(first: Floats, second: Floats) -> Floats:
    """The covariance of two means times t²; for one mean, the square of its half-width."""
    known = np.isfinite(first)
    count = known.sum(axis=-1)
    if count.max(initial=0) < 2:
        return np.full(count.shape, np.nan)
    from scipy.special import stdtrit

    products = (first - _mean(first)[..., None]) * (second - _mean(second)[..., None])
    quantile = stdtrit(np.maximum(count - 1, 1), (1 + CONFIDENCE) / 2)
    return np.asarray(quantile**2 * _divide(products.sum(-1, where=known), count * (count - 1)))


def _divide(top: Floats, bottom: Floats) -> Floats:
    quotient = np.full(np.shape(top), np.nan)
    np.divide(top, bottom, out=quotient, where=bottom != 0)
    return quotient


class _Kinds:
    """Arrays by metric. A user's own column has a range only if its name and values suggest one."""

    def __init__(self, metrics: Sequence[str], values: Floats) -> None:
        def named(names: Collection[str], *endings: str) -> Flags:
            return np.array([name in names or name.endswith(endings) for name in metrics], bool)

        def ever(flags: Flags) -> Flags:
            return np.asarray(flags.any(axis=(*range(flags.ndim - 2), -1)))

        is_size = named(SCALARS, "_s", "_share") & ~named((), "_db") & ~ever(values < 0)
        is_share = is_size & named(["fairness"], "_share") & ~ever(values > 1 + _ROUNDING)
        self.least, self.most = np.where(is_size, 0, -np.inf), np.where(is_share, 1, np.inf)
        self.is_event = named(_EVENT_COUNTS) | (is_share & ~named(_NO_EVENTS))

    def has_witnesses(self, values: Floats) -> Flags:
        """Enough replications above 0, and for a share enough below 1."""
        above, below = (values > 0).sum(-1), (values < self.most[:, None]).sum(-1)
        enough: Flags = np.minimum(above, below) >= LEAST_WITNESSES
        return enough


def means(metrics: Sequence[str], values: Floats) -> dict[str, Floats]:
    kinds, figures = _Kinds(metrics, values), estimate(values)
    below, above = _reaches(kinds, values)
    is_unsure = kinds.is_event & ~kinds.has_witnesses(values)
    for name, end in (("ci_low", figures["mean"] - below), ("ci_high", figures["mean"] + above)):
        figures[name] = np.where(is_unsure, np.nan, end.clip(kinds.least, kinds.most))
    return figures


def changes(metrics: Sequence[str], values: Floats, baseline: Floats) -> dict[str, Floats]:
    """For events, the change is the difference of two skewed means, and is taken in two ways.

    One is ours less the baseline's. The other is the rises less the falls, which is the narrower
    where the two schedulers see nearly the same events.
    """
    kinds = _Kinds(metrics, np.concatenate([values, baseline], axis=-3))
    figures, change = paired(values, baseline), values - baseline
    ours, theirs = (np.where(np.isfinite(change), each, np.nan) for each in (values, baseline))
    rises, falls = np.maximum(change, 0), np.maximum(-change, 0)
    below, above = np.minimum(_joined(kinds, ours, theirs), _joined(kinds, rises, falls))
    is_sure = (np.abs(change) > 0).sum(-1) >= LEAST_WITNESSES
    usual = np.where(kinds.has_witnesses(theirs), _mean(theirs), np.nan)
    # Nothing can fall by more than the baseline may have, or rise by more than it may lack.
    lacking, having = _reaches(kinds, theirs)
    least = kinds.least - np.fmin(_mean(theirs) + having, kinds.most)
    most = kinds.most - np.fmax(_mean(theirs) - lacking, kinds.least)
    for side, reach, outer in (("low", -below, np.minimum), ("high", above, np.maximum)):
        plain, ratio = figures[f"ci_{side}"], figures[f"relative_{side}"]
        skewed = np.where(is_sure, outer(plain, figures["mean"] + reach), np.nan)
        figures[f"ci_{side}"] = np.where(kinds.is_event, skewed, plain).clip(least, most)
        ratio = np.where(kinds.is_event, outer(ratio, _divide(skewed, usual)), ratio)
        figures[f"relative_{side}"] = np.maximum(ratio, kinds.least - 1)
    return figures


def _joined(kinds: _Kinds, first: Floats, second: Floats) -> list[Floats]:
    """How far the interval of the first mean less the second reaches below and above.

    Each side reaches √(a² + b² − 2 r a b), where a and b are the reaches of the two means that
    pull it that way, and r their correlation (Zou and Donner's method). With no skew, that is the
    paired t interval.
    """
    scale = np.sqrt(spread(first, first) * spread(second, second))
    correlation = np.divide(spread(first, second), scale, np.zeros_like(scale), where=scale > 0)
    reaches = zip(_reaches(kinds, first), reversed(_reaches(kinds, second)), strict=True)
    return [np.sqrt(np.abs(a**2 + b**2 - 2 * correlation * a * b)) for a, b in reaches]


def _reaches(kinds: _Kinds, values: Floats) -> tuple[Floats, Floats]:
    """How far the interval reaches below and above the mean m, with h the t interval's reach.

    For events it is the further of h and of the t interval on a scale that stretches towards the
    range's ends: log(m) ± h / m for a count, and logit(m) ± h / (m (1 − m)) for a share.
    """
    mean, half = estimate(values)["mean"], np.sqrt(spread(values, values))
    rest = 1 - mean / kinds.most
    with np.errstate(all="ignore"):
        stretch = np.exp(np.minimum(half / (mean * rest), 100))
        low, high = (mean / (rest / k + mean / kinds.most) for k in (1 / stretch, stretch))
    below, above = np.fmax(mean - low, half), np.fmax(high - mean, half)
    return np.where(kinds.is_event, below, half), np.where(kinds.is_event, above, half)
