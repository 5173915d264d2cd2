"""A saved run, simulated again from its seed."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from simulator.errors import ResultError
from simulator.measure.outcome import Run
from simulator.measure.tables import LISTS
from simulator.policy import without_overrides
from simulator.results.contents import Contents
from simulator.results.inputs import first_changed, make_from_pickle
from simulator.results.old_releases import corrected_faults
from simulator.results.stage import is_built_in, staged
from simulator.results.store import OBJECTS

_TOTALS = ("frames", "duration_s", "bs_energy_j", "objective_j", *LISTS)
_TOLERANCE = 1e-6  # another processor may round differently


def replayed(
    result: Contents, run: int, frames: range, progress: Callable[[int], None] | None = None
) -> Run:
    """The run, simulated again with these frames recorded, from the result's own files."""
    from simulator.simulation import simulate

    store, key = result._store, result._manifest.key(run)
    refusal = f"run {run} ({key.scheduler}) did not record frame {frames[-1]}, and"
    if changed := first_changed(store.manifest.files, store.places):
        raise ResultError(f"{refusal} cannot be replayed: {changed} is missing or has changed")
    record, scenario = store.record(run), result.scenario_of(run)
    spec, make = record["scheduler"], maker_of(result, run)
    if spec is None and make is None:
        raise ResultError(
            f"{refusal} cannot be replayed: its scheduler was a Python object that was not saved; "
            "run it again with record=range(...)"
        )
    with warnings.catch_warnings(), staged(spec, store.places, store.manifest.reads) as stage:
        warnings.simplefilter("ignore")  # they are saved with the run
        again = simulate(
            scenario,
            without_overrides(make()) if make else stage.spec(spec),
            replication=key.replication,
            record=frames,
            progress=progress,
        )
    for name in _TOTALS:
        if name in record["summary"] and not agree(record["summary"][name], again.summary[name]):
            cause = why_unlike(result, run, spec, record["summary"])
            raise ResultError(f"{refusal} its replay does not match the saved {name}; {cause}")
    return again


def maker_of(result: Contents, run: int) -> Callable[[], Any] | None:
    """What makes a run's scheduler, if that came from Python and is still at hand."""
    if run in result._makers:
        return result._makers[run]
    name = result._store.record(run).get("object")
    if name and result.folder and (path := result.folder / OBJECTS / Path(name).name).is_file():
        return partial(make_from_pickle, path.read_bytes())
    return None


def why_unlike(result: Contents, run: int, spec: str | None, summary: dict[str, Any]) -> str:
    if result.version == (today := version("ofdmsim")):
        if is_built_in(spec):
            return "processors of different kinds can round differently"
        return "does its scheduler draw unseeded random numbers?"
    faults = corrected_faults(result._manifest.format, result.scenario_of(run), spec, summary)
    return (
        f"it was made by ofdmsim {result.version}, and {today} has corrected faults of that version"
        + "".join(f" ({fault})" for fault in faults)
        + ". The result is undamaged, and its tables still open. For other frames, "
        f"run its scenario again, or replay it with ofdmsim {result.version}"
    )


def agree(saved: Any, replayed: Any) -> bool:
    if isinstance(saved, list):
        return len(saved) == len(replayed) and all(map(agree, saved, replayed))
    if saved is None or replayed is None:
        return saved is replayed
    return math.isclose(saved, replayed, rel_tol=_TOLERANCE)
