"""Which setting to try next.

Classes of MTs hardly affect one another, so one run tries a new setting for every class, and each
class's own figures guide its own Optuna study. The classes' best settings are then joined. A
setting that would take the lead must first hold it on more replications.
"""

import json
import random
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

from simulator.tuning.goal import Figures, Goal
from simulator.tuning.space import Setting, Space

_LISTED = 2000  # a smaller space is searched to its end
_SMALL = 24  # and one this small with no model
_DRAWS = 8
_RANDOM_STARTS = 8


class Tried(NamedTuple):
    """`figures` is None if it could not run. A `checked` one has had further replications."""

    spec: str
    setting: Setting
    figures: Figures | None
    checked: bool = False
    cause: str = ""


class Search:
    """All its state is `tried`, by spec, so that it resumes from those alone."""

    def __init__(self, space: Space, goal: Goal, baseline: Figures, seed: int) -> None:
        self.tried: dict[str, Tried] = {}
        self.baseline = baseline
        self._space, self._goal, self._seed = space, goal, seed
        self._ranks: dict[tuple[str, bool, str | None], tuple[float, float]] = {}
        self._keys = space.by_class()
        self._classes = [name for name in self._keys if name is not None]

    def rank(self, tried: Tried, mt_class: str | None = None) -> tuple[float, float]:
        if (key := (tried.spec, tried.checked, mt_class)) not in self._ranks:
            goal = self._goal if mt_class is None else self._goal.of_class(mt_class)
            figures = tried.figures or {}  # a near miss deserves its check
            self._ranks[key] = goal.rank(figures, self.baseline, lenient=not tried.checked)
        return self._ranks[key]

    def ranked(self) -> list[Tried]:
        """Of equals, the one that was tried first, which sets the least."""
        return sorted((each for each in self.tried.values() if each.figures), key=self.rank)

    def finalists(self) -> list[Tried]:
        """Those that meet the conditions: the checked ones first, and then the best first."""
        meeting = (each for each in self.ranked() if not self.rank(each)[0])
        return sorted(meeting, key=lambda each: not each.checked)

    def challenger(self, *, may_be_new: bool = True) -> Setting | None:
        """The setting that most deserves more replications: the classes' best, or the best."""
        if not (ranked := self.ranked()):
            return None
        for setting in (self._joined(), ranked[0].setting):
            known = self.tried.get(self._space.spec(setting))
            if may_be_new if known is None else known.figures and not known.checked:
                return setting
        return None

    def batch(self, size: int) -> list[Setting]:
        """Up to this many settings that have not been tried. None are left if it is empty."""
        draw = random.Random(f"{self._seed} {len(self.tried)}")
        found: dict[str, Setting] = {}

        def take(settings: Iterable[Setting]) -> None:
            for setting in map(self._space.settled, settings) if len(found) < size else ():
                if (spec := self._space.spec(setting)) not in self.tried:
                    found.setdefault(spec, setting)
                if len(found) == size:
                    return

        plain, starts = self._space.plain(), self._space.starts()
        if self._goal.is_by_class:  # DRX matters most, so the guesses wait for its best start
            take([plain, *starts])
            if found:
                return [*found.values()]
            take(self._guessed(self._joined() if self.ranked() else plain))
        else:
            take([plain, *self._guessed(plain), *starts])
        if self._space.size > _SMALL and self.ranked():
            steps: list[Callable[[random.Random], Iterator[Setting]]] = [self._neighbours] * 2
            steps += [self._of_classes] * (bool(self._classes) * (1 + self._goal.is_by_class))
            steps += [self._of_cell] * (None in self._keys)
            take(islice(draw.choice(steps)(draw), _DRAWS * size))
        take(self._anywhere(draw))
        return [*found.values()]

    def _leader(self) -> Setting:
        return (self.finalists() or self.ranked())[0].setting

    def _joined(self) -> Setting:
        """Each class's best, in the leader's cell."""
        joined = self._space.plain() | self._part(self._leader(), None)
        for name in self._classes:
            joined |= self._part(self._evidence(name)[0].setting, name)
        return self._space.settled(joined)

    def _guessed(self, start: Setting) -> Iterator[Setting]:
        """`start` with each guess that no trial has had."""
        for guess in self._space.guesses():
            if not any(guess.items() <= each.setting.items() for each in self.tried.values()):
                yield start | guess

    def _part(self, setting: Setting, mt_class: str | None) -> Setting:
        return {key: setting[key] for key in self._keys.get(mt_class, ()) if key in setting}

    def _evidence(self, mt_class: str | None) -> list[Tried]:
        """A trial for each setting of this part, best first. Those in the leader's cell lead."""
        leader = self._leader()
        context = [None] if mt_class else self._classes

        def is_apart(tried: Tried) -> bool:
            return any(self._part(tried.setting, c) != self._part(leader, c) for c in context)

        by_part: dict[str, Tried] = {}
        for each in sorted(self.ranked(), key=lambda each: (is_apart(each), not each.checked)):
            by_part.setdefault(json.dumps(self._part(each.setting, mt_class), sort_keys=True), each)
        return sorted(by_part.values(), key=lambda t: (is_apart(t), self.rank(t, mt_class)))

    def _of_classes(self, draw: random.Random) -> Iterator[Setting]:
        leader = self._leader()
        for parts in zip(*(self._suggested(name, draw) for name in self._classes), strict=False):
            yield leader | {key: value for part in parts for key, value in part.items()}

    def _of_cell(self, draw: random.Random) -> Iterator[Setting]:
        leader = self._leader()
        return (leader | part for part in self._suggested(None, draw))

    def _suggested(self, mt_class: str | None, draw: random.Random) -> Iterator[Setting]:
        """From Optuna's Parzen estimator. It needs only the trials' order, so it is told that."""
        knobs = {key: self._space.knobs[key] for key in self._keys[mt_class]}
        kinds: dict[str, BaseDistribution] = {
            key: IntDistribution(0, len(knob.values) - 1)
            if knob.is_ordered
            else CategoricalDistribution([*range(len(knob.values))])
            for key, knob in knobs.items()
        }
        study = _new_study(draw.getrandbits(32))
        whole = [each for each in self._evidence(mt_class) if knobs.keys() <= each.setting.keys()]
        for place, each in enumerate(sorted(whole, key=lambda each: self.rank(each, mt_class))):
            places = {key: knob.values.index(each.setting[key]) for key, knob in knobs.items()}
            study.add_trial(optuna.create_trial(params=places, distributions=kinds, value=place))
        while True:
            yield {key: knobs[key].values[place] for key, place in study.ask(kinds).params.items()}

    def _neighbours(self, draw: random.Random) -> Iterator[Setting]:
        """One step from the best: in every class at once, if each has its own metric."""
        leader, parts = self._leader(), [*self._keys]
        if None in parts and not self._goal.is_by_class:
            parts += [None] * (2 * len(self._classes))
        while True:
            setting, part = dict(leader), draw.choice(parts)
            together = part is not None and self._goal.is_by_class
            for name in self._classes if together else [part]:
                start = self._evidence(name)[0].setting if together else leader
                setting |= self._part(self._space.filled(start), name)
                knob = self._space.knobs[key := draw.choice(self._keys[name])]
                place = knob.values.index(setting[key])
                near = (
                    knob.values[max(place - 2, 0) : place + 3] if knob.is_ordered else knob.values
                )
                setting[key] = draw.choice([value for value in near if value != setting[key]])
            yield setting

    def _anywhere(self, draw: random.Random) -> Iterator[Setting]:
        values = [knob.values for knob in self._space.knobs.values()]
        rows: Iterable[Sequence[Any]]
        if self._space.size <= _LISTED:
            draw.shuffle(rows := [*product(*values)])
        else:
            rows = ([*map(draw.choice, values)] for _ in range(_LISTED))
        yield from (dict(zip(self._space.knobs, row, strict=True)) for row in rows)


def _new_study(seed: int) -> optuna.Study:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # older versions call `multivariate` experimental
            sampler = optuna.samplers.TPESampler(
                n_startup_trials=_RANDOM_STARTS, multivariate=True, seed=seed
            )
        return optuna.create_study(sampler=sampler)
    finally:
        optuna.logging.set_verbosity(verbosity)
