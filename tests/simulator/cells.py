"""A cell whose figures can be worked out by hand, and what holds for every run."""

import numpy as np
import pytest

from examples.take_turns import TakeTurns
from scenarios import load_scenario
from simulator import run
from simulator.measure.tables import BS
from simulator.policy import Policy
from simulator.simulation import simulate

# Waking from `deep` takes 5 ms and 1 mJ.
HANDSET = {
    "model": "states",
    "active_w": 2,
    "control_w": 1,
    "sleeps": [
        {"name": "idle", "power_w": 0.5},
        {"name": "deep", "power_w": 0.1, "transition_s": 0.005, "transition_j": 0.001},
    ],
}
STATION = {key: value for key, value in HANDSET.items() if key != "control_w"}
SILENT = {"model": "per-frame", "bits": 0}


def cell(*mts, gain=((3,),), bs=None, **tables):
    """One subcarrier of 1 kHz, with 1 W of power and of noise: gain 3 carries 2 bits in 1 ms."""
    return load_scenario(
        {
            "radio": {"subcarrier_hz": 1000, "noise_dbm_per_hz": 0},
            "channel": {"model": "fixed", "gain": [list(row) for row in gain]},
            "bs": {"avg_power_w": 1, "weight": 0.1, "energy": {"static_w": 10}} | (bs or {}),
            "mt": list(mts),
            **tables,
        }
    )


def every(period_s, bits, offset_s=0.0, **queue):
    return {"model": "periodic", "period_s": period_s, "bits": bits, "offset_s": offset_s, **queue}


def run_of(scenario, scheduler=None, hold=0.0, awake=None, **options):
    """Wholly recorded and checked. By default MTs take turns at full power."""
    policy = scheduler if isinstance(scheduler, str) else None
    policy = policy or Policy(scheduler or TakeTurns(share=1), hold, awake)
    outcome = simulate(scenario, policy, **{"record": range(scenario.frames)} | options)
    assert_books_balance(outcome)
    return outcome


def log_ms(run, radio):
    rows = run.states[run.states.radio == radio]
    return [
        (state, round(start_s * 1e3, 9), round(end_s * 1e3, 9))
        for state, start_s, end_s in zip(rows.state, rows.start_s, rows.end_s, strict=True)
    ]


def energy_mj(run, radio):
    rows = run.energy[run.energy.radio == radio]
    return dict(zip(rows.state, rows.energy_j * 1e3, strict=True))


def assert_books_balance(run):
    summary, mts, frames = run.summary, run.mts, run.frames
    by_radio = run.energy.groupby("radio")[["time_s", "energy_j"]].sum()
    by_radio = by_radio.reindex([BS, *mts.mt], fill_value=0.0)
    by_radio.loc[BS, "time_s"] /= len(run.cells)
    np.testing.assert_allclose(by_radio.time_s, summary["duration_s"], rtol=1e-12)
    totals_j = [summary["bs_energy_j"], *summary["mt_energy_j"]]
    np.testing.assert_allclose(by_radio.energy_j, totals_j, rtol=1e-12)
    assert (mts.offered_bits == mts.delivered_bits + mts.dropped_bits + mts.queued_bits).all()
    assert frames.delivered_bits.sum() == sum(summary["delivered_bits"])
    assert frames.duration_s.sum() / len(run.cells) == pytest.approx(
        summary["duration_s"], rel=1e-12
    )
    for _, rows in frames.groupby("cell"):
        assert (rows.frame + rows["count"]).tolist()[:-1] == rows.frame.tolist()[1:]
    assert run.delays.packets.sum() == summary["delivered_packets"]


def nr_cell(*mts, frames, bs=None, frame=None, radio=None, **tables):
    """Slots of 1 ms on 5 MHz, with MTs in TR 38.840's units at 100 MHz and a rate of 4 bit/s/Hz.

    A symbol carries 1,200 bits.
    """
    energy = {"model": "tr38840", "bandwidth_hz": 100e6, "unit_w": 1}
    nr = radio or {"numerology": 0, "bandwidth_hz": 5e6}
    return load_scenario(
        {
            "frames": frames,
            "frame": {"period_s": 1e-3 / 2 ** nr["numerology"]} | (frame or {}),
            "radio": {"nr": nr | {"blocks_per_unit": nr.get("blocks_per_unit", 25)}},
            "link": {"max_bits_per_hz": 4},
            "channel": {"model": "fixed", "gain": [[1e-10]]},
            "bs": bs or {},
            "mt": [
                {"energy": energy, "awake": "drx" if "drx" in mt else "always"} | mt for mt in mts
            ],
            **tables,
        }
    )


def recorded(scenario, scheduler="round-robin", **options):
    """A whole run, through the public call."""
    return run(scenario, scheduler, record=range(scenario.frames), progress=False, **options)


def awake_ms(result, mt=0):
    """The stretches in which an MT listens or receives."""
    spans = []
    for state, start, end in log_ms(result, mt):
        if state in ("control", "active"):
            spans.append((spans.pop()[0] if spans and spans[-1][1] == start else start, end))
    return spans
