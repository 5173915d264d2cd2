"""Collecting the files that a study reads."""

import ast
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

from _ofdmsim_shadows import PACKAGES
from scenarios import limits
from scenarios.text import check_file, reading
from scenarios.traces import limits as trace_limits
from simulator.results.inputs import file_digest
from simulator.results.manifest import checksum

_INSTALLED: tuple[Path | str, ...] = (
    *(Path(__file__).parents[2] / package for package in PACKAGES),
    *(sysconfig.get_path("stdlib"), "/dev", "/etc", "/proc", "/sys", "/usr/share"),
)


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
