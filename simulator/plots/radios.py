"""What a timeline needs of the radios beyond the tables. It comes from the scenario alone, since
a result may have been passed on without its traces."""

import numpy as np
import pandas as pd

from scenarios import Scenario
from scenarios.build import signal_pattern
from scenarios.schema.scenario import mean_power_w
from scenarios.standards import SYMBOLS_PER_SLOT
from simulator.measure.tables import BS


def with_transitions(states: pd.DataFrame, scenario: Scenario, subcarriers: int) -> pd.DataFrame:
    """Add each sleep's `transition_s`, and its `transition_j` where an older result lacks that."""
    radio = scenario.radio
    radio_hz = radio.nr.channel_hz if radio.nr else subcarriers * radio.unit_hz
    mts = [model for table in scenario.mt for model in [table.energy.power(radio_hz)] * table.count]
    sleeps = {
        (number, sleep.name): (sleep.transition_s, sleep.transition_j)
        for number, model in enumerate([scenario.bs.energy.power(), *mts], BS)
        for sleep in model.sleeps
    }
    keys = zip(states["radio"], states["state"], strict=True)
    time_s, energy_j = np.reshape([sleeps.get(key, (0.0, 0.0)) for key in keys], (-1, 2)).T
    saved_j = states["transition_j"].to_numpy(np.float64)
    return states.assign(
        transition_s=time_s, transition_j=np.where(np.isnan(saved_j), energy_j, saved_j)
    )


def common_signals(scenario: Scenario, start_s: float, end_s: float) -> pd.DataFrame:
    """The symbols of SSB and SIB1 between these times, with the power that they radiate."""
    if not (scenario.bs.common_signals and (nr := scenario.radio.nr)):
        return pd.DataFrame()
    pattern = signal_pattern(scenario.bs.common_signals, nr)
    period_s, symbol_s = pattern.slots * nr.slot_s, nr.slot_s / SYMBOLS_PER_SLOT
    origins_s = period_s * np.arange(start_s // period_s, end_s // period_s + 1)
    starts_s = np.add.outer(origins_s, symbol_s * np.array(list(pattern.band_shares))).ravel()
    shares = np.tile(list(pattern.band_shares.values()), len(origins_s))
    symbols = pd.DataFrame({"start_s": starts_s, "end_s": starts_s + symbol_s}).clip(start_s, end_s)
    symbols["power_w"] = mean_power_w(scenario) * shares
    return symbols[symbols["end_s"] > symbols["start_s"]]
