"""The simulation, and all that users do with it.

>>> from simulator import compare
>>> compare("paper", ["ofdma", "ts-ofdma"], replications=5).summary  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from _ofdmsim_shadows import refuse_shadows
from simulator.results import renderers

if TYPE_CHECKING:
    from simulator.display.savings import savings
    from simulator.errors import ResultError, StudyError, StudyWarning
    from simulator.policy import Policy
    from simulator.results.result import Result, load
    from simulator.stepper import Stepper, problem_at
    from simulator.studies.api import compare, run, sweep
    from simulator.studies.day import day
    from simulator.studies.load import capacity
    from simulator.studies.rerun import rerun
    from simulator.tuning.tune import tune

__all__ = [
    "Policy",
    "Result",
    "ResultError",
    "Stepper",
    "StudyError",
    "StudyWarning",
    "capacity",
    "compare",
    "day",
    "load",
    "problem_at",
    "rerun",
    "run",
    "savings",
    "sweep",
    "tune",
]

# Imported on first use: the command line lives in this package, and its help needs no pandas.
_HOMES = {
    "Policy": "policy",
    **dict.fromkeys(("Stepper", "problem_at"), "stepper"),
    "day": "studies.day",
    "savings": "display.savings",
    "capacity": "studies.load",
    "rerun": "studies.rerun",
    "tune": "tuning.tune",
    **dict.fromkeys(("ResultError", "StudyError", "StudyWarning"), "errors"),
    **dict.fromkeys(("Result", "load"), "results.result"),
    **dict.fromkeys(("compare", "run", "sweep"), "studies.api"),
}
_BELOW = ("scheduler", "energy_models", "scenarios")

refuse_shadows(*_BELOW)


def _as_html(result: "Result") -> str:
    from simulator.display.notebook import as_html

    return as_html(result)


renderers["html"] = _as_html


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    refuse_shadows(*_BELOW)  # a notebook may have written the file since
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
