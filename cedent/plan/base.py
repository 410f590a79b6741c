"""What all sections of a plan share."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from cedent.errors import PlanError
from cedent.words import suggestion

VARIABLE = re.compile(r"\$\{(\w+)\}")


def environment_value(name: str, key: str) -> str:
    if name not in os.environ:
        raise PlanError(f"{key}: the environment has no variable {name}. Set it.")
    return os.environ[name]


def _beside_plan(value: object, info: ValidationInfo) -> object:
    folder = (info.context or {}).get("folder", Path())
    return folder / value if isinstance(value, str) else value


# Beyond 1e18 an amount is a slip of the keyboard, and its square soon overflows.
Positive = Annotated[float, Field(gt=0, le=1e18)]
NotNegative = Annotated[float, Field(ge=0, le=1e18)]
Share = Annotated[float, Field(ge=0, le=1)]
Probability = Annotated[float, Field(gt=0, lt=1)]
YearlyRate = Annotated[float, Field(gt=-1, lt=1)]
Year = Annotated[int, Field(ge=1, le=9999)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
PlanFile = Annotated[Path, BeforeValidator(_beside_plan)]


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: object) -> object:
        if isinstance(values, dict):
            for key in values:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}. {suggestion(key, cls.model_fields)}")
        return values

    def given(self, keys: Iterable[str]) -> list[str]:
        """Those of the keys that the plan states."""
        return [key for key in keys if key in self.model_fields_set]

    def at_most_one(self, *keys: str) -> None:
        if len(stated := self.given(keys)) > 1:
            raise ValueError(f"{' and '.join(stated)} exclude each other. Keep one of them.")

    def in_order(self, least: str, greatest: str) -> None:
        low, high = getattr(self, least), getattr(self, greatest)
        if low is not None and high is not None and low > high:
            raise ValueError(f"{least} is above {greatest}. Swap or correct them.")
