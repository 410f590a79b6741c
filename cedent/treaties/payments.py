"""When a line's claims are paid, and the clause that shares their inflation with the reinsurer."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cedent.sections import Section, Share, YearlyRate
from cedent.treaties.declaration import Percent, TableTerm


class Payments(Section):
    """When a line's claims are paid: `pattern[k]` is the share k years after the plan year."""

    _STATING_MATTERS = ("inflation",)

    pattern: Annotated[list[Share], Field(min_length=1, max_length=100)]
    inflation: YearlyRate = 0.0  # of the index that a clause follows
    interest: Annotated[float, Field(gt=-0.1, lt=1)] = 0.0

    @property
    def discount(self) -> float:
        """The present value of a claim of 1."""
        values = (share / (1 + self.interest) ** k for k, share in enumerate(self.pattern))
        return math.fsum(values) / math.fsum(self.pattern)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if abs((total := math.fsum(self.pattern)) - 1) > 1e-6:
            is_cumulative = self.pattern[-1] == 1 and sorted(self.pattern) == self.pattern
            mend = "Correct the shares."
            if is_cumulative:
                mend = "Give the share that is paid in each year, not that paid so far."
            raise ValueError(f"pattern adds up to {total:.7g}, and not to 1. {mend}")
        return self


class IndexClause(TableTerm):
    """Raises a layer's amounts with the index, from the plan year to the claim's payments."""

    kind: Literal["full", "franchise", "severe"] = "full"
    margin: Annotated[float, Field(ge=0, le=2)] | None = None
    basis: Literal["european", "london"] = "european"

    def in_words(self, percent: Percent) -> str:
        basis = "London " if self.basis == "london" else ""
        kind = "severe inflation" if self.kind == "severe" else self.kind
        margin = f" at {percent(self.margin)}" if self.margin else ""
        return f"{basis}{kind} index clause{margin}"

    @model_validator(mode="after")
    def _margin_as_needed(self) -> Self:
        if self.kind == "full" and self.margin:
            raise ValueError('a full clause has no margin. Remove it, or add kind = "franchise".')
        if self.kind != "full" and self.margin is None:
            raise ValueError(f"a {self.kind} clause needs its margin, such as 0.1. Add it.")
        return self
