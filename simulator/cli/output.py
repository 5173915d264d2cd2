"""What commands print, and how they end: results on standard output, the rest on standard error."""

import functools
import json
import math
import os
import shutil
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, NoReturn, ParamSpec

import typer

from simulator.cli import INTERRUPTED, was_interrupted

FAILED = 1
BAD_INPUT = 2
INFEASIBLE = 3

Arguments = ParamSpec("Arguments")


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(text: str = "") -> None:
    print(printable(text))


def say_wrapped(text: str, indent: str = "") -> None:
    """Prose, whose later lines take `indent`."""
    width = min(shutil.get_terminal_size().columns, 100) if sys.stdout.isatty() else 80
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    for line in text.split("\n"):
        say(wrapper.fill(line))


def notice(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def print_json(document: Any) -> None:
    print(json.dumps(_finite(document), indent=2, allow_nan=False))


def wrote(path: Path, *, as_json: bool, hint: str = "", **more: Any) -> None:
    """The answer of a command whose result is a file."""
    if as_json:
        print_json({"file": str(path), **more})
    else:
        say(f"Wrote {path}{hint}")


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def stdout_kept_clean() -> Iterator[None]:
    """Send what users' code prints, also from C or a child process, to standard error."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def stop(message: str, status: int = BAD_INPUT) -> NoReturn:
    notice(f"ofdmsim: error: {message}")
    raise typer.Exit(status)


def guarded(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """`command`, with its errors and warnings shown as single lines."""

    @functools.wraps(command)
    def guard(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _each_warning_once()
                command(*args, **kwargs)
        except (typer.Exit, BrokenPipeError):  # Typer ends quietly after `| head`
            raise
        except (KeyboardInterrupt, Exception) as error:
            if was_interrupted() or isinstance(error, KeyboardInterrupt):
                notice("ofdmsim: interrupted")
                raise typer.Exit(INTERRUPTED) from None
            from simulator.errors import describe, is_bad_input

            known = isinstance(error, OSError | MemoryError | ImportError) or is_bad_input(error)
            if not (known or type(error).__module__.startswith(("scheduler.", "simulator."))):
                raise
            stop(describe(error), BAD_INPUT if is_bad_input(error) else FAILED)

    return guard


def _each_warning_once() -> Callable[..., None]:
    shown = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            notice(f"ofdmsim: warning: {message}")

    return show
