"""Print the benchmarks as Markdown tables: `python -m benchmarks [PART]...`, on an idle machine."""

import sys
from importlib import import_module

USUAL = ("solvers", "runs", "slots", "distances", "genie", "readers")
PARTS = (*USUAL, "network", "workers", "intervals")

if __name__ == "__main__":
    for part in sys.argv[1:] or USUAL:
        if part not in PARTS:
            sys.exit(f"unknown part {part!r}; choose from {', '.join(PARTS)}")
        print(f"\n| {part.capitalize()} | Result |\n|---|---|", flush=True)
        for what, result in import_module(f"benchmarks.{part}").measure():
            print(f"| {what} | {result} |", flush=True)
