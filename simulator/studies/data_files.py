"""The files that users' schedulers read, such as trained weights. They are part of the study.

A scheduler declares them in its attribute `data_files`. For one that does not, they are detected:
by an audit hook, which is deprecated, and from the paths in its options, code and state, since
compiled libraries such as ONNX Runtime open files without Python's knowing.
"""

import ast
import os
import sys
import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from scenarios.traces.limits import MAX_FILE_BYTES
from simulator.policy import Policy, resolve
from simulator.results.inputs import Places, file_digest, is_installed, is_users, local_spec
from simulator.results.manifest import REWRITTEN, Read
from simulator.results.stage import (
    COMPILED,
    LEVELS_UP,
    STAT,
    Stage,
    folder_of,
    home_of,
    intercepted,
    is_built_in,
    path_digest,
)
from simulator.studies.objects import Maker

_LONGEST_PATH = 1000
_MOST_FOLDERS = 20
_CODE = (".py", ".ipynb")
# They read code, caches and traces for themselves, also when a user's scheduler calls them.
_HOUSEKEEPERS = ("importlib", "linecache", "numba", "scheduler", "scenarios")
_WRITING_ONLY = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL
_watches: list["Watch"] = []


class DataFiles:
    """`given` says where the traces and the code are on this machine; `places` has these too."""

    def __init__(self, places: Places) -> None:
        self.given, self.places = places, dict(places)
        self.reads: dict[str, Read] = {}
        self._only_named: set[str] = set()
        self.written: set[str] = set()

    def pinned(self) -> dict[str, str]:
        """The copies that runs must be given if the originals change."""
        surely = (read for name, read in self.reads.items() if name not in self._only_named)
        return {read.saved_as: read.sha256 for read in surely if read.saved_as and read.sha256}

    def look_up(self, name: str) -> Read:
        """The file as it is now."""
        home = home_of(name)
        path = origin(name, folder_of(home, self.places) if home else None)
        digest = saved_as = None
        with suppress(OSError):
            digest = file_digest(path) if path.is_file() else None
            if digest and path.stat().st_size <= MAX_FILE_BYTES and not _is_hidden(name):
                saved_as = f"inputs/{digest[:12]}/{path.name}"
                self.places[saved_as] = path
        return Read(sha256=digest, saved_as=saved_as, path_digest=path_digest(path))

    def recall(self, names: Iterable[str]) -> None:
        """Take up, as they are now, the files that a folder's runs read."""
        for name in names:
            self.reads.setdefault(name, self.look_up(name))

    def make(
        self, scheduler: str | Maker, budget: str | None
    ) -> tuple[Policy, tuple[str, ...] | None, frozenset[str]]:
        """Make a scheduler here. Also gives the files that it declares, and those that it read."""
        spec = scheduler if isinstance(scheduler, str) else None
        watch = Watch(spec, Stage(self.given, {}), None)
        with nullcontext() if is_built_in(spec) else watch.watching():
            given = (
                local_spec(scheduler, self.places) if isinstance(scheduler, str) else scheduler()
            )
            policy = resolve(given, budget)
        declared = _declared(policy, spec, self.places)
        if declared is None:
            self.note(seen := watch.seen(), spec)
            return policy, None, frozenset(seen.read)
        self.recall(declared)
        return policy, declared, frozenset(declared)

    def note(self, seen: "Seen", spec: str | None) -> str | None:
        """Add what a run read. Gives the name of a file that was other than for earlier runs."""
        self.written |= {self.rename(name, spec) for name in seen.written}
        for name in self._only_named & self.written:  # a log, say
            self.reads.pop(name, None)
        changed = None
        for given, digest in (seen.named | seen.read).items():
            name = self.rename(given, spec)
            if given in seen.read:
                self._only_named.discard(name)
            elif name in self.written:
                continue
            elif name not in self.reads:
                self._only_named.add(name)
            now = self.look_up(name)
            as_read = now if now.sha256 == digest else _uncopied(now, digest)
            known = self.reads.setdefault(name, as_read)
            if name in self.written and not known.sha256 == digest == now.sha256:
                self.reads[name] = _uncopied(known, REWRITTEN)
            elif known.sha256 != digest:
                changed = name
        self.reads = dict(sorted(self.reads.items()))
        return changed

    def rename(self, name: str, spec: str | None) -> str:
        """A worker cannot tell whether an absolute path lies near the scheduler's file."""
        home = home_of(spec or "")
        if not home or not Path(name).is_absolute():
            return name
        return name_near(Path(name), home, folder_of(home, self.places))


