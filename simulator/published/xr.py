"""What DRX and its refinements save on XR video, against TR 38.835 Annex B.2."""

from typing import Any, NamedTuple

import numpy as np

from scenarios.standards import HIGHEST_BITS_PER_HZ
from simulator.published.comparison import Comparison, Row, mean_row, measure

SOURCES = {
    "vivo": "R1-2211024, in 3GPP TR 38.835 V18.0.1 Annex B.2; indoors, 5 MTs",
    "Qualcomm": "in the same annex; 12 MTs",
}
_REPLICATIONS = 4
_MATCHED = ",drx.offset_s=traffic"
_SKIPPING = f"{_MATCHED},drx.skip_s=0.008"  # the longest that cannot overrun the next picture


class Case(NamedTuple):
    """A scheduler's options, and what was published for them, in %."""

    label: str
    options: str
    saving: float
    satisfied: float | None = None


def _timers(cycle_ms: float, on_ms: float, inactivity_ms: float) -> str:
    timers_ms = {"cycle_s": cycle_ms, "on_s": on_ms, "inactivity_s": inactivity_ms}
    return ",".join(f"drx.{key}={time_ms / 1e3:g}" for key, time_ms in timers_ms.items())


# A signal in every slot, heard at micro sleep's 45 units, with nothing added for the receiver.
_LOW_POWER = (
    f"{_timers(0.5, 0.5, 0)},drx.skip_s=0.008,"
    "drx.wake_up.model=low-power,drx.wake_up.lead_s=0,drx.wake_up.power_w=0"
)
_VIVO = (
    Case("(16, 14, 4)", _timers(16, 14, 4), 3.67, 100),
    Case("(10, 8, 4)", _timers(10, 8, 4), 5.72, 100),
    Case("(4, 3, 1)", _timers(4, 3, 1), 4.63, 100),
    Case("(16, 8, 4)", _timers(16, 8, 4), 19.71, 12),
    Case("(10, 5, 2)", _timers(10, 5, 2), 15.41, 78),
    Case("(10, 4, 2)", _timers(10, 4, 2), 22.17, 52),
    Case("(50/3, 8, 4), matched", _timers(50 / 3, 8, 4) + _MATCHED, 13.05),
    Case("matched, with skipping", _timers(50 / 3, 8, 4) + _SKIPPING, 23.36),
    Case("low-power receiver", _LOW_POWER, 29.71, 100),
)
_QUALCOMM = (
    Case("12 MTs: (50/3, 12, 8), matched", _timers(50 / 3, 12, 8) + _MATCHED, 4.26),
    Case("12 MTs: with skipping", _timers(50 / 3, 12, 8) + _SKIPPING, 25.7),
)
_SAVING_REMARKS = (
    "The sources simulate many cells with MIMO. Our MTs are near the rate cap, so a picture is "
    "sent in little time. That leaves more time to sleep, and more gaps that reach light sleep's "
    "6 ms. So we save more, above all with matched DRX and skipping.",
    "(4, 3, 1) sleeps for a larger share of its cycle than (10, 8, 4), yet vivo reports a smaller "
    "saving for it. We do not know why.",
    "With skipping, vivo also listens more sparsely before the first grant, which we cannot. Our "
    "low-power receiver hears a signal in every slot, at 45 units in all and with no delay.",
)
_SATISFIED_REMARKS = (
    "Where DRX may hold a picture for 5 ms or more, its air time decides whether it is late, and "
    "ours is short. Our runs also have under 100 pictures for an MT, which passes if none is late.",
)


def xr_cell(mts: int) -> dict[str, Any]:
    return {
        "frames": 2440,  # 1.2 s, over which cycles of 4, 10 and 16 ms meet the pictures evenly
        "warmup_frames": 40,
        "frame": {"period_s": 0.5e-3, "tdd": "DDDSU"},
        "radio": {
            "nr": {"numerology": 1, "bandwidth_hz": 100e6},
            "noise_figure_db": 19,
            "snr_gap_db": 3,
        },
        "link": {"max_bits_per_hz": HIGHEST_BITS_PER_HZ},
        "channel": {
            "model": "tdl",
            "profile": "tdl-a",
            "delay_spread_s": 30e-9,
            "path_loss": {"model": "tr38901", "environment": "inh-open"},
        },
        "bs": {"avg_power_w": 1.25},
        "mt": {
            "count": mts,
            "drop": {"min_m": 1, "max_m": 12},
            "speed_mps": 0.83,
            "traffic": "xr",
            "drx": {"offset_s": "random"},
            "energy": "tr38840",
        },
    }


def xr(effort: float) -> list[Comparison]:
    savings: list[Row] = []
    satisfied: list[Row] = []
    for source, mts, cases in (("vivo", 5, _VIVO), ("Qualcomm", 12, _QUALCOMM)):
        options = ["awake=always", *(case.options for case in cases)]
        specs = [f"proportional-fair:{each}" for each in options]
        runs = measure(xr_cell(mts), specs, _REPLICATIONS, effort)
        always_on_w, *powers_w = runs["mt_mean_power_w"]
        for case, power_w, share in zip(cases, powers_w, runs["satisfied_share"][1:], strict=True):
            saved = 100 * (1 - power_w / always_on_w)
            savings.append(mean_row(case.label, {source: case.saving}, saved))
            if case.satisfied is not None:
                satisfied.append(Row(case.label, {source: case.satisfied}, 100 * np.mean(share)))
    return [
        Comparison(
            "XR: MT power saved against always on",
            "%",
            SOURCES,
            "30 Mbit/s in 60 pictures a second, on 100 MHz with DDDSU. Proportional fair in one "
            "office cell of 12 m and 1.25 W. DRX timers are (cycle, on-duration, inactivity) in "
            "ms, at random offsets unless matched to the pictures. A skip lasts 8 ms.",
            savings,
            _SAVING_REMARKS,
        ),
        Comparison(
            "XR: MTs with over 99 % of pictures within 10 ms",
            "%",
            {"vivo": SOURCES["vivo"]},
            "The same runs.",
            satisfied,
            _SATISFIED_REMARKS,
        ),
    ]
