"""`ofdmsim timeline`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from simulator.cli.options import Folder, Json, assignments, frame_range
from simulator.cli.output import notice, wrote

_TRACE = ".json"


def timeline(
    folder: Folder,
    frame: Annotated[
        str, Option(metavar="N", help="A frame, or a range such as 10-19 with both ends included.")
    ] = "0",
    schedulers: Annotated[
        list[str] | None,
        Option("--scheduler", "-s", metavar="SCHEDULER", help="Once for each. [default: all]"),
    ] = None,
    replication: Annotated[
        int | None, Option(metavar="N", help="Which replication. [default: 0]")
    ] = None,
    at: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="A point of a sweep. [default: the first]"),
    ] = None,
    runs: Annotated[
        list[int] | None,
        Option("--run", metavar="N", help="Any runs by number, in place of the three above."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A .png, .svg or .pdf, or .json for Perfetto. [default: DIR/timeline-N.png]",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Draw frames of a saved result, with schedulers side by side.

    Frames that were not recorded are simulated again from the seed. For a scheduler of your own,
    that runs the copy of its file in DIR.
    """
    frames, texts = frame_range(frame, "--frame"), assignments(at, "--at")
    if runs and (schedulers or texts or replication is not None):
        raise ValueError("--run names runs by itself; leave out -s, --replication and --at")

    from scenarios.overrides import parse_value
    from simulator import load
    from simulator.plots.excerpts import choose_runs, next_busy_frame, window_of
    from simulator.plots.perfetto import write_trace
    from simulator.plots.style import save_figure
    from simulator.plots.timeline import draw_timeline

    span = f"{frames[0]}-{frames[-1]}" if len(frames) > 1 else frames[0]
    out = out or folder / f"timeline-{span}.png"
    _check_target(out)
    result = load(folder)
    point = {key: parse_value(text) for key, text in texts.items()}
    runs = runs or choose_runs(result, schedulers, replication or 0, point)
    windows = [window_of(result, run, frames, say=notice) for run in runs]
    if all(window.grants.empty for window in windows):
        later = next_busy_frame(result, runs[0], frames.stop)
        hint = "" if later is None else f"; try --frame {later}"
        notice(f"ofdmsim: nothing was sent at --frame {span}{hint}")
    out.parent.mkdir(parents=True, exist_ok=True)
    if out.suffix.lower() == _TRACE:
        write_trace(windows, out)
    else:
        save_figure(draw_timeline(windows), out)
    wrote(out, as_json=as_json, runs=runs)


def _check_target(out: Path) -> None:
    """Before a replay, which may take long."""
    from simulator.plots.perfetto import is_trace
    from simulator.plots.style import FORMATS

    if out.is_dir() or out.suffix.lower() not in (*FORMATS, _TRACE):
        raise ValueError(f"--out {out}: name a file that ends in {', '.join(FORMATS)} or {_TRACE}")
    if out.suffix.lower() == _TRACE and out.exists() and out.stat().st_size and not is_trace(out):
        raise ValueError(f"--out {out}: this file is not a timeline, and is kept; name another")