def _declared(policy: Policy, spec: str | None, places: Places) -> tuple[str, ...] | None:
    """The scheduler's `data_files`, by name as `Manifest.reads` has them. None if it has none."""
    scheduler = getattr(policy.scheduler, "scheduler", None)  # within its guard
    files = getattr(scheduler, "data_files", None)
    files = [files] if isinstance(files, str | os.PathLike) else files
    if not isinstance(files, list | tuple):
        return None
    home = home_of(spec or "")
    folder, names = folder_of(home, places) if home else None, []
    for file in files:
        if not (isinstance(file, str | os.PathLike) and Path(file).is_file()):
            raise ValueError(f"data_files: {file} is not a file")
        path = Path(os.path.normpath(file))
        names.append(name_near(path, home, folder) if path.is_absolute() else path.as_posix())
    return tuple(sorted(names))


def _is_hidden(name: str) -> bool:
    """Libraries keep passwords in such files, and results are passed on."""
    return any(part.startswith(".") and part != ".." for part in Path(name).parts)


def _uncopied(read: Read, digest: str | None) -> Read:
    return Read(sha256=digest, saved_as=None, path_digest=read.path_digest)


def named_files(scheduler: str | Maker, places: Places) -> tuple[str, ...]:
    """By name, as `Manifest.reads` has them. A name may start from any folder that is named too."""
    home = folder = None
    if isinstance(scheduler, Maker):
        texts = scheduler.texts()
    elif not (home := home_of(scheduler)):
        return ()
    else:
        folder = folder_of(home, places)
        texts = {option.partition("=")[2] for option in scheduler.split(",")}
        texts.update(_constants(path for name, path in places.items() if home_of(name) == home))
    paths = [Path(text) for text in sorted(texts) if 0 < len(text) < _LONGEST_PATH]
    starts = [Path(), *([folder] if folder else [])]
    starts += [path.parent for path in paths if path.suffix in _CODE and _has_data(path)]
    folders = [start / path for start in starts for path in paths if os.path.isdir(start / path)]  # noqa: PTH112
    names = set()
    for start in [*starts, *folders[:_MOST_FOLDERS]]:
        for path in paths:
            file = Path(os.path.normpath(start / path))
            is_data = file.suffix not in _CODE and (path.suffix or len(path.parts) > 1)
            if is_data and _has_data(file) and not is_installed(file.absolute()):
                names.add(name_near(file, home, folder) if file.is_absolute() else file.as_posix())
    return tuple(sorted(names))


def _constants(files: Iterable[Path]) -> Iterator[str]:
    for file in files:
        with suppress(OSError, SyntaxError, ValueError):  # loading the scheduler reports these
            for node in ast.walk(ast.parse(file.read_bytes())):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield node.value


def _has_data(path: Path) -> bool:
    try:
        return path.is_file() and path.stat().st_size > 0
    except (OSError, ValueError):
        return False


class Seen(NamedTuple):
    """Files by name, as `Manifest.reads` has them.

    Attributes:
        read: The digest of each file that was read; None if it was not there.
        named: The same for files that the scheduler names, and that compiled code may have read.
        written: Those that it wrote.
    """

    read: dict[str, str | None]
    named: dict[str, str]
    written: frozenset[str]


class Wanted(BaseException):
    """A cluster's worker needs this file. No `except Exception` on its way may stop it."""


