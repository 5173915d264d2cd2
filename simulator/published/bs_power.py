"""What a BS with no traffic saves by sending its SSB less often, against TR 38.864."""

from scenarios.standards import HIGHEST_BITS_PER_HZ
from simulator.published.comparison import Comparison, Row, measure

_SAVING_PERCENT_BY_PERIOD_MS = {
    40: {"CATT": 10.2, "Ericsson": 0.9},
    80: {"CATT": 72.7, "Ericsson": 48.5},
    160: {"CATT": 84.8, "Ericsson": 72.6},
}
_SOURCE = "in 3GPP TR 38.864 V18.1.0"


def _power_w(period_ms: int) -> float:
    scenario = {
        "frames": 3520,
        "warmup_frames": 320,  # both are whole bursts at every period
        "frame": {"period_s": 0.5e-3, "tdd": "DDDSU"},
        "radio": {"nr": {"numerology": 1, "bandwidth_hz": 100e6}},
        "link": {"max_bits_per_hz": HIGHEST_BITS_PER_HZ},
        "bs": {
            "avg_power_w": 316,
            "energy": {"model": "tr38864", "category": 1, "reference_set": 1},
            "common_signals": {"period_s": period_ms / 1e3},
        },
        # A scenario needs an MT. This one gets nothing, and listens only as a burst is sent.
        "mt": {
            "distance_m": 100,
            "traffic": {"bits": 0},
            "awake": "drx",
            "drx": {"cycle_s": 10.24, "on_s": 0.5e-3},
        },
    }
    return float(measure(scenario, ["round-robin"], 2, 1)["bs_mean_power_w"].mean())


def empty_cell(effort: float) -> list[Comparison]:
    """Nothing in it is random, so `effort` has no effect."""
    usual_w = _power_w(20)
    rows = [
        Row(f"an SSB every {period_ms} ms", published, 100 * (1 - _power_w(period_ms) / usual_w))
        for period_ms, published in _SAVING_PERCENT_BY_PERIOD_MS.items()
    ]
    return [
        Comparison(
            "An empty cell: BS power saved against an SSB every 20 ms",
            "%",
            {"CATT": _SOURCE, "Ericsson": _SOURCE},
            "Category 1, reference set 1, with one SSB in a burst and no SIB1.",
            rows,
            (
                "The two sources differ by up to 24 points, and ours lies between them. The step "
                "from 40 to 80 ms is deep sleep, which needs 50 ms. Ours wakes for the SSB alone; "
                "anything else that a source has its BS send or hear changes the rest.",
            ),
        )
    ]
