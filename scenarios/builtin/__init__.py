"""The scenarios that come with the package, as commented TOML files."""

from importlib import resources

from scenarios.errors import ScenarioError
from scenarios.keys import respell, shown, suggestion


def builtin_names() -> list[str]:
    """`paper` first, then by name."""
    files = (file.name for file in resources.files(__name__).iterdir())
    names = (name.removesuffix(".toml") for name in files if name.endswith(".toml"))
    return sorted(names, key=lambda name: (name != "paper", name))


def builtin_text(name: str) -> str:
    known = respell(name, builtin_names())
    if known is None:
        hint = suggestion(name, builtin_names(), "the built-in scenarios are")
        raise ScenarioError(f"no built-in scenario {shown(name)}; {hint}")
    return resources.files(__name__).joinpath(f"{known}.toml").read_text(encoding="utf-8")
