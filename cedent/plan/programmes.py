"""Programmes in force or to compare, and quotes for single covers."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from cedent.plan.base import Name, NotNegative, Positive, Section, Share
from cedent.plan.clauses import CLAUSE_KEYS, Clauses
from cedent.plan.lines import Loading, Reinstatements

IN_FORCE = "in_force"
_NAMES = {
    "gross": "No reinsurance",
    IN_FORCE: "In force",
    "optimum": "Optimum",
    "recommended": "Recommended",
    "best_quotes": "Best quotes",
}
_PRICE_KEYS = ("commission", "loading", *CLAUSE_KEYS)
PROPORTIONAL_KEYS = ("retained_share", "surplus_line", "surplus_lines", *_PRICE_KEYS)


def programme_name(key: str) -> str:
    return _NAMES.get(key, key)


class StopLossPlan(Clauses):
    priority: NotNegative
    limit: Positive | None = None
    share: Annotated[float, Field(gt=0, le=1)] = 1.0
    premium: NotNegative | None = None
    loading: Loading | None = None

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        self.at_most_one("premium", "loading")
        return self


class LayerPlan(StopLossPlan):
    peril: Name | None = None
    aggregate_deductible: NotNegative = 0.0
    aggregate_limit: Positive | None = None
    reinstatements: Reinstatements | None = None

    @model_validator(mode="after")
    def _limit_to_reinstate(self) -> Self:
        if self.reinstatements is not None and self.limit is None:
            raise ValueError("an unlimited layer has nothing to reinstate. Add a limit.")
        return self


class LineTermsPlan(Clauses):
    retained_share: Share = 1.0
    surplus_line: Positive | None = None
    surplus_lines: Positive | None = None
    commission: Share | None = None
    loading: Loading | None = None
    layers: Annotated[list[LayerPlan], Field(max_length=500)] = []
    stop_loss: StopLossPlan | None = None

    @property
    def is_proportional(self) -> bool:
        return self.retained_share < 1 or self.surplus_line is not None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.at_most_one("commission", "loading")
        self.at_most_one("commission", "sliding_commission")
        if self.surplus_lines is not None and self.surplus_line is None:
            raise ValueError("surplus_lines counts multiples of a surplus_line. Add that.")
        if (keys := self.given(_PRICE_KEYS)) and not self.given(PROPORTIONAL_KEYS[:2]):
            raise ValueError(
                f"{keys[0]} belongs to a proportional treaty. Add a retained_share or a "
                "surplus_line; a layer takes its own terms."
            )
        return self


NO_COVER = LineTermsPlan()


class ProgrammePlan(Section):
    lines: dict[Name, LineTermsPlan] = {}
    stop_loss: StopLossPlan | None = None

    def terms(self, line: str) -> LineTermsPlan:
        return self.lines.get(line, NO_COVER)


class Quote(LineTermsPlan):
    name: Name


class CoverQuotes(Section):
    """Alternative quotes for one cover; with no line, for a stop loss on the whole account."""

    line: Name | None = None
    required: bool = False
    offers: Annotated[list[Quote], Field(min_length=1, max_length=50)]

    @model_validator(mode="after")
    def _comparable(self) -> Self:
        if len({offer.name for offer in self.offers}) < len(self.offers):
            raise ValueError("two offers have the same name. Rename one.")
        if self.line is None and any(
            offer.model_fields_set != {"name", "stop_loss"} for offer in self.offers
        ):
            raise ValueError("only a stop_loss can cover the whole account. Add the cover's line.")
        return self
