"""Results of earlier releases: the rules that they were made under, and their faults."""

import math
from collections.abc import Mapping
from typing import Any

from scenarios import Scenario
from scenarios.limits import MAX_POWER_W

_GROUPING = ("ts-ofdma", "staggered", "free-switching")
_ONCE_UNEQUAL = ("d-tdma", "ofdma", *_GROUPING, "round-robin")


def with_its_rules(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """A saved scenario, with a setting for each rule whose default has changed since.

    Its own `format = 1` keeps the random streams.
    """
    bs = dict(scenario["bs"])
    if bs["energy"]["model"] in ("tr38864", "earth"):
        bs["max_power_w"] = MAX_POWER_W
    tables = [dict(table) for table in scenario["mt"]]
    for table in tables:
        if table["energy"]["model"] == "tr38840":
            table["energy"] = table["energy"] | {"charge": "symbol"}
        if "drx" in table and (period_s := scenario["frame"].get("period_s")):
            table["drx"] = _in_whole_frames(table["drx"], period_s)
    return {**scenario, "bs": bs, "mt": tables}


def _in_whole_frames(drx: dict[str, float], period_s: float) -> dict[str, float]:
    cycle = max(1, round(drx["cycle_s"] / period_s))
    offset = round(drx["offset_s"] / period_s) % cycle
    for key, frames in (("cycle_s", cycle), ("offset_s", offset)):
        if not math.isclose(frames * period_s, drx[key], rel_tol=1e-14):
            drx = drx | {key: frames * period_s}
    return drx | {"on_s": min(drx["on_s"], drx["cycle_s"])}


def corrected_faults(
    result_format: int, scenario: Scenario, spec: str | None, summary: Mapping[str, Any]
) -> list[str]:
    """Those that may have shaped a run, and that no setting brings back."""
    name = (spec or "").partition(":")[0]
    faults: dict[str, object] = {
        "the outer loop ran away on a weak link": scenario.link.harq,
        "a PDCCH skip outlasted Active Time": result_format > 1 and summary.get("sleep_commands"),
    }
    if result_format == 1:
        faults |= {
            "an MT with an empty battery kept the BS awake": summary["empty_mts"],
            f"{name} favoured some MTs by their number": name in _ONCE_UNEQUAL,
            "in a full frame it could leave a small demand short": name in _GROUPING,
        }
    return [fault for fault, applies in faults.items() if applies]
