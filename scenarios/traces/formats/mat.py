"""MATLAB files of versions 5 to 7, with cell arrays and structs. Read these through `isolated`."""

import math
import zlib
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import matlab

from scenarios.errors import ScenarioError
from scenarios.traces.cells import Array, match_name
from scenarios.traces.formats.arrays import (
    choose_field,
    choose_variable,
    numeric,
    split_fields,
    stack_cells,
)
from scenarios.traces.limits import check_unpacked, check_values
from scenarios.traces.wording import quoted

_COMPRESSED = 15  # an element's type in the MAT-file format
_OBJECTS = (matlab.MatlabObject, matlab.MatlabOpaque, matlab.MatlabFunction)


def read_mat(path: Path, variable: str | None) -> tuple[Array, str]:
    """The chosen variable, or field of it, as one array; and its name."""
    wanted, fields = split_fields(variable)
    with path.open("rb") as file:
        files: dict[str, Any] = {n: part for n, part in matlab.varmats_from_mat(file) if n}
    # Tables, strings and other objects have neither a name nor a shape that SciPy can give.
    if files.pop("None", None) and not (match_name(files, wanted) if wanted else files):
        raise _no_array(path, wanted or path.name)
    declared = {name: matlab.whosmat(part)[0] for name, part in files.items()}
    holds_data = {
        name: kind in ("cell", "struct") or (math.prod(shape) > 1 and kind != "char")
        for name, (_, shape, kind) in declared.items()
    }
    name = choose_variable(path, holds_data, wanted)
    check_values(path, math.prod(declared[name][1]))
    check_unpacked(path, _unpacked_bytes(files[name]))
    value = matlab.loadmat(files[name])[name]
    return _flatten(path, name, value, fields), ".".join([name, *fields])


def _unpacked_bytes(file: BytesIO) -> int:
    """What the one variable declares in its tag: a type and a size, after 128 bytes of header."""
    content = file.getbuffer()
    tag_type = "<u4" if bytes(content[126:128]) == b"IM" else ">u4"
    tag = np.frombuffer(content[128:136], tag_type)
    if tag[0] == _COMPRESSED:
        tag = np.frombuffer(zlib.decompressobj().decompress(content[136:2048], 8), tag_type)
    return int(tag[1])


def _flatten(path: Path, name: str, value: Any, fields: Sequence[str]) -> Array:
    if not isinstance(value, np.ndarray) or isinstance(value, _OBJECTS):
        raise _no_array(path, name)
    if value.dtype.names:
        field = choose_field(path, name, value.dtype.names, fields)
        return _flatten(path, f"{name}.{field}", value[field], fields[1:])
    if value.dtype.hasobject:
        cells = [_flatten(path, name, cell, fields) for cell in value.flat]
        return stack_cells(path, name, cells, value.shape)
    return numeric(path, name, value, fields)


def _no_array(path: Path, name: str) -> ScenarioError:
    return ScenarioError(
        f"{path}: {quoted(name)} is a sparse matrix, table or other object, or is not in the "
        "file; save a full numeric array"
    )
