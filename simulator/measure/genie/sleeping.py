"""The least that one radio spends if it must wake in each of its windows, and is paid for work.

A packet's *window* is the frames in which it could have been sent, and a *visit* is a frame in
which the radio works. Until the next visit it spends at least what the lowest state that it enters
would cost, with one transition. The best visits are a shortest path.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from energy_models import PowerModel
from energy_models.meter import TICKS_PER_S
from scheduler.kernels.compiler import Flags, Floats, Ints, kernel


class Packets(NamedTuple):
    """One MT's packets, with the first and last frame of each one's window. Neither ever falls.

    Frames count from the end of the warm-up.
    """

    first: Ints
    last: Ints
    bits: Floats

    @property
    def new_frames(self) -> Ints:
        """For each window, how many of its frames no earlier one holds."""
        return np.asarray(self.last + 1 - np.maximum(self.first, np.append(0, self.last[:-1] + 1)))


class Windows(NamedTuple):
    """Some frames, and the bits that must pass in stretches of them.

    `first` and `last` are places in `frames`, both included, and neither ever falls.
    """

    frames: Ints  # ascending
    first: Ints
    last: Ints
    bits: Floats


def in_order(first: Ints, last: Ints, bits: Floats, carries_data: Flags) -> Packets:
    """Trim windows to frames that carry data, by a pattern that repeats from frame 0.

    A window that ends before an earlier packet's is widened, which can only lower the bound.
    """
    size = carries_data.size
    usable = np.flatnonzero(np.tile(carries_data, 3)) - size
    first = first - first % size + usable[usable.searchsorted(first % size)]
    last = last - last % size + usable[usable.searchsorted(last % size, "right") - 1]
    order = np.argsort(first, kind="stable")
    return Packets(first[order], np.maximum.accumulate(last[order]), bits[order])


def all_frames(packets: Packets, carries_data: Flags) -> Windows:
    counts = packets.new_frames
    frames = np.repeat(packets.last + 1 - counts.cumsum(), counts) + np.arange(counts.sum())
    return _among(frames[carries_data[frames % carries_data.size]], packets)


def edge_frames(packets: Packets) -> Windows:
    """Only the frames in which some window starts or ends."""
    return _among(np.union1d(packets.first, packets.last), packets)


def pooled(windows: Sequence[Windows], busy_frames: Ints) -> Windows:
    """The BS's windows: those of the MTs, and one for each frame in which it is busy anyway.

    The BS must wake in each. One that contains another then adds nothing, and is left out.
    """
    frames = np.unique(np.concatenate([busy_frames, *(each.frames for each in windows)]))
    first = np.concatenate([busy_frames, *(each.frames[each.first] for each in windows)])
    last = np.concatenate([busy_frames, *(each.frames[each.last] for each in windows)])
    order = np.lexsort((-first, last))
    first, last = first[order], last[order]
    kept = np.diff(np.maximum.accumulate(first), prepend=-1) > 0
    return _among(frames, Packets(first[kept], last[kept], np.zeros(kept.sum())))


def _among(frames: Ints, packets: Packets) -> Windows:
    """Packets with the same window are joined."""
    first, last = frames.searchsorted(packets.first), frames.searchsorted(packets.last)
    new = np.flatnonzero(np.diff(first, prepend=-1) | np.diff(last, prepend=-1))
    return Windows(frames, first[new], last[new], np.add.reduceat(packets.bits, new))


class Sleeps(NamedTuple):
    """A radio's states between visits. Powers are weighted, and above its lowest."""

    power_w: Floats
    transition_j: Floats
    least_frames: Ints  # whole frames between two visits, for the state to fit
    frame_s: float  # 0 if frames run back to back
    frames: int  # of the run, or until the radio's battery ran out
    starts_asleep: bool  # a sleep that began in the warm-up has paid its transition


class Visits(NamedTuple):
    """What a visit costs, for each of the windows' frames. Powers are as in `Sleeps`.

    With x seconds of data, up to `data_s`, the radio is active for
    `max(least_active_s, overhead_s + x)`. For the rest it draws the next sleep's power, or
    `listening_w` for `listening_s`.
    """

    active_w: float
    listening_w: float
    listening_s: float
    overhead_s: float
    data_s: Floats
    least_active_s: Floats
    lead_s: Floats  # the frame's first part, for which the sleep before it may go on
    fixed_j: float  # of every visit


