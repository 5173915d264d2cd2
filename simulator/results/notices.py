"""A run's warnings: capturing them where it runs, and issuing them where the study was started."""

import builtins
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from scenarios import ScenarioWarning
from simulator.errors import StudyWarning
from simulator.results.inputs import Places, short_name

MOST_SHOWN = 20
MOST_OF_A_KIND = 20
"""Of one run's messages that differ only in their numbers, as one in each frame would."""

_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
_CATEGORIES = vars(builtins) | {kind.__name__: kind for kind in (ScenarioWarning, StudyWarning)}


class Notice(NamedTuple):
    """A warning of a run. `category` is its class's name."""

    category: str
    message: str

    @property
    def kind(self) -> str:
        """The same for messages that differ only in their numbers."""
        return re.sub(r"[-+]?\d[\d.,]*(e[-+]?\d+)?", "", self.message)


def abridged(notices: list[Notice]) -> list[Notice]:
    """For a terminal. Messages that differ only in their numbers come last, and are cut first."""
    seen: set[str] = set()
    firsts: list[Notice] = []
    repeats: list[Notice] = []
    for notice in notices:
        (repeats if notice.kind in seen else firsts).append(notice)
        seen.add(notice.kind)
    shown = [*firsts, *repeats][: max(MOST_SHOWN, len(firsts))]
    if more := len(notices) - len(shown):
        rest = f"and {more:,} more like these; the result's table `warnings` lists them"
        shown.append(Notice(repeats[-1].category, rest))
    return shown


@contextmanager
def capturing_warnings(captured: list[Notice]) -> Iterator[None]:
    """Add each new warning to `captured` in place of showing it, whatever the process's filters."""
    kinds: dict[str, set[Notice]] = {}

    def capture(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        notice = Notice(category.__name__, str(message))
        alike = kinds.setdefault(notice.kind, set())
        if len(alike) <= MOST_OF_A_KIND and notice not in alike:
            alike.add(notice)
            more = "; later ones like it are left out" * (len(alike) > MOST_OF_A_KIND)
            captured.append(Notice(notice.category, notice.message + more))

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        for category in _FOR_DEVELOPERS:  # as Python does
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("ignore", r"numpy\.\w+ size changed")  # as NumPy does
        warnings.showwarning = capture
        yield


def with_short_paths(text: str, places: Places) -> str:
    """With files by their short names, so that it reads alike wherever the run was made."""
    for name, path in places.items():
        text = text.replace(str(path), short_name(name))
    return text


def notices_with_short_paths(notices: Iterable[Notice], places: Places) -> tuple[Notice, ...]:
    return tuple(
        dict.fromkeys(Notice(kind, with_short_paths(text, places)) for kind, text in notices)
    )


def issue_warnings(notices: Iterable[Notice]) -> None:
    """Warn of each, as from the line that called ofdmsim."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("simulator."):
        frame, level = frame.f_back, level + 1
    for category, message in notices:
        kind = _CATEGORIES.get(category)
        is_known = isinstance(kind, type) and issubclass(kind, Warning)
        warnings.warn(message, kind if is_known else UserWarning, stacklevel=level)
