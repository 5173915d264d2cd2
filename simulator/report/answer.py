"""What the report opens on: each scheme's saving at its cost, and where the joules differ."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from simulator.display.estimates import Estimates
from simulator.display.savings import savings, schemes_in
from simulator.display.units import scale_for
from simulator.plots.bars import energy_by_state
from simulator.plots.palette import state_colours, state_label
from simulator.plots.sweeps import savings_curves, savings_labels
from simulator.report.charts import Data, curve_keys, listed


def energy(study: Estimates, point: int, baselines: Sequence[str]) -> list[Data]:
    """For the BS and the MTs: the joules in each state, and their change from each baseline.

    A change is paired, over the replications that both schedulers finished.
    """
    charts = []
    for side, table in energy_by_state(study, point).items():
        means = table.groupby("scheduler").mean().reindex(list(study.schedulers))
        factor, unit = scale_for(means.sum(axis="columns").max(), "J")
        states = []
        for state, colour in state_colours(table.columns).items():
            joules = factor * table[state].unstack("scheduler").reindex(columns=means.index)
            changes = [joules.sub(joules[name], axis="index").mean() for name in baselines]
            entry = {"label": state_label(state), "colour": colour}
            states.append(entry | {"energy": listed(joules.mean()), "changes": listed(changes)})
        charts.append({"side": side, "unit": unit, "states": states})
    return charts


def curves_of_savings(study: Estimates, baseline: str) -> Data | None:
    """None unless some scheme has several settings, and the baseline is not one of them."""
    schemes = [scheme for scheme, _ in schemes_in(study.result)]
    is_setting = schemes.count(schemes[study.schedulers.index(baseline)]) > 1
    if is_setting and baseline != study.result.baseline:
        return None
    with suppress(ValueError):  # nothing to compare
        found = savings(study.result, baseline=baseline)
        if not found.points.duplicated(["group", "scheme"]).any():
            return None
        keys = curve_keys([*found.points["scheme"].unique()])
        panels = [
            {
                "group": group,
                "curves": [
                    key
                    | {"label": own.curve.label, "tags": own.curve.tags}
                    | {"x": listed(own.cost, 4), "y": listed(own.saving, 4)}
                    | {"equal": listed(np.reshape(own.equal, (-1, 2)).T, 4)}
                    for key, own in zip(keys, curves, strict=True)
                ],
            }
            for group, curves in savings_curves(found).items()
        ]
        return {"axes": savings_labels(found), "panels": panels}
    return None
