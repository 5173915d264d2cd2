"""MATLAB files of versions 5 to 7, with cell arrays and structs.

SciPy trusts the sizes and type codes in a file, and can crash the process on a damaged one.
So the chosen variable is unpacked within the limits and checked before SciPy sees it.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np
from scipy.io import loadmat

from scenarios.errors import ScenarioError
from scenarios.traces.formats.variables import (
    MAX_NESTING,
    Array,
    choose_field,
    choose_variable,
    numeric,
    split_fields,
    stack_cells,
)
from scenarios.traces.limits import check_unpacked, check_values
from scenarios.traces.wording import quoted

_HEADER_BYTES = 128
_PREVIEW_BYTES = 1024
# Codes from the MAT-file format: element types, then array classes.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHAR, _OPAQUE = 1, 2, 4, 17
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800


class _UnreadableClassError(Exception):
    """A sparse matrix, table, function or other object."""


def read_mat(path: Path, variable: str | None) -> tuple[Array, str]:
    """The chosen variable, or field of it, as one array; and its name."""
    wanted, fields = split_fields(variable)
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = "<" if header.endswith(b"IM") else ">"
        offsets, holds_data = {}, {}
        for offset in _offsets(file, order, path.stat().st_size):
            name, has_data = _summary(_element(file, order, offset, _PREVIEW_BYTES), order)
            if name:
                offsets[name], holds_data[name] = offset, has_data
        name = choose_variable(path, holds_data, wanted)
        size_bytes = 8 + struct.unpack(order + "II", _element(file, order, offsets[name], 8))[1]
        check_unpacked(path, size_bytes)
        content = header + _element(file, order, offsets[name], size_bytes)
    try:
        _check_matrix(path, memoryview(content)[_HEADER_BYTES + 8 :], order, depth=0)
    except _UnreadableClassError:
        raise ScenarioError(
            f"{path}: {quoted(name)} holds a sparse matrix, table or other object; "
            "save a full numeric array"
        ) from None
    value = loadmat(io.BytesIO(content))[name]  # type: ignore[arg-type, unused-ignore]  # stubs lack streams
    return _flatten(path, name, value, fields), ".".join([name, *fields])


def _flatten(path: Path, name: str, value: Array, fields: Sequence[str]) -> Array:
    if value.dtype.names:
        field = choose_field(path, name, value.dtype.names, fields)
        return _flatten(path, f"{name}.{field}", value[field], fields[1:])
    if value.dtype.hasobject:
        cells = [_flatten(path, name, np.asarray(cell), fields) for cell in value.flat]
        return stack_cells(path, name, cells, value.shape)
    return numeric(path, name, value, fields)


def _offsets(file: IO[bytes], order: str, file_bytes: int) -> Iterator[int]:
    offset = _HEADER_BYTES
    while offset < file_bytes:
        file.seek(offset)
        following = offset + 8 + struct.unpack(order + "II", file.read(8))[1]
        if following > file_bytes:
            raise ValueError("it is cut short")
        yield offset
        offset = following


def _element(file: IO[bytes], order: str, offset: int, max_bytes: int) -> bytes:
    """The start of a top-level element with its tag, unpacked."""
    file.seek(offset)
    tag = file.read(8)
    kind, size_bytes = struct.unpack(order + "II", tag)
    if kind != _COMPRESSED:
        return tag + file.read(min(size_bytes, max_bytes - 8))
    packed = file.read(min(size_bytes, 2 * max_bytes + _PREVIEW_BYTES))
    return zlib.decompressobj().decompress(packed, max_bytes)


def _parts(body: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each element inside a matrix."""
    offset = 0
    while offset < len(body):
        kind, size_bytes = struct.unpack_from(order + "II", body, offset)
        start, following = offset + 8, offset + 8 + size_bytes + -size_bytes % 8
        if kind >> 16:  # a small element shares its eight bytes with its tag
            kind, size_bytes, start, following = kind & 0xFFFF, kind >> 16, offset + 4, offset + 8
        if start + size_bytes > min(following, len(body)):
            raise ValueError("an element runs past its end")
        yield kind, body[start : start + size_bytes]
        offset = following


def _class_and_size(parts: Iterator[tuple[int, memoryview]], order: str) -> tuple[int, int]:
    """A matrix's flags, whose low byte is its class, and its number of entries."""
    flags, _ = struct.unpack(order + "II", next(parts)[1])
    if flags & 0xFF == _OPAQUE:  # the one class without dimensions
        return flags, 0
    shape = np.frombuffer(next(parts)[1], order + "u4").tolist()
    if not 2 <= len(shape) <= 32:
        raise ValueError("a matrix has no valid dimensions")
    return flags, math.prod(shape)


def _summary(preview: bytes, order: str) -> tuple[str, bool]:
    parts = _parts(memoryview(preview)[8:], order)
    flags, size = _class_and_size(parts, order)
    has_data = flags & 0xFF in (_CELL, _STRUCT) or (size > 1 and flags & 0xFF != _CHAR)
    return bytes(next(parts)[1]).decode("latin-1"), has_data


def _check_matrix(path: Path, body: memoryview, order: str, depth: int) -> None:
    if depth and not body:  # an empty cell
        return
    if depth > MAX_NESTING:
        raise ValueError("its cells are nested too deeply")
    parts = _parts(body, order)
    flags, size = _class_and_size(parts, order)
    check_values(path, size)
    next(parts)  # the name
    array_class = flags & 0xFF
    if array_class == _CELL:
        expected, kinds = size, {_MATRIX}
    elif array_class == _STRUCT:
        (name_bytes,) = struct.unpack(order + "I", next(parts)[1])
        expected, kinds = size * (len(next(parts)[1]) // name_bytes), {_MATRIX}
    elif array_class in _NUMERIC_CLASSES or array_class == _CHAR:
        expected, kinds = 1 + bool(flags & _COMPLEX_FLAG and array_class != _CHAR), _PLAIN_TYPES
    else:
        raise _UnreadableClassError
    found = 0
    for kind, content in parts:
        found += 1
        if kind not in kinds:
            raise ValueError("an element has an unknown type")
        if kind == _MATRIX:
            _check_matrix(path, content, order, depth + 1)
    if found != expected or size > len(body):
        raise ValueError("a matrix does not hold what it declares")
