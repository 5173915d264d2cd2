"""`nr-network` against 3GPP's studies: BS energy in TR 38.864, and XR capacity in TR 38.835."""

import math
import tomllib
from collections.abc import Mapping
from typing import Any, NamedTuple

from scenarios.builtin import builtin_text
from simulator.published.comparison import Comparison, Row, mean_row, measure
from simulator.studies.load import capacity

BASELINE = "proportional-fair:power=full"  # 3GPP's baselines keep one power on every block
TRAFFIC_SCALES = {"low": 0.65, "light": 1.2, "medium": 1.8}
"""They give about the most that each of the report's loads allows: 15, 30 and 50 %."""
SOURCES = {
    "Intel": "3GPP TR 38.864 V18.1.0, Tables 6.3.1.2-1 and 6.4.1.2-1; category 1, no DRX",
    "MediaTek": "in the same tables; category 1, DRX (160, 8, 100)",
    "ZTE": "category 2, at loads of 10, 20 and 40 %; files of 0.1 MB for fewer units",
    "Samsung": "category 1, at loads of 3.5, 14 and 28 %",
    "Qualcomm": "category 1; the median user throughput",
}
_INTEL_MBPS = {"low": 819.7, "light": 611.5, "medium": 457.9}
_REPLICATIONS = 2
_KEPT_UP = 0.9  # of the offered bits


class Change(NamedTuple):
    """By company and then by load: the BS's saving and the loss of user throughput, in %."""

    label: str
    option: str
    published: Mapping[str, tuple[tuple[float, float] | None, ...]]

    def at(self, load: str) -> dict[str, tuple[float, float]]:
        index = list(TRAFFIC_SCALES).index(load)
        return {name: pair for name, row in self.published.items() if (pair := row[index])}


_CHANGES = (
    Change(
        "32 units",
        "bs.antennas.active_units=32",
        {
            "Intel": ((19.1, 10.8), (25.7, 11.7), (29.6, 15.0)),
            "MediaTek": (None, (15.8, 4.5), (25.3, 6.4)),
            "ZTE": ((11.0, 18.4), (18.6, 14.9), (25.0, 20.9)),
            "Samsung": ((19.5, 19.2), (25.3, 14.7), (28.8, 13.0)),
            "Qualcomm": ((29.4, 31), (28.6, 30), None),
        },
    ),
    Change(
        "16 units",
        "bs.antennas.active_units=16",
        {
            "Intel": ((27.3, 28.6), (35.7, 34.5), (41.8, 46.7)),
            "MediaTek": (None, (19.2, 16.9), (31.4, 44.8)),
        },
    ),
    Change(
        "8 units", "bs.antennas.active_units=8", {"MediaTek": (None, (22.1, 47.5), (36.0, 87.1))}
    ),
    Change(
        "-3 dB",
        "bs.power_offset_db=-3",
        {
            "MediaTek": (None, (8.7, 2.0), (13.9, 3.3)),
            "ZTE": ((7.0, 4.3), (12.2, 5.5), (16.6, 9.8)),
        },
    ),
    Change(
        "-6 dB",
        "bs.power_offset_db=-6",
        {
            "Intel": ((17.6, 2.6), (25.4, 1.1), (30.0, 1.6)),
            "MediaTek": (None, (11.1, 5.7), (18.7, 9.0)),
        },
    ),
    Change("-9 dB", "bs.power_offset_db=-9", {"MediaTek": (None, (9.0, 10.8), (17.7, 19.5))}),
    Change("-12 dB", "bs.power_offset_db=-12", {"Intel": ((19.2, 9.0), (28.2, 7.2), (34.3, 9.3))}),
)
_SAVING_REMARKS = (
    "For a fixed 32 units, the companies' savings run from 10.9 to 29.6 %, and their losses from "
    "4.5 to 31 %.",
    "We save less than Intel. It charges whole slots and we only the symbols that are sent, and "
    "our files slow down more with fewer units, which keeps the BS awake.",
    "* Overloaded: under 90 % of the traffic is delivered, so part of the saving is work undone.",
)
_LOSS_REMARKS = (
    "We lose more than Intel where noise limits the link. The report allows 2.6 GHz as well as "
    "our 4 GHz, and there we lose less.",
    "* Overloaded: the loss is that of the files that arrive, and grows with the run's length.",
)
_CAPACITY_REMARKS = (
    "Our link is too good under interference. Beams and channel estimates are ideal, and a "
    "neighbour's beam reaches us with one unit's gain, about 3 dB too little.",
)


