import json
from pathlib import Path

import pytest

from scheduler import Problem

FRAMES = Path(__file__).parents[2] / "data" / "reference_frames.json"


@pytest.fixture(scope="session")
def reference():
    """By name, each reference problem and the optima that CVXPY found for it."""
    cases = {}
    for case in json.loads(FRAMES.read_text()):
        fields = dict(case["problem"])
        noise_w_per_hz = 10 ** (fields.pop("noise_dbm_per_hz") / 10 - 3)
        snr_gap = 10 ** (fields.pop("snr_gap_db") / 10)
        cases[case["name"]] = (
            Problem(**fields, noise_w_per_hz=noise_w_per_hz, snr_gap=snr_gap),
            case,
        )
    return cases


@pytest.fixture
def example(reference):
    """A frame of Section VII."""
    return reference["paper-50db-bs-weight-0.1"][0]
