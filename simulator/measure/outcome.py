"""What one simulation gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Run:
    """One scheduler on one replication. `simulator.measure.tables` describes each key and column.

    The warm-up is left out of everything but the tables of the recorded frames.
    """

    summary: dict[str, Any]
    frames: pd.DataFrame
    mts: pd.DataFrame
    classes: pd.DataFrame
    cells: pd.DataFrame = field(kw_only=True)
    energy: pd.DataFrame
    delays: pd.DataFrame
    grants: pd.DataFrame
    states: pd.DataFrame
    commands: pd.DataFrame
    packets: pd.DataFrame
    segments: pd.DataFrame
    reasons: pd.DataFrame
    variables: pd.DataFrame
