"""The time left, on a made-up clock; and Ctrl-C."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from simulator.results.manifest import RunKey
from simulator.studies import progress


def forecasts(monkeypatch, frame_s, replications, stalls_s):
    """Each estimate with the truth, for runs of 100 frames. `stalls_s` are by step."""
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    labels = [*frame_s] * replications
    tasks = [SimpleNamespace(key=RunKey(n, 0, s, 0), frames=100) for n, s in enumerate(labels)]
    meter, said = progress.Pace(tasks), []
    for step, (task, done) in enumerate((t, done) for t in tasks for done in range(10, 101, 10)):
        clock.now_s += 10 * frame_s[task.key.scheduler] + stalls_s.get(step, 0)
        meter.advance(task, done)
        if (left_s := meter.left_s()) is not None:
            said.append((clock.now_s, left_s))
    return [(left_s, clock.now_s - then_s) for then_s, left_s in said]


@pytest.mark.parametrize("stalls_s", [{}, {0: 30}, {0: 3, 2: 30}])
def test_neither_compiling_nor_a_slow_scheduler_misleads(monkeypatch, stalls_s):
    found = forecasts(monkeypatch, {"slow": 0.03, "quick": 0.0003}, 3, stalls_s)
    assert len(found) > 40
    assert all(left_s == pytest.approx(true_s, abs=1e-6) for left_s, true_s in found)


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("module", "then"),
    [("typer", "raise"), ("pydantic", "raise ImportError('a library hides it')")],
)
def test_ctrl_c_while_importing_gives_no_traceback(module, then):
    script = f"""
import signal, sys
class Press:
    def find_spec(name, *_):
        try:
            name == {module!r} and signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            {then}
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Press)
from simulator.cli import main
main()
"""
    command = [sys.executable, "-c", script, "run", "paper"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "ofdmsim: interrupted\n")
