"""Parsed files, kept within a process: each scheduler and replication builds the world again."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from scenarios.text import check_file, reading
from scenarios.traces.limits import MAX_FILE_BYTES


class _Weighed(Protocol):
    @property
    def nbytes(self) -> int: ...


T = TypeVar("T", bound=_Weighed)


class FileCache(Generic[T]):
    """Drops what was used longest ago when over its bounds, but always keeps the newest."""

    def __init__(self, max_bytes: int = 2**30, max_entries: int = 4096) -> None:
        self._max_bytes = max_bytes
        self._max_entries = max_entries
        self._entries: OrderedDict[Hashable, T] = OrderedDict()
        self._held_bytes = 0
        self._lock = threading.Lock()

    def get(self, paths: Sequence[Path], how: Hashable, parse: Callable[[], T]) -> T:
        """What `parse` gives, unless it is known for these unchanged files read in this way."""
        key = (tuple(_stamp(path) for path in paths), how)
        with self._lock:
            if key not in self._entries:
                self._entries[key] = parse()
                self._held_bytes += self._entries[key].nbytes
            self._entries.move_to_end(key)
            while len(self._entries) > 1 and (
                self._held_bytes > self._max_bytes or len(self._entries) > self._max_entries
            ):
                self._held_bytes -= self._entries.popitem(last=False)[1].nbytes
            return self._entries[key]


def _stamp(path: Path) -> tuple[Path, int, int]:
    check_file(path, MAX_FILE_BYTES)
    with reading(path):
        status = path.stat()
    return path, status.st_size, status.st_mtime_ns
