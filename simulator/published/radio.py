"""Gains and SINRs in an urban macro cell, and the link's throughput, against Sionna's."""

import math
from typing import Any

import numpy as np
from scipy.stats import binom

from scenarios import load_scenario
from scenarios.build import assemble
from scenarios.channels.build import FadingChannel
from scenarios.standards import SUBCARRIERS_PER_BLOCK, SYMBOLS_PER_SLOT
from simulator.published.comparison import Comparison, Row, mean_row, measure
from simulator.results.statistics import CONFIDENCE

_PERCENTILES = (5, 25, 50, 75, 95)
# By the share of MTs indoors.
_GAIN_DB = {
    0.0: (-115.7, -107.3, -99.8, -89.3, -74.6),
    0.8: (-134.9, -123.2, -112.6, -100.9, -84.0),
}
_SINR_DB = {0.0: (-1.4, 2.4, 7.6, 15.2, 24.8), 0.8: (-2.1, 2.1, 7.3, 15.0, 24.7)}
_SOURCES = {
    "Sionna": "17,100 MTs, computed with the drops, path loss and shadowing of Sionna 2.2.0"
}
_MTS, _MTS_IN_A_DROP = 16_000, 500
_BITS_PER_ELEMENT_BY_SNR_DB = {0: 0.61, 5: 1.50, 10: 2.44, 15: 3.74, 20: 5.02, 25: 7.13}
_BLOCKS, _CONTROL_SYMBOLS, _SLOT_S = 24, 2, 1e-3
_SUBCARRIERS = _BLOCKS * SUBCARRIERS_PER_BLOCK
_DATA_ELEMENTS_PER_S = _SUBCARRIERS * (SYMBOLS_PER_SLOT - _CONTROL_SYMBOLS) / _SLOT_S
_NOISE_W = 1e-20 * 15e3 * _SUBCARRIERS  # at -170 dBm/Hz


def _urban_macro(indoor_share: float) -> dict[str, Any]:
    return {
        "radio": {"subcarriers": 1, "subcarrier_hz": 20e6, "carrier_hz": 6e9, "noise_figure_db": 9},
        "channel": {"taps": 1, "path_loss": {"model": "tr38901", "environment": "uma"}},
        "neighbours": {"site_distance_m": 500, "load": 1},
        "bs": {"avg_power_w": 79.4},
        "mt": {"count": _MTS_IN_A_DROP, "drop": "cell", "indoor_share": indoor_share},
    }


def macro_cell(effort: float) -> list[Comparison]:
    drops = math.ceil(effort * _MTS / _MTS_IN_A_DROP)
    gains: list[Row] = []
    sinrs: list[Row] = []
    for share in _GAIN_DB:
        scenario = load_scenario(_urban_macro(share))
        gain_db: list[float] = []
        sinr_db: list[float] = []
        for replication in range(drops):
            drop = assemble(scenario, replication)
            assert isinstance(drop.channel, FadingChannel)
            gain_db += [10 * math.log10(mt.gains(0)[0]) for mt in drop.channel.paths.placements]
            sinr_db += [mt.mean_sinr_db for mt in drop.world.mts]
        where = f"{100 * share:.0f} % indoors" if share else "outdoors"
        gains += _percentile_rows(where, gain_db, _GAIN_DB[share])
        sinrs += _percentile_rows(where, sinr_db, _SINR_DB[share])
    setup = (
        "TR 38.901's UMa at 6 GHz: sites 500 m apart, all at 49 dBm on 20 MHz, a noise figure of "
        f"9 dB and no fast fading. {drops * _MTS_IN_A_DROP:,} MTs, all 1.5 m high."
    )
    remarks = (
        "Most of our gains are up to 1 dB lower, and our SINRs about 0.5 dB higher. We know no "
        "cause for the first. Our sectors face the nearest sites; facing between them would "
        "remove the second.",
    )
    return [
        Comparison("Macro cell: gain from the serving sector", "dB", _SOURCES, setup, gains),
        Comparison(
            "Macro cell: SINR at full load", "dB", _SOURCES, "The same MTs.", sinrs, remarks
        ),
    ]


def _percentile_rows(where: str, values: list[float], published: tuple[float, ...]) -> list[Row]:
    """A percentile's interval lies between the ranks that the binomial distribution gives."""
    rows = []
    for percent, theirs in zip(_PERCENTILES, published, strict=True):
        ranks = np.array(binom.interval(CONFIDENCE, len(values), percent / 100))
        ours = np.percentile(values, [percent, *(100 * ranks / len(values))])
        rows.append(Row(f"{where}, {percent}th percentile", {"Sionna": theirs}, *ours.tolist()))
    return rows


def flat_link(effort: float) -> list[Comparison]:
    rows = []
    for snr_db, published in _BITS_PER_ELEMENT_BY_SNR_DB.items():
        scenario = {
            "frames": 600,
            "warmup_frames": 100,  # for the outer loop to settle
            "frame": {"period_s": _SLOT_S, "control_symbols": _CONTROL_SYMBOLS},
            "radio": {
                "nr": {"numerology": 0, "resource_blocks": _BLOCKS, "blocks_per_unit": _BLOCKS},
                "noise_dbm_per_hz": -170,
            },
            "link": {"harq": {"mcs_table": 2, "target_error_share": 0.1, "max_repeats": 0}},
            "channel": {"model": "fixed", "gain": [[_NOISE_W * 10 ** (snr_db / 10)]]},
            "bs": {"avg_power_w": 1},
            "mt": {"traffic": "full-buffer"},
        }
        [rate_bps] = measure(scenario, ["max-rate"], 3, effort)["throughput_bps"]
        label = f"an SNR of {snr_db} dB"
        rows.append(mean_row(label, {"Sionna": published}, rate_bps / _DATA_ELEMENTS_PER_S))
    return [
        Comparison(
            "The link: decoded in each data resource element",
            "bits",
            {"Sionna": "measured with the PHY abstraction of Sionna 2.2.0"},
            f"A flat channel of {_BLOCKS} resource blocks, MCS table 2, an outer loop that aims "
            "at 10 % errors, and no soft combining.",
            rows,
            ("This is no independent check: our four coding gaps were fitted to these figures.",),
            decimals=2,
        )
    ]
