"""The `ofdmsim` command. Commands import what they need when they run, so that help is quick.

Ctrl-C ends a command with one line, whenever it comes.
"""

import _thread
import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

INTERRUPTED = 130
_AGAIN_S = 0.2
_pressed = threading.Event()


def main() -> None:
    with quiet_interrupts():
        from simulator.cli.app import app

        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # a name may not fit the encoding
        app(prog_name="ofdmsim")


def was_interrupted() -> bool:
    """Libraries that are importing or compiling turn Ctrl-C into errors of their own."""
    return _pressed.is_set()


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    def on_signal(*_: object) -> None:
        _pressed.set()
        raise KeyboardInterrupt

    def press_again() -> None:
        if was_interrupted():
            _thread.interrupt_main()

    def on_lost_error(lost: Any) -> None:
        """Python drops what a destructor or a callback from C raises, so press again."""
        if not was_interrupted():
            report_lost_error(lost)
        elif lost.exc_type is KeyboardInterrupt:
            again = threading.Timer(_AGAIN_S, press_again)
            again.daemon = True
            again.start()

    report_lost_error = sys.unraisablehook
    try:
        with ExitStack() as stack:
            is_main = threading.current_thread() is threading.main_thread()
            if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
                stack.callback(setattr, sys, "unraisablehook", report_lost_error)
                sys.unraisablehook = on_lost_error
                signal.signal(signal.SIGINT, on_signal)
            yield
    except (KeyboardInterrupt, Exception) as error:
        if not (was_interrupted() or isinstance(error, KeyboardInterrupt)):
            raise
        print("ofdmsim: interrupted", file=sys.stderr)
        raise SystemExit(INTERRUPTED) from None
    finally:
        _pressed.clear()
