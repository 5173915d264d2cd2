"""The process of the BS: in each frame it plans, commands and sends, and it skips idle ones."""

from collections.abc import Callable, Generator, Sequence
from heapq import heappop, heappush
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from energy_models.meter import Meter
from scenarios.world import World
from scheduler import Cell, SchedulingError
from simulator.cell import air
from simulator.cell.clock import make_clock
from simulator.cell.commands import Command, Commands
from simulator.cell.mobile import Mobile
from simulator.cell.planner import Planner, naming_frame
from simulator.link.harq import HarqLink
from simulator.measure.recorder import Recorder
from simulator.policy import optional_method
from simulator.sleep.bs_radio import BsRadio, CommonSignals
from simulator.ticks import DECIDE, Alarm, to_seconds, to_ticks

Commander = Callable[[Cell], object]
"""A scheduler's `sleep_until`. To answer from outside the simulation, it returns a SimPy event
whose value will be the answer."""

_ROUNDING = 1e-9


class Station:
    """The BS. Its work in a frame depends only on the MTs that are due in it."""

    def __init__(
        self,
        env: simpy.Environment,
        world: World,
        mts: list[Mobile],
        recorder: Recorder,
        scheduler: Any,
        bound: bool,
    ) -> None:
        self._env, self._world, self._mts, self._recorder = env, world, mts, recorder
        self._clock = clock = make_clock(world, mts, recorder.record, recorder.logged)
        self._control = to_ticks(world.control_s)
        self.signals = None
        if world.common_signals and world.slot_s:
            self.signals = CommonSignals(world.common_signals, to_ticks(world.slot_s))
        self._planner = Planner(world, mts, scheduler, clock, self.signals, bound)
        self._link = HarqLink(world, mts, self._planner) if world.harq else air.Ideal(self._planner)
        self.views = self._planner.views
        self.meter = Meter(world.bs_power, recorder.logged)
        radios = [(mt.reachable, mt.radio) for mt in mts]
        self._radio = BsRadio(self.meter, clock.step, radios, self.signals)
        self.commands = Commands(world, mts, clock.step)
        self.commander: Commander | None = optional_method(scheduler, "sleep_until")
        self.on_frame: Callable[[int], None] = lambda frame: None
        self.frame = self.now = self._settled = 0
        self._due: list[tuple[int, int]] = []  # a heap of (tick, MT)
        self._due_now: list[int] = []  # in a busy cell most are, and they skip the heap

    def run(self) -> ProcessGenerator:
        world = self._world
        self._expect(self._mts, 0)
        while (frame := self.frame) < world.frames:
            if frame and frame == world.warmup_frames:
                self._end_warmup()
            self.on_frame(frame)
            self._clock.open(frame, self.now)
            reached = self._reach()
            listening, commands = self._wake(reached)
            with_data = [mt for mt in listening if mt.has_data]

            all_listening = listening if self.commander else None
            sent = self._link.send(frame, self.now, with_data, all_listening)
            bursts = self._grant(sent) if sent else []
            wishes = (yield from self._ask(listening)) if self.commander and listening else None
            commands += self.commands.decide(frame, self.now, listening, wishes)

            if sent or commands or any(not mt.demand_bits for mt in with_data):
                yield from self._transmit(reached, with_data, commands, sent, bursts)
            else:
                yield from self._idle(reached)
            self._expect(reached, self.now)
        self.settle()

    def settle(self) -> None:
        """Bring all meters and queues up to the present frame's start. It changes no figure."""
        self._radio.rest(self.now)
        if self.signals:
            band_s = to_seconds(1) * self.signals.band_ticks(self._settled, self.now)
            self.meter.radiated_j += self._world.avg_power_w * band_s
        self._settled = self.now
        for mt in self._mts:
            mt.settle(self.frame, self.now)

    def _expect(self, mts: Sequence[Mobile], earliest: int) -> None:
        """Note when each is next due: with data, or under a commander whenever it listens."""
        for mt in mts:
            tick = mt.next_listening(earliest) if self.commander else mt.next_service(earliest)
            if tick == self.now:
                self._due_now.append(mt.number)
            elif tick is not None:
                heappush(self._due, (tick, mt.number))

    def _reach(self) -> list[Mobile]:
        """The MTs that are due in this frame, in order, with their queues up to date."""
        now, due = self.now, self._due
        numbers, self._due_now = self._due_now, []
        while due and due[0][0] <= now:
            numbers.append(heappop(due)[1])
        reached = []
        for number in sorted(numbers):
            (mt := self._mts[number]).take_arrivals(now)
            if mt.meter.empty_at is None and (self.commander or mt.has_data):
                reached.append(mt)
            else:
                self._expect([mt], now + 1)
        return reached

    def _wake(self, reached: list[Mobile]) -> tuple[list[Mobile], list[Command]]:
        """Those that listen in this frame, and the wake-up signals for others that have data."""
        now, listening, signals = self.now, [], []
        frame = now // self._clock.step
        if self._planner.reports:
            self._planner.reports.catch_up(frame, reached)
        for mt in reached:
            mode = mt.listening.mode
            if mode.active_until(frame) == frame:  # it awaits a wake-up signal, or only a repeat
                if mt.has_data and mode.next_frame(frame) == frame:
                    self._radio.be_ready(now)
                    mt.radio.rest(now)
                    mode.on_wake_up_signal(frame)
                    signals.append(Command(mt, "wake-up"))
                if not mt.listening.listens(frame):
                    continue
            mt.open_frame(now)
            listening.append(mt)
        return listening, signals

    def _grant(self, sent: air.Transmission) -> list[tuple[int, int]]:
        """Tell the MTs their on-periods, in ticks. Returns the union of them all."""
        now, longest, spans = self.now, self._clock.longest, []
        data_start, nearly_all = now + self._control, longest * (1 - _ROUNDING)
        rows = zip(sent.plan.schedule.on_periods.tolist(), sent.bits.tolist(), strict=True)
        for row, ((number, start_s, end_s), bits) in enumerate(rows):
            on, off = data_start + to_ticks(start_s), data_start + to_ticks(end_s)
            off = off if off > on else on + 1
            # Float seconds may miss the frame's end by a rounding error.
            if off - now > nearly_all:
                off = now + int(longest)
                on = on if on < off else off - 1
            self._mts[number].add_on_period(on, off, bits, row)
            spans.append((on, off))
        return _union(spans)

    def _ask(self, listening: list[Mobile]) -> Generator[simpy.Event, Any, object]:
        assert self.commander is not None
        try:
            wishes = self.commander(self.views.open(self.frame, self.now, listening))
        except (SchedulingError, ValueError) as error:
            raise naming_frame(error, self.frame) from error.__cause__
        if isinstance(wishes, simpy.Event):
            wishes = yield wishes
        self.views.close()
        return wishes

    def _transmit(
        self,
        reached: list[Mobile],
        with_data: list[Mobile],
        commands: list[Command],
        sent: air.Transmission | None,
        bursts: list[tuple[int, int]],
    ) -> ProcessGenerator:
        """A frame with control symbols or data: the radios work, and then the timers move."""
        start, radio = self.now, self._radio
        radio.be_ready(start)
        reception, last = None, start
        if sent:
            reception = self._link.receive(sent)
            self.meter.radiated_j += sent.radiated_j
            decoded_bits = reception.bits.tolist()
            for mt in sent.plan.mts:
                if mt.on_periods:
                    mt.receive(decoded_bits)
                    if (charged_to := mt.on_periods[-1].charged_to) > last:
                        last = charged_to
        if self._control and (commands or any(mt.control for mt in with_data)):
            yield self._wait(start + self._control)
            radio.work(self.now)
        for on, off in bursts:
            if on > self.now:
                yield self._wait(on)
                radio.pause(on)
            yield self._wait(off)
            radio.work(off)

        if not (bursts or commands):
            last = self._idle_stretch(reached)[1]
        end = self._clock.end_of_busy(start, max(last, self.now))
        if end > self.now:
            yield self._wait(end)
        self._clock.close(start, end)
        for mt in with_data:
            mt.close_frame(bool(bursts))
        if commands:
            self.commands.carry_out(commands, start, end)
            self._recorder.add_commands(self.frame, start, commands)
        if sent and reception:
            awake = sum(off - on for on, off in bursts)
            self._recorder.add_busy(self.frame, start, end, awake, sent, reception)
        else:
            self._recorder.add_idle(self.frame, 1, start, end)
        self.frame += 1

    def _idle(self, reached: list[Mobile]) -> ProcessGenerator:
        start = self.now
        count, end = self._idle_stretch(reached)
        yield self._wait(end)
        self._recorder.add_idle(self.frame, count, start, end)
        self.frame += count

    def _idle_stretch(self, reached: list[Mobile]) -> tuple[int, int]:
        world, frame = self._world, self.frame
        most = (world.warmup_frames if frame < world.warmup_frames else world.frames) - frame
        due = self._due[0][0] if self._due else None
        return self._clock.idle_stretch(self.now, most, due, reached)

    def _wait(self, until: int) -> Alarm:
        delay, self.now = until - self.now, until
        return Alarm(self._env).set(delay, DECIDE)

    def _end_warmup(self) -> None:
        self.settle()
        self.meter.reset()
        self.commands.reset()
        self._recorder.reset()
        for mt in self._mts:
            mt.reset()


def _union(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for on, off in sorted(spans):
        if not merged or on > merged[-1][1] + 1:
            merged.append((on, off))
        elif off > merged[-1][1]:
            merged[-1] = merged[-1][0], off
    return merged