def short_network() -> dict[str, Any]:
    """`nr-network`, in runs of 0.25 s after 0.1 s."""
    return tomllib.loads(builtin_text("nr-network")) | {"frames": 700, "warmup_frames": 200}


def network_energy(effort: float) -> list[Comparison]:
    baselines: list[Row] = []
    rows: dict[str, tuple[list[Row], list[Row]]] = {change.label: ([], []) for change in _CHANGES}
    for load, scale in TRAFFIC_SCALES.items():
        changes = [change for change in _CHANGES if change.at(load)]
        specs = [BASELINE, *(f"{BASELINE},{change.option}" for change in changes)]
        runs = measure(short_network() | {"traffic_scale": scale}, specs, _REPLICATIONS, effort)
        label = f"{load} load, {100 * runs['resource_utilisation'][0].mean():.0f} % of the blocks"
        rates_mbps = runs["user_throughput_bps"][0] / 1e6
        baselines.append(mean_row(label, {"Intel": _INTEL_MBPS[load]}, rates_mbps))
        for index, change in enumerate(changes, 1):
            is_overloaded = runs["delivered_share"][index].mean() < _KEPT_UP
            label = f"{change.label}, {load}{'*' * bool(is_overloaded)}"
            for part, metric in enumerate(("bs_energy_j", "user_throughput_bps")):
                published = {name: pair[part] for name, pair in change.at(load).items()}
                fall = 100 * (1 - runs[metric][index] / runs[metric][0])
                rows[change.label][part].append(mean_row(label, published, fall))
    savings, losses = ([row for both in rows.values() for row in both[part]] for part in (0, 1))
    return [
        Comparison(
            "Network: user throughput with 64 units at full power",
            "Mbit/s",
            {"Intel": SOURCES["Intel"]},
            f"nr-network under {BASELINE}. Intel does not state its loads.",
            baselines,
            decimals=0,
        ),
        Comparison(
            "Network: BS energy saved",
            "%",
            SOURCES,
            "All cells make the same change, and carry the same files as before.",
            savings,
            _SAVING_REMARKS,
        ),
        Comparison(
            "Network: user throughput lost", "%", SOURCES, "The same runs.", losses, _LOSS_REMARKS
        ),
    ]


def xr_capacity(effort: float) -> list[Comparison]:
    scenario = short_network()
    found = capacity(
        scenario,
        [BASELINE],
        replications=max(1, round(effort)),
        frames=scenario["warmup_frames"] + math.ceil(1000 * min(max(effort, 0.1), 1)),
        overrides={"mt.traffic": "xr", "mt.count": 10},
        progress=False,
    )
    return [
        Comparison(
            "Network: XR capacity",
            "MTs a cell",
            {
                "ZTE": "3GPP TR 38.835 V18.0.1 Table B.1.1-3; UMa, 64 units, single-user MIMO",
                "Ericsson": "Table B.1.4-2; the same, with an outer loop that aims at 10 % errors",
            },
            "The most MTs in each cell of nr-network of which 90 % get over 99 % of their "
            "pictures within 10 ms, at 30 Mbit/s.",
            [Row("10 ms", {"ZTE": 8.8, "Ericsson": 5.9}, float(found["capacity"].iloc[0]))],
            _CAPACITY_REMARKS,
        )
    ]
