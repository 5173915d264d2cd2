"""How long a timeline must be to show a scenario's rhythm, and so which frames are recorded."""

from collections.abc import Sequence

from scenarios import Scenario
from scenarios.channels.network import cell_count
from scenarios.schema.scenario import mt_count, stated_subcarriers

_LEAST_FRAMES = 20
_MOST_FRAMES = 1000
_MOST_CELLS = 400_000  # frames times (MTs + subcarriers): a tenth of what can be recorded
_TRACE_SUBCARRIERS = 2600  # if only a trace says: with that tenth, the widest band still fits
_LONG_CYCLES = 2
_SHORT_CYCLES = 6


def stretch_frames(scenario: Scenario) -> int:
    """Two of the longest cycles and six of the shortest DRX cycles; with no period, one frame."""
    if not (period_s := scenario.frame.period_s):
        return 1
    cycles_s = [table.drx.cycle_s for table in scenario.mt if table.drx and table.count] or [0.0]
    dtx, signals = scenario.bs.dtx, scenario.bs.common_signals
    longest_s = max(*cycles_s, dtx.cycle_s if dtx else 0, signals.period_s if signals else 0)
    length_s = max(_LONG_CYCLES * longest_s, _SHORT_CYCLES * min(cycles_s))
    return max(_LEAST_FRAMES, round(min(length_s / period_s, _most_frames(scenario))))


def default_record(scenarios: Sequence[Scenario]) -> range:
    """The frames after the warm-up: half as many again as a timeline shows, to leave it a choice.

    A study records the same frames at all its points, so give the scenario of each.
    """
    first = max(scenario.warmup_frames for scenario in scenarios)
    count = min(max(map(stretch_frames, scenarios)), *map(_most_frames, scenarios))
    return range(first, first + max(_LEAST_FRAMES, 3 * count // 2))


def _most_frames(scenario: Scenario) -> int:
    width = mt_count(scenario) + (stated_subcarriers(scenario) or _TRACE_SUBCARRIERS)
    return min(_MOST_FRAMES, _MOST_CELLS // (width * cell_count(scenario)))
