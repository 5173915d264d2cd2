"""The trace files that a scenario names, so that they can travel with it."""

from collections.abc import Mapping
from pathlib import Path

from scenarios.overrides import apply_overrides
from scenarios.schema.scenario import Scenario
from scenarios.schema.traffic import Replayed
from scenarios.traces.settings import ChannelTrace


def trace_files(scenario: Scenario) -> list[Path]:
    """Each file once: the channel's, then the traffic's."""
    return list(dict.fromkeys(_files_by_key(scenario).values()))


def with_trace_files(scenario: Scenario, moved: Mapping[Path, Path]) -> Scenario:
    """A copy that reads `moved[old]` in place of each `old`."""
    changes = {key: moved[old] for key, old in _files_by_key(scenario).items() if old in moved}
    return apply_overrides(scenario, changes)


def _files_by_key(scenario: Scenario) -> dict[str, Path]:
    files = {}
    if isinstance(scenario.channel, ChannelTrace):
        for index, file in enumerate(scenario.channel.files):
            files[f"channel.files.{index}"] = file
    for index, table in enumerate(scenario.mt):
        if isinstance(table.traffic, Replayed):
            files[f"mt.{index}.traffic.file"] = table.traffic.file
    return files
