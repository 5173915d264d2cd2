"""Rank adaptation: how many layers an MT gets, and what they are worth to a scheduler.

Gains are by MT, layer and subcarrier, strongest layer first. Layers share the power equally.
"""

import math

import numpy as np

from scheduler.kernels.compiler import Floats, Ints, kernel, part

_LEAST_BITS_PER_HZ = 1e-12  # so that no rate divides by zero


@kernel
def choose_ranks(gain: Floats, snr_per_gain: float, cap: float, most: Ints) -> tuple[Ints, Floats]:
    """Each MT's rank with the highest rate at equal power, up to its `most`; and `per_layer`."""
    ranks = np.ones(len(gain), np.int64)
    for mt in range(len(gain)):
        snr = _effective_snr(gain[mt, : most[mt]], snr_per_gain)
        ranks[mt] = _best_rank(snr, 1.0, cap)[0]
    return ranks, per_layer(gain, ranks)


@kernel
def per_layer(gain: Floats, ranks: Ints) -> Floats:
    """MTs by subcarriers: the gain of each of r equal layers that stand for an MT's r strongest.

    It is their geometric mean over r, which never overstates the sum of their Shannon rates.
    """
    found = np.ones((len(gain), gain.shape[2]))
    for mt in range(len(gain)):
        rank = ranks[mt]
        for unit in range(gain.shape[2]):
            for layer in range(rank):
                found[mt, unit] *= gain[mt, layer, unit]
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
            snr = _effective_snr(gain[units, mt], snr_per_gain[units])
            for at, share in enumerate(power_shares):
                found[units * power_shares.size + at, mt] = _best_rank(snr, share, cap)[1]
    return found


@part
def _effective_snr(gain: Floats, snr_per_gain: float) -> Floats:
    """By layer, with all the power: the flat SNR that has the same Shannon rate."""
    snr = np.zeros(len(gain))
    for layer in range(len(gain)):
        nats, product = 0.0, 1.0
        for each in gain[layer]:
            product *= 1 + each * snr_per_gain
            if product > 1e200:
                nats, product = nats + math.log(product), 1.0
        snr[layer] = math.expm1((nats + math.log(product)) / gain.shape[1])
    return snr


@part
def _best_rank(snr: Floats, power_share: float, cap: float) -> tuple[int, float]:
    """And its bit/s/Hz, of which no layer carries more than `cap`."""
    best, most, highest = 1, 1.0, 2.0**cap
    for rank in range(1, snr.size + 1):
        product = 1.0
        for layer in range(rank):
            product *= min(1 + snr[layer] * power_share / rank, highest)
        if product > most:
            best, most = rank, product
    return best, max(math.log2(most), _LEAST_BITS_PER_HZ)
