"""The `Cell` that a scheduler sees. Nothing is worked out until it is looked at."""

import math
import weakref
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from scenarios.world import World
from scheduler.cell import Packet
from scheduler.problem import Floats
from simulator.cell.mobile import Mobile
from simulator.descriptions import describe_bs, describe_mts
from simulator.ticks import to_seconds

Rates = Callable[[int, int, list[int]], Floats]
"""Given a frame, its start and some MTs: the rate of each with the band to itself."""
Value = TypeVar("Value")


class Views:
    """Opens the views of one run, and closes each before the cell moves on."""

    def __init__(self, world: World, mts: Sequence[Mobile], rates: Rates) -> None:
        self.mts, self.rates = mts, rates
        self.bs, self.descriptions = describe_bs(world), describe_mts(world)
        self.budgets_s = _read_only([mt.traffic.delay_budget_s or math.inf for mt in world.mts])
        self._open: weakref.ref[CellView] | None = None
        self._arrivals_taken = -1, -1  # frame and tick
        self._next_listening_s = np.zeros(len(mts))
        self._cached_until = [0] * len(mts)  # the tick before which each of those stays right
        # Only HARQ feedback or an empty battery changes it before the MT has been reached.
        self._may_cache = [not world.harq and mt.battery_j is None for mt in world.mts]

    def open(self, frame: int, now: int, listening: Sequence[Mobile] | None) -> "CellView":
        """`listening` spares the view a search, where the BS knows all who are."""
        view = CellView(self, frame, now, listening)
        self._open = weakref.ref(view)
        return view

    def close(self) -> None:
        """A view that a scheduler has kept must go on showing its own frame."""
        if self._open and (kept := self._open()):
            kept.freeze()
        self._open = None

    def take_arrivals(self, frame: int, now: int) -> None:
        """Bring every queue up to `now`. The scheduler's two views of a frame share this work."""
        if self._arrivals_taken != (frame, now):
            self._arrivals_taken = frame, now
            for mt in self.mts:
                mt.take_arrivals(now)

    def next_listening_s(self, now: int) -> Floats:
        for number, cached_until in enumerate(self._cached_until):
            if now >= cached_until:
                tick = self.mts[number].next_known_listening(now)
                self._next_listening_s[number] = math.inf if tick is None else to_seconds(tick)
                if tick and self._may_cache[number]:
                    self._cached_until[number] = tick
        return self._next_listening_s.copy()


class _Lazy(Generic[Value]):
    """`functools.cached_property`, without the lock that makes it slow in Python 3.11."""

    def __init__(self, work_out: Callable[["CellView"], Value]) -> None:
        self._work_out, self._name = work_out, work_out.__name__

    def __get__(self, view: "CellView", _: type) -> Value:
        setattr(view, self._name, value := self._work_out(view))
        return value


class CellView:
    """One frame's `scheduler.Cell`, which documents each attribute."""

    def __init__(
        self, views: Views, frame: int, now: int, listening: Sequence[Mobile] | None
    ) -> None:
        self._views, self._frame, self._now, self._listening = views, frame, now, listening
        self.now_s, self.bs, self.mts = to_seconds(now), views.bs, views.descriptions
        self.delay_budget_s = views.budgets_s

    @_Lazy
    def queued_bits(self) -> Floats:
        return _read_only(
            [(mt.queue.bits and mt.unsent_bits) or mt.queue.full_buffer for mt in self._mts]
        )

    @_Lazy
    def head_delay_s(self) -> Floats:
        delays_s = np.zeros(len(self.mts))
        for mt in self._mts:
            if mt.queue.bits and (head := next(mt.unsent_packets(), None)):
                delays_s[mt.number] = to_seconds(self._now - head[0])
        return _read_only(delays_s)

    @_Lazy
    def packets(self) -> Sequence[Sequence[Packet]]:
        return tuple([_packets(mt) if mt.queue.bits else () for mt in self._mts])

    @_Lazy
    def last_arrival_s(self) -> Floats:
        return _read_only([mt.queue.last_arrival_s for mt in self._mts])

    @_Lazy
    def listening(self) -> NDArray[np.bool_]:
        mts = self._listening
        if mts is None:
            mts = [mt for mt in self._mts if mt.listens_at(self._now)]
        flags = np.zeros(len(self.mts), bool)
        for mt in mts:
            flags[mt.number] = True
        flags.setflags(write=False)
        return flags

    @_Lazy
    def next_listening_s(self) -> Floats:
        self._views.take_arrivals(self._frame, self._now)
        return _read_only(self._views.next_listening_s(self._now))

    @_Lazy
    def rate_bps(self) -> Floats:
        rates_bps, numbers = np.zeros(len(self.mts)), self.listening.nonzero()[0]
        rates_bps[numbers] = self._views.rates(self._frame, self._now, numbers.tolist())
        return _read_only(rates_bps)

    @property
    def _mts(self) -> Sequence[Mobile]:
        """All MTs, with the packets that have arrived by now."""
        self._views.take_arrivals(self._frame, self._now)
        return self._views.mts

    def freeze(self) -> None:
        """Work everything out now, and let go of the simulation."""
        for name, member in vars(CellView).items():
            if isinstance(member, _Lazy):
                getattr(self, name)
        for name in ("_views", "_listening"):
            vars(self).pop(name, None)

    def __getstate__(self) -> dict[str, Any]:
        self.freeze()
        return vars(self)


def _packets(mt: Mobile) -> tuple[Packet, ...]:
    budget_s, packets = mt.terminal.traffic.delay_budget_s or math.inf, []
    for arrival, bits in mt.unsent_packets():
        arrival_s = to_seconds(arrival)
        packets.append(Packet(arrival_s, bits, arrival_s + budget_s))
    return tuple(packets)


def _read_only(values: Sequence[float] | Floats) -> Floats:
    array = np.asarray(values, np.float64)
    array.setflags(write=False)
    return array
