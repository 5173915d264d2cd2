"""One run of `lookahead`: it watches the cell, shares out each frame, and says who sleeps."""

import math
from collections.abc import Container, Mapping

import numpy as np

from scheduler.cell import Cell
from scheduler.lookahead.backlog import Job, OverloadControl, reachable_deadlines, work_by_deadline
from scheduler.lookahead.calendar import Calendar
from scheduler.lookahead.flows import SHORTEST_SLEEP, Flow, must_confirm
from scheduler.lookahead.frames import Frames
from scheduler.lookahead.nr import NrWakeUps
from scheduler.lookahead.turns import MARGIN, SHORT, Turns
from scheduler.problem import Floats, Problem, equal_power_rates_bps

TOKEN_BITS = 64
"""A grant that only carries a skip, or keeps the inactivity timer running."""


class Controller:
    """`flows` holds the MTs that have a delay budget. The others sleep as the scenario says."""

    def __init__(
        self,
        frames: Frames,
        flows: Mapping[int, Flow],
        wakeups: Calendar | NrWakeUps,
        overload: OverloadControl,
        turns: Turns,
    ) -> None:
        self._frames, self._flows = frames, flows
        self._wakeups, self._overload, self._turns = wakeups, overload, turns
        self._periodic = {m: f for m, f in flows.items() if f.traffic.period_s or f.estimator}
        self._idle = set(flows)  # MTs whose queue was empty when they last listened
        self._has_seen_powers = False
        self._asked: Container[int] = ()  # these two are of the present frame
        self._waits_s: dict[int, float] = {}

    def demand_bits(self, problem: Problem, cell: Cell) -> Floats:
        """What each MT is to get in this frame."""
        mts = problem.demand_bits.nonzero()[0].tolist()
        asked_bits, air_s = (problem.demand_bits * problem.layers).tolist(), 0.0
        self._asked = rates_bps = dict(zip(mts, self._rates_bps(problem, mts), strict=True))
        woken = self._idle.intersection(mts)
        self._idle -= woken
        for mt, rate_bps in rates_bps.items():
            if rate_bps:
                air_s += asked_bits[mt] / rate_bps
            if flow := self._flows.get(mt):
                flow.on_rate(rate_bps, mt in woken)
                # Far behind, no wake-up is planned, and the whole queue would have to be read.
                if flow.estimator and cell.head_delay_s[mt] < 2 * flow.budget_s:
                    flow.on_packets(cell.packets[mt])
                if not rate_bps:
                    self._waits_s[mt] = SHORTEST_SLEEP * flow.budget_s
        all_fit = len(mts) <= (problem.max_grants or math.inf)
        if all_fit and air_s <= SHORT * self._frames.air_s(self._frames.at(cell.now_s)):
            return problem.demand_bits

        jobs = self._jobs(cell, rates_bps)
        if woken:
            self._note_near_misses(jobs, woken)
        self._wakeups.note_backlog(cell.now_s + air_s)
        coming = 0.0
        for mt, flow in self._periodic.items():
            if flow.traffic.period_s and mt not in rates_bps:
                coming += flow.load
        coming += must_confirm(cell.bs)  # failed grants may need all the time that is spare
        turn = self._turns.share(problem, cell.now_s, jobs, coming)
        self._waits_s |= turn.waits_s
        demand_bits = np.zeros(problem.demand_bits.size)
        for mt in mts:
            if mt in turn.given:
                demand_bits[mt] = turn.given[mt][0]
            elif turn.grants_left and (
                mt not in self._flows
                or self._wakeups.needs_grant(mt, cell.now_s, self._waits_s.get(mt, 0))
            ):
                demand_bits[mt] = TOKEN_BITS
                turn.grants_left -= 1
        return np.minimum(demand_bits / problem.layers, problem.demand_bits)

    def wake_times(self, cell: Cell, granted: set[int]) -> dict[int, float]:
        """The answer to `sleep_until`."""
        if not self._has_seen_powers:  # the settings that it asked for may have changed them
            self._has_seen_powers = True
            for mt, flow in self._flows.items():
                flow.mt = cell.mts[mt]
        times = {}
        for mt in cell.listening.nonzero()[0].tolist():
            if mt in self._flows and (time_s := self._wake_s(mt, cell, mt in granted)):
                times[mt] = time_s
        self._asked, self._waits_s = (), {}
        return times

    def _wake_s(self, mt: int, cell: Cell, granted: bool) -> float | None:
        flow = self._flows[mt]
        if cell.queued_bits[mt]:
            if mt in self._idle and not cell.bs.harq_round_trip_s:
                flow.on_grant_delay()
            return self._wakeups.when_waiting(mt, cell.now_s, self._waits_s.get(mt, 0.0), granted)
        if granted and must_confirm(cell.bs):
            return None
        if mt not in self._asked and flow.wants_rate:
            flow.on_rate(float(cell.rate_bps[mt]), True)
        self._idle.add(mt)
        self._overload.note_empty(mt)
        return self._wakeups.when_empty(mt, cell)

    def _rates_bps(self, problem: Problem, mts: list[int]) -> list[float]:
        """Each MT's rate over time with the band to itself, from the gains at hand."""
        rates_bps = equal_power_rates_bps(problem, problem.gain.take(mts, axis=0))
        rates_bps *= problem.layers.take(mts)
        over_time: list[float] = (self._frames.data_share * rates_bps).tolist()
        return over_time

    def _jobs(self, cell: Cell, rates_bps: Mapping[int, float]) -> list[Job]:
        """Every queue, also of MTs that sleep: the BS knows what they will ask for."""
        jobs, now_s, period_s = [], cell.now_s, self._frames.period_s
        for mt, bits in enumerate(cell.queued_bits.tolist()):
            if not bits:
                continue
            flow = self._flows.get(mt)
            rate_bps, ready_s = rates_bps.get(mt, flow.rate_bps if flow else 0.0), 0.0
            if not rate_bps:
                continue
            air_s = bits / rate_bps
            if flow is None:
                jobs.append(Job(mt, bits, air_s, 0.0, []))
                continue
            if mt not in rates_bps:
                if air_s <= SHORT * period_s:
                    continue
                ready_s = max(cell.next_listening_s.item(mt) - now_s, period_s)
            packets = cell.packets[mt]
            deadlines = reachable_deadlines(packets, now_s, flow.budget_s, rate_bps, ready_s)
            jobs.append(Job(mt, bits, air_s, ready_s, deadlines, rate_bps / flow.rate_bps))
        return jobs

    def _note_near_misses(self, jobs: list[Job], woken: set[int]) -> None:
        """An MT that woke with too little time to spare will wake earlier."""
        slack_s = {
            job.mt: math.inf if job.deadlines else -job.air_s for job in jobs if job.mt in woken
        }
        for due_s, work_s, mt in work_by_deadline(jobs):
            if mt in slack_s:
                slack_s[mt] = min(slack_s[mt], due_s - MARGIN * work_s)
        for mt, left_s in slack_s.items():
            if left_s < 0:
                self._flows[mt].on_near_miss(-left_s)
