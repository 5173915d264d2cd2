"""Reading scenario files, and refusing them by file, key and cause."""

import subprocess
import sys
from math import inf, nan
from pathlib import Path

import numpy as np
import pytest

from scenarios import ScenarioError, limits, load_scenario
from scenarios.builtin import builtin_text
from scenarios.reference import reference_page
from tests.scenarios.worlds import scenario_of

NR = {"bandwidth_hz": 20e6}
STATES = {"model": "states", "active_w": 1}


def refusal(source, overrides=None):
    with pytest.raises(ScenarioError) as caught:
        load_scenario(source, overrides)
    return str(caught.value)


def test_defaults_are_the_papers():
    paper = load_scenario("paper")
    short = load_scenario(
        {
            "mt": [
                {"distance_m": mt.distance_m, "traffic": {"bits": mt.traffic.bits}}
                for mt in paper.mt
            ]
        }
    )
    assert short.schedulers == ("d-tdma", "ofdma", "ts-ofdma")
    assert short == load_scenario(
        "paper",
        dict.fromkeys(
            ["format", "description", "schedulers", "radio.subcarriers", "radio.subcarrier_hz"]
        ),
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_file_as_people_save_it(tmp_path, encoding, line_end):
    path = tmp_path / "mine.toml"
    path.write_text("# café\n" + builtin_text("paper"), encoding=encoding, newline=line_end)
    assert load_scenario(path) == load_scenario(str(path)) == load_scenario("Paper")


def test_a_file_copied_from_a_web_page(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(builtin_text("paper").replace(" = ", "\xa0=\xa0"), encoding="utf-8")
    assert load_scenario(path) == load_scenario("paper")


def test_letter_case_and_short_forms():
    loose = {
        "MT": {"Distance_M": np.int64(400), "Name": "Ab", "traffic": "VoIP", "AWAKE": " Always"},
        "Channel": {"Model": "TDL", "profile": "TDL_A", "path-loss": {"model": "Power Law"}},
        "schedulers": "ofdma",
        "frames": 1e3,
    }
    assert load_scenario(loose) == scenario_of(
        {"name": "Ab", "traffic": {"model": "voip"}, "awake": "always"},
        channel={"model": "tdl", "profile": "tdl-a"},
        schedulers=["ofdma"],
        frames=1000,
    )


@pytest.mark.parametrize(
    ("mt", "tables", "message"),
    [
        ({"wieght": 1}, {}, "mt.0.wieght: unknown key; did you mean 'weight'?"),
        ({"speed": 1}, {}, "mt.0.speed: unknown key; did you mean 'speed_mps'?"),
        ({"seed": 1}, {}, "mt.0.seed: unknown key; it belongs at the top of the file"),
        ({}, {"bs": {"subcarriers": 1}}, "bs.subcarriers: unknown key; it belongs in [radio]"),
        ({}, {"frame": {"zzz": 1}}, "frame.zzz: unknown key; the keys here are: grid, period_s"),
        ({}, {"seed": 1, "SEED": 2}, "seed: is given twice"),
        ({}, {"channel": "raleigh"}, "channel.model: unknown model 'raleigh'; did you mean 'ray"),
        ({}, {"channel": {"profile": "eva"}}, "channel.profile: belongs to model 'tdl', not 'ray"),
        ({"awake": "allways"}, {}, "mt.0.awake: cannot be 'allways'; did you mean 'always'?"),
        ({"weight": nan}, {}, "mt.0.weight: must be a finite number, not nan"),
        ({"weight": inf}, {}, "mt.0.weight: must be a finite number, not inf"),
        ({"weight": -1}, {}, "mt.0.weight: must be at least 0, not -1"),
        ({"weight": True}, {}, "mt.0.weight: must be a number, not true"),
        ({"weight": "1"}, {}, "mt.0.weight: must be a number, not '1'"),
        ({"traffic": {"bits": 1.5}}, {}, "mt.0.traffic.bits: must be a whole number, not 1.5"),
        ({"traffic": {"drop_late": 1}}, {}, "mt.0.traffic.drop_late: must be true or false"),
        ({"traffic": "poisson"}, {}, "mt.0.traffic.bits: is missing"),
        ({"traffic": 5}, {}, "mt.0.traffic: must be a table, not 5"),
        ({"traffic": {"drop_late": True}}, {}, "mt.0.traffic.drop_late: needs delay_budget_s"),
        ({"traffic": "full-buffer"}, {}, 'mt.0.traffic: "full-buffer" needs frame.period_s'),
        ({"awake": "control"}, {}, 'mt.0.awake: "control" needs frame.period_s'),
        ({"awake": "drx"}, {"frame": {"period_s": 1}}, "mt.0.drx: is needed"),
        ({"drx": {"on_s": 1}}, {}, "mt.0.drx.on_s: must not exceed cycle_s"),
        ({"distance_m": None}, {}, "mt.0.distance_m: is missing"),
        ({"drop": {"max_m": 5}}, {}, "mt.0.drop.max_m: must exceed min_m"),
        ({"movement": "radial"}, {}, "mt.0.drop: is needed"),
        ({"weight_follows_battery": True}, {}, "mt.0.weight_follows_battery: needs battery_j"),
        ({"energy": STATES | {"control_w": 2}}, {}, "mt.0.energy.control_w: must lie between"),
        (
            {"energy": STATES | {"sleeps": [{"name": "a", "power_w": 0, "transition_s": 1}]}},
            {},
            "mt.0.energy: the first sleep state must have no transition",
        ),
        ({}, {"bs": {"energy": {"sleep_w": 21}}}, "bs.energy.sleep_w: must not exceed static_w"),
        ({}, {"format": 3, "novelty": 1}, "format: 3 is newer than this ofdmsim reads (2)"),
        ({}, {"warmup_frames": 200}, "warmup_frames: must be less than frames (200)"),
        ({}, {"schedulers": []}, "schedulers: must not be empty"),
        ({}, {"frame": {"period_s": 1e-4, "control_symbols": 2}}, "frame.period_s: 0.0001 s is 2"),
        ({}, {"frame": {"max_time_s": 1e-5}}, "frame.max_time_s: 1e-05 s is 0.2 symbols"),
        ({}, {"frame": {"grid": "continuous"}, "link": {"rates": "cqi-table-1"}}, "link.rates: "),
        ({}, {"link": {"rates": "cqi-table-1", "max_bits_per_hz": 0.1}}, "link.max_bits_per_hz: "),
        ({}, {"radio": {"nr": NR, "subcarriers": 4}}, "radio.subcarriers: is set by radio.nr"),
        ({}, {"radio": {"nr": {}}}, "radio.nr: give either bandwidth_hz or resource_blocks"),
        ({}, {"radio": {"nr": {"bandwidth_hz": 20}}}, "radio.nr.bandwidth_hz: 20 Hz is not a"),
        ({}, {"radio": {"nr": NR | {"blocks_per_unit": 52}}}, "radio.nr.blocks_per_unit: is more"),
        ({}, {"radio": {"carrier_hz": 3.5}, "channel": {"path_loss": "tr38901"}}, "radio.carrier"),
        ({}, {"channel": {"model": "fixed", "gain": [[1], [1, 2]]}}, "channel.gain.1: has 2 val"),
        ({}, {"channel": {"model": "fixed", "gain": [[1], [1]]}}, "channel.gain: has 2 rows"),
        ({}, {"channel": {"model": "fixed", "gain": [[1, -90]]}}, "channel.gain.0.1: must be at"),
        ({"count": 10**12}, {}, "mt.0.count: must be at most 4096"),
        ({}, {"frames": 10**400}, "frames: must be at most 1e+09"),
        ({"count": 4096}, {"radio": {"subcarriers": 8192}}, "mt: 4,096 MTs × 8,192 subcarriers"),
        (
            {"traffic": {"model": "poisson", "bits": 1, "mean_gap_s": 1e-9}},
            {"frame": {"period_s": 0.01}},
            "mt.traffic: 10,000,000 packets a frame is past the limit",
        ),
    ],
)
def test_refusals(mt, tables, message):
    given = {"mt": [{"distance_m": 400} | mt], **tables}
    assert refusal(given).startswith(f"scenario: {message}")


def test_the_promised_sizes_are_within_the_limits():
    assert scenario_of({"count": 1000}, radio={"subcarriers": 4096}).mt[0].count == 1000


def test_a_period_of_exactly_control_and_one_symbol_is_enough():
    frame = {"period_s": 0.5e-3, "control_symbols": 13}
    assert scenario_of(radio={"nr": NR}, frame=frame).frame.control_symbols == 13


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "mt: is missing; add an [[mt]] table"),
        ("seed = 1\nframes = = 2", "not valid TOML: Invalid value (at line 2"),
        ("[bs]\nweight = 0,5\n", "in 'weight = 0,5'; write numbers with a decimal point"),
        ("[frame]\ngrid = symbol\n", "text needs quotes"),
        ("[frame]\ngrid = “symbol”\n", "use plain quotes"),
        ('[channel]\nfiles = ["C:\\data.csv"]\n', "write a path with /"),
        ("[[mt]]\nweight_follows_battery = True\n", "in lower case"),
        ("seed = " + "[" * 5000, "not valid TOML"),
        ("seed = " + "9" * 5000, "not valid TOML"),
        ("seed = 2020-01-01", "seed: must be a whole number"),
        ("#" * (limits.MAX_FILE_BYTES + 1), "limit"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_bad_file_is_named(tmp_path, content, message):
    path = tmp_path / "bad.toml"
    path.write_text(content, encoding="utf-8")
    assert refusal(path).startswith(f"{path}: ")
    assert message in refusal(path)


def test_what_is_no_scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.toml").touch()
    assert refusal("papr") == "papr: no such file or built-in scenario; did you mean 'paper'?"
    assert "did you mean 'mine.toml'?" in refusal("mine")
    assert "the built-in scenarios are: paper, " in refusal("zzz.toml")
    assert "folder" in refusal(tmp_path)
    assert "no such file" in refusal("x" * 5000)
    assert "no such file" in refusal("a\0b")
    with pytest.raises(ScenarioError, match="did you mean 'nr-urban'"):
        builtin_text("nr-urbn")


@pytest.mark.slow
def test_loading_imports_nothing_heavy():
    code = "import sys, scenarios; scenarios.load_scenario('nr-urban'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "scenarios" in modules
    assert not {"numba", "pandas", "matplotlib", "scipy"} & set(modules)


def test_the_reference_page_is_current():
    page = Path(__file__).parents[2] / "docs" / "scenario-reference.md"
    advice = "run: python -m scenarios.reference > docs/scenario-reference.md"
    assert page.read_text(encoding="utf-8") == reference_page(), advice
