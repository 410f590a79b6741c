"""What all parts of the results share."""

import math
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict


def _none_if_infinite(value: object) -> object:
    return None if isinstance(value, float) and math.isinf(value) else value


# None where a figure is infinite or does not apply. NaN is a fault, and is refused everywhere.
Figure = Annotated[float | None, BeforeValidator(_none_if_infinite)]


class Result(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid")

    def updated(self, **changes: object) -> Self:
        return type(self).model_validate({**dict(self), **changes})


class Range(Result):
    """The 5 % and 95 % points of a bootstrap. None is infinite: Poisson counts, or no cover."""

    low: Figure
    high: Figure
