"""Rank adaptation: how many layers an MT gets, and what they are worth to a scheduler.

Gains are by MT, layer and subcarrier, strongest layer first. Layers share the power equally.
"""

import math

import numpy as np

from scheduler.kernels.compiler import Floats, Ints, bare, kernel

_LEAST_BITS_PER_HZ = 1e-12  # so that no rate divides by zero


@kernel
def choose_ranks(gain: Floats, snr_per_gain: float, cap: float, most: Ints) -> tuple[Ints, Floats]:
    """Each MT's rank with the highest rate at equal power, up to its `most`; and `per_layer`."""
    ranks = np.ones(len(gain), np.int64)
    for mt in range(len(gain)):
        ranks[mt] = _best_rank(gain[mt, : most[mt]], snr_per_gain, cap)[0]
    return ranks, per_layer(gain, ranks, snr_per_gain, cap)


@kernel
def per_layer(gain: Floats, ranks: Ints, snr_per_gain: float, cap: float) -> Floats:
    """MTs by subcarriers: the gain of each of r equal layers that stand for an MT's r strongest.

    It is their geometric mean over r, which never overstates the sum of their Shannon rates. What
    a layer has beyond the `cap` at equal power makes up for no weaker one.
    """
    found = np.ones((len(gain), gain.shape[2]))
    for mt in range(len(gain)):
        rank = ranks[mt]
        capped_gain = (2.0**cap - 1) * rank / snr_per_gain
        for unit in range(gain.shape[2]):
            most = max(capped_gain, gain[mt, rank - 1, unit])
            for layer in range(rank):
                found[mt, unit] *= min(gain[mt, layer, unit], most)
            found[mt, unit] = found[mt, unit] ** (1 / rank) / rank
    return found


@kernel
def bits_per_hz(gain: Floats, snr_per_gain: Floats, power_shares: Floats, cap: float) -> Floats:
    """Settings by MTs, at the best rank. A setting is a set of units with a share of the power.

    `gain` has the sets of units as a first axis, and `snr_per_gain` is by set.
    """
    found = np.empty((len(gain) * power_shares.size, gain.shape[1]))
    for units in range(len(gain)):
        for mt in range(gain.shape[1]):
            for at, share in enumerate(power_shares):
                rate = _best_rank(gain[units, mt], snr_per_gain[units] * share, cap)[1]
                found[units * power_shares.size + at, mt] = rate
    return found


@bare
def _best_rank(gain: Floats, snr_per_gain: float, cap: float) -> tuple[int, float]:
    """And its bit/s/Hz over the band. No layer carries more than `cap` on any subcarrier."""
    best, most_bits, highest = 1, 0.0, 2.0**cap
    for rank in range(1, len(gain) + 1):
        bits, product, snr_per_layer = 0.0, 1.0, snr_per_gain / rank
        for layer in range(rank):
            for unit in range(gain.shape[1]):
                product *= min(1 + gain[layer, unit] * snr_per_layer, highest)
                if product > 1e200:  # a product spares a logarithm for each term
                    bits, product = bits + math.log2(product), 1.0
        if (bits := bits + math.log2(product)) <= most_bits:
            break
        best, most_bits = rank, bits
    return best, max(most_bits / gain.shape[1], _LEAST_BITS_PER_HZ)
