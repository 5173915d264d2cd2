"""Loads a user's scheduler from a file, and keeps its faults from corrupting a run."""

import copy
import hashlib
import inspect
import math
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

from scheduler import InvalidScheduleError, Problem, Schedule, Scheduler, SchedulingError
from scheduler.problem import BY_MT, replace_unchecked

_ARRAYS = ("gain", *BY_MT)


@dataclass(frozen=True)
class Guarded:
    """Gives a scheduler its own copy of each problem, and takes a copy of its answer."""

    scheduler: Scheduler
    name: str
    path: Path | None = None

    def schedule(self, problem: Problem) -> Schedule:
        copies = {name: getattr(problem, name).copy() for name in _ARRAYS}
        for array in copies.values():
            array.setflags(write=False)
        with _users_code(self.name, self.path, SchedulingError):
            answer: object = self.scheduler.schedule(replace_unchecked(problem, **copies))
        if not isinstance(answer, Schedule):
            raise InvalidScheduleError(
                f"{self.name} must return a Schedule, not {type(answer).__name__}; "
                "wrap a list of grants as Schedule(grants)"
            )
        claims = {name: self._claim(answer, name) for name in ("objective_j", "gap")}
        return Schedule(answer.grants, answer.on_periods, **claims)

    def optional_method(self, name: str) -> Callable[..., Any] | None:
        """The scheduler's method of this name, with its faults named; None if it has none."""
        method = getattr(self.scheduler, name, None)
        if not callable(method):
            return None
        refusal = ValueError if name == "sleep_settings" else SchedulingError

        def call(*arguments: object) -> object:
            with _users_code(self.name, self.path, refusal):
                return method(*arguments)

        return call

    def _claim(self, answer: Schedule, name: str) -> float | None:
        value = getattr(answer, name)
        if value is None:
            return None
        if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
            raise InvalidScheduleError(
                f"{self.name}: {name} must be None or a finite number from 0 up, not {value!r}"
            )
        return float(value)


def guarded(scheduler: object) -> Scheduler:
    """For a scheduler given from Python, or a class of them."""
    if isinstance(scheduler, Guarded):
        return scheduler
    if isinstance(scheduler, type):
        return instance(scheduler, scheduler.__name__, None, {})
    return _guard(scheduler, type(scheduler).__name__, None)


def copied(scheduler: Any, owner: str = "run") -> Any:
    try:
        return copy.deepcopy(scheduler)
    except Exception as error:
        raise ValueError(
            f"each {owner} needs its own {type(scheduler).__name__}, but this one cannot be copied "
            f"({error}); give its class, or a function that makes one"
        ) from error


def _guard(scheduler: Any, name: str, path: Path | None) -> Guarded:
    if not callable(getattr(scheduler, "schedule", None)):
        raise ValueError(f"{name} is no scheduler: it needs a method schedule(self, problem)")
    return Guarded(scheduler, name, path and path.absolute())


def instance(kind: Any, name: str, path: Path | None, options: Mapping[str, str]) -> Guarded:
    """A new scheduler from a class or a function, with the options as keyword arguments."""
    parameters = parameters_of(kind)
    for option in options:
        if option not in parameters and not takes_any_option(kind):
            known = ", ".join([*parameters, "hold", "awake", "drx.KEY", "a scenario key"])
            raise ValueError(f"{name} has no option {option!r}; choose from {known}")
    values = {option: _value(text, parameters.get(option)) for option, text in options.items()}
    with _users_code(name, path, ValueError):
        scheduler = kind(**values)
    return _guard(scheduler, name, path)


def parameters_of(kind: Any) -> dict[str, inspect.Parameter]:
    try:
        found = inspect.signature(kind).parameters
    except ValueError:
        return {}
    return {n: p for n, p in found.items() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}


def takes_any_option(kind: Any) -> bool:
    try:
        return any(p.kind == p.VAR_KEYWORD for p in inspect.signature(kind).parameters.values())
    except ValueError:
        return True


def _value(text: str, parameter: inspect.Parameter | None) -> object:
    """A number or a truth value if it reads as one, unless the parameter takes text."""
    if parameter and (parameter.annotation in (str, "str") or isinstance(parameter.default, str)):
        return text
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def class_in(path: Path, class_name: str) -> Any:
    """The file is run afresh, so that edits count and no run inherits another's globals."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise ValueError(f"{path}: cannot read the scheduler's file ({error.strerror})") from None
    module = ModuleType(f"_own_scheduler_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = str(path.absolute())
    sys.modules[module.__name__] = module  # dataclasses look their module up
    with _users_code(path.name, path, ValueError):
        exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    kind = getattr(module, class_name, None)
    if not callable(kind):
        classes = [
            name
            for name, value in vars(module).items()
            if isinstance(value, type) and hasattr(value, "schedule") and value is not Scheduler
        ]
        hint = f"; its schedulers are {', '.join(classes)}" if classes else ""
        raise ValueError(f"{path} has no class {class_name}{hint}")
    return kind


@contextmanager
def _users_code(name: str, path: Path | None, refusal: type[Exception]) -> Iterator[None]:
    """Lets it import what lies beside it, keeps its prints out of JSON, and names its faults."""
    folder = str(path.absolute().parent) if path else None
    if folder:
        sys.path.append(folder)
    try:
        with redirect_stdout(sys.stderr):
            yield
    except SchedulingError:
        raise
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        if "read-only" in cause:
            cause += " (the arrays of a problem or a cell cannot be changed; use a .copy())"
        raise refusal(f"{name} raised {cause}{_place(error, path)}") from error
    finally:
        if folder in sys.path:
            del sys.path[len(sys.path) - 1 - sys.path[::-1].index(folder)]


def _place(error: BaseException, path: Path | None) -> str:
    """The last line run in the user's own file."""
    calls = [
        call
        for call in traceback.extract_tb(error.__traceback__)
        if call.filename != __file__ and call.filename != inspect.getfile(contextmanager)
    ]
    if not calls:
        return ""
    own = str(path.absolute()) if path else calls[0].filename
    last = next((call for call in reversed(calls) if call.filename == own), calls[-1])
    return f", at line {last.lineno} of {Path(last.filename).name}"
