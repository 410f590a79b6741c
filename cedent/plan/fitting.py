"""How a peril is fitted from its claims."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from cedent.plan.base import PlanFile, Positive, Section, Year, YearlyRate
from cedent.plan.losses import Alpha, Cv

Factors = list[Annotated[float, Field(ge=0.1, le=100)]]

TAIL_KEYS = ("threshold", "tail", "min_tail_claims", "prior_alpha", "prior_weight")
COUNT_KEYS = ("frequency_trend", "count_estimator")
# What takes a past year to the plan year, and which of its claims count.
GROWTH_KEYS = ("inflation", "index", "exposure_in_money", "exposure_growth", "exposure_scales")
HISTORY_KEYS = ("first_year", "last_year", "exclude_years", "reporting_threshold", "development")


class Development(Section):
    """Factors to ultimate, the latest year of experience first."""

    counts: Factors = []
    open_amounts: Factors = []


class SmallClaims(Section):
    """The plan year's total of the claims below the reporting threshold."""

    mean: Positive
    cv: Cv


class Fit(Section):
    """How a peril's claims are restated to the plan year, and how its model is fitted."""

    _STATING_MATTERS = ("inflation", "min_tail_claims", "tail")

    threshold: Positive | None = None
    tail: Literal["pareto", "gpd"] = "pareto"
    min_tail_claims: Annotated[int, Field(ge=3)] = 20
    prior_alpha: Alpha | None = None
    prior_weight: Positive = 20.0
    curve: Literal["mbbefd"] | None = None

    inflation: YearlyRate = 0.0
    index: PlanFile | None = None
    exposure_in_money: bool | None = None
    exposure_growth: YearlyRate = 0.0
    exposure_scales: Literal["amounts", "counts"] | None = None
    development: Development | Literal["histories"] = Development()
    reporting_threshold: Positive | None = None
    small_claims: SmallClaims | None = None
    first_year: Year | None = None
    last_year: Year | None = None
    exclude_years: list[Year] = []

    frequency_trend: Literal["auto"] | YearlyRate = "auto"
    count_estimator: Literal["likelihood", "moments"] = "likelihood"

    @property
    def has_histories(self) -> bool:
        """Whether the development is estimated from the claims' valuations."""
        return self.development == "histories"

    @property
    def factors(self) -> Development:
        """The development that the plan states."""
        return Development() if self.development == "histories" else self.development

    @field_validator("development", mode="before")
    @classmethod
    def _known_method(cls, value: object) -> object:
        if isinstance(value, str) and value != "histories":
            raise ValueError('must be "histories", or a table of counts and open_amounts.')
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("inflation", "index")
        self.in_order("first_year", "last_year")
        if self.given(["prior_weight"]) and self.prior_alpha is None:
            raise ValueError("prior_weight weighs a prior_alpha. Add one, or remove the weight.")
        if self.prior_alpha is not None and self.tail == "gpd":
            raise ValueError("prior_alpha is for a Pareto tail. Remove it, or tail = 'gpd'.")
        return self
