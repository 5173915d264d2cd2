"""NumPy's .npy and .npz files."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from scenarios.errors import ScenarioError
from scenarios.traces.formats.variables import Array, check_numeric, choose_variable, numeric
from scenarios.traces.limits import check_unpacked, check_values
from scenarios.traces.wording import shape_text


def read_npy(path: Path) -> Array:
    """The file's one array, mapped: only the part in use is read, and only once it is checked."""
    with path.open("rb") as file:
        _check(path, path.stem, file, path.stat().st_size)
    return numeric(path, path.stem, np.asarray(np.load(path, mmap_mode="r", allow_pickle=False)))


def read_npz(path: Path, variable: str | None) -> tuple[Array, str]:
    """The chosen array, and its name."""
    with zipfile.ZipFile(path) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        holds_data = {}
        for name, member in members.items():
            with archive.open(member) as file:
                shape, dtype = _header(file)
            holds_data[name] = math.prod(shape) > 1 and dtype.kind not in "SUb"
        name = choose_variable(path, holds_data, variable)
        check_unpacked(path, members[name].file_size)
        with archive.open(members[name]) as file:
            _check(path, name, file, members[name].file_size)
            file.seek(0)
            return numeric(path, name, npy_format.read_array(file, allow_pickle=False)), name


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first_version = npy_format.read_magic(file) == (1, 0)
    read = (
        npy_format.read_array_header_1_0 if is_first_version else npy_format.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype


def _check(path: Path, name: str, file: IO[bytes], size_bytes: int) -> None:
    shape, dtype = _header(file)
    check_numeric(path, name, dtype)
    check_values(path, math.prod(shape))
    if not 0 <= math.prod(shape) * dtype.itemsize <= size_bytes - file.tell():
        raise ScenarioError(f"{path}: the file is cut short of its {shape_text(shape)} values")
