"""Reads HDF5 files in a process of its own: a damaged one can crash or hang the HDF5 library.

The process serves one file after another, and is replaced after each file that it refuses.
A request is a line of JSON; so is its answer, which the array's bytes follow.
"""

import atexit
import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.traces.formats.detect import parsing
from scenarios.traces.formats.variables import Array

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_PATIENCE_S = 60.0
_SLOWEST_BYTES_PER_S = 1e5
_CHUNK_BYTES = 2**24
# By the id of the process that started it, so that a fork does not use its parent's.
_idle: dict[int, subprocess.Popen[bytes]] = {}


def read_hdf5_apart(path: Path, variable: str | None) -> tuple[Array, str]:
    """What `read_hdf5` gives. A crash or a hang raises ValueError."""
    reader = _idle.pop(os.getpid(), None)
    if reader is not None and reader.poll() is not None:
        _stop(reader)
        reader = None
    reader = reader or subprocess.Popen(
        [sys.executable, "-c", _START, *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    assert reader.stdin and reader.stdout
    timer = threading.Timer(_PATIENCE_S + path.stat().st_size / _SLOWEST_BYTES_PER_S, reader.kill)
    try:
        timer.start()
        _send(reader.stdin, [str(path.absolute()), variable])
        answer = _receive(reader.stdout)
    except BaseException:
        _stop(reader)
        raise
    finally:
        timer.cancel()
    if _idle.setdefault(os.getpid(), reader) is not reader:
        _stop(reader)
    return answer


def serve() -> None:
    """The reading process's loop, which ends with its input."""
    from scenarios.traces.formats.hdf5 import read_hdf5

    output = sys.stdout.buffer
    for request in sys.stdin.buffer:
        path, variable = json.loads(request)
        try:
            with parsing(Path(path), "an HDF5 file"):
                array, name = read_hdf5(Path(path), variable)
        except ScenarioError as error:
            _send(output, {"refusal": str(error)})
            return
        _send(output, {"name": name, "shape": array.shape, "dtype": array.dtype.str})
        output.write(array.ravel().view(np.uint8).data)
        output.flush()
        del array


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(json.dumps(message).encode() + b"\n")
    pipe.flush()


def _receive(pipe: IO[bytes]) -> tuple[Array, str]:
    if line := pipe.readline():
        answer = json.loads(line)
        if "refusal" in answer:
            raise ScenarioError(answer["refusal"])
        array = np.empty(answer["shape"], answer["dtype"])
        unfilled = array.reshape(-1).view(np.uint8)
        while len(unfilled) and (chunk := pipe.read(min(len(unfilled), _CHUNK_BYTES))):
            unfilled[: len(chunk)] = np.frombuffer(chunk, np.uint8)
            unfilled = unfilled[len(chunk) :]
        if not len(unfilled):
            return array, answer["name"]
    raise ValueError("the HDF5 library crashed or hung on it")


def _stop(reader: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), reader:
        reader.kill()


@atexit.register
def _stop_idle() -> None:
    if reader := _idle.pop(os.getpid(), None):
        _stop(reader)
