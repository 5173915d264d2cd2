"""Books each MT's next wake-up where it costs the MT and the BS least, with their weights."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scheduler.cell import BsDescription
from scheduler.lookahead.costs import WakeUpCost, sleep_j
from scheduler.lookahead.flows import Flow
from scheduler.lookahead.frames import ROUNDING, Frames

NEIGHBOURS = 6
"""How many other bookings, and bursts of common signals, a wake-up tries to join."""
RECOUNT_FRAMES = 100
"""How often it sums the sporadic load: a BS that is sending anyway gains nothing from a booking."""
RISK = 20
"""A second by which a clash could make a packet late costs as much as this many of listening."""
_SLACK_J = 1e-9  # far more than the rounding error of a cost


class Booking(NamedTuple):
    """Times are in frames."""

    start: int
    end: float  # if data comes
    chance: float  # that it does


class Calendar:
    """The wake-ups that are booked, and the stretch for which the BS knows that it is busy."""

    def __init__(self, bs: BsDescription, frames: Frames, flows: Sequence[Flow]) -> None:
        self._bs, self._frames = bs, frames
        self._signals = bs.signal_period_s and bs.signal_period_s / frames.period_s
        self._bookings: list[Booking] = []  # by start
        self._longest = 0.0
        self._flows, self._free_share, self._counted_in = flows, 1.0, -RECOUNT_FRAMES
        self.busy_until = 0.0
        # Far-off gaps look long only because the MTs with tight budgets have not booked them yet.
        tightest_s = min(flow.budget_s + (flow.traffic.period_s or 0) for flow in flows)
        self._bs_sleeps = [s for s in bs.power.sleeps if s.transition_s <= tightest_s]
        self._control_j = bs.power.above_sleep_w * (frames.period_s - max(bs.data_s))

    def book(self, flow: Flow, now: int, last_arrival_s: float) -> int:
        """The frame in which an MT whose queue is now empty is to wake."""
        frames = self._frames
        del self._bookings[: bisect_left(self._bookings, (now + 1,))]
        if now >= self._counted_in + RECOUNT_FRAMES:
            unbooked = sum(each.load for each in self._flows if not each.traffic.period_s)
            self._free_share, self._counted_in = max(1 - unbooked, 0.0), now
        arrival_s = flow.traffic.next_arrival_s(now * frames.period_s, last_arrival_s)
        earliest = frames.first_from(max(arrival_s, (now + 1) * frames.period_s))
        latest = max(frames.last_by(flow.latest_wake_s(arrival_s)), earliest)
        usual_s = flow.usual_sleep_s()
        length, chance = flow.air_s / frames.period_s, flow.chance_of_data(usual_s)
        if flow.traffic.period_s:  # all the beats that one wake-up serves
            length *= usual_s / flow.traffic.period_s
        length += ROUNDING
        mt_cost = WakeUpCost(flow, frames, now * frames.period_s, last_arrival_s)
        # Packets with jitter go when they come, so their booking does not fix when the BS works.
        bs_weight = (
            0.0 if flow.traffic.jitter_s > frames.period_s else self._free_share * self._bs.weight
        )

        edges = {at for at in self._edges(flow, latest, length) if at > earliest - 1}
        starts = {frames.last_by(at * frames.period_s) for at in edges}
        if mt_cost.feels_tdd:
            starts |= {at for at in range(latest - NEIGHBOURS, latest) if frames.air_s(at)}
        starts = {latest, *(at for at in starts if earliest <= at < latest)}

        # The BS and clashes only add to the MT's own cost, so most starts are out on that alone.
        weight, best = flow.mt.weight, (math.inf, latest)
        for own_j, start in sorted([(mt_cost.at(start), start) for start in starts]):
            if weight * own_j > best[0] + _SLACK_J:
                break
            booking = Booking(start, start + length, chance)
            bs_j = bs_weight * self._bs_j(now, booking)
            if weight * own_j + bs_j <= best[0]:
                clash = self._clash(booking)
                waiting_s = frames.period_s * (clash + RISK * max(start + clash - latest, 0))
                mt_j = own_j + flow.mt.power.listening_w * waiting_s
                best = min(best, (weight * mt_j + bs_j, start))
        start = best[1]
        insort(self._bookings, Booking(start, start + length, chance))
        self._longest = max(self._longest, length)
        return start

    def _edges(self, flow: Flow, latest: int, length: float) -> Iterator[float]:
        """The frames worth trying: where the last beat is in, and beside the BS's other work."""
        frames, traffic = self._frames, flow.traffic
        if traffic.period_s and traffic.phase_s is not None:
            first_s = traffic.phase_s + traffic.jitter_s
            beats = math.floor((latest * frames.period_s - first_s) / traffic.period_s + 1e-9)
            yield frames.first_from(first_s + beats * traffic.period_s)
        if self._signals:
            last = math.floor(latest / self._signals + 1e-9)
            yield from ((last - back) * self._signals for back in range(NEIGHBOURS // 2))
        yield self.busy_until
        past = bisect_right(self._bookings, (latest + length + 1,))
        for other in self._bookings[max(past - NEIGHBOURS, 0) : past]:
            yield from (other.start, other.start - math.ceil(length), math.ceil(other.end))

    def _clash(self, booking: Booking) -> float:
        """The frames of air that it expects to contend for. Half of one can be shared for free."""
        start, end, chance = booking
        first = bisect_left(self._bookings, (start - self._longest,))
        shared = 0.0
        for other in self._bookings[first : bisect_left(self._bookings, (end,))]:
            if other.end > start:
                shared += other.chance * (min(end, other.end) - max(start, other.start))
        return chance * max(shared - 0.5, 0)

    def _bs_j(self, now: int, booking: Booking) -> float:
        """What it adds to the BS's energy, by cutting one of its sleeps in two."""
        bookings, start = self._bookings, booking.start
        at = bisect_right(bookings, (start, math.inf))
        if at and bookings[at - 1].start == start:
            return 0.0
        before = max(now, self.busy_until, *map(_sure_end, bookings[max(at - 2, 0) : at]))
        after = bookings[at].start if at < len(bookings) else start + 1e6
        if self._signals:
            signal = math.floor(start / self._signals + 1e-9) * self._signals
            before, after = max(before, signal), min(after, signal + self._signals)
        end = min(_sure_end(booking), after)
        if before >= end:
            return float(self._control_j * (before == start))
        period_s, sleeps, start_at = self._frames.period_s, self._bs_sleeps, max(start, before)
        parts_j = sleep_j(sleeps, (start_at - before) * period_s)
        parts_j += sleep_j(sleeps, (after - end) * period_s)
        awake_j = sleeps[0].power_w * (end - start_at) * period_s
        return float(
            self._control_j + parts_j + awake_j - sleep_j(sleeps, (after - before) * period_s)
        )


def _sure_end(booking: Booking) -> float:
    return booking.end if booking.chance == 1 else booking.start
