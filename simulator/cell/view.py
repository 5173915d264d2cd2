"""The `Cell` that a scheduler sees. Nothing is worked out until it is looked at."""

import math
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from heapq import heapreplace
from itertools import islice
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scenarios.world import World
from scheduler.cell import Packet
from scheduler.problem import Floats
from simulator.cell.mobile import Mobile
from simulator.cell.variables import Variables
from simulator.descriptions import describe_bs, describe_mts
from simulator.ticks import to_seconds

Rates = Callable[[int, int, list[int]], Floats]
"""Given a frame, its start and some MTs: the rate of each with the band to itself."""
Value = TypeVar("Value")

_FIRST_PACKETS = 8  # a queue is read in pieces of growing length


class Views:
    """Opens the views of one run, and closes each before the cell moves on."""

    def __init__(self, world: World, mts: Sequence[Mobile], rates: Rates) -> None:
        self.mts, self.rates = mts, rates
        self.bs, self.variables = describe_bs(world), Variables(len(mts))
        self.descriptions = tuple(
            replace(described, power=mt.meter.power)
            for described, mt in zip(describe_mts(world), mts, strict=True)
        )
        self.budgets_s = _read_only([mt.traffic.delay_budget_s or math.inf for mt in world.mts])
        self._open: weakref.ref[CellView] | None = None
        self._arrivals_taken = -1, -1  # frame and tick
        self._next_arrivals = [(0, mt.number) for mt in mts]  # a heap
        self._waiting: dict[int, Mobile] = {}  # those whose queue or battery may change
        self.last_arrival_s = np.full(len(mts), -math.inf)
        self._next_listening_s = np.zeros(len(mts))
        self._cached_until = [0] * len(mts)  # the tick before which each of those stays right

    def open(self, frame: int, now: int, listening: Sequence[Mobile] | None) -> "CellView":
        """`listening` spares the view a search, where the BS knows all who are."""
        view = CellView(self, frame, now, listening)
        self._open = weakref.ref(view)
        return view

    def close(self) -> None:
        """A view that a scheduler has kept must go on showing its own frame."""
        if self._open and (kept := self._open()):
            kept.freeze()
            kept._variables = None
        self._open = None

    def waiting(self, frame: int, now: int) -> dict[int, Mobile]:
        """Bring the queues up to `now`. Returns a few MTs, among them all that have data."""
        if self._arrivals_taken != (frame, now):
            self._arrivals_taken, waiting, heap = (frame, now), self._waiting, self._next_arrivals
            for number, mt in list(waiting.items()):
                if mt.queue.bits or _always_changes(mt):
                    mt.take_arrivals(now)
                    self.last_arrival_s[number] = mt.queue.last_arrival_s
                else:
                    del waiting[number]
            while heap and heap[0][0] <= now:
                mt = waiting[heap[0][1]] = self.mts[heap[0][1]]
                mt.take_arrivals(now)
                self.last_arrival_s[mt.number] = mt.queue.last_arrival_s
                heapreplace(heap, (mt.queue.next_arrival, mt.number))
        return self._waiting

    def next_listening_s(self, now: int) -> Floats:
        for number, cached_until in enumerate(self._cached_until):
            if now >= cached_until:
                (mt := self.mts[number]).take_arrivals(now)
                tick = mt.next_known_listening(now)
                self._next_listening_s[number] = math.inf if tick is None else to_seconds(tick)
                # Only HARQ feedback or an empty battery changes it before the MT has been reached.
                may_change = mt.in_flight_bits or mt.queue.drops_late or mt.terminal.battery_j
                if tick and not may_change:
                    self._cached_until[number] = tick
        return self._next_listening_s.copy()


def _always_changes(mt: Mobile) -> bool:
    return mt.full_buffer or bool(mt.queue.frame_bits) or mt.terminal.battery_j is not None


class _Lazy(Generic[Value]):
    """`functools.cached_property`, without the lock that makes it slow in Python 3.11."""

    def __init__(self, work_out: Callable[["CellView"], Value]) -> None:
        self._work_out, self._name = work_out, work_out.__name__

    def __get__(self, view: "CellView", _: type) -> Value:
        setattr(view, self._name, value := self._work_out(view))
        return value


