"""`commands=nr`: DRX settings from TS 38.331's lists, the DRX Command, and PDCCH skipping."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from scheduler.cell import BsDescription, Cell
from scheduler.lookahead.flows import Flow, assuming_rate, must_confirm
from scheduler.lookahead.frames import Frames

CYCLES_MS = (
    *(10, 20, 32, 40, 60, 64, 70, 80, 128, 160),
    *(256, 320, 512, 640, 1024, 1280, 2048, 2560, 5120, 10240),
)
NON_INTEGER_CYCLES_MS = (25 / 3, 100 / 9, 50 / 3, 100 / 3)
TIMERS_MS = (1, 2, 3, 4, 5, 6, 8, 10, 20, 30, 40, 50, 60, 80, 100, 200, 300, 500)
"""Those that both the on-duration and the inactivity timer can take."""
SKIPS_MS = (*range(1, 21), 30, 40, 50, 60, 80, 100)

ASSUMED_BITS_PER_HZ = 3.0
"""The settings are chosen before any channel is known."""
SKIP_SHARES = (1 / 50, 1 / 15, 1 / 5)
"""The three skip lengths lie near these shares of the delay budget."""


class NrWakeUps:
    """MTs wake by DRX. The methods are those of `Calendar`."""

    def __init__(
        self, bs: BsDescription, frames: Frames, flows: Mapping[int, Flow], low_power: bool
    ) -> None:
        if bs.slot_s is None:
            raise ValueError("lookahead: commands=nr needs an NR carrier (radio.nr)")
        self._bs, self._frames, self._flows, self._low_power = bs, frames, flows, low_power
        # Under HARQ, repeats may fill the first frames of an on-duration.
        self._least_on_s = frames.uplink_s + frames.period_s * (3 if bs.harq_round_trip_s else 1)
        lengths_s = self._whole_frames(SKIPS_MS)
        self._skips_s = {
            mt: {_longest(lengths_s, share * flow.budget_s) for share in SKIP_SHARES}
            if lengths_s
            else set()
            for mt, flow in flows.items()
        }
        self._inactivity_s = {
            mt: self._timer(max(skips_s, default=0) + 2 * (frames.period_s + frames.uplink_s))
            for mt, skips_s in self._skips_s.items()
        }
        self._timer_ends_s = dict.fromkeys(flows, 0.0)

    def settings(self) -> dict[int, dict[str, Any]]:
        rate_bps = ASSUMED_BITS_PER_HZ * self._bs.bandwidth_hz * self._frames.data_share
        with assuming_rate(self._flows.values(), rate_bps):
            return {mt: self._settings(mt, flow) for mt, flow in self._flows.items()}

    def _settings(self, mt: int, flow: Flow) -> dict[str, Any]:
        drx, confirms = self._periodic(flow) or self._sporadic(mt, flow), must_confirm(self._bs)
        if confirms:  # a DRX Command would strand the bits of a grant that failed
            self._skips_s[mt], self._inactivity_s[mt] = (
                set(),
                self._timer(3 * self._frames.period_s),
            )
        off = {"short_cycle_s": None, "skip_s": (), "wake_up": None}
        return {
            "drx": off | drx | {"inactivity_s": self._inactivity_s[mt], "command": not confirms}
        }

    def note_backlog(self, until_s: float) -> None:
        pass

    def needs_grant(self, mt: int, now_s: float, wait_s: float) -> bool:
        """A skip rides on a grant, and only grants keep the inactivity timer running."""
        soon_s = now_s + 1.5 * self._frames.period_s + self._frames.uplink_s
        return self._timer_ends_s[mt] < soon_s or self._skip_s(mt, wait_s) is not None

    def when_empty(self, mt: int, cell: Cell) -> float | None:
        self._timer_ends_s[mt] = 0.0
        return None

    def when_waiting(self, mt: int, now_s: float, wait_s: float, granted: bool) -> float | None:
        if not granted:
            return None
        end_s = now_s + self._frames.period_s
        self._timer_ends_s[mt] = end_s + self._inactivity_s[mt]
        return skip_s + end_s if (skip_s := self._skip_s(mt, wait_s)) else None

    def _skip_s(self, mt: int, wait_s: float) -> float | None:
        fitting = (
            skip_s for skip_s in self._skips_s[mt] if skip_s + self._frames.period_s <= wait_s
        )
        return max(fitting, default=None)

    def _periodic(self, flow: Flow) -> dict[str, Any] | None:
        """A cycle of whole periods, whose on-duration ends after the last packet's jitter."""
        frames, traffic = self._frames, flow.traffic
        if not traffic.period_s or traffic.phase_s is None:
            return None
        cycles_s = [
            ms / 1e3
            for ms in self._fitting_dtx((*CYCLES_MS, *NON_INTEGER_CYCLES_MS))
            if ms / 1e3 < 1.001 * flow.usual_sleep_s() and _is_multiple(ms / 1e3, traffic.period_s)
        ]
        if not cycles_s:
            return None
        cycle_s = max(cycles_s)
        # On-durations start up to this long after their place in a cycle of uneven length.
        uneven_s = 0.0 if _is_multiple(cycle_s, frames.period_s) else max(frames.period_s, 1e-3)
        all_in_s = traffic.phase_s + cycle_s - traffic.period_s + traffic.jitter_s
        latest_s = traffic.phase_s - traffic.jitter_s + flow.longest_sleep_s - uneven_s
        start_s = frames.first_from(all_in_s) * frames.period_s
        if (signal_s := self._bs.signal_period_s) and _is_multiple(cycle_s, signal_s):
            with_signal_s = math.ceil(start_s / signal_s - 1e-9) * signal_s
            start_s = with_signal_s if with_signal_s <= latest_s else start_s
        start_s = min(start_s, frames.at(latest_s) * frames.period_s)
        on_s = self._timer(max(all_in_s - start_s, 0) + self._least_on_s)
        return self._cycle(cycle_s, on_s, start_s)

    def _sporadic(self, mt: int, flow: Flow) -> dict[str, Any]:
        frames, power, drx = self._frames, flow.mt.power, {}
        sleep_s = flow.longest_sleep_s
        sleep = power.cheapest_sleep(sleep_s)
        empty_j = (1 - flow.chance_of_data(sleep_s)) * (
            sleep.transition_j + flow.wake_up_j(sleep_s, 0.0)
        )
        lead_s = frames.first_from(sleep.transition_s / 2) * frames.period_s
        if (
            self._low_power
            and 3 * lead_s < sleep_s
            and empty_j > (power.wake_up_receiver_w or math.inf) * sleep_s
        ):
            drx, sleep_s = {"wake_up": {"model": "low-power", "lead_s": lead_s}}, sleep_s - lead_s
        cycle_s = _longest(
            self._whole_frames(self._fitting_dtx(CYCLES_MS)) or [CYCLES_MS[-1] / 1e3], sleep_s
        )
        on_s = self._timer(max(cycle_s - sleep_s, 0) + self._least_on_s)
        # MTs take turns at the bursts of common signals, for which the BS wakes anyway.
        return drx | self._cycle(cycle_s, on_s, mt * (self._bs.signal_period_s or frames.period_s))

    def _cycle(self, cycle_s: float, on_s: float, start_s: float) -> dict[str, Any]:
        period_s = self._frames.period_s
        offset_s = self._frames.at((start_s + 1e-9 * period_s) % cycle_s) * period_s
        return {"cycle_s": cycle_s, "on_s": min(on_s, cycle_s), "offset_s": offset_s}

    def _timer(self, least_s: float) -> float:
        timers_s = self._whole_frames(TIMERS_MS) or [ms / 1e3 for ms in TIMERS_MS]
        return next(
            (timer_s for timer_s in timers_s if timer_s >= least_s * (1 - 1e-9)), timers_s[-1]
        )

    def _fitting_dtx(self, cycles_ms: Sequence[float]) -> Sequence[float]:
        """In NR, one of a DRX cycle and the cell's DTX cycle is a multiple of the other."""
        if (dtx_s := self._bs.dtx_cycle_s) is None:
            return cycles_ms
        fitting = [ms for ms in cycles_ms if _is_multiple(*sorted((ms / 1e3, dtx_s), reverse=True))]
        return fitting or cycles_ms

    def _whole_frames(self, lengths_ms: Iterable[float]) -> list[float]:
        return [ms / 1e3 for ms in lengths_ms if _is_multiple(ms / 1e3, self._frames.period_s)]


def _longest(ascending: list[float], most: float) -> float:
    """The longest length up to `most`, or the shortest if all are longer."""
    return max((each for each in ascending if each <= most * (1 + 1e-9)), default=ascending[0])


def _is_multiple(length_s: float, unit_s: float) -> bool:
    return math.isclose(length_s / unit_s, round(length_s / unit_s), rel_tol=1e-7)
