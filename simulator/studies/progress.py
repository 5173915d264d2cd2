"""How far a study is, on standard error: a bar in a terminal, and elsewhere a line now and then."""

import sys
import time
from datetime import timedelta

_LINE_EVERY_S = 15.0


class Meter:
    """Counts frames, so that it moves within a long run too."""

    def __init__(self, runs: int, runs_done: int, frames_left: int, *, shown: bool) -> None:
        self._runs, self._runs_done, self._failed = runs, runs_done, 0
        self._frames, self._frames_done = frames_left, 0
        self._under_way: dict[int, int] = {}
        self._shown = shown
        self._start_s = self._said_s = time.monotonic()
        self._bar = None
        if shown and frames_left and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            columns = BarColumn(30), TextColumn("{task.description}", markup=False)
            console = Console(stderr=True)
            self._bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
            self._bar_task = self._bar.add_task(self._text(0, 0), total=frames_left)
            self._bar.start()

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def restart_clock(self) -> None:
        """Compiling and starting say nothing of the time left."""
        self._start_s = time.monotonic()

    def say(self, text: str) -> None:
        if self._shown:
            print(f"ofdmsim: {text}", file=sys.stderr, flush=True)

    def advance(self, run: int, frames: int) -> None:
        self._under_way[run] = frames
        self._show()

    def finish(self, run: int, frames: int, *, failed: bool) -> None:
        self._under_way.pop(run, None)
        self._runs_done += 1
        self._failed += failed
        self._frames_done += frames
        self._show()

    def _show(self) -> None:
        done, now_s = self._frames_done + sum(self._under_way.values()), time.monotonic()
        text = self._text(done, now_s - self._start_s)
        if self._bar:
            self._bar.update(self._bar_task, completed=done, description=text)
        elif now_s - self._said_s > _LINE_EVERY_S:
            self._said_s = now_s
            self.say(text)

    def _text(self, frames_done: int, elapsed_s: float) -> str:
        text = f"{self._runs_done} of {self._runs} runs"
        if self._failed:
            text += f" ({self._failed} failed)"
        if frames_done:
            left_s = round(elapsed_s * (self._frames - frames_done) / frames_done)
            text += f", {timedelta(seconds=min(left_s, 10**9))} left"
        return text
