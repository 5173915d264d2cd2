"""The SimPy process of one MT, and what the BS keeps for it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import simpy
from simpy.events import ProcessGenerator

from energy_models.battery import Battery
from energy_models.meter import CONTROL, Interval, Meter
from scenarios.world import Terminal, World
from scheduler.kernels.rules import SLOT_EDGE
from scheduler.problem import TOLERANCE
from simulator.cell.queues import Queue
from simulator.cell.reports import ReportTimes
from simulator.sleep.bandwidth_parts import BandwidthParts
from simulator.sleep.choice import Sleep, mt_radio
from simulator.sleep.listening import Listening, ListeningReasons, SwitchingListening
from simulator.sleep.modes import Service, SleepMode
from simulator.sleep.radio import FeedbackRadio
from simulator.ticks import FINISH, NEVER, Alarm, Tdd, to_ticks

STEEPEST_WEIGHT = 1000
"""How far a draining battery can raise its MT's weight."""
_WHOLE = 1 - 1.01 * TOLERANCE  # of a demand


class OnPeriod(NamedTuple):
    start: int
    end: int
    sent_bits: float
    rows: slice  # of the schedule's on-periods
    charged_from: int  # these two are the ends of the time that it is paid for
    charged_to: int


class Mobile:
    """An MT's radio, with the queue that the BS keeps for it.

    The process runs at the end of each on-period. Everything before that follows from what the MT
    knew when it last ran, so its radio meters that afterwards.
    """

    # Past 30 attributes, CPython looks each one up more slowly unless it has a slot.
    __slots__ = (
        *("number", "terminal", "listening", "when_emptied", "awake", "reachable", "reports"),
        *("queue", "meter", "radio", "control", "failed_bits", "frames_asked", "frames_served"),
        *("first_tries", "first_try_errors", "on_periods", "demand_bits"),
        *("received_bits", "_env", "_call", "_step", "_longest_frame", "_slot", "_frame_start"),
        *("_waiting_bits", "_frames_offered", "_decoded_bits", "_sent_bits", "_part_bit"),
        *("_battery_lasts_until", "_data_start", "full_buffer", "gain_offset", "_has_timers"),
        *("parts", "reasons"),
    )

    def __init__(
        self,
        env: simpy.Environment,
        number: int,
        world: World,
        sleep: Sleep,
        logged: Interval,
        recorded: range,
    ) -> None:
        self.number = number
        self.terminal: Terminal = world.mts[number]
        self.listening, self.when_emptied = sleep.listening, sleep.when_emptied
        self.awake = sleep.awake
        self.reachable: Listening = sleep.listening  # when the BS must be ready for it
        period = to_ticks(world.period_s) if world.period_s else None
        self.queue = Queue(self.terminal.traffic, period, logged)
        self.full_buffer, self.gain_offset = self.queue.full_buffer, 1.0
        self.reports: ReportTimes | None = None  # if it measures its channel only while it listens
        if world.band.csi_after_sleep != "fresh":
            self.reports = ReportTimes(sleep, world.band.csi_delay_frames)
        self._has_timers = type(sleep.listening.mode) is not SleepMode
        battery_j, power = self.terminal.battery_j, sleep.power
        self.meter = Meter(power, logged)
        if battery_j is not None:
            events_j = power.ack_j + power.report_j + power.switch_j
            events_w = events_j / (world.period_s or power.slot_s or world.band.symbol_s)
            self.meter = Battery(power, battery_j, logged, events_w)
        self.radio = mt_radio(world, sleep, self.meter)
        self.parts: BandwidthParts | None = None
        if isinstance(self.listening, SwitchingListening):
            assert self.terminal.switching and period
            place = self.terminal.switching, number, world.band.subcarriers
            grantable = Tdd(world.grant_pattern)
            self.parts = BandwidthParts(*place, self.listening, self.radio, grantable, period)
        self.reasons = ListeningReasons(sleep.monitoring, recorded if period else range(0))
        self.control = 0 if sleep.awake == "grants" else to_ticks(world.control_s)  # ticks heard
        self.failed_bits = self.frames_asked = self.frames_served = 0
        self.first_tries = self.first_try_errors = 0  # of transport blocks, under HARQ
        self.on_periods: list[OnPeriod] = []  # these three are of the present frame
        self.demand_bits = self.received_bits = 0
        self._env, self._call = env, Alarm(env)
        self._step, self._longest_frame = period or 1, period or math.inf
        self._slot, self._data_start = to_ticks(power.slot_s), to_ticks(world.control_s)
        self._frame_start = self._waiting_bits = self._frames_offered = 0
        self._decoded_bits: Sequence[float] = ()
        self._sent_bits = 0.0
        self._part_bit = 0.0  # carried over, or a weak link would lose a bit in every frame
        self._battery_lasts_until: float = math.inf if battery_j is None else 0  # at least

    def run(self) -> ProcessGenerator:
        env, radio, queue = self._env, self.radio, self.queue
        while True:
            yield self._call
            self._call = Alarm(env)
            now = self.on_periods[0].end
            decoded = sent = self._part_bit
            for _, end, sent_here, rows, charged_from, charged_to in self.on_periods:
                if end > now:
                    yield Alarm(env).set(end - now, FINISH)
                radio.pause(charged_from)
                radio.work(now := end)
                if self.meter.empty_at is None or self.meter.empty_at > end:
                    decoded += sum(self._decoded_bits[rows])
                sent += sent_here
                if bits := self._whole_bits(decoded) - self.received_bits:
                    if queue.next_arrival < end:
                        queue.admit(end - 1, expire=False)
                    queue.deliver(bits, end)
                    self.received_bits += bits
                if charged_to > end:
                    radio.work(charged_to)
            if sent > decoded:
                self.failed_bits += self._whole_bits(sent) - self.received_bits
            unfinished = self.received_bits < self.demand_bits
            part_bit = decoded - self.received_bits
            self._part_bit = part_bit if unfinished and part_bit > 0 else 0.0

    # The steps of a frame in which the BS turns to this MT, in their order.

    def awaits_wake_up(self, frame: int) -> bool:
        """Whether it can be reached only by a wake-up signal, or for a retransmission."""
        return self._has_timers and self.listening.mode.active_until(frame) == frame

    def open_frame(self, now: int, has_data: bool) -> None:
        """Be ready to listen, and find how much of the queue may be sent in this frame."""
        queue, frame = self.queue, now // self._step
        self.radio.be_ready(now)
        if self.reports:
            self.reports.note_listening(frame)
        if frame >= self.reasons.next_frame:
            self.reasons.note(frame + 1)
        self._frame_start, self._waiting_bits = now, queue.bits
        self.demand_bits = self.received_bits = 0
        self.on_periods, self._sent_bits = [], 0.0
        if has_data:
            granted_in = self.listening.mode.granted_in(frame) if self._has_timers else frame
            if self.parts:
                self.parts.open_frame(frame)
                granted_in = frame if frame == self.parts.data_frame else granted_in
            if granted_in is not None:
                bits = queue.bits if granted_in == frame else queue.bits_by(granted_in * self._step)
                self.demand_bits = bits or self.full_buffer
                self.frames_asked += 1

    def take_wake_up_signal(self, now: int) -> None:
        frame = now // self._step
        self.radio.rest(now)
        self.reasons.note(frame)
        self.listening.mode.on_wake_up_signal(frame)

    def top_up(self, bits: int) -> None:
        """Fill a full buffer, now that the frame's channel is known."""
        self.queue.top_up(bits)
        self.demand_bits = self._waiting_bits = self.queue.bits

    def add_on_period(self, start: int, end: int, sent_bits: float, row: int) -> None:
        """In time order. Those that touch are joined."""
        periods, first_row = self.on_periods, row
        if self.meter.logged.start <= start < self.meter.logged.end:
            for first, past in self._places_sent(sent_bits, row):
                self.queue.log_block(start, end, first, past)
        self._sent_bits += sent_bits
        if periods and start <= periods[-1].end + 1:
            start, earlier_end, earlier_bits, rows, _, _ = periods.pop()
            end, sent_bits, first_row = max(end, earlier_end), sent_bits + earlier_bits, rows.start
        if self._slot >= self._longest_frame:
            charged_from, charged_to = self._frame_start, self._frame_start + self._step
        else:
            charged_from, charged_to = self._charged(start, end)
        periods.append(
            OnPeriod(start, end, sent_bits, slice(first_row, row + 1), charged_from, charged_to)
        )

    def receive(self, decoded_bits: Sequence[float]) -> None:
        """Hear the control symbols, and start the process. The bits are by row of the schedule."""
        now, first = self._frame_start, self.on_periods[0]
        self._decoded_bits, self._sent_bits = decoded_bits, 0.0
        if isinstance(self.radio, FeedbackRadio):
            self.radio.acknowledge()
        if self.control and first.charged_from > now:
            self.meter.stay(CONTROL, min(now + self.control, first.charged_from))
        self._call.set(first.end - now, FINISH)

    def close_frame(self, any_sent: bool) -> None:
        """Tell the sleep mode what a frame with data waiting brought."""
        granted, received_bits = bool(self.on_periods), self.received_bits
        self.frames_served += granted
        if granted and self.reports:
            self.reports.note_grant(self._frame_start // self._step)
        if granted and self.parts:
            self.parts.on_grant(self._frame_start // self._step)
        if self._has_timers:
            waiting = received_bits < self._waiting_bits or self.full_buffer
            service = Service(granted, received_bits < self.demand_bits, waiting, any_sent)
            self.listening.mode.on_service(self._frame_start // self._step, service)

    # What the BS knows of the MT between those frames.

    @property
    def has_data(self) -> bool:
        return self.queue.bits > 0 or self.full_buffer

    @property
    def awaits_repeat(self) -> bool:
        """Whether this frame can carry a retransmission for it, or the grant for one."""
        return False

    @property
    def granted_bits(self) -> int:
        """What this frame's grants carry, from their making until they go on the air."""
        return self._whole_bits(self._part_bit + self._sent_bits) if self._sent_bits else 0

    @property
    def unsent_bits(self) -> int:
        """The queue, net of this frame's grants."""
        return self.queue.bits - self.granted_bits

    @property
    def sendable_bits(self) -> float:
        """What waits for the link: infinite for a full buffer, and never 0."""
        return math.inf if self.full_buffer else self.demand_bits or self.queue.bits or 1

    def unsent_packets(self) -> Iterator[tuple[int, int]]:
        """The arrival and the unsent bits of each packet that has some."""
        return self.queue.waiting(self.granted_bits)

    @property
    def in_flight_bits(self) -> int:
        return self.queue.bits - self.unsent_bits

    @property
    def is_emptied(self) -> bool:
        """Whether this frame's grants leave nothing to send."""
        return bool(self.on_periods) and self.granted_bits == self.queue.bits

    @property
    def weight(self) -> float:
        """Remark 2.1: a joule may count in inverse proportion to the charge that is left."""
        if self.terminal.weight_follows_battery and isinstance(self.meter, Battery):
            charged = self.meter.left_j / self.meter.capacity_j
            return self.terminal.weight / max(charged, 1 / STEEPEST_WEIGHT)
        return self.terminal.weight

    @property
    def receiving_w(self) -> float:
        """What receiving adds to its power. A slot that it would have listened to costs less."""
        power = self.meter.level.power
        acks_w = self.radio.acks_w if isinstance(self.radio, FeedbackRadio) else 0.0
        if power.slot_s and self.radio.keeps_listening:
            return max(power.active_w - power.listening_w, 0.0) + acks_w
        return power.above_sleep_w + acks_w

    def units(self, widest: bool = False) -> range | None:
        """The frequency units of its active or widest bandwidth part. None: the whole band."""
        if self.parts is None:
            return None
        return self.parts.widest_units if widest else self.parts.units

    def last_report(self, frame: int) -> int:
        return self.reports.last_arrived(frame) if self.reports else frame

    def take_arrivals(self, now: int) -> None:
        """Bring the queue up to this tick, and close it if the battery has run out."""
        if now >= self._battery_lasts_until:
            self._check_battery(now)
        if self.queue.next_arrival <= now or self.queue.drops_late:
            self.queue.admit(now)

    def listens_at(self, now: int) -> bool:
        return self.meter.empty_at is None and self.listening.listens(now // self._step)

    def next_listening(self, earliest: int) -> int | None:
        """The tick from which the BS can next reach it; None if never."""
        if self.meter.empty_at is not None:
            return None
        return self.listening.next_frame(-(-earliest // self._step)) * self._step

    def next_known_listening(self, now: int) -> int | None:
        """`next_listening`, as the BS can tell at a frame's start."""
        return self.next_listening(now)

    def next_service(self, earliest: int) -> int | None:
        """The tick from which the BS can next reach it with data waiting; None if never."""
        queue = self.queue
        if not (self.has_data or queue.frame_bits):
            if queue.next_arrival == NEVER:
                return None
            earliest = max(earliest, queue.next_arrival)
        return self.next_listening(earliest)

    def data_since(self) -> int:
        """The tick from which the BS knows that it has something to send to this MT."""
        if self.full_buffer or self.queue.frame_bits:
            return 0
        return next(self.unsent_packets(), (self.queue.next_arrival,))[0]

    def settle(self, frame: int, now: int) -> None:
        """Bring the meter and the queue up to a frame's start, leaving out its arrivals."""
        self.radio.rest(now)
        self.reasons.note(frame)
        if self.meter.empty_at is not None:
            self._check_battery(now)
            self.queue.refuse(frame - self._frames_offered)
            self._frames_offered = frame
        self.queue.admit(now - 1)

    def reset(self) -> None:
        self.meter.reset()
        self.queue.reset()
        self.failed_bits = self.first_tries = self.first_try_errors = 0

    # Only back-to-back frames need these two.

    def offer_frame_packet(self, frame: int, now: int) -> None:
        self.take_arrivals(now)
        if self.meter.empty_at is None:
            self.queue.offer(now)
            self._frames_offered = frame + 1

    def sleep_out_frame(self, start: int, end: int) -> None:
        """Sleep to the frame's end, which an MT that can be reached learns from the control."""
        if self.meter.now < end and self.listening.listens(start):
            self.radio.be_ready(start)
            self.radio.pause(end)

    def _charged(self, start: int, end: int) -> tuple[int, int]:
        """The time that an on-period is paid for: the whole of its slots, if it has slots."""
        slot, origin, longest = self._slot, self._frame_start, self._longest_frame
        if not slot:
            return start, end
        earliest = math.floor(self._data_start / slot + SLOT_EDGE)
        slots = max(math.ceil((end - origin) / slot - SLOT_EDGE), earliest + 1)
        before = min(math.floor((start - origin) / slot + SLOT_EDGE), slots - 1)
        return min(start, origin + before * slot), max(
            end, origin + int(min(slots * slot, longest))
        )

    def _places_sent(self, bits: float, row: int) -> Sequence[tuple[int, int]]:
        """Where the bits of the on-period that is being added lie among all of the queue's."""
        head, earlier = self.queue.accepted_bits - self.queue.bits, self._part_bit + self._sent_bits
        return [(head + self._whole_bits(earlier), head + self._whole_bits(earlier + bits))]

    def _check_battery(self, now: int) -> None:
        battery = self.meter
        assert isinstance(battery, Battery)
        self.radio.rest(now)
        if battery.empty_at is None:
            self._battery_lasts_until = battery.surely_lasts_until
        elif self._battery_lasts_until < math.inf:
            self._battery_lasts_until = math.inf
            self.queue.admit(battery.empty_at - 1)
            self.queue.close(battery.empty_at)

    def _whole_bits(self, bits: float) -> int:
        if bits >= self.demand_bits * _WHOLE:
            return self.demand_bits
        return int(bits * (1 + 1e-9))
