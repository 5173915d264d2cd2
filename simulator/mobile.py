"""The process of one MT."""

import simpy
from simpy.events import ProcessGenerator

from energy_models.battery import Battery
from energy_models.meter import CONTROL, FIRST_SLEEP, Interval, Meter
from scenarios.world import Terminal
from scheduler.problem import TOLERANCE
from simulator.clock import FINISH, START, Alarm
from simulator.queues import Queue
from simulator.radio import Radio, Routine
from simulator.windows import Habit, Windows

OnPeriod = tuple[int, int, float, float]
"""Its start and end ticks, and the bits decoded and sent in it."""


class Mobile:
    """An MT's radio, with the queue that the BS keeps for it.

    The process runs only for on-periods. Everything between them follows from what the MT knew
    when it last ran, so its radio meters that afterwards.
    """

    def __init__(
        self,
        env: simpy.Environment,
        number: int,
        terminal: Terminal,
        habit: Habit,
        period: int | None,
        control: int,
        logged: Interval,
    ) -> None:
        self.number, self.terminal, self.habit = number, terminal, habit
        self.windows = Windows([habit.cycle])
        self.queue = Queue(terminal.traffic, period)
        self.meter = (
            Meter(terminal.power, logged)
            if terminal.battery_j is None
            else Battery(terminal.power, terminal.battery_j, logged)
        )
        self.radio = _radio(self.meter, habit, self.windows, period, control)
        self.control = 0 if habit.awake == "grants" else control  # ticks that it listens to
        self.failed_bits = 0
        self.frames_asked = self.frames_served = 0
        self.on_periods: list[OnPeriod] = []  # of this frame
        self.demand_bits = self.received_bits = 0  # in this frame
        self._env, self._period = env, period
        self._call = Alarm(env)
        self._part_bit = 0.0  # carried over, or a weak link would lose a bit in every frame
        self._frames_offered = 0
        self._closed = False

    def run(self) -> ProcessGenerator:
        env, radio, queue = self._env, self.radio, self.queue
        while True:
            yield self._call
            self._call = Alarm(env)
            now = self.on_periods[0][0]
            decoded = sent = self._part_bit
            for start, end, decoded_here, sent_here in self.on_periods:
                if start > now:
                    yield Alarm(env).set(start - now, START)
                radio.pause(start)
                yield Alarm(env).set(end - start, FINISH)
                radio.work(now := end)
                decoded += decoded_here if self.meter.empty_at is None else 0.0
                sent += sent_here
                if bits := self._whole(decoded) - self.received_bits:
                    queue.admit(end - 1, expire=False)
                    queue.deliver(bits, end)
                    self.received_bits += bits
            if sent > decoded:
                self.failed_bits += self._whole(sent) - self.received_bits
            unfinished = self.received_bits < self.demand_bits
            self._part_bit = max(decoded - self.received_bits, 0.0) if unfinished else 0.0

    def has_data(self, frame: int, now: int) -> bool:
        """Bring the MT up to the start of a frame in which it is due."""
        queue = self.queue
        self.radio.be_ready(now)
        if self.meter.empty_at is not None:
            return False
        queue.admit(now)
        if queue.frame_bits:
            queue.offer(now)
            self._frames_offered = frame + 1
        return queue.bits > 0 or queue.full_buffer

    def open_frame(self, now: int) -> None:
        """Listen to the control symbols of a frame whose demand includes this MT's queue."""
        self.demand_bits, self.received_bits, self.on_periods = self.queue.bits, 0, []
        if self.control:
            self.meter.stay(CONTROL, now + self.control)

    def add_on_period(self, now: int, start: int, end: int, decoded: float, sent: float) -> None:
        """In time order. The first starts the process, and those that touch are joined."""
        periods = self.on_periods
        if not periods:
            self._call.set(start - now, START)
        elif start <= periods[-1][1] + 1:
            start, earlier_end, earlier_decoded, earlier_sent = periods.pop()
            end, decoded, sent = (
                max(end, earlier_end),
                decoded + earlier_decoded,
                sent + earlier_sent,
            )
        periods.append((start, end, decoded, sent))

    def close_frame(self, frame: int, now: int, any_sent: bool) -> None:
        """Act on what the frame told the MT: its end, and whether to stay for the next."""
        self.frames_asked += 1
        self.frames_served += bool(self.on_periods)
        if self._period is None:
            if self.on_periods:
                self.radio.pause(now)
        elif self.habit.held:
            if any_sent and self.received_bits < self.demand_bits:
                self.windows.open_until = frame + 2
        elif self.on_periods:
            self.windows.open_until = frame + 1 + self.habit.inactivity_frames

    def sit_out(self, start: int, end: int) -> None:
        """Sleep through a back-to-back frame, unless the MT had a part in it."""
        if self.meter.now < end:
            self.radio.rest(start)
            self.radio.pause(end)

    def due(self, earliest: int) -> int | None:
        """The tick from which it could next be served; None if never."""
        queue, period = self.queue, self._period
        if self.meter.empty_at is not None:
            return None
        if not (queue.bits or queue.frame_bits or queue.full_buffer):
            if queue.next_arrival is None:
                return None
            earliest = max(earliest, queue.next_arrival)
        if period is None:
            return earliest
        return self.windows.next_open(-(-earliest // period)) * period

    def settle(self, frame: int, now: int) -> None:
        """Bring the meter and the queue up to a frame's start, leaving out its arrivals."""
        self.radio.rest(now)
        if (empty_at := self.meter.empty_at) is not None:
            if not self._closed:
                self._closed = True
                self.queue.admit(empty_at - 1)
                self.queue.close()
            self.queue.refuse(frame - self._frames_offered)
            self._frames_offered = frame
        self.queue.admit(now - 1)

    def reset(self) -> None:
        self.meter.reset()
        self.queue.reset()
        self.failed_bits = 0

    def _whole(self, bits: float) -> int:
        if bits >= self.demand_bits * (1 - 1.01 * TOLERANCE):
            return self.demand_bits
        return int(bits * (1 + 1e-9))


def _radio(meter: Meter, habit: Habit, windows: Windows, period: int | None, control: int) -> Radio:
    if habit.awake == "always" or (habit.awake == "drx" and windows.always_open):
        return Radio(meter, None, CONTROL)
    if period is None:
        return Radio(meter, None)
    if habit.awake == "drx":
        return Radio(meter, Routine(windows, period, period), CONTROL)
    if habit.awake == "control" and control:
        return Radio(meter, Routine(windows, period, control))
    return silent_radio(meter, windows, period)


def silent_radio(meter: Meter, windows: Windows, period: int) -> Radio:
    """A radio that listens to nothing, but must be ready for each frame of its windows."""
    longest = min(cycle.length for cycle in windows.cycles) * period
    never_deep = meter.sleep_for(longest) == FIRST_SLEEP
    return Radio(meter, None if never_deep else Routine(windows, period, 0))
