"""Whole simulations: the cost of a frame, memory, and start-up."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial

from benchmarks.solvers import DRAWS, peer, peer_seconds
from benchmarks.timing import Rows, least_seconds, seconds, times, versus
from scenarios import load_scenario
from simulator.simulation import simulate

HEAVY = ("numba", "pandas", "matplotlib")


def frame_seconds(frames: int, **overrides: object) -> float:
    scenario = load_scenario("paper", {"frames": frames, **overrides})
    return seconds(partial(simulate, scenario, "ofdma")) / frames


def command(*arguments: str, **environment: str) -> tuple[float, int, str]:
    """Wall time, peak resident memory and standard error of `ofdmsim ARGUMENTS`."""
    words = [sys.executable, "-c", "from simulator.cli import main; main()", *arguments]
    start = time.perf_counter()
    with subprocess.Popen(
        words,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
    ) as process:
        errors = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 2):
        raise RuntimeError(errors)
    return time.perf_counter() - start, usage.ru_maxrss, errors


def _frames() -> Rows:
    busy_s = frame_seconds(5000)
    clarabel_s = peer_seconds([peer("ofdma", 4, 16, seed) for seed in range(DRAWS[4, 16])])
    # One packet in 1,000 frames. Their cost is counted against the idle frames too.
    sparse = {"model": "periodic", "bits": 8500, "period_s": 250}
    idle_s = frame_seconds(100_000, **{"frame.period_s": 0.25, "mt.traffic": sparse})
    return [
        (
            "A whole `ofdma` frame of `paper` against Clarabel",
            versus(busy_s, clarabel_s),
        ),
        ("A frame with nothing to send against a busy one", versus(idle_s, busy_s)),
    ]


def _growth() -> Rows:
    """Ten times the work should take about ten times as long."""

    def work(overrides: dict[str, object]) -> Callable[[], object]:
        return partial(simulate, load_scenario("nr-urban", overrides), "lookahead")

    poisson = {"model": "poisson", "bits": 4000, "mean_gap_s": 0.05, "delay_budget_s": 0.05}
    one_class = {"mt.messaging.count": 1, "mt.download.count": 1, "mt.traffic": poisson}
    overload = one_class | {"mt.traffic": poisson | {"bits": 50_000, "mean_gap_s": 2e-4}}
    many = one_class | {"frames": 1000, "link.max_grants": None}
    pairs = {
        "3,000 frames in overload over 300": [overload | {"frames": n} for n in (3000, 300)],
        "300 MTs over 30": [many | {"mt.voice.count": n - 2} for n in (300, 30)],
    }
    with warnings.catch_warnings(action="ignore"):
        return [
            (f"`lookahead`: {label}", times(*least_seconds([*map(work, pair)])))
            for label, pair in pairs.items()
        ]


def _memory() -> tuple[str, str]:
    def peak(frames: int) -> int:
        with tempfile.TemporaryDirectory() as folder:
            return command("run", "paper", "-s", "ofdma", f"--frames={frames}", "--out", folder)[1]

    return (
        "Peak memory of `run paper --out`, 200,000 frames over 20,000",
        f"{peak(200_000) / peak(20_000):.2f}×",
    )


def _start_up() -> Rows:
    rows = []
    for label, arguments in (
        ("`ofdmsim --help`", ["--help"]),
        ("A refused scenario", ["run", "paper", "--set", "bs.wieght=1"]),
    ):
        lines = command(*arguments, PYTHONPROFILEIMPORTTIME="1")[2].splitlines()
        heavy = sorted({line.rpartition("|")[2].strip() for line in lines} & set(HEAVY))
        rows.append((f"{label}: heavy imports", ", ".join(heavy) or "none"))
    demo = ("compare", "paper", "--frames=2", "--jobs=1")
    with tempfile.TemporaryDirectory() as cache:
        (cold_s, _, errors), (warm_s, *_) = (
            command(*demo, NUMBA_CACHE_DIR=cache) for _ in range(2)
        )
    compiling = f"{cold_s - warm_s:.0f} s, with {errors.count('compiling')} lines that say so"
    return [*rows, ("Compiling for the first `compare paper`", compiling)]


def measure() -> Rows:
    return [*_frames(), *_growth(), _memory(), *_start_up()]
