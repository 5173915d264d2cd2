"""One numeric array from a NumPy, MATLAB or HDF5 file."""

import math
import zipfile
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from scenarios.errors import ScenarioError
from scenarios.traces.cells import Array, match_name
from scenarios.traces.formats.detect import ARRAY_FORMATS, Format, parsing
from scenarios.traces.formats.isolated import read_in_subprocess
from scenarios.traces.limits import check_unpacked, check_values
from scenarios.traces.wording import Remarks, listed, quoted, shape_text

_PART_NAMES = (("real", "imag"), ("r", "i"), ("re", "im"))


def choose_variable(path: Path, holds_data: Mapping[str, bool], wanted: str | None) -> str:
    """The name asked for, or else the only one that holds more than a scalar or text."""
    if wanted is not None:
        if (name := match_name(holds_data, wanted)) is None:
            raise ScenarioError(
                f"{path}: {quoted(wanted)} is not in the file, "
                f"which has {listed(holds_data, 30) or 'nothing'}; check variable, or delays"
            )
        return name
    candidates = [name for name, has_data in holds_data.items() if has_data] or list(holds_data)
    if not candidates:
        raise ScenarioError(f"{path}: the file holds no data")
    if len(candidates) > 1:
        raise ScenarioError(
            f'{path}: the file holds {listed(candidates, 30)}; say which with variable = "NAME"'
        )
    return candidates[0]


def split_fields(variable: str | None) -> tuple[str | None, list[str]]:
    """A MATLAB name such as "run.link.h" as its variable and the fields below it."""
    if variable is None:
        return None, []
    name, *fields = variable.split(".")
    return name, fields


def choose_field(path: Path, name: str, fields: Collection[str], wanted: Sequence[str]) -> str:
    """The field of a struct that the next part of a dotted name asks for."""
    if wanted and (field := match_name(fields, wanted[0])):
        return field
    raise ScenarioError(
        f"{path}: {quoted(name)} is a struct with the fields {listed(fields, 30)}; "
        f"name one, as in variable = {quoted(name + '.FIELD')}"
    )


def numeric(path: Path, name: str, array: Array, fields: Sequence[str] = ()) -> Array:
    """`array` if it holds numbers; records of a real and an imaginary part become complex."""
    if fields:
        raise ScenarioError(f"{path}: {quoted(name)} is no struct, so has no {quoted(fields[0])}")
    for real, imag in _PART_NAMES:
        if set(array.dtype.names or ()) == {real, imag}:
            joined = numeric(path, name, array[real]).astype(np.complex128)
            joined.imag = numeric(path, name, array[imag])
            return joined
    check_numeric(path, name, array.dtype)
    return array


def check_numeric(path: Path, name: str, dtype: np.dtype[Any]) -> None:
    """Refuse a type that is neither a number nor a pair of real and imaginary parts."""
    if dtype.hasobject:
        raise ScenarioError(
            f"{path}: {quoted(name)} holds objects, which are never unpickled; "
            "save a plain numeric array"
        )
    if dtype.kind not in "iufc" and set(dtype.names or ()) not in map(set, _PART_NAMES):
        raise ScenarioError(f"{path}: {quoted(name)} holds {dtype} values, not numbers")


def stack_cells(path: Path, name: str, cells: Sequence[Array], shape: Sequence[int]) -> Array:
    """One array: the axes of the cell array that are longer than 1, then those of a cell."""
    if not cells:
        raise ScenarioError(f"{path}: {quoted(name)} is empty")
    for index, cell in enumerate(cells):
        if cell.shape != cells[0].shape:
            raise ScenarioError(
                f"{path}: cell {index} of {quoted(name)} is {shape_text(cell.shape)} but cell 0 is "
                f"{shape_text(cells[0].shape)}; save cells of one size, or a file for each MT"
            )
    if len(cells) == 1:
        return cells[0]
    # MATLAB has no vectors, only matrices with an axis of 1.
    inner = [size for size in cells[0].shape if size != 1 or cells[0].ndim > 2]
    return np.stack(cells).reshape([*(size for size in shape if size != 1), *inner])


def read_array(path: Path, file_format: Format, variable: str | None, remarks: Remarks) -> Array:
    """The file's only array, or the one named, in the axis order that its author saw."""
    with parsing(path, ARRAY_FORMATS[file_format]):
        if file_format == "npy":
            array, name = _read_npy(path), None
        elif file_format == "npz":
            array, name = _read_npz(path, variable)
        else:
            array, name = read_in_subprocess(path, file_format, variable)
    what = "array" if name is None else f"variable {quoted(name)}"
    if array.size == 0:
        raise ScenarioError(f"{path}: the {what} is empty")
    check_values(path, array.size)
    remarks.notes.append(f"{what}: {shape_text(array.shape)}, {array.dtype.name}")
    return array


def _read_npy(path: Path) -> Array:
    """The file's one array, mapped: only the part in use is read, and only once it is checked."""
    with path.open("rb") as file:
        _check_npy(path, path.stem, file, path.stat().st_size)
    return numeric(path, path.stem, np.asarray(np.load(path, mmap_mode="r", allow_pickle=False)))


def _read_npz(path: Path, variable: str | None) -> tuple[Array, str]:
    """The chosen array, and its name."""
    with zipfile.ZipFile(path) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        holds_data = {}
        for name, member in members.items():
            with archive.open(member) as file:
                shape, dtype = _npy_header(file)
            holds_data[name] = math.prod(shape) > 1 and dtype.kind not in "SUb"
        name = choose_variable(path, holds_data, variable)
        check_unpacked(path, members[name].file_size)
        with archive.open(members[name]) as file:
            _check_npy(path, name, file, members[name].file_size)
            file.seek(0)
            return numeric(path, name, npy_format.read_array(file, allow_pickle=False)), name


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first_version = npy_format.read_magic(file) == (1, 0)
    read = (
        npy_format.read_array_header_1_0 if is_first_version else npy_format.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype


def _check_npy(path: Path, name: str, file: IO[bytes], size_bytes: int) -> None:
    shape, dtype = _npy_header(file)
    check_numeric(path, name, dtype)
    check_values(path, math.prod(shape))
    if not 0 <= math.prod(shape) * dtype.itemsize <= size_bytes - file.tell():
        raise ScenarioError(f"{path}: the file is cut short of its {shape_text(shape)} values")
