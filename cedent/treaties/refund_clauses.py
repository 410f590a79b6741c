"""Clauses under which a reinsurer pays back a part of its premium after a good year."""

from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from cedent.numerics import Floats, floats
from cedent.sections import NotNegative, Section, Share
from cedent.treaties.declaration import Percent, TableTerm, Term

CLAUSE_KEYS = ("profit_commission", "sliding_commission", "no_claims_bonus")


class ProfitCommission(TableTerm):
    """Pays back `share` of the premium left after commission, losses and expenses.

    A `deficit` from earlier years is made good first.
    """

    share: Share
    expenses: Share = 0.0
    deficit: NotNegative = 0.0

    def in_words(self, percent: Percent) -> str:
        after = [f"expenses of {percent(self.expenses)}"] * bool(self.expenses)
        after += ["a deficit brought forward"] * bool(self.deficit)
        return " after ".join(
            filter(None, [f"profit commission {percent(self.share)}", " and ".join(after)])
        )


class SlidingCommission(TableTerm):
    """The commission at each loss ratio: linear between them, and level beyond.

    Two points at one loss ratio make a step, right on which the first holds.
    """

    loss_ratios: Annotated[list[NotNegative], Field(min_length=2, max_length=1000)]
    commissions: list[Annotated[float, Field(ge=0, lt=1)]]

    @model_validator(mode="after")
    def _a_scale(self) -> Self:
        if len(self.commissions) != len(self.loss_ratios):
            raise ValueError("the two lists differ in length. Give one commission per loss ratio.")
        if any(a > b for a, b in pairwise(self.loss_ratios)):
            raise ValueError("loss_ratios must rise. Sort both lists by loss ratio.")
        if any(a == b for a, b in zip(self.loss_ratios, self.loss_ratios[2:], strict=False)):
            raise ValueError("loss_ratios has one ratio three times. A step takes two points.")
        if any(a < b for a, b in pairwise(self.commissions)):
            raise ValueError("commissions must not rise with the loss ratio. Check their order.")
        return self

    def in_words(self, percent: Percent) -> str:
        ends = (
            f"{percent(self.commissions[i])} at {percent(self.loss_ratios[i])}" for i in (0, -1)
        )
        return f"sliding commission from {' to '.join(ends)}"

    def at(self, loss_ratios: Floats) -> Floats:
        """Return the commission at each of these loss ratios."""
        # A step stands a hair late, so that rounding takes no ratio over it.
        points = floats(self.loss_ratios)
        is_step = np.diff(points) == 0
        points += 1e-13 * (np.append(is_step, False) + 2 * np.append(False, is_step))
        return floats(np.interp(loss_ratios, points, self.commissions))


class Clauses(Section):
    """The refund clauses that any treaty or offer may have."""

    profit_commission: Annotated[
        ProfitCommission | None, Term("profit commission", "table", "price")
    ] = None
    sliding_commission: Annotated[
        SlidingCommission | None, Term("sliding commission", "table", "price")
    ] = None
    # The share of the base premium that comes back if the treaty pays nothing.
    no_claims_bonus: Annotated[Share | None, Term("no-claims bonus", "share", "price")] = None

    @property
    def clauses(self) -> dict[str, Any]:
        """The clauses that are stated, by their keys."""
        return {key: value for key in CLAUSE_KEYS if (value := getattr(self, key)) is not None}
