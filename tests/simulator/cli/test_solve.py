import json
import re
from pathlib import Path

import numpy as np
import pytest

from tests.simulator.studies.made_up import ofdmsim, strict_json

REFERENCE = json.loads((Path(__file__).parents[2] / "data/reference_frames.json").read_text())
PROBLEM = REFERENCE[1]["problem"]
CLEAN = json.dumps(PROBLEM, indent=1)


@pytest.fixture
def solve(tmp_path):
    def solve(content, spec="ofdma", flags=("--json",)):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        (path := tmp_path / "frame.json").write_bytes(
            text.encode() if isinstance(text, str) else text
        )
        return ofdmsim("solve", path, "-s", spec, *flags)

    return solve


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["d-tdma", "ofdma", "free-switching"])
def test_every_reference_problem(solve, spec):
    for case in REFERENCE:
        done, expected_j = solve(case["problem"], spec), case["objective_j"].get(spec, ...)
        if expected_j is None:
            assert (done.exit_code, done.stdout) == (3, "")
        elif expected_j is not ...:
            answer = strict_json(done.stdout)
            assert answer["objective_j"] == pytest.approx(expected_j, rel=1e-5)
            assert ("lower_bound_j" in answer) == (spec == "free-switching")


def test_the_grants_carry_the_demand(solve):
    answer, bits = strict_json(solve(PROBLEM).stdout), np.zeros(4)
    for grant in answer["grants"]:
        gain = PROBLEM["gain"][grant["mt"]][grant["subcarrier"]]
        snr = grant["power_w"] * gain / (10**-20.4 * 20e3)
        bits[grant["mt"]] += (grant["end_s"] - grant["start_s"]) * 20e3 * np.log2(1 + snr)
    assert bits == pytest.approx(PROBLEM["demand_bits"])
    assert answer["duration_s"] == pytest.approx(max(grant["end_s"] for grant in answer["grants"]))
    assert "17,500" in solve(PROBLEM, flags=()).stdout


def test_the_shortest_time_that_is_named_does_do(solve):
    done = solve(PROBLEM | {"max_time_s": 1e-3})
    assert done.exit_code == 3
    shortest_s = float(re.search(r"would do is (\S+) s", done.stderr)[1])
    assert solve(PROBLEM | {"max_time_s": shortest_s}).exit_code == 0
    assert solve(PROBLEM | {"max_time_s": shortest_s * 0.999}).exit_code == 3


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(" ", "\xa0"),
        CLEAN.replace("bs_weight", " BS_Weight").replace("gain", "Gain"),
        REFERENCE[1],
        PROBLEM | {"max_time_s": None, "mt_weights": 1},
        {key: value for key, value in PROBLEM.items() if key not in ("snr_gap_db", "mt_weights")},
    ],
    ids=range(7),
)
def test_a_problem_as_people_save_it(solve, content):
    assert strict_json(solve(content).stdout) == strict_json(solve(CLEAN).stdout)


def test_one_mt_as_matlab_writes_it(solve):
    one = PROBLEM | {"gain": PROBLEM["gain"][:1], "demand_bits": [900], "mt_weights": [1]}
    flat = one | {"gain": one["gain"][0], "demand_bits": 900, "mt_weights": 1}
    assert strict_json(solve(flat).stdout) == strict_json(solve(one).stdout)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PROBLEM | {"max_time": 1}, "'max_time': unknown key; did you mean 'max_time_s'"),
        (PROBLEM | {"gain": None}, "gain: is missing"),
        (PROBLEM | {"gain": [[1e-12, True]] * 4}, "gain[0][1]: must be a number, not true"),
        (PROBLEM | {"gain": [[1e-12, None]] * 4}, "gain[0][1]: must be a number, not null"),
        (PROBLEM | {"gain": [[-120]] * 4}, "gain is linear, not in dB"),
        (PROBLEM | {"gain": [[1], [1, 2], [1], [1]]}, "gain must have rows of equal length"),
        (PROBLEM | {"gain": [1e-12] * 4}, "gain must be a table"),
        (PROBLEM | {"gain": [[1e-12] * 20_000] * 4}, "past the limit"),
        (PROBLEM | {"demand_bits": [1, 2]}, "demand_bits must hold one value for each of 4"),
        (PROBLEM | {"avg_power_w": "30"}, "avg_power_w: must be a number, not '30'"),
        (PROBLEM | {"avg_power_w": float("nan")}, "avg_power_w must lie between"),
        (PROBLEM | {"avg_power_w": 10**400}, "avg_power_w must lie between"),
        (PROBLEM | {"noise_dbm_per_hz": 174}, "noise_dbm_per_hz: must lie between"),
        (PROBLEM | {"snr_gap_db": [1]}, "snr_gap_db: must lie between"),
        (PROBLEM | {"bs_weight": 0, "mt_weights": 0}, "unbounded"),
        (CLEAN[:-1] + ', "Gain": 1}', "gain: is given twice"),
        (CLEAN[:-9], "not valid JSON: the file ends too soon"),
        (CLEAN[:-1] + ",}", "no comma after a last entry"),
        ("// frame 3\n" + CLEAN, "no comments, at line 1, column 1: '// frame 3'"),
        ("[" * 100_000, "nested too deeply"),
        (REFERENCE, "holds a list; it must hold one problem"),
        (b"\x93NUMPY\x01\x00", "binary"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_problem_is_refused_by_file_key_and_cause(solve, content, message):
    done = solve(content)
    assert (done.exit_code, done.stdout) == (2, "")
    assert "frame.json: " in done.stderr
    assert message in done.stderr
