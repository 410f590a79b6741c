"""The market beyond single lines, and the limits within which a programme must stay."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from cedent.plan.lines import Deductibles, ReturnPeriod, StopLossOffer
from cedent.sections import Name, NotNegative, PlanFile, Positive, Section
from cedent.treaties.payments import IndexClause
from cedent.treaties.treaty import Reinstatements


class SharedLayerOffer(Section):
    """A layer over several lines that the search may buy. Each member's `xl` prices its part."""

    members: Annotated[list[Name], Field(min_length=1)]
    aggregate_deductibles: Deductibles = []
    reinstatements: Reinstatements | None = None
    index_clause: IndexClause | None = None


class MarketPlan(Section):
    """The market as a whole: its change in rates, quote sheets, and cover across lines."""

    # Expiring premiums count at this much more.
    rate_change: Annotated[float, Field(gt=-1, le=2)] = 0.0
    stop_loss: StopLossOffer | None = None
    layers: Annotated[list[SharedLayerOffer], Field(max_length=10)] = []
    quotes: Annotated[list[PlanFile], Field(max_length=100)] = []  # filled-in quote sheets

    @field_validator("quotes", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] if isinstance(value, str | Path) else value


class LossLimit(ReturnPeriod):
    """A ceiling on a net loss of a given return period."""

    at_most: Positive


class ResultLimit(ReturnPeriod):
    """A floor under the underwriting result of a given return period."""

    at_least: Annotated[float, Field(ge=-1e18, le=1e18)]


class Appetite(Section):
    """Limits that must all hold."""

    largest_loss: list[LossLimit] = []
    annual_loss: list[LossLimit] = []
    result: list[ResultLimit] = []
    premium: NotNegative | None = None
    solvency_ratio: Annotated[float, Field(gt=0, lt=20)] | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        on_losses = self.largest_loss or self.annual_loss or self.result
        if not (on_losses or self.given(["premium", "solvency_ratio"])):
            raise ValueError(f"is empty. Give any of: {', '.join(Appetite.model_fields)}.")
        return self
