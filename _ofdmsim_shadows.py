"""Finds a user's file that hides one of ofdmsim's packages, such as a `scheduler.py`.

It lies outside the packages, since any of them may be the hidden one.
"""

import signal
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent
PACKAGES = ("scheduler", "energy_models", "scenarios", "simulator", "ofdmsim")


def refuse_shadows(*packages: str) -> None:
    """Raise ImportError if importing one of these would give something else."""
    for package in packages:
        if package in sys.modules:
            file = getattr(sys.modules[package], "__file__", None)
        else:
            file = spec.origin if (spec := find_spec(package)) else None
        if not file or Path(file).resolve().parent == (ROOT / package).resolve():
            continue
        own = Path(file).parent if Path(file).stem == "__init__" else Path(file)
        raise ImportError(
            f"{own} hides ofdmsim's own package `{package}`. Rename it, for example to "
            f"my_{own.name}, and in a notebook restart the kernel.",
            name=package,
            path=file,
        )


class _OurPackages:
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(ROOT)]) if name in PACKAGES else None


def start_worker(parent: Any) -> None:
    """Pin our packages in a new worker, as a `scheduler.py` may be on the path by now."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    sys.meta_path.insert(0, _OurPackages())
    import_module("simulator.studies.workers").set_up_worker(parent)
