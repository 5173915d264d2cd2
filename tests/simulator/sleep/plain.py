"""Sleep as the standard tells it, one frame of 1 ms at a time, with timers that count down."""

from fractions import Fraction
from math import ceil


def heard(drx, tdd, frames, granted, waiting, told):
    """For each frame: "pdcch" if the MT listens, "signal" for a wake-up signal alone, or None.

    `drx` counts in frames, and is None for an MT that is always on. `granted` and `waiting` are
    sets of frames, and `told` gives the frame in which each sleep command ends. `tdd` has a
    "U" also for each frame outside the active periods of cell DTX.
    """
    drx = drx or {"cycle": 1, "on": 1, "inactivity": 0, "offset": 0}
    cycle, short, lead = Fraction(drx["cycle"]), drx.get("short"), drx.get("lead")
    starts = {ceil(k * cycle) + drx["offset"] for k in range(-2, int(frames / cycle) + 2)}
    occasions = {}
    for start in starts if lead is not None else ():
        at = next(at for at in range(start - lead, -999, -1) if tdd[at % len(tdd)] != "U")
        occasions[at] = start
    on = inactivity = short_left = asleep_until = skip_until = 0
    woken, log = set(), []
    for frame in range(-int(cycle) - 1, frames):
        can_hear = frame >= asleep_until and tdd[frame % len(tdd)] != "U"
        if frame in occasions and (inactivity or (can_hear and frame in waiting)):
            woken.add(occasions[frame])
        if frame in starts and (lead is None or frame in woken):
            on = drx["on"]
        if short_left and (frame - drx["offset"]) % short == 0:
            on = drx["on"]
        kind = "pdcch" if on or inactivity else "signal" if frame in occasions else None
        if kind != "pdcch":
            skip_until = 0
        can_hear = can_hear and frame >= skip_until
        log += [kind if can_hear else None] * (frame >= 0)

        expired = inactivity == 1
        on, inactivity, short_left = (max(timer - 1, 0) for timer in (on, inactivity, short_left))
        if frame in granted:
            inactivity, expired = drx["inactivity"], not drx["inactivity"]
        if frame in told:
            asleep_until = told[frame]
        elif frame in granted and frame + 0.5 not in waiting:
            if drx.get("command"):
                on, inactivity, expired = 0, 0, True
            if drx.get("skip"):
                skip_until = frame + 1 + drx["skip"]
        if expired and short:
            short_left = short * drx["short_cycles"]
    return log


def energy_mj(model, work, end_ms):
    """`work` is (start, length, watts) in order, the last after the end. The rest is asleep."""
    total, now = 0, 0
    for start, length, watts in work:
        gap = start - now
        fits = (s for s in model["sleeps"] if gap > 1e3 * s.get("transition_s", 0) + 1e-9)
        best = min(
            fits, key=lambda s: s["power_w"] * gap + 1e3 * s.get("transition_j", 0), default=None
        )
        if best and now < end_ms:
            total += best["power_w"] * (min(start, end_ms) - now) + 1e3 * best.get(
                "transition_j", 0
            )
        total, now = total + watts * length * (start < end_ms), start + length
    return total
