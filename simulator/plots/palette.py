"""The colour of each MT, scheduler and radio state, in every figure and in the report.

MTs start with Okabe and Ito's set and schedulers with Paul Tol's muted set. Each further colour
is the one farthest from all before it, under normal vision and the three dichromacies.
"""

from collections.abc import Iterable
from functools import cache
from itertools import cycle
from typing import NamedTuple

from energy_models.model import (
    ACTIVE,
    CONTROL,
    EMPTY,
    FEEDBACK,
    RADIATING,
    SWITCHING,
    TRANSITIONS,
)

INK = "#222222"
FAINT = "#666666"
RULE = "#dddddd"
WAITING = "#fbe3b0"
CELL_DTX = "#a8dcc8"
SETTING = "#5b8a9a"  # units, layers and bandwidth
DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.3, 1, 1.3), (8, 2), (4, 1.2, 1, 1.2, 1, 1.2), (2, 2.5))
"""Lengths of line and gap, in line widths, so that curves differ in grey print too."""
HATCHES = {RADIATING: "xxxx", CONTROL: "////", FEEDBACK: "....", SWITCHING: "||||"}
"""For the states whose colour prints as the grey of a sleep."""
_ALARM = "#d7191c"

MT_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#773322"),
    *("#99dd77", "#663377", "#8877ee", "#991155", "#00eeaa", "#778844", "#0044aa", "#775511"),
    *("#bb9944", "#ddccff", "#005555", "#ff6688", "#ccbb88", "#886699", "#88dddd", "#bbcc55"),
)
_BUILT_IN = {
    "d-tdma": ("#332288", "s"),
    "ofdma": ("#cc6677", "o"),
    "ts-ofdma": ("#44aa99", "^"),
    "staggered": ("#882255", "D"),
    "free-switching": ("#88ccee", "v"),
    "round-robin": ("#999933", "P"),
    "proportional-fair": ("#117733", "X"),
    "max-rate": ("#aa4499", "p"),
    "lookahead": ("#8800ff", "o"),
    "earliest-deadline": ("#550055", "v"),
    "m-lwdf": ("#cc8866", "s"),
}
_SPARE_COLOURS = (
    *("#3377cc", "#992200", "#bb88bb", "#335533", "#8888ff", "#ffbb88", "#66eebb", "#dddd55"),
)
_MARKERS = "os^Dv<>hdP*X"
_STATES = {
    RADIATING: "#c4b193",
    ACTIVE: "#44546a",
    CONTROL: "#8fb0d6",
    TRANSITIONS: "#a5694a",
    FEEDBACK: "#5f9e6e",
    SWITCHING: "#9b7bb8",
    EMPTY: "#000000",
}
_SLEEP_DEPTHS = {"micro": 0, "light": 1, "sleep": 1, "deep": 2, "off": 2}
_SLEEP_GREYS = ("#9c9c9c", "#c0c0c0", "#dedede")


class Mark(NamedTuple):
    """How a scheduler is drawn. The marker, in Matplotlib's spelling, survives grey print."""

    colour: str
    marker: str


class EventMarker(NamedTuple):
    """How an event is drawn: a Matplotlib marker, at an offset from its lane's middle."""

    label: str
    marker: str
    colour: str
    offset: float
    points: float


EVENT_MARKERS = {
    "arrival": EventMarker("packet arrives", "v", INK, -0.3, 2.8),
    "deadline": EventMarker("deadline", "|", "#888888", -0.3, 4.5),
    "missed": EventMarker("deadline missed", "D", _ALARM, -0.3, 3),
    "dropped": EventMarker("packet dropped", "X", _ALARM, -0.3, 4.5),
    "sleep": EventMarker("sleep command", ">", INK, 0.15, 2.8),
    "skip": EventMarker("PDCCH skipping", ">", "#0044aa", 0.15, 2.8),
    "drx-command": EventMarker("DRX Command", "s", "#0044aa", 0.15, 2.4),
    "wake-up": EventMarker("wake-up signal", "^", "#009e73", 0.15, 3),
    "failed": EventMarker("failed block", "x", "#000000", 0.42, 2.6),
    "repeat": EventMarker("retransmission", "+", _ALARM, 0.42, 3.2),
}


def mt_colour(mt: int) -> str:
    """Colours repeat after 24 MTs, so figures of many MTs also show their numbers."""
    return MT_COLOURS[mt % len(MT_COLOURS)]


@cache
def tinted(colour: str) -> str:
    """Halfway to white: an MT's lane while it only listens for control."""
    return "#" + bytes((255 + part + 1) // 2 for part in bytes.fromhex(colour[1:])).hex()


def scheduler_marks(specs: Iterable[str]) -> dict[str, Mark]:
    """A different mark for each scheduler of a study, while marks last.

    A built-in scheduler keeps its own in every study; if it is there only with options, the first
    such variant takes it. Give all of the study's schedulers, even to draw some of them.
    """
    specs = list(dict.fromkeys(specs))
    free = dict(_BUILT_IN)
    marks = {spec: free.pop(spec) for spec in specs if spec in free}
    for spec in specs:
        if (name := spec.partition(":")[0]) in free:
            marks[spec] = free.pop(name)
    taken = {marker for _, marker in marks.values()}
    colours = cycle((*_SPARE_COLOURS, *(colour for colour, _ in free.values())))
    spare = zip(colours, cycle(sorted(_MARKERS, key=taken.__contains__)))
    return {spec: Mark(*(marks.get(spec) or next(spare))) for spec in specs}


def is_sleep(state: str) -> bool:
    return state not in _STATES


def state_label(state: str) -> str:
    if state in ("micro", "light", "deep"):
        return f"{state} sleep"
    labels = {CONTROL: "control only", EMPTY: "battery empty", TRANSITIONS: "sleep transitions"}
    return labels.get(state, state)


def state_colours(states: Iterable[str]) -> dict[str, str]:
    """In the order of a legend: awake, then ever deeper sleep in ever lighter grey.

    Sleep states that a user named are taken to come shallowest first, as in a power model.
    """
    states = list(dict.fromkeys(states))
    sleeps = [state for state in states if is_sleep(state)]
    own = [state for state in sleeps if state not in _SLEEP_DEPTHS]
    depth = _SLEEP_DEPTHS | {state: index % len(_SLEEP_GREYS) for index, state in enumerate(own)}
    colours = {state: _STATES[state] for state in (RADIATING, ACTIVE, CONTROL) if state in states}
    colours |= {
        state: _SLEEP_GREYS[depth[state]] for state in sorted(sleeps, key=depth.__getitem__)
    }
    return colours | {state: colour for state, colour in _STATES.items() if state in states}


def stacking_order(states: Iterable[str]) -> list[str]:
    """For a stack of powers, from the bottom up: the steadier a part, the lower it lies."""
    order = list(reversed(state_colours(states)))
    return sorted(order, key=lambda state: not is_sleep(state))


def lane_height(state: str) -> float:
    """How much of its lane a state fills in a timeline: less, the less the radio does."""
    if is_sleep(state):
        return (0.3, 0.2, 0.1)[_SLEEP_DEPTHS.get(state, 1)]
    return {ACTIVE: 0.8, RADIATING: 0.8, CONTROL: 0.55, EMPTY: 0.06}.get(state, 0.22)


def ink_on(colour: str) -> str:
    """Black or white, whichever reads better on a colour."""
    red, green, blue = bytes.fromhex(colour[1:])
    return "#000000" if 0.299 * red + 0.587 * green + 0.114 * blue > 135 else "#ffffff"
