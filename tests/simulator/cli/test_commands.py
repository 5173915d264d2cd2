import subprocess
import sys

import pytest

from scenarios import load_scenario
from scenarios.builtin import builtin_names, builtin_text
from scheduler.catalogue import ENTRIES
from simulator import load
from tests.simulator.studies.made_up import ofdmsim, strict_json, write_scheduler

TWO = ("-s", "d-tdma", "-s", "ofdma", "--frames", 2)


def in_a_process(code, *words):
    command = [sys.executable, "-c", f"from simulator.cli import main\n{code}", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_run_gives_the_fixed_keys_and_heeds_its_flags():
    flags = "--frames", 5, "--warmup", 2, "--seed", 9, "--set", "mt.0.traffic.bits=100"
    answer = strict_json(ofdmsim("run", "paper", "-s", "d-tdma", *flags, "--json").stdout)
    assert (answer["frames"], answer["seed"], answer["scheduler"]) == (3, 9, "d-tdma")
    assert answer["offered_bits"] == answer["delivered_bits"] == [300, 34_500, 43_500, 52_500]
    assert answer["dropped_bits"] == answer["queued_bits"] == [0] * 4
    weighted_j = 0.1 * answer["bs_energy_j"] + sum(answer["mt_energy_j"])
    assert answer["objective_j"] == pytest.approx(weighted_j)
    assert answer["planned_objective_j"] == pytest.approx(weighted_j, rel=0.01)
    assert sum(answer["mt_energy_j"]) == pytest.approx(0.5 * answer["duration_s"])


@pytest.mark.slow
def test_compare_saves_what_it_prints_and_show_prints_it_again(tmp_path):
    done = ofdmsim("compare", "paper", *TWO, "--out", tmp_path, "--record", "1", "--json")
    answer = strict_json(done.stdout)
    assert answer == strict_json((tmp_path / "summary.json").read_text())
    assert answer == strict_json(ofdmsim("show", tmp_path, "--json").stdout)
    assert [run["scheduler"] for run in answer["runs"]] == ["d-tdma", "ofdma"]
    assert {row["ci_low"] for row in answer["summary"]} == {None}
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert load(tmp_path).grants["frame"].unique().tolist() == [1]

    exported = ofdmsim("export", tmp_path, "--table", "runs", "--json")
    assert strict_json(exported.stdout) == {"file": str(tmp_path / "csv")}
    ofdmsim("export", tmp_path, "--out", tmp_path / "x.mat")
    assert len((tmp_path / "csv/runs.csv").read_text().splitlines()) == 3
    assert (tmp_path / "x.mat").read_bytes().startswith(b"MATLAB 5.0")


@pytest.mark.slow
def test_a_sweep_of_the_bs_weight_draws_the_trade_off(tmp_path):
    vary = "--vary", "bs.weight=log:0.01:1:3", "--baseline", "ofdma"
    done = ofdmsim("sweep", "paper", *TWO, *vary, "--out", tmp_path)
    assert (tmp_path / "tradeoff.png").exists()
    assert "Change from ofdma" in done.stdout
    rows = [line.split() for line in done.stdout.splitlines() if line.startswith("0.1 ")]
    energy_j = load(tmp_path).runs.query("point == 1")["bs_energy_j"]
    assert [row[1:3] for row in rows[1:]] == [
        ["d-tdma", f"{energy_j[2]:#.4g}"],
        ["ofdma", f"{energy_j[3]:#.4g}"],
    ]
    assert float(rows[0][2]) == pytest.approx(100 * (energy_j[2] / energy_j[3] - 1), abs=0.01)


def test_the_bound_is_shown_with_what_it_covers():
    done = ofdmsim("compare", "paper", *TWO, "--bound", "--all")
    [row] = [line for line in done.stdout.splitlines() if line.startswith("Above the bound (%)")]
    assert [0 < float(cell) < 50 for cell in row.split()[-2:]] == [True, True]
    assert "It does not cover" in " ".join(done.stdout.split())


@pytest.mark.slow
def test_a_failed_run_sets_the_status_and_the_others_are_shown(tmp_path):
    empty = write_scheduler(tmp_path).replace(":Mine", ":Empty")
    words = "compare", "paper", *TWO, "-s", empty, "-r", 2, "-j", 1
    table, document = ofdmsim(*words), ofdmsim(*words, "--json")
    assert table.exit_code == document.exit_code == 2
    assert "BS energy" in table.stdout
    assert "run 4 and 1 more" in table.stderr
    assert [failure["run"] for failure in strict_json(document.stdout)["failures"]] == [4, 5]


@pytest.mark.slow
def test_json_stays_alone_on_standard_output(tmp_path):
    (trap := tmp_path / "trap").touch()
    mine = f"{write_scheduler(tmp_path)}:trap={trap},act=chatter"
    done = in_a_process("main()", "run", "paper", "-s", mine, "--frames", 1, "--json")
    assert strict_json(done.stdout)["frames"] == 1
    assert "from print" in done.stderr
    assert "from the descriptor" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [["--help"], ["run", "paper", "--set", "x=1"], ["sweep", "paper", "--vary", "seed=1,-1"]],
)
def test_help_and_a_refused_scenario_import_nothing_heavy(words):
    heavy = "{'numba', 'pandas', 'matplotlib'} & set(sys.modules)"
    done = in_a_process(f"import sys\ntry: main()\nfinally: print({heavy})", *words)
    assert done.returncode == (0 if words == ["--help"] else 2)
    assert done.stdout.endswith("set()\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run papr", "did you mean 'paper'"),
        ("run paper --set bs.weight", "write KEY=VALUE"),
        ("run paper --set bs.weight=nan", "bs.weight: must be a finite number"),
        ("run paper --frames 0", "frames: must be at least 1"),
        ("run paper -s ofdma -s d-tdma", "takes one scheduler"),
        ("run paper --record 5-2", "rising range"),
        ("run paper --metric bs_energy", "did you mean 'bs_energy_j'"),
        ("run paper --set bs.weight=0 --set mt.weight=0", "unbounded"),
        ("compare paper -s ofdma --baseline d-tdma", "none of the schedulers"),
        ("compare iot -s ofdma -s ts-ofdma:grouping=exhaustive --out x", "the scenario has 60"),
        ("sweep paper -s ts-ofdma:grouping=exhaustive --vary mt.count=1,3", "(at mt.count=3)"),
        ("compare paper -s ofdma -s ts-ofdma:grouping=0+1/2", "leaves out MT 3"),
        ("run paper --frames 5 --record 5-9 --out x", "the frames are 0 to 4"),
        ("compare paper -s ofdma --jobs -1", "jobs must be"),
        ("sweep paper --vary seed=1 --vary seed=2", "given twice"),
        ("show .", "not a saved result"),
        ("export nowhere", "no such folder"),
        ("check paper --set mt.0.distanse_m=3", "did you mean 'distance_m'"),
        ("init papr new.toml", "did you mean 'paper'"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = ofdmsim(*words.split())
    assert (done.exit_code, done.stdout) == (2, "")
    [line] = done.stderr.splitlines()
    assert message in line
    assert not any(tmp_path.iterdir())


def test_init_copies_a_scenario_and_overwrites_nothing(tmp_path):
    path = tmp_path / "mine.toml"
    assert ofdmsim("init", "paper", path).exit_code == 0
    assert load_scenario(path) == load_scenario("paper")
    assert ofdmsim("init", "iot", path).exit_code == 2
    assert path.read_text(encoding="utf-8") == builtin_text("paper")


@pytest.mark.slow
def test_the_package_runs_as_the_command(tmp_path):
    command = [sys.executable, "-m", "simulator", "init", "paper", "mine.toml", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    assert strict_json(done.stdout) == {"file": "mine.toml"}


def test_list_names_all_that_is_built_in():
    lines = ofdmsim("list").stdout.splitlines()
    assert {*builtin_names(), *ENTRIES} <= {line.split(" ")[0] for line in lines}
    assert max(map(len, lines)) <= 80
    assert "also takes: hold, awake, adapt, keep, toll, drx, drx.cycle_s," in " ".join(lines)
    assert (
        "slots"
        in strict_json(ofdmsim("list", "--json").stdout)["schedulers"]["ts-ofdma"]["options"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", builtin_names())
def test_check_fits_the_terminal(name):
    done = ofdmsim("check", name)
    assert (done.exit_code, done.stderr) == (0, "")
    assert max(map(len, done.stdout.splitlines())) <= 80


def test_check_shows_the_mean_snr_and_warns_of_an_absurd_one():
    # 30 W less 50 dB and 400^4, over -174 dBm/Hz × 320 kHz, is 9.637 dB.
    [row] = [line for line in ofdmsim("check", "paper").stdout.splitlines() if line[:4] == "MT 0"]
    assert row.split()[3:5] == ["400", "9.637"]
    done = ofdmsim("check", "paper", "--set", "mt.distance_m=1e7", "--json")
    assert strict_json(done.stdout)["warnings"][0] in done.stderr
