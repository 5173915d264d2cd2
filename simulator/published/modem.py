"""One MT's time awake under DRX, and its watts, against a thesis that measured a modem."""

from typing import Any

from energy_models.presets import X55_SOURCE
from simulator.published.comparison import Comparison, Row, mean_row, measure

_AWAKE_PERCENT_BY_GAP_MS = {160: 18.49, 80: 26.35, 40: 37.96}
_DRX = {"cycle_s": 0.16, "on_s": 0.008, "inactivity_s": 0.04}
_MODULE_W, _MODULE_W_PER_UNIT = 0.168, 0.0065  # at 1 unit, and for each further one


def _lone_mt(frames: int, mt: dict[str, Any]) -> dict[str, Any]:
    return {
        "frames": frames,
        "frame": {"period_s": 0.5e-3},
        "channel": {"model": "fixed", "gain": [[1e-10]]},
        "radio": {"subcarrier_hz": 1e6},
        "mt": {"awake": "drx", "drx": _DRX} | mt,
    }


def _poisson(gap_ms: float) -> dict[str, Any]:
    return {"model": "poisson", "bits": 100, "mean_gap_s": gap_ms / 1e3}


def time_awake(effort: float) -> list[Comparison]:
    rows = []
    for gap_ms, published in _AWAKE_PERCENT_BY_GAP_MS.items():
        # It draws 1 W awake and nothing asleep, so its mean power is its share of time awake.
        mt = {"traffic": _poisson(gap_ms), "energy": {"model": "on-off", "on_w": 1}}
        [awake] = measure(_lone_mt(320_000, mt), ["round-robin"], 10, effort)["mt_mean_power_w"]
        rows.append(mean_row(f"a packet every {gap_ms} ms", {"thesis": published}, 100 * awake))
    setup = "One MT with DRX (160, 8, 40) ms in slots of 0.5 ms, and tiny packets at Poisson times."
    sources = {"thesis": f"the Monte Carlo model of {X55_SOURCE}"}
    remark = (
        "Our inactivity timer starts when a grant's slot ends. Against a model in continuous "
        "time, that adds 0.2 to 0.4 points."
    )
    return [Comparison("Time awake under DRX", "%", sources, setup, rows, (remark,))]


def watts(effort: float) -> list[Comparison]:
    def power_w(model: str, traffic: dict[str, Any], schedulers: list[str]) -> list[float]:
        mt = {"traffic": traffic, "energy": {"model": model, "bandwidth_hz": 100e6}}
        runs = measure(_lone_mt(32_000, mt), schedulers, 2, effort)
        return [float(each.mean()) for each in runs["mt_mean_power_w"]]

    specs = ["round-robin:awake=always", "round-robin"]
    on_w, drx_w = power_w("snapdragon-x55", _poisson(160), specs)
    on_units, drx_units = (1e3 * each for each in power_w("tr38840", _poisson(160), specs))
    rows = [
        Row(
            f"{label}: {units:.0f} units",
            {"thesis": 1e3 * (_MODULE_W + _MODULE_W_PER_UNIT * (units - 1))},
            1e3 * drawn_w,
        )
        for label, units, drawn_w in (("always on", on_units, on_w), ("DRX", drx_units, drx_w))
    ]
    return [
        Comparison(
            "A modem's power",
            "mW",
            {"thesis": f"168 mW + 6.5 mW × (units − 1), measured in {X55_SOURCE}"},
            'The MT above at a packet every 160 ms, with the preset "snapdragon-x55" at 100 MHz.',
            rows,
            (
                "This is no independent check: the preset is that line, and the rows show only "
                "that the meters follow it. 3GPP gives no watts. The line fits one Snapdragon X55 "
                "module within 7.8 % on average, and was not peer reviewed.",
                f"The offset shrinks every saving: here DRX saves "
                f"{100 * (1 - drx_units / on_units):.0f} % in TR 38.840's units, but "
                f"{100 * (1 - drx_w / on_w):.0f} % of the module's draw.",
            ),
        )
    ]
