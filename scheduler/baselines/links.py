"""What each subcarrier carries to each MT when the power is spread evenly over the band."""

import math
from typing import Literal, NamedTuple

import numpy as np

from scheduler.errors import InfeasibleError
from scheduler.kernels.compiler import Floats, Ints, kernel
from scheduler.optimal.load import WEAKEST_SNR
from scheduler.problem import Problem, effective_noise_w, rate_table

Power = Literal["least", "full"]
"""Whether a grant takes the least power that reaches its rate, or its whole equal share."""


class Carrier(NamedTuple):
    """One subcarrier. It carries `data_hz * log2(1 + gain * power / noise_w)` bit/s."""

    noise_w: float  # times the SNR gap
    data_hz: float  # its width, less the overheads
    cap: float  # on bit/s/Hz
    rates: Floats  # the only bit/s/Hz, ascending; empty where any will do
    share_w: float  # its equal share of the power
    full_power: bool  # whether every grant takes all of that


class Links(NamedTuple):
    """Tables of subcarriers by the MTs that have data and can be reached."""

    problem: Problem
    carrier: Carrier
    mts: Ints  # their numbers in the problem
    snr_per_w: Floats
    rate_bps: Floats  # 0 where the subcarrier is of no use to the MT
    band_bps: Floats  # by MT: the sum over the subcarriers


def links_of(problem: Problem, power: Power) -> Links:
    carrier = Carrier(
        effective_noise_w(problem),
        problem.data_share * problem.subcarrier_hz,
        problem.max_bits_per_hz or math.inf,
        rate_table(problem),
        min(problem.avg_power_w, problem.max_power_w or math.inf) / problem.gain.shape[1],
        power == "full",
    )
    links = _links(problem, carrier, problem.demand_bits.nonzero()[0])
    if np.count_nonzero(links.band_bps) == links.mts.size:
        return links
    if not problem.may_defer:
        raise InfeasibleError(
            f"infeasible: MT {links.mts[links.band_bps.argmin()]} has data but no link (with the "
            "power spread evenly, no subcarrier reaches any rate), so no time would do"
        )
    return _links(problem, carrier, links.mts[links.band_bps > 0])


def _links(problem: Problem, carrier: Carrier, mts: Ints) -> Links:
    gain = problem.gain.take(mts, axis=0)
    # NumPy's logarithm, as in `Problem.rate_bps`: on a flat channel its last digit settles ties.
    nats = np.log1p(gain * carrier.share_w / carrier.noise_w)
    tables = _tables(gain, nats, carrier, WEAKEST_SNR / problem.avg_power_w)
    return Links(problem, carrier, mts, *tables)


@kernel
def _tables(
    gain: Floats, nats: Floats, carrier: Carrier, least_snr_per_w: float
) -> tuple[Floats, Floats, Floats]:
    """The last three fields of `Links`, under the cap and the rate table."""
    mts, subcarriers = gain.shape
    snr_per_w, rate_bps = np.empty((subcarriers, mts)), np.empty((subcarriers, mts))
    band_bps = np.zeros(mts)
    for n in range(subcarriers):
        for mt in range(mts):
            bits_per_hz = min(nats[mt, n] / math.log(2), carrier.cap)
            if carrier.rates.size:
                reached = 0.0
                for step in carrier.rates:
                    reached = step if step <= bits_per_hz * (1 + 1e-9) else reached
                bits_per_hz = reached
            snr_per_w[n, mt] = gain[mt, n] / carrier.noise_w
            has_link = snr_per_w[n, mt] >= least_snr_per_w
            rate_bps[n, mt] = carrier.data_hz * bits_per_hz if has_link else 0.0
            band_bps[mt] += rate_bps[n, mt]
    return snr_per_w, rate_bps, band_bps
