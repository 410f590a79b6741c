"""The market beyond single lines, and the limits within which a programme must stay."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from cedent.plan.lines import Deductibles, ReturnPeriod, StopLossOffer
from cedent.sections import Name, NotNegative, PlanFile, Positive, Section
from cedent.treaties.payments import IndexClause
from cedent.treaties.treaty import Reinstatements


class SharedLayerOffer(Section):
    """A layer over several lines that the search may buy. Each member's `xl` prices its part."""

    members: Annotated[list[Name], Field(min_length=1)]
    aggregate_deductibles: Deductibles = []
    reinstatements: Reinstatements | Literal["unlimited"] | None = None
    index_clause: IndexClause | Literal["none"] | None = None


class MarketPlan(Section):
    """The market as a whole: its change in rates, quote sheets, and cover across lines."""

    # Expiring premiums count at this much more.
    rate_change: Annotated[float, Field(gt=-1, le=2)] = 0.0
    informs_model: bool = True  # premiums are evidence on the fitted tails too
    stop_loss: StopLossOffer | None = None
    layers: Annotated[list[SharedLayerOffer], Field(max_length=10)] = []
    worst_credit_quality_step: Annotated[int, Field(ge=0, le=6)] | None = None  # that is signed
    quotes: Annotated[list[PlanFile], Field(max_length=100)] = []  # filled-in quote sheets

    @field_validator("quotes", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] if isinstance(value, str | Path) else value


class Change(Section):
    """How the recommendation may differ from the programme in force."""

    confidence: Annotated[float, Field(ge=0, lt=1)] = 0.8
    largest_move: Annotated[float, Field(ge=1, le=1e6)] | None = None
    keep_tops: bool = True


class LossLimit(ReturnPeriod):
    """A ceiling on a net loss of a given return period."""

    at_most: Positive


class ResultLimit(ReturnPeriod):
    """A floor under the underwriting result of a given return period."""

    at_least: Annotated[float, Field(ge=-1e18, le=1e18)]


class Appetite(Section):
    """Limits that must all hold."""

    largest_loss: list[LossLimit] | None = None  # any list replaces the usual limit
    annual_loss: list[LossLimit] = []
    result: list[ResultLimit] = []
    premium: NotNegative | None = None
    solvency_ratio: Annotated[float, Field(gt=0, lt=20)] | None = None

    @property
    def has_limit(self) -> bool:
        """Whether it states any limit. An empty `largest_loss` only lifts the usual one."""
        on_losses = self.largest_loss or self.annual_loss or self.result
        return bool(on_losses or self.given(["premium", "solvency_ratio"]))

    @model_validator(mode="after")
    def _states_something(self) -> Self:
        if not self.has_limit and self.largest_loss is None:
            raise ValueError(f"is empty. Give any of: {', '.join(Appetite.model_fields)}.")
        return self
