"""Endowment reserves, and the exchange of risk between companies."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cedent.sections import Name, NotNegative, PlanFile, Positive, Section, YearlyRate
from cedent.words import suggestion

# Baumgartner 1961, Table 1. Any other duration will do for a reserve, too.
AUXILIARIES = (
    "sum_insured", "net_premium", "gross_premium", "c_to_end_age", "c_to_entry_age",
    "premium_c_to_entry_age", "annuity", "v_to_end_age", "v_to_term",
    "reserve_at_5", "reserve_at_10", "reserve_at_15", "reserve_at_25", "reserve_at_35",
)  # fmt: skip


def _auxiliary(name: str) -> str:
    if name not in AUXILIARIES and not re.fullmatch(r"reserve_at_[1-9]\d?", name):
        raise ValueError(f"is no auxiliary number. {suggestion(name, AUXILIARIES)}")
    return name


Auxiliary = Annotated[str, AfterValidator(_auxiliary)]
Age = Annotated[int, Field(ge=0, le=130)]
Span = Annotated[list[Age], Field(min_length=2, max_length=2)]
Pair = Annotated[list[NotNegative], Field(min_length=2, max_length=2)]


class LinearLoss(Section):
    """The cost of a right and of a wrong estimate of a reserve, at each of its bounds.

    `right` is at the lower and at the upper bound. `wrong` is that of estimating the lower where
    the upper is true, and the reverse.
    """

    right: Pair = [0.0, 0.0]
    wrong: Pair

    @model_validator(mode="after")
    def _wrong_is_worse(self) -> Self:
        if min(self.wrong) < max(self.right) or sum(self.wrong) == sum(self.right):
            raise ValueError("a wrong estimate must cost more than a right one. Raise wrong.")
        return self


class ReservePlan(Section):
    """One duration group with stated totals, or with `line` all of that line's policies."""

    mortality: PlanFile
    interest: YearlyRate
    entry_ages: Span
    terms: Span
    max_end_age: Age | None = None
    makeham_c: Annotated[float, Field(gt=1, le=1.5)] = 1.0985303

    duration: Annotated[int, Field(ge=1, le=130)] | None = None
    totals: dict[Auxiliary, Positive] = {}
    line: Name | None = None
    auxiliaries: Annotated[list[Auxiliary], Field(min_length=1)] = ["sum_insured", "net_premium"]

    loss_exponent: Annotated[int, Field(ge=-20, le=12)] = 0
    linear_loss: LinearLoss | None = None
    booked: NotNegative | None = None
    costs: Annotated[dict[Auxiliary, NotNegative], Field(max_length=len(AUXILIARIES))] = {}
    error_cost: Positive = 1.0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.at_most_one("loss_exponent", "linear_loss")
        for key in ("duration", "totals"):
            self.at_most_one("line", key)
        self.at_most_one("totals", "auxiliaries")
        if self.line is None and (self.duration is None or not self.totals):
            raise ValueError(
                "state duration and totals, or name the line whose policies are in the database."
            )
        if self.entry_ages[0] > self.entry_ages[1] or not 0 < self.terms[0] <= self.terms[1]:
            raise ValueError(
                "entry_ages and terms are each [least, greatest], terms from 1. Correct them."
            )
        if self.given(["error_cost"]) and not self.costs:
            raise ValueError("error_cost is weighed against costs. Add those, or remove it.")
        if self.costs and self.line is None and "sum_insured" not in self.totals:
            raise ValueError(
                "costs are weighed against an error per sum insured. Add totals.sum_insured."
            )
        return self


class Party(Section):
    """A company in the exchange. With `own` it is this plan's retained book and capital."""

    reserve: NotNegative | None = None
    variance: Annotated[float, Field(gt=0, le=1e36)] | None = None
    own: bool = False

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.own and self.variance is not None:
            raise ValueError("the own party's variance is that of the retained book. Remove it.")
        if not self.own and (self.reserve is None or self.variance is None):
            raise ValueError("state reserve and variance, or own = true.")
        return self


class ExchangePlan(Section):
    """Companies that pool their risks, and the rule by which they share the gain."""

    satiation: Positive
    rule: Literal["equal_gain", "nash"] = "equal_gain"
    parties: Annotated[dict[Name, Party], Field(min_length=2, max_length=500)]

    @model_validator(mode="after")
    def _one_own(self) -> Self:
        if sum(party.own for party in self.parties.values()) > 1:
            raise ValueError("only one party can be this plan's own book. State the others.")
        return self
