"""The process of the BS: it keeps the frames, and skips those with nothing to send."""

import math
from collections.abc import Callable
from heapq import heappop, heappush

import simpy
from simpy.events import ProcessGenerator

from energy_models.meter import Meter
from scenarios.world import World
from simulator.clock import DECIDE, Alarm, to_seconds, to_ticks
from simulator.mobile import Mobile, silent_radio
from simulator.planner import Plan, Planner
from simulator.queues import Intake
from simulator.radio import Radio
from simulator.recorder import Recorder
from simulator.windows import Windows

_ROUNDING = 1e-9


class Station:
    """The BS. Its work in a frame depends only on the MTs that are due in it."""

    def __init__(
        self,
        env: simpy.Environment,
        world: World,
        mts: list[Mobile],
        planner: Planner,
        recorder: Recorder,
        on_frame: Callable[[int], None],
    ) -> None:
        self._env, self._world, self._mts = env, world, mts
        self._planner, self._recorder, self._on_frame = planner, recorder, on_frame
        self._period = to_ticks(world.period_s) if world.period_s else None
        self._control = to_ticks(world.control_s)
        self.meter = Meter(world.bs_power, recorder.logged)
        # It may sleep for as long as it could reach nobody.
        self._windows = Windows(mt.habit.cycle for mt in mts)
        self._radio = (
            silent_radio(self.meter, self._windows, self._period)
            if self._period
            else Radio(self.meter, None)
        )
        self._deep_sleepers = [
            mt for mt in mts if self._period is None and len(mt.terminal.power.sleeps) > 1
        ]
        self._due: list[tuple[int, int]] = []  # a heap of (tick, MT)
        self._now = 0
        self._intake = Intake()
        if self._period is None:
            for mt in mts:
                mt.queue.intake = self._intake

    def run(self) -> ProcessGenerator:
        world, recorder = self._world, self._recorder
        for mt in self._mts:
            self._expect(mt, 0)
        frame = 0
        while frame < world.frames:
            start = self._now
            if frame and frame == world.warmup_frames:
                self._end_warmup(frame)
            self._on_frame(frame)
            if self._period is None:
                self._intake.start(frame)
                self._planner.note_start(start)
                recorder.note_start(frame, start)
            ready = self._ready(frame)
            plan = self._planner.plan(frame, start, ready) if ready else None
            if plan:
                yield from self._send(frame, plan)
                count = 1
            else:
                count, end = self._idle_stretch(frame, stalled=bool(ready))
                yield self._wait(end)
                recorder.add_idle(frame, count, start, end)
            for mt in ready:
                self._expect(mt, self._now)
            frame += count
        self._settle(frame)

    def _ready(self, frame: int) -> list[Mobile]:
        """The MTs that have data and can be reached, in order."""
        now, due, numbers = self._now, self._due, []
        while due and due[0][0] <= now:
            numbers.append(heappop(due)[1])
        ready = []
        for number in sorted(numbers):
            if (mt := self._mts[number]).has_data(frame, now):
                ready.append(mt)
            else:
                self._expect(mt, now + 1)
        return ready

    def _expect(self, mt: Mobile, earliest: int) -> None:
        if (tick := mt.due(earliest)) is not None:
            heappush(self._due, (tick, mt.number))

    def _send(self, frame: int, plan: Plan) -> ProcessGenerator:
        start, radio = self._now, self._radio
        radio.be_ready(start)
        for mt in plan.mts:
            mt.open_frame(start)
        bursts = self._call_mts(plan)
        if self._control and any(mt.control for mt in plan.mts):
            yield self._wait(start + self._control)
            radio.work(self._now)
        awake = 0
        for on, off in bursts:
            if on > self._now:
                yield self._wait(on)
                radio.pause(on)
            yield self._wait(off)
            radio.work(off)
            awake += off - on
        self.meter.radiated_j += plan.reception.radiated_j

        if self._period:
            if self._now < start + self._period:
                yield self._wait(start + self._period)
        elif not awake:
            yield self._wait(max(self._now, self._idle_stretch(frame, stalled=True)[1]))
        for mt in plan.mts:
            mt.close_frame(frame, self._now, awake > 0)
            if mt.windows.open_until > self._windows.open_until:
                self._windows.open_until = mt.windows.open_until
        for mt in self._deep_sleepers:
            mt.sit_out(start, self._now)
        self._recorder.add_busy(frame, start, self._now, start + self._control, awake, plan)

    def _call_mts(self, plan: Plan) -> list[tuple[int, int]]:
        """Tell the MTs their on-periods, in ticks. Returns the union of them all."""
        now, period, spans = self._now, self._period, []
        data_start = now + self._control
        rows = zip(plan.schedule.on_periods.tolist(), plan.reception.bits.tolist(), strict=True)
        for (number, start_s, end_s), (decoded, sent) in rows:
            on = data_start + to_ticks(start_s)
            off = max(data_start + to_ticks(end_s), on + 1)
            # Float seconds may miss the frame's end by a rounding error.
            if period and off - now > period * (1 - _ROUNDING):
                on, off = min(on, now + period - 1), now + period
            self._mts[number].add_on_period(now, on, off, decoded, sent)
            spans.append((on, off))
        return _union(spans)

    def _idle_stretch(self, frame: int, *, stalled: bool) -> tuple[int, int]:
        """How many frames pass with nothing sent, and the tick at which they end.

        Without a period, a wait is one frame. `stalled`: there is data, but no link for it.
        """
        world, now = self._world, self._now
        left = (world.warmup_frames if frame < world.warmup_frames else world.frames) - frame
        if self._period:
            count = min(left, self._due[0][0] // self._period - frame) if self._due else left
            return count, now + count * self._period
        ends = [tick for tick, _ in self._due[:1]]
        if stalled:
            ends.append(self._next_try())
        if not ends:
            return left, now
        step = to_ticks(world.band.symbol_s) if world.on_grid else 1
        return 1, now + -((now - min(ends)) // step) * step

    def _next_try(self) -> int:
        """When a channel that carried nothing is tried again."""
        world = self._world
        if sample_s := world.channel.sample_period_s:
            return to_ticks((math.floor(to_seconds(self._now) / sample_s + 1e-6) + 1) * sample_s)
        return self._now + to_ticks(world.max_time_s or world.band.symbol_s)

    def _wait(self, until: int) -> Alarm:
        delay, self._now = until - self._now, until
        return Alarm(self._env).set(delay, DECIDE)

    def _settle(self, frame: int) -> None:
        self._radio.rest(self._now)
        for mt in self._mts:
            mt.settle(frame, self._now)

    def _end_warmup(self, frame: int) -> None:
        self._settle(frame)
        self.meter.reset()
        for mt in self._mts:
            mt.reset()
        self._recorder.reset()


def _union(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for on, off in sorted(spans):
        if not merged or on > merged[-1][1] + 1:
            merged.append((on, off))
        elif off > merged[-1][1]:
            merged[-1] = merged[-1][0], off
    return merged
