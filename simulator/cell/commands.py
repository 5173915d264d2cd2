"""What the BS tells MTs about their sleep, in a frame's control symbols."""

import math
from collections.abc import Container, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

from scenarios import limits
from scenarios.world import World
from scheduler import InvalidScheduleError
from simulator.cell.mobile import Mobile
from simulator.descriptions import describe_mts
from simulator.sleep.nr_commands import NrAudit
from simulator.ticks import NEVER, to_ticks

_SLACK = 1e-6  # of a frame: a time meant for a frame's start may miss it by a rounding error
_LATEST_S = 1e3 * limits.MAX_RUN_S


class Command(NamedTuple):
    mt: Mobile
    kind: Literal["sleep", "skip", "drx-command", "wake-up"]
    until: int = 0  # the tick before which the MT does not listen, for the first two kinds


class SleepTicks(dict[int, int]):
    """An answer of `sleep_until` that has passed its checks: ticks by MT."""


class Commands:
    """Turns a scheduler's requests and the MTs' NR settings into commands, and carries them out."""

    def __init__(self, world: World, mts: Sequence[Mobile], step: int) -> None:
        self._mts, self._step, self._period_s = mts, step, world.period_s
        self._descriptions = describe_mts(world)
        self._audits = [NrAudit(world.period_s, world.slot_s) for _ in mts]
        self.reset()

    def reset(self) -> None:
        self.sent = self.beyond_nr = 0

    def decide(
        self, frame: int, now: int, listening: Sequence[Mobile], requests: object
    ) -> list[Command]:
        """`requests` is what `sleep_until` gave. An MT that it names gets no other command."""
        times: Mapping[int, int] = {}
        if isinstance(requests, SleepTicks):
            times = requests
        elif requests is not None:
            times = self.checked(frame, {mt.number for mt in listening}, requests)
        commands = []
        for mt in listening:
            if mt.number in times:
                until = -(-(times[mt.number] - int(_SLACK * self._step)) // self._step) * self._step
                if until > now + self._step:
                    commands.append(Command(mt, "sleep", until))
            elif (rule := mt.when_emptied) and mt.is_emptied:
                assert self._period_s is not None
                if rule.drx_command:
                    commands.append(Command(mt, "drx-command"))
                if rule.skips:
                    traffic = self._descriptions[mt.number].traffic
                    skip = rule.skip_frames(frame, self._period_s, traffic, mt.queue.last_arrival_s)
                    commands.append(Command(mt, "skip", (frame + 1 + skip) * self._step))
        return commands

    def carry_out(self, commands: list[Command], start: int, end: int) -> None:
        """At the end of their frame.

        A skip ends with Active Time, and when a timer changes the bandwidth part (TS 38.213).
        """
        frame, step = start // self._step, self._step
        for at, (mt, kind, until) in enumerate(commands):
            if kind == "wake-up":  # the MT acted on it at once
                continue
            self.sent += 1
            mode, skip = mt.listening.mode, mt.listening.skip
            if kind == "drx-command":
                mode.on_drx_command(frame)
                continue
            audit, is_skip = self._audits[mt.number], kind == "skip"
            granted = bool(mt.on_periods)
            self.beyond_nr += not audit.allows(mode, frame, until // step, granted, is_skip)
            if is_skip:
                latest = min(until // step, mt.parts.returns_in if mt.parts else NEVER)
                until = mode.active_time_ends(frame + 1, latest) * step
                commands[at] = Command(mt, kind, until)
            if until > end:
                skip.first, skip.until, skip.is_booking = end // step, until // step, not is_skip

    def checked(self, frame: int, listening: Container[int], requests: object) -> SleepTicks:
        """Raises InvalidScheduleError for a request that breaks a rule."""
        if not isinstance(requests, (dict, Mapping)):
            raise _broken_rule(
                frame,
                f"sleep_until must return a dict of times by MT, not {type(requests).__name__}",
            )
        times = SleepTicks()
        for mt, time_s in requests.items():
            if (
                isinstance(mt, bool)
                or not isinstance(mt, (int, Integral))
                or not 0 <= int(mt) < len(self._mts)
            ):
                raise _broken_rule(
                    frame,
                    f"a command names MT {mt!s:.40}, but the MTs are the whole numbers "
                    f"0 to {len(self._mts) - 1}",
                )
            if mt not in listening:
                raise _broken_rule(
                    frame, f"MT {mt} is not listening in this frame, so it cannot be told to sleep"
                )
            if not _is_time(time_s):
                raise _broken_rule(
                    frame,
                    f"MT {mt} is told to sleep until {time_s!r:.40}, but a time must be "
                    "a finite number of seconds",
                )
            times[int(mt)] = to_ticks(float(max(0, min(time_s, _LATEST_S))))
        return times


def _broken_rule(frame: int, how: str) -> InvalidScheduleError:
    return InvalidScheduleError(f"frame {frame}: sleep command rule: {how}")


def _is_time(value: Any) -> bool:
    is_number = isinstance(value, (float, Real)) and not isinstance(value, bool)
    return is_number and abs(value) < math.inf
