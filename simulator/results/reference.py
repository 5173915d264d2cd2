"""The last section of docs/results.md. `python -m simulator.results.reference FILE` renews it."""

import sys
from pathlib import Path
from textwrap import fill

from simulator.measure.tables import LISTS, SCALARS, TABLES

HEADING = "## Columns\n"
_PARTS_OF_A_RUN = {"`classes`": "class", "`cells`": "cell"}


def with_columns(page: str) -> str:
    sections = {"`runs`": SCALARS, "Lists by MT, in the JSON documents": LISTS}
    sections |= {f"`{name}`": columns for name, columns in TABLES.items()}
    lines = []
    for title, columns in sections.items():
        lines += ["", f"### {title}", "", "| Name | Type | Meaning |", "|---|---|---|"]
        part = _PARTS_OF_A_RUN.get(title)
        shared = [name for name in columns if part and columns[name] is SCALARS.get(name)]
        lines += [
            f"| `{name}` | {dtype} | {meaning} |"
            for name, (dtype, meaning) in columns.items()
            if name not in shared
        ]
        if shared:
            names = ", ".join(f"`{name}`" for name in shared)
            lines += ["", fill(f"As in [`runs`](#runs), for one {part} alone: {names}.", 100)]
    return page.partition(HEADING)[0] + HEADING + "\n".join(lines) + "\n"


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_columns(path.read_text(encoding="utf-8")), encoding="utf-8")
