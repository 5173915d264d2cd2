"""Users' traces and scheduler files, known by their contents so that they can travel.

A stored scenario or scheduler spec names such a file as `inputs/DIGEST/NAME`. `Places` says
where each of those is on this machine.
"""

import ast
import hashlib
import pickle
import shutil
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from _ofdmsim_shadows import PACKAGES
from scenarios import Scenario, limits
from scenarios.text import check_file, reading
from scenarios.traces import limits as trace_limits
from simulator.errors import ResultError
from simulator.results.atomic import replacing
from simulator.results.manifest import checksum

Places = Mapping[str, Path]
_INSTALLED: tuple[Path | str, ...] = (
    *(Path(__file__).parents[2] / package for package in PACKAGES),
    *(sysconfig.get_path("stdlib"), "/dev", "/etc", "/proc", "/sys", "/usr/share"),
)


def file_digest(path: Path) -> str:
    status = path.stat()
    return _digest(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=8192)
def _digest(path: Path, *stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def first_changed(digests: Mapping[str, str], places: Places) -> Path | None:
    """A file that is gone, or no longer what the study was made with."""
    for name, digest in digests.items():
        try:
            if file_digest(places[name]) != digest:
                return places[name]
        except OSError:
            return places[name]
    return None


def copy_input(source: Path, target: Path, digest: str) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(target) as draft:
        shutil.copyfile(source, draft)
        if file_digest(draft) != digest:
            raise ResultError(f"{source}: has changed since the study began")


def places_in(folder: Path, names: Iterable[str]) -> Places:
    return {name: folder.absolute() / name for name in names}


def portable_scenario(scenario: Scenario, names: Mapping[Path, str]) -> dict[str, Any]:
    """Every key with its value, as data that JSON and TOML can hold."""
    by_path = {str(path): name for path, name in names.items()}
    data = scenario.model_dump(mode="json", exclude_none=True)
    return dict(with_texts(data, lambda text: by_path.get(text, text)))


def local_scenario(data: Mapping[str, Any], places: Places) -> Scenario:
    return Scenario.model_validate(with_texts(data, lambda text: places.get(text, text)))


def with_texts(data: Any, change: Callable[[str], object]) -> Any:
    """A copy of nested data, with each string changed."""
    if isinstance(data, Mapping):
        return {key: with_texts(value, change) for key, value in data.items()}
    if isinstance(data, list):
        return [with_texts(value, change) for value in data]
    return change(data) if isinstance(data, str) else data


def local_spec(spec: str, places: Places) -> str:
    for name, path in places.items():
        if spec.startswith(f"{name}:"):
            return f"{path}{spec.removeprefix(name)}"
    return spec


@contextmanager
def passing_imports(places: Places) -> Iterator[None]:
    """Forget the modules that a scheduler's file imports from beside it.

    A notebook or a cluster's worker outlives a study, and the next may bring edited ones.
    """
    before, folders = set(sys.modules), {str(path.parent) for path in places.values()}
    try:
        yield
    finally:
        files = {str(path) for path in places.values()}
        for name in set(sys.modules) - before if places else ():
            about = getattr(sys.modules.get(name), "__dict__", {})
            is_beside = about.get("__file__") in files or folders & {*(about.get("__path__") or ())}
            if is_beside and about.get("__spec__"):  # the scheduler's own file is always run anew
                sys.modules.pop(name, None)


def short_name(name: str) -> str:
    """A file as its user knows it: `inputs/DIGEST/mine.py` is `mine.py`."""
    parts = name.split("/", 2)
    return parts[2] if len(parts) == 3 and parts[0] == "inputs" else name


def make_from_pickle(packed: bytes) -> Any:
    return pickle.loads(packed)()


class Attachments:
    """Gives each file the name under which it travels, and remembers where it is."""

    def __init__(self) -> None:
        self.digests: dict[str, str] = {}
        self.places: dict[str, Path] = {}

    def add_trace(self, path: Path) -> str:
        check_file(path, trace_limits.MAX_FILE_BYTES)  # before all of it is read for its digest
        return self._add(path, [path])

    def add_code(self, path: Path) -> str:
        """A scheduler's file goes with the modules beside it that it imports."""
        check_file(path, limits.MAX_FILE_BYTES)
        files = [path.absolute()]
        for file in files:  # grows as it goes
            files += sorted({*_imported(file, files[0].parent)} - {*files})
        return self._add(files[0], files)

    def _add(self, main: Path, files: list[Path]) -> str:
        digests = {}
        for file in files:
            with reading(file):
                digests[file.relative_to(main.parent).as_posix()] = file_digest(file)
        home = f"inputs/{checksum(digests)[:12]}"
        # Equal schedulers in two folders may read different data from beside them.
        while main.suffix == ".py" and self.places.get(f"{home}/{main.name}", main) != main:
            home = f"inputs/{checksum(home)[:12]}"
        for name, digest in digests.items():
            self.digests[f"{home}/{name}"] = digest
            self.places[f"{home}/{name}"] = main.parent / name
        return f"{home}/{main.name}"


def is_users(module: str) -> bool:
    """Whether a module is neither ours, Python's nor an installed package's."""
    if module.partition(".")[0] in (*PACKAGES, *sys.stdlib_module_names):
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    return module == "__main__" or file is None or not is_installed(Path(file))


def is_installed(path: Path) -> bool:
    """Whether a file belongs to a package, to Python or to the system."""
    if {"site-packages", "dist-packages"} & {*path.parts}:
        return True
    return any(map(path.is_relative_to, _INSTALLED)) and not path.is_relative_to("/dev/shm")


def _imported(file: Path, root: Path) -> Iterator[Path]:
    try:
        tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError):  # loading the scheduler reports these
        return
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        start, package = root, []
        if isinstance(node, ast.ImportFrom):
            start = file.parents[min(node.level, len(file.parents)) - 1] if node.level else root
            package = node.module.split(".") if node.module else []
        for alias in node.names:
            place, parts = start, [*package, *alias.name.split(".")]
            if start == root and parts[0] in PACKAGES:  # the file lies in a clone of ofdmsim
                continue
            for part in parts:
                place /= part
                found = (place / "__init__.py", place.with_name(f"{part}.py"))
                yield from (path for path in found if path.is_relative_to(root) and path.is_file())
