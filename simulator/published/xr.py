"""What DRX and its refinements save on XR video, against TR 38.835 Annex B.2."""

from collections.abc import Sequence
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
_NO_LIGHT_SLEEP = "mt.energy.deepest_sleep=micro"
_SLOWER = "link.max_bits_per_hz=5.56"  # three quarters of 256QAM's highest rate
_SAVING_REMARKS = (
    "(4, 3, 1): sleeping 1 ms in 4 saves 10 % by hand, less the gaps that a picture covers. "
    "vivo's figure needs over half of them covered, and its (10, 8, 4) then could not save 5.7 %.",
    "The next table shows the causes of the other misses.",
)
_CAUSE_REMARKS = (
    "With a low-power receiver an MT pays only for the slots in which it receives, so that row "
    "measures a picture's air time. Ours is shorter; our cell has no neighbours to interfere.",
    "vivo saves less with skipping than with a receiver that never goes below micro sleep, so its "
    "MTs can gain little from light sleep. Ours enter it in every gap of 6 ms.",
    "With one layer, 12 MTs overload our cell, and few pictures end early enough for a skip to "
    "help. Without block errors and DMRS they fit. Qualcomm has MIMO.",
    "These changes show what each row depends on. They are not our model.",
)
_SATISFIED_REMARKS = (
    "Where DRX may hold a picture for 5 ms or more, a repeat can make it late. Our runs have under "
    "100 pictures for an MT, so one late picture fails it.",
)


def xr_cell(mts: int) -> dict[str, Any]:
    return {
        "frames": 2440,  # 1.2 s, over which cycles of 4, 10 and 16 ms meet the pictures evenly
        "warmup_frames": 40,
        "frame": {"period_s": 0.5e-3, "tdd": "DDDSU"},
        "radio": {
            "nr": {"numerology": 1, "bandwidth_hz": 100e6},
            "noise_figure_db": 19,
        },
        "link": {"harq": {"dmrs_symbols": 1}},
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
            "energy": {"model": "tr38840", "sync": True, "feedback": True},
        },
    }


def xr(effort: float) -> list[Comparison]:
    savings, satisfied = _rows("vivo", 5, _VIVO, effort)
    savings += _rows("Qualcomm", 12, _QUALCOMM, effort)[0]
    *_, matched, skipping, low_power = _VIVO
    causes = []
    for name, change, cases in (
        ("slower", _SLOWER, (matched, skipping, low_power)),
        ("no light sleep", _NO_LIGHT_SLEEP, (matched, skipping)),
        ("both", f"{_SLOWER},{_NO_LIGHT_SLEEP}", (matched, skipping)),
    ):
        causes += _rows("vivo", 5, _named(cases, name), effort, change)[0]
    ideal_link = f"link.harq=none,radio.snr_gap_db=3,link.max_bits_per_hz={HIGHEST_BITS_PER_HZ}"
    causes += _rows("Qualcomm", 12, _named(_QUALCOMM[1:], "ideal link"), effort, ideal_link)[0]
    return [
        Comparison(
            "XR: MT power saved against always on",
            "%",
            SOURCES,
            "30 Mbit/s in 60 pictures a second, on 100 MHz with DDDSU. Proportional fair in one "
            "office cell of 12 m and 1.25 W, with HARQ, DMRS and the MTs' feedback. DRX timers "
            "are (cycle, on-duration, inactivity) in ms, at random offsets unless matched to the "
            "pictures. A skip lasts 8 ms.",
            savings,
            _SAVING_REMARKS,
        ),
        Comparison(
            "XR: the misses, with our cell changed",
            "%",
            SOURCES,
            "Slower: the link's highest rate is a quarter lower.",
            causes,
            _CAUSE_REMARKS,
        ),
        Comparison(
            "XR: MTs with over 99 % of pictures within 10 ms",
            "%",
            {"vivo": SOURCES["vivo"]},
            "The runs of the first table.",
            satisfied,
            _SATISFIED_REMARKS,
        ),
    ]


def _named(cases: Sequence[Case], change: str) -> list[Case]:
    return [case._replace(label=f"{case.label}; {change}") for case in cases]


def _rows(
    source: str, mts: int, cases: Sequence[Case], effort: float, change: str = ""
) -> tuple[list[Row], list[Row]]:
    """The savings and the satisfied shares. `change` has scenario keys for the baseline too."""
    options = ["awake=always", *(case.options for case in cases)]
    specs = [f"proportional-fair:{each},{change}".rstrip(",") for each in options]
    runs = measure(xr_cell(mts), specs, _REPLICATIONS, effort)
    always_on_w, *powers_w = runs["mt_mean_power_w"]
    savings = [
        mean_row(case.label, {source: case.saving}, 100 * (1 - power_w / always_on_w))
        for case, power_w in zip(cases, powers_w, strict=True)
    ]
    satisfied = [
        Row(case.label, {source: case.satisfied}, 100 * np.mean(share))
        for case, share in zip(cases, runs["satisfied_share"][1:], strict=True)
        if case.satisfied is not None
    ]
    return savings, satisfied
