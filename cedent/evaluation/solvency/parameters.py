"""The standard formula's parameters: those of `parameters.toml`, with any that the user changes."""

import tomllib
from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from cedent.errors import PlanError
from cedent.plan.load import read_plan_text
from cedent.sections import Name, Positive, Probability, Section, Share

_MODULES, _STEPS = 5, 7
Correlations = list[list[Share]]


def _require_correlations(rows: Correlations, size: int) -> None:
    if len(rows) != size or any(len(row) != size for row in rows):
        raise ValueError(f"correlations must have {size} rows of {size} values.")
    if not np.array_equal(rows, np.transpose(rows)) or (np.diag(rows) != 1).any():
        raise ValueError("correlations must be symmetric, with ones on the diagonal.")


class Modules(Section):
    """The correlations of market, default, life, health and non-life risk, in that order."""

    correlations: Correlations

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _require_correlations(self.correlations, _MODULES)
        return self


class Segment(Section):
    """The standard deviations of premium and reserve risk, and the factor for excess of loss."""

    premium: Share
    reserve: Share
    np_factor: Share = 1.0


class Segments(Section):
    """A module's segments, their correlations, and the standard deviations that it charges."""

    multiple: Positive
    correlations: Correlations
    segments: dict[Name, Segment]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _require_correlations(self.correlations, len(self.segments))
        return self


class Catastrophe(Section):
    """The rules of the catastrophe scenarios.

    `sequences` has each scenario's possible years, each as its events' shares of the scenario's
    loss. `correlation` is that with premium and reserve risk.
    """

    correlation: Share
    liability_margin: Positive
    sequences: dict[
        Name, Annotated[list[Annotated[list[Positive], Field(min_length=1)]], Field(min_length=1)]
    ]


class Step(Section):
    """A step of the default charge: `multiple` times the standard deviation of the default loss.

    It holds while that deviation is at most the share `up_to` of all losses given default.
    """

    up_to: Share
    multiple: Positive


class Default(Section):
    """The parameters of counterparty default risk, with a probability for each credit quality step.

    On a default, the share `lost` is lost of the recoverables and of `mitigation` times the capital
    that the reinsurer's treaties release.
    """

    probabilities: Annotated[list[Probability], Field(min_length=_STEPS, max_length=_STEPS)]
    lost: Share
    mitigation: Share
    steps: list[Step]


class Parameters(Section):
    """All parameters of the standard formula, with their source and its date."""

    source: Name
    as_of: date
    material_cover: Share
    modules: Modules
    non_life: Segments
    health: Segments
    catastrophe: Catastrophe
    default: Default


def load_parameters(changes: Path | None = None) -> Parameters:
    """Return the parameters. Each key of the file `changes` takes the place of the same one."""
    own = files(__package__).joinpath("parameters.toml").read_text(encoding="utf-8")
    try:
        changed = tomllib.loads(read_plan_text(changes, "solvency.parameters")) if changes else {}
        return Parameters.model_validate(_merged(tomllib.loads(own), changed))
    except tomllib.TOMLDecodeError as error:
        fault = f"is no TOML file ({error}). Correct it."
    except ValidationError as error:
        first = error.errors()[0]
        why = first.get("ctx", {}).get("error") or f"{first['msg']}. Correct it."
        fault = ": ".join(filter(None, (".".join(map(str, first["loc"])), str(why))))
    raise PlanError(f"solvency.parameters: {fault}")


def _merged(values: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    return values | {
        key: _merged(old, new)
        if isinstance(old := values.get(key), dict) and isinstance(new, dict)
        else new
        for key, new in changes.items()
    }
