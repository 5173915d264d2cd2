"""The fast sleep model, which meters idle time in bulk, against the plain one, on random cells."""

from fractions import Fraction

import numpy as np
import pytest

from scheduler import create
from simulator import run
from tests.simulator.cells import HANDSET, STATION, cell
from tests.simulator.sleep.plain import energy_mj, heard

FRAMES, SYMBOL_MS = 600, 1 / 14
PHONE = HANDSET | {"charge": "slot"}
RADIO = {"subcarrier_hz": 14e3, "noise_dbm_per_hz": -20}


class Whimsical:
    """Sends MTs to sleep at random, and notes who listened."""

    def __init__(self, seed):
        self.schedule = create("round-robin").schedule
        self.rng, self.told, self.listened = np.random.default_rng(seed), {}, {}

    def sleep_until(self, cell):
        frame = round(cell.now_s * 1e3)
        self.listened[frame] = cell.listening.tolist()
        chosen = [mt for mt in np.flatnonzero(cell.listening) if self.rng.random() < 0.15]
        wishes = {mt: cell.now_s + self.rng.uniform(0.001, 0.04) for mt in chosen}
        self.told[frame] = {mt: int(np.ceil(time_s * 1e3)) for mt, time_s in wishes.items()}
        return wishes


def random_drx(rng):
    short = int(rng.choice([4, 5, 8]))
    drx = {"cycle": short * int(rng.integers(2, 6)), "on": int(rng.integers(3, 6))}
    drx |= {"inactivity": int(rng.choice([0, 1, 3, 12, 50])), "offset": int(rng.integers(8))}
    kind = rng.integers(4)
    if kind == 0:
        drx |= {"short": short, "short_cycles": int(rng.integers(1, 5))}
    if kind == 1:
        drx["cycle"] = Fraction(int(rng.choice([25, 50, 100])), 3)
    if kind == 2 and drx["cycle"] > 8:
        drx["lead"] = int(rng.integers(1, 3))
    return drx | {"command": bool(rng.random() < 0.3), "skip": int(rng.choice([0, 0, 3, 20]))}


def settings_of(drx):
    keys = {f"{key}_s": float(drx[key]) / 1e3 for key in ("cycle", "on", "inactivity", "offset")}
    keys |= {"command": drx["command"], "skip_s": [drx["skip"] / 1e3] * bool(drx["skip"])}
    if "short" in drx:
        keys |= {"short_cycle_s": drx["short"] / 1e3, "short_cycles": drx["short_cycles"]}
    return keys | ({"wake_up": {"lead_s": drx["lead"] / 1e3}} if "lead" in drx else {})


def waiting_frames(packets):
    """Frames that start with data; and, plus a half, those whose grants leave some of it."""
    first = np.ceil(packets.arrival_s * 1e3).astype(int)
    last = np.ceil(packets.end_s.fillna(FRAMES / 1e3) * 1e3 - 1e-6).astype(int) - 1
    last += packets.end_s.isna()
    return {at / 2 for a, b in zip(first, last, strict=True) for at in range(2 * a, 2 * b + 1)}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:neither of drx.cycle_s")
@pytest.mark.parametrize("seed", range(40))
def test_the_meters_agree_with_the_plain_model(seed):
    rng = np.random.default_rng(seed)
    tdd = str(rng.choice(["D", "D", "DDDSU", "DSUU"]))
    timers = [random_drx(rng) if rng.random() < 0.9 else None for _ in range(rng.integers(1, 4))]
    gap_s = float(rng.choice([0.02, 0.3]))
    mts = [
        {"traffic": {"model": "poisson", "bits": 40, "mean_gap_s": gap_s}, "energy": PHONE}
        | ({"awake": "drx", "drx": settings_of(drx)} if drx else {"awake": "always"})
        for drx in timers
    ]
    frame = {"period_s": 0.001, "control_symbols": 2, "tdd": tdd}
    bs = {"energy": STATION, "sleep": "hindsight" if seed % 3 == 2 else "reachable"}
    if seed % 5 == 0:
        bs["dtx"] = {"cycle_s": 0.02, "on_s": 0.016, "offset_s": 0.001}
        tdd = "".join(tdd[at % len(tdd)] if 1 <= at < 17 else "U" for at in range(20))
    scenario = cell(
        *mts,
        gain=[[0.5]],
        radio=RADIO,
        bs=bs,
        frame=frame,
        frames=FRAMES,
        seed=seed,
    )

    def scheduler():
        return Whimsical(seed) if seed % 2 else "round-robin"

    used = scheduler()
    result = run(scenario, used, record=range(FRAMES), progress=False)
    grants, packets, told = result.grants, result.packets, getattr(used, "told", {})
    logs = []
    for mt, drx in enumerate(timers):
        granted, waiting = (
            set(grants.frame[grants.mt == mt]),
            waiting_frames(packets[packets.mt == mt]),
        )
        own = {frame: wishes[mt] for frame, wishes in told.items() if mt in wishes}
        logs.append(log := heard(drx, tdd, FRAMES + 200, granted, waiting, own))
        assert {log[frame] for frame in granted} <= {"pdcch"}
        work = [(at, 1, 2 if at in granted else 1) for at, kind in enumerate(log) if kind]
        assert result.mts.energy_j[mt] * 1e3 == pytest.approx(energy_mj(PHONE, work, FRAMES))
    if seed % 2:
        by_frame = ([log[at] == "pdcch" for log in logs] for at in range(FRAMES))
        assert used.listened == {at: who for at, who in enumerate(by_frame) if any(who)}

    busy_ms = dict.fromkeys(
        [*result.commands.frame, *result.frames.query("mts > 0").frame], 2 * SYMBOL_MS
    )
    busy_ms |= {at: end_s * 1e3 - at for at, end_s in grants.groupby("frame").end_s.max().items()}
    reached = (at for at, kinds in enumerate(zip(*logs, strict=True)) if any(kinds))
    if bs["sleep"] == "hindsight":
        reached = iter([*sorted(busy_ms), FRAMES])
    work = [(at, busy_ms.get(at, 0), STATION["active_w"]) for at in reached]
    [summary] = result.runs.itertuples()
    expected_mj = energy_mj(STATION, work, FRAMES)
    assert (summary.bs_energy_j - summary.radiated_j) * 1e3 == pytest.approx(expected_mj)

    in_bulk = run(scenario, scheduler(), record=range(0), progress=False)
    assert in_bulk.energy.equals(result.energy)
