"""Nothing that a release offered is lost; more may be added.

Each file of `data/released_names` was printed by its release, with this file run as a script.
Add one for each new release, and never edit one.
"""

import inspect
import json
import re
from functools import cache
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
import typer.main
from typer.testing import CliRunner

from scenarios import Scenario
from scheduler import Problem, check, solve
from simulator import compare
from simulator.cli.app import app

RELEASES = sorted((Path(__file__).parent / "data/released_names").glob("*.txt"))
PACKAGES = [
    "simulator",
    "simulator.plots",
    "simulator.report",
    "scheduler",
    "scenarios",
    "energy_models",
]
CELL = {
    "frame": {"period_s": 0.1},
    "mt": [{"distance_m": 300, "traffic": {"model": "periodic", "bits": 99, "period_s": 0.01}}],
}


def public(names):
    return [name for name in names if not name.startswith("_")]


def arguments(function):
    """`name=` if it can be given by name, `0:name` by position, and `[name]` if it is optional."""
    parameters = inspect.signature(function).parameters.values()
    parameters = [each for each in parameters if each.name != "self"]
    named = [
        each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    words = [f"{each.name}=" for each in named if each.kind != each.POSITIONAL_ONLY]
    words += [f"{i}:{each.name}" for i, each in enumerate(named) if each.kind != each.KEYWORD_ONLY]
    return words + [f"[{each.name}]" for each in named if each.default is not each.empty]


def class_members(name, kind):
    """Those that this project defines, and the arguments of its methods."""
    ours = [
        base for base in kind.__mro__ if base.__module__.split(".")[0] in [*PACKAGES, "ofdmsim"]
    ]
    members = {member for base in ours for member in [*vars(base), *inspect.get_annotations(base)]}
    members = [member for member in public(members) if not member.startswith("model_")]
    yield f"{name}.", members
    for member in members:
        if inspect.isroutine(method := getattr(kind, member, None)):
            yield f"{name}.{member}()", arguments(method)
    if any("__init__" in vars(base) or "__new__" in vars(base) for base in ours):
        yield f"{name}()", arguments(kind)


def python_names():
    for module in map(import_module, [*PACKAGES, "ofdmsim.gym"]):
        yield module.__name__, module.__all__
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value):
                errors = [base for base in value.__mro__ if issubclass(base, BaseException)]
                yield f"{name} is caught as", [base.__name__ for base in errors]
                yield from class_members(name, value)
            elif callable(value):
                yield f"{name}()", arguments(value)
            else:
                yield name, [f"{i}:{entry}" for i, entry in enumerate(value)]


def returned_objects():
    """What users are handed, though its class has no public name."""
    ones = "subcarrier_hz noise_w_per_hz avg_power_w bs_static_w mt_on_w bs_weight mt_weights"
    problem = Problem([[1.0]], [1], **dict.fromkeys(ones.split(), 1.0))
    schedule = solve(problem, "round-robin")
    yield "a schedule", public(dir(schedule))
    yield "a schedule's grants", schedule.grants.dtype.names
    yield "check's totals", public(dir(check(problem, schedule)))
    result = compare(CELL, ["round-robin", "max-rate"], frames=2, jobs=1, progress=False)
    yield "Result.", public(dir(result))
    yield "table differences", result.differences().columns
    for name in public(dir(result)):
        if isinstance(table := getattr(result, name), pd.DataFrame):
            yield f"table {name}", table.columns
    if stepper_class := getattr(import_module("simulator"), "Stepper", None):
        stepper = stepper_class(CELL, "round-robin", frames=5)
        stepper.reset()
        stepper.step({})
        cell = stepper.observe()
        views = {"bs": cell.bs, "mts": cell.mts[0], "traffic": cell.mts[0].traffic}
        for name, view in views.items():
            yield f"cell.{name}", public(dir(view))
        yield "a step", public(dir(stepper.step({})))


def printed(*words):
    done = CliRunner().invoke(app, [*words, "--json"])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def command_line():
    for name, command in typer.main.get_command(app).commands.items():
        words = []
        for position, parameter in enumerate(command.params):
            is_flag = parameter.opts[0].startswith("-")
            words += parameter.opts + parameter.secondary_opts if is_flag else [f"{position}:"]
        help_text = CliRunner().invoke(app, [name, "--help"]).stdout
        for choices in re.findall(r"[\w-]+(?:\|[\w-]+)+", help_text):
            words += [f"={choice}" for choice in choices.split("|")]
        yield f"ofdmsim {name}", words
    for name in ("run", "compare"):
        yield f"ofdmsim {name} --json", printed(name, "paper", "-s", "max-rate", "--frames", "1")
    listed = printed("list")
    yield "built-in scenarios", listed["scenarios"]
    for name, scheduler in listed["schedulers"].items():
        yield f"scheduler {name}", scheduler["options"]


def scenario_keys(schema, key, definitions):
    """Every key of this JSON schema, with its choices."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for choice in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"scenario{key}", [f"={choice}"]
    inner = [*schema.get("anyOf", []), *schema.get("oneOf", [])]
    for each in inner + ([schema["items"]] if "items" in schema else []):
        yield from scenario_keys(each, key, definitions)
    if properties := schema.get("properties"):
        model = properties.get("model", {}).get("const")
        key += f"[{model}]" if model else ""
        yield f"scenario{key}", properties
        for name in properties.keys() - {"model"}:
            yield from scenario_keys(properties[name], f"{key}.{name}", definitions)


@cache
def offered():
    """The words of today's product under each heading."""
    schema = Scenario.model_json_schema()
    keys = scenario_keys(schema, "", schema["$defs"])
    words = {}
    for heading, found in [*python_names(), *returned_objects(), *command_line(), *keys]:
        words.setdefault(heading, set()).update(found)
    return words


def released(file):
    lines = (line.partition(" | ") for line in file.read_text(encoding="utf-8").splitlines())
    return {heading: set(words.split()) for heading, _, words in lines}


@pytest.mark.slow
@pytest.mark.parametrize("file", RELEASES, ids=lambda file: file.stem)
def test_no_released_name_is_lost(file):
    words = offered()
    lost = {heading: then - words.get(heading, set()) for heading, then in released(file).items()}
    assert {heading: names for heading, names in lost.items() if names} == {}


@pytest.mark.slow
@pytest.mark.parametrize("file", RELEASES, ids=lambda file: file.stem)
def test_no_released_function_needs_a_new_argument(file):
    for heading, then in released(file).items():
        if heading.endswith("()"):
            now = offered()[heading]
            needed = {word for word in now if word[-1] == "=" and f"[{word[:-1]}]" not in now}
            assert needed <= then, heading


if __name__ == "__main__":
    for heading, words in sorted(offered().items()):
        if words:
            print(heading, "|", *sorted(words))
