"""The network's tables in docs/savings.md: `python -m benchmarks.adapt [LOAD...]`.

Each load takes about ten minutes of one core. Runs are kept in out/adapt, so a second call resumes.
"""

import sys
from subprocess import run

FAIR = "proportional-fair"
# Neither the seed nor these distances were used in designing the rules.
LOADS = {
    "light": ["--set", "network.site_distance_m=400"],
    "medium": ["--set", "network.site_distance_m=600", "--set", "traffic_scale=1.5"],
}
SIZE = ["--seed", "1001", "--frames", "1900", "--warmup", "300", "-r", "4", "--jobs", "1"]
SCHEMES = [
    *("-s", f"Full={FAIR}"),
    *("-s", f"Priced={FAIR}:adapt=priced", "--vary", "Priced.bs.weight=1e-4,5e-4,2e-3"),
    *("-s", f"Threshold={FAIR}:adapt=threshold", "--vary", "Threshold.keep=0.85,0.75"),
    *("-s", f"Fixed={FAIR}", "--vary", "Fixed.bs.power_offset_db=-3,-6"),
    *("-s", f"No-toll={FAIR}:adapt=priced,toll=false,bs.weight=1e-3"),
    *("-s", f"No-MTs={FAIR}:adapt=priced,mt.weight=0"),
]


def ofdmsim(*words: str) -> None:
    run([sys.executable, "-m", "ofdmsim", *words], check=True)


if __name__ == "__main__":
    for load in sys.argv[1:] or LOADS:
        folder = f"out/adapt/{load}"
        ofdmsim("sweep", "nr-network", *LOADS[load], *SIZE, *SCHEMES, "--out", folder)
        cost = ["--metric", "bs_energy_j", "--cost", "user_throughput_bps", "--at", "5%"]
        ofdmsim("savings", folder, *cost)
