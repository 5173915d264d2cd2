"""How a scenario, or a file that it names, is refused or queried."""


class ScenarioError(ValueError):
    """Bad input. The message names the file, the key or place, and the cause."""


class ScenarioWarning(UserWarning):
    """Input that can run but is probably not what was meant."""
