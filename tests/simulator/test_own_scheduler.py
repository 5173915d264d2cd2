"""Schedulers' specs, and users' own files."""

from pathlib import Path

import pytest

from scenarios import load_scenario
from scheduler import InvalidScheduleError, SchedulingError
from simulator.policy import options_of, resolve, split
from simulator.simulation import simulate
from tests.simulator.cells import cell, run_of

EXAMPLE = f"{Path(__file__).parents[2] / 'examples' / 'take_turns.py'}:TakeTurns"
SCENARIO = cell({"traffic": {"bits": 2}}, frames=3)
VALID = "return Schedule([(0, 0, 0, 0.001, 1)])"


def own(tmp_path, body, top=""):
    path = tmp_path / "mine.py"
    path.write_text(
        f"from scheduler import Schedule\n{top}\nclass Mine:\n    def schedule(self, problem):\n"
        f"        {body}\n"
    )
    return f"{path}:Mine"


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("paper", {}),
        ("paper", {"frame.grid": "continuous"}),
        ("paper", {"frame.period_s": 0.1}),
        ("paper", {"frame.period_s": 0.1, "frame.grid": "continuous"}),
        ("overload", {"link.rates": "cqi-table-1", "warmup_frames": 0}),
    ],
)
def test_the_example_passes_the_checker(name, changes):
    run = run_of(load_scenario(name, {"frames": 20} | changes), f"{EXAMPLE}:share=0.5")
    if "frame.period_s" in changes:  # too short for the demand, so every frame is full
        assert run.summary["bs_on_share"] == pytest.approx(1)
    elif name == "paper":
        assert run.summary["delivered_share"] == 1
    assert run.grants.groupby(["frame", "mt"]).size().max() <= 8


def test_specs():
    assert split(r"C:\work\mine.py:Mine:a=1") == (
        r"C:\work\mine.py:Mine",
        Path(r"C:\work\mine.py"),
        {"a": "1"},
    )
    policy = resolve("ts-ofdma: hold=0.5, slots=2, awake=drx", "slot")
    assert (policy.hold, policy.awake) == (0.5, "drx")
    assert (policy.scheduler.slots, policy.scheduler.budget) == (2, "slot")
    common = "hold", "awake", "adapt", "keep", "toll"
    assert options_of(EXAMPLE)[:8] == ("share", *common, "drx", "drx.cycle_s")


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ofdma:hld=0.5", "did you mean 'hold'"),
        ("ofdma:hold=50", "from 0 to 1, not 50"),
        ("ofdma:hold=nan", "from 0 to 1"),
        ("ofdma:hold=half", "from 0 to 1, not 'half'"),
        ("ofdma:awake=never", "choose from grants, control, drx, always"),
        ("ofmda", "did you mean 'ofdma'"),
        ("mine.py", "name its class"),
        ("absent.py:Mine", "absent.py: cannot read"),
        (EXAMPLE + "s", "its schedulers are TakeTurns"),
        (EXAMPLE + ":shar=1", "has no option 'shar'; choose from share"),
        ("ofdma,d-tdma", "give -s once for each"),
        ("mine:Mine", "write mine.py:Mine"),
        (object(), "needs a method schedule"),
    ],
)
def test_a_bad_spec_is_refused(spec, message):
    with pytest.raises(ValueError, match=message):
        resolve(spec)


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ("import no_such_module", "ModuleNotFoundError.*line 2 of mine.py"),
        ("def (", "SyntaxError.*line 2"),
        ("raise SystemExit(1)", "SystemExit"),
    ],
)
def test_a_file_that_cannot_load_is_refused(tmp_path, top, message):
    with pytest.raises(ValueError, match=message):
        resolve(own(tmp_path, VALID, top))


@pytest.mark.parametrize(
    ("body", "kind", "message"),
    [
        ("return {}['x']", SchedulingError, "mine.py:Mine raised KeyError: 'x', at line 5 of mine"),
        ("problem.gain[0, 0] = 9", SchedulingError, "cannot be changed; use a .copy"),
        ("return [(0, 0, 0, 1, 1)]", InvalidScheduleError, "must return a Schedule, not list"),
        ("return Schedule([(0, 0, 0)])", InvalidScheduleError, "each grant must be"),
        ("return Schedule([])", InvalidScheduleError, "demand rule: MT 0"),
        ("return Schedule([(0, 0, 0, 0.001, 2)])", InvalidScheduleError, "power rule.*MT 0"),
        (VALID[:-1] + ", objective_j='low')", InvalidScheduleError, "objective_j must be"),
        (VALID[:-1] + ", gap=float('nan'))", InvalidScheduleError, "gap must be"),
    ],
)
def test_a_fault_is_named_with_its_frame(tmp_path, body, kind, message):
    with pytest.raises(kind, match=f"^frame 0: .*{message}"):
        simulate(SCENARIO, own(tmp_path, body))


def test_a_changed_problem_does_not_fool_the_checker(tmp_path):
    body = "problem.gain.setflags(write=True); problem.gain[:] = 1e9; " + VALID[:-3] + "e-3)])"
    with pytest.raises(InvalidScheduleError, match="demand rule"):
        simulate(SCENARIO, own(tmp_path, body))


def test_a_file_is_read_afresh_and_may_import_its_neighbours(tmp_path, capsys):
    (tmp_path / "neighbour_of_mine.py").write_text("SYMBOL_S = 0.001")
    top = "from neighbour_of_mine import SYMBOL_S"
    for symbols in (1, 2):
        body = f"print('hello'); return Schedule([(0, 0, 0, {symbols} * SYMBOL_S, 1)])"
        assert simulate(SCENARIO, own(tmp_path, body, top)).summary["duration_s"] == symbols * 0.003
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("hello")) == ("", 6)


def test_options_reach_the_class_typed(tmp_path):
    path = tmp_path / "typed.py"
    path.write_text(
        "from __future__ import annotations\nfrom dataclasses import dataclass\n"
        "@dataclass\nclass Mine:\n    a: int\n    b: float\n    c: bool\n    d: str\n"
        "    def schedule(self, problem): ...\n"
    )
    mine = resolve(f"{path}:Mine:a=1,b=0.5,c=false,d=7,hold=1").scheduler.scheduler
    assert repr(mine) == "Mine(a=1, b=0.5, c=False, d='7')"
