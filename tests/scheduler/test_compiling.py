"""Kernels compile once, say so, and give the same bytes when they come from the cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import hashlib
from benchmarks.problems import like_the_paper
from scheduler import solve

for symbol_s in (None, 1e-3):
    for seed in range(5):
        problem = like_the_paper(7, 37, seed).replace(symbol_s=symbol_s)
        print(hashlib.sha256(solve(problem, "ts-ofdma").grants.tobytes()).hexdigest())
"""


@pytest.mark.slow
def test_the_first_run_and_later_ones(tmp_path):
    first, later = (
        subprocess.run(
            [sys.executable, "-c", SCRIPT],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            capture_output=True,
            text=True,
            check=True,
        )
        for _ in range(2)
    )
    assert first.stderr.count("compiling solver kernels") == 1
    assert "still compiling" in first.stderr
    assert later.stderr == ""
    assert len(set(first.stdout.split())) == 10
    assert first.stdout == later.stdout


@pytest.mark.slow
def test_a_kernel_follows_a_change_to_a_constant_in_another_file(tmp_path):
    root = Path(__file__).parents[2]
    for package in ("scheduler", "energy_models"):
        shutil.copytree(root / package, tmp_path / package)
    (tmp_path / "scheduler/probe.py").write_text(
        "from scheduler.kernels.compiler import kernel\n"
        "from scheduler.probe_step import STEP\n"
        "@kernel\n"
        "def after(x):\n"
        "    return x + STEP\n"
    )
    for step in (1, 20):
        (tmp_path / "scheduler/probe_step.py").write_text(f"STEP = {step}\n")
        answer = subprocess.run(
            [sys.executable, "-c", "from scheduler.probe import after; print(after(100))"],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")},
            capture_output=True,
            check=True,
        )
        assert int(answer.stdout) == 100 + step
