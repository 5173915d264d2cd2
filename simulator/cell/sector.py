"""One sector: the SimPy process of its BS, with its MTs, its link and its scheduler."""

from collections.abc import Callable, Generator, Sequence
from heapq import heappop, heappush
from operator import attrgetter
from typing import Any, NamedTuple, cast

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from energy_models.meter import TICKS_PER_S, Interval, Meter
from scenarios.world import World
from scheduler import Cell, SchedulingError
from simulator.cell.adaptation import Adaptation, Chooser
from simulator.cell.clock import make_clock
from simulator.cell.commands import Command, Commands
from simulator.cell.harq_mobile import HarqMobile
from simulator.cell.mobile import Mobile
from simulator.cell.scheduling import Planner, naming_frame
from simulator.cell.view import Views
from simulator.descriptions import ask_sleep_settings
from simulator.link.csi import Csi
from simulator.link.harq import HarqLink
from simulator.link.ideal import IdealLink
from simulator.link.problems import Problems
from simulator.link.protocol import Interference, Link, Reception, Transmission
from simulator.link.transmitter import Transmitter
from simulator.policy import Policy, optional_method, setting_chooser
from simulator.sleep.bs_radio import CommonSignals, OnDemandRadio, bs_radio
from simulator.sleep.choice import choose_sleep
from simulator.ticks import NEVER, RECEIVE, Alarm, to_seconds, to_ticks

Commander = Callable[[Cell], object]
"""A scheduler's `sleep_until`. To answer from outside the simulation, it returns a SimPy event
whose value will be the answer."""

_ROUNDING = 1e-9
_NUMBER = attrgetter("number")


class FrameRecord(NamedTuple):
    """All that is kept of one frame, or of a stretch of idle ones. Times are ticks."""

    frame: int
    frames: int
    start: int
    end: int
    commands: Sequence[Command] = ()
    sent: Transmission | None = None
    reception: Reception | None = None
    data_ticks: int = 0  # for which some MT was on for data
    demand_bits: int = 0
    delivered_bits: int = 0


