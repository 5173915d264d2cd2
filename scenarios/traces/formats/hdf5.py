"""HDF5 files, and MATLAB's version 7.3, which is HDF5 with every array's axes reversed."""

import math
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from scenarios.errors import ScenarioError
from scenarios.traces.cells import Array
from scenarios.traces.formats.arrays import (
    check_numeric,
    choose_field,
    choose_variable,
    numeric,
    split_fields,
    stack_cells,
)
from scenarios.traces.limits import check_unpacked, check_values
from scenarios.traces.wording import quoted

# Each cell counts for at least this much, which bounds the time that references can take.
_CELL_BYTES = 4096
_MAX_NESTING = 16


def read_hdf5(path: Path, variable: str | None) -> tuple[Array, str]:
    """The chosen dataset or variable as one array, and its name."""
    with path.open("rb") as raw:
        is_matlab = raw.read(6) == b"MATLAB"
    with h5py.File(path, "r", locking=False) as file:
        fields: list[str] = []
        if is_matlab:
            nodes = {name: node for name, node in _members(file).items() if name[0] != "#"}
            variable, fields = split_fields(variable)
        else:
            nodes = _datasets(file)
            variable = variable and variable.lstrip("/")
        name = choose_variable(path, {n: _holds_data(node) for n, node in nodes.items()}, variable)
        array = _Reader(path, file, is_matlab).read(name, nodes[name], fields, depth=0)
    return array, ".".join([name, *fields])


def _members(group: h5py.Group) -> dict[str, h5py.HLObject]:
    """What the group itself holds. Links may lead to other files, and are not followed."""
    return {n: group[n] for n in group if isinstance(group.get(n, getlink=True), h5py.HardLink)}


def _datasets(file: h5py.File) -> dict[str, h5py.HLObject]:
    names: list[str] = []
    file.visit(names.append)
    return {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}


def _holds_data(node: h5py.HLObject) -> bool:
    if not isinstance(node, h5py.Dataset) or h5py.check_ref_dtype(node.dtype):
        return True
    return (node.size or 0) > 1 and node.dtype.kind in "iufcV" and not _is_text_or_empty(node)


def _is_text_or_empty(node: h5py.Dataset) -> bool:
    """MATLAB stores text, objects and the size of an empty array as integers."""
    if "MATLAB_empty" in node.attrs or "MATLAB_object_decode" in node.attrs:
        return True
    return "MATLAB_int_decode" in node.attrs or node.attrs.get("MATLAB_class") in (b"char", "char")


class _Reader:
    """Follows cells and structs, and counts all that it reads against the limits."""

    def __init__(self, path: Path, file: h5py.File, is_matlab: bool) -> None:
        self._path = path
        self._file = file
        self._is_matlab = is_matlab
        self._bytes = 0

    def read(self, name: str, node: h5py.HLObject, fields: Sequence[str], depth: int) -> Array:
        if depth > _MAX_NESTING:
            raise ValueError("its cells are nested too deeply")
        if isinstance(node, h5py.Group):
            members = _members(node)
            field = choose_field(self._path, name, members, fields)
            return self.read(f"{name}.{field}", members[field], fields[1:], depth + 1)
        array = self._load(name, node)
        if not array.dtype.hasobject:
            return numeric(self._path, name, array, fields)
        cells = [self.read(name, self._file[cell], fields, depth + 1) for cell in array.flat]
        return stack_cells(self._path, name, cells, array.shape)

    def _load(self, name: str, node: h5py.Dataset) -> Array:
        place = f"{self._path}: {quoted(name)}"
        if node.is_virtual or node.external:
            raise ScenarioError(f"{place} is stored in other files; save it in this one")
        is_cell_array = h5py.check_ref_dtype(node.dtype) is h5py.Reference
        has_objects = node.dtype.hasobject and not is_cell_array
        if node.shape is None or has_objects or _is_text_or_empty(node):
            raise ScenarioError(f"{place} holds no numbers")
        if not is_cell_array:
            check_numeric(self._path, name, node.dtype)
        check_values(self._path, math.prod(node.shape))
        item_bytes = _CELL_BYTES if is_cell_array else node.dtype.itemsize
        self._bytes += math.prod(node.shape) * item_bytes
        check_unpacked(self._path, self._bytes)
        check_unpacked(self._path, math.prod(node.chunks or ()) * node.dtype.itemsize)
        if node.size and not node.id.get_storage_size():
            raise ScenarioError(f"{place} was created but never written")
        array = np.asarray(node[()])
        return array.T if self._is_matlab else array
