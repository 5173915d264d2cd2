"""Running the settings of a search, within its time, and keeping their figures for a resume."""

import json
import math
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from scenarios import limits
from simulator.errors import ResultError, describe
from simulator.results.atomic import write_file
from simulator.results.claim import LOCK, locked, refuse_foreign
from simulator.results.manifest import checksum, deciding, to_json
from simulator.results.notices import capturing_warnings
from simulator.studies.execute import Work, probe
from simulator.studies.load import at_load
from simulator.studies.plan import Plan, load_key, make_plan
from simulator.studies.request import Request
from simulator.tuning.goal import Figures, figures_of
from simulator.tuning.search import Tried
from simulator.tuning.space import Setting

SEARCH, JOURNAL = "search.json", "trials.jsonl"
FIRST, FURTHER = 1, 2
"""The stages. Stage n has n times the search's replications, on a seed of its own."""
_FIELDS = {"spec", "stage", "setting", "goal", "traffic_scale", "spent_s", "run_s", "figures"}
_SEED_STEP = 1_000_003


@contextmanager
def claim_search(folder: Path | None, plan: Plan) -> Iterator[None]:
    """Close the folder to other commands. It must be new, or hold a search with the same runs.

    `plan` has the baseline, and then the schedulers to tune.
    """
    if folder is None:
        yield
        return
    manifest = plan.manifest
    identity = {
        "scenario": checksum(deciding(manifest.scenario)),
        "load": [load_key(load, manifest.schedulers[0]) for load in plan.request.loads],
        "scheduler's file": checksum([manifest.inputs, plan.data.pinned()]),
        "number of replications": manifest.replications,
        "version of ofdmsim": manifest.version,
    }
    if not (folder / SEARCH).is_file():
        refuse_foreign(folder, "search")
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        if not (folder / SEARCH).is_file():
            write_file(folder / SEARCH, to_json(identity))
        saved = _saved_search(folder)
        if other := next((name for name in identity if saved.get(name) != identity[name]), None):
            raise ResultError(
                f"{folder}: holds a search with another {other}; name another folder, or remove it"
            )
        try:
            yield
        except Exception:
            if {path.name for path in folder.iterdir()} <= {SEARCH, LOCK}:
                (folder / SEARCH).unlink()  # free it for the corrected command
            raise


def _saved_search(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / SEARCH).read_bytes()))
    return {}


class Trials:
    """Each line of the folder's journal has all figures of one spec at one stage.

    They serve any goal. Only the time spent on the same `goal`, a digest, counts against it.
    """

    def __init__(self, request: Request, seed: int, work: Work, goal: str) -> None:
        self.request, self.seed, self._work, self._goal = request, seed, work, goal
        self._path = request.out and request.out / JOURNAL
        self._lines = {(line["spec"], line["stage"]): line for line in self._saved()}
        own = (line["spent_s"] for line in self._lines.values() if line["goal"] == goal)
        self._start_s = time.monotonic() - max(own, default=0.0)
        self.tick: Callable[[], None] | None = None
        self.traffic_scale: float | None = None

    def set_load(self, plan: Plan) -> None:
        """If one was asked for, find its `traffic_scale`, or take that of the saved trials."""
        if self.request.loads:
            scales = [line["traffic_scale"] for line in self._lines.values()]
            self.traffic_scale, *_ = scales or at_load(plan, None, self._work).scales.values()
            overrides = {**self.request.overrides, "traffic_scale": self.traffic_scale}
            self.request = self.request._replace(overrides=overrides, loads=())

    @property
    def spent_s(self) -> float:
        return float(time.monotonic() - self._start_s)

    @property
    def run_s(self) -> float:
        """The time that a run takes of late, with the workers side by side."""
        times_s = [line["run_s"] for line in self._lines.values() if line["figures"]]
        return float(statistics.median_low(times_s[-12:])) if times_s else 0.0

    def settings(self) -> dict[str, Setting]:
        return {spec: line["setting"] for (spec, _), line in self._lines.items() if line["setting"]}

    def tried(self, spec: str, setting: Setting) -> Tried:
        lines = [self._lines[spec, n] for n in (FIRST, FURTHER) if (spec, n) in self._lines]
        if cause := next((line["cause"] for line in lines if not line["figures"]), None):
            return Tried(spec, setting, None, cause=cause)
        figures = {
            name: np.array([value for line in lines for value in line["figures"][name]], float)
            for name in lines[0]["figures"]
            if all(name in line["figures"] for line in lines)
        }
        return Tried(spec, setting, figures, checked=len(lines) > 1)

    def run(self, settings: dict[str, Setting], stage: int) -> None:
        """Those that the journal lacks, by spec. The baseline's setting is empty."""
        specs = [spec for spec in settings if (spec, stage) not in self._lines]
        start_s, outcomes = time.monotonic(), self._outcomes(specs, stage) if specs else {}
        runs = (
            stage * self.request.replications * sum(isinstance(o, dict) for o in outcomes.values())
        )
        about = {"stage": stage, "goal": self._goal, "traffic_scale": self.traffic_scale}
        about["spent_s"] = self.spent_s
        about["run_s"] = (time.monotonic() - start_s) / max(runs, 1)
        for spec, outcome in outcomes.items():
            line = {"spec": spec, "setting": settings[spec], **about, "figures": None}
            line |= {"cause": outcome} if isinstance(outcome, str) else {"figures": _plain(outcome)}
            self._lines[spec, stage] = line
            if self._path and line["figures"]:  # what failed may work when it is resumed
                with self._path.open("a", encoding="utf-8") as file:
                    file.write(f"\n{json.dumps(line)}")  # a kill may have cut the last line short

    def _outcomes(self, specs: Sequence[str], stage: int) -> dict[str, Figures | str]:
        """The figures of each, or why it was refused or failed."""
        seed = (self.seed + stage * _SEED_STEP) % limits.MAX_SEED
        request = self.request._replace(
            overrides={**self.request.overrides, "seed": seed},
            replications=stage * self.request.replications,
            record=range(0),
            out=None,
        )
        outcomes: dict[str, Figures | str] = {}
        for spec in specs:
            try:
                with capturing_warnings([]):
                    make_plan(request._replace(schedulers={"this setting": spec}))
            except ValueError as error:
                outcomes[spec] = describe(error).removeprefix("this setting: ")
        if valid := {spec: spec for spec in specs if spec not in outcomes}:
            result = probe(request._replace(schedulers=valid), self._work, self.tick)
            outcomes |= dict(zip(*map(result.failures.get, ("scheduler", "cause")), strict=True))
            outcomes |= figures_of(result)
        return {spec: outcomes[spec] for spec in specs}

    def _saved(self) -> Iterator[dict[str, Any]]:
        texts = self._path.read_bytes().splitlines() if self._path and self._path.exists() else ()
        for text in texts:
            with suppress(ValueError, TypeError):
                line = dict(json.loads(text))
                if line.keys() >= _FIELDS:
                    yield line


def _plain(figures: Figures) -> dict[str, list[float | None]]:
    return {
        name: [value if math.isfinite(value) else None for value in values.tolist()]
        for name, values in figures.items()
    }
