"""What each radio state and transition costs, and the meters that add it up."""

from energy_models.model import PowerModel, SleepState

__all__ = ["PowerModel", "SleepState"]
