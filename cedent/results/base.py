"""What all parts of the results share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict

from cedent.words import counted, listed


def _none_if_infinite(value: object) -> object:
    return None if isinstance(value, float) and math.isinf(value) else value


# None where a figure is infinite or does not apply. NaN is a fault, and is refused everywhere.
Figure = Annotated[float | None, BeforeValidator(_none_if_infinite)]


def known(figure: float | None) -> float:
    """Return a price that cannot be missing, as of a programme that cedent has chosen."""
    assert figure is not None
    return figure


_LONGEST = 80  # characters of one field in a repr


@dataclass(frozen=True, repr=False)
class _Abridged:
    value: object

    def __repr__(self) -> str:
        if isinstance(self.value, dict):
            return f"{{{listed((f'{key!r}: ...' for key in self.value), most=8)}}}"
        if isinstance(self.value, list):
            return f"[{counted(len(self.value), 'item')}]"
        if isinstance(self.value, Result):
            return f"{type(self.value).__name__}(...)"
        return repr(self.value)


class Result(BaseModel):
    """A part of the results. It is immutable, and refuses infinite values and unknown fields."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid")

    def updated(self, **changes: object) -> Self:
        """Return a checked copy with these fields changed."""
        return type(self).model_validate({**dict(self), **changes})

    def __repr_args__(self) -> Iterator[tuple[str | None, object]]:
        """Cut long parts short: a result holds thousands of figures, and may name contracts."""
        for name, value in super().__repr_args__():
            yield name, _Abridged(value) if len(repr(value)) > _LONGEST else value


class Range(Result):
    """The 5 % and 95 % points of a bootstrap. None is infinite: Poisson counts, or no cover."""

    low: Figure
    high: Figure
