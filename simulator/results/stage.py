"""Giving a user's scheduler the study's copies of the files that it reads.

A replay and a cluster's worker need that. The copies are laid out in a temporary folder as the
originals lay around the scheduler's file and the working folder, so any library finds them. An
absolute path cannot be laid out, and is diverted.
"""

import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, chdir, contextmanager
from functools import wraps
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from simulator.results.inputs import Places, local_spec, passing_imports
from simulator.results.manifest import Read, checksum

LEVELS_UP = 2
"""A file that lies at most this far above a scheduler's folder is named from that folder."""

_HOME = re.compile(r"inputs/[0-9a-f]{12}(?=/)")


class Stage(NamedTuple):
    """Where one run finds its files: `places` by name, and `names` by `path_digest`."""

    places: Places
    names: Mapping[str, str]
    has_own_folder: bool = False  # to work in

    def divert(self, path: str) -> str | None:
        name = self.names.get(path_digest(path)) if os.path.isabs(path) else None  # noqa: PTH117
        return name and str(self.places[name])

    def spec(self, spec: str) -> str:
        """With its file, and any options that are paths, as they are here."""
        options = re.sub(r"(?<==)[^,]+", lambda value: self.divert(value[0]) or value[0], spec)
        return local_spec(options, self.places)


def path_digest(path: str | Path) -> str:
    return checksum(os.path.normpath(path))[:12]


def home_of(name: str) -> str | None:
    """The `inputs/DIGEST` with which a name or a spec starts."""
    match = _HOME.match(name)
    return match[0] if match else None


def is_built_in(spec: str | None) -> bool:
    return spec is not None and not home_of(spec)


def folder_of(home: str, places: Places) -> Path | None:
    """Where a scheduler's file is."""
    for name, path in places.items():
        if name.startswith(f"{home}/") and name.count("/") == 2:
            return path.parent
    return None


@contextmanager
def staged(spec: str | None, places: Places, reads: Mapping[str, Read]) -> Iterator[Stage]:
    """With no `reads`, all stays where it is. `spec` is None for a Python object."""
    home = home_of(spec or "")
    copies = {
        name: places[read.saved_as]
        for name, read in reads.items()
        if read.saved_as and home_of(name) in (None, home) and not is_built_in(spec)
    }
    with ExitStack() as stack:
        stage = Stage(places, {})
        if copies:
            root = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)))
            code = {name: path for name, path in places.items() if home and home_of(name) == home}
            laid_out, working_folder = _lay_out(root.resolve(), code | copies)
            names = {reads[name].path_digest: name for name in copies}
            is_relative = (not home_of(name) and not Path(name).is_absolute() for name in copies)
            stage = Stage({**places, **laid_out}, names, any(is_relative))
            if stage.has_own_folder:
                stack.enter_context(chdir(working_folder))
            stack.enter_context(intercepted((*PYTHONS, *COMPILED), stage.divert))
        stack.enter_context(passing_imports(stage.places))
        yield stage


def _lay_out(root: Path, files: Places) -> tuple[Places, Path]:
    depth = ["_"] * max(LEVELS_UP, *(name.count("..") for name in files))
    beside, working = root.joinpath("beside", *depth), root.joinpath("working", *depth)
    working.mkdir(parents=True)
    laid_out = {}
    for name, source in files.items():
        if home := home_of(name):
            target = beside / name.removeprefix(home).lstrip("/")
        elif Path(name).is_absolute():
            target = root / path_digest(name) / Path(name).name
        else:
            target = working / name
        target = Path(os.path.normpath(target))
        target.parent.mkdir(parents=True, exist_ok=True)
        laid_out[name] = shutil.copyfile(source, target)  # not a link: the run may write to it
    return laid_out, working


class Opener(NamedTuple):
    """`owner` is a module, or a class in one. `argument` names the path, which comes first."""

    owner: str
    function: str
    argument: str


STAT = Opener("os", "stat", "path")

PYTHONS = (
    Opener("builtins", "open", "file"),
    Opener("io", "open", "file"),
    Opener("os", "open", "path"),
    Opener("numpy.lib._datasource", "open", "path"),  # np.loadtxt keeps its own `open`
    STAT,
)

COMPILED = (
    Opener("h5py:File", "__init__", "name"),
    Opener("pyarrow.parquet", "read_table", "source"),
    Opener("pyarrow.parquet:ParquetFile", "__init__", "source"),
)
"""Those of our dependencies that open files without Python's knowing."""


@contextmanager
def intercepted(openers: Sequence[Opener], divert: Callable[[str], str | None]) -> Iterator[None]:
    """Show `divert` each path that these are given. If it answers, they get that path instead."""
    diverts = [divert]  # emptied at the end, since an import may have kept a wrapper
    owners = [_owner(opener) for opener in openers]
    with ExitStack() as stack:
        stack.callback(diverts.clear)
        for owner, opener in zip(owners, openers, strict=True):
            if original := getattr(owner, opener.function, None):
                stack.callback(setattr, owner, opener.function, original)
                setattr(owner, opener.function, _wrapped(original, opener, diverts))
        yield


def _owner(opener: Opener) -> Any:
    module, _, name = opener.owner.partition(":")
    return getattr(import_module(module), name) if name else import_module(module)


def _wrapped(
    original: Callable[..., Any], opener: Opener, diverts: list[Callable[[str], str | None]]
) -> Callable[..., Any]:
    position = int(opener.function == "__init__")

    def diverted(path: Any) -> Any:
        is_path = isinstance(path, str | bytes | os.PathLike)
        return (diverts and is_path and diverts[0](os.fsdecode(path))) or path

    @wraps(original)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        given = list(arguments)
        if opener.argument in keywords:
            keywords[opener.argument] = diverted(keywords[opener.argument])
        elif len(given) > position:
            given[position] = diverted(given[position])
        return original(*given, **keywords)

    return wrapper
