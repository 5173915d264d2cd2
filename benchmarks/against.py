"""Speed against another checkout, such as the last release: `python -m benchmarks.against PATH`.

Each piece of work runs in both checkouts by turns, through public calls only. The least of a few
CPU times counts, after a first call that compiles. Both run the other checkout's scenario files, so
they meet the same MTs, channels and packets.
"""

import subprocess
import sys
from pathlib import Path

from benchmarks.timing import Rows, versus

TURNS = 3

_TIMER = """
import sys, time, warnings
from dataclasses import fields
from benchmarks.problems import like_the_paper
from scheduler import Problem, create, solve
from simulator import run
warnings.simplefilter("ignore")

def frames(spec, problems):
    scheduler = create(spec)
    return lambda: [solve(problem, scheduler) for problem in problems], len(problems)

def cell(name, count, spec="staggered", seeds=8):
    "Several drops of the MTs, since a frame's time varies tenfold between them."
    path, drops = f"{sys.argv[1]}/{name}.toml", [{"seed": 1 + seed} for seed in range(seeds)]
    work = lambda: [run(path, spec, frames=count, overrides=drop) for drop in drops]
    return work, count * len(drops)

def nr_slot(mts, seed, load):
    "12 symbols of 15 units, with a peak limit and a slot charge where the checkout has them."
    problem = like_the_paper(mts, 15, seed, 0.01).replace(max_bits_per_hz=7.4)
    frame_s = solve(problem, "ofdma").duration_s / load
    changes = dict(max_time_s=frame_s, symbol_s=frame_s / 12, may_defer=True)
    changes["start_s"] = seed * frame_s
    if "max_power_w" in {field.name for field in fields(Problem)}:
        changes |= dict(max_power_w=problem.avg_power_w, mt_slot_s=frame_s)
    return problem.replace(**changes)

work, count = %s
work()
start_s = time.process_time()
work()
print((time.process_time() - start_s) / count)
"""

WORK = {
    **{
        f"`{spec}` on `{name}`": f"cell('{name}', 5000, '{spec}', 2)"
        for name in ("nr-urban", "nr-macro")
        for spec in ("proportional-fair", "lookahead")
    },
    "A frame of `staggered` in `overload`": "cell('overload', 200)",
    "A frame of `staggered` in `iot`": "cell('iot', 1000)",
    "`ts-ofdma`, 154 × 512": "frames('ts-ofdma', [like_the_paper(154, 512, 0, 0.3)])",
    **{
        f"`ofdma`, 1 to 4 MTs in an NR slot, {label}": (
            f"frames('ofdma', [nr_slot(1 + seed % 4, seed, {load}) for seed in range(1000)])"
        )
        for label, load in (("half full", 0.5), ("overloaded", 5))
    },
    **{
        f"`{spec}`, {size[0]} × {size[1]}": (
            f"frames('{spec}', [like_the_paper(*{size}, seed) for seed in range({draws})])"
        )
        for spec, size, draws in (
            ("d-tdma", (4, 16), 2000),
            ("ofdma", (4, 16), 2000),
            ("staggered", (4, 16), 300),
            ("ofdma", (32, 273), 40),
        )
    },
}


def _seconds(checkout: Path, work: str, scenarios: Path) -> float:
    """With `-c`, Python imports from the working folder first."""
    command = [sys.executable, "-c", _TIMER % work, str(scenarios)]
    done = subprocess.run(command, cwd=checkout, stdout=subprocess.PIPE, check=True)
    return float(done.stdout)


def measure(other: Path, words: str = "") -> Rows:
    """The work whose label has these words in it."""
    rows, here = [], Path(__file__).parents[1]
    scenarios = other.resolve() / "scenarios" / "builtin"
    for label, work in WORK.items():
        if words in label:
            turns = [[_seconds(at, work, scenarios) for at in (here, other)] for _ in range(TURNS)]
            rows.append((label, versus(*map(min, zip(*turns, strict=True)))))
    return rows


if __name__ == "__main__":
    if len(sys.argv) < 2 or not Path(sys.argv[1], "scheduler").is_dir():
        sys.exit("give the path of another checkout: python -m benchmarks.against PATH [WORDS]")
    print("| Work | Faster by |\n|---|---|")
    for label, result in measure(Path(sys.argv[1]), *sys.argv[2:3]):
        print(f"| {label} | {result} |")
