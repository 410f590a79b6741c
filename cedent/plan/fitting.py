"""How a peril is fitted from its claims."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from cedent.plan.losses import Alpha, Cv
from cedent.sections import PlanFile, Positive, Section, Year, YearlyRate

Factors = list[Annotated[float, Field(ge=0.1, le=100)]]

TAIL_KEYS = ("threshold", "tail", "min_tail_claims", "prior_alpha", "prior_weight")
COUNT_KEYS = ("frequency_trend", "count_estimator")
# What takes a past year to the plan year, and which of its claims count.
GROWTH_KEYS = ("inflation", "index", "exposure_in_money", "exposure_growth", "exposure_scales")
YEAR_KEYS = ("first_year", "last_year", "exclude_years", "complete_years")
HISTORY_KEYS = (*YEAR_KEYS, "reporting_threshold", "development")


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
    development: Development | Literal["histories", "none"] | None = None
    reporting_threshold: Positive | None = None
    small_claims: SmallClaims | None = None
    first_year: Year | None = None
    last_year: Year | None = None
    exclude_years: list[Year] = []
    complete_years: list[Year] = []

    frequency_trend: Literal["auto"] | YearlyRate = "auto"
    count_estimator: Literal["likelihood", "moments"] = "likelihood"

    @property
    def has_inflation(self) -> bool:
        """Whether it says how prices have moved, if only that they have not."""
        return bool(self.given(["inflation", "index"]))

    @property
    def factors(self) -> Development:
        """The development that the plan states."""
        return self.development if isinstance(self.development, Development) else Development()

    def with_inflation(self, rate: float | None) -> "Fit":
        """Return the keys with the plan's inflation, unless they have their own."""
        keep = rate is None or self.has_inflation
        return self if keep else self.model_copy(update={"inflation": rate})

    @field_validator("development", mode="before")
    @classmethod
    def _known_method(cls, value: object) -> object:
        if isinstance(value, str) and value not in ("histories", "none"):
            raise ValueError('must be "histories", "none", or a table of counts and open_amounts.')
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("inflation", "index")
        self.in_order("first_year", "last_year")
        if both := sorted({*self.exclude_years} & {*self.complete_years}):
            raise ValueError(f"{both[0]} is in exclude_years and in complete_years. Remove one.")
        if self.given(["prior_weight"]) and self.prior_alpha is None:
            raise ValueError("prior_weight weighs a prior_alpha. Add one, or remove the weight.")
        if self.prior_alpha is not None and self.tail == "gpd":
            raise ValueError("prior_alpha is for a Pareto tail. Remove it, or tail = 'gpd'.")
        return self
