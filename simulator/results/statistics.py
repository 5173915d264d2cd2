"""Means over replications with Student-t intervals. Replications lie along the last axis.

NaN stands for a missing value, and is left out. An interval needs two values.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
CONFIDENCE = 0.95


def estimate(values: Floats) -> dict[str, Floats]:
    mean, half = _mean(values), _half_width(values)
    count = np.isfinite(values).sum(axis=-1)
    return {"mean": mean, "ci_low": mean - half, "ci_high": mean + half, "replications": count}


def paired(values: Floats, baseline: Floats) -> dict[str, Floats]:
    """The mean difference over the replications that both have, and that over the baseline's mean.

    The second is a ratio of means, and its interval is the delta method's: a mean of ratios
    would be ruled by the replications whose baseline happens to be small.
    """
    difference = values - baseline
    baseline = np.where(np.isfinite(difference), baseline, np.nan)
    scale = _mean(baseline)
    ratio = _divide(_mean(difference), scale)
    half = _divide(_half_width(difference - ratio[..., None] * baseline), np.abs(scale))
    relative = ratio * np.sign(scale)  # so that it has the difference's sign
    return estimate(difference) | {
        "relative": relative,
        "relative_low": relative - half,
        "relative_high": relative + half,
    }


def _mean(values: Floats) -> Floats:
    # Taken about one of the values, so that equal values give exactly that value and no spread.
    known = np.isfinite(values)
    origin = np.take_along_axis(values, known.argmax(axis=-1, keepdims=True), axis=-1)
    return origin[..., 0] + _divide((values - origin).sum(-1, where=known), known.sum(-1))


def _half_width(values: Floats) -> Floats:
    known = np.isfinite(values)
    count = known.sum(axis=-1)
    if count.max(initial=0) < 2:
        return np.full(count.shape, np.nan)
    from scipy.special import stdtrit

    squares = np.square(values - _mean(values)[..., None]).sum(axis=-1, where=known)
    quantile = stdtrit(np.maximum(count - 1, 1), (1 + CONFIDENCE) / 2)
    return np.asarray(quantile * np.sqrt(_divide(squares, count * (count - 1))))


def _divide(top: Floats, bottom: Floats) -> Floats:
    quotient = np.full(np.shape(top), np.nan)
    np.divide(top, bottom, out=quotient, where=bottom != 0)
    return quotient