class CellView:
    """One frame's `scheduler.Cell`, which documents each attribute."""

    _frozen_packets: tuple[tuple[Packet, ...], ...] | None = None

    def __init__(
        self, views: Views, frame: int, now: int, listening: Sequence[Mobile] | None
    ) -> None:
        self._views, self._frame, self._now, self._listening = views, frame, now, listening
        self.now_s, self.bs, self.mts = to_seconds(now), views.bs, views.descriptions
        self.delay_budget_s = views.budgets_s
        self._variables: Variables | None = views.variables

    @_Lazy
    def queued_bits(self) -> Floats:
        bits = np.zeros(len(self.mts))
        for number, mt in self._waiting().items():
            bits[number] = mt.unsent_bits or (mt.full_buffer and mt.meter.empty_at is None)
        return _read_only(bits)

    @_Lazy
    def head_delay_s(self) -> Floats:
        delays_s = np.zeros(len(self.mts))
        for number, mt in self._waiting().items():
            if mt.queue.bits and (head := next(mt.unsent_packets(), None)):
                delays_s[number] = to_seconds(self._now - head[0])
        return _read_only(delays_s)

    @property
    def packets(self) -> Sequence[Sequence[Packet]]:
        return _Queues(self) if self._frozen_packets is None else self._frozen_packets

    @_Lazy
    def last_arrival_s(self) -> Floats:
        self._waiting()
        return _read_only(self._views.last_arrival_s.copy())

    @_Lazy
    def listening(self) -> NDArray[np.bool_]:
        mts = self._listening
        if mts is None:
            for mt in self._views.mts:
                mt.take_arrivals(self._now)
            mts = [mt for mt in self._views.mts if mt.listens_at(self._now)]
        flags = np.zeros(len(self.mts), bool)
        for mt in mts:
            flags[mt.number] = True
        flags.setflags(write=False)
        return flags

    @_Lazy
    def next_listening_s(self) -> Floats:
        return _read_only(self._views.next_listening_s(self._now))

    @_Lazy
    def rate_bps(self) -> Floats:
        rates_bps, numbers = np.zeros(len(self.mts)), self.listening.nonzero()[0]
        if numbers.size:
            rates_bps[numbers] = self._views.rates(self._frame, self._now, numbers.tolist())
        return _read_only(rates_bps)

    def log(self, name: str, value: ArrayLike, mt: int | None = None) -> None:
        if self._variables is None:
            raise ValueError("cell.log belongs to the present frame's view, not to a kept one")
        self._variables.add(self._frame, self.now_s, name, value, mt)

    def _waiting(self) -> dict[int, Mobile]:
        return self._views.waiting(self._frame, self._now)

    def _oldest_packets(self, number: int, count: int | None) -> Sequence[Packet]:
        if self._frozen_packets is not None:
            return self._frozen_packets[number][:count]
        if not (mt := self._waiting().get(number)):
            return ()
        budget_s, packets = self.delay_budget_s.item(number), []
        for arrival, bits in islice(mt.unsent_packets(), count):
            arrival_s = to_seconds(arrival)
            packets.append(Packet(arrival_s, bits, arrival_s + budget_s))
        return packets

    def freeze(self) -> None:
        """Work everything out now, and let go of the simulation."""
        self._frozen_packets = tuple(map(tuple, self.packets))
        for name, member in vars(CellView).items():
            if isinstance(member, _Lazy):
                getattr(self, name)
        for name in ("_views", "_listening"):
            vars(self).pop(name, None)

    def __getstate__(self) -> dict[str, Any]:
        self.freeze()
        return vars(self) | {"_variables": None}


class _LazyTuple(Sequence[Value]):
    """Compares, prints and pickles as the tuple of its items."""

    def __eq__(self, other: object) -> bool:
        return tuple(self) == other

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return repr(tuple(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)


class _Queues(_LazyTuple[Sequence[Packet]]):
    """`cell.packets`. Whoever keeps it keeps its view, which is then frozen."""

    def __init__(self, view: CellView) -> None:
        self._view = view

    def __len__(self) -> int:
        return len(self._view.mts)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return tuple(self)[at]
        view = self._view
        oldest = view._oldest_packets(number := range(len(view.mts))[at], _FIRST_PACKETS)
        return tuple(oldest) if len(oldest) < _FIRST_PACKETS else _Queue(view, number, oldest)


class _Queue(_LazyTuple[Packet]):
    """A long queue, which is read only as far as a scheduler looks."""

    def __init__(self, view: CellView, number: int, read: Sequence[Packet]) -> None:
        self._view, self._number, self._read = view, number, read
        self._is_whole = False

    def _oldest(self, count: int | None = None) -> Sequence[Packet]:
        """At least so many, if there are; all for None."""
        if not self._is_whole and (count is None or count > len(self._read)):
            count = count and max(count, 4 * len(self._read))
            self._read = self._view._oldest_packets(self._number, count)
            self._is_whole = count is None or len(self._read) < count
        return self._read

    def __iter__(self) -> Iterator[Packet]:
        done = 0
        while done < len(read := self._oldest(done + 1)):
            yield from read[done:]
            done = len(read)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self._oldest())

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return tuple(self._oldest()[at])
        return self._oldest(at + 1 if at >= 0 else None)[at]


def _read_only(values: Sequence[float] | Floats) -> Floats:
    array = np.asarray(values, np.float64)
    array.setflags(write=False)
    return array
