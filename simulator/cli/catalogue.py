"""`list` and `init`: what is built in."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from simulator.cli import options as opt
from simulator.cli.output import print_json, say_wrapped, wrote


def list_all(as_json: opt.Json = False) -> None:
    """List the built-in scenarios, schedulers and models."""
    from simulator.cli.table import print_table
    from simulator.policy import COMMON_OPTIONS

    listing = _listing()
    if as_json:
        print_json(listing)
        return
    say_wrapped("`ofdmsim init NAME FILE` copies a scenario for you to edit.")
    rows = [[name, about["description"]] for name, about in listing["scenarios"].items()]
    print_table(["Scenario", "What it is"], rows, labels=2)
    rows = [
        [name, about["description"], ", ".join(about["options"][: -len(COMMON_OPTIONS)])]
        for name, about in listing["schedulers"].items()
    ]
    print_table(["Scheduler", "What it does", "Options"], rows, labels=3)
    say_wrapped(f"\nEvery scheduler also takes: {', '.join(COMMON_OPTIONS)}, and scenario keys.")
    rows = [[key, ", ".join(names)] for key, names in listing["models"].items()]
    print_table(["Key", "Models"], rows, labels=2)


def _listing() -> dict[str, Any]:
    from scenarios import Scenario, load_scenario
    from scenarios.builtin import builtin_names
    from scenarios.keys import model_name, tables_of
    from scenarios.schema.nodes import Bs, Mt
    from scheduler.catalogue import ENTRIES
    from simulator.policy import options_of

    fields = {
        "channel": Scenario.model_fields["channel"],
        "bs.energy": Bs.model_fields["energy"],
        "mt.energy": Mt.model_fields["energy"],
        "mt.traffic": Mt.model_fields["traffic"],
    }
    return {
        "scenarios": {
            name: {"description": load_scenario(name).description} for name in builtin_names()
        },
        "schedulers": {
            name: {"description": entry.description, "options": list(options_of(name))}
            for name, entry in ENTRIES.items()
        },
        "models": {
            key: [model_name(table) for table in tables_of(field.annotation)]
            for key, field in fields.items()
        },
    }


def init(
    name: Annotated[str, Argument(metavar="NAME", help="A built-in scenario.")],
    path: Annotated[Path, Argument(metavar="FILE", help="A new TOML file.")],
    as_json: opt.Json = False,
) -> None:
    """Copy a built-in scenario, with its comments, for you to edit."""
    from scenarios.builtin import builtin_text
    from simulator.results.atomic import write_file

    text = builtin_text(name)
    if path.exists() or path.is_symlink():
        raise ValueError(f"{path}: exists already; name a new file")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, text.encode())
    wrote(path, as_json=as_json, hint=f"; edit it, then try: ofdmsim check {path}")
