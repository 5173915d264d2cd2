"""`solve`: one frame, with no simulation."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from simulator.cli import options as opt
from simulator.cli.output import INFEASIBLE, print_json, say, say_wrapped, stdout_kept_clean, stop


def solve(
    path: Annotated[Path, Argument(metavar="PROBLEM.json", help="Gains, demands and powers.")],
    scheduler: opt.OneScheduler = None,
    as_json: opt.Json = False,
) -> None:
    """Schedule one frame, in continuous time."""
    from scheduler import InfeasibleError, SchedulingError

    spec = opt.only_scheduler(scheduler)
    try:
        with stdout_kept_clean():
            answer = _answer(path, spec)
    except InfeasibleError as error:
        stop(f"{path}: {error}", INFEASIBLE)
    except SchedulingError as error:
        error.args = (f"{path}: {error}",)
        raise
    if as_json:
        print_json(answer)
    else:
        _print(answer)


def _answer(path: Path, spec: str) -> dict[str, Any]:
    import scheduler
    from simulator.cli.problem_file import read_problem
    from simulator.policy import resolve

    problem, policy = read_problem(path), resolve(spec)
    if policy.hold or policy.awake:
        raise ValueError(f"{spec}: hold and awake act over many frames; `ofdmsim run` takes them")
    if policy.overrides:
        raise ValueError(f"{spec}: a frame problem has no scenario keys; edit {path}")
    schedule = scheduler.solve(problem, policy.scheduler)
    totals = scheduler.check(problem, schedule)
    bound = {} if schedule.lower_bound_j is None else {"lower_bound_j": schedule.lower_bound_j}
    return {
        "scheduler": spec,
        "objective_j": schedule.objective_j,
        **bound,
        "gap": schedule.gap,
        "duration_s": schedule.duration_s,
        "radiated_j": totals.radiated_j,
        "mt_on_s": totals.on_s.tolist(),
        "bits": totals.bits.tolist(),
        "grants": _records(schedule.grants),
        "on_periods": _records(schedule.on_periods),
    }


def _records(rows: Any) -> list[dict[str, Any]]:
    return [dict(zip(rows.dtype.names, row, strict=True)) for row in rows.tolist()]


def _print(answer: dict[str, Any]) -> None:
    from collections import Counter

    from simulator.cli.table import number, print_table, quantity, scaled_unit

    say_wrapped(f"{answer['scheduler']}: objective {answer['objective_j']:.7g} J")
    if "lower_bound_j" in answer:
        say(f"No schedule costs less than {answer['lower_bound_j']:.7g} J")
    if answer["gap"] is not None:
        say(f"Certificate: at most {answer['gap']:.1g} above the optimum for these slots")
    duration, radiated = quantity(answer["duration_s"], "s"), quantity(answer["radiated_j"], "J")
    say(f"The frame lasts {duration} and radiates {radiated}")
    factor, unit = scaled_unit("s", answer["mt_on_s"])
    grants, wakes = (Counter(row["mt"] for row in answer[key]) for key in ("grants", "on_periods"))
    rows = [
        [str(mt), f"{bits:,.0f}", number(on_s * factor), str(wakes[mt]), str(grants[mt])]
        for mt, (bits, on_s) in enumerate(zip(answer["bits"], answer["mt_on_s"], strict=True))
    ]
    print_table(["MT", "Bits", f"On-time ({unit})", "On-periods", "Grants"], rows)
