"""Contracts on which the insurer grants an experience refund."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cedent.plan.losses import StatedLosses
from cedent.sections import Name, NotNegative, Positive, Probability, Section, Share, Year

Method = Literal["stable", "one_sided", "local", "claim_free", "sliding"]
_OWN_KEYS = {"swing": "stable", "confidence": "stable", "interval": "local", "floor": "sliding"}


class PastYear(Section):
    """A contract's premium and its single claims in one past year."""

    year: Year
    premium: NotNegative
    claims: list[NotNegative] = []


class RefundPlan(StatedLosses):
    """One contract with stated claims, or with `line` all of that line's in the database."""

    premium: Positive | None = None
    past: list[PastYear] = []
    line: Name | None = None
    min_premium: NotNegative = 0.0

    expense_ratio: Annotated[float, Field(ge=0, lt=1)] | None = None  # its line's, else the plan's
    large_claim_cap: Positive | None = None
    pooled_years: Annotated[int, Field(ge=1, le=30)] = 1
    carry_forward: bool = False
    distribution: Literal["exact", "normal"] = "exact"

    alpha: Positive | None = None
    beta: NotNegative | None = None
    method: Method | None = None
    # The share of the premium's margin that the insurer keeps.
    margin: Annotated[float, Field(ge=0, lt=1)] = 0.0
    swing: Positive = 0.25
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.9
    interval: Probability | None = None
    floor: Share | None = None

    @model_validator(mode="after")
    def _one_design(self) -> Self:
        self.at_most_one("alpha", "method")
        self.at_most_one("beta", "method")
        for key in self.given(_OWN_KEYS):
            if self.method != _OWN_KEYS[key]:
                raise ValueError(
                    f"{key} is for method = {_OWN_KEYS[key]!r}. Set that, or remove it."
                )
        fixed = self.floor is not None or len(self.given(["alpha", "beta"])) == 2
        if fixed and self.margin:
            raise ValueError("a formula that is stated in full leaves no margin to set. Remove it.")
        if self.method == "claim_free" and self.carry_forward:
            raise ValueError("a claim-free bonus has no loss to carry. Remove carry_forward.")
        if self.method == "claim_free" and self.distribution == "normal":
            raise ValueError("the normal model knows no claim-free year. Remove distribution.")
        return self

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.line is not None:
            stated_mean = ["frequency.mean"] if self.frequency and self.frequency.mean else []
            if keys := self.given(["premium", "past", "severity", "max_loss"]) + stated_mean:
                raise ValueError(f"a line's contracts come from the database. Remove {keys[0]}.")
        elif self.premium is None or self.severity is None or self.fits_count:
            raise ValueError(
                "state the contract's premium, frequency.mean and severity, or name the line "
                "whose contracts are in the database."
            )
        elif self.given(["min_premium"]):
            raise ValueError("min_premium selects among a line's contracts. Remove it.")
        if len({year.year for year in self.past}) < len(self.past):
            raise ValueError("past lists a year twice. Merge the two.")
        return self
