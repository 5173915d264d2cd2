"""What each scheme pays in delay for the power that it saves, as its options vary."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from scenarios.loading import parse_value
from scheduler.problem import Floats
from simulator.display.estimates import Estimates
from simulator.display.points import Point, curves, main_key, point_label, value_label
from simulator.labels import Metric, metric_named
from simulator.plots import style
from simulator.plots.curves import Curve, curve_legend, has_bound, looks_of, panel_figure
from simulator.plots.palette import DASHES
from simulator.plots.sheet import Sheet
from simulator.plots.style import Width, literal
from simulator.plots.sweeps import draw_pairs


@style.styled
def draw_power_delay(
    study: Estimates, classes: Sequence[Estimates], delay: Metric, width: Width
) -> Sheet:
    """A panel for each class, and with a genie bound one for the cell's objective."""
    power, objective = metric_named("mt_mean_power_w"), metric_named("objective_j")
    panels = [(own, power) for own in classes or [study]]
    if with_bound := has_bound(study, objective):
        panels.append((study, objective))
    lines = _through_points(study) if study.result.varied else _through_variants(study)
    figure, grid = panel_figure(len(panels), 3, width)
    for axes, (own, metric) in zip(grid, panels, strict=True):
        draw_pairs(axes, own, lines, delay, metric)
        if len(panels) > 1:
            figure.flow(axes.set_title(literal(own.mt_class or "Whole cell, all packets", 120)))
    style.write_heading(figure, study.heading(), study.basis())
    style.legend_below(figure, curve_legend(lines, with_bound=with_bound))
    return figure


def _through_points(study: Estimates) -> list[Curve]:
    """Each scheduler follows the keys that change its runs: an option may be another's alone."""
    found = []
    for index, (name, look) in enumerate(looks_of(study.schedulers).items()):
        spent = study.means["mt_mean_power_w" if study.mt_class else "objective_j"].mean[:, index]
        keys = [
            key
            for key in study.result.varied
            if any(_differ(spent[group]) for group in curves(study.points, key))
        ]
        first: dict[tuple[object, ...], int] = {}
        for point, values in enumerate(study.points):
            first.setdefault(tuple(values[key] for key in keys), point)
        points = list(first.values())
        settings = [{key: study.points[point][key] for key in keys} for point in points]
        cases = [(point, index) for point in points]
        own = _joined(name, look, settings, cases)
        if len(own) > 1:
            dashes = zip(own, cycle(DASHES), strict=False)
            own = [line._replace(look=look | {"linestyle": dash}) for line, dash in dashes]
        found += own
    return found


def _differ(values: Floats) -> bool:
    return len(np.unique(values[np.isfinite(values)])) > 1


def _through_variants(study: Estimates) -> list[Curve]:
    """With no sweep, variants of a scheduler that set the same options make the curves."""
    families: dict[tuple[str, ...], list[tuple[int, Point]]] = {}
    for index, spec in enumerate(study.schedulers):
        head, _, tail = spec.rpartition(":")
        pairs = [option.partition("=") for option in tail.split(",")]
        has_options = head and all(equals for _, equals, _ in pairs)
        options = {key: _value(text) for key, _, text in pairs} if has_options else {}
        families.setdefault((head if options else spec, *options), []).append((index, options))
    looks, found = list(looks_of(study.schedulers).values()), []
    for (name, *_), members in families.items():
        indices, settings = zip(*members, strict=True)
        for line in _joined(name, {}, settings, [(0, index) for index in indices]):
            label = line.label if len(line.points) > 1 else study.schedulers[line.schedulers[0]]
            tags = line.tags if len(line.points) > 1 else ()
            found.append(line._replace(label=label, look=looks[line.schedulers[0]], tags=tags))
    return found


def _value(text: str) -> object:
    value = parse_value(text)
    return value if isinstance(value, int | float) else text


def _joined(
    name: str, look: dict[str, object], settings: Sequence[Point], cases: Sequence[tuple[int, int]]
) -> list[Curve]:
    """A curve along the key with the most values, for each setting of the other keys."""
    if not settings[0]:
        return [Curve(name, look, [point], [index]) for point, index in cases]
    key, found = main_key(settings), []
    for group in curves(settings, key):
        held = point_label(settings[group[0]], key)
        label = f"{name}, {held}" if held else name
        points, schedulers = ([cases[at][side] for at in group] for side in (0, 1))
        tags = [value_label(settings[at][key]) for at in group]
        found.append(Curve(f"{label}, by {key}", look, points, schedulers, tags))
    return found
