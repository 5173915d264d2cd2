"""Settings that can run but are probably not what was meant."""

import numpy as np
from numpy.typing import NDArray

from scenarios.schema.channel import Fixed, Modelled
from scenarios.schema.scenario import Scenario

# An MT beside a macro site reaches about 90 dB; no receiver works below about -40 dB.
PLAUSIBLE_SNR_DB = (-50, 120)


def link_budget_warnings(scenario: Scenario, mean_snr: NDArray[np.float64]) -> list[str]:
    """One message for MTs whose mean SNR is absurdly high, and one for absurdly low."""
    lowest_db, highest_db = PLAUSIBLE_SNR_DB
    with np.errstate(divide="ignore"):
        snr_db = 10 * np.log10(mean_snr)
    messages = []
    for absurd, word in ((snr_db > highest_db, "high"), (snr_db < lowest_db, "low")):
        if absurd.any():
            first, others = int(absurd.argmax()), int(absurd.sum()) - 1
            messages.append(
                f"MT {first} has a mean SNR of {snr_db[first]:.0f} dB, which is implausibly {word}"
                + (f" (as for {others} more)" if others else "")
                + f"; check {_suspects(scenario)}, bs.avg_power_w and radio.noise_dbm_per_hz"
            )
    return messages


def _suspects(scenario: Scenario) -> str:
    if isinstance(scenario.channel, Modelled):
        return "the distances, channel.path_loss"
    if isinstance(scenario.channel, Fixed):
        return "channel.gain (linear, with the path loss)"
    return "channel.values (dB or linear?), whether the trace includes the path loss"
