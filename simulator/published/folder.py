"""Writing into a folder that may hold anything, and replacing only what we wrote there."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from simulator.plots.style import rendered
from simulator.results.atomic import write_file

LEDGER = ".ofdmsim-reproduce"
"""The digest of each file that was written, one a line."""


def prepare(folder: Path, names: Iterable[str]) -> None:
    """Make the folder, unless one of these names is taken by a foreign or edited file."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder}: this is a file; name a folder for the figures")
    ledger = folder / LEDGER
    ours = ledger.read_bytes().split() if ledger.exists() else []
    for path in (folder / name for name in names):
        unchanged = path.is_file() and _digest(path.read_bytes()) in ours
        if path.is_symlink() or (path.exists() and not unchanged):
            raise ValueError(
                f"{path}: was not written by ofdmsim, or has been edited since; "
                "move it, or name another folder with --out"
            )
    folder.mkdir(parents=True, exist_ok=True)
    ledger.touch()


def save(folder: Path, contents: Mapping[str, Figure | pd.DataFrame]) -> None:
    """Write each figure as PNG, and each table as CSV."""
    prepare(folder, contents)
    files = {name: _encoded(content) for name, content in contents.items()}
    # The ledger comes first, so that an interrupted command can be repeated.
    with (folder / LEDGER).open("ab") as ledger:
        ledger.writelines(b"\n" + _digest(content) for content in files.values())
    for name, content in files.items():
        write_file(folder / name, content)


def _encoded(content: Figure | pd.DataFrame) -> bytes:
    if isinstance(content, Figure):
        return rendered(content, ".png")
    return content.to_csv(index=False, float_format="%.10g", lineterminator="\n").encode()


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
