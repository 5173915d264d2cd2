"""Reads HDF5 and MATLAB files in a process of its own: their libraries trust a file's sizes and
type codes, so a damaged one can crash them, hang them or fill the memory.

The process serves one file after another, and is replaced after each damaged one.
A request is a line of JSON; so is its answer, which the array's bytes follow.
"""

import atexit
import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError
from scenarios.traces.formats.detect import ARRAY_FORMATS, Format, parsing
from scenarios.traces.limits import max_unpacked_bytes

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_PATIENCE_S = 60.0
_SLOWEST_BYTES_PER_S = 1e5
# By the id of the process that started it, so that a fork does not use its parent's.
_idle: dict[int, subprocess.Popen[bytes]] = {}


def read_in_subprocess(
    path: Path, file_format: Format, variable: str | None
) -> tuple[NDArray[Any], str]:
    """What `read_mat` or `read_hdf5` gives. A crash or a hang raises ValueError."""
    reader = _idle.pop(os.getpid(), None)
    if reader is not None and reader.poll() is not None:
        _stop(reader)
        reader = None
    reader = reader or subprocess.Popen(
        [sys.executable, "-c", _START, *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread would reserve memory
    )
    assert reader.stdin and reader.stdout
    timer = threading.Timer(_PATIENCE_S + path.stat().st_size / _SLOWEST_BYTES_PER_S, reader.kill)
    try:
        timer.start()
        _send(reader.stdin, [str(path.absolute()), file_format, variable])
        answer = json.loads(reader.stdout.readline() or "{}")
        array = None if "refusal" in answer else _receive(reader.stdout, answer)
    except BaseException:
        _stop(reader)
        raise
    finally:
        timer.cancel()
    if answer.get("is_damaged") or _idle.setdefault(os.getpid(), reader) is not reader:
        _stop(reader)
    if array is None:
        raise ScenarioError(answer["refusal"])
    return array, answer["name"]


def serve() -> None:
    """The reading process's loop, which ends with its input."""
    output = sys.stdout.buffer
    for request in sys.stdin.buffer:
        path, file_format, variable = json.loads(request)
        read = getattr(import_module(f"{__package__}.{file_format}"), f"read_{file_format}")
        try:
            with parsing(Path(path), ARRAY_FORMATS[file_format]):
                _limit_memory(Path(path))
                array, name = read(Path(path), variable)
        except ScenarioError as error:
            _send(output, {"refusal": str(error), "is_damaged": error.__cause__ is not None})
            continue
        _send(output, {"name": name, "shape": array.shape, "dtype": array.dtype.str})
        output.write(array.ravel().view(np.uint8).data)
        output.flush()
        del array


def _limit_memory(path: Path) -> None:
    """Room for the libraries, and for a few copies of the most that the file may hold."""
    if sys.platform == "linux":  # no other system enforces it
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        with suppress(ValueError):  # the user's own limit is lower
            resource.setrlimit(resource.RLIMIT_DATA, (2**29 + 6 * max_unpacked_bytes(path), hard))


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(json.dumps(message).encode() + b"\n")
    pipe.flush()


def _receive(pipe: IO[bytes], answer: dict[str, Any]) -> NDArray[Any]:
    if answer:
        array = np.empty(answer["shape"], answer["dtype"])
        if pipe.readinto(array.reshape(-1).view(np.uint8)) == array.nbytes:  # type: ignore[attr-defined]
            return array
    raise ValueError("its library crashed or hung on it")


def _stop(reader: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), reader:
        reader.kill()


@atexit.register
def _stop_idle() -> None:
    if reader := _idle.pop(os.getpid(), None):
        _stop(reader)
