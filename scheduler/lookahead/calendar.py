"""`commands=any`: books each MT's next wake-up where its weighted cost to MT and BS is least."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from energy_models import SleepState
from scheduler.cell import BsDescription, Cell
from scheduler.lookahead.flows import Flow
from scheduler.lookahead.frames import ROUNDING, Frames

NEIGHBOURS = 6
"""How many other bookings, and bursts of common signals, a wake-up tries to join."""
RECOUNT_FRAMES = 100
"""How often it sums the sporadic load: a BS that is sending anyway gains nothing from a booking."""
RISK = 20
"""A second by which a clash could make a packet late costs as much as this many of listening."""
FREE_OVERLAP = 0.5
"""The frames of air that a booking can share with others without waiting for them."""
BRIEF_SLEEP, CROWD_SLEEP = 0.25, 0.5
"""Shares of a sleep. Once `NEIGHBOURS` MTs with sporadic traffic in one frame take less than the
first, all take the second. Each alone would sooner trail the BS's work than pay for a wake-up that
all share."""
FEW_FRAMES = 8
"""Past this, it hardly matters how a packet falls on the TDD pattern."""
_SLACK_J = 1e-9  # far more than the rounding error of a cost


class Booking(NamedTuple):
    """Times are in frames."""

    start: int
    end: float  # if data comes
    chance: float  # that it does

    @property
    def sure_end(self) -> float:
        return self.end if self.chance == 1 else self.start


class Calendar:
    """MTs listen whenever they have not been told to sleep, and each sleep ends at a booking."""

    def __init__(self, bs: BsDescription, frames: Frames, flows: Mapping[int, Flow]) -> None:
        self._bs, self._frames, self._flows = bs, frames, flows
        self._signals = bs.signal_period_s and bs.signal_period_s / frames.period_s
        self._bookings: list[Booking] = []  # by start
        self._starts: dict[int, _Start] = {}  # the same, by frame
        self._now, self._brief_sleeps = -1, 0
        self._longest = self._busy_until = 0.0
        self._free_share, self._counted_in = 1.0, -RECOUNT_FRAMES
        # Far-off gaps look long only because the MTs with tight budgets have not booked them yet.
        tightest_s = min(flow.budget_s + (flow.traffic.period_s or 0) for flow in flows.values())
        self._bs_sleeps = [s for s in bs.power.sleeps if s.transition_s <= tightest_s]
        self._grant_share = 1 / (bs.max_grants or math.inf)  # of a frame, however few the bits
        self._control_j = bs.power.above_sleep_w * (frames.period_s - max(bs.data_s))

    def settings(self) -> dict[int, dict[str, Any]]:
        """By MT. One that listens for free, or only to the control symbols, keeps that."""
        return {mt: {"awake": "always"} for mt, f in self._flows.items() if f.mt.awake == "drx"}

    def note_backlog(self, until_s: float) -> None:
        self._busy_until = until_s / self._frames.period_s

    def needs_grant(self, mt: int, now_s: float, wait_s: float) -> bool:
        """Whether an MT that waits for its turn must get a token grant in this frame."""
        return False

    def when_waiting(self, mt: int, now_s: float, wait_s: float, granted: bool) -> float | None:
        """Until when an MT with data is to sleep, if its turn comes after `wait_s`."""
        return self._frames.last_by(now_s + wait_s) * self._frames.period_s if wait_s else None

    def when_empty(self, mt: int, cell: Cell) -> float | None:
        """Until when an MT with nothing queued is to sleep."""
        now, flow = self._frames.at(cell.now_s), self._flows[mt]
        if now != self._now:
            self._move_to(now)
        last_arrival_s = cell.last_arrival_s.item(mt) if flow.traffic.period_s else -math.inf
        booking = self._cheapest(flow, now, last_arrival_s)
        insort(self._bookings, booking)
        self._starts.setdefault(booking.start, _Start()).add(booking)
        self._longest = max(self._longest, booking.end - booking.start)
        return booking.start * self._frames.period_s

    def _move_to(self, now: int) -> None:
        self._now = now
        if self._brief_sleeps < NEIGHBOURS:
            self._brief_sleeps = 0
        past = bisect_left(self._bookings, (now + 1,))
        for booking in self._bookings[:past]:
            self._starts.pop(booking.start, None)
        del self._bookings[:past]
        if now >= self._counted_in + RECOUNT_FRAMES:
            unbooked = sum(flow.load for flow in self._flows.values() if not flow.traffic.period_s)
            self._free_share, self._counted_in = max(1 - unbooked, 0.0), now

    def _cheapest(self, flow: Flow, now: int, last_arrival_s: float) -> Booking:
        frames, traffic, period_s = self._frames, flow.traffic, self._frames.period_s
        arrival_s = traffic.next_arrival_s(now * period_s, last_arrival_s)
        earliest = frames.first_from(max(arrival_s, (now + 1) * period_s))
        latest = max(frames.last_by(arrival_s + flow.longest_sleep_s), earliest)
        brief_until = now + BRIEF_SLEEP * (latest - now)
        if self._brief_sleeps >= NEIGHBOURS and not traffic.period_s:
            earliest = max(earliest, math.ceil(now + CROWD_SLEEP * (latest - now)))
        mt_cost = WakeUpCost(flow, frames, now * period_s, last_arrival_s)
        length, chance = flow.air_s / period_s, mt_cost.chance
        if traffic.period_s:  # all the packets that one wake-up serves
            length *= mt_cost.usual_s / traffic.period_s
        length = max(length + ROUNDING, self._grant_share)
        # Packets with jitter go when they come, so their booking does not fix when the BS works.
        bs_weight = 0.0 if traffic.jitter_s > period_s else self._free_share * self._bs.weight

        edges = {at for at in self._edges(flow, latest, length) if at > earliest - 1}
        starts = {frames.last_by(at * period_s) for at in edges}
        if mt_cost.feels_tdd:
            starts |= {at for at in range(latest - NEIGHBOURS, latest) if frames.air_s(at)}
        starts = {latest, *[at for at in starts if earliest <= at < latest]}

        # The BS and clashes only add to the MT's own cost, so most starts are out on that alone.
        weight, best = flow.mt.weight, (math.inf, latest)
        for own_j, start in sorted([(mt_cost.at(start), start) for start in starts]):
            if weight * own_j > best[0] + _SLACK_J:
                break
            booking = Booking(start, start + length, chance)
            bs_j = bs_weight and bs_weight * self._bs_j(now, booking)
            if weight * own_j + bs_j <= best[0]:
                clash = self._clash(booking)
                waiting_s = period_s * (clash + RISK * max(start + clash - latest, 0))
                mt_j = own_j + flow.mt.power.listening_w * waiting_s
                best = min(best, (weight * mt_j + bs_j, start))
        self._brief_sleeps += best[1] < brief_until and not traffic.period_s
        return Booking(best[1], best[1] + length, chance)

    def _edges(self, flow: Flow, latest: int, length: float) -> list[float]:
        """The frames worth trying: when the last packet is in, and beside the BS's other work."""
        frames, traffic, edges = self._frames, flow.traffic, [self._busy_until]
        if traffic.period_s and traffic.phase_s is not None:
            first_s = traffic.phase_s + traffic.jitter_s
            periods = math.floor((latest * frames.period_s - first_s) / traffic.period_s + 1e-9)
            edges.append(frames.first_from(first_s + periods * traffic.period_s))
        if self._signals:
            last = math.floor(latest / self._signals + 1e-9)
            edges += [(last - back) * self._signals for back in range(NEIGHBOURS // 2)]
        past, whole = bisect_right(self._bookings, (latest + length + 1,)), math.ceil(length)
        for start, end, _ in self._bookings[max(past - NEIGHBOURS, 0) : past]:
            edges += start, start - whole, math.ceil(end)
        # Among many MTs those neighbours all lie in one crowded frame, and hide the free ones.
        while latest in self._starts and self._starts[latest].is_crowded:
            latest = frames.last_by((latest - 1) * frames.period_s)
        return [*edges, latest]

    def _clash(self, booking: Booking) -> float:
        """The frames of air for which it expects to wait for other bookings."""
        start, end, chance = booking
        bookings, shared = self._bookings, 0.0
        at, past = bisect_left(bookings, (start - self._longest,)), bisect_left(bookings, (end,))
        while at < past:
            others = self._starts[bookings[at].start]
            shared += others.overlap(booking)
            at += len(others.bookings)
        return chance * max(shared - FREE_OVERLAP, 0)

    def _bs_j(self, now: int, booking: Booking) -> float:
        """What it adds to the BS's energy, by cutting one of its sleeps in two."""
        bookings, start = self._bookings, booking.start
        if start in self._starts:
            return 0.0
        at = bisect_right(bookings, (start, math.inf))
        before = max(now, self._busy_until, *[b.sure_end for b in bookings[max(at - 2, 0) : at]])
        after = bookings[at].start if at < len(bookings) else start + 1e6
        if self._signals:
            signal = math.floor(start / self._signals + 1e-9) * self._signals
            before, after = max(before, signal), min(after, signal + self._signals)
        end = min(booking.sure_end, after)
        if before >= end:
            return self._control_j * (before == start)
        period_s, sleeps, start_at = self._frames.period_s, self._bs_sleeps, max(start, before)
        parts_j = sleep_j(sleeps, (start_at - before) * period_s)
        parts_j += sleep_j(sleeps, (after - end) * period_s)
        awake_j = sleeps[0].power_w * (end - start_at) * period_s
        return self._control_j + parts_j + awake_j - sleep_j(sleeps, (after - before) * period_s)


class _Start:
    """The bookings that start in one frame."""

    def __init__(self) -> None:
        self.bookings: list[Booking] = []
        self._air = self._chance = 0.0  # summed: the expected frames of air, and the chances
        self._first_end, self._last_end = math.inf, 0.0

    def add(self, booking: Booking) -> None:
        self.bookings.append(booking)
        self._air += booking.chance * (booking.end - booking.start)
        self._chance += booking.chance
        self._first_end = min(self._first_end, booking.end)
        self._last_end = max(self._last_end, booking.end)

    @property
    def is_crowded(self) -> bool:
        return len(self.bookings) >= NEIGHBOURS and self._air > FREE_OVERLAP

    def overlap(self, booking: Booking) -> float:
        """The frames of air that they are expected to share with a booking that they precede."""
        start, end = max(booking.start, self.bookings[0].start), booking.end
        if self._last_end <= start:
            return 0.0
        if self._first_end >= end:
            return self._chance * (end - start)
        return sum([b.chance * (min(end, b.end) - start) for b in self.bookings if b.end > start])


class WakeUpCost:
    """An MT's energy up to the wake-up after next, less what so long a time usually costs it.

    So waking early costs the share of a wake-up that it loses, and nothing while it still serves
    the same packets of periodic traffic.
    """

    def __init__(self, flow: Flow, frames: Frames, now_s: float, last_arrival_s: float) -> None:
        self._flow, self._frames, self._power = flow, frames, flow.mt.power
        self._now_s, self._last_arrival_s = now_s, last_arrival_s
        air_frames, self._awake_s = flow.air_s / frames.period_s, frames.period_s
        if flow.traffic.period_s:  # or most wake-ups find nothing
            self._awake_s *= max(math.ceil(air_frames), 1)
        self.usual_s, self._longest_s = flow.usual_sleep_s(), flow.longest_sleep_s
        self.chance = flow.chance_of_data(self.usual_s)
        self._listening_j = flow.wake_up_j(self.usual_s, self.chance)
        self._usual_w = self._cycle_j(self.usual_s) / self.usual_s
        self._usual_gap_s = self.usual_s - self._awake_s
        self._usual_sleep = self._power.cheapest_sleep(self._usual_gap_s)
        self.feels_tdd = bool(frames.uplink_s and 0.3 < air_frames < FEW_FRAMES)

    def at(self, frame: int) -> float:
        traffic, sleeps = self._flow.traffic, self._power.sleeps
        arrival_s = wake_s = frame * self._frames.period_s
        extra_j = 0.0
        if traffic.period_s and traffic.phase_s is not None:
            arrival_s = traffic.next_arrival_s(wake_s, self._last_arrival_s)
            if traffic.jitter_s and arrival_s == wake_s:
                # Within the jitter, the packet may be yet to come, and the MT must then wake again.
                past_due_s = math.remainder(wake_s - traffic.phase_s, traffic.period_s)
                too_early = math.erfc(math.sqrt(2) * past_due_s / traffic.jitter_s) / 2
                rest_s = traffic.jitter_s - past_due_s
                extra_j = too_early * self._cycle_j(rest_s + self._awake_s)
                arrival_s = wake_s + rest_s + traffic.period_s - 2 * traffic.jitter_s
        if self.feels_tdd:
            frames, downlink = self._frames.span(frame, self._flow.air_s)
            receiving_w = downlink * self._power.above_sleep_w + frames * sleeps[0].power_w
            extra_j += receiving_w * self._frames.period_s
        next_s = arrival_s + self._longest_s
        gap_s = next_s - wake_s - self._awake_s
        later_j = self._listening_j + (asleep_j := sleep_j(sleeps, gap_s))
        if gap_s > self._usual_gap_s:
            # A deeper sleep than usual counts half if it comes later, or it is always put off.
            usual = self._usual_sleep
            later_j += (usual.power_w * gap_s + usual.transition_j - asleep_j) / 2
        both_j = self._cycle_j(wake_s - self._now_s) + later_j
        # Of equal costs, the earliest has the least delay.
        span_s = next_s - self._now_s - 1e-3 * (wake_s - self._now_s)
        return both_j + extra_j - self._usual_w * span_s

    def _cycle_j(self, length_s: float) -> float:
        """One wake-up, and the sleep until the next."""
        return self._listening_j + sleep_j(self._power.sleeps, length_s - self._awake_s)


def sleep_j(sleeps: Sequence[SleepState], gap_s: float) -> float:
    """The energy of the cheapest of these states that fits a gap."""
    least_j = math.inf if gap_s > 0 else 0.0
    for sleep in sleeps:
        if (
            gap_s > sleep.transition_s
            and (j := sleep.power_w * gap_s + sleep.transition_j) < least_j
        ):
            least_j = j
    return least_j