class Watch:
    """`answered` is for a cluster's worker: the names that it need not ask for. None asks none."""

    def __init__(self, spec: str | None, stage: Stage, answered: Collection[str] | None) -> None:
        self._stage, self._answered = stage, answered
        self._home = home_of(spec or "")
        self._folder = folder_of(self._home, stage.places) if self._home else None
        self._working_folder = Path.cwd()
        self._copies = {stage.places[name]: name for name in stage.names.values()}
        own = {path for name, path in stage.places.items() if home_of(name) == self._home}
        self._code = own - self._copies.keys() if self._home else set()
        self._others = {thread.ident for thread in threading.enumerate()} - {threading.get_ident()}
        self._busy = threading.local()
        self._read: dict[str, tuple[Path, str | None]] = {}
        self._named: dict[str, tuple[Path, int]] = {}
        self._written: set[str] = set()
        self._wanted: str | None = None

    @contextmanager
    def watching(self, named: Collection[str] = ()) -> Iterator[None]:
        """Raises Wanted at the end, if the scheduler caught it."""
        _listen()
        for name in named:
            with suppress(OSError):
                path = self._stage.places.get(name) or origin(name, self._folder)
                self._named[name] = path, path.stat().st_mtime_ns
        with ExitStack() as stack:
            stack.enter_context(intercepted(COMPILED, lambda path: self.opens(path, os.O_RDONLY)))
            if self._answered is not None:
                stack.enter_context(intercepted([STAT], lambda path: self.opens(path, None)))
            stack.callback(self._finish, set(sys.modules))
            _watches.append(self)
            yield

    def opens(self, given: str, flags: int | None) -> None:
        """Note that a file is opened, or with no `flags` that it is looked for."""
        if threading.get_ident() in self._others or getattr(self._busy, "now", False):
            return
        self._busy.now = True  # taking a digest opens the file too
        try:
            if _is_for_the_user(sys._getframe(1)):
                self._note(given, flags)
        finally:
            self._busy.now = False

    def seen(self) -> Seen:
        """Files that the run made for itself, such as caches and temporary files, are no input."""
        read = {
            name: digest
            for name, (path, digest) in self._read.items()
            if (path.is_file() if digest else name not in self._written)
        }
        named = {}
        for name, (path, changed_ns) in self._named.items():
            with suppress(OSError):
                if path.stat().st_mtime_ns == changed_ns and name not in (*read, *self._written):
                    named[name] = file_digest(path)
        return Seen(read, named, frozenset(self._written))

    def _note(self, given: str, flags: int | None) -> None:
        path = Path(os.path.normpath(Path(self._stage.divert(given) or given).absolute()))
        name = self._copies.get(path) or self._name(given, path)
        if path in self._code or is_installed(path) or name in self._written:
            return
        if flags and flags & (_WRITING_ONLY | os.O_RDWR):
            self._written.add(name)
            if flags & _WRITING_ONLY:
                return
        is_there = os.path.isfile(path)  # noqa: PTH113 (Path raises for a closed folder)
        if name in self._read or (not is_there and os.path.exists(path)):  # noqa: PTH110
            return
        is_unknown = self._answered is not None and name not in self._answered
        if is_unknown and (flags is not None or not is_there):
            self._wanted = name
            raise Wanted(name)
        if flags is not None:
            with suppress(OSError):  # the scheduler's own attempt will say why
                self._read[name] = path, file_digest(path) if is_there else None

    def _name(self, given: str, path: Path) -> str:
        is_staged = self._stage.has_own_folder and path.is_relative_to(self._working_folder)
        if is_staged or not Path(given).is_absolute():
            return Path(os.path.relpath(path, self._working_folder)).as_posix()
        return name_near(path, self._home, self._folder)

    def _finish(self, modules_before: set[str]) -> None:
        """Python reads a module from its cache, so imports are found by what they leave behind."""
        _watches.remove(self)
        for module in sorted(sys.modules.keys() - modules_before):
            file = getattr(sys.modules[module], "__dict__", {}).get("__file__")
            if not (isinstance(file, str) and file.endswith(".py") and is_users(module)):
                continue
            is_beside = self._folder and Path(file).is_relative_to(self._folder)
            # A worker's own modules lie elsewhere than on the study's machine.
            if self._answered is None or Path(os.path.normpath(file)) in self._copies:
                self._note(file, os.O_RDONLY)
            if is_beside and getattr(sys.modules[module], "__spec__", None):
                del sys.modules[module]  # so that an edit counts
        if self._wanted:
            raise Wanted(self._wanted)


def name_near(path: Path, home: str | None, folder: Path | None) -> str:
    """An absolute path from the scheduler's folder, if it lies near that."""
    for start in (folder, folder.resolve()) if folder else ():
        with suppress(ValueError):  # on another drive
            relative = Path(os.path.relpath(path, start))
            if relative.parts.count("..") <= LEVELS_UP:
                return f"{home}/{relative.as_posix()}"
    return str(path)


def origin(name: str, folder: Path | None) -> Path:
    """Where a name leads. `folder` is the scheduler's."""
    home = home_of(name)
    path = folder / name.removeprefix(f"{home}/") if home and folder else Path(name).absolute()
    return Path(os.path.normpath(path))


def _is_for_the_user(frame: FrameType | None) -> bool:
    while frame:
        module = str(frame.f_globals.get("__name__"))
        if module.partition(".")[0] in _HOUSEKEEPERS:
            return False
        if is_users(module):
            break
        frame = frame.f_back
    return True


@cache
def _listen() -> None:
    """Deprecated in favour of `data_files`. A hook cannot be removed, so a process gets one."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _watches and event in ("open", "os.rename"):
            path, flags = arguments[::2] if event == "open" else (arguments[1], os.O_TRUNC)
            if not isinstance(path, int) and "\0" not in os.fsdecode(path):
                _watches[-1].opens(os.fsdecode(path), flags)

    sys.addaudithook(hook)
