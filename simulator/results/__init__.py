"""Results: how they are stored, read, summarised, exported and replayed."""

from collections.abc import Callable
from typing import Any

renderers: dict[str, Callable[[Any], str]] = {}
"""How a `Result` shows itself, by format. `simulator` fills it, as display lies above results."""
