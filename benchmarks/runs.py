"""Whole simulations: the cost of a frame, memory, workers, and start-up."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

from benchmarks.solvers import DRAWS, peer, peer_seconds
from benchmarks.timing import Rows, seconds, versus
from scenarios import load_scenario
from simulator.simulation import simulate

HEAVY = ("numba", "pandas", "matplotlib")
STUDY_S = 60


def _frame_seconds(frames: int, **overrides: object) -> float:
    scenario = load_scenario("paper", {"frames": frames, **overrides})
    return seconds(partial(simulate, scenario, "ofdma")) / frames


def _command(*arguments: str, **environment: str) -> tuple[float, int, str]:
    """Wall time, peak resident memory and standard error of `ofdmsim ARGUMENTS`."""
    command = [sys.executable, "-c", "from simulator.cli import main; main()", *arguments]
    start = time.perf_counter()
    with subprocess.Popen(
        command,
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
    busy_s = _frame_seconds(5000)
    clarabel_s = peer_seconds([peer("ofdma", 4, 16, seed) for seed in range(DRAWS[4, 16])])
    # One packet in 1,000 frames. Their cost is counted against the idle frames too.
    sparse = {"model": "periodic", "bits": 8500, "period_s": 250}
    idle_s = _frame_seconds(100_000, **{"frame.period_s": 0.25, "mt.traffic": sparse})
    return [
        (
            "A whole `ofdma` frame of `paper` against Clarabel (target 4×)",
            versus(busy_s, clarabel_s),
        ),
        ("A frame with nothing to send against a busy one (target 20×)", versus(idle_s, busy_s)),
    ]


def _memory() -> tuple[str, str]:
    def peak(frames: int) -> int:
        with tempfile.TemporaryDirectory() as folder:
            return _command("run", "paper", "-s", "ofdma", f"--frames={frames}", "--out", folder)[1]

    return (
        "Peak memory of `run paper --out`, 200,000 frames over 20,000 (target at most 1.2×)",
        f"{peak(200_000) / peak(20_000):.2f}×",
    )


def _workers() -> tuple[str, str]:
    frames = round(STUDY_S / 40 / _frame_seconds(2000))
    study = ("compare", "paper", "-s", "ofdma", "--replications=40", f"--frames={frames}")
    one_s, two_s = (_command(*study, f"--jobs={jobs}")[0] for jobs in (1, 2))
    return (
        "Two local workers against one (target 1.7×)",
        f"{one_s / two_s:.2f}× ({two_s:.0f} s against {one_s:.0f} s)",
    )


def _start_up() -> Rows:
    rows = []
    for label, arguments in (
        ("`ofdmsim --help`", ["--help"]),
        ("A refused scenario", ["run", "paper", "--set", "bs.wieght=1"]),
    ):
        lines = _command(*arguments, PYTHONPROFILEIMPORTTIME="1")[2].splitlines()
        heavy = sorted({line.rpartition("|")[2].strip() for line in lines} & set(HEAVY))
        rows.append((f"{label}: heavy imports (target none)", ", ".join(heavy) or "none"))
    demo = ("compare", "paper", "--frames=2", "--jobs=1")
    with tempfile.TemporaryDirectory() as cache:
        cold_s, warm_s = (_command(*demo, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
    return [*rows, ("Compiling, once (target under 25 s)", f"{cold_s - warm_s:.0f} s")]


def measure() -> Rows:
    return [*_frames(), _memory(), _workers(), *_start_up()]
