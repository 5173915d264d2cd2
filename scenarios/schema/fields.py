"""What every table of a scenario is built from: its base class, and the kinds of value that keys
take. Neither `true` nor "1" passes for a number."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, Strict

from scenarios import limits


class Settings(BaseModel):
    """Frozen, finite, and closed to unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class BadKey(ValueError):
    """A fault at a dotted key, relative to the table that found it."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}" if key else cause)
        self.key = key
        self.cause = cause


def _whole(value: object) -> object:
    """People write 4e6 for a count of bits."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Strict()]
Whole = Annotated[int, Strict(), BeforeValidator(_whole)]
Flag = Annotated[bool, Strict()]
Name = Annotated[str, Strict(), Field(min_length=1, max_length=200)]
Profile = Literal["tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e", "epa", "eva", "etu"]

Duration = Annotated[Number, Field(ge=limits.MIN_TIME_S, le=limits.MAX_TIME_S)]
Delay = Annotated[Number, Field(ge=0, le=limits.MAX_TIME_S)]
Power = Annotated[Number, Field(ge=0, le=limits.MAX_POWER_W)]
PositivePower = Annotated[Number, Field(ge=limits.MIN_POWER_W, le=limits.MAX_POWER_W)]
Frequency = Annotated[Number, Field(ge=1, le=limits.MAX_FREQUENCY_HZ)]
Distance = Annotated[Number, Field(ge=limits.MIN_DISTANCE_M, le=limits.MAX_DISTANCE_M)]
Weight = Annotated[Number, Field(ge=0, le=limits.MAX_WEIGHT)]
Loss = Annotated[Number, Field(ge=0, le=200)]
Bits = Annotated[Whole, Field(ge=1, le=limits.MAX_BITS)]
