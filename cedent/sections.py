"""What all sections of a plan share."""

import os
import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from cedent.errors import PlanError
from cedent.words import suggestion

VARIABLE = re.compile(r"\$\{(\w+)\}")


def environment_value(name: str, key: str) -> str:
    """Return an environment variable that the plan's `key` names, or refuse the plan."""
    if name not in os.environ:
        raise PlanError(f"{key}: the environment has no variable {name}. Set it.")
    return os.environ[name]


def _beside_plan(value: object, info: ValidationInfo) -> object:
    folder = (info.context or {}).get("folder", Path())
    if not isinstance(value, str):
        return value
    return str(folder / value) if info.mode == "json" else folder / value


# Beyond 1e18 an amount is a slip of the keyboard, and its square soon overflows.
Positive = Annotated[float, Field(gt=0, le=1e18)]
NotNegative = Annotated[float, Field(ge=0, le=1e18)]
Share = Annotated[float, Field(ge=0, le=1)]
Probability = Annotated[float, Field(gt=0, lt=1)]
YearlyRate = Annotated[float, Field(gt=-1, lt=1)]
Year = Annotated[int, Field(ge=1, le=9999)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
PlanFile = Annotated[Path, BeforeValidator(_beside_plan)]


def _without_none(value: object) -> object:
    if not isinstance(value, dict):
        return value
    return {key: _without_none(inner) for key, inner in value.items() if inner is not None}


class Section(BaseModel):
    """A table of the plan. It is a value: `model_validate` takes back what `model_dump` gives.

    None means that a key is not stated. A dump also lists every default, so outside a plan file
    a key that has its default value counts as not stated either.
    """

    # Stating one of these differs from leaving it out, even at its default value.
    _STATING_MATTERS: ClassVar[tuple[str, ...]] = ()

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    @model_validator(mode="before")
    @classmethod
    def _stated_keys(cls, values: object, info: ValidationInfo) -> object:
        if not isinstance(values, dict):
            return values
        for key in values:
            if key not in _keys(cls):
                mend = suggestion(str(key), _keys(cls))
                raise ValueError(f"unknown key {key!r}. {mend}")
        as_written = (info.context or {}).get("as_written", False)
        return {
            key: value
            for key, value in values.items()
            if value is not None and (as_written or not cls._is_default(key, values))
        }

    @classmethod
    def _is_default(cls, key: str, values: dict[str, object]) -> bool:
        if key in cls._STATING_MATTERS:
            return False
        value, default = values[key], cls.model_fields[key].default
        if isinstance(default, BaseModel) and isinstance(value, dict):
            value, default = _without_none(value), _without_none(default.model_dump())
        return type(value) is type(default) and bool(value == default)

    @model_serializer(mode="wrap")
    def _dumped(
        self, dump: SerializerFunctionWrapHandler, info: SerializationInfo
    ) -> dict[str, Any]:
        values: dict[str, Any] = dump(self)
        unstated = (key for key in self._STATING_MATTERS if key in values and not self.given([key]))
        return values | dict.fromkeys(unstated)

    def given(self, keys: Iterable[str]) -> list[str]:
        """List those of the keys that the plan states."""
        stated = self.model_fields_set
        return [key for key in keys if key in stated and getattr(self, key) is not None]

    @property
    def stated(self) -> dict[str, Any]:
        """The keys that the plan states, with their values, in the order of the fields."""
        return {key: getattr(self, key) for key in self.given(_keys(type(self)))}

    def at_most_one(self, *keys: str) -> None:
        """Refuse a section that states more than one of these keys."""
        if len(stated := self.given(keys)) > 1:
            raise ValueError(f"{' and '.join(stated)} exclude each other. Keep one of them.")

    def in_order(self, least: str, greatest: str) -> None:
        """Refuse a section whose least value lies above its greatest."""
        low, high = getattr(self, least), getattr(self, greatest)
        if low is not None and high is not None and low > high:
            raise ValueError(f"{least} is above {greatest}. Swap or correct them.")


@cache
def _keys(section: type[Section]) -> list[str]:
    return [key for key, field in section.model_fields.items() if not field.exclude]


def tables_of(value: Any) -> Any:
    """Copy what is stated, as the plain tables and lists that a file would hold."""
    if isinstance(value, Section):
        value = value.stated
    if isinstance(value, Mapping):
        return {key: tables_of(inner) for key, inner in value.items()}
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return [tables_of(inner) for inner in value] if isinstance(value, list | tuple) else value
