"""Seeded random scenarios, each with a scheduler, that between them use every setting."""

from random import Random
from typing import Any

import numpy as np

from scheduler import Cell, Problem, Schedule, create
from simulator.policy import Policy

Table = dict[str, Any]

SLOT_S = 1e-3
SCHEDULERS = (
    *("proportional-fair", "round-robin", "max-rate", "d-tdma", "d-tdma:budget=frame", "ofdma"),
    *("ts-ofdma", "staggered", "free-switching", "earliest-deadline", "m-lwdf"),
)


class Napper:
    """Sends each MT with an empty queue to sleep for a random time, and now and then any other."""

    def __init__(self, seed: int, inner: str) -> None:
        self._random, self._inner = Random(seed), create(inner)

    def schedule(self, problem: Problem) -> Schedule:
        return self._inner.schedule(problem)

    def sleep_until(self, cell: Cell) -> dict[int, float]:
        return {
            mt: cell.now_s + self._random.uniform(0, 40 * SLOT_S)
            for mt in np.flatnonzero(cell.listening).tolist()
            if not cell.queued_bits[mt] or self._random.random() < 0.1
        }


class _Draws(Random):
    def some(self, chance: float, **keys: Any) -> Table:
        """Each of the keys with this chance."""
        return {key: value for key, value in keys.items() if self.random() < chance}

    def of(self, *choices: Any) -> Any:
        return self.choice(choices)

    def scale(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self.random())


def random_cell(seed: int) -> tuple[Table, str | Policy]:
    """A scenario as `load_scenario` takes it, and a scheduler for it."""
    draw = _Draws(seed)
    is_nr, period_s = draw.random() < 0.7, draw.of(None, SLOT_S, SLOT_S, SLOT_S, 2.5e-3, 4e-3)
    frame: Table = {"period_s": period_s} if period_s else draw.some(0.6, max_time_s=2 * SLOT_S)
    frame |= draw.some(0.3, grid="continuous", control_symbols=draw.of(0, 1, 3))
    link = draw.some(0.5, max_bits_per_hz=draw.of(2, 7.4))
    link |= draw.some(0.25, csi_delay_frames=3, margin_db=draw.of(1, 4))
    if "grid" not in frame:
        link |= draw.some(0.2, rates="cqi-table-2")
    bs = {
        "avg_power_w": 20,
        "weight": draw.of(0, 1e-4, 1e-3, 1e-3, 0.1),
        "energy": _bs_energy(draw),
    }
    bs |= draw.some(0.4, max_power_w=draw.of(20, 20, 30), budget="slot")
    if not (bs["weight"] or period_s or "max_time_s" in frame):
        bs["weight"] = 1e-4  # or else time may cost nothing, which schedulers refuse
    radio: Table = {"noise_figure_db": draw.uniform(5, 30)}
    if is_nr:
        radio["nr"] = {"numerology": 0, "resource_blocks": 24, "blocks_per_unit": draw.of(4, 24)}
        if period_s == SLOT_S:
            frame |= draw.some(0.4, tdd=draw.of("DDDSU", "DSUU", "UD"))
        if period_s and frame.get("tdd") in (None, "DDDSU"):
            signals = {"period_s": draw.of(0.005, 0.02)} | draw.some(0.3, ssbs=3, sib1_blocks=4)
            bs |= draw.some(0.5, common_signals=signals)
    else:
        radio |= {"subcarriers": draw.of(1, 4), "subcarrier_hz": 1e6, "symbol_s": 1e-4}

    if period_s:
        link |= draw.some(0.2, csi_after_sleep=draw.of("last", "mean"))
    if period_s and period_s != 2.5e-3 and "grid" not in frame:
        link |= draw.some(0.4, harq=_harq(draw))

    frames = draw.of(5, 40, 150, 300)
    mts = [_mt(draw, frame) for _ in range(draw.randint(1, 3))]
    tables = {"seed": seed, "frames": frames, "frame": frame, "radio": radio, "link": link}
    tables |= draw.some(0.4, warmup_frames=draw.randrange(frames))
    channel = {"model": draw.of("rayleigh", "tdl"), "path_loss": {"model": "tr38901"}}
    tables |= draw.some(0.15, neighbours={"load": draw.of(0.3, 1), "burst_s": 0.005})
    tables |= {"channel": channel, "bs": bs, "mt": mts}
    scheduler = _scheduler(draw, tables)
    _add_power_saving(draw, tables)
    if period_s and draw.random() < 0.25:
        bs["antennas"] = draw.some(0.4, active_units=draw.of(16, 32), precoding_loss_db=2)
        if isinstance(scheduler, str) and (rule := draw.of(None, "threshold", "priced")):
            scheduler += f"{',' if ':' in scheduler else ':'}adapt={rule}"
    if period_s:
        link |= draw.some(0.2, max_grants=draw.of(1, 2))
    if "harq" in link:
        link["harq"] |= draw.some(0.5, dmrs_symbols=1)
    bs |= draw.some(0.15, power_offset_db=-6)
    return tables, scheduler