class Sector:
    """A frame's work depends only on the MTs that are due in it, and idle frames are skipped.

    Args:
        record: The frames whose states and packets its meters and queues log.
        bound: Whether to find the lower bound of each frame.
        interference: From the other sectors, if it has any.

    Attributes:
        on_frame: Gets the record of each frame as it ends.
    """

    def __init__(
        self,
        env: simpy.Environment,
        world: World,
        policy: Policy,
        record: range = range(0),
        bound: bool = False,
        interference: Interference | None = None,
    ) -> None:
        self._env, self.world, self._planner = env, world, Planner(policy.scheduler, bound)
        logged, mobile = Interval(), HarqMobile if world.harq else Mobile
        settings = ask_sleep_settings(world, policy.scheduler) if world.mts else {}
        choose = setting_chooser(policy, world.antennas is not None)
        sleeps = choose_sleep(world, policy, settings, bool(choose) and policy.adapt != "threshold")
        self.mts = mts = [
            mobile(env, at, world, sleep, logged, record) for at, sleep in enumerate(sleeps)
        ]
        self._clock = clock = make_clock(world, mts, record, logged)
        self._control, self._shares_air = to_ticks(world.control_s), interference is not None
        self.signals = None
        if world.common_signals and world.slot_s:
            self.signals = CommonSignals(world.common_signals, to_ticks(world.slot_s))
        if mts:  # a cell of a network may have none, and then never schedules
            self._set_up_link(policy, interference)
            if choose:
                self.adapt_by(choose)
        else:
            self.views = Views(world, mts, lambda *_: np.zeros(0))
        self.meter = Meter(world.bs_power, logged)
        radios = [(mt.reachable, mt.radio) for mt in mts]
        self._radio = bs_radio(world, self.meter, clock.step, radios, self.signals)
        self._on_demand = self._radio if isinstance(self._radio, OnDemandRadio) else None
        self.commands = Commands(world, mts, clock.step)
        self._has_parts = any(mt.parts for mt in mts)
        self._has_nr_commands = any(mt.when_emptied for mt in mts)
        self.commander: Commander | None = optional_method(policy.scheduler, "sleep_until")
        self.on_frame: Callable[[FrameRecord], None] = lambda record: None
        self.frame = self.now = self._settled = 0
        self._due: list[tuple[int, int]] = []  # a heap of (tick, MT)
        self._due_now: list[Mobile] = []  # in a busy cell most are, and they skip the heap

    def _set_up_link(self, policy: Policy, interference: Interference | None) -> None:
        world, mts = self.world, self.mts
        csi = Csi(world, self._clock.start_of, interference)
        self._transmitter = transmitter = Transmitter(world)
        signal_ticks = self.signals.band_ticks if self.signals else None
        problems = Problems(world, mts, csi, transmitter, signal_ticks)
        self._link: Link = IdealLink(problems, csi, transmitter)
        if world.harq:
            receivers = cast(list[HarqMobile], mts)
            self._link = HarqLink(world, receivers, problems, csi, transmitter, interference)
        pays_toll = policy.toll and policy.adapt != "threshold"
        self._adaptation_inputs = transmitter, problems, csi, interference if pays_toll else None
        self._adaptation: Adaptation | None = None
        self.views = Views(world, mts, problems.rates_bps)

    def adapt_by(self, choose: Chooser) -> Adaptation:
        """Let `choose` pick the BS's units and power in each frame with data."""
        self._adaptation = Adaptation(self.world, choose, *self._adaptation_inputs)
        return self._adaptation

    def start(self) -> None:
        """Add its processes to the environment."""
        for process in (*(mt.run() for mt in self.mts), self._run()):
            self._env.process(process).callbacks.append(self._raise_failure)

    def settle(self) -> None:
        """Bring all meters and queues up to the present frame's start, so they can be read."""
        self._radio.rest(self.now)
        if self.signals:
            band_s = to_seconds(1) * self.signals.band_ticks(self._settled, self.now)
            power_w = self.world.signals_power_w
            self.meter.radiate(power_w * band_s, power_w * self.signals.widest_share)
        self._settled = self.now
        for mt in self.mts:
            mt.settle(self.frame, self.now)

    def _run(self) -> ProcessGenerator:
        world, env, clock = self.world, self._env, self._clock
        self._note_due(self.mts, 0)
        while (frame := self.frame) < world.frames:
            if frame == world.warmup_frames and frame:
                self._end_warmup()
            clock.open(frame, start := self.now)
            reached, listening, with_data, commands = self._open_frame(start)

            sent = self._send(frame, start, with_data, listening) if with_data else None
            bursts = self._grant(sent) if sent else ()
            if self.commander and listening:
                requests = yield from self._ask(listening)
                commands += self.commands.decide(frame, start, listening, requests)
            elif self._has_nr_commands:
                commands += self.commands.decide(frame, start, with_data, None)

            if sent or commands or not all(mt.demand_bits for mt in with_data):
                self._radio.be_ready(start)
                if sent and self._shares_air:
                    yield Alarm(env).set(0, RECEIVE)
                reception = self._link.receive(sent) if sent else None
                end = self._transmit(reached, with_data, commands, sent, reception, bursts)
                self.now = end
                yield env.timeout(end - start)
                record = self._close_frame(start, with_data, commands, sent, reception, bursts)
            else:
                count, self.now = self._idle_stretch(reached)
                yield env.timeout(self.now - start)
                record = FrameRecord(frame, count, start, self.now)
            self.on_frame(record)
            self.frame += record.frames
            self._note_due(reached, self.now)
        self.settle()

    def _note_due(self, mts: Sequence[Mobile], earliest: int) -> None:
        """Note when each is next due: with data, or under a commander whenever it listens."""
        for mt in mts:
            tick = mt.next_listening(earliest) if self.commander else mt.next_service(earliest)
            if tick == self.now:
                self._due_now.append(mt)
            elif tick is not None:
                heappush(self._due, (tick, mt.number))
            if self._on_demand:
                served = mt.next_service(earliest) if self.commander else tick
                self._on_demand.note_data(
                    mt.number, mt.data_since(), NEVER if served is None else served
                )

    def _open_frame(
        self, now: int
    ) -> tuple[list[Mobile], list[Mobile], list[Mobile], list[Command]]:
        """Turn to the MTs that are due, in order.

        Returns those that the BS can reach, those of them that listen, those of these that have
        data, and the wake-up signals for others that have data.
        """
        due, self._due_now, heap = self._due_now, [], self._due
        if heap and heap[0][0] <= now:
            while heap and heap[0][0] <= now:
                due.append(self.mts[heappop(heap)[1]])
            due.sort(key=_NUMBER)
        frame, pattern = now // self._clock.step, self.world.grant_pattern
        reached, listening, with_data, signals = [], [], [], []
        bs_is_asleep = self._on_demand and self._on_demand.is_asleep(now)
        for mt in due:
            mt.take_arrivals(now)
            has_data = mt.has_data
            if mt.meter.empty_at is not None or not (has_data or self.commander):
                self._note_due([mt], now + 1)
                continue
            reached.append(mt)
            if bs_is_asleep:
                continue
            if mt.awaits_wake_up(frame):
                mt.last_report(frame)
                if has_data and mt.listening.mode.next_frame(frame) == frame:
                    self._radio.be_ready(now)
                    mt.take_wake_up_signal(now)
                    signals.append(Command(mt, "wake-up"))
                is_cell_off = pattern[frame % len(pattern)] == "-"
                if not mt.listening.listens(frame) or (is_cell_off and not mt.awaits_repeat):
                    continue
            mt.open_frame(now, has_data)
            listening.append(mt)
            if has_data:
                with_data.append(mt)
        return reached, listening, with_data, signals

    def _send(
        self, frame: int, now: int, with_data: list[Mobile], listening: list[Mobile]
    ) -> Transmission | None:
        """Pose the frame's problem, have it scheduled and checked, and put that on the air."""
        # Only under a commander does the BS turn to all that listen.
        plan, cell = None, self.views.open(frame, now, listening if self.commander else None)
        try:
            if self._adaptation and self.world.tdd[frame % len(self.world.tdd)] != "U":
                self._adaptation.adapt(frame, now, with_data, cell)
            if self._has_parts:
                with_data = self._choose_parts(frame, now, with_data)
            if problem := self._link.pose(frame, now, with_data):
                plan = self._planner.plan(problem, cell)
        except (SchedulingError, ValueError) as error:
            raise naming_frame(error, frame) from error.__cause__
        del cell  # or it would count as kept by the scheduler
        self.views.close()
        return self._link.send(plan)

    def _choose_parts(self, frame: int, now: int, with_data: list[Mobile]) -> list[Mobile]:
        """Switch bandwidth parts by the default rule, where `choose_setting` has named none.

        Returns the MTs that do not switch, and so can get data in this frame.
        """
        staying = []
        for mt in with_data:
            parts = mt.parts
            if parts and mt.demand_bits and parts.may_choose(frame) and parts.can_widen:
                [rate_bps] = self.views.rates(frame, now, [mt.number]).tolist()
                parts.request(frame, parts.quickest_hz(mt.sendable_bits, rate_bps))
            if parts and parts.switches_in(frame):
                mt.demand_bits = 0
            else:
                staying.append(mt)
        return staying

    def _grant(self, sent: Transmission) -> Sequence[tuple[int, int]]:
        """Tell the MTs their on-periods, in ticks. Returns the union of them all."""
        now, longest, spans = self.now, self._clock.longest, []
        data_start, nearly_all = now + self._control, longest * (1 - _ROUNDING)
        bits = sent.bits.tolist()
        for row, (number, start_s, end_s) in enumerate(sent.schedule.on_periods.tolist()):
            on = data_start + round(start_s * TICKS_PER_S)
            off = data_start + round(end_s * TICKS_PER_S)
            off = off if off > on else on + 1
            # Float seconds may miss the frame's end by a rounding error.
            if off - now > nearly_all:
                off = now + int(longest)
                on = on if on < off else off - 1
            self.mts[number].add_on_period(on, off, bits[row], row)
            spans.append((on, off))
        return _union(spans) if len(spans) > 1 else spans

    def _ask(self, listening: list[Mobile]) -> Generator[simpy.Event, Any, object]:
        assert self.commander is not None
        try:
            requests = self.commander(self.views.open(self.frame, self.now, listening))
        except (SchedulingError, ValueError) as error:
            raise naming_frame(error, self.frame) from error.__cause__
        if isinstance(requests, simpy.Event):
            requests = yield requests
        self.views.close()
        return requests

    def _transmit(
        self,
        reached: list[Mobile],
        with_data: list[Mobile],
        commands: list[Command],
        sent: Transmission | None,
        reception: Reception | None,
        bursts: Sequence[tuple[int, int]],
    ) -> int:
        """Meter the BS through a frame with control or data, and start the MTs that it serves.

        Returns the tick at which the frame ends.
        """
        start, radio, sends_control = self.now, self._radio, bool(commands)
        last, served = start, []
        for mt in with_data:
            sends_control |= mt.control > 0
            if reception and mt.on_periods:
                mt.receive(reception.bits)
                served.append(mt)
        level = self._transmitter.level
        if muted := sent and level is not self.world.bs_power and not self._has_signals(start):
            self.meter.set_level(level)
        if self._control and sends_control:
            radio.work(last := start + self._control)
        for on, off in bursts:
            if on > last:
                radio.pause(on)
            radio.work(last := off)
        if sent:
            self.meter.radiate(sent.radiated_j, sent.peak_w)
        if muted:
            self.meter.set_level(self.world.bs_power)
        if not (bursts or commands):
            last = max(last, self._idle_stretch(reached)[1])
        return self._clock.end_of_busy(start, last, served)

    def _has_signals(self, start: int) -> bool:
        """Whether the frame has common signals, for which all the scenario's units draw."""
        signals = self.signals
        return signals is not None and signals.next_symbol(start)[0] < start + self._clock.step

    def _close_frame(
        self,
        start: int,
        with_data: list[Mobile],
        commands: list[Command],
        sent: Transmission | None,
        reception: Reception | None,
        bursts: Sequence[tuple[int, int]],
    ) -> FrameRecord:
        """Move the MTs' timers on, and carry out the commands."""
        end, data_ticks, demand_bits, delivered_bits = self.now, 0, 0, 0
        self._clock.close(start, end)
        for on, off in bursts:
            data_ticks += off - on
        for mt in with_data:
            mt.close_frame(data_ticks > 0)
        for number in sent.mts if sent else ():
            demand_bits += self.mts[number].demand_bits
            delivered_bits += self.mts[number].received_bits
        if commands:
            self.commands.carry_out(commands, start, end)
        if self._on_demand:
            for mt in (mt for mt, kind, _ in commands if kind == "sleep"):
                self._on_demand.note_booking(mt.number, mt.next_listening(end) or NEVER)
        return FrameRecord(
            self.frame,
            1,
            start,
            end,
            commands,
            sent,
            reception,
            data_ticks,
            demand_bits,
            delivered_bits,
        )

    def _idle_stretch(self, reached: list[Mobile]) -> tuple[int, int]:
        world, frame = self.world, self.frame
        most = (world.warmup_frames if frame < world.warmup_frames else world.frames) - frame
        due = self._due[0][0] if self._due else None
        return self._clock.idle_stretch(self.now, most, due, reached)

    def _raise_failure(self, process: simpy.Event) -> None:
        """SimPy itself would raise a copy, without the error's attributes."""
        if isinstance(error := process.value, BaseException):
            if self.world.cell and isinstance(error, SchedulingError | ValueError):
                error.args = (f"cell {self.world.cell.number}, {error}",)
            raise error

    def _end_warmup(self) -> None:
        self.settle()
        self.meter.reset()
        self.commands.reset()
        for mt in self.mts:
            mt.reset()


def _union(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for on, off in sorted(spans):
        if not merged or on > merged[-1][1] + 1:
            merged.append((on, off))
        elif off > merged[-1][1]:
            merged[-1] = merged[-1][0], off
    return merged
