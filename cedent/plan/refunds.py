"""Contracts on which the insurer grants an experience refund."""

from typing import Literal, Self

from pydantic import model_validator

from cedent.plan.base import NotNegative, Positive
from cedent.plan.losses import StatedLosses


class RefundPlan(StatedLosses):
    premium: Positive
    alpha: Positive | None = None
    beta: NotNegative | None = None
    distribution: Literal["exact", "normal"] = "exact"
    method: Literal["stable", "one_sided", "local"] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.at_most_one("alpha", "method")
        self.at_most_one("beta", "method")
        if self.severity is None or self.fits_count:
            raise ValueError("a contract needs its claims. State frequency.mean and severity.")
        return self
