"""Schedulers given from Python: how each run gets its own, here or in another process.

Saved results hold pickles that name `copied` and `_with_options`, so both must be found here.
"""

import dis
import hashlib
import inspect
import io
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle

from scheduler import Scheduler
from simulator.own_scheduler import copied, parameters_of
from simulator.policy import Policy, is_common, with_options
from simulator.results.inputs import is_users, make_from_pickle

_BOOKKEEPING = ("__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl")


def is_instance(given: object) -> bool:
    """Whether it is a scheduler itself, and not a class or function that makes one."""
    has_method = callable(getattr(given, "schedule", None))
    return isinstance(given, Policy) or (has_method and not isinstance(given, type))


class Maker:
    """Each call gives a new scheduler: a copy of an object, or what a class or function makes."""

    def __init__(self, label: str, given: Any, options: Mapping[str, Any]) -> None:
        self._label, names = label, () if is_instance(given) else parameters_of(given)
        own = {
            name: value
            for name, value in options.items()
            if name in names or not is_common(name, names)
        }
        common = {n: value for n, value in options.items() if n not in own and value is not None}
        make = partial(copied, given) if is_instance(given) else partial(given, **own)
        self._make: Callable[[], Any] = partial(_with_options, make, common) if common else make

    def __call__(self) -> Scheduler | Policy:
        made: Scheduler | Policy = self._make()
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        # Unpacked inside the run, so that a fault in unpacking is that run's failure.
        return partial, (make_from_pickle, self.packed)

    def texts(self) -> set[str]:
        """The strings and paths in its code, state and options."""
        return _describe(self._make).texts

    @cached_property
    def packed(self) -> bytes:
        """The user's own modules go by value, since a worker may not be able to import them."""
        names = _describe(self._make).modules - cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in names if name in sys.modules]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            return bytes(cloudpickle.dumps(self._make))
        except Exception as error:
            raise ValueError(
                f"scheduler {self._label} cannot be sent to another process ({error}); "
                "put it in a file and name it as FILE.py:Name, or use jobs=1"
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _with_options(make: Callable[[], Any], options: Mapping[str, Any]) -> Policy:
    return with_options(made if isinstance(made := make(), Policy) else Policy(made), options)


def fingerprint(given: object) -> str:
    """A digest of its code and state: the same in every process, and another after an edit."""
    return hashlib.sha256(_describe(given).text.getvalue()).hexdigest()


def _describe(given: object) -> "_Describer":
    describer = _Describer()
    describer.dump(given)
    return describer


class _Describer(pickle.Pickler):
    """Pickles the user's code without names of files, line numbers or ids. Never read back."""

    def __init__(self) -> None:
        self.text = io.BytesIO()
        self.modules: set[str] = set()
        self.texts: set[str] = set()
        super().__init__(self.text, protocol=4)

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, str | PurePath):
            self.texts.add(str(obj))
        if isinstance(obj, str):  # pickle would tell a repeated string from an equal one
            return obj.encode(errors="backslashreplace")
        return sorted(obj, key=repr) if type(obj) in (set, frozenset) else None

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):
            return list, ([obj.co_code, obj.co_consts, obj.co_names],)
        if isinstance(obj, ModuleType | type | FunctionType):
            return NotImplemented if obj is list else self._named(obj)
        if isinstance(obj, property):
            return list, ([obj.fget, obj.fset],)
        if isinstance(obj, MappingProxyType):
            return list, (list(obj.items()),)
        for wrapped in ("py_func", "__wrapped__"):  # Numba's, and the standard library's
            if callable(obj) and hasattr(type(obj), "__get__") and hasattr(obj, wrapped):
                return list, ([getattr(obj, wrapped)],)
        if isinstance(obj, classmethod | cached_property):
            return list, ([obj.__func__ if isinstance(obj, classmethod) else obj.func],)
        try:
            reduced = obj.__reduce_ex__(4)
        except Exception:  # a lock, or an open file or model, of which only the path can be told
            with suppress(Exception):
                paths = [getattr(obj, name, None) for name in ("name", "filename")]
                paths += getattr(obj, "__dict__", {}).values()
                self.texts.update(str(path) for path in paths if isinstance(path, str | PurePath))
            return list, ([type(obj)],)
        if isinstance(reduced, str):
            return list, ([reduced],)
        items = [list(part) if isinstance(part, Iterator) else part for part in reduced]
        return list, ([],), items  # as state, which may refer back to the object

    def _named(self, obj: Any) -> Any:
        module = obj.__name__ if isinstance(obj, ModuleType) else str(obj.__module__)
        name = getattr(obj, "__qualname__", "")
        if not is_users(module):
            return list, ([module, name],)
        self.modules.add(module)
        if isinstance(obj, FunctionType):
            used = {word: obj.__globals__.get(word) for word in _words(obj.__code__)}
            cells = [_contents(cell) for cell in obj.__closure__ or ()]
            state = [obj.__code__, obj.__defaults__, obj.__kwdefaults__, used, cells]
        elif isinstance(obj, type):
            members = {key: value for key, value in vars(obj).items() if key not in _BOOKKEEPING}
            state = [obj.__bases__, members]
        else:
            state = [{key: value for key, value in vars(obj).items() if key[:2] != "__"}]
        return list, ([name],), state


def _words(code: CodeType) -> Iterator[str]:
    """The global names that a function reads."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _words(constant)


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None
