"""What the buyer aims at."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cedent.errors import PlanError
from cedent.sections import Name, NotNegative, Positive, Probability, Section

TARGET_KINDS = (
    "budget", "w", "standard_deviation", "chebyshev_bound", "shortfall_probability",
    "cost_of_capital", "match", "anchor",
)  # fmt: skip
MEASURED_KINDS = ("budget", "match", "cost_of_capital")  # those that take a `measure`
_TAILS: dict[str, Literal["var", "tvar"]] = {"var": "var", "tvar": "tvar"}


class Anchor(Section):
    """One treaty that the buyer trusts. The optimum that contains it is sought."""

    line: Name
    peril: Name | None = None
    retained_share: Probability | None = None
    surplus_line: Positive | None = None
    priority: Positive | None = None

    @model_validator(mode="after")
    def _one_treaty(self) -> Self:
        if len(self.given(["retained_share", "surplus_line", "priority"])) != 1:
            raise ValueError("give exactly one of retained_share, surplus_line and priority.")
        if self.peril is not None and self.priority is None:
            raise ValueError("a proportional treaty covers the whole line. Remove peril.")
        return self


class Target(Section):
    """The aim of the search. Exactly one key states it, and some take a measure of risk."""

    budget: NotNegative | None = None
    w: Positive | None = None
    standard_deviation: Positive | None = None
    chebyshev_bound: Probability | None = None
    shortfall_probability: Annotated[float, Field(ge=1e-7, lt=1)] | None = None
    cost_of_capital: Probability | None = None
    match: Literal["price", "risk"] | None = None
    anchor: Anchor | None = None
    measure: Literal["variance", "var", "tvar"] | None = None

    @property
    def kind(self) -> str:
        """The one key that states the aim."""
        if len(stated := self.given(TARGET_KINDS)) != 1:  # `model_copy` makes no check of its own
            raise PlanError(
                f"target: states {' and '.join(stated) or 'nothing'}. State exactly one key, "
                "and set the others to None."
            )
        return stated[0]

    @property
    def tail(self) -> Literal["var", "tvar"] | None:
        """Its measure of risk, stated or by default, if that is one of the tail."""
        usual = {"budget": "tvar", "match": "tvar", "cost_of_capital": "var"}.get(self.kind)
        return _TAILS.get(self.measure or usual or "")

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        self.at_most_one(*TARGET_KINDS)
        if not self.given(TARGET_KINDS):
            raise ValueError(f"is empty. Give one of: {', '.join(TARGET_KINDS)}.")
        if self.measure is not None and self.kind not in MEASURED_KINDS:
            raise ValueError(
                f"{self.kind} has its own measure of risk. Remove measure, or choose one of: "
                f"{', '.join(MEASURED_KINDS)}."
            )
        return self