def _add_power_saving(draw: _Draws, tables: Table) -> None:
    """The BS's rules of sleep, and what the MTs pay beside receiving."""
    bs, period_s = tables["bs"], tables["frame"].get("period_s")
    bs["sleep"] = draw.of("reachable", "hindsight", *["on-demand"] * bool(period_s))
    if bs["sleep"] == "on-demand":
        bs |= draw.some(0.3, sleep_after_s=draw.of(0, 5e-3))
    if period_s:
        cycle, on = draw.of((5, 4), (10, 4), (20, 5), (40, 12))
        dtx = {"cycle_s": cycle * period_s, "on_s": on * period_s}
        if draw.random() < 0.3:
            bs["dtx"] = dtx | draw.some(0.5, offset_s=3 * period_s)
    for mt in tables["mt"]:
        if mt["energy"]["model"] == "tr38840":
            mt["energy"] |= draw.some(0.6, sync=True, feedback=True)
            if period_s and "nr" in tables["radio"] and draw.random() < 0.6:
                narrow = tables["radio"]["nr"]["blocks_per_unit"] == 4
                mt["bandwidth_parts_hz"] = draw.of([0.8e6, 4.32e6], [1.5e6, 3e6, 0.8e6], [1.5e6])
                mt |= {} if narrow else {"bandwidth_parts_hz": [4.32e6]}
                mt |= draw.some(0.5, bandwidth_timer_s=1e-3, bandwidth_switch_s=draw.of(1e-3, 8e-3))
        if "dtx" in bs and "drx" in mt:  # or it might never be reached
            mt["drx"].setdefault("offset_s", "random")


def _scheduler(draw: _Draws, tables: Table) -> str | Policy:
    name, kind = draw.choice(SCHEDULERS), draw.random()
    if kind < 0.25:
        return Policy(Napper(tables["seed"], name))
    has_budget = any("delay_budget_s" in mt["traffic"] for mt in tables["mt"])
    if has_budget and "period_s" in tables["frame"]:
        if kind < 0.45:
            return f"{name}{',' if ':' in name else ':'}hold={draw.of(0.3, 0.9)}"
        if kind < 0.75:
            options = draw.some(0.3, inner="proportional-fair", patience=0.5)
            if "nr" in tables["radio"]:
                options |= draw.some(0.4, commands="nr")
            written = ",".join(f"{option}={value}" for option, value in options.items())
            return f"lookahead:{written}".rstrip(":")
    return name


def _harq(draw: _Draws) -> Table:
    return draw.some(
        0.3,
        mcs_table=draw.of(1, 3),
        target_error_share=0.5,
        max_repeats=draw.of(0, 1),
        soft_combining=False,
        processes=2,
        feedback_slots=draw.of(0, 6),
        retransmission_slots=1,
    )


def _states(draw: _Draws, unit_w: float) -> Table:
    """A power model whose sleeps are in no order."""
    sleeps = [
        {
            "name": f"sleep {number}",
            "power_w": unit_w * draw.uniform(0, 0.4),
            "transition_s": draw.of(0, 0.3, 2, 6) * SLOT_S,
            "transition_j": unit_w * SLOT_S * draw.of(0, 0.05, 1),
        }
        for number in range(draw.randint(0, 3))
    ]
    first = {"name": "idle", "power_w": 0.3 * unit_w}
    return {"model": "states", "active_w": unit_w, "sleeps": [first, *sleeps]}


def _bs_energy(draw: _Draws) -> Table:
    tr38864 = {"model": "tr38864", "reference_set": 2}
    return draw.of({"model": "constant"}, {"model": "earth"}, tr38864, tr38864, _states(draw, 100))


def _mt(draw: _Draws, frame: Table) -> Table:
    has_period = "period_s" in frame
    energy = draw.of(
        {"model": "on-off"},
        {"model": "tr38840"},
        _states(draw, 0.3) | {"control_w": draw.of(0.14, 0.2, 0.3)},
    )
    if has_period and energy["model"] != "on-off":
        energy["charge"] = draw.of("slot", "symbol")
    awake = draw.of("grants", "always", *("control", "drx", "drx", "drx") * has_period)
    mt = {"count": draw.of(1, 1, 3), "distance_m": draw.uniform(35, 300), "awake": awake}
    mt |= {"energy": energy, "speed_mps": draw.of(0.8, 30), "traffic": _traffic(draw, frame)}
    mt |= draw.some(0.15, weight=draw.of(0, 5), battery_j=draw.scale(1e-4, 3e-2))
    return mt | ({"drx": _drx(draw, frame, energy)} if awake == "drx" else {})


def _drx(draw: _Draws, frame: Table, energy: Table) -> Table:
    cycle_s = draw.of(0.02, 0.04, 0.05 / 3)
    on_s = 4e-3 if "tdd" in frame else draw.of(1e-3, 4e-3)  # it must hold a downlink slot
    drx = {"cycle_s": cycle_s, "on_s": on_s, "inactivity_s": draw.of(0, 2e-3, 0.02)}
    wake_ups = [True, *[{"model": "low-power", "power_w": 1e-3}] * (energy["model"] != "on-off")]
    return drx | draw.some(
        0.25,
        offset_s=draw.of("random", "traffic"),
        short_cycle_s=cycle_s / 2,
        command=True,
        skip_s=[2e-3, 0.01],
        wake_up=draw.choice(wake_ups),
        cross_slot=True,
    )


def _traffic(draw: _Draws, frame: Table) -> Table:
    is_limited = "period_s" in frame or "max_time_s" in frame
    if is_limited and draw.random() < 0.1:
        return {"model": "full-buffer"}
    gap_s = draw.scale(2e-3, 0.1)
    # With no time limit, a load that the cell cannot carry makes frames grow without end.
    bits = 1 + int(gap_s * draw.scale(100, 3e6 if is_limited else 2e4))
    traffic = draw.of(
        {"model": "poisson", "bits": bits, "mean_gap_s": gap_s},
        {"model": "periodic", "bits": bits, "period_s": gap_s},
        {"model": "periodic", "bits": bits, "period_s": 0.02, "offset_s": 0},
        {"model": "per-frame", "bits": 1 + bits // 20},
    )
    traffic |= draw.some(0.2, buffer_bits=3 * bits)
    if draw.random() < 0.8:
        traffic |= {"delay_budget_s": draw.scale(1e-3, 0.1)} | draw.some(0.3, drop_late=True)
    return traffic