class Radio(NamedTuple):
    """The BS or an MT."""

    windows: Windows
    sleeps: Sleeps
    visits: Visits


def lowest_power_w(power: PowerModel) -> float:
    return min(power.listening_w, *(sleep.power_w for sleep in power.sleeps))


def sleep_states(
    power: PowerModel, weight: float, period: int, slack: int
) -> tuple[Floats, Floats, Ints]:
    """The first three fields of `Sleeps`, for frames of `period` ticks.

    A sleep can outlast the whole frames between two visits by `slack` ticks at most.
    """
    free_w = min(power.listening_w, power.sleeps[0].power_w)
    states = [(free_w, 0.0, 0)]
    for sleep in power.sleeps:
        if sleep.power_w < free_w:
            frames = max(0, (round(sleep.transition_s * TICKS_PER_S) - slack) // period - 1)
            while (frames * period + slack) / TICKS_PER_S <= sleep.transition_s:
                frames += 1
            states.append((sleep.power_w, sleep.transition_j, min(frames, 2**62)))
    power_w, transition_j, least_frames = map(np.array, zip(*states, strict=True))
    return weight * (power_w - lowest_power_w(power)), weight * transition_j, least_frames


@kernel
def least_energy_j(radio: Radio, pay_w: Floats, pay_j: Floats) -> float:
    """The least of energy minus pay, over all visits that meet every window.

    A visit to a frame pays `pay_j`, and `pay_w` for each second of data. Each state keeps a queue
    of the visits from which it can reach the present frame, cheapest first, so the time is linear.
    """
    windows, sleeps, visits = radio
    frames, states, frame_s = windows.frames, sleeps.power_w.size, sleeps.frame_s
    # Row 0 is the run's start. Each row holds the cost of a visit and all before it, with the
    # sleep after it counted back to frame 0.
    leaving_j = np.empty((frames.size + 1, states))
    leaving_j[0] = sleeps.transition_j
    queue = np.empty((states, frames.size + 1), np.int64)
    head, tail, fitting = np.zeros((3, states), np.int64)
    earliest = window = 0
    for place in range(frames.size):
        while window < windows.last.size and windows.last[window] < place:
            earliest = windows.first[window] + 1
            window += 1
        frame = frames[place]
        arriving_j = 0.0 if sleeps.starts_asleep and earliest == 0 else np.inf
        for state in range(states):
            row = fitting[state]
            while row <= place and (
                frame - (frames[row - 1] + 1 if row else 0) >= sleeps.least_frames[state]
            ):
                while tail[state] > head[state] and (
                    leaving_j[queue[state, tail[state] - 1], state] >= leaving_j[row, state]
                ):
                    tail[state] -= 1
                queue[state, tail[state]] = row
                tail[state] += 1
                row += 1
            fitting[state] = row
            while head[state] < tail[state] and queue[state, head[state]] < earliest:
                head[state] += 1
            if head[state] < tail[state]:
                left_j = leaving_j[queue[state, head[state]], state]
                arriving_j = min(arriving_j, left_j + sleeps.power_w[state] * frame * frame_s)

        data_s, least_s = visits.data_s[place], visits.least_active_s[place]
        spare_s = min(max(least_s - visits.overhead_s, 0.0), data_s)
        more_s = max(visits.overhead_s + data_s - least_s, 0.0)
        for state in range(states):
            sleep_w = sleeps.power_w[state]
            waiting_w = visits.listening_w if visits.listening_s >= frame_s > 0 else sleep_w
            work_w = visits.active_w - waiting_w
            visit_j = (
                waiting_w * (frame_s - visits.lead_s[place])
                + (visits.listening_w - waiting_w) * visits.listening_s
                + work_w * least_s
                + min(-pay_w[place] * spare_s, work_w * more_s - pay_w[place] * data_s)
                + visits.fixed_j
                - pay_j[place]
            )
            leaving_j[place + 1, state] = (
                arriving_j + visit_j + sleeps.transition_j[state] - sleep_w * (frame + 1) * frame_s
            )

    # The run's end may cut the last sleep short.
    earliest = windows.first[-1] + 1 if windows.first.size else 0
    best_j = 0.0 if sleeps.starts_asleep and earliest == 0 else np.inf
    for row in range(earliest, frames.size + 1):
        for state in range(states):
            ending_j = leaving_j[row, state] + sleeps.power_w[state] * sleeps.frames * frame_s
            best_j = min(best_j, ending_j)
    return best_j
